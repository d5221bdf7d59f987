"""How much to simulate, and with which variance reduction."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from xlpricer.montecarlo.paths.generator import Paths
from xlpricer.montecarlo.paths.multilevel import Estimate, Multilevel
from xlpricer.montecarlo.paths.rare import Tails
from xlpricer.montecarlo.paths.simulation import Level, Simulation
from xlpricer.montecarlo.sampling import REPLICATES, power_of_two
from xlpricer.montecarlo.settings import MAX_PATHS
from xlpricer.payoffs import FormulaPayoff
from xlpricer.payoffs.script import no_value
from xlpricer.runtime import checks, limits
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

SCRIPT_FLOOR = 5.0  # times the tolerance's share: of the standard deviation of a script's total payment

_FIRST_SECONDS = 0.01  # estimated, for the first look at a claim
_FIRST_PATHS = 2**15  # at most
_WITH_CORRECTIONS = 4.0  # the most that all levels may cost, over the first, where its paths are given
_TRIAL_SECONDS = 0.1  # of work left, below which variance reduction is not worth its fitting
_EAGERNESS = 3.0  # a method that nearly always pays is tried with so many times less
_PILOT_PATHS = 8192  # the most on which a method of variance reduction is fitted
_CORRECTION_WIDTH = 0.15  # of the ramps in smoothed corrections, in standard deviations
_HEAVY_TAIL = 1.2  # a log price's std above which a sample misses part of its mean, which a static hedge restores
_UNSEEN_MARGIN = 2.0  # for the noise of a first look at the rare paths
_SHORTER = "Give the deal fewer dates or assets"
_UNSEEN_PATHS = 3.0  # by which a count may be off when all its replicates agree
_PATHS_TO_SEE = 2**17  # what so many paths all miss has a chance below the default floor, 2e-5, nine times in ten


def values(level: Level, paths: Paths) -> Array:
    return level.values(level.flows.on(paths)[0], paths)[None]


def _values_and_moments(level: Level, paths: Paths) -> Array:
    cash = level.flows.on(paths)[0]
    total = cash.sum(axis=0)
    return np.array([level.values(cash, paths), total, total**2])


def standard_deviation(estimator: Multilevel) -> float:
    """Of a script's total payment."""
    _, mean, square = estimator.levels[0].means.mean(axis=1)
    return math.sqrt(max(square - mean**2, 0.0))


def estimated(
    simulation: Simulation, tolerance: Tolerance, paths: int | None, patience: float = 1.0
) -> tuple[Multilevel, Estimate]:
    """The value on `paths`, or else to the tolerance. It may take `patience` times the usual effort to meet that."""
    claim = simulation.needs.claim
    if simulation.widest_std > _HEAVY_TAIL:
        limits.check_time("deals", _pilot_seconds(simulation), _SHORTER)
        simulation = next(_hedged(simulation), simulation)
    estimator = Multilevel(simulation, *((_values_and_moments, 3) if claim.is_script else (values, 1)))
    estimator.extend(counts := first_paths(estimator, paths, _FIRST_SECONDS, _FIRST_PATHS))
    first, seconds = defined(estimator.estimate()), limits.tuning_seconds()

    def allowed(estimate: Estimate) -> float:
        floor = SCRIPT_FLOOR * tolerance.share * standard_deviation(estimator) if claim.is_script else 0.0
        return max(tolerance.allowed(float(estimate.means[0])), floor, _rounding(estimate))

    if paths is not None:
        # The corrections only have to be about as good as the paths that were asked for.
        target = 1.5 * estimator.noise_of_level_0()
        estimate = estimator.refine(lambda _: target, _WITH_CORRECTIONS * estimator.cost(counts), held=1)
        estimator.keep_paths_for_moves()
    else:
        if first.noise <= _rounding(first):
            estimator.extend([power_of_two(min(_PATHS_TO_SEE, seconds / simulation.path_seconds(0)))])
        estimator = _with_less_variance(estimator, allowed(first))
        estimate = estimator.refine(allowed, seconds)
        estimator.keep_paths_for_moves()  # only the price is worth patience
        longer = min(patience * seconds, limits.max_seconds() / 2)
        if estimator.work_left(allowed(estimate)) < longer:
            estimate = estimator.refine(allowed, longer)
    noise = max(defined(estimate).noise, _rounding(estimate))
    if noise == _rounding(estimate) and simulation.widest_std:
        # Every path paid the same, which says nothing of those too rare to have come up.
        # Or every replicate did, as Sobol points may about a single jump, which is then known only to a few paths.
        jump = 2 * standard_deviation(estimator) if claim.is_script else 0.0
        noise = max(noise, max(0.9 * tolerance.floor * _PATHS_TO_SEE, _UNSEEN_PATHS * jump) / estimator.paths[0])
    estimate = estimate._replace(noise=noise)
    if may_pay_rarely(simulation):
        estimate = _with_rare_paths(estimator, estimate, allowed, may_refine=paths is None)
    return estimator, estimate


def may_pay_rarely(simulation: Simulation) -> bool:
    """A script or a formula may pay any amount."""
    claim = simulation.needs.claim
    return bool(simulation.widest_std) and (claim.is_script or isinstance(claim.payoff, FormulaPayoff))


def _with_rare_paths(
    estimator: Multilevel, estimate: Estimate, allowed: Callable[[Estimate], float], may_refine: bool
) -> Estimate:
    """Where the sample may have missed little, that counts as error. Otherwise the rare paths are measured apart."""
    tails = Tails(estimator.simulation)
    widened = estimate._replace(noise=max(estimate.noise, _UNSEEN_MARGIN * tails.unseen(estimator.paths[0])))
    if widened.error <= max(allowed(estimate), estimate.error):
        return widened
    usual = tails.usual(estimator.paths[0])
    within = Multilevel(estimator.simulation, lambda level, paths: np.clip(values(level, paths), *usual), 1)
    within.extend(estimator.paths)
    means, seconds = estimate.means.copy(), limits.tuning_seconds() / 2
    means[0] = within.estimate().means[0] + tails.beyond(usual, math.inf, 0.0)[0]
    target = allowed(estimate._replace(means=means))
    found = within.refine(lambda _: target / 2, seconds) if may_refine else within.estimate()
    beyond, error = tails.beyond(usual, max(target - found.error, target / 2), seconds)
    means[0] = found.means[0] + beyond
    return found._replace(means=means, noise=found.noise + error)


def _with_less_variance(estimator: Multilevel, allowed: float) -> Multilevel:
    """Where much work is left, try each method on the same paths. One may do Sobol points more harm than good.

    The trials have half of the time limit, and the paths that follow them the other half.
    """
    each = estimator.cost(estimator.paths)
    trying, left = each + _pilot_seconds(estimator.simulation), limits.max_seconds() / 2 - each
    # Most of a stochastic volatility's noise, and of its steps' bias, is that of the vanillas.
    is_stochastic = estimator.simulation.drivers.stochastic is not None
    for method in (_smoothed_corrections, *((_hedged, _rotated) if is_stochastic else (_rotated, _hedged))):
        work, eagerness = estimator.work_left(allowed), _EAGERNESS if is_stochastic and method is _hedged else 1.0
        if eagerness * work > _TRIAL_SECONDS + 4 * estimator.cost(estimator.paths) and trying < left:
            for simulation in method(estimator.simulation):
                trial, left = estimator.on(simulation), left - trying
                trial.extend(estimator.paths)
                estimator = trial if trial.work_left(allowed) < 0.7 * work else estimator
    return estimator


def _pilot_seconds(simulation: Simulation) -> float:
    return _PILOT_PATHS * simulation.path_seconds(0)


def _rotated(simulation: Simulation) -> Iterator[Simulation]:
    if turn := simulation.fitted_rotation():
        yield simulation.with_design(replace(simulation.design, turn=turn))


def _hedged(simulation: Simulation) -> Iterator[Simulation]:
    if not simulation.design.hedge and (hedge := simulation.fitted_hedge()):
        yield simulation.with_design(replace(simulation.design, hedge=hedge))


def _smoothed_corrections(simulation: Simulation) -> Iterator[Simulation]:
    """Where a payoff jumps, a correction's noise is from the few paths whose two levels fall on different sides."""
    if not simulation.is_exact and (smoothing := simulation.fitted_smoothing(_CORRECTION_WIDTH)):
        yield simulation.with_design(replace(simulation.design, smoothing=smoothing, smoothed_from=1))


def first_paths(estimator: Multilevel, paths: int | None, seconds: float, most: int) -> list[int]:
    """At each level: `paths` if they are given, or else what takes about `seconds`. Too much work is refused."""
    each = estimator.simulation.path_seconds(0)
    if paths is not None:
        counts = estimator.first_paths(checks.whole("paths", paths, REPLICATES, MAX_PATHS))
        whole = estimator.cost(counts) * (1.0 if estimator.simulation.is_exact else _WITH_CORRECTIONS)
        most = max(int(0.9 * paths * limits.max_seconds() / whole), REPLICATES)
        limits.check_time("paths", whole, f"Use at most {most:,} paths")
    else:
        counts = estimator.first_paths(power_of_two(min(max(seconds / each, 64 * REPLICATES), most)))
        limits.check_time("deals", estimator.cost(counts), _SHORTER)
    return counts


def defined(estimate: Estimate) -> Estimate:
    if not np.isfinite(estimate.means).all():
        raise no_value("deals", "the payment has no value on some paths")
    return estimate


def _rounding(estimate: Estimate) -> float:
    return 1e-12 * abs(float(estimate.means[0]))
