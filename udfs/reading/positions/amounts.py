"""Amounts that name their currency, as "USD 5m" and "€250,000" do."""

import re
from collections.abc import Sequence
from functools import lru_cache

from udfs.reading import text
from udfs.reading.table import columns
from udfs.reading.table.columns import Holds, Unreadable, Value
from udfs.values import Cell
from xlpricer import InputError
from xlpricer.dates import currencies

_SYMBOLS = {
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
}
_SHARED = {"$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD"), "¥": ("JPY", "CNY", "CNH")}  # the likeliest first
_THOUSANDS = re.compile(r"^([1-9][0-9]{0,2}),([0-9]{3})$")
_MARK = re.compile(r"(?<![A-Z])(?:[A-Z]{0,2}\$|[€£¥₹]|[A-Z]{3}(?![A-Z]))")


@lru_cache(maxsize=4096)
def _without_mark(cell: str) -> tuple[str, str]:
    spelt = text.clean(cell[:100]).upper()
    marks = [each for each in _MARK.finditer(spelt) if each[0] in (*_SYMBOLS, *_SHARED) or currencies.code(each[0])]
    if len(marks) != 1:
        return "", cell
    mark = marks[0]
    return _SYMBOLS.get(mark[0], mark[0]), (spelt[: mark.start()].strip() + spelt[mark.end() :].strip())


def values(cells: Sequence[Cell], power: int = 0) -> list[Value | Unreadable]:
    """A column of amounts. One that names its currency becomes text that `split` takes apart again."""
    texts = {cell for cell in set(cells) if type(cell) is str}
    marked = {cell: found for cell in texts if (found := _without_mark(cell))[0]}
    if not marked:
        return columns.values(cells, Holds.AMOUNT, power)
    parts = [marked.get(cell, ("", cell)) for cell in cells]  # type: ignore[arg-type]
    if len(cells) == 1 and not power:  # no other cell tells the decimal mark, but money has no third decimal
        parts = [(mark, _THOUSANDS.sub(r"\1\2", str(digits))) for mark, digits in parts]
    numbers = columns.values([digits for _, digits in parts], Holds.AMOUNT, power)
    return [
        f"{mark} {'' if number is None else number}".strip() if mark and type(number) is not Unreadable else number
        for (mark, _), number in zip(parts, numbers, strict=True)
    ]


def split(value: Value) -> tuple[str, Value]:
    """The code or symbol of one of those `values`, or "", and its amount, which is None if it is only a currency."""
    if type(value) is not str:
        return "", value
    mark, _, rest = value.partition(" ")
    if mark not in _SHARED and mark not in currencies.CODES:
        return "", value
    try:
        return mark, float(rest) if rest else None
    except ValueError:
        return mark, rest


def is_money(cell: str) -> bool:
    return bool(_without_mark(cell)[0]) and type(split(values([cell])[0])[1]) is float  # type: ignore[arg-type]


def code_of(term: str, mark: str, among: Sequence[str] = ()) -> str:
    """The currency that a code or a symbol stands for in a deal that has those currencies."""
    if mark not in _SHARED:
        return mark
    fitting = [code for code in dict.fromkeys(among) if code in _SHARED[mark]]
    if len(fitting) > 1:
        raise InputError(term, f'"{mark}" could be the currency {" or ".join(fitting)}. Write its code instead.')
    return fitting[0] if fitting else _SHARED[mark][0]
