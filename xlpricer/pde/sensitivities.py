"""The first-order change in a grid's price along every move of the market, from one adjoint solve at each level."""

import numpy as np

from xlpricer.models.tangents import Tangents, VarianceAdjoint
from xlpricer.pde.exercise import in_units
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
    following, keeping = np.zeros((2, 2, len(time.anchors)))
    by_date, by_jump = np.zeros((len(dates.times), 4)), np.zeros(len(conditions.jumps))
    by_spot, by_variances = 0.0, []
    for level, weight in weights.items():
        grid, adjoint = problem.adjoint(level)
        if conditions.exercised_today > adjoint.value:
            today, (legs, spot, *_) = grid.times[:1], conditions.exercise
            found += weight * conditions.exercise_amounts(today) * in_units(legs, spot) * tangents.log_spot(name)
            discounts.add(conditions.paid_at(today), np.array([weight * conditions.exercised_today]))
            continue
        by_variances.append(
            VarianceAdjoint(grid.middles, grid.k, level, weight * adjoint.nodes, weight * adjoint.states)
        )
        by_spot += weight * adjoint.spot
        following += weight * adjoint.following
        keeping += weight * adjoint.keeping
        by_date += weight * adjoint.dates
        if conditions.jumps:
            by_jump += weight * adjoint.places.sum(axis=1)
        if conditions.has_rebates:
            discounts.add(grid.times, weight * adjoint.rebates.sum(axis=1))
        if problem.events.exercise.is_american:
            discounts.add(conditions.paid_at(grid.times), weight * adjoint.exercise)

    if by_variances:
        found += tangents.through_variance(name, *by_variances)
    by_payment, by_rebate, by_forward, by_level = by_date.T
    keeping[1, 0] += by_spot
    keeping[0, time.at_dates] -= by_forward
    if time.drifts:
        by_growth = _with_dividends(problem, time.unaveraged(keeping), by_level, by_jump)
    else:
        through_average = time.unaveraged(following) - following
        following[1, time.at_dates] -= by_level
        by_growth = _kept_for_exercise(problem, following, keeping) + through_average
    forwards.add(dates.deliveries, by_forward)
    forwards.add(*time.by_forwards(by_growth))
    discounts.add(dates.payments, by_payment)
    discounts.add(dates.times, by_rebate)

    deliveries, by_delivery = forwards.that_matter()
    found += tangents.log_forward(name, deliveries) @ by_delivery
    payments, by_discount = discounts.that_matter()
    found += tangents.log_discount(problem.events.asset.currency, payments) @ by_discount
    return np.asarray(problem.events.sign * found)


def _with_dividends(problem: Problem, by_growth: Array, by_level: Array, by_jump: Array) -> Array:
    """On an axis that drifts, a dividend takes the nodes down, and so a barrier is met from as much higher."""
    if jumps := list(problem.conditions.jumps):
        by_drop = by_jump - by_level[problem.time.at_dates.searchsorted(jumps)]
        by_growth[:, jumps] += -by_drop, by_drop
    return by_growth


def _kept_for_exercise(problem: Problem, following: Array, keeping: Array) -> Array:
    """The derivatives by the growth on an axis of log(price / forward), whose nodes follow a move of the forward.

    Those that slid across an exercise boundary would put noise of 1% into delta. So once exercise is open they keep
    their prices, but for a change in a dividend. Until then they keep their distance from the forward of that moment.
    """
    time, opens = problem.time, problem.conditions.schedule.american_from
    if opens < len(time.anchors) - 1:
        gaps = (keeping - following).sum(axis=0)
        gaps[opens], gaps[:opens] = gaps[: opens + 1].sum(), 0.0
        (dividends,), later = time.line.drops.nonzero(), gaps[::-1].cumsum()[::-1]
        following[1] += gaps
        following[:, dividends] += later[dividends], -later[dividends]
    return following
