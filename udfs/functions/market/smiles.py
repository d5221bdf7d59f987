"""Implied volatilities, and the strikes of deltas."""

import math
from typing import Annotated

import numpy as np

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.market.curves import AssetName, check_date
from udfs.functions.market.examples import PAGE
from udfs.reading import read
from udfs.reading.cells import Cells
from udfs.reading.market import grid
from udfs.reading.market.page import MARKET_OPTIONS, market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from xlpricer import InputError
from xlpricer.dates import Fixing, Time
from xlpricer.market import Asset
from xlpricer.runtime import costs, limits
from xlpricer.runtime.arrays import Array

Expiries = Annotated[list[Time], Argument(grid.time_line, "Years, dates, or tenors such as 3M.")]
_OPTIONS = (*MARKET_OPTIONS, Option("corr", read.raw, "For a cross with no vol of its own, its two legs' correlation."))


@worksheet_function("Market", example=f'=MARKET_VOL({PAGE},"EURUSD",{{"25P";"ATM";1.15}},"1Y")', options=_OPTIONS)
def market_vol(
    market: MarketTable,
    asset: AssetName,
    strikes: Annotated[list[float | str], Argument(grid.strike_line, "Numbers, ATM, ATMF, 25C, 10P and so on.")],
    expiries: Expiries,
    options: Options = NO_OPTIONS,
    corr: NamedCorr = None,
) -> Array:
    """Implied volatilities, with strikes down and expiries across."""
    found, fixings = _grid(market, asset, strikes, expiries, options, corr)
    surface = found.surface
    k = np.zeros((len(strikes), len(fixings)))
    if not surface.is_flat:
        for column, fixing in enumerate(fixings):
            k[:, column] = [
                found.log_moneyness(strike, fixing)
                if isinstance(strike, str)
                else math.log(strike / found.forward(fixing.delivery))
                for strike in strikes
            ]
    return np.asarray(surface.vol(k, np.array([fixing.time for fixing in fixings])))


@worksheet_function("Market", example=f'=MARKET_STRIKE({PAGE},"EURUSD",{{"25P";"ATM";"25C"}},"1Y")', options=_OPTIONS)
def market_strike(
    market: MarketTable,
    asset: AssetName,
    deltas: Annotated[list[float | str], Argument(grid.strike_line, "ATM, ATMF, or deltas such as 25C, 10P.")],
    expiries: Expiries,
    options: Options = NO_OPTIONS,
    corr: NamedCorr = None,
) -> list[list[float]]:
    """The strike of each delta, such as 25C, by the asset's conventions, with deltas down and expiries across."""
    if number := next((delta for delta in deltas if not isinstance(delta, str)), None):
        raise InputError("deltas", f"{number:g} does not say call or put. Write a delta like 25C or 10P.")
    found, fixings = _grid(market, asset, deltas, expiries, options, corr)
    return [[found.strike(str(word), fixing) for fixing in fixings] for word in deltas]


def _grid(
    market: Cells, name: str, strikes: list[float | str], expiries: list[Time], options: Options, corr: Cells | None
) -> tuple[Asset, list[Fixing]]:
    limits.check_result_size("expiries", len(strikes) * len(expiries), "Give fewer strikes or expiries")
    words = sum(isinstance(strike, str) for strike in strikes) * len(expiries)
    limits.check_time("expiries", words * costs.MARKET_DELTA_SECONDS, "Give fewer deltas or expiries")
    if corr is not None and options["corr"] is not None:
        raise InputError("options (corr)", "the last argument gives the correlations too. Leave out one of the two.")
    asset = market_of(market, corr or options["corr"], options).asset(name)
    return asset, [asset.clock.expiry(check_date("expiries", asset.clock, time)) for time in expiries]
