"""One implicit solve of `implicit_steps`, for eight tridiagonal systems at once, as [node, lane].

An elimination is a chain of dependent operations, which leaves the processor waiting. A twisted factorisation works
from both ends towards the middle node, so two chains of half the length run side by side. The end nodes are boundaries
and keep their values, so with an even count the upper chain can begin by taking its end twice.
"""

import numpy as np
from numpy.typing import NDArray

from xlpricer.numerics.implicit_steps import STAGE
from xlpricer.numerics.lanes import get, put, room
from xlpricer.numerics.simd import LANES, Lanes, load, spread, store, where
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

Choices = NDArray[np.uint8]  # of lanes, for each node

# The parts of a node's factors: the inverse pivot, and over the pivot the pulls of the neighbours further from the
# middle and nearer to it. The middle's own are of the node below and the node above.
_OUTER, _INVERSE, _INNER, _PARTS = LANES * np.arange(4)
_RESCALED = 16  # nodes, over which a product of pivots cannot overflow


@kernel
def factors(nodes: int) -> Array:
    return room(nodes, _PARTS)


@inlined
def pulls(weights: Array, variances: Array, multiples: Lanes, drift: float, node: int) -> tuple[Lanes, Lanes]:
    """The weights of the node below and the node above in one solve."""
    i = np.uint64(node)
    diffusion, carry = STAGE * multiples * variances[i], spread(STAGE * drift)
    return diffusion * weights[0, i] + carry * weights[2, i], diffusion * weights[1, i] + carry * weights[3, i]


@inlined
def _row(
    weights: Array, variances: Array, multiples: Lanes, drift: float, fixed: Choices, node: int
) -> tuple[Lanes, Lanes]:
    below, above = pulls(weights, variances, multiples, drift, node)
    choice = fixed[np.uint64(node)]
    return where(choice, spread(0.0), below), where(choice, spread(0.0), above)


@inlined
def _eliminate(
    outer: Lanes, inner: Lanes, minor: Lanes, carried: Lanes, rescale: bool, lu: Array, node: int
) -> tuple[Lanes, Lanes]:
    """A pivot is the ratio of two leading minors. Their recurrence has no division, which would set the pace."""
    following = (1.0 + outer + inner) * minor - outer * carried
    inverse = minor / following
    store(lu, node * _PARTS + _OUTER, outer * inverse)
    store(lu, node * _PARTS + _INVERSE, inverse)
    store(lu, node * _PARTS + _INNER, inner * inverse)
    if rescale:
        return spread(1.0), inner * inverse
    return following, inner * minor


@kernel
def factorise(
    weights: Array, variances: Array, multiples: Array, lane: int, drift: float, fixed: Choices, lu: Array
) -> None:
    """For the eight `multiples` of the variances from that `lane` on. Where `fixed`, a solve keeps what is given."""
    last, middle, own = len(lu) - 1, len(lu) // 2, load(multiples, lane)
    low_minor = high_minor = spread(1.0)
    low_carried = high_carried = spread(0.0)
    for low in range(middle):
        high, rescale = min(2 * middle - low, last), (low + 1) % _RESCALED == 0
        below, above = _row(weights, variances, own, drift, fixed, low)
        low_minor, low_carried = _eliminate(below, above, low_minor, low_carried, rescale, lu, low)
        below, above = _row(weights, variances, own, drift, fixed, high)
        high_minor, high_carried = _eliminate(above, below, high_minor, high_carried, rescale, lu, high)
    below, above = _row(weights, variances, own, drift, fixed, middle)
    inverse = 1.0 / (1.0 + below + above - below * low_carried / low_minor - above * high_carried / high_minor)
    store(lu, middle * _PARTS + _OUTER, below * inverse)
    store(lu, middle * _PARTS + _INVERSE, inverse)
    store(lu, middle * _PARTS + _INNER, above * inverse)


@inlined
def _part(lu: Array, node: int, part: int) -> Lanes:
    return load(lu, node * _PARTS + part)


@inlined
def _inwards(lu: Array, node: int, given: Lanes, before: Lanes) -> Lanes:
    return _part(lu, node, _OUTER) * before + _part(lu, node, _INVERSE) * given


@kernel
def solve(lu: Array, given: Array, lane: int, x: Array, to: int) -> None:
    """From the eight lanes of `given` that start at `lane`, into those of `x` that start at `to`."""
    last, middle = len(lu) - 1, len(lu) // 2
    lower = upper = spread(0.0)
    for low in range(middle):
        high = min(2 * middle - low, last)
        lower, upper = (
            _inwards(lu, low, get(given, low, lane), lower),
            _inwards(lu, high, get(given, high, lane), upper),
        )
        put(x, low, to, lower)
        put(x, high, to, upper)
    lower = upper = _inwards(lu, middle, get(given, middle, lane), lower) + _part(lu, middle, _INNER) * upper
    put(x, middle, to, lower)
    for low in range(middle - 1, -1, -1):
        high = min(2 * middle - low, last)
        lower = get(x, low, to) + _part(lu, low, _INNER) * lower
        upper = get(x, high, to) + _part(lu, high, _INNER) * upper
        put(x, low, to, lower)
        put(x, high, to, upper)


@kernel
def solve_transposed(lu: Array, given: Array, lane: int, x: Array, to: int) -> None:
    """As `solve`, for a density."""
    last, middle = len(lu) - 1, len(lu) // 2
    lower = upper = low_pull = high_pull = spread(0.0)
    for low in range(middle):
        high = min(2 * middle - low, last)
        lower, upper = get(given, low, lane) + low_pull * lower, get(given, high, lane) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _INNER), _part(lu, high, _INNER)
        put(x, low, to, lower)
        put(x, high, to, upper)
    lower = upper = get(given, middle, lane) + low_pull * lower + high_pull * upper
    low_pull, high_pull = _part(lu, middle, _OUTER), _part(lu, middle, _INNER)
    put(x, middle, to, lower * _part(lu, middle, _INVERSE))
    for low in range(middle - 1, -1, -1):
        high = min(2 * middle - low, last)
        lower, upper = get(x, low, to) + low_pull * lower, get(x, high, to) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _OUTER), _part(lu, high, _OUTER)
        put(x, low, to, lower * _part(lu, low, _INVERSE))
        put(x, high, to, upper * _part(lu, high, _INVERSE))


@kernel
def combine(a: float, first: Array, b: float, second: Array, out: Array, lane: int) -> None:
    """Two solves with these weights, into the eight lanes of `out` from that one on."""
    for node in range(len(out)):
        put(out, node, lane, a * load(first, node * LANES) + b * load(second, node * LANES))
