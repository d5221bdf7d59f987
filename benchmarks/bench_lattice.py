"""The lattice beside QuantLib's n-dimensional finite differences, on hard payoffs, and beside the machine's limits."""

import math
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.harness import Row, duration, greeks_rows, in_turns, timed
from benchmarks.quantlib_baskets import CORR, RATE, SPOT, STRIKE, VOL, american_put
from xlpricer import American, European, Exercise, Greeks, Market, Result, deals, lattice, payoffs, pricing
from xlpricer.lattice import auto, induction, layers
from xlpricer.lattice.reduction import reduced_trade
from xlpricer.market import QuotedMarket
from xlpricer.runtime import parallel
from xlpricer.trade import Trade

# Richardson extrapolation of the Boyle-Evnine-Gibbs lattice gives these too, to the digits shown.
LIMITS = {2: 7.085, 3: 8.577}
MAX_PUTS = {3: 2.0698, 4: 1.631, 5: 1.351}  # from benchmarks/exchangeable.py
_STRIKES = range(85, 121, 5)  # a single one may need one lattice more or less, by chance


def run() -> Iterator[Row]:
    yield _against_quantlib(assets=3, points=50, time_steps=60, speedup=300)
    yield _against_quantlib(assets=2, points=200, time_steps=200, speedup=100)
    yield _max_put(3, share=5e-4)
    yield from (_max_put(assets, share=5e-3) for assets in (4, 5))
    yield from (_under_curves("american", most=1.3), _under_curves("bermudan 12", most=2))
    yield _digital()
    yield from (_throughput(assets, steps) for assets, steps in ((3, 64), (4, 45)))
    yield _four_assets()
    yield _strip()
    yield from _greeks_cost(European(), most=3, repeats=50)
    yield from _greeks_cost(American(), most=12, repeats=7)


def _market(assets: int) -> Market:
    return Market([SPOT] * assets, VOL, CORR, RATE)


def _price(assets: int, exercise: Exercise) -> Result:
    return lattice.price(payoffs.min_put(STRIKE), _market(assets), 1.0, exercise)


def _greeks(exercise: Exercise, spot_only: bool = False) -> Greeks:
    return lattice.greeks(payoffs.min_put(STRIKE), _market(3), 1.0, exercise, spot_only=spot_only)


def _against_quantlib(assets: int, points: int, time_steps: int, speedup: int) -> Row:
    ours, seconds = timed(partial(pricing.price, payoffs.min_put(STRIKE), _market(assets), 1.0, American()), repeats=20)
    theirs, peer_seconds = timed(partial(american_put, assets, points, time_steps), repeats=2, warm=False)
    error, ratio = abs(ours.price - LIMITS[assets]), peer_seconds / seconds
    return Row(
        f"American put on the minimum of {assets}",
        f"within 0.001, {speedup} times faster than QuantLib on {points} points and {time_steps} steps",
        f"{duration(seconds)}, off by {error:.4f}; QuantLib {duration(peer_seconds)}, "
        f"off by {abs(theirs - LIMITS[assets]):.4f}; {ratio:.0f} times",
        error <= 0.001 and ratio >= speedup,
    )


def _max_put(assets: int, share: float) -> Row:
    """With three assets the error estimate must meet the tolerance too, and QuantLib is quick enough to compare."""
    work = partial(pricing.price, payoffs.max_put(STRIKE), _market(assets), 1.0, American())
    (result, seconds), exact = timed(work, repeats=1, warm=False), MAX_PUTS[assets]
    error = abs(result.price - exact)
    measured = f"{duration(seconds)}, {result.price:.4f} ± {result.error:.4f}, off by {error / exact:.3%}"
    if assets == 3:
        theirs, peer_seconds = timed(partial(american_put, assets, 50, 60, ql.MaxBasketPayoff), repeats=1, warm=False)
        measured += f"; QuantLib {duration(peer_seconds)}, off by {abs(theirs / exact - 1):.1%}"
    met = error <= min(share * exact, result.error) and (assets > 3 or not result.warning)
    return Row(f"American put on the maximum of {assets}", f"within {share:.2%}, with a true estimate", measured, met)


def _under_curves(exercise: str, most: float) -> Row:
    """On seven tenors, with each asset's volatility on a slope of its own, beside the same deal on flat quotes."""

    def page(steepness: float) -> QuotedMarket:
        rows: list[dict[str, str | float]] = []
        for tenor in (1 / 52, 1 / 12, 2 / 12, 0.25, 0.5, 0.75, 1.0):
            lean = steepness * (1 - math.sqrt(tenor))
            rows.append({"asset": "USD", "tenor": tenor, "rate": RATE * (1 - lean / 5)})
            for name, slope in zip("ABC", (0.3, -0.2, 0.1), strict=True):
                rows.append({"asset": name, "tenor": tenor, "spot": SPOT, "vol": VOL * (1 + slope * lean), "yield": 0})
        return QuotedMarket.from_rows(rows, corr=CORR)

    def price(market: QuotedMarket) -> None:
        for strike in _STRIKES:
            pricing.price_deal(deals.deal("min put", list("ABC"), strike=strike, expiry=1, exercise=exercise), market)

    curved, flat = (
        each / len(_STRIKES) for each in in_turns(partial(price, page(1)), partial(price, page(0)), repeats=7)
    )
    measured = f"{duration(curved)}; on flat quotes {duration(flat)}; {curved / flat:.1f} times"
    case = f"Put on the minimum of 3 under curves, {exercise}"
    return Row(case, f"within {most} times the flat", measured, curved < most * flat)


def _digital() -> Row:
    """The mean is one lognormal asset, so the exact price is that of a one-touch."""
    market, barrier = Market([SPOT] * 5, VOL, CORR, 0.05), 110.0
    payoff = payoffs.formula("IF(PRODUCT(S1:S5)^(1/5)>=K,1,0)", barrier)
    result, seconds = timed(partial(pricing.price, payoff, market, 1.0, American()))
    vol = math.sqrt(market.covariance.mean())
    level, drift = math.log(barrier / SPOT) / vol, market.log_drifts.mean() / vol
    speed = math.sqrt(drift**2 + 2 * market.rate)
    exact = sum(math.exp(level * (drift - s)) * math.erfc((level - s) / math.sqrt(2)) / 2 for s in (speed, -speed))
    return Row(
        "American digital on the geometric mean of 5, as a formula",
        "within 0.002, with a true estimate",
        f"{duration(seconds)}, {result.price:.5f} ± {result.error:.5f}; exactly {exact:.5f}",
        bool(abs(result.price - exact) <= min(0.002, result.error)),
    )


def _throughput(assets: int, steps: int) -> Row:
    """One core's nodes a second, beside the rate at which it can copy a layer and at which it can multiply and add.

    A node is read once and written once. Its arithmetic is a multiply-add for each of four branches an axis, one
    operation for each price and each instruction of the payoff, and two for exercise.
    """
    trade = Trade(payoffs.min_put(STRIKE), _market(assets), 1.0, American())
    reduced = reduced_trade(trade, [STRIKE])
    domain = auto.scheme_for(reduced, auto.checked_axes(reduced), np.array([STRIKE]), trade.tolerance().allowed).domain
    tree = layers.american_layers(domain, steps)
    nodes, operations = tree.counts.prod(axis=1), 5 * assets + len(reduced.program.code) + 2
    (source, target), square = np.ones((2, nodes[-2])), np.ones((500, 500))
    with parallel.serial(), parallel.serial_blas():
        _, copying = timed(partial(np.copyto, target, source), repeats=20)
        rolling, multiplying = in_turns(
            partial(induction.continuation_values, reduced, domain.loadings, tree, STRIKE),
            lambda: square @ square,
            repeats=7,
        )
    rate, memory, arithmetic = nodes.sum() / rolling, len(source) / copying, 500**3 / multiplying / operations
    return Row(
        f"Roll-back on {assets} axes, one core",
        "reported",
        f"{rate / 1e6:.0f} million nodes a second; memory allows {memory / 1e6:,.0f} million, and arithmetic "
        f"{arithmetic / 1e6:,.0f} million: {rate / min(memory, arithmetic):.0%} of the lower",
        True,
    )


def _four_assets() -> Row:
    result, seconds = timed(partial(_price, 4, American()), repeats=2)
    tracemalloc.start()
    _price(4, American())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Row(
        "American put on the minimum of 4",
        "default tolerance, under 3 s and 1 GB",
        f"{duration(seconds)}, {peak / 1e6:.0f} MB allocated at the peak; {result.price:.4f} ± {result.error:.4f}",
        seconds < 3 and peak < 1e9 and result.warning is None,
    )


def _strip() -> Row:
    strikes, market = np.linspace(80, 130, 50), _market(3)
    _, together = timed(lambda: lattice.price_grid(payoffs.min_put(), market, strikes, [1.0]))
    _, apart = timed(lambda: [lattice.price(payoffs.min_put(strike), market, 1.0) for strike in strikes])
    measured = f"{duration(together)}; one by one {duration(apart)}; {apart / together:.1f} times"
    return Row("50 European strikes on 3 assets", "faster than one by one", measured, together < apart)


def _greeks_cost(exercise: Exercise, most: float, repeats: int) -> Iterator[Row]:
    case = f"{type(exercise).__name__} put on the minimum of 3"
    return greeks_rows(case, partial(_price, 3, exercise), partial(_greeks, exercise), most, repeats)
