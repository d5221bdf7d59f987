"""A surface of smiles: the total variance is linear in time from one slice to the next, at a fixed k."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.market.smile import blending, dupire, ends, kernels
from xlpricer.market.smile.points import Smile
from xlpricer.market.smile.slices import Slice
from xlpricer.market.smile.spans import reach
from xlpricer.market.surface import FIRST_INSTANT, FlatSurface, Surface
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property


class SmileSurface(Surface):
    """`first` and `last` are the smiles at its two ends, where those keep their shape in delta beyond them.

    What lies beyond is built when it is first asked for.
    """

    is_flat = False
    slices: tuple[Slice, ...]

    def __init__(
        self,
        times: Sequence[float],
        slices: Sequence[Slice],
        flat: FlatSurface,
        first: Smile | None,
        last: Smile | None,
    ) -> None:
        self.times, self._times, self.slices, self._flat = np.array(times), list(times), tuple(slices), flat
        self._first, self._last = first if times[0] > 1.01 * ends.SHORTEST else None, last
        self._interpolations: dict[tuple[bool, bool], Interpolation] = {}

    def flattened(self) -> FlatSurface:
        return self._flat

    @cached_property
    def breaks(self) -> Array:
        before = ends.narrowings(self._times[0]) if self._first else []
        after = ends.widenings(self._times[-1]) if self._last else [self.fades_from]
        return np.array(before + self._times + after)

    @property
    def fades_from(self) -> float:
        """The time after which the last smile would make the density negative, and so is let fade."""
        return self.covering(math.inf, math.inf).fades_from

    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self._blend(k, t)[0]

    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self._blend(k, t)[1]

    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        k, t = np.array(k, dtype=float, ndmin=2, order="C"), np.maximum(t, FIRST_INSTANT, dtype=float).ravel()
        if k.ndim > 2 or len(k) not in (1, len(t)):
            raise InputError("k", f"the shape is {k.shape}, for {len(t)} times. Give one row, or a row for each time.")
        just_before = math.nextafter(t.min(initial=math.inf), 0.0)
        return np.asarray(dupire.local_variance(self.covering(just_before, t.max(initial=0.0)).packed, k, t))

    def _blend(self, k: ArrayLike, t: ArrayLike) -> Any:
        if isinstance(k, (float, int)) and isinstance(t, (float, int)):
            return self.covering(t, t).at(k, t) if t > 0 else (0.0, 0.0)
        k, t = np.broadcast_arrays(np.asarray(k, dtype=float), np.maximum(t, 0.0))
        packed = self.covering(t.min(initial=math.inf), t.max(initial=0.0)).packed
        pillars, weights, _ = blending.weights(packed, t.astype(float).ravel())
        return kernels.blend(*packed[:3], k.flatten(), pillars, weights).reshape(2, *k.shape)

    def covering(self, start: float, end: float) -> "Interpolation":
        first = self._first if start < self._times[0] else None
        last = self._last if end > self._times[-1] else None
        key = first is not None, last is not None
        if (found := self._interpolations.get(key)) is None:
            added = ends.later(last, self.slices[-1]) if last else []
            times, slices = self._times + ends.widenings(self._times[-1])[: len(added)], (*self.slices, *added)
            multiple = reach(slices[-1])
            if last:  # so that it fades from one of the `breaks`
                multiple = ends.STEP ** math.floor(math.log(multiple, ends.STEP))
            earliest = ends.earliest(first, slices[0]) if first else None
            found = self._interpolations[key] = Interpolation(times, slices, earliest, multiple * times[-1])
        return found


class Interpolation:
    """After the last slice its volatilities go on at each k. From `fades_from`, every k gains the money's variance.

    Before the first they do too, unless there is an `earliest` slice. Then the smile narrows with the root of time, and
    at that pace turns from the first slice into the earliest, as far as `ends.SHORTEST`.
    """

    def __init__(self, times: list[float], slices: Sequence[Slice], earliest: Slice | None, fades_from: float) -> None:
        self.times, self.slices, self.earliest, self.fades_from = times, slices, earliest, fades_from
        self.pieces = (earliest or slices[0], *slices)
        self._late_variance = slices[-1].at(0.0)[0] / times[-1]

    def at(self, k: float, t: float) -> tuple[float, float]:
        """w and w' at one point."""
        times = self.times
        if self.earliest and t < times[0]:
            root = math.sqrt(max(t, ends.SHORTEST) / times[0])
            (w, slope), (limit, limit_slope) = self.slices[0].at(k / root), self.earliest.at(k / root)
            share = t / times[0]
            return share * (limit + root * (w - limit)), share * (limit_slope / root + slope - limit_slope)
        pillar = bisect_left(times, t, 0, len(times) - 1)
        w, slope = self.slices[pillar].at(k)
        end = times[pillar]
        if not pillar or t >= end:
            scaled = min(t, self.fades_from)
            return w * (scaled / end) + self._late_variance * (t - scaled), slope * (scaled / end)
        earlier_w, earlier_slope = self.slices[pillar - 1].at(k)
        share = (end - t) / (end - times[pillar - 1])
        return w + share * (earlier_w - w), slope + share * (earlier_slope - slope)

    @cached_property
    def packed(self) -> blending.Packed:
        tables = [piece.table for piece in self.pieces]
        starts = np.cumsum([0, *map(len, tables)], dtype=np.int64)
        scales, times = np.array([piece.scale for piece in self.pieces]), np.array(self.times, dtype=float)
        at_the_ends = float(self.fades_from), self._late_variance, ends.SHORTEST if self.earliest else 0.0
        return blending.Packed(np.concatenate(tables), starts, scales, times, *at_the_ends)
