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
from xlpricer.runtime.kernels import in_place, inlined, kernel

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


@in_place
def factorise(weights: Array, variances: Array, multiples: Array, drift: float, fixed: Choices, lu: Array) -> None:
    """For each lane's multiple of the variances. Where `fixed`, a solve keeps what is given."""
    for vector in range(len(lu)):
        own = lu[vector]
        _factorise(weights, variances, load(multiples, vector * LANES), drift, fixed[vector], own, False, own, own)


@in_place
def factorise_and_solve(
    weights: Array, variances: Array, multiples: Array, drift: float, fixed: Choices, lu: Array, given: Array, x: Array
) -> None:
    """With one vector to a node, the solve's way inwards fills the waits for the divisions."""
    if x.shape[1] == LANES:
        _factorise(weights, variances, load(multiples, 0), drift, fixed[0], lu[0], True, given, x)
        _outwards(lu[0], given, x, 0, LANES)
    else:
        factorise(weights, variances, multiples, drift, fixed, lu)
        solve(lu, given, x)


@inlined
def _factorise(
    weights: Array,
    variances: Array,
    own: Lanes,
    drift: float,
    fixed: Choices,
    lu: Array,
    solves: bool,
    given: Array,
    x: Array,
) -> None:
    last, middle, nothing = len(lu) - 1, len(lu) // 2, spread(0.0)
    low_minor, low_carried = _eliminate(nothing, nothing, spread(1.0), nothing, False, lu, 0)
    high_minor, high_carried = _eliminate(nothing, nothing, spread(1.0), nothing, False, lu, last)
    lower, upper = _kept_ends(given, x, 0) if solves else (nothing, nothing)
    for low in range(1, middle):
        high, rescale = 2 * middle - low, (low + 1) % _RESCALED == 0
        below, above = _row(weights, variances, own, drift, fixed, low)
        low_minor, low_carried = _eliminate(below, above, low_minor, low_carried, rescale, lu, low)
        if solves:
            lower = _inwards(lu, low, given, x, low * LANES, lower)
        below, above = _row(weights, variances, own, drift, fixed, high)
        high_minor, high_carried = _eliminate(above, below, high_minor, high_carried, rescale, lu, high)
        if solves:
            upper = _inwards(lu, high, given, x, high * LANES, upper)
    below, above = _row(weights, variances, own, drift, fixed, middle)
    inverse = 1.0 / (1.0 + below + above - below * low_carried / low_minor - above * high_carried / high_minor)
    store(lu, middle * _PARTS + _OUTER, below * inverse)
    store(lu, middle * _PARTS + _INVERSE, inverse)
    store(lu, middle * _PARTS + _INNER, above * inverse)


@inlined
def _part(lu: Array, node: int, part: int) -> Lanes:
    return load(lu, node * _PARTS + part)


@inlined
def _inwards(lu: Array, node: int, given: Array, x: Array, at: int, before: Lanes) -> Lanes:
    found = _part(lu, node, _OUTER) * before + _part(lu, node, _INVERSE) * load(given, at)
    store(x, at, found)
    return found


@in_place
def solve(lu: Array, given: Array, x: Array) -> None:
    """The two arrays may be the same."""
    period, row = len(lu) * LANES, x.shape[1]
    for vector in range(len(lu)):
        if row == LANES:  # the usual case, in which a constant stride leaves the registers free
            _solve_one(lu[vector], given, x, 0, LANES)
        elif row >= _WIDE * period:
            _solve_all(lu[vector], given, x, vector * LANES, period)
        else:
            for lane in range(vector * LANES, row, period):
                _solve_one(lu[vector], given, x, lane, row)


@in_place
def solve_transposed(lu: Array, given: Array, x: Array) -> None:
    """As `solve`, for a density."""
    period, row = len(lu) * LANES, x.shape[1]
    for vector in range(len(lu)):
        if row == LANES:
            _solve_one_transposed(lu[vector], given, x, 0, LANES)
        elif row >= _WIDE * period:
            _solve_all_transposed(lu[vector], given, x, vector * LANES, period)
        else:
            for lane in range(vector * LANES, row, period):
                _solve_one_transposed(lu[vector], given, x, lane, row)


@inlined
def _kept_ends(given: Array, x: Array, lane: int) -> tuple[Lanes, Lanes]:
    lower, upper = get(given, 0, lane), get(given, len(x) - 1, lane)
    put(x, 0, lane, lower)
    put(x, len(x) - 1, lane, upper)
    return lower, upper


@inlined
def _solve_one(lu: Array, given: Array, x: Array, lane: int, row: int) -> None:
    """For the vector that begins at this `lane` of each `row`."""
    middle, (lower, upper) = len(lu) // 2, _kept_ends(given, x, lane)
    for low in range(1, middle):
        high = 2 * middle - low
        lower = _inwards(lu, low, given, x, low * row + lane, lower)
        upper = _inwards(lu, high, given, x, high * row + lane, upper)
    _outwards(lu, given, x, lane, row)


@inlined
def _outwards(lu: Array, given: Array, x: Array, lane: int, row: int) -> None:
    middle = len(lu) // 2
    from_below = _inwards(lu, middle, given, x, middle * row + lane, get(x, middle - 1, lane))
    lower = upper = from_below + _part(lu, middle, _INNER) * get(x, middle + 1, lane)
    put(x, middle, lane, lower)
    for low in range(middle - 1, 0, -1):
        high = 2 * middle - low
        lower = load(x, low * row + lane) + _part(lu, low, _INNER) * lower
        upper = load(x, high * row + lane) + _part(lu, high, _INNER) * upper
        store(x, low * row + lane, lower)
        store(x, high * row + lane, upper)


@inlined
def _solve_one_transposed(lu: Array, given: Array, x: Array, lane: int, row: int) -> None:
    middle, (lower, upper) = len(lu) // 2, _kept_ends(given, x, lane)
    low_pull = high_pull = spread(0.0)
    for low in range(1, middle):
        high = 2 * middle - low
        lower = load(given, low * row + lane) + low_pull * lower
        upper = load(given, high * row + lane) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _INNER), _part(lu, high, _INNER)
        store(x, low * row + lane, lower)
        store(x, high * row + lane, upper)
    lower = upper = get(given, middle, lane) + low_pull * lower + high_pull * upper
    low_pull, high_pull = _part(lu, middle, _OUTER), _part(lu, middle, _INNER)
    put(x, middle, lane, lower * _part(lu, middle, _INVERSE))
    for low in range(middle - 1, 0, -1):
        high = 2 * middle - low
        lower = load(x, low * row + lane) + low_pull * lower
        upper = load(x, high * row + lane) + high_pull * upper
        low_pull, high_pull = _part(lu, low, _OUTER), _part(lu, high, _OUTER)
        store(x, low * row + lane, lower * _part(lu, low, _INVERSE))
        store(x, high * row + lane, upper * _part(lu, high, _INVERSE))
    put(x, 0, lane, get(x, 0, lane) + low_pull * lower)
    put(x, len(x) - 1, lane, get(x, len(x) - 1, lane) + high_pull * upper)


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
        _kept_ends(given, x, lane)


@in_place
def _solve_all(lu: Array, given: Array, x: Array, first: int, period: int) -> None:
    last, middle, one = len(lu) - 1, len(lu) // 2, spread(1.0)
    _keep_ends(given, x, first, period)
    for end, inwards in (last, -1), (0, 1):
        for node in range(end + inwards, middle + (inwards > 0), inwards):
            _pull(_part(lu, node, _OUTER), node - inwards, _part(lu, node, _INVERSE), given, x, node, first, period)
    for start, end, outwards in (middle, 0, -1), (middle + 1, last, 1):
        for node in range(start, end, outwards):
            _pull(_part(lu, node, _INNER), node - outwards, one, x, x, node, first, period)


@in_place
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
