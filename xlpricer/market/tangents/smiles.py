"""The changes in a surface of smiles, from those in its slices. Each slice's are found when it is first read."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from xlpricer.market.asset import Asset
from xlpricer.market.gapped import bridged
from xlpricer.market.joint.implied_smile import ImpliedSmile
from xlpricer.market.pillars import Pillar, needs_delta
from xlpricer.market.quotes import VOL_KINDS, Quote
from xlpricer.market.smile import blending
from xlpricer.market.smile.calibration import QuotedSurface, at_the_money
from xlpricer.market.smile.slices import Slice
from xlpricer.market.smile.surface import Interpolation, SmileSurface
from xlpricer.market.surface import FIRST_INSTANT
from xlpricer.market.tangents import crosses, curves, kernels, slices, surfaces
from xlpricer.market.tangents.curves import BrokenLines
from xlpricer.market.tangents.moves import Moves, NoJacobianError, QuoteMoves
from xlpricer.market.tangents.slices import Inputs, SliceTangents, Variants
from xlpricer.runtime.arrays import Array


class LocalAdjoint(NamedTuple):
    """A value's derivatives by the log of the local variance, as [time, node]. `k` has one row, or one a time."""

    k: Array
    times: Array
    by_log: Array


class SmileTangents(ABC):
    """A slice's place is that in `Interpolation.pieces`."""

    def __init__(self, moves: Moves, asset: Asset, surface: SmileSurface) -> None:
        self.moves, self.asset, self.surface = moves, asset, surface

    @abstractmethod
    def at_the_money(self) -> BrokenLines:
        """Of the total variance."""

    @abstractmethod
    def _of_slice(self, found: Interpolation, place: int, end: float) -> SliceTangents:
        """`found` covers the times up to `end`."""

    def total_variance(self, k: Array, times: Array) -> Array:
        """[move, point]."""
        out, end = np.zeros((self.moves.count, len(k))), float(times.max(initial=0.0))
        found = self._covering(end)
        pillars, weights, _ = blending.weights(found.packed, np.maximum(times, 0.0))
        table, starts, scales, *_ = found.packed
        for place in np.union1d(pillars, pillars[weights[1] != 0] - 1).tolist():
            own = table[starts[place] : starts[place + 1]]
            kernels.add_variances(own, scales[place], *self._slice(found, place, end), k, pillars - place, weights, out)
        return out

    def through_local_variance(self, adjoints: Iterable[LocalAdjoint]) -> Array:
        """The change in a value along each move."""
        adjoints = list(adjoints)
        end = max(float(each.times.max()) for each in adjoints)
        found = self._covering(end)
        table, starts, scales, *_ = packed = found.packed
        by_table, by_scales = np.zeros(table.shape), np.zeros(len(scales))
        for k, times, by_log in adjoints:
            kernels.local_variance_adjoint(packed, k, np.maximum(times, FIRST_INSTANT), by_log, by_table, by_scales)
        out = np.zeros(self.moves.count)
        for place in np.flatnonzero(np.logical_or.reduceat(by_table[:, 1] != 0, starts[:-1])).tolist():
            own = by_table[starts[place] : starts[place + 1]]
            kernels.add_products(*self._slice(found, place, end), own, by_scales[place], out)
        return out

    def _covering(self, end: float) -> Interpolation:
        found = self.surface.covering(0.0, end)
        if end > found.fades_from:  # which itself may move
            raise NoJacobianError
        return found

    def _slice(self, found: Interpolation, place: int, end: float) -> SliceTangents:
        return self.moves.kept(("slice", self.asset.name, place), lambda: self._of_slice(found, place, end))


class _Separate(SmileTangents):
    """By quote, where each expiry is fitted alone."""

    surface: QuotedSurface

    @abstractmethod
    def _bumped(self, at: int) -> tuple[list[Pillar], list[Array]]:
        """What `Variants` takes, for that expiry."""

    def at_the_money(self) -> BrokenLines:
        changes = np.zeros((self.moves.count, len(self.surface.smiles)))
        for at, smile in enumerate(self.surface.smiles):
            variants = self._variants(at)
            base, *moved = (at_the_money(each, each.slice, is_loose=False) for each in (smile, *variants.smiles))
            changes[variants.moves, at] = variants.chain @ np.subtract(moved, base)
        return surfaces.variance_lines(self.surface.times.tolist(), changes)

    def _of_slice(self, found: Interpolation, place: int, end: float) -> SliceTangents:
        count = len(self.surface.smiles)
        if place > count:
            later = partial(slices.later, place=place - count - 1)
            return self._variants(count - 1).tangents(found.pieces[place], later)
        made = slices.earliest if found.earliest and not place else attrgetter("slice")
        return self._variants(max(place - 1, 0)).tangents(found.pieces[place], made)

    def _variants(self, at: int) -> Variants:
        smile = self.surface.smiles[at]
        return self.moves.kept(("variants", self.asset.name, at), lambda: Variants(smile, *self._bumped(at)))


class _Quoted(_Separate):
    """No market is moved."""

    def __init__(self, moves: Moves, asset: Asset, surface: QuotedSurface, places: dict[Quote, int]) -> None:
        super().__init__(moves, asset, surface)
        self._places = places

    def _bumped(self, at: int) -> tuple[list[Pillar], list[Array]]:
        pillar = self.surface.smiles[at].pillar
        return slices.bumped_pillars(pillar, self._inputs(pillar))

    def _inputs(self, pillar: Pillar) -> Inputs:
        moves, asset = self.moves, self.asset
        quotes = np.zeros((len(pillar.quotes), moves.count))
        quotes[np.arange(len(quotes)), [self._places[quote] for quote in pillar.quotes]] = 1.0
        is_discounted = needs_delta(pillar.quotes) and asset.is_spot_delta(pillar.time)
        if not (is_discounted or pillar.forward):
            return Inputs(quotes, None, None)
        paid = asset.clock.expiry(pillar.tenor).delivery
        forward = curves.forward_tangents(moves, asset)(np.array(paid))
        if not is_discounted:
            return Inputs(quotes, None, forward)
        start, end = curves.discount_tangents(moves, asset.currency)(np.array([asset.clock.spot_time, paid])).T
        return Inputs(quotes, forward - curves.spot_tangents(moves, asset) + end - start, forward)


class _Implied(_Separate):
    """Of a cross with no quotes."""

    def at_the_money(self) -> BrokenLines:
        return surfaces.flat_tangents(self.moves, self.asset)

    def _bumped(self, at: int) -> tuple[list[Pillar], list[Array]]:
        return crosses.bumped_pillars(self.moves, self.asset, self.surface.smiles[at].pillar, at)


class _Refitted(SmileTangents):
    """From the surface of each moved market."""

    def at_the_money(self) -> BrokenLines:
        return surfaces.flat_tangents(self.moves, self.asset)

    def _of_slice(self, found: Interpolation, place: int, end: float) -> SliceTangents:
        key = "refitted", self.asset.name, len(found.pieces)
        if place >= len(tangents := self.moves.kept(key, lambda: self._of_slices(found.pieces, end))):
            raise NoJacobianError
        return tangents[place]

    def _of_slices(self, bases: Sequence[Slice], end: float) -> list[SliceTangents]:
        """For as many as every moved surface has."""
        changes: list[dict[int, tuple[Array, float]]] = [{} for _ in bases]
        for move, moved, step in surfaces.moved_surfaces(self.moves, self.asset):
            surface = surfaces.fitted(moved)
            if not isinstance(surface, SmileSurface) or not np.array_equal(surface.times, self.surface.times):
                raise NoJacobianError
            pieces = surface.covering(0.0, end).pieces
            del changes[len(pieces) :]
            for own, base, piece in zip(changes, bases, pieces, strict=False):
                if piece is not base:
                    own[move] = slices.difference(base, piece, step)
        return [SliceTangents.of(base, list(own), own.values()) for base, own in zip(bases, changes, strict=False)]


def smile_tangents(moves: Moves, asset: Asset) -> SmileTangents:
    return moves.kept(("smile", asset.name), lambda: _smile_tangents(moves, asset))


def _smile_tangents(moves: Moves, asset: Asset) -> SmileTangents:
    surface, page = surfaces.fitted(asset.surface), moves.market.page
    if not isinstance(surface, SmileSurface):
        raise NoJacobianError
    is_by_quote = isinstance(moves, QuoteMoves) and type(asset) is Asset
    if is_by_quote and isinstance(surface, QuotedSurface) and slices.are_separate(surface):
        if isinstance(bridged(asset.surface), ImpliedSmile):
            return _Implied(moves, asset, surface)
        places = {page.quotes[place]: place for place in page.places(asset.name, *VOL_KINDS)}
        if all(quote in places for smile in surface.smiles for quote in smile.pillar.quotes):
            return _Quoted(moves, asset, surface, places)
    return _Refitted(moves, asset, surface)
