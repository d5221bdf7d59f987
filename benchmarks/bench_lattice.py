"""The lattice beside QuantLib's n-dimensional finite differences, its size with four assets, and its Greeks' cost."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.harness import Row, duration, greeks_rows, timed
from xlpricer import American, European, Exercise, Greeks, Market, Result, lattice, payoffs

SPOT, VOL, CORR, RATE, STRIKE = 100.0, 0.2, 0.5, 0.10, 100.0
# Richardson extrapolation of the Boyle-Evnine-Gibbs lattice gives these too, to the digits shown.
LIMITS = {2: 7.085, 3: 8.577}


def run() -> Iterator[Row]:
    yield _against_quantlib(assets=3, points=50, time_steps=60, speedup=50)
    yield _against_quantlib(assets=2, points=200, time_steps=200, speedup=100)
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


def _quantlib(assets: int, points: int, time_steps: int) -> float:
    today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (0.0, RATE)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, days))
    processes = [
        ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), *curves, vol) for _ in range(assets)
    ]
    payoff = ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE))
    option = ql.BasketOption(payoff, ql.AmericanExercise(today, today + 365))
    corr = ql.Matrix(_market(assets).corr.tolist())
    option.setPricingEngine(ql.FdndimBlackScholesVanillaEngine(processes, corr, [points] * assets, time_steps))
    return float(option.NPV())


def _against_quantlib(assets: int, points: int, time_steps: int, speedup: int) -> Row:
    ours, seconds = timed(partial(_price, assets, American()))
    theirs, peer_seconds = timed(partial(_quantlib, assets, points, time_steps), repeats=2, warm=False)
    error, ratio = abs(ours.price - LIMITS[assets]), peer_seconds / seconds
    return Row(
        f"American put on the minimum of {assets}",
        f"within 0.005, {speedup} times faster than QuantLib on {points} points and {time_steps} steps",
        f"{duration(seconds)}, off by {error:.4f}; QuantLib {duration(peer_seconds)}, "
        f"off by {abs(theirs - LIMITS[assets]):.4f}; {ratio:.0f} times",
        error <= 0.005 and ratio >= speedup,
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
