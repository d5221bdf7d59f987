"""A book's derivatives along a move: by adjoints, or by central differences with bumps that suit each engine."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from xlpricer.market import QuotedMarket
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.deals.moves import Move
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

SPOT_BUMP, TANGENT_BUMP = 1e-4, 1e-7
ADJOINT_PRICES = 3  # what an adjoint costs
# An engine needs a wider bump, of so many standard deviations to the first date. A simulated gamma needs the widest.
_MESH_STDS, _SIMULATION_STDS, _WIDEST = 0.04, (0.12, 0.5), 0.03

Moves = Callable[[float], Move]  # by the size of the bump


def spot_bumps(book: PinnedBook, moves: Moves) -> Array:
    """Each deal's relative bump for a first derivative, and in a second row for a second."""
    market, moved = book.market, book.bumped(moves(SPOT_BUMP))
    bumps = np.full((2, len(book.deals)), SPOT_BUMP)
    for at, part in book.reprice.engine_parts.items():
        if any(moved.asset(name).spot != market.asset(name).spot for name in part.assets):
            bumps[:, at] = engine_bumps(part)
    return bumps


def engine_bumps(part: EnginePart) -> list[float]:
    """For a first derivative by a spot that it depends on, and for a second."""
    return [_spot_bump(part, stds) for stds in (_SIMULATION_STDS if part.is_simulated else (_MESH_STDS, _MESH_STDS))]


def by_adjoint(book: PinnedBook, moves: Sequence[Move]) -> Array:
    """The derivatives along these moves, each of `TANGENT_BUMP`, in rows. NaN is left to central differences.

    Those cost a formula next to nothing, and are the more exact.
    """
    found = np.full((len(moves), len(book.deals)), np.nan)
    if places := [at for at, part in book.reprice.engine_parts.items() if part.has_adjoint]:
        try:
            changes = book.changes(_tangents(book.market, book.settings, tuple(moves)))
        except LimitError:
            raise
        except InputError:  # a move leads to no valid market, though its opposite may
            return found
        found[:, places] = (denoised(book, changes * TANGENT_BUMP) / TANGENT_BUMP)[:, places]
    return found


@lru_cache(maxsize=4)
def _tangents(market: QuotedMarket, settings: Settings, moves: tuple[Move, ...]) -> Tangents:
    moved = [settings.law(move.on(market)) for move in moves]
    return Tangents(settings.law(market), moved, np.full(len(moves), TANGENT_BUMP))


def by_price(book: PinnedBook, moves: Moves, known: Array, with_second: bool = True) -> tuple[Array, Array]:
    """The first derivatives by a relative move, where `known` has NaN, and the second.

    Deals that take one bump share its two markets.
    """
    wanted = np.array([np.isnan(known), np.full(len(known), with_second)])
    if not wanted.any():
        return known, np.zeros(len(known))
    bumps = spot_bumps(book, moves)
    differences = np.zeros_like(bumps)
    for bump in np.unique(bumps[wanted]).tolist():
        chosen = wanted & (bumps == bump)
        only = set(np.flatnonzero(chosen.any(axis=0)).tolist())
        up, down = (book.values(book.bumped(moves(step)), only) - book.base for step in (bump, -bump))
        differences = np.where(chosen, [up - down, (up + down) / 4], differences)
    first, second = denoised(book, differences)
    return np.where(wanted[0], first / (2 * bumps[0]), known), 4 * second / bumps[1] ** 2


def slope(book: PinnedBook, moves: Moves, bump: float, known: Array, sides: Collection[int] = (1, -1)) -> Array:
    """Where `known` has NaN. One-sided where the other side is no valid market, as at the edge of an arbitrage."""
    if not (only := set(np.flatnonzero(np.isnan(known)).tolist())):
        return known
    values, refusal = {0.0: book.base}, None
    for side in sides:
        try:
            values[side * bump] = book.values(book.bumped(moves(side * bump)), only)
        except LimitError:
            raise
        except InputError as error:
            refusal = error
    if refusal and len(values) == 1:
        raise after_a_bump(refusal)
    low, high = min(values), max(values)
    return np.where(np.isnan(known), denoised(book, values[high] - values[low]) / (high - low), known)


def alike(bumps: Array, wanted: NDArray[np.bool_]) -> Iterator[tuple[list[float], list[int]]]:
    """Each distinct column of `bumps` among the `wanted` deals, and the deals that take it."""
    for column in np.unique(bumps[:, wanted], axis=1).T:
        yield column.tolist(), np.flatnonzero(wanted & (bumps == column[:, None]).all(axis=0)).tolist()


def denoised(book: PinnedBook, changes: Array) -> Array:
    """A change that is only rounding is 0, so that a forward shows no gamma."""
    return np.where(np.abs(changes) <= book.rounding, 0.0, changes)


def after_a_bump(refusal: InputError) -> InputError:
    return InputError(refusal.argument, f"a Greek needs a small move, but after it {refusal.problem}")


def _spot_bump(part: EnginePart, stds: float) -> float:
    """A power of two times the narrowest, so that few markets are built. It never reaches a barrier."""
    market, widths, room = part.market, [], 1.0
    for claim in part.claims:
        watched = claim.barrier.times if claim.barrier and claim.barrier.times is not None else claim.times
        first = float(claim.times[0] if part.is_simulated else min(claim.times[0], watched[0]))
        first /= 3 if claim.averaging else 1  # an average has about a third of the variance
        vols = [name for name in part.assets if market.page.has(name, "vol")]
        widths += [math.sqrt(market.asset(name).surface.atm_variance(first)) for name in vols]
        if claim.barrier and claim.barrier.times is None and claim.barrier.start <= 0:
            spot = market.asset(claim.barrier.asset).spot
            room = min(room, 1 - claim.barrier.lower / spot, 1 - spot / claim.barrier.upper)
    bump = min(max(stds * min(widths, default=0.0), SPOT_BUMP), _WIDEST, 0.9 * room)
    return SPOT_BUMP * 2.0 ** math.floor(math.log2(bump / SPOT_BUMP))
