"""The axis of one price, laid out for a claim's events.

It is z = log(price / forward), in which nothing drifts and a dividend is no event. A level that needs a
node, such as a continuous barrier, stands still only in z = log(price / spot). That axis drifts, and a dividend shifts
it.
"""

import math

from xlpricer.market import Surface
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models import tails
from xlpricer.models.tails import std_to
from xlpricer.pde import mesh
from xlpricer.pde.events import Events
from xlpricer.pde.mesh import Centre
from xlpricer.pde.time_axis import TimeAxis

_REACH = 5.5  # standard deviations to the far boundary, at the volatility found there
_RESOLVED = 8.0  # nodes that suit the smile at one time also follow it when it is this many times nearer
_HELD_MOVE = 0.1  # standard deviations: any further, and the nodes follow the spot
_MILD_DRIFT = 3.0  # standard deviations: up to this, crowding at a discrete barrier is worth an axis that drifts


def should_drift(events: Events, surface: Surface, held: bool | None) -> bool:
    """Whether z is log(price / spot). Where either axis would serve, a choice that is `held` stands."""
    if events.has_fixed_level or not events.claim.barrier or len(events.dividends):
        return events.has_fixed_level
    if held is not None:
        return held
    growth = math.log(events.asset.fixing_forward(events.end) / events.asset.spot)
    return abs(growth) < _MILD_DRIFT * std_to(surface, events.end)


def price_axis(events: Events, surface: Surface, time: TimeAxis, reaches: dict[float, float], move: float) -> mesh.Axis:
    """With nodes that crowd at the spot, the forward and the barriers, and an edge on each fixed level.

    The nodes keep the prices that they had before a small `move` of the log spot. `reaches` has the standard
    deviations to the far boundary on each side, and gains any that it lacks.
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
        if not ends_sooner and side not in reaches:
            reaches[side] = max(side * tails.far(surface, at, side, _REACH) for at in widest) / std
        return origin + side * std * reaches.get(side, _REACH) + (min if side < 0 else max)(shifts)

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
