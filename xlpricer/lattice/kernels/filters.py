"""The expectation along one axis: each node is a short weighted sum of the next layer's."""

import math

import numpy as np

from xlpricer.lattice.kernels.stencils import PHASES, Step
from xlpricer.lattice.nodes import LANES, Stencil
from xlpricer.numerics.simd import Lanes, larger, load, smaller, spread, store, total
from xlpricer.payoffs.interpreter import Indices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_LANE_NUMBERS = np.arange(float(LANES))


@kernel
def across(
    source: Array, length: int, rows: int, band: tuple[Indices, Array], low: int, high: int, out: Array, to: int
) -> None:
    """The sums of the nodes from `low` to before `high`, over the `rows` of `source`, each of `length` values."""
    firsts, weights = band
    for node in range(low, high):
        for tap in range(0, weights.shape[1], 4):
            row = firsts[node] + tap
            a, b = row * length, min(row + 1, rows - 1) * length
            c, d = min(row + 2, rows - 1) * length, min(row + 3, rows - 1) * length
            p, q = spread(weights[node, tap]), spread(weights[node, tap + 1])
            r, s = spread(weights[node, tap + 2]), spread(weights[node, tap + 3])
            for j in range(0, length, LANES):
                sums = p * load(source, a + j) + q * load(source, b + j)
                sums = sums + r * load(source, c + j) + s * load(source, d + j)
                store(out, to + j, sums + load(out, to + j) if tap else sums)
        to += length


@kernel
def along_sheared(
    lines: Array, at: int, pitch: int, step: Step, phases: Array, starts: Array, stride: float, out: Array
) -> None:
    """The sums along the `lines`, which lie `pitch` apart from `at`, from nodes at `starts[line] + i * stride`.

    A spline's probabilities are exact. Others are interpolated between `phases`, which keeps the mean.
    """
    edge, columns = max(phases.shape[1], LANES), len(out) // len(starts)
    padded, last = np.empty(pitch + 3 * edge), step.targets + edge
    for line, start in enumerate(starts):
        for place in range(0, pitch, LANES):
            store(padded, edge + place, load(lines, at + place))
        for place in range(0, edge, LANES):
            store(padded, place, spread(lines[at]))
            store(padded, last + place, spread(lines[at + step.targets - 1]))
        if step.stencil == Stencil.SPLINE:
            for node in range(0, columns, LANES):
                store(out, line * columns + node, _by_spline(padded, last, edge + start + node * stride, stride))
        else:
            for node in range(columns):
                mean = edge + start + node * stride
                out[line * columns + node] = _by_phases(padded, last, mean, step.taps, phases)
        at += pitch


@inlined
def _by_spline(padded: Array, last: int, mean: float, stride: float) -> Lanes:
    """For nodes side by side, the first of which lands at the `mean`. Each lane's targets are one further on."""
    means, final = mean + (stride - 1) * load(_LANE_NUMBERS, 0), mean + (stride - 1) * (LANES - 1)
    sums = nothing = spread(0.0)
    for target in range(math.floor(min(mean, final)) - 1, math.floor(max(mean, final)) + 3):
        outer = larger(smaller(means - (target - 2.0), (target + 2.0) - means), nothing)
        inner = larger(outer - 1.0, nothing)
        sums += (outer * outer * outer - 4.0 * inner * inner * inner) * load(padded, max(min(target, last), 0))
    return sums * (1 / 6)


@inlined
def _by_phases(padded: Array, last: int, mean: float, taps: int, phases: Array) -> float:
    below, width = math.floor(mean), phases.shape[1]
    place = (mean - below) * PHASES
    phase, lowest = min(int(place), PHASES - 1), max(min(below - taps // 2 + 1, last), 0)
    up, down, sums = spread(place - phase), spread(1 - (place - phase)), spread(0.0)
    for tap in range(0, width, LANES):
        entry = phase * width + tap
        sums += (down * load(phases, entry) + up * load(phases, entry + width)) * load(padded, lowest + tap)
    return float(total(sums))
