"""Deals carried from one date to a later one."""

import math
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from xlpricer.dates import Tenor
from xlpricer.deals import Claim, Contract, Deal, Fixings
from xlpricer.deals import schedule as schedules
from xlpricer.deals.claim import EarlyExercise
from xlpricer.deals.merging import merged
from xlpricer.market import QuotedMarket
from xlpricer.market.futures.strip import Strip
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.exercise import Bermudan
from xlpricer.risk.deals.moves import has_price
from xlpricer.runtime.errors import InputError

_TIMES = (
    "start",
    "expiry",
    "dates",
    "delivery",
    "trade_date",
    "strike_date",
    "decision",
    "barrier_from",
    "barrier_until",
)
_TIMES_IF_LISTED = ("average", "monitor", "exercise")  # alone, each of these is a frequency or a style
_MOMENT = SAME_DATE / 2  # years


def aged(deal: Deal, years: float, is_dated: bool) -> Deal:
    """A pinned deal after that time. Its dates stay, and its times in years come nearer.

    With no valuation date there is no past, so a time stops at 0.
    """

    def sooner(time: Any) -> Any:
        if isinstance(time, Tenor) and not is_dated:
            time = time.years
        if not isinstance(time, float | int):
            return time
        return time - years if is_dated else max(time - years, 0.0)

    terms: dict[str, Any] = {name: getattr(deal, name) for name in _TIMES}
    terms |= {name: listed for name in _TIMES_IF_LISTED if isinstance(listed := getattr(deal, name), tuple)}
    if not is_dated and isinstance(deal.exercise, Bermudan) and deal.dates and len(deal.dates) == 1:
        start, end = (getattr(each, "years", each) or 0.0 for each in (terms["start"], *terms["dates"]))
        terms["exercise"] = tuple((start + deal.exercise.times(end - start)).tolist())
    terms = {
        name: tuple(map(sooner, each)) if isinstance(each, tuple) else sooner(each) for name, each in terms.items()
    }
    return deal._replace(**terms)


def nearer(claim: Claim, years: float) -> Claim:
    """After that time, with all its dates. Any that it would bring are still a moment away. It has no choice."""

    def less(times: Any) -> Any:
        return None if times is None else np.maximum(times - years, _MOMENT)

    barrier, averaging, reset = claim.barrier, claim.averaging, claim.reset
    if barrier:
        window = {"start": max(barrier.start - years, 0.0), "end": max(barrier.end - years, _MOMENT)}
        set_at = barrier.set_at and float(less(barrier.set_at))
        barrier = replace(barrier, times=less(barrier.times), set_at=set_at, **window)  # type: ignore[arg-type]
    return replace(
        claim,
        **{name: less(getattr(claim, name)) for name in ("times", "deliveries", "payments", "monitor")},
        start=max(claim.start - years, 0.0),
        barrier=barrier,
        averaging=averaging and replace(averaging, times=tuple(map(less, averaging.times))),
        reset=reset and replace(reset, time=float(less(reset.time))),
    )


def on_the_eve(contract: Contract, years: float) -> Contract | None:
    """After that time, but a moment before the fixings that it brings. None if it brings none.

    The claims keep all their dates, so a simulation can keep its draws.
    """
    if any(claim.has_choice for claim in contract.claims) or min(map(_first_fixing, contract.claims)) > years + _MOMENT:
        return None
    known = tuple(each._replace(time=max(each.time - years, 0.0)) for each in contract.known)
    return contract._replace(claims=tuple(nearer(claim, years) for claim in contract.claims), known=known, paid=())


def only_comes_nearer(contract: Contract, years: float) -> bool:
    """Whether nothing happens to it in that time, so that it need not be resolved again."""

    def is_uneventful(claim: Claim) -> bool:
        if claim.legs is None or claim.fx or claim.has_choice or _first_fixing(claim) <= years + SAME_DATE:
            return False
        barrier = claim.barrier
        return not barrier or (barrier.start <= 0 and barrier.end == math.inf and not barrier.set_at)

    return bool(contract.claims) and not contract.known and all(map(is_uneventful, contract.claims))


def without_todays_decision(deal: Deal, contract: Contract) -> Deal:
    """Tomorrow it would have passed, and `with_todays_choices` leaves it open."""
    if deal.decision is None or not any(claim.decision and claim.decision.time == 0 for claim in contract.claims):
        return deal
    return deal._replace(decision=None, decision_premium=None, kept=None)


def with_todays_choices(later: Contract, now: Contract, years: float) -> Contract:
    """The `later` contract, with those choices still open that there are `now`. Forgoing one is not time decay."""

    def carried(claim: Claim, first: Claim) -> Claim:
        for name in ("rights_today", "decision"):
            if (decision := getattr(first, name)) and decision.time == 0:
                claim = replace(claim, **{name: decision._replace(paid=max(decision.paid - years, 0.0))})
        if (exercise := first.exercise) and exercise.times is not None and exercise.times[0] == 0:
            rest = claim.times if claim.exercise is None or claim.exercise.times is None else claim.exercise.times
            claim = replace(claim, exercise=EarlyExercise(0.0, np.union1d(0.0, rest)))
        return claim

    if later.claims and any(claim.decision for claim in now.claims):
        later = later._replace(claims=(merged(later.claims),))
    if not 0 < len(later.claims) <= len(now.claims):
        return later
    # A strip loses its first parts first.
    return later._replace(claims=tuple(map(carried, later.claims, now.claims[-len(later.claims) :])))


def _first_fixing(claim: Claim) -> float:
    listed = [claim.times, claim.monitor, claim.barrier.times if claim.barrier else None]
    listed += claim.averaging.times if claim.averaging else ()
    firsts = [float(each[0]) for each in listed if each is not None and len(each)]
    return min(*firsts, claim.reset.time if claim.reset else math.inf)


def fixed_today(contract: Contract, market: QuotedMarket) -> list[str]:
    """The assets of a deal that has a fixing today, with the exchange rates that convert them. Otherwise none."""
    deal, claims = contract.deal, contract.claims
    if not contract.scale and not (claims or contract.known):  # it is over
        return []
    if claims and not contract.known and not any(claim.first > 1 or claim.averaging for claim in claims):
        return []
    assets = [market.asset(name) for name in deal.assets]
    schedule = schedules.schedule_of(deal, assets[0].clock)
    periods = schedules.averaged(schedule, deal.average) if deal.average else ()
    if all(fixing.time != 0 for fixings in (schedule.fixings, *periods) for fixing in fixings):
        return []
    converted = {asset.currency for asset in assets if deal.fx in ("composite", "converted")} - {contract.currency}
    return [*deal.assets, *(code + contract.currency for code in converted)]


def with_spots(fixings: Fixings | None, market: QuotedMarket, days: int = 1) -> Fixings | None:
    """With the market's spots as the fixings of so many days up to its date, where those are missing."""
    if market.today is None:
        return fixings
    fixings = fixings or Fixings()
    back, missing = [market.today - timedelta(count) for count in range(days)], []
    for name in market.asset_names:
        with suppress(InputError):  # a fault in one asset fails the deals on it, and no others
            if has_price(market.page, name):
                asset = market.asset(name)
                for each in (asset, *(asset.contracts if isinstance(asset, Strip) else ())):
                    missing += [(day, each) for day in back if day not in fixings.series(each) and each.spot > 0]
    for day in back:
        fixings = fixings.with_prices(day, {asset.name: asset.spot for when, asset in missing if when == day})
    return fixings
