"""One claim under one model, at each level of refinement of its time steps."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.drivers import Drivers
from xlpricer.models.local_volatility import LocalSteps
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths import grid, rotation, static_hedge
from xlpricer.montecarlo.paths.cash_flows import CashFlows, Needs, Smoothing, price_of
from xlpricer.montecarlo.paths.generator import Generator, Paths, principal_axes
from xlpricer.montecarlo.paths.stochastic import StochasticGenerator
from xlpricer.montecarlo.sampling import Measure, batch_size
from xlpricer.montecarlo.settings import DEFAULT_SEED
from xlpricer.numerics.bridge import Bridge
from xlpricer.numerics.sobol import Ids, Stream, first_paths
from xlpricer.runtime import checks, costs, limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.trade import EUROPEAN_TOLERANCE

MAX_STD = 3.0  # of a log price at the last date

_STOCHASTIC_TABLES = 4  # times those of local volatility, in time and in memory
_RIPPLE_MARGIN = 2.0  # the share by which a value moves, for each standard deviation that its barrier does
_ROLLS_SHARE = 0.4  # of the tolerance, for averaging over the spot date's rolls
_RAMP_PATHS = 2048  # in a pilot sample
_HEDGE_PATHS = 8192


class Layout(NamedTuple):
    """What a simulation of a moved claim or market takes over, so that each draw keeps its part."""

    axes: Array
    grid: Bridge
    anchors: Array


@dataclass(frozen=True, eq=False)
class Design:
    """How a claim is simulated. With all of it held, the result moves smoothly with the market."""

    stream: Stream
    for_bumps: bool = False  # with a step to every pillar, even where the volatility is the same on both sides
    as_local: bool = False  # with the steps of local volatility even if there is no smile
    tolerance: float = EUROPEAN_TOLERANCE  # a share of the value, which says whether each roll needs a step
    layout: Layout | None = None
    hedge: tuple[static_hedge.Strip, ...] = ()
    turn: rotation.Rotation | None = None
    smoothing: Smoothing | None = None
    smoothed_from: int = 0  # the first level whose measure is smoothed


class Level(NamedTuple):
    generator: Generator
    flows: CashFlows
    hedge: static_hedge.Gains | None

    def values(self, cash: Array, paths: Paths) -> Array:
        """Each path's value today, less the gain on the static hedge."""
        values = np.einsum("d,dp->p", self.flows.discounts, cash)
        return values if self.hedge is None else values - self.hedge(paths)


# From a claim on one grid and a batch of paths to some quantities, as [quantity, path].
Quantities = Callable[[Level, Paths], Array]


def stream_of(seed: int | None) -> Stream:
    return Stream(checks.whole("seed", DEFAULT_SEED if seed is None else seed, 0, 2**53)).branch("paths")


class Simulation:
    """Level 0 has the fewest steps, and each later one twice those of the last. If `is_exact`, level 0 has no bias."""

    def __init__(self, claim: Claim, model: Model, design: Design) -> None:
        self.needs, self.model, self.design = Needs(claim, model), model, design
        needs, barrier = self.needs, claim.barrier
        drivers = model.drivers(needs.claim.currency, needs.names, float(claim.times[-1]))
        self.drivers = drivers = replace(drivers, as_local=design.as_local)
        stds = np.sqrt(drivers.variances(np.array([0.0, claim.times[-1]]))[:, 1])
        self.widest_std = float(stds.max())
        if self.widest_std > MAX_STD:
            raise InputError(
                "deals",
                f"the volatility of {drivers.names[stds.argmax()]} times the root of the years is {stds.max():.3g}, "
                f"and above {MAX_STD:g} its value lies in paths too rare to simulate. Check the vol and the expiry.",
            )
        self._drawn = list(
            {tuple(own): own for own in (price_of(each, drivers).powers for each in needs.drawn)}.values()
        )
        # The bridge gives the law of one price within a step, but not the joint law of two, nor the time of a touch.
        self._is_joint = len(self._drawn) > 1
        pays_at_touch = needs.has_continuous_barrier and barrier and barrier.rebate and not barrier.knocks_in
        self.is_exact = drivers.is_lognormal and not self._is_joint and not pays_at_touch
        self._every_roll = _RIPPLE_MARGIN * needs.ripple > _ROLLS_SHARE * design.tolerance
        self.rolls_share = 0.0 if self._every_roll else _RIPPLE_MARGIN * needs.ripple  # of the value: a bias
        held = design.layout
        coarsest = held and grid.stretched(held.grid, held.anchors, needs.anchors)
        self.layout = Layout(held.axes if held else principal_axes(drivers), coarsest or self._grid(), needs.anchors)
        self._grids = [self.layout.grid]
        self._generators: dict[int, Generator] = {}
        self._levels: dict[tuple[int, bool], Level] = {}

    def _grid(self) -> Bridge:
        needs, is_lognormal = self.needs, self.drivers.is_lognormal
        kinks = [needs.kinks(every_roll=self._every_roll)]
        if not is_lognormal or len(self.drivers.names) > 1 or needs.watched:
            kinks.append(grid.pillars(self.drivers, only_kinks=is_lognormal and not self.design.for_bumps))
        return grid.coarsest_grid(needs.events, grid.joined(kinks), is_lognormal and not self._is_joint)

    def with_design(self, design: Design) -> Self:
        """With another rotation, hedge or smoothing, on the same paths."""
        changed = copy(self)
        changed.design, changed._levels = design, {}
        return changed

    def steps(self, level: int) -> int:
        return (len(self._grids[0].times) - 1) << level

    def level(self, level: int, smoothed: bool = False) -> Level:
        if (level, smoothed) not in self._levels:
            generator, design = self._generator(level), self.design
            flows = CashFlows(self.needs, self.model, generator, design.smoothing if smoothed else None)
            hedge = static_hedge.Gains(design.hedge, self.needs.events, generator) if design.hedge else None
            self._levels[level, smoothed] = Level(generator, flows, hedge)
        return self._levels[level, smoothed]

    def _generator(self, level: int) -> Generator:
        if level not in self._generators:
            limits.check_memory("deals", self.bytes(level), "Give the deal fewer dates or assets")
            while len(self._grids) <= level:
                self._grids.append(grid.halved(self._grids[-1]))
            axes, events = self.layout.axes, None if self.needs.watched else self.needs.events
            kind = StochasticGenerator if self.drivers.stochastic else Generator
            self._generators[level] = kind(
                self.model, self.drivers, self._grids[level], level, axes, self._drawn, events
            )
        return self._generators[level]

    def is_smoothed(self, level: int) -> bool:
        return self.design.smoothing is not None and level >= self.design.smoothed_from

    def measure(self, level: int, quantities: Quantities) -> Measure:
        """The sums of some quantities at level 0, or of what a later level adds to those of the one before."""
        levels = self.compared(level)

        def sums(ids: Ids) -> Array:
            found, *coarse = map(quantities, levels, self.drawn(level, ids))
            return (found - coarse[0] if coarse else found).reshape(-1, *ids.shape).sum(axis=2)

        return sums

    def compared(self, level: int) -> list[Level]:
        """That level, and the one before it if there is one."""
        return [self.level(each, self.is_smoothed(level)) for each in range(level, -1, -1)[:2]]

    def drawn(self, level: int, ids: Ids) -> tuple[Paths, ...]:
        """The paths of the levels that are `compared`."""
        generator, turn = self._generator(level), self.design.turn
        normals = self.design.stream.branch(level).normals(ids, generator.dimensions)
        if level:
            return generator.coupled(normals, self._generator(level - 1), by_halves=not self._is_joint)
        return (generator.paths(turn.apply(normals) if turn else normals),)

    def fitted_smoothing(self, width: float) -> Smoothing | None:
        """Ramps of `width` standard deviations to each side, to suit a pilot sample. None if nothing jumps."""
        (generator, flows, _), program = self.level(0), self.needs.script.compiled(fuzzy=True)
        conditions, touches = None, flows.touches
        if program.conditions:
            rows = max(generator.dimensions, len(flows.discounts) * program.conditions)
            ids = first_paths(int(np.clip(2**24 // rows, 256, _RAMP_PATHS)))
            paths = generator.paths(self.design.stream.branch("ramps").normals(ids, generator.dimensions))
            conditions = program.fitted_ramps(flows.observed(paths), self.needs.terms, width)
        # One step's move is smaller than a margin's whole spread, so a barrier can bear a wider share of it.
        barrier = 1.5 * width if touches and touches.jumps else None
        return None if conditions is None and barrier is None else Smoothing(conditions, barrier)

    def fitted_rotation(self) -> rotation.Rotation | None:
        """For level 0."""
        level = self.level(0)

        def values(normals: Array) -> Array:
            paths = level.generator.paths(normals)
            return level.flows.discounts @ level.flows.on(paths)[0]

        return rotation.piloted(self.design.stream, level.generator.dimensions, self.batch(0), values)

    def fitted_hedge(self) -> tuple[static_hedge.Strip, ...]:
        """The vanillas that best replicate the claim on a pilot sample. There may be none."""
        level, events, stream = self.level(0), self.needs.events, self.design.stream.branch("hedge")
        if not (chosen := static_hedge.choices(self.drivers, events)):
            return ()
        generator, expiries = level.generator, static_hedge.expiries(events)[[expiry for _, expiry in chosen]]
        batches = np.split(first_paths(_HEDGE_PATHS), _HEDGE_PATHS // self.batch(0))
        drawn = (generator.paths(stream.normals(ids, generator.dimensions)) for ids in batches)
        pilot = ((paths, level.flows.discounts @ level.flows.on(paths)[0]) for paths in drawn)
        return static_hedge.fitted(chosen, self.drivers, grid.rows_of(generator.grid.times, expiries).tolist(), pilot)

    def batch(self, level: int) -> int:
        return batch_size(self._rows(level), largest=8192)

    def bytes(self, level: int) -> float:
        """Of a level's tables and one batch's arrays."""
        arrays = 24 if self.needs.watched else 8
        return 8.0 * (3 * self._cells(level) + arrays * self._rows(level) * self.batch(level))

    def setup_seconds(self, level: int) -> float:
        return costs.PATHS_SETUP_SECONDS + 1e-9 * costs.PATHS_TABLE_CELL_NS * self._cells(level)

    def path_seconds(self, level: int) -> float:
        """The estimated cost of one path of `measure`."""
        needs = self.needs
        drawing, moving = step_nanoseconds(self.drivers, len(self._drawn), len(needs.watched))
        paying = needs.nanoseconds(self.is_smoothed(level)) + costs.PATHS_HEDGE_NS * len(self.design.hedge)
        if level:
            moving, paying = 1.6 * moving, 2 * paying
        elif self.design.turn:
            paying += costs.PATHS_ROTATION_NS * len(self.design.turn.left)
        return 1e-9 * (self.steps(level) * (drawing + moving) + paying)

    def _rows(self, level: int) -> int:
        return self.steps(level) * max(self.drivers.motions + len(self._drawn), len(self.needs.products))

    def _cells(self, level: int) -> int:
        tables = 0 if self.drivers.is_lognormal else self.steps(level) * len(self.drivers.names)
        return tables * LocalSteps.cells(level) * (_STOCHASTIC_TABLES if self.drivers.stochastic else 1)


def step_nanoseconds(drivers: Drivers, drawn: int, watched: int) -> tuple[float, float]:
    """For one step of one path: to draw it, and to move and watch the prices."""
    size, is_local = len(drivers.names), not drivers.is_lognormal
    drawing = (drivers.motions + drawn) * costs.PATHS_DRAW_NS + size**2 * costs.PATHS_CORRELATION_NS
    step = costs.PATHS_LOCAL_STEP_NS * (4 if watched else 1) if is_local else costs.PATHS_STEP_NS
    moving = size * step + costs.PATHS_WATCH_NS * watched * (2 if is_local else 1)
    if drivers.stochastic:
        moving += costs.PATHS_STOCHASTIC_STEP_NS
    if drivers.has_local_correlation:
        moving += (len(drivers.covariance.names) + size * (size - 1) / 2) * costs.PATHS_LOCAL_CORRELATION_NS
        moving += size**3 * costs.PATHS_CORRELATION_NS
    elif drivers.covariance.varies_with_time:
        moving += 4 * size**2 * costs.PATHS_CORRELATION_NS
    return drawing, moving
