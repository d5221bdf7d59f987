"""Seeded cells of the kinds that the worksheet functions take."""

from functools import cached_property
from typing import Any

import numpy as np

from benchmarks import mixed_book
from benchmarks.mixed_book import Cells

_ONE_OF_EACH = dict.fromkeys(mixed_book.MIXED, 1)
_PAYOFFS = ("basket call", "basket put", "spread call", "max call", "min put", "best of", "worst of")
_TODAY_SERIAL = 46_083  # mixed_book.TODAY, a Monday


def row(values: Any) -> Cells:
    return [np.asarray(values).tolist()]


def column(values: Any) -> Cells:
    return [[value] for value in np.asarray(values).tolist()]


class Inputs:
    """Those of one call, which is small or `large`."""

    def __init__(self, seed: int, large: bool) -> None:
        self.seed, self.large, self.random = seed, large, np.random.default_rng(seed)

    def size(self, small: Any, large: Any) -> Any:
        return large if self.large else small

    def near(self, value: float) -> float:
        return float(value * self.random.uniform(0.95, 1.05))

    def spread(self, low: float, high: float, count: int) -> Cells:
        return column(np.linspace(self.near(low), self.near(high), count))

    def spots(self, assets: int) -> Cells:
        return row(self.random.uniform(90, 110, assets))

    def vols(self, assets: int) -> Cells:
        return row(self.random.uniform(0.12, 0.35, assets))

    def corr(self, assets: int) -> Cells:
        samples = 10 * assets + 20
        matrix = np.corrcoef(self.random.normal(size=(assets, samples)) + 0.8 * self.random.normal(size=samples))
        return list(np.atleast_2d((matrix + matrix.T) / 2).round(6).tolist())

    def flat(self, assets: int) -> tuple[Cells, Cells, Cells]:
        """Spots, volatilities and correlations."""
        return self.spots(assets), self.vols(assets), self.corr(assets)

    def broken_corr(self, assets: int) -> Cells:
        noise = np.triu(self.random.uniform(-0.4, 0.4, (assets, assets)), 1)
        return list(np.clip(self.corr(assets) + noise + noise.T, -1, 1).tolist())

    def history(self, days: int, names: list[str], daily: Any = 0.01) -> Cells:
        """Business days that end before today, with fat tails and a common factor."""
        moves = 0.5 * self.random.standard_t(4, (days, 1)) + 0.5 * self.random.standard_t(4, (days, len(names)))
        prices = 100 * np.exp((daily * moves).cumsum(axis=0))
        serials = [float(_TODAY_SERIAL + 7 * (day // 5) + day % 5) for day in range(-days, 0)]
        return [["date", *names], *([day, *each] for day, each in zip(serials, prices.tolist(), strict=True))]

    def prices(self, most_series: int = 30) -> Cells:
        """A year of three series, or ten years of many."""
        days, series = self.size((250, 3), (2_500, most_series))
        return self.history(days, [f"Asset {number}" for number in range(1, series + 1)])

    def market_history(self) -> Cells:
        pairs = list(mixed_book.PAIRS)
        return self.history(501, [*pairs, *(f"{pair} vol" for pair in pairs)], np.repeat([0.006, 0.035], len(pairs)))

    @cached_property
    def page(self) -> Cells:
        return mixed_book.dealers_page(self.seed)

    def later_page(self) -> Cells:
        header, *rows = mixed_book.dealers_page(self.seed + 1)
        spot, move = header.index("spot"), self.random.uniform(0.99, 1.01)
        return [header, *([*each[:spot], each[spot] and each[spot] * move, *each[spot + 1 :]] for each in rows)]

    def book(self) -> Cells:
        """One deal of each of six kinds, or 300 mixed."""
        return mixed_book.book(self.size(_ONE_OF_EACH, mixed_book.MIXED), self.seed)

    def credit(self) -> Cells:
        return [["counterparty", "spread"], *([name, self.near(0.01)] for name in (*mixed_book.BANKS, "own"))]

    def candidates(self) -> Cells:
        """A forward and an option on each pair, at one tenor or at twelve."""
        rows: Cells = [["id", "type", "asset", "side", "strike", "expiry"]]
        for pair, side, option in (("EURUSD", "buy", "call"), ("GBPUSD", "sell", "put"), ("USDJPY", "buy", "call")):
            for month in self.size([6], range(1, 13)):
                rows.append([f"{pair} {month}M forward", "forward", pair, side, "ATMF", f"{month}M"])
                rows.append([f"{pair} {month}M {option}", option, pair, "buy", "ATMF", f"{month}M"])
        return rows

    def trades(self) -> tuple[Cells, Cells, Cells]:
        """Ten or 1,000 European options on two to four of twelve assets, with their market and its correlations."""
        names, random = [f"Stock{letter}" for letter in "ABCDEFGHIJKL"], self.random
        market = zip(names, *self.spots(len(names)), *self.vols(len(names)), strict=True)
        trades: Cells = [["id", "payoff", "assets", "strike", "expiry", "quantity"]]
        for number in range(self.size(10, 1_000)):
            payoff = _PAYOFFS[number % len(_PAYOFFS)]
            is_spread = payoff == "spread call"
            assets = ", ".join(random.choice(names, 2 if is_spread else random.integers(2, 5), replace=False))
            trades.append([f"T{number}", payoff, assets, self.near(5 if is_spread else 100), random.uniform(0.1, 3), 1])
        return trades, [["asset", "spot", "vol"], *map(list, market)], self.corr(len(names))

    def states(self) -> tuple[Cells, Cells, Cells, float, float]:
        """Means, volatilities, correlations, a horizon and steps: 16 states, or 9,261."""
        variables, steps = self.size((2, 3), (3, 20))
        return row(self.random.uniform(1, 1.04, variables)), self.vols(variables), self.corr(variables), 0.25, steps
