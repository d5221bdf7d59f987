"""What deals gain or lose as time passes on the same quotes."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals import Contract, Fixings, resolve
from xlpricer.market import QuotedMarket
from xlpricer.montecarlo.paths.cash_flows import Needs
from xlpricer.numerics.times import SAME_DATE
from xlpricer.pricing.quoted.book import Formulas
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.risk.deals import dated
from xlpricer.risk.deals.differences import denoised, rule_bump
from xlpricer.risk.deals.moves import is_touched
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array

_INSTANT = 1e-4  # of the time to the first date: what passes where there is no calendar
_RULE_SHARE = 0.02  # of the time to the last date, or of a year
_LONGEST_LAG = 14  # days: a forward that is delivered overnight is worth its spot, whatever its last fixing was


def theta_of(book: PinnedBook) -> Array:
    """Over one calendar day, with the spots as its fixings and with what is paid. With no date, over an instant."""
    market, today = book.market, book.market.today
    if today is None:
        soonest = [each.times.min() for contract in book.contracts for each in contract.claims if each.times[0] > 0]
        years, later, fixings = _INSTANT * min([1.0, *soonest]), market, book.fixings
    else:
        years, (later, fixings) = 1 / DAYS_A_YEAR, _overnight(market, today, book.fixings)
    contracts, uneventful, spans = [], [], np.full(len(book.deals), years)
    for at, part in book.reprice.engine_parts.items():
        if today is None and rule_bump(part):
            spans[at] = _rule_span(part)
    with warnings.collected():  # about a past that was only supposed
        for at, contract in enumerate(book.contracts):
            # A strip of futures may roll across a barrier overnight.
            if not dated.only_comes_nearer(contract, spans[at]) or is_touched(contract, later):
                contracts.append(_aged(book, at, float(spans[at]), later, fixings))
            elif at in book.reprice.engine_parts:
                claims = tuple(dated.nearer(claim, years) for claim in contract.claims)
                contracts.append(contract._replace(claims=claims, paid=()))
            else:
                uneventful += [(at, claim) for claim in contract.claims]
                contracts.append(Contract(contract.deal, contract.currency))
    cash = [sum(payment.amount for payment in contract.paid) if today else 0.0 for contract in contracts]
    values = book.reprice.as_changed(later, contracts, sampled=True) + cash
    values += Formulas(uneventful, len(contracts), years).values(book.settings.law(later))[0]
    return denoised(book, values * book.rates_on(later) - book.base) / spans


def _rule_span(part: EnginePart) -> float:
    """Regression needs more than an instant, as it does a wide bump. This ends before anything happens."""
    events = np.concatenate([Needs(claim, part.settings.law(part.market)).events for claim in part.claims])
    return float(min(_RULE_SHARE * min(events.max(), 1.0), events[events > SAME_DATE].min(initial=1.0) / 10))


def _aged(book: PinnedBook, at: int, years: float, later: QuotedMarket, fixings: Fixings | None) -> Contract:
    now, today = book.contracts[at], book.market.today
    deal = dated.without_todays_decision(dated.aged(book.pinned(at), years, today is not None), now)
    with book.naming(at):
        contract = resolve(deal, later, fixings, today)
    if (part := book.reprice.engine_parts.get(at)) is None:
        return contract
    eve = dated.on_the_eve(now, years) if today and part.is_simulated else None
    return eve or dated.with_todays_choices(contract, now, years)


@lru_cache(maxsize=2)
def _overnight(market: QuotedMarket, today: date, fixings: Fixings | None) -> tuple[QuotedMarket, Fixings | None]:
    """Tomorrow's market and fixings. They are kept, since every piece of a book needs them."""
    with warnings.collected():
        return market.on(today + timedelta(1)), dated.with_spots(fixings, market, _LONGEST_LAG)
