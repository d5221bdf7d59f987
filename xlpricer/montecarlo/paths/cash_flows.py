"""A claim's payments on a batch of paths."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.dates import value_dates
from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals.claim import Claim
from xlpricer.market.asset import Asset
from xlpricer.market.futures.strip import Strip
from xlpricer.models.drivers import Drivers
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths.generator import Generator, Paths
from xlpricer.montecarlo.paths.grid import joined
from xlpricer.montecarlo.paths.observations import Extremes, Fixings, Price, SharedTouches, Strikes, Touches
from xlpricer.numerics.times import SAME_TIME
from xlpricer.payoffs.script_program import Run, Terms
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_INSTANT = 10 * SAME_TIME
_WEEKS = np.array([2, 4, 8]) * 7 / DAYS_A_YEAR
_ROUGH_RIPPLE = 1e-3  # of the standard deviation to the end: a move of a barrier that a distribution does not show


class Smoothing(NamedTuple):
    """The ramps of a script's conditions, and the width of a barrier's."""

    conditions: Array | None
    barrier: float | None


class Needs:
    """What a claim asks of the paths. One that is converted is taken in its assets' own currency."""

    def __init__(self, claim: Claim, model: Model) -> None:
        market, barrier = model.market, claim.barrier
        assets = [market.asset(name) for name in claim.assets]
        if (
            barrier
            and barrier.times is None
            and barrier.start > 0
            and abs(claim.times - barrier.start).min() < _INSTANT
        ):
            # A window that opens on a date must be open for that date, and a watch needs a step.
            claim = replace(claim, barrier=replace(barrier, start=barrier.start - _INSTANT))
        self.claim = replace(claim, currency=assets[0].currency, fx=None) if claim.fx == "converted" else claim
        self.script = claim.script
        self.products: list[tuple[Asset, ...]] = [
            (asset, market.pair(asset.currency, claim.currency))
            if claim.fx == "composite" and asset.currency != claim.currency
            else (asset,)
            for asset in assets
        ]
        self.barrier_product = () if barrier is None else (market.asset(barrier.asset),)
        program = self.script.compiled()
        self.extreme_assets = sorted({*program.lows, *program.highs})
        self.has_continuous_barrier = barrier is not None and barrier.times is None
        extremes = [self.products[asset] for asset in self.extreme_assets] if claim.monitor is None else []
        self.watched = extremes + [self.barrier_product] * self.has_continuous_barrier
        # Beside an extreme, a touch is drawn too, so that both belong to one path.
        self.drawn = self.watched if extremes else []
        self._draws_both_sides = bool(
            extremes and (set(program.lows) & set(program.highs) or self.has_continuous_barrier)
        )
        self.terms = Terms(claim.state, claim.initial, claim.strikes, claim.first, claim.reset is None)

    @property
    def names(self) -> list[str]:
        return [asset.name for product in (*self.products, self.barrier_product) for asset in product]

    @cached_property
    def events(self) -> Array:
        """The times at which it looks at a price, or starts to."""
        return self._events()

    def _events(self) -> Array:
        """Apart, since a cached property that is read through `super()` would keep the parent's value."""
        claim, found = self.claim, [self.claim.times]
        if claim.averaging is not None:
            found += claim.averaging.times
        if claim.barrier is not None:
            window = np.array([claim.barrier.start, claim.barrier.end])
            found.append(window if claim.barrier.times is None else claim.barrier.times)
        if claim.reset is not None:
            found.append(np.array([claim.reset.time]))
        if self.extreme_assets:
            found.append(np.array([claim.start]) if claim.monitor is None else claim.monitor)
        events = joined(found)
        return np.maximum(events[events <= claim.times[-1] + SAME_TIME], 0.0)

    @property
    def anchors(self) -> Array:
        """The times that a grid must have exactly: the events, and the dividends of a price that is watched."""
        dividends = joined(_jumps(asset) for product in self.watched for asset in product)
        return np.append(self.events, dividends[dividends < self.claim.times[-1]])

    def nanoseconds(self, smoothed: bool = False) -> float:
        """The estimated cost of its fixings and its script on one path."""
        each_date = costs.PATHS_DATE_NS + self.script.compiled(smoothed).program.cost
        return costs.PATHS_FIXING_NS * len(self.events) * len(self.products) + len(self.claim.times) * each_date

    @cached_property
    def ripple(self) -> float:
        """How far averaging over the spot date's rolls moves a watched level, in standard deviations to the end."""
        return sum(_ripple(asset, *self._window) for product in self.watched for asset in product)

    @property
    def _window(self) -> tuple[float, float]:
        """From when until when prices are watched."""
        barrier, last = self.claim.barrier, float(self.claim.times[-1])
        return (max(barrier.start, 0.0), min(barrier.end, last)) if barrier and not self.drawn else (0.0, last)

    def kinks(self, draws_touches: bool = False, every_roll: bool = False) -> Array:
        """The further times that continuous watching needs: where a forward has a kink or a jump, for one."""
        claim, barrier = self.claim, self.claim.barrier
        assets = [asset for product in self.watched for asset in product]
        found = [np.append(asset.curve_times, _jumps(asset)) for asset in assets]
        if every_roll or self.ripple > _ROUGH_RIPPLE:
            found += [value_dates.changes(asset.clock, *self._window) for asset in assets]
        elif not draws_touches:
            found += [_around_average(asset, *self._window) for asset in assets]
        # A step's low and high are drawn apart. With eight steps to a period, they all but never both matter in one.
        if self._draws_both_sides:
            ends = np.append(min(max(claim.start, 0.0), claim.times[0]), claim.times)
            found.append(np.interp(np.arange(0, len(claim.times), 1 / 8), np.arange(len(ends)), ends))
        if draws_touches and barrier and barrier.times is None and barrier.lower and barrier.upper < math.inf:
            steps = 64 if barrier.rebate_side else 8  # more, where it matters which side is touched first
            found.append(np.linspace(max(barrier.start, 0.0), min(barrier.end, claim.times[-1]), steps + 1))
        return joined(found)


def _jumps(asset: Asset) -> Array:
    return asset.around_rolls if isinstance(asset, Strip) else asset.dividend_times


def _ripple(asset: Asset, start: float, end: float) -> float:
    if not len(value_dates.changes(asset.clock, start, end)):
        return 0.0
    return value_dates.ripple(math.log(asset.fixing_forward(end) / asset.spot), asset.surface.atm_variance(end), end)


def _around_average(asset: Asset, start: float, end: float) -> Array:
    """The days that need a step for the rolls of the spot date. Over the rest, each step takes their average."""
    changes = value_dates.changes(asset.clock, start, end)
    if not len(changes):
        return changes
    # An average serves only where the chance of a touch changes slowly, so steps lengthen by degrees from each end.
    spans = _WEEKS[(end - start) / 2 > _WEEKS]
    return joined([value_dates.at_the_ends(changes, start, end), start + spans, end - spans[1:]])


def price_of(product: tuple[Asset, ...], drivers: Drivers) -> Price:
    return Price(product, sum((drivers.powers[asset.name] for asset in product), np.zeros(len(drivers.names))))


class CashFlows:
    """A claim resolved to one grid.

    A rebate that is paid at a touch counts with the next date. It is carried there at the interest rate, unless the
    payments are wanted `as_cash`: then a barrier is also either touched or not, and never a chance.
    """

    def __init__(
        self,
        needs: Needs,
        model: Model,
        generator: Generator,
        smoothing: Smoothing | None = None,
        as_cash: bool = False,
    ) -> None:
        claim, times, self._needs = needs.claim, generator.grid.times, needs
        smoothing = smoothing or Smoothing(None, None)
        program, ramps = needs.script.compiled(), None
        # Ramps fit a script only while it has the same conditions, as it has when a number in it moves.
        if (
            smoothing.conditions is not None
            and smoothing.conditions.shape[1] == 2 * needs.script.compiled(True).conditions
        ):
            program = needs.script.compiled(fuzzy=True)
            ramps = _latest(smoothing.conditions, program.stages(len(claim.times)))
        self._run, self.taped = program.bound(needs.terms, ramps), partial(program.taped, needs.terms, ramps)
        prices = [price_of(product, generator.drivers) for product in needs.products]
        self.observers: list[Fixings | Extremes | Strikes]
        self.observers = [Fixings(claim, k, price, times) for k, price in enumerate(prices)]
        extremes = [(asset, -1.0) for asset in program.lows] + [(asset, 1.0) for asset in program.highs]
        for asset in needs.extreme_assets:
            columns = {side: len(prices) + k for k, (own, side) in enumerate(extremes) if own == asset}
            self.observers.append(Extremes(claim, asset, prices[asset], columns, times))
        self._columns = len(prices) + len(extremes)
        if claim.reset is not None:
            self.observers.append(Strikes(claim, prices, program.initial, times))
            self._columns += len(program.initial) + 1
        self.discounts = np.asarray(model.market.discount(claim.currency, claim.payments), np.float64)
        self.touches: Touches | SharedTouches | None = None
        if claim.barrier is not None:
            price = price_of(needs.barrier_product, generator.drivers)
            if as_cash and needs.has_continuous_barrier:
                self.touches = SharedTouches(claim.barrier, claim.times, price, times)
            else:
                self.touches = Touches(
                    claim.barrier, claim.times, price, generator, bool(needs.drawn), smoothing.barrier
                )
            self.rebates = np.full(self.touches.entries, float(claim.barrier.rebate))
            if claim.barrier.rebate and isinstance(self.touches, Touches) and not as_cash:
                self.rebates *= model.market.discount(claim.currency, self.touches.moments)
                self.rebates /= np.repeat(self.discounts, np.diff(self.touches.ends, prepend=0))

    def observed(self, paths: Paths) -> Array:
        observed = np.empty((len(self.discounts), self._columns, paths.count))
        for observer in self.observers:
            observer.fill(paths, observed)
        return observed

    def on(self, paths: Paths, with_chances: bool = False) -> tuple[Array, Array]:
        """By date and path, the cash paid, and `with_chances` the chance that the date is reached."""
        barrier, observed = self._needs.claim.barrier, self.observed(paths)
        cash, reached = self.scripted(observed, self._run(observed))
        if barrier is None or self.touches is None:
            return cash, reached
        alive, rebates = self.touches.survival(paths, self.rebates)
        cash = self.with_barrier(cash, reached, alive, rebates)
        return cash, reached * alive if with_chances and not barrier.knocks_in else reached

    def scripted(self, observed: Array, run: Run) -> tuple[Array, Array]:
        """The cash, which overwrites what the `run` paid, and the chance of each date, were there no barrier."""
        claim, (paid, going, _) = self._needs.claim, run
        cash, reached = paid[: len(claim.times)], going[: len(claim.times)]
        if len(paid) > len(cash):
            cash[-1] += paid[-1]
        cash *= claim.notionals[:, None]
        if claim.reset and claim.reset.divides:
            cash *= claim.strikes[:, None] / observed[:, -1]
        return cash, reached

    def with_barrier(self, cash: Array, reached: Array, alive: Array, rebates: Array) -> Array:
        barrier = self._needs.claim.barrier
        assert barrier is not None
        share = 1 - alive if barrier.knocks_in else alive
        cash = np.where(share == 0, 0.0, cash * share)  # a date that pays nothing needs no value
        if barrier.knocks_in:
            cash[-1] += barrier.rebate * alive[-1] * reached[-1]
        elif barrier.rebate:
            cash += rebates * reached
        return cash


def _latest(rows: Array, count: int) -> Array:
    """So many rows, counted from the end, since the first dates drop away as time passes."""
    return rows[np.arange(len(rows) - count, len(rows)).clip(0)]
