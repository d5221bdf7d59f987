"""Compiles the smile's kernels."""

import numpy as np

from xlpricer.market.quoted import QuotedMarket
from xlpricer.market.tangents.moves import QuoteMoves
from xlpricer.market.tangents.smiles import LocalAdjoint, smile_tangents


def run() -> None:
    rows = [{"asset": "A", "spot": 1.0, "tenor": time, "vol": 0.1, "rr25": -0.01, "bf25": 0.003} for time in (0.5, 1.0)]
    market = QuotedMarket.from_rows(rows)
    surface = market.asset("A").surface
    surface.total_variance(np.zeros(2), np.ones(2))
    surface.local_variance(np.zeros(2), np.ones(2))
    tangents = smile_tangents(QuoteMoves(market), market.asset("A"))
    tangents.total_variance(np.zeros(2), np.ones(2))
    tangents.through_local_variance([LocalAdjoint(np.zeros((1, 2)), np.ones(2), np.ones((2, 2)))])
