"""One asset of a quoted market: its spot, forwards, dates and volatility surface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.dates import Clock, Fixing, Tenor, Time, as_time
from xlpricer.market import deltas, expiries
from xlpricer.market.carry import Factors
from xlpricer.market.conventions import Conventions
from xlpricer.market.curves import Curve
from xlpricer.market.deltas import DeltaRule
from xlpricer.market.faults import Spoilt
from xlpricer.market.quotes import Quote
from xlpricer.market.surface import Surface
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.runtime.lazy import cached_property
from xlpricer.runtime.warnings import warn

_ONE_YEAR = Tenor(12, "M")
_REMEMBERED = 5_000


@dataclass(frozen=True)
class Lacking:
    """Stands for a curve that the page does not give, so that only what needs it is refused."""

    argument: str
    problem: str

    def __call__(self, times: ArrayLike) -> Any:
        raise InputError(self.argument, self.problem)


@dataclass(eq=False)
class Asset:
    """`base` is a pair's first currency. `factors` are the quoted assets whose product it is, each with its power."""

    name: str
    currency: str
    base: str | None
    spot: float
    clock: Clock
    conventions: Conventions
    factors: Factors
    forward_curve: Curve | Lacking = field(repr=False)
    discount_curve: Curve | Lacking = field(repr=False)
    vol_quotes: tuple[Quote, ...] = field(repr=False)
    derived_surface: Callable[[], Surface] | None = field(default=None, repr=False)
    near: Surface | None = field(default=None, repr=False)
    spoilt_vols: tuple[Spoilt, ...] = field(default=(), init=False, repr=False)
    built: Surface | Lacking | None = field(default=None, init=False, repr=False)
    delta_discounts: dict[float, float] = field(default_factory=dict, repr=False)

    @property
    def pip(self) -> float:
        """0 where there is no one usual size, and the page gives none."""
        return self.conventions.pip or 0.0

    def forward(self, deliveries: ArrayLike | Time | str) -> Any:
        """The outright forwards for these years to delivery, or for one date or tenor."""
        if isinstance(deliveries, (str, date, Tenor)):
            return self._outrights(self.clock.for_delivery(as_time("delivery", deliveries)).delivery)
        return self._outrights(deliveries)

    def _outrights(self, deliveries: ArrayLike) -> Any:
        return self.forward_curve(deliveries)

    def fixing_forward(self, times: ArrayLike) -> Any:
        """The forwards of fixings at these times, each for its own spot date."""
        if isinstance(times, (float, int)):
            return self.forward_curve(self.clock.expiry(times).delivery) if times else self.spot
        return self.forward_curve(self.clock.deliveries(times))

    @cached_property
    def dividend_times(self) -> Array:
        """The times of the first fixings that are without each dividend."""
        return self._fixing_times(self.forward_curve.drop_times if isinstance(self.forward_curve, Curve) else ())

    @cached_property
    def curve_times(self) -> Array:
        """The times of fixing at which the forward has a kink or a dividend."""
        kinks = self.forward_curve.kinks if isinstance(self.forward_curve, Curve) else ()
        return np.union1d(self._fixing_times(kinks), self.dividend_times)

    @property
    def surface(self) -> Surface:
        """It is built once. Its refusal is kept too, since a book would otherwise fit it again for every deal."""
        if self.built is None:
            try:
                self.built = self._surface()
            except LimitError:
                raise
            except InputError as error:
                if not self.vol_quotes:
                    raise
                self.built = Lacking(error.argument, error.problem)
        if isinstance(self.built, Lacking):
            raise InputError(self.built.argument, self.built.problem)
        if self.built.warnings and self.near is None:  # a market that was moved repeats none
            for text in self.built.warnings:
                warn(text)
        return self.built

    def _surface(self) -> Surface:
        if self.vol_quotes or self.spoilt_vols:
            return expiries.build(self, self.vol_quotes, self.near)
        if self.derived_surface is None:
            raise InputError("market", f"{self.name} has no volatility. Add a row with its vol.")
        return self.derived_surface()

    def vol(self, strikes: ArrayLike, expiry: Fixing | Time | str) -> Any:
        """The implied volatilities of options that expire then: in years, on a date, or at a tenor such as "1Y"."""
        fixing = self._fixing(expiry)
        if self.surface.is_flat:
            return self.surface.vol(strikes, fixing.time)
        return self.surface.vol(np.log(np.divide(strikes, self.forward(fixing.delivery))), fixing.time)

    def strike(self, word: str, expiry: Fixing | Time | str) -> float:
        """The strike that ATM, ATMF or a delta such as 25C or 10P stands for."""
        fixing = self._fixing(expiry)
        return float(self.forward(fixing.delivery)) * math.exp(self.log_moneyness(word, fixing))

    def log_moneyness(self, word: str, fixing: Fixing) -> float:
        """The log of that strike over the forward."""
        meant, time = deltas.word("strike", word), fixing.time
        if time < 0:
            raise InputError("strike", f"{meant} has no meaning for a date in the past. Give the strike as a number.")
        rule = self.delta_rule(fixing, discounted=bool(meant.side))
        if not meant.side and (meant.size or not rule.straddle):
            return 0.0
        surface = self.surface
        if surface.is_flat:
            k = rule.strike(meant, math.sqrt(surface.atm_variance(time)))
        else:
            k = rule.strike_on_smile(meant, lambda k: surface.total_variance(k, time))
        if k is None:
            raise InputError(
                "strike", f"no strike of {self.name} is {meant} at {time:.4g} years. Give a smaller delta, or a number."
            )
        return k

    def is_spot_delta(self, time: float) -> bool:
        if self.conventions.delta != "spot to 1Y":
            return self.conventions.delta == "spot"
        return time <= 1 or time <= self.clock.expiry(_ONE_YEAR).time + 1e-9

    def delta_rule(self, fixing: Fixing, discounted: bool = True) -> DeltaRule:
        """A spot delta is discounted from delivery to the spot date, at the rate that the forward implies."""
        discount = 1.0
        if discounted and self.is_spot_delta(fixing.time):
            paid, start = fixing.delivery, self.clock.spot_time
            if (known := self.delta_discounts.get(paid)) is None:
                known = self.forward(paid) / self.spot * self.discount_curve(paid) / self.discount_curve(start)
                if len(self.delta_discounts) < _REMEMBERED:
                    self.delta_discounts[paid] = known
            discount = known
        return DeltaRule(discount, self.conventions.premium == "included", self.conventions.atm == "straddle")

    def _fixing(self, expiry: Fixing | Time | str) -> Fixing:
        return expiry if isinstance(expiry, Fixing) else self.clock.expiry(as_time("expiry", expiry))

    def _fixing_times(self, deliveries: tuple[float, ...]) -> Array:
        return np.array([time for paid in deliveries if paid > 0 and (time := self.clock.for_delivery(paid).time) > 0])
