"""The engine's entry points."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.exercise import EUROPEAN, Exercise
from xlpricer.market import Market
from xlpricer.montecarlo.european import pricing as european
from xlpricer.montecarlo.sampling import single_threaded_blas
from xlpricer.montecarlo.settings import DEFAULT_SEED, Settings
from xlpricer.payoffs import Payoff
from xlpricer.result import Grid, Result
from xlpricer.trade import Trade, by_expiry, trade_grid


def price(
    payoff: Payoff,
    market: Market,
    expiry: float,
    exercise: Exercise = EUROPEAN,
    *,
    method: str = "sobol",
    tolerance: float | None = None,
    paths: int | None = None,
    steps: int | None = None,
    seed: int = DEFAULT_SEED,
    bounds: bool = False,
) -> Result:
    settings = Settings.checked(method, tolerance, paths, steps, seed)
    return _price_strip([Trade(payoff, market, expiry, exercise)], settings, bounds)[0]


def price_grid(
    payoff: Payoff,
    market: Market,
    strikes: ArrayLike,
    expiries: ArrayLike,
    exercise: Exercise = EUROPEAN,
    *,
    method: str = "sobol",
    tolerance: float | None = None,
    paths: int | None = None,
    steps: int | None = None,
    seed: int = DEFAULT_SEED,
    bounds: bool = False,
) -> Grid:
    settings = Settings.checked(method, tolerance, paths, steps, seed)
    trades = trade_grid(payoff, market, strikes, expiries, exercise)
    shared = replace(settings, seconds=settings.seconds / len(trades[0]))
    return by_expiry(trades, lambda strip: _price_strip(strip, shared, bounds))


def supports(trade: Trade) -> bool:
    return trade.is_european


def _price_strip(trades: list[Trade], settings: Settings, bounds: bool) -> list[Result]:
    with single_threaded_blas(), np.errstate(all="ignore"):
        return european.price_strip(trades, settings)
