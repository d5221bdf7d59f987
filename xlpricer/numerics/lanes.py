"""Values on a grid as [node, lane], so that the states of a volatility fill a vector register.

A lane is `layer * width(states) + state`. A row holds a whole number of vectors, and its spare lanes mean nothing.
"""

import numpy as np

from xlpricer.numerics.simd import LANES, Lanes, firsts, fourths, load, seconds, spread, store, thirds, total
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined, kernel

# A kernel is compiled anew for each plain integer that it is passed, and not for numpy's.
BACK, FORWARD = np.arange(2)  # in time: as values move, and as a density does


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


@in_place
def copy(source: Array, target: Array) -> None:
    for at in range(0, source.size, LANES):
        store(target, at, load(source, at))


@inlined
def sum_of(numbers: Array) -> float:
    """A plain loop must add them in order, and so waits for each."""
    sums, whole = spread(0.0), len(numbers) // LANES * LANES
    for at in range(0, whole, LANES):
        sums += load(numbers, at)
    found = total(sums)
    for at in range(whole, len(numbers)):
        found += numbers[at]
    return float(found)


@in_place
def combine(a: float, first: Array, b: float, second: Array, out: Array) -> None:
    for at in range(0, out.size, LANES):
        store(out, at, a * load(first, at) + b * load(second, at))


@in_place
def move(modes: Array, direction: int, ratio: float, matrix: Array, values: Array) -> None:
    """Over a time in which the chain's nth mode shrinks by the `ratio` to the nth power. `matrix` is room for one."""
    states, size = len(matrix), matrix.size
    for at in range(0, size, LANES):
        entries = spread(0.0)
        for mode in range(states - 1, -1, -1):
            entries = entries * ratio + load(modes, (direction * states + mode) * size + at)
        store(matrix, at, entries)
    if states > LANES:
        _mix_in_several_vectors(matrix, values)
    elif states > 1:
        _mix(matrix, values)


@in_place
def _mix(matrix: Array, values: Array) -> None:
    """In each layer, a state becomes the sum of all states, each times its row of the `tiled` matrix.

    The rows are taken four or eight at a time, and stay in registers.
    """
    low, high = _rows(matrix, 0, 0), _rows(matrix, 4, 0)
    if len(matrix) <= 4:
        a, b, c, d = low
        for at in range(0, values.size, LANES):
            own = load(values, at)
            store(values, at, (a * firsts(own) + b * seconds(own)) + (c * thirds(own) + d * fourths(own)))
    else:
        for at in range(0, values.size, LANES):
            store(values, at, _weighted(low, values, at) + _weighted(high, values, at + 4))


@kernel
def _mix_in_several_vectors(matrix: Array, values: Array) -> None:
    lanes, given = matrix.shape[1], room(len(values), values.shape[1])
    copy(values, given)
    for lane in range(0, lanes, LANES):
        for first in range(0, lanes, LANES):
            low, high = _rows(matrix, first, lane), _rows(matrix, first + 4, lane)
            for at in range(0, values.size, lanes):
                mixed = _weighted(low, given, at + first) + _weighted(high, given, at + first + 4)
                store(values, at + lane, mixed + load(values, at + lane) if first else mixed)


@inlined
def _rows(matrix: Array, first: int, lane: int) -> tuple[Lanes, ...]:
    """Four of them. The count of states is even, and the rows beyond it are 0."""
    a = b = c = d = spread(0.0)
    if first < len(matrix):
        a, b = get(matrix, first, lane), get(matrix, first + 1, lane)
    if first + 2 < len(matrix):
        c, d = get(matrix, first + 2, lane), get(matrix, first + 3, lane)
    return a, b, c, d


@inlined
def _weighted(rows: tuple[Lanes, ...], values: Array, at: int) -> Lanes:
    (a, b, c, d), flat = rows, values.flat
    return (
        a * flat[np.uint64(at)]
        + b * flat[np.uint64(at + 1)]
        + c * flat[np.uint64(at + 2)]
        + d * flat[np.uint64(at + 3)]
    )
