"""The engine's front door: refinement to a tolerance, with Richardson's extrapolation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents, are_changes_expected
from xlpricer.numerics.times import SAME_TIME
from xlpricer.result import Result
from xlpricer.runtime import costs, limits, progress
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import Tolerance

if TYPE_CHECKING:
    from xlpricer.pde.problem import Effort, Problem

METHOD = "pde"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_FIRST_ESTIMATE = 2  # three levels give two extrapolations to compare
_FINEST = 9
# The share of the last refinement's change that counts as error even if two extrapolations agree by chance.
_UNEXPLAINED, _UNEXPLAINED_ON_A_SPIKE, _UNEXPLAINED_WITH_EXERCISE = 0.03, 0.3, 0.4
# The counts of a stochastic volatility's states. Each is held against the last of its lot, on a coarse grid.
_STATES = (2, 4, 8, 12, 16), (16, 24, 32)
_AT_ONE_COST = 8  # with one layer, so many states take no longer than fewer
_STATES_MARGIN, _STATES_SHARE = 2.0, 0.4  # for a finer grid's greater gap; and the share of the tolerance it may take
_AVERAGING_MARGIN = 3.0  # the same for averaging over the spot date's rolls
_CORRECTION_SHARE = 0.6  # of a correction for that averaging: its error, about three times the most that was seen
_UNREFINED_SHARE = 0.7  # of the tolerance, for those two together
_TRUNCATION = 1e-3  # of the tolerance's floor: the far boundaries' cost, which no refinement shows


def supports(claim: Claim, model: Model) -> bool:
    """One asset in its own currency: legs or a target, knocked out by that asset or not, with or without exercise."""
    if model not in MODELS:
        return False
    if len(claim.assets) > 1 or claim.fx or claim.averaging or not (claim.legs or claim.target) or claim.times[0] <= 0:
        return False
    if len(claim.times) > 1 and (claim.exercise or np.diff(claim.times).min() <= SAME_TIME):
        return False
    if (barrier := claim.barrier) is None:
        return True
    asset = model.market.asset(claim.assets[0])
    if barrier.knocks_in or model.market.asset(barrier.asset) is not asset:
        return False
    return barrier.times is not None or barrier.start > 0 or barrier.lower < asset.spot < barrier.upper


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    return _refine(claim, model, tolerance).result


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> "GridRepricer":
    # Exercise needs several more levels, so the adjoints of the first would be wasted.
    by_adjoints = are_changes_expected() and not claim.exercise and has_adjoint(claim, model)
    return _refine(claim, model, tolerance, by_adjoints)


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
    """None with early exercise, whose payments come between the dates, and where a grid cannot meet the tolerance."""
    if claim.exercise:
        return None
    try:
        found = _refine(claim, model, tolerance)
    except LimitError:
        return None
    return found.flows() if found.result.error <= tolerance.allowed(found.result.price) else None


def cost(claim: Claim, model: Model) -> float:
    schedules = [each.times for each in (claim, claim.barrier, claim.exercise) if each and each.times is not None]
    dates, is_american = max(map(len, schedules)), claim.exercise is not None and claim.exercise.times is None
    layers = min(2 + dates / 10, 12) if claim.target else 1  # in the work of one
    return costs.PDE_CLAIM * (1 + is_american) + dates * layers * costs.PDE_DATE


def flows_cost(claim: Claim, model: Model) -> float:
    return 5 * cost(claim, model)  # the chance of reaching a date takes the grids' adjoints


def has_adjoint(claim: Claim, model: Model) -> bool:
    return not isinstance(model.surface(claim.assets[0]), FrontSurface)


class GridRepricer:
    """Prices a claim like the first, on as many nodes and steps."""

    is_simulated = False

    def __init__(self, problem: "Problem", level: int, correction: float, result: Result) -> None:
        self._problem, self._level, self._correction, self.result = problem, level, correction, result

    def __call__(self, claim: Claim, model: Model) -> float:
        problem = _problem(claim, model, self._problem.effort)
        coarse, fine = problem.prices(problem.equation(self._level - 1), problem.equation(self._level))
        # On another day the anchors fall on other weekdays, and averaging over the rolls leaves out another amount.
        is_another_day = model.market.today != self._problem.events.asset.clock.today
        correction = _averaging(problem)[0] if self._correction and is_another_day else self._correction
        return _extrapolated(coarse, fine) + correction

    def changes(self, tangents: Tangents) -> Array | None:
        from xlpricer.pde import sensitivities

        return None if self._problem.rolls else sensitivities.changes(self._problem, self._adjoint_weights(), tangents)

    def flows(self) -> tuple[Array, Array]:
        from xlpricer.pde.payments import by_date

        return by_date(self._problem, self._adjoint_weights())

    def _adjoint_weights(self) -> dict[int, float]:
        """Of the two finest levels whose adjoints fit in memory."""
        level = self._level
        while level > _FIRST_ESTIMATE and self._problem.size_bytes(level, with_adjoint=True) > limits.TUNING_BYTES:
            level -= 1
        return {level - 1: _extrapolated(1.0, 0.0), level: _extrapolated(0.0, 1.0)}


def _problem(claim: Claim, model: Model, held: "Effort | None" = None) -> "Problem":
    from xlpricer.pde.problem import Problem  # loads numba

    MODELS.require(model)
    return Problem(claim, model, held)


def _refine(claim: Claim, model: Model, tolerance: Tolerance, by_adjoints: bool = False) -> GridRepricer:
    problem, cure = _problem(claim, model), "Use fewer dates"
    limits.check_memory("dates", problem.size_bytes(_FIRST_ESTIMATE, with_adjoint=True), cure)
    limits.check_time("dates", 1.3 * problem.seconds(_FIRST_ESTIMATE), cure)
    coarsest, from_states = _choose_states(problem, tolerance)
    correction, from_averaging = _averaging(problem)
    if from_averaging > max(_UNREFINED_SHARE * tolerance.allowed(coarsest) - from_states, from_states / 4):
        problem.follow_every_change()
        coarsest, correction, from_averaging = problem.price(0), 0.0, 0.0
    unrefined = from_states + from_averaging  # what no finer level would show
    unexplained, values, by_leverage = _unexplained(problem), [coarsest], [coarsest]
    for level in range(_FIRST_ESTIMATE, _FINEST + 1):
        progress.report("Refining a grid", level / (_FINEST + 1))
        further = range(len(values), level + 1)
        if by_adjoints:
            values += map(problem.price_by_adjoint, further)
        else:
            values += problem.prices(*map(problem.equation, further))
        earlier, value = _extrapolated(*values[-3:-1]), _extrapolated(*values[-2:])
        gap = _leverage_gap(problem, level, by_leverage)
        error = abs(value - earlier - gap) + abs(gap)
        error += unexplained * abs(values[-1] - values[-2]) + _TRUNCATION * tolerance.floor
        if error <= max(tolerance.allowed(value) - unrefined, unrefined / 4) or not _can_solve(problem, level + 1):
            break
    result = Result(value + correction, error + unrefined, METHOD, steps=problem.steps(level))
    return GridRepricer(problem, level, correction, result)


def _averaging(problem: "Problem") -> tuple[float, float]:
    """What to add to the price for averaging over the spot date's rolls, and a bound on the error that is left.

    The coarsest grid measures their effect on early exercise well, but only the size of that on a barrier.
    """
    gap = problem.averaging_gap()
    return (0.0, _AVERAGING_MARGIN * gap) if problem.events.has_fixed_level else (gap, _CORRECTION_SHARE * abs(gap))


def _unexplained(problem: "Problem") -> float:
    if problem.claim.exercise:
        return _UNEXPLAINED_WITH_EXERCISE
    return max(_UNEXPLAINED, _UNEXPLAINED_ON_A_SPIKE * min(problem.roughness(), 1.0))


def _leverage_gap(problem: "Problem", level: int, prices: list[float]) -> float:
    """The leverage's part in the gap between two extrapolations. `prices` gathers those with each of its levels.

    On a steep smile it converges more slowly than the grid, so the two parts may cancel while neither is small.
    """
    if not problem.volatility.stochastic:
        return 0.0
    prices += problem.prices(*(problem.equation(0, leverage_level=each) for each in range(len(prices), level + 1)))
    return _extrapolated(*prices[-2:]) - _extrapolated(*prices[-3:-1])


def _can_solve(problem: "Problem", level: int) -> bool:
    fits = problem.size_bytes(level, with_adjoint=False) < limits.TUNING_BYTES
    return fits and problem.seconds(level) < limits.tuning_seconds()


def _choose_states(problem: "Problem", tolerance: Tolerance) -> tuple[float, float]:
    """Give the problem the fewest states that will do. Return its coarsest price, and a bound on what they cost it."""
    if not problem.volatility.stochastic:
        return problem.price(0), 0.0
    level, tried = 0, _by_states(problem, 0)
    while True:
        states, value, error = next(tried)
        if error <= _STATES_SHARE * tolerance.allowed(value) or states == _STATES[-1][-1]:
            problem.effort = problem.effort._replace(states=states)
            return problem.price(0) if level else value, error
        # On the coarsest nodes most of a gap may be the noise of an exercise boundary, which more states do not cure.
        if problem.claim.exercise and not level and _can_solve(problem, _FIRST_ESTIMATE + 2):
            level, tried = _FIRST_ESTIMATE, _by_states(problem, _FIRST_ESTIMATE)


def _by_states(problem: "Problem", level: int) -> Iterator[tuple[int, float, float]]:
    """Rising counts of states, each with its price at this level and a bound on what the count costs that."""
    earlier_gap = None
    for *counts, most in _STATES:
        if earlier_gap is None:
            first = counts.index(_AT_ONE_COST) if problem.layers(0) == 1 else 1
            fewer, reference = problem.prices(problem.equation(level, counts[first - 1]), problem.equation(level, most))
            earlier_gap, counts = abs(fewer - reference), counts[first:]
        else:
            reference = problem.price(level, most)
        for states in counts:
            progress.report("Choosing a grid's states", states / _STATES[-1][-1])
            value = problem.price(level, states)
            # A gap may vanish by chance, but hardly two running.
            gap = abs(value - reference)
            error, earlier_gap = _STATES_MARGIN * (gap + earlier_gap / 20), gap
            if problem.claim.exercise:  # its kink makes the error fall only as 1 / states
                error *= 0.75 * most / (most - states)
            yield states, value, error
    yield most, reference, error / _STATES_MARGIN  # the last step has at least halved it


def _extrapolated(coarse: float, fine: float) -> float:
    return fine + (fine - coarse) / 3
