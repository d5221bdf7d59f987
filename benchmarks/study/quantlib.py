"""QuantLib's value of a trade, where it has one, with the gap between two of its resolutions as the error."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.study.sample import Case
from xlpricer import American, Bermudan, Market, Result, payoffs
from xlpricer.payoffs import Aggregate, Form, NamedPayoff
from xlpricer.trade import Trade

_TODAY = ql.Date(1, 1, 2025)
_MAX_CHOI_NODES = 200_000


def value(case: Case) -> Result | None:
    ql.Settings.instance().evaluationDate = _TODAY
    payoff, trade = case.named, case.trade
    if payoff.form not in (Form.CALL, Form.PUT) or (payoff.strike <= 0 and payoff.aggregate != Aggregate.SUM):
        return None
    try:
        if reduced := _on_one_asset(payoff, trade.market):
            return _vanilla(*reduced, trade)
        if trade.is_european and payoff.aggregate == Aggregate.SUM:
            return _choi(payoff, trade)
        if trade.market.size == 2 and abs(trade.market.corr[0, 1]) < 0.99:
            return _two_assets(payoff, trade)
    except RuntimeError:
        pass  # QuantLib refuses some trades, such as a negative strike on one asset
    return None


def _on_one_asset(payoff: NamedPayoff, market: Market) -> tuple[NamedPayoff, Market] | None:
    """The equal option on one lognormal asset, early exercise included."""
    weights = payoff.weights
    if market.size == 1:
        return payoff, market
    if payoff.aggregate == Aggregate.PRODUCT:
        variance = max(float(weights @ market.covariance @ weights), 1e-16)
        carry = market.rate - weights @ market.log_drifts - variance / 2
        return payoff, Market(payoff.underlying(market.spots), math.sqrt(variance), 0, market.rate, carry)
    if payoff.name == "exchange" and market.size == 2:  # in units of the asset given up
        vol = math.sqrt(weights @ market.covariance @ weights)
        return payoffs.call(market.spots[1]), Market(market.spots[0], vol, 0, market.yields[1], market.yields[0])
    return None


def _vanilla(payoff: NamedPayoff, market: Market, trade: Trade) -> Result:
    option, (process,) = ql.VanillaOption(_plain(payoff), _exercise(trade)), _processes(market)
    if trade.is_european:
        return _exact(option, ql.AnalyticEuropeanEngine(process), "analytic")
    if isinstance(trade.exercise, American) and min(market.rate, market.yields[0]) > 0:
        schemes = {1: ql.QdFpAmericanEngine.accurateScheme(), 2: ql.QdFpAmericanEngine.highPrecisionScheme()}
        return _refined(option, lambda level: ql.QdFpAmericanEngine(process, schemes[level]), "fixed point")
    return _refined(
        option, lambda level: ql.FdBlackScholesVanillaEngine(process, 1000 * level, 1000 * level), "1-d PDE", 2
    )


def _choi(payoff: NamedPayoff, trade: Trade) -> Result:
    option = ql.BasketOption(ql.AverageBasketPayoff(_plain(payoff), payoff.weights.tolist()), _exercise(trade))
    processes, corr = _processes(trade.market), ql.Matrix(trade.market.corr.tolist())
    return _refined(option, lambda level: ql.ChoiBasketEngine(processes, corr, 10.0 * level, _MAX_CHOI_NODES), "Choi")


def _two_assets(payoff: NamedPayoff, trade: Trade) -> Result:
    plain = _plain(payoff)
    if payoff.aggregate == Aggregate.SUM:
        basket = ql.AverageBasketPayoff(plain, payoff.weights.tolist())
    else:
        basket = ql.MaxBasketPayoff(plain) if payoff.aggregate == Aggregate.MAX else ql.MinBasketPayoff(plain)
    option, (first, second), corr = (
        ql.BasketOption(basket, _exercise(trade)),
        _processes(trade.market),
        trade.market.corr[0, 1],
    )
    if trade.is_european:
        return _exact(option, ql.StulzEngine(first, second, corr), "Stulz")
    return _refined(
        option, lambda level: ql.Fd2dBlackScholesVanillaEngine(first, second, corr, *[120 * level] * 3), "2-d PDE", 2
    )


def _exact(option: Any, engine: Any, method: str) -> Result:
    option.setPricingEngine(engine)
    return Result(option.NPV(), 0.0, f"QuantLib {method}")


def _refined(option: Any, engine: Callable[[int], Any], method: str, margin: float = 1.0) -> Result:
    """A grid's error may fall as slowly as the root of its step, so a PDE gets a `margin` on the gap."""
    coarse, fine = (_exact(option, engine(level), method).price for level in (1, 2))
    if not np.isfinite(fine - coarse):
        raise RuntimeError("no finite value")
    return Result(fine, margin * abs(fine - coarse), f"QuantLib {method}")


def _plain(payoff: NamedPayoff) -> Any:
    return ql.PlainVanillaPayoff(ql.Option.Call if payoff.form == Form.CALL else ql.Option.Put, payoff.strike)


def _exercise(trade: Trade) -> Any:
    def day(time: float) -> Any:
        return _TODAY + round(time * 365)

    if isinstance(trade.exercise, Bermudan):
        return ql.BermudanExercise([day(time) for time in trade.exercise.times(trade.expiry)])
    return (
        ql.EuropeanExercise(day(trade.expiry)) if trade.is_european else ql.AmericanExercise(_TODAY, day(trade.expiry))
    )


def _processes(market: Market) -> list[Any]:
    def curve(rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, ql.Actual365Fixed()))

    return [
        ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            curve(carry),
            curve(market.rate),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(_TODAY, ql.NullCalendar(), vol, ql.Actual365Fixed())),
        )
        for spot, vol, carry in zip(market.spots.tolist(), market.vols.tolist(), market.yields.tolist(), strict=True)
    ]
