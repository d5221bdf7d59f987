"""The gaps between some log levels, on a grid of whole numbers that no move takes across a tie of two levels."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.numerics.ties import first_largest
from xlpricer.runtime.arrays import Array

Indices = NDArray[np.int64]

_STABLE = 0.9  # of the longest step that is
_LEAST_LEAN = 1e-3  # of the rates: what lets a move that is never made carry some drift


class Gaps:
    """Of each level from the last. Each of the `moves` adds 1 to some gaps, and is made both ways at its own rate.

    Distances are in standard deviations of the whole life. `stride` is that of the longest move, at a spacing of 1.
    """

    def __init__(self, reduced: ReducedTrade) -> None:
        self.size = size = len(reduced.levels) - 1
        taken = np.column_stack([np.eye(size), -np.ones(size)])
        self._covariance = taken @ reduced.covariance @ taken.T
        self.start, drift = taken @ np.log(reduced.levels), taken @ reduced.log_drifts
        self.whitening = np.linalg.inv(np.linalg.cholesky(self._covariance))
        laws = [self._arcs(order) for order in itertools.permutations(range(size)) if order[0] < order[-1]]
        self.moves, self._rates = laws[first_largest(np.array([1 / np.abs(rates).sum() for _, rates in laws]))]
        shares = np.abs(self._rates) + _LEAST_LEAN * self._rates.max()
        self._leans = shares * (self.moves @ np.linalg.solve(self.moves.T * shares @ self.moves, drift))
        self._drift = float(np.linalg.norm(self.whitening @ drift))
        every_move = np.array(list(itertools.product((0, 1), repeat=size)))
        self.stride = float(np.linalg.norm(every_move @ self.whitening.T, axis=1).max())

    def spacing(self, length: float) -> float:
        """The closest at which steps of this length are stable."""
        return math.sqrt(float(np.abs(self._rates).sum()) * length / _STABLE)

    def weights(self, length: float) -> Array:
        """Of staying, of each move, and of each one's opposite."""
        spacing = self.spacing(length)
        even, odd = length * self._rates / (2 * spacing**2), length * self._leans / (2 * spacing)
        return np.concatenate([[1 - 2 * even.sum()], even + odd, even - odd])

    def reach(self, radius: float, length: float, time: float) -> float:
        """How far from today's gaps the nodes go at that time. Today it is one move, with a hair of slack."""
        margin = 1.001 * self.stride * self.spacing(length)
        return margin + max(radius - margin, 0.0) * math.sqrt(time) + self._drift * time

    def count(self, reach: float, length: float) -> float:
        """About how many nodes are within that reach."""
        ball = math.pi ** (self.size / 2) / math.gamma(self.size / 2 + 1)
        return ball * (reach / self.spacing(length)) ** self.size / float(self.whitening.diagonal().prod())

    def _arcs(self, order: tuple[int, ...]) -> tuple[Indices, Array]:
        """With the levels in a ring, the moves of its arcs give any covariance. Some rates may then be negative, but
        no wave on the grid grows."""
        spans = itertools.combinations(range(self.size + 1), 2)
        moves = np.array([np.isin(range(self.size), order[first:last]) for first, last in spans], np.int64)
        rows, columns = np.tril_indices(self.size)
        return moves, np.linalg.solve((moves[:, rows] * moves[:, columns]).T, self._covariance[rows, columns])


class GapNodes:
    """The `points`, as [gap, node], whose multiples of the `spacing` are within reach of today's gaps."""

    def __init__(self, gaps: Gaps, spacing: float, reach: float) -> None:
        self.spacing, self._start = spacing, gaps.start / spacing
        points, squares = np.empty((0, 1), np.int64), np.zeros(1)
        for axis, row in enumerate(gaps.whitening * spacing):
            middles = self._start[axis] - row[:axis] @ (points - self._start[:axis, None]) / row[axis]
            halves = np.sqrt(np.maximum(reach**2 - squares, 0.0)) / row[axis]
            firsts = np.ceil(middles - halves).astype(np.int64)
            counts = np.floor(middles + halves).astype(np.int64) - firsts + 1
            owners = np.repeat(np.arange(len(counts)), counts)
            own = np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]
            points = np.vstack([points[:, owners], own])
            squares = squares[owners] + ((own - middles[owners]) * row[axis]) ** 2
        self.points, self.distances = points, np.sqrt(squares)
        self._strides = np.cumprod([1, *(np.ptp(points, axis=1) + 2)[:0:-1]])[::-1]
        self._keys = self._strides @ points  # which rise

    def places(self, points: Indices) -> Indices:
        """Of points that are among the nodes."""
        return np.searchsorted(self._keys[:-1], self._strides @ points)

    def neighbours(self, moves: Indices) -> NDArray[np.int32]:
        """As [node, move], in the order of `Gaps.weights`. A move that would leave the nodes stays."""
        own = np.arange(len(self._keys), dtype=np.int32)
        found = np.tile(own, (1 + 2 * len(moves), 1))
        for ups, downs, jump in zip(found[1:], found[1 + len(moves) :], moves @ self._strides, strict=False):
            places = np.searchsorted(self._keys[:-1], self._keys + jump)
            is_node = self._keys[places] == self._keys + jump
            ups[is_node], downs[places[is_node]] = places[is_node], own[is_node]
        return np.ascontiguousarray(found.T)

    def today(self, values: Array) -> float:
        """Linearly, from the corners of the simplex around today's gaps, which no tie runs through."""
        below, within = np.divmod(self._start, 1.0)
        order = np.argsort(-within, kind="stable")
        corners = below.astype(np.int64)[:, None] + (np.argsort(order)[:, None] < np.arange(len(order) + 1))
        return float(values[self.places(corners)] @ -np.diff([1.0, *within[order], 0.0]))
