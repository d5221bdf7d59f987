"""The expectation along one axis: each node is a short weighted sum of the next layer's."""

import math

from xlpricer.lattice.kernels.stencils import PHASES, Step
from xlpricer.lattice.nodes import LANES
from xlpricer.numerics.simd import load, spread, store, total
from xlpricer.payoffs.interpreter import Indices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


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
    lines: Array, at: int, step: Step, phases: Array, start: float, stride: float, padded: Array, out: Array
) -> None:
    """The sums along one line, from nodes at `start + i * stride` that lie otherwise on every line.

    The probabilities are interpolated between `phases`, which keeps the mean. `padded` is room to work in.
    """
    width, taps = phases.shape[1], step.taps
    for target in range(step.targets + taps + width):
        padded[target] = lines[at + max(min(target - taps, step.targets - 1), 0)]
    for node in range(len(out)):
        mean = start + node * stride
        below = math.floor(mean)
        place = (mean - below) * PHASES
        phase, lowest = min(int(place), PHASES - 1), max(min(below + taps // 2 + 1, step.targets + taps), 0)
        up, down, sums = spread(place - phase), spread(1 - (place - phase)), spread(0.0)
        for tap in range(0, width, LANES):
            entry = phase * width + tap
            weights = down * load(phases, entry) + up * load(phases, entry + width)
            sums += weights * load(padded, lowest + tap)
        out[node] = total(sums)
