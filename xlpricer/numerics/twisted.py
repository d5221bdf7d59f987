"""One implicit solve of `implicit_steps`, on values as `lanes` lays them out. Each state has its own matrix.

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

Choices = NDArray[np.uint8]  # of lanes, as [vector of states, node]

# The parts of a node's factors: the inverse pivot, and over the pivot the pulls of the neighbours further from the
# middle and nearer to it. The middle's own are of the node below and the node above.
_OUTER, _INVERSE, _INNER, _PARTS = LANES * np.arange(4)
_RESCALED = 16  # nodes, over which a product of pivots cannot overflow
_WIDE = 5  # vectors that share a matrix. So many keep the processor busy, and are read faster a node at a time


@kernel
def factors(nodes: int, period: int) -> Array:
    """Room for them, as [vector of states, node, part]."""
    return room(period // LANES * nodes, _PARTS).reshape(-1, nodes, _PARTS)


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
def factorise(weights: Array, variances: Array, multiples: Array, drift: float, fixed: Choices, lu: Array) -> None:
    """For each lane's multiple of the variances. Where `fixed`, a solve keeps what is given."""
    for vector in range(len(lu)):
        _factorise(weights, variances, load(multiples, vector * LANES), drift, fixed[vector], lu[vector])


@inlined
def _factorise(weights: Array, variances: Array, own: Lanes, drift: float, fixed: Choices, lu: Array) -> None:
    last, middle = len(lu) - 1, len(lu) // 2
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
def solve(lu: Array, given: Array, x: Array) -> None:
    """The two arrays may be the same."""
    period = len(lu) * LANES
    for vector in range(len(lu)):
        if x.shape[1] >= _WIDE * period:
            _solve_all(lu[vector], given, x, vector * LANES, period)
        else:
            for lane in range(vector * LANES, x.shape[1], period):
                _solve_one(lu[vector], given, x, lane)


@kernel
def solve_transposed(lu: Array, given: Array, x: Array) -> None:
    """As `solve`, for a density."""
    period = len(lu) * LANES
    for vector in range(len(lu)):
        if x.shape[1] >= _WIDE * period:
            _solve_all_transposed(lu[vector], given, x, vector * LANES, period)
        else:
            for lane in range(vector * LANES, x.shape[1], period):
                _solve_one_transposed(lu[vector], given, x, lane)


@inlined
def _solve_one(lu: Array, given: Array, x: Array, lane: int) -> None:
    last, middle = len(lu) - 1, len(lu) // 2
    lower = upper = spread(0.0)
    for low in range(middle):
        high = min(2 * middle - low, last)
        lower, upper = (
            _inwards(lu, low, get(given, low, lane), lower),
            _inwards(lu, high, get(given, high, lane), upper),
        )
        put(x, low, lane, lower)
        put(x, high, lane, upper)
    lower = upper = _inwards(lu, middle, get(given, middle, lane), lower) + _part(lu, middle, _INNER) * upper
    put(x, middle, lane, lower)
    for low in range(middle - 1, -1, -1):
        high = min(2 * middle - low, last)
        lower = get(x, low, lane) + _part(lu, low, _INNER) * lower
        upper = get(x, high, lane) + _part(lu, high, _INNER) * upper
        put(x, low, lane, lower)
        put(x, high, lane, upper)


@inlined
def _solve_one_transposed(lu: Array, given: Array, x: Array, lane: int) -> None:
    last, middle = len(lu) - 1, len(lu) // 2
    lower = upper = low_pull = high_pull = spread(0.0)
    for low in range(middle):
        high = min(2 * middle - low, last)
        lower, upper = get(given, low, lane) + low_pull * lower, get(given, high, lane) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _INNER), _part(lu, high, _INNER)
        put(x, low, lane, lower)
        put(x, high, lane, upper)
    lower = upper = get(given, middle, lane) + low_pull * lower + high_pull * upper
    low_pull, high_pull = _part(lu, middle, _OUTER), _part(lu, middle, _INNER)
    put(x, middle, lane, lower * _part(lu, middle, _INVERSE))
    for low in range(middle - 1, -1, -1):
        high = min(2 * middle - low, last)
        lower, upper = get(x, low, lane) + low_pull * lower, get(x, high, lane) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _OUTER), _part(lu, high, _OUTER)
        put(x, low, lane, lower * _part(lu, low, _INVERSE))
        put(x, high, lane, upper * _part(lu, high, _INVERSE))


@inlined
def _pull(pull: Lanes, source: int, own: Lanes, given: Array, x: Array, node: int, first: int, period: int) -> None:
    """Set a node from what is `given` there and from its neighbour, the `source`, in every layer."""
    at, end, apart = node * x.shape[1] + first, (node + 1) * x.shape[1], (source - node) * x.shape[1]
    while at < end:  # a range would divide by its step, at every node
        store(x, at, pull * load(x, at + apart) + own * load(given, at))
        at += period


@inlined
def _keep_ends(given: Array, x: Array, first: int, period: int) -> None:
    for lane in range(first, x.shape[1], period):
        put(x, 0, lane, get(given, 0, lane))
        put(x, len(x) - 1, lane, get(given, len(x) - 1, lane))


@kernel
def _solve_all(lu: Array, given: Array, x: Array, first: int, period: int) -> None:
    last, middle, one = len(lu) - 1, len(lu) // 2, spread(1.0)
    _keep_ends(given, x, first, period)
    for end, inwards in (last, -1), (0, 1):
        for node in range(end + inwards, middle + (inwards > 0), inwards):
            _pull(_part(lu, node, _OUTER), node - inwards, _part(lu, node, _INVERSE), given, x, node, first, period)
    for start, end, outwards in (middle, 0, -1), (middle + 1, last, 1):
        for node in range(start, end, outwards):
            _pull(_part(lu, node, _INNER), node - outwards, one, x, x, node, first, period)


@kernel
def _solve_all_transposed(lu: Array, given: Array, x: Array, first: int, period: int) -> None:
    last, middle, one = len(lu) - 1, len(lu) // 2, spread(1.0)
    _keep_ends(given, x, first, period)
    for end, inwards in (last, -1), (0, 1):
        for node in range(end + inwards, middle + (inwards > 0), inwards):
            _pull(_part(lu, node - inwards, _INNER), node - inwards, one, given, x, node, first, period)
    inverse = _part(lu, middle, _INVERSE)
    _pull(inverse * _part(lu, middle + 1, _INNER), middle + 1, inverse, x, x, middle, first, period)
    for end, outwards in (0, -1), (last, 1):
        pull = _part(lu, middle, _OUTER if outwards < 0 else _INNER) / _part(lu, middle, _INVERSE)
        for node in range(middle + outwards, end + outwards, outwards):
            inverse = _part(lu, node, _INVERSE)
            _pull(inverse * pull, node - outwards, inverse, x, x, node, first, period)
            pull = _part(lu, node, _OUTER) / inverse
