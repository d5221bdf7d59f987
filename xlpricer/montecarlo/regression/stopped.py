"""A claim's cash under its fitted rule, on any paths that have its rows."""

import numpy as np
from numpy.typing import NDArray

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths.cash_flows import Needs
from xlpricer.montecarlo.paths.generator import Generator, Paths
from xlpricer.montecarlo.paths.joint import Paying, Scripted
from xlpricer.montecarlo.paths.simulation import stream_of
from xlpricer.montecarlo.regression.rows import Observed, RowNeeds, Rows
from xlpricer.montecarlo.regression.rule import Rule, Simulated
from xlpricer.numerics.sobol import first_paths
from xlpricer.runtime import parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_PATHS = 2**11  # for each of the claim's prices, up to four


def paying(claim: Claim, model: Model) -> Paying:
    return Stopped(claim, model) if claim.has_choice else Scripted(Needs(claim, model), model)


class Stopped:
    """`needs` says what the paths must have, and `dated` when cash may come. The rule is fitted on other paths."""

    def __init__(self, claim: Claim, model: Model, to_price: bool = False) -> None:
        self.needs, self._model = RowNeeds(claim, model, to_price), model
        self.dated = self.needs.rows

    def flows(self, generator: Generator) -> "StoppedFlows":
        return StoppedFlows(Rows(self.needs, self._model, generator, every_step=False), self._rule)

    @cached_property
    def _rule(self) -> Rule:
        own, count = Simulated(self.needs, self._model), _PATHS * 2 ** min(len(self.needs.products) - 1, 2)
        normals = stream_of(None).branch("rule").normals(first_paths(count), own.generator.dimensions)
        with parallel.serial_blas():
            return Rule(own.rows, own.sample(normals), np.ones((1, len(own.rows.places)), bool), only_choices=True)


class StoppedFlows:
    def __init__(self, rows: Rows, rule: Rule) -> None:
        self._rows, self._rule, self.discounts = rows, rule, rows.discounts

    def on(self, paths: Paths, with_chances: bool = False) -> tuple[Array, Array]:
        """As `CashFlows.on`: by row and path, the cash paid, and whether the row is reached."""
        observed = self._rows.on(paths)
        worth, is_reached = self._followed(observed)
        was_open = observed.is_open[np.maximum(self._rows.places - 1, 0)]
        return worth / self.discounts[:, None], (is_reached & was_open).astype(np.float64)

    def decided(self, paths: Paths) -> tuple[Array, NDArray[np.bool_]]:
        """By row and path, the cash in today's money, and whether no party has stopped before the row."""
        return self._followed(self._rows.on(paths))

    def _followed(self, observed: Observed) -> tuple[Array, NDArray[np.bool_]]:
        cash, is_reached = self._rule.followed(observed, self._rows.places)
        return cash * self._rows.needs.claim.holding, is_reached
