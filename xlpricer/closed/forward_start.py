"""Options whose strike is a share of a later price, on a lognormal asset: Black's formula on the return since then.

M. Rubinstein, "Pay now, choose later", Risk 4 (1991).
"""

import math

import numpy as np

from xlpricer.closed.repricer import FormulaRepricer
from xlpricer.closed.smile import lognormal_leg
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

METHOD = "forward start formula"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_ERROR_FLOOR = 1e-13  # of the amounts at stake
_IN_PRICE = (LegKind.CALL, LegKind.PUT, LegKind.FORWARD)


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or not (claim.reset and claim.reset.legs) or claim.barrier or claim.averaging or claim.fx:
        return False
    return claim.reset.reference is not None and model.is_lognormal(claim.assets)


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    discounts = model.market.discount(claim.currency, claim.payments)
    size = float(np.abs(claim.notionals) @ (claim.strikes + 1))
    return Result(float(flows(claim, model, tolerance)[1] @ discounts), _ERROR_FLOOR * size, METHOD)


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array]:
    MODELS.require(model)
    reset, asset, surface = claim.reset, model.market.asset(claim.assets[0]), model.surface(claim.assets[0])
    assert reset and reset.legs and reset.reference
    growth = float(asset.fixing_forward(reset.time)) / reset.reference
    forwards = asset.forward(claim.deliveries) / growth
    variances = surface.atm_variance(claim.times) - surface.atm_variance(reset.time)
    paid = np.zeros(len(claim.times))
    for kind, strikes, amounts in reset.legs:
        for date, (forward, strike, variance) in enumerate(zip(forwards, strikes, variances, strict=True)):
            std = math.sqrt(max(variance, 0.0))
            paid[date] += amounts[date] * (
                forward - strike if kind == LegKind.FORWARD else lognormal_leg(kind, forward, strike, std)
            )
    # A payment that is a price grows with the price on the strike date, unless the notional is divided by that.
    grows = reset.legs[0].kind in _IN_PRICE and not reset.divides
    return np.ones(len(paid)), claim.notionals * paid * (growth if grows else 1.0)


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> FormulaRepricer:
    return FormulaRepricer.of(price, tolerance)


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL


flows_cost = cost
