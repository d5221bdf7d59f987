"""Prices, expected cash flows and smooth repricing of a claim, by simulation."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model, Served
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths import adjoint, effort, typical
from xlpricer.montecarlo.paths.cash_flows import Needs
from xlpricer.montecarlo.paths.generator import MODELS, Paths
from xlpricer.montecarlo.paths.multilevel import Estimate, Multilevel
from xlpricer.montecarlo.paths.rare import Tails, Usual
from xlpricer.montecarlo.paths.sampler import WIDENING, Sampler, group_means
from xlpricer.montecarlo.paths.simulation import Design, Level, Simulation, stream_of
from xlpricer.montecarlo.samples import ROWS
from xlpricer.payoffs.script import no_value
from xlpricer.result import Result
from xlpricer.runtime import parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property
from xlpricer.tolerance import Tolerance

_PATIENCE = 3.0  # a price may take so many times the usual effort, if that will meet its tolerance
_GREEKS_WIDTH = 0.08  # of the ramps, in standard deviations
_FLOWS_SECONDS, _FLOWS_PATHS = 0.5, 2**18
_OTHER_GRID_PATHS = 2**17
_RARE_SECONDS = 0.03  # for each move


def supports(claim: Claim, model: Model) -> bool:
    return model in MODELS and claim.exercise is None


def price(
    claim: Claim, model: Model, tolerance: Tolerance, paths: int | None = None, seed: int | None = None
) -> Result:
    """The value, and a bound on its error that includes the time steps' bias. `paths` overrides the tolerance."""
    with parallel.serial_blas():
        simulation = Simulation(claim, model, Design(stream_of(seed), tolerance=tolerance.share))
        return _result(claim, *effort.estimated(simulation, tolerance, paths, _PATIENCE))


def flows(claim: Claim, model: Model, paths: int | None = None, seed: int | None = None) -> tuple[Array, Array]:
    """The chance of reaching each date, and the payment expected on it. A rebate counts with the next date."""

    def payments_and_chances(level: Level, batch: Paths) -> Array:
        return np.vstack(level.flows.on(batch, with_chances=True))

    with parallel.serial_blas():
        simulation = Simulation(claim, model, Design(stream_of(seed)))
        estimator = Multilevel(simulation, payments_and_chances, 2 * len(claim.times))
        first, *others = effort.first_paths(estimator, paths, _FLOWS_SECONDS, _FLOWS_PATHS)
        estimator.extend([first, *(max(count, first >> 2 * level) for level, count in enumerate(others, 1))])
    payments, chances = np.split(effort.defined(estimator.estimate()).means, 2)
    if claim.fx == "converted":
        payments *= model.market.pair(simulation.needs.claim.currency, claim.currency).forward(claim.payments)
    return np.clip(chances, 0.0, 1.0), payments


class _Base:
    """The claim on its own market, and how a moved one is valued on the same draws."""

    def __init__(self, simulation: Simulation, paths: list[int], error: float) -> None:
        self._simulation, self._paths = simulation, paths
        self.design = replace(simulation.design, layout=simulation.layout)
        # Where the paths would miss more than the price's error, rare payments are measured apart, as in the price.
        self._usual, self.beyond = Usual(-math.inf, math.inf), None
        if effort.may_pay_rarely(simulation) and (tails := Tails(simulation)).unseen(paths[0]) > error:
            self._usual = tails.usual(paths[0])
            self.beyond = tails.frozen(self._usual, _RARE_SECONDS)

    def value(self, moved: Simulation) -> float:
        estimator = Multilevel(moved, self._within, 1)
        estimator.extend(self._paths)
        value = effort.defined(estimator.estimate()).means[0]
        return float(value + (self.beyond(moved).mean() if self.beyond else 0.0))

    def samples(self, moved: Simulation) -> Array:
        found = self._sampler.samples(moved, partial(group_means, self._within))
        if not np.isfinite(found).all():
            raise no_value("deals", "the payment has no value on some paths")
        return found + self._sampler.rare(moved, self.beyond) if self.beyond else found

    @cached_property
    def own_value(self) -> float:
        return self.value(self._simulation)

    @cached_property
    def own_samples(self) -> Array:
        return self.samples(self._simulation)

    def changes(self, tangents: Tangents) -> Array:
        taped = Simulation(self._simulation.needs.claim, self._simulation.model, self.design)
        grouped = partial(adjoint.group_changes, taped.needs, tangents)
        return self._sampler.samples(taped, grouped, are_changes=True)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._simulation, self._simulation.fitted_smoothing(WIDENING * _GREEKS_WIDTH), self._paths)

    def _within(self, level: Level, batch: Paths) -> Array:
        values = effort.values(level, batch)
        return np.clip(values, *self._usual) if self.beyond else values


class PathRepricer:
    """The value under a moved market or moved terms, on the same draws and with its conditions smoothed.

    Smoothing shifts a value a little, so each is given as this claim's unsmoothed `result` plus a change.
    """

    is_simulated = True

    def __init__(
        self, claim: Claim, model: Model, tolerance: Tolerance, paths: int | None = None, seed: int | None = None
    ) -> None:
        with parallel.serial_blas():
            simulation = Simulation(claim, model, Design(stream_of(seed), for_bumps=True, tolerance=tolerance.share))
            estimator, estimate = effort.estimated(simulation, tolerance, paths, _PATIENCE)
            smoothing = simulation.fitted_smoothing(_GREEKS_WIDTH)
        self.result, self._value = _result(claim, estimator, estimate), float(estimate.means[0])
        self._error = estimate.error
        self._claim, self._model, self._paths = claim, model, estimator.paths_for_moves
        self._design = replace(estimator.simulation.design, smoothing=smoothing, smoothed_from=0)
        self._is_lognormal = simulation.drivers.is_lognormal
        self._bases: dict[bool, _Base] = {}

    def __call__(self, claim: Claim, model: Model) -> float:
        change = 0.0
        if claim is not self._claim or model != self._model:
            with parallel.serial_blas():
                base = self._base_for(claim, model)
                change = base.value(Simulation(claim, model, base.design)) - base.own_value
        return _conversion(claim, model) * (self._value + change)

    def samples(self, claim: Claim, model: Model) -> Array:
        """The same, for a Greek. Every row of the frozen claim's is its value."""
        change = np.zeros(ROWS)
        if claim is not self._claim or model != self._model:
            with parallel.serial_blas():
                base = self._base_for(claim, model)
                change = base.samples(Simulation(claim, model, base.design)) - base.own_samples
        return _conversion(claim, model) * (self._value + change)

    def changes(self, tangents: Tangents) -> Array | None:
        found = self.sampled_changes(tangents)
        return None if found is None else found[0]

    def sampled_changes(self, tangents: Tangents) -> Array | None:
        """None also where rare payments are measured apart, or a ramp leaves part of a jump."""
        if not has_adjoint(self._claim, self._model):
            return None
        with parallel.serial_blas():
            if (base := self._base_for(self._claim, self._model)).beyond:
                return None
            found = base.changes(tangents)
        return found if np.isfinite(found).all() else None

    def _base_for(self, claim: Claim, model: Model) -> _Base:
        """A bump may give a flat surface a smile. The change is then measured on the finer steps that it needs."""
        is_local = not self._is_lognormal or not Simulation(claim, model, self._design).drivers.is_lognormal
        if is_local not in self._bases:
            base, paths = Simulation(self._claim, self._model, replace(self._design, as_local=is_local)), self._paths
            if is_local and self._is_lognormal:
                paths = Multilevel(base, effort.values, 1).first_paths(min(paths[0], _OTHER_GRID_PATHS))
            self._bases[is_local] = _Base(base, paths, self._error)
        return self._bases[is_local]


def has_adjoint(claim: Claim, model: Model) -> bool:
    needs = Needs(claim, model)
    drivers = model.drivers(needs.claim.currency, needs.names, float(claim.times[-1]))
    return claim.fx != "converted" and adjoint.is_reversible(needs, drivers)


@dataclass(frozen=True)
class Simulator:
    """The engine, on so many `paths` or else on as many as the tolerance needs. Its `cost` is for this `tolerance`."""

    MODELS: ClassVar[Served] = MODELS
    paths: int | None = None
    seed: int | None = None
    tolerance: float | None = None

    def supports(self, claim: Claim, model: Model) -> bool:
        return supports(claim, model)

    def price(self, claim: Claim, model: Model, tolerance: Tolerance) -> Result:
        return price(claim, model, tolerance, self.paths, self.seed)

    def freeze(self, claim: Claim, model: Model, tolerance: Tolerance) -> PathRepricer:
        return PathRepricer(claim, model, tolerance, self.paths, self.seed)

    def flows(self, claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array]:
        return flows(claim, model, self.paths, self.seed)

    def has_adjoint(self, claim: Claim, model: Model) -> bool:
        return has_adjoint(claim, model)

    def flows_cost(self, claim: Claim, model: Model) -> float:
        """Flows are held to no tolerance."""
        return min(self.cost(claim, model), math.inf if self.paths else _FLOWS_SECONDS)

    def cost(self, claim: Claim, model: Model) -> float:
        return self.paths * typical.path_seconds(claim) if self.paths else typical.seconds(claim, model, self.tolerance)


def _result(claim: Claim, estimator: Multilevel, estimate: Estimate) -> Result:
    simulation = estimator.simulation
    rate = _conversion(claim, simulation.model)
    details: dict[str, float | str] = {}
    if claim.is_script:
        details["standard deviation"] = rate * effort.standard_deviation(estimator)
    if not simulation.is_exact:
        details["time step bias"] = rate * estimate.bias
    return Result(
        rate * float(estimate.means[0]),
        rate * estimate.error,
        "mc sobol" if simulation.is_exact else "mc sobol multilevel",
        steps=simulation.steps(len(estimator.levels) - 1),
        paths=estimator.paths[0],
        details=details,
    )


def _conversion(claim: Claim, model: Model) -> float:
    if claim.fx != "converted":
        return 1.0
    return float(model.market.fx_today(model.market.asset(claim.assets[0]).currency, claim.currency))
