"""A claim as rows in time: each has a payment, and then perhaps an offer to stop. American exercise is on dates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals.claim import Claim, Leg, paid_by
from xlpricer.market import QuotedMarket
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths.cash_flows import CashFlows, Needs, price_of
from xlpricer.montecarlo.paths.generator import Generator, Paths
from xlpricer.montecarlo.paths.grid import joined, rows_of
from xlpricer.montecarlo.paths.observations import SharedTouches, Touches
from xlpricer.montecarlo.paths.stochastic import MULTIPLES
from xlpricer.numerics.times import SAME_TIME
from xlpricer.payoffs.script import no_value
from xlpricer.runtime.arrays import Array

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_MOST_AMERICAN_DATES = 48
_MOST_FOLLOWED, _FOLLOWED_DAYS = 16, 16.0  # for cash flows: at most so many dates, and about so far apart at the least
_EVE = 1e-7  # years: long enough before a dividend for the forward to have it still


def _exercise_times(claim: Claim, market: QuotedMarket, to_price: bool) -> Array:
    """An American's are a power of two of days apart, so that the deals of a book share them."""
    assert claim.exercise is not None
    if claim.exercise.times is not None:
        return claim.exercise.times
    start, end = claim.exercise.start, float(claim.times[-1])
    days = (end - start) * DAYS_A_YEAR
    least = days / _MOST_AMERICAN_DATES if to_price else max(days / _MOST_FOLLOWED, min(_FOLLOWED_DAYS, days / 2))
    spacing = 2.0 ** math.ceil(math.log2(least)) / DAYS_A_YEAR
    eves = joined(market.asset(name).dividend_times for name in claim.assets) - _EVE
    if claim.decision:  # the last chance to exercise without paying its premium
        eves = np.append(eves, claim.decision.time - _EVE)
    inner = np.append(spacing * np.arange(math.ceil(start / spacing), end / spacing), eves)
    return np.unique([start, *inner[(inner > start + _EVE / 2) & (inner < end - _EVE / 2)], end])


def _on_exercise_dates(claim: Claim, market: QuotedMarket, to_price: bool) -> Claim:
    """Each date pays what exercise would. Only the last has legs, since only it is sure to be reached."""
    if claim.exercise is None:
        return claim
    times = _exercise_times(claim, market, to_price)
    spot_dates, is_last = market.asset(claim.assets[0]).clock.deliveries(times[:-1]), times == times[-1]
    return replace(
        claim,
        times=times,
        deliveries=np.append(spot_dates, claim.deliveries),
        payments=np.append(spot_dates, claim.payments),
        notionals=np.repeat(claim.notionals, len(times)),
        strikes=np.repeat(claim.strikes, len(times)),
        legs=claim.legs
        and tuple(Leg(kind, np.repeat(at, len(times)), size * is_last) for kind, at, size in claim.legs),
    )


def _sources(dated: Claim) -> tuple[Indices, list[int]]:
    """The date whose terms each row has, and the decisions' rows. A script's end has a row after its last date."""
    dates = np.arange(len(dated.times))
    dates = np.append(dates, dates[-1:]) if dated.stops is not None else dates
    nexts = np.searchsorted(dated.times, [each.time + SAME_TIME for each in dated.decisions])
    return np.insert(dates, nexts, nexts), (nexts + np.arange(len(nexts))).tolist()


def laid_out(claim: Claim, market: QuotedMarket, to_price: bool = False) -> Claim:
    """With a date for each row: it says when cash may come and what is dealt, and is not for an engine to price."""
    dated = _on_exercise_dates(claim, market, to_price)
    dates, rows = _sources(dated)
    times, payments, notionals = dated.times[dates], dated.payments[dates], dated.notionals[dates]
    for row, decision in zip(rows, dated.decisions, strict=True):
        times[row], payments[row], notionals[row] = decision.time, decision.paid, 0.0
    return replace(
        dated,
        times=times,
        deliveries=dated.deliveries[dates],
        payments=payments,
        notionals=notionals,
        strikes=dated.strikes[dates],
        legs=dated.legs and tuple(Leg(kind, at[dates], size[dates]) for kind, at, size in dated.legs),
        target=dated.target and dated.target.on_dates(dates),  # type: ignore[arg-type]
    )


class RowNeeds(Needs):
    """What the rows ask of the paths. Cash flows need fewer of an American's dates than it takes `to_price` it."""

    def __init__(self, claim: Claim, model: Model, to_price: bool = False) -> None:
        super().__init__(_on_exercise_dates(claim, model.market, to_price), model)
        self.rows = laid_out(replace(claim, currency=self.claim.currency, fx=self.claim.fx), model.market, to_price)
        drivers = model.drivers(self.claim.currency, self.names, float(claim.times[-1]))
        self.to_price = to_price
        self.reads_volatility = drivers.stochastic is not None and (to_price or claim.has_decisions)

    def _events(self) -> Array:
        return np.append(super()._events(), self.rows.times)


class Observed(NamedTuple):
    """Some paths, from the holder's side and in today's money.

    By row: the `cash`, and what the holder then gets if the holder or the issuer stops, which is NaN where they cannot.
    By time of the grid: whether the claim `is_open`, the `logs` of its prices, and its other `states`.
    """

    cash: Array
    holders: Array
    issuers: Array
    is_open: Mask
    logs: Array
    states: Array


class Rows:
    """The rows on one generator's grid. `places` has which of the `times` each is at.

    Those are the grid's own up to the last row or, unless `every_step` is wanted, only such as matter.
    """

    def __init__(self, needs: RowNeeds, model: Model, generator: Generator, every_step: bool) -> None:
        claim, barrier, self.needs = needs.claim, needs.claim.barrier, needs
        grid = generator.grid.times
        self._kept = np.union1d(0, rows_of(grid, needs.events))
        if every_step or barrier:
            self._kept = np.arange(self._kept[-1] + 1)
        self.times = times = grid[self._kept]
        self.places = rows_of(times, needs.rows.times)
        self._flows, self._program = CashFlows(needs, model, generator, as_cash=True), needs.script.compiled()
        self._run = self._program.bound(needs.terms, traced=self._program.variables)
        self._dates, self._decisions = _sources(claim)
        self._at_dates = rows_of(times, claim.times)
        self.discounts = np.asarray(model.market.discount(claim.currency, needs.rows.payments))
        self.prices = [price_of(product, generator.drivers) for product in needs.products]
        self._touches: Touches | SharedTouches | None = None
        if barrier:
            watched = price_of(needs.barrier_product, generator.drivers)
            self.prices += [watched] * all(watched.assets != price.assets for price in self.prices)
            if barrier.times is None:
                self._touches = SharedTouches(barrier, times[1:], watched, grid)
            else:
                self._touches = Touches(barrier, times[1:], watched, generator, False, None)
            self._rebates = claim.holding * barrier.rebate * model.market.discount(claim.currency, times[1:, None])
        self._forwards = np.log([price.forwards(times) for price in self.prices]).T

    def on(self, paths: Paths) -> Observed:
        claim, dates, count = self.needs.claim, self._dates, len(self.needs.claim.times)
        fixed = self._flows.observed(paths)
        paid, going, trace = self._run(fixed)
        worths = claim.holding * (claim.notionals * self._flows.discounts)[:, None]
        if claim.reset and claim.reset.divides:
            worths = worths * claim.strikes[:, None] / fixed[:, -1]
        passed = np.searchsorted(self._at_dates, np.arange(len(self.times)), "right")
        if claim.stops is None:
            paid[count - 1] += paid[count:].sum(axis=0)
        is_open, pays, rebates = self._barrier(paths, going[passed] > 0, going[np.append(0, passed[:-1])] > 0)
        paying, may_stop = pays[self._at_dates], (pays & is_open)[self._at_dates]
        cash, nothing = np.where(paying, worths * paid[:count], 0.0), np.full((count, paths.count), np.nan)
        if claim.until_touched:
            cash += ~paying * worths * paid_by(claim.until_touched, fixed[:, 0].T).T
        holders, issuers = nothing, nothing
        if claim.exercise:
            holders = np.where(may_stop, cash, np.nan)
            cash[:-1], holders[-1] = 0.0, np.nan
        elif claim.stops is not None:
            may_stop &= np.isin(claim.times, claim.stops)[:, None]
            holders, issuers = (
                nothing if right is None else np.where(may_stop, worths * trace[:count, right], np.nan)
                for right in self._program.rights
            )
        cash, holders, issuers = cash[dates], holders[dates], issuers[dates]
        if claim.stops is not None:
            cash[-1] = np.where(paying[-1], worths[-1] * paid[count:].sum(axis=0), 0.0)
            holders[-1] = issuers[-1] = np.nan
        for row, decision in zip(self._decisions, claim.decisions, strict=True):
            worth = np.where(is_open[self.places[row]], self.discounts[row], np.nan)
            cash[row] = -np.nan_to_num(decision.premium * worth)  # which letting go gets back
            holders[row], issuers[row] = (
                worth * (decision.premium + offer if math.isfinite(offer) else np.nan)
                for offer in (decision.if_let_go, decision.if_called)
            )
        if not np.isfinite(cash.sum()):
            raise no_value("deals", "a payment has no value on some paths")
        if rebates is not None:
            cash += np.diff(rebates[self.places], axis=0, prepend=0.0)
        logs = np.stack([paths.logs(price.powers)[self._kept] for price in self.prices], axis=1)
        logs += self._forwards[..., None]
        return Observed(cash, holders, issuers, is_open, logs, self._states(logs, trace, passed, pays, paths))

    def _barrier(self, paths: Paths, goes_on: Mask, was_going: Mask) -> tuple[Mask, Mask, Array | None]:
        """By time: whether the claim is open, whether a date would pay, and the rebates so far."""
        barrier = self.needs.claim.barrier
        if barrier is None or self._touches is None:
            return goes_on, np.ones(goes_on.shape, bool), None
        alive, touches = self._touches.survival(paths, np.ones(self._touches.entries))
        untouched, rebates = np.pad(alive > 0, ((1, 0), (0, 0)), constant_values=True), np.zeros(goes_on.shape)
        if barrier.knocks_in:
            rebates[-1] = self.needs.claim.holding * barrier.rebate * self.discounts[-1] * untouched[-1] * was_going[-1]
            return goes_on, ~untouched, rebates
        rebates[1:] = np.cumsum(self._rebates * touches * was_going[1:], axis=0)
        return goes_on & untouched, untouched, rebates

    def _states(self, logs: Array, trace: Array, passed: Indices, pays: Mask, paths: Paths) -> Array:
        """A knock-in's touch, the last step's volatility, the sum of an average so far, the moves since a strike date,
        and the script's memory."""
        claim, memory, states = self.needs.claim, self._program.memory, list[Array]()
        if claim.barrier and claim.barrier.knocks_in:
            states.append(pays[:, None].astype(np.float64))
        if self.needs.reads_volatility:  # which paths that it shares with other prices have not
            states.append(np.ones((len(logs), 1, paths.count)))
            if MULTIPLES in paths.shared:
                states[-1][1:, 0] = np.sqrt(paths.shared[MULTIPLES][self._kept[1:] - 1])
        if claim.averaging:
            looks = np.bincount(rows_of(self.times, joined(claim.averaging.times)), minlength=len(self.times))
            totals = np.cumsum(looks[:, None, None] * np.exp(logs), axis=0)
            states.append(totals - np.concatenate([0 * totals[:1], totals[self._at_dates]])[passed])
        if claim.reset:
            struck = int(rows_of(self.times, np.array([claim.reset.time]))[0])
            states.append(logs - logs[np.minimum(np.arange(len(logs)), struck)])
        states.append(np.concatenate([np.zeros((1, len(memory), trace.shape[2])), trace[:, memory]])[passed])
        return np.nan_to_num(np.concatenate(states, axis=1), posinf=0.0, neginf=0.0)
