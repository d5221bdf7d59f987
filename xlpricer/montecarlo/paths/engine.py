"""Prices, expected cash flows and smooth repricing of a claim, by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model, Served
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths import effort
from xlpricer.montecarlo.paths.generator import MODELS, Paths
from xlpricer.montecarlo.paths.multilevel import Estimate, Multilevel
from xlpricer.montecarlo.paths.rare import Tails
from xlpricer.montecarlo.paths.simulation import Design, Level, Simulation, stream_of
from xlpricer.result import Result
from xlpricer.runtime import costs, parallel
from xlpricer.runtime.arrays import Array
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
            estimator, estimate = effort.estimated(simulation, tolerance, paths)
            smoothing = simulation.fitted_smoothing(_GREEKS_WIDTH)
        self.result, self._value = _result(claim, estimator, estimate), float(estimate.means[0])
        self._error = estimate.error
        # A finer level has few paths. If it finds no bias, it adds only noise to a change, and much at a jump.
        self._claim, self._model, self._paths = claim, model, estimator.telling_paths()
        self._design = replace(estimator.simulation.design, smoothing=smoothing, smoothed_from=0)
        self._is_lognormal = simulation.drivers.is_lognormal
        self._bases: dict[bool, tuple[Design, Callable[[Simulation], float], float]] = {}

    def __call__(self, claim: Claim, model: Model) -> float:
        with parallel.serial_blas():
            # A bump may give a flat surface a smile. The change is then measured on the finer steps that it needs.
            is_local = not self._is_lognormal or not Simulation(claim, model, self._design).drivers.is_lognormal
            design, valued, offset = self._bases.get(is_local) or self._bases.setdefault(is_local, self._base(is_local))
            is_base = claim is self._claim and model == self._model
            value = self._value if is_base else valued(Simulation(claim, model, design)) + offset
        return _conversion(claim, model) * value

    def changes(self, tangents: Tangents) -> None:
        """Paths keep no tape, so each move is priced."""

    def _base(self, is_local: bool) -> tuple[Design, Callable[[Simulation], float], float]:
        base, paths = Simulation(self._claim, self._model, replace(self._design, as_local=is_local)), self._paths
        if is_local and self._is_lognormal:
            paths = Multilevel(base, effort.values, 1).first_paths(min(paths[0], _OTHER_GRID_PATHS))
        valued = self._valuer(base, paths)
        return replace(base.design, layout=base.layout), valued, self._value - valued(base)

    def _valuer(self, base: Simulation, paths: list[int]) -> Callable[[Simulation], float]:
        """Where the paths would miss more than the price's error, rare payments are measured apart, as in the price."""
        if not effort.may_pay_rarely(base) or (tails := Tails(base)).unseen(paths[0]) <= self._error:
            return lambda moved: _smoothed(moved, effort.values, paths)
        usual = tails.usual(paths[0])
        beyond = tails.frozen(usual, _RARE_SECONDS)

        def within(level: Level, batch: Paths) -> Array:
            return np.clip(effort.values(level, batch), *usual)

        return lambda moved: _smoothed(moved, within, paths) + beyond(moved)


@dataclass(frozen=True)
class Simulator:
    """The engine, on so many `paths` or else on as many as the tolerance needs."""

    MODELS: ClassVar[Served] = MODELS
    paths: int | None = None
    seed: int | None = None

    def supports(self, claim: Claim, model: Model) -> bool:
        return supports(claim, model)

    def price(self, claim: Claim, model: Model, tolerance: Tolerance) -> Result:
        return price(claim, model, tolerance, self.paths, self.seed)

    def freeze(self, claim: Claim, model: Model, tolerance: Tolerance) -> PathRepricer:
        return PathRepricer(claim, model, tolerance, self.paths, self.seed)

    def flows(self, claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array]:
        return flows(claim, model, self.paths, self.seed)

    def cost(self, claim: Claim, model: Model) -> float:
        fixings = sum(map(len, claim.averaging.times)) if claim.averaging else len(claim.times)
        steps = max(fixings, costs.CLAIM_SIMULATION_STEPS)
        return (self.paths or costs.CLAIM_SIMULATION_PATHS) * len(claim.assets) * steps * costs.CLAIM_SIMULATION_STEP


def _smoothed(simulation: Simulation, values: Callable[[Level, Paths], Array], paths: list[int]) -> float:
    estimator = Multilevel(simulation, values, 1)
    estimator.extend(paths)
    return float(effort.defined(estimator.estimate()).means[0])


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
