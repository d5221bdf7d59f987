"""The expectation along a plane's rows and, for a call or a put, the choice to exercise, in one pass."""

from typing import Any

from xlpricer.lattice.nodes import LANES, Vanilla
from xlpricer.numerics.simd import larger, load, smaller, spread, store
from xlpricer.payoffs.interpreter import Indices
from xlpricer.payoffs.ops import Op
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel


@inlined
def _folded(op: int, so_far: Any, level: Any) -> Any:
    return smaller(so_far, level) if op == Op.MIN else larger(so_far, level) if op == Op.MAX else so_far + level


@kernel
def along(
    lines: Array,
    start: int,
    line_pitch: int,
    diagonals: tuple[Indices, Array],
    vanilla: Vanilla,
    strike: float,
    factors: Array,
    downs: Array,
    acrosses: Array,
    out: Array,
    to: int,
) -> None:
    """Fill a plane of `out` from the `lines`, four rows at a time. Without diagonals, continuing is worth nothing.

    A level is its factor, times its entries of `downs` and `acrosses`. Factors and strike are discounted.
    """
    (blocks, weights), rows, pitch = diagonals, downs.shape[1], acrosses.shape[1]
    side, owed, nothing = spread(vanilla.side), spread(-vanilla.side * strike), spread(0.0)
    for i in range(0, rows, 4):
        j, k, m = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        for block in range(pitch // LANES):
            a = b = c = d = nothing
            if len(blocks):
                at = start + blocks[block, 0]
                for diagonal in range(blocks[block, 1], blocks[block, 2]):
                    weight = load(weights, diagonal * LANES)
                    a += weight * load(lines, at + i * line_pitch)
                    b += weight * load(lines, at + j * line_pitch)
                    c += weight * load(lines, at + k * line_pitch)
                    d += weight * load(lines, at + m * line_pitch)
                    at += 1
            column = block * LANES
            if vanilla.side:
                levels = spread(factors[0]) * load(acrosses, column)
                p, q = spread(downs[0, i]) * levels, spread(downs[0, j]) * levels
                r, s = spread(downs[0, k]) * levels, spread(downs[0, m]) * levels
                for level in range(1, len(factors)):
                    levels = spread(factors[level]) * load(acrosses, level * pitch + column)
                    p = _folded(vanilla.op, p, spread(downs[level, i]) * levels)
                    q = _folded(vanilla.op, q, spread(downs[level, j]) * levels)
                    r = _folded(vanilla.op, r, spread(downs[level, k]) * levels)
                    s = _folded(vanilla.op, s, spread(downs[level, m]) * levels)
                a, b = larger(owed + side * p, a), larger(owed + side * q, b)
                c, d = larger(owed + side * r, c), larger(owed + side * s, d)
            store(out, to + i * pitch + column, a)
            store(out, to + j * pitch + column, b)
            store(out, to + k * pitch + column, c)
            store(out, to + m * pitch + column, d)
