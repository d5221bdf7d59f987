"""The changes in the smile of a cross with no quotes, from those in the law that it is read from."""

import math
from typing import cast

import numpy as np

from xlpricer.market.asset import Asset
from xlpricer.market.gapped import bridged
from xlpricer.market.joint.implied_smile import ImpliedSmile
from xlpricer.market.joint.marginal import between_nodes
from xlpricer.market.pillars import Pillar
from xlpricer.market.surface import Surface
from xlpricer.market.tangents import slices
from xlpricer.market.tangents.laws import LawChanges
from xlpricer.market.tangents.moves import Moves
from xlpricer.market.tangents.surfaces import moved_surfaces
from xlpricer.runtime.arrays import Array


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


def _of_law(moves: Moves, asset: Asset) -> tuple[list[int], Array, LawChanges]:
    """The moves that change the legs, their steps, and what they do."""
    moved = [(move, _implied(surface).product.legs, step) for move, surface, step in moved_surfaces(moves, asset)]
    changes = LawChanges(_implied(asset.surface).law, [legs for _, legs, _ in moved])
    return [move for move, _, _ in moved], np.array([step for _, _, step in moved]), changes


def _implied(surface: Surface) -> ImpliedSmile:
    return cast(ImpliedSmile, bridged(surface))
