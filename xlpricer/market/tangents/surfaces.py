"""The changes in an asset's surface: which moves reach it, and what they do to its variances at the money."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from xlpricer.market.asset import Asset
from xlpricer.market.gapped import bridged
from xlpricer.market.joint.implied_smile import ImpliedSmile
from xlpricer.market.quotes import FAMILIES, VOL_KINDS
from xlpricer.market.surface import FlatSurface, Surface
from xlpricer.market.tangents.curves import BrokenLines, discount_tangents, forward_tangents
from xlpricer.market.tangents.moves import Moves, NoJacobianError
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError


def moved_surfaces(moves: Moves, asset: Asset) -> Iterator[tuple[int, Surface, float]]:
    """Each move that changes the asset's surface, what that becomes, and the step. All may not fit in memory."""
    base, tried = asset.surface, _reaching(moves, asset)
    for done, move in enumerate(tried):
        if not base.is_flat:
            progress.report("Refitting smiles", done / len(tried))
        surface, step = moves.read(move, lambda market: market.asset(asset.name).surface)
        if surface is not base:
            yield move, surface, step


def changing(moves: Moves, asset: Asset) -> list[int]:
    """The moves that change the asset's surface."""
    return moves.kept(("changing", asset.name), lambda: [move for move, _, _ in moved_surfaces(moves, asset)])


def fitted(surface: Surface) -> Surface:
    """What gives its variances."""
    surface = bridged(surface)
    return surface.fitted if isinstance(surface, ImpliedSmile) else surface


def flat_tangents(moves: Moves, asset: Asset) -> BrokenLines:
    """Of the total variance at the money, from the moved surfaces."""
    if not isinstance(base := bridged(asset.surface).flattened(), FlatSurface):
        raise NoJacobianError
    changes = np.zeros((moves.count, len(base.times)))
    for move, surface, step in moved_surfaces(moves, asset):
        if not np.array_equal((flat := bridged(surface).flattened()).times, base.times):
            raise NoJacobianError
        changes[move] = np.subtract(flat.atm_variance(base.times), base.atm_variance(base.times)) / step
    return variance_lines(base.times.tolist(), changes)


def variance_lines(expiries: Sequence[float], changes: Array) -> BrokenLines:
    """From the changes at the expiries, as [move, expiry]. They start from 0, and the last volatility's goes on."""
    felt = np.flatnonzero(changes.any(axis=1))
    values = np.column_stack((np.zeros(len(felt)), changes[felt], 2 * changes[felt, -1]))
    return BrokenLines((0.0, *expiries, 2 * expiries[-1]), values, felt, len(changes))


def _reaching(moves: Moves, asset: Asset) -> list[int]:
    """A smile reads curves for its strikes, and a cross with no quotes reads other surfaces."""
    if isinstance(cross := bridged(asset.surface), ImpliedSmile) and cross.sources:
        return sorted({move for name in set(cross.sources) for move in _reaching(moves, moves.market.asset(name))})
    page, quoted = moves.market.page, asset.factors[0][0] if type(asset) is not Asset else asset.name
    is_quoted = page.has(quoted, *VOL_KINDS)
    found = set(moves.reaching([quoted] if is_quoted else page.names, VOL_KINDS))
    if isinstance(asset.surface, FlatSurface):
        return sorted(found)
    if type(asset) is not Asset or not is_quoted:
        return sorted(found.union(moves.reaching(page.names, FAMILIES["spot"] + FAMILIES["rates"])))
    found.update(moves.reaching([quoted], ["spot"]))
    with suppress(InputError):  # a curve that the page lacks was not read
        found.update(forward_tangents(moves, asset).moves.tolist())
        found.update(discount_tangents(moves, asset.currency).moves.tolist())
    return sorted(found)
