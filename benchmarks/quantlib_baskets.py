"""QuantLib's n-dimensional finite differences, on the flat market of the lattice's benchmarks."""

import numpy as np
import QuantLib as ql

SPOT, VOL, CORR, RATE, STRIKE = 100.0, 0.2, 0.5, 0.10, 100.0


def american_put(assets: int, points: int, time_steps: int, basket: type = ql.MinBasketPayoff) -> float:
    today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (0.0, RATE)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, days))
    processes = [
        ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), *curves, vol) for _ in range(assets)
    ]
    payoff = basket(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE))
    option = ql.BasketOption(payoff, ql.AmericanExercise(today, today + 365))
    corr = ql.Matrix(np.where(np.eye(assets), 1.0, CORR).tolist())
    option.setPricingEngine(ql.FdndimBlackScholesVanillaEngine(processes, corr, [points] * assets, time_steps))
    return float(option.NPV())
