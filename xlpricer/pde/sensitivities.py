"""The first-order change in a grid's price along every move of the market, from one adjoint solve at each level.

An axis that drifts keeps its nodes' prices as the market moves, so the spot moves along it. Any other axis follows the
forward.
"""

import numpy as np

from xlpricer.models.tangents import Tangents, VarianceAdjoint
from xlpricer.pde import solver
from xlpricer.pde.problem import Problem
from xlpricer.runtime.arrays import Array


class _Readings:
    """The times at which a curve was read, and the derivatives by its logs there."""

    def __init__(self) -> None:
        self._times: list[Array] = []
        self._derivatives: list[Array] = []

    def add(self, times: Array, derivatives: Array) -> None:
        self._times.append(times)
        self._derivatives.append(derivatives)

    def that_matter(self) -> tuple[Array, Array]:
        derivatives = np.concatenate(self._derivatives)
        (places,) = derivatives.nonzero()
        return np.concatenate(self._times)[places], derivatives[places]


def changes(problem: Problem, weights: dict[int, float], tangents: Tangents) -> Array:
    """Of the sum of the prices at these levels, with these weights."""
    name, time, dates, conditions = problem.claim.assets[0], problem.time, problem.dates, problem.conditions
    forwards, discounts, found = _Readings(), _Readings(), np.zeros(tangents.count)
    by_spot, by_growth, by_date = 0.0, np.zeros((2, len(time.anchors))), np.zeros((len(dates.times), 4))
    by_jump = np.zeros(len(conditions.jumps))
    for level, weight in weights.items():
        grid, adjoint = problem.adjoint(level)
        if conditions.exercised_today > adjoint.value:
            today, (legs, spot, *_) = grid.times[:1], conditions.exercise
            by_spot += weight * conditions.exercise_amounts(today)[0] * solver.in_units(legs, spot)
            discounts.add(conditions.paid_at(today), np.array([weight * conditions.exercised_today]))
            continue
        by_variance = VarianceAdjoint(grid.middles, grid.k, level, adjoint.nodes, adjoint.states)
        found += weight * tangents.through_variance(name, by_variance)
        by_spot += weight * adjoint.spot * time.drifts
        by_growth += weight * adjoint.growth
        by_date += weight * adjoint.dates
        if conditions.jumps:
            by_jump += weight * adjoint.places.sum(axis=1)
        if conditions.has_rebates:
            discounts.add(grid.times, weight * adjoint.rebates.sum(axis=1))
        if problem.events.exercise.is_american:
            discounts.add(conditions.paid_at(grid.times), weight * adjoint.exercise)

    by_payment, by_rebate, by_forward, by_level = by_date.T
    discounts.add(dates.payments, by_payment)
    discounts.add(dates.times, by_rebate)
    forwards.add(dates.deliveries, by_forward)
    forwards.add(*time.by_forwards(_with_dates(problem, by_growth, by_forward, by_level, by_jump)))

    deliveries, by_delivery = forwards.that_matter()
    found += tangents.log_forward(name, deliveries) @ by_delivery
    payments, by_discount = discounts.that_matter()
    found += tangents.log_discount(problem.events.asset.currency, payments) @ by_discount
    return np.asarray(problem.events.sign * (found + by_spot * tangents.log_spot(name)))


def _with_dates(problem: Problem, by_growth: Array, by_forward: Array, by_level: Array, by_jump: Array) -> Array:
    """The derivatives by the forward's growth, just before each anchor and at it, with what the dates add to them."""
    time = problem.time
    if not time.drifts:
        by_growth[1, time.at_dates] -= by_level
        return by_growth
    by_growth[0, time.at_dates] -= by_forward
    by_growth = time.unaveraged(by_growth)
    if jumps := list(problem.conditions.jumps):
        # A dividend takes the nodes down, and so a barrier is met from as much higher.
        by_drop = by_jump - by_level[time.at_dates.searchsorted(jumps)]
        by_growth[:, jumps] += -by_drop, by_drop
    return by_growth
