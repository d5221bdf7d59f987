"""What deals could lose, and why their value moved."""

from typing import Annotated, Any

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.deals.arguments import BY, PRICING_OPTIONS, DealTable, FixingsTable, settings_of
from udfs.reading import read
from udfs.reading.cells import Cells
from udfs.reading.market.page import market_of
from udfs.reading.market.shocks import shocks
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions.deals.table import read_deals
from udfs.registry import Argument, worksheet_function
from udfs.reports.deals.accounts import INTRINSIC, check_options
from udfs.reports.deals.book import DealBook
from udfs.reports.deals.risk import OUTPUTS, explain_cells, movement_cells, risk_cells
from udfs.reports.greeks import UNITS
from udfs.reports.memory import remembered
from udfs.reports.rows import ERRORS
from xlpricer import InputError, risk
from xlpricer.deals import Deal
from xlpricer.risk.deals.explain import market_named
from xlpricer.risk.deals.movement import Ends, ends_of
from xlpricer.runtime import warnings

_DEAL = '"type=put; asset=EURUSD; strike=1.08; expiry=6M; notional=5m"'
_MARKET = '{{"asset","rate","spot","vol";"USD",0.041,"","";"EUR",0.022,"","";"EURUSD","",{},{}}}'


@worksheet_function(
    "Deals",
    example=f"=DEAL_RISK({_DEAL},{_MARKET.format(1.085, 0.076)})",
    options=(
        Option("output", read.one_of(OUTPUTS), f"greeks (default), {', '.join(OUTPUTS[1:])}.", "greeks"),
        BY,
        ERRORS,
        UNITS,
        Option(
            "show", read.one_of(("risk", "error")), "error for the bound on each number's error by simulation.", "risk"
        ),
        Option("spot_shifts", read.listed, "For scenarios: moves of the spots. Default -10%,-5%,0,5%,10%."),
        Option("vol_shifts", read.listed, "For scenarios: amounts added to every vol, such as -1%,0,1%."),
        Option("corr_shifts", read.listed, "For scenarios: amounts added to every correlation."),
        Option("rate_shifts", read.listed, "For scenarios: amounts added to every interest rate."),
        Option("assets", read.words, "For scenarios: the assets, crosses or currencies that move. Default all."),
        Option("shock", shocks, "For scenarios: moves such as USD -10%, BRENT +30%. Put | between several scenarios."),
        *PRICING_OPTIONS,
    ),
)
def deal_risk(
    deals: DealTable,
    market: MarketTable,
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The Greeks of a deal or a book, its risk to each quote on the page, or its value in scenarios.

    [Risk and P&L](deal-risk.md) has each output, and what each number holds fixed. The columns of `output=scenarios`
    are `spot shift`, `vol shift`, `corr shift`, `value`, `profit` and `note`, then any `rate shift` and `shock`.
    """
    quotes, keep = market_of(market, corr, options), options["errors"] == "keep"
    settings, is_one_total = settings_of(options), options["output"] != "table" and not (keep or options["by"])
    in_lots = settings if is_one_total else None
    book = DealBook(read_deals(deals), quotes, fixings, options["currency"], keep, in_lots=in_lots)
    book.join_lots()
    return risk_cells(book, settings, options)


@worksheet_function(
    "Deals",
    example=(
        f"=DEAL_EXPLAIN({_DEAL},{_MARKET.format(1.085, 0.076)},{_MARKET.format(1.071, 0.081)},,,"
        '"from=2026-03-02; to=2026-03-09")'
    ),
    options=(
        Option("from", read.day, "The date of the first market, if its page has none."),
        Option("to", read.day, "The date of the second market, if its page has none."),
        Option(
            "output",
            read.one_of(("total", "table", "parts")),
            "total (default), table for a row per deal, or parts.",
            "total",
        ),
        INTRINSIC,
        BY,
        ERRORS,
        *PRICING_OPTIONS,
    ),
)
def deal_explain(
    deals: DealTable,
    before: Annotated[Cells, Argument(read.raw, "The earlier page of quotes.")],
    after: Annotated[Cells, Argument(read.raw, "The later page of quotes.")],
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
    corr_after: Annotated[Cells | None, Argument(read.raw, "The later correlations, if they differ from corr.")] = None,
) -> Any:
    """The P&L of deals between two pages of quotes, split into time, spot, rates, volatility and correlation.

    The labels are those of [why the value moved](deal-risk.md#why-the-value-moved).
    `output=parts` gives the [movement for hedge accounting](quarter-end.md#figures-for-the-accounts):
    `intrinsic before`, `intrinsic gain`, `settled`, `intrinsic after`, `time value before`, `premiums`,
    `time value gain` and `time value after`.
    """
    check_options(options)
    if options["today"] is not None and options["to"] not in (None, options["today"]):
        raise InputError("options (today)", "this differs from to=. Date the two markets with from= and to= alone.")
    today = options["today"]
    earlier = market_of(before, corr, {**options, "today": options["from"]})
    later = market_of(after, corr_after or corr, {**options, "today": options["to"] or today})
    if earlier.today is None and today is not None:
        earlier = market_of(before, corr, options)
    if (earlier.today is None) != (later.today is None):
        key = "to" if earlier.today else "from"
        raise InputError("options", f"only one of the two markets has a date. Add {key}= for the other.")
    settings, in_parts = settings_of(options), options["output"] == "parts"

    def valued() -> tuple[DealBook, Any]:
        with warnings.collected():  # the explanation gives them
            book = DealBook(read_deals(deals), earlier, fixings, options["currency"], options["errors"] == "keep")

        def explained(terms: list[Deal], _: object) -> risk.Explanation:
            return risk.explain(terms, earlier, later, fixings, currency=book.currency, **vars(settings))

        def split(terms: list[Deal], _: object) -> Ends:
            return ends_of(terms, earlier, later, fixings, settings, book.currency, options["intrinsic"] == "spot")

        return book, book.together(split, settings) if in_parts else book.together(explained, settings)

    arguments = deals, before, after, corr, fixings, corr_after, in_parts
    with market_named("before"):
        book, explanation = remembered("explanation", arguments, options, valued)
        if in_parts:
            return movement_cells(book, explanation, options)
    return explain_cells(book, explanation, corr_after is not None, options)
