"""The effort behind a simulated Greek, and how its parts make the `samples` that show its error.

A wing's risk can have a large bias from the time steps where the price has none, so one correction is always measured.
If the price needed none it is mostly noise, and counts towards the error alone. A ramp magnifies that noise, so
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
_ALWAYS_PATHS = 2**15  # that time never takes away
_PROBE_SHARE = 8  # so many times fewer paths compare the two widths
# The bias, over the last correction: one that is not made, the first, or a later one. Each may be 2/3 of the last.
_ALL_LEFT, _FIRST_LEFT, _LATER_LEFT = 2.5, 1.6, 1.0
# Of the gap between the two widths. The bias goes with the width beside an atom, and else nearly with its square.
_LOPSIDED_SHARE, _EVEN_SHARE = 1 / (WIDENING - 1), 1.5 / (WIDENING**2 - 1)


class Comparison(NamedTuple):
    """One or two `levels`, on so many `paths` that are `drawn` for each, a `batch` at a time."""

    levels: Sequence[Level]
    drawn: Callable[[Ids], Sequence[Paths]]
    paths: int
    batch: int


# Some figures for each of its levels, as [level, group, ...].
Grouped = Callable[[Comparison], Array]


class Sampler:
    """On the `paths` that the price took at each level, or on fewer if those would take over so many `seconds`."""

    def __init__(self, simulation: Simulation, wide: Smoothing | None, paths: Sequence[int], seconds: float) -> None:
        first, *corrections = paths
        self._only_probes = not corrections and not simulation.is_exact
        corrections += [first] * self._only_probes
        while True:
            fewer = (max(min(count, first >> 2 * level), _FEWEST_PATHS) for level, count in enumerate(corrections, 1))
            self._paths, self._wide = [first, *fewer], wide
            work = sum(count * simulation.path_seconds(level) for level, count in enumerate(self._paths))
            if work <= seconds or first <= _ALWAYS_PATHS:
                break
            first //= 2

    def samples(self, simulation: Simulation, grouped: Grouped) -> Array:
        """`simulation` has the narrow ramps."""
        widened, found = self._widened(simulation), []
        for level, paths in enumerate(self._paths):
            own = widened if level else simulation
            fine, *coarse = grouped(Comparison(own.compared(level), partial(own.drawn, level), paths, own.batch(level)))
            found.append(fine - coarse[0] if coarse else fine)
        last = found[-1].mean(axis=0)
        if self._only_probes:
            groups, left = found[0] + (found[1] - last), _ALL_LEFT
        else:
            groups = np.tensordot(multilevel.weights(len(found)), found, 1)
            left = (0.0, _FIRST_LEFT, _LATER_LEFT)[min(len(found) - 1, 2)]
        return samples.laid_out(groups, -left * last, self._of_ramps(simulation, widened, grouped))

    def _of_ramps(self, simulation: Simulation, widened: Simulation, grouped: Grouped) -> Array | float:
        if (narrow := simulation.design.smoothing) is None:
            return 0.0
        levels, paths = [*widened.compared(0), *simulation.compared(0)], self._paths[0] // _PROBE_SHARE
        twice = Comparison(
            levels, lambda ids: 2 * simulation.drawn(0, ids), max(paths, _FEWEST_PATHS), simulation.batch(0)
        )
        return np.asarray(_share_of_gap(narrow) * np.subtract(*grouped(twice)).mean(axis=0))

    def rare(self, simulation: Simulation, beyond: Callable[[Simulation], Array]) -> Array:
        """Of what is measured apart, from each replicate's mean of it."""
        found, ramps = beyond(simulation), 0.0
        if narrow := simulation.design.smoothing:
            ramps = _share_of_gap(narrow) * float(np.mean(beyond(self._widened(simulation)) - found))
        return samples.laid_out(found.reshape(samples.GROUPS, -1).mean(axis=1), 0.0, ramps)

    def _widened(self, simulation: Simulation) -> Simulation:
        return simulation.with_design(replace(simulation.design, smoothing=self._wide))


def _share_of_gap(narrow: Smoothing) -> float:
    is_even = narrow.conditions is None or np.isin(narrow.conditions[:, 1::2], (0.0, 0.5)).all()
    return _EVEN_SHARE if is_even else _LOPSIDED_SHARE


def group_means(values: Callable[[Level, Paths], Array], comparison: Comparison) -> Array:
    """Of each path's value."""
    levels, drawn, paths, batch = comparison

    def sums(ids: Ids) -> Array:
        return np.reshape(list(map(values, levels, drawn(ids))), (len(levels), *ids.shape)).sum(axis=2)

    accumulator = Accumulator(len(levels), batch)
    accumulator.extend(sums, max(paths // REPLICATES, 1) * REPLICATES)
    return np.asarray(accumulator.means.reshape(len(levels), samples.GROUPS, -1).mean(axis=2))
