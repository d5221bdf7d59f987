"""A European price on the joint distribution of Ho, Stapleton and Subrahmanyam, with the forwards as its means."""

import numpy as np

from xlpricer.arrays import Array
from xlpricer.errors import InputError
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.model import whole_model
from xlpricer.lattice.stepped import Stepped
from xlpricer.trade import Trade


class HoStapletonSubrahmanyam(Stepped):
    """It has one date, so it cannot price early exercise."""

    name = "hss"

    def __init__(self, trade: Trade, strikes: Array) -> None:
        if not trade.is_european:
            raise InputError("exercise", '"hss" describes the prices at expiry only. Use "european", or method "auto".')
        super().__init__(whole_model(trade), strikes)

    def cost(self, steps: int) -> Cost:
        size = self.model.trade.market.size
        states = min(steps + 1.0, 1e200 ** (1 / size)) ** size
        return Cost(1e-9 * states * size * (100 + 3 * len(self.strikes)) + 1e-3, 8 * states * (3 * size + 4))

    def held(self, steps: int) -> Array:
        from xlpricer import hss

        trade = self.model.trade
        market, expiry = trade.market, trade.expiry
        joint = hss.distribution(market.forwards(expiry), market.vols, market.corr, expiry, steps)
        paid = (trade.payoff.with_strike(strike)(joint.levels) for strike in self.strikes.tolist())
        return market.discount(expiry) * np.array([(payments * joint.probabilities).sum() for payments in paid])
