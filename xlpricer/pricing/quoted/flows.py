"""A deal's expected payments, date by date."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

from xlpricer import pde
from xlpricer.deals import Claim, Contract
from xlpricer.market import QuotedMarket
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths import Simulator
from xlpricer.montecarlo.regression import laid_out
from xlpricer.pricing.book import check_book_time, run_book, run_piece
from xlpricer.pricing.quoted.claims import claim_flows, engines_for, in_own_currency, typical_seconds
from xlpricer.pricing.quoted.contracts import tolerance_of
from xlpricer.pricing.quoted.knock_in import ByParity
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.runtime import costs, limits
from xlpricer.runtime.errors import InputError

_PRICES_ON_A_GRID = 5


class Flow(NamedTuple):
    """`chance` is that of the deal's being alive on that date. `payment` is in its paying currency, undiscounted."""

    time: float
    day: date | None
    chance: float
    payment: float


def flows(contract: Contract, market: QuotedMarket, settings: Settings = DEFAULT) -> list[Flow]:
    """By date of payment. A premium that is paid today or later is among them."""
    if settings.model == "vanna-volga":
        if any(claim.barrier for claim in contract.claims):
            raise InputError("model", "vanna-volga gives a price, and no chances. Use model=smile for the flows.")
        settings = replace(settings, model="smile")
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
    model, of_one = settings.law(market), partial(flows, market=market, settings=settings)
    if len(book) == 1:
        return run_piece(of_one, book)
    seconds = [costs.DEAL_OVERHEAD + sum(_seconds(claim, model, settings) for claim in each.claims) for each in book]
    check_book_time("deals", sum(seconds), "Ask for the flows of fewer deals in one call")
    return run_book(of_one, book, seconds, allowed_each=limits.max_seconds(), in_kernels=True)


def _seconds(claim: Claim, model: Model, settings: Settings) -> float:
    """The chance of reaching a date takes a grid's adjoints or a simulation, where a price may not."""
    if not claim.has_choice and any(each in (pde, ByParity(pde)) for each in engines_for(claim, model, settings)):
        return _PRICES_ON_A_GRID * pde.cost(claim, model)
    simulator = Simulator(settings.paths, settings.seed)
    if claim.barrier or claim.target or claim.has_choice or next(engines_for(claim, model, settings), 0) == simulator:
        return simulator.flows_cost(claim, model)
    return typical_seconds(claim, model, settings)
