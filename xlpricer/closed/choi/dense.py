"""Full grids over the outer factors, each finer than the last on every axis. They suit few factors, however hard."""

import math

import numpy as np

from xlpricer.arrays import Array
from xlpricer.closed.choi.frames import Frame
from xlpricer.closed.choi.grids import NO_RISK, Grid
from xlpricer.closed.terms import Risk

MOST_AXES = 8
_FIRST_DIGITS = 5.0
_SETTLED = 1e-3  # of the largest curvature


class DenseGrid(Grid):
    """With `shared`, the curvature is only the first factor's share of it."""

    def __init__(self, amounts: Array, frame: Frame, with_risk: bool, least: float, shared: bool = False) -> None:
        super().__init__(amounts, frame)
        self.shared = shared
        self.blend = np.ones(1) if with_risk else NO_RISK
        self.growth = 1 + 1 / (len(frame.rest) or 1) ** 0.8
        self.digits = max(_FIRST_DIGITS, least)
        self.orders = self._orders([1] * len(frame.rest))
        self.changes = [[math.inf, math.inf] for _ in amounts]
        self.risks: list[Risk] = []
        self.seconds_per_node = 8 * self.seconds_per_step

    def _orders(self, last: list[int]) -> list[int]:
        wanted = zip(self.frame.difficulty, last, strict=True)
        return [max(math.ceil(self.digits * difficulty), order + 1) for difficulty, order in wanted]

    def _open(self, allowed: list[float]) -> list[int]:
        return [row for row, error in enumerate(self.errors) if error > allowed[row]] or [0]

    def next_seconds(self, allowed: list[float]) -> float:
        return _nodes(self.orders) * self.seconds_per_node * len(self._open(allowed))

    def advance(self, allowed: list[float]) -> None:
        rows, nodes, before = self._open(allowed), _nodes(self.orders), self.spent
        cutoff = min(allowed) / (5 * nodes) if nodes > 300 else 0.0
        amounts = self.amounts if len(rows) == len(self.amounts) else self.amounts[rows]
        prices, lost, risk = self.integrate(amounts, np.array([self.orders], np.int64), cutoff, self.blend, self.shared)
        for row, price, loss in zip(rows, prices[0].tolist(), lost.tolist(), strict=True):
            changes = self.changes[row]
            changes.append(abs(price - self.prices[row]) if self.risks else math.inf)
            self.prices[row] = price
            self.errors[row] = _error(changes) + loss if self.orders else 0.0
        self.risks = [*self.risks[-2:], risk]
        self.seconds_per_node = min(self.seconds_per_node, (self.spent - before) / (nodes * len(rows)))
        self.digits *= self.growth
        self.orders = self._orders(self.orders)

    def risk(self) -> tuple[Risk, bool]:
        last = self.risks[-1]
        return last, self.curvature_change() <= _SETTLED * np.abs(last.curvature).max()

    def curvature_change(self) -> float:
        if len(self.risks) < 2:
            return math.inf if self.orders else 0.0
        return float(np.abs(self.risks[-1].curvature - self.risks[-2].curvature).max())


def _nodes(orders: list[int]) -> float:
    """Above 24, an order sets the spacing of an even rule."""
    return math.prod(order if order <= 24 else 5.0 * math.sqrt(order) for order in orders)


def _error(changes: list[float]) -> float:
    """The last change, unless it is so much smaller than those before that it may be luck."""
    earlier, before, last = changes[-3:]
    if math.isinf(before):
        return math.inf
    pace = min(before / earlier, 1.0) if 0 < earlier < math.inf else 0.1
    return max(last, before * max(pace, 0.03))
