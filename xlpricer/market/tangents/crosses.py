"""The changes in the smile of a cross with no quotes, from those in the law that it is read from."""

import math
from typing import cast

import numpy as np

from xlpricer.market.asset import Asset
from xlpricer.market.gapped import bridged
from xlpricer.market.joint.implied_smile import ImpliedSmile
from xlpricer.market.joint.marginal import between_nodes
from xlpricer.market.pillars import Pillar
from xlpricer.market.quoted import QuotedMarket
from xlpricer.market.quotes import VOL_KINDS
from xlpricer.market.surface import Surface
from xlpricer.market.tangents import slices
from xlpricer.market.tangents.laws import LawChanges
from xlpricer.market.tangents.moves import Moves
from xlpricer.market.tangents.surfaces import moved_surfaces
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array

_USUAL_EXPIRIES = 12


def bumped_pillars(moves: Moves, asset: Asset, pillar: Pillar, at: int) -> tuple[list[Pillar], list[Array]]:
    """As `slices.bumped_pillars`, for the expiry `at`. The last input spreads the strikes, as the money's vol does."""
    law = _implied(asset.surface).law
    places, steps, of_law = moves.kept(("law", asset.name), lambda: _of_law(moves, asset))
    stds, changes = law.stds[at], np.zeros((moves.count, len(law.logs)))
    changes[places] = of_law.stds(at) / steps[:, None]
    k, root = np.log([cast(float, quote.strike) for quote in pillar.quotes]), math.sqrt(pillar.time)
    vols = between_nodes(law.logs, changes, k).T / root
    pillars, rows = slices.bumped_pillars(pillar, slices.Inputs(vols, None, None))
    wider, money = k * (1 + slices.BUMP), len(stds) // 2
    points = zip(pillar.quotes, wider, between_nodes(law.logs, stds, wider) / root, strict=True)
    quotes = tuple(quote._replace(strike=math.exp(log), value=float(vol)) for quote, log, vol in points)
    return [*pillars, pillar._replace(quotes=quotes)], [*rows, changes[:, money] / stds[money]]


def seconds_by_quote(market: QuotedMarket, name: str, horizon: float) -> float:
    """Roughly, for the changes by every quote in this asset's smile up to the `horizon`, if a law gives that."""
    if not isinstance(cross := bridged(market.asset(name).surface), ImpliedSmile):
        return 0.0
    page, legs = market.page, [leg for leg, _ in market.drivers(name)]
    times = {leg: [page.time(quote) for quote in page.of(leg, *VOL_KINDS)] for leg in {*legs, *(cross.sources or ())}}
    read = sum(time <= _next_expiry(own, horizon) for own in times.values() for time in own)
    seconds = read * costs.CROSS_QUOTE_SECONDS[len(cross.product.powers)]
    # Where the first legs are merged into one, that has a law of its own, which each of their quotes changes.
    while cross.product.is_merged and isinstance(head := cross.product.legs.surfaces[0], ImpliedSmile):
        cross, legs = head, legs[:-1]
        seconds += costs.CROSS_LAW_SECONDS * sum(len(times[leg]) for leg in legs)
    expiries = max(len(set(own)) for own in times.values())
    return seconds * max(expiries / _USUAL_EXPIRIES, 1.0)


def _next_expiry(times: list[float], horizon: float) -> float:
    return min((time for time in times if time >= horizon), default=math.inf)


def _of_law(moves: Moves, asset: Asset) -> tuple[list[int], Array, LawChanges]:
    """The moves that change the legs, their steps, and what they do."""
    moved = [(move, _implied(surface).product.legs, step) for move, surface, step in moved_surfaces(moves, asset)]
    changes = LawChanges(_implied(asset.surface).law, [legs for _, legs, _ in moved])
    return [move for move, _, _ in moved], np.array([step for _, _, step in moved]), changes


def _implied(surface: Surface) -> ImpliedSmile:
    return cast(ImpliedSmile, bridged(surface))
