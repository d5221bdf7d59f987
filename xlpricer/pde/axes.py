"""The axes of time and of one price, laid out for a claim's events.

The price's axis is z = log(price / forward), in which nothing drifts and a dividend is no event. A level that needs a
node, such as a continuous barrier, stands still only in z = log(price / spot). That axis drifts, and a dividend shifts
it.
"""

import math
from copy import copy

import numpy as np
from scipy.linalg import lapack

from xlpricer.dates import value_dates
from xlpricer.deals.claim import NONE
from xlpricer.market import Surface
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models import tails
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde import grid, mesh
from xlpricer.pde.events import Events
from xlpricer.pde.mesh import Centre, Counts
from xlpricer.runtime.arrays import Array

_REACH = 5.5  # standard deviations to the far boundary, at the volatility found there
_RESOLVED = 8.0  # nodes that suit the smile at one time also follow it when it is this many times nearer
_HELD_MOVE = 0.1  # standard deviations: any further, and the nodes follow the spot
_MILD_DRIFT = 3.0  # standard deviations: up to this, crowding at a discrete barrier is worth an axis that drifts


class TimeAxis:
    """Every level has a step end at each of the `anchors`: the `dates`, and wherever the equation changes.

    Between them the forward grows evenly. In truth its carry arrives as the spot date rolls, and that pace changes on
    several days a week. With `every_change` each is an anchor. Otherwise some may be `averaged` over. `counts` are the
    coarsest level's steps from each anchor to the next, and `deliveries` are the anchors' spot dates.
    """

    def __init__(
        self,
        events: Events,
        surface: Surface,
        stochastic: StochasticVolatility | None,
        dates: Array,
        drifts: bool,
        every_change: bool,
    ) -> None:
        asset, exercise = events.asset, events.exercise
        self.dates, self.drifts, self._clock = dates, drifts, asset.clock
        follows_curve = drifts or exercise.american_from < events.end
        of_pace = value_dates.changes(asset.clock, *events.every_moment)
        kept = of_pace if every_change else value_dates.at_the_ends(of_pace, *events.every_moment)
        self.averaged = len(kept) < len(of_pace)
        curve = asset.curve_times if follows_curve else NONE
        openings = [events.knock_out.watched_from, exercise.american_from]
        changes = np.concatenate((dates, (stochastic or surface).breaks, curve, kept, openings))
        changes.sort()
        self.anchors, self.at_dates, self.counts = grid.anchored(changes, dates)
        self.end: float = self.anchors.item(-1)
        clock, anchors = asset.clock, self.anchors
        self.deliveries = value_dates.deliveries(clock, anchors) if len(of_pace) else clock.deliveries(anchors)
        forwards = (
            asset.fixing_forward(anchors) if isinstance(surface, FrontSurface) else asset.forward(self.deliveries)
        )
        growth, drops = np.log(forwards / asset.spot), np.zeros(len(anchors))
        self._dividends = events.dividends if follows_curve else NONE
        if len(self._dividends):
            at = self.places(self._dividends)
            eve, day = (asset.fixing_forward(self._dividends + side * SAME_TIME) for side in (-1, 1))
            drops[at], growth[at] = np.log(day / eve), np.log(day / asset.spot)
        self._leads = value_dates.leads(asset.clock, self.anchors) if self.averaged and drifts else None
        if self._leads is not None:
            growth[1:] += _nearest_line(self.anchors, (growth[1:] - drops[1:] - growth[:-1]) * self._leads)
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
        lengths, found = self.anchors[1:] - self.anchors[:-1], by_growth.copy()
        spread = np.append(0.0, _by_mass(lengths, by_growth[0, 1:] + by_growth[1, 1:]))
        by_rise = lengths * (self._leads[0] * spread[:-1] + self._leads[1] * spread[1:])
        found[0, 1:] += by_rise
        found[1, :-1] -= by_rise
        return found

    def by_forwards(self, by_growth: Array) -> tuple[Array, Array]:
        """The deliveries for which the forward was read, and from such rows the derivatives by its logs there."""
        before, after = by_growth
        if not len(self._dividends):
            return self.deliveries, before + after
        at, times, by_forward = self.places(self._dividends), self.anchors.copy(), before + after
        times[at], by_forward[at] = self._dividends + SAME_TIME, after[at]
        return self._clock.deliveries(np.append(times, self._dividends - SAME_TIME)), np.append(by_forward, before[at])


def _nearest_line(knots: Array, means: Array) -> Array:
    """The broken line from 0 that is nearest to a curve, by least squares, at the later knots.

    `means` are as `value_dates.leads` gives.
    """
    lengths = knots[1:] - knots[:-1]
    early, late = means * lengths
    late[:-1] += early[1:]
    return _by_mass(lengths, late)


def _by_mass(lengths: Array, given: Array) -> Array:
    """Solve with the mass matrix of the hat functions on knots so far apart, leaving out the first."""
    diagonal = lengths / 3
    diagonal[:-1] += lengths[1:] / 3
    return np.asarray(lapack.dptsv(diagonal, lengths[1:] / 6, given)[2])


def should_drift(events: Events, surface: Surface, held: bool | None) -> bool:
    """Whether z is log(price / spot). Where either axis would serve, a choice that is `held` stands."""
    if events.has_fixed_level or not events.claim.barrier or len(events.dividends):
        return events.has_fixed_level
    if held is not None:
        return held
    growth = math.log(events.asset.fixing_forward(events.end) / events.asset.spot)
    return abs(growth) < _MILD_DRIFT * std_to(surface, events.end)


def price_axis(events: Events, surface: Surface, time: TimeAxis, move: float = 0.0) -> mesh.Axis:
    """With nodes that crowd at the spot, the forward and the barriers, and an edge on each fixed level.

    The nodes keep the prices that they had before a small `move` of the log spot.
    """
    end, (lower, upper, watched_from, watched_until, _) = events.end, events.knock_out
    std, shifts = std_to(surface, end), time.line.growth.tolist() if time.drifts else [0.0]
    widest = [*surface.rolls.tolist(), end] if isinstance(surface, FrontSurface) else [end]
    origin, is_bounded = (
        -min(max(move, -_HELD_MOVE * std), _HELD_MOVE * std),
        watched_from <= 0 and watched_until >= end,
    )

    def far(side: float, barrier: float) -> float:
        # A smile only widens it, and is not read where a barrier comes first.
        ends_sooner = is_bounded and side * (barrier - origin) < _REACH * std
        reach = _REACH * std if ends_sooner else max(side * tails.far(surface, at, side, _REACH) for at in widest)
        return origin + side * reach + (min if side < 0 else max)(shifts)

    low, high = far(-1.0, lower), far(1.0, upper)
    narrowest_smile = end if surface.is_flat else min([surface.times[0], *(_RESOLVED * surface.breaks[:1]).tolist()])
    soonest_std = std_to(surface, min(time.dates[0], narrowest_smile))
    centres = [
        Centre(origin + shifts[-1] / 2, std + abs(shifts[-1]) / 4),
        Centre(origin, soonest_std, 0.5 * (1 - soonest_std / std)),
    ]
    levels = [level for level in (lower, upper) if low < level < high and time.drifts]
    jumps = [jump for jump in events.exercise.jumps if max(low, lower) < jump < min(high, upper)]
    if watched_from < end:
        # A strong drift confines the barrier's effect to a thin layer.
        width = min(std / 2, std * std / max(abs(shifts[-1]), 1e-12))
        centres += [Centre(level, width, 0.5) for level in levels]
        if is_bounded:
            return mesh.Axis.of([max(low, lower), *jumps, min(high, upper)], centres)
        return mesh.Axis.of([low, *levels, *jumps, high], centres)
    centres += [Centre(level, std / math.sqrt(len(time.dates)), 0.7) for level in levels]
    return mesh.Axis.of([low, *jumps, high], centres)


def std_to(surface: Surface, time: float) -> float:
    return max(math.sqrt(surface.atm_variance(float(time))), tails.LEAST_STD)
