"""A table from a CSV or xlsx file, without the titles, notes and blank rows around it."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from udfs.files import delimited, sizes, spellings
from udfs.files.addresses import LAST_COLUMN, LAST_ROW, cell_name
from udfs.files.package import OLE_SIGNATURE
from udfs.files.workbook import Sheet, Stored
from udfs.files.xlsx import XlsxFile
from udfs.reading import text
from xlpricer import InputError, LimitError, checks

Rows = list[list[Stored | None]]
Notes = Callable[[str], None]

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm")
_DAYS_TO_1904 = 1462


class _Line(NamedTuple):
    number: int
    cells: Sequence[Stored | None]

    @property
    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell is not None]


def read_table(source: Path | str, on_note: Notes = lambda note: None) -> Rows:
    """The rows of a file, all of one length, with dates as serials. "prices.xlsx!Daily" picks a sheet.

    `on_note` hears of every line that is left out, and of every choice made.
    """
    path, sheet = Path(source), None
    if "!" in path.name and not path.exists():
        file_name, _, sheet = str(source).rpartition("!")
        path = Path(file_name)
    is_workbook = path.suffix.lower() in _WORKBOOK_SUFFIXES
    content = sizes.read_bytes(path, sizes.MAX_WORKBOOK_BYTES if is_workbook else sizes.MAX_CSV_BYTES)
    if content.startswith((b"PK\x03\x04", OLE_SIGNATURE)):
        return [list(line.cells) for line in _table(str(path), _sheet_lines(path, sheet, on_note), on_note)]
    fields, separator = delimited.read(str(path), content, on_note)
    lines = [_Line(number, [_trimmed(field) for field in row]) for number, row in fields]
    table = _table(str(path), lines, on_note)
    _check_lengths(str(path), table, {line.number: len(line.cells) for line in lines})
    numbers, rows = zip(*table, strict=True)
    columns = spellings.typed_columns(str(path), list(zip(*rows, strict=True)), numbers, separator)
    return [list(row) for row in zip(*columns, strict=True)]


def _trimmed(cell: Stored | None) -> Stored | None:
    return (cell.strip().strip("\u200b") or None) if isinstance(cell, str) else cell


def _sheet_lines(path: Path, title: str | None, on_note: Notes) -> list[_Line]:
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
    for position in file.dates(sheet) if file.book.counts_from_1904 else ():
        values[position] = float(str(values[position])) + _DAYS_TO_1904
    rows, columns = (sorted(set(numbers)) for numbers in zip(*values, strict=True))
    _check_size(str(path), rows[-1] - rows[0] + 1, columns[-1] - columns[0] + 1)
    across = range(columns[0], columns[-1] + 1)
    return [
        _Line(row, [_trimmed(values.get((row, column))) for column in across]) for row in range(rows[0], rows[-1] + 1)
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
    if len(shown) > 1:
        on_note(f"{name}: the fullest sheet, {chosen.name}, is read. For another, write {name}!SHEET.")
    return chosen


def _check_size(name: str, height: int, width: int) -> None:
    if height > LAST_ROW or width > LAST_COLUMN or height * width > sizes.MAX_TABLE_CELLS:
        raise LimitError(
            name,
            f"the table has {height:,} rows and {width:,} columns. The limit is {LAST_ROW:,} rows, {LAST_COLUMN:,} "
            f"columns and {sizes.MAX_TABLE_CELLS:,} cells. Split it.",
        )


def _table(name: str, lines: Sequence[_Line], on_note: Notes) -> list[_Line]:
    _check_size(name, len(lines), max((len(line.cells) for line in lines), default=0))
    used = [line for line in lines if line.cells.count(None) < len(line.cells)]
    if not used:
        raise InputError(name, "the file holds no values. Give one that holds the table.")
    counts = Counter(len(line.cells) - line.cells.count(None) for line in used)
    usual = max(counts, key=lambda count: (counts[count] * count, count))
    start, end = _body_start(used, usual), len(used)
    while end > start + 1 and _is_footnote(used[end - 1], used[end - 2], usual):
        end -= 1
    for place, skipped in (("above", used[:start]), ("below", used[end:])):
        if skipped:
            first, others = skipped[0], f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
            words = str(first.cells[first.filled[0]])[:40]
            on_note(f'{name}: line {first.number} ("{words}"){others}, {place} the table, left out.')
    body = used[start:end]
    left, right = min(line.filled[0] for line in body), max(line.filled[-1] for line in body) + 1
    if right - left == 1:  # in a single column, a blank line is a missing value
        body = [line for line in lines if body[0].number <= line.number <= body[-1].number]
    elif any(isinstance(cell, str) for cell in body[0].cells) and _is_words(body[0]):
        body = [body[0], *(line for line in body[1:] if line.cells != body[0].cells)]  # a header on every page
    return [_Line(line.number, [*line.cells, *[None] * right][left:right]) for line in body]


def _is_words(line: _Line) -> bool:
    return all(_is_word(line.cells[index]) for index in line.filled)


def _is_word(cell: Stored | None) -> bool:
    return isinstance(cell, str) and all(text.parse_number(cell, mark) is None for mark in ".,")


def _body_start(lines: Sequence[_Line], usual: int) -> int:
    """Titles are short lines that begin with words and stand above a header, or single texts above anything."""
    for index, line in enumerate(lines[:-1]):
        filled, below = line.filled, lines[index + 1]
        if not _is_word(line.cells[filled[0]]):
            return index
        alone = len(filled) == 1 and usual > 1 and filled[0] <= lines[-1].filled[0]
        headers = (later for later in lines[index + 1 : index + 30] if len(later.filled) >= usual - 1)
        header = next((later for later in headers if len(later.filled) > len(filled)), None)
        above_header = len(filled) < usual - 1 and header is not None and _is_words(header)
        set_apart = len(filled) < usual and below.number > line.number + 1 and _is_words(below)
        if not (alone or above_header or set_apart or str(line.cells[filled[0]]).startswith("# ")):
            return index
    return len(lines) - 1


def _is_footnote(line: _Line, above: _Line, usual: int) -> bool:
    """A lone sentence. A lone word may be a row that was cut short, which must not vanish."""
    cell = line.cells[line.filled[0]]
    if not (isinstance(cell, str) and _is_word(cell)) or any(text.date_readings(cell)):
        return False
    is_sentence = line.number > above.number + 1 or ":" in cell or len(cell.split()) > 3 or cell.startswith("#")
    return len(line.filled) == 1 and usual > 1 and is_sentence


def _check_lengths(name: str, table: Sequence[_Line], lengths: dict[int, int]) -> None:
    """A row longer than a header that the others follow has an unquoted separator, which shifts its values."""
    header, body = table[0], table[1:]
    if not _is_words(header):
        return
    longer = [line for line in body if line.filled and line.filled[-1] > header.filled[-1]]
    for line in longer:
        if lengths[line.number] > lengths[header.number]:
            raise InputError(
                name,
                f"line {line.number} has {lengths[line.number]} fields and the header has {lengths[header.number]}. "
                "Put quotes round any value that holds the separator.",
            )
