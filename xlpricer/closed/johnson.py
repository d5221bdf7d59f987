"""The largest or smallest of any number of terms (Johnson 1987): each is worth itself times its chance of winning."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from xlpricer import progress
from xlpricer.arrays import Array
from xlpricer.closed import orthant
from xlpricer.closed.normal import PEAK
from xlpricer.closed.terms import ROUNDING, Request, Risk, Terms, Value, out_of_reach

MOST_ASSETS = 11
_PRECISIONS = (5, 8, 11, 14, 18, 22, 26, 30, 34)  # minus the log of the error that a probability aims for
_SECONDS_PER_NODE = 3e-8
_CURVATURE_PRECISION = 12


def refined(at: Callable[[int, Request], Value], assets: Terms, request: Request) -> Value:
    """The value `at` ever higher precisions, until two in a row agree within what is allowed."""
    count = len(assets.amounts)
    if count > MOST_ASSETS:
        return out_of_reach("johnson")
    # Where it costs little, start high: prices are then smooth far below the tolerance.
    is_fine = request.allowed_error(1.0) <= 1e-6 * max(1.0, max(assets.amounts) / 10)
    ladder = _PRECISIONS[5 if count <= 3 or (count <= 6 and is_fine) else 3 if count <= 4 else 0 :]
    last = at(ladder[0], request._replace(with_risk=False, seconds=request.seconds / 3))
    best, spent = out_of_reach("johnson"), last.seconds
    for lower, precision in zip(ladder, ladder[1:], strict=False):
        if math.isinf(last.error) or spent + last.seconds * (precision / lower) ** (count // 2) > request.seconds:
            break
        progress.report("Integrating", spent / request.seconds)
        value = at(precision, request._replace(seconds=request.seconds - spent))
        spent += value.seconds
        change = abs(value.price - last.price)
        if math.isfinite(value.error):
            error = value.error + change
            best = value._replace(error=error, reached=change <= request.allowed_error(value.price), seconds=spent)
        if best.reached:
            break
        last = value
    return best


def extreme(terms: Terms, side: float, precision: int, request: Request) -> Value:
    """The value of the largest term if `side` is 1, or of the smallest if it is -1. No two terms move as one."""
    amounts, loadings = np.array(terms.amounts), terms.loadings()
    rivals = _rivals(len(amounts))
    # With each term in turn as the unit: the log ratios to its rivals, and the scores of its beating them.
    ratios = loadings[:, None] - loadings[rivals]
    spreads = np.sqrt(np.maximum((ratios * ratios).sum(axis=2), 1e-300))
    ratios /= spreads[:, :, None]
    logs = np.log(amounts)
    leads = side * ((logs[:, None] - logs[rivals]) / spreads + spreads / 2)
    corr = ratios @ ratios.transpose(0, 2, 1)
    most = request.seconds / _SECONDS_PER_NODE
    chances, nodes = orthant.probabilities(corr, leads, float(precision), orthant.RULES, most)
    if nodes > most:
        return out_of_reach("johnson")
    exposure = amounts * chances
    risk = Risk(exposure, _curvature(side * amounts, leads, spreads, corr, precision)) if request.with_risk else None
    error = (4 * ROUNDING + math.exp(-precision) / 10) * sum(terms.amounts)
    return Value(float(exposure.sum()), error, "johnson", risk, seconds=nodes * _SECONDS_PER_NODE)


@cache
def _rivals(count: int) -> NDArray[np.intp]:
    return np.array([[other for other in range(count) if other != own] for own in range(count)])


@cache
def _pairs(count: int) -> tuple[NDArray[np.intp], ...]:
    """For each pair: the first, the second, and the second's place among the first's rivals."""
    own, other = np.triu_indices(count, 1)
    return own, other, other - 1


def _curvature(amounts: Array, leads: Array, spreads: Array, corr: Array, precision: int) -> Array:
    """A cross term is the density of the pair's tie, times the chance that they then beat the rest."""
    own, other, place = _pairs(len(amounts))
    lead, link = leads[own, place].clip(-40, 40), corr[own, place]
    given = corr[own] - link[:, :, None] * link[:, None, :]
    limits = leads[own] - link * lead[:, None]
    limits[np.arange(len(own)), place] = 1.0
    chances, _ = orthant.probabilities(
        given, limits, float(min(precision, _CURVATURE_PRECISION)), orthant.RULES, math.inf
    )
    curvature = np.zeros((len(amounts),) * 2)
    curvature[own, other] = curvature[other, own] = (
        -PEAK * amounts[own] * np.exp(-lead * lead / 2) * chances / spreads[own, place]
    )
    curvature.flat[:: len(amounts) + 1] = -curvature.sum(axis=1)
    return curvature
