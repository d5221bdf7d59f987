"""The exposures' cash on each path, with their forecast errors and their tenders won or lost."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from xlpricer.hedging.programme.exposures import Flow
from xlpricer.hedging.programme.sums import Combine, View, as_they_are, scaling, summing
from xlpricer.montecarlo.paths.joint import Block
from xlpricer.runtime.arrays import Array


class Amounts:
    """`prices` gives each flow's from those of a block. It takes `draws` normals: the errors', then one a tender.

    Given the prices, the forecast errors of any set of flows sum to one normal, so a single draw serves every sum.
    Each sum then has its own true law, but those of different flows are not a joint sample.
    """

    def __init__(self, flows: Sequence[Flow], prices: sparse.csr_array, forecast_corr: float) -> None:
        self._flows, self._prices, self._corr = flows, prices, forecast_corr
        self._has_errors = any(flow.uncertainty for flow in flows)
        # The largest tenders take the first draws, which are spread the most evenly.
        doubtful = [at for at, flow in enumerate(flows) if flow.probability < 1]
        doubtful.sort(key=lambda at: -abs(flows[at].amount * flows[at].forward))
        events: dict[str | int, int] = {}
        self._events = [events.setdefault(flows[at].tender or at, len(events) + self._has_errors) for at in doubtful]
        self._thresholds = ndtri([flows[at].probability for at in doubtful])[:, None]
        self.draws = self._has_errors + len(events)
        sure = scaling([flow.probability == 1 for flow in flows]) @ prices
        self._read, self._doubtful = np.unique(sure.indices), prices[doubtful]
        self._on_paid = sparse.hstack([sure[:, self._read], summing(doubtful, len(flows))], format="csr")

    def at(self, amounts: Sequence[float], groups: Sequence[int], count: int) -> View:
        """Each flow at its one of these `amounts`, added to the row of its group."""
        matrix = summing(groups, count, amounts) @ self._prices
        return lambda block: matrix @ block.prices

    def into(self, groups: Sequence[int], count: int, combine: Combine = as_they_are) -> View:
        """Each flow added to the row of its group, and those rows then combined."""
        forecasts = summing(groups, count, [flow.amount for flow in self._flows]) @ self._on_paid
        if not self._has_errors:
            return lambda block: combine(forecasts @ self._paid(block))
        variances = self._variances(groups, count, combine)

        def sums(block: Block) -> Array:
            paid = self._paid(block)
            return combine(forecasts @ paid) + np.sqrt(np.abs(variances(paid))) * block.normals[0]

        return sums

    def _paid(self, block: Block) -> Array:
        """The prices that the sure flows read, and then each doubtful flow's, or 0 where it does not come."""
        if not self._events:
            return block.prices[self._read]
        is_won = block.normals[self._events] < self._thresholds
        return np.vstack([block.prices[self._read], (self._doubtful @ block.prices) * is_won])

    def _variances(self, groups: Sequence[int], count: int, combine: Combine) -> Callable[[Array], Array]:
        stds, assets = (
            np.array([flow.amount * flow.uncertainty for flow in self._flows]),
            [f.asset for f in self._flows],
        )
        # Where a flow's price is interpolated, so is its square.
        own = summing(groups, count, (1 - self._corr) * stds**2 * self._on_paid.sum(axis=1)) @ self._on_paid
        names = dict.fromkeys(assets if self._corr else ())
        shared = [summing(groups, count, stds * (np.array(assets) == name)) @ self._on_paid for name in names]
        return lambda paid: combine(own @ paid**2) + self._corr * sum(combine(each @ paid) ** 2 for each in shared)
