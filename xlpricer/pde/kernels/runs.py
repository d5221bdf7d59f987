"""A run of time steps, and what its barriers pay. Each of a step's two solves is a `share` of the way back in it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.numerics import lanes, twisted
from xlpricer.numerics.implicit_steps import STAGE
from xlpricer.numerics.simd import ALL, LANES
from xlpricer.numerics.twisted import Choices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_SPARE = 3


class Run(NamedTuple):
    """Steps between these `times`, within which nothing happens.

    `variances` [step, node] and `drifts` hold v and m times each step's length, and `multiples` [step, state] each c.
    Steps with the same entry of `readings` have the same of all three.
    Nodes that are `dead` hold `rebates` [time, side]: one for those below the live nodes, and one for those above.
    `exercise` [step, end, node] is what that pays, in a run of one layer. It has no rows if there is no such right.
    """

    weights: Array
    variances: Array
    multiples: Array
    readings: NDArray[np.int64]
    times: Array
    modes: Array
    drifts: Array
    dead: Array
    rebates: Array
    exercise: Array


class Gradient(NamedTuple):
    """A value's derivatives by those parts of a `Run`."""

    variances: Array
    multiples: Array
    drifts: Array
    rebates: Array
    exercise: Array


class Tape(NamedTuple):
    """The values that are `solved` [step, solve, node, lane] and, with exercise, its `choices` [step, when, ...].

    One that is not for an adjoint has room for just one step.
    """

    solved: Array
    choices: Choices


class Workspace(NamedTuple):
    """What a run's steps share: its `multiples` by lane, and room for the factor's `matrix`, for the factors `lu` and
    for a few `spare` sets of values. `fixed` are the dead nodes as a choice of lanes, and the live ones run from `low`
    up to `high`."""

    multiples: Array
    matrix: Array
    lu: Array
    spare: Array
    fixed: Choices
    low: int
    high: int


@kernel
def workspace(run: Run, values: Array) -> Workspace:
    dead, multiples, (nodes, count) = run.dead, lanes.tiled(run.multiples), values.shape
    fixed, low, high = np.empty((multiples.shape[1] // LANES, nodes), np.uint8), 0, nodes
    for vector in range(len(fixed)):
        for node in range(nodes):
            fixed[vector, node] = ALL if dead[node] else 0
    while low < high and dead[low]:
        low += 1
    while low < high and dead[high - 1]:
        high -= 1
    lu, spare = twisted.factors(nodes, multiples.shape[1]), lanes.room(_SPARE * nodes, count)
    return Workspace(multiples, lanes.like(run.modes[0, 0]), lu, spare.reshape(_SPARE, nodes, count), fixed, low, high)


@inlined
def middle(times: Array, step: int) -> float:
    """Or the end of the run, beyond its steps."""
    return float(times[max(step, 0)] + times[min(step + 1, len(times) - 1)]) / 2


@inlined
def share(solve: int) -> float:
    return (solve + 1) * STAGE


@inlined
def rebate(rebates: Array, step: int, side: int, solve: int) -> float:
    return float(rebates[step + 1, side] + share(solve) * (rebates[step, side] - rebates[step + 1, side]))
