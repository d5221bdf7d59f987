"""The engine's front door: which claims it takes, and refinement to a tolerance."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted.exercise.outcomes import Outcomes
from xlpricer.result import Result
from xlpricer.runtime import limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import Tolerance

if TYPE_CHECKING:
    from xlpricer.pricing.quoted.exercise.induction import Induction, Layout

METHOD = "pde adi"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
# At each level, the multiple of the nodes and of the steps; by the number of drivers.
_FINENESS = {
    1: (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256),
    2: (3, 4, 6, 8, 12, 16, 24, 32, 48, 64),
    3: (2, 3, 4, 5, 6, 8, 10, 12, 16),
}
_FIRST_ESTIMATE = 3  # four levels give three extrapolations to compare
_VOLATILITIES = 8, 12, 16, 24  # counts of a stochastic volatility's states
_UNEXPLAINED = 0.15  # of the last refinement's change: it counts as error even if extrapolations agree by chance
_PATIENCE = 2.0  # times the usual effort, for one level
_BEYOND_MESH = 1e-2  # of the tolerance: what no refinement shows
_BYTES_A_NODE, _BYTES_A_ROW = 400, 64
_MOST_STD = 3.0  # of a log price at the end


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or not claim.has_choice or claim.averaging or claim.reset or claim.fx == "converted":
        return False
    if claim.script.uses_extremes or len(claim.assets) > 4:
        return False
    outcomes = Outcomes(claim, model)
    drivers, span = outcomes.drivers, np.array([0.0, claim.times[-1]])
    if len(drivers.names) > 3 or drivers.fronts or drivers.variances(span).max() > _MOST_STD**2:
        return False
    return outcomes.states is not None


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    return freeze(claim, model, tolerance).result


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> "MeshRepricer":
    with parallel.serial_blas(), np.errstate(all="ignore"):
        return _refined(_induction(claim, model), tolerance)


def cost(claim: Claim, model: Model) -> float:
    induction = _induction(claim, model)
    return sum(map(induction.seconds, _FINENESS[induction.size][: _FIRST_ESTIMATE + 1]))


def has_adjoint(claim: Claim, model: Model) -> bool:
    return True


class _Effort(NamedTuple):
    """Richardson's extrapolation from two finenesses, for an error that falls with this `order` of them."""

    coarse: int
    fine: int
    order: float
    volatilities: int

    def extrapolated(self, coarse: Array, fine: Array) -> Array:
        return np.asarray(fine + (fine - coarse) / ((self.fine / self.coarse) ** self.order - 1))

    def value(self, induction: "Induction") -> float:
        volatilities = self.volatilities if induction.outcomes.drivers.stochastic else 1
        both = (induction.held_value(fineness, volatilities) for fineness in (self.coarse, self.fine))
        return induction.today(self.extrapolated(*both))


class MeshRepricer:
    """Prices a claim like the first on the same nodes, at the same prices if the move is small."""

    is_simulated = False

    def __init__(self, induction: "Induction", effort: _Effort, result: Result) -> None:
        self._induction, self._effort, self.result = induction, effort, result

    def __call__(self, claim: Claim, model: Model) -> float:
        with parallel.serial_blas(), np.errstate(all="ignore"):
            return self._effort.value(_induction(claim, model, self._induction.layout))

    def changes(self, tangents: Tangents) -> Array:
        from xlpricer.pricing.quoted.exercise.changes import changes  # loads numba

        induction, effort = self._induction, self._taped_effort()

        def at(fineness: int) -> Array:
            return changes(induction.outcomes, induction.adjoint(fineness, effort.volatilities), tangents)

        with parallel.serial_blas(), np.errstate(all="ignore"):
            return at(effort.fine) if induction.has_ridges else effort.extrapolated(at(effort.coarse), at(effort.fine))

    def _taped_effort(self) -> _Effort:
        """The finest level whose tape fits in memory, and one far enough below that its scatter is not magnified."""
        induction, effort, ladder = self._induction, self._effort, _FINENESS[self._induction.size]
        for level in range(ladder.index(effort.fine), 1, -1):
            arrays = induction.steps(ladder[level]) + 2 * len(induction.outcomes.agenda.moments)
            a_node = 2 * _BYTES_A_NODE + 8 * arrays * (induction.rows() + 1)
            if a_node * effort.volatilities * induction.nodes(ladder[level]) < limits.TUNING_BYTES:
                break
        return effort._replace(coarse=ladder[level - 2], fine=ladder[level])


def _induction(claim: Claim, model: Model, held: "Layout | None" = None) -> "Induction":
    from xlpricer.pricing.quoted.exercise.induction import Induction  # loads numba

    MODELS.require(model)
    return Induction(Outcomes(claim, model), held)


def _refined(induction: "Induction", tolerance: Tolerance) -> MeshRepricer:
    ladder, (volatilities, from_states) = _FINENESS[induction.size], _volatilities(induction, tolerance)

    def is_affordable(level: int, seconds: float) -> bool:
        size = (_BYTES_A_NODE + _BYTES_A_ROW * induction.rows()) * volatilities * induction.nodes(ladder[level])
        return size < limits.TUNING_BYTES and induction.seconds(ladder[level], volatilities) < seconds

    if not is_affordable(_FIRST_ESTIMATE, limits.max_seconds() / 3):
        raise LimitError("deals", "it has too many dates for a mesh. Allow more time with max_seconds=.")
    # Where exercise hugs a ridge or a jump of the payoff, the error may be mostly scatter.
    orders = (2.0, math.inf) if induction.has_ridges else (2.0,)
    held = [induction.held_value(fineness, volatilities) for fineness in ladder[:_FIRST_ESTIMATE]]
    for level in range(_FIRST_ESTIMATE, len(ladder)):
        held.append(induction.held_value(ladder[level], volatilities))
        efforts = [_Effort(ladder[level - 1], ladder[level], order, volatilities) for order in orders]
        error, value, effort = min((*_judged(induction, each, ladder[: level + 1], held), each) for each in efforts)
        if not math.isfinite(value + error):
            raise LimitError("deals", "the payment has no value at some prices.")
        error += from_states + _BEYOND_MESH * tolerance.allowed(value)
        longest = min(_PATIENCE * limits.tuning_seconds(), limits.max_seconds() / 4)
        if error <= tolerance.allowed(value) or level + 1 == len(ladder) or not is_affordable(level + 1, longest):
            break
    return MeshRepricer(induction, effort, Result(value, error, METHOD, induction.steps(effort.fine)))


def _judged(induction: "Induction", effort: _Effort, ladder: tuple[int, ...], held: list[Array]) -> tuple[float, float]:
    """The error and the value of the last extrapolation, from its gaps to the two before."""
    last, *earlier = (
        induction.today(effort._replace(coarse=ladder[at - 1], fine=ladder[at]).extrapolated(held[at - 1], held[at]))
        for at in (-1, -2, -3)
    )
    gap = max(2 * abs(last - earlier[0]), abs(last - earlier[1]))
    if effort.order == math.inf:  # three scattered values agree by chance too often
        gap = max(gap, abs(last - induction.today(held[-4])))
    return gap + _UNEXPLAINED * abs(induction.today(held[-1]) - induction.today(held[-2])), last


def _volatilities(induction: "Induction", tolerance: Tolerance) -> tuple[int, float]:
    """The fewest states of a stochastic volatility that will do, and a bound on what they cost."""
    if not induction.outcomes.drivers.stochastic:
        return 1, 0.0
    coarsest = _FINENESS[1][0]
    finest = induction.today(induction.held_value(coarsest, 2 * _VOLATILITIES[-2]))
    for count in _VOLATILITIES:
        gap = abs(induction.today(induction.held_value(coarsest, count)) - finest)
        if (error := gap / (1 - count / (2 * _VOLATILITIES[-2]))) <= 0.3 * tolerance.allowed(finest):
            break
    return count, error
