"""Which arguments are references, and to which cells."""

from __future__ import annotations

from typing import Any

from .cells import Area
from .tokens import Brackets, Grammar

_COLUMN_RELATIVE, _ROW_RELATIVE, _SHEET_RELATIVE = 1, 4, 16
_DELETED = 2 | 8 | 32
_DEEPEST_NAME = 8  # names may be defined by each other, even in a circle


class References:
    """The references of one document, as it is now."""

    def __init__(self, document: Any, grammar: Grammar) -> None:
        self._grammar = grammar
        scopes = [(-1, document), *enumerate(document.Sheets)]
        self.names = {(scope, name.TokenIndex): name for scope, owner in scopes for name in owner.NamedRanges}

    def is_reference(self, nodes: list[Any], in_array: bool, depth: int = 0) -> bool:
        """Whether these nodes are sure to give a reference. In an array formula, INDEX and the like may give values."""
        codes, nodes = self._grammar.codes, self._grammar.core(nodes)
        if len(nodes) == 1:
            name = self._name(nodes[0])
            if name is None:
                return _corners(nodes[0]) is not None
            definition = self._grammar.nested(name.getTokens())
            return depth < _DEEPEST_NAME and self.is_reference(definition, in_array, depth + 1)
        if in_array or len(nodes) != 2 or not isinstance(nodes[1], Brackets):
            return False
        if nodes[0].OpCode == codes["INDEX"]:
            return self.is_reference(nodes[1].arguments[0], in_array, depth)
        return nodes[0].OpCode in (codes["OFFSET"], codes["INDIRECT"])

    def area(self, nodes: list[Any], origin: Area | None) -> Area | None:
        """The cells that a plain reference or a name means in a formula at `origin`; None for anything else."""
        if len(nodes) == 1 and (name := self._name(nodes[0])) is not None:
            nodes = name.getTokens()
        corners = _corners(nodes[0]) if len(nodes) == 1 else None
        if corners is None or origin is None or any(corner.Flags & _DELETED for corner in corners):
            return None
        sheets, columns, rows = zip(*(_position(corner, origin) for corner in corners))  # noqa: B905
        if min(sheets) != max(sheets) or min(*sheets, *columns, *rows) < 0:
            return None
        return Area(sheets[0], min(columns), min(rows), max(columns), max(rows))

    def _name(self, node: Any) -> Any:
        is_name = node.OpCode == self._grammar.codes["NAME"]
        return self.names.get((node.Data.Sheet, node.Data.Index)) if is_name else None


def _corners(node: Any) -> tuple[Any, ...] | None:
    kind = getattr(getattr(node, "Data", None), "typeName", "")
    if kind == "com.sun.star.sheet.SingleReference":
        return (node.Data,)
    return (node.Data.Reference1, node.Data.Reference2) if kind == "com.sun.star.sheet.ComplexReference" else None


def _position(corner: Any, origin: Area) -> tuple[int, int, int]:
    return (
        origin.sheet + corner.RelativeSheet if corner.Flags & _SHEET_RELATIVE else corner.Sheet,
        origin.left + corner.RelativeColumn if corner.Flags & _COLUMN_RELATIVE else corner.Column,
        origin.top + corner.RelativeRow if corner.Flags & _ROW_RELATIVE else corner.Row,
    )
