"""The holdings of currencies and other assets that are worth what deals are, and move as they do."""

from functools import partial

import numpy as np

from xlpricer.risk.deals.differences import ADJOINT_PRICES, SPOT_BUMP, TANGENT_BUMP, by_adjoint, by_price
from xlpricer.risk.deals.greeks import named_by
from xlpricer.risk.deals.moves import Move
from xlpricer.risk.deals.pieces import Figures, Measure, warned
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime.arrays import Array


def positions(book: PinnedBook) -> dict[str, Array]:
    """Each in its own units, held today, with an entry per deal. The reporting currency makes up the value."""
    return positions_from(book, warned(book, WORTHS))


def positions_from(book: PinnedBook, figures: Figures, are_errors: bool = False) -> dict[str, Array]:
    """Errors add up where their figures are subtracted."""
    market, (codes, assets), less = book.market, _holdings(book), np.add if are_errors else np.subtract
    worth = {name: figures["worth", name] for name in (*codes, *assets) if name != book.currency}
    worth[book.currency] = less(figures["base"], sum(worth[code] for code in codes if code != book.currency))
    named, found = named_by(book), {}
    held = [name for name in assets if name in named or worth[name].any()]
    for asset in map(market.asset, held):
        # A move of its currency carried the asset along. That part is no cash.
        worth[asset.currency] = less(worth[asset.currency], worth[asset.name])
        found[asset.name] = worth[asset.name] / (asset.spot * market.fx_today(asset.currency, book.currency))
    cash = {code: _rounded(book, worth[code]) for code in dict.fromkeys([*codes, book.currency])}
    cash = {code: each for code, each in cash.items() if code in named or each.any()}
    return {code: each / market.fx_today(code, book.currency) for code, each in cash.items()} | found


def _holdings(book: PinnedBook) -> tuple[list[str], list[str]]:
    """The currencies, and the other assets."""
    pairs, names = book.market.page.pairs, book.spots.names
    codes = dict.fromkeys(code for name in names for code in pairs.get(name, ()))
    return list(codes), [name for name in names if name not in pairs]


def _worths(book: PinnedBook, _: Figures) -> Figures:
    """What each holding is worth in the reporting currency is the value's response to a relative move in its price."""
    names = [name for each in _holdings(book) for name in each if name != book.currency]
    found: Figures = {"base": book.base}
    for name, known in zip(names, by_adjoint(book, [_rise(name, TANGENT_BUMP) for name in names]), strict=True):
        found["worth", name] = by_price(book, partial(_rise, name), known, with_second=False)[0]
    return found


WORTHS = Measure(
    _worths, lambda part: ADJOINT_PRICES if part.has_adjoint else 2 * len(part.assets) + 2, takes_adjoints=True
)


def _rise(name: str, bump: float) -> Move:
    return Move({name: 1 + bump}, by_parity=True)


def _rounded(book: PinnedBook, worth: Array) -> Array:
    """What is left of differences that cancel is 0."""
    return np.where(np.abs(worth) <= book.rounding / SPOT_BUMP, 0.0, worth)
