"""A book's risk, measured a piece at a time: on all cores or on Dask, and with few deals' grids in memory at once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from xlpricer.deals import Contract, Deal
from xlpricer.models.tangents import expecting_changes
from xlpricer.pricing.book import run_pieces
from xlpricer.pricing.quoted.deals import name_of
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.risk.deals.errors import ERROR, warn_of_rough, with_errors
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

# Each has an entry per deal, under a key such as ("delta", "EURUSD"). One that a piece leaves out is 0 there.
# A measure may give samples, as [row, deal], which then become its figures and their `errors`.
Figures = dict[Hashable, Array]

_FORMULAS_AT_ONCE = 4_000  # deals, each of which has a number for every quote
_CURE = "Use fewer deals that need simulation, or a smaller paths="


class Measure(NamedTuple):
    """`of` takes a piece and the figures found for it so far. `prices` is what it costs for one deal, in its prices."""

    of: Callable[[PinnedBook, Figures], Figures]
    prices: Callable[[EnginePart], float]
    takes_adjoints: bool = False


class _Entry(NamedTuple):
    place: int
    deal: Deal
    contract: Contract


def measured(book: PinnedBook, *measures: Measure, given: Mapping[Hashable, Array] | None = None) -> Figures:
    """The figures of all the measures, for which each deal is frozen once. A book too long is refused before that."""
    parts, size, given = book.reprice.engine_parts, len(book.deals), dict(given or {})
    seconds = book.reprice.check_time("deals", lambda part: 1 + sum(each.prices(part) for each in measures), _CURE)
    if size == 1 or (not parts and size <= _FORMULAS_AT_ONCE):
        return _joined([(list(range(size)), _in_turn(book, measures, given))], size)
    entries = [_Entry(at, _named(book.deals, at), contract) for at, contract in enumerate(book.contracts)]
    shared = {"market": book.market, "fixings": book.fixings, "currency": book.currency, "dealt": book.dealt}
    work = partial(_of_piece, shared | vars(book.settings), measures, given)
    found = []
    if parts:
        costs, numerical = dict(zip(parts, seconds, strict=True)), sorted((entries[at] for at in parts), key=_turn)
        seconds = [costs[each.place] for each in numerical]
        found = run_pieces(work, numerical, seconds, allowed_each=limits.max_seconds(), in_kernels=True)
    formulas = [each for each in entries if each.place not in parts]
    of_formulas = (work(formulas[at : at + _FORMULAS_AT_ONCE]) for at in range(0, len(formulas), _FORMULAS_AT_ONCE))
    return _joined(chain(found, of_formulas), size)


def warned(book: PinnedBook, *measures: Measure, given: Mapping[Hashable, Array] | None = None) -> Figures:
    """The same, with a warning of each deal whose figures are too rough."""
    figures = measured(book, *measures, given=given)
    warn_of_rough(book, figures)
    return figures


def _turn(entry: _Entry) -> tuple[tuple[str, ...], float]:
    """A piece on one asset has few moves to price, and a calibration for the longest deal serves all the others."""
    return entry.deal.assets, -max((claim.times.item(-1) for claim in entry.contract.claims), default=0.0)


def _named(deals: Sequence[Deal], at: int) -> Deal:
    """In a piece it would have another number."""
    return deals[at] if deals[at].id else deals[at]._replace(id=name_of(deals, at))


def _of_piece(
    shared: dict[str, Any], measures: Sequence[Measure], given: Figures, entries: list[_Entry]
) -> tuple[list[int], Figures]:
    places, deals, contracts = map(list, zip(*entries, strict=True))
    piece = PinnedBook(deals, contracts=contracts, **shared)
    return places, _in_turn(piece, measures, {key: each[places] for key, each in given.items()})


def _in_turn(book: PinnedBook, measures: Sequence[Measure], figures: Figures) -> Figures:
    with expecting_changes(any(each.takes_adjoints for each in measures)):
        for each in measures:
            figures = figures | each.of(book, figures)
    return with_errors(book, figures)


def _joined(pieces: Iterable[tuple[list[int], Figures]], size: int) -> Figures:
    whole: Figures = defaultdict(lambda: np.zeros(size))
    for places, figures in pieces:
        at = np.array(places, np.intp)
        for key, each in figures.items():
            if key not in whole:
                whole[key] = np.zeros(size, each.dtype)
            whole[key][at] = each
    return whole


def judged_values(book: PinnedBook, _: Figures | None = None) -> Figures:
    """Each deal's "value", held to its tolerance, and its "warning" or 0."""
    results = []
    for at, outcome in enumerate(book.reprice.results()):
        if isinstance(outcome, InputError):
            with book.naming(at):
                raise outcome
        results.append(outcome)
    texts = np.array([each.warning or 0 for each in results], object)
    values, errors = book.rates * np.reshape([(each.price, each.error) for each in results], (-1, 2)).T
    return {"value": values, (ERROR, "value"): errors, "warning": texts}


def _frozen_values(book: PinnedBook, _: Figures) -> Figures:
    return {"base": book.base}


VALUES = Measure(judged_values, lambda part: 0)
BASE = Measure(_frozen_values, lambda part: 0)
