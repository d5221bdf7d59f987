"""A whole book in one formula."""

from typing import Annotated, Any

from udfs.arguments import Rate
from udfs.reading import matrix, read
from udfs.reading.cells import Cells
from udfs.reading.options import Option, Options
from udfs.reading.positions.options import COLUMN_OPTIONS
from udfs.reading.positions.trades import TradeTable, read_market
from udfs.registry import Argument, worksheet_function
from udfs.reports.greeks import UNITS
from udfs.reports.rows import ERRORS
from udfs.reports.trades import OUTPUTS, BookReport
from udfs.trades import TOLERANCE


@worksheet_function(
    "Pricing",
    example=(
        '=CORR_BOOK({"id","payoff","assets","strike","expiry","quantity";"T1","basket put","DAX, FTSE",100,1,500;'
        '"T2","exchange","FTSE, DAX",0,0.5,-200},{"asset","spot","vol";"DAX",100,0.17;"FTSE",100,0.15},0.37,0.05)'
    ),
    options=(
        Option(
            "output",
            read.one_of(OUTPUTS),
            "trades (default), detail, risk, gamma, cega, summary or scenarios.",
            "trades",
        ),
        Option("greeks", read.flag, "false gives prices only, which is quicker.", True),
        ERRORS,
        UNITS,
        Option("spot_shifts", read.listed, "For scenarios: moves of every spot. Default -10%,-5%,0,5%,10%."),
        Option("vol_shifts", read.listed, "For scenarios: amounts added to every volatility. Default -5%,0,5%."),
        Option("corr_shifts", read.listed, "For scenarios: amounts added to every correlation. Default -0.2,0,0.2."),
        TOLERANCE,
        *COLUMN_OPTIONS,
    ),
)
def corr_book(
    trades: Annotated[
        Cells,
        Argument(
            read.raw,
            'A table headed id, payoff, assets (names, as "DAX, FTSE"), strike, expiry, and optionally quantity or '
            "notional, side, weights, exercise and vol.",
        ),
    ],
    market: Annotated[
        Cells, Argument(read.raw, "A table headed asset, spot, vol, and optionally yield or interest rate.")
    ],
    corr: Annotated[
        matrix.NamedMatrix | None,
        Argument(
            matrix.named_correlation,
            "One correlation for all pairs, or a matrix: in the market table's order, or in any order with its names.",
            may_be_blank=True,
        ),
    ],
    rate: Rate,
    options: Options,
) -> Any:
    """Prices, Greeks and net risk of a table of options, from flat volatilities and rates.

    [A book](risk.md#a-book) has the columns. `price` is for one option. `value` and the Greeks are times `quantity`,
    and negative for a sale.

    | `output=` | Columns |
    |---|---|
    | `trades` | `id`, `price`, `value`; each asset's `delta DAX`, `gamma DAX`, `vega DAX`; `cega`, `theta`, `rho` |
    | `detail` | the same, then `error`, `method`, `warning` |
    | `risk` | a row per asset: `asset`, `delta`, `cash delta`, `gamma`, `vega`, `psi` |
    | `gamma`, `cega` | the net matrix, with the assets' names |
    | `summary` | a labelled table: `trades`, `value`, `cega`, `theta`, `rho` |
    | `scenarios` | `spot shift`, `vol shift`, `corr shift`, `value`, `profit`, `note` |

    A single `cega` is the risk to all correlations moving together. Once any shift is given, those left out are 0.

    With [`errors=keep`](exports.md#checking-a-book), every output ends with `status`.
    """
    assets, names = read_market(market, corr, rate)
    return BookReport(assets, names, TradeTable(trades, assets, names), options).cells()
