"""Options on an average of lognormal fixings, which is a basket of them.

J. Choi, "Sum of all Black-Scholes-Merton models: an efficient pricing method for spread, basket, and Asian options",
Journal of Futures Markets 38 (2018). A forward on an average needs no model at all.
"""

import math
from collections.abc import Iterator

import numpy as np

from xlpricer.closed import sums
from xlpricer.closed.repricer import FormulaRepricer
from xlpricer.closed.terms import Request, Terms
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.market.futures.strip import FrontSurface, held
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal, moments
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.payoffs import Aggregate, Form, NamedPayoff
from xlpricer.result import Result
from xlpricer.runtime import costs, limits
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

METHOD = "average quadrature"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_MOST_TERMS = 64  # past this, simulation is sooner
_QUICK_SECONDS = 0.05
_ERROR_FLOOR = 1e-13
_SIDES = {LegKind.CALL: 1.0, LegKind.PUT: -1.0, LegKind.FORWARD: 0.0}


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or not claim.averaging or claim.barrier or claim.exercise or claim.fx:
        return False
    payoff = claim.payoff
    if claim.legs:
        known = all(leg.kind in _SIDES for leg in claim.legs)
    else:
        known = isinstance(payoff, NamedPayoff) and payoff.aggregate == Aggregate.SUM and payoff.form <= Form.PUT
    few = len(claim.assets) * max(map(len, claim.averaging.times)) <= _MOST_TERMS
    own = all(model.market.asset(name).currency == claim.currency for name in claim.assets)
    return known and own and (_is_linear(claim) or (few and model.is_lognormal(claim.assets)))


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    MODELS.require(model)
    assert claim.averaging
    value = error = 0.0
    amounts = claim.notionals * model.market.discount(claim.currency, claim.payments)
    count = len(claim.legs or "1") * len(amounts)
    seconds = limits.tuning_seconds() / count if tolerance.share < 1e-5 else _QUICK_SECONDS
    for date, times in enumerate(claim.averaging.times):
        forwards, past = _fixings(claim, model, date)
        for side, strike, amount in _options(claim, date):
            size = amounts[date] * amount
            if not (side and size and len(times)):
                gain = forwards.sum() + past - strike
                value += size * (max(side * gain, 0.0) if side else gain)
                error += _ERROR_FLOOR * abs(size) * (np.abs(forwards).sum() + abs(strike))
                continue
            request = Request(tolerance.share, tolerance.floor / (count * abs(size)), seconds)
            terms = Terms((side * forwards).tolist(), *_law(claim, model, times))
            (found,) = sums.values(terms, [side * (past - strike)], request)
            value, error = value + size * found.price, error + abs(size) * found.error
    return Result(float(value), float(error), "average of forwards" if _is_linear(claim) else METHOD)


def is_smooth(claim: Claim, model: Model) -> bool:
    return _is_linear(claim)


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> FormulaRepricer | None:
    """The quadrature picks its nodes anew for each market, so an option's Greeks are left to the next engine."""
    return FormulaRepricer.of(price, tolerance) if is_smooth(claim, model) else None


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL * len(claim.assets) ** 2


def _is_linear(claim: Claim) -> bool:
    return claim.legs is not None and all(leg.kind == LegKind.FORWARD for leg in claim.legs)


def _options(claim: Claim, date: int) -> Iterator[tuple[float, float, float]]:
    """Each one's side, which is 0 for a forward, its strike and its amount."""
    if isinstance(claim.payoff, NamedPayoff) and not claim.legs:
        yield 1.0 if claim.payoff.form == Form.CALL else -1.0, claim.payoff.with_strike(claim.strikes[date]).strike, 1.0
    for kind, strikes, amounts in claim.legs or ():
        yield _SIDES[kind], float(strikes[date]), float(amounts[date])


def _fixings(claim: Claim, model: Model, date: int) -> tuple[Array, float]:
    """The expected part of the average that each asset has at each time, and the part that is known."""
    assert claim.averaging
    times, past_count = claim.averaging.times[date], 0 if date else claim.averaging.past_count
    weights = claim.payoff.weights if isinstance(claim.payoff, NamedPayoff) and not claim.legs else np.ones(1)
    weights = weights / (len(times) + past_count)
    forwards = np.array([model.market.asset(name).fixing_forward(times) for name in claim.assets])
    return (weights[:, None] * forwards).ravel(), float(weights @ claim.averaging.past_sum) if past_count else 0.0


def _law(claim: Claim, model: Model, times: Array) -> tuple[list[float], list[list[float]]]:
    """The standard deviations and correlations of those terms' logs. Two share the moves up to the earlier."""
    surfaces, end = [model.surface(name) for name in claim.assets], float(times[-1])
    if len(surfaces) == 1:
        by_time = held(surfaces[0], end).atm_variance(times)[:, None, None]
    else:
        drivers = model.drivers(claim.currency, claim.assets, end)
        powers = np.array([drivers.powers[name] for name in claim.assets])
        by_time = powers @ moments(drivers, times)[1] @ powers.T
    order = np.arange(len(times))
    covariance = by_time[np.minimum.outer(order, order)].transpose(2, 0, 3, 1)
    covariance = covariance.reshape(math.prod(covariance.shape[:2]), -1)
    stds = np.sqrt(np.diag(covariance))
    products = np.outer(stds, stds)
    corr = np.clip(covariance / np.where(products > 0, products, 1.0), -1.0, 1.0)
    np.fill_diagonal(corr, 1.0)
    # A strip's contracts move as one, each with its own volatility.
    for surface, own in zip(surfaces, stds.reshape(len(surfaces), -1), strict=True):
        if isinstance(surface, FrontSurface):
            own[:] = np.sqrt(surface.atm_variance(times))
    return stds.tolist(), corr.tolist()
