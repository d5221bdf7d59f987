"""The price by the best engine, and the Greeks."""

from functools import partial
from typing import Annotated, Any

from udfs.reading import read
from udfs.reading.options import NAMES, NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from udfs.reports.greeks import GREEKS, UNITS, greeks_table, in_units
from udfs.trades import PRICER_OPTIONS, TOLERANCE, TradeArguments, detail, warn_of
from xlpricer import payoffs, pricing


@worksheet_function(
    "Pricing", example='=CORR_PRICE("max call",{100,100,100},0.2,0.5,100,1,0.1)', options=(*PRICER_OPTIONS, TOLERANCE)
)
def corr_price(trade: TradeArguments, options: Options) -> Any:
    """The price of an option on correlated assets, from flat volatilities and rates, by the best method for it.

    It takes the fastest method that meets `tolerance=`. Where none can, it [warns or fails](formulas.md#results).
    """
    return trade.priced(partial(pricing.price_grid, tolerance=options["tolerance"]), options)


@worksheet_function(
    "Pricing",
    example='=CORR_GREEKS("exchange",{22,20},{0.2,0.25},0.5,0,0.5,0.1,{0.06,0.04})',
    options=(
        Option("engine", read.one_of(("auto", *pricing.ENGINES)), "auto (default), closed, lattice or mc.", "auto"),
        UNITS,
        Option(
            "output",
            read.one_of(("greeks", "detail")),
            "detail adds the price's error, the method and any warning to the table.",
            "greeks",
        ),
        NAMES,
        TOLERANCE,
    ),
)
def corr_greeks(
    trade: TradeArguments,
    greek: Annotated[
        str | None,
        Argument(
            read.one_of(GREEKS),
            "Leave out for all. Or delta, vega, psi (a column); gamma, cega (a matrix); theta, rho (a number).",
        ),
    ] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The sensitivities of an option's price: deltas, cross-gammas, vegas, cegas, theta, rho and psi.

    The table's labels are `price`, `delta S1`, `gamma S1 S2`, `vega S1`, `cega S1 S2`, `theta`, `rho` and `psi S1`,
    each pair once, in the assets' order. They are plain derivatives: cega is the risk to a pair's correlation, psi
    the risk to a yield, and theta is per year of passing time. A formula's `S1_0` stays fixed.
    """
    payoff, market, expiry, exercise = trade.single(options)
    greeks = pricing.greeks(
        payoff,
        market,
        expiry,
        exercise,
        engine=options["engine"],
        spot_only=greek in ("delta", "gamma"),
        tolerance=options["tolerance"],
    )
    warn_of(greeks.result, "greeks")
    greeks = in_units(greeks, options)
    if greek:
        return getattr(greeks, greek)
    table = greeks_table(greeks, payoffs.asset_names(options["names"], market.size))
    return table | detail(greeks.result) if options["output"] == "detail" else table
