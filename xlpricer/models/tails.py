"""How far a grid or a table must reach."""

import math

from xlpricer.market.surface import Surface

LEAST_STD = 1e-4


def far(surface: Surface, time: float, side: float, stds: float) -> float:
    """The log-moneyness that is so many standard deviations to that side, at the volatility found there."""
    k, least = 0.0, max(surface.atm_variance(time), LEAST_STD**2)
    for _ in range(1 if surface.is_flat else 4):
        variance = max(surface.total_variance(k, time), least)
        k = side * min(stds * math.sqrt(variance) + variance / 2, 50.0)
    return k


def std_to(surface: Surface, time: float) -> float:
    return max(math.sqrt(surface.atm_variance(float(time))), LEAST_STD)
