"""Closed forms, quadratures and named approximations for European options.

>>> from xlpricer import Market, closed, payoffs
>>> market = Market(spots=[100, 100, 100, 100], vols=0.4, corr=0.5)
>>> round(closed.price(payoffs.basket_call(strike=100), market, expiry=5.0).price, 5)
28.00737
"""

from xlpricer.closed.barrier import barrier_price
from xlpricer.closed.contingent import contingent_price
from xlpricer.closed.engine import greeks, price, price_grid, supports, try_strip
from xlpricer.closed.methods import METHODS
from xlpricer.closed.quanto import ForeignAsset, QuantoGreeks, quanto_greeks, quanto_price, quanto_yields

__all__ = [
    "METHODS",
    "ForeignAsset",
    "QuantoGreeks",
    "barrier_price",
    "contingent_price",
    "greeks",
    "price",
    "price_grid",
    "quanto_greeks",
    "quanto_price",
    "quanto_yields",
    "supports",
    "try_strip",
]
