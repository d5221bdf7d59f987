"""Values on a grid as [node, lane], so that the states of a volatility fill a vector register.

A lane is `layer * width(states) + state`. A row holds a whole number of vectors, and its spare lanes mean nothing.
"""

import numpy as np

from xlpricer.numerics.simd import LANES, Lanes, firsts, fourths, load, seconds, spread, store, thirds
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

# A kernel is compiled anew for each plain integer that it is passed, and not for these.
BACK, FORWARD = np.arange(2)  # in time: as values move, and as a density does
ONLY = np.int64(0)  # the first lane of an array that has one vector for each node


@kernel
def width(states: int) -> int:
    """The lanes of one layer. Either several layers fill a vector, or one layer fills several."""
    return 1 if states == 1 else 4 if states <= 4 else -(-states // LANES) * LANES


@kernel
def period(states: int) -> int:
    """After so many lanes, the vectors have the same states again."""
    return max(width(states), LANES)


@kernel
def room(rows: int, lanes: int) -> Array:
    """Not yet filled. No vector in it straddles two cache lines."""
    whole = np.empty(rows * lanes + LANES)
    start = (LANES - np.int64(whole.ctypes.data) // 8 % LANES) % LANES
    return whole[start : start + rows * lanes].reshape(rows, lanes)


@kernel
def vectors(rows: int) -> Array:
    """Room for one in each row."""
    return room(rows, np.int64(LANES))


@kernel
def zeros(nodes: int, states: int, layers: int) -> Array:
    values = room(nodes, -(-width(states) * layers // LANES) * LANES)
    values.fill(0.0)
    return values


@kernel
def like(values: Array) -> Array:
    """Zeros of the same shape."""
    return zeros(values.shape[0], np.int64(1), values.shape[1])


@kernel
def tiled(by_state: Array) -> Array:
    """[row, state] as [row, lane], for one period. Spare states get 0."""
    rows, states = by_state.shape
    out, each = zeros(rows, period(states), np.int64(1)), width(states)
    for row in range(rows):
        for layer in range(0, out.shape[1], each):
            for state in range(states):
                out[row, layer + state] = by_state[row, state]
    return out


@inlined
def get(values: Array, node: int, lane: int) -> Lanes:
    return load(values, node * values.shape[1] + lane)


@inlined
def put(values: Array, node: int, lane: int, vector: Lanes) -> None:
    store(values, node * values.shape[1] + lane, vector)


@kernel
def move(modes: Array, direction: int, ratio: float, matrix: Array, values: Array) -> None:
    """Over a time in which the chain's nth mode shrinks by the `ratio` to the nth power. `matrix` is room for one."""
    states, size = len(matrix), matrix.size
    for at in range(0, size, LANES):
        entries = spread(0.0)
        for mode in range(states - 1, -1, -1):
            entries = entries * ratio + load(modes, (direction * states + mode) * size + at)
        store(matrix, at, entries)
    _mix(matrix, values)


@kernel
def _mix(matrix: Array, values: Array) -> None:
    """In each layer, a state becomes the sum of all states, each times its row of the `tiled` matrix."""
    states, lanes = matrix.shape
    if states == 1:
        return
    a, b, c, d = _row(matrix, 0), _row(matrix, 1), _row(matrix, 2), _row(matrix, 3)
    if states <= 4:
        for at in range(0, values.size, LANES):
            given = load(values, at)
            store(values, at, (a * firsts(given) + b * seconds(given)) + (c * thirds(given) + d * fourths(given)))
        return
    if lanes == LANES:  # its rows stay in registers
        e, f, g, h = _row(matrix, 4), _row(matrix, 5), _row(matrix, 6), _row(matrix, 7)
        for at in range(0, values.size, LANES):
            low = a * _at(values, at) + b * _at(values, at + 1) + c * _at(values, at + 2) + d * _at(values, at + 3)
            high = e * _at(values, at + 4) + f * _at(values, at + 5) + g * _at(values, at + 6) + h * _at(values, at + 7)
            store(values, at, low + high)
        return
    mixed = room(np.int64(1), lanes)
    for at in range(0, values.size, lanes):
        for lane in range(0, lanes, LANES):
            store(mixed, lane, _weighted(matrix, lane, values, at))
        for lane in range(0, lanes, LANES):
            store(values, at + lane, load(mixed, lane))


@inlined
def _row(matrix: Array, state: int) -> Lanes:
    return get(matrix, state, 0) if state < len(matrix) else spread(0.0)


@inlined
def _at(values: Array, at: int) -> float:
    return float(values.flat[np.uint64(at)])


@inlined
def _weighted(matrix: Array, lane: int, values: Array, at: int) -> Lanes:
    """The count of states is even, and two sums halve the chain of additions."""
    even = odd = spread(0.0)
    for state in range(0, len(matrix), 2):
        even += get(matrix, state, lane) * _at(values, at + state)
        odd += get(matrix, state + 1, lane) * _at(values, at + state + 1)
    return even + odd
