"""Dupire's local variance from the total variance: dw/dt / g.

J. Gatheral, The Volatility Surface (Wiley, 2006), chapter 1.
"""

import math

import numpy as np

from xlpricer.market.smile.kernels import STRETCH, Places, durrleman
from xlpricer.numerics import special
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

LEAST_G = 1e-5  # below what any accepted surface has: it only keeps rounding from dividing by zero


@inlined
def slice_variances(table: Array, scale: float, k: Array, w: Array, first: Array, second: Array) -> None:
    """As `kernels.variance`, in three passes, so that the first and last are vectorised. Grids are in order of k, and
    the search for a point's knot starts from that of the point before."""
    per_k = 1 / (STRETCH * scale)
    for point in range(len(k)):
        q = k[point] * per_k
        w[point] = math.copysign(STRETCH * special.log(abs(q) + math.sqrt(1 + q * q)), q)
    knot, last = 0, len(table) - 1
    for point in range(len(k)):
        x = max(w[point], table[0, 0])
        while knot < last and table[knot + 1, 0] <= x:
            knot += 1
        while knot > 0 and table[knot, 0] > x:
            knot -= 1
        h, slope, half_second, cubic = x - table[knot, 0], table[knot, 2], table[knot, 3], table[knot, 4]
        w[point] = table[knot, 1] + h * (slope + h * (half_second + h * cubic))
        first[point] = slope + h * (2 * half_second + 3 * h * cubic)
        second[point] = 2 * half_second + 6 * h * cubic
    for point in range(len(k)):
        q = k[point] * per_k
        cosine = 1 / math.sqrt(1 + q * q)
        x_by_k = cosine / scale
        by_k = first[point] * x_by_k
        w[point] = special.exp(w[point])
        curvature = (second[point] - first[point] * q * cosine / STRETCH) * x_by_k * x_by_k
        first[point], second[point] = w[point] * by_k, w[point] * (curvature + by_k * by_k)


@kernel
def local_variance(
    table: Array, starts: Places, scales: Array, k: Array, pillars: Places, weights: Array, rates: Array, out: Array
) -> None:
    """A row per time. `weights` make up w as in `kernels.blend`, and `rates` dw/dt, of which the fourth is the growth
    in the log of the width. `k` has one row, or one a time."""
    count = k.shape[1]
    ends = np.empty((2, 3, count))
    for row in range(len(pillars)):
        line = k[row if len(k) > 1 else 0]
        width = weights[3, row]
        if len(k) > 1 or row == 0 or pillars[row] != pillars[row - 1] or width != weights[3, row - 1]:
            for back in range(2):
                at = pillars[row] - back
                own = table[starts[at] : starts[at + 1]]
                slice_variances(own, scales[at] * width, line, ends[back, 0], ends[back, 1], ends[back, 2])
        b, a, level = weights[0, row], weights[1, row], weights[2, row]
        rate_b, rate_a, rate_level, widening = rates[0, row], rates[1, row], rates[2, row], rates[3, row]
        for point in range(count):
            slope = b * ends[0, 1, point] + a * ends[1, 1, point]
            g = durrleman(
                line[point],
                b * ends[0, 0, point] + a * ends[1, 0, point] + level,
                slope,
                b * ends[0, 2, point] + a * ends[1, 2, point],
            )
            rise = rate_b * ends[0, 0, point] + rate_a * ends[1, 0, point] + rate_level - widening * line[point] * slope
            out[row, point] = (rise if rise > 0 else 0.0) / (g if g > LEAST_G else LEAST_G)
