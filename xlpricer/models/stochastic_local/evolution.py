"""The inner loops of `steps`.

A step has an even grid of Lamperti's variable, in which a position is counted in cells. Its drifts, before and after
the noise, are tabulated for the multiples 1, RATIO, RATIO², ... of the variance. Divided by the multiple they are
linear in it, to the second order in the step, and so they are interpolated.
"""

import math

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from xlpricer.models import lamperti
from xlpricer.models.lamperti import LOG, NEXT, STD
from xlpricer.numerics.special import clip, larger
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

Cells = NDArray[np.int32]

RATIO = 4.0
BEFORE, AFTER = range(2)


@kernel
def tabulate(
    logs: Array,
    spacings: Array,
    stds: Array,
    edges: Array,
    tops: NDArray[np.int64],
    tables: Array,
    drifts: Array,
    scales: Array,
) -> float:
    """Fill each step's table between its `edges`, and its drifts up to the power `tops`. Return today's position.

    `stds[step]` is the step's standard deviation at each of the `logs`, for a multiple of 1. `scales` receive the cells
    to one of them. Here a table's LOG and NEXT have no drift in them.
    """
    cells = tables.shape[2]
    ys, drifted, means, positions = np.zeros(len(logs)), np.empty(cells), np.empty(cells), np.empty(cells)
    start = np.zeros(1)
    for step in range(len(tables)):
        own, undrifted = stds[step], tables[step, LOG]
        lamperti.integrate(spacings, own, ys)
        low = lamperti.transform(logs, ys, own, edges[step, 0])
        spacing = (lamperti.transform(logs, ys, own, edges[step, 1]) - low) / (cells - 1)
        scales[step] = 1 / spacing
        lamperti.untransform(logs, ys, own, low, spacing, undrifted, tables[step, STD])
        tables[step, NEXT] = 0.0
        if step:
            lamperti.invert(undrifted, tables[step - 1, LOG], tables[step - 1, NEXT])
        else:
            lamperti.invert(undrifted, np.zeros(1), start)
        for power in range(tops[step] + 1):
            multiple = RATIO**power
            scale = scales[step] * math.sqrt(multiple)
            lamperti.drift_after(undrifted, scale, positions, drifted, means)
            for i in range(cells):
                drifts[step, AFTER, power, i] = (positions[i] - i) / multiple
            lamperti.invert(means, undrifted, positions)
            for i in range(cells):
                drifts[step, BEFORE, power, i] = (positions[i] - i) / multiple
    return float(start[0])


@kernel
def step_means(shocks: Array, lengths: Array) -> Array:
    """A Brownian motion's mean over each step. The changes from one to the next are a moving average of the shocks."""
    means, own = np.empty_like(shocks), math.sqrt(lengths[0] / 3)
    for path in range(shocks.shape[1]):
        means[0, path] = own * shocks[0, path]
    for step in range(1, len(lengths)):
        carried = lengths[step - 1] / 6 / own
        own = math.sqrt((lengths[step - 1] + lengths[step]) / 3 - carried * carried)
        before, after, was, now = means[step - 1], means[step], shocks[step - 1], shocks[step]
        for path in range(len(after)):
            after[path] = before[path] + carried * was[path] + own * now[path]
    return means


@kernel
def _locate(positions: Array, cells: int, firsts: Cells, weights: Array) -> None:
    """For each position, kept inside a table: the first of its four nearest cells, and their weights in a cubic.

    This part of a look-up is vectorised, and serves every table of a step.
    """
    last, a, b, c, d = cells - 2.000001, weights[0], weights[1], weights[2], weights[3]
    for path in range(len(positions)):
        position = clip(positions[path], 1.0, last)
        cell = np.int32(position)
        t = position - cell
        inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) / 2
        a[path], b[path], c[path], d[path] = inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
        firsts[path] = cell - 1


@inlined
def _cubic(table: Array, first: int, weights: Array, path: int) -> float:
    at = uint64(first)
    early = weights[0, path] * table[at] + weights[1, path] * table[at + uint64(1)]
    return early + weights[2, path] * table[at + uint64(2)] + weights[3, path] * table[at + uint64(3)]


@kernel
def _read(table: Array, firsts: Cells, weights: Array, out: Array) -> None:
    for path in range(len(out)):
        out[path] = _cubic(table, firsts[path], weights, path)


@kernel
def look_up(tables: Array, values: Array, scales: Array) -> Array:
    """In each step's table, whose middle cell is at 0 and which has `scales` cells to the unit."""
    out, cells, paths = np.empty_like(values), tables.shape[1], values.shape[1]
    firsts, weights = np.empty(paths, np.int32), np.empty((4, paths))
    for step in range(len(tables)):
        given, found, scale = values[step], out[step], scales[step]
        for path in range(paths):
            found[path] = cells // 2 + scale * given[path]
        _locate(found, cells, firsts, weights)
        _read(tables[step], firsts, weights, found)
    return out


@kernel
def _drift(table: Array, rows: Cells, shares: Array, positions: Array, firsts: Cells, weights: Array) -> None:
    """Move each position by the drifts of the powers below and above its multiple, in these `shares`."""
    cells, flat = table.shape[1], table.reshape(-1)
    _locate(positions, cells, firsts, weights)
    for path in range(len(positions)):
        first = rows[path] + firsts[path]
        below, above = _cubic(flat, first, weights, path), _cubic(flat, first + cells, weights, path)
        positions[path] += shares[0, path] * below + shares[1, path] * above


@kernel
def bracket(multiples: Array, powers: int, cells: int, rows: Cells, shares: Array) -> None:
    """Where the power below each multiple starts in a flat table, and what that one's drift and the next count for."""
    below, above = shares[0], shares[1]
    for path in range(len(multiples)):
        below[path], rows[path] = 1.0, 0
    for power in range(1, powers - 1):
        level = RATIO**power
        for path in range(len(multiples)):
            is_past = multiples[path] > level
            below[path] = 1 / level if is_past else below[path]
            rows[path] = np.int32(power * cells) if is_past else rows[path]
    for path in range(len(multiples)):
        above[path] = multiples[path] * (multiples[path] * below[path] - 1) * (1 / (RATIO - 1))
        below[path] = multiples[path] - above[path]


@inlined
def _record(positions: Array, tape: Array, step: int, row: int) -> None:
    for path in range(len(positions) if len(tape) else 0):
        tape[step, row, path] = positions[path]


@kernel
def evolve(
    shocks: Array,
    multiples: Array,
    tables: Array,
    drifts: Array,
    scales: Array,
    start: float,
    wanted: NDArray[np.bool_],
    logs: Array,
    stds: Array,
    skews: Array,
    tape: Array,
) -> None:
    """The last three are filled unless they are empty.

    `tape` is [step, 3, path], and takes the positions at the start, after the noise and at the end.
    """
    paths, cells = shocks.shape[1], tables.shape[2]
    positions, roots, around = np.full(paths, start), np.empty(paths), np.empty((3, paths))
    rows, shares = np.empty(paths, np.int32), np.empty((2, paths))
    firsts, weights = np.empty(paths, np.int32), np.empty((4, paths))
    for step in range(len(shocks)):
        own, shock, scale = multiples[step], shocks[step], scales[step]
        bracket(own, drifts.shape[2], cells, rows, shares)
        _record(positions, tape, step, 0)
        _drift(drifts[step, BEFORE], rows, shares, positions, firsts, weights)
        for path in range(paths):
            roots[path] = math.sqrt(larger(own[path], 1e-12))
            positions[path] += scale * roots[path] * shock[path]
        if len(stds):
            # Half a standard deviation each way from the middle, for the slope that a path feels within the step.
            for side in range(3):
                found = around[side]
                for path in range(paths):
                    found[path] = positions[path] + scale * roots[path] * (side - 1 - shock[path]) / 2
                _locate(found, cells, firsts, weights)
                _read(tables[step, STD], firsts, weights, found)
            std, skew = stds[step], skews[step]
            for path in range(paths):
                unit = larger(around[1, path], 1e-9)
                std[path] = unit * roots[path]
                skew[path] = (around[2, path] - around[0, path]) / (unit * std[path])
        _record(positions, tape, step, 1)
        _drift(drifts[step, AFTER], rows, shares, positions, firsts, weights)
        _record(positions, tape, step, 2)
        _locate(positions, cells, firsts, weights)
        if wanted[step + 1]:
            _read(tables[step, LOG], firsts, weights, logs[step + 1])
        _read(tables[step, NEXT], firsts, weights, positions)
