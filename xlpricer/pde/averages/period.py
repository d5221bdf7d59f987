"""One date's average: its grids, and its characteristic function on each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.market.surface import Surface
from xlpricer.models import tails
from xlpricer.models.front_month import rolled
from xlpricer.models.leverage import factor
from xlpricer.models.model import Model
from xlpricer.models.tangents import VarianceAdjoint
from xlpricer.numerics.times import SAME_DATE, SAME_TIME
from xlpricer.pde.averages import frequencies, stepping
from xlpricer.pde.averages.payment import Average
from xlpricer.pde.averages.stepping import BLOCK
from xlpricer.runtime.arrays import Array

_REACH = 5.0  # standard deviations to the last node, at the volatility found there
_CORE = 0.5  # standard deviations, within which the nodes are about evenly spaced
_SPACING = 0.25  # of the coarsest nodes, in their stretched axis
_SKEWED = 4.0  # the spacing is divided by 1 and this times the variance, as a skewed price makes waves along the nodes
_STEPS = 4  # the fewest, at the coarsest level
_LONG_WAIT = 1 / 8  # of the whole time. A step ends on either side of a longer wait for a fixing
_LEAST_CELL = 1e-3  # of its width before a roll


class Layout(NamedTuple):
    """The coarsest grid's spacing, its cells on either side of the forward, and its steps between anchors."""

    spacing: float
    below: int
    above: int
    steps: Array


class Resolution(NamedTuple):
    """A `level` halves the spacing and the steps, and a `rank` doubles the frequencies. `states` are the factor's."""

    level: int
    rank: int
    states: int


class _Stretch(NamedTuple):
    """The `steps` of a level in which one contract is the front month, and the `logs` that are its nodes."""

    steps: slice
    logs: Array
    local_variances: Array


class _Grid(NamedTuple):
    times: Array
    middles: Array
    lengths: Array
    exposures: Array
    stretches: list[_Stretch]


class Period:
    def __init__(self, claim: Claim, model: Model, date: int, held: Layout | None = None) -> None:
        """With the layout `held` from a period like it, results are smooth in the difference between them."""
        assert claim.averaging
        name, fixings = claim.assets[0], claim.averaging.times[date]
        self.stochastic, self.fixings = model.stochastic_volatility(name), fixings
        self._surfaces, self.rolls = _contracts(model.surface(name), fixings)
        past_count, surface = 0 if date else claim.averaging.past_count, self._surfaces[0]
        self.parts = model.market.asset(name).fixing_forward(fixings) / (len(fixings) + past_count)
        past = float(claim.averaging.past_sum[0]) / (len(fixings) + past_count) if past_count else 0.0
        # The exposure is the sum of the parts still to be fixed. It is constant from one of the `_ends` to the next.
        self._ends, exposures = np.append(0.0, fixings), self.parts[::-1].cumsum()[::-1]
        variances = surface.atm_variance(self._ends)
        std = math.sqrt(exposures**2 @ (variances[1:] - variances[:-1]))
        self.average, self._exposures = Average(past, past + float(exposures[0]), std), exposures / std
        self._core, self._root_anchors = _CORE * math.sqrt(variances[-1]), np.sqrt(self._anchors())
        self.layout = held or self._layout(float(variances[-1]))
        if len(self.layout.steps) != len(self._root_anchors) - 1:
            self.layout = self.layout._replace(steps=self._steps())
        self._grids: dict[int, _Grid] = {}
        self._equations: dict[tuple[int, int], list[stepping.Equation]] = {}
        self._found: dict[Resolution, Array] = {}

    def steps(self, level: int) -> int:
        return int(self.layout.steps.sum()) << level

    def cells(self, at: Resolution) -> int:
        """The nodes times the steps and the states."""
        return self.steps(at.level) * ((self.layout.below + self.layout.above) << at.level) * self._states(at)

    def excess(self, at: Resolution) -> Array:
        """Of the characteristic function of the average's move, in its `std`. See `frequencies.Rule`."""
        if at not in self._found:
            rule, chances = frequencies.rule(at.rank), factor.states(self._states(at)).chances
            blocks = [chances @ self._roll_back(at, block, 1)[0] for block in rule.frequencies.reshape(-1, BLOCK)]
            self._found[at] = rule.excess(np.concatenate(blocks, axis=1))
        return self._found[at]

    def adjoint(self, at: Resolution, by_excess: Array) -> tuple[VarianceAdjoint, Array]:
        """A value's derivatives by the variances, and by the `parts` with the mean held. There must be no rolls."""
        grid, rule, (equation,) = self._grid(at.level), frequencies.rule(at.rank), self._equations_at(at)
        gradient = stepping.Gradient(*map(np.zeros_like, (equation.variances, equation.multiples, equation.exposures)))
        by_lane = (by_excess / rule.divisors)[:, None] * factor.states(self._states(at)).chances[:, None]
        for block in _blocks(len(rule.frequencies)):
            kept = self._roll_back(at, rule.frequencies[block], len(grid.lengths))[1]
            density = np.zeros(kept.shape[1:])
            density[self.layout.below << at.level] = by_lane[:, :, block].reshape(2, -1)
            stepping.roll_forward(equation, rule.frequencies[block], kept, density, gradient)
        by_mean, by_square = (_increments(self._ends, grid.times, each) for each in gradient.exposures.T)
        by_parts = np.cumsum(by_mean + 2 * self._exposures * by_square) / self.average.std
        logs = grid.stretches[0].logs[None]
        return VarianceAdjoint(grid.middles, logs, at.level, gradient.variances, gradient.multiples), by_parts

    def _roll_back(self, at: Resolution, block: Array, room: int) -> tuple[Array, Array]:
        """Today's values at the forward, as [part, state, frequency], and those that `room` steps started from."""
        equations, states = self._equations_at(at), self._states(at)
        values = np.zeros((len(equations[0].prices), 2, states * BLOCK))
        values[:, 0], kept = 1.0, np.empty((room, *values.shape))
        for place in range(len(equations) - 1, -1, -1):
            stepping.roll_back(equations[place], block, values, kept)
            if place:  # the nodes keep their quantiles at a roll, so the expected average jumps
                exposure = self._exposures[self.fixings.searchsorted(self.rolls[place - 1])]
                jumps = exposure * (equations[place].prices - equations[place - 1].prices)
                turned = (values[:, 0] + 1j * values[:, 1]) * np.exp(1j * np.outer(jumps, block))
                values[:, 0], values[:, 1] = turned.real, turned.imag
        return values[self.layout.below << at.level].reshape(2, states, BLOCK), kept

    def _states(self, at: Resolution) -> int:
        return at.states if self.stochastic else 1

    def _equations_at(self, at: Resolution) -> list[stepping.Equation]:
        if (key := (at.level, self._states(at))) not in self._equations:
            grid = self._grid(at.level)
            self._equations[key] = [self._equation(grid, stretch, *key) for stretch in grid.stretches]
        return self._equations[key]

    def _equation(self, grid: _Grid, stretch: _Stretch, level: int, states: int) -> stepping.Equation:
        middles, variances = grid.middles[stretch.steps], stretch.local_variances * grid.lengths[stretch.steps, None]
        if self.stochastic:
            variances *= self.stochastic.shares(stretch.logs[None], middles, states, level)
            multiples = self.stochastic.multiples(middles, factor.states(states).values)
            moves = factor.states(states).transitions(middles, np.append(middles[1:], grid.times[-1]))
        else:
            multiples, moves = np.ones((len(middles), 1)), np.ones((len(middles), 1, 1))
        exposures = grid.exposures[stretch.steps]
        return stepping.Equation(np.exp(stretch.logs), variances, multiples, np.ascontiguousarray(moves), exposures)

    def _grid(self, level: int) -> _Grid:
        if level not in self._grids:
            # Steps are even in the root of the time, as a stochastic volatility spreads out like that.
            places = np.append(0.0, self.layout.steps.cumsum()) * 2**level
            times = np.interp(np.arange(places[-1] + 1), places, self._root_anchors) ** 2
            lengths, waits = times[1:] - times[:-1], self._ends[1:] - self._ends[:-1]
            middles, exposures = times[:-1] + lengths / 2, np.empty((len(lengths), 2))
            for column, each in enumerate((self._exposures, self._exposures**2)):
                exposures[:, column] = _increments(times, self._ends, each * waits) / lengths
            self._grids[level] = _Grid(times, middles, lengths, exposures, list(self._stretches(middles, level)))
        return self._grids[level]

    def _stretches(self, middles: Array, level: int) -> Iterator[_Stretch]:
        spacing, below, above, _ = self.layout
        logs = self._core * np.sinh(spacing / 2**level * np.arange(-below << level, (above << level) + 1))
        edges = [0, *middles.searchsorted(self.rolls).tolist(), len(middles)]
        for place, surface in enumerate(self._surfaces):
            if place:
                after = rolled(self._surfaces[place - 1], surface, float(self.rolls[place - 1]), logs)
                least = _LEAST_CELL * logs  # keeps apart the far nodes whose quantiles round to one
                logs = least + np.maximum.accumulate(after - least)
            steps = slice(edges[place], edges[place + 1])
            yield _Stretch(steps, logs, surface.local_variance(logs[None], middles[steps]))

    def _anchors(self) -> Array:
        """The times at which every level has a step's end. Any other fixing only changes a step's exposures."""
        ends, end = self._ends, self._ends[-1]
        waits = np.flatnonzero(ends[1:] - ends[:-1] > _LONG_WAIT * end)
        found = [ends[[0, -1]], ends[waits], ends[waits + 1], self.rolls]
        for surface, start, stop in zip(self._surfaces, [0.0, *self.rolls], [*self.rolls, end], strict=True):
            breaks = (self.stochastic or surface).breaks
            found.append(breaks[(start < breaks) & (breaks < stop - 2 * SAME_DATE)])
        times = np.sort(np.concatenate(found))
        return times[np.append(True, times[1:] - times[:-1] > SAME_TIME)]

    def _layout(self, variance: float) -> Layout:
        spacing, end = _SPACING / (1 + _SKEWED * variance), float(self._ends[-1])
        fars = (abs(tails.far(self._surfaces[0], end, side, _REACH)) for side in (-1.0, 1.0))
        below, above = (math.ceil(math.asinh(far / self._core) / spacing) for far in fars)
        return Layout(spacing, below, above, self._steps())

    def _steps(self) -> Array:
        roots = self._root_anchors
        return np.asarray(np.ceil((roots[1:] - roots[:-1]) * (_STEPS / roots[-1]) - 0.01).clip(1))


def _contracts(surface: Surface, fixings: Array) -> tuple[list[Surface], Array]:
    """The surfaces that are fixed, and the rolls between them. The first contract is followed from today."""
    if not isinstance(surface, FrontSurface):
        return [surface], np.empty(0)
    first, last = surface.places(fixings[[0, -1]])
    return [surface.of(place) for place in range(first, last + 1)], surface.rolls[first:last]


def _increments(times: Array, edges: Array, amounts: Array) -> Array:
    """What falls between these times, of amounts that are spread evenly between the edges."""
    totals = np.interp(times, edges, np.append(0.0, amounts.cumsum()))
    return np.asarray(totals[1:] - totals[:-1])


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]
