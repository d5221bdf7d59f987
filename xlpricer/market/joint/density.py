"""The joint law of two or three drivers, rolled forward from today on a mesh (the Fokker-Planck equation).

The coordinates are mixes of the logs that are about uncorrelated, so a high correlation needs no finer mesh. The
generator is taken by central differences, and the nodes' chances move by its transpose, which keeps their sum. The
outermost nodes absorb. The error falls with the square of the spacing and of the step.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np

from xlpricer.market.joint import density_kernels
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.local import LocalCovariance
from xlpricer.market.surface import Surface
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_TAIL = 5.5  # standard deviations, at the volatility of the strike so far out
_FARTHEST = 30.0  # standard deviations at the money
_CORE = 1.2  # standard deviations, within which the nodes are about even
_BLUR = 0.01  # of each variance. Unlike smiles part two prices that would otherwise move as one
_CELLS = 8  # of a table of volatilities, for each node of an axis, so that its error falls with the rest
_THETA = 1 / 3


@dataclass(frozen=True, eq=False)
class Motion:
    """Some drivers in one currency's measure. `signs` and `conversions` are as in `models.drivers`."""

    covariance: Covariance
    signs: Array
    conversions: Array

    def total(self, time: float) -> Array:
        """About the covariance of the logs at this time. It is never singular."""
        found = self.covariance.by_step(np.array([0.0, time]))[0] * np.outer(self.signs, self.signs)
        return np.asarray(found + np.diag(_BLUR * found.diagonal() + 1e-12 * time))

    def reach(self, time: float) -> float:
        """How many standard deviations hold all but a negligible part of the law at this time."""
        return max(_reach(surface, time) for surface in self.covariance.surfaces)

    def spread(self, time: float, mix: Array) -> Array:
        """The matrix that gives the logs at this time from uncorrelated numbers of about unit variance.

        The first number is the first row of `mix` times the logs, scaled.
        """
        return np.asarray(np.linalg.solve(mix, np.linalg.cholesky(mix @ self.total(time) @ mix.T)))


class Mesh:
    """For the dates up to `last`. The logs at a node are `axes` times its coordinates.

    Each axis is finest over the spread of the law at its own one of the times `first`.
    """

    def __init__(self, motion: Motion, mix: Array, first: Sequence[float], last: float) -> None:
        self.motion, widest = motion, motion.spread(last, mix)
        spreads = (np.linalg.solve(widest, motion.spread(time, mix)) for time in first)
        cores = _CORE * np.array([np.linalg.norm(spread[axis]) for axis, spread in enumerate(spreads)])
        self.axes, self.extents = widest * cores, np.arcsinh(motion.reach(last) / cores)

    def with_motion(self, motion: Motion) -> "Mesh":
        """The same nodes, for the same drivers in the same measure."""
        mesh = copy(self)
        mesh.motion = motion
        return mesh

    def nodes(self, axis: int, half: int) -> Array:
        """The coordinates of `half` nodes to each side of today's."""
        return np.sinh(np.linspace(-1.0, 1.0, 2 * half + 1) * self.extents[axis])

    @cached_property
    def moments(self) -> Array:
        """As `density_kernels.rates` takes them."""
        inverse, size = np.linalg.inv(self.axes), len(self.axes)
        units = np.zeros((size * (size + 1) // 2, size, size))
        rows, columns = np.tril_indices(size)
        units[np.arange(len(units)), rows, columns] = units[np.arange(len(units)), columns, rows] = 1.0
        drifts = -(units * (np.eye(size) / 2 + self.motion.conversions)).sum(axis=2) @ inverse.T
        spreads = inverse @ units @ inverse.T
        along = [row for axis in range(size) for row in (drifts[:, axis], spreads[:, axis, axis])]
        return np.array([*along, *(spreads[:, axis, other] for axis in range(size) for other in range(axis))])


class Rolling:
    """Steps through some times, on a mesh with so many nodes to each side of each axis.

    A step is the modified Craig-Sneyd scheme: explicit in the mixed derivatives, and implicit along each axis in turn.
    """

    def __init__(self, mesh: Mesh, halves: Sequence[int], times: Array) -> None:
        self.nodes = [mesh.nodes(axis, half) for axis, half in enumerate(halves)]
        self.shape, self._mesh, self._times, self._step = tuple(map(len, self.nodes)), mesh, times, 0
        self.logs: Array = mesh.axes @ np.array(np.meshgrid(*self.nodes, indexing="ij")).reshape(len(halves), -1)
        self._local = LocalCovariance(
            mesh.motion.covariance, mesh.motion.signs, times, _CELLS * (max(self.shape) - 1) + 1
        )
        self._strides = np.array([math.prod(self.shape[axis + 1 :]) for axis in range(len(halves))], np.int64)
        self._gaps = self._reciprocal_gaps()
        self._rates, self._pivots = np.empty((len(mesh.moments), self.logs.shape[1])), np.empty_like(self.logs)
        self._room, self._changes = self._local.room(self.logs.shape[1]), np.empty((2, self.logs.shape[1]))
        self._systems = [self._system(axis) for axis in range(len(halves))]
        self._change_lines = [[self._lines(each, axis) for axis in range(len(halves))] for each in self._changes]

    def today(self) -> Array:
        chances = np.zeros(self.logs.shape[1])
        chances[len(chances) // 2] = 1.0
        return chances

    def through(self, dates: Array) -> Array:
        """From today: the chance of each node on these dates, as [date, *axes]."""
        chances, found = self.today(), np.empty((len(dates), *self.shape))
        for row, time in zip(found, dates.tolist(), strict=True):
            self.advance([chances], time)
            row[...] = chances.reshape(self.shape)
        return found

    def advance(self, laws: Sequence[Array], time: float) -> None:
        """Move each of these arrays of chances, in place, from where the last call left them to this time."""
        end = int(np.abs(self._times - time).argmin())
        for step in range(self._step, end):
            stds, correlations = self._local.at(step, self.logs, self._room)
            density_kernels.rates(stds, correlations, self._mesh.moments, self._gaps, self._rates)
            for system in self._systems:
                density_kernels.factor(_THETA, *system)
            for chances in laws:
                self._move(chances)
        self._step = end

    def _move(self, chances: Array) -> None:
        explicit, predicted = self._changes
        explicit.fill(0.0)
        density_kernels.add_flows(self._rates, self._strides, chances, 1.0, 1.0, explicit)
        np.copyto(predicted, explicit)
        self._implicit(self._change_lines[1])
        density_kernels.add_flows(self._rates, self._strides, predicted, 0.5 - _THETA, 0.5, explicit)
        self._implicit(self._change_lines[0])
        chances += explicit

    def _implicit(self, by_axis: list[Array]) -> None:
        for system, lines in zip(self._systems, by_axis, strict=True):
            density_kernels.solve(_THETA, *system, lines)

    def _system(self, axis: int) -> list[Array]:
        return [self._lines(each, axis) for each in (*self._rates[2 * axis : 2 * axis + 2], self._pivots[axis])]

    def _lines(self, values: Array, axis: int) -> Array:
        """A view with this axis in the middle, and many lines side by side after it."""
        if axis == len(self.shape) - 1:
            return values.reshape(-1, *self.shape[-2:]).swapaxes(1, 2)
        return values.reshape(-1, self.shape[axis], self._strides[axis])

    def _reciprocal_gaps(self) -> Array:
        """They are 0 on the boundary, so that nothing leaves it."""
        gaps = np.zeros((len(self.shape), 3, *self.shape))
        inner = (slice(None), *(slice(1, -1) for _ in self.shape))
        for axis, nodes in enumerate(self.nodes):
            own = 1 / np.array([nodes[1:-1] - nodes[:-2], nodes[2:] - nodes[1:-1], nodes[2:] - nodes[:-2]])
            gaps[axis][inner] = own.reshape(3, *(-1 if other == axis else 1 for other in range(len(self.shape))))
        return gaps.reshape(len(self.shape), 3, -1)


class Density:
    """Of the logs at one time, between the nodes too. Richardson's extrapolation from the chances on two meshes."""

    def __init__(self, mesh: Mesh, coarse: Array, fine: Array) -> None:
        ratio = (len(fine) - 1) / (len(coarse) - 1)
        refined = _along_each_axis(_refining(len(coarse), len(fine)) / ratio, coarse)
        chances = fine + (fine - refined) / (ratio**2 - 1)
        self._coefficients = np.array(_along_each_axis(_prefilter(len(fine)), chances), ndmin=3, order="C")
        self._inverse, self._spacings = np.linalg.inv(mesh.axes), mesh.extents / ((len(fine) - 1) / 2)

    def at(self, logs: Array) -> Array:
        """Up to a constant factor. `logs` has a row for each driver."""
        found = np.empty(logs.shape[1])
        density_kernels.interpolate(self._coefficients, self._spacings, self._inverse @ logs, found)
        return found


def _reach(surface: Surface, time: float) -> float:
    """Far enough for the mean price too."""
    std = math.sqrt(max(surface.atm_variance(time), 1e-18))
    logs = _TAIL * std * np.array([-1.0, 1.0])
    for _ in range(4):
        variances = surface.total_variance(logs, time)
        logs = np.sign(logs) * np.minimum(_TAIL * np.sqrt(variances) + variances / 2 + 1e-300, _FARTHEST * std)
    return max(float(np.abs(logs).max()) / std, _TAIL) + 1


def _along_each_axis(matrix: Array, values: Array) -> Array:
    for _ in range(values.ndim):
        values = np.tensordot(values, matrix, (0, 1))
    return values


@cache
def _prefilter(count: int) -> Array:
    """From values at so many nodes to the coefficients of their cubic B-spline, which have a border of two zeros."""
    sampling = (4 * np.eye(count) + np.eye(count, k=1) + np.eye(count, k=-1)) / 6
    return np.pad(np.linalg.inv(sampling), ((2, 2), (0, 0)))


@cache
def _refining(count: int, finer: int) -> Array:
    """From values at so many nodes to those of their spline at a `finer` number, over the same range."""
    distances = np.abs(np.linspace(0, count - 1, finer)[:, None] - np.arange(-2, count + 2))
    splines = (np.maximum(2 - distances, 0.0) ** 3 - 4 * np.maximum(1 - distances, 0.0) ** 3) / 6
    return np.asarray(splines @ _prefilter(count))
