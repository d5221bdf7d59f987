"""Quantos, contingent exchanges and two-asset barriers."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from udfs.arguments import AssetCorr, Corr, Rate, RateDom, RateFor, Spots, Vols, Yields, given_corr
from udfs.reading import read
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from udfs.reports.greeks import UNITS
from udfs.trades import OUTPUT, Expiries, Strikes, grid_cells
from xlpricer import InputError, Market, Result, closed
from xlpricer.runtime import checks, slips
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.warnings import warn

Side = Annotated[str, Argument(read.keyword, '"call" or "put".')]
_QUANTO_OUTPUT = Option(
    "output",
    read.one_of(("price", "error", "detail", "greeks")),
    "price (default); error for the row {price, error estimate}; detail or greeks for a labelled table.",
    "price",
)
_FLOORED = Option(
    "floored", read.flag, "true pays max(X1 - X2, 0) in place of X1 - X2 (Trovik's Proposition 5).", False
)


@worksheet_function(
    "Pricing",
    example='=CORR_QUANTO("quanto","call",100,1.5,0.2,0.1,0.3,105,0.5,0.08,0.05,0.04,1.5)',
    options=(_QUANTO_OUTPUT, UNITS),
)
def corr_quanto(
    kind: Annotated[
        str,
        Argument(
            read.keyword,
            '"quanto" (paid at fixed_fx), "composite" (strike in domestic money), "foreign" (converted at the final '
            'rate) or "equity-linked" (an option on fx, for the asset\'s value).',
        ),
    ],
    side: Side,
    spot: Annotated[float, Argument(read.number, "The asset's price in the foreign currency.")],
    fx: Annotated[float, Argument(read.number, "The exchange rate: domestic money per foreign unit.")],
    vol: Annotated[float, Argument(read.vol, "The asset's annual volatility, in the foreign currency.")],
    fx_vol: Annotated[float, Argument(read.vol, "The exchange rate's annual volatility.")],
    corr: Annotated[float, Argument(read.number, "The correlation of the asset with fx, quoted as above.")],
    strike: Strikes,
    expiry: Expiries,
    rate_dom: RateDom,
    rate_for: RateFor,
    dividend: Annotated[float, Argument(read.rate, "The asset's continuous dividend yield. Default 0.")] = 0.0,
    fixed_fx: Annotated[
        float, Argument(read.number, 'The rate at which a "quanto" is paid. Default 1. Other kinds ignore it.')
    ] = 1.0,
    options: Options = NO_OPTIONS,
) -> Any:
    """The domestic price of an option on a foreign asset: quanto, composite, foreign or equity-linked.

    [Each kind](methods/closed.md#quantos-corr_quanto) has its strike in its own units.
    output=greeks gives the sensitivities to the asset, the currency and both interest rates.
    """
    asset = closed.ForeignAsset(spot, fx, vol, fx_vol, corr, rate_dom, rate_for, dividend)
    if fixed_fx != 1 and kind != "quanto":  # one row of inputs often serves every kind
        warn(f'fixed_fx: only a "quanto" is paid at a fixed rate, so {fixed_fx:g} is not used. Leave it out.')
    if options["output"] != "greeks":
        return _grid(lambda k, t: closed.quanto_price(kind, side, asset, k, t, fixed_fx), strike, expiry, options)
    for name, values in (("strike", strike), ("expiry", expiry)):
        if values.size > 1:
            raise InputError(name, f"there are {values.size} values, and output=greeks takes one. Give a single cell.")
    greeks = closed.quanto_greeks(kind, side, asset, strike.item(), expiry.item(), fixed_fx)
    return _quanto_table(greeks.in_desk_units() if options["units"] == "desk" else greeks)


@worksheet_function("Pricing", example="=CORR_QUANTO_YIELD({0.2,0.25},{0.1,0.12},{0.3,-0.1},0.05,{0.02,0.01})")
def corr_quanto_yield(
    vols: Annotated[Array, Argument(read.vol_line, "Each asset's annual volatility, in its own currency.")],
    fx_vols: Annotated[
        Array, Argument(read.vol_line, "The volatility of each asset's exchange rate; 0 if it is domestic.")
    ],
    corr: Annotated[
        Array, Argument(read.line, "Each asset's correlation with its own exchange rate, domestic per foreign unit.")
    ],
    rate_dom: RateDom,
    rates_for: Annotated[Array, Argument(read.rate_line, "The interest rate of each asset's currency.")],
    dividends: Annotated[
        Array | None, Argument(read.rate_line, "Each asset's continuous dividend yield. Default 0.")
    ] = None,
) -> Array:
    """Quanto-adjusted yields, with which a pricer pays foreign prices in domestic money, one for one.

    Give them as the pricer's yields, with rate_dom as its rate. They lie in a row, or in a column if the inputs do.
    """
    lines = vols, fx_vols, corr, rates_for, np.zeros((1, 1)) if dividends is None else dividends
    vols, fx_vols, corr, rates_for, dividends = (line.squeeze() for line in lines)
    yields = closed.quanto_yields(vols, fx_vols, corr, rate_dom, rates_for, dividends)
    return yields.reshape(max(lines, key=np.size).shape)


@worksheet_function(
    "Pricing", example="=CORR_CONTINGENT({100,95,100,105},{0.1,0.15,0.2,0.25},0.3,1,0.05)", options=(OUTPUT, _FLOORED)
)
def corr_contingent(
    spots: Spots,
    vols: Vols,
    corr: Corr,
    expiry: Expiries,
    rate: Rate,
    yields: Yields = 0.0,
    weights: Annotated[Array | float, Argument(read.per_asset, "The amount of each asset. Default 1.")] = 1.0,
    options: Options = NO_OPTIONS,
) -> Any:
    """The value of X1 - X2, paid only if X3 ends above X4, where X is an asset's weight times its price.

    It can be negative.
    """
    market = _market(4, spots, vols, corr, rate, yields)
    floored = options["floored"]
    return _grid(
        lambda _, t: closed.contingent_price(market, t, weights, floored=floored), np.zeros((1, 1)), expiry, options
    )


@worksheet_function(
    "Pricing", example='=CORR_BARRIER("down-out","call",{100,100},0.2,0.5,90,95,0.5,0.08)', options=(OUTPUT,)
)
def corr_barrier(
    kind: Annotated[str, Argument(read.keyword, '"down-out", "up-out", "down-in" or "up-in".')],
    side: Side,
    spots: Spots,
    vols: Vols,
    corr: AssetCorr,
    strike: Strikes,
    barrier: Annotated[
        float,
        Argument(read.number, "The level of the second asset, or the only one, that knocks the option out or in."),
    ],
    expiry: Expiries,
    rate: Rate,
    yields: Yields = 0.0,
    options: Options = NO_OPTIONS,
) -> Any:
    """The price of a call or put on the first asset, knocked out or in when the second touches the barrier.

    With one asset, leave `corr` blank: it watches itself. The barrier is watched continuously and there is no rebate.
    One that the watched asset is at or past today has already been hit.
    """
    size = checks.asset_count(spots=spots, vols=vols, corr=corr, yields=yields)
    if size == 1 and corr is None:
        spots, vols, yields = (float(np.ravel(value)[0]) for value in (spots, vols, yields))
        corr = 1.0
    elif size == 1 and corr == 0:
        slips.refuse(
            "corr",
            "with 0, the barrier is on a second, independent asset. If one watches itself, leave it blank.",
        )
    market = _market(2, spots, vols, given_corr(corr, 2), rate, yields)
    return _grid(lambda k, t: closed.barrier_price(kind, side, market, k, barrier, t), strike, expiry, options)


def _market(size: int, spots: Array | float, vols: Vols, corr: Corr, rate: float, yields: Yields) -> Market:
    return Market(np.full(size, spots) if isinstance(spots, float) else spots, vols, corr, rate, yields)


def _grid(price: Callable[[float, float], Result], strikes: Array, expiries: Array, options: Options) -> Any:
    return grid_cells(lambda ks, ts: [[price(k, t) for t in ts] for k in ks], strikes, expiries, options)


def _quanto_table(greeks: closed.QuantoGreeks) -> dict[str, float]:
    return {
        "price": greeks.result.price,
        "delta spot": greeks.delta[0],
        "delta fx": greeks.delta[1],
        "gamma spot spot": greeks.gamma[0, 0],
        "gamma spot fx": greeks.gamma[0, 1],
        "gamma fx fx": greeks.gamma[1, 1],
        "vega spot": greeks.vega[0],
        "vega fx": greeks.vega[1],
        "cega spot fx": greeks.cega,
        "theta": greeks.theta,
        "rho dom": greeks.rho_dom,
        "rho for": greeks.rho_for,
        "psi": greeks.psi,
    }
