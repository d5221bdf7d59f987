"""From a term sheet to a contract: its dates, strikes, currency, barriers and past."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from xlpricer.dates import Fixing
from xlpricer.deals import choices, idle
from xlpricer.deals import schedule as schedules
from xlpricer.deals.ageing import Life, on_dates
from xlpricer.deals.barriers import Barriers, touch_of_note
from xlpricer.deals.claim import Claim, Decision, LegKind, Reset
from xlpricer.deals.contract import Contract, Payment
from xlpricer.deals.fixings import NO_FIXINGS, Fixings
from xlpricer.deals.futures import check_contracts, on_contract
from xlpricer.deals.levels import Underlying, per_date
from xlpricer.deals.past import History, Touch
from xlpricer.deals.products import Part, parts_of
from xlpricer.deals.sheet import BARRIERS, PRICE_LEVELS, Deal, kind_for, reads_initial, spelt
from xlpricer.deals.terms import Level, Share, each_of
from xlpricer.market import Asset, QuotedMarket
from xlpricer.payoffs import NamedPayoff
from xlpricer.runtime import slips
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

_DELIVERED = frozenset(
    ("call", "put", "forward", "participating forward", "collar", "seagull", "forward extra", "tarf")
)


def resolve(deal: Deal, market: QuotedMarket, fixings: Fixings | None = None, since: date | None = None) -> Contract:
    """The deal as of the market's date. With `since`, the contract also lists what was paid after that day."""
    return Resolution(deal, market, fixings).contract(since)


class Resolution:
    """A deal beside a market."""

    __slots__ = ("assets", "currency", "deal", "fixings", "fx", "kind", "market", "schedule", "underlying")

    def __init__(self, deal: Deal, market: QuotedMarket, fixings: Fixings | None = None) -> None:
        self.deal, self.market, self.fixings, self.kind = deal, market, fixings or NO_FIXINGS, kind_for(deal)
        self.assets = assets = on_contract(market, [market.asset(name) for name in deal.assets], deal.contract)
        if len(assets) > 1 and len({asset.name for asset in assets}) < len(assets):
            raise InputError("assets", "one of these is named twice. Name each once, and give it a weight.")
        self.currency, self.fx = _paying_currency(deal, assets)
        self.schedule = schedules.schedule_of(deal, assets[0].clock)
        check_contracts(assets, self.schedule)
        rates = self._rates() if self.fx == "composite" else ()
        self.underlying = Underlying(assets, self.schedule, rates, is_checked=deal.pinned_on is None)
        if (is_relative := reads_initial(deal)) or self.schedule.struck:
            self._set_against(self.underlying, PRICE_LEVELS, 1.0 if is_relative else None)

    def _set_against(self, underlying: Underlying, terms: Sequence[str], whole: float | None) -> None:
        """Tell it what "spot" and a bare per cent stand for in these terms."""
        deal, struck, underlying.whole = self.deal, self.schedule.struck, whole
        own = dict(zip(self.assets, self._given_initial(), strict=False))
        if all(asset in own for asset in underlying.assets) and (struck or deal.type == "autocall"):
            underlying.struck = lambda: [own[asset] for asset in underlying.assets]
        elif struck and struck.time > 0:
            underlying.floats = _all_float(deal, terms)
        elif struck and (struck.time < 0 or struck.day in self.fixings.series(underlying.assets[0])):
            past = History(deal, self.fixings, self.schedule, underlying.assets, underlying.rates)
            underlying.struck = partial(past.prices, struck)

    @property
    def history(self) -> History:
        return History(self.deal, self.fixings, self.schedule, self.assets, self.underlying.rates)

    @property
    def start(self) -> Fixing:
        """When a premium is paid. The schedule's own start may be a later strike date."""
        if self.deal.strike_date is None:
            return self.schedule.start
        return self.schedule.clock.expiry(self.deal.start or min(self.schedule.start.time, 0.0))

    @property
    def is_unstruck(self) -> bool:
        """Whether a strike date that is still to come sets anything."""
        deal, struck = self.deal, self.schedule.struck
        if struck is None or struck.time <= 0 or deal.initial:
            return False
        return reads_initial(deal) or self.underlying.floats or _all_float(deal, BARRIERS)

    def contract(self, since: date | None = None) -> Contract:
        deal, schedule = self.deal, self.schedule
        horizon = 0.0 if since is None else min(schedule.clock.years(since), 0.0)
        premium = self._premium() if deal.premium else None
        if schedule.fixings[-1].delivery <= horizon:
            return Contract(deal, self.currency, premium=premium)
        initial, is_unstruck = self.initial(), self.is_unstruck
        if deal.pinned_on is None:
            self._check(is_unstruck)
        note = self.touch_of_note(initial) if deal.knock_in and deal.type == "autocall" else None
        is_touched = note is not None and note.time <= 0
        parts = parts_of(deal._replace(knock_in=None, protection=1.0) if is_touched else deal, self.underlying, initial)
        claims = [self._claim(part, initial) for part in parts]
        scale = sum(
            [part.size * sum(map(abs, claim.notionals.tolist())) for part, claim in zip(parts, claims, strict=True)]
        )
        rate = self.market.fx_today(self.assets[0].currency, self.currency) if self.fx == "converted" else 1.0
        scale *= rate
        simple = not (deal.average or deal.has_choice or deal.barrier or deal.knock_in or deal.knock_out)
        if simple and schedule.fixings[0].time > 0 and deal.type != "script" and not is_unstruck:
            return Contract(deal, self.currency, tuple(claims), (), (), premium, scale)
        future, payments, ended, day, price = [], [], -math.inf, None, 0.0
        if deal.decision is not None:
            day, price = choices.decision_of(deal, schedule, claims[0].notionals / parts[0].scale)
        # Until it is known that the deal was kept, nothing later is looked into.
        let_go = day.time if day and day.time < 0 and not deal.kept else math.inf
        for part, claim in zip(parts, claims, strict=True):
            for life in self._lives(part, claim, horizon, None if is_touched else note):
                left, certain = life.aged(let_go)
                future += [] if left is None else [self._unstruck(left) if is_unstruck else left]
                payments += certain
                ended = max(ended, life.ended)
        if day and day.time >= 0:
            future = choices.undecided(future, Decision(day.time, day.delivery, price))
        elif day and ended > day.time:
            if deal.kept is None:
                raise choices.unknown_outcome(day)
            if deal.kept and (day.delivery > horizon or day.time >= horizon):
                payments.append(Payment(day.delivery, day.delivery_day, -claims[0].holding * price * rate))
        known, paid = (tuple(each for each in sorted(payments) if each.is_due == due) for due in (True, False))
        return Contract(deal, self.currency, tuple(future), known, paid, premium, scale)

    def _check(self, is_unstruck: bool) -> None:
        deal, struck = self.deal, self.schedule.struck
        if deal.initial and deal.strike_date is not None and struck and struck.time > 0:
            raise InputError("initial", "these are set on the strike date, which is still to come. Leave them out.")
        idle.check_terms(deal, self.schedule, is_unstruck, bool(self.fixings.names))
        if deal.average_so_far:
            self.history.check_average_so_far()

    def _given_initial(self) -> tuple[float, ...]:
        given = self.deal.initial or ()
        return given and given * (len(self.assets) // len(given))

    def initial(self) -> Array:
        """The prices behind S1_0. Before the strike date, today's stand for them."""
        deal, schedule = self.deal, self.schedule
        if deal.initial:
            return np.array(self._given_initial())
        if (schedule.has_begun or schedule.struck) and reads_initial(deal):
            if schedule.origin is None:
                raise InputError(
                    "initial", "the deal began before today. Give its first prices, or its start and fixings."
                )
            if (struck := schedule.struck or schedule.start).time < 0 or (schedule.struck and self.underlying.struck):
                return np.array(self.history.prices(struck))
        return np.array(self.underlying.spots)

    def barriers(self) -> Barriers:
        deal, asset = self.deal, self.assets[0]
        if deal.barrier_asset:
            named = self.market.asset(deal.barrier_asset)
            asset = dict(zip(self._names(), self.assets, strict=True)).get(named.name, named)
        watched = Underlying([asset], self.schedule, is_checked=deal.pinned_on is None)
        # Where the deal is on performances, a bare per cent is of the initial price.
        is_relative = (deal.initial or deal.type == "autocall") and asset in self.assets and self.fx != "composite"
        self._set_against(watched, BARRIERS, float(self.initial()[self.assets.index(asset)]) if is_relative else None)
        return Barriers(deal, watched, schedules.watched_for(deal, self.schedule), self.history)

    def touch_of_note(self, initial: Array) -> Touch:
        return touch_of_note(self.deal, schedules.watched_for(self.deal, self.schedule), self.history, initial)

    def _unstruck(self, claim: Claim) -> Claim:
        """Only an engine that knows of the strike date may take it, so its faster forms move into that."""
        deal, underlying, struck = self.deal, self.underlying, self.schedule.struck
        assert struck is not None
        payoff = claim.payoff if isinstance(claim.payoff, NamedPayoff) else None
        reference = replace(underlying, payoff=payoff).aggregate(np.array(underlying.spots))
        divides = underlying.floats and self.divides()
        if underlying.floats and reference <= 0:
            raise InputError(
                "strike", f"the underlying is {reference:g} today, so no share of it will do. Give a number."
            )
        if (deal.exercise and deal.type != "script") or (divides and (deal.rebate or deal.decision_premium)):
            term = "exercise" if deal.exercise else "rebate" if deal.rebate else "decision premium"
            raise InputError(term, "this cannot be priced before the strike date. Give the levels as numbers.")
        reset = Reset(struck.time, reference if underlying.floats else None, payoff, divides, claim.legs)
        return replace(claim, legs=None, payoff=None, target=None, reset=reset)

    def _names(self) -> tuple[str, ...]:
        """Of the assets, before a `contract` is chosen."""
        return tuple(self.market.asset(name).name for name in self.deal.assets)

    def _rates(self) -> list[Asset | None]:
        paid = self.currency
        return [None if asset.currency == paid else self.market.pair(asset.currency, paid) for asset in self.assets]

    def _premium(self) -> Payment:
        """In the paying currency. One in another is converted at today's rate."""
        premium, start = self.deal.premium, self.start
        if self.deal.premium_currency not in (None, self.currency):
            premium *= self.market.fx_today(self.deal.premium_currency, self.currency)
        return Payment(start.time, start.day, -premium)

    def _claim(self, part: Part, initial: Array) -> Claim:
        deal, schedule = self.deal, self.schedule
        # A currency that is delivered late is worth its forward for that day. A payment in cash is only paid later.
        delivered = self.assets[0].base and not self.fx and not deal.average and deal.type in _DELIVERED
        notionals = self.notionals(part)
        if self.fx == "converted" and schedule.payments is not schedule.spot_dates:
            notionals = notionals * self._rate_at_fixing()
        return Claim(
            tuple([asset.name for asset in self.assets]),
            self.currency,
            self.fx,
            schedule.times,
            schedule.payments if delivered else schedule.spot_dates,
            schedule.payments,
            notionals,
            part.strikes,
            initial,
            part.statements if deal.contract is None else part.statements._replace(names=self._names()),
            part.legs,
            part.payoff,
            part.target,
            is_script=deal.type == "script",
            start=max(schedule.start.time, 0.0),
        )

    def _rate_at_fixing(self) -> Array:
        """A payment is converted at its fixing, however late it is made. Engines take the rate on the day of payment.

        With rates that are not random, the one is this multiple of the other.
        """
        schedule, pair = self.schedule, self.market.pair(self.assets[0].currency, self.currency)
        ahead = schedule.times > 0
        ratios = np.ones(len(ahead))
        ratios[ahead] = np.divide(pair.forward(schedule.spot_dates[ahead]), pair.forward(schedule.payments[ahead]))
        return ratios

    def notionals(self, part: Part) -> Array:
        deal, strikes = self.deal, part.strikes
        notionals = np.array(per_date("notional", deal.notional, len(strikes)))
        if (scale := -part.scale if deal.side == "sell" and not self.kind.directed else part.scale) != 1:
            notionals = scale * notionals
        if deal.notional_currency is None or not self.divides():
            return notionals
        if not (strikes > 0).all():
            raise InputError(
                "notional currency", "this divides the notional by a strike, and there is none. Leave it out."
            )
        return notionals / strikes

    def divides(self) -> bool:
        """Whether the notional is in the currency of the strike."""
        given, kind, asset = self.deal.notional_currency, self.kind, self.assets[0]
        struck_in = self.currency if self.fx == "composite" else asset.currency
        if given is None or given == (
            self.currency if kind.cash and self.fx != "converted" else asset.base if not kind.cash else struck_in
        ):
            return False
        if kind.cash or given != struck_in:
            allowed = self.currency if kind.cash else " or ".join(filter(None, (asset.base, struck_in)))
            raise InputError("notional currency", f"{given} does not fit this deal. Give {allowed}, or leave it out.")
        return True

    def _lives(self, part: Part, claim: Claim, since: float, untouched: Touch | None) -> Iterator[Life]:
        deal, schedule, count = self.deal, self.schedule, len(claim.times)
        periods = schedules.averaged(schedule, deal.average) if deal.average else None
        barriers = self.barriers() if deal.barrier or deal.knock_out or deal.knock_in else None
        watched = barriers.window.looks if barriers and untouched else None
        if deal.type == "script":
            watched = schedules.monitored(schedule, deal.monitor)
        history = self.history
        conversion = self.market.pair(self.assets[0].currency, self.currency) if self.fx == "converted" else None
        is_gated = part.gate or not deal.barrier
        watches = barriers.watches(part.gate) if barriers and is_gated else [(1, None)]
        rebate = 1.0 if part.gate == "pays" else deal.rebate
        if abs(deal.rebate) > 2 * max(part.size, 1.0) and deal.pinned_on is None:
            each = rebate / (abs(float(claim.notionals[0])) or 1.0)
            slips.refuse(
                "rebate", f"{rebate:g} is paid on each unit of notional. If it is the total, write {each:.6g}."
            )
        linear = claim.legs is not None and claim.legs[0].kind == LegKind.FORWARD and not (periods or watches[0][1])
        outright = linear and not (self.fx or deal.has_choice or deal.dates) and deal.expiry is None
        # Each date of a strip is a deal of its own, with its own exercise and rebate.
        apart = count > 1 and self.kind.one_date and (deal.exercise or rebate)
        for dates in [slice(at, at + 1) for at in range(count)] if apart else [slice(0, count)]:
            piece = on_dates(claim, dates) if apart else claim
            if any(piece.statements.rights):
                piece = replace(piece, stops=choices.stops(deal.exercise, schedule))
            elif deal.exercise:
                piece = replace(piece, exercise=choices.exercise(deal.exercise, schedule, float(piece.times[0])))
            units = float(piece.notionals[0]) / part.scale
            for sign, watch in watches:
                if watch and rebate:
                    watch = watch._replace(barrier=replace(watch.barrier, rebate=rebate * units))
                yield Life(
                    piece if sign > 0 else replace(piece, notionals=-piece.notionals),
                    schedule.fixings[dates],
                    history,
                    since,
                    periods and periods[dates],
                    watched,
                    watch,
                    conversion,
                    outright,
                    untouched,
                )


def _all_float(deal: Deal, terms: Sequence[str]) -> bool:
    """Whether a strike date sets these levels. It sets all of them, or none."""
    if deal.type == "autocall":  # whose knock-in is in its script
        terms = [term for term in terms if term != "knock_in"]
    is_word = [(_is_set_later(each, deal, term), term) for term in terms for each in each_of(getattr(deal, term))]
    if len(kinds := dict(is_word)) > 1:
        raise InputError(
            spelt(kinds[False]), f"the {spelt(kinds[True])} is set on the strike date. Write both like 100% spot."
        )
    return True in kinds


def _is_set_later(level: Level, deal: Deal, term: str) -> bool:
    is_number = isinstance(level, Share) and not level.of and term == "strike" and reads_initial(deal)
    return not (isinstance(level, float) or is_number)


def _paying_currency(deal: Deal, assets: Sequence[Asset]) -> tuple[str, str | None]:
    own = assets[0].currency
    if len(assets) == 1 and deal.currency is None and deal.fx is None:
        return own, None
    currencies = sorted({asset.currency for asset in assets})
    if deal.currency is None and (len(currencies) > 1 or deal.fx):
        reason = f"fx={deal.fx} needs it" if deal.fx else f"the assets are in {' and '.join(currencies)}"
        raise InputError(
            "currency", f"this is blank, and {reason}. Give the currency paid, with fx=quanto or composite."
        )
    if deal.currency is None or currencies == [deal.currency]:
        return own, None
    if deal.fx is None:
        notional = ' If it is the currency of the notional, call it "notional currency".' * (
            deal.currency == assets[0].base
        )
        raise InputError(
            "fx",
            f"the deal pays in {deal.currency} on prices in {' and '.join(currencies)}. Say how: fx=quanto pays the "
            f"same number, fx=composite converts each price, and fx=converted the payment.{notional}",
        )
    if deal.fx == "converted" and len(currencies) > 1:
        raise InputError("fx", "the assets are in several currencies, so a payment has none. Use quanto or composite.")
    return deal.currency, deal.fx
