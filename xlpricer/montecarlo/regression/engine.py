"""The price between its two bounds, the expected flows, and repricing on the same draws."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model, Served
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import samples
from xlpricer.montecarlo.paths.generator import MODELS
from xlpricer.montecarlo.paths.simulation import stream_of
from xlpricer.montecarlo.regression.rows import Mask, RowNeeds
from xlpricer.montecarlo.regression.rule import Rule, Simulated
from xlpricer.montecarlo.regression.stopped import Stopped
from xlpricer.montecarlo.sampling import power_of_two
from xlpricer.numerics.sobol import first_paths, path_ids
from xlpricer.payoffs import Aggregate, NamedPayoff
from xlpricer.result import Result
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property
from xlpricer.tolerance import Tolerance

METHOD = "mc regression"
_REPLICATES = 16
_COVERAGE = 3.0  # standard errors
_FEWEST_PATHS, _MOST_PATHS, _BATCH = 2**12, 2**16, 2**13
_PATIENCE = 2.0  # times the usual effort
_FLOWS_PATHS, _FLOWS_SECONDS = 2**15, 0.5
_MOVED_SHARE = 4  # so many times fewer than the paths asked for value a move
# What an American gains between its dates, over what the last doubling of them added: about 1, or 1 / (root 2 - 1)
# where the holder waits for a ridge or a barrier.
_BETWEEN_DATES, _BETWEEN_AT_A_LINE = 1.2, 2.6
_BUMPS_BIAS = 0.01  # of a Greek: an allowance for its wide bump
_STEPS_BIAS = 5e-4  # of the value: an allowance for the time steps of local volatility


@dataclass(frozen=True)
class Regression:
    """The engine, on so many `paths` or else on as many as its time allows."""

    MODELS: ClassVar[Served] = MODELS
    paths: int | None = None
    seed: int | None = None

    def supports(self, claim: Claim, model: Model) -> bool:
        return model in MODELS and claim.has_choice and claim.fx != "converted"

    def price(self, claim: Claim, model: Model, tolerance: Tolerance) -> Result:
        return self.freeze(claim, model, tolerance).result

    def freeze(self, claim: Claim, model: Model, tolerance: Tolerance) -> "RuleRepricer":
        MODELS.require(model)
        with parallel.serial_blas():
            return RuleRepricer(claim, model, self)

    def flows(self, claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array]:
        """For each of the dates that are `laid_out` to price it, so that they add up to about its value."""
        stopped = Stopped(claim, model, to_price=True)
        generator, stream = Simulated(stopped.needs, model).generator, stream_of(self.seed)
        flows, batches = stopped.flows(generator), np.split(first_paths(_FLOWS_PATHS), _FLOWS_PATHS // _BATCH)
        with parallel.serial_blas():
            found = [
                np.mean(flows.on(generator.paths(stream.normals(ids, generator.dimensions))), axis=2) for ids in batches
            ]
        payments, chances = np.mean(found, axis=0)
        return chances, payments

    def flows_cost(self, claim: Claim, model: Model) -> float:
        return _FLOWS_SECONDS

    def is_last_resort(self, claim: Claim) -> bool:
        """Its dates miss most of a ridge's gain."""
        return claim.may_have_ridges

    def cost(self, claim: Claim, model: Model) -> float:
        return limits.TUNING_SECONDS / 2


class RuleRepricer:
    """A moved claim's rule is fitted anew, on the same draws. The martingales take out most of the noise."""

    is_simulated = True

    def __init__(self, claim: Claim, model: Model, engine: Regression) -> None:
        self._stream, own = stream_of(engine.seed), Simulated(RowNeeds(claim, model, to_price=True), model)
        seconds = 2 * _path_seconds(own)
        affordable = np.clip(_PATIENCE * limits.tuning_seconds() / seconds, _FEWEST_PATHS, _MOST_PATHS)
        self._paths = power_of_two(max(engine.paths, _FEWEST_PATHS) if engine.paths else affordable)
        self._fitted = min(self._paths, _MOST_PATHS)
        limits.check_time("deals", seconds * self._paths, "Use fewer dates, assets or paths")
        size = len(own.rows.times) * (8 * len(own.rows.prices) + 8) + 1500
        limits.check_memory("deals", 8.0 * size * self._fitted, "Use fewer dates, assets or paths")
        self._moved_paths = int(np.clip(self._paths // _MOVED_SHARE if engine.paths else 0, _FEWEST_PATHS, _MOST_PATHS))
        self._base = claim, model
        self.result = self._result(claim, own)

    def __call__(self, claim: Claim, model: Model) -> float:
        return float(self.samples(claim, model)[0])

    def samples(self, claim: Claim, model: Model) -> Array:
        """The same, for a Greek. Every row of the frozen claim's is its value."""
        return self._offsets + self._quick(claim, model)

    def changes(self, tangents: Tangents) -> None:
        """Each move is priced."""

    sampled_changes = changes

    @cached_property
    def _offsets(self) -> Array:
        return self.result.price - self._quick(*self._base)

    def _quick(self, claim: Claim, model: Model) -> Array:
        """The rule's value on the paths that it is fitted to. The gap between the bounds stands for the rule's bias."""
        with parallel.serial_blas():
            own = Simulated(RowNeeds(claim, model, to_price=True), model)
            found = self._rule(own, self._moved_paths, _variants(claim, own)).in_sample
        values, lowers, uppers = claim.holding * found
        steps = _between_dates(claim) * (values[0] - values[-1]).mean()
        groups = values[0].reshape(samples.GROUPS, -1).mean(axis=1)
        rows = samples.laid_out(groups, -steps, (lowers[0] - uppers[0]).mean())
        rows[samples.BUMPS] *= 1 + _BUMPS_BIAS
        return rows

    def _rule(self, own: Simulated, paths: int, variants: Mask) -> Rule:
        normals = self._stream.branch("rule").normals(first_paths(paths), own.generator.dimensions)
        return Rule(own.rows, own.sample(normals), variants)

    def _result(self, claim: Claim, own: Simulated) -> Result:
        rule, each = self._rule(own, self._fitted, _variants(claim, own)), self._paths // _REPLICATES
        width, sums = min(each, _BATCH // _REPLICATES), []
        for first in range(0, each, width):
            ids = path_ids(range(_REPLICATES), range(first, first + width))
            values = rule.values(own.sample(self._stream.normals(ids, own.generator.dimensions)))
            sums.append(values.reshape(*values.shape[:2], *ids.shape).mean(axis=3))
        values, lowers, uppers = np.mean(sums, axis=0)
        between = (values[0] - values[-1]) * (values[0].mean() > values[-1].mean())
        bias = 0.0 if own.drivers.is_lognormal else _STEPS_BIAS * abs(float(values[0].mean()))
        lower = _bound(lowers[0], -1.0) - bias
        upper = _bound(uppers[0] + _between_dates(claim) * between, 1.0) + bias
        price = float(np.clip((values[0] + (2 if _is_at_line(claim) else 1) * between).mean(), lower, upper))
        least, most = sorted((claim.holding * lower, claim.holding * upper))
        details = {"lower bound": least, "upper bound": most}
        error = max(upper - price, price - lower)
        return Result(claim.holding * price, error, METHOD, len(own.rows.times) - 1, self._paths, details=details)


def _is_at_line(claim: Claim) -> bool:
    return claim.may_have_ridges or bool(claim.barrier and not claim.barrier.knocks_in)


def _between_dates(claim: Claim) -> float:
    return _BETWEEN_AT_A_LINE if _is_at_line(claim) else _BETWEEN_DATES


def _variants(claim: Claim, own: Simulated) -> Mask:
    """An American has a second, on every other date, which shows what it gains between them."""
    times = own.rows.needs.rows.times
    every = np.ones(len(times), bool)
    if claim.exercise is None or claim.exercise.times is not None:
        return every[None]
    spacings = np.diff(times)
    is_skipped = np.isclose(times / spacings.max() % 2, 1.0) & (times > times[0]) & (own.rows.needs.rows.notionals != 0)
    return np.array([every, ~is_skipped])


def _bound(replicates: Array, side: float) -> float:
    return float(replicates.mean() + side * _COVERAGE * replicates.std(ddof=1) / math.sqrt(len(replicates)))


def _path_seconds(own: Simulated) -> float:
    prices, claim = len(own.rows.prices), own.rows.needs.claim
    leading = 1 if isinstance(claim.payoff, NamedPayoff) and claim.payoff.aggregate == Aggregate.SUM else min(prices, 3)
    step = costs.REGRESSION_STEP_NS * (leading + (prices > 1) / 2) + costs.REGRESSION_PRICE_NS * prices * len(
        own.drivers.names
    )
    return 1e-9 * step * len(own.rows.times)
