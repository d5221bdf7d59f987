"""The sheets that a desk fills, by hand or from files. They do not print."""

from typing import Any

from xlsxwriter.utility import xl_col_to_name

from workbooks.builders.hedge_programme import example
from workbooks.builders.hedge_programme.shared import (
    BANDS,
    MOST_ASSETS,
    MOST_DEALS,
    MOST_EXPOSURES,
    MOST_FIXINGS,
    MOST_LISTED,
    MOST_QUOTES,
)
from workbooks.kit import Book, look, quotes
from workbooks.kit.tables import input_table, padded

_BANDS = ((6, 0.6, 1.0), (12, 0.3, 0.8), (None, 0.0, 0.5))
_DEALING = (("USD", "EURUSD", 0.0004), ("GBP", "EURGBP", 0.0005), ("JPY", "EURJPY", 0.0006), ("BRENT", "BRENT", 0.003))
_BUDGET_RATES = (("EURUSD", 1.10), ("EURGBP", 0.85), ("EURJPY", 160), ("BRENT in EUR", 68))
_CORRELATIONS = ((), (0.35,), (0.40, 0.10), (0.10, -0.10, 0.20))


def write(book: Book) -> None:
    first = len(book.sheets)
    _policy(book)
    about = "Net flows, positive when received, and oil in barrels. uncertainty is the forecast's standard deviation."
    input_table(book, "Exposures", about, example.EXPOSURES, MOST_EXPOSURES, 10)
    deals = [example.DEAL_COLUMNS, *([deal.get(term) for term in example.DEAL_COLUMNS] for deal in example.DEALS)]
    about = "To buy EURUSD is to buy euros and sell dollars. With every or dates, the notional is for each date."
    input_table(book, "Deals", about, deals, MOST_DEALS, 28)
    input_table(book, "Fixings", "Past prices, for the deals that have begun.", example.FIXINGS, MOST_FIXINGS, 10)
    quotes.quote_page(
        book, "Quotes", "Today's quotes", names=("market", "valuation_date", ""), room=MOST_QUOTES, spare=6
    )
    before = example.previous_rows(), example.PREVIOUS_DAY, ("previous_market", "previous_date", "")
    quotes.quote_page(
        book, "Previous quotes", "The quotes from which P&L is measured", *before, room=MOST_QUOTES, spare=6
    )
    for sheet in book.sheets[first:]:
        sheet.prints = False


def _policy(book: Book) -> None:
    about = "Yellow cells are inputs, here and on the next five sheets. These figures are examples."
    sheet = book.sheet("Policy", "Policy and assumptions", about, [26, *[13] * MOST_LISTED])
    sheet.fields(
        "B4",
        [
            ("Limit on cash flow at risk", "risk_limit", 2_500_000, look.WHOLE, "=reporting_currency"),
            ("Confidence", "confidence", 0.95, look.number("0.0%"), "that the worst case is beaten"),
            (
                "Budget for new deals",
                "premium_budget",
                25_000,
                look.WHOLE,
                '=reporting_currency&", for premiums and dealing spreads"',
            ),
        ],
    )
    sheet.labels("B7", ["Notice on every page"])
    sheet.text("C7:G7", example.NOTICE, look.INPUT | look.LEFT)
    sheet.define("notice", "C7")
    sheet.field("B8", "Reporting currency", "reporting_currency", "EUR", look.RIGHT)

    sheet.heading("B9", "Share of each month's flow to hedge")
    sheet.header("B10", ["Months, counting this one", "Least", "Most", "Up to"])
    last = 10 + BANDS
    sheet.inputs(f"B11:B{last - 1}", [band[0] for band in _BANDS], look.LEFT, "band_months")
    sheet.labels(f"B{last}", ["later"])
    sheet.inputs(f"C11:D{last}", [share for band in _BANDS for share in band[1:]], look.ROUND_PERCENT, "band_limits")
    sheet.formulas(f"E11:E{last - 1}", "=EOMONTH(valuation_date,B<r>-1)", look.DAY, "band_ends")

    sheet.heading("B15", "What the plan may deal")
    sheet.header("B16", ["Currency or commodity", "Dealt as", "Spread on forwards", "Spread on options"], 2, lines=2)
    last = 16 + MOST_ASSETS
    cells = padded(_DEALING, 4)
    sheet.inputs(f"B17:E{last}", cells, lambda _, column: look.PERCENT if column > 1 else look.LEFT, "dealing")
    sheet.note(
        f"G17:J{last}",
        "Give a row to everything in the forecast but the reporting currency. A spread is what the bank charges over "
        "mid, as a share of the notional. Give options a spread to let the plan buy them too, struck at the forward.",
    )

    sheet.heading(f"B{last + 2}", "Correlations of the prices, as they are quoted")
    rows: list[list[Any]] = [[None, *quotes.ASSETS]]
    rows += [[asset, *pairs, 1] for asset, pairs in zip(quotes.ASSETS, _CORRELATIONS, strict=True)]
    sheet.inputs(
        f"B{last + 3}:{xl_col_to_name(1 + MOST_LISTED)}{last + 3 + MOST_LISTED}",
        padded(rows, 1 + MOST_LISTED),
        lambda row, column: (look.TWO_PLACES if column else look.LEFT) | {"bold": not (row and column)},
        "corr",
    )

    top = last + 5 + MOST_LISTED
    sheet.heading(f"B{top}", "The budget's rates")
    sheet.header(f"B{top + 1}", ["Quoted as", "Rate"])
    address, styles = f"B{top + 2}:C{top + 1 + MOST_ASSETS}", look.after_labels(look.PRICE)
    sheet.inputs(address, padded(_BUDGET_RATES, 2), styles, "budget_rates")
    sheet.note(
        f"E{top + 2}:H{top + 6}",
        "Name a currency by its pair with the reporting currency, either way round. A commodity's price is in the "
        "reporting currency, and is named like BRENT in EUR.",
    )
