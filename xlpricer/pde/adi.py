"""One step back on a mesh of up to three axes, whose nodes are numbered as a C array's entries are.

The modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009) is explicit in the mixed derivatives, and implicit along
each axis in turn. Early exercise is by Ikonen and Toivanen's splitting: each step takes the last one's Lagrange
multiplier as a source. `rates` are those of `density_kernels.rates`, whose forward steps these are the transpose of.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.numerics.special import larger
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

Indices = NDArray[np.int64]

THETA = 1 / 3
_CHUNK = 1024  # nodes whose sums stay in the nearest cache
_LINES = 8  # of the last axis, solved side by side


class Exits(NamedTuple):
    """Moves off the mesh, from some nodes and along some axes, with their rates and what they pay at the step's
    end. At its start they pay so much more."""

    nodes: Indices
    axes: Indices
    rates: Array
    paid: Array
    rises: Array


@kernel
def _add_changes(rates: Array, strides: Indices, values: Array, along: float, across: float, out: Array) -> None:
    """Add the generator times `values`, with these weights on its parts along the axes and across them."""
    edge = strides.sum()  # the nodes before it are on the boundary, where the rates are 0
    for start in range(edge, len(values) - edge, _CHUNK):
        stop, corner = min(start + _CHUNK, len(values) - edge), 2 * len(strides)
        own, total = values[start:stop], out[start:stop]
        for axis, stride in enumerate(strides):
            down, up = rates[2 * axis, start:stop], rates[2 * axis + 1, start:stop]
            below, above = values[start - stride :], values[start + stride :]
            for i in range(len(total)):
                total[i] += along * (down[i] * (below[i] - own[i]) + up[i] * (above[i] - own[i]))
            for other in strides[:axis]:
                mixed = rates[corner, start:stop]
                a, b = values[start + stride + other :], values[start - stride - other :]
                c, d = values[start + stride - other :], values[start - stride + other :]
                for i in range(len(total)):
                    total[i] += across * mixed[i] * ((a[i] + b[i]) - (c[i] + d[i]))
                corner += 1


@kernel
def _factor(down: Array, up: Array, count: int, stride: int, pivots: Array) -> None:
    """The reciprocal pivots of the implicit system along one axis, of so many nodes so far apart.

    On entry `pivots` has the rates of the exits.
    """
    if stride == 1:
        for first in range(0, len(pivots), _LINES * count):
            last = min(first + _LINES * count, len(pivots))
            falling, rising, own = down[first:last], up[first:last], pivots[first:last]
            own[::count] = 1.0
            for i in range(1, count):
                for line in range(len(own) // count):
                    at = np.uint64(line * count + i)
                    before = at - np.uint64(1)
                    own[at] = 1 / (
                        1 + THETA * (own[at] + rising[at] + falling[at] * (1 - THETA * rising[before] * own[before]))
                    )
        return
    for first in range(0, len(pivots), count * stride):
        pivots[first : first + stride] = 1.0
        for row in range(first + stride, first + count * stride, stride):
            own, falling, rising = pivots[row : row + stride], down[row:], up[row:]
            earlier, arriving = pivots[row - stride :], up[row - stride :]
            for j in range(len(own)):
                own[j] = 1 / (1 + THETA * (own[j] + rising[j] + falling[j] * (1 - THETA * arriving[j] * earlier[j])))


@kernel
def _solve(down: Array, up: Array, pivots: Array, count: int, stride: int, x: Array) -> None:
    if stride == 1:
        for first in range(0, len(x), _LINES * count):
            last, one = min(first + _LINES * count, len(x)), np.uint64(1)
            falling, rising, pivot, own = down[first:last], up[first:last], pivots[first:last], x[first:last]
            for i in range(1, count):
                for line in range(len(own) // count):
                    at = np.uint64(line * count + i)
                    own[at] = (own[at] + THETA * falling[at] * own[at - one]) * pivot[at]
            for i in range(count - 2, 0, -1):
                for line in range(len(own) // count):
                    at = np.uint64(line * count + i)
                    own[at] += THETA * rising[at] * pivot[at] * own[at + one]
        return
    for first in range(0, len(x), count * stride):
        for row in range(first + stride, first + count * stride, stride):
            own, before, falling, pivot = x[row : row + stride], x[row - stride :], down[row:], pivots[row:]
            for j in range(len(own)):
                own[j] = (own[j] + THETA * falling[j] * before[j]) * pivot[j]
        for row in range(first + (count - 2) * stride, first, -stride):
            own, after, rising, pivot = x[row : row + stride], x[row + stride :], up[row:], pivots[row:]
            for j in range(len(own)):
                own[j] += THETA * rising[j] * pivot[j] * after[j]


@kernel
def _implicit(rates: Array, exits: Exits, counts: Indices, strides: Indices, pivots: Array, changes: Array) -> None:
    for axis in range(len(strides)):
        for at, node in enumerate(exits.nodes):
            if exits.axes[at] == axis:
                changes[node] += THETA * exits.rates[at] * exits.rises[at]
        _solve(rates[2 * axis], rates[2 * axis + 1], pivots[axis], counts[axis], strides[axis], changes)


@kernel
def _balance(rates: Array, exits: Exits, strides: Indices, values: Array, source: Array, room: Array) -> None:
    """Settle each node that has an exit between its neighbours. One axis's solve would spread another's stiff exit."""
    changes, totals = room[-1], room[-2]
    changes.fill(0.0)
    _add_changes(rates, strides, values, 1.0, 0.0, changes)
    for node in exits.nodes:
        totals[node] = rates[: 2 * len(strides), node].sum()
    for at, node in enumerate(exits.nodes):
        changes[node] += exits.rates[at] * (exits.paid[at] - values[node])
        totals[node] += exits.rates[at]
    for node in exits.nodes:
        if totals[node] > 0:
            values[node] += changes[node] / totals[node]
            totals[node] = source[node] = 0.0


@kernel
def factorise(rates: Array, exits: Exits, counts: Indices, strides: Indices, pivots: Array) -> None:
    """With a row of `pivots` for each axis. They serve the transposed systems too."""
    pivots[: len(strides)].fill(0.0)
    for at, node in enumerate(exits.nodes):
        pivots[exits.axes[at], node] += exits.rates[at]
    for axis in range(len(strides)):
        _factor(rates[2 * axis], rates[2 * axis + 1], counts[axis], strides[axis], pivots[axis])


@kernel
def step_back(
    rates: Array, exits: Exits, counts: Indices, strides: Indices, sources: Array, values: Array, room: Array
) -> None:
    """In place, for each row of `values` with its row of `sources`. `room` has two rows more than there are axes."""
    explicit, predicted = room[-1], room[-2]
    factorise(rates, exits, counts, strides, room)
    for row in range(len(values)):
        own, source = values[row], sources[row]
        if len(exits.nodes):
            _balance(rates, exits, strides, own, source, room)
        for i in range(len(own)):
            explicit[i] = source[i]
        _add_changes(rates, strides, own, 1.0, 1.0, explicit)
        for at, node in enumerate(exits.nodes):
            explicit[node] += exits.rates[at] * (exits.paid[at] - own[node])
        for i in range(len(own)):
            predicted[i] = explicit[i]
        _implicit(rates, exits, counts, strides, room, predicted)
        _add_changes(rates, strides, predicted, 0.5 - THETA, 0.5, explicit)
        for at, node in enumerate(exits.nodes):
            explicit[node] += (0.5 - THETA) * exits.rates[at] * (exits.rises[at] - predicted[node])
        _implicit(rates, exits, counts, strides, room, explicit)
        for i in range(len(own)):
            own[i] += explicit[i]


@kernel
def exercise(paid: Array, values: Array, multipliers: Array) -> None:
    """After a step that had the `multipliers` as its source. The rows are alike but for their volatility."""
    for row in range(len(values)):
        own, multiplier = values[row], multipliers[row]
        for i in range(len(own)):
            held = own[i] - multiplier[i]
            own[i] = larger(held, paid[i])
            multiplier[i] = own[i] - held
