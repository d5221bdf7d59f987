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
    if states <= 4:
        nothing = spread(0.0)
        a, b = get(matrix, 0, 0), get(matrix, 1, 0)
        c, d = get(matrix, 2, 0) if states > 2 else nothing, get(matrix, 3, 0) if states > 3 else nothing
        for at in range(0, values.size, LANES):
            given = load(values, at)
            store(values, at, (a * firsts(given) + b * seconds(given)) + (c * thirds(given) + d * fourths(given)))
        return
    flat = values.reshape(-1)
    if lanes == LANES:
        for at in range(0, values.size, LANES):
            store(values, at, _weighted(matrix, 0, flat, at))
        return
    mixed = room(np.int64(1), lanes)
    for at in range(0, values.size, lanes):
        for lane in range(0, lanes, LANES):
            store(mixed, lane, _weighted(matrix, lane, flat, at))
        for lane in range(0, lanes, LANES):
            store(values, at + lane, load(mixed, lane))


@inlined
def _weighted(matrix: Array, lane: int, flat: Array, at: int) -> Lanes:
    """The count of states is even, and two sums halve the chain of additions."""
    even = odd = spread(0.0)
    for state in range(0, len(matrix), 2):
        even += get(matrix, state, lane) * flat[np.uint64(at + state)]
        odd += get(matrix, state + 1, lane) * flat[np.uint64(at + state + 1)]
    return even + odd
