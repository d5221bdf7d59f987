"""A claim's events as the numbers that the solver takes: the step conditions between the model's steps."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from xlpricer.deals import linear_pieces
from xlpricer.deals.claim import NONE
from xlpricer.market import Surface
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models.front_month import rolled
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde.dates import Dates
from xlpricer.pde.events import Events
from xlpricer.pde.exercise import Exercise, pays_today
from xlpricer.pde.grid import Grid
from xlpricer.pde.kernels import projection
from xlpricer.pde.mesh import Axis
from xlpricer.pde.solver import Amounts, Schedule
from xlpricer.pde.time_axis import TimeAxis
from xlpricer.runtime.arrays import Array

_HAIR = 1e-12  # of a price
_LEVELS = slice(projection.LOWER, projection.UPPER + 1)
_NO_ROWS = np.empty((0, 0))
NO_AMOUNTS = Amounts(_NO_ROWS, NONE, _NO_ROWS)


class Dividend(NamedTuple):
    """How it moves a place on the axis."""

    drop: float

    def after(self, places: Array) -> Array:
        return places + self.drop

    def before(self, places: Array) -> Array:
        return places - self.drop


class Roll(NamedTuple):
    """From one future to the next, which is at the same quantile. Each has its forward at a place on the axis."""

    time: float
    old: Surface
    new: Surface
    old_forward: float
    new_forward: float

    def after(self, places: Array) -> Array:
        return self.new_forward + rolled(self.old, self.new, self.time, places - self.old_forward)

    def before(self, places: Array) -> Array:
        back, found = Roll(self.time, self.new, self.old, self.new_forward, self.old_forward), places.copy()
        found[np.isfinite(places)] = back.after(places[np.isfinite(places)])
        return found


def _jumps(time: TimeAxis, surface: Surface) -> dict[int, Dividend | Roll]:
    """By their anchors."""
    _, growth, drops, *_ = time.line
    if not isinstance(surface, FrontSurface):
        return {at: Dividend(drops[at]) for at in drops.nonzero()[0].tolist()} if time.drifts else {}
    found: dict[int, Dividend | Roll] = {}
    for place, (when, at) in enumerate(zip(surface.rolls.tolist(), time.places(surface.rolls).tolist(), strict=True)):
        forwards = (growth[at] - drops[at], growth[at]) if time.drifts else (0.0, 0.0)
        found[at] = Roll(when, surface.of(place), surface.of(place + 1), *forwards)
    return found


class Conditions:
    """For every level of these two axes."""

    def __init__(self, events: Events, dates: Dates, time: TimeAxis, axis: Axis, surface: Surface) -> None:
        self._events, self._time, self.jumps = events, time, _jumps(time, surface)
        knock_out, anchors, at_dates = events.knock_out, time.anchors.tolist(), time.at_dates.tolist()
        opens, closes, american_from = (
            bisect_left(anchors, each - SAME_TIME)
            for each in (knock_out.watched_from, knock_out.watched_until, events.exercise.american_from)
        )
        self.has_rebates = knock_out.watched_from < math.inf and any(knock_out.rebates)
        self.has_amounts = self.has_rebates or events.exercise.is_american or bool(self.jumps)
        ends = sorted({0, *at_dates, *(at for at in (opens, american_from) if at < len(anchors))})
        date_at, jump_at = ({at: place for place, at in enumerate(each)} for each in (at_dates, self.jumps))
        self.schedule = Schedule(
            np.array(ends, np.int64),
            np.array([date_at.get(end, -1) for end in ends[1:]], np.int64),
            np.array([jump_at.get(end, -1) for end in ends[1:]], np.int64),
            self._terms(dates, slice(bisect_left(at_dates, opens), bisect_right(at_dates, closes))),
            dates.legs,
            knock_out.lower,
            knock_out.upper,
            opens,
            closes,
            american_from,
            axis.around(0.0),
        )
        legs = linear_pieces.table(events.claim.legs or ())[0] if events.claim.exercise else _NO_ROWS
        self.exercise = Exercise(legs, float(events.asset.spot), not time.drifts, _HAIR * bool(events.exercise.jumps))
        self.exercised_today = self._exercised_today() if events.exercise.is_open_today else -math.inf

    def amounts(self, grid: Grid) -> Amounts:
        return Amounts(
            self._rebates(grid.times) if self.has_rebates else _NO_ROWS,
            self.exercise_amounts(grid.times) if self._events.exercise.is_american else NONE,
            np.array([jump.after(grid.nodes) for jump in self.jumps.values()]) if self.jumps else _NO_ROWS,
        )

    def exercise_amounts(self, times: Array) -> Array:
        """In today's money, for each unit of the legs."""
        events = self._events
        return np.asarray(abs(events.claim.notionals[0]) * events.asset.discount_curve(self.paid_at(times)))

    def paid_at(self, times: Array) -> Array:
        """When an exercise at these times is settled."""
        return np.interp(times, self._time.anchors, self._time.deliveries)

    def today(self, held: float) -> float:
        """The position's value, from that of holding on."""
        return self._events.sign * max(held, self.exercised_today)

    def _terms(self, dates: Dates, watched: slice) -> Array:
        """On this axis, before each date's dividend, with the continuous barriers on those that are `watched`."""
        terms, time, knock_out = dates.terms.copy(), self._time, self._events.knock_out
        if time.drifts:
            shifts = (time.line.growth - time.line.drops)[time.at_dates]
            terms[:, projection.FORWARD] /= np.exp(shifts)
            terms[:, _LEVELS] += shifts[:, None]
        terms[watched, _LEVELS] = levels = knock_out.lower, knock_out.upper
        if self.has_rebates:
            terms[watched, projection.REBATES] = self._rebates(dates.times[watched])
        for at, jump in self.jumps.items():
            if watched.start <= (date := int(time.at_dates.searchsorted(at))) < watched.stop:
                terms[date, _LEVELS] = jump.before(np.array(levels))
        return terms

    def _rebates(self, times: Array) -> Array:
        events = self._events
        return events.sign * np.outer(events.asset.discount_curve(times), events.knock_out.rebates)

    def _exercised_today(self) -> float:
        events = self._events
        amount = abs(events.claim.notionals[0]) * events.asset.discount_curve(float(self._time.deliveries[0]))
        return float(amount * pays_today(self.exercise))
