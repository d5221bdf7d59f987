"""A price between two simulated times is a Brownian bridge, whose barrier crossings and extremes have a known law.

Beaglehole, Dybvig and Zhou, "Going to extremes: correcting simulation bias in exotic option valuation", Financial
Analysts Journal 53(1), 1997; Glasserman, Monte Carlo Methods in Financial Engineering, 2004, section 6.4.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from xlpricer.montecarlo.paths.generator import Halves, Watched
from xlpricer.runtime.arrays import Array

_NO_WIDTH = np.empty((0, 0))
_MOST_IMAGES = 40
_NUDGE = 1e-6  # standard deviations, for a slope


class Bridges:
    """A log price over the steps from `first` to before `last`, in units in which each step's variance is 1.

    Under local volatility those units are Lamperti's, to first order in the volatility's slope. Without that the
    bias would fall only as fast as the step.
    """

    def __init__(self, starts: Array, ends: Array, watched: Watched, first: int, last: int) -> None:
        steps, halves = slice(first, last), watched.halves
        self._centres, self._stds = (starts + ends) / 2, watched.stds[steps]
        self._skews = None if watched.skews is None else watched.skews[steps] / 2
        self._starts, self._ends = self._standard(starts), self._standard(ends)
        self._halves = None if halves is None else Halves(halves.middles[steps], halves.shares[steps])
        parts = 1 if halves is None else 2
        self._draws = None if watched.draws is None else watched.draws[parts * first : parts * last]

    def no_touch(self, lower: float, upper: float, shifts: Array | float = 0.0) -> Array:
        """In each step, the chance of staying between these prices, whose logs have each path's `shifts` added.

        `lower` may be 0, or `upper` infinite.
        """
        from xlpricer.montecarlo.paths import kernels

        side, level = 1.0 if lower else -1.0, self._standard(math.log(lower or upper) + shifts)
        width = self._standard(math.log(upper) + shifts) - level if lower and upper < math.inf else _NO_WIDTH
        chances = []
        for starts, ends, std in self._parts():
            chances.append(np.empty(starts.shape))
            widths = width / std if width.size else width
            kernels.no_touch((starts - level) * (side / std), (ends - level) * (side / std), widths, chances[-1])
        return chances[0] if len(chances) == 1 else chances[0] * chances[1]

    def first_touch(self, own: float, other: float, shifts: Array | float = 0.0) -> Array:
        """In each step, the chance of touching one price before an `other` on the far side."""
        side, level = math.copysign(1.0, other - own), self._standard(math.log(own) + shifts)
        width = side * (self._standard(math.log(other) + shifts) - level)
        first, untouched = np.zeros(self._starts.shape), np.ones(self._starts.shape)
        for starts, ends, std in self._parts():
            a, b, w = side * (starts - level) / std, side * (ends - level) / std, width / std
            near, far = _reached_first(a, b, w), _reached_first(w - a, w - b, w)
            near, far = np.where(b < 0, 1 - far, near), np.where(b > w, 1 - near, far)
            near, far = np.where(a <= 0, 1.0, near * (a < w)), np.where(a >= w, 1.0, far * (a > 0))
            first, untouched = first + untouched * near, untouched * (1 - near - far)
        return first

    def extremes(self, side: float) -> Array:
        """In each step, the highest log price, or with a `side` of -1 the lowest."""
        from xlpricer.montecarlo.paths import kernels

        assert self._draws is not None
        found, parts = [], self._parts()
        for part, (starts, ends, std) in enumerate(parts):
            extreme, draws = np.empty(starts.shape), np.ascontiguousarray(self._draws[part :: len(parts)])
            kernels.bridge_extremes(starts / std, ends / std, draws, side, extreme)
            found.append(extreme * std)
        moves = self._stds * (found[0] if len(found) == 1 else (np.maximum if side > 0 else np.minimum)(*found))
        if self._skews is not None:
            moves /= 1 - np.clip(self._skews * moves, -1.0, 0.5)
        return self._centres + moves

    def _standard(self, logs: Array | float) -> Array:
        moves = logs - self._centres
        if self._skews is not None:
            moves /= 1 + np.clip(self._skews * moves, -0.5, 1.0)
        return moves / self._stds

    def _parts(self) -> list[tuple[Array, Array, Array | float]]:
        """The start, end and standard deviation of each step, or of each of its halves."""
        if self._halves is None:
            return [(self._starts, self._ends, 1.0)]
        draws, shares = self._halves
        middles = self._starts + shares * (self._ends - self._starts) + np.sqrt(shares * (1 - shares)) * draws
        return [(self._starts, middles, np.sqrt(shares)), (middles, self._ends, np.sqrt(1 - shares))]


def nudged(function: Callable[[Bridges], Array], starts: Array, ends: Array, watched: Watched) -> Array:
    """The slopes of a function of one step's bridges: by their starts, ends, stds, skews and draws, a row each.

    A step in halves has the draws of a price that is drawn alone, which no move of the market changes.
    """
    slopes, (stds, skews, draws, halves) = np.zeros((5, len(starts))), watched
    if not len(starts):
        return slopes
    base, nudge = function(Bridges(starts[None], ends[None], watched, 0, 1)), _NUDGE * stds

    def change(starts: Array = starts[None], ends: Array = ends[None], **parts: Any) -> Array:
        return np.asarray(function(Bridges(starts, ends, watched._replace(**parts), 0, 1)) - base)

    slopes[0], slopes[1] = change(starts=starts + nudge) / nudge, change(ends=ends + nudge) / nudge
    slopes[2] = change(stds=stds + nudge) / nudge
    if skews is not None:
        slopes[3] = change(skews=skews + _NUDGE / stds) * stds / _NUDGE
    if draws is not None and halves is None:
        slopes[4] = change(draws=draws + _NUDGE) / _NUDGE
    return slopes


def _reached_first(starts: Array, ends: Array, widths: Array) -> Array:
    """The chance that a bridge of unit variance, which ends above 0, reaches 0 before `widths`: by images."""
    a, b, chance = np.clip(starts, 0.0, widths), np.maximum(ends, 0.0), np.zeros(starts.shape)
    for image in range(min(math.ceil(4 / max(float(widths.min()), 1e-9)) + 1, _MOST_IMAGES)):
        near, far = image * widths, (image + 1) * widths
        chance += np.exp(-2 * (near + a) * (near + b)) - np.exp(-2 * far * (far + b - a))
    return chance
