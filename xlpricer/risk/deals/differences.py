"""A book's derivatives along a move: by adjoints, or by central differences with bumps that suit each engine.

Each is [row, deal], as `PinnedBook.samples` are.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from xlpricer.market import QuotedMarket
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import samples
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.deals.moves import Move
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

SPOT_BUMP, TANGENT_BUMP = 1e-4, 1e-7
ADJOINT_PRICES = 3  # what an adjoint costs
# An engine needs a wider bump, of so many standard deviations to the first date and at most so much.
_ON_A_MESH, _BY_SIMULATION = (0.04, 0.03), (0.8, 0.06)
_RULE_SHARE = 0.08  # of the lowest volatility
OF_RULE_BUMP = 0.25  # for a rate, or a single quote
_LEFT_OF_GAP = 1 / 8  # of that between two bumps, for what their extrapolation leaves

Moves = Callable[[float], Move]  # by the size of the bump


def spot_bumps(book: PinnedBook, moves: Moves) -> Array:
    """Each deal's relative bump."""
    market, moved = book.market, book.bumped(moves(SPOT_BUMP))
    bumps = np.full(len(book.deals), SPOT_BUMP)
    for at, part in book.reprice.engine_parts.items():
        if any(moved.asset(name).spot != market.asset(name).spot for name in part.assets):
            bumps[at] = engine_bump(part)
    return bumps


def is_simulated(book: PinnedBook, at: int) -> bool:
    return at in book.reprice.engine_parts and book.reprice.engine_parts[at].is_simulated


def by_adjoint(book: PinnedBook, moves: Sequence[Move]) -> Array:
    """The derivatives along these moves, each of `TANGENT_BUMP`, as [move, row, deal].

    NaN is left to central differences. Those cost a formula next to nothing, and are the more exact.
    """
    found = np.full((len(moves), book.reprice.rows, len(book.deals)), np.nan)
    if places := [at for at, part in book.reprice.engine_parts.items() if part.has_adjoint]:
        try:
            changes = book.changes(_tangents(book.market, book.settings, tuple(moves)))
        except LimitError:
            raise
        except InputError:  # a move leads to no valid market, though its opposite may
            return found
        found[..., places] = (denoised(book, changes * TANGENT_BUMP) / TANGENT_BUMP)[..., places]
    return found


@lru_cache(maxsize=4)
def _tangents(market: QuotedMarket, settings: Settings, moves: tuple[Move, ...]) -> Tangents:
    moved = [settings.law(move.on(market)) for move in moves]
    return Tangents(settings.law(market), moved, np.full(len(moves), TANGENT_BUMP))


def by_price(book: PinnedBook, moves: Moves, known: Array, with_second: bool = True) -> tuple[Array, Array]:
    """The first derivatives by a relative move, where `known` has NaN, and the second.

    Deals that take one bump share its two markets. At a jump, a simulation's wide bump may beat its adjoint.
    """
    is_unknown, found = np.isnan(known[0]), np.zeros((2, *known.shape))
    if not (wanted := is_unknown | with_second).any():
        return known, found[1]

    def differences(deals: list[int], bump: float) -> Array:
        up, down = ((book.samples(book.bumped(moves(h)), set(deals)) - book.base) for h in (bump, -bump))
        first, second = denoised(book, np.array([up - down, (up + down) / 4]))[..., deals]
        return np.array([first / (2 * bump), 4 * second / bump**2])

    for bumps, deals in alike(book, spot_bumps(book, moves)[None], wanted):
        found[..., deals] = extrapolated(partial(differences, deals), bumps, is_simulated(book, deals[0]))
    is_better = is_unknown | (wanted & (samples.bound(found[0]) < samples.bound(known)))
    return np.where(is_better, found[0], known), found[1]


def extrapolated(differences: Callable[..., Array], bumps: Sequence[float], is_wide: bool) -> Array:
    """Central `differences` at these bumps, as [..., row, deal]. Wide ones are extrapolated with their halves."""
    if not is_wide:
        return differences(*bumps)
    wide, narrow = differences(*bumps), differences(*(bump / 2 for bump in bumps))
    found = narrow + (narrow - wide) / 3
    if found.shape[-2] > 1:
        found[..., samples.BUMPS, :] += _LEFT_OF_GAP * (narrow - wide)[..., 0, :]
    return found


def slope(book: PinnedBook, moves: Moves, bump: float, known: Array, sides: Collection[int] = (1, -1)) -> Array:
    """Where `known` has NaN. One-sided where the other side is no valid market, as at the edge of an arbitrage."""
    if not (only := set(np.flatnonzero(np.isnan(known[0])).tolist())):
        return known
    values, refusal = {0.0: book.base}, None
    for side in sides:
        try:
            values[side * bump] = book.samples(book.bumped(moves(side * bump)), only)
        except LimitError:
            raise
        except InputError as error:
            refusal = error
    if refusal and len(values) == 1:
        raise after_a_bump(refusal)
    low, high = min(values), max(values)
    return np.where(np.isnan(known), denoised(book, values[high] - values[low]) / (high - low), known)


def rule_bump(part: EnginePart) -> float:
    """A volatility's bump for a deal that is exercised by regression, and 0 for any other.

    Its paths jump when they change their choice or cross a trigger, and a narrow bump would magnify the few that do.
    """
    if not (part.is_simulated and any(claim.has_choice for claim in part.claims)):
        return 0.0
    vols = (quote.value for name in part.assets for quote in part.market.page.of(name, "vol"))
    return _RULE_SHARE * min(vols, default=0.0)


def rule_slope(book: PinnedBook, moves: Moves, multiple: float, known: Array) -> Array:
    """`known`, with the slopes of those deals over a `multiple` of that bump, where both its sides are markets."""
    bumps, found = np.zeros(len(book.deals)), known.copy()
    for at, part in book.reprice.engine_parts.items():
        bumps[at] = multiple * rule_bump(part)
    for (bump,), deals in alike(book, bumps[None], bumps > 0):
        try:
            up, down = (book.samples(book.bumped(moves(h)), set(deals)) for h in (bump, -bump))
        except LimitError:
            raise
        except InputError:
            continue
        found[:, deals] = denoised(book, up - down)[:, deals] / (2 * bump)
    return found


def alike(book: PinnedBook, bumps: Array, wanted: NDArray[np.bool_]) -> Iterator[tuple[list[float], list[int]]]:
    """Each distinct column of `bumps` among the `wanted` deals, and the deals that take it: all simulated, or none."""
    simulated = np.zeros(len(wanted), bool)
    simulated[[at for at, part in book.reprice.engine_parts.items() if part.is_simulated]] = True
    for left in (wanted & simulated, wanted & ~simulated):
        while left.any():
            column = bumps[:, left.argmax()]
            same = left & (bumps == column[:, None]).all(axis=0)
            left &= ~same
            yield column.tolist(), np.flatnonzero(same).tolist()


def denoised(book: PinnedBook, changes: Array) -> Array:
    """A change that is only rounding is 0, so that a forward shows no gamma."""
    return np.where(np.abs(changes) <= book.rounding, 0.0, changes)


def after_a_bump(refusal: InputError) -> InputError:
    return InputError(refusal.argument, f"a Greek needs a small move, but after it {refusal.problem}")


def engine_bump(part: EnginePart) -> float:
    """A power of two times the narrowest, so that few markets are built. It never reaches a barrier."""
    stds, widest = _BY_SIMULATION if part.is_simulated else _ON_A_MESH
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
    bump = min(max(stds * min(widths, default=0.0), SPOT_BUMP), widest, 0.9 * room)
    return SPOT_BUMP * 2.0 ** math.floor(math.log2(bump / SPOT_BUMP))
