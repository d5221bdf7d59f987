"""A run of time steps, and what its barriers pay. Each of a step's two solves is a `share` of the way back in it."""

from typing import NamedTuple

import numpy as np

from xlpricer.numerics.implicit_steps import STAGE
from xlpricer.numerics.simd import ALL
from xlpricer.numerics.twisted import Choices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel


class Run(NamedTuple):
    """Steps between these `times`, within which nothing happens.

    `variances` [step, node] and `drifts` hold v and m times each step's length, and `multiples` [step, state] each c.
    Nodes that are `dead` hold `rebates` [time, side]: one for those below the live nodes, and one for those above.
    `exercise` [step, end, node] is what that pays, in a run of one layer. It has no rows if there is no such right.
    """

    weights: Array
    variances: Array
    multiples: Array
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


@kernel
def barriers(dead: Array, vectors: int) -> tuple[Choices, int, int]:
    """The dead nodes as a choice of lanes, and the range of the live ones."""
    fixed, low, high = np.empty((vectors, len(dead)), np.uint8), 0, len(dead)
    for vector in range(vectors):
        for node in range(len(dead)):
            fixed[vector, node] = ALL if dead[node] else 0
    while low < high and dead[low]:
        low += 1
    while low < high and dead[high - 1]:
        high -= 1
    return fixed, low, high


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
