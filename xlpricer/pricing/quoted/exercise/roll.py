"""The steps between two moments, with the exercise and the barrier that hold all the while."""

from collections.abc import Callable

import numpy as np

from xlpricer.pde import adi
from xlpricer.pricing.quoted.exercise import ridges
from xlpricer.pricing.quoted.exercise.adjoint import Adjoint
from xlpricer.pricing.quoted.exercise.outcomes import Exercising, Outcomes
from xlpricer.pricing.quoted.exercise.steps import Nodes, Shortcuts, Steps, Walls
from xlpricer.runtime.arrays import Array

_NUDGE = 1e-7  # of a step: too little to carry a jump across a point
_ALL, _FIRST, _LAST = slice(None), slice(1), slice(-1, None)  # of the sheets


class Roll:
    """On one level's nodes and times. All that it does goes on the tape of the `adjoint`, if it has one."""

    def __init__(self, outcomes: Outcomes, nodes: Nodes, steps: Steps, adjoint: Adjoint | None) -> None:
        self._outcomes, self._nodes, self._steps, self._adjoint, times = outcomes, nodes, steps, adjoint, steps.times
        self.ratios, self._lengths, agenda = outcomes.ratios(nodes.logs), np.diff(times), outcomes.agenda
        middles = times[:-1] + self._lengths / 2
        self._is_american = middles > agenda.american_from
        self._is_watched = (middles > agenda.watch[0]) & (middles < agenda.watch[1])
        self._has_ridges = outcomes.claim.may_have_ridges
        if self._is_american.any():
            self._at_starts = outcomes.exercising(times)
        if self._has_ridges or self._is_watched.any():
            self._half_way = outcomes.exercising(middles)
        if self._is_watched.any() and (barrier := outcomes.claim.barrier):
            logs = np.log([barrier.lower, barrier.upper] / self._half_way.forwards[:, -1:])
            self._walls = logs / (outcomes.powers[-1] @ nodes.mesh.axes[:, 0])
            self._rebates = outcomes.rebates(times)

    def back(self, steps: range, values: Array) -> None:
        """In place. The steps are all alike in whether they are American, and in whether they are watched."""
        sources = np.zeros_like(values)
        if not (self._is_watched[steps.start] or self._is_american[steps.start]):
            for step in reversed(steps):
                self._step(step, values, sources, _ALL)
            return
        paid = self._paid(steps.stop - 1)
        for step in reversed(steps):
            ratio = self._lengths[step] / self._lengths[min(step + 1, steps.stop - 1)]
            sources[0] *= ratio
            self._tape(Adjoint.rescale, ratio)
            later, paid, walls = paid, self._paid(step), self.walls(step)
            if walls and len(values) == 1:
                then, now = self._knocked_out(step, step + 1, later), self._knocked_out(step, step, paid)
                self._walled(step, values, sources, walls, (then, now), paid)
                continue
            before = values[0].copy() if walls else values[0]
            self._step(step, values, sources, _FIRST, None, paid)
            if walls:
                self._walled(step, values, sources, walls, (before, values[0]), None)
            elif len(values) > 1:
                self._step(step, values, sources, _LAST)

    def walls(self, step: int) -> Walls | None:
        return Walls(self._nodes.lines[0], *self._walls[step].tolist()) if self._is_watched[step] else None

    def _tape(self, transpose: Callable[..., None], *arguments: object) -> None:
        if self._adjoint:
            self._adjoint.tape(transpose, *arguments)

    def _step(
        self,
        step: int,
        values: Array,
        sources: Array,
        sheets: slice,
        walls: Walls | None = None,
        paid: Array | None = None,
    ) -> None:
        rows, sources = (each[sheets].reshape(-1, *values.shape[2:]) for each in (values, sources))
        shortcuts = None if paid is None else self._shortcuts(step, rows[0])
        middle = np.empty_like(rows) if self._adjoint else None
        self._steps.back(step, rows, sources, walls, shortcuts, middle)
        self._tape(Adjoint.step, step, sheets, walls, shortcuts, middle)
        if paid is not None:
            adi.exercise(paid, rows[0], sources[0])
            if self._adjoint:
                self._adjoint.tape(Adjoint.exercise, step, paid, sources[0] == 0)

    def _paid(self, step: int) -> Array | None:
        """By an exercise at the start of that step."""
        return self._payoff(self._at_starts, step, self.ratios) if self._is_american[step] else None

    def _payoff(self, terms: Exercising, step: int, ratios: Array) -> Array:
        return np.asarray(terms.worths[step] * self._outcomes.payoff(terms.forwards[step], ratios))

    def _shortcuts(self, step: int, values: Array) -> Shortcuts | None:
        if not self._has_ridges:
            return None
        outcomes, now = self._outcomes, self._half_way
        nudged = Exercising(
            *(
                own[step] + _NUDGE * (ends[step] - ends[step + 1])[None]
                for own, ends in zip(now, self._at_starts, strict=True)
            )
        )

        def at(logs: Array) -> Array:
            return self._payoff(now, step, outcomes.ratios(logs))

        def rise(logs: Array) -> Array:
            return (self._payoff(nudged, 0, outcomes.ratios(logs)) - at(logs)) / _NUDGE

        return ridges.shortcuts(
            self._nodes,
            values,
            ridges.Payoffs(
                self._payoff(self._at_starts, step + 1, self.ratios), self._payoff(now, step, self.ratios), at, rise
            ),
        )

    def _knocked_out(self, step: int, end: int, paid: Array | None) -> Array:
        """What a touch is worth at one end of a step. The holder exercises an instant before it, if that pays more."""
        (low, high), along = self._walls[step], self._nodes.coordinates[0]
        rebates = np.where(along - low < high - along, *self._rebates[end])
        return rebates if paid is None else np.maximum(rebates, paid)

    def _walled(
        self, step: int, values: Array, sources: Array, walls: Walls, touches: tuple[Array, Array], paid: Array | None
    ) -> None:
        """Of the last sheet. `touches` has what one is worth at the step's end, and at its start."""
        (later, now), dead = touches, (..., walls.is_dead, slice(None))
        own, source, start = walls.planes(values[-1]), walls.planes(sources[-1]), walls.read(later)
        rise = walls.read(now) - start
        own[dead], source[dead] = start, rise
        self._tape(Adjoint.on_walls, step, walls, start, rise)
        self._step(step, values, sources, _LAST, walls, paid)
        own[dead], source[dead] = walls.planes(now)[dead], 0.0
        self._tape(Adjoint.beyond_walls, step, walls, now)
