"""The values of many contracts: formulas in one pass per asset, and the rest through the book runner."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from xlpricer.closed import smile
from xlpricer.deals import Claim, Contract
from xlpricer.market import QuotedMarket
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.book import check_book_time, run_book, run_piece
from xlpricer.pricing.quoted import claims, contracts
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.pricing.quoted.surface_errors import with_surface_errors
from xlpricer.result import Result
from xlpricer.runtime import costs, limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.tolerance import Tolerance

_EXACT = Tolerance(0.0, 0.0)


def has_formula(claim: Claim, settings: Settings) -> bool:
    return claim.legs is not None and claim.fx in (None, "converted") and claim.is_plain and not settings.paths


class Formulas:
    """Claims that come straight from a smile, each with the place of the contract that it is part of."""

    def __init__(self, placed: Sequence[tuple[int, Claim]], size: int, elapsed: float = 0.0) -> None:
        groups: dict[tuple[str, str], list[tuple[int, Claim]]] = defaultdict(list)
        for entry in placed:
            groups[entry[1].assets[0], entry[1].currency].append(entry)
        self.size = size
        self.groups = [
            (currency, [place for place, _ in group], smile.Legs([claim for _, claim in group], elapsed))
            for (_, currency), group in groups.items()
        ]
        self._last: dict[int, tuple[object, Array, Array]] = {}

    def values(self, model: Model) -> tuple[Array, Array]:
        """Each contract's value and error, in its paying currency."""
        market, totals = model.market, np.zeros((2, self.size))
        for number, (currency, places, legs) in enumerate(self.groups):
            asset = market.asset(legs.asset)
            # A moved market shares the assets that the move left alone.
            if number not in self._last or self._last[number][0] != (asset, type(model)):
                self._last[number] = (asset, type(model)), *legs.values(model)
            rate = market.fx_today(asset.currency, currency)
            for total, each in zip(totals, self._last[number][1:], strict=True):
                total += np.bincount(places, each, self.size) * rate
        return totals[0], totals[1]

    def changes(self, tangents: Tangents) -> Array:
        """The first-order changes in those values, with a row for each move."""
        market, found = tangents.model.market, np.zeros((tangents.count, self.size))
        for currency, places, legs in self.groups:
            own, changes = market.asset(legs.asset).currency, legs.changes(tangents)
            if own != currency:
                changes += np.outer(log_fx_changes(tangents, own, currency), legs.values(tangents.model)[0])
            distinct, sums = smile.summed_by(places, changes)
            found[:, distinct] += sums * market.fx_today(own, currency)
        return found


def log_fx_changes(tangents: Tangents, source: str, target: str) -> Array:
    """Those of the log of `QuotedMarket.fx_today`."""
    if source == target:
        return np.zeros(tangents.count)
    pair = tangents.model.market.pair(source, target)
    return tangents.log_forward(pair.name, np.zeros(1))[:, 0] if pair.clock.spot_time else tangents.log_spot(pair.name)


def value_contracts(
    book: Sequence[Contract],
    market: QuotedMarket,
    settings: Settings = DEFAULT,
    judged: bool = True,
    priced: Mapping[int, Result] | None = None,
    fail: Callable[[int, InputError], None] | None = None,
) -> list[Result | InputError]:
    """Each contract's value in its paying currency, or the reason why it has none. Some may be `priced` already.

    One that is refused as too long by itself is told to `fail`, with its place, before the wait for the others.
    """
    model, found = settings.law(market), dict[int, Result | InputError](priced or {})
    found |= _by_formula({at: each for at, each in enumerate(book) if at not in found}, model, settings)
    rest = {at: each for at, each in enumerate(book) if at not in found}
    found |= _one_by_one(rest, model, settings, judged, fail)
    outcomes = [found[at] for at in range(len(book))]
    return with_surface_errors(book, outcomes, model) if judged else outcomes


def _by_formula(book: Mapping[int, Contract], model: Model, settings: Settings) -> dict[int, Result]:
    found, quick = dict[int, Result](), defaultdict[str, list[int]](list)
    for place, contract in book.items():
        if contract.claims and not contract.known and all(has_formula(claim, settings) for claim in contract.claims):
            quick[contract.claims[0].assets[0]].append(place)
    for places in quick.values():
        placed = [(at, claim) for at, place in enumerate(places) for claim in book[place].claims]
        with suppress(InputError):  # perhaps only for some: each then gets its own answer later
            if len(book) == len(placed) == 1 and smile.has_formula(placed[0][1]):
                return {places[0]: smile.price(placed[0][1], model, _EXACT)}
            found |= dict(zip(places, formula_results(*Formulas(placed, len(places)).values(model)), strict=True))
    return found


def formula_results(values: Array, errors: Array) -> list[Result]:
    return [Result(value, error, smile.METHOD) for value, error in zip(values.tolist(), errors.tolist(), strict=True)]


def typical_seconds(contract: Contract, model: Model, settings: Settings) -> float:
    """A rough cost, for refusing a long call before it starts and for cutting a book into even pieces."""
    return costs.DEAL_OVERHEAD + sum(claims.typical_seconds(claim, model, settings) for claim in contract.claims)


def _one_by_one(
    book: dict[int, Contract],
    model: Model,
    settings: Settings,
    judged: bool,
    fail: Callable[[int, InputError], None] | None,
) -> dict[int, Result | InputError]:
    if not book:
        return {}
    value = partial(contracts.value, model=model, settings=settings, judged=judged)
    if len(book) == 1:
        return dict(zip(book, run_piece(value, list(book.values())), strict=True))
    seconds, found = {at: typical_seconds(contract, model, settings) for at, contract in book.items()}, {}
    check_book_time("deals", sum(seconds.values()), "Price fewer deals in one call")
    for at in [at for at in book if seconds[at] > limits.max_seconds()]:
        found[at] = outcome = run_piece(value, [book[at]])[0]
        if fail and isinstance(outcome, InputError):
            fail(at, outcome)
    rest = [at for at in book if at not in found]
    costs_of_rest, limit = [seconds[at] for at in rest], limits.max_seconds()
    outcomes = run_book(value, [book[at] for at in rest], costs_of_rest, allowed_each=limit, in_kernels=True)
    return found | dict(zip(rest, outcomes, strict=True))
