"""A file's text as the numbers and dates that a sheet would hold. What a cell leaves open, its column settles."""

import re
from collections.abc import Sequence
from typing import Any

from udfs.files.workbook import ERROR_CODES, Stored
from udfs.reading import spelling, text
from udfs.reading.cells import spelt_out
from udfs.reading.file.margins import Block
from udfs.reading.layouts import layout_of
from udfs.reading.table.columns import Holds
from udfs.reading.table.header import heading, joined
from udfs.values import CellError
from xlpricer import InputError

Column = Sequence[Stored | None]

_LISTS = ("weights", "exercise")  # in these columns of a book of trades, 1,2 is two numbers
_SYMBOL = re.compile("[$€£¥]")
_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")  # as a number it would lose digits
_PER_CENT = re.compile(
    r" ?[(\[](?:in )?(?:%|pct|per ?cent)[)\]]| ?(?:\bin )?(?:%|\bpct\b|\bper ?cent\b)", re.IGNORECASE
)


def typed_rows(name: str, blocks: Sequence[Block], separator: str) -> list[list[Stored | None]]:
    numbers, rows = zip(*(line for block in blocks for line in block.lines), strict=True)
    spelt = list(zip(*rows, strict=True))
    columns = _typed_columns(name, spelt, numbers, separator)
    top = 0
    for block in blocks:
        span = slice(top, top + len(block.lines))
        head = [[spelt_out(cell) for cell in line.cells] for line in block.lines[: block.depth]]
        for place, header in enumerate(joined(*head) if block.depth == 2 else head[0]):
            if heading(header).power and spelling.is_word(header):
                columns[place][span] = _in_one_unit(header, block.depth, spelt[place][span], columns[place][span])
        if layout := layout_of(block.lines[0].cells):
            for place, header in enumerate(head[0]):
                if (column := layout.column(header)) and column.holds is Holds.AMOUNT:
                    columns[place][span] = map(_with_symbol, spelt[place][span], columns[place][span])
        top = span.stop
    return list(map(list, zip(*columns, strict=True)))


def _typed_columns(
    name: str, columns: Sequence[Column], numbers: Sequence[int], separator: str
) -> list[list[Stored | None]]:
    """`numbers` are the lines that the cells come from. A workbook has no separator."""
    is_list = [str(column[0]).casefold() in _LISTS for column in columns]
    evidence = [
        set() if listed else spelling.decimal_marks(set(column))
        for column, listed in zip(columns, is_list, strict=True)
    ]
    everywhere = set().union(*evidence)
    result: list[list[Stored | None]] = []
    for column, own, listed in zip(columns, evidence, is_list, strict=True):
        marks = own or everywhere or ({"."} if separator == "," else set())
        texts = [cell for cell in dict.fromkeys(column) if isinstance(cell, str)]
        typed: dict[Any, Stored] = {**spelling.plain_numbers(texts, *marks)} if len(marks) == 1 and not listed else {}
        others = [cell for cell in texts if cell not in typed]
        typed |= _serials(others)
        for cell in (cell for cell in others if cell not in typed):
            try:
                typed[cell] = cell if listed and ("," in cell or " " in cell) else _typed(cell, marks, separator)
            except text.AmbiguousNumber as doubt:
                line = numbers[column.index(cell)]
                raise InputError(name, f"line {line}: {doubt}. Save it with no thousands separators.") from None
        result.append(list(map(typed.get, column, column)))
    return result


def _in_one_unit(header: str, depth: int, spelt: Column, typed: Column) -> Column:
    """A cell's own % has been applied already, and its header's unit must not be applied to it again.

    A header's lone % goes, and is applied to the other cells. Under any other unit, such a cell stays text.
    """
    own = [
        isinstance(cell, str) and "%" in cell and type(value) is float for cell, value in zip(spelt, typed, strict=True)
    ]
    if not any(own):
        return typed
    if depth > 1 or heading(header).power != -2:
        return [cell if applied else value for cell, value, applied in zip(spelt, typed, own, strict=True)]
    cells = [
        spelling.shifted(value, -2) if isinstance(value, float) and not applied else value
        for value, applied in zip(typed, own, strict=True)
    ]
    return [_PER_CENT.sub("", header).strip() or header, *cells[1:]]


def _with_symbol(spelt: Stored | None, typed: Stored | None) -> Stored | None:
    """An amount's currency is one of its terms, so "£250,000" stays text, spelt so that it reads one way."""
    if type(typed) is float and isinstance(spelt, str) and (symbol := _SYMBOL.search(spelt)):
        return f"{'-' * (typed < 0)}{symbol[0]}{abs(typed):.6f}"
    return typed


def _typed(cell: str, marks: set[str], separator: str) -> Stored:
    if cell.upper() in ("TRUE", "FALSE"):
        return cell.upper() == "TRUE"
    if cell.upper() in ERROR_CODES:
        return CellError(cell.upper())
    if _IDENTIFIER.fullmatch(cell):
        return cell
    # With no other sign, 1,250 between semicolons is a decimal, and so is 1.250 anywhere else.
    value = spelling.number(cell, marks, "," if separator == ";" else ".")
    return cell if value is None else value


def _serials(cells: Sequence[str]) -> dict[str, float]:
    """Those of a column's dates. Where day and month could change places throughout, none, to be refused in use."""
    readings = {cell: days for cell in cells if any(days := spelling.date_readings(cell))}
    if len(orders := spelling.day_orders(readings)) != 1:
        return {}
    return {cell: text.serial_with_time(cell, day) for cell, days in readings.items() if (day := days[orders[0]])}
