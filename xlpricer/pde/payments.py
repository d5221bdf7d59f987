"""A claim's expected payments and its chances of reaching each date, from adjoint solves.

The price's derivative by the log of a date's amounts is the present value of that date's payment. A chance is the
same for a claim that ends as this one does, and pays 1 on every date.
"""

import numpy as np

from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde import levels, solver
from xlpricer.pde.kernels import projection
from xlpricer.pde.problem import Problem
from xlpricer.runtime.arrays import Array


def by_date(problem: Problem, weights: dict[int, float]) -> tuple[Array, Array]:
    """The chances and the payments, summed over these levels with these weights. A rebate counts with the next date."""
    claim, dates, count = problem.claim, problem.dates, len(problem.claim.times)
    own = dates.times.searchsorted(claim.times - SAME_TIME)
    chances, worths = np.zeros((2, count))

    def with_next_date(times: Array, values: Array) -> Array:
        places = claim.times.searchsorted(times - SAME_TIME).clip(max=count - 1)
        return np.asarray(np.bincount(places, values, count), float)

    for number, weight in weights.items():
        equation = problem.equation(number)
        grid, paying = levels.adjoint(equation)
        worths += weight * paying.dates[own, projection.BY_AMOUNTS]
        worths += weight * with_next_date(dates.times, paying.dates[:, projection.BY_REBATES])
        worths += weight * with_next_date(grid.times, paying.rebates.sum(axis=1))
        no_rebates = equation.amounts._replace(rebates=np.empty((0, 0)))
        _, alive = levels.adjoint(equation._replace(schedule=_paying_one(equation.schedule), amounts=no_rebates))
        chances += weight * alive.dates[own, projection.BY_AMOUNTS]
    # Until something can end it the chance is 1, and not that less the far boundaries' leak.
    chances[claim.times < _first_ending(problem)] = 1.0
    payments = problem.events.sign * worths / problem.events.asset.discount_curve(claim.payments)
    return np.minimum.accumulate(chances.clip(0.0, 1.0)), payments


def _paying_one(schedule: solver.Schedule) -> solver.Schedule:
    terms, legs = schedule.terms.copy(), np.zeros((len(schedule.terms), 1, schedule.legs.shape[2]))
    terms[:, projection.REBATES] = terms[:, projection.AMOUNT] = 0.0
    legs[..., projection.LEG_SIDE] = legs[..., projection.CASH] = 1.0
    return schedule._replace(terms=terms, legs=legs)


def _first_ending(problem: Problem) -> float:
    """A barrier ends a claim before its date pays, and a target after."""
    claim, barrier = problem.claim, problem.claim.barrier
    by_target = claim.times[0] + SAME_TIME if claim.target else np.inf
    by_barrier = (
        np.inf if barrier is None else barrier.start if barrier.times is None else barrier.times.min(initial=np.inf)
    )
    return float(min(by_target, by_barrier - SAME_TIME))
