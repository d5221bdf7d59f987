"""The compiled core: exact values along the first factor, summed over a grid of the other factors."""

import math

import numpy as np
from numba import njit

from xlpricer.arrays import Array

_MOST_HERMITE = 24
_REACH = 8.5  # deviations
_FLARE = 4.0  # the even rule's spacing widens from about this many deviations out
_TINY = 1e-300
_OVERSTEP = 1e-6


def _hermite_rules() -> Array:
    rules = np.zeros((2, _MOST_HERMITE + 1, _MOST_HERMITE))
    for count in range(1, _MOST_HERMITE + 1):
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        rules[:, count, :count] = nodes, np.log(weights)
    return rules


RULES = _hermite_rules()


@njit(cache=True, nogil=True, error_model="numpy")
def _axis(loads: Array, order: int, rules: Array) -> Array:
    """A row per node, with the share of each term's expected value that lies there.

    Each term's shares sum to 1, so forwards and put-call parity are exact on any grid. A high order is an even rule
    with the spacing of that Gauss-Hermite rule, which spends fewer nodes in the tails.
    """
    step, half = 2.7 / math.sqrt(order), 0
    if order > _MOST_HERMITE:
        widest = 0.0
        for load in loads:
            widest = max(widest, abs(load))
        flare = _FLARE + widest
        half = int(flare * math.asinh((_REACH + widest) / flare) / step) + 1
    table = np.empty((2 * half + 1 if half else order, len(loads)))
    for k in range(len(table)):
        if half:
            place = (k - half + 0.3) * step / flare  # off centre, so that rules share no node and no symmetry
            node = flare * math.sinh(place)
            log_weight = math.log(math.cosh(place)) - node * node / 2
        else:
            node, log_weight = rules[0, order, k], rules[1, order, k]
        for i in range(len(loads)):
            table[k, i] = math.exp(log_weight + loads[i] * (node - loads[i] / 2))
    for i in range(len(loads)):
        total = 0.0
        for k in range(len(table)):
            total += table[k, i]
        for k in range(len(table)):
            table[k, i] /= total
    return table


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def _balance(terms: Array, first: Array, x: float) -> tuple[float, float, float]:
    """The log of what is received over what is paid, at `x` on the first factor, and its first two derivatives."""
    long = short = _TINY
    long_1 = long_2 = short_1 = short_2 = 0.0
    for i in range(len(terms)):
        load = first[i]
        size = terms[i] * math.exp(load * (x - load / 2))
        if size > 0:
            long, long_1, long_2 = long + size, long_1 + size * load, long_2 + size * load * load
        else:
            short, short_1, short_2 = short - size, short_1 - size * load, short_2 - size * load * load
    up, down = long_1 / long, short_1 / short
    ratio = min(max(long / short, _TINY), 1 / _TINY)
    return math.log(ratio), up - down, long_2 / long - up * up - short_2 / short + down * down


@njit(cache=True, nogil=True, error_model="numpy")
def _only_root(terms: Array, first: Array, x: float, reach: float) -> tuple[float, int]:
    """Where a rising balance is 0, by Halley's method within a bracket, and the steps taken."""
    low, high = -2 * reach, 2 * reach
    for steps in range(1, 80):
        level, slope, bend = _balance(terms, first, x)
        if level > 0:
            high = x
        else:
            low = x
        if high <= -reach or low >= reach or high - low < 1e-9:
            return x, steps
        step = -level / max(slope, _TINY)
        turn = step * bend / max(slope, _TINY)
        if abs(turn) < 1:
            step /= 1 + turn / 2
        # The error left is the cube of the step, and the price is stationary in the root.
        if abs(turn) < 5e-3 and abs(step) * (reach - _REACH + 0.2) < 5e-3:
            return x + step, steps
        x = min(max(x + step, -reach), reach)
        if not low < x < high:
            x = (low + high) / 2
    return x, 80


@njit(cache=True, nogil=True, error_model="numpy")
def _all_roots(
    terms: Array, first: Array, reach: float, convex: float, concave: float, roots: Array
) -> tuple[int, bool, int]:
    """Fill `roots`. Returns their number, whether the balance starts positive, and the steps taken.

    The balance's second derivative lies between -concave and convex, so each step is as long as cannot skip a root.
    """
    x, count, steps = -reach, 0, 1
    level, slope, _ = _balance(terms, first, x)
    starts_positive = level > 0
    while count < len(roots) and steps < 2000:
        positive = level > 0
        bound, away = (concave, slope) if positive else (convex, -slope)
        root = math.sqrt(away * away + 2 * bound * abs(level))
        step = 2 * abs(level) / max(root - away, _TINY) if away <= 0 else (root + away) / max(bound, _TINY)
        step += _OVERSTEP * (1 + steps * steps // 400)
        if x + step > reach:
            break
        x += step
        level, slope, _ = _balance(terms, first, x)
        steps += 1
        if (level > 0) != positive:
            roots[count] = x - min(abs(level) / max(abs(slope), _TINY), step)
            count += 1
    return count, starts_positive, steps


@njit(cache=True, nogil=True, error_model="numpy")
def _add_boundary(terms: Array, first: Array, rest: Array, x: float, weight: float, shared: bool, out: Array) -> None:
    """Add one root's part of the curvature. The last row of `out` is scratch.

    If `shared`, only the first factor's share of the boundary's normal counts. The sum over all factors is the whole,
    and has no spike where the boundary runs along one of them.
    """
    slope = 0.0
    for i in range(len(terms)):
        out[-1, i] = terms[i] * math.exp(-0.5 * (x - first[i]) ** 2)
        slope += out[-1, i] * first[i]
    normal = slope * slope
    if shared:
        for axis in range(len(rest)):
            across = 0.0
            for i in range(len(terms)):
                across += out[-1, i] * rest[axis, i]
            normal += across * across
    if normal > _TINY:
        weight *= abs(slope) / normal / math.sqrt(2 * math.pi)
        for i in range(len(terms)):
            for j in range(len(terms)):
                out[i, j] += weight * out[-1, i] * out[-1, j]


@njit(cache=True, nogil=True, error_model="numpy")
def integrate(
    amounts: Array, first: Array, rest: Array, orders: Array, blend: Array, cutoff: float, shared: bool, rules: Array
) -> tuple[Array, Array, Array, Array, float]:
    """The value of max(sum of terms, 0) for each row of `amounts`, on the tensor grid of each row of `orders`.

    `first` and the rows of `rest` are the terms' loadings. A branch of a grid whose time value cannot pass `cutoff`
    counts at its intrinsic value. Returns the values by grid and row, a bound by row on what was so lost, the first
    row's exposure and curvature summed over the grids with the weights `blend` (if it is not empty), and the work.
    """
    strikes, size = amounts.shape
    prices, lost, work = np.zeros((len(orders), strikes)), np.zeros(strikes), 0.0
    exposure, curvature = np.zeros(size), np.zeros((size + 1, size))
    partial, place = np.empty((len(rest) + 1, size)), np.zeros(len(rest) + 1, np.int64)
    terms, roots = np.empty(size), np.empty(size)
    long_low = short_low = math.inf
    long_high = short_high = -math.inf
    for i in range(size):
        if amounts[0, i] > 0:
            long_low, long_high = min(long_low, first[i]), max(long_high, first[i])
        else:
            short_low, short_high = min(short_low, first[i]), max(short_high, first[i])
    convex, concave = (long_high - long_low) ** 2 / 4, (short_high - short_low) ** 2 / 4
    reach = _REACH + max(long_high, short_high, -long_low, -short_low)
    for grid in range(len(orders)):
        tables = [_axis(rest[axis], orders[grid, axis], rules) for axis in range(len(rest)) if orders[grid, axis] > 1]
        depth = len(tables)
        for strike in range(strikes):
            weight = blend[grid] if len(blend) and strike == 0 else 0.0
            for i in range(size):
                partial[0, i] = amounts[strike, i]
            level, place[0], root, total = 0, 0, 0.0, 0.0
            while level >= 0:
                if level < depth:
                    table = tables[level]
                    node = place[level]
                    if node == len(table):
                        level -= 1
                        continue
                    place[level] += 1
                    long = short = 0.0
                    for i in range(size):
                        term = partial[level + 1, i] = partial[level, i] * table[node, i]
                        long, short = long + max(term, 0.0), short - min(term, 0.0)
                    work += 0.25
                    if min(long, short) > cutoff:
                        level += 1
                        place[level] = 0
                        continue
                    lost[strike] += min(long, short)
                    if long > short:
                        total += long - short
                        for i in range(size if weight else 0):
                            exposure[i] += weight * partial[level + 1, i]
                    continue
                for i in range(size):
                    terms[i] = partial[level, i]
                if long_low > short_high:
                    root, steps = _only_root(terms, first, root, reach)
                    roots[0], count, positive = root, 1, False
                else:
                    count, positive, steps = _all_roots(terms, first, reach, convex, concave, roots)
                work += steps + 2 * count
                for i in range(size):
                    # Counted from the right, the roots open and close the exercise region in turn.
                    chance, sign = (1.0, -1.0) if positive else (0.0, 1.0)
                    for k in range(count):
                        chance += sign * 0.5 * math.erfc((roots[k] - first[i]) * math.sqrt(0.5))
                        sign = -sign
                    total += terms[i] * chance
                    exposure[i] += weight * terms[i] * chance
                for k in range(count if weight else 0):
                    if abs(roots[k]) < reach:
                        _add_boundary(terms, first, rest, roots[k], weight, shared, curvature)
                level -= 1
            prices[grid, strike] = total
    return prices, lost, exposure, curvature[:size], work
