"""Deals that may be taken early, as a treasurer uses them.

A window forward is drawn to meet the flows that it hedges. Any other deal is exercised when that pays best, and what
was then exchanged is held until its expiry. Either way, exercise does not end the hedge.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from xlpricer.deals.claim import Claim, Leg, LegKind
from xlpricer.hedging.programme.exposures import Flow
from xlpricer.hedging.programme.vanillas import SIGNS
from xlpricer.market import QuotedMarket
from xlpricer.market.futures.strip import quoted_name
from xlpricer.montecarlo.paths.joint import Observation
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

_LEFT_OVER = 1e-12  # of a notional: rounding


def drawn(claims: Sequence[Claim], flows: Sequence[Flow], market: QuotedMarket, currency: str) -> list[Claim]:
    """The claims, with each window forward as a strip on the dates on which it is drawn."""
    found, windows = list(claims), [at for at, claim in enumerate(claims) if _is_window(claim)]
    if windows:
        needs = _Needs(flows, market, currency)
        for claim in claims:
            if claim.is_plain and _is_forward(claim):
                needs.meet(claim)
        for at in sorted(windows, key=lambda at: claims[at].times[-1]):
            found[at] = needs.strip(claims[at])
            needs.meet(found[at])
    return found


def _only_leg(claim: Claim) -> Leg | None:
    """That of a forward, a call or a put whose asset is exchanged for its strike."""
    if claim.legs is None or len(claim.legs) > 1 or claim.fx not in (None, "converted") or claim.averaging:
        return None
    return claim.legs[0] if claim.legs[0].kind in SIGNS else None


def _is_forward(claim: Claim) -> bool:
    return (leg := _only_leg(claim)) is not None and leg.kind == LegKind.FORWARD


def _is_window(claim: Claim) -> bool:
    """Whether it is a forward that we may draw on any day of a window."""
    is_american = claim.exercise is not None and claim.exercise.times is None
    return is_american and _is_forward(claim) and claim.holding > 0 and not (claim.barrier or claim.has_decisions)


class _Needs:
    """The expected flows of each asset by their prices, and what of them the forwards so far leave open."""

    def __init__(self, flows: Sequence[Flow], market: QuotedMarket, currency: str) -> None:
        self._market, self._currency = market, currency
        self._expected: dict[str, dict[Observation, float]] = defaultdict(lambda: defaultdict(float))
        for flow in flows:
            self._expected[flow.asset][flow.price] += flow.at_risk
        self._dealt: dict[tuple[str, float], float] = defaultdict(float)

    def meet(self, forward: Claim) -> None:
        for name, amounts in self._bought(forward):
            for time, amount in zip(forward.times.tolist(), amounts.tolist(), strict=True):
                self._dealt[name, time] += amount

    def strip(self, window: Claim) -> Claim:
        """Of a cross's two currencies, it follows the one whose flows take more of it. The rest is drawn at expiry."""
        assert window.legs is not None
        draws = [self._draws(window, name, float(amounts[0])) for name, amounts in self._bought(window)]
        shares = defaultdict(float, max(draws, key=lambda each: round(sum(each.values()), 9), default={}))
        if (left := 1 - sum(shares.values())) > _LEFT_OVER:
            shares[float(window.times[-1]), float(window.payments[-1])] += left
        dates = sorted(shares)
        times, payments = np.array(dates).T.copy()
        return replace(
            window,
            exercise=None,
            times=times,
            deliveries=payments,
            payments=payments,
            notionals=window.notionals * [shares[date] for date in dates],
            strikes=window.strikes.repeat(len(dates)),
            legs=tuple(Leg(kind, at.repeat(len(dates)), size.repeat(len(dates))) for kind, at, size in window.legs),
        )

    def _draws(self, window: Claim, name: str, bought: float) -> dict[tuple[float, float], float]:
        """The window's share for each fixing and delivery: the same part of every flow, but no more than is open."""
        assert window.exercise is not None
        start, end = window.exercise.start - SAME_TIME, float(window.times[-1]) + SAME_TIME
        dates, sizes, limits = [], [], []
        for price, amount in self._expected[name].items():
            delivery, is_open = price.delivery or price.time, amount + self._dealt[name, price.time]
            if start <= delivery and price.time <= end and amount * bought < 0 and is_open * bought < 0:
                dates.append((price.time, delivery))
                sizes.append(-amount / bought)
                limits.append(-max(is_open / bought, amount / bought))
        return dict(zip(dates, _filled(np.array(sizes), np.array(limits)).tolist(), strict=True))

    def _bought(self, forward: Claim) -> Iterator[tuple[str, Array]]:
        """On each date, of the asset and of a pair's second currency, unless that is the reporting one."""
        assert forward.legs is not None
        asset, (_, strikes, amounts) = self._market.asset(forward.assets[0]), forward.legs[0]
        if (name := asset.base or quoted_name(asset)) != self._currency:
            yield name, amounts * forward.notionals
        if asset.base and asset.currency != self._currency:
            yield asset.currency, -strikes * amounts * forward.notionals


def _filled(sizes: Array, limits: Array) -> Array:
    """The same multiple of each size, up to its limit, so that they sum to 1 if the limits allow."""
    multiples = np.append(0.0, np.unique(limits / sizes))
    totals = np.array([np.minimum(multiple * sizes, limits).sum() for multiple in multiples])
    return np.minimum(np.interp(1.0, totals, multiples) * sizes, limits)


class Held:
    """What is exchanged on early exercise, swapped to the expiry at the forward of that day, which adds no value.

    The `claim` has a date for each chance to exercise. `row` gives the place of an observation among a block's prices.
    """

    def __init__(self, claim: Claim, market: QuotedMarket, row: Callable[[Observation], int]) -> None:
        assert claim.legs is not None
        asset, (kind, strikes, amounts) = market.asset(claim.assets[0]), claim.legs[0]
        self._units, self._strike = SIGNS[kind] * amounts[-1] * claim.notionals, float(strikes[-1])
        self._assets, self._currencies = (
            [row(Observation(name, time, float(claim.payments[-1]))) for time in claim.times.tolist()]
            for name in (asset.base or asset.name, asset.currency)
        )

    @staticmethod
    def suits(claim: Claim) -> bool:
        """Exercise must be the only thing that it pays for."""
        return (
            claim.exercise is not None and _only_leg(claim) is not None and not (claim.barrier and claim.barrier.rebate)
        )

    def payments(self, settled: Array, prices: Array) -> Array:
        """From each date's cash if exercise were `settled` at once. All of it then comes at expiry."""
        worths = prices[self._assets] - self._strike * prices[self._currencies]
        payments = np.zeros_like(settled)
        payments[-1] = settled.sum(axis=0) + self._units @ ((settled != 0) * (worths[-1] - worths))
        return payments
