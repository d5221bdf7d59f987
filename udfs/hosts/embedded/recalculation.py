"""From a workbook file to the same file with new values."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from udfs import serials
from udfs.files import atomic
from udfs.files.addresses import Area, Position, cell_name
from udfs.files.workbook import Kind, Stored, Workbook
from udfs.files.xlsx.file import XlsxFile
from udfs.hosts.embedded import calls, inputs, saved
from udfs.hosts.embedded.calculation import Pass, calculated
from udfs.hosts.embedded.grid import Cell
from udfs.hosts.embedded.syntax import parse
from udfs.hosts.embedded.values import Areas, Fault, Scalar, Unknown, as_array
from udfs.values import CellError
from xlpricer import InputError
from xlpricer.runtime.warnings import warn

Rows = list[list[Stored | None]]

_FOLLOWS = re.compile(r"(?:^|.* It comes from )[^:]+![A-Z]+[0-9]+(?: failed)?: (.*)", re.DOTALL)


class FailedCell(NamedTuple):
    """`cell` reads like "Sheet1!B3". An array formula is listed once, under its first cell that failed."""

    cell: str
    code: str
    reason: str

    @property
    def root_reason(self) -> str | None:
        """If the formula only met another cell's error, the reason of that."""
        reason = None
        while found := _FOLLOWS.match(reason or self.reason):
            reason = found[1]
        return reason

    def __str__(self) -> str:
        return f"{self.cell} {self.code} {self.reason}"


def calculate(
    source: Path,
    target: Path,
    *,
    values: Mapping[str, str] | None = None,
    data: Mapping[str, Path | str] | None = None,
    on_note: Callable[[str], None] = lambda note: None,
    strict: bool = False,
) -> list[FailedCell]:
    """Save `source` as `target` with every formula recalculated, and return the cells that failed, causes first.

    `values` has text to type into defined names or addresses, and `data` files that fill named ranges or tables.
    `on_note` hears of what is worth a look but is no failure. Warnings go to `xlpricer.runtime.warnings`, or with
    `strict` fail their cells. Nothing is written if `InputError` is raised.
    """
    if atomic.same_file(source, target):
        raise InputError(str(target), "this is the input, which is never changed. Give the output another name.")
    atomic.check_target(target)
    file = XlsxFile(source)
    book = file.book
    if book.rounds_as_shown:
        on_note(f"{source}: Excel rounds this workbook's cells as they are shown. Here every digit is kept.")
    as_saved = saved.snapshot(book)
    with serials.date_system(book.counts_from_1904):
        for name, path in (data or {}).items():
            inputs.fill(book, name, path, on_note)
        for name, text in (values or {}).items():
            inputs.enter(book, name, text, on_note)
        result = calculated(book, as_saved, strict)
        for cell, note in result.notes.items():
            on_note(f"{cell}: {note}")
        _warn_once_each(result)
        _keep_results(book, result)
        file.save(target, lambda reference: _values(result, reference), _unknown(result))
    return _failed_cells(result)


def read_range(path: Path, reference: str) -> Rows:
    """The values that a workbook has stored in a defined name or an address. Nothing is calculated."""
    book = XlsxFile(path).book
    area = inputs.locate(book, reference)
    stored = book.sheet(area.sheet).values
    columns = range(area.left, area.right + 1)
    return [[stored.get((row, column)) for column in columns] for row in range(area.top, area.bottom + 1)]


def _warn_once_each(result: Pass) -> None:
    cells, sheets = defaultdict(list), list(result.grid.cells)
    for cell in sorted(result.warnings, key=lambda cell: (sheets.index(cell.sheet), cell.position)):
        for text in result.warnings[cell]:
            cells[text].append(cell)
    for text, (first, *others) in cells.items():
        warn(f"{first} and {len(others):,} more: {text}" if others else f"{first}: {text}")


def _keep_results(book: Workbook, result: Pass) -> None:
    for sheet in book.sheets.values():
        cells = result.grid.cells[sheet.name]
        sheet.values = {position: kept for position, value in cells.items() if (kept := _stored(value)) is not None}
    for cell, area in result.grid.filled.items():
        formulas = book.sheet(cell.sheet).formulas
        kind = Kind.SPILL if cell in result.spills else formulas[cell.position].kind
        formulas[cell.position] = formulas[cell.position]._replace(kind=kind, area=area)


def _stored(value: Scalar) -> Stored | None:
    return CellError(value.code) if isinstance(value, Fault) else value


def _values(result: Pass, reference: str) -> Rows | None:
    """What a chart's series shows."""
    grid = result.grid
    try:
        found = result.interpreter(Cell(next(iter(grid.cells)), (1, 1))).evaluate(parse(reference))
        parts = [grid.peek(grid.trimmed(area) if area.size > 100_000 else area) for area in _areas(found)]
    except Unknown:
        return None
    if len(parts) > 1:
        parts = [[[value] for part in parts for row in as_array(part) for value in row]]
    rows = as_array(parts[0]) if parts else found if isinstance(found, list) else []
    return [[_stored(value) for value in row] for row in rows]


def _areas(value: object) -> tuple[Area, ...]:
    return value.members if isinstance(value, Areas) else (value,) if isinstance(value, Area) else ()


def _unknown(result: Pass) -> dict[str, list[Position]]:
    found = defaultdict(list)
    for sheet, position in result.grid.filled:
        if isinstance(value := result.grid.cells[sheet][position], Fault) and value.unknown:
            found[sheet].append(position)
    return found


def _failed_cells(result: Pass) -> list[FailedCell]:
    grid, found = result.grid, []
    sheets = list(grid.cells)
    for cell, area in grid.filled.items():
        for position, fault in grid.faults(area):
            # NA() is how a sheet asks for a gap in a chart. It is a failure only where another formula meets it.
            if not (fault.deliberate and fault.origin == str(cell)):
                failure = FailedCell(f"{cell.sheet}!{cell_name(position)}", fault.code, calls.explanation(fault, cell))
                remove = (fault.origin != str(cell)) + bool(failure.root_reason)  # from the cause
                found.append((remove, sheets.index(cell.sheet), position, failure))
                break
    return [entry[-1] for entry in sorted(found)]
