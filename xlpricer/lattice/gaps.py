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
    `leans` turn a drift of the gaps into one for each move.
    """

    def __init__(self, reduced: ReducedTrade) -> None:
        self.size = size = len(reduced.levels) - 1
        self.taken = np.column_stack([np.eye(size), -np.ones(size)])
        self.whitening = np.linalg.inv(np.linalg.cholesky(self.taken @ reduced.covariance @ self.taken.T))
        rings = [_arcs(order) for order in itertools.permutations(range(size)) if order[0] < order[-1]]
        totals = np.array([np.abs(self._rates(moves, reduced.covariance)).sum() for moves in rings])
        self.moves = moves = rings[first_largest(1 / totals)]
        rates = self._rates(moves, reduced.covariance)
        shares = np.abs(rates) + _LEAST_LEAN * rates.max()
        self.leans = shares[:, None] * moves @ np.linalg.inv(moves.T * shares @ moves)
        every_move = np.array(list(itertools.product((0, 1), repeat=size)))
        self.stride = float(np.linalg.norm(every_move @ self.whitening.T, axis=1).max())
        self._pace = self._busiest(reduced)

    def spacing(self, length: float) -> float:
        """The closest at which steps of this length are stable, with some to spare."""
        return math.sqrt(self._pace * length / _STABLE)

    def is_stable_for(self, moved: ReducedTrade) -> bool:
        return self._busiest(moved) * _STABLE < self._pace

    def weights(self, length: float, drifts: Array, covariances: Array) -> Array:
        """For each step with these moments of the log levels: of staying, of each move, and of each one's opposite."""
        spacing = self.spacing(length)
        even = self._rates(self.moves, covariances) / (2 * spacing**2)
        odd = drifts @ (self.leans @ self.taken).T / (2 * spacing)
        return np.hstack([1 - 2 * even.sum(axis=1, keepdims=True), even + odd, even - odd])

    def hessian(self, bends: Array) -> Array:
        """From the second derivative along each move."""
        lower = np.zeros((self.size, self.size))
        lower[np.tril_indices(self.size)] = np.linalg.solve(_squares(self.moves), bends)
        return (lower + lower.T) / 2

    def reaches(self, reduced: ReducedTrade, radius: float, length: float, times: Array, spare: int) -> Array:
        """How far from today's gaps the nodes go at those times. Today it is one move and so many `spare`."""
        knots, whitening = reduced.knots, self.whitening @ self.taken
        variances = np.linalg.eigvalsh(whitening @ reduced.covariances_to(knots) @ whitening.T)[:, -1]
        drifts = np.maximum.accumulate(np.linalg.norm(reduced.drifts_to(knots) @ whitening.T, axis=1))
        move = 1.001 * self.stride * self.spacing(length)
        spread = max(radius - move, 0.0) * np.sqrt(np.interp(times, knots, variances))
        return np.asarray((1 + spare) * move + spread + np.interp(times, knots, drifts))

    def counts(self, reaches: Array, length: float) -> Array:
        """About how many nodes are within each."""
        ball = math.pi ** (self.size / 2) / math.gamma(self.size / 2 + 1)
        return ball * (reaches / self.spacing(length)) ** self.size / float(self.whitening.diagonal().prod())

    def _busiest(self, reduced: ReducedTrade) -> float:
        """The greatest rate of all the moves together."""
        rates = self._rates(self.moves, np.diff(reduced.covariances_to(reduced.knots), axis=0))
        return float((np.abs(rates).sum(axis=1) / np.diff(reduced.knots)).max())

    def _rates(self, moves: Indices, covariances: Array) -> Array:
        """Which give these covariances of the log levels."""
        rows, columns = np.tril_indices(self.size)
        return np.asarray(
            (self.taken @ covariances @ self.taken.T)[..., rows, columns] @ np.linalg.inv(_squares(moves))
        )


def _arcs(order: tuple[int, ...]) -> Indices:
    """With the levels in a ring, the moves of its arcs give any covariance. Some rates may then be negative, but no
    wave on the grid grows."""
    places, spans = np.argsort(order), itertools.combinations(range(len(order) + 1), 2)
    return np.array([(first <= places) & (places < last) for first, last in spans], np.int64)


def _squares(moves: Indices) -> Indices:
    rows, columns = np.tril_indices(moves.shape[1])
    return moves[:, rows] * moves[:, columns]


class GapNodes:
    """The `points`, as [gap, node], whose multiples of the `spacing` are within reach of today's gaps."""

    def __init__(self, gaps: Gaps, levels: Array, spacing: float, reach: float) -> None:
        self.spacing, self._start = spacing, gaps.taken @ np.log(levels) / spacing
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

    def simplex(self) -> tuple[Indices, Array]:
        """The corners of the one around today's gaps, which no tie runs through, and their linear weights."""
        below, within = np.divmod(self._start, 1.0)
        order = np.argsort(-within, kind="stable")
        corners = below.astype(np.int64)[:, None] + (np.argsort(order)[:, None] < np.arange(len(order) + 1))
        return self.places(corners), -np.diff([1.0, *within[order], 0.0])
