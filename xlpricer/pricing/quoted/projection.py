"""What claims pay if nothing is left to chance: every price follows its forwards, or stays at its spot."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.deals.claim import Barrier, Claim, Decision, Leg, paid_by
from xlpricer.market import Asset, QuotedMarket
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.script_program import Terms
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

Flags = NDArray[np.bool_]

_LOOKS = 128  # at a continuous barrier or an open exercise, besides the claim's dates. Forwards are all but monotone


class Projected(NamedTuple):
    """A claim's dates: the first asset's price, whether the date `counts`, and what it pays in the asset's own units.

    `others` are the times and amounts of a rebate, and of a decision's premium. A converted claim's are unconverted.
    """

    claim: Claim
    prices: Array
    counts: Flags
    amounts: Array
    others: list[tuple[float, float]]


class Projection:
    """With `at_spot`, `spots` may name other prices at which assets stay."""

    def __init__(self, market: QuotedMarket, at_spot: bool = False, spots: Mapping[str, float] | None = None) -> None:
        self.market, self._at_spot, self._spots = market, at_spot, spots or {}

    def value(self, claim: Claim) -> float:
        """Discounted, and in the paying currency. Early exercise is at the best time."""
        found, own = self.paid(claim), self._own_currency(claim)
        if claim.exercise:
            total = self._exercised(found.claim, own)
        else:
            total = float(found.amounts @ self.market.discount(own, claim.payments))
            total += sum(amount * self.market.discount(own, time) for time, amount in found.others)
        return total * self.market.fx_today(own, claim.currency)

    def paid(self, claim: Claim) -> Projected:
        """With no early exercise, and no use of a script's rights to stop."""
        claim = self._struck(claim) if claim.reset else claim
        prices = self._averages(claim) if claim.averaging else self._prices(claim, claim.deliveries)
        payments, counts = self._payments(claim, prices)
        others = []
        if barrier := claim.barrier:
            touch, side = self._touch(claim, barrier)
            if claim.until_touched:
                legs = _switched(claim.until_touched, claim.legs or (), touch <= claim.times)
                claim, payments = replace(claim, legs=legs), paid_by(legs, prices[0])
            else:
                counts = counts & ((touch <= claim.times) if barrier.knocks_in else (claim.times < touch))
            if barrier.knocks_in and touch == math.inf:
                others.append((float(claim.payments[-1]), barrier.rebate))
            elif not barrier.knocks_in and touch < math.inf:
                others.append((touch, barrier.rebates[side > 0]))
        found = Projected(claim, prices[0], counts, payments * counts * claim.notionals, others)
        return self._decided(found, claim.decision) if claim.decision else found

    def _decided(self, found: Projected, decision: Decision) -> Projected:
        """The holder keeps the later dates if they are worth the premium."""
        claim, discount = found.claim, partial(self.market.discount, self._own_currency(found.claim))
        earlier = claim.times <= decision.time + SAME_DATE
        later = float((found.amounts * ~earlier) @ discount(claim.payments))
        later += sum(amount * discount(time) for time, amount in found.others if time > decision.time)
        if claim.holding * later > decision.premium * discount(decision.paid):
            return found._replace(others=[*found.others, (decision.paid, -claim.holding * decision.premium)])
        others = [each for each in found.others if each[0] <= decision.time]
        return found._replace(counts=found.counts & earlier, amounts=found.amounts * earlier, others=others)

    def _own_currency(self, claim: Claim) -> str:
        return self.market.asset(claim.assets[0]).currency if claim.fx == "converted" else claim.currency

    def _price(self, asset: Asset, deliveries: Array) -> Array:
        if self._at_spot:
            return np.full(len(deliveries), self._spots.get(asset.name, asset.spot))
        return np.asarray(asset.forward(deliveries))

    def _prices(self, claim: Claim, deliveries: Array) -> Array:
        """By asset and time."""
        rows = []
        for asset in map(self.market.asset, claim.assets):
            rows.append(self._price(asset, deliveries))
            if claim.fx == "composite" and asset.currency != claim.currency:
                rows[-1] = rows[-1] * self._price(self.market.pair(asset.currency, claim.currency), deliveries)
        return np.array(rows)

    def _fixings(self, claim: Claim, times: Array) -> Array:
        return self._prices(claim, self.market.asset(claim.assets[0]).clock.deliveries(times))

    def _averages(self, claim: Claim) -> Array:
        assert claim.averaging
        periods = claim.averaging.times
        sums = np.transpose([self._fixings(claim, times).sum(axis=1) for times in periods])
        counts = np.array([len(times) for times in periods])
        sums[:, 0] += claim.averaging.past_sum
        counts[0] += claim.averaging.past_count
        return np.asarray(sums / counts)

    def _struck(self, claim: Claim) -> Claim:
        """As its strike date will leave it."""
        reset = claim.reset
        assert reset
        initial = self._fixings(claim, np.array([reset.time]))
        strikes = reset.strikes(claim.strikes, initial)[:, 0]
        notionals = claim.notionals * claim.strikes / strikes if reset.divides else claim.notionals
        if reset.legs:
            legs = tuple(leg._replace(strikes=reset.strikes(leg.strikes, initial)[:, 0]) for leg in reset.legs)
            reset = replace(reset, legs=legs)
        return replace(claim, initial=initial[:, 0], strikes=strikes, notionals=notionals, reset=reset)

    def _payments(self, claim: Claim, prices: Array) -> tuple[Array, Flags]:
        """For a unit of notional, and whether each date is reached."""
        count = len(claim.times)
        if claim.legs:
            return paid_by(claim.legs, prices[0]), np.ones(count, bool)
        program, observed = claim.script.compiled(), [prices]
        if claim.script.uses_extremes:
            lows, highs = self._extremes(claim)
            observed += [lows[list(program.lows)], highs[list(program.highs)]]
        run = program.bound(Terms(claim.state, claim.initial, claim.strikes, claim.first))(
            np.vstack(observed).T[..., None]
        )
        payments = run.paid[:count, 0].copy()
        payments[-1] += run.paid[count:].sum()
        if not np.isfinite(payments).all():
            raise InputError("each date", "the script has no value if prices follow their forwards. Guard it with IF.")
        return payments, run.going[:count, 0] > 0

    def _extremes(self, claim: Claim) -> tuple[Array, Array]:
        """Since the date before, by asset and date."""
        ends = self._fixings(claim, np.append(claim.start, claim.times))
        lows, highs = np.minimum(ends[:, :-1], ends[:, 1:]), np.maximum(ends[:, :-1], ends[:, 1:])
        if len(claim.past_lows):
            lows[:, 0], highs[:, 0] = np.minimum(lows[:, 0], claim.past_lows), np.maximum(highs[:, 0], claim.past_highs)
        return lows, highs

    def _touch(self, claim: Claim, barrier: Barrier) -> tuple[float, int]:
        """Its time, which is infinite for none, and its side."""
        asset, end = self.market.asset(barrier.asset), min(barrier.end, float(claim.times[-1]))
        looks = _looks(barrier.start, end, claim.times) if barrier.times is None else barrier.times
        prices = self._price(asset, asset.clock.deliveries(looks))
        if barrier.set_at:
            prices = prices * barrier.set_from / self._price(asset, asset.clock.deliveries([barrier.set_at]))
        sides = (prices >= barrier.upper).astype(int) - (prices <= barrier.lower)
        first = int((sides != 0).argmax())
        return (float(looks[first]), int(sides[first])) if sides.any() else (math.inf, 0)

    def _exercised(self, claim: Claim, own: str) -> float:
        """A forward must be taken at some time. An option pays no less than 0 at each."""
        assert claim.exercise
        expiry, clock = float(claim.times[0]), self.market.asset(claim.assets[0]).clock
        times = (
            _looks(claim.exercise.start, expiry, claim.times) if claim.exercise.times is None else claim.exercise.times
        )
        if (decision := claim.decision) and claim.exercise.times is None and decision.time > claim.exercise.start:
            times = np.union1d(times, decision.time)
        early = clock.deliveries(times[:-1])
        prices, paid = self._prices(claim, np.append(early, claim.deliveries)), np.append(early, claim.payments)
        if claim.legs:
            payments = paid_by(claim.legs, prices[0], 0)
        else:
            assert claim.payoff
            payments = claim.payoff.with_strike(claim.strikes[0])(prices)
        notional, values = float(claim.notionals[0]), payments * self.market.discount(own, paid)
        ended = math.inf
        if claim.barrier:
            touch, side = self._touch(claim, claim.barrier)
            if claim.barrier.knocks_in:
                values = values * (times >= touch)
            elif touch < math.inf:
                rebate = claim.barrier.rebates[side > 0] * self.market.discount(own, touch)
                values, ended = np.where(times < touch, values, rebate / (notional or 1.0)), touch
        if decision and decision.time < ended:
            kept = decision.chosen(abs(notional) * values, self.market.discount(own, decision.paid))
            values = np.where(times > decision.time + SAME_DATE, kept / (abs(notional) or 1.0), values)
        return notional * float(values.max())


def _switched(before: tuple[Leg, ...], after: tuple[Leg, ...], is_after: Flags) -> tuple[Leg, ...]:
    """Legs that pay as the one set or the other, date by date."""
    sets = (before, ~is_after), (after, is_after)
    return tuple(leg._replace(amounts=leg.amounts * is_paid) for legs, is_paid in sets for leg in legs)


def _looks(start: float, end: float, dates: Array) -> Array:
    return np.union1d(np.linspace(start, end, _LOOKS), dates[(start <= dates) & (dates <= end)])
