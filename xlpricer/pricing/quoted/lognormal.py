"""Claims on single dates under a lognormal model, by the engines of the flat market.

At one date, lognormal prices are known from their forwards and their covariance, whatever the curves did on the way.
So a flat market with those prices them exactly. Early exercise also needs the way there to be flat.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from xlpricer.closed.repricer import FormulaRepricer
from xlpricer.closed.smile import lognormal_leg
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.pricing.flat import trades
from xlpricer.pricing.flat.engines import is_quick
from xlpricer.pricing.flat.expansion import Expansion
from xlpricer.pricing.quoted.lognormal_law import conversions, exercisable, flat_market, forwards, on_date
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance
from xlpricer.trade import Trade

_ERROR_FLOOR = 1e-13
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_SMOOTH = 1e-9  # a tolerance at which a quadrature's choice of nodes no longer shows in a Greek


def supports(claim: Claim, model: Model) -> bool:
    return has_lognormal_law(claim, model) and (not claim.exercise or exercisable(claim, model).is_flat)


def has_lognormal_law(claim: Claim, model: Model) -> bool:
    """Whether it pays on single dates, or when exercised, by lognormal prices."""
    if model not in MODELS or claim.barrier or claim.averaging or (claim.legs is None and claim.payoff is None):
        return False
    if claim.exercise and claim.exercise.times is None and claim.exercise.start > 0:
        return False
    if _is_linear(claim):
        return True
    if isinstance(model, Lognormal):  # whatever its drivers are
        return True
    names = [*claim.assets, *filter(None, conversions(claim, model))]
    return model.drivers(claim.currency, names, claim.times[-1]).is_lognormal


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    MODELS.require(model)
    if claim.exercise:
        return _with_exercise(claim, model, tolerance)
    results = list(_by_date(claim, model, tolerance))
    weights = claim.notionals * model.market.discount(claim.currency, claim.payments)
    value, error = weights @ [each.price for each in results], np.abs(weights) @ [each.error for each in results]
    return Result(float(value), float(error), results[-1].method, results[-1].steps, results[-1].paths)


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
    MODELS.require(model)
    if claim.exercise:
        return None
    return np.ones(len(claim.times)), claim.notionals * [each.price for each in _by_date(claim, model, tolerance)]


def is_smooth(claim: Claim, model: Model) -> bool:
    """Not where these engines would choose their effort anew for each market."""
    return bool(claim.exercise or claim.legs or is_quick(_trade(claim, model, len(claim.times) - 1)))


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> FormulaRepricer | None:
    MODELS.require(model)
    if claim.exercise:
        return FormulaRepricer(_exercise_repricer(claim, model, tolerance))
    return FormulaRepricer.of(price, Tolerance(_SMOOTH, 0.0)) if is_smooth(claim, model) else None


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL * len(claim.assets) ** 2 * len(claim.times)


flows_cost = cost


def _is_linear(claim: Claim) -> bool:
    """A composite forward is worth its two forwards, under any model."""
    legs = claim.legs or ()
    return claim.fx == "composite" and not claim.exercise and [leg.kind for leg in legs] == [LegKind.FORWARD]


def _law(claim: Claim, model: Model, date: int) -> tuple[Array, Array]:
    return (forwards(claim, model, date), np.zeros((1, 1))) if _is_linear(claim) else on_date(claim, model, date)


def _trade(claim: Claim, model: Model, date: int) -> Trade:
    assert claim.payoff is not None
    time = float(claim.times[date])
    means, covariance = _law(claim, model, date)
    return Trade(claim.payoff.with_strike(claim.strikes[date]), flat_market(means, covariance, time), time)


def _by_date(claim: Claim, model: Model, tolerance: Tolerance) -> Iterator[Result]:
    """The expected payment for a unit of notional."""
    floor = tolerance.floor / max(float(np.abs(claim.notionals).sum()), 1e-300)
    for date in range(len(claim.times)):
        yield (
            _legs(claim, model, date)
            if claim.legs
            else _best(_trade(claim, model, date), Tolerance(tolerance.share, floor))
        )


def _best(trade: Trade, tolerance: Tolerance) -> Result:
    """The flat engines take a share of the price alone, so a rough price tells what the floor is as a share."""
    share = min(max(tolerance.share, 1e-12), 0.1)
    if is_quick(trade):
        return trades.price_strip([trade], min(share, 1e-6))[0]
    rough = trades.price_strip([trade], 1e-2 if tolerance.floor else share)[0]
    allowed = tolerance.allowed(rough.price)
    if rough.error <= allowed or not tolerance.floor:
        return rough
    return trades.price_strip([trade], min(max(allowed / max(abs(rough.price), allowed), 1e-12), 1e-2))[0]


def _legs(claim: Claim, model: Model, date: int) -> Result:
    means, covariance = _law(claim, model, date)
    mean, std, value, size = float(means[0]), math.sqrt(max(covariance[0, 0], 0.0)), 0.0, 0.0
    for kind, strikes, amounts in claim.legs or ():
        strike = float(strikes[date])
        paid = mean - strike if kind == LegKind.FORWARD else 1.0
        if kind < LegKind.FORWARD:
            paid = lognormal_leg(kind, mean, strike, std)
        value, size = value + amounts[date] * paid, size + abs(amounts[date]) * (mean + abs(strike) + 1)
    return Result(float(value), float(_ERROR_FLOOR * size), "closed black")


def _exercise_repricer(claim: Claim, model: Model, tolerance: Tolerance) -> Callable[[Claim, Model], float]:
    trade, units, _ = exercisable(claim, model)
    base, expansion = _with_exercise(claim, model, tolerance).price / (units or 1.0), Expansion(trade)

    def reprice(moved: Claim, model: Model) -> float:
        MODELS.require(model)
        trade, units, _ = exercisable(moved, model)
        same = moved.statements == claim.statements and np.array_equal(moved.initial, claim.initial)
        change = expansion.change(trade) if same else None
        return _with_exercise(moved, model, tolerance).price if change is None else units * (base + change)

    return reprice


def _with_exercise(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    option = exercisable(claim, model)
    return option.scaled(_best(option.trade, option.per_unit(tolerance)))
