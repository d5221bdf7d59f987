"""The inner loops of observing a path. Each goes through entries, of which `ends[d]` belong to the dates up to d."""

import math

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from xlpricer.numerics.special import cdf, clip, exp, larger, log, smaller
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

Indices = NDArray[np.int64]

_NARROWEST = 0.4  # standard deviations; a bridge stays in a corridor this wide with a chance of under 1e-12


@kernel
def exponentials(logs: Array) -> Array:
    out = np.empty_like(logs)
    for row in range(len(logs)):
        for path in range(logs.shape[1]):
            out[row, path] = exp(logs[row, path])
    return out


@kernel
def add_piecewise_linear(logs: Array, low: float, spacing: float, lines: Array, total: Array) -> None:
    """Of exp(`logs`). Row i of `lines` is the intercept and slope for logs from `low` + i x `spacing`."""
    levels, last, scale = np.empty(len(logs)), len(lines) - 0.5, 1 / spacing
    for path in range(len(logs)):
        levels[path] = exp(logs[path])
    for path in range(len(logs)):
        piece = uint64(np.int32(clip((logs[path] - low) * scale, 0.0, last)))
        total[path] += lines[piece, 0] + lines[piece, 1] * levels[path]


@kernel
def sums(logs: Array, rows: Indices, weights: Array, ends: Indices, known: Array, out: Array, column: int) -> None:
    """On each date, `known` plus the weighted sum of exp(`logs`) at its entries' `rows`."""
    entry = 0
    for date in range(len(ends)):
        total, start = out[date, column], known[date]
        values, weight = (logs[rows[entry]], weights[entry]) if entry < ends[date] else (logs[0], 0.0)
        for path in range(len(total)):
            total[path] = start + weight * exp(values[path])
        entry = min(entry + 1, ends[date])
        while entry < ends[date]:
            values, weight = logs[rows[entry]], weights[entry]
            for path in range(len(total)):
                total[path] += weight * exp(values[path])
            entry += 1


@kernel
def extremes(logs: Array, ends: Indices, side: float, known: Array, out: Array, column: int) -> None:
    """On each date, the highest price among its rows of `logs` and `known`, a log too; the lowest if `side` is -1."""
    entry = 0
    for date in range(len(ends)):
        most = out[date, column]
        for path in range(len(most)):
            most[path] = side * known[date]
        while entry < ends[date]:
            values = logs[entry]
            for path in range(len(most)):
                most[path] = larger(most[path], side * values[path])
            entry += 1
        for path in range(len(most)):
            most[path] = exp(side * most[path])


@kernel
def survivors(chances: Array, ends: Indices, weights: Array, alive: Array, touches: Array) -> None:
    """From each entry's chance of no touch, that of none up to each date, and the weighted first touches before it."""
    entry, left = 0, np.ones(alive.shape[1])
    for date in range(len(ends)):
        touched = touches[date]
        for path in range(len(left)):
            touched[path] = 0.0
        while entry < ends[date]:
            chance, weight = chances[entry], weights[entry]
            for path in range(len(left)):
                touched[path] += weight * left[path] * (1 - chance[path])
                remains = left[path] * chance[path]
                left[path] = remains if remains > 1e-100 else 0.0  # subnormal numbers are slow
            entry += 1
        for path in range(len(left)):
            alive[date, path] = left[path]


@kernel
def survivors_back(
    chances: Array, ends: Indices, weights: Array, by_alive: Array, by_touches: Array, by: Array
) -> Array:
    """The adjoint of `survivors`: `by` takes the derivatives by the chances. Return those by the weights' logs."""
    paths, by_weights = chances.shape[1], np.zeros(len(chances))
    left, by_left = np.ones(paths), np.zeros(paths)
    for entry in range(len(chances)):
        for path in range(paths):
            by[entry, path] = left[path]
            left[path] = left[path] * chances[entry, path] if left[path] > 1e-100 else 0.0
    for date in range(len(ends) - 1, -1, -1):
        for path in range(paths):
            by_left[path] += by_alive[date, path]
        for entry in range(ends[date] - 1, (ends[date - 1] if date else 0) - 1, -1):
            chance, before, weight, paid = chances[entry], by[entry], weights[entry], by_touches[date]
            for path in range(paths if weight else 0):
                by_weights[entry] += weight * paid[path] * before[path] * (1 - chance[path])
            for path in range(paths):
                gap = by_left[path] - weight * paid[path]
                before[path] *= gap
                by_left[path] = weight * paid[path] + (chance[path] * gap if abs(gap) > 1e-100 else 0.0)
    return by_weights


@kernel
def sums_back(logs: Array, rows: Indices, weights: Array, ends: Indices, by: Array, by_logs: Array) -> Array:
    """The adjoint of `sums`, from the derivatives `by` each date's. Return those by the logs of the weights."""
    by_weights, terms, entry = np.zeros(len(rows)), np.empty(logs.shape[1]), 0
    for date in range(len(ends)):
        while entry < ends[date]:
            values, by_values, weight, total = logs[rows[entry]], by_logs[rows[entry]], weights[entry], 0.0
            for path in range(len(terms)):
                terms[path] = by[date, path] * weight * exp(values[path])
            for path in range(len(terms)):
                by_values[path] += terms[path]
                total += terms[path]
            by_weights[entry] = total
            entry += 1
    return by_weights


@kernel
def no_touch(starts: Array, ends: Array, widths: Array, out: Array) -> None:
    """The chance that a Brownian bridge of unit variance stays above 0, and below `widths` unless that is empty."""
    for row in range(len(out)):
        a, b, chance = starts[row], ends[row], out[row]
        for path in range(len(a)):
            chance[path] = 1 - exp(-2 * a[path] * b[path]) if smaller(a[path], b[path]) > 0 else 0.0
        if not len(widths):
            continue
        w, narrowest = widths[row], math.inf
        for path in range(len(a)):
            narrowest = smaller(narrowest, w[path])
        # The method of images. Those left out are below exp(-2 (count x width)^2).
        count = math.ceil(3.5 / larger(narrowest, _NARROWEST))
        for image in range(-count, count + 1):
            if image:
                for path in range(len(a)):
                    shift, x, y = image * w[path], a[path], b[path]
                    chance[path] += exp(-2 * shift * (shift + y - x)) - exp(-2 * (x + shift) * (y + shift))
        for path in range(len(a)):
            is_inside = (smaller(a[path], b[path]) > 0) & (larger(a[path], b[path]) < w[path]) & (w[path] > _NARROWEST)
            chance[path] = clip(chance[path], 0.0, 1.0) if is_inside else 0.0


@kernel
def bridge_extremes(starts: Array, ends: Array, normals: Array, side: float, out: Array) -> None:
    """The highest point of a Brownian bridge of unit variance, or its lowest, at the quantile of each normal draw."""
    for row in range(len(out)):
        a, b, draws, extreme = starts[row], ends[row], normals[row], out[row]
        for path in range(len(a)):
            extreme[path] = cdf(-side * draws[path])
        for path in range(len(a)):
            spread = np.sqrt(larger((b[path] - a[path]) ** 2 - 2 * log(extreme[path]), 0.0))
            extreme[path] = (a[path] + b[path] + side * spread) / 2
