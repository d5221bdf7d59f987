"""The engine's front door: which claims it takes, and refinement to a tolerance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths.cash_flows import Needs
from xlpricer.montecarlo.paths.effort import SCRIPT_FLOOR, estimated, standard_deviation
from xlpricer.montecarlo.paths.simulation import Design, Simulation, stream_of
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pricing.quoted.density import stopping
from xlpricer.pricing.quoted.density.integral import Integral, Integrand, Strata, held
from xlpricer.pricing.quoted.density.law import FINENESS, Prices
from xlpricer.result import Result
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import Tolerance

METHOD = "pde density"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_MOST_DATES = 64
_LEAST_STD, _MOST_STD = 1e-4, 1.5  # of a log price on any date
_THINNEST = 5e-3  # an eigenvalue of the correlations: below it the law is all but a line, and has no density
_FIRST_ESTIMATE = 3  # four levels give three extrapolations to compare
_FIRST_EFFORT = {2: 0, 3: 4}  # of an integral, by the number of drivers
_FIRST_POINTS = 2**17  # about so many on a date, at that effort and for each driver beyond the first
_PILOT_PATHS = 2**12
_QUICK = 0.1  # seconds: a mesh that takes no longer is used without asking what a simulation would take
_SOBOL_GAIN = 4.0  # about how much sooner than its pilot foretells a simulation is done
_UNEXPLAINED = 0.04  # of the last extrapolation's move, for the noise of the points within cells
_HOPELESS = 2.0  # times the tolerance, at the finest level, to judge by the first ones
_PATIENCE = 2.0  # times the usual effort, for one level
_BEYOND_MESH = 1e-3  # of the tolerance: what no refinement shows
_BYTES_A_NODE = 400


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or claim.barrier or claim.averaging or claim.exercise or claim.fx == "converted":
        return False
    if len(claim.times) > _MOST_DATES or np.diff(claim.times, prepend=0.0).min() <= SAME_TIME:
        return False
    if claim.reset or len(claim.assets) > 3 or claim.script.uses_extremes:
        return False
    drivers = model.drivers(claim.currency, Needs(claim, model).names, float(claim.times[-1]))
    if len(drivers.names) not in (2, 3):
        return False
    stds = np.sqrt(drivers.variances(np.append(0.0, claim.times[[0, -1]]))[:, 1:])
    if stds.min() < _LEAST_STD or stds.max() > _MOST_STD or np.linalg.eigvalsh(drivers.correlation)[0] < _THINNEST:
        return False
    if drivers.fronts and len(claim.times) > 1:  # a strip's earlier dates may be on other contracts
        return False
    return _is_plain(claim) or stopping.mean_states(claim, model) is not None


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    return _refined(claim, model, tolerance).result


def is_smooth(claim: Claim, model: Model) -> bool:
    """Only an integral on two drivers is both smooth and quick enough for the many prices of a Greek."""
    return _is_plain(claim) and Prices(claim, model).law.size <= 2


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> "DensityRepricer | None":
    if not is_smooth(claim, model):
        return None
    found = _refined(claim, model, tolerance)
    return DensityRepricer(found.sample, found.result) if found.sample and found.is_within else None


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
    try:
        found = _refined(claim, model, tolerance)
    except LimitError:
        return None
    return (np.clip(found.flows.chances, 0.0, 1.0), found.flows.payments) if found.is_within else None


def cost(claim: Claim, model: Model) -> float:
    prices = Prices(claim, model)
    return sum(_seconds(prices, level, 1.0) for level in range(_FIRST_ESTIMATE + 1))


flows_cost = cost


class _Sample(NamedTuple):
    """How an integral was taken."""

    prices: Prices
    level: int
    effort: int
    strata: Strata


class DensityRepricer:
    """Prices a claim like the first, on as many nodes, steps and points."""

    is_simulated = False

    def __init__(self, sample: _Sample, result: Result) -> None:
        self._sample, self.result = sample, result

    def __call__(self, claim: Claim, model: Model) -> float:
        MODELS.require(model)
        with parallel.serial_blas():
            prices, sample = Prices(claim, model), self._sample
            integrand = Integrand(prices, sample.level)
            return integrand.over(held(sample.strata, sample.prices, prices) or integrand.strata(sample.effort)).value

    def changes(self, tangents: Tangents) -> None:
        """Each move is priced."""


class _Refined(NamedTuple):
    result: Result
    flows: stopping.Flows
    is_within: bool
    sample: _Sample | None


def _refined(claim: Claim, model: Model, tolerance: Tolerance) -> _Refined:
    MODELS.require(model)
    with parallel.serial_blas():
        prices, sample, details = Prices(claim, model), None, dict[str, float | str]()
        states = 1.0 if _is_plain(claim) else stopping.mean_states(claim, model) or 1.0
        seconds = sum(_seconds(prices, level, states) for level in range(_FIRST_ESTIMATE + 1))
        if claim.is_script or seconds > _QUICK:
            pilot, estimate = estimated(Simulation(claim, model, Design(stream_of(None))), tolerance, _PILOT_PATHS)
            if claim.is_script:  # its tolerance goes with this, which takes whole paths
                std = details["standard deviation"] = standard_deviation(pilot)
                tolerance = tolerance._replace(floor=max(tolerance.floor, SCRIPT_FLOOR * tolerance.share * std))
            simulating = pilot.work_left(tolerance.allowed(float(estimate.means[0]))) / _SOBOL_GAIN
            if seconds > max(simulating, _QUICK):
                raise LimitError("deals", "a simulation is quicker than a mesh.")
        if _is_plain(claim):
            sample, integral, error = _integrated(prices, tolerance)
            level = sample.level
            found = stopping.Flows(np.ones(len(claim.times)), integral.payments)
        else:
            found, level, error = _rolled(prices, tolerance, states)
    value = float(prices.discounts @ found.payments)
    if not math.isfinite(value + error):
        raise LimitError("deals", "the payment has no value at some prices.")
    error += _BEYOND_MESH * tolerance.allowed(value)
    result = Result(value, error, METHOD, prices.law.steps(level), details=details)
    return _Refined(result, found, error <= tolerance.allowed(value), sample)


def _integrated(prices: Prices, tolerance: Tolerance) -> tuple[_Sample, Integral, float]:
    """Most of the tolerance may go to the mesh, and what that leaves is for the points."""
    effort, integrals = _FIRST_EFFORT[prices.law.size], list[Integral]()
    strata = Integrand(prices, 1).strata(effort)

    def value(level: int) -> float:
        integrals.append(Integrand(prices, level).over(strata))
        return integrals[-1].value

    level, bias = _converged(prices, value, Tolerance(0.6 * tolerance.share, 0.6 * tolerance.floor), 1.0, 1.0)
    best, integrand = integrals[-1], Integrand(prices, level)
    while (excess := best.noise / max(0.98 * tolerance.allowed(best.value) - bias, bias / 4, 1e-300)) > 1:
        # The noise falls about as fast as the points rise.
        room = math.log2(limits.tuning_seconds() / (strata.points * _point_seconds(prices)))
        if room < 1:
            break
        effort += int(min(max(math.log2(excess), 1.0), room, 4.0))
        strata = integrand.strata(effort)
        best = integrand.over(strata)
    return _Sample(prices, level, effort, strata), best, bias + best.noise


def _rolled(prices: Prices, tolerance: Tolerance, states: float) -> tuple[stopping.Flows, int, float]:
    plain, extrapolated = [np.array(stopping.flows(prices, 0))], []

    def value(level: int) -> float:
        plain.append(np.array(stopping.flows(prices, level)))
        ratio = FINENESS[level] / FINENESS[level - 1]
        extrapolated.append(stopping.Flows(*(plain[-1] + (plain[-1] - plain[-2]) / (ratio**2 - 1))))
        return float(prices.discounts @ extrapolated[-1].payments)

    level, error = _converged(prices, value, Tolerance(0.85 * tolerance.share, 0.85 * tolerance.floor), states, 0.25)
    unexplained = _UNEXPLAINED * abs(float(prices.discounts @ (extrapolated[-1].payments - plain[-1][1])))
    return extrapolated[-1], level, error + unexplained


def _converged(
    prices: Prices, value: Callable[[int], float], tolerance: Tolerance, states: float, earlier: float
) -> tuple[int, float]:
    """The level at which to stop, and its error. `value` extrapolates from a level and the one before.

    Each extrapolation should have a quarter of the last one's error, so that their gap is three times its own. A rough
    volatility slows that, and two may agree by chance. So a share of the `earlier` gap counts too.
    """
    law, values = prices.law, list[float]()

    def is_affordable(level: int) -> bool:
        if level == len(FINENESS):
            return False
        size = (_BYTES_A_NODE + 32 * max(len(prices.discounts), states)) * law.nodes(level)
        longest = min(_PATIENCE * limits.tuning_seconds(), limits.max_seconds() / 4)
        return size < limits.TUNING_BYTES and _seconds(prices, level, states) < longest

    if not is_affordable(_FIRST_ESTIMATE):
        raise LimitError("deals", "it has too many dates for a mesh.")
    for level in range(1, len(FINENESS)):
        values.append(value(level))
        if level == _FIRST_ESTIMATE - 1:
            finer = sum(map(is_affordable, range(_FIRST_ESTIMATE + 1, len(FINENESS))))
            if abs(values[-1] - values[-2]) * earlier > _HOPELESS * 4**finer * tolerance.allowed(values[-1]):
                raise LimitError("deals", "no mesh that time allows is fine enough.")
        if level >= _FIRST_ESTIMATE:
            error = abs(values[-1] - values[-2]) + abs(values[-2] - values[-3]) * earlier
            if not error > tolerance.allowed(values[-1]) or not is_affordable(level + 1):
                break
    return level, error


def _is_plain(claim: Claim) -> bool:
    """Whether no date's payment depends on an earlier date."""
    return len(claim.times) == 1 or not (claim.script.may_stop or claim.script.compiled().memory)


def _point_seconds(prices: Prices) -> float:
    return 1e-9 * costs.DENSITY_POINT_NS * prices.law.size**2


def _seconds(prices: Prices, level: int, states: float) -> float:
    dates = len(prices.discounts)
    points = (
        _FIRST_POINTS * dates * (prices.law.size - 1) if _is_plain(prices.claim) else stopping.points(prices, level)
    )
    return prices.law.seconds(level, states) + points * _point_seconds(prices)
