"""A book's value as a smooth function of the market, for Greeks."""

from collections.abc import Callable, Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from xlpricer.deals import Claim, Contract
from xlpricer.market import QuotedMarket, correlations
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.triangles import correlated_pairs
from xlpricer.models.model import Model
from xlpricer.montecarlo import paths
from xlpricer.pricing.quoted.book import Formulas, has_formula
from xlpricer.pricing.quoted.claims import Frozen, in_own_currency, typical_seconds
from xlpricer.pricing.quoted.contracts import known_value, tolerance_of
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.result import Result
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property


class BookRepricer:
    """Call it with a moved market for each contract's value in its paying currency, with all effort frozen.

    Formulas are valued together. What they leave of a contract is its `EnginePart`.
    """

    def __init__(self, contracts: Sequence[Contract], market: QuotedMarket, settings: Settings = DEFAULT) -> None:
        self.contracts, self.market, self.settings = list(contracts), market, settings
        self._formulas = self._packed(self.contracts)
        self.engine_parts = {
            at: EnginePart(each, market, settings) for at, each in enumerate(contracts) if self._needs_engine(each)
        }

    def __call__(self, market: QuotedMarket, only: Collection[int] | None = None) -> Array:
        """With `only`, the other contracts' entries mean nothing."""
        values = self.formulas(market)
        for at, part in self.engine_parts.items():
            if only is None or at in only:
                values[at] += part.value(market)
        return values

    def formulas(self, market: QuotedMarket) -> Array:
        return self._formulas.values(self.settings.law(market))[0]

    def as_changed(self, market: QuotedMarket, contracts: Sequence[Contract]) -> Array:
        """After a move that changes the contracts too, as a new date or a knock-out does."""
        values = self._packed(contracts).values(self.settings.law(market))[0]
        for at, contract in enumerate(contracts):
            if self._needs_engine(contract):
                part = self.engine_parts.get(at) or EnginePart(contract, market, self.settings)
                values[at] += part.value(market, contract)
        return values

    def _packed(self, book: Sequence[Contract]) -> Formulas:
        placed = [(at, c) for at, each in enumerate(book) for c in each.claims if has_formula(c, self.settings)]
        return Formulas(placed, len(book))

    def _needs_engine(self, contract: Contract) -> bool:
        return bool(contract.known) or not all(has_formula(claim, self.settings) for claim in contract.claims)


class _FrozenClaim(NamedTuple):
    """`rate` turns the claim's currency into the contract's."""

    claim: Claim
    rate: float
    frozen: Frozen


class EnginePart:
    """A contract's known payments and the claims that need an engine. It is priced only when its inputs move."""

    def __init__(self, contract: Contract, market: QuotedMarket, settings: Settings) -> None:
        self.contract, self.market, self.settings = contract, market, settings
        self._frozen: dict[tuple[object, ...], Frozen] = {}
        self._claims = self._frozen_claims(contract, market)
        self.assets, self.pairs = _dependencies(self.claims, settings.law(market))
        self._base_inputs = self._inputs(market)

    @cached_property
    def base(self) -> float:
        if (results := self.results) is None:
            return self.value(self.market, self.contract)
        known = known_value(self.contract, self.settings.law(self.market))
        return known + sum(each.rate * result.price for each, result in zip(self._claims, results, strict=True))

    @property
    def results(self) -> list[Result] | None:
        """Those of the claims, where freezing the effort gave them."""
        found = [each.frozen.first.result for each in self._claims]
        return None if None in found else [each for each in found if each]

    @property
    def is_simulated(self) -> bool:
        return any(each.frozen.first.is_simulated for each in self._claims)

    @property
    def claims(self) -> list[Claim]:
        return [each.claim for each in self._claims]

    @cached_property
    def seconds(self) -> float:
        """A rough cost of one value."""
        model = self.settings.law(self.market)
        simulator = paths.Simulator(self.settings.paths, self.settings.seed)
        return sum(
            simulator.cost(claim, model) if frozen.first.is_simulated else typical_seconds(claim, model, self.settings)
            for claim, _, frozen in self._claims
        )

    def is_moved(self, market: QuotedMarket) -> bool:
        return self._inputs(market) != self._base_inputs

    def value(self, market: QuotedMarket, contract: Contract | None = None) -> float:
        if contract is None and not self.is_moved(market):
            return self.base
        contract, model = contract or self.contract, self.settings.law(market)
        with np.errstate(all="ignore"):
            found = [rate * frozen(claim, model) for claim, rate, frozen in self._frozen_claims(contract, market)]
        return known_value(contract, model) + sum(found)

    @cached_property
    def smile_response(self) -> Callable[[QuotedMarket], float] | None:
        """The first-order change in value when only volatilities move, if every engine has an adjoint."""
        adjoints: list[tuple[float, Callable[[Model], float]]] = []
        for each in self._claims:
            if (adjoint := getattr(each.frozen.first, "adjoint", lambda: None)()) is None:
                return None
            adjoints.append((each.rate, adjoint))
        return lambda market: sum(rate * adjoint(self.settings.law(market)) for rate, adjoint in adjoints)

    def _frozen_claims(self, contract: Contract, market: QuotedMarket) -> list[_FrozenClaim]:
        """A claim that has changed its form, by a knock or a fixing, has its effort frozen anew."""
        found, tolerance = [], tolerance_of(contract, self.settings)
        for number, converted in enumerate(contract.claims):
            if not has_formula(converted, self.settings):
                claim, rate = in_own_currency(converted, market)
                if (key := (number, *_form(claim))) not in self._frozen:
                    own = tolerance._replace(floor=tolerance.floor / (rate * len(contract.claims)))
                    self._frozen[key] = Frozen(claim, self.settings.law(market), own, self.settings)
                found.append(_FrozenClaim(claim, rate, self._frozen[key]))
        return found

    def _inputs(self, market: QuotedMarket) -> tuple[object, ...]:
        """A moved market shares the assets that the move left alone."""
        currency = self.contract.currency
        rates = [market.fx_today(claim.currency, currency) for claim in self.claims]
        shifts = market.correlations.shifts
        moved_pairs = [shifts.get(correlations.key_of(*pair)[0]) for pair in self.pairs]
        mixings = [market.page.of(name, "mixing") for name in self.assets]
        return [market.asset(name) for name in self.assets], market.curve(currency), rates, moved_pairs, mixings


def _dependencies(claims: Sequence[Claim], model: Model) -> tuple[list[str], list[tuple[str, str]]]:
    """The assets that these claims' values depend on, and the pairs whose correlation they do."""
    market, named, covariances = model.market, list[str](), list[Covariance]()
    for claim in claims:
        names = [*claim.assets, *([claim.barrier.asset] if claim.barrier else [])]
        if claim.fx == "composite":
            owns = {market.asset(name).currency for name in claim.assets} - {claim.currency}
            names += [market.pair(own, claim.currency).name for own in sorted(owns)]
        named += names
        if all(_has_vol(market, name) for name in names):
            covariances.append(model.drivers(claim.currency, names, float(claim.times[-1])).covariance)
    named += [name for each in covariances for name in each.names]
    legs = [sorted(leg for leg, _ in market.drivers(name)) for name in named]
    pairs = {pair for each in covariances for pair in correlated_pairs(market, each)}
    pairs.update(pair for own in legs for pair in combinations(own, 2))
    return sorted({market.asset(name).name for name in named}.union(*legs)), sorted(pairs)


def _has_vol(market: QuotedMarket, name: str) -> bool:
    return all(market.page.has(driver, "vol") for driver, _ in market.drivers(name))


def _form(claim: Claim) -> tuple[object, ...]:
    """What an engine's frozen grid or paths are laid out for."""
    barrier, exercise = claim.barrier, claim.exercise
    schedules = (barrier.times if barrier else None, exercise.times if exercise else None, claim.monitor, claim.times)
    averages = claim.averaging and tuple(map(len, claim.averaging.times))
    watch = barrier and (barrier.knocks_in, barrier.end > claim.times[-1])
    counts = (None if each is None else len(each) for each in schedules)
    return watch, bool(claim.reset), bool(exercise), bool(claim.decision), averages, *counts
