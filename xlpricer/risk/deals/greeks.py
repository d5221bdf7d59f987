"""The Greeks of deals, by adjoints and by central differences with each engine's effort frozen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.risk.deals.differences import (
    ADJOINT_PRICES,
    OF_RULE_BUMP,
    TANGENT_BUMP,
    Moves,
    by_adjoint,
    by_price,
    rule_slope,
    slope,
)
from xlpricer.risk.deals.moves import Move
from xlpricer.risk.deals.pieces import Figures, Measure, warned
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.risk.deals.theta import theta_of
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array

_VOL_BUMP, _RATE_BUMP, _CORR_BUMP = 1e-4, 1e-5, 1e-3
_OF_RULE_CORR = 8.0  # times a `rule_bump`: the share of its way to 1 that a correlation moves


@dataclass(frozen=True)
class DealGreeks:
    """Plain derivatives in the reporting `currency`. Each array has an entry per deal.

    Delta and gamma are by the spots of the book's `SpotTree`, each with the others held.
    """

    currency: str
    delta: dict[str, Array]
    gamma: dict[str, Array]
    vega: dict[str, Array]
    rho: dict[str, Array]
    cega: dict[tuple[str, str], Array]
    theta: Array

    def in_desk_units(self) -> "DealGreeks":
        """Vega, rho and cega per percentage point, and theta per calendar day."""
        scaled = {name: {k: v / 100 for k, v in getattr(self, name).items()} for name in ("vega", "rho", "cega")}
        return replace(self, theta=self.theta / DAYS_A_YEAR, **scaled)  # type: ignore[arg-type]


def deal_greeks(book: PinnedBook) -> DealGreeks:
    """To each asset and curve that the deals name or that moves their value."""
    return greeks_from(book, warned(book, greeks_measure(book)))


def greeks_measure(book: PinnedBook) -> Measure:
    return Measure(partial(_figures, correlated_pairs(book)), _prices, takes_adjoints=True)


def greeks_from(book: PinnedBook, figures: Figures) -> DealGreeks:
    market, spots = book.market, [name for name in book.market.asset_names if name in book.spots.names]
    names = {"delta": spots, "gamma": spots, "vega": market.asset_names, "rho": market.currencies}
    named = named_by(book)
    named |= {name for greek in ("delta", "vega", "rho") for name in names[greek] if figures[greek, name].any()}
    delta, gamma, vega, rho = (
        {name: figures[greek, name] for name in names[greek] if name in named} for greek in names
    )
    cega = {pair: figures["cega", pair] for pair in correlated_pairs(book)}
    return DealGreeks(book.currency, delta, gamma, vega, rho, cega, figures["theta"])


def _prices(part: EnginePart) -> float:
    first_order = ADJOINT_PRICES if part.has_adjoint else 6 * len(part.assets) + 2 * len(part.pairs) + 2
    return first_order + 2 * len(part.assets) + 1


def _figures(pairs: Sequence[tuple[str, str]], book: PinnedBook, _: Figures) -> Figures:
    market = book.market
    moves: dict[tuple[str, Any], Moves] = {}
    moves |= {
        ("delta", name): partial(spot_move, book, name) for name in market.asset_names if name in book.spots.names
    }
    moves |= {("vega", name): _adding("vols", name) for name in market.asset_names if market.page.has(name, "vol")}
    moves |= {("rho", code): _adding("rates", code) for code in market.currencies}
    moves |= {("cega", pair): _adding("corr", pair) for pair in pairs}
    rows = by_adjoint(book, [move(TANGENT_BUMP) for move in moves.values()])
    found: Figures = {}
    for done, ((greek, name), known) in enumerate(zip(moves, rows, strict=True)):
        if not book.is_piece:
            progress.report("Greeks", done / len(moves))
        move = moves[greek, name]
        if greek == "delta":
            (first, second), spot = by_price(book, move, known), market.asset(name).spot
            found |= {("delta", name): first / spot, ("gamma", name): second / spot**2}
        elif greek == "cega":
            now = market.correlation(name)[0, 1]
            sides = [side for side in (1, -1) if abs(now + side * _CORR_BUMP) <= 1]
            known = known if 1 in sides else known + np.nan  # a correlation of 1 cannot rise
            known = rule_slope(book, move, _OF_RULE_CORR * (1 - abs(now)), known)
            found[greek, name] = slope(book, move, _CORR_BUMP, known, sides)
        else:
            bump, multiple = (_VOL_BUMP, 1.0) if greek == "vega" else (_RATE_BUMP, OF_RULE_BUMP)
            found[greek, name] = slope(book, move, bump, rule_slope(book, move, multiple, known))
    return found | {"theta": theta_of(book)}


def _adding(kind: str, name: object) -> Moves:
    return lambda bump: Move(**{kind: {name: bump}})  # type: ignore[arg-type]


def spot_move(book: PinnedBook, name: str, bump: float) -> Move:
    return Move(book.spots.prices({name: 1 + bump}))


def named_by(book: PinnedBook) -> set[str]:
    """The quoted assets and the currencies behind the deals."""
    market, parts = book.market, book.reprice.engine_parts.values()
    assets = [market.asset(name) for name in {name for deal in book.deals for name in deal.assets}]
    named = {name for asset in assets for name, _ in asset.factors}.union(*(part.assets for part in parts))
    return named | {code for asset in assets for code in (asset.base, asset.currency) if code}


def correlated_pairs(book: PinnedBook) -> list[tuple[str, str]]:
    """The pairs of assets whose correlation counts, as the page quotes and orders them."""
    market = book.market
    pairs = {pair for part in book.reprice.engine_parts.values() for pair in part.pairs}
    for name in {claim.assets[0] for each in book.contracts for claim in each.claims if _is_option(claim)}:
        drivers = [driver for driver, _ in market.drivers(name)]
        pairs |= {(a, b) for a in drivers for b in drivers if a < b}
    order = {name: place for place, name in enumerate(market.asset_names)}
    places = {tuple(sorted(order[market.drivers(name)[0][0]] for name in pair)) for pair in pairs}
    return [(market.asset_names[a], market.asset_names[b]) for a, b in sorted(places) if a != b]


def _is_option(claim: Claim) -> bool:
    return not claim.legs or any(leg.kind < LegKind.FORWARD for leg in claim.legs)
