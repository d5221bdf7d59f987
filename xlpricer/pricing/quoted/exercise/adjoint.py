"""One level's roll-back run the other way, which carries each node's chance forward while the claim lives.

A value's derivative by anything that a step reads is a sum over those chances. So is the cash paid at each time.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.pricing.quoted.exercise.covariances import by_covariances
from xlpricer.pricing.quoted.exercise.outcomes import Outcomes
from xlpricer.pricing.quoted.exercise.steps import Nodes, Shortcuts, Steps, Walls
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array

_NUDGE = 1e-7  # of the values' size, or of a log

Outcome = Callable[[Array], Array]  # the values before a moment, from those after it


class ByMoment(NamedTuple):
    """The cash that each moment pays, and the derivatives by the drivers' logs just before it and just after."""

    cash: Array
    before: Array
    after: Array


class Adjoint:
    """The roll-back puts each of its operations on the `tape`, as the method here that is its transpose.

    After the `sweep`, each step has the `cash` that it pays and the derivatives `by_drift` of the drivers' logs.
    """

    def __init__(self, outcomes: Outcomes, nodes: Nodes, steps: Steps) -> None:
        self._outcomes, self._nodes, self._steps, self.times = outcomes, nodes, steps, steps.times
        self._taped: list[Callable[[], None]] = []
        self._per_log = np.linalg.inv(nodes.mesh.axes)  # turns derivatives by the coordinates into those by the logs
        count, moments = len(self.times) - 1, len(outcomes.agenda.moments)
        self.cash, self.by_drift = np.zeros(count), np.zeros((count, nodes.size))
        self.by_moment = ByMoment(np.zeros(moments), *np.zeros((2, moments, nodes.size)))
        self.by_covariances = by_covariances(outcomes.drivers, nodes, steps)

    def tape(self, transpose: Callable[..., None], *arguments: object) -> None:
        self._taped.append(partial(transpose, self, *arguments))

    def sweep(self) -> None:
        count = len(self._taped)
        while self._taped:
            progress.report("Rolling forward", 1 - len(self._taped) / count)
            self._taped.pop()()

    def today(self, values: Array, walls: Walls | None) -> None:
        """The `values` are those just after today's choices."""
        outcomes, nodes, own = self._outcomes, self._nodes, values[:, :, :1]
        held, slopes = nodes.today(own)[..., None], nodes.slopes(own, walls.is_dead if walls else None) @ self._per_log

        def value(held: Array, logs: Array) -> Array:
            return outcomes.before(0, np.exp(outcomes.powers @ logs)[:, None], held)[-1:]

        for driver, move in enumerate(_NUDGE * np.eye(nodes.size)):
            up, down = (value(held + (slopes @ each)[..., None], each).item() for each in (move, -move))
            self.by_moment.before[0, driver] = (up - down) / (2 * _NUDGE)
        outcome = partial(value, logs=np.zeros(nodes.size))
        going_on = _carried(np.ones((1, 1, 1, 1)), outcome, held, outcome(held))
        self.by_moment.cash[0] = outcome(held).item() - np.vdot(going_on, held)
        self._begin(np.zeros(values.shape))
        self._chances[:, :, :1, values.shape[-1] // 2] = going_on[..., 0]

    def moment(self, number: int, outcome: Outcome, later: Array, values: Array) -> None:
        cash, before, after = self.by_moment
        cash[number], before[number] = np.vdot(self._chances, values), self._gradient(values)
        if number < len(cash) - 1:
            self._begin(_carried(self._chances, outcome, later, values))
            cash[number], after[number] = cash[number] - np.vdot(self._chances, later), self._gradient(later)

    def step(self, step: int, sheets: slice, walls: Walls | None, shortcuts: Shortcuts | None, middle: Array) -> None:
        chances, multipliers = (each[sheets].reshape(middle.shape) for each in (self._chances, self._multipliers))
        found = self._steps.forward(step, chances, multipliers, middle, walls, shortcuts)
        self.cash[step] += found.cash
        self.by_drift[step] += found.by_drifts @ self._per_log
        self.by_covariances.add(step, found.by_covariances)

    def exercise(self, step: int, paid: Array, is_held: Array) -> None:
        chances, multipliers = self._chances[0, 0], self._multipliers[0, 0]
        self.cash[step] += (np.where(is_held, 0.0, chances + multipliers) @ paid).sum()
        chances[...] = np.where(is_held, chances, -multipliers)
        multipliers[...] = -chances

    def rescale(self, ratio: float) -> None:
        """With which a step back begins. So what it touched has now moved on a sheet of its own for long enough."""
        self._multipliers[0] *= ratio
        self._chances[0] += self._touched
        self._touched.fill(0.0)

    def beyond_walls(self, step: int, walls: Walls, now: Array) -> None:
        """After a step back, the nodes there took the values `now`: a rebate's, or those of the first sheet."""
        dead = walls.take(self._chances[-1])
        walls.take(self._multipliers[-1])
        if len(self._chances) > 1:
            walls.planes(self._chances[0])[..., walls.is_dead, :] += dead
        else:
            self.cash[step] += (dead * walls.planes(now)[..., walls.is_dead, :]).sum()

    def on_walls(self, step: int, walls: Walls, start: Array, rise: Array) -> None:
        """Before a step back, the nodes beyond them took the values on them, and their `rise` as a source."""
        chances, rising = walls.take(self._chances[-1]), walls.take(self._multipliers[-1])
        if len(self._chances) > 1:
            walls.spread(rising, self._chances[0])
            walls.spread(chances - rising, self._touched)
        else:
            self.cash[step] += (chances * start + rising * rise).sum()

    def _begin(self, chances: Array) -> None:
        self._chances, self._multipliers, self._touched = chances, np.zeros_like(chances), np.zeros_like(chances[0])

    def _gradient(self, values: Array) -> Array:
        shaped = values.reshape(-1, *self._nodes.shape)
        slopes = (np.gradient(shaped, line, axis=axis) for axis, line in enumerate(self._nodes.lines, 1))
        return np.array([np.vdot(self._chances, each) for each in slopes]) @ self._per_log


def _carried(chances: Array, outcome: Outcome, later: Array, values: Array) -> Array:
    """The chances just after a moment. A node's `values` are piecewise linear in its own `later` ones."""
    found, nudge = np.empty_like(later), _NUDGE * (float(np.abs(later).mean() + np.abs(values).mean()) or 1.0)
    for row in np.ndindex(later.shape[:2]):
        nudged = later.copy()
        nudged[row] += nudge
        found[row] = (chances * (outcome(nudged) - values)).sum(axis=(0, 1)) / nudge
    return found
