"""A book's value as a smooth function of the market, for Greeks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from xlpricer.deals import Claim, Contract
from xlpricer.market import QuotedMarket, correlations
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.triangles import correlated_pairs
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import samples
from xlpricer.pricing.book import check_wait, on_a_desktop
from xlpricer.pricing.engine import Sampled
from xlpricer.pricing.quoted.book import Formulas, formula_results, has_formula, log_fx_changes, value_contracts
from xlpricer.pricing.quoted.claims import Frozen, RepricingCost, allowed_error, in_own_currency, repricing_cost
from xlpricer.pricing.quoted.contracts import known_value, missed, scaled, tolerance_of, total
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.result import Result
from xlpricer.runtime import costs, parallel, workers
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.runtime.lazy import cached_property


class BookRepricer:
    """Call it with a moved market for each contract's value in its paying currency, with all effort frozen.

    Formulas are valued together. What they leave of a contract is its `EnginePart`. Making one prices nothing.
    """

    def __init__(self, contracts: Sequence[Contract], market: QuotedMarket, settings: Settings = DEFAULT) -> None:
        self.contracts, self.market, self.settings = list(contracts), market, settings
        self.engine_parts = {
            at: EnginePart(each, market, settings) for at, each in enumerate(contracts) if self._needs_engine(each)
        }

    def __call__(self, market: QuotedMarket, only: Collection[int] | None = None, sampled: bool = False) -> Array:
        """With `only`, the other contracts' entries mean nothing. If `sampled` they have `rows`."""
        values = self._widened(self.formulas(market), sampled)
        parts = {at: part for at, part in self.engine_parts.items() if only is None or at in only}
        found = _each(lambda part: part.value(market, None, sampled), list(parts.values()))
        for at, value in zip(parts, found, strict=True):
            values[..., at] += value
        return values

    @cached_property
    def rows(self) -> int:
        """Of `montecarlo.samples`, or 1 where no engine gives them."""
        return samples.ROWS if any(part.is_simulated for part in self.engine_parts.values()) else 1

    def _widened(self, values: Array, sampled: bool) -> Array:
        return np.repeat(values[None], self.rows, axis=0) if sampled else values

    def check_time(self, argument: str, prices: Callable[["EnginePart"], float], cure: str) -> list[float]:
        """The seconds of so many `prices` of each engine part, unless the book is too long for that."""
        seconds = {part: part.seconds * prices(part) for part in self.engine_parts.values()}
        check_wait(argument, wait_for(seconds), cure)
        return list(seconds.values())

    def formulas(self, market: QuotedMarket) -> Array:
        return self._formulas.values(self.settings.law(market))[0]

    def changes(self, tangents: Tangents) -> Array:
        """The first-order changes in the values, as [move, row, contract]. NaN stands where one must be priced."""
        found = np.repeat(self._formulas.changes(tangents)[:, None], self.rows, axis=1)
        for at, part in self.engine_parts.items():
            found[..., at] += part.changes(tangents).T
        return found

    def results(self) -> list[Result | InputError]:
        """As `value_contracts` gives them. Those that freezing settled are not priced again."""
        found: list[Result | None] = [*formula_results(*self._formulas.values(self.settings.law(self.market)))]
        for at, part in self.engine_parts.items():
            found[at] = part.settled()
        priced = {at: result for at, result in enumerate(found) if result}
        return value_contracts(self.contracts, self.market, self.settings, priced=priced)

    def as_changed(self, market: QuotedMarket, contracts: Sequence[Contract], sampled: bool = False) -> Array:
        """After a move that changes the contracts too, as a new date or a knock-out does."""
        values = self._widened(self._packed(contracts).values(self.settings.law(market))[0], sampled)
        for at, contract in enumerate(contracts):
            if self._needs_engine(contract):
                part = self.engine_parts.get(at) or EnginePart(contract, market, self.settings)
                values[..., at] += part.value(market, contract, sampled)
        return values

    @cached_property
    def _formulas(self) -> Formulas:
        return self._packed(self.contracts)

    def _packed(self, book: Sequence[Contract]) -> Formulas:
        placed = [(at, c) for at, each in enumerate(book) for c in each.claims if has_formula(c, self.settings)]
        return Formulas(placed, len(book))

    def _needs_engine(self, contract: Contract) -> bool:
        return bool(contract.known) or not all(has_formula(claim, self.settings) for claim in contract.claims)


def wait_for(seconds: Mapping["EnginePart", float]) -> float:
    """On a desktop, for parts that take so long on one core. One that is not threaded has no help from the others."""
    longest = max((each for part, each in seconds.items() if not part.is_threaded), default=0.0)
    return on_a_desktop(sum(seconds.values()), longest)


def _each(value: Callable[["EnginePart"], Any], parts: list["EnginePart"]) -> list[Any]:
    if len(parts) > 1 and not parallel.is_serial() and workers.is_even([part.seconds for part in parts]):
        return workers.on_threads(value, parts)
    return [value(part) for part in parts]


class _FrozenClaim(NamedTuple):
    """`rate` turns the claim's currency into the contract's."""

    claim: Claim
    rate: float
    frozen: Frozen


class EnginePart:
    """A contract's known payments and the claims that need an engine. It is priced only when its inputs move.

    Its `claims`, `assets`, `pairs`, `seconds`, `has_adjoint` and `is_threaded` are found without freezing anything.
    """

    def __init__(self, contract: Contract, market: QuotedMarket, settings: Settings) -> None:
        self.contract, self.market, self.settings, self._model = contract, market, settings, settings.law(market)
        self.claims = [in_own_currency(each, market)[0] for each in contract.claims if not has_formula(each, settings)]
        self._frozen: dict[tuple[object, ...], Frozen] = {}

    @property
    def assets(self) -> list[str]:
        return self._dependencies[0]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return self._dependencies[1]

    @property
    def seconds(self) -> float:
        """A rough cost of one value."""
        return costs.DEAL_OVERHEAD + sum(each.seconds for each in self._costs)

    @property
    def has_adjoint(self) -> bool:
        return all(each.has_adjoint for each in self._costs)

    @property
    def is_threaded(self) -> bool:
        return all(each.is_threaded for each in self._costs)

    @cached_property
    def is_simulated(self) -> bool:
        return any(each.frozen.first.is_simulated for each in self._claims)

    @cached_property
    def base(self) -> float:
        values = zip(self._claims, self._own_values, strict=True)
        return known_value(self.contract, self._model) + sum(each.rate * value for each, value in values)

    def settled(self) -> Result | None:
        """The whole contract's value, if freezing the effort gave it within its tolerance or as near as it can come."""
        contract = self.contract
        results = [scaled(result, each.rate) for each in self._claims if (result := each.frozen.first.result)]
        if len(results) < len(contract.claims):
            return None
        whole, tolerance = replace(total(results), price=self.base), tolerance_of(contract, self.settings)
        allowed = allowed_error(whole, tolerance, contract.deal.type == "script")
        if whole.error <= allowed or self.settings.paths:
            return whole
        if len(results) > 1 or contract.known or not self._claims[0].frozen.is_only_simulated:
            return None
        try:
            return replace(whole, warning=missed(whole, allowed, tolerance.share))
        except LimitError:  # pricing it says why
            return None

    def is_moved(self, market: QuotedMarket) -> bool:
        return market is not self.market and self._base_inputs != self._inputs(market)

    def value(self, market: QuotedMarket, contract: Contract | None = None, sampled: bool = False) -> Any:
        """A number, or its `montecarlo.samples` if they are asked for and it has them."""
        if contract is None and not self.is_moved(market):
            return self.base
        _ = self._claims  # the effort is that of the first market, whichever is asked for first
        contract, model = contract or self.contract, self.settings.law(market)
        valued = self._samples if sampled and self.is_simulated else Frozen.__call__
        with np.errstate(all="ignore"):
            found = [
                rate * valued(frozen, claim, model) for claim, rate, frozen in self._frozen_claims(contract, market)
            ]
        return known_value(contract, model) + sum(found)

    def _samples(self, frozen: Frozen, claim: Claim, model: Model) -> Any:
        if not isinstance(first := frozen.first, Sampled):
            return frozen(claim, model)
        found = first.samples(claim, model)
        if all(frozen is not each.frozen for each in self._claims) and (result := frozen.first.result):
            found[samples.BUMPS] += 2 * result.error  # it is on other paths, so no error cancels
        return found

    def changes(self, tangents: Tangents) -> Array:
        """The first-order change in value as [row, move], or NaN for one that must be priced."""
        contract, found = self.contract, np.zeros((samples.ROWS if self.is_simulated else 1, tangents.count))
        for number, (claim, rate, frozen) in enumerate(self._claims):
            first = frozen.first
            changes = first.sampled_changes if isinstance(first, Sampled) else first.changes
            if not self.has_adjoint or (own := changes(tangents)) is None:
                return found + np.nan
            if claim.currency != contract.currency:
                own = own + self._own_values[number] * log_fx_changes(tangents, claim.currency, contract.currency)
            found += rate * own
        if contract.known:
            times, amounts = np.transpose([(each.time, each.amount) for each in contract.known])
            values = amounts * self.market.discount(contract.currency, times)
            found += tangents.log_discount(contract.currency, times) @ values
        return found

    @cached_property
    def _claims(self) -> list[_FrozenClaim]:
        return self._frozen_claims(self.contract, self.market)

    @cached_property
    def _own_values(self) -> list[float]:
        with np.errstate(all="ignore"):
            return [
                result.price if (result := frozen.first.result) else frozen(claim, self._model)
                for claim, _, frozen in self._claims
            ]

    @cached_property
    def _costs(self) -> list[RepricingCost]:
        return [repricing_cost(claim, self._model, self.settings) for claim in self.claims]

    @cached_property
    def _dependencies(self) -> tuple[list[str], list[tuple[str, str]]]:
        return _dependencies(self.claims, self._model)

    @cached_property
    def _base_inputs(self) -> tuple[object, ...]:
        return self._inputs(self.market)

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
        has_several = claim.fx or len(set(names)) > 1 or market.drivers(names[0]) != ((names[0], 1),)
        if has_several and all(_has_vol(market, name) for name in names):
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
