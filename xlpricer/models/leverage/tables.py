"""Reading a sweep's table: by a parabola between its rows, and by a cubic along them."""

import math

import numpy as np

from xlpricer.models.leverage.spans import Spans
from xlpricer.numerics.simd import LANES, load, spread, store
from xlpricer.numerics.special import clip, exp, log
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)  # an unsigned index is not tested for being negative


@kernel
def _place(spans: Spans, span: int, k: Array, middle: int, cells: Array, shares: Array) -> None:
    """For each k, the first of the four nearest nodes, and how far it is from the second towards the third."""
    per_core, per_spacing, reach = 1 / spans.core, 1 / spans.spacing, spans.halves[span] - 1.0
    for i in range(len(k)):
        q = k[i] * per_core
        position = clip(math.copysign(log(abs(q) + math.sqrt(1 + q * q)), q) * per_spacing, -reach, reach - 1e-6)
        cell = np.floor(position)
        cells[i], shares[i] = np.int32(cell) + np.int32(middle - 1), position - cell


@inlined
def _rows(spans: Spans, span: int, time: float) -> tuple[int, float, float, float]:
    """The first of the three nearest, and their weights."""
    steps, start = spans.firsts[span + 1] - spans.firsts[span], spans.clocks[span]
    place = (math.asinh(math.sqrt(time / spans.onset)) - start) * steps / (spans.clocks[span + 1] - start)
    first = min(int(place), steps - 2)
    t = place - first
    return spans.firsts[span] + span + first, (t - 1) * (t - 2) / 2, t * (2 - t), t * (t - 1) / 2


@inlined
def _lagrange(t: float) -> tuple[float, float, float, float]:
    """The weights of the values at -1, 0, 1 and 2."""
    outer, inner = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)


@kernel
def read(spans: Spans, table: Array, times: Array, k: Array, out: Array) -> None:
    """1 over the conditional mean, with a row for each of the rising `times`. `k` has one row, or a row for each."""
    line, cells, shares = np.empty(table.shape[1]), np.empty(k.shape[1], np.uint32), np.empty(k.shape[1])
    span, middle, logs = 0, table.shape[1] // 2, np.empty(k.shape[1])
    for row in range(len(times)):
        earlier = span
        while times[row] > spans.breaks[span + 1]:
            span += 1
        if row < len(k) or span != earlier:
            _place(spans, span, k[min(row, len(k) - 1)], middle, cells, shares)
        first, a, b, c = _rows(spans, span, times[row])
        for node in range(len(line)):
            line[node] = a * table[first, node] + b * table[first + 1, node] + c * table[first + 2, node]
        for i in range(len(logs)):
            (p, q, r, s), cell = _lagrange(shares[i]), np.uint64(cells[i])
            logs[i] = p * line[cell] + q * line[cell + _ONE] + r * line[cell + _TWO] + s * line[cell + _THREE]
        found = out[row]
        for i in range(len(found)):
            found[i] = exp(-logs[i])


@kernel
def read_adjoint(spans: Spans, by_table: Array, times: Array, k: Array, by_logs: Array) -> None:
    """Add to `by_table`, from the derivatives by the logs of what `read` gives."""
    line, cells, shares = np.empty(by_table.shape[1]), np.empty(k.shape[1], np.uint32), np.empty(k.shape[1])
    span, middle = 0, by_table.shape[1] // 2
    for row in range(len(times)):
        earlier = span
        while times[row] > spans.breaks[span + 1]:
            span += 1
        if row < len(k) or span != earlier:
            _place(spans, span, k[min(row, len(k) - 1)], middle, cells, shares)
        line.fill(0.0)
        for i in range(len(cells)):
            (p, q, r, s), cell, by_log = _lagrange(shares[i]), np.uint64(cells[i]), by_logs[row, i]
            line[cell] -= p * by_log
            line[cell + _ONE] -= q * by_log
            line[cell + _TWO] -= r * by_log
            line[cell + _THREE] -= s * by_log
        first, a, b, c = _rows(spans, span, times[row])
        for later, weight in enumerate((a, b, c)):
            own = by_table[first + later]
            for node in range(len(line)):
                own[node] += weight * line[node]


@kernel
def along_moves(spans: Spans, changes: Array, times: Array, k: Array, by_logs: Array) -> Array:
    """The change in a value from each lane's `changes` to the table, which are [row, node, lane]."""
    by_table, sums, found = np.zeros(changes.shape[:2]), spread(0.0), np.empty(LANES)
    read_adjoint(spans, by_table, times, k, by_logs)
    for at, by_entry in enumerate(by_table.ravel()):
        if by_entry:
            sums += by_entry * load(changes, at * LANES)
    store(found, 0, sums)
    return found
