"""Turning the text of a table into numbers and dates. What one cell leaves open, its column or the file settles."""

import re
from collections.abc import Sequence
from datetime import date

from udfs.files.workbook import ERROR_CODES, Stored
from udfs.reading import text
from udfs.values import CellError
from xlpricer import InputError

Column = Sequence[Stored | None]

_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")  # as a number it would lose digits
_SURE_POINT = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_CLOCK = re.compile(r"[T ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:\.[0-9]+)? ?([AP]M)?", re.IGNORECASE)


def typed_columns(
    name: str, columns: Sequence[Column], numbers: Sequence[int], separator: str
) -> list[list[Stored | None]]:
    """The columns of a CSV file. `numbers` are the lines that their cells come from."""
    evidence = [_decimal_marks(column) for column in columns]
    everywhere = set().union(*evidence)
    result = []
    for column, own in zip(columns, evidence, strict=True):
        marks = own or everywhere or {",": {"."}, ";": set()}.get(separator, set())
        cells = []
        for number, cell in zip(numbers, _with_dates(column), strict=True):
            try:
                cells.append(_typed(cell, marks, separator) if isinstance(cell, str) else cell)
            except text.AmbiguousNumber as doubt:
                raise InputError(name, f"line {number}: {doubt}. Save it with no thousands separators.") from None
        result.append(cells)
    return result


def _decimal_marks(column: Column) -> set[str]:
    """The marks that can only be decimal points."""
    marks = set()
    for cell in column:
        if not isinstance(cell, str) or not (("." in cell and "." not in marks) or ("," in cell and "," not in marks)):
            continue
        readable = [mark for mark in ".," if text.parse_number(cell, mark) is not None]
        if len(readable) == 1 and readable[0] in cell:
            marks.add(readable[0])
    return marks


def _typed(cell: str, marks: set[str], separator: str) -> Stored:
    if marks == {"."} and _SURE_POINT.fullmatch(cell):
        return float(cell)
    if cell.upper() in ("TRUE", "FALSE"):
        return cell.upper() == "TRUE"
    if cell.upper() in ERROR_CODES:
        return CellError(cell.upper())
    if _IDENTIFIER.fullmatch(cell):
        return cell
    point, comma = text.parse_number(cell, "."), text.parse_number(cell, ",")
    if point is None or comma is None or point == comma:
        return next((number for number in (point, comma) if number is not None), cell)
    if len(marks) == 1:
        return point if "." in marks else comma
    # With no other sign, 1,250 between semicolons and 1.250 between tabs are decimals.
    if not marks and ("," in cell) == (separator == ";"):
        return comma if "," in cell else point
    raise text.AmbiguousNumber(f'"{cell}" could be {point:.15g} or {comma:.15g}')


def _with_dates(column: Column) -> Column:
    """Dates as serials. Where day and month could change places throughout, they stay text, to be refused in use."""
    readings = {
        cell: days
        for cell in set(column)
        if isinstance(cell, str)
        and len(cell) > 5
        and not _is_plain_number(cell)
        and any(days := text.date_readings(cell))
    }
    orders = [order for order in (0, 1) if all(days[order] for days in readings.values())]
    if len(orders) == 2 and any(first != second for first, second in readings.values()):
        # Nobody puts the month first between full stops.
        orders = [0] if all(cell.count(".") >= 2 for cell, days in readings.items() if days[0] != days[1]) else []
    if not orders:
        return column
    serials: dict[Stored | None, float] = {cell: _serial(cell, days[orders[0]]) for cell, days in readings.items()}
    return [serials.get(cell, cell) for cell in column]


def _is_plain_number(cell: str) -> bool:
    return cell.removeprefix("-").replace(".", "", 1).isdigit()


def _serial(cell: str, day: date | None) -> float:
    assert day is not None
    if not (clock := _CLOCK.search(cell)):
        return text.serial(day)
    hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
    return text.serial(day) + (hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)) / 86_400
