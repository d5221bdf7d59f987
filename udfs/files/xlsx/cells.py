"""The cells of one worksheet part: reading them, and changing only those that differ."""

import math
import re
from bisect import bisect
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, time
from functools import cache
from itertools import filterfalse, groupby
from operator import itemgetter

from lxml.etree import SubElement

from udfs.files.addresses import Area, Position, cell_name, moved, parse_area, parse_cell
from udfs.files.workbook import Formula, Kind, Sheet, Stored
from udfs.files.xlsx.package import Element, child, is_set, namespace
from udfs.serials import serial
from udfs.values import CellError

_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SPACE = "{http://www.w3.org/XML/1998/namespace}space"


def unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def number_text(number: float) -> str:
    return repr(number).removesuffix(".0")


def rich_text(item: Element) -> str:
    """A string item's text, less its formats and phonetic hints."""
    return unescaped("".join(run.text or "" for run in item.iter("{*}t") if not run.getparent().tag.endswith("rPh")))


class SheetPart:
    """A worksheet's XML and the `Sheet` read from it. Malformed content raises ValueError or LookupError."""

    def __init__(self, root: Element, sheet: Sheet, strings: Sequence[str]) -> None:
        self.sheet = sheet
        self._root = root
        self._namespace = namespace(root)
        self._rows: dict[int, Element] = {}
        self._cells: dict[Position, Element] = {}
        self._read(strings)
        self._values, self._formulas = dict(sheet.values), dict(sheet.formulas)

    def style(self, position: Position) -> int:
        return int(self._cells[position].get("s", 0))

    def lost_formulas(self) -> bool:
        return not self._formulas.keys() <= self.sheet.formulas.keys()

    def gained_spills(self) -> list[Position]:
        return [
            position
            for position, formula in self.sheet.formulas.items()
            if formula.kind is Kind.SPILL and self._formulas[position].kind is not Kind.SPILL
        ]

    def update(self, spill_mark: str | None, unknown: Sequence[Position]) -> bool:
        """Make the XML say what `sheet` now does, and tell whether that changed it.

        `spill_mark` is the cell metadata of a dynamic array. Excel is asked to calculate the `unknown` cells.
        """
        sheet, old = self.sheet, self._values
        changed = [
            position
            for position, value in sheet.values.items()
            if (was := old.get(position)) is not value and not (type(was) is type(value) and was == value)
        ]
        changed += old.keys() - sheet.values.keys()
        reshaped = [position for position, formula in self._formulas.items() if formula != sheet.formulas.get(position)]
        if not (changed or reshaped or unknown):
            return False
        self._unshare(reshaped)
        for position in reshaped:
            self._reshape(position, spill_mark)
        for position in unknown:
            self._formula_element(position).set("ca", "1")
        self._write(dict.fromkeys([*changed, *reshaped]))
        return True

    def _write(self, positions: Collection[Position]) -> None:
        sheet, value_tag = self.sheet, self._namespace + "v"
        results = {place for formula in sheet.formulas.values() for place in formula.area.positions()}
        for position in filter(self._cells.__contains__, positions):
            _empty(self._cells[position], position in results)
        self._create(sorted(filterfalse(self._cells.__contains__, positions)))
        for position in positions:
            cell, value = self._cells[position], sheet.values.get(position)
            if type(value) is float and not len(cell):  # most cells of a large result
                SubElement(cell, value_tag).text = number_text(value)
            elif value is not None:
                _fill(cell, value, position in results)

    def _read(self, strings: Sequence[str]) -> None:
        sheet, formula_tag = self.sheet, self._namespace + "f"
        shared: dict[str, tuple[Position, str]] = {}
        copies: list[tuple[Position, str, Kind]] = []
        for position, cell in self._walk():
            self._cells[position] = cell
            parts = {part.tag: part for part in cell}
            if (value := self._value(cell.get("t"), parts, strings)) is not None:
                sheet.values[position] = value
            if (element := parts.get(formula_tag)) is None:
                continue
            text, form = unescaped(element.text or ""), element.get("t")
            area, kind = Area.at(sheet.name, position), Kind.NEW if value is None else Kind.PLAIN
            if form in ("array", "dataTable"):
                block = parse_area(sheet.name, element.get("ref", ""))
                area = block if block and block.corner == position else area
                kind = Kind.WHAT_IF if form == "dataTable" else Kind.SPILL if cell.get("cm") else Kind.BLOCK
            elif form == "shared" and text:
                shared[element.get("si")] = position, text
            elif form == "shared":
                copies.append((position, element.get("si"), kind))
            if text or kind is Kind.WHAT_IF:
                sheet.formulas[position] = Formula(text, kind, area)
        for position, group, kind in copies:
            if group not in shared:
                raise ValueError(f"{cell_name(position)} shares a formula that is gone")
            (row, column), text = shared[group]
            text = moved(text, position[0] - row, position[1] - column)
            sheet.formulas[position] = Formula(text, kind, Area.at(sheet.name, position))
        sheet.merged = self._areas("{*}mergeCells/{*}mergeCell")
        sheet.filtered = self._areas("{*}autoFilter[{*}filterColumn]")

    def _areas(self, path: str) -> list[Area]:
        areas = (parse_area(self.sheet.name, element.get("ref", "")) for element in self._root.iterfind(path))
        return [area for area in areas if area]

    def _walk(self) -> Iterator[tuple[Position, Element]]:
        """Each cell with its position. A row or cell may leave its number out, to mean the next."""
        number = 0
        for row in self._root.iterfind("{*}sheetData/{*}row"):
            number, column = int(row.get("r") or number + 1), 0
            self._rows[number] = row
            if is_set(row, "hidden"):
                self.sheet.hidden_rows.add(number)
            for cell in row.iterchildren(self._namespace + "c"):
                position = parse_cell(name) if (name := cell.get("r")) else (number, column + 1)
                if position is None:
                    raise ValueError(f"{name} is not a cell")
                column = position[1]
                yield position, cell

    def _value(self, kind: str | None, parts: dict[str, Element], strings: Sequence[str]) -> Stored | None:
        if (inline := parts.get(self._namespace + "is")) is not None:
            return rich_text(inline)
        if (element := parts.get(self._namespace + "v")) is None:
            return None
        text = element.text or ""
        if kind in ("str", "inlineStr"):
            return unescaped(text)
        if not text.strip():
            return None
        if kind == "s":
            return strings[int(text)]
        if kind == "b":
            return text.strip().lower() in ("1", "true")
        if kind == "e":
            return CellError(text)
        if kind == "d":
            return serial(datetime.fromisoformat(text)) if "-" in text[:5] else _day_share(time.fromisoformat(text))
        return number if math.isfinite(number := float(text)) else CellError("#NUM!")

    def _formula_element(self, position: Position) -> Element:
        return self._cells[position].find("{*}f")

    def _unshare(self, positions: Sequence[Position]) -> None:
        """Spell out the formulas that share their text with a cell about to change."""
        groups = {self._formula_element(position).get("si") for position in positions} - {None}
        if not groups:
            return
        for position, formula in self._formulas.items():
            if (element := self._formula_element(position)).get("si") in groups:
                element.attrib.clear()
                element.text = escaped(formula.text)

    def _reshape(self, position: Position, spill_mark: str | None) -> None:
        cell, element = self._cells[position], self._formula_element(position)
        formula = self.sheet.formulas.get(position)
        if formula is None:
            cell.remove(element)
            cell.attrib.pop("cm", None)
        elif formula.kind is Kind.SPILL:
            element.attrib.update({"t": "array", "ref": formula.area.a1})
            if spill_mark and not cell.get("cm"):
                cell.set("cm", spill_mark)

    def _create(self, positions: Sequence[Position]) -> None:
        """Add empty cells, given in order, with the style that their row or column showed."""
        if not positions:
            return
        data, numbers = self._root.find("{*}sheetData"), sorted(self._rows)
        column_styles = [
            (int(column.get("min")), int(column.get("max")), column.get("style"))
            for column in self._root.iterfind("{*}cols/{*}col[@style]")
        ]

        @cache
        def style_of_column(column: int) -> str | None:
            return next((style for first, last, style in column_styles if first <= column <= last), None)

        for number, row in self._rows.items():
            row.set("r", str(number))
        columns: dict[int, list[int]] = {}
        for position, cell in self._cells.items():
            cell.set("r", cell_name(position))
            columns.setdefault(position[0], []).append(position[1])
        for number, wanted in groupby(positions, itemgetter(0)):
            if number not in self._rows:
                self._rows[number] = child(data, "row", r=str(number))
                if (later := bisect(numbers, number)) < len(numbers):
                    self._rows[numbers[later]].addprevious(self._rows[number])
            row, present, tag = self._rows[number], columns.get(number, []), self._namespace + "c"
            row.attrib.pop("spans", None)
            row_style = row.get("s") if is_set(row, "customFormat") else None
            for position in wanted:
                cell = self._cells[position] = SubElement(row, tag, r=cell_name(position))
                if present and (later := bisect(present, position[1])) < len(present):
                    self._cells[number, present[later]].addprevious(cell)
                if style := row_style or style_of_column(position[1]):
                    cell.set("s", style)
        if (dimension := self._root.find("{*}dimension")) is not None:
            rows, across = zip(*self._cells, strict=True)
            dimension.set("ref", Area("", min(rows), min(across), max(rows), max(across)).a1)


def _day_share(moment: time) -> float:
    return (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86_400


def _error_text(error: CellError) -> str:
    """Excel stores its newer errors as #VALUE!, with their kind in other parts. The bare code may prompt a repair."""
    return "#VALUE!" if error.code in ("#SPILL!", "#CALC!") else error.code


def _empty(cell: Element, is_result: bool) -> None:
    for part in list(cell):
        # Excel leaves an empty formula element in the cells under some arrays.
        if part.tag.endswith(("}v", "}is")) or (not is_result and part.tag.endswith("}f")):
            cell.remove(part)
    cell.attrib.pop("t", None)
    cell.attrib.pop("vm", None)


def _fill(cell: Element, value: Stored, is_result: bool) -> None:
    index = 1 if len(cell) and cell[0].tag.endswith("}f") else 0
    if isinstance(value, str) and not is_result:
        cell.set("t", "inlineStr")
        element = child(child(cell, "is", index), "t")
    else:
        element = child(cell, "v", index if len(cell) > index else None)
        if not isinstance(value, float):
            cell.set("t", "str" if isinstance(value, str) else "b" if isinstance(value, bool) else "e")
    if isinstance(value, str):
        element.text = escaped(value)
        if value != value.strip():
            element.set(_SPACE, "preserve")
    else:
        element.text = _error_text(value) if isinstance(value, CellError) else number_text(float(value))
