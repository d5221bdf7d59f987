"""The FX market's rule for knock-outs and touches: Black's price, and the smile's cost of the hedge while it lives.

A. Castagna and F. Mercurio, "The vanna-volga method for implied volatilities", Risk (2007). F. Bossens, G. Rayée,
N. Skantzos and G. Deelstra, "Vanna-volga methods applied to FX derivatives: from theory to market practice" (2010).

The hedge is the 25-delta put, the at-the-money option and the 25-delta call that match vega, vanna and volga. Its cost
counts with the chance of no touch, averaged over the two currencies' measures. The payoff with no barrier is taken from
the smile itself and not from the rule, so that a far barrier gives the vanilla's own price.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xlpricer.closed import knock_out, smile
from xlpricer.closed.barrier_bounds import Bounds
from xlpricer.closed.knock_out import Images
from xlpricer.closed.repricer import FormulaRepricer
from xlpricer.dates import Fixing
from xlpricer.deals.claim import Claim
from xlpricer.market import Asset
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.model import Model, Served
from xlpricer.numerics import black
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

METHOD = "vanna-volga"
MODELS = Served(LocalVolatility)  # it reads the quoted smile, and puts its rule in place of the dynamics
_BUMP = 1e-3  # of the standard deviation
_ERROR = 1e-7  # of the amounts at stake, from those differences
_HEDGES = ("25P", "ATM", "25C")


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or not knock_out.is_continuous_knock_out(claim, model):
        return False
    return bool(model.surface(claim.assets[0]).atm_variance(float(claim.times[0])) > 0)


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    """The error is that of the arithmetic. The rule is the model."""
    MODELS.require(model)
    assert claim.legs
    asset = model.market.asset(claim.assets[0])
    law, variances = Images(claim, asset), asset.surface.atm_variance(claim.times)
    shift = min(_BUMP * math.sqrt(variances[0]), -law.lower / 2, law.upper / 2)
    costs = np.array([_smile_costs(asset, claim, date, shift) for date in range(len(variances))]).T
    alive = (law.survival(law.growth, variances) + law.survival(law.growth + variances, variances)) / 2

    knocked, knocked_greeks = _greeks(lambda scale, start: law.legs(scale * variances, start), shift)
    plain, plain_greeks = _greeks(lambda scale, start: law.legs(scale * variances, start, watched=False), shift)
    expected = smile.Legs([replace(claim, barrier=None)]).expected(model)[0].reshape(len(claim.legs), -1).T
    quoted = expected * asset.discount_curve(claim.payments)[:, None]
    hedge_costs = ((knocked_greeks - plain_greeks) * costs[:, :, None]).sum(axis=0)
    legs = knocked + alive[:, None] * (quoted - plain + hedge_costs)
    # The rule can leave the range that no arbitrage allows.
    bounds = [Bounds(asset, time, law.lower, law.upper) for time in claim.times.tolist()]
    ranges = np.array([list(map(own.of_piece, pieces)) for own, pieces in zip(bounds, law.pieces, strict=True)])
    value = np.clip(legs, ranges[..., 0], ranges[..., 1]).sum()
    if law.cash:
        rate = variances[-1] / claim.times[-1]
        rebate, greeks = _greeks(lambda scale, start: np.array(law.rebate(lambda t: scale * rate * t, start)), shift)
        discount, touch = asset.discount_curve(float(claim.times[-1])), bounds[-1].touch
        least, most = min(1.0, discount) * touch.least, max(1.0, discount) * touch.most
        value += law.cash * np.clip((rebate + alive[-1] * greeks @ costs[:, -1]) / law.cash, least, most)
    return Result(float(value), _ERROR * law.size, METHOD)


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> FormulaRepricer:
    return FormulaRepricer.of(price, tolerance)


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL


def _greeks(value: Callable[[float, float], Array], shift: float) -> tuple[Array, Array]:
    """A value of (a multiple of the variance, a log shift of the spot), and its vega, vanna and volga up to scale."""
    up, down = (1 + _BUMP) ** 2, (1 - _BUMP) ** 2
    middle, higher, lower = value(1.0, 0.0), value(up, 0.0), value(down, 0.0)
    vanna = value(up, shift) - value(up, -shift) - value(down, shift) + value(down, -shift)
    return middle, np.array(
        [(higher - lower) / _BUMP, vanna / (_BUMP * shift), (higher - 2 * middle + lower) / _BUMP**2]
    )


def _smile_costs(asset: Asset, claim: Claim, date: int, shift: float) -> Array:
    """What the smile charges over the at-the-money volatility for a unit of each of those three."""
    time, delivery = float(claim.times[date]), float(claim.deliveries[date])
    k = np.array([asset.log_moneyness(word, Fixing(time, delivery, None, None)) for word in _HEDGES])
    strikes, sides, variance = np.exp(k), np.where(k > 0, 1.0, -1.0), asset.surface.atm_variance(time)
    flat, greeks = _greeks(
        lambda scale, start: black.forward_price(math.exp(start), strikes, math.sqrt(scale * variance), sides), shift
    )
    quoted = black.forward_price(1.0, strikes, np.sqrt(asset.surface.total_variance(k, time)), sides)
    return np.asarray(np.linalg.solve(greeks.T, quoted - flat), float)
