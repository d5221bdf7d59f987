"""Many claims and prices on one set of paths, as a distribution of cash flows needs them.

The measure is the reporting currency's, so each price in that currency is expected at its forward. Nothing is smoothed
or averaged out: on each path a barrier is touched or it is not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from xlpricer.dates import currencies
from xlpricer.deals.claim import Claim
from xlpricer.market.asset import Asset
from xlpricer.market.futures.strip import quoted_name
from xlpricer.models.drivers import Drivers
from xlpricer.models.local_volatility import LocalSteps
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths import grid
from xlpricer.montecarlo.paths.cash_flows import CashFlows, Needs, price_of
from xlpricer.montecarlo.paths.generator import Generator, Paths, principal_axes
from xlpricer.montecarlo.paths.simulation import step_nanoseconds
from xlpricer.montecarlo.paths.stochastic import StochasticGenerator
from xlpricer.numerics.bridge import Bridge
from xlpricer.payoffs.script import no_value
from xlpricer.runtime import checks, limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

LATE = 10 / 365  # a payment this long after its fixing is converted at a later rate than the fixing's
_FEWEST_LOCAL_STEPS = 24
_LONE_LOCAL_STEPS = 96  # one price shows the bias of its steps in its quantiles. A sum of several hides it

# A log price's excess over the log of its forward: so much a year, or a function of the times.
Drift = float | Callable[[Array], Array]


class Observation(NamedTuple):
    """The price of an asset or a currency, fixed at `time` for its spot date, or for `delivery`."""

    name: str
    time: float
    delivery: float | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Some paths, as columns, with all amounts in the reporting currency.

    `prices` has a row for each observation, and `normals` for each spare draw. `payments(k)` has a row for each date of
    claim k, and is worked out when it is called, so that a large book is never held at once.
    """

    prices: Array
    normals: Array
    payments: Callable[[int], Array] = np.empty((0, 0, 0)).__getitem__


class Flows(Protocol):
    @property
    def discounts(self) -> Array: ...

    def on(self, paths: Paths, with_chances: bool = False) -> tuple[Array, Array]:
        """As `CashFlows.on`."""


class Paying(Protocol):
    """A claim's cash on shared paths. It has a row for each date of `dated`, in whose currency it is."""

    @property
    def needs(self) -> Needs: ...

    @property
    def dated(self) -> Claim: ...

    def flows(self, generator: Generator) -> Flows: ...


class Scripted:
    """A claim whose script says it all. One that a party may end needs a rule too, and is a `regression.Stopped`."""

    def __init__(self, needs: Needs, model: Model) -> None:
        assert not needs.claim.has_choice
        self.needs, self.dated, self._model = needs, needs.claim, model

    def flows(self, generator: Generator) -> CashFlows:
        return CashFlows(self.needs, self._model, generator, as_cash=True)


class Rates(NamedTuple):
    """A product of assets at some times. An empty product is 1."""

    product: tuple[Asset, ...]
    times: Array
    forwards: Array

    @classmethod
    def of(cls, product: tuple[Asset, ...], times: Array, deliveries: Array) -> "Rates":
        forwards = [np.ones(len(times)), *(asset.forward(deliveries) for asset in product)]
        return cls(product, times, np.prod(forwards, axis=0))

    def on(self, paths: Paths, levels: dict[tuple[Asset, ...], Array]) -> Array:
        """`levels` keeps each product's price over its forward, which many deals share."""
        from xlpricer.montecarlo.paths.kernels import exponentials

        if self.product not in levels:
            levels[self.product] = exponentials(paths.logs(price_of(self.product, paths.generator.drivers).powers))
        rates = levels[self.product][grid.rows_of(paths.generator.grid.times, self.times)]
        rates *= self.forwards[:, None]
        return rates


class Joint:
    """Turns normal draws into a `Block`. One path takes `dimensions` of them, and about `nanoseconds`.

    `drifts` names currencies and other assets whose price in `currency` is expected to outgrow its forward. A lone
    price that has claims on it has the model's stochastic volatility, and then it `is_stochastic`.
    """

    def __init__(
        self,
        model: Model,
        currency: str,
        claims: Sequence[Claim | Paying],
        observed: Sequence[Observation],
        drifts: Mapping[str, Drift],
    ) -> None:
        self._market, self._currency, self._count = model.market, currency, len(observed)
        paying = [Scripted(Needs(each, model), model) if isinstance(each, Claim) else each for each in claims]
        self._model, self._paying = model, paying
        self.needs = needs = [each.needs for each in paying]
        self.conversions = [self._conversion(each.dated) for each in paying]
        self.observed = list(self._observations(observed))
        rates = [rate for rate in (*self.conversions, *(rate for _, rate in self.observed)) if rate.product]
        names = [name for need in needs for name in need.names] + [a.name for rate in rates for a in rate.product]
        self.generator: Generator | None = None
        self._flows: list[Flows] = []
        self.dimensions, self.nanoseconds, self.is_stochastic = 0, 0.0, False
        if not names:
            return
        events = grid.joined([*(need.events for need in needs), *(rate.times for rate in rates)])
        drivers = model.drivers(currency, names, float(events.max()))
        drivers = drivers if claims else replace(drivers, stochastic=None)
        self.is_stochastic = drivers.stochastic is not None
        generator, self.nanoseconds = generator_for(model, drivers, needs, events)
        self.generator, self.times = generator, generator.grid.times
        self.shifts = self._drifts(drivers, drifts, self.times) if drifts else None
        self.dimensions = generator.dimensions

    def prepare(self) -> None:
        """Do what all blocks share, such as fitting exercise rules. It waits until its cost has been allowed."""
        if self.generator is not None and not self._flows:
            self._flows = [each.flows(self.generator) for each in self._paying]

    def led_by(self, lots: Sequence[list[int]]) -> list[Generator]:
        """Give the first draws to some places among the `times`. Each lot is within the last, and goes before it.

        Each gets a generator on its times alone, which makes nearly the same paths from the same first draws.
        """
        assert self.generator is not None
        full, bridges = self.generator, list[Bridge]()
        for finer, coarser in reversed(list(pairwise([list(range(len(self.times))), *lots]))):
            places = np.searchsorted(finer, coarser)
            bridges = bridges or [Bridge.through(self.times[coarser], range(len(coarser)))]
            later = Bridge.through(self.times[finer], places.tolist()).order[len(coarser) - 1 :]
            bridges.insert(0, Bridge(self.times[finer], np.vstack([places[bridges[0].order], later])))
        full.grid, axes = bridges[0] if lots else full.grid, principal_axes(full.drivers)
        return [type(full)(self._model, full.drivers, each, 0, axes, [], each.times) for each in bridges[1:]]

    def block(self, normals: Array, spare: Array) -> Block:
        prices = np.empty((self._count, normals.shape[1]))
        if self.generator is None:
            return Block(np.ones_like(prices), spare)
        self.prepare()
        paths, levels = self.generator.paths(normals), {}  # type: ignore[var-annotated]
        if self.shifts is not None:
            paths.evolved.logs[...] += self.shifts[..., None]
        for rows, rates in self.observed:
            prices[rows] = rates.on(paths, levels) if rates.product else 1.0

        def payments(claim: int) -> Array:
            cash, rates = self._flows[claim].on(paths)[0], self.conversions[claim]
            if not np.isfinite(cash.sum()):
                raise no_value("deals", "a payment has no value on some paths")
            return np.multiply(cash, rates.on(paths, levels)) if rates.product else cash

        return Block(prices, spare, payments)

    def _into_currency(self, source: str) -> tuple[Asset, ...]:
        return () if source == self._currency else (self._market.pair(source, self._currency),)

    def _conversion(self, claim: Claim) -> Rates:
        product, times = self._into_currency(claim.currency), claim.times.copy()
        if product:
            for date in np.flatnonzero(claim.payments - times > LATE):
                times[date] = product[0].clock.for_delivery(float(claim.payments[date])).time
        return Rates.of(product, times, claim.payments)

    def _observations(self, observed: Sequence[Observation]) -> Iterator[tuple[list[int], Rates]]:
        by_name: dict[str, list[int]] = {}
        for row, observation in enumerate(observed):
            by_name.setdefault(observation.name, []).append(row)
        for name, rows in by_name.items():
            if code := self._code(name):
                product = self._into_currency(code)
            else:
                asset = self._market.asset(name)
                product = (asset, *self._into_currency(asset.currency))
            times = np.array([checks.years("times", observed[row].time) for row in rows])
            spot_dates = product[0].clock.deliveries(times) if product else times
            given = [observed[row].delivery for row in rows]
            deliveries = [spot if own is None else own for spot, own in zip(spot_dates, given, strict=True)]
            yield rows, Rates.of(product, times, np.array(deliveries))

    def _code(self, name: str) -> str | None:
        """The currency that `name` stands for, unless the market has an asset of that name."""
        return None if name.upper() in map(str.upper, self._market.asset_names) else currencies.code(name)

    def _drifts(self, drivers: Drivers, drifts: Mapping[str, Drift], times: Array) -> Array:
        """Of the drivers' logs, a row each. A pair gains its first currency's drift, and loses its second's."""
        excess = {}
        for name, drift in drifts.items():
            key = self._code(name) or self._market.asset(name).name
            if key == self._currency or currencies.pair(key):
                raise InputError(
                    "drift", f"{key} takes none. Name a currency other than {self._currency}, or an asset."
                )
            excess[key] = drift(times) if callable(drift) else checks.rate("drift", drift) * times
        assets = map(self._market.asset, drivers.names)
        return np.array(
            [excess.get(a.base or quoted_name(a), 0 * times) - excess.get(a.currency, 0 * times) for a in assets]
        )


def generator_for(model: Model, drivers: Drivers, needs: Sequence[Needs], events: Array) -> tuple[Generator, float]:
    """One that serves all these claims and has all the `events`, and the nanoseconds of one of its paths."""
    watched = [price_of(product, drivers).powers for need in needs for product in need.watched]
    kinks = [grid.pillars(drivers, only_kinks=drivers.is_lognormal), *(need.kinks(True) for need in needs)]
    bridge = grid.coarsest_grid(events, grid.joined(kinks), is_exact=drivers.is_lognormal)
    fewest = max(_FEWEST_LOCAL_STEPS, _LONE_LOCAL_STEPS // len(drivers.names))
    while not drivers.is_lognormal and len(bridge.times) <= fewest:
        bridge = grid.halved(bridge)
    nanoseconds = _checked_cost(drivers, len(bridge.times), len(set(map(tuple, watched))), needs)
    kind = Generator if drivers.stochastic is None else StochasticGenerator
    return kind(model, drivers, bridge, 0, principal_axes(drivers), watched, None if watched else events), nanoseconds


def _checked_cost(drivers: Drivers, steps: int, watched: int, needs: Sequence[Needs]) -> float:
    """The nanoseconds of one path."""
    size, local = len(drivers.names), not drivers.is_lognormal
    cure = "Use fewer deals or dates"
    limits.check_memory("deals", 8.0 * steps * (size + watched) * (3 * LocalSteps.cells(0) * local + 8 * 256), cure)
    step = sum(step_nanoseconds(drivers, watched, watched))
    paying = sum(need.nanoseconds() for need in needs)
    return steps * step + paying
