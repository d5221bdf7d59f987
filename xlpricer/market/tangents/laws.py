"""The changes in the law of a product of prices, along small moves of its drivers. The mesh is held.

A quote changes the drivers' local volatilities only from the expiry before it to the one after. Until then its law is
the unmoved one, and afterwards it takes that one's steps. Nothing is rolled further than it is read.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.density import Rolling
from xlpricer.market.joint.local import LocalCovariance
from xlpricer.market.joint.marginal import Level, Marginal, along_the_product
from xlpricer.runtime import parallel, progress
from xlpricer.runtime.arrays import Array

_CELLS = 9  # of the tables that show which steps a move changes


class _Window(NamedTuple):
    """The moved `legs` differ from the others only between these two rows of the coarser level's times."""

    legs: Covariance
    start: int
    stop: int


class LawChanges:
    """For one thread at a time."""

    def __init__(self, law: Marginal, moved: Sequence[Covariance]) -> None:
        motion, times = law.mesh.motion, law.levels[0].times
        base = LocalCovariance(motion.covariance, motion.signs, times, _CELLS)
        self._law, self._count, self._windows = law, len(moved), dict[int, _Window]()
        for move, legs in enumerate(moved):
            if steps := np.flatnonzero(LocalCovariance(legs, motion.signs, times, _CELLS).differs(base)).tolist():
                self._windows[move] = _Window(legs, steps[0], steps[-1] + 1)
        self._found: list[Array] = []
        self._rest: Iterator[Array] | None = None

    def stds(self, expiry: int) -> Array:
        """What each move adds to the law's, as [move, strike]."""
        logs, stds = self._law.logs, self._law.stds[expiry]
        with np.errstate(all="ignore"):
            vegas = np.exp(-((stds / 2 - logs / stds) ** 2) / 2) / math.sqrt(2 * math.pi)
        rises = self._options(int(self._law.rows[expiry]))
        return np.asarray(np.divide(rises, vegas, out=np.zeros_like(rises), where=vegas > 0))

    def _options(self, row: int) -> Array:
        while len(self._found) < row:
            progress.report("Moving a cross's legs", len(self._found) / row)
            rest, self._rest = self._rest, None  # an interruption spoils it
            if rest is None:
                self._found, rest = [], map(_extrapolated, *map(self._rises, self._law.levels))
            with parallel.serial_blas():
                self._found.append(next(rest))
            self._rest = rest
        return self._found[row - 1]

    def _rises(self, level: Level) -> Iterator[Array]:
        """In the options' prices, as [move, strike], at each of the coarser level's times after today."""
        mesh, payoffs, times = self._law.mesh, self._law.payoffs(level), self._law.levels[0].times
        shared = Rolling(mesh, level.halves, level.times)
        base, joints, in_windows = shared.today(), dict[int, Array](), dict[int, Iterator[Array]]()
        for row, time in enumerate(times[1:].tolist()):
            for move, (legs, start, stop) in self._windows.items():
                if start == row:
                    steps = level.times[level.fineness * start : level.fineness * stop + 1]
                    own = Rolling(mesh.with_motion(replace(mesh.motion, covariance=legs)), level.halves, steps)
                    joints[move] = base.copy()
                    in_windows[move] = iter(along_the_product(own, joints[move], times[start + 1 : stop + 1]))
                elif stop == row:
                    del in_windows[move]
            shared.advance([base, *(joint for move, joint in joints.items() if move not in in_windows)], time)
            rises, chances = np.zeros((self._count, len(payoffs))), base.reshape(len(payoffs), -1).sum(axis=1)
            for move, joint in joints.items():
                moved = next(in_windows[move]) if move in in_windows else joint.reshape(len(payoffs), -1).sum(axis=1)
                rises[move] = moved - chances
            yield rises @ payoffs


def _extrapolated(coarse: Array, fine: Array) -> Array:
    return fine + (fine - coarse) / 3
