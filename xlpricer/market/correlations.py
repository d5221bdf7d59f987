"""The correlations that are given beside a page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.dates import Time, as_time, currencies
from xlpricer.market.quotes import spelt, standard_name
from xlpricer.numerics import correlation
from xlpricer.runtime import checks
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property


class Correlation(NamedTuple):
    """Of two assets' returns from today up to `tenor`. With no tenor it is that of every instant."""

    first: str
    second: str
    value: float
    tenor: Time | str | None = None


Corr = float | tuple[Sequence[str], ArrayLike] | Sequence[Correlation] | None
Pair = frozenset[str]
ByTenor = Mapping[Time | None, float]  # None is the only key, or is no key
HORIZON = 1.0  # years: a correlation that varies is taken up to this time where no other is asked for


@dataclass(frozen=True)
class Correlations:
    """One number for all, or an entry for each pair that is given. `shifts` are added to those at every instant."""

    flat: float | None = None
    entries: Mapping[Pair, ByTenor] = field(default_factory=dict)
    shifts: Mapping[Pair, float] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    @staticmethod
    def of(corr: "Corr | Correlations") -> "Correlations":
        """From nothing, one number, names and a matrix with NaN for what is left out, or a list of `Correlation`."""
        if corr is None or isinstance(corr, Correlations):
            return corr or Correlations()
        if not isinstance(corr, Sequence) or isinstance(corr, str):
            return Correlations(checks.between("corr", corr, -1.0, 1.0))
        if rows := [row for row in corr if isinstance(row, Correlation)]:
            return _from_rows(rows)
        if len(corr) != 2 or not isinstance(corr[0], Iterable) or isinstance(corr[0], str):
            raise _unnamed()
        return _from_matrix(list(corr[0]), checks.floats("corr", cast(ArrayLike, corr[1])))

    @cached_property
    def pairs(self) -> frozenset[Pair] | None:
        """Those that are given, by `key_of`. None if all are."""
        return frozenset(self.entries) if self.flat is None else None

    def given(self, first: str, second: str) -> ByTenor:
        """For two assets as the market quotes them, before any shift. It is empty if they have none."""
        if self.flat is not None:
            return {None: self.flat}
        pair, sign = key_of(first, second)
        return {tenor: sign * value for tenor, value in self.entries.get(pair, {}).items()}

    def names_beside(self, assets: Iterable[str]) -> list[str]:
        """The names here that are none of these assets, nor an inverse of one."""
        known = {_oriented(name)[0] for name in assets}
        return [name for name in self.names if _oriented(name)[0] not in known]

    def shift(self, first: str, second: str) -> float:
        if not self.shifts:
            return 0.0
        pair, sign = key_of(first, second)
        return sign * self.shifts.get(pair, 0.0)

    def shifted(self, shifts: Mapping[tuple[str, str], float]) -> "Correlations":
        total = dict(self.shifts)
        for (first, second), shift in shifts.items():
            pair, sign = key_of(standard_name(first), standard_name(second))
            total[pair] = total.get(pair, 0.0) + sign * shift
        return replace(self, shifts=total)


def key_of(first: str, second: str) -> tuple[Pair, int]:
    """One key for two assets however each is turned, and the sign that the turning gives their correlation."""
    (a, sign_a), (b, sign_b) = _oriented(first), _oriented(second)
    return frozenset((a, b)), sign_a * sign_b


def _oriented(name: str) -> tuple[str, int]:
    pair = currencies.pair(name)
    return (pair[1] + pair[0], -1) if pair and pair[0] > pair[1] else (name.upper(), 1)


def _from_matrix(labels: Sequence[object], given: Array) -> Correlations:
    if not all(isinstance(name, str) for name in labels):
        raise _unnamed()
    names = tuple(standard_name(str(name)) for name in labels)
    if given.shape != (len(names),) * 2:
        shape = " by ".join(map(str, np.atleast_2d(given).shape))
        raise InputError("corr", f"the matrix is {shape}, for {len(names)} names. Give a row and a column for each.")
    left_out = np.isnan(given) & np.isnan(given.T) & ~np.eye(len(names), dtype=bool)
    full = correlation.complete(np.where(left_out, 0.0, given))
    keys = [_oriented(name) for name in names]
    if len({key for key, _ in keys}) < len(keys):
        raise InputError("corr", "one asset is named twice, perhaps as its own inverse. Name each once.")
    entries: dict[Pair, ByTenor] = {
        frozenset((keys[a][0], keys[b][0])): {None: keys[a][1] * keys[b][1] * float(full[a, b])}
        for a, b in np.argwhere(np.triu(~left_out, 1)).tolist()
    }
    return Correlations(None, entries, {}, names)


def _from_rows(rows: Iterable[Correlation]) -> Correlations:
    entries: dict[Pair, dict[Time | None, float]] = {}
    names: list[str] = []
    for row in rows:
        first, second = standard_name(row.first), standard_name(row.second)
        (pair, sign), tenor = key_of(first, second), None if row.tenor is None else as_time("corr", row.tenor)
        if len(pair) < 2:
            raise InputError("corr", f"{first} and {second} are one asset. Leave out that row.")
        value, own = sign * checks.between("corr", row.value, -1.0, 1.0), entries.setdefault(pair, {})
        if own.setdefault(tenor, value) != value:
            when = "" if tenor is None else f" for {spelt(tenor)}"
            raise InputError("corr", f"{first} and {second} have two correlations{when}. Keep one.")
        if None in own and len(own) > 1:
            raise InputError("corr", f"{first} and {second} have a row with no tenor, beside others. Give it a tenor.")
        names += first, second
    return Correlations(None, entries, {}, tuple(dict.fromkeys(names)))


def _unnamed() -> InputError:
    return InputError("corr", "the matrix has no names. Name each row or column, or give one number for all.")
