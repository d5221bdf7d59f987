"""References to tables, such as Trades[strike], as plain ones. Calc loses the table when tokens are read and set."""

from __future__ import annotations

import re
from typing import Any

from .cells import Area

_TEXT = r"(?:'.|[^\[\]'])*"  # an apostrophe escapes the next character
_QUOTED_OR_TABLE = re.compile(rf""""[^"]*"|'[^']*'|([\w.\\]+)\[({_TEXT}(?:\[{_TEXT}\]{_TEXT})*)\]""")


def has_table(formula: str) -> bool:
    return "[" in formula and any(found[1] for found in _QUOTED_OR_TABLE.finditer(formula))


def without_tables(formula: str, document: Any, row: int) -> str:
    """The formula of a cell in `row`, with the address in the place of each reference to a table that is there."""
    tables = {table.Name.casefold(): table for table in document.DatabaseRanges}

    def address(found: re.Match[str]) -> str:
        table = tables.get((found[1] or "").casefold())
        area = table and _area(table, found[2], document.Sheets, row)
        return area.cells(document.Sheets).AbsoluteName if area else found[0]

    return _QUOTED_OR_TABLE.sub(address, formula)


def _area(table: Any, inside: str, sheets: Any, row: int) -> Area | None:
    whole = Area.of(table.getReferredCells())
    first, last = whole.top + table.ContainsHeader, whole.bottom - table.TotalsRow
    spans = {
        "#all": (whole.top, whole.bottom),
        "#headers": (whole.top, first - 1),
        "#data": (first, last),
        "#totals": (last + 1, whole.bottom),
        "#this row": (max(row, first), min(row, last)),
    }
    parts = [part.casefold() for part in re.findall(rf"\[({_TEXT})\]", inside) or [inside] if part]
    rows = [spans[part] for part in parts if part in spans] or [spans["#data"]]
    everywhere = range(whole.left, whole.right + 1)
    headers = {sheets.getCellByPosition(at, whole.top, whole.sheet).getString().casefold(): at for at in everywhere}
    columns = [headers.get(re.sub("'(.)", r"\1", part), -1) for part in parts if part not in spans] or everywhere
    area = Area(whole.sheet, min(columns), min(rows)[0], max(columns), max(bottom for _, bottom in rows))
    return area if area.left >= 0 and area.top <= area.bottom else None
