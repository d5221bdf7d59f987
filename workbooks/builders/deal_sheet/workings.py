"""From the deal sheet's inputs to the term sheets that are priced, and the figures behind its charts."""

from workbooks.kit import Book, Sheet, checks, labelled, look, spelled
from workbooks.kit.look import ANY_SIZE, LEFT, PERCENT, PRICE, RIGHT, WHOLE

MOST_DATES = 60
MARKET = "market,corr,"  # and no fixings
TERMS = ("best rate", "participation", "leverage", "knock-in", "knock-out", "target", "averaging")
PAYING_CURRENCY = "Charts!$C$2"  # a chart's axis takes an address, not a name
_LEVEL_TERMS = {"best rate": "best_rate", "knock-in": "knock_in", "knock-out": "knock_out"}
_DEAL_CHECK = "DEAL_CHECK(term_sheet,market,,deal_options&<options>)"
_LEVELS = 81
_TOP = 5


def uses(term: str) -> str:
    """The name of the cell that is 1 if the chosen structure has this term."""
    return "uses_" + term.replace(" ", "_").replace("-", "_")


def curve(column: str) -> str:
    return f"Charts!${column}${_TOP}:${column}${_TOP + _LEVELS - 1}"


def by_date(column: str) -> str:
    return f"Charts!${column}${_TOP}:${column}${_TOP + MOST_DATES - 1}"


def workings(book: Book) -> None:
    sheet = book.sheet(
        "Workings", "Workings", "The terms as the functions are given them.", [26, 22, 3, *[17, 22, 3] * 3]
    )
    sheet.prints = False
    _facts(sheet)
    _term_sheets(sheet)
    sheet.header("E21", ["Each model", ""])
    sheet.array("E22:I27", f'=DEAL_PRICE(term_sheet,{MARKET},deal_options&"; output=models")', look.SHRUNK, "models")
    sheet.header("E29", ["An option at the forward", ""])
    option = '"type=call; strike=ATMF; asset="&asset&"; expiry="&' + spelled("expiry")
    detail = f'=DEAL_PRICE({option},{MARKET},dated&"; output=detail; shape=14x2")'
    sheet.array("E30:F43", detail, look.after_labels(ANY_SIZE), "at_the_money")
    sheet.header("E45", ["Expected flows", ""])
    flows = f'=DEAL_PRICE(term_sheet,{MARKET},deal_options&"; output=flows; shape={MOST_DATES + 1}x6")'
    sheet.array(f"E46:J{46 + MOST_DATES}", flows, look.SHRUNK, "flows")
    top = checks.findings(sheet, 49 + MOST_DATES, "deal_check", _DEAL_CHECK, 40)
    checks.findings(sheet, top, "quote_check", "MARKET_CHECK(market,corr,dated&<options>)", 700)
    _charts(book)


def _facts(sheet: Sheet) -> None:
    def chosen(column: int) -> str:
        return f"INDEX(structures,MATCH(structure,structure_names,0),{column})"

    def found(label: str) -> str:
        return "=" + labelled("at_the_money", f'"{label}"')

    def forward(asset: str) -> str:
        return f'MARKET_FORWARD(market,{asset},"spot",dated)'

    levels = ",".join(f"ABS({name}-forward_rate)*{uses(term)}" for term, name in _LEVEL_TERMS.items())
    std = "atm_vol*SQRT((last_expiry-valuation_date)/365)*forward_rate"
    terms = f"1.2*MAX(ABS(strike-forward_rate),{levels})"
    reach = f"=MAX(1.5*{std},{terms})"
    # Excel begins an axis at 0 if the values differ by more than a sixth, which would flatten the rates.
    rate_reach = f"MAX(MIN(1.5*{std},0.06*forward_rate),{terms})"

    def step(reach: str) -> str:
        rough = f"{reach}/{_LEVELS // 2}"
        return f"=CEILING({rough},10^INT(LOG10({rough}))/2)"

    sheet.header("B4", ["What follows from the inputs", ""])
    sheet.fields(
        "B5",
        [
            ("The date, as an option", "dated", '="today="&valuation_date', RIGHT),
            ("With the currency", "deal_options", '=dated&"; currency="&report_currency', RIGHT | look.SHRUNK),
            ("Priced as", "deal_type", f"={chosen(2)}", RIGHT),
            ("What it does", "deal_words", f"={chosen(4)}", look.SHRUNK),
            ("1 to buy, -1 to sell", "direction", '=IF(side="buy",1,IF(side="sell",-1,NA()))', WHOLE),
            *((f"Has {term}", uses(term), f'=1*ISNUMBER(SEARCH("{term}",{chosen(3)}))', WHOLE) for term in TERMS),
            ("Paid in", "paying_currency", found("currency"), RIGHT),
            ("Last expiry", "last_expiry", found("expiry"), look.DAY),
            ("Forward for it", "forward_rate", found("forward"), PRICE),
            ("Its implied volatility", "atm_vol", found("vol"), PERCENT),
            ("Spot", "spot", f"={forward('asset')}", PRICE),
            (
                "A unit paid is worth",
                "paying_rate",
                f"=IF(paying_currency=report_currency,1,{forward('paying_currency&report_currency')})",
                look.SIX_PLACES,
            ),
            ("Notional is in what is paid", "notional_is_paid", "=1*(notional_currency=paying_currency)", WHOLE),
            ("Number of dates", "date_count", "=IF(INDEX(flows,2,1)>0,COUNT(INDEX(flows,0,1)),0)", WHOLE),
            ("The charts reach", "chart_reach", reach, PRICE),
            ("Their step", "chart_step", step("chart_reach"), ANY_SIZE),
            ("That of the rates achieved", "rate_step", step(rate_reach), ANY_SIZE),
        ],
    )


def _needed(name: str) -> str:
    """A blank input must be refused, not read as 0 or left out."""
    return f'IF({name}="","blank",{name})'


def _if_used(term: str, value: str) -> str:
    return f'IF({uses(term)}=1,{value},"")'


def _barrier(name: str) -> str:
    return f'IF({name}<spot,"below ","above ")&{spelled(_needed(name))}'


def _term_sheets(sheet: Sheet) -> None:
    strike, best = _needed("strike"), _needed("best_rate")

    def terms(plain_strike: str, other_leg: str) -> dict[str, str]:
        return {
            "type": 'IF(deal_type="option",IF(direction=1,"call","put"),deal_type)',
            "asset": "asset",
            "side": 'IF(deal_type="option","buy",side)',
            "notional": _needed("notional"),
            "notional currency": 'notional_currency&""',
            "expiry": _needed("expiry"),
            "every": 'IF(every="","",every)',
            "strike": f'IF(uses_best_rate=1,"",{plain_strike})',
            "cap": _if_used("best rate", f"IF(direction=1,{strike},{other_leg})"),
            "floor": _if_used("best rate", f"IF(direction=1,{other_leg},{strike})"),
            **{term: _if_used(term, _needed(term)) for term in ("participation", "leverage", "target")},
            "barrier": _if_used("knock-in", _barrier("knock_in")),
            "knock out": _if_used("knock-out", _barrier("knock_out")),
            "average": _if_used("averaging", _needed("averaging")),
        }

    offered = terms(strike, best)
    shared = {term: offered[term] for term in ("asset", "notional", "notional currency", "expiry", "every")}
    sheets = {
        "term_sheet": ("The offer", ("E", "F"), offered),
        "sheet_to_solve": ("With the rate to find", ("H", "I"), terms('"?"', '"?"')),
        "plain_forward": (
            "A plain forward",
            ("K", "L"),
            {"type": '"forward"', "side": "side", "strike": '"?"'} | shared,
        ),
    }
    for name, (title, (keys, values), rows) in sheets.items():
        sheet.header(f"{keys}3", [title, ""])
        sheet.labels(f"{keys}4", list(rows), LEFT)
        sheet.labels(f"{values}4", [f"={formula}" for formula in rows.values()], ANY_SIZE)
        sheet.define(name, f"{keys}4:{values}{3 + len(rows)}")
    sheet.worksheet.set_row(2, 15)


def _payoff() -> str:
    """What one date pays at the rate in column B, if nothing has been touched and no target used before."""

    def units(strike: str) -> str:
        return f"notional/IF(notional_is_paid=1,{strike},1)"

    def touched(level: str) -> str:
        return f"IF({level}<spot,B<r><={level},B<r>>={level})"

    gain = "MAX(direction*(B<r>-strike),0)"
    gain = f"IF(uses_target=1,MIN({gain},target),{gain})*{units('strike')}"
    bound = "IF(uses_best_rate=1,best_rate,strike)"
    loss = f"MAX(direction*({bound}-B<r>),0)*{units(bound)}"
    share = (
        'IF(deal_type="option",0,IF(uses_leverage=1,leverage,IF(uses_participation=1,1-participation,'
        f"IF(uses_knock_in=1,1*{touched('knock_in')},1))))"
    )
    return f"=IF(uses_knock_out*{touched('knock_out')},0,{gain}-{share}*{loss})"


def _charts(book: Book) -> None:
    sheet = book.sheet("Charts", "The figures behind the charts", "Payments are in", [14] * 14)
    sheet.text("C2", "=paying_currency", look.SUBTITLE)
    sheet.prints = False
    heads = ["Rate", "This deal", "A plain forward", "", "Smile", "At the forward", "", "Paid on", "Expected"]
    sheet.header("B4", [*heads, "", "Spot", "Paid", "Rate achieved", "Plain forward"], left=0)

    def cells(column: str, rows: int = _LEVELS) -> str:
        return f"{column}{_TOP}:{column}{_TOP + rows - 1}"

    for column, step, name in (("B", "chart_step", "levels"), ("L", "rate_step", "spots")):
        first = f"MAX(ROUND(forward_rate/{step},0)-{_LEVELS // 2},1)"
        sheet.formulas(cells(column), f"=ROUND(({first}+<i>-1)*{step},10)", look.AXIS | PRICE, name)
    # The notional is exchanged at the spot, and the deal's payment is added to what that brings.
    sheet.formulas(cells("M"), _payoff().replace("B<r>", "L<r>"), WHOLE)
    achieved = "=IF(notional_is_paid=1,L<r>/(1+direction*M<r>/notional),L<r>-direction*M<r>/notional)"
    sheet.formulas(cells("N"), achieved, PRICE, "rates_achieved")
    sheet.formulas(cells("O"), "=par_rate", PRICE)
    sheet.formulas(cells("C"), _payoff(), WHOLE, "payoffs")
    sheet.formulas(cells("D"), "=direction*(B<r>-par_rate)*notional/IF(notional_is_paid=1,par_rate,1)", WHOLE)
    sheet.array(cells("F"), "=MARKET_VOL(market,asset,levels,expiry,dated,corr)", PERCENT, "smile")
    sheet.formulas(cells("G"), "=atm_vol", PERCENT)
    for column, place, style in (("I", 1, look.DAY), ("J", 3, WHOLE)):  # spare rows repeat the last point
        sheet.formulas(cells(column, MOST_DATES), f"=INDEX(flows,1+MIN(<i>,date_count),{place})", style)
