"""The adjoints of `evolution.local` and of `stochastic_local.evolution.evolve`. Each adds to the `by_` tables."""

import math

import numpy as np
from numba import uint64

from xlpricer.models.evolution import Lamperti
from xlpricer.models.lamperti import LOG, NEXT, STD
from xlpricer.models.stochastic_local.evolution import AFTER, BEFORE, RATIO, bracket
from xlpricer.numerics.special import clip, larger
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

Spreads = tuple[Array, Array, Array, Array]  # the stds, the skews and the derivatives by both, or else all empty


@inlined
def _cubic_back(table: Array, first: int, t: float, by: float, by_table: Array) -> tuple[float, float]:
    """Lagrange's cubic through four cells from the `first`, and its slope. They share `by` as they do the value."""
    i, j, k, m = uint64(first), uint64(first + 1), uint64(first + 2), uint64(first + 3)
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) / 2
    by_table[i] += by * inner * (2 - t)
    by_table[j] += by * outer * (t - 1)
    by_table[k] -= by * outer * t
    by_table[m] += by * inner * (t + 1)
    a, b, c, d = table[i], table[j], table[k], table[m]
    second, third = (a + c) / 2 - b, (d - a) * (1 / 6) + (b - c) / 2
    slope = c - b - second - third
    return b + t * (slope + t * (second + t * third)), slope + t * (2 * second + 3 * t * third)


@kernel
def _look_back(table: Array, positions: Array, by: Array, by_table: Array, by_positions: Array, values: Array) -> None:
    """The adjoint of a look-up. `values` take the look-up itself, on the paths where it counts."""
    last = len(table) - 2.000001
    for path in range(len(positions)):
        if by[path] != 0:
            position = clip(positions[path], 1.0, last)
            cell = np.int32(position)
            values[path], slope = _cubic_back(table, cell - 1, position - cell, by[path], by_table)
            by_positions[path] += by[path] * slope if position == positions[path] else 0.0


@kernel
def _spread_back(
    table: Array, middles: Array, roots: Array, scale: float, found: Array, by_table: Array, by_own: Array
) -> None:
    """Of a step's std and skew. `found` has those two and the derivatives by them, a row each.

    The variance has a multiple whose root is in `roots`. `by_own` takes the derivatives by `middles` and by `roots`.
    """
    paths = len(middles)
    std, skew, by_std, by_skew, by_middles, by_roots = found[0], found[1], found[2], found[3], by_own[0], by_own[1]
    positions, by, by_positions, unused = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    for path in range(paths):
        by_middles[path], by_roots[path] = 0.0, (by_std[path] * std[path] - by_skew[path] * skew[path]) / roots[path]
    for side in range(-1, 2):
        for path in range(paths):
            in_middle = by_std[path] - 2 * by_skew[path] * skew[path] / std[path]
            by[path] = roots[path] * (side * by_skew[path] / std[path] ** 2 if side else in_middle)
            positions[path], by_positions[path] = middles[path] + side * scale * roots[path] / 2, 0.0
        _look_back(table, positions, by, by_table, by_positions, unused)
        for path in range(paths):
            by_middles[path] += by_positions[path]
            by_roots[path] += side * scale / 2 * by_positions[path]


@kernel
def _gather(spreads: Spreads, driver: int, step: int, found: Array) -> None:
    for row in range(4):
        source = spreads[row][driver, step]
        for path in range(len(source)):
            found[row, path] = source[path]


@kernel
def finish_back(
    steps: Lamperti, step: int, tape: Array, by_logs: Array, spreads: Spreads, by_tables: Array, by: Array
) -> None:
    """The adjoint of `finish_step`. `by` has the derivatives by the positions before the noise, and by those after.

    Its first half holds those by the next step's start.
    """
    paths = tape.shape[3]
    middles, ones, found, by_own = np.empty(paths), np.ones(paths), np.empty((4, paths)), np.empty((2, paths))
    for f in range(tape.shape[2]):
        tables, by_table, by_start, by_end = steps.tables[f, step], by_tables[f, step], by[0, f], by[1, f]
        before, after = tape[step, 0, f], tape[step, 1, f]
        by_end[:] = 0.0
        _look_back(tables[NEXT], after, by_start, by_table[NEXT], by_end, middles)
        _look_back(tables[LOG], after, by_logs[f, step + 1], by_table[LOG], by_end, middles)
        by_start[:] = 0.0
        if len(spreads[0]):
            for path in range(paths):
                middles[path] = (before[path] + after[path]) / 2
            _gather(spreads, f, step, found)
            _spread_back(tables[STD], middles, ones, steps.scales[f, step], found, by_table[STD], by_own)
            for path in range(paths):
                by_start[path] = by_own[0, path] / 2
                by_end[path] += by_start[path]


@kernel
def quantos_back(
    steps: Lamperti, step: int, tape: Array, quanto: Array, by_path: Array, by_tables: Array, by: Array, by_logs: Array
) -> None:
    """The adjoint of `add_quanto_drifts`. `by_logs`[f, rate] take the derivatives by the logs of the weights."""
    drivers, paths = tape.shape[2:]
    by_rate, stds = np.empty(paths), np.zeros((2, paths))
    for rate in range(drivers - 1, -1, -1):
        table, by_table = steps.tables[rate, step, STD], by_tables[rate, step, STD]
        for f in range(drivers):
            if quanto[f, rate] != 0:
                for path in range(paths):
                    own = by_path[max(f, rate), min(f, rate), path] if len(by_path) and f != rate else 1.0
                    by_rate[path] = quanto[f, rate] * own * steps.scales[f, step] / 2 * by[1, f, path]
                for end in range(2):
                    _look_back(table, tape[step, end, rate], by_rate, by_table, by[end, rate], stds[end])
                for path in range(paths):
                    by_logs[f, rate, path] = by_rate[path] * (stds[0, path] + stds[1, path])


@kernel
def noise_back(steps: Lamperti, step: int, by: Array, by_shocks: Array) -> None:
    for f in range(len(by_shocks)):
        for path in range(by_shocks.shape[1]):
            by_shocks[f, path] = steps.scales[f, step] * by[1, f, path]
            by[0, f, path] += by[1, f, path]


@kernel
def local_back(
    steps: Lamperti,
    quantos: Array,
    tape: Array,
    by_logs: Array,
    spreads: Spreads,
    by_tables: Array,
    by_quantos: Array,
    by_shocks: Array,
) -> Array:
    """`by_shocks` is [step, driver, path]. Return the derivatives by the first positions."""
    count, _, drivers, paths = tape.shape
    by, by_weights, none = np.zeros((2, drivers, paths)), np.empty((drivers, drivers, paths)), np.empty((0, 0, 0))
    for step in range(count - 1, -1, -1):
        quanto = quantos[min(step, len(quantos) - 1)]
        finish_back(steps, step, tape, by_logs, spreads, by_tables, by)
        quantos_back(steps, step, tape, quanto, none, by_tables, by, by_weights)
        for f in range(drivers):
            for rate in range(drivers):
                for path in range(paths if quanto[f, rate] else 0):
                    by_quantos[step, f, rate] += by_weights[f, rate, path] / quanto[f, rate]
        noise_back(steps, step, by, by_shocks[step])
    return by[0]


@kernel
def _drift_back(
    table: Array, rows: Array, shares: Array, multiples: Array, at: Array, by_table: Array, by: Array, by_own: Array
) -> None:
    """From the positions after a drift to those before it, in `by`. `by_own` gains the derivatives by `multiples`."""
    cells, flat, by_flat = table.shape[1], table.reshape(-1), by_table.reshape(-1)
    for path in range(len(at)):
        if by[path] != 0:
            position = clip(at[path], 1.0, cells - 2.000001)
            cell = np.int32(position)
            first, t, lower, upper = rows[path] + cell - 1, position - cell, shares[0, path], shares[1, path]
            below, below_slope = _cubic_back(flat, first, t, by[path] * lower, by_flat)
            above, above_slope = _cubic_back(flat, first + cells, t, by[path] * upper, by_flat)
            by_own[path] += by[path] * (below + (2 * upper / multiples[path] + 1 / (RATIO - 1)) * (above - below))
            by[path] *= 1 + lower * below_slope + upper * above_slope if position == at[path] else 1.0


@kernel
def stochastic_back(
    shocks: Array,
    multiples: Array,
    tables: Array,
    drifts: Array,
    scales: Array,
    tape: Array,
    by_logs: Array,
    spreads: Spreads,
    by_tables: Array,
    by_drifts: Array,
    by_start: Array,
    by_multiples: Array,
) -> None:
    """The shocks are held, since they are standard normal whatever the multiples are."""
    count, paths = shocks.shape
    by, by_end, middles, roots = np.zeros(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    found, by_own = np.empty((4, paths)), np.zeros((2, paths))
    rows, shares = np.empty(paths, np.int32), np.empty((2, paths))
    for step in range(count - 1, -1, -1):
        own, shock, scale, by_multiple = multiples[step], shocks[step], scales[step], by_multiples[step]
        start, shocked, end = tape[step, 0], tape[step, 1], tape[step, 2]
        bracket(own, drifts.shape[2], tables.shape[2], rows, shares)
        by_end[:], by_multiple[:] = 0.0, 0.0
        _look_back(tables[step, NEXT], end, by, by_tables[step, NEXT], by_end, middles)
        _look_back(tables[step, LOG], end, by_logs[step + 1], by_tables[step, LOG], by_end, middles)
        _drift_back(drifts[step, AFTER], rows, shares, own, shocked, by_drifts[step, AFTER], by_end, by_multiple)
        for path in range(paths):
            roots[path] = math.sqrt(larger(own[path], 1e-12))
            middles[path] = shocked[path] - scale * roots[path] * shock[path] / 2
        if len(spreads[0]):
            _gather(spreads, len(spreads[0]) - 1, step, found)
            _spread_back(tables[step, STD], middles, roots, scale, found, by_tables[step, STD], by_own)
        for path in range(paths):
            by_root = by_own[1, path] + scale * shock[path] * (by_end[path] + by_own[0, path] / 2)
            by_multiple[path] += by_root / (2 * roots[path])
            by[path] = by_end[path] + by_own[0, path]
        _drift_back(drifts[step, BEFORE], rows, shares, own, start, by_drifts[step, BEFORE], by, by_multiple)
    for path in range(paths):
        by_start[0] += by[path]
