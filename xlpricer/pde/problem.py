"""One claim on one asset as a finite-difference problem, solved at any refinement level."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from xlpricer.dates import value_dates
from xlpricer.deals.claim import NONE, Claim, Counted
from xlpricer.market.futures.strip import FrontSurface
from xlpricer.models.model import Model
from xlpricer.models.tails import std_to
from xlpricer.numerics import lanes
from xlpricer.numerics.simd import LANES
from xlpricer.pde import axes, dates, grid, levels, solver
from xlpricer.pde.conditions import NO_AMOUNTS, Conditions
from xlpricer.pde.diffusion import Volatility
from xlpricer.pde.events import Events
from xlpricer.pde.grid import Grid
from xlpricer.pde.levels import Equation, Layout, Variances
from xlpricer.pde.mesh import Counts
from xlpricer.pde.time_axis import EVERY_CHANGE, Followed, TimeAxis, days_to_follow
from xlpricer.runtime import costs, limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_LAYER_GROWTH = 1.5  # a cubic's error then falls about as fast as the mesh's
_USUAL_STATES = 8
_MOST_KEPT = 2**17  # nodes times steps, of an adjoint that waits to be asked for
_NOTHING_KEPT = np.empty((0, 0, 0))


class Effort(NamedTuple):
    """The coarsest level's cells between edges, steps between anchors, and gaps between a target's layers.

    `drifts` and `followed` say which axes they are for. `states` are a stochastic volatility's, at every level.
    The nodes were laid out around `spot`, as far as the `reaches`.
    """

    cells: Counts
    steps: Counts
    layers: int
    drifts: bool
    states: int
    spot: float
    followed: Followed
    reaches: dict[float, float]


class Level:
    """All that a solve on one grid needs but the model. `local` are Dupire's variances, if they have been found."""

    def __init__(self, layout: Layout, conditions: Conditions, layers: int) -> None:
        self.layout, self.conditions, self.layers = layout, conditions, layers
        self.local: Array | None = None
        self.amounts = conditions.amounts(self.grid) if conditions.has_amounts else NO_AMOUNTS

    @cached_property
    def grid(self) -> Grid:
        found: Grid = grid.lay_out(*self.layout)
        return found

    def equation(self, variances: Variances) -> Equation:
        conditions = self.conditions
        return Equation(self.layout, conditions.schedule, conditions.exercise, self.amounts, variances, self.layers)


class Problem:
    def __init__(self, claim: Claim, model: Model, held: Effort | None = None, stops: Array = NONE) -> None:
        """With the effort `held` from a problem like it, the price is smooth in the difference between them.

        A run of steps ends at each of the `stops`, as well as at the claim's own dates.
        """
        name = claim.assets[0]
        self.claim, self.volatility = claim, Volatility.under(model, name)
        if isinstance(front := self.volatility.surface, FrontSurface):
            self.volatility = self.volatility._replace(surface=front.until(float(claim.times[-1])))
        self.surface = self.volatility.surface
        self._coarsest: Level | None = None
        self._adjoints: dict[int, tuple[Grid, solver.Adjoint]] = {}
        self.events = events = Events(claim, model.market.asset(name))
        drifts = axes.should_drift(events, self.surface, held.drifts if held else None)
        self.rolls = isinstance(self.surface, FrontSurface)
        stops = np.concatenate((events.dividends if drifts or self.rolls else NONE, events.window_edges, stops))
        self.dates = dates.of_claim(claim, events.asset, events.sign, stops)
        time = self._time_axis(drifts, days_to_follow(events, self.surface, held.followed if held else None))
        # Nodes that slid across an exercise boundary would make the price a broken line in the spot, and gamma noise.
        move = math.log(events.asset.spot / held.spot) if held and claim.exercise else 0.0
        self._reaches = dict(held.reaches if held else ())
        self.axis = axes.price_axis(events, self.surface, time, self._reaches, move)
        self._set_time(time)
        self.effort = self._kept(held) if held else self._effort()

    def averaging_gap(self) -> float:
        """What the spot date's rolls add to the price with their average, on the coarsest nodes and local variances."""
        if not self.time.averaged:
            return 0.0
        exact, coarsest = self._time_axis(self.time.drifts, EVERY_CHANGE), self.level(0)
        layout = coarsest.layout._replace(counts=exact.counts)
        both = [
            Level(layout._replace(line=time.line), self._conditions(time), coarsest.layers)
            for time in (self.time.on_anchors_of(exact), exact)
        ]
        assert coarsest.local is not None
        local = coarsest.local[coarsest.grid.readings[coarsest.grid.times.searchsorted(both[0].grid.middles) - 1]]
        variances = self.volatility.variances(self.events.end, local, 1, 0)
        averaged, true = self.prices(*(each.equation(variances) for each in both))
        if not self.events.has_fixed_level:
            return true - averaged
        # A barrier's ripple is a day's move deep, which the coarse nodes of a long deal do not resolve.
        end = self.events.end
        ripple = value_dates.ripple(self.time.line.growth[-1], self.surface.atm_variance(end), end)
        return max(abs(averaged - true), ripple * abs(true) / 2)

    def follow_every_change(self) -> None:
        self._set_time(self._time_axis(self.time.drifts, EVERY_CHANGE))
        self.effort = self._effort()._replace(states=self.effort.states)

    def equation(self, level: int, states: int | None = None, leverage_level: int | None = None) -> Equation:
        """By default with the effort's states, and the leverage of the same level."""
        own, leverage_level = self.level(level), level if leverage_level is None else leverage_level
        variances = self.volatility.variances(self.time.end, own.local, states or self.effort.states, leverage_level)
        return own.equation(variances)

    def prices(self, *equations: Equation, kept: Array = _NOTHING_KEPT) -> list[float]:
        """Of one or two. Unless `kept` is empty, it receives the values just after each run's end."""
        assert len(equations) <= 2  # the kernel checks no bounds
        held = levels.prices((equations[0], equations[-1]), len(equations), kept)
        return [self.conditions.today(each) for each in held[: len(equations)]]

    def price(self, level: int, states: int | None = None) -> float:
        return self.prices(self.equation(level, states))[0]

    def price_by_adjoint(self, level: int) -> float:
        """The same as `price`. A small level's adjoint is kept for when it is asked for, which spares a solve."""
        self._adjoints.pop(level - 2, None)  # only the two finest are extrapolated
        is_small = self._cells(level) * self.steps(level) <= _MOST_KEPT
        if not is_small or self.size_bytes(level, with_adjoint=True) > limits.TUNING_BYTES:
            return self.price(level)
        _, found = self._adjoints[level] = self.adjoint(level)
        return self.conditions.today(found.value)

    def adjoint(self, level: int) -> tuple[Grid, solver.Adjoint]:
        if kept := self._adjoints.pop(level, None):
            return kept
        found: tuple[Grid, solver.Adjoint] = levels.adjoint(self.equation(level))
        return found

    def roughness(self) -> float:
        """How badly the coarsest nodes follow the local variance: under 0.1 on an ordinary smile, and 1 on a spike."""
        if self.surface.is_flat:
            return 0.0
        coarsest, reach = self.level(0), 2 * std_to(self.surface, self.events.end)
        return float(grid.roughness(coarsest.grid.k, coarsest.grid.middles, coarsest.local, reach))

    def seconds(self, level: int) -> float:
        step = costs.PDE_NODE + self._vectors(level) * costs.PDE_VECTOR_NODE
        step *= costs.PDE_AMERICAN if self.events.exercise.is_american else 1
        step += (not self.surface.is_flat) * costs.PDE_LOCAL_VARIANCE
        date = costs.PDE_DATE_NODE + self.layers(level) * costs.PDE_DATE_LAYER_NODE
        solve = self._cells(level) * (self.steps(level) * step + len(self.time.dates) * date)
        return solve + self._swept_cells(level) * self.effort.states * costs.LEVERAGE_CELL

    def size_bytes(self, level: int, with_adjoint: bool) -> float:
        """An adjoint keeps the values on each date, and all within the longest run."""
        kept = 0
        if with_adjoint:
            at_anchors = [0, *accumulate(self.effort.steps.tolist())]
            runs = [
                at_anchors[end] - at_anchors[start] for start, end in pairwise(self.conditions.schedule.ends.tolist())
            ]
            kept = len(runs) + (2 * max(runs) << level)
        per_node = 6 * self.steps(level) + (kept + 3) * self._vectors(level) * LANES
        return 8.0 * (per_node * self._cells(level) + self._swept_cells(level))

    def _cells(self, level: int) -> int:
        return sum(self.effort.cells.tolist()) << level

    def _vectors(self, level: int) -> int:
        return math.ceil(self.layers(level) * lanes.width(self.effort.states) / LANES)

    def _swept_cells(self, level: int) -> float:
        stochastic = self.volatility.stochastic
        return stochastic.leverage.cells(self.events.end, level) if stochastic else 0.0

    def steps(self, level: int) -> int:
        return sum(self.effort.steps.tolist()) << level

    def layers(self, level: int) -> int:
        if (target := self.claim.target) and target.counted == Counted.FIXINGS:
            # Every whole count has a layer, and a cubic needs four.
            return 1 + round(target.remaining) * math.ceil(3 / round(target.remaining))
        return 1 + round(self.effort.layers * _LAYER_GROWTH**level)

    def level(self, level: int) -> Level:
        """The coarsest is kept, since several counts of states and several leverages are tried on it."""
        if level == 0 and self._coarsest:
            return self._coarsest
        layout = Layout(self.time.line, self.effort.steps << level, self.axis, self.effort.cells << level)
        found = Level(layout, self.conditions, self.layers(level))
        if level == 0 or not self.volatility.is_read_in_solve:
            found.local = self.volatility.local(found.grid)
        if level == 0:
            self._coarsest = found
        return found

    def _time_axis(self, drifts: bool, followed: Followed) -> TimeAxis:
        return TimeAxis(self.events, *self.volatility, self.dates.times, drifts, followed)

    def _conditions(self, time: TimeAxis) -> Conditions:
        return Conditions(self.events, self.dates, time, self.axis, self.surface)

    def _set_time(self, time: TimeAxis) -> None:
        self.time, self.conditions = time, self._conditions(time)
        self._coarsest = None

    def _effort(self) -> Effort:
        layers, events = 0, self.events
        if target := self.claim.target:
            typical_gain = events.asset.spot * std_to(self.surface, events.end) / math.sqrt(len(self.claim.times))
            typical_gain /= events.asset.spot if target.counted == Counted.GAIN_IN_BASE else 1.0
            if target.pivot:  # which caps a gain
                typical_gain = min(
                    typical_gain, float((target.pivot.upper_strikes - self.claim.strikes).max()) / 4 or 1
                )
            layers = min(max(math.ceil(1.5 * target.remaining / typical_gain), 4), 48)
        # A dividend puts a kink a few cells from the barrier, which the usual coarsest level is too coarse to follow.
        finer = 2 if self.time.drifts and self.time.line.drops.any() else 1
        states = _USUAL_STATES if self.volatility.stochastic else 1
        cells, steps = finer * self.axis.cells(), finer * self.time.counts
        time = self.time
        return Effort(cells, steps, layers, time.drifts, states, events.asset.spot, time.followed, self._reaches)

    def _kept(self, held: Effort) -> Effort:
        """The counts that are `held`, unless a move has added or removed an edge or an anchor."""
        cells = held.cells if len(held.cells) == len(self.axis.edges) - 1 else self._effort().cells
        kept, least = held.steps.tolist(), self.time.counts.tolist()
        # One anchor may have come and another gone, which would leave a long span with a short one's steps.
        fits = len(kept) == len(least) and all(own >= needed - 1 for own, needed in zip(kept, least, strict=True))
        steps = held.steps if fits else self._effort().steps
        states = 1 if not self.volatility.stochastic else held.states if held.states > 1 else _USUAL_STATES
        return held._replace(cells=cells, steps=steps, drifts=self.time.drifts, states=states)
