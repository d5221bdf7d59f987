"""The calls behind the pages."""

from xlsxwriter.utility import xl_col_to_name

from workbooks.builders.hedge_programme import candidates
from workbooks.builders.hedge_programme.shared import (
    BANDS,
    FRONTIER_POINTS,
    MOST_BANKS,
    MOST_COVERED,
    MOST_DEALS,
    MOST_LISTED,
    MOST_MONTHS,
    MOST_PAIRS,
    in_currency,
)
from workbooks.kit import Book, Sheet, checks, look, spelled
from workbooks.kit.pages import iso, result

_TODAY = "dated"
_SIMULATED = f'{_TODAY}&"; past=paid; confidence="&{spelled("confidence")}'
_BANDS = '&"; bands="&bands'
_BUDGET = f'&"; premium_budget="&{spelled("premium_budget")}'
_CANDIDATES = 2 * MOST_COVERED

_CASH_FLOW = f"HEDGE_CASHFLOW(exposures,deals,market,corr,fixings,{_SIMULATED}&<options>)"
_PLAN = f'HEDGE_PLAN(exposures,candidates,market,corr,"tail mean",{_SIMULATED}{_BANDS}<budget>&<options>,fixings,deals)'
_EXPLAIN = f'DEAL_EXPLAIN(deals,previous_market,market,corr,fixings,{_TODAY}&"; from="&previous_date&<options>)'
_PRICE = f"DEAL_PRICE(deals,market,corr,fixings,{_TODAY}&<options>)"
_FILLED = {"bank_table": 2, "deal_table": 5}  # a column with no blanks, where the first may have some
_RESULTS = (  # the name, call, options, and rows and columns
    ("risk_table", _CASH_FLOW, "output=detail", 8, 3),
    ("asset_table", _CASH_FLOW, "output=assets", 1 + MOST_LISTED, 14),
    ("fan_table", _CASH_FLOW, "output=fan", 3 + MOST_MONTHS, 11),
    # Only the amounts and forwards are shown, and those are not simulated.
    ("ratio_table", _CASH_FLOW, "output=ratios; paths=1024", 1 + MOST_COVERED, 9),
    ("plan_table", _PLAN.replace("<budget>", _BUDGET), "", 8 + _CANDIDATES, 3),
    ("bank_table", _PRICE, "by=counterparty", 1 + MOST_BANKS, 3),
    ("pair_table", _EXPLAIN, "by=asset", 1 + MOST_PAIRS, 9),
    ("deal_table", _EXPLAIN, "by=id,counterparty,type,asset", 1 + MOST_DEALS, 12),
)
RESULT_LABELS = {
    "risk_table": "Cash flow at risk",
    "asset_table": "Risk by asset",
    "fan_table": "The fan chart",
    "ratio_table": "Cover",
    "plan_table": "The plan",
    "frontier_table": "The frontier",
    "bank_table": "Value by counterparty",
    "pair_table": "P&L by asset",
    "deal_table": "P&L by deal",
}
_CHECKS = (  # each has a line for each quote or deal, and room for a fault in each
    ("quote_check", 'MARKET_CHECK(market,corr,"today="&valuation_date&<options>)', 400),
    ("previous_check", 'MARKET_CHECK(previous_market,,"today="&previous_date&<options>)', 400),
    ("deal_check", "DEAL_CHECK(deals,market,fixings,dated&<options>)", 2 * MOST_DEALS + 100),
)
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$"}


def write(book: Book) -> dict[str, str]:
    """Gives the first cell of each result."""
    sheet = book.workings(
        "What the fan chart draws, the deals that the plan chooses from, and what the functions return.",
        [20, *[16] * 15],
    )
    sheet.field("B4", "bands", "bands", "=" + '&", "&'.join(map(_band, range(1, BANDS + 1))), look.LEFT)
    _texts(sheet)
    top, calls = candidates.write(sheet, _fan(sheet)), {}
    for name, call, options, rows, columns in _RESULTS:
        if name == "ratio_table":
            for letter, part in zip("BCDE", ("assets", "dates", "amounts", "covered"), strict=True):
                sheet.define(f"flow_{part}", f"{letter}{top + 2}:{letter}{top + rows}")
        shaped = call.replace("<options>", f'"{options and "; " + options}; shape={rows}x{columns}"')
        calls[name] = sheet.reference(f"B{top + 1}")
        top = result(sheet, top, name, shaped, rows, columns, _FILLED.get(name, 1))
    calls["frontier_table"] = sheet.reference(f"B{top + 1}")
    top = _frontier(sheet, top)
    for name, call, rows in _CHECKS:
        top = checks.findings(sheet, top, name, call, rows)
    return calls


def _texts(sheet: Sheet) -> None:
    sign = 'reporting_currency&" "'
    for code, symbol in _SIGNS.items():
        sign = f'IF(reporting_currency="{code}","{symbol}",{sign})'
    dated = '="currency="&reporting_currency&"; today="&valuation_date'
    sheet.fields("J5", [("options", "dated", dated, look.LEFT), ("sign", "currency_sign", f"={sign}", look.LEFT)])
    titles = ['=reporting_currency&" million"', in_currency("Cost", "thousand"), in_currency("At risk", "million")]
    sheet.labels("J7", ["the charts' axes"])
    sheet.labels("K7", titles)


def _frontier(sheet: Sheet, top: int) -> int:
    """With no budget, and turned so that each plan is a column. Gives the next free row."""
    rows, columns = 6 + _CANDIDATES, 1 + FRONTIER_POINTS
    options = f'"; output=frontier; points={FRONTIER_POINTS}; shape={columns}x{rows}"'
    call = _PLAN.replace("<budget>", "").replace("<options>", options)
    sheet.header(f"B{top}", ["frontier_table", "plans"])
    sheet.formulas(f"D{top}", "=COUNT(INDEX(frontier_table,1,0))", look.HEADER, "frontier_plans")
    block = f"B{top + 1}:{xl_col_to_name(columns)}{top + rows}"
    sheet.array(block, f"=TRANSPOSE({call})", look.after_labels(look.WHOLE), "frontier_table")
    return top + rows + 2


def _band(number: int) -> str:
    """Such as 2026-08-31 60-100%. The last has no end."""
    least, most = (spelled(f"100*INDEX(band_limits,{number},{column})") for column in (1, 2))
    end = f'{iso(f"INDEX(band_ends,{number})")}&" "&' if number < BANDS else ""
    return f'{end}{least}&"-"&{most}&"%"'


def _fan(sheet: Sheet) -> int:
    """Rows to spare repeat the last, so that a chart needs no range of changing length. Returns the next free row."""

    def fan(column: int) -> str:
        return f"INDEX(fan_table,MIN(<i>,fan_table_rows)+1,{column})"

    sheet.header(
        "B5", ["the fan", "5%", "5% to 25%", "25% to 75%", "75% to 95%", "unhedged 5%", "unhedged 95%"], left=0
    )
    last = 8 + MOST_MONTHS
    sheet.formulas("B6", "=valuation_date", look.DAY)
    sheet.formulas(f"B7:B{last}", f"={fan(1)}", look.DAY)
    sheet.formulas("C6:H6", "=0", look.WHOLE)
    for letter, (upper, lower) in zip("CDEFGH", ((2, 4), (3, 2), (5, 3), (6, 5), (7, 9), (11, 9)), strict=True):
        sheet.formulas(f"{letter}7:{letter}{last}", f"={fan(upper)}-{fan(lower)}", look.WHOLE)
    return last + 2
