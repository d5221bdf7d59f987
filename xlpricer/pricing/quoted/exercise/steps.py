"""The model's steps back, on one level of the mesh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.joint import density_kernels
from xlpricer.market.joint.density import Mesh
from xlpricer.models.drivers import Drivers
from xlpricer.models.leverage import factor
from xlpricer.pde import adi
from xlpricer.pricing.quoted.exercise.transposed import TransposedStep
from xlpricer.runtime.arrays import Array

_CELLS = 4  # of a table of volatilities, for each node of an axis
_NEAREST = 1e-3  # of a cell: a barrier comes no nearer to a node
_NO_EXITS = adi.Exits(*np.empty((2, 0), np.int64), *np.empty((3, 0)))
_READ = 5  # nodes of each axis, through which today's value is interpolated


class Nodes:
    """So many to each side of each axis. The drivers' logs are the mesh's axes times the coordinates, plus `offset`."""

    def __init__(self, mesh: Mesh, half: int, offset: Array) -> None:
        self.mesh, self.half, self.offset, self.size = mesh, half, offset, len(offset)
        self.shape = (2 * half + 1,) * self.size
        self.strides = (2 * half + 1) ** np.arange(self.size - 1, -1, -1, dtype=np.int64)
        self.spacings = mesh.extents[:, None] / half
        self.lines = np.sinh(self.spacings * np.arange(-half, half + 1))
        self.coordinates = np.array(np.meshgrid(*self.lines, indexing="ij")).reshape(self.size, -1)
        self.logs = self.logs_at(self.coordinates)

    def logs_at(self, coordinates: Array) -> Array:
        return np.asarray(self.mesh.axes @ coordinates + self.offset[:, None])

    def today(self, values: Array) -> Array:
        """Where the logs are 0, from values whose last axis has the nodes."""
        places = np.arcsinh(np.linalg.solve(self.mesh.axes, -self.offset)) / self.spacings[:, 0] + self.half
        values, powers = values.reshape(*values.shape[:-1], *self.shape), np.arange(_READ)
        for place in places[::-1].tolist():
            near = round(place) - _READ // 2 + powers
            values = values[..., near] @ np.linalg.solve((near - place) ** powers[:, None], np.eye(_READ)[0])
        return values

    def slopes(self, values: Array, is_dead: NDArray[np.bool_] | None) -> Array:
        """At the middle node, with a last axis for the coordinates. Dead nodes of the first axis are not read."""
        found = []
        for axis, line in enumerate(self.lines):
            usable = np.flatnonzero(~is_dead) if is_dead is not None and not axis else np.arange(len(line))
            near = usable[np.argsort(np.abs(usable - self.half), kind="stable")[:_READ]]
            powers, spacing = np.arange(len(near)), line[self.half + 1]
            weights = np.linalg.solve((line[near] / spacing) ** powers[:, None], (powers == 1) / spacing)
            found.append(values[..., values.shape[-1] // 2 + (near - self.half) * self.strides[axis]] @ weights)
        return np.stack(found, axis=-1)


class Shortcuts(NamedTuple):
    """From these nodes, a move along an axis to one side goes a share of the way, and ends as an `adi.Exits` does."""

    nodes: adi.Indices
    axes: adi.Indices
    sides: adi.Indices
    shares: Array
    paid: Array
    rises: Array

    @property
    def links(self) -> tuple[adi.Indices, adi.Indices]:
        """The places, among a step's rates, of the moves that are cut short."""
        return 2 * self.axes + (self.sides > 0), self.nodes

    def corners(self, strides: adi.Indices, count: int) -> tuple[adi.Indices, adi.Indices]:
        """Those of the mixed differences that would reach across, and so leave an error of the first order.

        With none at all so near the ridge, the error is of the second.
        """
        own, others = np.nonzero(self.axes[:, None] != np.arange(len(strides)))
        high, low = np.maximum(self.axes[own], others), np.minimum(self.axes[own], others)
        nodes = self.nodes[own] + np.array([[-1], [0], [1]]) * strides[others]
        return 2 * len(strides) + high * (high - 1) // 2 + low, nodes.clip(0, count - 1)


class Walls:
    """Two places on the first axis, at and beyond which the nodes are dead."""

    def __init__(self, line: Array, low: float, high: float) -> None:
        self.line, self.is_dead = line.clip(low, high), (line <= low) | (line >= high)
        places = np.interp(self.line[self.is_dead], line, np.arange(len(line)))
        self._below = np.minimum(places.astype(np.int64), len(line) - 2)
        self._shares = (places - self._below)[:, None]

    def planes(self, values: Array) -> Array:
        """A view, with the first axis of the nodes before the rest."""
        return values.reshape(*values.shape[:-1], len(self.line), -1)

    def read(self, values: Array) -> Array:
        """For each dead node, the value on its wall."""
        planes, below = self.planes(values), self._below
        return np.asarray((1 - self._shares) * planes[..., below, :] + self._shares * planes[..., below + 1, :])

    def spread(self, dead: Array, chances: Array) -> None:
        """The transpose of `read`, which adds to the `chances`."""
        for places, shares in ((self._below, 1 - self._shares), (self._below + 1, self._shares)):
            np.add.at(np.moveaxis(self.planes(chances), -2, 0), places, np.moveaxis(shares * dead, -2, 0))

    def take(self, chances: Array) -> Array:
        """Those of the dead nodes, which are left with none."""
        dead, self.planes(chances)[..., self.is_dead, :] = self.planes(chances)[..., self.is_dead, :], 0.0
        return dead


class ByStep(NamedTuple):
    """What a step pays, and the value's derivatives by each axis's drift and by each node's covariances."""

    cash: float
    by_drifts: Array
    by_covariances: Array


class Steps:
    """Values are [row, volatility, node]. A stochastic volatility has so many states, refined to that `level`.

    `stds` and `room` have the volatilities and correlations of the last step that was taken.
    """

    def __init__(self, drivers: Drivers, nodes: Nodes, times: Array, volatilities: int, level: int) -> None:
        self._nodes, self.times, self.volatilities, self.level = nodes, times, volatilities, level
        self._moments, count = nodes.mesh.moments, nodes.logs.shape[1] * volatilities
        self._counts = np.array(nodes.shape, np.int64)
        self._rates, self._pivots = np.empty((len(self._moments), count)), np.empty((nodes.size + 2, count))
        self._gaps = self._reciprocal_gaps()
        self.local = drivers.local(times, _CELLS * 2 * nodes.half + 1)
        self.room = self.local.room(nodes.logs.shape[1])
        self._mixes: Array | None = None
        if drivers.stochastic:
            middles = (times[1:] + times[:-1]) / 2
            self._shares = drivers.stochastic.shares(nodes.logs, middles, volatilities, level)
            self._multiples = drivers.stochastic.multiples(middles, factor.states(volatilities).values)
            halves = np.sort(np.append(times, middles))
            self._mixes = factor.states(volatilities).transitions(halves[:-1], halves[1:])

    def back(
        self,
        step: int,
        values: Array,
        sources: Array,
        walls: Walls | None,
        shortcuts: Shortcuts | None,
        middle: Array | None,
    ) -> None:
        """In place. Dead nodes gain their source and no more. `middle` is given the values half way."""
        exits, rows = self._prepare(step, self._walled(walls), shortcuts), (len(values), -1)
        if self._mixes is not None:
            values[...] = self._mixes[2 * step + 1] @ values
        if middle is not None:
            middle[...] = values
        strides = self._nodes.strides
        adi.step_back(
            self._rates, exits, self._counts, strides, sources.reshape(rows), values.reshape(rows), self._pivots
        )
        if middle is not None:
            middle[...] = (middle + values) / 2
        if self._mixes is not None:
            values[...] = self._mixes[2 * step] @ values

    def forward(
        self, step: int, chances: Array, sources: Array, middle: Array, walls: Walls | None, shortcuts: Shortcuts | None
    ) -> ByStep:
        """The transpose of `back`, in place."""
        gaps, rows = self._walled(walls), (len(chances), -1)
        exits, by_rates, cash = self._prepare(step, gaps, shortcuts), np.zeros_like(self._rates), 0.0
        transposed = TransposedStep(self._rates, exits, self._counts, self._nodes.strides, self._pivots)
        if self._mixes is not None:
            chances[...] = self._mixes[2 * step].T @ chances
        for own, source, values in zip(chances.reshape(rows), sources.reshape(rows), middle.reshape(rows), strict=True):
            moving, paid = transposed.move(own, source)
            differences = transposed.differences(values)
            if shortcuts:
                reached = shortcuts.paid + shortcuts.rises / 2
                differences[shortcuts.links] = (reached - values[shortcuts.nodes]) / shortcuts.shares
                differences[shortcuts.corners(self._nodes.strides, len(values))] = 0.0
            differences *= moving
            by_rates += differences
            cash += paid
        if self._mixes is not None:
            chances[...] = self._mixes[2 * step + 1].T @ chances
        by_moments = _by_moments(by_rates, gaps)
        return ByStep(cash, by_moments[: 2 * len(gaps) : 2].sum(axis=1), self._moments.T @ by_moments)

    def _prepare(self, step: int, gaps: Array, shortcuts: Shortcuts | None) -> adi.Exits:
        """Set the step's rates, less those of its exits."""
        self.stds, correlations = self.local.at(step, self._nodes.logs, self.room)
        if self._mixes is not None:
            self.stds = (self.stds * np.sqrt(np.outer(self._multiples[step], self._shares[step]))).reshape(1, -1)
        density_kernels.rates(self.stds, correlations, self._moments, gaps, self._rates)
        if not shortcuts:
            return _NO_EXITS
        rates, self._rates[shortcuts.links] = self._rates[shortcuts.links] / shortcuts.shares, 0.0
        self._rates[shortcuts.corners(self._nodes.strides, self._rates.shape[1])] = 0.0
        return adi.Exits(shortcuts.nodes, shortcuts.axes, rates, shortcuts.paid, shortcuts.rises)

    def _reciprocal_gaps(self) -> Array:
        """As `density_kernels.rates` takes them. They are 0 on the boundary, where a value stands still."""
        size = self._nodes.size
        inner = (slice(None),) * 2 + (slice(1, -1),) * size
        gaps = np.zeros((size, 3, self.volatilities, *self._nodes.shape))
        for axis, line in enumerate(self._nodes.lines):
            shape = (3, 1, *(-1 if other == axis else 1 for other in range(size)))
            gaps[axis][inner] = _reciprocals(line).reshape(shape)
        return gaps.reshape(size, 3, -1)

    def _walled(self, walls: Walls | None) -> Array:
        """The first node beyond each wall is moved onto it, as Shortley and Weller do."""
        if walls is None:
            return self._gaps
        line, nodes = self._nodes.lines[0], self._nodes
        gaps = self._gaps.reshape(nodes.size, 3, self.volatilities, len(line), -1).copy()
        gaps[..., walls.is_dead, :] = 0.0
        with np.errstate(divide="ignore"):
            scales = _reciprocals(walls.line) / _reciprocals(line)
        gaps[0, :, :, 1:-1] *= scales.clip(max=1 / _NEAREST)[:, None, :, None]
        return gaps.reshape(self._gaps.shape)


def _by_moments(by_rates: Array, gaps: Array) -> Array:
    """In place. The transpose of the second half of `density_kernels.rates`."""
    corners = iter(by_rates[2 * len(gaps) :])
    for axis, (below, above, span) in enumerate(gaps):
        down, up = by_rates[2 * axis : 2 * axis + 2] * span
        by_rates[2 * axis], by_rates[2 * axis + 1] = up - down, down * below + up * above
        for across in gaps[:axis, 2]:
            next(corners)[...] *= span * across
    return by_rates


def _reciprocals(line: Array) -> Array:
    """Of each inner node's distances to the node below, to that above, and between those."""
    return 1 / np.array([line[1:-1] - line[:-2], line[2:] - line[1:-1], line[2:] - line[:-2]])
