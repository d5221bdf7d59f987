"""For each kind of step, what its adjoint sums over the paths, and what those sums come to along each move."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from xlpricer.market.joint.covariance import overlaps
from xlpricer.models.drivers import Drivers
from xlpricer.models.dynamics import Dynamics, Evolved
from xlpricer.models.leverage import factor
from xlpricer.models.local_volatility import LocalSteps
from xlpricer.models.lognormal import LognormalSteps
from xlpricer.models.model import Model
from xlpricer.models.stochastic_local.steps import LEVEL, STATES, StochasticSteps
from xlpricer.models.tangents import Tangents, VarianceAdjoint
from xlpricer.runtime.arrays import Array

_NO_SPREADS = (np.empty((0, 0, 0)),) * 4

Sums = dict[str, Array]


class Reversed(ABC):
    """The steps between these `times`, which from now on keep a tape."""

    def __init__(self, drivers: Drivers, times: Array) -> None:
        self.drivers, self.times = drivers, times

    @abstractmethod
    def zeros(self) -> Sums: ...

    @abstractmethod
    def add(self, evolved: Evolved, by: Evolved, sums: Sums) -> None:
        """A batch of paths, from the derivatives `by` its logs, and by its stds and skews unless those are empty."""

    @abstractmethod
    def changes(self, sums: Sums, tangents: Tangents) -> Array:
        """As [move, sample], with the correlations held. Each of the `sums` has a last axis, for the samples."""

    def through_correlations(self, sums: Sums, tangents: Tangents, moved: Callable[[Model], Drivers]) -> Array:
        """The rest, for several drivers, which are `moved` in another model."""
        drivers, times = self.drivers, self.times
        by = by_correlation(drivers.correlations(times), sums["shocks"])
        by -= drivers.conversions[..., None] * sums["quantos"]
        changes = tangents.of_correlations(drivers.covariance, lambda model: moved(model).correlations(times))
        return np.tensordot(np.broadcast_to(changes, (tangents.count, *by.shape[:-1])), by, 3)

    def _matrices(self) -> Sums:
        """By the quanto weights, and each shock times the derivative by each other."""
        size = len(self.drivers.names)
        return {name: np.zeros((len(self.times) - 1, size, size)) for name in ("quantos", "shocks")}

    def _shocks(self, motions: Array) -> Array:
        """As [step, driver, path]."""
        return np.asarray(np.diff(motions, axis=1).swapaxes(0, 1) / np.sqrt(np.diff(self.times))[:, None, None])


def reversed_steps(dynamics: Dynamics, drivers: Drivers, times: Array) -> Reversed:
    """For drivers with no strip of futures."""
    if isinstance(dynamics, LognormalSteps):
        return _Lognormal(dynamics, drivers, times)
    if isinstance(dynamics, LocalSteps):
        return (_Local if dynamics.local is None else _LocallyCorrelated)(dynamics, drivers, times)
    assert isinstance(dynamics, StochasticSteps)
    return _Stochastic(dynamics, drivers, times)


def by_correlation(correlations: Array, products: Array) -> Array:
    """Of normal draws that are the symmetric root of `correlations` times independent ones, which are held.

    Entry [..., f, g, sample] of `products` is draw g times the derivative by draw f, summed over the paths.
    """
    values, axes = np.linalg.eigh(correlations)
    roots, turned = np.sqrt(values), axes.swapaxes(-1, -2)
    on_axes = turned @ np.moveaxis(products, -1, 0) @ axes
    on_axes /= (roots[..., :, None] + roots[..., None, :]) * roots[..., None, :]
    return np.moveaxis(axes @ on_axes @ turned, 0, -1)


class _Lognormal(Reversed):
    def __init__(self, steps: LognormalSteps, drivers: Drivers, times: Array) -> None:
        super().__init__(drivers, times)
        self._stds, steps.keep_tape = steps.stds.T, True
        self._quantos = -drivers.conversions * drivers.correlations(times)

    def zeros(self) -> Sums:
        return self._matrices() | {"stds": np.zeros(self._stds.shape)}

    def add(self, evolved: Evolved, by: Evolved, sums: Sums) -> None:
        stds, by_moves = self._stds, np.cumsum(by.logs[:, :0:-1], axis=1)[:, ::-1].swapaxes(0, 1)
        products, by_drifts = by_moves @ self._shocks(*evolved.tape).swapaxes(1, 2), by_moves.sum(axis=2)
        sums["shocks"] += stds[..., None] * products
        sums["quantos"] += (by_drifts * stds)[..., None] * stds[:, None]
        pulls = by_drifts[..., None] * self._quantos
        sums["stds"] += np.diagonal(products, 0, 1, 2) - by_drifts * stds
        sums["stds"] += (pulls * stds[:, None]).sum(axis=2) + (pulls * stds[..., None]).sum(axis=1)
        if by.stds.size:
            sums["stds"] += by.stds.sum(axis=2).T

    def changes(self, sums: Sums, tangents: Tangents) -> Array:
        variances = [tangents.atm_variance(name, self.times[1:]) for name in self.drivers.names]
        stds = np.diff(np.stack(variances, axis=2), axis=1, prepend=0.0) / (2 * self._stds)
        return np.tensordot(stds, sums["stds"], 2)


class _Local(Reversed):
    def __init__(self, steps: LocalSteps, drivers: Drivers, times: Array) -> None:
        super().__init__(drivers, times)
        self._steps, steps.keep_tape = steps, True

    def zeros(self) -> Sums:
        return self._matrices() | {"tables": np.zeros(self._steps.tables.shape), "starts": 0 * self._steps.starts}

    def add(self, evolved: Evolved, by: Evolved, sums: Sums) -> None:
        from xlpricer.models.adjoint.paths import local_back
        from xlpricer.models.evolution import Lamperti

        steps, (motions, tape) = self._steps, evolved.tape
        by_shocks = np.empty((len(tape), *tape.shape[2:]))
        forward = Lamperti(steps.roots, steps.tables, steps.scales, steps.starts), steps.quantos, tape
        by_starts = local_back(*forward, by.logs, _spreads(evolved, by), sums["tables"], sums["quantos"], by_shocks)
        sums["starts"] += by_starts.sum(axis=1)
        if len(motions) > 1:
            sums["shocks"] += by_shocks @ self._shocks(motions).swapaxes(1, 2)

    def changes(self, sums: Sums, tangents: Tangents) -> Array:
        from xlpricer.models.adjoint.tables import local_back

        steps, middles, found = self._steps, (self.times[1:] + self.times[:-1]) / 2, []
        for f, name in enumerate(self.drivers.names):
            made = steps.tables[f], steps.scales[f], steps.starts[f : f + 1]
            by_nodes = local_back(*steps.nodes[f], *made, sums["tables"][f], sums["starts"][f : f + 1])
            adjoint = _of_one_state(middles, steps.nodes[f].logs[None], np.moveaxis(by_nodes, -1, 0))
            found.append(tangents.through_variance(name, adjoint))
        return np.asarray(np.sum(found, axis=0))


class _LocallyCorrelated(_Local):
    """The calibration's scales are held, which is right where it `is_idle`."""

    def __init__(self, steps: LocalSteps, drivers: Drivers, times: Array) -> None:
        super().__init__(steps, drivers, times)
        assert steps.local is not None
        self._local = steps.local

    def zeros(self) -> Sums:
        return super().zeros() | {"stds": np.zeros(self._local.stds.shape), "weights": 0 * self._local.weights}

    def add(self, evolved: Evolved, by: Evolved, sums: Sums) -> None:
        from xlpricer.models.adjoint.correlations import evolve_back
        from xlpricer.models.evolution import Lamperti

        steps, (motions, tape) = self._steps, evolved.tape
        tables = Lamperti(steps.roots, steps.tables, steps.scales, steps.starts), self._local, steps.quantos[0]
        totals = sums["tables"], sums["stds"], sums["weights"]
        by_starts = evolve_back(motions, *tables, tape, evolved.logs, by.logs, _spreads(evolved, by), *totals)
        sums["starts"] += by_starts.sum(axis=1)

    def through_correlations(self, sums: Sums, tangents: Tangents, moved: Callable[[Model], Drivers]) -> Array:
        from xlpricer.market.joint.tables import cell_logs

        local, covariance, times, signs = self._local, self.drivers.covariance, self.times, self.drivers.signs
        middles, turns = (times[1:] + times[:-1]) / 2, signs[local.terms[:, 0]] * signs[local.terms[:, 1]]

        def weights(model: Model) -> Array:
            own = moved(model).covariance
            return np.asarray(
                overlaps(times, own.ends) @ own.weights[:, : len(turns)] * turns / np.diff(times)[:, None]
            )

        found = np.tensordot(tangents.of_weights(covariance, weights), sums["weights"], 2)
        for asset, name in enumerate(covariance.names):
            by_node = np.moveaxis(sums["stds"][:, asset], -1, 0) * local.stds[:, asset] / 2
            k = np.outer(local.widths[:, asset], cell_logs(local.stds.shape[2]))
            found += tangents.through_variance(name, _of_one_state(middles, k, by_node))
        return found


def _of_one_state(times: Array, k: Array, by_node: Array) -> VarianceAdjoint:
    return VarianceAdjoint(times, k, 0, np.ascontiguousarray(by_node), np.zeros((*by_node.shape[:2], 1)))


class _Stochastic(Reversed):
    def __init__(self, steps: StochasticSteps, drivers: Drivers, times: Array) -> None:
        super().__init__(drivers, times)
        self._steps, steps.keep_tape = steps, True

    def zeros(self) -> Sums:
        shapes = {"tables": self._steps.tables.shape, "drifts": self._steps.drifts.shape}
        shapes |= {"start": (1,), "dispersions": self._steps.lengths.shape}
        return {name: np.zeros(shape) for name, shape in shapes.items()}

    def add(self, evolved: Evolved, by: Evolved, sums: Sums) -> None:
        from xlpricer.models.adjoint.paths import stochastic_back

        steps, (shocks, means, multiples, tape) = self._steps, evolved.tape
        by_multiples = np.empty_like(multiples)
        forward = shocks, multiples, steps.tables, steps.drifts, steps.scales, tape
        totals = sums["tables"], sums["drifts"], sums["start"]
        stochastic_back(*forward, by.logs[0], _spreads(evolved, by), *totals, by_multiples)
        sums["dispersions"] += np.einsum("sp,sp->s", by_multiples, steps.by_dispersion(means))

    def changes(self, sums: Sums, tangents: Tangents) -> Array:
        from xlpricer.models.adjoint.tables import stochastic_back

        steps, middles = self._steps, (self.times[1:] + self.times[:-1]) / 2
        made, drifts = (steps.tables, steps.scales, np.array([steps.start])), (steps.tops, steps.drifts, sums["drifts"])
        by_nodes = stochastic_back(*steps.nodes, *made, sums["tables"], sums["start"], *drifts)
        # The logs of the states' multiples are these times the dispersion, which can so be read off them.
        exponents = np.log(factor.multiples(np.ones(1), factor.states(STATES).values))[0]
        by_state = sums["dispersions"].T[..., None] * exponents / (exponents @ exponents)
        by_node = np.ascontiguousarray(np.moveaxis(by_nodes, -1, 0))
        adjoint = VarianceAdjoint(middles, steps.nodes.logs[None], LEVEL, by_node, by_state)
        return tangents.through_variance(self.drivers.names[0], adjoint)


def _spreads(evolved: Evolved, by: Evolved) -> tuple[Array | None, ...]:
    return (evolved.stds, evolved.skews, by.stds, by.skews) if by.stds.size else _NO_SPREADS
