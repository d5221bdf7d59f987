"""Adapting a document's formulas, so that the functions behave as they do in Excel.

Left alone, Calc does not find an add-in's names in an xlsx, saves them under a prefix that Excel does not know, refuses
a skipped argument, hands over a blank cell as 0, and never calls a function whose range holds an error. So:

- a function's token takes its plain name, which Calc looks up when it calculates and writes as it is;
- a skipped argument becomes "";
- a reference to a table becomes the address that it stands for;
- a reference passes through a function with no name, which gives its address. That shows, and is saved, as a pair of
  brackets, (B5), which mean nothing to any other program.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from com.sun.star.lang import IllegalArgumentException

from .cells import LONG_RANGE, Area
from .references import References
from .tables import has_table, without_tables
from .tokens import Brackets, Grammar

TAKES_ADDRESS = "CORR_WHY"
_FORMULA = 16  # CellFlags.FORMULA


class Adapter:
    """With `for_file`, a reference keeps its brackets only if its present value needs them."""

    def __init__(self, document: Any, grammar: Grammar, for_file: bool = False) -> None:
        self._document, self._sheets, self._grammar, self._for_file = document, document.Sheets, grammar, for_file
        self._references = References(document, grammar)

    def adapt(self, ranges: Iterable[Any], marker: str = "") -> None:
        """Adapt the names, and those formulas in `ranges` whose text holds `marker`."""
        formulas = self._with_plain_references(dict(found for cells in ranges for found in self._find(cells, marker)))
        names = [name for name in self._references.names.values() if not has_table(name.Content)]
        # All is read before anything is written, or each read would calculate what the last write touched.
        new_names = [(name, tokens) for name in names if (tokens := self._adapted(name, None, True))]
        new_formulas = {
            area: tokens
            for area, text in formulas.items()
            if (tokens := self._adapted(self._first_cell(area), area, _is_array(text)))
        }
        if new_names or new_formulas:
            with self._unnoticed(new_formulas):
                for name, tokens in new_names:
                    name.setTokens(tokens)
                for area, tokens in new_formulas.items():
                    if _is_array(formulas[area]):
                        area.cells(self._sheets).setArrayTokens(tokens)
                    else:
                        self._first_cell(area).setTokens(tokens)

    def _find(self, cells: Any, marker: str) -> Iterator[tuple[Area, str]]:
        for block in cells.queryContentCells(_FORMULA):
            first, array = Area.of(block), None
            for row, texts in enumerate(block.getFormulaArray(), first.top):
                for column, text in enumerate(texts, first.left):
                    if array and array.left <= column <= array.right and array.top <= row <= array.bottom:
                        continue
                    if marker in text and self._grammar.mention.search(text):
                        area = Area(first.sheet, column, row, column, row)
                        if _is_array(text):
                            area = array = array_around(area, self._sheets)
                        yield area, text

    def _with_plain_references(self, formulas: dict[Area, str]) -> dict[Area, str]:
        """Enter again those that refer to a table. One whose table cannot be made out is left as it is, and out."""
        entries = {
            area: without_tables(text, self._document, area.top) for area, text in formulas.items() if has_table(text)
        }
        plain = {area: text for area, text in entries.items() if not has_table(text)}
        if plain:
            with self._unnoticed(plain):
                for area, text in plain.items():
                    if _is_array(text):
                        area.cells(self._sheets).setArrayFormula(text[1:-1])
                    else:
                        self._first_cell(area).setFormula(text)
        return {area: text for area, text in formulas.items() if area in plain or area not in entries}

    def _first_cell(self, area: Area) -> Any:
        return self._sheets.getCellByPosition(area.left, area.top, area.sheet)

    def _adapted(self, holder: Any, origin: Area | None, is_array: bool) -> tuple[Any, ...] | None:
        """The holder's new tokens, or None if they would be the same."""
        grammar, changed = self._grammar, False
        nodes = grammar.nested(holder.getTokens())
        for name, token, brackets in grammar.calls(nodes):
            if (token.OpCode, token.Data) != (grammar.codes["EXTERNAL"], name):
                token.OpCode, token.Data, changed = grammar.codes["EXTERNAL"], name, True
            for argument in brackets.arguments:
                core = grammar.core(argument)
                if not core and len(brackets.arguments) == 1:
                    continue
                new = self._argument(name, argument, core, origin, is_array)
                if new is not None:
                    argument[:] = [node for node in argument[:1] if node.OpCode == grammar.codes["SPACES"]] + new
                    changed = True
        return tuple(grammar.flat(nodes)) if changed else None

    def _argument(
        self, name: str, argument: list[Any], core: list[Any], origin: Area | None, is_array: bool
    ) -> list[Any] | None:
        grammar = self._grammar
        if all(node.OpCode == grammar.codes["MISSING"] for node in core):
            return [grammar.token("PUSH", "")]
        if not self._references.is_reference(core, is_array):
            return None
        wanted = not self._for_file or name == TAKES_ADDRESS or self._needs_address(core, origin)
        if wanted == any(map(grammar.is_nameless, argument)):
            return None
        return [grammar.token("EXTERNAL", ""), Brackets([core])] if wanted else core

    def _needs_address(self, reference: list[Any], origin: Area | None) -> bool:
        area = self._references.area(reference, origin)
        if area is None or area.bottom - area.top > LONG_RANGE:
            return True
        rows = area.cells(self._sheets).getDataArray()
        return rows == (("",),) or any(None in row for row in rows)

    @contextmanager
    def _unnoticed(self, areas: Collection[Area]) -> Iterator[None]:
        """Change these cells with no step to undo and no question on closing, also in a read-only document."""
        document = self._document
        modified, automatic = document.isModified(), document.isAutomaticCalculationEnabled()
        changeable, undo = document.IsChangeReadOnlyEnabled, document.getUndoManager()
        sheets = [self._sheets.getByIndex(index) for index in {area.sheet for area in areas}]
        protected = [sheet for sheet in sheets if sheet.isProtected()]
        undo.lock()
        document.addActionLock()
        try:
            document.IsChangeReadOnlyEnabled = True
            for sheet in protected:
                with suppress(IllegalArgumentException):  # it has a password
                    sheet.unprotect("")
            yield
        finally:
            for sheet in protected:
                sheet.protect("")
            if not automatic:  # a rewritten cell has no value until it is calculated
                document.enableAutomaticCalculation(True)
                for area in areas:
                    area.cells(self._sheets).getDataArray()
                document.enableAutomaticCalculation(False)
            document.IsChangeReadOnlyEnabled = changeable
            document.removeActionLock()
            undo.unlock()
            if document.isModified() != modified:
                document.setModified(modified)


def array_around(cell: Area, sheets: Any) -> Area:
    """The block of the array formula that the cell is part of, or else the cell."""
    cursor = sheets.getByIndex(cell.sheet).createCursorByRange(cell.cells(sheets))
    cursor.collapseToCurrentArray()
    return Area.of(cursor)


def _is_array(formula: str) -> bool:
    return formula.startswith("{")
