"""The moments at which something happens to a claim, and the steps between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.deals.claim import Claim
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

_STEPS = 3.0  # at a fineness of 1, were there no moments between today and the end
_AMERICAN_STEPS = 4.0
_RIDGE_STEPS = 8.0  # a ridge drifts across the mesh, and must not pass much of a cell in a step
_MOST_SPANS = 16  # with more, a span is short enough for fewer steps


class Moment(NamedTuple):
    """In the order in which they happen: the last chance of an American exercise, a look at the barrier, a date of the
    script, the right to stop after it, a Bermudan exercise, and the decision."""

    time: float
    ends_american: bool
    is_watched: bool
    date: int | None
    may_stop: bool
    is_exercisable: bool
    is_decision: bool


class Agenda:
    """`moments` begin with today's. `dividends` are the times at which a price that matters drops."""

    def __init__(self, claim: Claim, dividends: Array) -> None:
        end, barrier, exercise, none = float(claim.times[-1]), claim.barrier, claim.exercise, np.empty(0)
        self.american_from = exercise.start if exercise and exercise.times is None else math.inf
        self._busy_steps = _RIDGE_STEPS if claim.may_have_ridges else _AMERICAN_STEPS
        self.watch = (barrier.start, barrier.end) if barrier and barrier.times is None else (math.inf, math.inf)
        opens, closes = self.watch
        looks = none if barrier is None else barrier.times
        if looks is None:
            looks = np.append([opens] * (opens > 0), dividends[(dividends > opens) & (dividends <= closes)])
        chosen = exercise.times[:-1] if exercise and exercise.times is not None else np.array([self.american_from])
        decision = np.array([claim.decision.time]) if claim.decision else none
        drops = dividends[dividends > self.american_from]
        times = np.concatenate([claim.times, looks, chosen, decision, drops, [0.0, opens, closes]])
        times = np.sort(times[times <= end + SAME_TIME])
        self.times = times = times[np.append(True, np.diff(times) > SAME_TIME)]

        def among(some: Array) -> list[bool]:
            return (np.searchsorted(some, times - SAME_TIME) < np.searchsorted(some, times + SAME_TIME)).tolist()

        dates = np.searchsorted(claim.times, times - SAME_TIME).tolist()
        self.moments = list(
            map(
                Moment,
                times.tolist(),
                (times > self.american_from + SAME_TIME).tolist(),
                among(np.sort(looks)),
                [date if is_date else None for date, is_date in zip(dates, among(claim.times), strict=True)],
                among(none if claim.stops is None else claim.stops),
                among(chosen),
                among(decision),
            )
        )

    def shares(self) -> Array:
        """Each span's steps at a fineness of 1. They are whole where they can be, so that errors fall evenly."""
        lengths = np.diff(self.times) / self.times[-1]
        if len(lengths) > _MOST_SPANS:
            return np.maximum(_MOST_SPANS * lengths, 1e-3)
        is_busy = self.american_from < math.inf or self.watch[0] < math.inf
        return np.ceil((self._busy_steps if is_busy else _STEPS) * np.sqrt(lengths) - 0.25).clip(1)

    def grid(self, counts: NDArray[np.int64]) -> Array:
        """Steps are short just before a moment, to damp its kinks, and near today, where a smile is narrow."""
        parts = [np.zeros(1)]
        for start, end, count in zip(self.times[:-1], self.times[1:], counts.tolist(), strict=True):
            angles = np.pi / 2 * np.arange(1, count + 1) / count
            parts.append(start + (end - start) * np.sin(angles) ** (1.0 if start else 1.5))
        return np.concatenate(parts)
