"""A trade's price near a given one, by Taylor's expansion in that one's Greeks.

An engine that picks its own effort is not smooth in the market, so bumping it gives noise. Its own Greeks are sound.
"""

import numpy as np

from xlpricer.greeks import Greeks
from xlpricer.pricing.flat import trades
from xlpricer.runtime.lazy import cached_property
from xlpricer.trade import Trade

# The moves that are still bumps: of a spot in standard deviations, of any other input, and of time as a share.
_NEAR_STDS, _NEAR, _NEAR_TIME = 0.05, 2.5e-3, 0.03


class Expansion:
    def __init__(self, trade: Trade) -> None:
        self.trade = trade

    @cached_property
    def greeks(self) -> Greeks:
        return trades.trade_greeks(self.trade)

    def change(self, other: Trade) -> float | None:
        """To a trade with the same payoff but for its strike. None if that is too far."""
        old, new, passed = self.trade.market, other.market, self.trade.expiry - other.expiry
        spots, vols, corr, yields = (
            getattr(new, name) - getattr(old, name) for name in ("spots", "vols", "corr", "yields")
        )
        rate, reach = new.rate - old.rate, np.maximum(_NEAR_STDS * old.vols * np.sqrt(other.expiry), 2e-4)
        others = max(abs(rate), *(np.abs(each).max() for each in (vols, corr, yields)))
        if other.payoff.strike != self.trade.payoff.strike or others > _NEAR:
            return None
        if (np.abs(spots) > reach * old.spots).any() or abs(passed) > _NEAR_TIME * self.trade.expiry:
            return None
        if not (spots.any() or others or passed):
            return 0.0
        g = self.greeks
        by_spot = g.delta @ spots + spots @ g.gamma @ spots / 2
        return float(
            by_spot + g.vega @ vols + np.vdot(g.cega, corr) / 2 + g.psi @ yields + g.rho * rate + g.theta * passed
        )
