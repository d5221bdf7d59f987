"""Reading a sweep's table: by a parabola between its rows, and by a cubic along them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.models.leverage.spans import Spans
from xlpricer.numerics import rows
from xlpricer.numerics.simd import LANES, load, load_fours, spread, store
from xlpricer.numerics.special import clip, exp, log
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined, kernel

_TAPS = 4


class _Room(NamedTuple):
    """For the points `k` of one time: the first of their nearest nodes, and those nodes' `weights` as [tap, point].
    `line` has an entry for each of the table's nodes, and `found` for each point."""

    k: Array
    cells: NDArray[np.uint32]
    weights: Array
    line: Array
    found: Array


@kernel
def _room(points: int, nodes: int) -> _Room:
    width = rows.padded(points)
    return _Room(
        np.empty(width), np.empty(width, np.uint32), np.empty((_TAPS, width)), np.empty(nodes), np.empty(width)
    )


@in_place
def _place(spans: Spans, earlier: int, time: float, k: Array, row: int, room: _Room) -> int:
    """The span of this row's time, from that of the row before. The room then has the places of its points."""
    span, (points, cells, weights, line, _) = earlier, room
    while time > spans.breaks[span + 1]:
        span += 1
    if span == earlier and row >= len(k):
        return span
    rows.take(k, row, points)
    per_core, per_spacing, reach = 1 / spans.core, 1 / spans.spacing, spans.halves[span] - 1.0
    for i in range(len(points)):
        q = points[i] * per_core
        position = clip(math.copysign(log(abs(q) + math.sqrt(1 + q * q)), q) * per_spacing, -reach, reach - 1e-6)
        cell = np.floor(position)
        cells[i] = np.int32(cell) + np.int32(len(line) // 2 - 1)
        weights[0, i], weights[1, i], weights[2, i], weights[3, i] = _lagrange(position - cell)
    return span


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
    _read(spans, table, times, k, _room(k.shape[1], table.shape[1]), out)


@in_place
def _read(spans: Spans, table: Array, times: Array, k: Array, room: _Room, out: Array) -> None:
    span, (_, cells, weights, line, found) = np.int64(0), room
    for row in range(len(times)):
        span = _place(spans, span, times[row], k, row, room)
        first, a, b, c = _rows(spans, span, times[row])
        for node in range(len(line)):
            line[node] = a * table[first, node] + b * table[first + 1, node] + c * table[first + 2, node]
        for at in range(0, len(found), LANES):
            p, q, r, s = load_fours(line, cells, at)
            low, high = p * load(weights[0], at) + q * load(weights[1], at), r * load(weights[2], at)
            store(found, at, low + (high + s * load(weights[3], at)))
        for i in range(len(found)):
            found[i] = exp(-found[i])
        for i in range(out.shape[1]):
            out[row, i] = found[i]


@kernel
def read_adjoint(spans: Spans, by_table: Array, times: Array, k: Array, by_logs: Array) -> None:
    """Add to `by_table`, from the derivatives by the logs of what `read` gives."""
    _read_adjoint(spans, by_table, times, k, _room(k.shape[1], by_table.shape[1]), by_logs)


@in_place
def _read_adjoint(spans: Spans, by_table: Array, times: Array, k: Array, room: _Room, by_logs: Array) -> None:
    span, (_, cells, weights, line, _) = np.int64(0), room
    for row in range(len(times)):
        span = _place(spans, span, times[row], k, row, room)
        line.fill(0.0)
        for i in range(by_logs.shape[1]):
            cell, by_log = np.uint64(cells[i]), by_logs[row, i]
            for tap in range(_TAPS):
                line[cell + np.uint64(tap)] -= weights[tap, i] * by_log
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
