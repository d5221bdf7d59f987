"""From a value's derivatives by the drivers' covariances at each node, to its changes as the market moves."""

from functools import cache

import numpy as np

from xlpricer.market.joint import kernels, tables
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.local import LocalCovariance
from xlpricer.models.drivers import Drivers
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents, VarianceAdjoint
from xlpricer.pricing.quoted.exercise.steps import Nodes, Steps
from xlpricer.runtime.arrays import Array

_CUT_BACK = 1e-6  # of a correlation: what is more than rounding


class ByTables:
    """Under local volatilities and correlations, by the entries of their tables."""

    def __init__(self, drivers: Drivers, nodes: Nodes, steps: Steps) -> None:
        self._drivers, self._nodes, self._steps, self._tables = drivers, nodes, steps, steps.local.tables
        count, assets, cells = self._tables.stds.shape
        self._by_stds = np.zeros((count, assets, cells))
        self._by_weights = np.zeros((count, nodes.size, nodes.size, assets, assets))  # of every term that there may be
        self._places = self._tables._replace(stds=np.tile(np.arange(float(cells)), (count, assets, 1)))
        self._logs = self._tables.widths[..., None] * tables.cell_logs(cells)

    def add(self, step: int, by_covariances: Array) -> None:
        """They are [entry, node], for the entries on and below the diagonal. The step is the last that was taken."""
        stds, by_stds = self._steps.room.stds, np.zeros_like(self._steps.room.stds)
        for f, g, by_entry in zip(*np.tril_indices(self._nodes.size), by_covariances, strict=True):
            if f == g:
                by_stds[f] += 2 * by_entry * stds[f]
            else:
                self._add_entry(step, int(f), int(g), by_entry, by_stds)
        places, cells = np.empty_like(stds), self._by_stds.shape[2]
        kernels.look_up(self._places, step, self._nodes.logs, places)
        for total, place, own in zip(self._by_stds[step], places, by_stds, strict=True):
            below = place.astype(np.int64)
            above = np.bincount(below, own * (place - below), cells)
            total += np.bincount(below, own, cells) - above + np.roll(above, 1)

    def by_logs(self) -> Array:
        """As [step, driver], by the logs at which the volatilities are read."""
        return np.asarray(self._by_logs().sum(axis=2) @ self._tables.powers)

    def changes(self, tangents: Tangents, currency: str) -> Array:
        """A table's cells move with its width, which changes no volatility."""
        drivers, by_log_widths = self._drivers, (self._by_logs() * self._logs).sum(axis=2)

        @cache
        def weighted(covariance: Covariance) -> float:
            found = LocalCovariance(covariance, drivers.signs, self._steps.times, self._logs.shape[2]).tables
            of_stds = np.vdot(self._by_stds, found.stds) - np.vdot(by_log_widths, np.log(found.widths))
            return float(of_stds + np.vdot(self._by_weights[:, *found.terms.T], found.weights))

        def read(model: Model) -> Array:
            return np.asarray(weighted(model.drivers(currency, drivers.powers, drivers.horizon).covariance))

        return tangents.of(read)

    def _add_entry(self, step: int, f: int, g: int, by_entry: Array, by_stds: Array) -> None:
        stds, correlations, _ = self._steps.room
        is_own = (self._tables.terms[:, :2] == (f, g)).all(axis=1)
        terms = list(zip(self._tables.weights[step, is_own], *self._tables.terms[is_own, 2:].T, strict=True))
        if self._drivers.has_local_correlation:  # where that is cut back, it stays as it is
            asked = sum(weight * stds[a] * stds[b] for weight, a, b in terms) / (stds[f] * stds[g])
            held = by_entry * (np.abs(asked - correlations[f, g]) > _CUT_BACK)
            by_stds[[f, g]] += held * correlations[f, g] * stds[[g, f]]
            by_entry = by_entry - held
        weighted = by_entry * stds
        self._by_weights[step, f, g] += weighted @ stds.T
        for weight, a, b in terms:
            by_stds[a] += weight * weighted[b]
            by_stds[b] += weight * weighted[a]

    def _by_logs(self) -> Array:
        spans = np.gradient(self._logs, axis=2)  # which are 0 between the outermost cells
        return np.asarray(self._by_stds * np.gradient(self._tables.stds, axis=2) / np.where(spans > 0, spans, np.inf))


class ByLeverage:
    """Under one driver's stochastic-local volatility, by the log of its variance at each state and node."""

    def __init__(self, drivers: Drivers, nodes: Nodes, steps: Steps) -> None:
        self._drivers, self._logs, self._steps, count = drivers, nodes.logs, steps, len(steps.times) - 1
        self._by_variances, self._by_logs = np.zeros((count, steps.volatilities, *nodes.shape)), np.zeros((count, 1))

    def add(self, step: int, by_covariances: Array) -> None:
        variances = self._steps.stds.reshape(self._steps.volatilities, -1) ** 2
        found = by_covariances.reshape(variances.shape) * variances
        self._by_variances[step] += found
        self._by_logs[step] += found.sum(axis=0) @ np.gradient(np.log(variances[0]), self._logs[0])

    def by_logs(self) -> Array:
        return self._by_logs

    def changes(self, tangents: Tangents, currency: str) -> Array:
        """A step is cut where the local variance jumps, and each piece has its share of the step's variance."""
        (name,), (surface,), times = self._drivers.names, self._drivers.surfaces, self._steps.times
        cuts = np.union1d(times, surface.breaks[surface.breaks < times[-1]])
        steps, middles = np.searchsorted(times, cuts[1:]) - 1, (cuts[1:] + cuts[:-1]) / 2
        variances = surface.local_variance(self._logs, middles) * np.diff(cuts)[:, None] + 1e-300
        shares = variances / np.add.reduceat(variances, np.searchsorted(cuts, times[:-1]))[steps]
        found = self._by_variances[steps] * shares[:, None]
        adjoint = VarianceAdjoint(middles, self._logs, self._steps.level, found.sum(axis=1), found.sum(axis=2))
        return tangents.through_variance(name, adjoint)


def by_covariances(drivers: Drivers, nodes: Nodes, steps: Steps) -> ByTables | ByLeverage:
    return (ByLeverage if drivers.stochastic else ByTables)(drivers, nodes, steps)
