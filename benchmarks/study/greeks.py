"""`python -m benchmarks.study.greeks` prints how far the numerical engines' deltas and gammas are from the true ones.

European trades are the study's, judged by the closed forms. An American put on a geometric mean, spelt as a formula so
that the engines cannot see it, is an option on one asset, which QuantLib prices to eight digits. The simulation's
control variate is exact on those, so it is also tried on baskets of two and three assets, judged by a fine lattice.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.study import quantlib
from benchmarks.study.sample import Case, case, spelt_out
from xlpricer import American, Market, closed, lattice, montecarlo, payoffs
from xlpricer.runtime import workers
from xlpricer.runtime.arrays import Array
from xlpricer.trade import Trade

EUROPEAN_TRADES, AMERICAN_TRADES, BASKET_TRADES = 250, 40, 24
ENGINES = {"lattice": lattice, "mc": montecarlo}
_LEAST_GAMMA = 1e-5  # smaller gammas are judged against this


class Miss(NamedTuple):
    """The worst entry's error: for gamma, as a share of the largest."""

    row: str
    delta: float
    gamma: float
    warned: bool
    covered: float  # 1 if the reported gamma error holds the true one, 0 if not, NaN if none is reported


def european(number: int) -> list[Miss]:
    trial = case(number)
    if not trial.trade.is_european:
        return []
    exact = closed.greeks(trial.named, trial.trade.market, trial.trade.expiry)
    return _misses(trial.trade, exact.delta, exact.gamma, "European")


def american(number: int) -> list[Miss]:
    drawn = case(5 * number).trade
    market = drawn.market.replace(rate=abs(drawn.market.rate) + 0.01, yields=np.abs(drawn.market.yields) + 0.001)
    named = payoffs.geometric_put(100).bound_to(market)
    trade = Trade(payoffs.formula(spelt_out(named), 100), market, drawn.expiry, American())

    def value(shift: float) -> float:
        moved = Trade(named, market.replace(spots=market.spots * (1 + shift)), trade.expiry, American())
        result = quantlib.value(Case(number, named, moved))
        assert result is not None
        return result.price

    step = 0.01 * np.sqrt(market.covariance.mean() * trade.expiry) + 1e-5
    down, middle, up = map(value, (-step, 0.0, step))
    slope, second = (up - down) / (2 * step), (up + down - 2 * middle) / step**2
    share = 1 / (market.size * market.spots)
    gamma = (second + slope) * np.outer(share, share) - np.diag(slope * share / market.spots)
    return _misses(trade, slope * share, gamma, "American")


def basket(number: int) -> list[Miss]:
    """Puts, and calls on assets with high yields, struck within 0.8 standard deviations of the basket."""
    rng, size, is_put = np.random.default_rng([7, number]), 2 + (number % 4 == 3), number % 3 != 2
    loadings = rng.normal(size=(size, size + 2)) + rng.uniform(0.3, 1.2) * rng.normal(size=size + 2)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    rates, yields = ((0.02, 0.1), (0.0, 0.04)) if is_put else ((0.0, 0.04), (0.02, 0.1))
    spots, vols = 100 * np.exp(rng.normal(0, 0.1, size)), rng.uniform(0.08, 0.45, size)
    market = Market(spots, vols, loadings @ loadings.T, rng.uniform(*rates), rng.uniform(*yields, size))
    expiry, weights = float(np.exp(rng.uniform(np.log(0.1), np.log(4)))), rng.uniform(0.3, 1, size)
    weights /= weights.sum()
    away = np.sqrt(weights @ market.covariance @ weights * expiry) * rng.uniform(-0.8, 0.8)
    strike = float(weights @ spots * np.exp(away if is_put else -away))
    payoff = payoffs.named("basket put" if is_put else "basket call", strike, weights)
    fine = lattice.greeks(payoff, market, expiry, American(), spot_only=True, tolerance=3e-5 if size == 2 else 1e-4)
    return _misses(Trade(payoff, market, expiry, American()), fine.delta, fine.gamma, "American basket", "lattice")


def _misses(trade: Trade, delta: Array, gamma: Array, style: str, judge: str = "") -> list[Miss]:
    misses = []
    for name, engine in ENGINES.items():
        if name != judge and engine.supports(trade):
            found = engine.greeks(trade.payoff, trade.market, trade.expiry, trade.exercise, spot_only=True)
            off, largest = np.abs(found.gamma - gamma).max(), max(np.abs(gamma).max(), _LEAST_GAMMA)
            reported = found.result.details.get("gamma error")
            covered = np.nan if reported is None else off <= float(reported)
            delta_off, warned = np.abs(found.delta - delta).max(), bool(found.result.warning)
            misses.append(Miss(f"`{name}`, {style}", delta_off, off / largest, warned, covered))
    return misses


def main() -> None:
    parts = [(european, EUROPEAN_TRADES), (american, AMERICAN_TRADES), (basket, BASKET_TRADES)]
    misses = [miss for work, count in parts for each in workers.run(work, range(count), "processes") for miss in each]
    print(
        "| Engine | Trades | Deltas within 0.001 | Worst | Gammas within 1% | Median | Worst | Outside, unwarned "
        "| `gamma error` covered |"
    )
    print("|---" * 9 + "|")
    for row in dict.fromkeys(miss.row for miss in misses):
        deltas, gammas, warned, covered = np.array([miss[1:] for miss in misses if miss.row == row]).T
        silent = (((deltas > 1e-3) | (gammas > 0.01)) & (warned == 0)).sum()
        cover = f"{np.nansum(covered):.0f} of {np.isfinite(covered).sum()}" if np.isfinite(covered).any() else ""
        print(
            f"| {row} | {len(deltas)} | {(deltas <= 1e-3).sum()} | {deltas.max():.4f} | {(gammas <= 0.01).sum()} "
            f"| {np.median(gammas):.2%} | {gammas.max():.1%} | {silent} | {cover} |"
        )


if __name__ == "__main__":
    main()
