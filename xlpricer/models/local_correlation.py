"""The inner loops of a path whose correlations vary with its prices."""

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.joint.kernels import Tables, correlate, factorise, look_up, product_variance
from xlpricer.models.evolution import Lamperti, add_quanto_drifts, finish_step, record
from xlpricer.numerics.special import larger
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

_MOST_AHEAD = 2.0  # times the change over the step before


@kernel
def ahead_of(steps: Lamperti, step: int) -> float:
    """How much of the correlations' change over the step before is added to them."""
    return float(min((steps.roots[step] / steps.roots[step - 1]) ** 2 / 2, _MOST_AHEAD)) if step else 0.0


@kernel
def evolve(
    motions: Array, steps: Lamperti, local: Tables, quanto: Array, logs: Array, stds: Array, skews: Array, tape: Array
) -> None:
    """As `evolution.local`, from `motions` that are independent.

    Each driver's own move stays exactly normal. A step takes the correlations at its start, and adds their change over
    the step before for half its own length, as Adams and Bashforth do. That makes the bias of the second order.
    """
    size, _, paths = logs.shape
    before, after, places = np.empty((size, paths)), np.empty((size, paths)), np.zeros((2, size, paths))
    now, then, roots = np.empty((size, size, paths)), np.empty((size, size, paths)), np.empty((size, size, paths))
    own, work, cells = np.empty((len(local.powers), paths)), np.empty((3, paths)), np.empty(paths, np.int32)
    for f in range(size):
        for path in range(paths):
            before[f, path], logs[f, 0, path] = steps.starts[f], 0.0
    for step in range(len(steps.roots)):
        look_up(local, step, places[step % 2], own)
        correlate(local, step, own, now)
        if step:
            look_up(local, step, places[1 - step % 2], own)
            correlate(local, step, own, then)
            ahead = ahead_of(steps, step)
            for f in range(size):
                for g in range(f):
                    entry, earlier = now[f, g], then[f, g]
                    for path in range(paths):
                        entry[path] += ahead * (entry[path] - earlier[path])
        factorise(now, roots)
        for f in range(size):
            start, end, scale = before[f], after[f], steps.scales[f, step] / steps.roots[step]
            for path in range(paths):
                end[path] = start[path]
            for g in range(f + 1):
                root, was, reached = roots[f, g], motions[g, step], motions[g, step + 1]
                for path in range(paths):
                    end[path] += scale * root[path] * (reached[path] - was[path])
        add_quanto_drifts(steps, step, quanto, now, before, after, work, cells)
        record(before, after, tape, step)
        finish_step(steps, step, True, before, after, work, cells, logs, stds, skews)
        for f in range(size):
            place, reached = places[1 - step % 2, f], logs[f, step + 1]
            for path in range(paths):
                place[path] = reached[path]


@kernel
def product_steps(local: Tables, powers: Array, logs: Array) -> NDArray[np.float64]:
    """A product's standard deviation half way along each step, and its skew, as `Evolved` has them for a driver."""
    size, times, paths = logs.shape
    found, middle, moved = np.empty((2, times - 1, paths)), np.empty((size, paths)), np.empty((size, paths))
    own, slopes, sides = np.empty((len(local.powers), paths)), np.empty((size, paths)), np.empty((2, paths))
    correlations, roots = np.empty((size, size, paths)), np.empty((size, size, paths))
    for step in range(times - 1):
        std, skew = found[0, step], found[1, step]
        for f in range(size):
            for path in range(paths):
                middle[f, path] = (logs[f, step, path] + logs[f, step + 1, path]) / 2
        _product_std(local, step, powers, middle, own, correlations, roots, std)
        # A move of the product by its standard deviation moves each driver by its regression on it.
        for f in range(size):
            slopes[f].fill(0.0)
            for g in range(size):
                entry = correlations[max(f, g), min(f, g)]
                for path in range(paths if powers[g] else 0):
                    slopes[f, path] += (
                        powers[g] * own[f, path] * own[g, path] * (1.0 if f == g else entry[path]) / std[path]
                    )
        for side in range(2):
            for f in range(size):
                for path in range(paths):
                    moved[f, path] = middle[f, path] + (side - 0.5) * slopes[f, path]
            _product_std(local, step, powers, moved, own, correlations, roots, sides[side])
        for path in range(paths):
            skew[path] = (sides[1, path] - sides[0, path]) / (std[path] * std[path])
    return found


@kernel
def _product_std(
    local: Tables, step: int, powers: Array, logs: Array, own: Array, correlations: Array, roots: Array, out: Array
) -> None:
    look_up(local, step, logs, own)
    correlate(local, step, own, correlations)
    factorise(correlations, roots)
    product_variance(powers, own, correlations, out)
    for path in range(len(out)):
        out[path] = np.sqrt(larger(out[path], 1e-24))
