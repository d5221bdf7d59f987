"""Turning the text of a table into numbers and dates. What one cell leaves open, its column or the file settles."""

import re
from collections.abc import Sequence
from datetime import date

from udfs.files.workbook import ERROR_CODES, Stored
from udfs.reading import text
from udfs.values import CellError
from xlpricer import InputError

Column = Sequence[Stored | None]

_LISTS = ("weights", "exercise")  # in these columns of a book of trades, 1,2 is two numbers
_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")  # as a number it would lose digits
_SURE_POINT = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_DATE_SHAPE = re.compile(r"^\s*\d+([-/.]) ?\d+\1 ?\d+|[a-z]{3}", re.IGNORECASE)
_CLOCK = re.compile(r"[T ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:\.[0-9]+)? ?([AP]M)?", re.IGNORECASE)


def dates_spelled(cell: str) -> tuple[date | None, date | None]:
    """The date if the day comes first, and if the month does. A list such as 1,1,10 is no date."""
    return text.date_readings(cell) if _DATE_SHAPE.search(cell) else (None, None)


def serial(cell: str, day: date) -> float:
    """The serial of `day`, with the time of day that `cell` spells."""
    if not (clock := _CLOCK.search(cell)):
        return text.serial(day)
    hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
    return text.serial(day) + (hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)) / 86_400


def typed_columns(name: str, columns: Sequence[Column], numbers: Sequence[int], separator: str) -> list[Column]:
    """`numbers` are the lines that the cells come from. A workbook has no separator."""
    is_list = [str(column[0]).casefold() in _LISTS for column in columns]
    evidence = [set() if listed else _decimal_marks(column) for column, listed in zip(columns, is_list, strict=True)]
    everywhere = set().union(*evidence)
    result: list[Column] = []
    for column, own, listed in zip(columns, evidence, is_list, strict=True):
        marks = own or everywhere or ({"."} if separator == "," else set())
        cells = []
        for line, cell in zip(numbers, _with_dates(column), strict=True):
            stays = not isinstance(cell, str) or (listed and ("," in cell or " " in cell))
            try:
                cells.append(cell if stays else _typed(str(cell), marks, separator))
            except text.AmbiguousNumber as doubt:
                raise InputError(name, f"line {line}: {doubt}. Save it with no thousands separators.") from None
        result.append(cells)
    return result


def number(cell: str, mark: str) -> float | None:
    """The cell's number with this decimal mark. Accounting systems put the minus last."""
    return text.parse_number(f"-{cell[:-1]}" if cell.endswith("-") else cell, mark)


def _decimal_marks(column: Column) -> set[str]:
    """The marks that can only be decimal points."""
    marks: set[str] = set()
    for cell in column:
        if isinstance(cell, str) and (("." in cell and "." not in marks) or ("," in cell and "," not in marks)):
            readable = [mark for mark in ".," if number(cell, mark) is not None]
            if len(readable) == 1 and readable[0] in cell:
                marks.add(readable[0])
    return marks


def _typed(cell: str, marks: set[str], separator: str) -> Stored:
    if _SURE_POINT.fullmatch(cell):
        return float(cell)
    if cell.upper() in ("TRUE", "FALSE"):
        return cell.upper() == "TRUE"
    if cell.upper() in ERROR_CODES:
        return CellError(cell.upper())
    if _IDENTIFIER.fullmatch(cell):
        return cell
    point, comma = number(cell, "."), number(cell, ",")
    if point is None or comma is None or point == comma:
        return next((value for value in (point, comma) if value is not None), cell)
    if len(marks) == 1:
        return point if "." in marks else comma
    # With no other sign, 1,250 between semicolons is a decimal, and so is 1.250 anywhere else.
    if not marks and ("," in cell) == (separator == ";"):
        return comma if "," in cell else point
    raise text.AmbiguousNumber(f'"{cell}" could be {point:.15g} or {comma:.15g}')


def _with_dates(column: Column) -> Column:
    """Dates as serials. Where day and month could change places throughout, they stay text, to be refused in use."""
    readings = {cell: days for cell in set(column) if isinstance(cell, str) and any(days := dates_spelled(cell))}
    orders = [order for order in (0, 1) if all(days[order] for days in readings.values())]
    doubtful = [cell for cell, days in readings.items() if days[0] != days[1]]
    # Nobody puts the month first between full stops.
    if not orders or (len(orders) == 2 and not all(cell.count(".") >= 2 for cell in doubtful)):
        return column
    serials: dict[Stored | None, float] = {
        cell: serial(cell, day) for cell, days in readings.items() if (day := days[orders[0]])
    }
    return [serials.get(cell, cell) for cell in column]
