"""Compiles the kernels for averages."""

import numpy as np

from xlpricer import deals
from xlpricer.market import QuotedMarket
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.tangents import Tangents
from xlpricer.pde import averages
from xlpricer.tolerance import Tolerance


def run() -> None:
    market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.05}, {"asset": "A", "spot": 100, "vol": 0.2}])
    (claim,) = deals.resolve(deals.put("A", strike=100, expiry=1, average=0.5), market).claims
    model = LocalVolatility(market)
    repricer = averages.freeze(claim, model, Tolerance(0.1, 0.1))
    assert repricer
    repricer.changes(Tangents(model, [model], np.ones(1)))
