"""The order in which the engines of claims are tried, for a price, for flows and for repricing."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from xlpricer import pde
from xlpricer.closed import asian, forward_start, knock_out, smile, vanna_volga
from xlpricer.deals.claim import Claim
from xlpricer.deals.futures import has_rolls, without_rolls
from xlpricer.market import QuotedMarket
from xlpricer.models.model import Model, unserved
from xlpricer.montecarlo import paths
from xlpricer.montecarlo.regression import Regression
from xlpricer.pde import averages
from xlpricer.pricing.engine import ClaimEngine, Repricer, SometimesLastResort, SometimesRough, WithAdjoint, WithFlows
from xlpricer.pricing.quoted import density, exercise, lattice, lognormal
from xlpricer.pricing.quoted.inversion import inverted
from xlpricer.pricing.quoted.knock_in import ByParity
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.result import Result
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.tolerance import Tolerance

# The simulation follows these, on the paths and seed of the settings.
ENGINES: tuple[ClaimEngine, ...] = (
    knock_out,
    ByParity(knock_out),
    asian,
    averages,
    forward_start,
    pde,
    ByParity(pde),
    lognormal,
    lattice,
    density,
    exercise,
)
# These follow a strip of futures from one contract to the next.
ACROSS_ROLLS: tuple[ClaimEngine, ...] = (asian, averages, pde, ByParity(pde), lognormal)
VANNA_VOLGA: tuple[ClaimEngine, ...] = (vanna_volga, ByParity(vanna_volga))

# What only some engines offer is found by its name. They are listed so that mypy checks it.
WITH_FLOWS: tuple[WithFlows, ...] = (
    smile,
    averages,
    forward_start,
    pde,
    ByParity(pde),
    lognormal,
    density,
    paths.Simulator(),
    Regression(),
)
WITH_ADJOINT: tuple[WithAdjoint, ...] = (averages, pde, ByParity(pde), exercise, paths.Simulator())
SOMETIMES_ROUGH: tuple[SometimesRough, ...] = (knock_out, asian, ByParity(pde), lognormal, density)
SOMETIMES_LAST_RESORT: tuple[SometimesLastResort, ...] = (Regression(),)


def engines_for(claim: Claim, model: Model, settings: Settings) -> Iterator[ClaimEngine]:
    """Those that support the claim, in the order in which they are tried."""
    engines: tuple[ClaimEngine, ...]
    simulation = _simulation(claim, settings)
    # An outright forward that is about to be delivered has no path left to simulate.
    if settings.paths and claim.times[0] > 0:
        engines = (simulation,)
    elif claim.has_decisions:
        engines = () if settings.model == "vanna-volga" else (exercise, simulation)
    elif smile.supports(claim, model):  # the others are calibrated to it, so none comes nearer
        engines = (smile,)
    elif settings.model == "vanna-volga":
        engines = () if has_rolls(claim, model.market) else VANNA_VOLGA
    elif has_rolls(claim, model.market):
        engines = (*ACROSS_ROLLS, simulation)
    else:
        engines = (*ENGINES, simulation)
    return (engine for engine in engines if engine.supports(claim, model))


def _simulation(claim: Claim, settings: Settings) -> Regression | paths.Simulator:
    if claim.has_choice:
        return Regression(settings.paths, settings.seed)
    return paths.Simulator(settings.paths, settings.seed, settings.tolerance)


def in_own_currency(claim: Claim, market: QuotedMarket) -> tuple[Claim, float]:
    """A payment converted on its date is worth its value in its own currency, times today's rate."""
    claim = without_rolls(claim, market)
    if claim.fx != "converted":
        return inverted(claim, market), 1.0
    own = market.asset(claim.assets[0]).currency
    return replace(claim, currency=own, fx=None), market.fx_today(own, claim.currency)


def allowed_error(result: Result, tolerance: Tolerance, is_script: bool) -> float:
    std = float(result.details.get("standard deviation", 0.0)) if is_script else 0.0
    return max(tolerance.allowed(result.price), paths.SCRIPT_FLOOR * tolerance.share * std)


def price_claim(claim: Claim, model: Model, tolerance: Tolerance, settings: Settings) -> Result:
    """By the first engine that meets the tolerance, or else the one that comes nearest."""
    best: Result | None = None
    refusal = None
    for engine in engines_for(claim, model, settings):
        if best and isinstance(engine, SometimesLastResort) and engine.is_last_resort(claim):
            continue
        try:
            result = engine.price(claim, model, tolerance)
        except LimitError as error:
            refusal = error
            continue
        if best is None or result.error < best.error:
            best = result
        if result.error <= allowed_error(result, tolerance, claim.is_script):
            break
    if best is None:
        raise refusal or _no_engine(claim, model, settings)
    return best


def claim_flows(claim: Claim, model: Model, tolerance: Tolerance, settings: Settings) -> tuple[Array, Array]:
    """The chance of reaching each date and the payment expected on it, by the first engine that gives them.

    A claim with a choice has the dates of `laid_out`.
    """
    for engine in _engines_of_flows(claim, model, settings):
        if (found := engine.flows(claim, model, tolerance)) is not None:
            return found
    raise _no_engine(claim, model, settings)


def _engines_of_flows(claim: Claim, model: Model, settings: Settings) -> Iterator[WithFlows]:
    """Only paths show when a choice is made."""
    engines = [_simulation(claim, settings)] if claim.has_choice else engines_for(claim, model, settings)
    return (engine for engine in engines if isinstance(engine, WithFlows))


class _Aligned(NamedTuple):
    """`offset` makes a repricer agree with the first one, on the first market."""

    repricer: Repricer
    offset: float


class Frozen:
    """A claim's value as a smooth function of itself and the market. `first` is the best engine's repricer.

    A move can put the claim beyond that engine, as when a bump bends a flat curve that a formula needs. The change in
    value is then measured by the next engine that serves both markets.
    """

    def __init__(self, claim: Claim, model: Model, tolerance: Tolerance, settings: Settings) -> None:
        self._base, self._tolerance, self._settings = (claim, model), tolerance, settings
        self._found: list[ClaimEngine] = []
        self._made: dict[ClaimEngine, _Aligned | None] = {}
        self._refusal: LimitError | None = None
        self.first = self._freeze_first()

    def __call__(self, claim: Claim, model: Model) -> float:
        for engine in self._engines():
            if engine.supports(claim, model) and (aligned := self._aligned(engine)):
                return aligned.repricer(claim, model) + aligned.offset
        raise self._refusal or _no_engine(claim, model, self._settings)

    @property
    def is_only_simulated(self) -> bool:
        """Then its first result is as near as a price would come."""
        return self.first.is_simulated and len(list(self._engines())) == 1

    def _engines(self) -> Iterator[ClaimEngine]:
        """The later ones are seldom needed, and are asked only then."""
        yield from self._found
        for engine in islice(engines_for(*self._base, self._settings), len(self._found), None):
            self._found.append(engine)
            yield engine

    def _freeze_first(self) -> Repricer:
        for engine in self._engines():
            if (repricer := self._freeze(engine)) is not None:
                self._made[engine] = _Aligned(repricer, 0.0)
                return repricer
            self._made[engine] = None
        raise self._refusal or _no_engine(*self._base, self._settings)

    def _aligned(self, engine: ClaimEngine) -> _Aligned | None:
        if engine not in self._made:
            if (repricer := self._freeze(engine)) is None:
                self._made[engine] = None
            else:
                self._made[engine] = _Aligned(repricer, self.first(*self._base) - repricer(*self._base))
        return self._made[engine]

    def _freeze(self, engine: ClaimEngine) -> Repricer | None:
        try:
            return engine.freeze(*self._base, self._tolerance)
        except LimitError as error:
            self._refusal = error
            return None


def _no_engine(claim: Claim, model: Model, settings: Settings) -> InputError:
    if not any(model in engine.MODELS for engine in (*ENGINES, paths.Simulator())):
        return unserved(model)
    return InputError(
        "model",
        "vanna-volga is a rule for options and touches on one asset, with a barrier on it that is watched "
        "continuously from today. Use model=smile for this deal.",
    )


def typical_seconds(claim: Claim, model: Model, settings: Settings) -> float:
    try:
        engine = next(engines_for(in_own_currency(claim, model.market)[0], model, settings), None)
    except InputError:  # it will be refused at once
        return 0.0
    return engine.cost(claim, model) if engine else 0.0


def flows_seconds(claim: Claim, model: Model, settings: Settings) -> float:
    try:
        own = in_own_currency(claim, model.market)[0]
        costs = (engine.flows_cost(own, model) for engine in _engines_of_flows(own, model, settings))
        return next((seconds for seconds in costs if seconds is not None), 0.0)
    except InputError:  # it will be refused at once
        return 0.0


class RepricingCost(NamedTuple):
    seconds: float  # of one price
    has_adjoint: bool
    is_threaded: bool = False  # one price uses every core


def repricing_cost(claim: Claim, model: Model, settings: Settings) -> RepricingCost:
    """By the engine that `Frozen` will take, for a claim in its own currency. It freezes nothing."""
    for engine in engines_for(claim, model, settings):
        rough, with_adjoint = _offers(engine)  # type: ignore[arg-type]
        if rough is None or rough.is_smooth(claim, model):
            has_adjoint = with_adjoint is not None and with_adjoint.has_adjoint(claim, model)
            return RepricingCost(engine.cost(claim, model), has_adjoint, isinstance(engine, paths.Simulator))
    return RepricingCost(0.0, False)


@lru_cache(maxsize=32)
def _offers(engine: ClaimEngine) -> tuple[SometimesRough | None, WithAdjoint | None]:
    """Testing for a Protocol takes longer than costing a deal."""
    return engine if isinstance(engine, SometimesRough) else None, engine if isinstance(engine, WithAdjoint) else None
