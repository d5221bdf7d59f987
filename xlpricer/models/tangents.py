"""How all that an engine reads of a model changes along each of several small moves of the market.

An engine's adjoint gives a value's derivatives by those readings. Their products with these are its risks, so no move
costs a price. Every result has a row for each move.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.models.leverage import factor
from xlpricer.models.model import Model
from xlpricer.runtime.arrays import Array


class VarianceAdjoint(NamedTuple):
    """A value's derivatives by the logs of one asset's variances on a grid, with the log-moneynesses `k` held.

    `k` has one row, or a row for each of the `times`. `by_node` is [time, node], for the part that all states share:
    Dupire's variance times the leverage's share at that `level`. `by_state` is [time, state], for the factor's
    multiples. One state means local volatility.
    """

    times: Array
    k: Array
    level: int
    by_node: Array
    by_state: Array


class Tangents:
    """Each of the `moved` models is its entry of `steps` away from `model`."""

    def __init__(self, model: Model, moved: Sequence[Model], steps: Array) -> None:
        self.model, self.count, self._moved, self._steps = model, len(moved), moved, steps

    def log_spot(self, name: str) -> Array:
        return self._of(lambda model: np.log(model.market.asset(name).spot))

    def log_forward(self, name: str, deliveries: Array) -> Array:
        return self._of(lambda model: np.log(model.market.asset(name).forward(deliveries)))

    def log_discount(self, currency: str, times: Array) -> Array:
        return self._of(lambda model: np.log(model.market.discount(currency, times)))

    def total_variance(self, name: str, k: Array, times: Array) -> Array:
        """At each of these points, with its log-moneyness held."""
        return self._of(lambda model: model.surface(name).total_variance(k, times))

    def through_variance(self, name: str, adjoint: VarianceAdjoint) -> Array:
        """The change in a value that comes from that asset's variances."""
        times, k, level, by_node, by_state = adjoint

        def weighted_logs(model: Model) -> Array:
            local, states = model.surface(name).local_variance(k, times), by_state.shape[1]
            if states == 1 or (stochastic := model.stochastic_volatility(name)) is None:
                return np.asarray(np.vdot(by_node, np.log(local)))
            multiples = stochastic.multiples(times, factor.states(states).values)
            shared = local * stochastic.shares(k, times, states, level)
            return np.asarray(np.vdot(by_node, np.log(shared)) + np.vdot(by_state, np.log(multiples)))

        return self._of(weighted_logs)

    def _of(self, read: Callable[[Model], Array]) -> Array:
        base = read(self.model)
        return np.array([(read(model) - base) / step for model, step in zip(self._moved, self._steps, strict=True)])
