"""The path generator: from normal draws to the drivers' paths, and to what is known of a price between two times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.models.drivers import Drivers
from xlpricer.models.dynamics import Evolved
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.montecarlo.paths.grid import rows_of
from xlpricer.numerics.bridge import Bridge
from xlpricer.numerics.principal_components import principal
from xlpricer.runtime.arrays import Array

MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_LEAST_STD = 1e-12
_MIDDLE_SHARE = 0.8  # about the correlation of a bridge's highest point with its middle


class Halves(NamedTuple):
    """What a path with twice the steps adds: the normal draws that set its new times, which lie `shares` along."""

    middles: Array
    shares: Array


class Watched(NamedTuple):
    """One price within each step, as [step, path or 1]. `draws` set its extremes, in each half if there are halves."""

    stds: Array
    skews: Array | None
    draws: Array | None
    halves: Halves | None

    def at(self, steps: NDArray[np.intp], paths: NDArray[np.intp], count: int) -> "Watched":
        """These steps of these paths, out of `count`, as the paths of one step."""

        def taken(values: Array, rows: NDArray[np.intp] = steps[None]) -> Array:
            return np.asarray(np.broadcast_to(values, (len(values), count))[rows, paths])

        stds, skews, draws, halves = self
        parts = steps[None] if halves is None else np.array([2 * steps, 2 * steps + 1])
        return Watched(
            taken(stds),
            None if skews is None else taken(skews),
            None if draws is None else taken(draws, parts),
            halves and Halves(*map(taken, halves)),
        )


@dataclass(frozen=True, eq=False)
class Paths:
    """A batch of them. `draws` is [step, drawn price, path], and the middles of `halves` [step, driver, path]."""

    generator: "Generator"
    evolved: Evolved
    draws: Array
    halves: Halves | None = None
    shared: dict[object, Array] = field(default_factory=dict, init=False)  # what several claims may ask for

    @property
    def count(self) -> int:
        return int(self.evolved.logs.shape[2])

    def logs(self, powers: Array) -> Array:
        """ln X of a product of the drivers, as [time, path]."""
        if (key := powers.tobytes()) not in self.shared:
            self.shared[key] = _combined(powers, self.evolved.logs)
        return self.shared[key]

    def watched(self, powers: Array) -> Watched:
        generator, evolved, used = self.generator, self.evolved, np.flatnonzero(powers)
        stds, skews = evolved.stds, evolved.skews
        if len(used) == 1:
            power, driver = powers[used[0]], used[0]
            std, skew = stds[driver], None if skews is None else skews[driver]
            if power != 1:
                std, skew = abs(power) * std, None if skew is None else skew / power
        elif evolved.of_product:
            std, skew = evolved.of_product(powers, evolved.logs)
        else:
            own = powers[used, None, None] * stds[used]
            shares = own * (generator.correlations[:, used][:, :, used] @ own.swapaxes(0, 1)).swapaxes(0, 1)
            variance = np.maximum(shares.sum(axis=0), _LEAST_STD**2)
            # A move of the product moves each driver by its regression on it.
            weights = (shares / variance) ** 2 / powers[used, None, None]
            std, skew = np.sqrt(variance), None if skews is None else (weights * skews[used]).sum(axis=0)
        draws = self.draws[:, generator.drawn.index(tuple(powers))] if tuple(powers) in generator.drawn else None
        halves = self.halves
        if halves is not None:
            halves = halves._replace(middles=_combined(generator.direction(powers), halves.middles.swapaxes(0, 1)))
        return Watched(np.maximum(std, _LEAST_STD), skew, draws, halves)


class Slopes(NamedTuple):
    """A value's derivatives by the parts of some `Paths`. Those by stds and skews are empty if no price is watched."""

    evolved: Evolved
    draws: Array

    @staticmethod
    def zeros(paths: Paths) -> "Slopes":
        drivers, times, count = paths.evolved.logs.shape
        stds, skews = np.zeros((2, drivers * paths.generator.watching, times - 1, count))
        return Slopes(Evolved(np.zeros((drivers, times, count)), stds, skews), np.zeros(paths.draws.shape))

    def add_logs(self, powers: Array, by_logs: Array, rows: int | slice = slice(None)) -> None:
        """Of a product of the drivers."""
        for driver in powers.nonzero()[0]:
            self.evolved.logs[driver, rows] += powers[driver] * by_logs


class Generator:
    """Paths of the drivers on one grid, at a `level` of refinement.

    `drawn` are the powers of the prices whose extremes are wanted. `axes` say which mixes of the drivers take the first
    draws. Prices are read only at the `events` or, if those are None, are watched between the times of the grid too.
    """

    def __init__(
        self,
        model: Model,
        drivers: Drivers,
        grid: Bridge,
        level: int,
        axes: Array,
        drawn: Sequence[Array],
        events: Array | None,
    ) -> None:
        MODELS.require(model)
        self.drivers, self.grid, self.watching = drivers, grid, events is None
        wanted = np.full(len(grid.times), self.watching)
        if events is not None:
            wanted[rows_of(grid.times, events)] = True
        self.drawn = list(dict.fromkeys(tuple(powers) for powers in drawn))
        self.steps, self.size = len(grid.times) - 1, len(drivers.names)
        self.dimensions = self.steps * (drivers.motions + len(self.drawn))
        self.dynamics = model.dynamics(drivers, grid.times, level, wanted)
        self.correlations = drivers.correlations(grid.times)
        self.root = _symmetric_root(drivers.correlation) @ axes
        # Correlations that vary are applied step by step, to independent motions that are turned to the same axes.
        self._mix, self._step_roots = self.root, None
        if drivers.has_local_correlation:
            self._mix = _under_cholesky(self.root)
        elif drivers.covariance.varies_with_time:
            self._mix, self._step_roots = np.ascontiguousarray(axes), _symmetric_root(self.correlations)
        self._stds = np.sqrt(drivers.variances(grid.times[[0, -1]])[:, 1]) + _LEAST_STD
        self.directions = np.array([self.direction(np.array(powers)) for powers in self.drawn]).reshape(-1, self.size)
        self._drawn_root = _symmetric_root(self.directions @ drivers.correlation @ self.directions.T)

    def direction(self, powers: Array) -> Array:
        """The weights that make one standard normal, for a product, out of those of the drivers."""
        weights = powers * self._stds
        variance = weights @ self.drivers.correlation @ weights
        return weights / np.sqrt(variance) if variance > 1e-12 * (weights @ weights) else np.eye(self.size)[0]

    def paths(self, normals: Array) -> Paths:
        """From a row of `normals` for each of the `dimensions`."""
        moves, draws = self._split(normals)
        return Paths(self, self._evolved(self.grid.motions(moves, self._mix)), draws)

    def shocks(self, normals: Array) -> tuple[Array, Array]:
        """The independent standard normal moves of the same paths, as [step, motion, path].

        The drivers' own are about `root` times the first. Then comes the multiple of each step's local volatility that
        a stochastic one makes, as [step, path or 1], which the moves are independent of.
        """
        motions = self.grid.motions(self._split(normals)[0], np.eye(self.size))
        roots = np.sqrt(np.diff(self.grid.times))[:, None, None]
        return np.diff(motions, axis=1).swapaxes(0, 1) / roots, np.ones((self.steps, 1))

    def coupled(self, normals: Array, coarse: "Generator", by_halves: bool) -> tuple[Paths, Paths]:
        """These paths, and those of the level before on the same Brownian motions. Each has its own level's law.

        With `by_halves` the coarse path is watched in two halves, by its own bridge (Giles, "Improved multilevel Monte
        Carlo convergence using the Milstein scheme", 2008). That keeps the law of one price's extremes, but not the
        joint law of several, for which the coarse draws are made out of the fine ones instead.
        """
        moves, draws = self._split(normals)
        motions, times = self.grid.motions(moves, self._mix), self.grid.times
        fine = Paths(self, self._evolved(motions), draws)
        rough = Paths(coarse, coarse._evolved(np.ascontiguousarray(motions[:, ::2])), draws)
        if not self.watching:
            return fine, rough
        middles = self.root @ moves[coarse.steps :]
        if by_halves:
            return fine, replace(rough, halves=Halves(middles, (np.diff(times)[::2] / np.diff(times[::2]))[:, None]))
        return fine, replace(rough, draws=self._joined_draws(middles, draws))

    def _joined_draws(self, middles: Array, draws: Array) -> Array:
        """For the extremes of each two steps together."""
        rest = np.sqrt((1 - _MIDDLE_SHARE**2) / 2) * (draws[::2] + draws[1::2])
        return np.asarray(_MIDDLE_SHARE * (self.directions @ middles) + rest)

    def _evolved(self, motions: Array) -> Evolved:
        if self._step_roots is not None:
            from xlpricer.models.evolution import correlated

            motions = correlated(motions, self._step_roots)
        return self.dynamics.evolve(motions, self.watching)

    def _split(self, normals: Array) -> tuple[Array, Array]:
        rows, paths = self.steps * self.drivers.motions, normals.shape[1]
        moves = normals[:rows].reshape(self.steps, self.drivers.motions, paths)
        draws = normals[rows : self.dimensions].reshape(self.steps, len(self.drawn), paths)
        return moves, self._drawn_root @ draws if draws.shape[1] > 1 else draws


def principal_axes(drivers: Drivers) -> Array:
    return principal(drivers.correlation)[1] if len(drivers.names) > 1 else np.ones((1, 1))


def _symmetric_root(correlation: Array) -> Array:
    """The one root that moves continuously with the matrix, as a bumped correlation needs."""
    if correlation.shape[-1] < 2:
        return correlation
    values, axes = np.linalg.eigh(correlation)
    return (axes * np.sqrt(np.where(values > 1e-13, values, 0.0))[..., None, :]) @ axes.swapaxes(-1, -2)


def _under_cholesky(root: Array) -> Array:
    """The rotation Q for which `root` is Cholesky's factor times Q. The nudge settles it where that is singular."""
    rotation, upper = np.linalg.qr((root + 1e-6 * np.eye(len(root))).T)
    return np.ascontiguousarray((rotation * np.copysign(1.0, upper.diagonal())).T)


def _combined(weights: Array, layers: Array) -> Array:
    used = weights.nonzero()[0]
    if len(used) == 1:
        return layers[used[0]] if weights[used[0]] == 1 else weights[used[0]] * layers[used[0]]
    if len(used) == 2 and weights[used[0]] == -weights[used[1]] and abs(weights[used[0]]) == 1:  # a cross
        above, below = used[:: int(weights[used[0]])]
        return np.asarray(layers[above] - layers[below])
    return sum((weights[driver] * layers[driver] for driver in used), np.zeros(layers.shape[1:]))
