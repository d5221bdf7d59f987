"""The statistics of simulated cash flows, and their errors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlpricer.runtime.arrays import Array

# From one series and its weights, which sum to 1, to some figures. They have a row for each smoothing of the quantiles.
Reader = Callable[[Array, Array], Array]

_STANDARD_ERRORS = 2.13  # Student's t with 15 degrees of freedom, at 95%
_BY_CHANCE = np.array([[2.5], [1.5], [1.0]])  # standard errors. Only a sharp bend biases the narrowest smoothing
_UNSEEN = 1.5  # the bias that the widest may have without showing it, in standard errors of its step
_NEIGHBOURS = np.linspace(-0.9, 0.9, 37)  # in z-score
_JUMP = 1 / 3  # of the quantiles' rise over a range, within its middle tenth
_FITS = ((0.01, 3), (0.31, 3), (0.61, 3), (0.91, 3), (0.61, 2))  # each polynomial's reach, and its number of terms
_SMOOTHINGS = np.array(
    [np.linalg.pinv(np.vander(_NEIGHBOURS, terms) * (abs(_NEIGHBOURS) < reach)[:, None])[-1] for reach, terms in _FITS]
).round(15)
_FOR_QUANTILES, _FOR_GAPS = [0, 1, 2, 3], [0, 1, 2, 4]  # the gap between two like quantiles is nearly straight


class Statistics(NamedTuple):
    """`worst_case` is a quantile, and `tail_mean` the mean of all that lies below it."""

    mean: float
    sd: float
    worst_case: float
    cash_flow_at_risk: float
    tail_mean: float


_WITH_THE_MEAN = Statistics(mean=1.0, sd=0.0, worst_case=0.0, cash_flow_at_risk=1.0, tail_mean=0.0)


class Estimate(NamedTuple):
    """Some figures, and a bound on the error of each."""

    figures: Array
    errors: Array

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def statistics(self) -> Statistics:
        return Statistics(*self.figures.tolist())

    def plus(self, other: "Estimate") -> "Estimate":
        """Of one from independent paths."""
        return Estimate(self.figures + other.figures, np.hypot(self.errors, other.errors))


def quantiles(values: Array, weights: Array, levels: Sequence[float]) -> list[float]:
    """The weights sum to 1. Only the paths in the bin that holds a quantile are sorted."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return [low] * len(levels)
    bins = ((values - low) * (min(len(values) / 8, 4096) / (high - low))).astype(np.int64)
    shares = np.bincount(bins, weights)
    wanted = np.zeros(len(shares), bool)
    wanted[np.searchsorted(shares.cumsum(), levels)] = True
    inside = np.flatnonzero(wanted[bins])
    inside = inside[np.argsort(values[inside])]
    below = np.where(wanted, 0.0, shares).cumsum()[bins[inside]] + weights[inside].cumsum()
    return list(map(float, values[inside[np.searchsorted(below, levels).clip(max=len(inside) - 1)]]))


def smoothed_quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """A column each: the sample's own quantile, then those of curves through more and more of its neighbours."""
    return np.asarray(values[0] + _SMOOTHINGS @ _around(values, weights, levels))


def quantiles_and_jumps(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """The `smoothed_quantiles`, and then a column for each that is positive if the quantiles jump there."""
    moves, middle = _around(values, weights, levels), len(_NEIGHBOURS) // 2
    near, far = (moves[middle + reach] - moves[middle - reach] for reach in (1, 10))
    return np.hstack([values[0] + _SMOOTHINGS @ moves, np.tile(near - _JUMP * far, (len(_FITS), 1))])


def errors_but_at_jumps(estimate: Estimate) -> Array:
    """Of `quantiles_and_jumps`. Any figure between winning and losing an even tender is a median, on any paths."""
    count = len(estimate.figures) // 2
    return np.where(estimate.figures[count:] > 0, 0.0, estimate.errors[:count])


def _around(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """The quantiles less the first value, as [neighbour, level]."""
    around = ndtr(ndtri(levels) + _NEIGHBOURS[:, None])
    return np.asarray(np.reshape(quantiles(values, weights, around.ravel().tolist()), around.shape) - values[0])


def statistics_of(values: Array, weights: Array, confidence: float) -> Array:
    """A column for each of the `Statistics`, and a row for each smoothing."""
    moves = values - values[0]
    shift = float(np.einsum("p,p->", weights, moves))
    moves -= shift
    mean, sd = float(values[0]) + shift, math.sqrt(np.einsum("p,p,p->", weights, moves, moves))
    if sd <= 1e-13 * abs(mean):  # what is left is rounding
        return np.array([Statistics(mean, 0.0, mean, 0.0, mean)] * len(_FITS))
    worst = smoothed_quantiles(moves, weights, [1 - confidence])[:, 0].tolist()
    shortfall = float(np.einsum("p,p->", weights, np.maximum(worst[0] - moves, 0.0))) / (1 - confidence)
    return np.array([Statistics(mean, sd, mean + each, -each, mean + worst[0] - shortfall) for each in worst])


def readings(values: Array, weights: Array, read: Reader) -> Array:
    """From [replicate, path]: the figures of all the paths together, and then those of each replicate."""
    each = map(read, values, weights / weights.sum(axis=1, keepdims=True))
    return np.array([read(values.reshape(-1), weights.reshape(-1) / weights.sum()), *each])


def estimated(found: Array, less: Array | None = None) -> Estimate:
    """From `readings`, or their gap from others on the same paths.

    Smoothing halves a quantile's noise, but is biased where an option or a smile bends the distribution. So each step
    to a wider smoothing is taken back by as much as it stands out from chance. To pick one smoothing instead would
    pick a narrow one just when its noise is large, and the error would be too small.
    """
    found = found[:, _FOR_QUANTILES] if less is None else (found - less)[:, _FOR_GAPS]
    steps = np.diff(found, axis=1)
    moved, chance = np.abs(steps[0]), _noise(steps)
    kept = np.minimum(np.divide(_BY_CHANCE * chance, moved, out=np.ones_like(moved), where=moved > 0), 1.0) ** 2
    blend = found[:, 0] + (kept * steps).sum(axis=1)
    biases = np.hypot((kept * moved * (kept < 1)).sum(axis=0), _UNSEEN * chance[-1])
    smoothed = Estimate(blend[0], np.hypot(_STANDARD_ERRORS * _noise(blend), biases))
    plain = Estimate(found[0, 0], _STANDARD_ERRORS * _noise(found[:, 0]))  # exact where many paths share the quantile
    return plain if plain.errors.sum() <= smoothed.errors.sum() else smoothed


def adding_up(parts: Sequence[Estimate], mean: float) -> list[Estimate]:
    """The `Statistics` of a total's parts, with means that sum to its `mean`. The least certain move the most."""
    variances = np.array([part.errors[0] ** 2 * (part.statistics.sd > 0) for part in parts])
    gap = mean - math.fsum(part.statistics.mean for part in parts)
    moves = np.outer(gap * variances / (variances.sum() or 1.0), _WITH_THE_MEAN)
    return [Estimate(part.figures + by, np.hypot(part.errors, by)) for part, by in zip(parts, moves, strict=True)]


def _noise(found: Array) -> Array:
    """The standard error of the first entry, from the replicates that follow it."""
    return np.asarray(found[1:].std(axis=0, ddof=1) / math.sqrt(len(found) - 1))
