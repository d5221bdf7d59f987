"""A basket as the matched lognormal, corrected for its third and fourth cumulants (Jarrow and Rudd 1982)."""

import math

import numpy as np

from xlpricer import limits
from xlpricer.closed import levy
from xlpricer.closed.terms import Terms

_LEAST_VARIANCE = 1e-6  # below it, rounding in the moments is larger than the correction


def call(assets: Terms, strike: float) -> float:
    basket = levy.matched(assets)
    if strike <= 0 or basket.variance < _LEAST_VARIANCE:
        return basket.call(strike)
    limits.check_time("spots", 1e-10 * len(basket.shares) ** 4, 'Use method "ju" or fewer assets')
    # Moments of the basket over its mean. The first two match, so the cumulants differ only by the higher ones.
    shares, growth = basket.shares, np.exp(basket.covariance)
    third = fourth = 0.0
    for share, row in zip(shares, growth, strict=True):
        tilted = shares * row
        pairs = growth * tilted
        third += share * (tilted @ growth @ tilted)
        fourth += share * (tilted @ (pairs @ growth * pairs).sum(axis=1))
    third -= math.exp(3 * basket.variance)
    fourth -= math.exp(6 * basket.variance) + 4 * third
    density, slope, bend = basket.log_density(strike)
    if not density:
        return basket.call(strike)
    # The first two derivatives of the lognormal's own density at the strike, from those of its log's.
    reach = basket.mean / strike
    first, second = (slope - density) * reach * reach, (bend - 3 * slope + 2 * density) * reach * reach * reach
    return basket.call(strike) + basket.mean * float(fourth / 24 * second - third / 6 * first)
