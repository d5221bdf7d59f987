"""A desk's market, built from its page of quotes."""

import math
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.dates import as_time, currencies
from xlpricer.dates.futures import Month
from xlpricer.market import assembly, chains
from xlpricer.market.asset import Asset
from xlpricer.market.carry import Carry, Factors, route
from xlpricer.market.checks import checked
from xlpricer.market.correlations import HORIZON, Corr, Correlations
from xlpricer.market.curves import Curve
from xlpricer.market.futures.contracts import build_strip
from xlpricer.market.futures.listing import with_expiries
from xlpricer.market.futures.strip import Strip, held
from xlpricer.market.gapped import sound_until
from xlpricer.market.joint import term_structure, trees
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.doubts import doubts
from xlpricer.market.joint.sources import Sources
from xlpricer.market.joint.triangles import triangle_of
from xlpricer.market.page import Page
from xlpricer.market.quotes import FAMILIES, Quote, name_key, standard_name
from xlpricer.market.rows import read_rows
from xlpricer.market.surface import Surface
from xlpricer.runtime import checks, records
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property
from xlpricer.runtime.warnings import warn

_FOREBEARS = 4


class QuotedMarket:
    """Curves, forwards and smiles, each built when it is first needed. It never changes.

    A market that is made from another shares each `Asset` that the change leaves alone, so `is` tells what moved.

    >>> market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.04}, {"asset": "DAX", "spot": 100, "vol": 0.2}])
    >>> round(market.asset("DAX").forward(1.0), 4)
    104.0811
    """

    def __init__(
        self, page: Page, carry: Carry, corr: Correlations, earlier: ChainMap[str, Asset] | None = None
    ) -> None:
        self.page, self.carry, self.correlations = page, carry, corr
        self._earlier = ChainMap() if earlier is None else earlier
        self._assets: dict[str, Asset] = {}
        self._covariances: dict[tuple[object, ...], Covariance] = {}

    @staticmethod
    def from_rows(
        rows: Iterable[Quote | Mapping[str, Any]],
        today: date | None = None,
        corr: Corr = None,
        holidays: Iterable[date] = (),
        lag: int | None = None,
    ) -> "QuotedMarket":
        """A row is a `Quote`, or a mapping with the page's headers as its keys: asset, tenor, spot, vol and so on.
        A data frame is taken as its rows, NaN is a blank, and a key `today` dates the page.

        `corr` is one number, names and a matrix with NaN for the pairs left out, or a list of `Correlation`. `lag` is
        the business days in which assets other than currency pairs settle.

        A quote that is at fault is kept in `page.faults`, and refuses only what depends on it. To take a probable slip
        as it stands, build the market inside `xlpricer.accepting`.
        """
        days = frozenset(_day("holidays", day) for day in holidays)
        rows = [row if isinstance(row, Quote) else records.filled(row) for row in records.rows_of(rows)]
        today = _own_day(rows, today)
        read, unquoted = chains.tidied(read_rows(with_expiries(rows, today)))
        page = checked(Page(read.quotes, read.settings, today, days, lag, read.faults, read.warnings))
        page.left_out += unquoted
        return QuotedMarket(page, Carry(page, {}), Correlations.of(corr))

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self._page_on(self.today), self.carry.shifts, self.correlations)

    @property
    def today(self) -> date | None:
        return self.page.today

    @property
    def quotes(self) -> tuple[Quote, ...]:
        """Each number on the page that is in use."""
        return self.page.quotes

    @cached_property
    def unknowns(self) -> tuple[int, ...]:
        """The places in `quotes` of the volatilities that were given as "?"."""
        return tuple(place for place, quote in enumerate(self.quotes) if math.isnan(quote.value))

    @property
    def asset_names(self) -> tuple[str, ...]:
        """The quoted assets, but for any that a fault leaves with no price at all."""
        return tuple(name for name in self.page.assets if not self.page.is_broken(name))

    @property
    def currencies(self) -> tuple[str, ...]:
        """Those with a discount curve: the quoted ones, then the implied."""
        return (*self.page.curves, *self.carry.implied_by)

    def is_currency(self, name: str) -> bool:
        """A code that the page does not quote as an asset of its own."""
        return name in currencies.CODES and name not in self.asset_names

    def discount(self, currency: str, times: ArrayLike) -> Any:
        """Today's value of 1 paid at each time."""
        return self.curve(currency)(times)

    def curve(self, currency: str) -> Curve:
        if currency not in currencies.CODES:
            if not currency:
                cure = (
                    "Give each asset's code in a currency column"
                    if self.page.curves
                    else "Add a row such as USD, with its rate"
                )
                raise InputError("market", f"it does not say which curve discounts this. {cure}.")
            currency = _code(currency)
        if self.page.warnings:
            self._warn(currency, self.carry.implied_by.get(currency, ""))
        return self.carry.discount(currency)

    def fx_today(self, source: str, target: str) -> float:
        """What 1 of `source` today is worth in `target` today. That is the spot, less its carry to the spot date."""
        if source == target or _code(source) == _code(target):
            return 1.0
        pair = self.pair(source, target)
        return float(pair.forward(0.0)) if pair.clock.spot_time else pair.spot

    def pair(self, source: str, target: str) -> Asset:
        """Units of `target` for one of `source`."""
        return self.asset(_code(source) + _code(target))

    def asset(self, name: str) -> Asset:
        """A quoted asset, an inverse or a cross of the quoted pairs, or a contract of a strip, in any spelling."""
        if (found := self._assets.get(name)) is None:
            if contract := self._contract(name):
                found = contract
            elif (found := self._assets.get(standard := self._standard(name))) is None:
                found = self._assets.setdefault(standard, self._built(standard))
            self._assets[name] = found
        if self.page.warnings:
            self._warn(*(quoted for quoted, _ in found.factors), found.currency, found.base or "")
        return found

    def drivers(self, name: str) -> Factors:
        """The quoted assets whose volatilities move this one. For most, they are its `factors`."""
        if contract := self._contract(name):
            return contract.factors
        name, page = self._standard(name), self.page
        if page.has(name, "vol") or not currencies.pair(name):
            return ((name, 1),)
        with_vols = [pair for pair in page.pairs if page.has(pair, "vol")]
        return route(page, with_vols, name[:3], name[3:]) or self._factors(name)

    def driver_names(self, kind: str) -> tuple[str, ...]:
        """The assets whose "spot" or "vol" moves freely: n - 1 pairs for n currencies, and then all other assets."""
        kinds = FAMILIES["spot"] if kind == "spot" else (kind,)
        return trees.spanning(name for name in self.page.assets if self.page.has(name, *kinds))

    @cached_property
    def sources(self) -> Sources:
        return Sources(trees.quoted_pairs(self.page, "vol"), self.correlations.pairs)

    def covariance(
        self, codes: frozenset[str], others: tuple[str, ...], flat: bool = False, horizon: float = HORIZON
    ) -> Covariance:
        """Of the drivers that link these currencies, and of `others`, which are no pairs. If `flat`, with no smiles.

        A strip of futures stands for its front month at the `horizon`.
        """
        surface = partial(self._surface, flat=flat, horizon=horizon)
        key = codes, others, flat, *(surface(name) for name in others if self.page.has(name, "future"))
        if (found := self._covariances.get(key)) is None:
            drivers = term_structure.drivers_of(self, codes, others)
            found = self._covariances[key] = term_structure.covariance_of(self, drivers, surface)
        elif self.page.faults:  # it may have been built for a nearer horizon, which they did not reach
            for name in found.names:
                surface(name)
        return found

    def correlation(self, names: Sequence[str], time: float = HORIZON) -> Array:
        """Of these assets' moves at the money, on average up to `time`."""
        legs, time = [self.drivers(name) for name in names], max(float(time), 1e-6)
        drivers = trees.spanning(leg for own in legs for leg, _ in own)
        covariance, powers = (
            term_structure.covariance_of(self, drivers, partial(self._surface, flat=True, horizon=time)),
            np.zeros((len(legs), len(drivers))),
        )
        doubts(self, covariance, time)
        for row, own in zip(powers, legs, strict=True):
            for leg, power in own:
                for driver, each in (trees.product(drivers, leg) or {}).items():
                    row[drivers.index(driver)] += power * each
        if (np.abs(powers).sum(axis=1) == 1).all():
            return np.asarray(powers @ covariance.mean_correlation(time) @ powers.T)
        return covariance.mean_correlation(time, powers)

    def with_corr(self, corr: Corr | Correlations) -> "QuotedMarket":
        return self._changed(self.page, self.carry, Correlations.of(corr))

    def with_quotes(self, values: Mapping[int, float]) -> "QuotedMarket":
        """With new values at these places in `quotes`."""
        page = self.page.with_values(values)
        only_vols = all(page.quotes[place].kind in FAMILIES["vol"] for place in values)
        return self._changed(page, self.carry if only_vols else Carry(page, self.carry.shifts), self.correlations)

    def shifted(
        self,
        spots: Mapping[str, float] | None = None,
        vols: Mapping[str, float] | None = None,
        rates: Mapping[str, float] | None = None,
        corr: Mapping[tuple[str, str], float] | None = None,
    ) -> "QuotedMarket":
        """With `spots` multiplied, and with these amounts added to every `vol`, to zero rates and to correlations.

        All other quotes are held: points stay points, and outright forwards stay where they are. A strip's futures
        stand for its spot. Where a quoted cross fixes a correlation, it is the cross's `vol` that moves.
        """
        values: dict[int, float] = {}
        for name, factor in (spots or {}).items():
            places, power = self._places(name, "future" if self.page.has(self._standard(name), "future") else "spot")
            values |= {place: self.quotes[place].value * factor**power for place in places}
        for name, shift in (vols or {}).items():
            values |= {place: self.quotes[place].value + shift for place in self._places(name, "vol")[0]}
        moved = self.with_quotes(values)
        shifts = dict(self.carry.shifts)
        for currency, shift in (rates or {}).items():
            if not self.carry.has_curve(_code(currency)):
                self.curve(currency)  # for its refusal
            shifts[_code(currency)] = shifts.get(_code(currency), 0.0) + shift
        carry = Carry(moved.page, shifts) if rates else moved.carry
        moved = self._changed(moved.page, carry, self.correlations)
        return moved._with_shifted_correlations(corr) if corr else moved

    def on(self, today: date | None) -> "QuotedMarket":
        """The same quotes on another date. Those for a date that it has reached are left out."""
        return _restored(self._page_on(today), self.carry.shifts, self.correlations)

    def mixed(self, other: "QuotedMarket", kinds: Collection[str]) -> "QuotedMarket":
        """With the other market's "spot", "rates" (curves, forwards and dividends) or "vol" quotes, on this date.

        An asset that is not on the other's page keeps all its own.
        """
        taken = {kind for family in kinds for kind in FAMILIES[checks.choice("kinds", family, FAMILIES)]}
        page, theirs = self.page, other.page
        quotes = [quote for quote in page.quotes if quote.kind not in taken or quote.asset not in theirs.settings]
        quotes += [quote for quote in theirs.quotes if quote.kind in taken]
        settings = {**page.settings, **theirs.settings} if "vol" in kinds else {**theirs.settings, **page.settings}
        shifts = other.carry.shifts if "rates" in kinds else self.carry.shifts
        faults = [*page.faults, *(fault for fault in theirs.faults if fault not in page.faults)]
        arguments = quotes, settings, page.today, page.holidays, page.lag, faults
        return _restored(arguments, shifts, self.correlations)

    def _page_on(self, today: date | None) -> tuple[Any, ...]:
        page = self.page
        return page.quotes, page.settings, today, page.holidays, page.lag, page.faults, page.warnings

    def _warn(self, *names: str) -> None:
        for name in names:
            for text in self.page.warnings.get(name, ()):
                warn(text)

    def _built(self, name: str) -> Asset:
        self.page.require(name)
        if self.page.has(name, "future"):
            return build_strip(self, name, self._earlier.get(name))
        return assembly.shared(assembly.build(self, name, self._factors(name)), self._earlier.get(name))

    @cached_property
    def _strips(self) -> dict[str, str]:
        """By their names, and by the roots of their codes."""
        names = [name for name in self.page.assets if self.page.has(name, "future")]
        return {key.casefold(): name for name in names for key in (self.page.settings[name].listing.root, name) if key}

    def _contract(self, name: str) -> Asset | None:
        """The one that a name such as "WTI Jul-26" or CLN6 stands for."""
        if not self._strips or standard_name(name).casefold() in self._spellings:
            return None
        words, code = name.split(), Month.parse(name)
        splits = [(" ".join(words[:count]), " ".join(words[count:])) for count in range(len(words) - 1, 0, -1)]
        for head, contract in [(code.root, name)] if code else splits:
            if head.casefold() in self._strips and isinstance(
                strip := self.asset(self._strips[head.casefold()]), Strip
            ):
                return strip.contract(contract)
        return None

    def _with_shifted_correlations(self, shifts: Mapping[tuple[str, str], float]) -> "QuotedMarket":
        vols: dict[int, float] = {}
        given = {}
        for names, shift in shifts.items():
            (first, first_power), *further = self.drivers(names[0])
            (second, second_power), *others = self.drivers(names[1])
            if not (further or others) and (triangle := triangle_of(self, first, second)):
                vols |= triangle.vols_after(first_power * second_power * shift) if shift else ()
            else:
                given[names] = shift
        page = self.page.with_values(vols) if vols else self.page
        return self._changed(page, self.carry, self.correlations.shifted(given))

    def _changed(self, page: Page, carry: Carry, corr: Correlations) -> "QuotedMarket":
        """It sees the assets that this market and its first forebears build later, too."""
        return QuotedMarket(page, carry, corr, ChainMap(self._assets, *self._earlier.maps[-_FOREBEARS:]))

    def _surface(self, name: str, flat: bool, horizon: float) -> Surface:
        surface = self.asset(name).surface
        return sound_until(held(surface.flattened() if flat else surface, horizon), horizon)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {name_key(name): name for name in self.page.assets}

    def _standard(self, name: str) -> str:
        standard = standard_name(name)
        if (pair := currencies.pair(standard)) and pair[0] != pair[1]:
            return standard
        if (found := self._spellings.get(name_key(standard))) is None:
            hint = checks.suggestion(name, self.page.assets) if self.page.assets else "Add a row with its spot."
            curve = f" {standard} is a currency: name a pair." if standard in self.currencies else ""
            raise InputError("asset", f'"{name[:60]}" is not an asset of the market.{curve} {hint}')
        return found

    def _factors(self, name: str) -> Factors:
        if name in self.page.assets:
            return ((name, 1),)
        inverse = name[3:] + name[:3]
        return ((inverse, -1),) if inverse in self.page.assets else self.carry.legs(name)

    def _places(self, name: str, kind: str) -> tuple[list[int], int]:
        (quoted, power), *others = self._factors(self._standard(name))
        places = [place for place, quote in enumerate(self.quotes) if quote.asset == quoted and quote.kind == kind]
        if others or not self.page.has(quoted, kind):
            raise InputError(f"{kind}s", f"{name} has no {kind} of its own. Shift the assets from which it follows.")
        return places, power


def _restored(arguments: tuple[Any, ...], shifts: Mapping[str, float], corr: Correlations) -> QuotedMarket:
    """From the arguments of a page that has been checked."""
    page = Page(*arguments)
    return QuotedMarket(page, Carry(page, shifts), corr)


def _code(currency: str) -> str:
    if (code := currencies.code(currency)) is None:
        raise InputError("currency", f'"{currency[:40]}" is not a currency code. Give one such as USD.')
    return code


def _own_day(rows: Iterable[Quote | dict[str, Any]], today: date | None) -> date | None:
    """The one date of the argument and the rows, from which it is taken out."""
    given = [today, *(row.pop("today", None) for row in rows if not isinstance(row, Quote))]
    days = sorted({_day("today", day) for day in given if day is not None})
    if len(days) > 1:
        raise InputError("today", f"the page is dated both {days[0]} and {days[1]}. Give one date.")
    return days[0] if days else None


def _day(argument: str, value: date | str) -> date:
    if not isinstance(day := as_time(argument, value), date):
        raise InputError(argument, f"{value} is not a date. Give one such as 2026-06-30.")
    return day
