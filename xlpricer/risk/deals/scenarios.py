"""Deals' profit and loss when spots, volatilities, correlations and interest rates move at once."""

import math
from collections.abc import Collection, Sequence

from numpy.typing import ArrayLike

from xlpricer.market import QuotedMarket
from xlpricer.risk.deals import dated
from xlpricer.risk.deals.greeks import correlated_pairs
from xlpricer.risk.deals.moves import Move, is_touched
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.risk.deals.shocks import Shock, currencies_of, prices_of, standard, vols_behind
from xlpricer.risk.scenarios import Revaluation, Scenario, Shift, combinations_of, run_scenarios
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array


def deal_scenarios(
    book: PinnedBook,
    spot_shifts: ArrayLike = 0.0,
    vol_shifts: ArrayLike = 0.0,
    corr_shifts: ArrayLike = 0.0,
    assets: Sequence[str] = (),
    rate_shifts: ArrayLike = 0.0,
    shocks: Sequence[Shock] = (),
) -> list[Scenario]:
    """The deals priced anew under every combination of shifts and each shock. The spot shift changes fastest.

    A spot shift is a share of each spot of the book's `SpotTree`. The others are added to every `vol`, correlation and
    zero rate. Only `assets` move, if any are named. A barrier that a spot passes is touched.
    """
    market, shocked = book.market, {str(shock): shock.move(book) for shock in shocks}
    shifts = combinations_of(spot_shifts, vol_shifts, corr_shifts, rate_shifts, [*shocked] or [""])
    book.reprice.check_time("spot_shifts", lambda _: len(shifts), "Use fewer shifts")
    named = [standard(market, name, "assets") for name in assets]
    prices_of(book, dict.fromkeys(named, 1.0), "assets")  # refuses all three sides of a triangle
    vols = [vol for name in named or market.asset_names for vol in vols_behind(market, name)]
    codes = [code for name in named for code in currencies_of(market, name)] if named else market.currencies
    pairs = [pair for pair in correlated_pairs(book) if not set(pair).isdisjoint(vols)]

    def revalue(shift: Shift) -> Revaluation:
        moves = [shocked[shift.shock]] if shift.shock else []
        if shift.spot:
            moves.append(Move(prices_of(book, dict.fromkeys(named or book.spots.names, 1 + shift.spot), "assets")))
        if shift.rate:
            moves.append(Move(rates=dict.fromkeys(codes, shift.rate), by_parity=True))
        if shift.vol:
            moves.append(Move(vols=dict.fromkeys(vols, shift.vol)))
        if shift.corr:
            moves.append(Move(corr=dict.fromkeys(pairs, shift.corr)))
        moved = market
        for move in moves:
            moved = move.on(moved)
        value, notes = _value(book, moved)
        if shift.corr and any(abs(market.correlation(pair)[0, 1] + shift.corr) > 1 for pair in pairs):
            notes.append("a correlation is held at its limit")
        return Revaluation(value, notes)

    return run_scenarios(shifts, math.fsum(book.base), revalue)


def _value(book: PinnedBook, market: QuotedMarket) -> tuple[float, list[str]]:
    values, touched = values_with_touches(book, market)
    note = f"{touched} barriers are touched" if touched > 1 else "a barrier is touched"
    return math.fsum(values), [note] * bool(touched)


def values_with_touches(
    book: PinnedBook, market: QuotedMarket, only: Collection[int] | None = None
) -> tuple[Array, int]:
    """`book.values`, where a barrier that a spot has passed is touched; and the number of deals in which one is."""
    wanted = (at for at in book.reprice.engine_parts if only is None or at in only)
    touched = [at for at in wanted if is_touched(book.contracts[at], market)]
    if not touched:
        return book.values(market, only), 0
    with warnings.collected():  # that the spot is past the barrier
        fixings = dated.with_spots(book.fixings, book.market)
        changed = book.refixed(market) | {at: book.resolved_at(at, market, fixings) for at in touched}
    return book.with_changed(market, changed, only), len(touched)
