"""The cells of a CSV file or a sheet, as they stand. What they mean is for `udfs.reading.file` to say."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, cast

from udfs import serials
from udfs.files import csv, sizes
from udfs.files.addresses import LAST_COLUMN, LAST_ROW, cell_name
from udfs.files.workbook import Sheet, Stored
from udfs.files.xlsx.file import XlsxFile
from udfs.files.xlsx.package import OLE_SIGNATURE
from xlpricer import InputError, LimitError
from xlpricer.runtime import checks

Notes = Callable[[str], None]

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm")
_DAYS_TO_1904 = 1462
_HEADER_CELLS = 2_000  # among which a sheet's header is sought
_FEWEST_NUMBERS = 4  # of a table


class Line(NamedTuple):
    number: int
    cells: Sequence[Stored | None]

    @property
    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell is not None]

    @property
    def opening(self) -> Stored | None:
        return next(cell for cell in self.cells if cell is not None)


class PlainCells(NamedTuple):
    name: str
    lines: list[Line]
    separator: str  # "" for a workbook


def read_cells(source: Path | str, on_note: Notes) -> PlainCells:
    """Every line of the file, with None for a blank. "prices.xlsx!Daily" picks a sheet."""
    path, sheet = Path(source), None
    if "!" in path.name and not path.exists():
        file_name, _, sheet = str(source).rpartition("!")
        path = Path(file_name)
    is_workbook = path.suffix.lower() in _WORKBOOK_SUFFIXES
    content = sizes.read_bytes(path, sizes.MAX_WORKBOOK_BYTES if is_workbook else sizes.MAX_CSV_BYTES)
    name = str(path)
    if content.startswith((b"PK\x03\x04", OLE_SIGNATURE)):
        return PlainCells(name, _sheet_lines(path, sheet, on_note), "")
    records, separator = csv.read(name, content, on_note)
    _check_size(name, len(records), max((len(fields) for _, fields in records), default=0))
    return PlainCells(name, [Line(number, [*map(_trimmed, fields)]) for number, fields in records], separator)


def _trimmed(cell: Stored | None) -> Stored | None:
    return (cell.strip().strip("\u200b") or None) if isinstance(cell, str) else cell


def _sheet_lines(path: Path, title: str | None, on_note: Notes) -> list[Line]:
    file = XlsxFile(path)
    sheet = _chosen_sheet(str(path), list(file.book.sheets.values()), title, on_note)
    stored = [sheet.values.get(position) for position in sheet.formulas]
    # XlsxWriter stores 0 for every formula, and asks whoever opens the file to calculate it.
    if None in stored or (stored and file.asks_for_calculation and all(value == 0.0 for value in stored)):
        position = list(sheet.formulas)[stored.index(None) if None in stored else 0]
        raise InputError(
            str(path),
            f"the formula in {sheet.name}!{cell_name(position)} has never been calculated. "
            "Run xlpricer calc on the file first, or save it from Excel.",
        )
    values = dict(sheet.values)
    if shift := _DAYS_TO_1904 * (file.book.counts_from_1904 - serials.is_from_1904()):
        for position in file.dates(sheet):
            values[position] = cast(float, values[position]) + shift
    rows, columns = (sorted(set(numbers)) for numbers in zip(*values, strict=True))
    _check_size(str(path), rows[-1] - rows[0] + 1, columns[-1] - columns[0] + 1)
    across = range(columns[0], columns[-1] + 1)
    return [
        Line(row, [_trimmed(values.get((row, column))) for column in across]) for row in range(rows[0], rows[-1] + 1)
    ]


def _chosen_sheet(name: str, sheets: Sequence[Sheet], title: str | None, on_note: Notes) -> Sheet:
    used = [sheet for sheet in sheets if sheet.values or sheet.formulas]
    if not used:
        raise InputError(name, "the workbook is empty. Give one that holds the table.")
    if title is not None:
        if found := [sheet for sheet in used if sheet.name.casefold() == title.strip("'").casefold()]:
            return found[0]
        cure = checks.suggestion(title, [sheet.name for sheet in used])
        raise InputError(name, f'no sheet "{title}" holds a table. {cure}')
    shown = [sheet for sheet in used if sheet.visible] or used
    chosen = max(shown, key=lambda sheet: len(sheet.values))
    if rival := next((sheet for sheet in shown if sheet is not chosen and _could_be_meant(sheet, chosen)), None):
        raise InputError(
            name, f"the sheets {chosen.name} and {rival.name} both hold a table. Name one, as {name}!{chosen.name}."
        )
    if len(shown) > 1:
        on_note(f"{name}: the table on {chosen.name} is read. For another, write {name}!SHEET.")
    return chosen


def _could_be_meant(sheet: Sheet, fullest: Sheet) -> bool:
    """Whether a sheet has a row headed like the fullest's, or is of its order of size. A cover or a note is neither."""

    def numbers(sheet: Sheet) -> int:
        return sum(type(value) is float for value in sheet.values.values())

    def header(sheet: Sheet) -> set[str]:
        rows = defaultdict(set)
        for (row, _), value in islice(sheet.values.items(), _HEADER_CELLS):
            if isinstance(value, str):
                rows[row].add(value.casefold())
        return max(rows.values(), key=len, default=set())

    own, theirs = header(sheet), header(fullest)
    is_alike = len(own & theirs) > len(theirs) / 2
    return is_alike or numbers(sheet) >= max(numbers(fullest) / 4, _FEWEST_NUMBERS)


def _check_size(name: str, height: int, width: int) -> None:
    if height > LAST_ROW or width > LAST_COLUMN or height * width > sizes.MAX_TABLE_CELLS:
        raise LimitError(
            name,
            f"the table has {height:,} rows and {width:,} columns. The limit is {LAST_ROW:,} rows, {LAST_COLUMN:,} "
            f"columns and {sizes.MAX_TABLE_CELLS:,} cells. Split it.",
        )
