"""Trovik's (2001, chapter 4) approximations of an option on a long portfolio less a short one."""

import math

import numpy as np

from xlpricer.closed import bjerksund, kirk, portfolios
from xlpricer.closed.terms import Terms

# Section 4.3 and Proposition 6 have no strike. At a strike of 0 they are these two, term for term.
standard_call = kirk.call
lognormal_call = bjerksund.call


def normal_call(assets: Terms, strike: float, rate_time: float) -> float:
    """Propositions 7 and 8: the assets are lognormal, and the difference that triggers exercise is normal.

    As published, the difference grows at simple interest, `rate_time`, and its deviation is that of today's holdings.
    """
    amounts = np.array(assets.amounts)
    links = assets.covariance() @ amounts
    mean = float(amounts.sum()) * (1 + rate_time) - strike * math.exp(rate_time)
    return portfolios.triggered(assets, strike, mean, links, math.sqrt(max(links @ amounts, 0.0)))
