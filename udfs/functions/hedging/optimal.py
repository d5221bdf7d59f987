"""Utility-optimal payoffs and hedges."""

from typing import Annotated, Any

from udfs.arguments import AssetCorr, Corr, Horizon, Rate, RateDom, RateFor, Spots, Vols, given_corr
from udfs.reading import read
from udfs.reading.options import NAMES, NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from xlpricer import Market, hedging, payoffs
from xlpricer.runtime import checks
from xlpricer.runtime.arrays import Array

Spot = Annotated[float, Argument(read.number, "Today's exchange rate, in domestic units per foreign unit.")]
Vol = Annotated[float, Argument(read.vol, "The exchange rate's annual volatility as a decimal (0.1 is 10%).")]
UtilityName = Annotated[str, Argument(read.text, '"exponential" (default), "quadratic", "log" or "power".')]
Aversion = Annotated[
    float | None,
    Argument(
        read.number,
        "The a in -exp(-aW), W-aW^2 or W^(1-a)/(1-a); log ignores it. "
        "Default: a relative risk aversion of 1, or 2 for power.",
    ),
]
RELATIVE = Option(
    "relative", read.flag, "true reads aversion as the relative risk aversion, so that utilities compare.", False
)


def output_option(*choices: str, help: str) -> Option:
    """`output=`, with the first of `choices` as its default."""
    return Option("output", read.one_of(choices), help, choices[0])


def market_of(size: int, spots: Any, vols: Any, corr: Any, rate: float, yields: Any = 0.0) -> Market:
    spots = checks.per_asset("spots", spots, size, checks.positive)
    return Market(spots, vols, given_corr(corr, size), rate, yields)


def labelled_by_asset(names: tuple[str, ...], columns: dict[str, Array]) -> dict[str, float]:
    """Rows such as `delta S1`, one for each figure and asset."""
    return {
        f"{label} {name}": value for label, values in columns.items() for name, value in zip(names, values, strict=True)
    }


@worksheet_function(
    "Hedging",
    example="=HEDGE_TENDER({0.6;0.8;1;1.25;1.6},0.5,1,0.3,1,0.04,0.06)",
    options=(
        output_option(
            "hedge",
            "forward",
            "initial",
            "total",
            "detail",
            help="hedge (default); forward for the classic hedge's payoff; initial for what is held without the bid; "
            "total for initial plus hedge; detail for the forward ratio and certainty equivalents.",
        ),
        Option("amount", read.number, "The foreign amount that the bid brings (default 1).", 1.0),
        RELATIVE,
        Option("cap", read.number, "The exchange rate at which a call ends the forward's loss, in output=detail."),
    ),
)
def hedge_tender(
    fx_levels: Annotated[Array, Argument(read.grid, "Exchange rates at the horizon, in a range of any shape.")],
    probability: Annotated[float, Argument(read.number, "The chance that the bid is won, from 0 to 1.")],
    spot: Spot,
    vol: Vol,
    horizon: Horizon,
    rate_dom: RateDom,
    rate_for: RateFor,
    drift: Annotated[
        float | None,
        Argument(read.rate, "The exchange rate's expected annual growth. Default rate_dom - rate_for: no premium."),
    ] = None,
    utility: UtilityName = "exponential",
    aversion: Aversion = None,
    wealth: Annotated[
        float | None, Argument(read.number, "Today's domestic wealth. Default: the foreign amount at the spot rate.")
    ] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The payoff of the best hedge of one foreign unit that is received only if a bid is won.

    The result is shaped like `fx_levels`, in domestic units at the horizon. The hedge costs nothing today.

    `output=detail` is a table of two columns and ten rows: `forward ratio` (the classic share of the amount to sell
    forward), `certainty equivalent optimal`, `certainty equivalent forward`, `certainty equivalent unhedged`, `forward
    rate`, `expected rate`, `risk premium`, `aversion`, `wealth` and `cap` (by default three standard deviations up).
    """
    preference = hedging.Utility(utility, aversion, options["relative"])
    tender = hedging.Tender(
        probability, spot, vol, horizon, rate_dom, rate_for, drift, preference, wealth, amount=options["amount"]
    )
    if options["output"] != "detail":
        curves = {"forward": tender.forward_hedge, "initial": tender.initial, "total": tender.total}
        return curves.get(options["output"], tender.hedge)(fx_levels)
    equivalents = tender.certainty_equivalents(options["cap"])
    return {
        "forward ratio": tender.forward_ratio,
        "certainty equivalent optimal": equivalents.optimal,
        "certainty equivalent forward": equivalents.forward,
        "certainty equivalent unhedged": equivalents.unhedged,
        "forward rate": tender.forward_rate,
        "expected rate": tender.expected_rate,
        "risk premium": tender.premium,
        "aversion": tender.aversion,
        "wealth": tender.wealth,
        "cap": options["cap"] or tender.default_cap,
    }


@worksheet_function(
    "Hedging",
    example='=HEDGE_OPTIMAL_PAYOFF({90,100;110,95;120,120},{100,100},{0.2,0.25},0.3,{0.08,0.06},1,0.04,"log")',
    options=(
        output_option("payoff", "detail", help="payoff (default), or detail for what to hold today and what it earns."),
        Option(
            "yields", read.rate_vector, "The assets' continuous yields, such as 0.02,0.03, or one for all. Default 0."
        ),
        RELATIVE,
        NAMES,
    ),
)
def hedge_optimal_payoff(
    levels: Annotated[Array, Argument(read.grid, "Prices at the horizon: a column per asset, a row per outcome.")],
    spots: Spots,
    vols: Vols,
    corr: AssetCorr,
    drifts: Annotated[
        Array | float, Argument(read.per_asset, "Each price's expected annual growth, continuously compounded.")
    ],
    horizon: Horizon,
    rate: Rate,
    utility: UtilityName = "exponential",
    aversion: Aversion = None,
    wealth: Annotated[float, Argument(read.number, "What the payoff costs today. Default 1.")] = 1.0,
    options: Options = NO_OPTIONS,
) -> Any:
    """The payoff on several assets that has the highest expected utility among all that today's wealth can buy.

    The result is a column, with the wealth at the horizon for each row of `levels`.

    `output=detail` is a table of two columns: `certainty equivalent` and `mean` (of wealth at the horizon),
    `sharpe ratio`, `aversion`, `wealth`, `cash`, then `exposure S1`... (the money to hold in each asset today) and
    `exponent S1`... (the powers of the prices in the pricing kernel).
    """
    yields = 0.0 if options["yields"] is None else options["yields"].squeeze()
    size = checks.asset_count(spots=spots, vols=vols, corr=corr, drifts=drifts, yields=yields)
    if size == 1 and corr is not None:  # single values serve every column of levels
        size = checks.asset_count(levels=levels[0])
    market = market_of(size, spots, vols, corr, rate, yields)
    best = hedging.OptimalPayoff(
        market, drifts, horizon, hedging.Utility(utility, aversion, options["relative"]), wealth
    )
    if options["output"] == "payoff":
        return best(levels.T if levels.shape[1] != size == len(levels) else levels)
    names = payoffs.asset_names(options["names"], size)
    return {
        "certainty equivalent": best.certainty_equivalent,
        "mean": best.mean,
        "sharpe ratio": best.sharpe_ratio,
        "aversion": best.aversion,
        "wealth": best.wealth,
        "cash": best.wealth - best.exposures.sum(),
        **labelled_by_asset(names, {"exposure": best.exposures, "exponent": best.exponents}),
    }


@worksheet_function(
    "Hedging",
    example="=HEDGE_FOREIGN_EQUITY({80;100;120},{1.1,1.2,1.3},{100,1.2},{0.2,0.1},0.3,{0.07,0.01},1,0.04,0.03)",
    options=(
        output_option(
            "hedge",
            "total",
            "unhedged",
            "detail",
            help="hedge (default); total or unhedged for the wealth with or without it; detail for the hedge ratio.",
        ),
        Option("shares", read.number, "The number of shares held, if the rest of wealth is in domestic cash."),
        Option("dividend", read.rate, "The share's continuous dividend yield, reinvested. Default 0.", 0.0),
        RELATIVE,
    ),
)
def hedge_foreign_equity(
    equity_levels: Annotated[Array, Argument(read.line, "Share prices at the horizon, in the foreign currency.")],
    fx_levels: Annotated[Array, Argument(read.line, "Exchange rates at the horizon, in a row or a column.")],
    spots: Annotated[
        Array | float,
        Argument(read.per_asset, "Today's share price in its own currency, then the domestic price of that currency."),
    ],
    vols: Annotated[Array | float, Argument(read.vols, "The volatilities of the share and the exchange rate.")],
    corr: Corr,
    drifts: Annotated[
        Array | float,
        Argument(read.per_asset, "The expected annual growth of the share's own price, then of the exchange rate."),
    ],
    horizon: Horizon,
    rate_dom: RateDom,
    rate_for: RateFor,
    utility: UtilityName = "exponential",
    aversion: Aversion = None,
    wealth: Annotated[
        float | None,
        Argument(
            read.number, "Today's domestic wealth, all in the holding unless shares= is given. Default: one share."
        ),
    ] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The payoff of the best hedge of shares that are priced in a foreign currency, on a grid of outcomes.

    Share prices run down and exchange rates across, unless the two ranges themselves lie the other way. Payoffs are in
    domestic units at the horizon. The hedge costs nothing today.

    `output=detail` is a table of two columns and eleven rows: `hedge ratio` (the share of the currency exposure to take
    off today), `equity exposure` and `currency exposure` (the domestic amounts that remain), `holding value`,
    `equity premium`, `currency premium`, `quanto adjustment`, `certainty equivalent` and `mean` (of hedged wealth at
    the horizon), `aversion` and `wealth`.
    """
    preference = hedging.Utility(utility, aversion, options["relative"])
    terms = {"shares": options["shares"], "dividend": options["dividend"]}
    holding = hedging.ForeignEquity(spots, vols, corr, drifts, horizon, rate_dom, rate_for, preference, wealth, **terms)
    if options["output"] != "detail":
        grids = {"hedge": holding.hedge, "total": holding.total, "unhedged": holding.unhedged}
        grid = grids[options["output"]](equity_levels, fx_levels)
        return grid.T if equity_levels.shape[0] == 1 and fx_levels.shape[1] == 1 else grid
    best = holding.optimal
    return {
        "hedge ratio": holding.hedge_ratio,
        "equity exposure": best.exposures[0],
        "currency exposure": best.exposures[1],
        "holding value": holding.holding_value,
        "equity premium": best.premiums[0],
        "currency premium": best.premiums[1],
        "quanto adjustment": holding.quanto_adjustment,
        "certainty equivalent": best.certainty_equivalent,
        "mean": best.mean,
        "aversion": best.aversion,
        "wealth": best.wealth,
    }
