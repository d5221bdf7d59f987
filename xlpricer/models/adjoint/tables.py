"""The adjoints of the two `tabulate`s. Each `by_` array has a last axis, for the samples that are taken back together.

Where a step's cells lie in Lamperti's variable changes no price, so they are held, with its origin at the forward.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xlpricer.models import lamperti
from xlpricer.models.lamperti import LOG, NEXT, NORMALS, STD, TAIL, UNDRIFTED, WEIGHTS, value_at
from xlpricer.models.stochastic_local.evolution import AFTER, BEFORE, RATIO
from xlpricer.numerics.special import exp, larger
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_NUDGE = 1e-4  # cells, for a slope


@inlined
def _add(by: Array, row: int, weight: float, total: Array, to: int) -> None:
    for sample in range(by.shape[1]):
        total[to, sample] += weight * by[row, sample]


@kernel
def _value_back(position: float, weight: float, by: Array, row: int, by_values: Array) -> None:
    """The adjoint of `value_at`, by the values, for `weight` times that `row`."""
    last = len(by_values) - 1
    if 1 < position < last - 1:
        i = int(position)
        t = position - i
        inner, outer = weight * t * (t - 1) / 6, weight * (t + 1) * (t - 2) / 2
        for cell, share in enumerate((inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))):
            _add(by, row, share, by_values, i - 1 + cell)
    else:
        i = last - 1 if position > 1 else 0
        _add(by, row, weight * (i + 1 - position), by_values, i)
        _add(by, row, weight * (position - i), by_values, i + 1)


@kernel
def _slope(values: Array, position: float) -> float:
    return float(value_at(values, position + _NUDGE) - value_at(values, position - _NUDGE)) / (2 * _NUDGE)


@kernel
def _invert_back(values: Array, positions: Array, weight: float, by: Array, by_values: Array, by_to: Array) -> None:
    """`by` times `weight` are the derivatives by the `positions`, and `by_to` takes those by the targets."""
    for i in range(len(positions)):
        run = weight / larger(_slope(values, positions[i]), 1e-300)
        _add(by, i, run, by_to, i)
        _value_back(positions[i], -run, by, i, by_values)


@kernel
def _log_means_back(logs: Array, scale: float, means: Array, by_means: Array, by_logs: Array) -> None:
    cells, margin = len(logs), int(TAIL * scale) + 3
    if scale < 1:
        total = WEIGHTS.sum()
        for node in range(len(NORMALS)):
            for i in range(cells):
                position = i + NORMALS[node] * scale
                weight = WEIGHTS[node] / total * exp(value_at(logs, position) - means[i])
                _value_back(position, weight, by_means, i, by_logs)
        return
    # A convolution of all samples at once, with each cell's laid end to end.
    samples, total = by_means.shape[1], 0.0
    scaled, by_padded = np.zeros((cells, samples)), np.zeros((cells + 2 * margin, samples))
    for i in range(cells):
        _add(by_means, i, exp(-means[i]), scaled, i)
    source, flat = scaled.reshape(-1), by_padded.reshape(-1)
    for offset in range(-margin, margin + 1):
        near, weight = flat[(margin + offset) * samples :], exp(-0.5 * (offset / scale) ** 2)
        total += weight
        for entry in range(len(source)):
            near[entry] += weight * source[entry]
    for i in range(len(by_padded)):
        position = float(i - margin)
        _value_back(position, exp(value_at(logs, position)) / total, by_padded, i, by_logs)


@kernel
def _drift_after_back(
    undrifted: Array, scale: float, made: Array, by_positions: Array, by_drifted: Array, by_means: Array, by: Array
) -> None:
    """`made` has the three rows that `drift_after` filled. `by` takes the derivatives by the `undrifted`."""
    positions, whole, plain_means = made[0], np.empty(len(undrifted)), np.empty(len(undrifted))
    _log_means_back(made[1], scale, made[2], by_means, by_drifted)
    for i in range(len(positions)):
        _value_back(positions[i], 1.0, by_drifted, i, by)
        _add(by_drifted, i, _slope(undrifted, positions[i]), by_positions, i)
        whole[i] = 2 * positions[i] - i
    lamperti.log_means(undrifted, scale, plain_means)
    by_plain_means = np.zeros(by.shape)
    _invert_back(plain_means, whole, 0.5, by_positions, by_plain_means, by)
    _log_means_back(undrifted, scale, plain_means, by_plain_means, by)


@kernel
def _untransform_back(
    logs: Array, spacings: Array, stds: Array, made: Array, own_stds: Array, by_made: Array, by_stds: Array, by: Array
) -> None:
    """From a step's undrifted logs, which are `made`, and its `own_stds`, to the logs of the variances at the nodes."""
    places, by_ys, last = np.empty(len(made)), np.zeros(by.shape), len(logs) - 1
    lamperti.invert(logs, made, places)
    for i in range(len(made)):
        place = min(max(places[i], 0.0), float(last))
        _value_back(place, own_stds[i] / 2, by_stds, i, by)
        _add(by_stds, i, _slope(own_stds, float(i)) / larger(_slope(made, float(i)), 1e-300), by_made, i)
        _value_back(place, -own_stds[i], by_made, i, by_ys)
    # Each stretch of the integral counts for all the nodes that lie beyond it, as seen from the middle.
    for j in range(last // 2 - 1):
        _add(by_ys, j, 1.0, by_ys, j + 1)
        _add(by_ys, last - j, 1.0, by_ys, last - j - 1)
    for j in range(1, last + 1):
        beyond, side = (j, 1.0) if j > last // 2 else (j - 1, -1.0)
        for node in range(j - 2, j + 2):
            at, weight = min(max(node, 0), last), 13 / 24 if j - 1 <= node <= j else -1 / 24
            _add(by_ys, beyond, -side * weight * spacings[at] / stds[at] / 2, by, at)


@kernel
def _start_back(values: Array, step: int, tables: Array, start: Array, by_tables: Array, by_start: Array) -> Array:
    """The derivatives by the `values` from which a step's first positions were found."""
    by_values = np.zeros((len(values), by_start.shape[1]))
    if step:
        _invert_back(
            values, tables[step - 1, NEXT], 1.0, by_tables[step - 1, NEXT], by_values, by_tables[step - 1, LOG]
        )
    else:
        _invert_back(values, start, 1.0, by_start, by_values, np.zeros(by_start.shape))
    return by_values


@kernel
def local_back(
    logs: Array, spacings: Array, stds: Array, tables: Array, scales: Array, start: Array, by: Array, by_start: Array
) -> Array:
    """By the logs of the variances, as [step, node, sample]. `by` is by the `tables`, and is used up."""
    cells, samples = by.shape[2:]
    by_nodes, made = np.zeros((len(tables), len(logs), samples)), np.empty((3, cells))
    for step in range(len(tables) - 1, -1, -1):
        undrifted, by_undrifted, own_stds = tables[step, UNDRIFTED], by[step, UNDRIFTED], tables[step, STD]
        lamperti.drift_after(undrifted, scales[step], made[0], made[1], made[2])
        by_means = _start_back(made[2], step, tables, start, by, by_start)
        by_positions = np.zeros((cells, samples))
        _drift_after_back(undrifted, scales[step], made, by_positions, by[step, LOG], by_means, by_undrifted)
        _untransform_back(logs, spacings, stds[step], undrifted, own_stds, by_undrifted, by[step, STD], by_nodes[step])
    return by_nodes


@kernel
def stochastic_back(
    logs: Array,
    spacings: Array,
    stds: Array,
    tables: Array,
    scales: Array,
    start: Array,
    by: Array,
    by_start: Array,
    tops: NDArray[np.int64],
    drifts: Array,
    by_drifts: Array,
) -> Array:
    """As `local_back`."""
    cells, samples = by.shape[2:]
    by_nodes, made, before = np.zeros((len(tables), len(logs), samples)), np.empty((3, cells)), np.empty(cells)
    for step in range(len(tables) - 1, -1, -1):
        undrifted, by_undrifted, own_stds = tables[step, LOG], by[step, LOG], tables[step, STD]
        by_values = _start_back(undrifted, step, tables, start, by, by_start)
        for i in range(cells):
            _add(by_values, i, 1.0, by_undrifted, i)
        for power in range(tops[step] + 1):
            multiple = RATIO**power
            scale, by_own = scales[step] * math.sqrt(multiple), np.zeros((3, cells, samples))
            lamperti.drift_after(undrifted, scale, made[0], made[1], made[2])
            for i in range(cells):
                before[i] = i + multiple * drifts[step, BEFORE, power, i]
                _add(by_drifts[step, AFTER, power], i, 1 / multiple, by_own[0], i)
            _invert_back(made[2], before, 1 / multiple, by_drifts[step, BEFORE, power], by_own[2], by_undrifted)
            _drift_after_back(undrifted, scale, made, by_own[0], by_own[1], by_own[2], by_undrifted)
        _untransform_back(logs, spacings, stds[step], undrifted, own_stds, by_undrifted, by[step, STD], by_nodes[step])
    return by_nodes
