"""How a value changes through one asset's stochastic volatility: its factor's dispersions, and its leverage."""

from collections.abc import Iterable, Mapping

import numpy as np

from xlpricer.market.surface import Surface
from xlpricer.market.tangents.smiles import LocalAdjoint, SmileTangents
from xlpricer.models.leverage import factor, tables
from xlpricer.models.leverage.calibration import Leverage, moved_table
from xlpricer.models.leverage.spans import MIDDLE, Spans
from xlpricer.numerics.register import LANES
from xlpricer.runtime.arrays import Array

_NO_DISPERSION = 1e-6  # the root of rounding is less
_FINEST_SHARED = 3  # level. Few deals need a finer one, whose changed tables would take much memory


class LeverageTangents:
    """`mixings` are the changes in the shares of the mixing, as [move, share].

    Each value takes a sweep in reverse. But if only a `few` moves reach the leverage, which are given with their
    surfaces, each of those takes one sweep for all values.
    """

    def __init__(self, leverage: Leverage, smile: SmileTangents, mixings: Array, few: Mapping[int, Surface]) -> None:
        self._leverage, self._smile, self._mixings, self._few = leverage, smile, mixings, few
        self._tables: dict[tuple[int, int], tuple[Spans, Array]] = {}
        self._dispersions = np.empty((smile.moves.count, 0))

    def through_variance(self, grids: Iterable[tuple[LocalAdjoint, Array, int]]) -> Array:
        """Each has the derivatives by the log of Dupire's variance times the leverage, those by the logs of the
        states' multiples, and the leverage's level."""
        local, by_dispersions, by_lane = [], [], np.zeros(LANES)
        for shared, by_state, level in grids:
            (k, times, by_log), states = shared, by_state.shape[1]
            local.append(shared)
            by_dispersions.append(2 * factor.onset(times) * (by_state @ factor.bounded_states(states)))
            if self._few and level <= _FINEST_SHARED:
                by_lane += tables.along_moves(*self._of_table(times[-1], states, level), times, k, by_log)
            else:
                swept = self._leverage.reverse(k, times, states, level, by_log)
                local.append(LocalAdjoint(swept.nodes[None], swept.times, swept.by_log_variance))
                by_dispersions.append(swept.by_dispersion)
        found = self._through_inputs(local, np.concatenate(by_dispersions))
        found[list(self._few)] += by_lane[: len(self._few)]
        return found

    def _through_inputs(self, local: list[LocalAdjoint], by_dispersion: Array) -> Array:
        """From the derivatives by Dupire's variances, and by the dispersion at all their times."""
        times = np.concatenate([each.times for each in local])
        by_dispersions = np.bincount(self._leverage.factor.breaks.searchsorted(times), by_dispersion)
        through_factor = (self._of_dispersions(len(by_dispersions)) * by_dispersions).sum(axis=1)
        return np.asarray(self._smile.through_local_variance(local) + through_factor)

    def _of_table(self, end: float, states: int, level: int) -> tuple[Spans, Array]:
        """As `tables.along_moves` takes them, with a lane for each of the few moves."""
        if (found := self._tables.get((states, level))) is None or found[0].breaks[-1] < end:
            swept, own = self._leverage.fresh_sweep(end, states, level), self._leverage.factor
            places, changes = own.breaks.searchsorted(swept.times[:, MIDDLE]), np.zeros((*swept.table.shape, LANES))
            dispersions, rises = own.dispersions(swept.times[-1, MIDDLE]), self._of_dispersions(places[-1] + 1)
            for lane, (move, surface) in enumerate(self._few.items()):
                step = self._smile.moves.steps[move]
                moved = moved_table(swept, surface, dispersions[places] + step * rises[move, places])
                changes[..., lane] = (moved - swept.table) / step
            found = self._tables[states, level] = swept.spans, changes
        return found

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
