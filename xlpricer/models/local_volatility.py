"""Dupire's local volatility on each asset's smile. The correlations within a quoted triangle are local too."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.futures.strip import FrontSurface
from xlpricer.market.quoted import QuotedMarket
from xlpricer.market.surface import Surface
from xlpricer.models.drivers import Drivers, drivers_behind
from xlpricer.models.dynamics import Dynamics, Evolved
from xlpricer.models.front_month import rolled
from xlpricer.models.lognormal import LognormalSteps
from xlpricer.runtime.arrays import Array

_LEAST_STD = 1e-9  # of a step, since the Lamperti transform divides by it
_REACH = 7.0  # standard deviations that a step's tables cover
_WIDEST = 3.0  # times what a table would cover with no smile
_CELLS = 128  # in a table at the first level of refinement
_NONE = np.empty((0, 0, 0))


class Nodes(NamedTuple):
    """The values of ln X at which a surface was read, their spacings, and each step's standard deviation there."""

    logs: Array
    spacings: Array
    stds: Array


@dataclass(frozen=True)
class LocalVolatility:
    market: QuotedMarket

    def surface(self, name: str) -> Surface:
        return self.market.asset(name).surface

    def is_lognormal(self, names: Iterable[str]) -> bool:
        return all(self.surface(name).is_flat for name in names)

    def stochastic_volatility(self, name: str) -> None:
        return None

    def drivers(self, currency: str, names: Iterable[str], horizon: float) -> Drivers:
        return drivers_behind(self.market, currency, names, horizon, flat=False)

    def dynamics(self, drivers: Drivers, times: Array, level: int, wanted: NDArray[np.bool_]) -> Dynamics:
        return LognormalSteps(drivers, times) if drivers.is_lognormal else LocalSteps(drivers, times, level, wanted)


class LocalSteps:
    """The splitting scheme of `lamperti`. Its tables grow finer with the `level`, so their error falls too.

    Logs are worked out only at the times that are `wanted`, and may be 0 at the others. Under local correlation the
    motions must be independent, since each path correlates its own.
    """

    keep_tape = False

    def __init__(self, drivers: Drivers, times: Array, level: int, wanted: NDArray[np.bool_]) -> None:
        count, steps, cells = len(drivers.names), len(times) - 1, self.cells(level)
        self.tables, self.scales = np.empty((count, steps, 4, cells)), np.empty((count, steps))
        self.starts, self.roots, self._wanted = np.empty(count), np.sqrt(np.diff(times)), wanted
        self.local = drivers.local(times, cells | 1).tables if drivers.has_local_correlation else None
        self.quantos = -drivers.conversions * (
            drivers.correlations(times) if self.local is None else np.ones((1, 1, 1))
        )
        self.nodes: dict[int, Nodes] = {}  # of each driver but a front month
        for driver, surface in enumerate(drivers.surfaces):
            tables, scales = self.tables[driver], self.scales[driver]
            if front := drivers.fronts.get(driver):
                self.starts[driver] = _tabulate_front_month(front.until(drivers.horizon), times, tables, scales)
            else:
                self.starts[driver], self.nodes[driver] = _tabulate(surface, times, tables, scales)

    @staticmethod
    def cells(level: int) -> int:
        return round(_CELLS * 2 ** (level / 2))

    def evolve(self, motions: Array, with_stds: bool) -> Evolved:
        from xlpricer.models.evolution import Lamperti, local

        logs = np.empty_like(motions)
        stds, skews = np.empty((2, *self.scales.shape, motions.shape[2])) if with_stds else (_NONE, _NONE)
        steps = Lamperti(self.roots, self.tables, self.scales, self.starts)
        tape = np.empty((len(self.roots) * self.keep_tape, 2, *motions.shape[::2]))
        kept = (motions, tape) if self.keep_tape else ()
        if self.local is None:
            local(motions, steps, self.quantos, self._wanted, logs, stds, skews, tape)
            return Evolved(logs, stds, skews, tape=kept)
        from xlpricer.models import local_correlation

        local_correlation.evolve(motions, steps, self.local, self.quantos[0], logs, stds, skews, tape)
        return Evolved(logs, stds, skews, partial(local_correlation.product_steps, self.local), kept)


def _tabulate(surface: Surface, times: Array, tables: Array, scales: Array) -> tuple[float, Nodes]:
    """Fill in one driver's steps. Return its position today, and what they were made from."""
    from xlpricer.models.lamperti import tabulate

    variances = np.append(0.0, surface.atm_variance(times[1:]))
    variances = np.cumsum(np.append(0.0, np.maximum(np.diff(variances), _LEAST_STD**2)))
    logs, spacings = table_nodes(variances, 2 * tables.shape[2] + 1)
    stds = step_stds(surface, logs, times, np.diff(variances))
    # The edge of each table follows the likeliest path to _REACH standard deviations.
    totals, moves = np.sqrt(variances), np.sqrt(np.diff(variances))
    reaches = moves * (_REACH / (totals[1:] + totals[:-1]) + 1.5)
    widest = _WIDEST * np.cumsum(reaches * moves) / moves
    return float(tabulate(logs, spacings, stds, reaches, widest, tables, scales)), Nodes(logs, spacings, stds)


def _tabulate_front_month(front: FrontSurface, times: Array, tables: Array, scales: Array) -> float:
    """Each contract has the steps that end while it is the front month. A roll changes where the next one starts."""
    from scipy.interpolate import CubicSpline  # slow to load

    from xlpricer.models.lamperti import LOG, NEXT

    places = front.places(times[1:])
    firsts = [*(np.flatnonzero(np.diff(places)) + 1).tolist(), len(places)]
    start, _ = _tabulate(front.of(places[0]), times[: firsts[0] + 1], tables[: firsts[0]], scales[: firsts[0]])
    for first, end in pairwise(firsts):
        old, new, count = front.of(places[first - 1]), front.of(places[first]), end - first + 1
        # One step from today to the roll, which no path takes, says where each of the new contract's prices starts.
        own, own_scales = np.empty((count, *tables.shape[1:])), np.empty(count)
        _tabulate(new, np.append(0.0, times[first : end + 1]), own, own_scales)
        tables[first:end], scales[first:end] = own[1:], own_scales[1:]
        known, rising = np.unique(own[0, LOG], return_index=True)
        reached = rolled(old, new, float(times[first]), tables[first - 1, LOG]).clip(known[0], known[-1])
        tables[first - 1, NEXT] = CubicSpline(known, own[0, NEXT, rising])(reached)
    return start


def table_nodes(variances: Array, count: int) -> tuple[Array, Array]:
    """Values of ln X, close enough near 0 for the first step and wide enough for the last, and their spacing."""
    widest = 25 * math.sqrt(variances[-1]) + 2 * variances[-1]
    core = max(math.sqrt(variances[1]), 1e-4 * widest)
    evenly, spacing = np.linspace(-1, 1, count, retstep=True)
    stretch = math.asinh(widest / core)
    return core * np.sinh(stretch * evenly), core * np.cosh(stretch * evenly) * stretch * spacing


def step_stds(surface: Surface, logs: Array, times: Array, atm_variances: Array) -> Array:
    """A row per step and a column per node."""
    if surface.is_flat:
        variances = np.outer(atm_variances, np.ones(len(logs)))
    else:
        # A step is cut where the local variance jumps, so that a jump may move across the grid.
        cuts = np.union1d(times, surface.breaks[surface.breaks < times[-1]])
        variances = surface.local_variance(logs, (cuts[1:] + cuts[:-1]) / 2) * np.diff(cuts)[:, None]
        variances = np.add.reduceat(variances, np.searchsorted(cuts, times[:-1]))
    return np.sqrt(np.maximum(variances, _LEAST_STD**2), order="C")
