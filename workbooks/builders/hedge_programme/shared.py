"""The room that the template has, and the styles and formulas that its pages share."""

from collections.abc import Sequence

from workbooks.kit import Book, Sheet, labelled, look
from workbooks.kit.pages import iso

MOST_ASSETS, MOST_MONTHS, MOST_DEALS, MOST_BANKS, BANDS, FRONTIER_POINTS = 8, 36, 300, 15, 3, 4
MOST_QUOTES, MOST_EXPOSURES, MOST_FIXINGS = 150, 300, 600  # rows
MOST_FLOWS = 150  # each is that of one asset in one month
# The results have more rows than the forecast: for the reporting currency, and for those that hedges run through.
MOST_LISTED, MOST_PAIRS, MOST_COVERED = MOST_ASSETS + 4, 2 * MOST_ASSETS + 4, MOST_FLOWS + 50

# A chart's axis takes an address, not a name.
AXIS_TITLES = {"fan": "=Workings!$K$7", "cost": "=Workings!$K$8", "risk": "=Workings!$K$9"}

MILLIONS = look.number("#,##0.00,,")


def page(book: Book, name: str, title: str, widths: Sequence[float]) -> Sheet:
    """A printed page, which says so if any check has failed."""
    failed = 'IF(COUNTIF(INDEX(checks,0,2),"failed")>0,"A CHECK HAS FAILED: see Checks. ","")'
    sheet = book.sheet(name, title, f'={failed}&"As of "&{iso("valuation_date")}&". "&notice', widths, portrait=True)
    sheet.when("B2", 'LEFT(B2,5)<>"As of"', look.ALARM)
    return sheet


def in_currency(text: str, unit: str = "") -> str:
    """A heading that ends with the reporting currency, and perhaps a unit such as million."""
    return f'="{text}, "&reporting_currency' + (f'&" {unit}"' if unit else "")


def statistic(label: str, case: str) -> str:
    """Of the total cash flow: `unhedged`, `hedged` with the deals done, or `planned`."""
    table, column = {"unhedged": ("risk_table", 3), "hedged": ("risk_table", 2), "planned": ("plan_table", 2)}[case]
    return labelled(table, f'"{label}"', column)


def money(amount: str) -> str:
    """An amount as text for a sentence, such as €2.35m or CHF 41,000."""
    millions, rounded = f'FIXED(ABS({amount})/1000000,2)&"m"', f"FIXED(ROUND(ABS({amount}),-2),0)"
    return f'IF({amount}<0,"-","")&currency_sign&IF(ABS({amount})>=1000000,{millions},{rounded})'
