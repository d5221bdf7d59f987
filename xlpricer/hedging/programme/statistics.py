"""The statistics of simulated cash flows, and their errors."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from xlpricer.runtime.arrays import Array

# From a series and its weights, as [replicate, path], to its readings, as [sample, smoothing of the quantiles, figure].
# The first sample is all the paths together, and the others are the replicates.
Reader = Callable[[Array, Array], Array]

_STANDARD_ERRORS = 2.13  # Student's t with 15 degrees of freedom, at 95%
_BY_CHANCE = np.array([[4.0], [2.5]])  # standard errors of a step. Only a sharp bend biases the narrowest smoothing
_AHEAD = 0.5  # a smoothing's bias, over the step to the next: a quarter on a smooth curve, and about 1 near a kink
_NEIGHBOURS = np.linspace(-0.9, 0.9, 37)  # in z-score
_MIDDLE = len(_NEIGHBOURS) // 2
_JUMP = 1 / 3  # of the quantiles' rise over a range, within its middle tenth
# Each polynomial's reach and its number of terms. Before them all comes the sample's own quantile.
_FITS = (0.05, 1), (0.3, 3), (0.6, 3), (0.9, 3)
# The gap between two samples' own quantiles is one path's, and may be large where no replicate's is.
_FOR_QUANTILES, _FOR_GAPS = [0, 2, 3, 4], [1, 2, 3, 4]
_SHARED = 0.25  # of the smoothed error. The narrowest has less only where many paths share the quantile


class Statistics(NamedTuple):
    """`worst_case` is a quantile, and `tail_mean` the mean of all that lies below it."""

    mean: float
    sd: float
    worst_case: float
    cash_flow_at_risk: float
    tail_mean: float


_OF_A_CONSTANT = Statistics(mean=1.0, sd=0.0, worst_case=1.0, cash_flow_at_risk=0.0, tail_mean=1.0)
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


class _Summary(NamedTuple):
    """Of several samples, a row each. The `integrals` are of the quantiles less the mean, up to each level."""

    means: Array
    sds: Array
    quantiles: Array
    integrals: Array

    @classmethod
    def of(cls, values: Array, weights: Array, levels: ArrayLike) -> "_Summary":
        from xlpricer.hedging.programme.statistics_kernel import summarise

        return cls(*summarise(*(np.ascontiguousarray(each, float) for each in (values, weights, levels))))


def quantiles(values: Array, weights: Array, levels: Sequence[float]) -> list[float]:
    return list(map(float, _Summary.of(values[None], weights[None], levels).quantiles[0]))


def statistics_of(values: Array, weights: Array, confidence: float) -> Array:
    """A `Reader` of the `Statistics`."""
    level = 1 - confidence
    (summary,) = _around(values, weights, [level])
    mean, sd = summary.means[:, None], summary.sds[:, None]
    worst, tail_mean = _smoothed(summary, level), mean + summary.integrals[:, _MIDDLE, None] / level
    found = np.stack(np.broadcast_arrays(mean, sd, worst, mean - worst, tail_mean), axis=2)
    is_rounding = sd <= 1e-13 * abs(mean)
    return np.where(is_rounding[..., None], mean[..., None] * _OF_A_CONSTANT, found)


def quantiles_and_jumps(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """A `Reader` of the quantiles, and then of a figure for each that is positive if the quantiles jump there."""
    summaries = _around(values, weights, levels)
    jumps = (_rise(each, 1) - _JUMP * _rise(each, 10) for each in summaries)
    return np.stack(np.broadcast_arrays(*map(_smoothed, summaries, levels), *jumps), axis=2)


def errors_but_at_jumps(estimate: Estimate) -> Array:
    """Of `quantiles_and_jumps`. Any figure between winning and losing an even tender is a median, on any paths."""
    count = len(estimate.figures) // 2
    return np.where(estimate.figures[count:] > 0, 0.0, estimate.errors[:count])


def _rise(summary: _Summary, reach: int) -> Array:
    return summary.quantiles[:, [_MIDDLE + reach]] - summary.quantiles[:, [_MIDDLE - reach]]


def _around(values: Array, weights: Array, levels: Sequence[float]) -> list[_Summary]:
    """At each level's neighbours: of all the paths together, and then of each replicate."""
    neighbours = ndtr(ndtri(levels)[:, None] + _NEIGHBOURS).ravel()
    together = _Summary.of(values.reshape(1, -1), weights.reshape(1, -1), neighbours)
    means, sds, *found = map(np.concatenate, zip(together, _Summary.of(values, weights, neighbours), strict=True))
    return [_Summary(means, sds, *own) for own in zip(*(np.hsplit(each, len(levels)) for each in found), strict=True)]


def _smoothed(summary: _Summary, level: float) -> Array:
    """A column for the sample's own quantile, and then for that of each curve through its neighbours.

    Curves are fitted to the mean of all the quantiles between each two neighbours. Single quantiles are far noisier,
    which would hide a small gap between two series.
    """
    own, (widths, smoothings) = summary.quantiles[:, _MIDDLE, None], _curves(level)
    rises = np.diff(summary.integrals) / widths - (own - summary.means[:, None])
    return np.hstack([own, own + rises @ smoothings])


@cache
def _curves(level: float) -> tuple[Array, Array]:
    """The chance between each two neighbours, and a column for each fit that takes the means there to its quantile."""
    scores, middles = ndtri(level) + _NEIGHBOURS, (_NEIGHBOURS[1:] + _NEIGHBOURS[:-1]) / 2
    widths = np.diff(ndtr(scores))
    centres = -np.diff(np.exp(-(scores**2) / 2)) / math.sqrt(2 * math.pi) / widths - ndtri(level)
    powers = (np.vander(centres, terms) * (abs(middles) < reach)[:, None] for reach, terms in _FITS)
    return widths, np.transpose([np.linalg.pinv(each)[-1] for each in powers])


def estimated(found: Array, less: Array | None = None) -> Estimate:
    """From a `Reader`'s readings, or their gap from others on the same paths.

    Smoothing halves a quantile's noise, but is biased where an option or a smile bends the distribution. The bias shows
    in any step to it that stands out from chance, and in the step to a wider one, so the widest is only a gauge. Each
    figure takes the smoothing whose bias is the least for the noise that its steps took away.
    """
    found = found[:, _FOR_QUANTILES] if less is None else (found - less)[:, _FOR_GAPS]
    steps = np.diff(found, axis=1)
    moved, chance = np.abs(steps[0]), _noise(steps)[:-1]
    seen = np.sqrt(np.maximum(moved[:-1] ** 2 - (_BY_CHANCE * chance) ** 2, 0.0)).cumsum(axis=0)
    biases = np.insert(np.maximum(seen, _AHEAD * moved[1:]), 0, 0.0, axis=0)
    saved = np.insert(((_STANDARD_ERRORS * chance) ** 2).cumsum(axis=0), 0, 0.0, axis=0)
    best, each = (biases**2 - saved).argmin(axis=0), np.arange(found.shape[2])
    chosen = found[:, best, each]
    smoothed = Estimate(chosen[0], np.hypot(_STANDARD_ERRORS * _noise(chosen), biases[best, each]))
    narrowest = Estimate(found[0, 0], _STANDARD_ERRORS * _noise(found[:, 0]))
    return narrowest if (narrowest.errors < _SHARED * smoothed.errors).any() else smoothed


def adding_up(parts: Sequence[Estimate], mean: float) -> list[Estimate]:
    """The `Statistics` of a total's parts, with means that sum to its `mean`. The least certain move the most."""
    variances = np.array([part.errors[0] ** 2 * (part.statistics.sd > 0) for part in parts])
    gap = mean - math.fsum(part.statistics.mean for part in parts)
    moves = np.outer(gap * variances / (variances.sum() or 1.0), _WITH_THE_MEAN)
    return [Estimate(part.figures + by, np.hypot(part.errors, by)) for part, by in zip(parts, moves, strict=True)]


def _noise(found: Array) -> Array:
    """The standard error of the first entry, from the replicates that follow it."""
    return np.asarray(found[1:].std(axis=0, ddof=1) / math.sqrt(len(found) - 1))
