"""Multilevel quasi-Monte Carlo: many paths with few steps, and fewer paths for what each halving of the steps adds.

Giles, "Multilevel Monte Carlo path simulation", Operations Research 56(3), 2008; Giles and Waterhouse, "Multilevel
quasi-Monte Carlo path simulation", Radon Series on Computational and Applied Mathematics 8, 2009.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.montecarlo.paths.simulation import Quantities, Simulation
from xlpricer.montecarlo.sampling import COVERAGE, REPLICATES, Accumulator, mean_and_error, power_of_two
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array

MOST_LEVELS = 7
_FEWEST_PATHS = 8 * REPLICATES
_MANY_STEPS = 100  # from here the first correction is already of the second order
_BIAS_SHARE = 0.5  # of the error allowed
_SMOOTHING_SHARE = 0.05  # of a smoothed correction, for its gap from the unsmoothed one: about twice the width squared


class Estimate(NamedTuple):
    """`means` has one for each quantity. The others bound the errors of the first.

    `fixed_bias` is what no further level removes: that of smoothing, and of averaging over the spot date's rolls.
    """

    means: Array
    noise: float
    step_bias: float
    fixed_bias: float

    @property
    def bias(self) -> float:
        return self.step_bias + self.fixed_bias

    @property
    def error(self) -> float:
        return self.noise + self.bias


def weights(levels: int) -> list[float]:
    """Of the levels' means. The last is Richardson's for a bias that goes with the square of the step."""
    return [1.0] * (levels - 1) + [4 / 3 if levels > 1 else 1.0]


class Multilevel:
    """The running sums of some quantities at each level."""

    def __init__(self, simulation: Simulation, quantities: Quantities, count: int) -> None:
        self.simulation, self._quantities, self._count = simulation, quantities, count
        self.levels: list[Accumulator] = []
        self.paths_for_moves: list[int] = []

    @property
    def paths(self) -> list[int]:
        return [level.paths for level in self.levels]

    def first_paths(self, paths: int) -> list[int]:
        """At each level, to begin with."""
        corrections = 0 if self.simulation.is_exact else 1 if self.simulation.steps(0) >= _MANY_STEPS else 2
        fewer = power_of_two(min(paths, 2**15))
        return [paths, *(max(fewer >> level + 1, _FEWEST_PATHS) for level in range(1, corrections + 1))]

    def cost(self, paths: Sequence[int]) -> float:
        """The estimated seconds for so many paths at each level, in all."""
        simulation = self.simulation
        return sum(simulation.setup_seconds(k) + count * simulation.path_seconds(k) for k, count in enumerate(paths))

    def extend(self, paths: Sequence[int]) -> None:
        for k, count in enumerate(paths):
            if k == len(self.levels):
                self.levels.append(Accumulator(self._count, self.simulation.batch(k)))
            if count > self.levels[k].paths:
                self.levels[k].extend(self.simulation.measure(k, self._quantities), count)

    def estimate(self) -> Estimate:
        means = [level.sums.sum(axis=1) / level.paths for level in self.levels]
        total = np.sum([weight * mean for weight, mean in zip(weights(len(means)), means, strict=True)], axis=0)
        corrections = [float(mean[0]) for mean in means[1:]]
        smoothing = _SMOOTHING_SHARE * sum(map(abs, corrections)) if self.simulation.is_smoothed(1) else 0.0
        noises, rolls = self._noises(), self.simulation.rolls_share * abs(float(total[0]))
        return Estimate(total, math.hypot(*noises), _bias(corrections, noises[-1]), smoothing + rolls)

    def keep_paths_for_moves(self) -> None:
        """The present ones, up to the last level whose correction stands out from its noise.

        A finer level has few paths. If it finds no bias, it adds only noise to a change, and much at a jump.
        """
        telling = [k for k, level in enumerate(self.levels) if abs(level.means[0].mean()) > _bound(level)]
        self.paths_for_moves = self.paths[: max(telling, default=0) + 1]

    def on(self, simulation: Simulation) -> "Multilevel":
        """A fresh start, with the same quantities."""
        return Multilevel(simulation, self._quantities, self._count)

    def work_left(self, allowed: float) -> float:
        """Roughly the seconds to reach this error, with the paths spread at their best. Step bias counts as noise."""
        errors, estimate = self._noises(), self.estimate()
        errors[-1] += estimate.step_bias
        allowed -= estimate.fixed_bias
        spent = [count * self.simulation.path_seconds(k) for k, count in enumerate(self.paths)]
        return (float(np.dot(errors, np.sqrt(spent))) / allowed) ** 2 if allowed > 0 else math.inf

    def noise_of_level_0(self) -> float:
        return _bound(self.levels[0])

    def refine(self, allowed: Callable[[Estimate], float], seconds: float, held: int = 0) -> Estimate:
        """Add paths and levels until the error is `allowed`, or `seconds` are spent. The first `held` get no more."""
        while True:
            estimate = self.estimate()
            target = allowed(estimate)
            if not estimate.error > target or (paths := self._next(estimate, target, seconds, held)) == self.paths:
                return estimate
            self.extend(paths)

    def _next(self, estimate: Estimate, target: float, seconds: float, held: int) -> list[int]:
        paths, noises, simulation = self.paths, self._noises(), self.simulation
        # A correction that is mostly noise is no reason for a finer level.
        is_biased = estimate.step_bias > max(_BIAS_SHARE * target - estimate.fixed_bias, noises[-1] / 2)
        if is_biased and len(paths) < MOST_LEVELS and simulation.bytes(len(paths)) < limits.MAX_MEMORY_BYTES / 8:
            finer = [*paths, max(paths[-1] // 2, _FEWEST_PATHS)]
            if self.cost(finer) <= seconds:
                return finer
        goal = max(target - min(estimate.bias, _BIAS_SHARE * target), estimate.noise / 2.5, estimate.bias / 8)
        goal = min(goal, 0.99 * estimate.noise) if estimate.bias < 8 * estimate.noise else goal
        while math.hypot(*noises) > goal:
            # Double the level that removes most variance for its cost, counting on a little more than the root's gain.
            options = [
                (noise**2 / (paths[k] * simulation.path_seconds(k)), k)
                for k, noise in enumerate(noises)
                if k >= held and noise > goal / 8 and self.cost([*paths[:k], 2 * paths[k], *paths[k + 1 :]]) <= seconds
            ]
            if not options:
                break
            k = max(options)[1]
            paths[k], noises[k] = 2 * paths[k], noises[k] * 0.6
        return paths

    def _noises(self) -> list[float]:
        noises = [weight * _bound(level) for weight, level in zip(weights(len(self.levels)), self.levels, strict=True)]
        for k in range(2, len(noises)):
            # Where a payoff jumps, a correction is 0 on all but a few paths, which a small sample may miss.
            noises[k] = max(noises[k], noises[k - 1] * math.sqrt(self.levels[k - 1].paths / self.levels[k].paths) / 4)
        return noises


def _bias(corrections: Sequence[float], noise: float) -> float:
    """A bound on what is left after Richardson's extrapolation. `noise` is that of the last correction.

    The gap between the last two extrapolations is just that if the corrections halve, and more if they fall faster. It
    may also vanish by chance.
    """
    if len(corrections) < 2:
        return 2 / 3 * abs(sum(corrections))
    before, last = corrections[-2:]
    gap = max(abs(4 * last - before) / 3, abs(last) / 6)
    if abs(last) > noise and before / last < 2:
        # They fall slowly, as on a rough volatility, so what is left is the rest of a slower geometric series.
        return max(gap, abs(last) * (1 / (max(before / last, math.sqrt(2)) - 1) - 1 / 3))
    return gap


def _bound(level: Accumulator) -> float:
    """Student's interval for the first quantity, widened for skewed replicates, as when only a few paths pay.

    Johnson, "Modified t tests and confidence intervals for asymmetrical populations", JASA 73(363), 1978.
    """
    means = level.means[0]
    mean, error = mean_and_error(means)
    if not error > 0:
        return float(error)
    skewness = np.mean(((means - mean) / (error * math.sqrt(REPLICATES))) ** 3)
    return float(error * (COVERAGE + abs(skewness) * (2 * COVERAGE**2 + 1) / (6 * math.sqrt(REPLICATES))))
