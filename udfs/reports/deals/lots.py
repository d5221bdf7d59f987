"""A table's forwards and European options, valued a column at a time.

Rows that differ only in their dates, strikes and amounts form a lot. Its first row is read and resolved as any deal is,
and each distinct date is read once. A row that could meet a refusal or a warning of its own is in no lot.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count, repeat
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from udfs.reading.positions.deals.row import DealRow
from udfs.reading.positions.deals.terms import LABELS, checked_term
from xlpricer import InputError
from xlpricer.closed import smile
from xlpricer.deals import Contract, Fixings, alike, plausible, resolve
from xlpricer.market import Asset, QuotedMarket
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array

Places = NDArray[np.intp]

_FEWEST_ROWS, _SMALLEST_LOT = 30, 3  # that repay the sorting
_DATES = ("trade date", "start", "expiry", "delivery")
_AMOUNTS = ("strike", "notional", "premium")


class Lot(NamedTuple):
    """The rows at `places`, with their values and errors in the currency paid.

    `contract` has the first row's deal, and a claim with a date for each row. It is never resolved again.
    """

    contract: Contract
    places: list[int]
    prices: Array
    errors: Array


class _Resolved(NamedTuple):
    contract: Contract
    places: Places


def valued_lots(
    rows: Sequence[DealRow], market: QuotedMarket, fixings: Fixings | None, settings: Settings
) -> list[Lot]:
    if len(rows) < _FEWEST_ROWS or settings.paths:
        return []
    table, lots = _Table(rows), []
    for own in _groups(_numbered(table.column("asset"))[table.sound]):
        places = table.sound[own]
        with suppress(InputError):  # perhaps only for some: each row then gets its own answer
            with warnings.collected() as given:
                found = list(_resolved(table, places, _asset(rows[places[0]], market), market, fixings))
            if found and not given:
                values, errors = smile.Legs([each.contract.claims[0] for each in found]).by_date(settings.law(market))
                ends = np.cumsum([len(each.places) for each in found])[:-1]
                for each, prices, bounds in zip(found, np.split(values, ends), np.split(errors, ends), strict=True):
                    lots.append(Lot(each.contract, each.places.tolist(), prices, bounds))
    return lots


class _Table:
    """For each row, `kinds` has the first with all that a lot must share, and `dates` the first with its dates.

    The rows that are `sound` have numbers for their amounts, and text for what is shared.
    """

    def __init__(self, rows: Sequence[DealRow]) -> None:
        self.rows, self._terms = rows, [row.terms for row in rows]
        self._names: set[str] = set().union(*self._terms)
        self._columns: dict[str, list[Any]] = {}
        self._is_sound = np.array([row.fault is None for row in rows])
        self.strikes, notionals, premiums = map(self._numbers, _AMOUNTS)
        self._is_sound &= (self.strikes > 0) & (notionals != 0)
        self.sizes = np.abs(notionals)
        shared, dated = sorted(self._names - {*LABELS, *_DATES, *_AMOUNTS}), [n for n in _DATES if n in self._names]
        for name in shared:
            self._require(self.column(name), lambda kind: kind is str)
        blanks = []
        for name in dated:
            if NoneType in self._require(self.column(name), lambda kind: kind is not bool):  # TRUE would pass for 1
                blanks.append([cell is None for cell in self.column(name)])
        signs = (np.sign(notionals) + 4 * (premiums != 0)).tolist()
        self.kinds = _numbered(zip(signs, *blanks, *map(self.column, shared), strict=True))
        self.dates = _numbered(zip(*map(self.column, dated or _DATES), strict=True))
        self.sound = np.flatnonzero(self._is_sound)
        self._times: dict[int, tuple[Any, Any, Any]] = {}

    def column(self, name: str) -> list[Any]:
        if name not in self._columns:
            cells = map(dict.get, self._terms, repeat(name)) if name in self._names else [None] * len(self.rows)
            self._columns[name] = list(cells)
        return self._columns[name]

    def times(self, at: int) -> tuple[Any, Any, Any]:
        """A row's start, expiry and delivery."""
        if (found := self._times.get(at)) is None:
            terms = self._terms[at]
            traded, start, expiry, delivery = [checked_term(n, terms[n]) if n in terms else None for n in _DATES]
            found = self._times[at] = traded if start is None else start, expiry, delivery
        return found

    def _numbers(self, name: str) -> Array:
        """With 0 for a blank."""
        if name not in self._names:
            return np.zeros(len(self.rows))
        column = self.column(name)
        if self._require(column, lambda kind: kind is float) != {float}:
            column = [cell if type(cell) is float else 0.0 for cell in column]
        return np.array(column)

    def _require(self, column: list[Any], suits: Callable[[type], bool]) -> set[type]:
        """Mark the rows with a cell of another type, and give the column's types."""
        kinds = set(map(type, column))
        if odd := {kind for kind in kinds - {NoneType} if not suits(kind)}:
            self._is_sound &= [type(cell) not in odd for cell in column]
        return kinds


def _resolved(
    table: _Table, places: Places, asset: Asset, market: QuotedMarket, fixings: Fixings | None
) -> Iterator[_Resolved]:
    """The lots among these rows, which are on one asset."""
    places = places[plausible.is_near(table.strikes[places], asset.spot)]
    firsts, which = np.unique(table.dates[places], return_inverse=True)
    dates = np.array([_running(table, at, asset) for at in firsts.tolist()]).reshape(-1, 3)[which]
    is_running = dates[:, 0] > 0
    places, dates = places[is_running], dates[is_running]
    for own in _groups(table.kinds[places]):
        if len(own) >= _SMALLEST_LOT:
            with suppress(InputError):
                contract, at = resolve(table.rows[places[own[0]]].deal(), market, fixings), places[own]
                if alike.stands_for_others(contract, market):
                    whole = alike.side_by_side(contract, market, dates[own].T, table.strikes[at], table.sizes[at])
                    yield _Resolved(whole, at)


def _running(table: _Table, at: int, asset: Asset) -> tuple[float, float, float]:
    try:
        return alike.times_if_running(asset, *table.times(at)) or (0.0, 0.0, 0.0)
    except InputError:
        return 0.0, 0.0, 0.0


def _asset(row: DealRow, market: QuotedMarket) -> Asset:
    return market.asset(checked_term("asset", row.terms.get("asset", ""))[0])


def _numbered(keys: Iterable[Hashable]) -> Places:
    """For each key, the place of the first that equals it."""
    return np.fromiter(map(dict[Hashable, int]().setdefault, keys, count()), np.intp)


def _groups(numbers: Places) -> list[Places]:
    """The places of equal numbers, in the order of those."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
