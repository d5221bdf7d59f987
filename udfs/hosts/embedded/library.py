"""formualizer as a library of Excel's built-in functions, asked for one call at a time.

It is not left to run the workbook, because it reads a skipped argument as 0, does not apply most functions to each
cell of an array, lets IFERROR hide a function that it lacks, and may call a function twice.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import formualizer

from udfs import serials
from udfs.files.addresses import LAST_COLUMN, LAST_ROW, Area, Position, column_name
from udfs.hosts.embedded.grid import Grid
from udfs.hosts.embedded.syntax import SKIPPED
from udfs.hosts.embedded.values import Array, Fault, Scalar, Value, lacking

_KINDS = {
    "#NULL!": "Null",
    "#DIV/0!": "Div",
    "#VALUE!": "Value",
    "#REF!": "Ref",
    "#NAME?": "Name",
    "#NUM!": "Num",
    "#N/A": "Na",
    "#SPILL!": "Spill",
    "#CALC!": "Calc",
}
_CODES = {kind: code for code, kind in _KINDS.items()}
_MEANINGS = {
    "#DIV/0!": "has too few numbers, or divides by zero",
    "#N/A": "finds no match, or its ranges differ in size",
    "#NUM!": "has no result for these numbers",
    "#REF!": "is asked for a row or column outside its range",
    "#CALC!": "leaves nothing to show",
}


class Library:
    """Keeps a copy of each sheet that a call reads, so that a range is handed over once and not at every call."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._copies: dict[str, str] = {}
        self._sent: dict[str, int] = {}
        self._given: list[Value] = []
        self._taken: list[Any] = []

    def call(self, name: str, arguments: Sequence[Value]) -> Scalar | Array:
        """The function's value. An argument is a value, a settled area, or SKIPPED."""
        spelled = ",".join(self._spelled(index, argument) for index, argument in enumerate(arguments))
        self._given[:] = arguments
        self._taken.clear()
        try:
            self._book.set_formula("call", 1, 1, f"=TAKE_({name}({spelled}))")
            outcome = self._book.evaluate_cell("call", 1, 1)
        except (KeyboardInterrupt, MemoryError):
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            raise lacking(f"{name} with these arguments") from error
        result = self._taken[-1] if self._taken else outcome
        if not isinstance(result, list):
            return _received(name, result)
        return [[_received(name, cell) for cell in row] for row in result] or _fault(name, "#CALC!")

    @cached_property
    def _book(self) -> Any:
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel, settings.date_system = False, "1904" if serials.is_from_1904() else "1900"
        config = formualizer.WorkbookConfig(mode=formualizer.WorkbookMode.Ephemeral, eval_config=settings)
        book = formualizer.Workbook(config=config)
        book.set_temporal_egress("serial")
        book.add_sheet("call")
        # The callbacks hold no reference to self, since Python cannot collect a cycle that passes through Rust.
        given, taken = self._given, self._taken
        book.register_function("GIVEN_", lambda index: _sent(given[int(index)]), volatile=True, deterministic=False)
        book.register_function("TAKE_", taken.append, volatile=True, deterministic=False)
        return book

    def _spelled(self, index: int, argument: Value) -> str:
        if argument is SKIPPED:
            return ""
        if not isinstance(argument, Area):
            return f"GIVEN_({index})"
        if argument.height == LAST_ROW:
            return f"{self._copy(argument.sheet)}!{column_name(argument.left)}:{column_name(argument.right)}"
        if argument.width == LAST_COLUMN:
            return f"{self._copy(argument.sheet)}!{argument.top}:{argument.bottom}"
        return f"{self._copy(argument.sheet)}!{argument.a1}"

    def _copy(self, sheet: str) -> str:
        """The name of the sheet's copy, brought up to date."""
        cells, stored = self._grid.cells[sheet], self._grid.stored[sheet]
        positions: list[Position]
        if sheet in self._copies:
            positions = [position for area in stored[self._sent[sheet] :] for position in area.positions()]
        else:
            self._copies[sheet], positions = f"copy_{len(self._copies)}", list(cells)
            self._book.add_sheet(self._copies[sheet])
        self._sent[sheet] = len(stored)
        for position in positions:
            self._book.set_value(self._copies[sheet], *position, _sent(cells[position]))
        return self._copies[sheet]


def _sent(value: Scalar | Array) -> Any:
    if isinstance(value, list):
        return [[_sent(cell) for cell in row] for row in value]
    return {"type": "Error", "kind": _KINDS.get(value.code, "Value")} if isinstance(value, Fault) else value


def _received(name: str, value: Any) -> Scalar:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | float):
        return float(value) if math.isfinite(value) else _fault(name, "#NUM!")
    if not isinstance(value, dict) or value.get("kind") not in _CODES:
        raise lacking(f"{name} with these arguments")
    return _fault(name, _CODES[value["kind"]])


def _fault(name: str, code: str) -> Fault:
    return Fault(code, f"{name} {_MEANINGS.get(code, 'cannot use these values')}. Check its arguments.")
