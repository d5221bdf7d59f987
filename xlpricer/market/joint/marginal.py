"""The smile of a product of two or three prices, read from their joint law."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.density import Mesh, Motion, Rolling
from xlpricer.market.pillars import Pillar
from xlpricer.market.quotes import Quote
from xlpricer.market.smile import calibration
from xlpricer.market.smile.repair import Effort
from xlpricer.market.surface import Surface, SurfaceErrors
from xlpricer.numerics import black
from xlpricer.numerics.times import divided
from xlpricer.runtime import parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.runtime.lazy import cached_property

# By the number of drivers, the nodes to each side at the coarser level: along the product, and across it.
_HALVES = {2: (48, 13), 3: (24, 5, 5)}
_LONGEST, _SHORTEST = 10.0, 1 / 365  # years: no expiry is added beyond these
_WIDEST_GAP = 1.7  # as a ratio of two expiries
_LEAD_IN = np.array([0.02, 0.12, 0.45])  # of the first expiry
_BETWEEN_FROM = 0.4  # years: from here a smile is also set half way between each two expiries
_MARGIN = 1.25  # on a surface's widest gap, for the strikes and times between those that are seen
_UNSEEN = 0.4  # of Richardson's correction, for what it leaves
_REPAIR_SECONDS = 0.3  # estimated
_NEAR = 0.02  # expiries closer than this share are one
# In standard deviations at the money. Where no smile through one set is free of arbitrage, the next is tried.
_STRIKES = (-3.4, -2.4, -1.6, -0.8, 0.0, 0.8, 1.6, 2.4, 3.4), (-2.0, -1.0, 0.0, 1.0, 2.0), (-1.0, 0.0, 1.0)


class _Brief(Effort):
    """A law has no arbitrage. If its smile is slow to be cleared of one, the mesh has failed at those strikes."""

    def spend(self, seconds: float) -> None:
        self.seconds += seconds
        if self.seconds > _REPAIR_SECONDS:
            raise LimitError("market", "the law has no smile at these strikes.")


class Level(NamedTuple):
    """The nodes to each side of each axis, and the times. So many nodes and steps make one of the coarser level's."""

    halves: Sequence[int]
    times: Array
    fineness: int


class Marginal:
    """The law of the product that has these `powers` of the drivers. `motion` is in the measure of its currency.

    It is read at the coarser level's nodes, which are the log strikes `logs`. Its expiries are those `rows` of times.
    """

    def __init__(self, motion: Motion, powers: Array) -> None:
        expiries, halves = _expiries(motion.covariance), _HALVES[len(powers)]
        times = divided(np.array([0.0, *(expiries[0] * _LEAD_IN), *expiries]), 2)
        self._expiries = np.union1d(expiries, times[1::2][times[1::2] > _BETWEEN_FROM])
        self.levels = Level(halves, times, 1), Level([2 * half for half in halves], divided(times, 2), 2)
        self.powers, self.rows = powers, np.abs(times[:, None] - self._expiries).argmin(axis=0)
        with parallel.serial_blas():
            product_first = np.vstack([powers, np.delete(np.eye(len(powers)), np.flatnonzero(powers)[0], axis=0)])
            finest_at = [expiries[0], *[math.sqrt(expiries[0] * expiries[-1])] * (len(powers) - 1)]
            self.mesh = Mesh(motion, product_first, finest_at, expiries[-1])
            self.logs = self._nodes(self.levels[0])
            self._sides = np.where(self.logs < 0, -1.0, 1.0)
            coarse, self._fine = map(self._options, self.levels)
        self._corrections = (self._fine[::2] - coarse) / 3  # Richardson's

    def payoffs(self, level: Level) -> Array:
        """Of the options out of the money, as [node of the product, strike]."""
        return np.maximum(self._sides * (np.exp(self._nodes(level))[:, None] - np.exp(self.logs)), 0.0)

    @cached_property
    def stds(self) -> Array:
        """Implied, as [expiry, strike]."""
        options = self._fine[2 * self.rows] + self._corrections[self.rows]
        return black.implied_std(options, 1.0, np.exp(self.logs), self._sides)

    @cached_property
    def smile(self) -> Surface | None:
        """None if the product hardly moves, and so has no smile."""
        logs, stds = self.logs, self.stds
        for strikes in map(np.array, _STRIKES):
            with suppress(InputError):
                pillars = [_pillar(time, logs, row, strikes) for time, row in zip(self._expiries, stds, strict=True)]
                return calibration.fit(pillars, None, _Brief())
        return None

    def errors(self, surface: Surface) -> SurfaceErrors:
        """Of a surface that stands for this law: its gaps at every node and step, and some of the mesh's own."""
        from scipy.ndimage import maximum_filter1d

        corrections = np.repeat(self._corrections, 2, axis=0)
        corrections = ((corrections[:-1] + corrections[1:]) / 2)[1:]
        times, strikes = self.levels[1].times[1:], np.exp(self.logs)
        stds = np.sqrt(surface.total_variance(self.logs, times[:, None]))
        gaps = black.forward_price(1.0, strikes, stds, self._sides) - self._fine[1:] - corrections

        def bound(gaps: Array, corrections: Array) -> Array:
            worst = _MARGIN * np.abs(gaps).max(axis=1) + _UNSEEN * np.abs(corrections).max(axis=1)
            return np.asarray(maximum_filter1d(worst, 3, mode="nearest"))

        slopes = (np.diff(each, axis=1) / np.diff(strikes) for each in (gaps, corrections))
        return SurfaceErrors(times, bound(gaps, corrections), bound(*slopes))

    def _nodes(self, level: Level) -> Array:
        return np.asarray((self.powers @ self.mesh.axes)[0] * self.mesh.nodes(0, level.halves[0]))

    def _options(self, level: Level) -> Array:
        """As [time, strike]."""
        rolling = Rolling(self.mesh, level.halves, level.times)
        return np.asarray(along_the_product(rolling, rolling.today(), level.times) @ self.payoffs(level))


def along_the_product(rolling: Rolling, joint: Array, times: Array) -> Array:
    """Move these `joint` chances on, in place. Return those of the product's nodes at each of the times."""
    chances = np.empty((len(times), rolling.shape[0]))
    for row, time in zip(chances, times.tolist(), strict=True):
        rolling.advance([joint], time)
        row[:] = joint.reshape(len(row), -1).sum(axis=1)
    return chances


def _expiries(legs: Covariance) -> Array:
    """The legs' own, with more wherever a smile drawn straight from one to the next would stray."""
    own = np.unique(np.concatenate([legs.ends[:-1], *(surface.times for surface in legs.surfaces)]))
    own = own[own < 5 * _LONGEST]
    own = own[np.append(np.diff(own) > _NEAR * own[1:], True)]
    marks = np.unique([min(own[0], _SHORTEST), *own, max(own[-1], min(4 * own[-1], _LONGEST))])
    marks = np.log(marks[np.append(np.diff(marks) > 0.3 * marks[1:], True) | np.isin(marks, own)])
    places = np.append(0.0, np.cumsum(np.ceil(np.diff(marks) / math.log(_WIDEST_GAP))))
    found = np.exp(np.interp(np.arange(places[-1] + 1), places, marks))
    # The legs' expiries stay exact, so that a grid through both meets each once.
    nearest = own[np.abs(found[:, None] - own).argmin(axis=1)]
    return np.where(np.isclose(found, nearest, rtol=1e-12, atol=0.0), nearest, found)


def between_nodes(logs: Array, values: Array, wanted: Array) -> Array:
    """From the cubic through the four nearest nodes, which are on the last axis."""
    near = np.searchsorted(logs, wanted).clip(2, len(logs) - 2)[:, None] + np.arange(-2, 2)
    gaps = logs[near][:, :, None] - logs[near][:, None, :] + np.eye(4)
    factors = np.where(np.eye(4, dtype=bool), 1.0, (wanted[:, None] - logs[near])[:, None, :] / gaps)
    return np.asarray((factors.prod(axis=2) * values[..., near]).sum(axis=-1))


def _pillar(time: float, logs: Array, stds: Array, strikes: Array) -> Pillar:
    wanted = strikes * stds[len(logs) // 2]
    vols = between_nodes(logs, stds, wanted) / math.sqrt(time)
    is_known = vols > 0  # in a thin tail a price may be lost in the mesh's error
    if not is_known[np.abs(strikes) <= 1].all():
        raise InputError("market", "the law has no smile at these strikes.")
    wanted, vols = wanted[is_known], vols[is_known]
    quotes = (
        Quote(0, "", time, "vol", vol, math.exp(k)) for k, vol in zip(wanted.tolist(), vols.tolist(), strict=True)
    )
    return Pillar(float(time), float(time), tuple(quotes), None, 1.0, False)
