"""A strip of futures. Each contract is an asset of its own, and the strip's price is that of the next to expire."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.dates import Time, as_time, futures
from xlpricer.dates.futures import Listing, Month
from xlpricer.market.asset import Asset, Lacking
from xlpricer.market.quotes import spelt
from xlpricer.market.surface import Surface
from xlpricer.numerics.times import SAME_DATE
from xlpricer.runtime import slips
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property
from xlpricer.runtime.warnings import warn

# A contract is the front month until SAME_DATE after its expiry. A path that is watched crosses that moment in one
# short step, a third of the way along, where no halving of the step can put a time.
_ROLL_STEP = 3 * SAME_DATE


@dataclass(eq=False)
class Future(Asset):
    """One contract. `expiry` is in years."""

    expiry: float = 0.0

    def sound(self) -> "Future":
        """Itself, unless its price is at fault."""
        self.forward(0.0)
        return self


@dataclass(eq=False)
class Strip(Asset):
    """`contracts` are in order of expiry."""

    contracts: tuple[Future, ...] = field(default=(), repr=False)
    listing: Listing = field(default_factory=Listing, repr=False)

    @cached_property
    def rolls(self) -> Array:
        """The last moment at which each contract is the front month."""
        return np.array([each.expiry for each in self.contracts]) + SAME_DATE

    def front(self, time: float) -> Future:
        """The contract that is fixed at this time."""
        if (place := bisect_left(self.rolls, time)) == len(self.contracts):
            raise self._too_late()
        return self.contracts[place].sound()

    def check_months(self, times: Iterable[float]) -> None:
        """Refuse a fixing whose front month the page skips. A page that only begins late may mean its first."""
        if not self.listing.rule.is_monthly:
            return
        days = (self.clock.day(time) for time in times if time > 0)
        lacking = sorted(filter(None, map(self.listing.left_out, days)))
        first, cure = self.listing.months[0][0], "Add every month, or name a contract."
        if skipped := next((month for month in lacking if month > first), None):
            text = f"{self.name} lacks {futures.month_name(skipped)}, which is the front month on a day that is needed."
            slips.refuse("market", f"{text} {cure}", "future", self.name)
        if lacking and lacking[0] < first:
            taken, front = futures.month_name(first), futures.month_name(lacking[0])
            warn(f"market: {self.name}, future: its first, {taken}, stands in for {front}, the front month. {cure}")

    def _outrights(self, deliveries: ArrayLike) -> Any:
        return self._prices(self._last_deliveries, deliveries)

    def fixing_forward(self, times: ArrayLike) -> Any:
        return self._prices(self.rolls, times)

    @cached_property
    def dividend_times(self) -> Array:
        """The price jumps at a roll, as at a dividend."""
        return self.rolls[:-1]

    @cached_property
    def curve_times(self) -> Array:
        return np.empty(0)

    @property
    def around_rolls(self) -> Array:
        """A time on either side of each, for a path that is watched."""
        expiries = self.rolls[:-1] - SAME_DATE
        return np.sort(np.append(expiries, expiries + _ROLL_STEP))

    @cached_property
    def surface(self) -> "FrontSurface":
        if not self.vol_quotes and not any(each.spoilt_vols for each in self.contracts):
            raise InputError("market", f"{self.name} has no volatility. Add a vol to its contracts.")
        is_flat = all(each.strike is None and (each.kind == "vol" or not each.value) for each in self.vol_quotes)
        return FrontSurface(self, is_flat)

    def contract(self, given: Time | str) -> Future:
        """The one of this month, code or expiry. One that has expired has no price, but a deal's past may name it."""
        when = self._expiry_of(given)
        time = self.clock.expiry(when).time
        place = bisect_left(self.rolls, time)
        if place < len(self.contracts) and abs(self.contracts[place].expiry - time) <= SAME_DATE:
            return self.contracts[place].sound()
        if time < 0:
            name = contract_name(self.name, self.listing, when)
            gone = Lacking("contract", f"{name} expired on {when}. Name a later contract, or give the deal's fixings.")
            parts = self.currency, None, self.spot, self.clock, self.conventions, self.factors
            return Future(name, *parts, gone, self.discount_curve, (), expiry=time)
        nearest = [each.name.removeprefix(f"{self.name} ") for each in self.contracts[max(place - 1, 0) : place + 1]]
        raise InputError(
            "contract", f"{self.name} has none for {spelt(given)}. Name one such as {' or '.join(nearest)}."
        )

    def _expiry_of(self, given: Time | str) -> Time:
        month, today = Month.parse(given) if isinstance(given, str) else None, self.clock.today
        if month is None:
            when = as_time("contract", given)
            # A spreadsheet makes 1 July 2026 of Jul-26.
            if not isinstance(when, date) or when.day != 1 or self._expires_on(when):
                return when
            month = Month(when.year, when.month)
        if today is None:
            raise InputError("contract", "a month needs a valuation date. Give one, as today=2026-06-30.")
        rule = self.listing.rule if self.listing.months else futures.rule_of_name(self.name)
        if month.root not in ("", self.listing.root, self.name.upper()):
            own = futures.rule_of_root(month.root)
            if (self.listing.root and not own) or (rule and rule.product and own and own != rule):
                raise InputError("contract", f"{given} is not a contract of {self.name}. Check both.")
            rule = own or rule
        first = month.first_day(today)
        if listed := dict(self.listing.months).get(first):
            return listed
        if rule is None:
            raise InputError("contract", f"the page gives {self.name}'s contracts by their expiry. Give that date.")
        return rule.expiry(first)

    def _expires_on(self, day: date) -> bool:
        return any(abs(each.expiry - self.clock.years(day)) <= SAME_DATE for each in self.contracts)

    @cached_property
    def _last_deliveries(self) -> Array:
        return self.clock.deliveries(self.rolls - SAME_DATE) + SAME_DATE

    def _prices(self, ends: Array, times: ArrayLike) -> Any:
        places = np.searchsorted(ends, np.asarray(times, dtype=float))
        if places.max(initial=0) == len(ends):
            raise self._too_late()
        if isinstance(times, (float, int)):
            return self.contracts[places].forward(0.0)
        prices = np.zeros(len(ends))
        for place in np.unique(places):  # a contract with no sound price fails only the times that need it
            prices[place] = self.contracts[place].forward(0.0)
        return prices[places]

    def _too_late(self) -> InputError:
        last = self.contracts[-1]
        ends = f"on {self.clock.day(last.expiry)}" if self.clock.today else f"at {last.expiry:.4g} years"
        return InputError("market", f"{self.name}'s last contract expires {ends}, and a later one is needed. Add it.")


class FrontSurface(Surface):
    """At each time, the surface of the contract that is then the front month. Its variance may fall at a roll."""

    def __init__(self, strip: Strip, is_flat: bool, count: int | None = None) -> None:
        """It has the first `count` contracts, or all. The last of them goes on."""
        self.strip, self.is_flat, self.slices = strip, is_flat, strip.vol_quotes
        self.rolls = strip.rolls[:count][:-1]
        self.times = np.array([each.expiry for each in strip.contracts[:count] if each.expiry > 0])

    def until(self, time: float) -> "FrontSurface":
        """Without the contracts that come after this time's, whose smiles then need no fit."""
        return FrontSurface(self.strip, self.is_flat, int(self.places(time)) + 1)

    def places(self, times: ArrayLike) -> Any:
        """Of the contracts."""
        return np.searchsorted(self.rolls, np.asarray(times, dtype=float))

    @property
    def breaks(self) -> Array:
        return np.sort(np.append(self.rolls, self._within_contracts))

    @property
    def changes(self) -> Array:
        """The `breaks`, with each contract's expiry for its roll."""
        return np.append(self.rolls - SAME_DATE, self._within_contracts)

    @cached_property
    def _within_contracts(self) -> Array:
        ends = np.concatenate(([0.0], self.rolls, [np.inf]))
        found = []
        for place, (start, end) in enumerate(pairwise(ends)):
            own = self.of(place).breaks
            found.append(own[(own > start) & (own < end - 2 * SAME_DATE)])
        return np.concatenate(found)

    def of(self, place: int) -> Surface:
        surface = self.strip.contracts[place].surface
        return surface.flattened() if self.is_flat else surface

    def at(self, time: float) -> Surface:
        return self.of(int(self.places(time)))

    def flattened(self) -> Any:
        return self if self.is_flat else FrontSurface(self.strip, True, len(self.rolls) + 1)

    def atm_variance(self, t: ArrayLike) -> Any:
        return self._by_contract(lambda surface, _, t: surface.atm_variance(t), 0.0, t)

    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self._by_contract(lambda surface, k, t: surface.total_variance(k, t), k, t)

    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self._by_contract(lambda surface, k, t: surface.slope(k, t), k, t)

    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        """Each contract's own. What happens at a roll is left to the engine."""
        k, t = np.atleast_2d(np.asarray(k, dtype=float)), np.atleast_1d(np.asarray(t, dtype=float))
        places, found = self.places(t), np.empty((len(t), k.shape[1]))
        for place in np.unique(places):
            own = places == place
            found[own] = self.of(place).local_variance(k[own] if len(k) > 1 else k[0], t[own])
        return found

    def _by_contract(self, read: Callable[[Surface, Any, Any], Any], k: ArrayLike, t: ArrayLike) -> Any:
        if isinstance(t, (float, int)):
            return read(self.at(t), k, t)
        k, t = np.broadcast_arrays(np.asarray(k, dtype=float), np.asarray(t, dtype=float))
        places, found = self.places(t), np.empty(t.shape)
        for place in np.unique(places):
            own = places == place
            found[own] = read(self.of(place), k[own], t[own])
        return found


def quoted_name(asset: Asset) -> str:
    """A contract goes by its strip's name in correlations, exposures and risk. Any other asset goes by its own."""
    return asset.factors[0][0] if isinstance(asset, Future) else asset.name


def held(surface: Surface, time: float) -> Surface:
    """A strip's is that of the one contract that is its front month at this time. Any other is itself."""
    return surface.at(time) if isinstance(surface, FrontSurface) else surface


def contract_name(strip: str, listing: Listing, tenor: Time) -> str:
    """Such as "WTI Jul-26", or "WTI 2026-06-22" where the page gives no months."""
    months = [futures.month_name(first) for first, expiry in listing.months if expiry == tenor]
    return f"{strip} {months[0] if months else spelt(tenor)}"
