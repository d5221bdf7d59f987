"""What deals would lose if the past's moves came again."""

import re
from typing import Annotated, Any

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.deals.arguments import BY, PRICING_OPTIONS, DealTable, FixingsTable, settings_of
from udfs.reading import read
from udfs.reading.cells import Cells
from udfs.reading.market.correlations import is_history
from udfs.reading.market.page import market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions.deals.table import read_deals
from udfs.registry import Argument, worksheet_function
from udfs.reports.deals.book import DealBook
from udfs.reports.deals.value_at_risk import OUTPUTS, VarReport
from udfs.reports.rows import ERRORS
from xlpricer import InputError
from xlpricer.history.prices import MAX_PRICES
from xlpricer.history.var import CONFIDENCE, checked_confidence
from xlpricer.runtime import checks

_DEAL = '"type=put; asset=EURUSD; side=sell; strike=1.08; expiry=6M; notional=5m"'
_MARKET = '{"asset","rate","spot","vol";"USD",0.041,"","";"EUR",0.022,"","";"EURUSD","",1.085,0.076}'
_HISTORY = '{"EURUSD";1.091;1.084;1.088;1.079;1.082;1.085}'
_ONLY_WITH = {"count": ("worst",), "horizon": OUTPUTS[:3], "window": OUTPUTS[:3]}


def _count(cells: Cells) -> int:
    return checks.whole(cells.name, read.whole(cells), 1, MAX_PRICES)


def _rows(cells: Cells) -> int:
    """The horizon of a daily history is often written 10d."""
    return _count(Cells(cells.name, re.sub(r"(?<=[0-9]) ?(?:d|days?)$", "", read.keyword(cells))))


@worksheet_function(
    "Deals",
    example=f'=DEAL_VAR({_DEAL},{_MARKET},{_HISTORY},,,"confidence=80%")',
    options=(
        Option("output", read.one_of(OUTPUTS), "risk (default), days, worst or replay.", "risk"),
        Option("confidence", lambda cells: checked_confidence(read.number(cells)), "Default 99%.", CONFIDENCE),
        Option("horizon", _rows, "The rows of the history that each move spans. Default 1."),
        Option("from", read.day, "The first date of the history to use."),
        Option("to", read.day, "The last date of the history to use."),
        Option("window", _count, "Use only the last so many moves."),
        Option("count", _count, "For output=worst: how many days. Default 10."),
        BY,
        ERRORS,
        *PRICING_OPTIONS,
    ),
)
def deal_var(
    deals: DealTable,
    market: MarketTable,
    history: Annotated[
        Cells,
        Argument(read.raw, 'Dates, and a column for each price, such as EURUSD, and any volatility, as "EURUSD vol".'),
    ],
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The value at risk of deals, from repricing them under each of a history's moves; or the replay of a crisis.

    [The quarter end](quarter-end.md#value-at-risk) says what moves and what stays.

    | `output=` | Gives |
    |---|---|
    | `risk` | `value at risk` and `expected shortfall`, as losses; then `error`, and what they rest on |
    | `risk`, with `by=` | a row per group: those two alone, and its `contribution` to the book's expected shortfall |
    | `days` | a row per move: `date`, `profit`, and with `by=` a column per group |
    | `worst` | the same for the worst days, with the move of each series |
    | `replay` | the profit under the one move from `from=` to `to=` |
    """
    for key, outputs in _ONLY_WITH.items():
        if options[key] is not None and options["output"] not in outputs:
            raise InputError(f"options ({key})", f"output={options['output']} has no use for this. Leave it out.")
    base_of_corr = options["base"] if corr is not None and is_history(corr) else None
    quotes = market_of(market, corr, {**options, "base": base_of_corr})
    book = DealBook(read_deals(deals), quotes, fixings, options["currency"], options["errors"] == "keep")
    return VarReport(book, history, settings_of(options), options).cells()
