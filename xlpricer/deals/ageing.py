"""Brings a claim up to today: its past dates become payments and state, and what is left is its future."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.dates import Fixing
from xlpricer.deals import choices, scripts
from xlpricer.deals.claim import Averaging, Barrier, Claim
from xlpricer.deals.contract import Payment
from xlpricer.deals.fixings import MissingFixing
from xlpricer.deals.past import History, Touch
from xlpricer.deals.schedule import Fixed
from xlpricer.market import Asset
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.script import Past
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array

_FAR_ABOVE = 1e6  # times the initial price: the past LOW of a note that is known to be untouched


class Watch(NamedTuple):
    """A barrier over the whole life of a deal, and its past."""

    barrier: Barrier
    touch: Touch


def _until(time: float, touch: Touch) -> Touch:
    """What had come of a barrier by that time."""
    is_missing = touch.missing is not None and touch.missing.time <= time
    return (touch if touch.time <= time else Touch())._replace(missing=touch.missing if is_missing else None)


def on_dates(claim: Claim, dates: slice) -> Claim:
    """Some of the dates of a claim that has no barrier or average yet."""
    return replace(
        claim,
        times=claim.times[dates],
        deliveries=claim.deliveries[dates],
        payments=claim.payments[dates],
        notionals=claim.notionals[dates],
        strikes=claim.strikes[dates],
        legs=claim.legs and tuple(leg.on_dates(dates) for leg in claim.legs),
        target=claim.target and claim.target.on_dates(dates),
        payoff=claim.payoff and claim.payoff.with_strike(claim.strikes[dates][0]),
        first=claim.first + dates.start,
    )


@dataclass
class Life:
    """The whole life of a claim. Only payments after the time `since` are looked into.

    `periods` has the fixings of each date's average, `watched` those for LOW and HIGH, and `conversion` is the pair at
    which a converted payment is made. An `outright` forward is delivered whatever its last fixing was. A note that
    has not been knocked in has that finding as `untouched`, which stands for its past LOW.

    Once it is `aged`, `ended` is the time at which a knock-out or the script's own stop ended it.
    """

    claim: Claim
    dates: Fixed
    history: History
    since: float = 0.0
    periods: tuple[Fixed, ...] | None = None
    watched: Fixed | None = None
    watch: Watch | None = None
    conversion: Asset | None = None
    outright: bool = False
    untouched: Touch | None = None
    ended: float = math.inf

    def aged(self, let_go: float = math.inf) -> tuple[Claim | None, list[Payment]]:
        """What is still uncertain, and the payments that are not. A rebate is looked into from `since` itself.

        Nothing counts that came after the holder `let_go` of the deal.
        """
        claim, count = self.claim, len(self.dates)
        if claim.payments[-1] <= self.since:
            return None, []
        standing = int(np.searchsorted(claim.times, let_go + SAME_DATE))
        passed, touch = min(self._passed(), standing), _until(let_go, self.watch.touch) if self.watch else Touch()
        knocks_in = self.watch is not None and self.watch.barrier.knocks_in
        unknown = touch.missing.time if touch.missing else math.inf
        alive = [at for at in range(passed) if knocks_in or self.dates[at].time < min(touch.time, unknown)]
        paying = [
            at for at in alive if claim.payments[at] > self.since and (not knocks_in or touch.time <= claim.times[at])
        ]
        carries = claim.legs is None and claim.payoff is None
        amounts, state, stopped = self._replay(alive) if carries and alive else self._each_alone(paying)
        if touch.missing and (stopped is None or unknown <= self.dates[stopped].time):
            raise touch.missing
        if self.untouched and self.untouched.missing and stopped is None and standing == count:
            raise self.untouched.missing
        payments = [
            self._payment(self.dates[at], amounts[at] * claim.notionals[at]) for at in paying if amounts.get(at)
        ]
        if touch.time == -math.inf and any(claim.payments[at] > self.since for at in range(min(passed, count - 1))):
            warnings.warn("touched: the fixings do not show when, so it is taken to be before the dates still unpaid.")
        self.ended = min(math.inf if knocks_in else touch.time, math.inf if stopped is None else claim.times[stopped])
        if stopped is not None:
            return None, payments
        over, barrier = passed == count, None
        if standing < count and (knocks_in or touch.time == math.inf):
            return None, payments
        if self.watch:
            barrier, rebates, ended = self._barrier(self.watch, over)
            payments, over = payments + rebates, over or ended
        return None if over else self._future(passed, state, barrier), payments

    def _passed(self) -> int:
        """How many dates are fixed."""
        if self.outright:
            return int(np.searchsorted(self.claim.payments, 0.0, side="right"))
        passed = int(np.searchsorted(self.claim.times, 0.0, side="right"))
        # An average may end before its date. Nothing is then left to chance, unless more than the average is read.
        simple = self.watch is None and not self.claim.is_script and self.claim.fx != "converted"
        if self.periods and simple and passed < len(self.dates) and self.periods[passed][-1].time <= 0:
            return passed + 1
        return passed

    def _prices(self, date: int) -> Array:
        fixings = self.periods[date] if self.periods else self.dates[date : date + 1]
        return self.history.total(fixings) / len(fixings)

    def _extremes(self, date: int) -> tuple[Array, Array]:
        if self.untouched:
            return _FAR_ABOVE * self.claim.initial, _FAR_ABOVE * self.claim.initial
        since = self.dates[date - 1] if date else min(self.history.schedule.start, self.dates[0])
        return self.history.extremes(since, self.dates[date], self.watched)

    def _each_alone(self, dates: list[int]) -> tuple[dict[int, float], None, None]:
        claim, amounts = self.claim, {}
        for at in dates:
            if claim.legs and all(leg.kind == leg.kind.CASH for leg in claim.legs):
                amounts[at] = sum(leg.amounts[at] for leg in claim.legs)
            elif claim.legs:
                amounts[at] = sum(leg.pays(self._prices(at), at)[0] for leg in claim.legs)
            elif claim.payoff:
                amounts[at] = claim.payoff.with_strike(claim.strikes[at])(self._prices(at)[:, None])[0]
        return amounts, None, None

    def _replay(self, dates: list[int]) -> tuple[dict[int, float], Array | None, int | None]:
        """A fixing is needed only if the script has not stopped before it."""
        claim, script, missing = self.claim, self.claim.script, None
        rows: list[tuple[Array, ...]] = []
        try:
            for at in dates:
                rows.append((self._prices(at), *(self._extremes(at) if script.uses_extremes else ())))
        except MissingFixing as error:
            missing = error
        prices, *extremes = zip(*rows, strict=True) if rows else [()]
        lows, highs = extremes or (None, None)
        past = script.replay(prices, lows, highs, claim.strikes, claim.initial, ends=len(rows) == len(self.dates))
        if missing and past.stopped_at is None:
            raise missing
        if len(rows) == len(self.dates) and past.stopped_at is None:
            self._choose_the_end(past, partial(script.replay, prices, lows, highs, claim.strikes, claim.initial))
        return dict(enumerate(past.payments.tolist())), past.state, past.stopped_at

    def _choose_the_end(self, past: Past, replay: Callable[[bool], Past]) -> None:
        """In place. On the last date nothing is left to chance, so each party has taken the better payment."""
        if decision := choices.rights(self.claim, -1, past.state, 1.0):
            own = replay(False).payments[-1]
            past.payments[-1] = own + decision.chosen(past.payments[-1] - own)

    def _payment(self, fixing: Fixing, amount: float) -> Payment:
        rate = self.history.price(self.conversion, fixing) if self.conversion else 1.0
        return Payment(fixing.delivery, fixing.delivery_day, float(amount * rate))

    def _barrier(self, watch: Watch, over: bool) -> tuple[Barrier | None, list[Payment], bool]:
        """What is left of the barrier, any rebate that is now certain, and whether the claim has ended."""
        (barrier, touch), last = watch, self.dates[-1]
        if touch.time <= last.time:
            is_paid = barrier.rebate and not barrier.knocks_in and barrier.rebate_side in (0, touch.side)
            if not is_paid or touch.time < self.since:
                return None, [], not barrier.knocks_in
            day = self.history.schedule.clock.expiry(touch.time)
            rebate = self._payment(day._replace(delivery=day.time, delivery_day=day.day), barrier.rebate)
            return None, [rebate._replace(is_at_touch=True)], True
        times = barrier.times
        if times is None and (barrier.start > last.time - SAME_DATE or barrier.end <= 0):  # no span is left to watch
            times = np.array([last.time] if abs(barrier.start - last.time) <= SAME_DATE else [])
        if times is not None:
            times = times[(times > 0) & (times <= last.time)]
        if not over and (times is None or len(times)):
            end = barrier.end if times is None and barrier.end < last.time - SAME_DATE else math.inf
            return replace(barrier, times=times, end=end), [], False
        if barrier.knocks_in and barrier.rebate:
            if self.conversion and last.time > 0:  # worth as much converted at the forward
                rate = float(self.conversion.forward(last.delivery))
                return None, [Payment(last.delivery, last.delivery_day, barrier.rebate * rate)], True
            return None, [self._payment(last, barrier.rebate)], True
        return None, [], barrier.knocks_in

    def _future(self, passed: int, state: Array | None, barrier: Barrier | None) -> Claim:
        claim = on_dates(self.claim, slice(passed, None)) if passed else self.claim
        changes: dict = {"barrier": barrier, "past_state": state, "times": np.maximum(claim.times, 0.0)}
        if self.periods:
            gone = tuple(each for each in self.periods[passed] if each.time <= 0)
            times = tuple(np.array([each.time for each in period if each.time > 0]) for period in self.periods[passed:])
            changes["averaging"] = Averaging(times, self.history.total(gone), len(gone))
        if (stops := claim.stops) is not None:
            changes["stops"] = stops[stops > 0] if stops[-1] > 0 else None
            if state is not None and self.claim.times[passed - 1] == 0 and not (barrier and barrier.knocks_in):
                changes["rights_today"] = choices.rights(
                    self.claim, passed - 1, state, abs(self.claim.notionals[passed - 1])
                )
        if claim.target and state is not None:
            used = float(state[claim.script.variables.index(scripts.TOTAL)])
            changes["target"] = replace(claim.target, remaining=claim.target.remaining - used)
        if self.untouched or (claim.is_script and claim.script.uses_extremes):
            if self.watched is not None:
                changes["monitor"] = np.array([each.time for each in self.watched if each.time > 0])
            if passed or self.history.schedule.start.time < 0:
                changes["past_lows"], changes["past_highs"] = self._extremes(passed)
        return replace(claim, **changes)
