"""The changes in a smile's slices. A slice is a table of cubics and a scale, and each is refitted on its own."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.market.pillars import Pillar
from xlpricer.market.smile import ends, points
from xlpricer.market.smile.calibration import QuotedSurface
from xlpricer.market.smile.kernels import Places
from xlpricer.market.smile.points import Smile
from xlpricer.market.smile.slices import Slice
from xlpricer.market.tangents.moves import NoJacobianError
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

BUMP = 1e-7  # of a volatility, or of the log of a discount factor or a forward


class SliceTangents(NamedTuple):
    """For each of the `moves` that change a slice: the changes in its `table`, and in the log of its scale."""

    moves: Places
    tables: Array
    scales: Array

    @staticmethod
    def of(base: Slice, moves: Sequence[int], differences: Collection[tuple[Array, float]]) -> "SliceTangents":
        tables = np.array([table for table, _ in differences]).reshape(-1, *base.table.shape)
        return SliceTangents(np.array(moves, dtype=np.int64), tables, np.array([scale for _, scale in differences]))


def difference(base: Slice, moved: Slice, step: float) -> tuple[Array, float]:
    """In the table and in the log of the scale, over the step."""
    if moved.table.shape != base.table.shape:
        raise NoJacobianError
    return (moved.table - base.table) / step, math.log(moved.scale / base.scale) / step


class Inputs(NamedTuple):
    """The changes along every move in an expiry's quotes, a row each, and in the logs of what it reads of curves."""

    quotes: Array
    discount: Array | None
    forward: Array | None


class Variants:
    """An expiry's smile with each of its inputs bumped in turn, and the `chain` from the `moves` to those bumps.

    Each of the bumped `pillars` has one of the `rows`, with the change in its input along every move.
    """

    def __init__(self, smile: Smile, pillars: list[Pillar], rows: list[Array]) -> None:
        chain = np.array(rows).T / BUMP
        self.moves = np.flatnonzero(chain.any(axis=1))
        self.chain = chain[self.moves]
        try:
            if smile.pillar.is_broker and smile.butterflies:
                self.smiles, response = _with_strangles(smile, pillars)
                self.chain = np.hstack((self.chain, self.chain @ response))
            else:
                self.smiles = [Smile(pillar, points.quoted_butterflies(pillar)) for pillar in pillars]
        except InputError:
            raise NoJacobianError from None

    def tangents(self, base: Slice, made: Callable[[Smile], Slice]) -> SliceTangents:
        """Of a slice that is `made` from the smile."""
        _, tables, scales = SliceTangents.of(base, (), [difference(base, made(smile), 1.0) for smile in self.smiles])
        chained = (self.chain @ tables.reshape(len(tables), -1)).reshape(-1, *base.table.shape)
        return SliceTangents(self.moves, chained, self.chain @ scales)


def are_separate(surface: QuotedSurface) -> bool:
    """Whether each slice is the smoothest through its own quotes, whatever the other expiries have."""
    is_plain = not (surface.repair or surface.loose or surface.holds)
    return is_plain and len(surface.slices) == len(surface.smiles)


def earliest(smile: Smile) -> Slice:
    return ends.earliest(smile, smile.slice)


def later(smile: Smile, place: int) -> Slice:
    if place >= len(added := ends.later(smile, smile.slice)):
        raise NoJacobianError
    return added[place]


def bumped_pillars(pillar: Pillar, inputs: Inputs) -> tuple[list[Pillar], list[Array]]:
    quotes, rule = pillar.quotes, pillar.rule
    pillars = [
        pillar._replace(quotes=(*quotes[:at], quote._replace(value=quote.value + BUMP), *quotes[at + 1 :]))
        for at, quote in enumerate(quotes)
    ]
    rows = list(inputs.quotes)
    if rule and inputs.discount is not None:
        pillars.append(pillar._replace(rule=rule._replace(discount=rule.discount * (1 + BUMP))))
        rows.append(inputs.discount)
    if pillar.forward and inputs.forward is not None:
        pillars.append(pillar._replace(forward=pillar.forward * (1 + BUMP)))
        rows.append(inputs.forward)
    return pillars, rows


def _with_strangles(smile: Smile, pillars: list[Pillar]) -> tuple[list[Smile], Array]:
    """By the implicit function theorem: the smiles of the bumped pillars with their own butterflies held, then those
    with each butterfly bumped, and how many of these bumps keep the broker's strangles under each of those."""
    bumps = BUMP * np.eye(len(smile.butterflies))
    smiles = [Smile(pillar, smile.butterflies) for pillar in pillars]
    smiles += [Smile(smile.pillar, tuple((smile.butterflies + bump).tolist())) for bump in bumps]
    errors = np.array([points.strangle_errors(each.pillar, each.slice) for each in (smile, *smiles)])
    by_input, by_butterfly = np.split(errors[1:] - errors[0], [len(pillars)])
    return smiles, -np.linalg.lstsq(by_butterfly.T, by_input.T, rcond=None)[0].T
