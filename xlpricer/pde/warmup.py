"""Compiles the finite differences' kernels."""

from datetime import date

import numpy as np

from xlpricer import deals, pde
from xlpricer.market import QuotedMarket
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.pde.averages import warmup as averages
from xlpricer.tolerance import Tolerance


def run() -> None:
    rows = [{"asset": "USD", "rate": 0.05}, {"asset": "EUR", "rate": 0.02}]
    rows.append({"asset": "EURUSD", "spot": 1.1, "vol": 0.1, "rr25": 0.01, "bf25": 0.003})
    market = QuotedMarket.from_rows(rows, today=date(2026, 3, 2))
    model, moved = StochasticLocal(market), StochasticLocal(market.shifted(vols={"EURUSD": 1e-7}))
    for exercise in (None, "american"):
        deal = deals.put("EURUSD", strike=1.1, expiry=0.5, exercise=exercise, knock_out=deals.Levels(1.0, None))
        (claim,) = deals.resolve(deal, market).claims
        frozen = pde.freeze(claim, model, Tolerance(0.1, 0.1))
        frozen.changes(Tangents(model, [moved], np.ones(1)))
        frozen.changes(Tangents.by_quote(model))
    averages.run()
