"""One claim rolled back from its last date to today, at any fineness of the mesh."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.market.joint.density import Mesh, Motion
from xlpricer.pricing.quoted.exercise import cells
from xlpricer.pricing.quoted.exercise.adjoint import Adjoint
from xlpricer.pricing.quoted.exercise.outcomes import Outcomes
from xlpricer.pricing.quoted.exercise.roll import Roll
from xlpricer.pricing.quoted.exercise.steps import Nodes, Steps
from xlpricer.runtime import costs, progress
from xlpricer.runtime.arrays import Array

_HALF = 5  # nodes to each side, at a fineness of 1
_FINEST = 1 / 16, 1 / 3  # of the last date: the mesh is finest over the spread of the law at a time between these
_HELD = 0.5  # standard deviations by which the forwards may move while the nodes stay at their prices
_MOST_LEVERAGE_LEVEL = 3
# Rows that lie along no driver and no cross. Nodes then meet a kink or a rough volatility at every offset.
_OBLIQUE = np.array([[1.0, 0.45, 0.8], [-0.45, 1.0, 0.35], [0.3, 0.55, -1.0]])


class Layout(NamedTuple):
    """What a moved claim takes over, so that its value moves smoothly. `allotments` are filled in as they are met."""

    outcomes: Outcomes
    mesh: Mesh
    shares: Array
    allotments: dict[tuple[int, int], cells.Allotment]


class Induction:
    def __init__(self, outcomes: Outcomes, held: Layout | None = None) -> None:
        self.outcomes, self._agenda, drivers = outcomes, outcomes.agenda, outcomes.drivers
        self._motion = Motion(drivers.covariance, drivers.signs, drivers.conversions)
        self.size, self._end = len(drivers.names), float(outcomes.claim.times[-1])
        self.has_ridges = outcomes.claim.may_have_ridges
        self._mix, shares = self._mixes(), self._agenda.shares()
        if held and len(held.shares) == len(shares):
            shares = held.shares
        if held and (offset := self._offset(held)) is not None:
            self.layout, self._start = held._replace(shares=shares), offset
        else:
            first = np.clip(self._agenda.times[1], *np.multiply(_FINEST, self._end))
            mesh = Mesh(self._motion, self._mix, [float(first)] * self.size, self._end)
            self.layout, self._start = Layout(outcomes, mesh, shares, {}), np.zeros(self.size)

    def steps(self, fineness: int) -> int:
        return int(self._counts(fineness).sum())

    def nodes(self, fineness: int) -> int:
        return int((2 * _HALF * fineness + 1) ** self.size)

    def rows(self) -> float:
        """How many arrays of values are rolled, on average."""
        return self.outcomes.sheets * float(np.mean([len(each) for each in self.outcomes.states or ()]))

    def seconds(self, fineness: int, volatilities: int = 1) -> float:
        rows, nodes = self.rows(), self.nodes(fineness) * volatilities
        step = costs.EXERCISE_STEP_NS + nodes * self.size * (costs.EXERCISE_RATES_NS + rows * costs.EXERCISE_MOVE_NS)
        moment = costs.EXERCISE_MOMENT_NS + nodes * rows * self.size * costs.EXERCISE_CELL_NS
        return 1e-9 * (self.steps(fineness) * step * (1 + self.has_ridges) + len(self._agenda.moments) * moment)

    def held_value(self, fineness: int, volatilities: int = 1) -> Array:
        """Just after today's choices, as `Outcomes.before` takes it."""
        nodes, steps = self._level(fineness, volatilities)
        return nodes.today(self._rolled(fineness, nodes, steps, None)[:, :, :1])[..., None]

    def adjoint(self, fineness: int, volatilities: int) -> Adjoint:
        nodes, steps = self._level(fineness, volatilities)
        adjoint = Adjoint(self.outcomes, nodes, steps)
        self._rolled(fineness, nodes, steps, adjoint)
        adjoint.sweep()
        return adjoint

    def today(self, held: Array) -> float:
        """The position's value."""
        values = self.outcomes.before(0, np.ones((len(self.outcomes.powers), 1)), held)
        return self.outcomes.claim.holding * float(values[-1].item())

    def _level(self, fineness: int, volatilities: int) -> tuple[Nodes, Steps]:
        nodes, times = Nodes(self.layout.mesh, _HALF * fineness, self._start), self._agenda.grid(self._counts(fineness))
        level = min(int(math.log2(fineness)) - 1, _MOST_LEVERAGE_LEVEL)
        return nodes, Steps(self.outcomes.drivers, nodes, times, volatilities, level)

    def _rolled(self, fineness: int, nodes: Nodes, steps: Steps, adjoint: Adjoint | None) -> Array:
        roll, ends = Roll(self.outcomes, nodes, steps, adjoint), [0, *np.cumsum(self._counts(fineness)).tolist()]
        values = np.zeros((self.outcomes.sheets, 1, steps.volatilities, self.nodes(fineness)))
        for number in range(len(ends) - 1, 0, -1):
            progress.report("Rolling back", 1 - number / (len(ends) - 1))
            outcome = partial(self._smoothed, fineness, number, nodes, roll.ratios)
            later, values = values, outcome(values)
            if adjoint:
                adjoint.tape(Adjoint.moment, number, outcome, later, values.copy())
            roll.back(range(ends[number - 1], ends[number]), values)
        if adjoint:
            adjoint.tape(Adjoint.today, values, roll.walls(0))
        return values

    def _smoothed(self, fineness: int, number: int, nodes: Nodes, ratios: Array, later: Array) -> Array:
        """The values just before that moment."""
        values = self.outcomes.before(number, ratios, later)
        if (key := (fineness, number)) not in self.layout.allotments:
            spread = self._motion.spread(self._agenda.times[number], self._mix)
            self.layout.allotments[key] = cells.allotted(nodes, values, spread)
        cells.smooth(nodes, self.layout.allotments[key], partial(self._before, number), later, values)
        return values

    def _before(self, number: int, logs: Array, later: Array) -> Array:
        return self.outcomes.before(number, self.outcomes.ratios(logs), later)

    def _counts(self, fineness: int) -> cells.Indices:
        return np.ceil(self.layout.shares * fineness - 1e-9).astype(np.int64)

    def _mixes(self) -> Array:
        """Of the logs, for each axis. A barrier that is always watched lies across the first."""
        stds = np.sqrt(self._motion.total(self._end).diagonal())
        if self._agenda.watch[0] > self._end:
            return np.asarray(_OBLIQUE[: self.size, : self.size] / stds)
        first = self.outcomes.powers[-1] * stds
        others = np.linalg.qr(np.vstack([first, _OBLIQUE[: self.size - 1, : self.size]]).T)[0].T[1:]
        return np.asarray(np.vstack([first, others]) / stds)

    def _offset(self, held: Layout) -> Array | None:
        """Of the logs, which keeps the nodes at their prices. None if the claim or the law has moved too far."""
        was, now = held.outcomes, self.outcomes
        if was.claim.statements != now.claim.statements or not np.array_equal(was.claim.strikes, now.claim.strikes):
            return None
        if len(was.agenda.times) != len(now.agenda.times) or not np.array_equal(was.powers, now.powers):
            return None
        moves = np.log(was.forwards(was.agenda.times[-1:]) / now.forwards(now.agenda.times[-1:]))[0]
        offset, spread = np.linalg.pinv(now.powers) @ moves, self._motion.spread(self._end, self._mix)
        changes = np.column_stack([offset, spread - held.mesh.motion.spread(float(was.agenda.times[-1]), self._mix)])
        if np.abs(np.linalg.solve(spread, changes)).max() > _HELD:
            return None
        # Today's value is then read between nodes, which must not straddle a barrier.
        return offset if self._agenda.watch[0] > 0 else None
