"""A deal's dates, and the fixings of its averages and barriers."""

import math
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlpricer.dates import Clock, Fixing, Tenor, Time, add_months
from xlpricer.deals.sheet import Deal
from xlpricer.deals.terms import MAX_DATES
from xlpricer.numerics.times import SAME_DATE
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

_STUB_SHARE, _STUB_YEARS = 0.1, 2 / 365  # a first period under this share of the rest and these years is no period
_DAILY = Tenor.parse("day")

Step = float | Tenor
Fixed = tuple[Fixing, ...]


class Schedule(NamedTuple):
    """`ends` are the dates before they were moved to business days. The arrays are shared, and never written to."""

    clock: Clock
    start: Fixing
    origin: Time | None
    ends: tuple[Time, ...]
    fixings: Fixed
    times: Array
    spot_dates: Array  # on which a price fixed at each time would settle
    payments: Array
    began: float  # the start, or any earlier time that the deal lists
    struck: Fixing | None = None  # the strike date

    @property
    def has_begun(self) -> bool:
        return self.began < 0


class Window(NamedTuple):
    """When a barrier is watched: at the `looks`, or with none all the time."""

    start: float
    end: float
    looks: Fixed | None


def schedule_of(deal: Deal, clock: Clock) -> Schedule:
    if deal.dates and deal.average == _DAILY and deal.expiry is None:
        deal = deal._replace(dates=tuple(_last_quoted(clock, each) for each in deal.dates))
    if deal.strike_date is None and (deal.type != "autocall" or deal.start is None):
        schedule = schedule_from(clock, deal.start, deal.expiry, deal.every, deal.dates, deal.delivery)
    else:
        schedule = _from_strike_date(deal, clock)
    opening = None if deal.barrier_from is None else (deal.barrier_from,)
    for term, times in (("average", deal.average), ("monitor", deal.monitor), ("barrier from", opening)):
        if type(times) is tuple and (first := min(_fixing(term, clock, each) for each in times)).time < schedule.began:
            if schedule.origin is not None and first.time < schedule.start.time - SAME_DATE and term != "average":
                raise InputError(term, f"{shown(first)} is before the start. Remove it, or give an earlier start.")
            if first.time < 0:
                _check_dated("expiry", first, schedule.ends)
                schedule = schedule._replace(began=first.time)
    return schedule


def _last_quoted(clock: Clock, end: Time) -> Time:
    """A month's mean of daily prices ends on its last business day, if a holiday follows."""
    if isinstance(end, date) and clock.calendar.following(end).month != end.month:
        return clock.calendar.preceding(end)
    return end


def _from_strike_date(deal: Deal, clock: Clock) -> Schedule:
    """No period begins before it. An autocall's is its start, unless it has one of its own."""
    term, when = ("start", deal.start) if deal.strike_date is None else ("strike date", deal.strike_date)
    assert when is not None
    struck = _fixing(term, clock, when)
    origin = deal.start if deal.start is not None and _fixing("start", clock, deal.start).time >= struck.time else when
    try:
        schedule = schedule_from(clock, origin, deal.expiry, deal.every, deal.dates, deal.delivery)
    except InputError as error:
        if error.argument != "start" or origin is deal.start:
            raise
        raise InputError(term, "this is after the first of the deal's dates. Give an earlier one.") from None
    listed_first = [clock.expiry(each).time for each in deal.average] if type(deal.average) is tuple else []
    if struck.time > 0 and (schedule.times[0] <= struck.time or min(listed_first, default=math.inf) < struck.time):
        raise InputError(term, f"{shown(struck)} is not before the first fixing. Give an earlier one.")
    return schedule._replace(struck=struck)


def _check_dated(term: str, began: Fixing, times: Sequence[Time]) -> None:
    if not all(isinstance(time, date) for time in times):
        raise InputError(term, f"the deal began on {began.day}, and this would count from today. Give a date.")


@lru_cache(maxsize=16_384)
def schedule_from(
    clock: Clock,
    origin: Time | None,
    expiry: Time | None,
    every: Step | None,
    dates: tuple[Time, ...] | None,
    delivery: Time | tuple[Time, ...] | None,
) -> Schedule:
    start = _fixing("start", clock, 0.0 if origin is None else origin)
    deliveries = () if delivery is None else delivery if isinstance(delivery, tuple) else (delivery,)
    by_delivery = expiry is None and dates is None
    term = "delivery" if by_delivery else "dates" if dates else "expiry"
    ends = dates or (deliveries if expiry is None else (expiry,))
    if start.time < 0:
        _check_dated(term, start, (*ends, *deliveries))
    place = clock.for_delivery if by_delivery else clock.expiry
    fixings = [_fixing(term, clock, end, place) for end in ends]
    if every is not None:
        if len(ends) > 1:
            raise InputError("every", "the deliveries are listed too. Give one or the other.")
        ends, fixings = count_back("every", clock, ends[0], every, origin, place)
    check_rising(term, fixings)
    if dates and expiry is not None and abs(_fixing("expiry", clock, expiry).time - fixings[-1].time) > SAME_DATE:
        raise InputError(
            "expiry", f"the last of the dates is {shown(fixings[-1])}. Make this the same, or leave it out."
        )
    if origin is not None and (fixings[0].delivery if by_delivery else fixings[0].time) < start.time - SAME_DATE:
        raise InputError("start", f"{shown(start)} is after the date {shown(fixings[0])}. Give an earlier start.")
    times, spot_dates = np.array([each.time for each in fixings]), np.array([each.delivery for each in fixings])
    payments = spot_dates
    if deliveries and not by_delivery:
        fixings = _delivered(clock, fixings, deliveries)
        payments = np.array([each.delivery for each in fixings])
    # A delivery that is close at hand has its fixing in the past, though the deal may be new.
    began = min(start.time, fixings[0].delivery if by_delivery else fixings[0].time)
    return Schedule(clock, start, origin, tuple(ends), tuple(fixings), times, spot_dates, payments, began)


def _delivered(clock: Clock, fixings: Sequence[Fixing], deliveries: Sequence[Time]) -> list[Fixing]:
    if len(deliveries) != len(fixings):
        raise InputError("delivery", f"{len(deliveries)} given for {len(fixings)} dates. List one for each, or none.")
    found = []
    for fixing, delivery in zip(fixings, deliveries, strict=True):
        paid = _fixing("delivery", clock, delivery, clock.for_delivery)
        if paid.delivery < fixing.time - SAME_DATE:
            raise InputError("delivery", f"this is before its fixing, {shown(fixing)}. Give a later one.")
        found.append(fixing._replace(delivery=max(paid.delivery, fixing.time), delivery_day=paid.delivery_day))
    return found


def count_back(
    term: str, clock: Clock, end: Time, step: Step, origin: Time | None, place: Callable[[Time], Fixing] | None = None
) -> tuple[tuple[Time, ...], list[Fixing]]:
    """The times at each `step` before `end`, and `end` itself, after `origin` or today; and the fixing of each."""
    place = place or clock.expiry
    start, last = clock.expiry(0.0 if origin is None else origin), place(end)
    length = step.years if isinstance(step, Tenor) else step
    if (last.time - start.time) / length > MAX_DATES:
        raise LimitError(term, f"this makes over {MAX_DATES:,} dates. Use a longer period.")
    if clock.today is None or not isinstance(step, Tenor) or isinstance(end, float):
        final = last.delivery if place != clock.expiry else last.time
        slack = min(_STUB_SHARE * length, _STUB_YEARS)
        count = math.ceil((final - start.time - slack) / length)
        earlier: list[Time] = [final - back * length for back in range(1, count)]
        moved = earlier
    elif isinstance(end, Tenor) and end.unit == step.unit:
        earlier = moved = [Tenor(count, end.unit) for count in range(end.count - step.count, 0, -step.count)]
    else:
        day = end if isinstance(end, date) else last.day if place == clock.expiry else last.delivery_day
        assert day is not None and start.day is not None
        earlier = [*_days_before(clock, day, step, origin if isinstance(origin, date) else start.day)]
        calendar = clock.calendar if place == clock.expiry else clock.settlement
        moved = [calendar.modified_following(each) for each in earlier if isinstance(each, date)]
    ends, fixings = [end], [last]
    for unmoved, fixing in zip(earlier, map(place, moved), strict=True):
        if start.time + SAME_DATE < fixing.time < fixings[-1].time:
            ends.append(unmoved)
            fixings.append(fixing)
    return tuple(ends[::-1]), fixings[::-1]


def _days_before(clock: Clock, end: date, step: Tenor, start: date) -> list[date]:
    days: list[date] = []
    while True:
        back = step * (len(days) + 1)
        day = (
            clock.calendar.advance(days[-1] if days else end, -step.count) if step.unit == "B" else _add(end, back * -1)
        )
        # An expiry that was itself moved to a business day must not bring in a date just after the start.
        if day <= start or (step.unit in "MW" and (day - start).days < 7 and _reaches(clock, start, back, end)):
            return days
        days.append(day)


def _reaches(clock: Clock, start: date, tenor: Tenor, end: date) -> bool:
    return end in (clock.roll(_add(start, tenor)), clock.after(start, tenor).day)


def _add(day: date, tenor: Tenor) -> date:
    if tenor.unit == "M":
        return add_months(day, tenor.count)
    return day + timedelta(tenor.count * (7 if tenor.unit == "W" else 1))


def averaged(schedule: Schedule, average: Step | tuple[Time, ...]) -> tuple[Fixed, ...]:
    """The fixings of each date's average."""
    return _averaged(schedule.clock, schedule.origin, schedule.ends, schedule.fixings, average)


@lru_cache(maxsize=256)
def _averaged(
    clock: Clock, origin: Time | None, ends: tuple[Time, ...], dates: Fixed, average: Step | tuple[Time, ...]
) -> tuple[Fixed, ...]:
    if isinstance(average, tuple):
        fixings = listed("average", clock, average, dates[-1])
        edges = [0, *np.searchsorted([each.time for each in fixings], [each.time + SAME_DATE for each in dates])]
        periods = tuple(fixings[low:high] for low, high in pairwise(edges))
        for period, fixing in zip(periods, dates, strict=True):
            if not period:
                raise InputError("average", f"no time falls in the period to {shown(fixing)}. List one for every date.")
    else:
        if origin is None and dates[0].time < 0:
            raise InputError("start", "the first average began before today. Give the date on which the deal began.")
        ends = tuple(_as_fixed(clock, end, fixing) for end, fixing in zip(ends, dates, strict=True))
        periods = tuple(
            _period("average", clock, end, fixing, average, before, after)
            for end, fixing, before, after in zip(ends, dates, (origin, *ends), (None, *dates), strict=False)
        )
    if sum(map(len, periods)) > MAX_DATES:
        raise LimitError("average", f"this makes over {MAX_DATES:,} fixings. Use a longer period.")
    return periods


def _as_fixed(clock: Clock, end: Time, fixing: Fixing) -> Time:
    """The time to count back from. One that names a delivery gives way to its fixing."""
    moved = clock.roll(end) if isinstance(end, date) else end
    if fixing.time in (clock.expiry(end).time, clock.expiry(moved).time):
        return end
    return fixing.day if isinstance(end, date) and fixing.day else fixing.time


def _period(
    term: str, clock: Clock, end: Time, last: Fixing, step: Step, origin: Time | None, before: Fixing | None
) -> Fixed:
    counted = count_back(term, clock, end, step, origin)[1][:-1]
    low = before.time + SAME_DATE if before else -math.inf
    if isinstance(step, Tenor) and step.unit in "BD" and isinstance(end, date) and end != last.day and last.day:
        counted = count_back(term, clock, last.day, step, origin)[1][:-1]
    return (*(each for each in counted if low < each.time < last.time - SAME_DATE), last)


def monitored(schedule: Schedule, monitor: str | Step | tuple[Time, ...]) -> Fixed | None:
    """When a barrier or an extreme is looked at, or None for all the time."""
    if isinstance(monitor, str):
        return schedule.fixings if monitor == "dates" else None
    clock, last = schedule.clock, schedule.fixings[-1]
    if isinstance(monitor, tuple):
        return listed("monitor", clock, monitor, last)
    if schedule.origin is None and schedule.has_begun:
        raise InputError("start", "the monitoring began before today. Give the date on which the deal began.")
    return _period("monitor", clock, _as_fixed(clock, schedule.ends[-1], last), last, monitor, schedule.origin, None)


def watched_for(deal: Deal, schedule: Schedule) -> Window:
    """The window of the deal's barriers."""
    clock, last = schedule.clock, schedule.fixings[-1]
    start = schedule.start.time if schedule.origin is not None else min(schedule.began, float(schedule.times[0]))
    if deal.barrier_from is None and deal.barrier_until is None:
        return Window(start, last.time, monitored(schedule, deal.monitor))
    opens, closes = (
        None if time is None else listed(term, clock, [time], last)[0]
        for term, time in (("barrier from", deal.barrier_from), ("barrier until", deal.barrier_until))
    )
    if schedule.origin is None and opens and opens.day and opens.time < 0:  # so that its first day is looked at too
        schedule = schedule._replace(origin=opens.day - timedelta(1))
    start, closes = opens.time if opens else start, closes or last
    if closes.time < start - SAME_DATE:
        cure = 'Swap it with "barrier from"' if opens else 'Give the start, or "barrier from"'
        raise InputError("barrier until", f"{shown(closes)} is before the barrier is first watched. {cure}.")
    looks = monitored(schedule, deal.monitor)
    if closes.time <= start + SAME_DATE:
        return Window(start, start, (closes,))
    if looks is not None and not (looks := tuple(x for x in looks if start - SAME_DATE <= x.time <= closes.time)):
        raise InputError("monitor", "none of its times is in the barrier's window. Change one of the two.")
    return Window(start, closes.time, looks)


def listed(term: str, clock: Clock, times: Sequence[Time], last: Fixing) -> Fixed:
    fixings = sorted(_fixing(term, clock, time) for time in times)
    check_rising(term, fixings)
    if fixings[-1].time > last.time + SAME_DATE:
        raise InputError(
            term, f"{shown(fixings[-1])} is after the expiry, {shown(last)}. Remove it, or extend the deal."
        )
    return tuple(last if abs(each.time - last.time) <= SAME_DATE else each for each in fixings)


def _fixing(term: str, clock: Clock, time: Time, place: Callable[[Time], Fixing] | None = None) -> Fixing:
    if clock.today is None and isinstance(time, float) and time < 0:
        raise InputError(term, f"{time:g} years is in the past. Give its date, and the valuation date as today=.")
    return (place or clock.expiry)(time)


def check_rising(term: str, fixings: Sequence[Fixing]) -> None:
    for before, after in pairwise(fixings):
        if after.time <= before.time + SAME_DATE:
            raise InputError(term, f"{shown(after)} does not come after {shown(before)}. List each once, in order.")


def shown(fixing: Fixing) -> str:
    return str(fixing.day) if fixing.day else f"{fixing.time:g}"
