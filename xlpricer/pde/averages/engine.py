"""The engine's front door: which claims it takes, and their refinement to a tolerance."""

from typing import TYPE_CHECKING

import numpy as np

from xlpricer.deals.claim import Claim, LegKind
from xlpricer.market.futures.strip import held
from xlpricer.models import tails
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.numerics.ties import first_largest
from xlpricer.result import Result
from xlpricer.runtime import costs, limits, progress
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance, is_far_off

if TYPE_CHECKING:
    from xlpricer.pde.averages.estimate import Effort, Estimate

METHOD = "average pde"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_MOST_VARIANCE = 4.0  # past this, the tail is too long for the frequencies


def supports(claim: Claim, model: Model) -> bool:
    """Options on averages of one asset in its own currency, each of which has some chance left in it."""
    if model not in MODELS or not (claim.averaging and claim.legs) or len(claim.assets) > 1:
        return False
    if claim.fx or claim.barrier or claim.has_choice or not all(map(len, claim.averaging.times)):
        return False
    if all(leg.kind >= LegKind.FORWARD for leg in claim.legs):  # these need no volatility, and may have none
        return False
    surface = model.surface(claim.assets[0])
    spans = (fixings[[0, -1]].tolist() for fixings in claim.averaging.times)
    return all(tails.LEAST_STD**2 < held(surface, first).atm_variance(last) < _MOST_VARIANCE for first, last in spans)


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    return _refine(claim, model, tolerance).result


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> "AverageRepricer | None":
    """None if it is far from the tolerance."""
    repricer = _refine(claim, model, tolerance)
    price, error = repricer.result.price, repricer.result.error
    return None if is_far_off(price, error, tolerance.allowed(price)) else repricer


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
    if (repricer := freeze(claim, model, tolerance)) is None:
        return None
    return np.ones(len(claim.times)), claim.notionals * [each.expected() for each in repricer.estimates]


def cost(claim: Claim, model: Model) -> float:
    return len(claim.times) * costs.AVERAGE_PERIOD


flows_cost = cost


def has_adjoint(claim: Claim, model: Model) -> bool:
    return True


class AverageRepricer:
    """Prices a claim like the first, on as many nodes, steps and frequencies."""

    is_simulated = False

    def __init__(self, claim: Claim, model: Model, estimates: list["Estimate"], result: Result) -> None:
        self._claim, self._model, self.estimates, self.result = claim, model, estimates, result

    def __call__(self, claim: Claim, model: Model) -> float:
        # As time passes, it is the first dates that go.
        places = range(len(self.estimates) - len(claim.times), len(self.estimates))
        estimates = _estimates(claim, model, [self.estimates[max(place, 0)].effort for place in places])
        return float(_weights(claim, model) @ [each.expected() for each in estimates])

    def changes(self, tangents: Tangents) -> Array:
        claim, estimates = self._claim, self.estimates
        by_date = np.empty((tangents.count, len(estimates)))
        for date, estimate in enumerate(estimates):
            progress.report("Risk of an average", date / len(estimates))
            by_date[:, date] = estimate.changes(tangents)
        by_date += tangents.log_discount(claim.currency, claim.payments) * [each.expected() for each in estimates]
        return np.asarray(by_date @ _weights(claim, self._model))


def _weights(claim: Claim, model: Model) -> Array:
    return np.asarray(claim.notionals * model.market.discount(claim.currency, claim.payments))


def _estimates(claim: Claim, model: Model, efforts: list["Effort"] | None = None) -> list["Estimate"]:
    from xlpricer.pde.averages.estimate import Estimate  # loads numba

    MODELS.require(model)
    return [Estimate(claim, model, date, efforts[date] if efforts else None) for date in range(len(claim.times))]


def _refine(claim: Claim, model: Model, tolerance: Tolerance) -> AverageRepricer:
    """The date with the largest error is refined, again and again."""
    estimates, weights = _estimates(claim, model), _weights(claim, model)
    spent = sum(each.seconds(each.resolution) for each in estimates)
    limits.check_time("dates", spent, "Use fewer dates")
    payments, errors = np.empty((2, len(estimates)))
    for date, estimate in enumerate(estimates):
        progress.report("Averaging", date / len(estimates))
        payments[date], errors[date] = estimate.measure()
    may_improve = np.ones(len(estimates), dtype=bool)
    while may_improve.any() and np.abs(weights) @ errors > tolerance.allowed(float(weights @ payments)):
        date = first_largest(np.where(may_improve, np.abs(weights) * errors, -1.0))
        if seconds := estimates[date].refine(limits.tuning_seconds() - spent):
            progress.report("Refining an average", spent / limits.tuning_seconds())
            spent += seconds
            payments[date], errors[date] = estimates[date].measure()
        else:
            may_improve[date] = False
    steps = max(each.period.grids.steps(each.resolution.level) for each in estimates)
    result = Result(float(weights @ payments), float(np.abs(weights) @ errors), METHOD, steps=steps)
    return AverageRepricer(claim, model, estimates, result)
