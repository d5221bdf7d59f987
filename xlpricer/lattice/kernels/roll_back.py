"""Backward induction on up to five independent axes: a step is one short filter along each axis in turn.

The first three axes choose a plane, which stays in the fastest cache from its filters to its exercise.
"""

import math

import numpy as np
from numba import uint64

from xlpricer.lattice.continuity import Correction
from xlpricer.lattice.kernels import filters, last_axis, local_time, stencils
from xlpricer.lattice.kernels.price_table import axis_table, plane_table
from xlpricer.lattice.kernels.stencils import Step
from xlpricer.lattice.nodes import LANES, MAX_AXES, Layers, Vanilla
from xlpricer.payoffs.interpreter import BLOCK, ZERO, Indices, load, new_registers, run
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_ROWS, _COLUMNS = np.int64(MAX_AXES - 2), np.int64(MAX_AXES - 1)  # the axes of a plane
_MARGIN = np.int64(2 * LANES)  # before and after the lines, which a block at their edge reads with weights of 0


@inlined
def _pitch(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel(fastmath=False)
def aligned(size: int) -> Array:
    """Room that starts on a cache line, so that no load of whole lanes takes two."""
    room = np.empty(size + LANES)
    return room[(LANES - np.int64(room.ctypes.data) // 8 % LANES) % LANES :]


@inlined
def _step(layers: Layers, layer: int, axis: int) -> Step:
    later = layer + 1
    variance = (layers.times[later] - layers.times[layer]) / layers.spacing[later] ** 2
    return Step(layers.stencils[later], layers.taps[later], layers.counts[later, axis], variance)


@inlined
def _landing(layers: Layers, layer: int, change: Array, axis: int, position: Array) -> tuple[float, float]:
    """Where an axis's first node lies among the next layer's, and the stride to the others.

    Under a shear that depends on the `position` along the axes before.
    """
    start = change[axis, axis] * layers.first[layer, axis] - layers.first[layer + 1, axis]
    for before in range(axis):
        start += change[axis, before] * position[before]
    return start / layers.spacing[layer + 1], change[axis, axis] * layers.spacing[layer] / layers.spacing[layer + 1]


@kernel(fastmath=False)
def _band(layers: Layers, layer: int, change: Array, axis: int, position: Array) -> tuple[Indices, Array]:
    start, stride = _landing(layers, layer, change, axis, position)
    return stencils.band(_step(layers, layer, axis), start, stride, layers.counts[layer, axis])


@kernel(fastmath=False)
def roll(
    code: Indices,
    constants: Array,
    vanilla: Vanilla,
    correction: Correction,
    strike: float,
    layers: Layers,
    centres: Array,
    discounts: Array,
    loadings: Array,
    changes: Array,
    even: Array,
    odd: Array,
    latest: int,
    earliest: int,
    piece: int,
    pieces: int,
) -> None:
    """Fill the layers from `latest` down to `earliest` with values discounted to today, in `even` and `odd` by turns.

    Prices are `centres[layer] * exp(loadings[layer] @ position)`. The lower triangular `changes[layer]` takes a
    position to the next layer's axes. Either may have one entry for all layers. Several `pieces` can share one layer.
    """
    assets, last = centres.shape[1], len(layers.times) - 1
    registers, factors = new_registers(code, constants, assets, strike), np.empty(assets)
    paid, space = len(registers) - 1, local_time.workspace(correction, assets, strike)
    position, node = np.zeros(MAX_AXES), np.zeros(_ROWS, np.int64)
    no_band, no_table = (np.empty(0, np.int64), np.empty((0, 0))), np.empty((0, 0))
    for layer in range(latest, earliest - 1, -1):
        values, later = (odd, even) if layer % 2 else (even, odd)
        following, is_last, is_exercisable = min(layer + 1, last), layer == last, layers.exercisable[layer]
        n0, n1, n2, rows, columns = layers.counts[layer]
        m0, m1, m2, later_rows, later_columns = layers.counts[following]
        pitch, line_pitch = _pitch(columns), _pitch(later_columns)
        first, spacing, discount = layers.first[layer], layers.spacing[layer], discounts[layer]
        own, change = loadings[min(layer, len(loadings) - 1)], changes[min(layer, len(changes) - 1)]
        is_sheared = False
        for axis in range(MAX_AXES):
            for before in range(axis):
                is_sheared |= change[axis, before] != 0 and not is_last

        # What is left of the later layer after the filter along each of the first three axes, and then the fourth.
        plane_size = later_rows * line_pitch
        sizes = (m1 * m2 * plane_size, m2 * plane_size, plane_size)
        block = aligned(sizes[0]) if m0 > 1 and not is_last else later
        slab = aligned(sizes[1]) if m1 > 1 and not is_last else block
        plane = aligned(sizes[2]) if m2 > 1 and not is_last else slab
        stages, lines = (later, block, slab, plane), aligned(0 if is_last else rows * line_pitch + 2 * _MARGIN)
        for at in range(0 if is_last else _MARGIN):
            lines[at] = lines[_MARGIN + rows * line_pitch + at] = 0.0
        bands, diagonals, phases = [no_band] * _COLUMNS, (np.empty((0, 3), np.int64), no_table), no_table
        step, starts, stride = _step(layers, following - 1, _COLUMNS), np.empty(rows), 1.0
        if is_sheared:
            phases, diagonals = stencils.phases(step), stencils.standing(columns)
        elif not is_last:
            start, stride = _landing(layers, layer, change, _COLUMNS, position)
            diagonals = stencils.diagonals(step, start, stride, columns)

        can_fuse = vanilla.side != 0 and is_exercisable
        is_corrected = len(correction.is_jump) > 0 and not is_last
        downs = axis_table(own, _ROWS, first[_ROWS], spacing, rows, rows)
        acrosses = axis_table(own, _COLUMNS, first[_COLUMNS], spacing, columns, pitch)
        table = plane_table(downs, acrosses) if is_corrected or (is_exercisable and not can_fuse) else no_table
        nudged, outwards, first_axis = no_table, position, (n0 == 1) + (n1 == 1) + (n2 == 1) + (rows == 1)
        if is_corrected:
            years = layers.times[following] - layers.times[layer]
            nudged = local_time.nudges(loadings[min(following, len(loadings) - 1)], years)
            outwards = local_time.outwards(rows, columns, pitch)

        low, high = n0 * n1 * n2 * piece // pieces, n0 * n1 * n2 * (piece + 1) // pieces
        for index in range(low, high):
            node[0], node[1], node[2] = index // (n1 * n2), index // n2 % n1, index % n2
            moved = 0 if index == low else 2 if node[2] else 1 if node[1] else 0  # the first axis with a new node
            to = index * rows * pitch
            for axis in range(_ROWS):
                position[axis] = first[axis] + node[axis] * spacing
            for axis in range(moved, 0 if is_last else _COLUMNS):
                targets = layers.counts[following, axis]
                if axis < _ROWS and targets == 1:
                    continue
                if index == low or (is_sheared and axis > moved):
                    bands[axis] = _band(layers, layer, change, axis, position) if targets > 1 else _only_branch()
                if axis < _ROWS:
                    at = node[axis]
                    filters.across(stages[axis], sizes[axis], targets, bands[axis], at, at + 1, stages[axis + 1], ZERO)
                else:
                    filters.across(plane, line_pitch, targets, bands[axis], ZERO, rows, lines, _MARGIN)
            room = 0.0  # for nodes that are central enough to be corrected, which needs the interpreter's registers
            if is_corrected:
                room = 1 - local_time.outward(node[0], n0) - local_time.outward(node[1], n1)
                room -= local_time.outward(node[2], n2)
            is_fused = can_fuse and room <= 0
            fused = Vanilla(vanilla.op, vanilla.side * is_fused)
            for asset in range(assets):
                move = own[asset, 0] * position[0] + own[asset, 1] * position[1] + own[asset, 2] * position[2]
                factors[asset] = centres[layer, asset] * math.exp(move) * (discount if is_fused else 1.0)
            if is_sheared:
                for row in range(rows):
                    position[_ROWS] = first[_ROWS] + row * spacing
                    starts[row], stride = _landing(layers, layer, change, _COLUMNS, position)
                out = values[to : to + rows * pitch]
                filters.along_sheared(lines, _MARGIN, line_pitch, step, phases, starts, stride, out)
            if is_fused or not (is_last or is_sheared):
                last_axis.along(
                    values if is_sheared else lines,
                    to if is_sheared else _MARGIN,
                    pitch if is_sheared else line_pitch,
                    diagonals,
                    fused,
                    discount * strike,
                    factors,
                    downs,
                    acrosses,
                    values,
                    to,
                )
            for begin in range(0, rows * pitch if is_exercisable and not is_fused else 0, BLOCK):
                count = min(BLOCK, rows * pitch - begin)
                load(registers, factors, table, begin, count)
                run(code, ZERO, len(code), registers, count)
                if room > 0 and local_time.choose(
                    correction, space, registers, outwards, begin, count, room, discount, values, to
                ):
                    local_time.correct(correction, space, registers, nudged, first_axis, discount, values, to + begin)
                for at in range(count):
                    now, continuation = discount * registers[paid, at], values[uint64(to + begin + at)]
                    values[uint64(to + begin + at)] = (
                        now if (now > continuation) | (now != now) | is_last else continuation
                    )


@inlined
def _only_branch() -> tuple[Indices, Array]:
    """The band of an unused axis."""
    weights = np.zeros((1, 4))
    weights[0, 0] = 1.0
    return np.zeros(1, np.int64), weights
