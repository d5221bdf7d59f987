"""The nodes and the steps for one date's average, and the model's equation on them, at each level of refinement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models import tails
from xlpricer.models.front_month import rolled
from xlpricer.models.leverage import factor
from xlpricer.models.model import Model
from xlpricer.numerics.times import SAME_DATE, SAME_TIME
from xlpricer.pde.averages.stepping import Equation
from xlpricer.runtime.arrays import Array

_REACH = 5.0  # standard deviations to the last node, at the volatility found there
_CORE = 0.5  # standard deviations, within which the nodes are about evenly spaced
_SPACING = 0.25  # of the coarsest nodes, in their stretched axis
_SKEWED = 4.0  # it is divided by 1 and this times the variance, since a skewed price makes waves along the nodes
_STEPS = 4  # the fewest, at the coarsest level
_LONG_WAIT = 1 / 8  # of the whole time. A step ends on either side of a longer wait for a fixing
_LEAST_CELL = 1e-3  # of its width before a roll


class Layout(NamedTuple):
    """The coarsest grid's spacing, its cells on either side of the forward, and its steps between anchors."""

    spacing: float
    below: int
    above: int
    steps: Array


class Stretch(NamedTuple):
    """The `steps` in which one contract is followed. Its nodes are these `logs` of its price over its forward."""

    steps: slice
    logs: Array
    local_variances: Array


class Grid(NamedTuple):
    """`forward` is the node from which the price starts."""

    times: Array
    middles: Array
    lengths: Array
    exposures: Array
    forward: int
    stretches: list[Stretch]


class Grids:
    """The price is that of each of the `contracts` in turn, with `rolls` between them. All but a strip have just one.

    The first is followed from today. The exposure is the sum of the `parts` of the average that are still to be fixed,
    in units of `std`. It is constant from one of the `ends` to the next.
    """

    def __init__(self, model: Model, name: str, fixings: Array, parts: Array, held: Layout | None) -> None:
        """With the layout `held` from grids like these, results are smooth in the difference between them."""
        self.contracts, self.rolls = _contracts(model, name, fixings)
        self._surfaces = [model.surface(each) for each in self.contracts]
        self.stochastic, self.ends = model.stochastic_volatility(name), np.append(0.0, fixings)
        variances, exposures = self._surfaces[0].atm_variance(self.ends), parts[::-1].cumsum()[::-1]
        self.std = math.sqrt(exposures**2 @ (variances[1:] - variances[:-1]))
        self.exposures, self._core = exposures / self.std, _CORE * math.sqrt(variances[-1])
        self._root_anchors = np.sqrt(self._anchors())
        self.layout = held or self._layout(float(variances[-1]))
        if len(self.layout.steps) != len(self._root_anchors) - 1:  # a move has added or removed an anchor
            self.layout = self.layout._replace(steps=self._step_counts())
        self._grids: dict[int, Grid] = {}
        self._equations: dict[tuple[int, int], list[Equation]] = {}

    def steps(self, level: int) -> int:
        return int(self.layout.steps.sum()) << level

    def cells(self, level: int) -> int:
        return self.steps(level) * ((self.layout.below + self.layout.above) << level)

    def at(self, level: int) -> Grid:
        if level not in self._grids:
            # Steps are even in the root of the time, as a stochastic volatility spreads out like that.
            places = np.append(0.0, self.layout.steps.cumsum()) * 2**level
            times = np.interp(np.arange(places[-1] + 1), places, self._root_anchors) ** 2
            lengths, waits = times[1:] - times[:-1], self.ends[1:] - self.ends[:-1]
            middles, exposures = times[:-1] + lengths / 2, np.empty((len(lengths), 2))
            for column, each in enumerate((self.exposures, self.exposures**2)):
                exposures[:, column] = shared_out(times, self.ends, each * waits) / lengths
            stretches = list(self._stretches(middles, level))
            self._grids[level] = Grid(times, middles, lengths, exposures, self.layout.below << level, stretches)
        return self._grids[level]

    def equations(self, level: int, states: int) -> list[Equation]:
        """One for each stretch."""
        if (key := (level, states)) not in self._equations:
            grid = self.at(level)
            self._equations[key] = [self._equation(grid, stretch, level, states) for stretch in grid.stretches]
        return self._equations[key]

    def forget(self) -> None:
        """They are quick to make again, and those of a whole book would fill the memory."""
        self._grids, self._equations = {}, {}

    def _equation(self, grid: Grid, stretch: Stretch, level: int, states: int) -> Equation:
        middles, variances = grid.middles[stretch.steps], stretch.local_variances * grid.lengths[stretch.steps, None]
        if self.stochastic:
            variances *= self.stochastic.shares(stretch.logs[None], middles, states, level)
            multiples = self.stochastic.multiples(middles, factor.states(states).values)
            moves = factor.states(states).transitions(middles, np.append(middles[1:], grid.times[-1]))
        else:
            multiples, moves = np.ones((len(middles), 1)), np.ones((len(middles), 1, 1))
        exposures = grid.exposures[stretch.steps]
        return Equation(np.exp(stretch.logs), variances, multiples, np.ascontiguousarray(moves), exposures)

    def _stretches(self, middles: Array, level: int) -> Iterator[Stretch]:
        """At a roll each node keeps its quantile, so no value has to be interpolated."""
        spacing, below, above, _ = self.layout
        logs = self._core * np.sinh(spacing / 2**level * np.arange(-below << level, (above << level) + 1))
        edges = [0, *middles.searchsorted(self.rolls).tolist(), len(middles)]
        for place, surface in enumerate(self._surfaces):
            if place:
                after = rolled(self._surfaces[place - 1], surface, float(self.rolls[place - 1]), logs)
                least = _LEAST_CELL * logs  # keeps apart the far nodes whose quantiles round to one
                logs = least + np.maximum.accumulate(after - least)
            steps = slice(edges[place], edges[place + 1])
            yield Stretch(steps, logs, surface.local_variance(logs[None], middles[steps]))

    def _anchors(self) -> Array:
        """The times at which every level has a step's end. Any other fixing only changes a step's exposures."""
        ends, end = self.ends, self.ends[-1]
        waits = np.flatnonzero(ends[1:] - ends[:-1] > _LONG_WAIT * end)
        found = [ends[[0, -1]], ends[waits], ends[waits + 1], self.rolls]
        for surface, start, stop in zip(self._surfaces, [0.0, *self.rolls], [*self.rolls, end], strict=True):
            breaks = (self.stochastic or surface).breaks
            found.append(breaks[(start < breaks) & (breaks < stop - 2 * SAME_DATE)])
        times = np.sort(np.concatenate(found))
        return times[np.append(True, times[1:] - times[:-1] > SAME_TIME)]

    def _layout(self, variance: float) -> Layout:
        spacing, end = _SPACING / (1 + _SKEWED * variance), float(self.ends[-1])
        fars = (abs(tails.far(self._surfaces[0], end, side, _REACH)) for side in (-1.0, 1.0))
        below, above = (math.ceil(math.asinh(far / self._core) / spacing) for far in fars)
        return Layout(spacing, below, above, self._step_counts())

    def _step_counts(self) -> Array:
        roots = self._root_anchors
        return np.asarray(np.ceil((roots[1:] - roots[:-1]) * (_STEPS / roots[-1]) - 0.01).clip(1))


def shared_out(times: Array, edges: Array, amounts: Array) -> Array:
    """What falls between these times, of amounts that are each spread evenly between two edges."""
    totals = np.interp(times, edges, np.append(0.0, amounts.cumsum()))
    return np.asarray(totals[1:] - totals[:-1])


def _contracts(model: Model, name: str, fixings: Array) -> tuple[list[str], Array]:
    if not isinstance(front := model.surface(name), FrontSurface):
        return [name], np.empty(0)
    first, last = front.places(fixings[[0, -1]])
    return [each.name for each in front.strip.contracts[first : last + 1]], front.rolls[first:last]
