"""What early exercise pays at each node of a grid, and the adjoint of that."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.pde.grid import Grid
from xlpricer.pde.kernels import projection
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, kernel


class Exercise(NamedTuple):
    """It pays `legs` on the price `spot` times exp(z), and times the forward's growth if the axis `follows` that.

    A digital's strike counts as reached within a `hair` of it, and so from its own node.
    """

    legs: Array
    spot: float
    follows: bool
    hair: float


@kernel
def exercise_values(grid: Grid, exercise: Exercise, amounts: Array, first: int, last: int) -> Array:
    """What exercise pays at the two ends of these steps, as [step, end, node]."""
    paid, relative = np.empty((last - first, 2, len(grid.nodes))), _exponentials(grid.nodes)
    legs, hair, below = exercise.legs, exercise.hair, np.empty(len(relative))
    for step in range(first, last):
        for side in range(2):
            forward, row = _forward(grid, exercise, step, side), paid[step - first, side]
            _pay_along(legs, forward * (1 + hair), relative, row)
            if hair:
                _pay_along(legs, forward * (1 - hair), relative, below)
                for i in range(len(row)):
                    row[i] = max(row[i], below[i])
            amount = amounts[step + side]
            for i in range(len(row)):
                row[i] *= amount
    return paid


@in_place
def _pay_along(legs: Array, forward: float, relative: Array, row: Array) -> None:
    """`projection.pays` at each node. A leg at a time, the loop is vectorised."""
    row.fill(0.0)
    for leg in range(len(legs)):
        strike, side = legs[leg, projection.LEG_STRIKE], legs[leg, projection.LEG_SIDE]
        cash, units = legs[leg, projection.CASH], legs[leg, projection.UNITS]
        for i in range(len(row)):
            price = forward * relative[i]
            row[i] += cash + units * price if side * (price - strike) >= 0 else 0.0


@kernel(nogil=False)
def pays_today(exercise: Exercise) -> float:
    legs, spot, _, hair = exercise
    return max(projection.pays(legs, spot * (1 + hair)), projection.pays(legs, spot * (1 - hair)))


@in_place
def _forward(grid: Grid, exercise: Exercise, step: int, side: int) -> float:
    return exercise.spot * math.exp(grid.growth[step, side] if exercise.follows else 0.0)


@kernel
def _exponentials(nodes: Array) -> Array:
    found = np.empty(len(nodes))
    for i in range(len(nodes)):
        found[i] = math.exp(nodes[i])
    return found


@kernel
def exercise_adjoint(
    grid: Grid,
    exercise: Exercise,
    amounts: Array,
    first: int,
    paid: Array,
    by_paid: Array,
    by_log: Array,
    by_growth: Array,
) -> None:
    """Of `exercise_values`, from the step `first` on."""
    relative = _exponentials(grid.nodes)
    for step in range(first, first + len(paid)):
        for side in range(2):
            forward, by_forward = _forward(grid, exercise, step, side), 0.0
            for i in range(len(relative)):
                mass = by_paid[step - first, side, i]
                if mass:
                    by_log[step + side] += mass * paid[step - first, side, i]
                    by_forward += mass * in_units(exercise.legs, forward * relative[i])
            by_growth[step, side] += amounts[step + side] * by_forward


@in_place
def in_units(legs: Array, price: float) -> float:
    """The part of what legs pay that is not cash, which is its derivative by the log of the price."""
    total = 0.0
    for leg in range(len(legs)):
        if legs[leg, projection.LEG_SIDE] * (price - legs[leg, projection.LEG_STRIKE]) >= 0:
            total += legs[leg, projection.UNITS] * price
    return total
