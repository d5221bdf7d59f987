"""A page of quotes on one date: sorted by asset and kind, and rid of repeats and faults. Nothing is built here."""

import copy
import math
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from operator import itemgetter

from xlpricer.dates import Clock, Tenor, clock_for, currencies
from xlpricer.market.conventions import Conventions
from xlpricer.market.faults import Fault, Spoilt, SpoiltError
from xlpricer.market.quotes import CURVE_KINDS, VOL_KINDS, AssetSettings, Quote, spelt
from xlpricer.runtime import checks, limits
from xlpricer.runtime.errors import InputError, LimitError

_NEED_A_TENOR = ("discount", "points", "forward", "future", "dividend")
_AS_GOOD = 0.02  # two tenors that fall on one day, and differ by no more than this share, are one quote
_NO_SETTINGS = AssetSettings(0)
_in_force = lru_cache(maxsize=1024)(Conventions.in_force)


class Page:
    """`quotes` are those in use. `faults` have those that cannot be, and `left_out` the rest, each with the reason.

    A quote that is at fault still counts for `has`, so that nothing else takes its place in silence. `warnings` are for
    whoever uses the asset that they are kept under, and `accepted` are the faults that were let through.
    """

    def __init__(
        self,
        quotes: Iterable[Quote],
        settings: Mapping[str, AssetSettings],
        today: date | None,
        holidays: frozenset[date],
        lag: int | None,
        faults: Iterable[Fault] = (),
        warnings: Mapping[str, list[str]] | None = None,
    ) -> None:
        self.settings, self.today, self.holidays, self.lag = settings, today, holidays, lag
        self.left_out: list[tuple[Quote, str]] = []
        self.faults, self.accepted = list(faults), list[Fault]()
        self.warnings = {name: list(texts) for name, texts in (warnings or {}).items()}
        self._clocks: dict[tuple[str, bool], Clock] = {}
        self._times: dict[tuple[object, ...], float] = {}
        quotes = list(quotes)
        self._strips = {quote.asset for quote in quotes if quote.kind == "future"}
        kept: dict[tuple[object, ...], Quote] = {}
        for quote in quotes:
            first = None
            try:
                _check_kind(quote)
                key = quote.asset, quote.kind, None if quote.tenor is None else self._checked_time(quote), quote.strike
                if self._is_current(quote) and self._is_new(quote, first := kept.get(key)):
                    kept[key] = quote
            except LimitError:
                raise
            except InputError as error:
                self.faults.append(_fault_of(quote, first, error))
        self._index(kept.values())
        if not self.quotes and not self.faults:
            raise InputError("market", "there are no quotes. Give a row for each asset and tenor, under the header.")
        if len(self._places) > limits.MAX_ASSETS:
            raise LimitError("market", f"{len(self._places):,} assets are too many. Give at most {limits.MAX_ASSETS}.")

    def _index(self, quotes: Iterable[Quote]) -> None:
        """An asset with a bad spot, or with a fault of its own, has no quote in use."""
        self.quotes = tuple(quotes)
        self._faulty: dict[str, list[tuple[Quote, Fault]]] = {}
        self._broken: dict[str, Fault] = {}
        for fault in self.faults:
            self._faulty.setdefault(fault.asset, []).extend((quote, fault) for quote in fault.quotes)
            if not fault.quotes or any(quote.kind == "spot" for quote in fault.quotes):
                self._broken.setdefault(fault.asset, fault)
        self._places: dict[str, dict[str, list[int]]] = {}
        if self.faults:
            bad = {quote for fault in self.faults for quote in fault.quotes}
            for quote in sorted((*self.quotes, *bad), key=lambda quote: (quote.row, quote.kind)):
                self._places.setdefault(quote.asset, {}).setdefault(quote.kind, [])
            for name, fault in self._broken.items():
                aside = [quote for quote in self.quotes if quote.asset == name and quote not in bad]
                self.faults[self.faults.index(fault)] = fault._replace(aside=(*fault.aside, *aside))
                for quote in fault.aside:
                    self._places.setdefault(name, {}).setdefault(quote.kind, [])
                self._places.setdefault(name, {} if currencies.code(name) else {"spot": []})
            self.quotes = tuple(quote for quote in self.quotes if quote not in bad and quote.asset not in self._broken)
        for place, quote in enumerate(self.quotes):
            self._places.setdefault(quote.asset, {}).setdefault(quote.kind, []).append(place)
        self.curves = tuple(name for name, kinds in self._places.items() if not kinds or self.has(name, *CURVE_KINDS))
        self.assets = tuple(name for name, kinds in self._places.items() if kinds.keys() - CURVE_KINDS)
        self.pairs = {name: pair for name in self.assets if (pair := currencies.pair(name))}

    def without(self, faults: Iterable[Fault]) -> "Page":
        """With these faults too, but for those that are accepted."""
        changed = copy.copy(self)
        changed.faults, changed.accepted = list(self.faults), list(self.accepted)
        for fault in faults:
            (changed.accepted if fault.is_accepted else changed.faults).append(fault)
        changed._index(self.quotes)
        return changed

    def note(self, quote: Quote, text: str) -> None:
        """Keep a warning for the quote's asset. `text` reads on from the quote."""
        text = f"market: {quote.asset}, {quote.kind}: the quote on row {quote.row} {text}"
        if text not in (kept := self.warnings.setdefault(quote.asset, [])):
            kept.append(text)

    @property
    def names(self) -> tuple[str, ...]:
        """Every curve and asset, in the page's order."""
        return tuple(self._places)

    def kinds(self, name: str) -> tuple[str, ...]:
        return tuple(self._places.get(name, ()))

    def has(self, name: str, *kinds: str) -> bool:
        return not self._places.get(name, {}).keys().isdisjoint(kinds)

    def of(self, name: str, *kinds: str) -> list[Quote]:
        return [self.quotes[place] for place in self.places(name, *kinds)]

    def places(self, name: str, *kinds: str) -> list[int]:
        """Of those quotes, in `quotes`."""
        places = self._places.get(name, {})
        return [place for kind in kinds if kind in places for place in places[kind]]

    def dated(self, name: str, *kinds: str) -> list[tuple[float, Quote]]:
        """Those with a tenor, in order of time. Of two for one time and strike, it is that of the first kind."""
        found = {(self.time(quote), quote.strike): quote for quote in self.of(name, *kinds)[::-1]}
        return sorted(((time, quote) for (time, _), quote in found.items() if time < math.inf), key=itemgetter(0))

    def is_broken(self, name: str) -> bool:
        """Whether nothing of this asset or curve can be used."""
        return name in self._broken

    def faults_of(self, name: str, *kinds: str) -> list[tuple[Quote, Fault]]:
        return [(quote, fault) for quote, fault in self._faulty.get(name, ()) if quote.kind in kinds]

    def require(self, name: str, *kinds: str) -> None:
        """Refuse if the asset is broken, or if any of its quotes of these kinds is at fault."""
        if name in self._broken:
            raise SpoiltError("market", self._broken[name].reason)
        for _, fault in self.faults_of(name, *kinds):
            raise SpoiltError("market", fault.reason)

    def spoilt(self, name: str, *kinds: str) -> tuple[Spoilt, ...]:
        """When each of its quotes of these kinds that is at fault falls."""
        found = []
        for quote, fault in self.faults_of(name, *kinds):
            try:
                found.append(Spoilt(self.time(quote), fault.reason))
            except InputError:
                found.append(Spoilt(math.inf, fault.reason))
        return tuple(found)

    def with_values(self, values: Mapping[int, float]) -> "Page":
        quotes = list(self.quotes)
        for place, value in values.items():
            quote = quotes[place]
            test = checks.positive if quote.kind in ("spot", "forward", "future", "discount") else checks.number
            quotes[place] = quote._replace(value=test(f"market (row {quote.row})", value))
        changed = copy.copy(self)
        changed.quotes = tuple(quotes)
        return changed

    def conventions(self, name: str) -> Conventions:
        return _in_force(self.settings.get(name, _NO_SETTINGS).conventions, name)

    def clock(self, name: str, of_curve: bool = False) -> Clock:
        if (found := self._clocks.get((name, of_curve))) is None:
            pair = currencies.pair(name)
            quoted = name if name in self.settings or not pair else pair[1] + pair[0]
            settings = self.settings.get(quoted, _NO_SETTINGS)
            own = settings.conventions
            places = settings.listing.rule.trading or None if own.calendar is None else own.calendar
            lag = self.lag if own.lag is None and not pair and not of_curve else own.lag
            holidays = self.holidays.union(own.holidays or ())
            found = self._clocks[name, of_curve] = clock_for(name, self.today, lag, holidays, places, own.weekend)
        return found

    def time(self, quote: Quote) -> float:
        """The years to a volatility's or a future's expiry or a dividend's date, and for any other to its payment.

        A swap before spot gives the outright for its first day.
        """
        if (found := self._times.get(key := (quote.asset, quote.kind, quote.tenor))) is None:
            found = self._times[key] = self._time(quote)
        return found

    def _time(self, quote: Quote) -> float:
        clock, tenor = self.clock(quote.asset, quote.kind in CURVE_KINDS), quote.tenor
        if tenor is None:
            return math.inf
        if quote.kind in VOL_KINDS or quote.kind in ("future", "dividend", "mixing"):
            return clock.expiry(tenor).time
        if isinstance(tenor, Tenor) and self.is_before_spot(quote):
            return clock.years(clock.value_dates(tenor)[0])
        return clock.for_delivery(tenor).delivery

    def is_before_spot(self, quote: Quote) -> bool:
        """Whether it is the points or the outright of an ON or TN swap that ends by the spot date."""
        if quote.kind not in ("points", "forward") or _swap(quote) not in ("ON", "TN") or self.today is None:
            return False
        assert isinstance(quote.tenor, Tenor)
        clock = self.clock(quote.asset)
        return clock.value_dates(quote.tenor)[1] <= clock.spot_date(self.today)

    def outright(self, quote: Quote, spot: float) -> float:
        """For delivery at the quote's `time`."""
        if quote.kind == "forward":
            return quote.value
        if (pip := self.conventions(quote.asset).pip) is None:
            raise quote.fault(
                'is for a pair whose points have no one usual size. Say it in a conventions column, as "pip=0.01", '
                "or give the outright forward."
            )
        if _swap(quote) not in ("ON", "TN") or self.today is None:
            return spot + quote.value * pip
        assert isinstance(quote.tenor, Tenor)
        clock, is_before = self.clock(quote.asset), self.is_before_spot(quote)
        first, last = map(clock.years, clock.value_dates(quote.tenor))
        points, joint = (-quote.value, last) if is_before else (quote.value, first)
        # The swap joins on to the spot, or to another. Where that one is not quoted, the same points a day go on.
        for other in self.of(quote.asset, "points", "forward"):
            if self.time(other) == joint:
                return self.outright(other, spot) + points * pip
        return spot + points * pip * (1 + abs(clock.spot_time - joint) / (last - first))

    def _checked_time(self, quote: Quote) -> float:
        try:
            return round(self.time(quote), 12)
        except InputError as error:
            raise type(error)("market", f"row {quote.row}, tenor: {error.problem}") from None

    def _is_current(self, quote: Quote) -> bool:
        is_forward = quote.kind in ("points", "forward")
        if is_forward and (reason := self._idle_swap(quote)):
            self.left_out.append((quote, reason))
            return False
        start = self.clock(quote.asset).spot_time if is_forward else 0.0
        if quote.tenor is None or self.time(quote) > start or self.is_before_spot(quote):
            return True
        if quote.asset in self._strips and quote.tenor == self.today:  # a contract's last trading day
            if quote.kind != "future":
                self.left_out.append((quote, "is for a contract that expires today, and is not needed"))
            return quote.kind == "future"
        if not isinstance(quote.tenor, date):
            if quote.value == {"points": 0.0, "discount": 1.0}.get(quote.kind):
                self.left_out.append((quote, "says nothing, since it is for no time"))
                return False
            raise quote.fault('is for no time after spot. Give a later tenor, or put a spot price under "spot".')
        reason = "is for a date that has been reached, and is not used"
        self.left_out.append((quote, reason))
        if quote.kind != "dividend":
            self.note(quote, f"{reason}. Check that the page is today's.")
        return False

    def _idle_swap(self, quote: Quote) -> str | None:
        """Why an ON or TN swap has no days to stand for, if it has none."""
        if _swap(quote) not in ("ON", "TN") or not currencies.pair(quote.asset):
            return None
        if self.today is None:
            return "is for a day before spot, and with no valuation date there is none"
        if _swap(quote) == "TN" and self.clock(quote.asset).lag > 1 and not self.is_before_spot(quote):
            return "is not used, since a holiday makes the next value date the spot date"
        return None

    def _is_new(self, quote: Quote, first: Quote | None) -> bool:
        if first is None:
            return True
        if quote.value == first.value or (math.isnan(quote.value) and math.isnan(first.value)):
            if quote.kind == "dividend":
                raise quote.fault(f"is also on row {first.row}. Keep one, or give their sum.")
            self.left_out.append((quote, f"repeats row {first.row}"))
        elif (
            self.today
            and isinstance(first.tenor, Tenor)
            and isinstance(quote.tenor, Tenor)
            and first.tenor != quote.tenor
        ):
            reason = f"falls on the same day as {spelt(first.tenor)} on row {first.row}, and is not used"
            self.left_out.append((quote, reason))
            meets_others = first.tenor.swap or quote.tenor.swap  # as these do around a holiday
            if not meets_others and not math.isclose(quote.value, first.value, rel_tol=_AS_GOOD):
                self.note(quote, f"{reason}. Keep one.")
        else:
            cure = "Keep one." if quote.tenor is not None else "Give each its tenor, or keep one."
            if quote.kind == "spot":
                cure = 'Keep one, or head prices for later delivery "forward".'
            raise quote.fault(f"is {quote.value:g}, but row {first.row} has {first.value:g}. {cure}")
        return False


def _fault_of(quote: Quote, first: Quote | None, error: InputError) -> Fault:
    """Of two quotes that disagree, neither can be trusted. One in the wrong column leaves its whole asset in doubt."""
    is_misplaced = quote.kind in CURVE_KINDS and not currencies.code(quote.asset)
    quotes = () if is_misplaced else (quote, first) if first else (quote,)
    return Fault(quote.asset, quote.row, error.problem, quotes)


def _swap(quote: Quote) -> str:
    return quote.tenor.swap if isinstance(quote.tenor, Tenor) else ""


def _check_kind(quote: Quote) -> None:
    is_pair = bool(currencies.pair(quote.asset))
    if quote.kind in CURVE_KINDS and not currencies.code(quote.asset):
        raise quote.fault(
            'belongs to a currency. Put it on a row whose asset is a code such as USD, or head it "yield" if it is '
            "what the asset earns."
        )
    if quote.kind == "points" and not is_pair:
        raise quote.fault('is not for a pair of known currency codes, such as EURUSD. Give its price under "forward".')
    if quote.kind == "dividend" and is_pair:
        raise quote.fault('is for a currency pair. Give "points" or a "yield".')
    if quote.kind in _NEED_A_TENOR and quote.tenor is None:
        cure = ' For a yearly rate, head it "yield".' if quote.kind == "dividend" else ""
        raise quote.fault(f"has no tenor. Give one, such as 3M or a date.{cure}")
