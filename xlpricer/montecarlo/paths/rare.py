"""What a claim pays on paths too rare for its sample to hold, by importance sampling.

A script or a formula may pay any amount, so a sample's own scatter says nothing of what it has missed. These paths are
drawn from a mixture of normal laws, each shifted far along one price on one date or over one period, and are weighted
by the density of the whole mixture.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xlpricer.montecarlo.paths.generator import Generator
from xlpricer.montecarlo.paths.grid import rows_of
from xlpricer.montecarlo.paths.simulation import Level, Simulation
from xlpricer.montecarlo.sampling import COVERAGE, REPLICATES, Accumulator, mean_and_error, power_of_two
from xlpricer.numerics.principal_components import principal
from xlpricer.numerics.sobol import Ids, first_paths
from xlpricer.runtime.arrays import Array

_SHIFT = 4.5  # standard deviations. The paths then reach from about 3 to 7
_DATES, _PERIODS, _MOST_DIRECTIONS = 6, 12, 128
_DRAWS = 256  # of a motion that are shifted: the bridge's first, which set its course
_PROBE_PATHS, _PROBE_SECONDS = (512, 4096), 0.003
_SURELY_SEEN = 5.0  # a payment that is expected on so many paths shows in their scatter
_WELL_SEEN = 100.0  # and on so many, it is measured
_EVEN_SHARE = 0.1  # of the mixture, which is kept for the shifts that found nothing
_MOST_PATHS = 2**20
_FROZEN_PATHS = 2**13, 2**16


class Usual(NamedTuple):
    """The range of a path's value that a sample measures well."""

    low: float
    high: float

    def excess(self, values: Array) -> Array:
        return np.nan_to_num(values - np.clip(values, *self), nan=0.0, posinf=0.0, neginf=0.0)


class Tails:
    """A first look at the rare paths of a simulation."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._stream = simulation, simulation.design.stream.branch("rare")
        self._shifts = _shifts(simulation.level(0).generator, simulation.needs.events)
        self._shares = np.full(len(self._shifts), 1 / len(self._shifts))
        count = power_of_two(float(np.clip(_PROBE_SECONDS / simulation.path_seconds(0), *_PROBE_PATHS)))
        batches = np.split(first_paths(count), max(count // simulation.batch(0), 1))
        with np.errstate(all="ignore"):
            drawn = [self._drawn(ids, simulation.level(0)) for ids in batches]
        values, weights, chosen = map(np.concatenate, zip(*drawn, strict=True))
        known = np.isfinite(values)
        self._values, self._chances, self._chosen = values[known], weights[known] / count, chosen[known]

    def unseen(self, paths: int) -> float:
        """The value that a sample of so many paths may miss altogether."""
        return float(np.abs(self._range(_SURELY_SEEN / paths).excess(self._values)) @ self._chances)

    def usual(self, paths: int) -> Usual:
        return self._range(_WELL_SEEN / paths)

    def beyond(self, usual: Usual, allowed: float, seconds: float) -> tuple[float, float]:
        """The mean excess over that range and a bound on its error, to within `allowed` if the `seconds` suffice."""
        self._aim(usual)
        if self._simulation.is_exact:
            return self._mean(usual, 0, allowed, seconds)
        (coarse, _), (fine, noise) = (self._mean(usual, level, allowed / 2, seconds / 2) for level in (0, 1))
        return fine, noise + abs(fine - coarse)

    def frozen(self, usual: Usual, seconds: float) -> Callable[[Simulation], Array]:
        """Each replicate's mean excess on the same draws, for any simulation that is laid out like this one."""
        self._aim(usual)
        count = power_of_two(float(np.clip(seconds / self._simulation.path_seconds(0), *_FROZEN_PATHS)))

        def beyond(moved: Simulation) -> Array:
            accumulator = Accumulator(1, moved.batch(0))
            accumulator.extend(partial(self._excesses, usual, moved.compared(0)[0]), count)
            return np.asarray(accumulator.means[0])

        return beyond

    def _excesses(self, usual: Usual, own: Level, ids: Ids) -> Array:
        values, weights, _ = self._drawn(ids, own)
        return np.asarray((usual.excess(values) * weights).reshape(1, *ids.shape).sum(axis=2))

    def _aim(self, usual: Usual) -> None:
        """Most draws go to the shifts that have found most beyond that range."""
        gains = np.abs(usual.excess(self._values)) * self._chances
        found = np.bincount(self._chosen, gains, len(self._shares)) / (gains.sum() or 1.0)
        self._shares = (shares := _EVEN_SHARE / len(found) + (1 - _EVEN_SHARE) * found) / shares.sum()

    def _range(self, chance: float) -> Usual:
        """Outside which values lie with this chance on each side."""
        if not len(self._values):
            return Usual(-math.inf, math.inf)
        order = np.argsort(self._values, kind="stable")
        low, high = (
            float(self._values[side[min(int(np.searchsorted(np.cumsum(self._chances[side]), chance)), len(side) - 1)]])
            for side in (order, order[::-1])
        )
        return Usual(min(low, high), max(low, high))

    def _mean(self, usual: Usual, level: int, allowed: float, seconds: float) -> tuple[float, float]:
        sums = partial(self._excesses, usual, self._simulation.level(level))
        simulation, paths = self._simulation, 128 * REPLICATES
        accumulator, each = Accumulator(1, simulation.batch(level)), simulation.path_seconds(level)
        each += 1e-9 * len(self._shifts) * (10 + self._shifts.shape[1] / 10)  # the mixture's density
        while True:
            accumulator.extend(sums, paths)
            mean, error = mean_and_error(accumulator.means[0])
            paths *= 2
            if COVERAGE * error <= allowed or paths > min(seconds / each, _MOST_PATHS):
                return float(mean), float(COVERAGE * error)

    def _drawn(self, ids: Ids, own: Level) -> tuple[Array, Array, Array]:
        """Each path's value, its weight, and its shift. A finer level's first draws are those of level 0."""
        shifts = self._shifts
        draws = self._stream.normals(ids, own.generator.dimensions + 1)
        chosen = np.searchsorted(np.cumsum(self._shares)[:-1], ndtr(draws[0]))
        normals, shifted = draws[1:], draws[1 : 1 + shifts.shape[1]]
        shifted += shifts[chosen].T
        weights = 1 / (self._shares @ np.exp(shifts @ shifted - _SHIFT**2 / 2))
        paths = own.generator.paths(normals)
        return own.values(own.flows.on(paths)[0], paths), weights, chosen


def _shifts(generator: Generator, events: Array) -> Array:
    """Of the draws that move the drivers, a row each: up and down, for each driver and each principal component."""
    grid, steps, motions = generator.grid, generator.steps, generator.drivers.motions
    rows = np.unique(np.append(0, rows_of(grid.times, events)))
    # What each draw adds to a Brownian motion at those times.
    reached = grid.motions(np.eye(steps, min(steps, _DRAWS))[:, None, :].copy(), np.ones((1, 1)))[0, rows]
    courses = np.vstack([_spread(reached[1:], _DATES), _spread(np.diff(reached[1:], axis=0), _PERIODS)])
    mixes = np.eye(generator.size, motions)
    if generator.size > 1:
        variances, axes = principal(generator.drivers.correlation)
        mixes = np.vstack([mixes[:1], axes * np.sqrt(np.maximum(variances, 0.0)), mixes[1:]])
    directions = np.array([np.outer(course, mix).ravel() for course in courses for mix in mixes][:_MOST_DIRECTIONS])
    directions *= _SHIFT / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([directions, -directions])


def _spread(rows: Array, most: int) -> Array:
    """At most so many of them, evenly from the last to the first."""
    return rows[np.rint(np.linspace(len(rows) - 1, 0, min(len(rows), most))).astype(int)]
