"""What one date's legs are expected to pay, as a function of the excess that a rule of frequencies reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Leg, LegKind
from xlpricer.pde.averages.frequencies import Complexes, Rule
from xlpricer.runtime.arrays import Array


class Average(NamedTuple):
    """It is no less than its `past` part. `std` is roughly its standard deviation."""

    past: float
    mean: float
    std: float


class _Option(NamedTuple):
    """It adds `size` times a time value: `normal` plus the `weights` times the excess, within its `bounds`.

    One that `is_far` is valued at the rule's reach, and its `size` fades from there.
    """

    size: float
    normal: float
    weights: Complexes
    bounds: tuple[float, float]
    is_far: bool
    amount: float

    def unbounded(self, excess: Array) -> float:
        return self.normal + float(np.vdot(self.weights.real, excess))

    def time_value(self, excess: Array) -> float:
        return min(max(self.unbounded(excess), self.bounds[0]), self.bounds[1])


class Payment:
    """For a unit of notional."""

    def __init__(self, legs: Sequence[Leg], date: int, average: Average, rule: Rule) -> None:
        self._at_mean, self._options = 0.0, []
        for leg in legs:
            strike, amount = float(leg.strikes[date]), float(leg.amounts[date])
            k, is_digital = (strike - average.mean) / average.std, leg.kind > LegKind.PUT
            self._at_mean += amount * _at_mean(leg.kind, average.mean - strike)
            if leg.kind >= LegKind.FORWARD or strike <= average.past:
                continue
            amount *= -1.0 if leg.kind == LegKind.DIGITAL_PUT else 1.0 if is_digital else average.std
            size = amount * min(max(2 - abs(k) / rule.reach, 0.0), 1.0)
            normal, weights = rule.time_value(min(max(k, -rule.reach), rule.reach), is_digital)
            bounds = (0.0, np.inf) if not is_digital else (0.0, 1.0) if k >= 0 else (-1.0, 0.0)
            self._options.append(_Option(size, normal, weights, bounds, abs(k) > rule.reach, amount))
        self._weights = sum((each.size * each.weights for each in self._options), 0j * rule.divisors)
        self.scale = sum(abs(each.amount) for each in self._options)

    def expected(self, excess: Array) -> float:
        return self._at_mean + sum(each.size * each.time_value(excess) for each in self._options)

    def gradient(self, excess: Array) -> Array:
        """By the excess."""
        free = (each for each in self._options if each.time_value(excess) == each.unbounded(excess))
        return sum((each.size * each.weights.real for each in free), np.zeros_like(excess))

    def most_change(self, gap: Array) -> float:
        """The height of the wave in the strike that a `gap` in the excess makes, which itself may be 0 by chance."""
        return float(abs(np.vdot(self._weights, gap)))

    def beyond_reach(self, excess: Array) -> float:
        """A bound on the error of the far options, whose time values lie between 0 and those at the reach."""
        return sum(abs(each.amount * each.unbounded(excess)) for each in self._options if each.is_far)


def _at_mean(kind: LegKind, gain: float) -> float:
    """As `Leg.pays`, but a digital put pays whenever the call does not, which its time value counts on."""
    return (max(gain, 0.0), max(-gain, 0.0), gain > 0, gain <= 0, gain, 1.0)[kind]
