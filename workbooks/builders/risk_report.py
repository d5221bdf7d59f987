"""A one-page risk report on a book of trades, for `xlpricer calc --data trades=today.csv`."""

from datetime import date
from pathlib import Path

from xlsxwriter.utility import xl_col_to_name

from workbooks.kit import Book, Series, Sheet, Style, labelled, look
from workbooks.kit.look import ANY_SIZE, LEFT, PERCENT, SHRUNK, TWO_PLACES, WHOLE

_MOST_TRADES, _MOST_ASSETS = 500, 10
_LARGEST = 10
_MARKET = (  # asset, spot, volatility, yield
    ("DAX", 16_750, 0.16, 0.0),
    ("CAC", 7_540, 0.17, 0.03),
    ("AEX", 787, 0.15, 0.025),
    ("IBEX", 10_100, 0.18, 0.04),
    ("MIB", 30_350, 0.20, 0.04),
)
_CORRELATIONS = ((), (0.88,), (0.82, 0.84), (0.76, 0.78, 0.70), (0.83, 0.84, 0.75, 0.82))
_TRADES = (  # id, payoff, assets, strike, expiry, quantity, weights, exercise
    ("T-101", "put", "DAX", 16_000, date(2024, 6, 21), 900, None, "european"),
    ("T-102", "call", "CAC", 7_800, date(2024, 9, 20), -1_500, None, "european"),
    ("T-103", "put", "AEX", 760, date(2024, 12, 20), 9_000, None, "american"),
    ("T-104", "basket put", "DAX, CAC, AEX", 98, date(2024, 12, 20), 150_000, "0.002, 0.0044, 0.042", "european"),
    ("T-105", "exchange", "DAX, CAC", 0, date(2024, 6, 21), 1_000, "1, 2.2", "european"),
    ("T-106", "spread call", "MIB, IBEX", 500, date(2024, 9, 20), -400, "1, 3", "european"),
    ("T-107", "min put", "IBEX, MIB", 95, date(2024, 12, 20), -80_000, "0.01, 0.0033", "european"),
    ("T-108", "max call", "DAX, AEX", 105, date(2025, 6, 20), 60_000, "0.006, 0.127", "european"),
    ("T-109", "basket call", "IBEX, MIB", 102, date(2024, 6, 21), 90_000, "0.005, 0.00165", "european"),
    ("T-110", "call", "MIB", 32_000, date(2024, 3, 15), -600, None, "european"),
    ("T-111", "put", "IBEX", 9_500, date(2024, 9, 20), 1_200, None, "european"),
    ("T-112", "min call", "CAC, AEX", 100, date(2024, 12, 20), 70_000, "0.0133, 0.127", "european"),
)
_DATE_OR_YEARS = look.number("[<1000]0.00;yyyy-mm-dd")
_SHIFTS = "spot_shifts=-20%,-10%,-5%,0,5%,10%,20%; vol_shifts=0; corr_shifts=0"


def _book(options: str) -> str:
    return f'CORR_BOOK(trades,market,corr,interest_rate,"{options}; today="&valuation_date)'


def _looked_up(table: str, key: str, head: str) -> str:
    """The entry under `head` in the row that column B names. A file may have its columns in any order."""
    keys, column = (f'MATCH("{text}",INDEX({table},1,0),0)' for text in (key, head))
    return labelled(table, '$B<r>&""', column, keys)


def build(path: Path) -> None:
    with Book(path, "Risk report") as book:
        sheet = book.sheet(
            "Report",
            "Risk report",
            "Amounts are in euros.",
            [15, 15, 15, 15, 15, 15, 15],
            portrait=True,
        )
        _totals(sheet)
        _by_asset(sheet)
        _largest(sheet)
        _scenarios(sheet)
        _trades(book)
        _market(book)
        _workings(book)
        for other in book.sheets[1:]:
            other.prints = False


def _totals(sheet: Sheet) -> None:
    sheet.heading("B4", "The book")
    heads = ["Valued on", "Trades", "Value", "Theta, a day", "Rho, per point", "Cega, per 0.01", "Worst scenario"]
    sheet.header("B5", heads)
    large = look.KEY | {"font_size": 12} | SHRUNK
    sheet.formulas("B6", "=valuation_date", large | look.DATE | LEFT)
    for column, label in zip("CDEFG", ("trades", "value", "theta", "rho", "cega"), strict=True):
        sheet.formulas(f"{column}6", "=" + labelled("totals", f'"{label}"'), large | WHOLE, f"book_{label}")
    sheet.formulas("H6", "=MIN(scenario_profits)", large | WHOLE)
    sheet.worksheet.set_row(5, 24)


def _by_asset(sheet: Sheet) -> None:
    sheet.heading("B8", "Net risk by asset")
    heads = ["Asset", "Spot", "Delta, units", "Cash delta", "Cash gamma,\nper 1%", "Vega, per point", "Psi, per point"]
    sheet.header("B9", heads, lines=2)
    last = 9 + _MOST_ASSETS
    sheet.formulas(f"B10:B{last}", "=INDEX(asset_risk,<i>+1,1)", LEFT | SHRUNK)
    spot = _looked_up("market", "asset", "spot")
    sheet.formulas(f"C10:C{last}", f'=IF(LEN(B<r>)=0,"",{spot})', TWO_PLACES)
    for place, column in enumerate("DEFGH", 2):
        figure = f"INDEX(asset_risk,<i>+1,{place})"
        formula = f'=IF(LEN(B<r>)=0,"",{figure}*C<r>^2/100)' if column == "F" else f"={figure}"
        sheet.formulas(f"{column}10:{column}{last}", formula, WHOLE | SHRUNK)
    sheet.gains_and_losses(f"E10:E{last}")


def _largest(sheet: Sheet) -> None:
    sheet.heading("B21", "Largest trades by value")
    sheet.header("B22", ["Trade", "Payoff", "Assets", "Expiry", "Price", "Value", "Share of gross"], left=3)
    last = 22 + _LARGEST

    def ranked(figure: str) -> str:
        return f'=IF(<i>>book_trades,"",{figure.replace("<n>", "MATCH(<i>,ranks,0)")})'

    sheet.formulas(f"B23:B{last}", ranked("INDEX(positions,<n>+1,1)"), LEFT | SHRUNK)
    for column, head in (("C", "payoff"), ("D", "assets")):
        sheet.formulas(f"{column}23:{column}{last}", ranked(_looked_up("trades", "id", head)), LEFT | SHRUNK)
    sheet.formulas(f"E23:E{last}", ranked(_looked_up("trades", "id", "expiry")), _DATE_OR_YEARS)
    sheet.formulas(f"F23:F{last}", ranked("INDEX(positions,<n>+1,2)"), TWO_PLACES | SHRUNK)
    sheet.formulas(f"G23:G{last}", ranked("INDEX(positions,<n>+1,3)"), WHOLE | SHRUNK, "largest_values")
    sheet.formulas(f"H23:H{last}", ranked("IF(SUM(sizes)>0,ABS(G<r>)/SUM(sizes),0)"), PERCENT)


def _scenarios(sheet: Sheet) -> None:
    sheet.heading("B34", "If every spot moves at once")
    sheet.header("B35", ["Move", "Profit"], left=0)
    sheet.formulas("B36:B42", "=INDEX(scenario_table,<i>+1,1)", look.number("+0%;-0%;0%"))
    sheet.formulas("C36:C42", "=INDEX(scenario_table,<i>+1,5)", WHOLE | SHRUNK, "scenario_profits")
    sheet.gains_and_losses("C36:C42")
    sheet.note(
        "B44:C48",
        "Cash gamma is the value of the change in delta when that spot rises 1%. A point is 1% of "
        "volatility, yield or rate. Cega moves every correlation by 0.01.",
    )
    sheet.chart(
        "E35:H48",
        "lines",
        "Profit on a full revaluation",
        "B36:B42",
        [Series("Profit", "C36:C42", look.NAVY, marked=True)],
        {"name": "Move in every spot", "num_format": "0%", "min": -0.2, "max": 0.2},
        {"name": "€ thousand", "num_format": "#,##0,"},
    )


def _trades(book: Book) -> None:
    sheet = book.sheet(
        "Trades",
        "Trades",
        f"Up to {_MOST_TRADES} trades, typed or from calc --data trades=FILE. Only the Report sheet prints.",
        [11, 20, 22, 11, 12, 11, 24, 12],
        portrait=True,
    )
    styles = (LEFT, LEFT, LEFT, ANY_SIZE, _DATE_OR_YEARS, WHOLE, look.INDENTED, LEFT)
    sheet.header("B4", ["id", "payoff", "assets", "strike", "expiry", "quantity"], left=3)
    sheet.text("H4", "weights", look.HEADER | look.INDENTED)
    sheet.header("I4", ["exercise"])
    sheet.inputs(f"B5:I{4 + _MOST_TRADES}", [cell for row in _TRADES for cell in row], lambda _, c: styles[c] | SHRUNK)
    sheet.define("trades", f"B4:I{4 + _MOST_TRADES}")
    sheet.worksheet.freeze_panes(4, 0)


def _market(book: Book) -> None:
    sheet = book.sheet(
        "Market",
        "Market",
        "Yellow cells are inputs. Rates and yields are annual. These figures, and the trades, are examples.",
        [15, *[11] * _MOST_ASSETS],
    )
    sheet.fields(
        "B4",
        [
            ("Valuation date", "valuation_date", date(2023, 12, 29), look.DATE),
            ("Interest rate", "interest_rate", 0.035, PERCENT, "continuous"),
        ],
    )
    last = 7 + _MOST_ASSETS
    sheet.header("B7", ["asset", "spot", "vol", "yield"])
    styles = (LEFT, TWO_PLACES, PERCENT, PERCENT)
    sheet.inputs(f"B8:E{last}", [cell for row in _MARKET for cell in row], lambda _, column: styles[column])
    sheet.define("market", f"B7:E{last}")
    sheet.heading(f"B{last + 2}", "Correlations, by name")
    names = [row[0] for row in _MARKET]
    rows: list[list[object]] = [
        [None, *names],
        *([name, *pairs, 1] for name, pairs in zip(names, _CORRELATIONS, strict=True)),
    ]
    sheet.inputs(
        f"B{last + 3}:{xl_col_to_name(1 + _MOST_ASSETS)}{last + 3 + _MOST_ASSETS}",
        [cell for row in rows for cell in row + [None] * (1 + _MOST_ASSETS - len(row))],
        lambda row, column: (TWO_PLACES if column else LEFT) | {"bold": not (row and column)},
        "corr",
    )


def _workings(book: Book) -> None:
    sheet = book.sheet(
        "Workings",
        "Workings",
        "What CORR_BOOK returns, each result padded to its block with shape=.",
        [12, 12, 16, 16, 7, 3, *[16] * 6],
        portrait=True,
    )

    def table(row: int, column: int) -> Style:
        return (TWO_PLACES if column else LEFT) | SHRUNK | ({} if row else look.AXIS)

    last = 4 + _MOST_TRADES
    sheet.array(f"B4:D{last}", f"={_book(f'greeks=false; shape={_MOST_TRADES + 1}x3')}", table, "positions")
    sheet.labels("E4", ["size"], look.AXIS | look.RIGHT)
    sheet.labels("F4", ["rank"], look.AXIS | look.RIGHT)
    sheet.formulas(f"E5:E{last}", '=IF(LEN(B<r>)=0,"",ROUND(ABS(D<r>),2))', TWO_PLACES, "sizes")
    sheet.formulas(f"F5:F{last}", '=IF(LEN(B<r>)=0,"",COUNTIF(sizes,">"&E<r>)+COUNTIF(E$5:E<r>,E<r>))', WHOLE, "ranks")
    risk = _book(f"output=risk; units=desk; shape={_MOST_ASSETS + 1}x6")
    sheet.array(f"H4:M{4 + _MOST_ASSETS}", f"={risk}", table, "asset_risk")
    sheet.array(
        "H16:I20", f"={_book('output=summary; units=desk; shape=5x2')}", look.after_labels(TWO_PLACES), "totals"
    )
    scenarios = _book(f"output=scenarios; {_SHIFTS}; shape=8x6")
    sheet.array("H22:M29", f"={scenarios}", table, "scenario_table")
    sheet.worksheet.freeze_panes(4, 0)
