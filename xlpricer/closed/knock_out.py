"""Continuous single and double knock-outs on a lognormal asset, by the method of images.

E. Reiner and M. Rubinstein, "Breaking down the barriers", Risk 4 (1991). N. Kunitomo and M. Ikeda, "Pricing options
with curved boundaries", Mathematical Finance 2 (1992). They hold wherever the forward grows in step with the variance.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from xlpricer.dates import value_dates
from xlpricer.deals import linear_pieces
from xlpricer.deals.claim import Claim
from xlpricer.deals.linear_pieces import CASH, SIDE, STRIKE, UNITS
from xlpricer.market import Asset
from xlpricer.market.curves import Curve
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

METHOD = "barrier formula"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_ERROR_FLOOR = 1e-10  # of the amounts at stake
_IN_STEP = 1e-11
_MOST_IMAGES = 40  # each way. Between barriers so near that more are needed, the chance of surviving is below 1e-50
_MOST_PANELS = 10_000
_UNIT = np.array([[[0.0, 1.0, 1.0, 0.0]]])


def is_continuous_knock_out(claim: Claim, model: Model) -> bool:
    """Whether legs on one asset, in its own currency, are knocked out by that asset at any moment, alike."""
    barrier = claim.barrier
    if not (barrier and claim.legs) or claim.fx or claim.averaging or claim.exercise or claim.times[0] <= 0:
        return False
    asset = model.market.asset(claim.assets[0])
    watches_itself = model.market.asset(barrier.asset) is asset and barrier.lower < asset.spot < barrier.upper
    always = barrier.times is None and barrier.start <= 0 and barrier.end == math.inf
    return watches_itself and always and not (barrier.knocks_in or barrier.rebate_side)


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or not is_continuous_knock_out(claim, model) or not model.is_lognormal(claim.assets):
        return False
    asset, surface, end = model.market.asset(claim.assets[0]), model.surface(claim.assets[0]), claim.times[-1]
    of_pace = value_dates.changes(asset.clock, 0.0, end)
    times = np.concatenate((surface.times, asset.curve_times, asset.dividend_times / 2, of_pace, claim.times))
    times = times[times <= end]
    growth, variances = np.log(asset.fixing_forward(times) / asset.spot), surface.atm_variance(times)
    return bool(variances.min() > 0 and np.abs(growth - variances * growth[-1] / variances[-1]).max() < _IN_STEP)


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    MODELS.require(model)
    asset, surface = model.market.asset(claim.assets[0]), model.surface(claim.assets[0])
    law = Images(claim, asset)
    value = law.legs(surface.atm_variance(claim.times)).sum() + law.rebate(surface.atm_variance)
    return Result(float(value), _ERROR_FLOOR * law.size, METHOD)


def is_smooth(claim: Claim, model: Model) -> bool:
    return False


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> None:
    """A moved quote would put the forward out of step with the variance, so Greeks are left to the next engine."""


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL


class Images:
    """A claim's values as of today, in x = log(price / spot). Each date has its own constant drift."""

    def __init__(self, claim: Claim, asset: Asset) -> None:
        assert claim.barrier and claim.legs
        self.claim, self.asset, self.cash = claim, asset, claim.barrier.rebate
        forwards = asset.fixing_forward(claim.times)
        self.growth = np.log(forwards / asset.spot)
        self.lower = math.log(claim.barrier.lower / asset.spot) if claim.barrier.lower > 0 else -math.inf
        self.upper = math.log(claim.barrier.upper / asset.spot)
        pieces = linear_pieces.table(claim.legs)
        self.pieces = linear_pieces.scaled(pieces, claim.notionals * asset.discount_curve(claim.payments))
        spots = (asset.spot * asset.forward(claim.deliveries) / forwards)[:, None]
        self.pieces[:, :, STRIKE] /= spots
        self.pieces[:, :, UNITS] *= spots
        self.size = float(np.abs(self.pieces[:, :, CASH:]).sum()) + abs(self.cash)

    def legs(self, variances: Array, start: float = 0.0, watched: bool = True) -> Array:
        """By date and leg, from x = `start`."""
        lower, upper = (self.lower, self.upper) if watched else (-math.inf, math.inf)
        return surviving(self.pieces, self.growth, variances, lower, upper, start)

    def survival(self, growth: Array, variances: Array, start: float = 0.0) -> Array:
        return surviving(_UNIT, growth, variances, self.lower, self.upper, start)[:, 0]

    def rebate(self, variance_to: Callable[[Any], Any], start: float = 0.0) -> float:
        """The integral of the discount factor over the chance of having touched, by parts."""
        if not self.cash:
            return 0.0
        end, curve = float(self.claim.times[-1]), self.asset.discount_curve
        kinks = np.array(curve.kinks if isinstance(curve, Curve) else ())
        knots = np.concatenate(([0.0, end], kinks, self.asset.surface.times))
        knots = np.unique(knots[(knots >= 0) & (knots <= end)])
        # Panels halve in variance towards today, since a near barrier is touched at once. A strong drift makes the
        # time of the touch nearly certain, so it needs even panels too.
        total = variance_to(end)
        even = np.linspace(0, 1, min(math.ceil(abs(self.growth[-1]) / math.sqrt(total)), _MOST_PANELS) + 3) ** 2
        shares = np.concatenate((0.5 ** np.arange(1, 40), even[1:-1]))
        edges = np.union1d(np.interp(total * shares, variance_to(knots), knots), knots[1:])
        points, weights = np.polynomial.legendre.leggauss(10)
        times = np.append(edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2, end)
        variances = variance_to(times)
        touched = (1 - self.survival(self.growth[-1] * variances / variances[-1], variances, start)) * curve(times)
        interest = -np.diff(np.log(curve(edges))) @ (touched[:-1].reshape(-1, len(points)) @ weights / 2)
        return self.cash * float(touched[-1] + interest)


def surviving(pieces: Array, growth: Array, variances: Array, lower: float, upper: float, start: float) -> Array:
    """The expected payment of each date's pieces, on a price of exp(x), over the paths that stay between the levels."""
    lower, upper = lower - start, upper - start
    if lower > -math.inf and upper < math.inf:
        count = math.ceil(4.5 * math.sqrt(variances.max()) / (upper - lower)) + 1
        if count > _MOST_IMAGES and len(variances) > 1:
            each = np.broadcast_to(pieces, (len(variances), *pieces.shape[1:]))
            rows = zip(each[:, None], growth[:, None], variances[:, None], strict=True)
            return np.vstack([surviving(*row, lower + start, upper + start, start) for row in rows])
        if count > _MOST_IMAGES:
            return np.zeros((1, pieces.shape[1]))
        sources = 2 * (upper - lower) * np.arange(-count, count + 1)
        images, signs = np.concatenate((sources, 2 * upper - sources)), np.repeat([1.0, -1.0], len(sources))
    else:
        images = np.array([0.0, *(2 * level for level in (lower, upper) if math.isfinite(level))])
        signs = np.array([1.0, -1.0][: len(images)])
    with np.errstate(all="ignore"):
        strikes, above = np.log(np.maximum(pieces[:, :, STRIKE], 0.0)) - start, pieces[:, :, SIDE] > 0
        lows, highs = (
            np.clip(np.where(above, *ends), lower, upper)[..., None] for ends in ((strikes, lower), (upper, strikes))
        )
        variance = variances[:, None, None]
        drift, std = growth[:, None, None] / variance - 0.5, np.sqrt(variance)
        value = np.zeros(())
        for power, column in ((0, CASH), (1, UNITS)):
            means = images + (drift + power) * variance
            scale = (drift + power) * images + power * (growth[:, None, None] + start)
            low, high = (lows - means) / std, (highs - means) / std
            flip = low > 0  # to the nearer tail, which keeps its digits against a large scale
            low, high = np.where(flip, -high, low), np.where(flip, -low, high)
            mass = np.where(high > low, np.exp(scale + log_ndtr(high)) - np.exp(scale + log_ndtr(low)), 0.0)
            value = value + pieces[:, :, column] * (mass @ signs)
    return value
