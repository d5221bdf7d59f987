"""The future value of cash, forwards, vanillas and digitals, all those on one asset at once.

Cash and forwards are linear in the levels. The options are one claim with many legs, and so one solve of a grid.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlpricer.deals.claim import Claim, Leg, LegKind
from xlpricer.models.model import Model
from xlpricer.numerics.times import SAME_DATE
from xlpricer.risk.credit.grids import read
from xlpricer.risk.credit.scenarios import Product, Scenarios, conversion
from xlpricer.risk.credit.schedule import distinct, owed, unfixed
from xlpricer.runtime.arrays import Array

_LEVEL = 2  # of the grid
_OPTIONS = LegKind.CALL, LegKind.PUT, LegKind.DIGITAL_CALL, LegKind.DIGITAL_PUT


class Pool:
    """Claims with legs on one asset. Each has the rate that turns its currency into the reporting `currency` today."""

    def __init__(self, claims: Sequence[tuple[Claim, float]], model: Model, currency: str) -> None:
        self._model, self._sample = model, claims[0][0]
        self._asset = model.market.asset(self._sample.assets[0])
        self._conversion = conversion(model, self._asset.currency, currency)
        columns = [
            (
                np.full(len(c.times), leg.kind),
                c.times,
                c.deliveries,
                c.payments,
                leg.strikes,
                c.notionals * leg.amounts * rate,
            )
            for c, rate in claims
            for leg in c.legs or ()
        ]
        self._kinds, fixings, deliveries, self._payments, strikes, amounts = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self._fixings = np.where(fixings > 0, fixings, self._payments)  # a spot deal moves until it settles
        # Each leg on the level: its strike as a share of its forward, and its amount in today's money.
        forwards, on_price = self._asset.forward(deliveries), np.isin(self._kinds, (*_OPTIONS[:2], LegKind.FORWARD))
        self._strikes = strikes / forwards
        self._amounts = amounts * self._asset.discount_curve(self._payments) * np.where(on_price, forwards, 1.0)

    @property
    def assets(self) -> Product:
        return self._asset, *self._conversion

    def events(self, times: Array) -> Array:
        """The fixings that are known, and not yet paid, at one of these times."""
        return np.asarray(self._fixings[owed(self._fixings, self._payments, times).any(axis=0)])

    def values(self, scenarios: Scenarios, times: Array) -> Array:
        """At each of the times until its last payment, in today's money."""
        times = times[times < self._payments.max() + SAME_DATE]
        rows, levels = scenarios.rows(times), scenarios.levels((self._asset,))
        # An option in the money is a forward and the other option, so that parity nets to nothing exactly.
        kinds, strikes, amounts = self._kinds, self._strikes, self._amounts
        calls, puts = (kinds == LegKind.CALL) & (strikes < 1), (kinds == LegKind.PUT) & (strikes >= 1)
        units = amounts * (1.0 * calls - puts + (kinds == LegKind.FORWARD))
        live = unfixed(self._fixings, times)
        values = levels[rows] * (live @ units)[:, None]
        values += (live @ (amounts * (kinds == LegKind.CASH) - units * strikes))[:, None]
        if options := self._options(np.where(calls, LegKind.PUT, np.where(puts, LegKind.CALL, kinds))):
            from xlpricer.pde.future import future_values

            before = times[times < options.times[-1] - SAME_DATE]
            values[: len(before)] += read(
                future_values(options, self._model, before, _LEVEL), scenarios, self._asset, before
            )
        fixed_on = scenarios.rows(self._fixings)
        for time, leg in np.argwhere(owed(self._fixings, self._payments, times)):
            values[time] += Leg(LegKind(kinds[leg]), strikes, amounts).pays(levels[fixed_on[leg]], leg)
        if self._conversion:
            values *= scenarios.levels(self._conversion)[rows]
        return np.asarray(values)

    def _options(self, kinds: Array) -> Claim | None:
        """The legs of those kinds that are options, as one claim. Its script is never read."""
        chosen = np.flatnonzero(np.isin(kinds, _OPTIONS) & (self._amounts != 0))
        if not len(chosen):
            return None
        times = distinct(self._fixings[chosen])
        forwards, discounts, legs = self._asset.forward(times), self._asset.discount_curve(times), []
        for kind in _OPTIONS:
            own = chosen[kinds[chosen] == kind]
            own = own[np.argsort(self._fixings[own], kind="stable")]
            dates = np.searchsorted(times, self._fixings[own], "right") - 1
            slots = np.arange(len(own)) - np.searchsorted(dates, dates)  # a date's options of one kind each take a leg
            strikes, amounts = np.ones((count := slots.max(initial=-1) + 1, len(times))), np.zeros((count, len(times)))
            strikes[slots, dates], amounts[slots, dates] = self._strikes[own], self._amounts[own]
            amounts /= discounts * (forwards if kind in _OPTIONS[:2] else 1.0)
            legs += [Leg(kind, *each) for each in zip(strikes * forwards, amounts, strict=True)]
        dated = dict.fromkeys(("times", "deliveries", "payments"), times)
        return replace(self._sample, **dated, notionals=np.ones(len(times)), strikes=forwards, legs=tuple(legs))  # type: ignore[arg-type]
