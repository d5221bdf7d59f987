"""Dupire's local variance from the total variance: dw/dt / g.

J. Gatheral, The Volatility Surface (Wiley, 2006), chapter 1.
"""

import math

import numpy as np

from xlpricer.market.smile import blending
from xlpricer.market.smile.kernels import STRETCH, Places, durrleman
from xlpricer.numerics import special
from xlpricer.numerics.simd import ALL, LANES, Lanes, exceeds, larger, load, spread, store, where
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

LEAST_G = 1e-5  # below what any accepted surface has: it only keeps rounding from dividing by zero


@inlined
def padded(count: int) -> int:
    """The length of a row that `slice_variances` fills, for so many points."""
    return -(-count // LANES) * LANES


@inlined
def pad(row: Array, count: int) -> None:
    """With the last point again."""
    for point in range(count, len(row)):
        row[point] = row[point - 1]


@inlined
def lowest_knot(table: Array, x: Lanes, knot: int) -> int:
    """The last that lies at or before all of these points. Grids are in order, so the search starts from a `knot`."""
    while knot < len(table) - 1 and not exceeds(spread(table[knot + 1, 0]), x):
        knot += 1
    while knot > 0 and exceeds(spread(table[knot, 0]), x):
        knot -= 1
    return knot


@inlined
def beyond(table: Array, x: Lanes, knot: int) -> int:
    """The choice of the points that have reached the next knot."""
    return int(ALL ^ exceeds(spread(table[knot + 1, 0]), x)) if knot < len(table) - 1 else 0


@inlined
def slice_variances(table: Array, scale: float, k: Array, w: Array, first: Array, second: Array) -> None:
    """As `kernels.variance`, in three passes, each vectorised. The last three arrays are `padded`."""
    per_k, per_scale = 1 / (STRETCH * scale), 1 / scale
    for point in range(len(k)):
        q = k[point] * per_k
        w[point] = math.copysign(STRETCH * special.log(abs(q) + math.sqrt(1 + q * q)), q)
    pad(w, len(k))
    knot = 0
    for at in range(0, len(w), LANES):
        x = larger(spread(table[0, 0]), load(w, at))
        knot = lowest_knot(table, x, knot)
        start = level = slope = half_second = cubic = spread(0.0)
        reached = ALL
        while True:
            start, level = where(reached, spread(table[knot, 0]), start), where(reached, spread(table[knot, 1]), level)
            slope, cubic = where(reached, spread(table[knot, 2]), slope), where(reached, spread(table[knot, 4]), cubic)
            half_second, reached = where(reached, spread(table[knot, 3]), half_second), beyond(table, x, knot)
            if not reached:
                break
            knot += 1
        h = x - start
        store(w, at, level + h * (slope + h * (half_second + h * cubic)))
        store(first, at, slope + h * (2.0 * half_second + 3.0 * h * cubic))
        store(second, at, 2.0 * half_second + 6.0 * h * cubic)
    for point in range(len(k)):
        q = k[point] * per_k
        cosine = 1 / math.sqrt(1 + q * q)
        x_by_k = cosine * per_scale
        by_k = first[point] * x_by_k
        w[point] = special.exp(w[point])
        curvature = (second[point] - first[point] * q * cosine / STRETCH) * x_by_k * x_by_k
        first[point], second[point] = w[point] * by_k, w[point] * (curvature + by_k * by_k)


@inlined
def read_ends(table: Array, starts: Places, scales: Array, pillar: int, width: float, k: Array, ends: Array) -> None:
    """w, w' and w'' of the slice at the `pillar`, and then of the one before."""
    for back in range(2):
        at = pillar - back
        own = table[starts[at] : starts[at + 1]]
        slice_variances(own, scales[at] * width, k, ends[back, 0], ends[back, 1], ends[back, 2])


@inlined
def blend_of(weights: Array, rates: Array, row: int) -> tuple[float, ...]:
    return weights[0, row], weights[1, row], weights[2, row], rates[0, row], rates[1, row], rates[2, row], rates[3, row]


@inlined
def terms(blend: tuple[float, ...], ends: Array, point: int, k: float) -> tuple[float, float, float, float]:
    """w, w', dw/dt and g. The last of the `blend` is the growth in the log of the width."""
    b, a, level, rate_b, rate_a, rate_level, widening = blend
    w, slope = b * ends[0, 0, point] + a * ends[1, 0, point] + level, b * ends[0, 1, point] + a * ends[1, 1, point]
    rise = rate_b * ends[0, 0, point] + rate_a * ends[1, 0, point] + rate_level - widening * k * slope
    return w, slope, rise, durrleman(k, w, slope, b * ends[0, 2, point] + a * ends[1, 2, point])


@kernel
def local_variance(packed: blending.Packed, k: Array, times: Array) -> Array:
    """A row for each of the positive times. `k` has one row, or one a time."""
    (pillars, weights, rates), count = blending.weights(packed, times), k.shape[1]
    ends, out = np.empty((2, 3, padded(count))), np.empty((len(times), count))
    for row in range(len(pillars)):
        line = k[row if len(k) > 1 else 0]
        width = weights[3, row]
        if len(k) > 1 or row == 0 or pillars[row] != pillars[row - 1] or width != weights[3, row - 1]:
            read_ends(packed.table, packed.starts, packed.scales, pillars[row], width, line, ends)
        blend = blend_of(weights, rates, row)
        for point in range(count):
            _, _, rise, g = terms(blend, ends, point, line[point])
            out[row, point] = (rise if rise > 0 else 0.0) / (g if g > LEAST_G else LEAST_G)
    return out
