"""`python -m benchmarks.approximations` prints how far the named approximations are from the exact price.

Each family has seeded random trades in a calm and a wild market. Errors are shares of the exact price.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from xlpricer import InputError, Market, Payoff, closed, payoffs

Trade = tuple[Payoff, Market, float]

TRADES = 400
# The highest volatility, and the longest expiry in years.
MARKETS = {"Calm": (0.3, 2.0), "Wild": (0.8, 10.0)}
# The numbers of assets held long and short, and the methods to try.
FAMILIES = {
    "spread of 2": ((1, 1), ("kirk", "bjerksund", "trovik-normal")),
    "2 long, 2 short": ((2, 2), ("trovik-standard", "trovik-lognormal", "trovik-normal")),
    "basket of 4": ((4, 0), ("levy", "edgeworth", "ju")),
}


def random_trades(long: int, short: int, highest_vol: float, longest: float) -> Iterator[Trade]:
    """Calls and puts struck within one standard deviation of the forward, with mostly positive correlations."""
    random, size = np.random.default_rng(0), long + short
    for _ in range(TRADES):
        factors = np.column_stack([random.uniform(0, 3, size), random.normal(size=(size, size))])
        factors /= np.linalg.norm(factors, axis=1, keepdims=True)
        spots, vols = random.uniform(80, 120, size), random.uniform(0.1, highest_vol, size)
        market = Market(spots, vols, factors @ factors.T, random.uniform(0, 0.06), random.uniform(0, 0.03, size))
        expiry, weights = random.uniform(0.1, longest), np.array([1.0] * long + [-1.0] * short)
        amounts = weights * market.forwards(expiry)
        move = random.uniform(-1, 1) * np.sqrt(amounts @ market.covariance @ amounts * expiry)
        strike = amounts.sum() + move if short else amounts.sum() * np.exp(move / amounts.sum())
        yield payoffs.named(random.choice(["basket call", "basket put"]), strike, weights), market, expiry


def errors(method: str, trades: list[Trade], exact: list[float]) -> list[str]:
    """The median, 95th percentile and worst error of the trades that the method does not refuse, and the refusals."""
    shares = []
    for trade, price in zip(trades, exact, strict=True):
        with suppress(InputError):
            shares.append(abs(closed.price(*trade, method=method, estimate_error=False).price / price - 1))
    return [*map(percent, np.percentile(shares, [50, 95, 100])), str(len(trades) - len(shares))]


def tables() -> Iterator[str]:
    for name, (highest_vol, longest) in MARKETS.items():
        yield f"\n{name}: volatilities from 10% to {highest_vol:.0%}, and up to {longest:g} years.\n"
        yield "| Trade | Method | Median | 95th percentile | Worst | Refused |\n|---|---|---|---|---|---|"
        for family, (sides, methods) in FAMILIES.items():
            trades = list(random_trades(*sides, highest_vol, longest))
            exact = [closed.price(*trade).price for trade in trades]
            for method in methods:
                yield f"| {family} | `{method}` | {' | '.join(errors(method, trades, exact))} |"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):,g}%"


if __name__ == "__main__":
    print("\n".join(tables()))
