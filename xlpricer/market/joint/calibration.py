"""Making up for the prices at which no correlation gives a cross its local volatility.

A cross gives back its smile if, at each time and level of it, its variance is Dupire's on average (Gyöngy's theorem).
So where some paths are cut back, the variance that is asked of all at that level is scaled until the average is right.
The averages are over a cloud of particles, as in J. Guyon, "A new class of local correlation models", SSRN 2283419
(2013). Only what is cut off is sampled, so the scales are exactly 1 on a page where nothing is.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlpricer.market.joint import particles, tables
from xlpricer.market.joint.covariance import Covariance, overlaps
from xlpricer.numerics.sobol import Stream, first_paths
from xlpricer.numerics.times import SAME_DATE, even_in_roots
from xlpricer.runtime.arrays import Array

_PARTICLES = 4096
_STEPS = 24  # to the last expiry, and more where expiries fall between them
_KNOTS = 13  # of a scale, evenly over the cells of a table
_CELLS = 129
_EXACT = 1e-5  # of a cross's variance
_IDLE = 1e-3  # a scale's distance from 1
_STREAM = Stream(0).branch("local correlation")


class Step(NamedTuple):
    """`scales` is [cross, knot]. `logs`, and the variance that is `missed` all the same, are [cross, particle]."""

    start: float
    end: float
    scales: Array
    logs: Array
    missed: Array


class _Calibration(NamedTuple):
    """The `ends` of the steps, and `scales` as [step, cross, knot]. `cut` is the most of a variance that is off."""

    ends: Array
    scales: Array
    cut: float


def sweep(covariance: Covariance) -> Iterator[Step]:
    """To the last expiry. Each driver moves in its own measure, which is near enough to find what is cut off."""
    expiries = np.unique(np.concatenate([surface.times for surface in covariance.surfaces]))
    times = even_in_roots(expiries[np.append(True, np.diff(expiries) > SAME_DATE)], _STEPS)
    quoted, size, crosses = tables.tabulate(covariance, times, _CELLS), covariance.size, covariance.crosses
    logs, ids = np.zeros((size, _PARTICLES)), first_paths(_PARTICLES)
    for step, (start, end) in enumerate(zip(times.tolist(), times[1:].tolist(), strict=False)):
        scales, levels = np.ones((len(crosses), _KNOTS)), covariance.powers[crosses] @ logs
        missed = particles.advance(quoted, step, crosses, _STREAM.normals(ids, size, step * size), logs, scales)
        yield Step(start, end, scales, levels, missed)


def apply(covariance: Covariance, times: Array, stds: Array) -> None:
    """Scale the crosses' rows of a table of `stds`. After the last expiry the last scales go on."""
    if not len(covariance.crosses) or covariance.is_flat:
        return
    calibrated = covariance.currencies or covariance
    ends, scales, _ = _calibrated(calibrated)
    by_step = np.tensordot(overlaps(times, ends) / np.diff(times)[:, None], scales, 1)
    hats = np.maximum(1 - np.abs(np.linspace(0, _KNOTS - 1, stds.shape[2]) - np.arange(_KNOTS)[:, None]), 0.0)
    for row, cross in enumerate(calibrated.crosses):
        stds[:, covariance.names.index(calibrated.names[cross])] *= np.sqrt(by_step[:, row] @ hats)


def is_exact(covariance: Covariance) -> bool:
    """Whether each cross has its own local volatility on all but a negligible share of the paths."""
    if covariance.mended or covariance.is_flat:
        return not covariance.mended
    return _calibrated(covariance.currencies or covariance).cut < _EXACT


def is_idle(covariance: Covariance) -> bool:
    """Whether next to nothing is cut back where the paths go, so that the scales follow no quote."""
    if covariance.mended or not len(covariance.crosses):
        return not covariance.mended
    _, scales, cut = _calibrated(covariance.currencies or covariance)
    return cut < _EXACT and float(np.abs(scales - 1).max()) < _IDLE


@lru_cache(maxsize=64)
def _calibrated(covariance: Covariance) -> _Calibration:
    steps = [(step.end, step.scales, np.abs(step.missed).mean(axis=1)) for step in sweep(covariance)]
    ends, scales, missed = map(np.array, zip(*steps, strict=True))
    variances = np.array([covariance.surfaces[cross].atm_variance(ends) for cross in covariance.crosses]).T
    cut = (missed.cumsum(axis=0) / np.maximum(variances, 1e-300)).max(initial=0.0)
    return _Calibration(np.append(ends[:-1], math.inf), scales, float(cut))
