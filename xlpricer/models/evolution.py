"""The inner loops of `dynamics`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.models.lamperti import LOG, NEXT, STD
from xlpricer.numerics.simd import LANES, Lanes, load, load_fours, store
from xlpricer.numerics.special import clip
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

Cells = NDArray[np.int32]


class Lamperti(NamedTuple):
    """The roots of the steps' lengths, and for each driver what `lamperti.tabulate` gives."""

    roots: Array
    tables: Array
    scales: Array
    starts: Array


@kernel
def correlated(motions: Array, roots: Array) -> Array:
    """From independent motions, those whose moves in each step are its root times theirs."""
    out = np.empty_like(motions)
    for f in range(len(out)):
        for path in range(out.shape[2]):
            out[f, 0, path] = 0.0
        for step in range(len(roots)):
            before, after = out[f, step], out[f, step + 1]
            for path in range(len(after)):
                after[path] = before[path]
            for g in range(len(out)):
                was, now, weight = motions[g, step], motions[g, step + 1], roots[step, f, g]
                for path in range(len(after)):
                    after[path] += weight * (now[path] - was[path])
    return out


@kernel
def lognormal(motions: Array, drifts: Array, vols: Array, logs: Array) -> None:
    for factor in range(len(logs)):
        for path in range(logs.shape[2]):
            logs[factor, 0, path] = 0.0
        for step in range(drifts.shape[1]):
            drift, vol = drifts[factor, step], vols[factor, step]
            was, now = motions[factor, step], motions[factor, step + 1]
            before, after = logs[factor, step], logs[factor, step + 1]
            for path in range(len(after)):
                after[path] = before[path] + drift + vol * (now[path] - was[path])


@inlined
def _cubic(t: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """Lagrange's, through these values at -1, 0, 1 and 2."""
    second, third = (a + c) * 0.5 - b, (d - a) * (1 / 6) + (b - c) * 0.5
    return b + t * (c - b - second - third + t * (second + t * third))


@kernel
def _look_up(table: Array, positions: Array, cells: Cells, out: Array) -> None:
    """By the cubic through the four nearest cells. `cells` is room for the first of each path's."""
    last, whole = len(table) - 2.000001, len(positions) - len(positions) % LANES
    for path in range(len(positions)):
        position = clip(positions[path], 1.0, last)
        cell = np.int32(position)
        cells[path], out[path] = cell - 1, position - cell
    for path in range(0, whole, LANES):
        a, b, c, d = load_fours(table, cells, path)
        store(out, path, _cubic(load(out, path), a, b, c, d))
    for path in range(whole, len(positions)):
        at = cells[path]
        out[path] = _cubic(out[path], table[at], table[at + 1], table[at + 2], table[at + 3])


@kernel
def local(
    motions: Array,
    steps: Lamperti,
    quantos: Array,
    wanted: NDArray[np.bool_],
    logs: Array,
    stds: Array,
    skews: Array,
    tape: Array,
) -> None:
    """`quantos` has a matrix for each step, or one for all. The last three are filled unless they are empty.

    `tape` is [step, before or after the noise, driver, path], and takes the positions.
    """
    drivers, _, paths = logs.shape
    before, after = np.empty((drivers, paths)), np.empty((drivers, paths))
    work, cells, none = np.empty((3, paths)), np.empty(paths, np.int32), np.empty((0, 0, 0))
    for f in range(drivers):
        for path in range(paths):
            before[f, path], logs[f, 0, path] = steps.starts[f], 0.0
    for step in range(len(steps.roots)):
        for f in range(drivers):
            was, now, start, end = motions[f, step], motions[f, step + 1], before[f], after[f]
            scale = steps.scales[f, step] / steps.roots[step]
            for path in range(paths):
                end[path] = start[path] + scale * (now[path] - was[path])
        add_quanto_drifts(steps, step, quantos[min(step, len(quantos) - 1)], none, before, after, work, cells)
        record(before, after, tape, step)
        finish_step(steps, step, wanted[step + 1], before, after, work, cells, logs, stds, skews)


@kernel
def record(before: Array, after: Array, tape: Array, step: int) -> None:
    for f in range(len(before) if len(tape) else 0):
        for path in range(before.shape[1]):
            tape[step, 0, f, path], tape[step, 1, f, path] = before[f, path], after[f, path]


@kernel
def add_quanto_drifts(
    steps: Lamperti, step: int, quanto: Array, by_path: Array, before: Array, after: Array, work: Array, cells: Cells
) -> None:
    """Driver f gains `quanto`[f, rate] x its std x that rate's, times any correlation of theirs `by_path`."""
    first, second = work[0], work[1]
    for rate in range(len(after)):
        is_read = False  # an exchange rate's volatility enters the drifts by the trapezoidal rule
        for f in range(len(after)):
            if quanto[f, rate] != 0:
                if not is_read:
                    _look_up(steps.tables[rate, step, STD], before[rate], cells, first)
                    _look_up(steps.tables[rate, step, STD], after[rate], cells, second)
                    is_read = True
                end, weight = after[f], quanto[f, rate] * steps.scales[f, step] / 2
                if len(by_path) and f != rate:
                    correlations = by_path[max(f, rate), min(f, rate)]
                    for path in range(len(end)):
                        end[path] += weight * correlations[path] * (first[path] + second[path])
                else:
                    for path in range(len(end)):
                        end[path] += weight * (first[path] + second[path])


@kernel
def finish_step(
    steps: Lamperti,
    step: int,
    is_wanted: bool,
    before: Array,
    after: Array,
    work: Array,
    cells: Cells,
    logs: Array,
    stds: Array,
    skews: Array,
) -> None:
    """From the positions `before` and `after` the noise: the step's results, and in `before` the next one's start."""
    first, second, middle, paths = work[0], work[1], work[2], logs.shape[2]
    for f in range(len(after)):
        start, end, tables = before[f], after[f], steps.tables[f, step]
        if len(stds):
            # Half a standard deviation each way, for the slope that a path feels within the step.
            std, skew, half = stds[f, step], skews[f, step], steps.scales[f, step] / 2
            for side, out in ((0.0, std), (-half, first), (half, second)):
                for path in range(paths):
                    middle[path] = (start[path] + end[path]) / 2 + side
                _look_up(tables[STD], middle, cells, out)
            for path in range(paths):
                std[path] = clip(std[path], 1e-9, 1e9)
                skew[path] = (second[path] - first[path]) / (std[path] * std[path])
        reached = logs[f, step + 1]
        if is_wanted:
            _look_up(tables[LOG], end, cells, reached)
        else:
            for path in range(paths):
                reached[path] = 0.0
        if step + 1 < len(steps.roots):
            _look_up(tables[NEXT], end, cells, start)
