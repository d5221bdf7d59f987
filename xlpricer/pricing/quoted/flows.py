"""A deal's expected payments, date by date."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

from xlpricer.deals import Contract
from xlpricer.market import QuotedMarket
from xlpricer.montecarlo.regression import laid_out
from xlpricer.pricing.book import check_book_time, run_book, run_piece
from xlpricer.pricing.quoted.claims import claim_flows, flows_seconds, in_own_currency
from xlpricer.pricing.quoted.contracts import tolerance_of
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.runtime import costs, limits
from xlpricer.runtime.errors import InputError


class Flow(NamedTuple):
    """`chance` is that of the deal's being alive on that date. `payment` is in its paying currency, undiscounted."""

    time: float
    day: date | None
    chance: float
    payment: float


def flows(contract: Contract, market: QuotedMarket, settings: Settings = DEFAULT) -> list[Flow]:
    """By date of payment. A premium that is paid today or later is among them."""
    if settings.model == "vanna-volga" and any(claim.barrier for claim in contract.claims):
        raise InputError("model", "vanna-volga gives a price, and no chances. Use model=smile for the flows.")
    settings = _with_chances(settings)
    model, rows = settings.law(market), dict[float, list[float]]()
    certain = [*contract.known, *([contract.premium] if contract.premium and contract.premium.time >= 0 else [])]
    dated = [(each.time, 1.0, each.amount) for each in certain]
    for converted in contract.claims:
        claim, rate = in_own_currency(converted, market)
        tolerance = tolerance_of(contract, settings)
        chances, payments = claim_flows(claim, model, tolerance._replace(floor=tolerance.floor / rate), settings)
        claim = laid_out(claim, market, to_price=True) if claim.has_choice else claim
        if converted.fx == "converted":
            own, paid = (market.discount(each, claim.payments) for each in (claim.currency, converted.currency))
            payments = payments * rate * own / paid
        dated += zip(claim.payments.tolist(), chances.tolist(), payments.tolist(), strict=True)
    for time, chance, payment in dated:
        row = rows.setdefault(time, [0.0, 0.0])
        row[:] = max(row[0], chance), row[1] + payment
    clock = market.asset(contract.deal.assets[0]).clock
    return [Flow(time, clock.day(time) if clock.today else None, *rows[time]) for time in sorted(rows)]


def book_flows(book: list[Contract], market: QuotedMarket, settings: Settings) -> list[list[Flow] | InputError]:
    """Each contract's flows, or the reason why it has none."""
    of_one, used = partial(flows, market=market, settings=settings), _with_chances(settings)
    if len(book) == 1:
        return run_piece(of_one, book)
    of_claim = partial(flows_seconds, model=used.law(market), settings=used)
    seconds = [costs.DEAL_OVERHEAD + sum(map(of_claim, each.claims)) for each in book]
    check_book_time("deals", sum(seconds), "Ask for the flows of fewer deals in one call")
    return run_book(of_one, book, seconds, allowed_each=limits.max_seconds(), in_kernels=True)


def _with_chances(settings: Settings) -> Settings:
    return replace(settings, model="smile") if settings.model == "vanna-volga" else settings
