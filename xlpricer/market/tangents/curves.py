"""The changes in curves. Each is linear in time between its nodes, so the changes at those tell all."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.asset import Asset
from xlpricer.market.carry import Carry
from xlpricer.market.curves import Curve
from xlpricer.market.quotes import FAMILIES
from xlpricer.market.tangents.moves import Moves, NoJacobianError
from xlpricer.runtime.arrays import Array


class BrokenLines:
    """A line through the same `times` for each of `count` moves. `values` has a row for each of the `moves` that
    change it. The first and last slopes go on."""

    def __init__(self, times: Sequence[float], values: Array, moves: NDArray[np.int64], count: int) -> None:
        self.moves, self._count, self._times, self._values = moves, count, np.array(times), values
        self._slopes = np.diff(values) / np.diff(self._times)

    def at(self, times: Array) -> Array:
        """[move, time]."""
        starts = self._times[1:-1].searchsorted(times, "right")
        return self.spread(self._values[:, starts] + self._slopes[:, starts] * (times - self._times[starts]))

    def slopes(self, times: Array) -> Array:
        """[move, time]. At a node it is the slope just before."""
        return self.spread(self._slopes[:, self._times[1:-1].searchsorted(times)])

    def spread(self, rows: Array) -> Array:
        """From a row for each of the `moves`, to one for every move."""
        changes = np.zeros((self._count, *rows.shape[1:]))
        changes[self.moves] = rows
        return changes


class CurveTangents:
    """Of the log of the curve that is `read` from a market's carry."""

    def __init__(self, moves: Moves, read: Callable[[Carry], Curve]) -> None:
        alone = Carry(moves.market.page, moves.market.carry.shifts)
        self._curve = curve = read(alone)
        tried = moves.reaching(alone.sources, FAMILIES["spot"] + FAMILIES["rates"])
        moved = [moves.read(move, lambda market: read(market.carry)) for move in tried]
        steps = np.array([step for _, step in moved]).reshape(-1, 1)
        levels = np.log([each.level / curve.level for each, _ in moved]).reshape(-1, 1)
        logs = np.array([self._logs_at_nodes(each) for each, _ in moved]).reshape(-1, len(curve.times))
        drops = np.array([(0.0, *each.drops) for each, _ in moved]).reshape(-1, len(curve.drops) + 1)
        logs, drops = (logs - curve.logs + levels) / steps, (drops - (0.0, *curve.drops)) / steps
        felt = logs.any(axis=1) | drops.any(axis=1)
        self.moves = np.array(tried, dtype=np.int64)[felt]
        self._lines, self._drops = BrokenLines(curve.times, logs[felt], self.moves, moves.count), drops[felt]

    def __call__(self, times: Array) -> Array:
        """[move, time]."""
        changes = self._lines.at(times)
        if self._curve.drops:
            changes[self.moves] += self._drops[:, self._curve.passed(times)]
        return changes

    def _logs_at_nodes(self, moved: Curve) -> Sequence[float] | Array:
        """A shift of the zero rates adds a node, but no kink."""
        times = self._curve.times
        return moved.logs if moved.times == times else np.interp(times, moved.times, moved.logs)


def discount_tangents(moves: Moves, currency: str) -> CurveTangents:
    return moves.kept(("discount", currency), lambda: CurveTangents(moves, lambda carry: carry.discount(currency)))


def forward_tangents(moves: Moves, asset: Asset) -> CurveTangents:
    def read(carry: Carry) -> Curve:
        name, side = source_of(asset)
        return carry.forward(name) if side > 0 else carry.forward(name).inverse()

    return moves.kept(("forward", asset.name), lambda: _of_asset(moves, asset, read))


def spot_tangents(moves: Moves, asset: Asset) -> Array:
    """Of its log. It needs no curve, which the page may lack."""

    def read(carry: Carry) -> Curve:
        name, side = source_of(asset)
        return Curve((0.0, 1.0), (0.0, 0.0), carry.spot(name) ** side)

    return moves.kept(("spot", asset.name), lambda: _of_asset(moves, asset, read)(np.zeros(()))).copy()


def source_of(asset: Asset) -> tuple[str, int]:
    """The quoted pair and -1 for its inverse. Any other asset has its own name and 1."""
    return asset.factors[0] if len(asset.factors) == 1 and asset.factors[0][1] < 0 else (asset.name, 1)


def _of_asset(moves: Moves, asset: Asset, read: Callable[[Carry], Curve]) -> CurveTangents:
    if type(asset) is not Asset:  # futures are not carried
        raise NoJacobianError
    return CurveTangents(moves, read)
