"""Fixes whatever in a deal would otherwise move with the market or the date."""

from typing import Any, TypeVar

from xlpricer.dates import Fixing, Tenor, Time
from xlpricer.deals import schedule as schedules
from xlpricer.deals.contract import Contract
from xlpricer.deals.fixings import Fixings
from xlpricer.deals.notes import knock_in_share
from xlpricer.deals.products import parts_of
from xlpricer.deals.resolving import Resolution
from xlpricer.deals.sheet import BARRIERS, PRICE_LEVELS, Deal, reads_initial
from xlpricer.deals.terms import Levels, Share
from xlpricer.market import QuotedMarket
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

Value = TypeVar("Value")

_EVENTS = ("strike_date", "decision", "barrier_from", "barrier_until")


def pinned(deal: Deal, market: QuotedMarket, fixings: Fixings | None = None, resolved: Contract | None = None) -> Deal:
    """The same contract with dates for its tenors, numbers for its strike words, and its initial prices.

    Its terms are checked here, or were when it was `resolved`, so a later market that makes them look odd does not
    refuse them.
    """
    resolution = Resolution(deal, market, fixings)
    schedule, changes = resolution.schedule, dict[str, Any]()
    if schedule.fixings[-1].delivery <= 0:
        return deal
    clock, initial = schedule.clock, resolution.initial()
    if any(each.is_at_touch for each in (resolved or resolution.contract()).known):
        deal = deal._replace(touched=False)  # before today, whatever fixings are supposed for those days later

    def when(fixing: Fixing, paid: bool = False) -> Time:
        day, time = (fixing.delivery_day, fixing.delivery) if paid else (fixing.day, fixing.time)
        return day if day and abs(clock.years(day) - time) < SAME_TIME else time

    # Years that fall between two days stay years, and so then does the schedule: it could not be dated exactly.
    if clock.today is None or all(
        abs(clock.years(each.day or clock.today) - each.time) < SAME_TIME for each in schedule.fixings
    ):
        by_delivery = deal.expiry is None and deal.dates is None
        changes = {"expiry": None, "every": None, "dates": None if by_delivery else tuple(map(when, schedule.fixings))}
        if by_delivery or any(each != clock.expiry(when(each)) for each in schedule.fixings):
            changes["delivery"] = tuple(when(each, paid=True) for each in schedule.fixings)
        if clock.today and (deal.start is not None or schedule.fixings[0].time >= 0):
            changes["start"] = when(resolution.start)
        if deal.average:
            changes["average"] = tuple(
                when(each) for period in schedules.averaged(schedule, deal.average) for each in period
            )
        if not isinstance(deal.monitor, str):
            changes["monitor"] = tuple(map(when, schedules.monitored(schedule, deal.monitor) or ()))
        if isinstance(deal.exercise, tuple):
            changes["exercise"] = tuple(when(clock.expiry(each)) for each in deal.exercise)
        for term in _EVENTS:
            if (time := getattr(deal, term)) is not None:
                changes[term] = when(clock.expiry(time))
    else:  # a tenor would still slide with the date
        if isinstance(deal.start, Tenor):
            changes["start"] = when(resolution.start)
        deliveries = deal.delivery if type(deal.delivery) is tuple else (deal.delivery,)
        if len(deliveries) == len(schedule.fixings) and any(isinstance(each, Tenor) for each in deliveries):
            changes["delivery"] = tuple(when(each, paid=True) for each in schedule.fixings)
        for term in _EVENTS:
            if isinstance(time := getattr(deal, term), Tenor):
                changes[term] = when(clock.expiry(time))
        for term in ("average", "monitor", "exercise"):
            if type(times := getattr(deal, term)) is tuple:
                changes[term] = tuple(when(clock.expiry(each)) if isinstance(each, Tenor) else each for each in times)
    changes |= _levels(resolution, initial) | _barriers(resolution, initial)
    if reads_initial(deal) and not resolution.is_unstruck:
        changes["initial"] = tuple(initial.tolist())
    return deal._replace(**changes, pinned_on=deal.pinned_on or clock.today or 0.0)


def _levels(resolution: Resolution, initial: Array) -> dict[str, Any]:
    """Those that a later strike date sets stay as they are."""
    deal, underlying, found = resolution.deal, resolution.underlying, dict[str, Any]()
    for term in () if underlying.floats else PRICE_LEVELS:
        if (level := getattr(deal, term)) is None:
            continue
        if term == "strike" and not resolution.kind.one_asset:
            (part,) = parts_of(deal, underlying, initial)
            found[term] = one_if_equal((part.strikes * part.scale).tolist())
        elif isinstance(level, Levels):
            found[term] = Levels(*(each and underlying.level(term, each) for each in level))
        else:
            found[term] = one_if_equal(underlying.levels(term, level).tolist())
    return found


def _barriers(resolution: Resolution, initial: Array) -> dict[str, Any]:
    deal, found = resolution.deal, dict[str, Any]()
    terms = [term for term in BARRIERS if getattr(deal, term)]
    if deal.type == "autocall" and deal.knock_in:
        return {"knock_in": Levels(Share(knock_in_share(deal, initial)))}
    if not terms or (barriers := resolution.barriers()).watched.floats:
        return found
    for term in terms:
        levels = getattr(deal, term)
        _, lower, upper = barriers.corridor(term, levels)
        found[term] = Levels(levels.below and lower, levels.above and upper)
    return found


def one_if_equal(values: list[Value]) -> Value | tuple[Value, ...]:
    return values[0] if len(set(values)) == 1 else tuple(values)
