"""The axis of time for a claim's events, and the forward's growth along it."""

import math
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlpricer.dates import Clock, leads, value_dates
from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals.claim import NONE, LegKind
from xlpricer.market import Surface
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.models.tails import std_to
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde import grid
from xlpricer.pde.events import Events
from xlpricer.pde.mesh import Counts
from xlpricer.runtime.arrays import Array

_OUT_OF_REACH, _WELL_WITHIN = 4.0, 3.0  # standard deviations, over the days in question
_KEPT_ANCHORS = 128
_CALLS, _PUTS = (LegKind.CALL, LegKind.DIGITAL_CALL), (LegKind.PUT, LegKind.DIGITAL_PUT)


class Followed(NamedTuple):
    """The days at the two ends of a watch in which the steps follow every roll of the spot date."""

    first: float = value_dates.FIRST_DAYS
    last: float = value_dates.LAST_DAYS


EVERY_CHANGE = Followed(math.inf, math.inf)


def days_to_follow(events: Events, surface: Surface, held: Followed | None) -> Followed:
    """The first ones if a barrier is then within reach, and the last ones if the value is then steep at it.

    A choice that is `held` stands, unless a move has brought a barrier well within reach.
    """
    knock_out, (first, last) = events.knock_out, Followed()
    if events.claim.exercise or knock_out.watched_from > 0:
        return held or Followed()
    stds_away = min(-knock_out.lower, knock_out.upper) / std_to(surface, min(first / DAYS_A_YEAR, events.end))
    if held:
        return held._replace(first=max(held.first, first)) if stds_away < _WELL_WITHIN else held
    reach = _OUT_OF_REACH * std_to(surface, events.end) * math.sqrt(last / DAYS_A_YEAR / events.end)
    return Followed(0 if stds_away > _OUT_OF_REACH else first, 0 if _is_worthless_near_barrier(events, reach) else last)


def _is_worthless_near_barrier(events: Events, reach: float) -> bool:
    """At expiry, and so far from it: an option that is knocked out where it is well out of the money."""
    claim, knock_out = events.claim, events.knock_out
    if not claim.legs or len(claim.times) > 1 or any(knock_out.rebates) or knock_out.watched_until < events.end:
        return False
    lower, upper = (events.asset.spot * math.exp(each) for each in (knock_out.lower + reach, knock_out.upper - reach))
    return all(
        (not lower or (kind in _CALLS and strikes[0] > lower))
        and (upper == math.inf or (kind in _PUTS and strikes[0] < upper))
        for kind, strikes, _ in claim.legs
    )


class Anchors(NamedTuple):
    """Every level has a step end at each of the `times`: the claim's dates, and wherever the equation changes.

    `counts` are the coarsest level's steps from each to the next, and `deliveries` are their spot dates. There are
    `leads`, as `value_dates.leads` gives them, if some rolls of the spot date lie between them while it is watched.
    """

    times: Array
    at_dates: Counts
    counts: Counts
    deliveries: Array
    leads: Array | None


@lru_cache(maxsize=_KEPT_ANCHORS)
def _anchors(clock: Clock, dates: bytes, changes: bytes, watch: tuple[float, float], followed: Followed) -> Anchors:
    """No quote moves them, so a deal's reprices share them. The arrays come as bytes, which can be a key."""
    of_pace = value_dates.changes(clock, *watch)
    kept = value_dates.at_the_ends(of_pace, *watch, *followed)
    ordered = np.concatenate((np.frombuffer(changes), kept))
    ordered.sort()
    times, at_dates, counts = grid.anchored(ordered, np.frombuffer(dates))
    if not len(of_pace):
        return Anchors(times, at_dates, counts, clock.deliveries(times), None)
    line = value_dates.spot_dates(clock, times.item(-1))
    mean_leads = leads.mean_leads(*line, times) if len(kept) < len(of_pace) else None
    if mean_leads is not None:  # an average over unwatched times would spoil the forward at the watch's ends
        mean_leads[:, : times.searchsorted(watch[0] - SAME_TIME)] = 0.0
        mean_leads[:, times.searchsorted(watch[1] - SAME_TIME) :] = 0.0
    return Anchors(times, at_dates, counts, leads.along(*line, times), mean_leads)


class TimeAxis:
    """Between the `anchors` the forward grows evenly. In truth its carry arrives as the spot date rolls, and that pace
    changes on several days a week. In the days that are `followed` each is an anchor. Others are `averaged` over."""

    def __init__(
        self,
        events: Events,
        surface: Surface,
        stochastic: StochasticVolatility | None,
        dates: Array,
        drifts: bool,
        followed: Followed,
    ) -> None:
        asset, exercise = events.asset, events.exercise
        self.dates, self.drifts, self.followed, self._clock = dates, drifts, followed, asset.clock
        follows_curve = drifts or exercise.american_from < events.end
        curve = asset.curve_times if follows_curve else NONE
        openings = [events.knock_out.watched_from, exercise.american_from]
        changes = np.concatenate((dates, (stochastic or surface).breaks, curve, openings))
        anchors, self.at_dates, self.counts, self.deliveries, self._leads = _anchors(
            asset.clock, dates.tobytes(), changes.tobytes(), events.every_moment, followed
        )
        self.anchors, self.end, self.averaged = anchors, anchors.item(-1), self._leads is not None
        forwards = (
            asset.fixing_forward(anchors) if isinstance(surface, FrontSurface) else asset.forward(self.deliveries)
        )
        growth, drops = np.log(forwards / asset.spot), np.zeros(len(anchors))
        self._dividends = events.dividends if follows_curve else NONE
        if len(self._dividends):
            at = self.places(self._dividends)
            eve, day = (asset.fixing_forward(self._dividends + side * SAME_TIME) for side in (-1, 1))
            drops[at], growth[at] = np.log(day / eve), np.log(day / asset.spot)
        if self._leads is not None:
            grid.add_nearest_line(anchors, self._leads, drops, growth)
        self.line = grid.Timeline(self.anchors, growth, drops, drifts, stochastic is not None, exercise.is_american)

    def places(self, times: Array) -> Counts:
        """Among the anchors."""
        return self.anchors.searchsorted(times - SAME_TIME)

    def on_anchors_of(self, finer: "TimeAxis") -> "TimeAxis":
        """With the same growth, and the steps of an axis that has all of its anchors and more."""
        other, line = copy(finer), self.line
        smooth = np.interp(finer.anchors, self.anchors, line.growth - line.drops.cumsum())
        other.line = finer.line._replace(growth=smooth + finer.line.drops.cumsum())
        other.deliveries = np.interp(finer.anchors, self.anchors, self.deliveries)
        return other

    def unaveraged(self, by_growth: Array) -> Array:
        """The adjoint of averaging. A row of derivatives is by the growth just before each anchor, and one at it."""
        if self._leads is None:
            return by_growth
        return np.asarray(grid.nearest_line_adjoint(self.anchors, self._leads, by_growth))

    def by_forwards(self, by_growth: Array) -> tuple[Array, Array]:
        """The deliveries for which the forward was read, and from such rows the derivatives by its logs there."""
        before, after = by_growth
        if not len(self._dividends):
            return self.deliveries, before + after
        at, times, by_forward = self.places(self._dividends), self.anchors.copy(), before + after
        times[at], by_forward[at] = self._dividends + SAME_TIME, after[at]
        return self._clock.deliveries(np.append(times, self._dividends - SAME_TIME)), np.append(by_forward, before[at])
