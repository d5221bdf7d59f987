"""The effort behind a simulated Greek, and how its parts make the `samples` that show its error.

A wing's risk can have a large bias from the time steps where the price has none, so one correction is always measured.
Where it does not stand out from its noise, it counts towards the error alone. A ramp magnifies that noise, so
corrections take wider ones. Those also show what the narrow ramps bias.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.montecarlo import samples
from xlpricer.montecarlo.paths import multilevel
from xlpricer.montecarlo.paths.cash_flows import Smoothing
from xlpricer.montecarlo.paths.generator import Paths
from xlpricer.montecarlo.paths.simulation import Level, Simulation
from xlpricer.montecarlo.sampling import REPLICATES, Accumulator
from xlpricer.numerics.sobol import Ids
from xlpricer.runtime.arrays import Array

WIDENING = 4.0  # of the wide ramps, over the narrow
_FEWEST_PATHS = 64 * REPLICATES
_PROBE_SHARE = 8  # so many times fewer paths compare the two widths
# The bias, over the last correction: one that is not made, the first, or a later one. Each may be 2/3 of the last.
_ALL_LEFT, _FIRST_LEFT, _LATER_LEFT = 2.5, 1.6, 1.0
_RAMPS_LEFT = 0.5  # of the ramps' bias, once it is taken out


class Comparison(NamedTuple):
    """One or two `levels`, on so many `paths` that are `drawn` for each, a `batch` at a time."""

    levels: Sequence[Level]
    drawn: Callable[[Ids], Sequence[Paths]]
    paths: int
    batch: int


# Some figures for each of its levels, as [level, group, ...].
Grouped = Callable[[Comparison], Array]


class Sampler:
    """On the `paths` that the price took at each level."""

    def __init__(self, simulation: Simulation, wide: Smoothing | None, paths: Sequence[int]) -> None:
        self._only_probes, self._wide = len(paths) == 1 and not simulation.is_exact, wide
        self._paths = [*paths, *[max(paths[0] // 4, _FEWEST_PATHS)] * self._only_probes]

    def samples(self, simulation: Simulation, grouped: Grouped, are_changes: bool = False) -> Array:
        """`simulation` has the narrow ramps. Values must all be corrected alike, but changes are judged one by one."""
        widened, found = self._widened(simulation), []
        for level, paths in enumerate(self._paths):
            own = widened if level else simulation
            fine, *coarse = grouped(Comparison(own.compared(level), partial(own.drawn, level), paths, own.batch(level)))
            found.append(fine - coarse[0] if coarse else fine)
        last, groups = found[-1].mean(axis=0), np.tensordot(multilevel.weights(len(found)), found, 1)
        left = np.array((0.0, _FIRST_LEFT, _LATER_LEFT)[min(len(found) - 1, 2)])
        if self._only_probes:
            is_made = are_changes & (np.abs(last) > samples.noise(found[-1]))
            groups, left = np.where(is_made, groups, found[0] + (found[1] - last)), np.where(is_made, left, _ALL_LEFT)
        if (narrow := simulation.design.smoothing) is None:
            return samples.laid_out(groups, -left * last, 0.0)
        levels, paths = [*widened.compared(0), *simulation.compared(0)], self._paths[0] // _PROBE_SHARE
        paths, batch = max(paths, _FEWEST_PATHS), simulation.batch(0)
        gaps = np.subtract(*grouped(Comparison(levels, lambda ids: 2 * simulation.drawn(0, ids), paths, batch)))
        return _unsmoothed(groups, -left * last, gaps, narrow)

    def rare(self, simulation: Simulation, beyond: Callable[[Simulation], Array]) -> Array:
        """Of what is measured apart, from each replicate's mean of it."""

        def groups(own: Simulation) -> Array:
            return np.asarray(beyond(own).reshape(samples.GROUPS, -1).mean(axis=1))

        found, narrow = groups(simulation), simulation.design.smoothing
        if narrow is None:
            return samples.laid_out(found, 0.0, 0.0)
        return _unsmoothed(found, 0.0, groups(self._widened(simulation)) - found, narrow)

    def _widened(self, simulation: Simulation) -> Simulation:
        return simulation.with_design(replace(simulation.design, smoothing=self._wide))


def _unsmoothed(groups: Array, steps: Array | float, gaps: Array, narrow: Smoothing) -> Array:
    """`gaps` are what the wide ramps add in each group.

    The bias of an even ramp goes with the square of its width, and is taken out. That of one beside an atom goes with
    the width itself, and is too noisy for that.
    """
    if narrow.conditions is not None and not np.isin(narrow.conditions[:, 1::2], (0.0, 0.5)).all():
        return samples.laid_out(groups, steps, gaps.mean(axis=0) / (WIDENING - 1))
    bias = gaps / (WIDENING**2 - 1)
    return samples.laid_out(groups - bias, steps, _RAMPS_LEFT * bias.mean(axis=0))


def group_means(values: Callable[[Level, Paths], Array], comparison: Comparison) -> Array:
    """Of each path's value."""
    levels, drawn, paths, batch = comparison

    def sums(ids: Ids) -> Array:
        return np.reshape(list(map(values, levels, drawn(ids))), (len(levels), *ids.shape)).sum(axis=2)

    accumulator = Accumulator(len(levels), batch)
    accumulator.extend(sums, max(paths // REPLICATES, 1) * REPLICATES)
    return np.asarray(accumulator.means.reshape(len(levels), samples.GROUPS, -1).mean(axis=2))
