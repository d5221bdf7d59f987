"""Moving a forward's value date."""

from datetime import date
from typing import Annotated, Any, NamedTuple

from udfs.arguments import MarketTable
from udfs.functions.deals.arguments import CURRENCY
from udfs.reading import read, text
from udfs.reading.cells import Cells, spelt_out
from udfs.reading.market.page import MARKET_OPTIONS, market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions import amounts
from udfs.reading.positions.deals.table import DealRow, read_deals
from udfs.reading.positions.options import COLUMN_OPTIONS
from udfs.reading.times import serial_or_years, time_of
from udfs.registry import Argument, worksheet_function
from xlpricer import InputError
from xlpricer.dates import Tenor, Time
from xlpricer.deals import Deal
from xlpricer.pricing.quoted.rolls import Outright, Roll

_DEAL = '"type=forward; asset=EURUSD; side=sell; strike=1.12; notional=5m; delivery=2026-03-02"'
_MARKET = '{"asset","rate","spot";"USD",0.041,"";"EUR",0.022,"";"EURUSD","",1.085}'
_CLOSE_OUT = ("close", "close out", "close-out", "closeout", "cancel", "unwind")
_LEAST_FOR_SHARES = 1_000  # of a notional. A cell that shows 40% holds 0.4, and nobody draws 40 cents of so much
_BOOKED = ("type", "asset", "side", "notional", "notional currency", "strike", "expiry", "delivery", "currency", "fx")


class Amount(NamedTuple):
    """`mark` is a currency's code or symbol, "%" for a share, or blank."""

    size: float
    mark: str


def _amount(cells: Cells) -> Amount:
    cell = cells.cell(0, 0)
    if not isinstance(cell, str) or not cells.single:
        return Amount(read.number(cells), "")
    mark, size = amounts.split(amounts.values([cell])[0])  # type: ignore[arg-type]
    if type(size) is not float:
        raise cells.fault(0, 0, "is not an amount. Write it like 2m, USD 500k or 40%.")
    return Amount(size, "%" if "%" in cell else mark)


@worksheet_function(
    "Deals",
    example=f'=DEAL_ROLL({_DEAL},{_MARKET},"3M","2m","today=2026-03-02")',
    options=(
        Option("output", read.one_of(("rates", "deals")), "rates (default), or deals for the rows to book.", "rates"),
        CURRENCY,
        *COLUMN_OPTIONS,
        *MARKET_OPTIONS,
    ),
)
def deal_roll(
    deal: Annotated[Cells, Argument(read.raw, "One forward: a term sheet, or its row of a table under the header.")],
    market: MarketTable,
    to: Annotated[
        Cells,
        Argument(read.raw, 'The new value date: a date, a tenor such as 3M, "+1M" after the old one, today, or close.'),
    ],
    amount: Annotated[Amount | None, Argument(_amount, "What moves, such as 2m, USD 500k or 40%. Default all.")] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The rate at which a forward is extended, delivered early or drawn in part, and the value of closing it out.

    The labels are [`new rate`, `close-out value` and `market rate`](quarter-end.md#rolling-a-forward), then `old rate`,
    `change in pips`, `value date`, `amount`, `amount left` and `currency`. The rows of `output=deals` take the
    forward's place in a book, and are worth as much.
    """
    quotes, row = market_of(market, None, options), _one_row(deal)
    try:
        forward = Outright(row.deal(), quotes)
    except InputError as error:
        raise _of_one(error if error.argument in ("deal", "market") else row.refusal(error, "deal")) from None
    size, code = _moved(forward, amount)
    day = _value_date(to, forward)
    roll = forward.closed_out(size, code) if day is None else forward.rolled(day, size, code)
    if options["output"] == "deals":
        return _to_book(roll, row)
    currency, pip = options["currency"] or roll.currency, forward.asset.pip
    return {
        "new rate": roll.new_rate,
        "close-out value": roll.close_out * quotes.fx_today(roll.currency, currency),
        "market rate": roll.market_rate,
        "old rate": roll.old_rate,
        "change in pips": (roll.new_rate - roll.old_rate) / pip if pip else None,
        "value date": serial_or_years(roll.value_date.delivery, quotes.today),
        "amount": roll.amount,
        "amount left": roll.left,
        "currency": currency,
    }


def _of_one(error: InputError) -> InputError:
    """The readers speak of "deals"."""
    return type(error)(error.argument.replace("deals", "deal"), error.problem)


def _one_row(deal: Cells) -> DealRow:
    try:
        rows = read_deals(deal)
    except InputError as error:
        raise _of_one(error) from None
    live = [row for row in rows if not row.ended]
    if rows and not live:
        raise InputError("deal", f"it has ended ({rows[0].ended}), so nothing is left to move.")
    if len(live) != 1:
        raise InputError("deal", f"there are {len(live):,} deals here. Give the header and the one row that moves.")
    return live[0]


def _moved(forward: Outright, amount: Amount | None) -> tuple[float | None, str]:
    """Its size, and any currency that it names. A sale may be written with its minus."""
    if amount is None:
        return None, ""
    size, mark = abs(amount.size), amount.mark
    if mark == "%" or (not mark and size <= 1 and forward.notional() >= _LEAST_FOR_SHARES):
        return size * forward.notional(), ""
    return size, mark and amounts.code_of("amount", mark, (forward.asset.base or "", forward.asset.currency))


def _value_date(to: Cells, forward: Outright) -> Time | None:
    """None for a close-out."""
    word = read.keyword(to) if isinstance(to.cell(0, 0), str) else ""
    if word in _CLOSE_OUT:
        return None
    if word in ("today", "tod"):
        return forward.market.today or 0.0
    if word in ("tomorrow", "tom"):
        today = forward.market.today
        return forward.asset.clock.settlement.advance(today, 1) if today else Tenor(1, "D").years
    if word[:1] in ("+", "-") and (tenor := Tenor.parse(word[1:].strip())):
        return forward.after(tenor if word[0] == "+" else tenor * -1)
    return time_of(to)


def _to_book(roll: Roll, row: DealRow) -> list[list[Any]]:
    labels = {name: row.terms.get(name) for name in ("book", "counterparty")}
    rows = [{"id": each.id or None} | labels | dict(zip(_BOOKED, _cells(each), strict=True)) for each in roll.deals]
    filled = [name for name in rows[0] if any(spelt_out(each[name]) for each in rows)]
    return [filled, *([each[name] for name in filled] for each in rows)]


def _cells(deal: Deal) -> list[Any]:
    times = [text.serial(each) if isinstance(each, date) else each for each in (deal.expiry, deal.delivery)]
    terms = deal.type, deal.assets[0], deal.side, deal.notional, deal.notional_currency, deal.strike
    return [*terms, *times, deal.currency, deal.fx]
