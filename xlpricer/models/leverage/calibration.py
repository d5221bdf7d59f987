"""The local part of the variance that keeps every vanilla's price: Dupire's, over the factor's mean at that price.

That is Gyongy's theorem. The mean depends on the joint density and the density on the mean, so both are swept forward
from today. M. Wyns and K. in 't Hout, "An adjoint method for the exact calibration of stochastic local volatility
models", arXiv 1609.00232 (2016), also take the density's steps as the transpose of the pricing equation's.
"""

import math
import threading
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from xlpricer.market.surface import Surface
from xlpricer.models import tails
from xlpricer.models.leverage import factor
from xlpricer.models.leverage.factor import ONSET, Factor, Mixing
from xlpricer.models.leverage.spans import END, MIDDLE, START, Spans, Sweep
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

_SPACING = 0.25  # at the coarsest level: of the nodes in their stretched axis, and of the steps in theirs
_REACH = 7.0  # standard deviations, at the volatility found there
_KEPT = 8  # mixings of one surface


class SweepAdjoint(NamedTuple):
    """A value's derivatives by what a sweep read at its `nodes`, in the middle of each step: by the log of Dupire's
    variance, as [step, node], and by the factor's dispersion."""

    nodes: Array
    times: Array
    by_log_variance: Array
    by_dispersion: Array


class Leverage:
    """For one surface and mixing. Get it from `leverage_of`. Each grid is swept once, and only as far as is asked.

    A grid has a count of the factor's `states` and a `level`, which halves its spacing and its steps. An engine that
    refines it in step with its own grid therefore measures, and extrapolates away, the errors of both.
    """

    def __init__(self, surface: Surface, mixing: Mixing) -> None:
        self.surface, self.factor = surface, Factor(surface, mixing)
        breaks = np.union1d(surface.breaks, self.factor.breaks)
        self.breaks = breaks[np.diff(breaks, prepend=0.0) > SAME_TIME]
        first = float(self.breaks[0])
        self._core = math.sqrt(surface.atm_variance(first) * ONSET / first)
        self._swept: dict[tuple[int, int], Sweep] = {}
        self._halves: dict[float, int] = {}
        self._sweeping = threading.Lock()

    def shares(self, k: Array, times: Array, states: int, level: int) -> Array:
        """Of Dupire's variance, with a row for each of the rising `times`. `k` has one row, or a row for each."""
        from xlpricer.models.leverage import tables

        swept, out = self.sweep(float(times[-1]), states, level), np.empty((len(times), k.shape[1]))
        tables.read(swept.spans, swept.table, np.ascontiguousarray(times), np.ascontiguousarray(k), out)
        return out

    def reverse(self, k: Array, times: Array, states: int, level: int, by_log_shares: Array) -> SweepAdjoint:
        """From a value's derivatives by the logs of those `shares`."""
        from xlpricer.models.leverage import sweep, tables

        swept = self.sweep(float(times[-1]), states, level)
        spans, by_table = swept.spans, np.zeros(swept.table.shape)
        times, k, by_log_shares = map(np.ascontiguousarray, (times, k, by_log_shares))
        tables.read_adjoint(spans, by_table, times, k, by_log_shares)
        count = int(spans.breaks.searchsorted(times[-1]))
        steps, half, middle = spans.firsts[count], spans.halves[count - 1], swept.table.shape[1] // 2
        by_variances, by_multiples = np.zeros_like(swept.variances[:steps]), np.zeros_like(swept.multiples[:steps])
        sweep.reverse(swept, count, by_table, by_variances, by_multiples)
        times = swept.times[:steps]
        by_dispersion = 2 * (factor.onset(times) * (by_multiples @ factor.bounded(_values(states)))).sum(axis=1)
        by_variances = by_variances[:, middle - half : middle + half + 1].copy()
        return SweepAdjoint(_nodes(spans, half), times[:, MIDDLE].copy(), by_variances, by_dispersion)

    def cells(self, end: float, level: int) -> float:
        """Roughly the nodes times the steps of a sweep to that time."""
        steps = math.asinh(math.sqrt(end / ONSET)) / _SPACING + 2 * bisect_left(self.breaks, end)
        return 4.0**level * (steps + 2) * 2 * math.asinh(2 * _REACH * math.sqrt(1 + end / ONSET)) / _SPACING

    def sweep(self, end: float, states: int, level: int) -> Sweep:
        """At least to that time. A book's threads all want the same at once, so one sweeps while the others wait."""

        def suffices() -> bool:
            return (states, level) in self._swept and self._swept[states, level].spans.breaks[-1] >= end

        if not suffices():
            with self._sweeping:
                if not suffices():
                    swept = self._swept.get((states, level))
                    self._swept[states, level] = self._extended(swept, self._spans(end, level), states)
        return self._swept[states, level]

    def fresh_sweep(self, end: float, states: int, level: int) -> Sweep:
        """No further than that time needs."""
        return self._extended(None, self._spans(end, level), states)

    def _spans(self, end: float, level: int) -> Spans:
        breaks = [0.0, *self.breaks[: self.breaks.searchsorted(end) + 1].tolist()]
        while breaks[-1] < end:
            breaks.append(2 * breaks[-1])
        halves, clocks = np.maximum.accumulate([self._half(time) for time in breaks[1:]]), _clock(np.array(breaks))
        steps = np.maximum(np.ceil((clocks[1:] - clocks[:-1]) / _SPACING - 1e-9), 2).astype(np.int64)
        firsts = np.append(0, steps.cumsum())
        return Spans(self._core, _SPACING / 2**level, ONSET, halves << level, np.array(breaks), clocks, firsts << level)

    def _half(self, time: float) -> int:
        """The nodes that the coarsest level needs on each side by then."""
        if time not in self._halves:
            far = max(abs(tails.far(self.surface, time, side, _REACH)) for side in (-1.0, 1.0))
            self._halves[time] = math.ceil(math.asinh(far / self._core) / _SPACING)
        return self._halves[time]

    def _extended(self, swept: Sweep | None, spans: Spans, states: int) -> Sweep:
        from xlpricer.models.leverage import moves, sweep
        from xlpricer.numerics import implicit_steps, lanes

        steps, count, nodes = int(spans.firsts[-1]), len(spans.halves), _nodes(spans, spans.halves[-1])
        ends = ONSET * np.sinh(np.interp(np.arange(steps + 1), spans.firsts, spans.clocks)) ** 2
        times, variances = np.empty((steps, 3)), np.zeros((steps, len(nodes)))
        times[:, START], times[:, MIDDLE], times[:, END] = ends[:-1], (ends[:-1] + ends[1:]) / 2, ends[1:]
        table = np.zeros((steps + count, len(nodes)))
        masses = lanes.zeros((count + 1) * len(nodes), states, 1).reshape(count + 1, len(nodes), -1)
        masses[0, len(nodes) // 2, :states] = factor.states(states).chances
        done = len(swept.spans.halves) if swept else 0
        if swept:
            added = spans.halves[-1] - swept.spans.halves[-1]
            for new, old in (variances, swept.variances), (table, swept.table), (masses, swept.masses):
                new[: len(old), added : len(nodes) - added] = old
        variances[spans.firsts[done] :] = _variances(self.surface, nodes, times[spans.firsts[done] :])
        multiples = _multiples(self.factor.dispersion(times[:, MIDDLE]), times, states)
        weights = implicit_steps.stencils(nodes)
        extended = Sweep(spans, weights, times, variances, multiples, moves.modes(states), masses, table)
        sweep.fill(extended, done)
        return extended


class StochasticVolatility(NamedTuple):
    """One asset's. Its factor is independent of the price, so an inverse pair has its source's, with a `side` of -1."""

    leverage: Leverage
    side: float

    @property
    def breaks(self) -> Array:
        """The times at which the variance jumps."""
        return self.leverage.breaks

    def multiples(self, times: Array, values: Array) -> Array:
        """The factor's, with a row for each time."""
        return factor.multiples(self.leverage.factor.dispersion(times) * factor.onset(times), values)

    def shares(self, k: Array, times: Array, states: int, level: int) -> Array:
        """The variance is Dupire's, times these, times the factor's multiple."""
        return self.leverage.shares(k if self.side > 0 else -k, times, states, level)

    def table(self, end: float, states: int, level: int) -> tuple[Spans, Array]:
        """From which `tables.read` gives the `shares` up to that time."""
        swept = self.leverage.sweep(end, states, level)
        return swept.spans if self.side > 0 else swept.spans._replace(core=-swept.spans.core), swept.table


def leverage_of(surface: Surface, mixing: Mixing) -> Leverage:
    """It is kept with the surface, for as long as that is."""
    kept = surface.calibrations
    if not isinstance(found := kept.get(mixing), Leverage):
        if len(kept) >= _KEPT:
            kept.clear()
        found = kept[mixing] = Leverage(surface, mixing)
    return found


def moved_table(swept: Sweep, surface: Surface, dispersions: Array) -> Array:
    """On the same nodes and steps, with another surface and these dispersions in each step."""
    from xlpricer.models.leverage import sweep

    moved = swept._replace(
        variances=_variances(surface, _nodes(swept.spans, swept.spans.halves[-1]), swept.times),
        multiples=_multiples(dispersions, swept.times, swept.modes.shape[1]),
        masses=swept.masses.copy(),
        table=np.zeros(swept.table.shape),
    )
    sweep.fill(moved, 0)
    return moved.table


def _variances(surface: Surface, nodes: Array, times: Array) -> Array:
    return np.asarray(surface.local_variance(nodes, times[:, MIDDLE]) * (times[:, END] - times[:, START])[:, None])


def _multiples(dispersions: Array, times: Array, states: int) -> Array:
    built_up = dispersions[:, None] * factor.onset(times)
    return factor.multiples(built_up.ravel(), _values(states)).reshape(*times.shape, -1)


def _nodes(spans: Spans, half: int) -> Array:
    return np.asarray(spans.core * np.sinh(spans.spacing * np.arange(-half, half + 1)))


@cache
def _values(states: int) -> Array:
    """The factor's, in each state and, last, at its bound."""
    return np.append(factor.states(states).values, np.inf)


def _clock(times: Array) -> Array:
    """Steps are even in this: in the root of the time while the dispersion builds up, and then in its log."""
    return np.asarray(np.arcsinh(np.sqrt(times / ONSET)))
