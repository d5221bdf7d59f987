"""The hedge of a currency amount that arrives only if a bid is won (Trovik, 2001, chapter 1)."""

from pathlib import Path

from workbooks.kit import Book, Series, Sheet, Style, labelled, look, spelled
from workbooks.kit.look import FOUR_PLACES, PERCENT, ROUND_PERCENT, TWO_PLACES, WHOLE

_UTILITIES = {"exponential": look.NAVY, "quadratic": look.TEAL, "log": look.AMBER, "power": look.PLUM}
_MARKET = "spot,vol,horizon,eur_rate,usd_rate"
_FIRST, _LAST = 5, 45  # the rows of the curves
_TICKET_COLUMNS = (look.LEFT, WHOLE, FOUR_PLACES, FOUR_PLACES, WHOLE)
_RATE_AXIS = {"name": "Euros per dollar at the horizon", "num_format": "0.00"}
_PAYOFF_AXIS = {"name": "€ thousand", "num_format": "#,##0,"}


def build(path: Path) -> None:
    with Book(path, "Tender hedge") as book:
        _tender(book)
        _ticket(book)
        _curves(book)
        _workings(book)


def _hedge(utility: str, output: str, levels: str = "levels") -> str:
    options = f'"relative=true; output={output}; amount="&{spelled("contract")}'
    return f"HEDGE_TENDER({levels},win_chance,{_MARKET},drift,{utility},aversion,wealth,{options})"


def _curve(column: str) -> str:
    return f"Curves!${column}${_FIRST}:${column}${_LAST}"


def _tender(book: Book) -> None:
    sheet = book.sheet(
        "Tender",
        "Hedging dollars that come only if the bid is won",
        "Yellow cells are inputs; the market data are examples. Every hedge here costs nothing today.",
        [38, *[15] * 4],
        portrait=True,
    )
    sheet.heading("B4", "The bid and the firm")
    sheet.fields(
        "B5",
        [
            ("Contract", "contract", 10_000_000, WHOLE, "dollars, received at the horizon"),
            ("Chance of winning", "win_chance", 0.5, ROUND_PERCENT),
            ("Horizon", "horizon", 1, TWO_PLACES, "years"),
            ("The firm's wealth", "wealth", 30_000_000, WHOLE, "euros today"),
            ("Relative risk aversion", "aversion", 3, TWO_PLACES, "log utility always has 1"),
        ],
    )
    sheet.heading("B11", "The market")
    sheet.fields(
        "B12",
        [
            ("Spot rate", "spot", 0.92, FOUR_PLACES, "euros per dollar"),
            ("Volatility", "vol", 0.12, PERCENT, "a year"),
            ("Euro interest rate", "eur_rate", 0.03, PERCENT, "a year, continuous"),
            ("Dollar interest rate", "usd_rate", 0.045, PERCENT, "a year, continuous"),
            ("Risk premium", "risk_premium", 0.0, PERCENT, "a year that you expect over the forward"),
            ("Expected growth of the rate", "drift", "=eur_rate-usd_rate+risk_premium", PERCENT, "a year"),
            ("Forward rate", "forward", "=spot*EXP((eur_rate-usd_rate)*horizon)", FOUR_PLACES, "euros per dollar"),
        ],
    )
    sheet.heading("B20", "What each hedge is worth to the firm")
    sheet.header("B21", ["Utility", *_UTILITIES])
    rows = {
        "Certainty equivalent, unhedged, €": ("certainty equivalent unhedged", WHOLE),
        "Certainty equivalent, forward only, €": ("certainty equivalent forward", WHOLE),
        "Certainty equivalent, optimal, €": ("certainty equivalent optimal", WHOLE),
        "Forward only: share of the contract sold": ("forward ratio", PERCENT),
    }
    sheet.labels("B22", list(rows))
    sheet.labels("B26", ["Gain of the optimal hedge over none, €"], look.KEY)
    for column, utility in zip("CDEF", _UTILITIES, strict=True):
        for row, (label, style) in enumerate(rows.values(), 22):
            sheet.formulas(f"{column}{row}", "=" + labelled(f"{utility}_detail", f'"{label}"'), style)
    sheet.formulas("C26:F26", "=<c>24-<c>22", look.KEY | WHOLE)
    sheet.define("equivalents", "C22:F24")
    sheet.note(
        "B27:F27",
        "A certainty equivalent is the sure gain that is as good as the bid with that hedge. A forward on dollars that "
        "may never come can lose without limit, so it is valued with a far call that ends its loss. With no risk "
        "premium, the forward is the best hedge under quadratic utility.",
    )
    curves = [
        Series(name, _curve(c), colour, dashed=name == "exponential")
        for c, (name, colour) in zip("CDEF", _UTILITIES.items(), strict=True)
    ]
    _chart(sheet, "B29:F48", "What the optimal hedge pays, for each utility", curves)


def _chart(sheet: Sheet, address: str, title: str, curves: list[Series]) -> None:
    forward = Series("forward only", _curve("G"), look.GREY, dashed=True, marked=True)
    sheet.chart(address, "lines", title, _curve("B"), [*curves, forward], _RATE_AXIS, _PAYOFF_AXIS)


def _ticket(book: Book) -> None:
    sheet = book.sheet(
        "Ticket",
        "The ticket that delivers the hedge",
        "Cash, a forward and options at the strikes that you can trade. A positive amount is bought.",
        [22, *[16] * 5],
        portrait=True,
    )
    sheet.field("B4", "Utility", "utility", "power", look.RIGHT, "choose from the list", list(_UTILITIES))
    sheet.labels("B5", ["Strikes, € per $"])
    sheet.inputs("C5:G5", [0.75, 0.83, 0.91, 1.0, 1.1], FOUR_PLACES, "strikes")
    sheet.heading("B7", "Trades")
    call = f'HEDGE_REPLICATE(levels,chosen_curve,strikes,{_MARKET},"shape=12x5")'

    def style(row: int, column: int) -> Style:
        return look.HEADER | (look.RIGHT if column else look.LEFT) if row == 0 else _TICKET_COLUMNS[column]

    sheet.array("B8:F19", f"={call}", style, "ticket")
    outside = {"type": "formula", "criteria": '=$B9&""="probability outside"'}
    sheet.worksheet.conditional_format(
        "C9:C19", outside | {"format": book.workbook.add_format({"num_format": "0.00%"})}
    )
    sheet.note(
        "B20:G20",
        "Cash is euros at the horizon; other amounts are dollars. Prices and costs are euros today. The errors, in "
        "euros, are the ticket's payoff less the optimal one, within the rates on the Curves sheet.",
    )
    curves = [Series("optimal", _curve("H"), look.NAVY), Series("ticket", _curve("I"), look.AMBER, marked=True)]
    _chart(sheet, "B22:G41", "The ticket beside the optimal hedge", curves)


def _curves(book: Book) -> None:
    sheet = book.sheet(
        "Curves",
        "What each hedge pays",
        "In euros at the horizon, for rates within three standard deviations of the forward.",
        [12] * 8,
        portrait=True,
    )
    sheet.header("B4", ["€ per $", *_UTILITIES, "forward only", "chosen utility", "ticket"], left=0)
    steps = _LAST - _FIRST
    level = f"=forward*EXP(MAX(vol*SQRT(horizon),1%)*(6*(<i>-1)/{steps}-3))"
    sheet.formulas(f"B{_FIRST}:B{_LAST}", level, look.AXIS | FOUR_PLACES, "levels")
    formulas = {column: _hedge(f"{column}$4", "hedge") for column in "CDEF"} | {
        "G": _hedge("utility", "forward"),
        "H": _hedge("utility", "hedge"),
        "I": f'HEDGE_REPLICATE(levels,chosen_curve,strikes,{_MARKET},"output=payoff")',
    }
    for column, formula in formulas.items():
        sheet.array(f"{column}{_FIRST}:{column}{_LAST}", f"={formula}", WHOLE, "chosen_curve" * (column == "H"))
    sheet.gains_and_losses(f"C{_FIRST}:I{_LAST}")


def _workings(book: Book) -> None:
    sheet = book.sheet("Workings", "Workings", "What HEDGE_TENDER returns with output=detail.", [34, 20], portrait=True)
    for top, utility in zip(range(4, 52, 12), _UTILITIES, strict=True):
        sheet.header(f"B{top}", [utility, ""])
        detail = _hedge(f"B{top}", "detail", "spot")
        sheet.array(f"B{top + 1}:C{top + 10}", f"={detail}", look.after_labels(FOUR_PLACES), f"{utility}_detail")
