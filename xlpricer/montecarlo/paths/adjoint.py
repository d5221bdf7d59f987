"""A simulated value's first-order changes along any number of moves, from one reverse sweep of each path.

`by_x` is the value's derivative by x. The sweep goes back through the barrier, the smoothed script, what it observed
and the steps, to the logs of the forwards, discount factors and variances, and to the correlations.
"""

import math
from collections.abc import Sequence

import numpy as np

from xlpricer.market.futures.strip import Strip
from xlpricer.models.adjoint.steps import Sums, by_correlation, reversed_steps
from xlpricer.models.drivers import Drivers
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths.cash_flows import Needs, price_of
from xlpricer.montecarlo.paths.generator import Paths, Slopes
from xlpricer.montecarlo.paths.observations import Strikes, Touches
from xlpricer.montecarlo.paths.sampler import Comparison
from xlpricer.montecarlo.paths.simulation import Level
from xlpricer.montecarlo.samples import GROUPS
from xlpricer.montecarlo.sampling import REPLICATES
from xlpricer.numerics.sobol import path_ids
from xlpricer.runtime import parallel
from xlpricer.runtime.arrays import Array

_MOST_INSTRUCTIONS = 5_000  # each takes 4 KB on each thread
_MOST_BYTES = 2**26  # of the sums that are held at once
_THINNEST = 1e-6  # an eigenvalue of the correlations, whose root has no slope at 0
_LEAST_VARIANCE = 1e-8  # a year, in any span of a flat surface, for the same reason


def is_reversible(needs: Needs, drivers: Drivers) -> bool:
    claim, assets = needs.claim, [asset for own in (*needs.products, needs.barrier_product) for asset in own]
    if claim.reset or (claim.barrier and (claim.barrier.rebate_side or claim.barrier.set_at)):
        return False
    if drivers.fronts or any(isinstance(asset, Strip) for asset in assets):
        return False
    if any(np.abs(price_of(product, drivers).powers).sum() != 1 for product in needs.watched):
        return False
    if len(needs.script.compiled(fuzzy=True).program.code) > _MOST_INSTRUCTIONS:
        return False
    times = np.union1d([0.0, drivers.horizon], drivers.covariance.breaks[drivers.covariance.breaks < drivers.horizon])
    if drivers.is_lognormal and not (np.diff(drivers.variances(times)) > _LEAST_VARIANCE * np.diff(times)).all():
        return False
    if not drivers.horizon > 0 or np.linalg.eigvalsh(drivers.correlations(times)).min() < _THINNEST:
        return False
    if not drivers.has_local_correlation:
        return True
    from xlpricer.market.joint.calibration import is_idle  # loads numba

    return is_idle(drivers.covariance)


class Sweep:
    """Of one level, whose paths keep a tape from now on. It sums the derivatives over the paths of each sample."""

    def __init__(self, needs: Needs, level: Level) -> None:
        generator, flows, _ = self._level = level
        self._needs, self._claim = needs, needs.claim
        self._steps = reversed_steps(generator.dynamics, generator.drivers, generator.grid.times)
        self._run, self._run_back = flows.taped()
        self._observers = [each for each in flows.observers if not isinstance(each, Strikes)]
        self._touches = flows.touches if isinstance(flows.touches, Touches) else None

    def zeros(self) -> Sums:
        return self._steps.zeros()

    def add(self, paths: Paths, sums: Sums) -> None:
        slopes, hedge = Slopes.zeros(paths), self._level.hedge
        found = self._payments_back(paths, slopes) | {"paths": np.array(float(paths.count))}
        if len(paths.generator.drawn) > 1:
            found["draws"] = (slopes.draws @ paths.draws.swapaxes(1, 2)).sum(axis=0)
        for name, each in found.items():
            sums[name] = sums.get(name, 0.0) + each
        if hedge:
            hedge.back(paths, slopes)
        self._steps.add(paths.evolved, slopes.evolved, sums)

    def changes(self, samples: Sequence[Sums], tangents: Tangents) -> Array:
        """Of each sample's mean value, as [move, sample]."""
        sums = {name: np.stack([each[name] for each in samples], axis=-1) for name in samples[0]}
        claim, hedge = self._claim, self._level.hedge
        found = self._steps.changes(sums, tangents) + self._through_correlations(sums, tangents)
        found += tangents.log_discount(claim.currency, claim.payments) @ sums["discounts"]
        for place, observer in enumerate(self._observers):
            found += observer.forward_changes(tangents) @ sums[f"forwards {place}"]
        if self._touches and self._touches.entries:
            found += self._touches.forward_changes(tangents) @ sums["barrier"]
            found += tangents.log_discount(claim.currency, self._touches.moments) @ sums["rebates"]
        return np.asarray(found / sums["paths"] + (hedge.price_changes(tangents)[:, None] if hedge else 0.0))

    def _payments_back(self, paths: Paths, slopes: Slopes) -> Sums:
        claim, flows, found = self._claim, self._level.flows, {}
        observed, discounts = flows.observed(paths), flows.discounts[:, None]
        run = self._run(observed)
        cash, reached = flows.scripted(observed, run)
        by_cash, by_going = np.broadcast_to(discounts, cash.shape), np.zeros(run.paid.shape)
        if (barrier := claim.barrier) and self._touches:
            alive, rebates = self._touches.survival(paths, flows.rebates)
            by_alive, by_rebates = discounts * np.nan_to_num(cash), discounts * reached
            if barrier.knocks_in:
                by_cash, by_alive, by_rebates = discounts * (1 - alive), -by_alive, 0 * by_rebates
                by_alive[-1] += barrier.rebate * discounts[-1] * reached[-1]
                by_going[len(cash) - 1] = barrier.rebate * discounts[-1] * alive[-1]
            else:
                by_cash, by_going[: len(cash)] = discounts * alive, discounts * rebates
                rebates = 0 * rebates  # they are discounted from the touch, and not from their date
            found["barrier"], found["rebates"] = self._touches.back(paths, flows.rebates, by_alive, by_rebates, slopes)
            cash = flows.with_barrier(cash, reached, alive, rebates)
        found["discounts"] = flows.discounts * cash.sum(axis=1)
        dates = np.minimum(np.arange(len(run.paid)), len(cash) - 1)  # the end pays with the last date
        by_observed = self._run_back(observed, run, (by_cash * claim.notionals[:, None])[dates], by_going)
        for place, observer in reversed(list(enumerate(self._observers))):
            found[f"forwards {place}"] = observer.back(paths, observed, by_observed, slopes)
        return found

    def _through_correlations(self, sums: Sums, tangents: Tangents) -> Array | float:
        drivers, turns = self._level.generator.drivers, self._level.generator.directions
        if len(drivers.names) == 1:
            return 0.0

        def moved(model: Model) -> Drivers:
            return model.drivers(self._claim.currency, self._needs.names, drivers.horizon)

        found = self._steps.through_correlations(sums, tangents, moved)
        if "draws" in sums:
            changes = tangents.of_correlations(drivers.covariance, lambda model: moved(model).correlation)
            by_drawn = by_correlation(turns @ drivers.correlation @ turns.T, sums["draws"])
            found += np.tensordot(turns @ changes @ turns.T, by_drawn, 2)
        return found


def group_changes(needs: Needs, tangents: Tangents, comparison: Comparison) -> Array:
    """Of the value on each level, as [level, group, move]."""
    levels, drawn, paths, batch = comparison
    sweeps, each, together = (
        [Sweep(needs, level) for level in levels],
        max(paths // REPLICATES, 1),
        REPLICATES // GROUPS,
    )
    width = batch // together

    def summed(group: int) -> list[Sums]:
        sums, replicates = [sweep.zeros() for sweep in sweeps], range(group * together, (group + 1) * together)
        with np.errstate(all="ignore"):
            for first in range(0, each, width):
                batches = drawn(path_ids(replicates, range(first, min(first + width, each))))
                for sweep, own, total in zip(sweeps, batches, sums, strict=True):
                    sweep.add(own, total)
        return sums

    size, found = sum(table.nbytes for sweep in sweeps for table in sweep.zeros().values()), []
    for wave in np.array_split(np.arange(GROUPS), min(math.ceil(GROUPS * size / _MOST_BYTES), GROUPS)):
        by_level = zip(*parallel.ordered_map(summed, wave.tolist()), strict=True)
        found.append([sweep.changes(sums, tangents).T for sweep, sums in zip(sweeps, by_level, strict=True)])
    return np.concatenate(found, axis=1)
