"""Time steps for the characteristic function of an average, and their adjoint.

Let X be the price over its forward, and W the sum of the weighted forwards of the fixings still to come. The expected
average moves by W dX. So the characteristic function of its moves from now on solves

    f_t + v X² (f_XX + 2 i u W f_X - u² W² f) / 2 = 0,

with f = 1 at the end. A fixing is no event, and f is smooth in X at any frequency u: on a normal price it is constant.
Linear elements give each frequency a Hermitian matrix, so its pivots are real and one solve serves the adjoint too.
The steps are those of `numerics/implicit_steps.py`, and the factor's moves are split from them in the same way.

Values are [node, part, lane]. The parts are the real and the imaginary, and a lane is one frequency in one state.
"""

from typing import NamedTuple

import numpy as np

from xlpricer.numerics.implicit_steps import FIRST, SECOND, STAGE
from xlpricer.numerics.lanes import room, vectors
from xlpricer.numerics.simd import LANES, load, spread, store, total
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

BLOCK = 2 * LANES  # frequencies that are solved for together
_LEAST_VARIANCE = 1e-30  # of a step, which is divided by


class Equation(NamedTuple):
    """The nodes' `prices` are values of X. All the rest have a row for each step.

    The variance is the product of a node's `variances` and a state's `multiples`, and includes the step's length.
    `moves` take the factor from the middle of the step to that of the next. `exposures` are the means of W and of W².
    """

    prices: Array
    variances: Array
    multiples: Array
    moves: Array
    exposures: Array


class Gradient(NamedTuple):
    """A value's derivatives by the logs of an equation's `variances` and `multiples`, and by its `exposures`."""

    variances: Array
    multiples: Array
    exposures: Array


class _Matrix(NamedTuple):
    """One step's, with each row divided by its diffusion: the `masses` are what that makes of the identity.

    Between nodes i - 1 and i, the entry above the diagonal is minus `links[i]`, less i times each lane's `slopes`.
    """

    links: Array
    widths: Array
    slopes: Array
    masses: Array
    inverse_pivots: Array


@kernel
def sets_of_values(count: int, nodes: int, lanes: int) -> Array:
    """Not yet filled."""
    return room(count * nodes * 2, lanes).reshape(count, nodes, 2, lanes)


@kernel
def _matrix(prices: Array, lanes: int) -> _Matrix:
    nodes = len(prices)
    links, widths = np.zeros(nodes + 1), np.zeros(nodes)
    for i in range(1, nodes):
        gap = prices[i] - prices[i - 1]
        links[i] = 1 / gap
        widths[i - 1] += gap / 2
        widths[i] += gap / 2
    return _Matrix(links, widths, np.empty(lanes), room(nodes, lanes), room(nodes, lanes))


@kernel
def _factorise(equation: Equation, step: int, frequencies: Array, matrix: _Matrix) -> None:
    links, widths, slopes, masses, inverse_pivots = matrix
    prices, variances, multiples, _, exposures = equation
    lanes = len(slopes)
    shares, decays, carried = np.empty(lanes), np.empty(lanes), np.zeros(lanes)
    for j in range(lanes):
        u = frequencies[j % BLOCK]
        shares[j] = 1 / multiples[step, j // BLOCK]
        slopes[j], decays[j] = u * exposures[step, 0], u * u * exposures[step, 1]
    for i in range(len(widths)):
        width, both, onward = widths[i], links[i] + links[i + 1], links[i + 1] ** 2
        shared = 2 * width / (STAGE * max(variances[step, i], _LEAST_VARIANCE) * prices[i] ** 2)
        for j in range(0, lanes, LANES):
            mass, slope = shared * load(shares, j), load(slopes, j)
            inverse = 1.0 / (mass + both + width * load(decays, j) - load(carried, j))
            store(masses, i * lanes + j, mass)
            store(inverse_pivots, i * lanes + j, inverse)
            store(carried, j, (onward + slope * slope) * inverse)


@kernel
def _solve(matrix: _Matrix, given: Array, x: Array) -> None:
    """For the masses times what is `given`."""
    links, _, slopes, masses, inverse_pivots = matrix
    nodes, lanes = masses.shape
    for j in range(0, lanes, LANES):
        scale = load(inverse_pivots, j) * load(masses, j)
        store(x, j, scale * load(given, j))
        store(x, lanes + j, scale * load(given, lanes + j))
    for i in range(1, nodes):
        link = links[i]
        for j in range(0, lanes, LANES):
            at, slope = 2 * i * lanes + j, load(slopes, j)
            mass, inverse = load(masses, i * lanes + j), load(inverse_pivots, i * lanes + j)
            real, imag = load(x, at - 2 * lanes), load(x, at - lanes)
            store(x, at, inverse * (mass * load(given, at) + link * real + slope * imag))
            store(x, at + lanes, inverse * (mass * load(given, at + lanes) + link * imag - slope * real))
    for i in range(nodes - 2, -1, -1):
        link = links[i + 1]
        for j in range(0, lanes, LANES):
            at, slope, inverse = 2 * i * lanes + j, load(slopes, j), load(inverse_pivots, i * lanes + j)
            real, imag = load(x, at + 2 * lanes), load(x, at + 3 * lanes)
            store(x, at, load(x, at) + inverse * (link * real - slope * imag))
            store(x, at + lanes, load(x, at + lanes) + inverse * (link * imag + slope * real))


@kernel
def _step(matrix: _Matrix, given: Array, first: Array, second: Array, out: Array) -> None:
    """`first` and `second` receive its two solves."""
    _solve(matrix, given, first)
    _solve(matrix, first, second)
    for at in range(0, out.size, LANES):
        store(out, at, FIRST * load(first, at) + SECOND * load(second, at))


@kernel
def _mix(move: Array, given: Array, out: Array) -> None:
    states = len(move)
    for row in range(0, given.size, states * BLOCK):
        for s in range(states):
            low = high = spread(0.0)
            for r in range(states):
                chance = move[s, r]
                low += chance * load(given, row + r * BLOCK)
                high += chance * load(given, row + r * BLOCK + LANES)
            store(out, row + s * BLOCK, low)
            store(out, row + s * BLOCK + LANES, high)


@kernel
def roll_back(equation: Equation, frequencies: Array, values: Array, kept: Array) -> None:
    """In place. `kept` has room for the values from which one step starts or, for the adjoint, from which each does."""
    nodes, _, lanes = values.shape
    matrix, solves = _matrix(equation.prices, lanes), sets_of_values(np.int64(2), nodes, lanes)
    for step in range(len(equation.variances) - 1, -1, -1):
        given = kept[step % len(kept)]
        _mix(equation.moves[step], values, given)
        _factorise(equation, step, frequencies, matrix)
        _step(matrix, given, solves[0], solves[1], values)


@kernel
def roll_forward(equation: Equation, frequencies: Array, kept: Array, density: Array, gradient: Gradient) -> None:
    """The adjoint of `roll_back`, from the values that it `kept`. It adds to the `gradient`."""
    nodes, _, lanes = density.shape
    matrix, solves = _matrix(equation.prices, lanes), sets_of_values(np.int64(3), nodes, lanes)
    first, second, dual = solves[0], solves[1], solves[2]
    for step in range(len(kept)):
        _factorise(equation, step, frequencies, matrix)
        # The matrix is Hermitian, so the density over the masses takes the same step as the values.
        _scale(density, matrix.masses, np.True_, first)
        _step(matrix, first, dual, second, density)
        _solve(matrix, kept[step], first)
        _solve(matrix, first, second)
        _gather(matrix, frequencies, density, 1.0, kept[step], first, gradient, step)
        _gather(matrix, frequencies, dual, SECOND, first, second, gradient, step)
        _scale(density, matrix.masses, np.False_, dual)
        _mix(equation.moves[step].T.copy(), dual, density)


@kernel
def _scale(given: Array, masses: Array, divides: bool, out: Array) -> None:
    nodes, lanes = masses.shape
    for i in range(nodes):
        for j in range(0, lanes, LANES):
            at, mass = 2 * i * lanes + j, load(masses, i * lanes + j)
            factor = 1.0 / mass if divides else mass
            store(out, at, factor * load(given, at))
            store(out, at + lanes, factor * load(given, at + lanes))


@kernel
def _gather(
    matrix: _Matrix,
    frequencies: Array,
    dual: Array,
    weight: float,
    given: Array,
    x: Array,
    gradient: Gradient,
    step: int,
) -> None:
    """Add the derivatives through one solve, which took `given` to `x`. Its adjoint is `weight` times the `dual`."""
    widths, masses = matrix.widths, matrix.masses
    (nodes, lanes), by_node = masses.shape, vectors(len(widths))
    by_node.fill(0.0)
    for j in range(0, lanes, LANES):
        by_mass = by_slope = by_decay = a_below = b_below = real_below = imag_below = spread(0.0)
        for i in range(nodes):
            at = 2 * i * lanes + j
            a, b, real, imag = load(dual, at), load(dual, at + lanes), load(x, at), load(x, at + lanes)
            overlap = a * real + b * imag
            own = load(masses, i * lanes + j) * (overlap - a * load(given, at) - b * load(given, at + lanes))
            store(by_node, i * LANES, load(by_node, i * LANES) + own)
            by_mass += own
            by_decay += widths[i] * overlap
            by_slope += b_below * real - a_below * imag + (a * imag_below - b * real_below)
            a_below, b_below, real_below, imag_below = a, b, real, imag
        u = load(frequencies, j % BLOCK)
        gradient.multiples[step, j // BLOCK] += weight * total(by_mass)
        gradient.exposures[step, 0] += weight * total(u * by_slope)
        gradient.exposures[step, 1] -= weight * total(u * u * by_decay)
    for i in range(nodes):
        gradient.variances[step, i] += weight * total(load(by_node, i * LANES))
