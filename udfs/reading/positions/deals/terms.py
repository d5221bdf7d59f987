"""A deal's terms as cells and text spell them."""

import re
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from udfs.reading import magnitudes, text
from udfs.reading.cells import FIRST_DATE, Cells, spelt_out
from udfs.reading.positions import columns as shared
from udfs.reading.positions import sides
from udfs.reading.positions.columns import variant
from udfs.reading.positions.deals import signs
from udfs.reading.table import columns
from udfs.reading.table.columns import Column, Holds, Unreadable, Value
from udfs.serials import holds_dates
from xlpricer import InputError, deals
from xlpricer.deals import terms
from xlpricer.runtime import checks, slips

# A term that may be a list is held as text, or "1,2" would be read as one number with a decimal comma.
COLUMNS = (
    shared.ID,
    shared.LEG,
    Column("book", fallbacks="portfolio"),
    Column("counterparty", fallbacks="cpty, counterparty name, bank, kontrahent, contrepartie"),
    variant(shared.TYPE, synonyms="payoff", required=True),
    variant(shared.ASSET, required=True),
    shared.WEIGHTS,
    variant(shared.NOTIONAL, fallbacks="near amount, near leg amount, monthly volume, monthly quantity"),
    shared.NOTIONAL_CURRENCY,
    shared.DEALT_CURRENCY,
    shared.SIDE,
    shared.POSITION,
    variant(
        shared.STRIKE._replace(holds=Holds.LEVEL),
        fallbacks="contract rate, deal rate, dealt rate, trade rate, all in rate, all in, outright rate, agreed rate, "
        "fx rate, exchange rate, fixed price, swap price, trade price, near rate, near leg rate, hedge rate, "
        "hedged rate, client rate, forward rate, fwd rate, price, kurs, terminkurs, cours, cours à terme",
    ),
    Column("start", Holds.TIME, "start date", fallbacks="window start"),
    shared.TRADE_DATE,
    Column("trade spot", Holds.NUMBER, fallbacks="spot at trade, spot at inception, inception spot, deal spot"),
    Column("strike date", Holds.TIME, "strike setting date, strike fixing date, initial fixing date"),
    variant(shared.EXPIRY, fallbacks="fixing date"),
    variant(shared.DELIVERY, fallbacks="near date, near value date, near leg date, near leg value date"),
    Column("every", Holds.TIME, "frequency, fixing frequency"),
    Column("dates", synonyms="fixing dates"),
    Column("average", synonyms="averaging"),
    Column("knock out", synonyms="ko, ko barrier, ko level, knock out barrier, knock out level"),
    Column("knock in", synonyms="ki, ki barrier, ki level, knock in barrier, knock in level"),
    Column("barrier", synonyms="barrier level"),
    Column("barrier from", Holds.TIME, "barrier start, barrier start date"),
    Column("barrier until", Holds.TIME, "barrier end, barrier end date, barrier to"),
    Column("barrier asset"),
    Column("eki", Holds.LEVEL, "european knock in, european ki, eki barrier, eki level, eki rate"),
    Column("pivot", Holds.LEVEL, "pivot rate, pivot level"),
    Column("upper strike", Holds.LEVEL, "high strike"),
    Column("coupon barrier", Holds.NUMBER, "coupon trigger, coupon level"),
    Column("memory", synonyms="memory coupon, coupon memory"),
    Column("average so far", Holds.NUMBER, "average to date, running average, realised average, realized average"),
    Column("contract", Holds.TIME, "contract month, futures contract"),
    Column("monitor", synonyms="monitoring"),
    Column("rebate", Holds.NUMBER),
    Column("touched"),
    shared.EXERCISE,
    Column("decision", Holds.TIME, "decision date, compound expiry"),
    Column("decision premium", Holds.AMOUNT, "second premium"),
    Column("kept"),
    shared.CURRENCY,
    Column("fx"),
    Column("premium", Holds.AMOUNT, fallbacks="premium amount"),
    Column("premium currency", synonyms="premium ccy"),
    Column("initial", synonyms="initial price, initial prices"),
    Column("leverage", Holds.NUMBER, "gearing, ratio, leverage ratio, leverage factor"),
    Column("trigger", Holds.NUMBER, "autocall trigger, autocall level, autocall barrier"),
    *(Column(name, Holds.LEVEL) for name in ("floor", "cap")),
    Column("target", Holds.AMOUNT, fallbacks="target amount, target level"),
    Column("target unit", synonyms="target units, target type, target currency, target ccy"),
    *(Column(name, Holds.NUMBER) for name in ("participation", "coupon", "protection")),
    *(Column(name) for name in ("paid", "last", "at start", "each date", "at end")),
    *(Column(name) for name in ("holder may stop", "issuer may stop")),
)
# Further words that make a column more than a label.
LOOKALIKES = "buy, sell, call, put, rate, knock, volume, lots, contracts, american, settlement, vol, quanto"
LABELS = ("id", "leg", "book", "counterparty", "trade spot")  # none of these changes a value
SCRIPT = ("at start", "each date", "at end")
FORMULAS = ("type", *SCRIPT, "holder may stop", "issuer may stop")
UNKNOWN = "?"

HOLDS = {column.name: column.holds for column in COLUMNS}
_KEYWORDS = {name: name.replace(" ", "_") for name in HOLDS if name not in LABELS[1:]} | {"asset": "assets"}
_TIMES = frozenset(name for name, holds in HOLDS.items() if holds is Holds.TIME and name != "contract") | {
    "dates",
    "average",
    "monitor",
    "exercise",
}
_BARRIERS = ("knock out", "knock in", "barrier")
_LEVELS = frozenset(name for name, holds in HOLDS.items() if holds is Holds.LEVEL)
_NUMBERS = frozenset(name for name, holds in HOLDS.items() if holds in (Holds.NUMBER, Holds.AMOUNT))
_NUMBERS |= {*_LEVELS, "weights", "initial"}
_EITHER_WAY = re.compile(r"[-+]?[0-9]+,[0-9]+[a-z%]{0,2}", re.IGNORECASE)
_LONGEST_STRIP, _SERIALS = 30.0, range(36_526, 73_051)  # years, and the days of this century
_NOTHING = ("none", "no", "n/a", "-")


def to_deal(given: Mapping[str, Value]) -> deals.Deal:
    """From each term's cell, as its column holds it."""
    typed: dict[str, Any] = {}
    for name, cell in given.items():
        value = _typed(name, cell)
        if keyword := _KEYWORDS.get(name):
            typed[keyword] = value
    if (unit := typed.pop("target_unit", None)) and "target" in typed:
        typed["target"] = _in_unit(typed["target"], unit)
    for name in ("type", "assets"):
        if name not in typed:
            raise InputError(name.removesuffix("s"), f"this is blank. Give it, as in {_EXAMPLE}.")
    position, dealt = typed.pop("position", None), typed.pop("dealt_currency", None)
    if type(position) is float and "notional" not in typed:
        typed["notional"], position = position, None
    deal = deals.deal(**typed)
    is_plain = position is None and type(deal.notional) is float and deal.notional >= 0
    deal = deal if is_plain else signs.held(deal, "side" in typed, position)
    return signs.dealt_in(deal, dealt) if dealt else deal


def checked_term(name: str, cell: Value) -> Any:
    """One of the terms that `to_deal` passes on as they are, as the deal would have it."""
    check = terms.assets if name == "asset" else terms.CHECKS[_KEYWORDS[name]]
    return check(name, _typed(name, cell))


def _typed(name: str, cell: Value) -> Any:
    if name == "contract":
        return _contract(cell)
    if type(cell) is str:
        return cell if name in LABELS else _from_text(name, cell)
    if type(cell) is not float:
        return _other(name, cell)
    if name in _TIMES:
        if problem := magnitudes.days(cell):
            slips.refuse(name, problem)
        return _time(name, cell) if cell >= FIRST_DATE else cell
    return cell if name in _NUMBERS else _from_text(name, spelt_out(cell))


_EXAMPLE = '"type=put; asset=EURUSD; strike=1.08; expiry=6M"'


def readable(name: str, value: Value | Unreadable) -> Value:
    if isinstance(value, Unreadable):
        raise InputError(name, f"the value {value.problem}")
    return value


def check_commas(name: str, cell: object) -> None:
    """On a schedule, 95,99 could be two values."""
    if isinstance(cell, str) and _EITHER_WAY.fullmatch(cell.strip()):
        raise InputError(
            name, f'"{cell}" could be one number or two. Write a decimal point, or a space after the comma.'
        )


def _other(name: str, value: Value) -> Any:
    if isinstance(value, date) and name in _TIMES:
        return value
    if name in ("touched", "memory", "kept") or name in LABELS:
        return value
    raise InputError(name, f"the value is {'the date ' * isinstance(value, date)}{str(value).upper()}. Check the cell.")


@holds_dates
@lru_cache(maxsize=16_384)
def _from_text(name: str, cell: str) -> Any:
    if UNKNOWN in cell:
        raise InputError(name, 'this has a "?". Give the number, or find it with DEAL_SOLVE.')
    if cell.lower() in _NOTHING and name in (*_BARRIERS, "eki", "average", "every"):
        return None
    if name == "side":
        return "buy" if sides.side(name, cell) == sides.BUY else "sell"
    if name == "position":
        return cell
    if name == "exercise":
        cell = sides.STYLES.get(sides.key(cell), cell)
    if name == "target":
        return terms.target_text(name, cell, lambda amount: _numbers(name, [amount])[0])
    if name in _BARRIERS or (name == "eki" and terms.says_side(cell)):
        return terms.barrier_text(name, cell, lambda level: _numbers(name, [level])[0])
    if name not in _TIMES and name not in _NUMBERS:
        return cell
    body = cell.strip("{} ")
    is_date = name in _TIMES and any(text.date_readings(body)) and re.search("[a-z]|^[^,]*$", body, re.IGNORECASE)
    items = [body] if is_date else re.split(r"\s*[;|]\s*" if re.search("[;|]", body) else r"\s*,\s*", body)
    if re.fullmatch(r"0,[0-9]+", body) or (len(items) > 2 and re.fullmatch(r"[0-9,]*,0[0-9]+[0-9,]*(, .*)?", body)):
        raise InputError(name, f'the commas of "{body[:40]}" are unclear. Use them only between values, with a space.')
    if "" in items:
        raise InputError(name, f'"{body[:40]}" has an empty place in its list. Fill it in, or remove the comma.')
    if len(items) > terms.MAX_DATES:
        terms.listed(checks.number, name, items)
    values = _times(name, items) if name in _TIMES else _numbers(name, items)
    return values[0] if len(values) == 1 else tuple(values)


@lru_cache(maxsize=256)
def target_unit(words: str) -> str:
    """The unit that a header or a cell of its own gives a target, or ""."""
    try:
        goal = terms.target_text("target", f"1 {words.upper()}", float)
    except (InputError, ValueError):
        return ""
    return goal.unit if isinstance(goal, deals.Goal) else ""


def _in_unit(target: float | deals.Goal, words: str) -> deals.Goal:
    if not (unit := target_unit(words)):
        raise InputError("target unit", f'"{words[:40]}" is not known. Write big figures, pips, fixings or a currency.')
    if isinstance(target, deals.Goal) and target.unit != unit:
        raise InputError("target", f"this is in {target.unit}, and its unit is given as {unit}. Make them agree.")
    return target if isinstance(target, deals.Goal) else deals.Goal(target, unit)


def _contract(value: Value) -> Value:
    """A future's month, code or expiry. The column may as well hold the deal's reference, which stays text."""
    if type(value) is not float or 0 < value < _LONGEST_STRIP:
        return value
    return text.from_serial(value) if int(value) in _SERIALS else spelt_out(value)


def _numbers(name: str, items: list[str]) -> list[Value]:
    values = [readable(name, value) for value in columns.values(items, Holds.AMOUNT)]
    if name in _LEVELS or name in _BARRIERS:
        shares = columns.values(items, Holds.LEVEL)
        return [
            readable(name, share) if "%" in item else own
            for item, own, share in zip(items, values, shares, strict=True)
        ]
    for value in values:
        if type(value) is not float:
            raise InputError(name, f'"{str(value)[:40]}" is not a number. Give one such as 2, 5% or 250k.')
    return values


def _times(name: str, items: list[str]) -> list[Value]:
    values = [readable(name, value) for value in columns.values(items, Holds.TIME)]
    return [_time(name, value) if type(value) is float and value >= FIRST_DATE else value for value in values]


@holds_dates
@lru_cache(maxsize=16_384)
def _time(name: str, number: float) -> date:
    if (serial := Cells(name, number).serial(0, 0)) is not None:
        return text.from_serial(serial)
    if number.is_integer() and (day := text.date_readings(f"{number:.0f}")[0]):
        return day
    raise InputError(
        name, f"{number:.15g} is not a time. Give years, a tenor such as 3M, or a date such as 2026-06-30."
    )
