"""From one expiry's quotes to the points that its smile must pass through.

I. Clark, Foreign Exchange Option Pricing: A Practitioner's Guide (Wiley, 2011), sections 3.4 to 3.7.
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xlpricer.market import deltas
from xlpricer.market.deltas import ATM, Word
from xlpricer.market.pillars import Pillar
from xlpricer.market.quotes import Quote, rows_of, spelt
from xlpricer.market.smile import slices
from xlpricer.market.smile.slices import Slice
from xlpricer.numerics import black
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.runtime.lazy import cached_property

_ONE_STRIKE = 1e-4  # standard deviations
_BUMP = 1e-6
_SETTLED = 2e-13  # in volatility
# Above this rr25 / vol, a second search starts from the butterflies that such a skew usually has.
_STEEP, _SKEW_CONVEXITY = 0.2, 0.15
_WING_POWER = 1.86  # a butterfly grows as this power of its distance: 3.3 times from 25 to 10 delta


class Point(NamedTuple):
    k: float
    vol: float
    name: str
    quote: Quote

    @property
    def half_spread(self) -> float:
        """0 unless the quote has a bid and an ask, and is itself the point's volatility."""
        return abs(self.quote.spread) / 2 if self.quote.kind == "vol" else 0.0


class Smile:
    """One expiry's points and the smoothest slice through them, given the smile's own butterfly at each delta."""

    def __init__(self, pillar: Pillar, butterflies: tuple[float, ...]) -> None:
        self.pillar, self.butterflies = pillar, butterflies
        self.points = _distinct(pillar, sorted(_points(pillar, butterflies), key=lambda point: point.k))
        self.misses_strangles = False
        self.jacobian: Array | None = None  # of the broker's strangles' errors, by the butterflies

    @cached_property
    def slice(self) -> Slice:
        variances = tuple(point.vol * point.vol * self.pillar.time for point in self.points)
        return slices.through(tuple(point.k for point in self.points), variances)


def sizes(pillar: Pillar) -> list[str]:
    """The deltas at which a risk reversal or a butterfly is quoted."""
    return sorted({quote.kind[2:] for quote in pillar.quotes if quote.kind != "vol"}, key=int, reverse=True)


def quoted_butterflies(pillar: Pillar) -> tuple[float, ...]:
    return tuple([pillar.value(f"bf{size}") or 0.0 for size in sizes(pillar)])


@lru_cache(maxsize=256)
def smile(pillar: Pillar) -> Smile:
    """With a broker's butterflies, the smile's own are those at which it prices his strangles.

    Under a steep skew two pairs of butterflies can do that, and the smoother smile is taken. If none can, the smile
    has the usual ones, and must be bent to the strangles.
    """
    quoted = quoted_butterflies(pillar)
    if not (pillar.is_broker and quoted):
        return Smile(pillar, quoted)
    starts, vol, skew = [quoted], pillar.value("vol") or 0.0, pillar.value("rr25") or 0.0
    if abs(skew) > _STEEP * vol:
        usual = (pillar.value("bf25") or 0.0) + _SKEW_CONVEXITY * skew * skew / vol
        distances = ndtri([int(size) / 100 for size in sizes(pillar)]) / ndtri(0.25)
        starts.append(tuple((usual * distances**_WING_POWER).tolist()))
    found = []
    for start in starts:
        with suppress(InputError):
            found.append(_matched(Smile(pillar, start)))
    if found:
        return min(found, key=lambda each: each.slice.roughness)
    nearest = Smile(pillar, starts[-1])
    nearest.misses_strangles = True
    return nearest


def _matched(found: Smile) -> Smile:
    """Newton's method, which keeps a Jacobian for as long as it serves well."""
    pillar = found.pillar
    errors = strangle_errors(pillar, found.slice)
    for _ in range(40):
        if found.jacobian is None:
            moved = (Smile(pillar, tuple(found.butterflies + step)) for step in _BUMP * np.eye(len(errors)))
            found.jacobian = np.array([strangle_errors(pillar, each.slice) - errors for each in moved]).T / _BUMP
        if np.abs(errors).max() < _SETTLED or (better := _newton_step(found, errors)) is None:
            break
        if np.abs(better[1]).max() < 0.003 * np.abs(errors).max():
            better[0].jacobian = found.jacobian
        found, errors = better
    if np.abs(errors).max() > 1e-9:
        raise unmatched(pillar)
    return found


def unmatched(pillar: Pillar) -> InputError:
    return pillar.fault(
        "no smile that is free of arbitrage gives both these risk reversals and these broker strangles. "
        "Check them, and whether the butterflies are the smile's (butterfly=smile)."
    )


def strangle_errors(pillar: Pillar, piece: Slice) -> Array:
    """By how much the slice overprices each broker's strangle, in volatility."""
    k, sides, prices, vegas = _strangles(pillar)
    found = black.forward_price(1.0, np.exp(k), np.sqrt(piece.variance(k.ravel())[0]).reshape(k.shape), sides)
    return np.asarray((found.sum(axis=1) - prices) / vegas)


def strangle_weights(pillar: Pillar, piece: Slice) -> tuple[Array, Array]:
    """The strangles' strikes, and the derivatives of their errors by the log of the variance at each."""
    k, _, _, vegas = _strangles(pillar)
    stds = np.sqrt(piece.variance(k.ravel())[0]).reshape(k.shape)
    return k, np.exp(-((stds / 2 - k / stds) ** 2) / 2) * stds / math.sqrt(8 * math.pi) / vegas[:, None]


@lru_cache(maxsize=256)
def _strangles(pillar: Pillar) -> tuple[Array, Array, Array, Array]:
    """A broker's strangle is struck and priced at the one volatility vol + bf."""
    vols = {size: (pillar.value("vol") or 0.0) + (pillar.value(f"bf{size}") or 0.0) for size in sizes(pillar)}
    k = np.array([[pillar.strike(Word(side, int(size) / 100), vol) for side in (-1, 1)] for size, vol in vols.items()])
    sides, stds = np.array([-1.0, 1.0]), np.array([[vol] for vol in vols.values()]) * math.sqrt(pillar.time)
    vegas = np.exp(-((stds / 2 - k / stds) ** 2) / 2) * math.sqrt(pillar.time / (2 * math.pi))
    return k, sides, black.forward_price(1.0, np.exp(k), stds, sides).sum(axis=1), vegas.sum(axis=1)


def _newton_step(start: Smile, errors: Array) -> tuple[Smile, Array] | None:
    step = np.linalg.lstsq(np.asarray(start.jacobian), -errors, rcond=None)[0]
    for length in 0.5 ** np.arange(12):
        try:
            tried = Smile(start.pillar, tuple((start.butterflies + length * step).tolist()))
        except InputError:
            continue
        if np.linalg.norm(found := strangle_errors(start.pillar, tried.slice)) < np.linalg.norm(errors):
            return tried, found
    return None


def _points(pillar: Pillar, butterflies: tuple[float, ...]) -> list[Point]:
    points = []
    for quote in pillar.quotes:
        if quote.kind != "vol":
            continue
        if isinstance(quote.strike, float):
            if not quote.value:
                raise quote.fault("is 0 where other strikes have a volatility, which is an arbitrage. Clear the cell.")
            k = math.log(quote.strike / (pillar.forward or 1.0))
            points.append(Point(k, quote.value, f"strike {spelt(quote.strike)}", quote))
        else:
            word = deltas.word("strike", quote.strike) if quote.strike else ATM
            points.append(Point(pillar.strike(word, quote.value), quote.value, str(word), quote))
    money, firsts = pillar.value("vol") or 0.0, {quote.kind[2:]: quote for quote in reversed(pillar.quotes)}
    for size, butterfly in zip(sizes(pillar), butterflies, strict=True):
        middle, half, quote = money + float(butterfly), (pillar.value(f"rr{size}") or 0.0) / 2, firsts[size]
        for side, letter in ((-1, "P"), (1, "C")):
            vol = middle + side * half
            points.append(Point(pillar.strike(Word(side, int(size) / 100), vol), vol, size + letter, quote))
    return points


def _distinct(pillar: Pillar, points: list[Point]) -> list[Point]:
    if (widest := max(point.vol for point in points)) * math.sqrt(pillar.time) > limits.MAX_TOTAL_VOLATILITY:
        raise LimitError("market", pillar.fault(f"a volatility of {widest:.0%} is too wide. Check it.").problem)
    kept = points[:1]
    for point in points[1:]:
        last = kept[-1]
        if point.k - last.k > _ONE_STRIKE * point.vol * math.sqrt(pillar.time):
            kept.append(point)
        elif abs(point.vol - last.vol) > _ONE_STRIKE * point.vol:
            raise InputError(
                "market",
                f"{rows_of((last.quote, point.quote))}, {pillar.name}: {last.name} and {point.name} are the same "
                f"option at {last.vol:.2%} and at {point.vol:.2%}, which is an arbitrage. Keep one.",
            )
    return kept
