"""Discount and forward curves. Their logs are linear in time between nodes, and the first and last slopes go on."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.market.faults import Gap, Spoilt, gaps_between, refuse_gaps
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_FAR = 128.0  # years: beyond any time that is allowed
_DROP_SLACK = 1e-12  # years. Far below SAME_TIME, since a grid reads a curve that long before a drop


@dataclass(frozen=True)
class Curve:
    """`level` times the exponential of the `logs`. From each of `drop_times` on, that entry of `drops` is added.

    It refuses any time in its `gaps`.
    """

    times: tuple[float, ...]
    logs: tuple[float, ...]
    level: float = 1.0
    drop_times: tuple[float, ...] = ()
    drops: tuple[float, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @staticmethod
    def through(times: Sequence[float], logs: Sequence[float], level: float = 1.0) -> "Curve":
        """From two nodes or more, in order of time."""
        before = logs[0] - (logs[1] - logs[0]) / (times[1] - times[0]) * (times[0] + _FAR)
        after = logs[-1] + (logs[-1] - logs[-2]) / (times[-1] - times[-2]) * (_FAR - times[-1])
        return Curve((-_FAR, *times, _FAR), (before, *logs, after), level)

    @staticmethod
    def at_rate(rate: float) -> "Curve":
        """The discount factors of one continuous rate."""
        return Curve((-_FAR, 0.0, _FAR), (rate * _FAR, 0.0, -rate * _FAR))

    def __call__(self, times: ArrayLike) -> Any:
        """A float for a float, and otherwise an array."""
        if self.gaps:
            refuse_gaps(self.gaps, times)
        if isinstance(times, (float, int)):
            return self.level * math.exp(self.log(times))
        times = np.asarray(times, dtype=float)
        if times.size == 1:  # most deals have one date, and numpy takes longer over that
            return np.array(self(times.item()), ndmin=times.ndim)
        logs = np.interp(times, *self._arrays)
        if self.drops:
            logs = logs + np.array((0.0, *self.drops))[self.passed(times)]
        return self.level * np.exp(logs)

    def passed(self, times: Array) -> Any:
        """How many drops there have been by each time."""
        return np.searchsorted(self.drop_times, times + _DROP_SLACK, side="right")

    def log(self, time: float) -> float:
        """Of the value over `level`."""
        times, logs = self.times, self.logs
        after = bisect_right(times, time, 1, len(times) - 1)
        log = logs[after - 1] + (logs[after] - logs[after - 1]) * (
            (time - times[after - 1]) / (times[after] - times[after - 1])
        )
        passed = bisect_right(self.drop_times, time + _DROP_SLACK)
        return log + self.drops[passed - 1] if passed else log

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.times[1:-1]

    def __mul__(self, other: "Curve") -> "Curve":
        """Of two curves with no drops."""
        times = sorted({*self.times, *other.times})
        logs = tuple(self.log(time) + other.log(time) for time in times)
        return Curve(tuple(times), logs, self.level * other.level, gaps=self.gaps + other.gaps)

    def inverse(self) -> "Curve":
        return Curve(self.times, tuple(-log for log in self.logs), 1 / self.level, gaps=self.gaps)

    def rebased(self, time: float, level: float) -> "Curve":
        """With the same growth, and this value at this time."""
        refuse_gaps(self.gaps, time)
        start = self.log(time)
        return replace(self, logs=tuple(log - start for log in self.logs), level=level)

    def without(self, spoilt: Sequence[Spoilt], carries_on: bool = False) -> "Curve":
        """With gaps for nodes that are missing. A fault `carries_on` where each node was found from those before."""
        nodes, gaps = self.kinks, list(self.gaps)
        for gap in gaps_between(nodes, spoilt):
            gaps.append(gap._replace(end=math.inf) if carries_on else gap)
            if gap.start == nodes[0]:
                gaps.append(Gap(-math.inf, nodes[0], gap.reason))
            if gap.end == nodes[-1]:
                gaps.append(Gap(nodes[-1], math.inf, gap.reason))
        return replace(self, gaps=tuple(gaps))

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.times), np.array(self.logs)
