"""Full grids over the outer factors, each finer than the last on every axis. They suit few factors, however hard."""

import math
from itertools import pairwise

import numpy as np

from xlpricer.arrays import Array
from xlpricer.closed.choi.frames import Frame
from xlpricer.closed.choi.grids import NO_RISK, Grid
from xlpricer.closed.terms import Risk

MOST_AXES = 8
_FIRST_DIGITS = 5.0
_FASTEST_PACE, _ASSUMED_PACE = 0.02, 0.1  # the ratio of one change in price to the one before
_SETTLED = 1e-3  # of the largest curvature


class DenseGrid(Grid):
    """The first grid has at least about `first_nodes`. With `shared`, the curvature is the first factor's share."""

    def __init__(self, amounts: Array, frame: Frame, with_risk: bool, first_nodes: int, shared: bool = False) -> None:
        super().__init__(amounts, frame)
        self.shared = shared
        self.blend = np.ones(1) if with_risk else NO_RISK
        axes = len(frame.rest)
        self.growth = 1 + 1 / (axes or 1) ** 0.8
        self.digits = _FIRST_DIGITS
        self.orders = self._orders([min(round(first_nodes ** (1 / (axes or 1))), 20) - 1] * axes)
        self.changes: list[list[float]] = [[] for _ in amounts]
        self.risks: list[Risk] = []
        self.seconds_per_node = 8 * self.seconds_per_step

    def _orders(self, last: list[int]) -> list[int]:
        wanted = zip(self.frame.difficulty, last, strict=True)
        return [max(math.ceil(self.digits * difficulty), order + 1 + order // 8) for difficulty, order in wanted]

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
            if self.risks:
                changes.append(abs(price - self.prices[row]))
            self.record(row, price, _error(changes) if self.orders else 0.0)
            self.errors[row] += loss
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
    """The last change in price, or what the pace of those before it predicts, since a small change may be luck."""
    if len(changes) < 2:
        return math.inf
    *past, last = changes[-4:]
    paces = [later / earlier if later < earlier else 1.0 for earlier, later in pairwise(past)]
    pace = min(max([_FASTEST_PACE, *paces]) if paces else _ASSUMED_PACE, 0.7)
    return max(1.5 * last, 3 * pace * past[-1], 3 * pace * pace * past[-2] if paces else 0.0)
