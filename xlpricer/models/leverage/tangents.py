"""How a value changes through one asset's stochastic volatility: its factor's dispersions, and its leverage."""

import numpy as np

from xlpricer.market.tangents.smiles import LocalAdjoint, SmileTangents
from xlpricer.models.leverage import factor
from xlpricer.models.leverage.calibration import Leverage
from xlpricer.runtime.arrays import Array

_NO_DISPERSION = 1e-6  # the root of rounding is less


class LeverageTangents:
    """`mixings` are the changes in the shares of the mixing, as [move, share]."""

    def __init__(self, leverage: Leverage, smile: SmileTangents, mixings: Array) -> None:
        self._leverage, self._smile, self._mixings = leverage, smile, mixings
        self._dispersions = np.empty((smile.moves.count, 0))

    def through_variance(self, shared: LocalAdjoint, by_state: Array, level: int) -> Array:
        """`shared` is by the log of Dupire's variance times the leverage, and `by_state` by those of the multiples."""
        k, times, by_log = shared
        states, breaks = by_state.shape[1], self._leverage.factor.breaks
        swept = self._leverage.reverse(k, times, states, level, by_log)
        by_dispersion = 2 * factor.onset(times) * (by_state @ factor.bounded(factor.states(states).values))
        places = breaks.searchsorted(np.append(times, swept.times))
        by_dispersions = np.bincount(places, np.append(by_dispersion, swept.by_dispersion))
        local = [shared, LocalAdjoint(swept.nodes[None], swept.times, swept.by_log_variance)]
        through_factor = (self._of_dispersions(len(by_dispersions)) * by_dispersions).sum(axis=1)
        return np.asarray(self._smile.through_local_variance(local) + through_factor)

    def _of_dispersions(self, count: int) -> Array:
        """[move, span between the factor's breaks]."""
        if (found := self._dispersions).shape[1] < count:
            found = self._dispersions = self._differenced(count)
        return found[:, :count]

    def _differenced(self, count: int) -> Array:
        """The dispersions have kinks, so they are found again from the wings of all moves at once."""
        own, surface, smile = self._leverage.factor, self._leverage.surface, self._smile
        expiries = surface.times[: own.expiries[count - 1] + 1]
        base = factor.wings(surface, expiries)
        k = np.outer([0.0, 1.0, -1.0], factor.wing_moneyness(base.middle))
        changes = smile.total_variance(k.ravel(), np.tile(expiries, 3)).reshape(-1, *k.shape)
        changes += surface.slope(k, expiries) * k * changes[:, :1] / (2 * base.middle)  # the wings move too
        moves = np.flatnonzero(changes.any(axis=(1, 2)) | self._mixings.any(axis=1))
        steps, changes = smile.moves.steps[moves, None], changes[moves]
        wings = (np.vstack((each, each + steps * changes[:, at])) for at, each in enumerate(base))
        shares = np.vstack((own.mixing.shares, own.mixing.shares + steps * self._mixings[moves]))
        whole = factor.explaining(expiries, factor.Wings(*wings))
        whole[:, whole[0] < _NO_DISPERSION] = 0.0  # it would leave 0 with a root, which has no slope
        dispersions, found = own.mixed(shares, whole, count), np.zeros((smile.moves.count, count))
        found[moves] = (dispersions[1:] - dispersions[0]) / steps
        return found
