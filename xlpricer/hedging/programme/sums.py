"""Sums of cash flows, as sparse matrices that serve any paths."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from xlpricer.montecarlo.paths.joint import Block
from xlpricer.runtime.arrays import Array

View = Callable[[Block], Array]  # what is kept of some paths: a row per series, and a column per path
Combine = Callable[[Array], Array]  # from such rows to sums of them. It may overwrite them


class Mix(NamedTuple):
    """Sums of the deals' cash, a row each: so much of each observed price, and of each date of each claim in turn."""

    prices: sparse.csr_array
    dates: sparse.csr_array


def summing(groups: Sequence[int], count: int, weights: ArrayLike | None = None) -> sparse.csr_array:
    """The matrix that adds each row of another to the row of its group."""
    size = len(groups)
    entries = np.ones(size) if weights is None else np.asarray(weights, float)
    return sparse.csr_array((entries, (np.asarray(groups, np.int64), np.arange(size))), shape=(count, size))


def scaling(factors: Sequence[float]) -> sparse.csr_array:
    """The matrix that multiplies each row of another by its factor."""
    return summing(range(len(factors)), len(factors), factors)


def matrix_of(entries: Iterable[tuple[int, int, float]], rows: int, columns: int) -> sparse.csr_array:
    """From each entry's row, column and value. Those in one place are summed."""
    down, across, values = np.array(list(entries), float).reshape(-1, 3).T
    return sparse.csr_array((values, (down.astype(np.int64), across.astype(np.int64))), shape=(rows, columns))


def as_they_are(rows: Array) -> Array:
    return rows


def so_far(rows: Array) -> Array:
    """Each with all before it."""
    for at in range(1, len(rows)):
        rows[at] += rows[at - 1]
    return rows


def with_the_rest(rows: Array) -> Array:
    """Each; for each the sum of all the others; and the sum of all."""
    total = rows.sum(axis=0)
    return np.vstack([rows, total - rows, total])
