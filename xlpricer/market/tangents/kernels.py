"""The derivatives of a surface's total and local variances by its slices. Arguments are as in `smile.kernels`."""

import math

import numpy as np

from xlpricer.market.smile import blending, dupire
from xlpricer.market.smile.dupire import LEAST_G, beyond, blend_of, lowest_knot, read_ends, reads_anew, terms
from xlpricer.market.smile.kernels import STRETCH, Places
from xlpricer.numerics import rows
from xlpricer.numerics.simd import ALL, LANES, Lanes, exceeds, load, spread, store, total, where
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined, kernel


@kernel
def add_variances(
    table: Array,
    scale: float,
    moves: Places,
    changes: Array,
    widenings: Array,
    k: Array,
    backs: Places,
    weights: Array,
    out: Array,
) -> None:
    """Add to `out`, which is [move, point], one slice's part of the change in the total variance.

    The `moves` make these `changes` to its table, and `widenings` to the log of its scale. `backs` say how far before
    each point's pillar it lies.
    """
    for point in range(len(k)):
        if not 0 <= backs[point] <= 1:
            continue
        q = k[point] / (STRETCH * scale * weights[3, point])
        x, knot = max(STRETCH * math.asinh(q), table[0, 0]), 0
        while knot + 1 < len(table) and table[knot + 1, 0] <= x:
            knot += 1
        h, slope, half_second, cubic = x - table[knot, 0], table[knot, 2], table[knot, 3], table[knot, 4]
        size = weights[backs[point], point] * math.exp(table[knot, 1] + h * (slope + h * (half_second + h * cubic)))
        by_x, x_by_scale = slope + h * (2 * half_second + 3 * h * cubic), -STRETCH * q / math.sqrt(1 + q * q)
        for at in range(len(moves)):
            own = changes[at, knot]
            in_place = own[1] + h * (own[2] + h * (own[3] + h * own[4]))
            out[moves[at], point] += size * (in_place + by_x * (x_by_scale * widenings[at] - own[0]))


@kernel(nogil=False)  # too quick to be worth handing over to another thread
def add_products(moves: Places, changes: Array, widenings: Array, by_table: Array, by_scale: float, out: Array) -> None:
    """Add to each move's entry of `out` what it does to a value through one slice."""
    for at in range(len(moves)):
        change = widenings[at] * by_scale
        for knot in range(len(by_table)):
            own, by = changes[at, knot], by_table[knot]
            change += own[0] * by[0] + own[1] * by[1] + own[2] * by[2] + own[3] * by[3] + own[4] * by[4]
        out[moves[at]] += change


@in_place
def _through_slice(table: Array, scale: float, k: Array, found: Array, by: Array, by_table: Array) -> float:
    """The adjoint of `slice_variances`, which `found` w, w' and w''. It overwrites those and `by`, adds to the lanes
    of `by_table`, and returns the derivative by the log of the scale."""
    per_k, per_scale = 1 / (STRETCH * scale), 1 / scale
    xs, tilts, scale_parts, by_y, by_slope, by_second = found[dupire.X], found[1], found[2], by[0], by[1], by[2]
    for point in range(len(k)):
        w, first, second = found[0, point], found[1, point], found[2, point]
        by_w, by_first, by_curvature = by[0, point], by[1, point], by[2, point] * w
        cosine, per_w = found[dupire.COSINE, point], 1 / w
        log_slope, x_by_k, tilt = first * per_w, cosine * per_scale, k[point] * per_k * cosine
        by_log_slope, curvature = by_first * w + 2 * by_curvature * log_slope, second * per_w - log_slope * log_slope
        by_y[point] = by_w * w + by_first * first + by[2, point] * second
        by_second[point] = by_curvature * x_by_k * x_by_k
        by_slope[point] = by_log_slope * x_by_k - by_second[point] * tilt / STRETCH
        narrowing = by_log_slope * log_slope + by_curvature * (2 * curvature - log_slope * x_by_k * tilt / STRETCH)
        tilts[point], scale_parts[point] = tilt, -cosine * cosine * narrowing
    knot, by_scale, nothing = 0, spread(0.0), spread(0.0)
    for at in range(0, len(xs), LANES):
        is_early = exceeds(spread(table[0, 0]), load(xs, at))  # before the first knot the slice is level
        x, levels = where(is_early, spread(table[0, 0]), load(xs, at)), load(by_y, at)
        slopes, seconds = where(is_early, nothing, load(by_slope, at)), where(is_early, nothing, load(by_second, at))
        knot, reached = lowest_knot(table, x, knot), ALL
        by_scale += load(scale_parts, at)
        while True:
            further = beyond(table, x, knot)
            own, reached, h = reached ^ further, further, x - table[knot, 0]
            level, slope, second = (
                where(own, levels, nothing),
                where(own, slopes, nothing),
                where(own, seconds, nothing),
            )
            linear = level * h + slope
            square = h * (linear + slope) + 2.0 * second
            by_x = level * table[knot, 2] + 2 * table[knot, 3] * linear + 3 * table[knot, 4] * square
            _add(by_table, knot, 0, 0.0 - by_x)
            _add(by_table, knot, 1, level)
            _add(by_table, knot, 2, linear)
            _add(by_table, knot, 3, square)
            _add(by_table, knot, 4, h * (square + h * slope + 4.0 * second))
            by_scale = by_scale - by_x * STRETCH * load(tilts, at)
            if not reached:
                break
            knot += 1
    return float(total(by_scale))


@inlined
def _add(by_table: Array, knot: int, column: int, lanes: Lanes) -> None:
    at = (knot * by_table.shape[1] + column) * LANES
    store(by_table, at, load(by_table, at) + lanes)


@kernel
def local_variance_adjoint(
    packed: blending.Packed, k: Array, times: Array, by_log: Array, by_table: Array, by_scales: Array
) -> None:
    """From the derivatives by the log of `dupire.local_variance`, add those by the table and by the scales' logs."""
    width, by_lanes = rows.padded(k.shape[1]), np.zeros((*by_table.shape, LANES))
    lines, ends, by_ends = np.zeros((2, width)), np.empty((2, dupire.PARTS, width)), np.empty((2, 3, width))
    _through_rows(packed, blending.weights(packed, times), k, by_log, lines, ends, by_ends, by_lanes, by_scales)
    for at in range(by_table.size):
        by_table.flat[at] += total(load(by_lanes, at * LANES))


@in_place
def _through_rows(
    packed: blending.Packed,
    blends: blending.Blends,
    k: Array,
    by_log: Array,
    lines: Array,
    ends: Array,
    by_ends: Array,
    by_lanes: Array,
    by_scales: Array,
) -> None:
    table, starts, scales = packed.table, packed.starts, packed.scales
    (pillars, weights, rates), line, by_line, is_first = blends, lines[0], lines[1], True
    for row in range(len(by_log)):
        width = weights[3, row]
        if is_first:  # of a run of rows that read the same points of the same slices
            by_ends.fill(0.0)
            rows.take(k, row, line)
            read_ends(table, starts, scales, pillars[row], width, line, ends)
        for point in range(by_log.shape[1]):
            by_line[point] = by_log[row, point]
        blend = blend_of(weights, rates, row)
        b, a, _, rate_b, rate_a, _, widening = blend
        for point in range(len(line)):
            w, slope, rise, g = terms(blend, ends, point, line[point])
            by_rise = by_line[point] / rise if rise > 0 else 0.0
            by_g = -by_line[point] / g if g > LEAST_G else 0.0
            per_w = 1 / w
            lean = abs(1 - line[point] * slope * per_w / 2) * line[point]
            by_w = by_g * slope * (lean + slope / 4) * per_w * per_w
            by_slope = -by_g * ((lean + slope / 2) * per_w + slope / 8) - by_rise * widening * line[point]
            by_ends[0, 0, point] += b * by_w + rate_b * by_rise
            by_ends[1, 0, point] += a * by_w + rate_a * by_rise
            by_ends[0, 1, point] += b * by_slope
            by_ends[1, 1, point] += a * by_slope
            by_ends[0, 2, point] += b * by_g / 2
            by_ends[1, 2, point] += a * by_g / 2
        is_first = row + 1 == len(by_log) or reads_anew(k, pillars, weights, row + 1)
        if is_first:
            for back in range(2):
                at = pillars[row] - back
                own, by_own = table[starts[at] : starts[at + 1]], by_lanes[starts[at] : starts[at + 1]]
                by_scales[at] += _through_slice(own, scales[at] * width, line, ends[back], by_ends[back], by_own)
