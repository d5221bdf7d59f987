"""A claim's value at later times and at every price, as one solve passes them on its way back to today."""

from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model
from xlpricer.numerics import lanes
from xlpricer.pde.exercise import exercise_values
from xlpricer.pde.problem import Problem
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array


class FutureValues(NamedTuple):
    """`values` are [time, node, layer]: what a live claim has still to fix after each time, in today's money.

    A price is at the node log(price / forward) + its time's entry of `shifts`. `exercise` is what the holder would
    get for exercising, as [time, node, 1]. Both have the sign of the position.
    """

    nodes: Array
    shifts: Array
    values: Array
    exercise: Array
    today: float


def future_values(claim: Claim, model: Model, times: Array, level: int) -> FutureValues:
    """Under a model of one volatility state. `times` rise, and lie after today and before the last fixing."""
    problem, cure = Problem(claim, model, stops=times), "Use fewer dates"
    limits.check_memory("dates", problem.size_bytes(level, with_adjoint=True), cure)
    limits.check_time("dates", problem.seconds(level), cure)
    own, time, sign = problem.level(level), problem.time, problem.events.sign
    grid, conditions, anchors = own.grid, own.conditions, time.places(times)
    kept = np.empty((len(conditions.schedule.dates), *lanes.zeros(len(grid.nodes), 1, own.layers).shape))
    today = problem.prices(problem.equation(level), kept=kept)[0]
    values = kept[conditions.schedule.ends[1:].searchsorted(anchors), :, : own.layers]
    exercise = np.empty((len(times) if claim.exercise else 0, len(grid.nodes), 1))
    if claim.exercise:
        amounts = conditions.exercise_amounts(grid.times)
        for row, end in zip(exercise, grid.at_anchors[anchors].tolist(), strict=True):
            row[:, 0] = exercise_values(grid, conditions.exercise, amounts, end - 1, end)[0, 1]
    shifts = time.line.growth[anchors] if time.drifts else np.zeros(len(times))
    return FutureValues(grid.nodes, shifts, np.ascontiguousarray(sign * values), sign * exercise, today)
