"""Numbers and dates in a column of text. The other cells settle a doubtful decimal mark or day order."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from udfs.reading import text

Readings = tuple[date | None, date | None]  # the date if the day comes first, and if the month does

BASIS_POINTS = dict.fromkeys(("bp", "bps"), -4)  # powers of ten
MULTIPLES = {
    **dict.fromkeys(("k", "thousand", "thousands"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "million", "millions"), 6),
    **dict.fromkeys(("b", "bn", "bln", "billion", "billions"), 9),
}
_SUFFIX = re.compile(r"(\(?[^a-z]*[0-9]) ?([a-z]+)(\)?)", re.IGNORECASE)
_SURE_POINT = re.compile(r"-?[0-9]{1,30}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_PLAINLY = {mark: re.compile(rf"-?(?:0|[1-9][0-9]{{0,14}})(?:[{mark}][0-9]+)?") for mark in ".,"}
_EITHER_MARK = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DATE_SHAPE = re.compile(r"^\s*\d+([-/.]) ?\d+\1 ?\d+|\d.*[a-z]{3}|[a-z]{3}.*\d", re.IGNORECASE)


def with_mark(cell: str, mark: str) -> float | None:
    """The cell's number with this decimal mark. Accounting systems put the minus last."""
    return text.parse_number(f"-{cell[:-1]}" if cell.endswith("-") else cell, mark)


def is_number(cell: str) -> bool:
    return not cell[:1].isalpha() and (with_mark(cell, ".") is not None or with_mark(cell, ",") is not None)


def decimal_marks(column: Iterable[object]) -> set[str]:
    """The marks that some cell shows to be decimal points."""
    marks: set[str] = set()
    for cell in column:
        if (
            isinstance(cell, str)
            and (("." not in marks and "." in cell) or ("," not in marks and "," in cell))
            and not (cell[:1].isalpha() or _EITHER_MARK.fullmatch(cell))
        ):
            readable = [mark for mark in ".," if with_mark(cell, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


def number(cell: str, marks: Collection[str] = (), usual: str = ".") -> float | None:
    """The number that `cell` spells, or None, given its column's `marks`. With none, only `usual` is a decimal mark.

    Raises AmbiguousNumber for a "1,250" that nothing settles.
    """
    if _SURE_POINT.fullmatch(cell):
        return float(cell)
    if cell[:1].isalpha():
        return None
    point, comma = with_mark(cell, "."), with_mark(cell, ",")
    if point is None or comma is None or point == comma:
        return comma if point is None else point
    if len(marks) == 1 or (not marks and usual in cell):
        return point if "." in (marks or usual) else comma
    raise text.AmbiguousNumber(f'"{cell.strip()}" could be {point:.15g} or {comma:.15g}')


def plain_numbers(cells: Iterable[str], mark: str) -> dict[str, float]:
    """`number` of those that are only digits and the one mark of their column. It is several times quicker."""
    return {cell: float(cell.replace(",", ".")) for cell in filter(_PLAINLY[mark].fullmatch, cells)}


def without_suffix(cell: str, powers: Mapping[str, int]) -> tuple[str, int]:
    """The digits of "25bp" or "5m", and the power of ten that the suffix stands for. Other text has the power 0."""
    found = _SUFFIX.fullmatch(cell)
    power = powers.get(found[2].lower(), 0) if found else 0
    return (found[1] + found[3], power) if found and power else (cell, 0)


def shifted(value: float, power: int) -> float:
    """`value` times a power of ten, as the very float that the shifted digits spell: 7.1 per cent is 0.071."""
    if not power:
        return value
    digits = repr(value)
    return float(f"{digits}e{power}") if digits[-1].isdigit() and "e" not in digits else value * 10.0**power


def amount(cell: str) -> float | None:
    """A lone amount such as "5m", "250k" or "1,000,000", or None. Raises AmbiguousNumber for "1,250"."""
    digits, power = without_suffix(text.clean(cell), MULTIPLES)
    value = number(digits)
    return None if value is None else shifted(value, power)


def date_readings(cell: str) -> Readings:
    """Both readings of text that is shaped like a date. A list such as 1,1,10 is none, and nor is a bare number."""
    if len(cell) == 10 and cell[4] == cell[7] == "-":
        try:
            return (date.fromisoformat(cell),) * 2
        except ValueError:
            pass
    return text.date_readings(cell) if _DATE_SHAPE.search(cell[:60]) else (None, None)


def day_orders(readings: Mapping[str, Readings]) -> list[int]:
    """Which of the two readings hold for a whole column: one if that is settled, both if it is open, or neither."""
    orders = [order for order in (0, 1) if all(days[order] for days in readings.values())]
    # Nobody puts the month first between full stops.
    if len(orders) == 2 and all(cell.count(".") >= 2 for cell, days in readings.items() if days[0] != days[1]):
        return [0]
    return orders


def is_word(cell: object) -> bool:
    """Whether the cell is text that spells neither a number nor a date."""
    return isinstance(cell, str) and bool(text.clean(cell)) and not is_number(cell) and not any(date_readings(cell))
