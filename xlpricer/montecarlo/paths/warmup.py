"""Compiles the path simulator's kernels."""

from dataclasses import replace

import numpy as np

from xlpricer.deals.claim import Barrier, Claim, Statements
from xlpricer.market.quoted import QuotedMarket
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import paths
from xlpricer.montecarlo.paths import kernels
from xlpricer.tolerance import Tolerance


def run() -> None:
    smile = {"asset": "EURUSD", "tenor": "1Y", "vol": 0.08, "rr25": -0.005, "bf25": 0.003}
    rows = [{"asset": "USD", "rate": 0.04}, {"asset": "EURUSD", "spot": 1, "yield": 0}, smile]
    market = QuotedMarket.from_rows(rows)
    one, barrier = np.ones(1), Barrier("EURUSD", 0.9)
    models: tuple[Model, ...] = Lognormal(market), LocalVolatility(market), StochasticLocal(market, 0.5)
    for model, script in zip(models, ("pay = HIGH(S1)", "pay = S1", "pay = S1"), strict=True):
        claim = Claim(("EURUSD",), "USD", None, one, one, one, one, one, one, Statements(script), barrier=barrier)
        _sweep(claim, model)
    crosses = [{**smile, "asset": name, "spot": 1} for name in ("GBPUSD", "EURGBP")]
    triangle = LocalVolatility(QuotedMarket.from_rows([*rows, {"asset": "GBP", "rate": 0.0}, *crosses]))
    _sweep(replace(claim, assets=("EURUSD", "GBPUSD"), initial=np.ones(2), barrier=None), triangle)
    joint = paths.Joint(LocalVolatility(market), "USD", [claim], [paths.Observation("EUR", 1.0)], {})
    joint.block(np.zeros((joint.dimensions, 32)), np.empty((0, 32))).payments(0)
    kernels.add_piecewise_linear(one, 0.0, 1.0, np.ones((1, 2)), np.zeros(1))


def _sweep(claim: Claim, model: Model) -> None:
    paths.Simulator(paths=32).freeze(claim, model, Tolerance(1.0, 1.0)).changes(Tangents.by_quote(model))
