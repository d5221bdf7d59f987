"""A bank's offer, checked: its fair value against the price asked, the zero-cost strike, its flows and the smile."""

from pathlib import Path

from workbooks.builders.deal_sheet.structures import sheet_of_structures
from workbooks.builders.deal_sheet.workings import (
    MARKET,
    MOST_DATES,
    PAYING_CURRENCY,
    TERMS,
    by_date,
    curve,
    uses,
    workings,
)
from workbooks.kit import Book, Series, Sheet, checks, look, spelled
from workbooks.kit.look import KEY, PERCENT, PRICE, RIGHT, SHRUNK, WHOLE
from workbooks.kit.pages import iso
from workbooks.kit.quotes import ASSETS, quote_page

# In the order of output=models.
_MODELS = (
    "Smile (the fair value)",
    "Flat volatility, no smile",
    "Vanna-volga",
    "Mixing 0: local volatility",
    "Mixing 1: stochastic volatility",
)
_RATE_AXIS = {"name": "Spot at expiry", "num_format": PRICE["num_format"], "interval_unit": 10}
_PAYMENT_AXIS = {"name": f"={PAYING_CURRENCY}", "num_format": "#,##0"}


def build(path: Path) -> None:
    with Book(path, "Deal sheet") as book:
        sheet = book.sheet(
            "Deal",
            "Is the bank's offer fair?",
            f'="Valued on "&{iso("valuation_date")}&". The offer and the quotes are examples: type over them."',
            [29, 25, 16, 15, 15],
            portrait=True,
        )
        checks.verdicts(sheet, 3, ("C3", "D3", "E3:F3"), {"Quotes": "C5:C5", "Deal": "C6:C6", "Results": "C7:C15"})
        _offer(sheet)
        _verdict(sheet)
        _models(sheet)
        _rate_achieved(sheet)
        _payoff(book)
        _flows(book)
        _smile(book)
        _checks(book)
        quotes = quote_page(book)
        quotes.text("E4", "=INDEX(quote_check_table,2,4)", look.UNIT)
        sheet_of_structures(book)
        workings(book)


def _offer(sheet: Sheet) -> None:
    # The labels hold even while the deal cannot be priced.
    is_pair = "IF(ISERROR(paying_currency),LEN(asset)=6,AND(LEN(asset)<=7,RIGHT(asset,3)=paying_currency))"
    bought, paid = f"IF({is_pair},LEFT(asset,3),asset)", f'IF({is_pair},RIGHT(asset,3),"cash")'
    other, is_paid = 'IF(side="buy","sell","buy")', f'AND(notional_currency<>"",notional_currency<>{bought})'
    amount = f'"Notional: "&IF({is_paid},notional_currency,{bought})'
    exchange = f'="you "&side&" "&{bought}&" and "&IF({is_pair},{other},IF(side="buy","pay","receive"))&" "&{paid}'
    sheet.heading("B4", "The offer")
    sheet.fields(
        "B5",
        [
            ("Structure", "structure", "Collar", RIGHT | SHRUNK | {"bold": True}, "choose from the list"),
            ("Pair or commodity", "asset", "EURUSD", RIGHT, "as on the Quotes sheet, or a cross of those", ASSETS),
            (f'="Buy or sell "&{bought}', "side", "buy", RIGHT, exchange),
            (f'={amount}&" that you "&IF({is_paid},{other},side)', "notional", 1_000_000, WHOLE, "on each date"),
            ("Notional currency", "notional_currency", "USD", RIGHT, "blank for the first currency, or for barrels"),
            ("Last expiry", "expiry", "1Y", look.DAY_OR_YEARS, "a tenor or a date"),
            ("One date every", "every", "1M", RIGHT, "blank for a single date", ("1W", "2W", "1M", "3M", "6M")),
            ("Strike", "strike", 1.12, PRICE, "the rate at which you are protected"),
            ("Best rate", "best_rate", 1.08, PRICE, "the collar's other strike"),
            ("Participation", "participation", 0.5, look.ROUND_PERCENT, "of a move in your favour"),
            ("Leverage", "leverage", 2, look.TWO_PLACES, "times the notional, when the market is better"),
            ("Knock-in level", "knock_in", 1.03, PRICE, "if touched, you must deal at the strike"),
            ("Knock-out level", "knock_out", 1.2, PRICE, "if touched, the deal ends"),
            ("Target", "target", 0.1, PRICE, "total gain in the rate: 0.1000 is 10 big figures"),
            ("Averaged every", "averaging", "day", RIGHT, "since the date before", ("day", "1W", "1M")),
            ("Premium asked", "price_asked", 0, WHOLE, '=report_currency&" today, in all; negative if paid to you"'),
            ("Your currency", "report_currency", "EUR", RIGHT, "for the premium and the values"),
        ],
    )
    sheet.choice("C5", "structure_names")
    sheet.choice("C7", ("buy", "sell"))
    for row, term in enumerate(TERMS, 13):
        sheet.when(f"B{row}:D{row}", f"{uses(term)}=0", {"font_color": "#B4BCC7", "bg_color": look.WHITE})
    sheet.text("B22:F22", '=deal_words&" Terms in grey do not apply."', look.NOTE | {"valign": "vcenter"})
    sheet.worksheet.set_row(21, 28)


def _solved(value: str) -> str:
    return f'IFERROR(DEAL_SOLVE(sheet_to_solve,{MARKET},deal_options{value}),IF(ISERROR(fair_value),fair_value,"none"))'


def _verdict(sheet: Sheet) -> None:
    sheet.heading("B23", "What it is worth")
    notional = "ABS(notional)*date_count*IF(notional_is_paid=1,1,spot)*paying_rate"
    fair = _solved(f'&"; value="&{spelled("price_asked")}')
    leg = 'IF(uses_best_rate=1,"best rate","strike")'
    offered = '"against "&FIXED(IF(uses_best_rate=1,best_rate,strike),IF(strike<20,4,2))&" offered"'
    sheet.fields(
        "B24",
        [
            (
                "Fair value to you",
                "fair_value",
                f"=DEAL_PRICE(term_sheet,{MARKET},deal_options)",
                WHOLE,
                '=report_currency&", at mid-market"',
            ),
            (
                "The bank's margin",
                "margin",
                "=price_asked-fair_value",
                KEY | WHOLE,
                '=report_currency&": the premium asked less the fair value"',
            ),
            (
                "As a share of notional",
                "margin_share",
                f"=margin/({notional})",
                PERCENT,
                '="over "&date_count&IF(date_count=1," date"," dates")',
            ),
            (
                f'="Zero-cost "&{leg}',
                "zero_cost_strike",
                f'=IF(deal_type="option","none",{_solved("")})',
                KEY | PRICE,
                f'=IF(deal_type="option","an option always costs a premium",{offered})',
            ),
            (
                f'="Fair "&{leg}&" for the premium"',
                "fair_strike",
                f"=IF(price_asked=0,zero_cost_strike,{fair})",
                PRICE,
                "at which the bank would have no margin",
            ),
            (
                "Plain forward rate",
                "par_rate",
                f"=DEAL_SOLVE(plain_forward,{MARKET},deal_options)",
                PRICE,
                '="one rate for the same dates; spot is "&FIXED(spot,IF(spot<20,4,2))',
            ),
        ],
    )
    sheet.labels("B25", ["The bank's margin"], KEY)
    sheet.labels("B27", [f'="Zero-cost "&{leg}'], KEY)
    costs = "The margin must cover the bank's dealing costs, credit risk and capital, which the fair value leaves out."
    crowded = f"The flows cannot be shown. The sheet has room for {MOST_DATES} dates."
    warning = f'IF(LEN(INDEX(models,2,5))>0,INDEX(models,2,5),"{costs}")'
    status = f'=IF(ISERROR(C24),CORR_WHY(C24),IF(ISERROR(date_count),"{crowded}",{warning}))'
    sheet.text("B30:F30", status, look.NOTE)
    sheet.define("status", "B30")
    sheet.when("B30:F30", 'RIGHT($E$3,6)<>"passed"', look.ALARM)
    sheet.worksheet.set_row(29, 26)


def _models(sheet: Sheet) -> None:
    sheet.header("B31", ["Model", "Value to you", "Bank's margin", "Error bound"])
    sheet.labels("B32", _MODELS)
    value = "INDEX(models,<i>+1,2)"
    sheet.formulas("C32:C36", f'=IF(LEN({value})>0,{value},"does not apply")', WHOLE, "model_values")
    sheet.formulas("D32:D36", '=IF(ISNUMBER(C<r>),price_asked-C<r>,"")', WHOLE)
    sheet.formulas("E32:E36", '=IF(ISNUMBER(C<r>),ROUNDUP(INDEX(models,<i>+1,3),0),"")', WHOLE)
    ends = "C35:C36"
    solved = f'DEAL_SOLVE(term_sheet,{MARKET},deal_options&"; mixing=?; value="&{spelled("price_asked")})'
    is_alike = f"MAX({ends})-MIN({ends})<=SUM(E35:E36)"
    is_within = f"AND(price_asked>=MIN({ends}),price_asked<=MAX({ends}))"
    outside = f'"the premium asked is "&IF(price_asked>MAX({ends}),"above","below")&" that range"'
    reading = f'IF({is_within},"if the bank had no margin",{outside})'
    sheet.fields(
        "B37",
        [
            (
                "From mixing 0 to 1",
                "mixing_range",
                f'=FIXED(MIN({ends}),0)&" to "&FIXED(MAX({ends}),0)',
                RIGHT,
                '="against "&FIXED(price_asked,0)&" asked. A bank\'s model may lie a little outside"',
            ),
            (
                "Mixing that the offer implies",
                "implied_mixing",
                f'=IF({is_alike},"any",IF({is_within},IFERROR({solved},"none"),"none"))',
                look.TWO_PLACES | RIGHT,
                f'=IF({is_alike},"this deal does not depend on it",{reading})',
            ),
        ],
    )


def _rate_achieved(sheet: Sheet) -> None:
    sheet.worksheet.set_row(38, 8)
    series = [
        Series("With this deal", curve("N"), look.NAVY),
        Series("With a plain forward", curve("O"), look.TEAL, dashed=True),
        Series("Unhedged", curve("L"), look.GREY, dashed=True),
    ]
    title, y = "The rate that you achieve on one date, before the premium", {"name": "Rate achieved"}
    sheet.chart("B40:F64", "curves", title, curve("L"), series, _RATE_AXIS, y | {"num_format": PRICE["num_format"]})


def _checks(book: Book) -> None:
    sheet = book.sheet("Checks", "Checks", "On the quotes, the deal and each result.", [22, 10, 80], portrait=True)
    inputs = {"quote_check": "Quotes", "deal_check": "Deal"}
    results = {
        "Fair value": "Deal!$C$24",
        "Zero-cost rate": "Deal!$C$27",
        "Fair rate": "Deal!$C$28",
        "Plain forward rate": "Deal!$C$29",
        "Implied mixing": "Deal!$C$38",
        "Each model": "Workings!$E$22",
        "The forward": "Workings!$E$30",
        "Expected flows": "Workings!$E$46",
        "The smile": "Charts!$F$5",
    }
    rows = [checks.of_input(label, name) for name, label in inputs.items()]
    rows += [checks.of_result(label, cell) for label, cell in results.items()]
    checks.table(sheet, rows, height=40)
    checks.faults(sheet, 6 + len(rows), inputs)


def _payoff(book: Book) -> None:
    sheet = book.sheet("Payoff", "The payoff", "Positive if paid to you.", [23] * 4, portrait=True)
    sheet.chart(
        "B4:E24",
        "curves",
        "What it pays you on one date, before the premium",
        curve("B"),
        [Series("This deal", curve("C"), look.NAVY), Series("A plain forward", curve("D"), look.GREY, dashed=True)],
        _RATE_AXIS,
        _PAYMENT_AXIS,
    )


def _flows(book: Book) -> None:
    sheet = book.sheet(
        "Flows",
        "Expected cash flows",
        "Positive if paid to you. The premium is left out.",
        [20, 20, 26, 26],
        portrait=True,
    )
    sheet.chart(
        "B4:E16",
        "lines",
        "Expected payment on each date",
        by_date("I"),
        [Series("Expected payment", by_date("J"), look.NAVY, marked=True)],
        {"num_format": "mmm yy"},
        _PAYMENT_AXIS,
    )
    sheet.note(
        "B18:E18",
        "An expected payment is the mean over all outcomes, as the market prices them, and is not a forecast. Where "
        "it is simulated, the total may differ a little from the fair value.",
    )
    heads = ["Paid on", "Chance that the\ndeal is still alive", '="Expected payment, "&paying_currency']
    sheet.header("B19", [*heads, '="Present value, "&report_currency'], lines=2)
    last = 20 + MOST_DATES
    sheet.labels("B20", ["Total"], KEY)
    sheet.labels("C20", [""], KEY)
    sheet.formulas("D20:E20", f"=SUM(<c>21:<c>{last})", KEY | WHOLE)
    sheet.define("flows_value", "E20")
    styles = (look.DAY | look.LEFT, look.number("0.0%"), WHOLE, WHOLE)
    for place, (column, style) in enumerate(zip("BCDE", styles, strict=True), 1):
        sheet.formulas(f"{column}21:{column}{last}", f"=INDEX(flows,<i>+1,{place})", style | look.UNRULED)
    sheet.rule_filled_rows(f"B21:E{last}")


def _smile(book: Book) -> None:
    sheet = book.sheet(
        "Smile",
        "The volatility smile",
        '="Implied volatility of "&asset&" by strike, for the last expiry."',
        [24, 16, 18, 30],
        portrait=True,
    )
    sheet.header("B4", ["Option", "Strike", "Implied volatility"])
    sheet.labels("B5", ["10-delta put", "25-delta put", "At the money", "25-delta call", "10-delta call"])
    for row, word in enumerate(("10P", "25P", "ATM", "25C", "10C"), 5):
        sheet.formulas(f"C{row}", f'=MARKET_STRIKE(market,asset,"{word}",expiry,dated,corr)', PRICE)
    sheet.labels("B10", ["Your strike"], KEY)
    sheet.formulas("C10", "=strike", KEY | PRICE)
    vol = "=MARKET_VOL(market,asset,C<r>,expiry,dated,corr)"
    sheet.formulas("D5:D10", vol, lambda row, _: PERCENT | (KEY if row == 5 else {}), "smile_points")
    sheet.note(
        "B11:E11",
        "Where the smile is above the flat line, options cost more than the at-the-money volatility would say. A cross "
        "with no volatility of its own on the Quotes sheet has the smile that its legs imply.",
    )
    sheet.chart(
        "B13:E30",
        "curves",
        "Implied volatility",
        curve("B"),
        [Series("Smile", curve("F"), look.NAVY), Series("At the forward", curve("G"), look.GREY, dashed=True)],
        _RATE_AXIS | {"name": "Strike"},
        {"num_format": "0.0%"},
    )
