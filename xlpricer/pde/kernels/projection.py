"""What happens on a date: a payment, a barrier's test, a target's use, or a choice to exercise.

The new value has kinks and jumps between the nodes. It is integrated piece by piece and projected onto the nodes' hat
functions (Pooley, Vetzal and Forsyth, "Convergence remedies for non-smooth payoffs in option pricing", 2003), so the
error stays second order, and the price is smooth in the strike and the spot.

A target's layers are Luo and Shevchenko's ("Pricing TARN using a finite difference method", 2015): layer j of J holds
the deal with j / (J - 1) of today's target left.
"""

import math

import numpy as np

from xlpricer.numerics import lanes, special
from xlpricer.numerics.lanes import get, put
from xlpricer.numerics.simd import LANES, exceeds, load, spread, store, total, where
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

# The entries of `terms`. A price is FORWARD times exp(z), and the barriers are given in z.
FORWARD, LOWER, UPPER, LOWER_REBATE, UPPER_REBATE, EXERCISABLE = range(6)
# A gain takes WEIGHT times itself from the TARGET; or that over the price, IN_BASE; or 1, if the target COUNTS.
TARGET, STRIKE, SIDE, PIVOT, UPPER_STRIKE, AMOUNT, SHARE_OF_REST, SHARE_OF_GAIN, WEIGHT, IN_BASE, COUNTS = range(6, 17)
TERMS, REBATES = 17, slice(LOWER_REBATE, UPPER_REBATE + 1)
# The columns of `legs`, as in deals/linear_pieces.py. Importing them would tie this cache to all of deals/.
LEG_STRIKE, LEG_SIDE, CASH, UNITS = range(4)
_ROUNDING = 1e-12  # a count of 1 uses up a layer that has 1 left
_GAUSS = 0.5 / math.sqrt(3)
_BUMP = 1e-7
BY_AMOUNTS, BY_REBATES, BY_FORWARD, BY_LEVELS = range(4)


@inlined
def pays(legs: Array, price: float) -> float:
    total = 0.0
    for leg in range(len(legs)):
        if legs[leg, LEG_SIDE] * (price - legs[leg, LEG_STRIKE]) >= 0:
            total += legs[leg, CASH] + legs[leg, UNITS] * price
    return total


@inlined
def _place(price: float, forward: float) -> float:
    return math.log(price / forward) if price > 0 else -math.inf


@inlined
def _uses_up(terms: Array, strike: float, side: float, left: float) -> float:
    """The price at which the gain from this strike takes all that is `left` of the target."""
    gain = side * left / terms[WEIGHT]
    if terms[IN_BASE]:
        return strike / (1 - gain) if gain < 1 else 0.0
    return strike + gain


@kernel
def settle(values: Array, nodes: Array, dead: Array, terms: Array, legs: Array, states: int, layers: int) -> Array:
    """The values just before a date, from those just after it. Only a claim of one layer can be exercised."""
    result = _integrate(values, values[:0], nodes, dead, terms, legs, states, layers)
    solve_mass(nodes, dead, result)
    for node in range(len(nodes)):
        for lane in range(0, values.shape[1], LANES):
            put(result, node, lane, get(result, node, lane) + _rebate(terms, nodes[node]))
    return result


@kernel
def settle_adjoint(
    density: Array,
    values: Array,
    nodes: Array,
    dead: Array,
    terms: Array,
    legs: Array,
    states: int,
    layers: int,
    by: Array,
) -> Array:
    """The density just after a date, from that just before it and the `values` just after.

    It adds four derivatives to `by`: by the logs of all the amounts, both rebates, the forward, and both levels.
    """
    weights, on_rebates = lanes.like(density), 0.0
    for node in range(len(nodes)):
        for lane in range(0, values.shape[1], LANES):
            put(weights, node, lane, get(density, node, lane))
            on_rebates += total(get(density, node, lane)) * _rebate(terms, nodes[node])
    solve_mass(nodes, dead, weights)
    after, none = _integrate(values, weights, nodes, dead, terms, legs, states, layers), values[:0]
    worth = _dot(weights, _integrate(values, none, nodes, dead, terms, legs, states, layers))

    # A difference of the integrals also catches the jumps that move with the price.
    moved = terms.copy()
    moved[FORWARD] *= math.exp(_BUMP)
    by[BY_FORWARD] += (
        _dot(weights, _integrate(values, none, nodes, dead, moved, legs, states, layers)) - worth
    ) / _BUMP
    if terms[LOWER] > -math.inf or terms[UPPER] < math.inf:
        moved[FORWARD], moved[LOWER], moved[UPPER] = terms[FORWARD], terms[LOWER] + _BUMP, terms[UPPER] + _BUMP
        by[BY_LEVELS] += (
            _dot(weights, _integrate(values, none, nodes, dead, moved, legs, states, layers)) - worth
        ) / _BUMP

    # The worth is the sum of parts in proportion to the rebates, the amounts and the later values.
    without_rebates = worth
    if terms[LOWER_REBATE] or terms[UPPER_REBATE]:
        moved = terms.copy()
        moved[LOWER_REBATE] = moved[UPPER_REBATE] = 0.0
        without_rebates = _dot(weights, _integrate(values, none, nodes, dead, moved, legs, states, layers))
    by[BY_REBATES] += worth + on_rebates - without_rebates
    by[BY_AMOUNTS] += without_rebates - _dot(after, values)
    return after


@kernel
def _dot(first: Array, second: Array) -> float:
    sums = spread(0.0)
    for at in range(0, first.size, LANES):
        sums += load(first, at) * load(second, at)
    return float(total(sums))


@inlined
def _rebate(terms: Array, z: float) -> float:
    """The nearer barrier's. It is taken off, so that dead nodes hold 0 and drop out of the projection."""
    return float(terms[LOWER_REBATE] if 2 * z < terms[LOWER] + terms[UPPER] else terms[UPPER_REBATE])


@kernel
def solve_mass(nodes: Array, dead: Array, x: Array) -> None:
    """Solve with the hat functions' mass matrix, in place, among the live nodes. It is symmetric."""
    count = len(nodes)
    inverses, links = np.zeros(count), np.zeros(count + 1)
    for i in range(count):
        if dead[i]:
            continue
        pivot = (nodes[min(i + 1, count - 1)] - nodes[max(i - 1, 0)]) / 3
        if i and not dead[i - 1]:
            links[i] = (nodes[i] - nodes[i - 1]) / 6
            multiplier = links[i] * inverses[i - 1]
            pivot -= multiplier * links[i]
            for lane in range(0, x.shape[1], LANES):
                put(x, i, lane, get(x, i, lane) - multiplier * get(x, i - 1, lane))
        inverses[i] = 1 / pivot
    for i in range(count - 1, -1, -1):
        for lane in range(0, x.shape[1], LANES):
            put(x, i, lane, inverses[i] * (get(x, i, lane) - links[i + 1] * get(x, min(i + 1, count - 1), lane)))


@inlined
def _insert(cuts: list[float], cut: float) -> None:
    """Keeping them in order. numba's own sort takes seconds to compile."""
    cuts.append(cut)
    place = len(cuts) - 1
    while place and cuts[place - 1] > cut:
        cuts[place - 1], cuts[place] = cut, cuts[place - 1]
        place -= 1


@kernel
def _cuts(values: Array, nodes: Array, terms: Array, legs: Array, states: int, layers: int) -> list[float]:
    """Where any lane's new value has a kink or a jump, in order, and then infinity."""
    forward, has_pivot = terms[FORWARD], terms[PIVOT] < math.inf
    cuts = [terms[LOWER], terms[UPPER], math.inf]
    for leg in range(len(legs)):
        _insert(cuts, _place(legs[leg, LEG_STRIKE], forward))
    if has_pivot:
        _insert(cuts, _place(terms[PIVOT], forward))
    for layer in range(layers if layers > 1 else 0):
        left = terms[TARGET] * layer / (layers - 1)
        _insert(cuts, _place(_uses_up(terms, terms[STRIKE], terms[SIDE], left), forward))
        if has_pivot:
            _insert(cuts, _place(_uses_up(terms, terms[UPPER_STRIKE], -1.0, left), forward))
    if terms[EXERCISABLE]:
        next_paid = pays(legs, forward * special.exp(nodes[0]))
        for i in range(len(nodes) - 1):
            paid, next_paid = next_paid, pays(legs, forward * special.exp(nodes[i + 1]))
            for state in range(states):
                gap, next_gap = values[i, state] - paid, values[i + 1, state] - next_paid
                if gap * next_gap < 0:
                    _insert(cuts, nodes[i] + (nodes[i + 1] - nodes[i]) * gap / (gap - next_gap))
    return cuts


@kernel
def _integrate(
    values: Array, density: Array, nodes: Array, dead: Array, terms: Array, legs: Array, states: int, layers: int
) -> Array:
    """The new value times each node's hat function. With a `density` that has rows, the adjoint of that by `values`."""
    result, cuts, cut = lanes.like(values), _cuts(values, nodes, terms, legs, states, layers), 0
    count, width, is_adjoint = values.shape[1], lanes.width(states), len(density) > 0
    source, work = density if is_adjoint else values, lanes.room(np.int64(2), count)
    line, new = work[0], work[1]
    for i in range(len(nodes) - 1):
        if dead[i] and dead[i + 1]:
            continue
        start, per_width = nodes[i], 1 / (nodes[i + 1] - nodes[i])
        while start < nodes[i + 1]:
            while cuts[cut] <= start:
                cut += 1
            end = min(cuts[cut], nodes[i + 1])
            for point in range(2):
                z = start + (end - start) * (0.5 + (2 * point - 1) * _GAUSS)
                up, price = (z - nodes[i]) * per_width, terms[FORWARD] * special.exp(z)
                paid, gain = pays(legs, price), _gain(terms, price)
                is_alive = terms[LOWER] < z < terms[UPPER]
                for lane in range(0, count, LANES):
                    own = (1 - up) * get(source, i, lane) + up * get(source, i + 1, lane)
                    if not is_alive:
                        own = spread(0.0 if is_adjoint else terms[LOWER_REBATE if z <= terms[LOWER] else UPPER_REBATE])
                    elif gain > 0:
                        store(line, lane, own)
                        own = spread(0.0)
                    elif terms[EXERCISABLE]:
                        held = (1 - up) * get(values, i, lane) + up * get(values, i + 1, lane)
                        own = where(exceeds(spread(paid), held), spread(0.0 if is_adjoint else paid), own)
                    elif not is_adjoint:
                        own += paid
                    store(new, lane, own)
                if is_alive and gain > 0:
                    _use_target(terms, price, paid, states, width, layers, is_adjoint, line, new)
                weight = (end - start) / 2
                rebate = 0.0 if is_adjoint else (1 - up) * _rebate(terms, nodes[i]) + up * _rebate(terms, nodes[i + 1])
                for lane in range(0, count, LANES):
                    own = weight * (load(new, lane) - rebate)
                    put(result, i, lane, get(result, i, lane) + (1 - up) * own)
                    put(result, i + 1, lane, get(result, i + 1, lane) + up * own)
            start = end
    return result


@inlined
def _gain(terms: Array, price: float) -> float:
    """Towards the target, if it is positive."""
    return float(terms[SIDE] * (price - terms[STRIKE]) if price < terms[PIVOT] else terms[UPPER_STRIKE] - price)


@inlined
def _use_target(
    terms: Array,
    price: float,
    paid: float,
    states: int,
    width: int,
    layers: int,
    is_adjoint: bool,
    line: Array,
    new: Array,
) -> None:
    """Each layer's `new` values from the `line` of those after the gain, by a cubic through the four nearest layers."""
    gain, spacing = _gain(terms, price), terms[TARGET] / (layers - 1)
    used = 1.0 if terms[COUNTS] else terms[WEIGHT] * (gain / price if terms[IN_BASE] else gain)
    amount, fall, rest = terms[AMOUNT] * gain, used / spacing, terms[SHARE_OF_REST] * spacing / used
    count, apart = np.uint64(states), np.uint64(width)
    for layer in range(layers):
        own = np.uint64(layer * width)
        if fall >= layer * (1 - _ROUNDING):
            if not is_adjoint:
                for lane in range(own, own + count):
                    new[lane] = paid + amount * (rest * layer + terms[SHARE_OF_GAIN])
            continue
        nearest = min(max(int(layer - fall) - 1, 0), layers - 4)
        u = layer - fall - nearest
        a, b = (1 - u) * (2 - u) * (3 - u) * (1 / 6), u * (2 - u) * (3 - u) / 2
        c, d = u * (u - 1) * (3 - u) / 2, u * (u - 1) * (u - 2) * (1 / 6)
        for state in range(count):
            first = np.uint64(nearest * width) + state
            second, third, fourth = first + apart, first + apart + apart, first + apart + apart + apart
            if is_adjoint:
                mass = line[own + state]
                new[first] += a * mass
                new[second] += b * mass
                new[third] += c * mass
                new[fourth] += d * mass
            else:
                new[own + state] = (
                    paid + amount + a * line[first] + b * line[second] + c * line[third] + d * line[fourth]
                )
