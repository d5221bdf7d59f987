"""Dupire's local variance from the total variance: dw/dt / g.

J. Gatheral, The Volatility Surface (Wiley, 2006), chapter 1.
"""

import math

import numpy as np

from xlpricer.market.smile import blending
from xlpricer.market.smile.kernels import STRETCH, Places, durrleman
from xlpricer.numerics import rows, special
from xlpricer.numerics.simd import ALL, LANES, Lanes, exceeds, larger, load, spread, store, where
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined, kernel

LEAST_G = 1e-5  # below what any accepted surface has: it only keeps rounding from dividing by zero
X, COSINE, PARTS = range(3, 6)  # what is read of a slice: w, w' and w'', and then x and its slope times the scale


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


@in_place
def slice_variances(table: Array, scale: float, k: Array, found: Array) -> None:
    """As `kernels.variance`, in three passes over `padded` rows, each vectorised. It fills all the `PARTS`."""
    w, first, second, xs, cosines = found[0], found[1], found[2], found[X], found[COSINE]
    per_k, per_scale = 1 / (STRETCH * scale), 1 / scale
    for point in range(len(k)):
        q = k[point] * per_k
        cosines[point] = root = math.sqrt(1 + q * q)
        xs[point] = math.copysign(STRETCH * special.log(abs(q) + root), q)
    knot = 0
    for at in range(0, len(w), LANES):
        x = larger(spread(table[0, 0]), load(xs, at))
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
        cosines[point] = cosine = 1 / cosines[point]
        x_by_k = cosine * per_scale
        by_k = first[point] * x_by_k
        w[point] = special.exp(w[point])
        curvature = (second[point] - first[point] * q * cosine / STRETCH) * x_by_k * x_by_k
        first[point], second[point] = w[point] * by_k, w[point] * (curvature + by_k * by_k)


@inlined
def read_ends(table: Array, starts: Places, scales: Array, pillar: int, width: float, k: Array, ends: Array) -> None:
    """The `PARTS` of the slice at the `pillar`, and then of the one before."""
    for back in range(2):
        at = pillar - back
        own = table[starts[at] : starts[at + 1]]
        slice_variances(own, scales[at] * width, k, ends[back])


@inlined
def reads_anew(k: Array, pillars: Places, weights: Array, row: int) -> bool:
    """Whether a row has other points or other slices than the one before."""
    return bool(row == 0 or len(k) > 1 or pillars[row] != pillars[row - 1] or weights[3, row] != weights[3, row - 1])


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
    out, width = np.empty((len(times), k.shape[1])), rows.padded(k.shape[1])
    _fill(packed, blending.weights(packed, times), k, np.empty((2, width)), np.empty((2, PARTS, width)), out)
    return out


@in_place
def _fill(packed: blending.Packed, blends: blending.Blends, k: Array, lines: Array, ends: Array, out: Array) -> None:
    (pillars, weights, rates), line, found = blends, lines[0], lines[1]
    for row in range(len(out)):
        if reads_anew(k, pillars, weights, row):
            rows.take(k, row, line)
            read_ends(packed.table, packed.starts, packed.scales, pillars[row], weights[3, row], line, ends)
        blend = blend_of(weights, rates, row)
        for point in range(len(line)):
            _, _, rise, g = terms(blend, ends, point, line[point])
            found[point] = (rise if rise > 0 else 0.0) / (g if g > LEAST_G else LEAST_G)
        for point in range(out.shape[1]):
            out[row, point] = found[point]
