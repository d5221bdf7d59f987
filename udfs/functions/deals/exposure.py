"""What counterparties could come to owe, and the credit adjustments to a book's value."""

import re
from datetime import date
from typing import Annotated, Any

import numpy as np

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.deals.arguments import PRICING_OPTIONS, DealTable, FixingsTable, settings_of
from udfs.reading import read, text
from udfs.reading.cells import Cells
from udfs.reading.credit import CreditTable
from udfs.reading.market.page import market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions.deals.table import read_deals
from udfs.registry import Argument, worksheet_function
from udfs.reports.deals.book import DealBook
from udfs.reports.deals.exposure import OUTPUTS, ExposureReport, Request
from udfs.reports.rows import ERRORS
from udfs.serials import serial
from udfs.values import Cell
from xlpricer.dates.tenors import DAYS_A_YEAR, Tenor, add_months
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array

_BETWEEN_DATES = r"[,;|]|(?<=[0-9][DWMYdwmy])\s+(?=[0-9])"
_DEAL = '"type=forward; counterparty=North; asset=EURUSD; strike=1.1; expiry=2Y; notional=10m"'
_MARKET = '{"asset","rate","spot","vol";"USD",0.04,"","";"EUR",0.02,"","";"EURUSD","",1.085,0.08}'
_CREDIT = '{"counterparty","spread","limit";"North","120bp","5m";"own","300bp",""}'


@worksheet_function(
    "Deals",
    example=f"=DEAL_EXPOSURE({_DEAL},{_MARKET},,,{_CREDIT})",
    options=(
        Option("output", read.one_of(OUTPUTS), "summary (default), or profile for a row per date.", "summary"),
        Option("dates", read.raw, "The profile's dates, tenors or years, such as 3M, 6M, 1Y. Default its own."),
        Option("confidence", read.number, "The PFE is not exceeded with this probability. Default 95%.", 0.95),
        ERRORS,
        *PRICING_OPTIONS,
    ),
)
def deal_exposure(
    deals: DealTable,
    market: MarketTable,
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    credit: Annotated[
        Cells | None,
        Argument(
            read.raw,
            "A table of counterparty and spread, with any tenor, recovery, limit and threshold. The row own is yours.",
        ),
    ] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """What each counterparty could come to owe you, its use of a limit, and the book's value after credit: CVA and DVA.

    [The quarter end](quarter-end.md#credit-exposure-cva-and-dva) defines the figures. Each row begins with its
    `counterparty`.

    | `output=` | Gives |
    |---|---|
    | `summary` | `value`, `peak pfe`, `peak date`, `cva`, `dva`, `adjusted value`, `limit`, `limit used` |
    | `profile` | `date`, `expected exposure`, `pfe`, `expected negative exposure`, undiscounted |

    With no `credit`, the three that need a spread are #N/A. `errors=keep` adds a `status`. `paths=` is for each
    counterparty's exposure, and leaves today's values as they are.
    """
    quotes = market_of(market, corr, options)
    book = DealBook(read_deals(deals), quotes, fixings, options["currency"], options["errors"] == "keep")
    dates = None if options["dates"] is None else _years(options["dates"], quotes.today)
    request = Request(options["output"], settings_of(options), options["confidence"], dates)
    table = None if credit is None else CreditTable(_dated(credit, quotes.today))
    return ExposureReport(book, table, request).cells()


def _dated(cells: Cells, today: date | None) -> Cells:
    """With dates and tenors counted from the page's own day."""
    return Cells(cells.name, cells.rows, {"today": today and serial(today)})


def _years(cells: Cells, today: date | None) -> Array:
    """On a page with a date, months are the calendar's and each time is a whole day."""
    entries: list[Cell] = [first := cells.cell(0, 0)]
    if isinstance(first, str) and re.fullmatch(r"[0-9.,;{} ]+", first) and not any(text.date_readings(first)):
        entries = read.listed(cells).tolist()
    elif isinstance(first, str) and not any(text.date_readings(first)):
        entries = [each.strip() for each in re.split(_BETWEEN_DATES, first.strip("{} ")) if each.strip()]
    for at, entry in enumerate(entries):
        if today and isinstance(entry, str) and (tenor := Tenor.parse(entry)) and tenor.unit == "M":
            entries[at] = add_months(today, min(tenor.count, round(12 * limits.MAX_YEARS) + 1))
    years = np.ravel(read.years_line(_dated(Cells(cells.name, [entries]), today))) if entries else np.empty(0)
    return np.round(years * DAYS_A_YEAR) / DAYS_A_YEAR if today else years
