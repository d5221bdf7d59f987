"""The uneven pace of a spot date. It stands still over a weekend and then rolls by three days, and carry arrives so.

An engine that watches a price all the time may end a step on each day when that pace changes. That takes four steps a
week. Or it may take longer steps, with the straight line of growth that is right on average over each.
"""

from bisect import bisect_left, bisect_right
from functools import lru_cache

import numpy as np

from xlpricer.dates.clock import Clock
from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

FIRST_DAYS, LAST_DAYS = 7, 10  # of a watch: a barrier may be near at its start, and the value steep at its end
HALF_WEEK = 3.5 / DAYS_A_YEAR
_WEEK = (np.arange(14) - 6.5) / 7  # half-days, in half-weeks
_FEW = 24
_SHARED_DAYS = 128


def changes(clock: Clock, start: float, end: float) -> Array:
    """The times between these two at which the pace changes."""
    if clock.today is None or not clock.lag or start >= end:
        return np.empty(0)
    times = spot_dates(clock, end)[0]
    return times[bisect_right(times, start + SAME_TIME) : bisect_left(times, end - SAME_TIME)].copy()


def at_the_ends(times: Array, start: float, end: float, first: float = FIRST_DAYS, last: float = LAST_DAYS) -> Array:
    """Those of the `changes` in so many `first` and `last` days, or all if they are few."""
    if len(times) <= _FEW:
        return times
    early = bisect_left(times, max(start, 0.0) + (first + 0.5) / DAYS_A_YEAR)
    return np.concatenate((times[:early], times[max(bisect_right(times, end - (last + 0.5) / DAYS_A_YEAR), early) :]))


def spot_dates(clock: Clock, end: float) -> tuple[Array, Array]:
    """The corners of the broken line of the clock's `deliveries`, from today to beyond that time."""
    return _changes(clock, _horizon(end))


def over_a_week(times: Array, room: Array) -> Array:
    """A row of moments around each time, within its `room` to each side, whose mean is free of its weekday."""
    return times[:, None] + room.clip(0.0, HALF_WEEK)[:, None] * _WEEK


def ripple(growth: float, variance: float, end: float) -> float:
    """How much nearer the rolls bring a barrier than their average does, in standard deviations up to the `end`.

    To the second order that is about 0.8 times the square of a day's carry, over a day's standard deviation.
    """
    return float(0.8 * growth**2 / max(variance, 1e-18) / (end * DAYS_A_YEAR) ** 1.5)


def leads(clock: Clock, knots: Array) -> Array:
    """How far the spot date runs ahead of an even pace from each knot to the next, as a share of its whole move then.

    The two rows are its means with the weights 1 - u and u, where u goes from 0 to 1 between the knots.
    """
    if clock.today is None or not clock.lag:
        return np.zeros((2, len(knots) - 1))
    from xlpricer.dates.leads import mean_leads  # loads numba

    return np.asarray(mean_leads(*spot_dates(clock, knots[-1]), np.ascontiguousarray(knots)))


def _horizon(end: float) -> int:
    """In days after that time, and rounded up, so that a book's deals share a few."""
    return (int(end * DAYS_A_YEAR) // _SHARED_DAYS + 1) * _SHARED_DAYS


@lru_cache(maxsize=256)
def _changes(clock: Clock, days: int) -> tuple[Array, Array]:
    """From today to so many days on: the times at which the pace changes, with those two ends, and their spot dates."""
    times = np.arange(days + 1) / DAYS_A_YEAR
    paid = clock.deliveries(times)
    kept = np.concatenate(([True], np.abs(np.diff(paid, 2)) > 0.5 / DAYS_A_YEAR, [True]))
    return times[kept], paid[kept]
