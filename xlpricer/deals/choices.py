"""When a party may end a deal: early exercise, a decision date, and a script's rights to stop."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlpricer.dates import Fixing, Time
from xlpricer.deals.claim import Claim, Decision, EarlyExercise
from xlpricer.deals.merging import merged
from xlpricer.deals.schedule import Schedule, listed, shown
from xlpricer.deals.sheet import Deal, kind_of
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.exercise import American, Bermudan
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

Style = American | Bermudan | tuple[Time, ...]

_A_WEEK = 7 / 365  # by which holidays and months' lengths may part two ways of naming one date


def exercise(style: Style, schedule: Schedule, expiry: float) -> EarlyExercise | None:
    start = schedule.start.time
    if isinstance(style, American):
        return EarlyExercise(max(start, 0.0)) if start < expiry - SAME_DATE else None
    times = _times(style, schedule, expiry)
    early = times[(times >= 0) & (times < expiry - SAME_DATE)]
    return EarlyExercise(float(early[0]), np.append(early, expiry)) if len(early) else None


def stops(style: Style | None, schedule: Schedule) -> Array:
    """Those of a script's dates after which it may be stopped."""
    dates = schedule.times
    if style is not None and not isinstance(style, American):
        times = _times(style, schedule, float(dates[-1]))
        nearest = dates[np.abs(dates - times[:, None]).argmin(axis=1)]
        slack = min(_A_WEEK, np.diff(dates).min(initial=np.inf) / 3) if schedule.clock.today else SAME_DATE
        if (strays := times[np.abs(nearest - times) > slack]).size:
            stray = shown(schedule.clock.expiry(float(strays[0])))
            raise InputError("exercise", f"{stray} is not one of the script's dates. List only those.")
        dates = np.unique(nearest)
    return dates


def rights(claim: Claim, date: int, state: Array, units: float) -> Decision | None:
    """A script's rights to stop after a date that has been fixed, and has left it in this `state`."""
    if claim.stops is None or claim.times[date] not in claim.stops:
        return None
    holder, issuer = claim.script.compiled().rights
    if_let_go = -math.inf if holder is None else units * float(state[holder])
    if_called = math.inf if issuer is None else units * float(state[issuer])
    return Decision(float(claim.times[date]), float(claim.payments[date]), 0.0, if_let_go, if_called)


def decision_of(deal: Deal, schedule: Schedule, notionals: Array) -> tuple[Fixing, float]:
    """Its day, and its whole premium. Each date of a strip is a unit of its own."""
    assert deal.decision is not None and deal.decision_premium is not None
    (day,) = listed("decision", schedule.clock, [deal.decision], schedule.fixings[-1])
    kept = np.abs(notionals[schedule.times > day.time + SAME_DATE])
    if not len(kept):
        raise InputError("decision", "nothing is left to keep after the last date. Give an earlier one.")
    return day, deal.decision_premium * float(kept.sum() if kind_of(deal.type).one_date else kept[0])


def undecided(future: Sequence[Claim], decision: Decision) -> list[Claim]:
    """What is left of a deal, with a decision that is still to come."""
    return [replace(merged(future), decision=decision)] if future else []


def unknown_outcome(day: Fixing) -> InputError:
    return InputError(
        "kept",
        f"the decision of {shown(day)} has passed. Add kept=yes if the holder paid to keep the deal, or else kept=no.",
    )


def _times(style: Bermudan | tuple[Time, ...], schedule: Schedule, expiry: float) -> Array:
    start = schedule.start.time
    if isinstance(style, Bermudan):
        return start + style.times(max(expiry - start, 0.0))
    times = np.array([each.time for each in listed("exercise", schedule.clock, style, schedule.fixings[-1])])
    if times[0] < start - SAME_DATE and schedule.origin is not None:
        raise InputError("exercise", "a date is before the start. Remove it, or give an earlier start.")
    return times
