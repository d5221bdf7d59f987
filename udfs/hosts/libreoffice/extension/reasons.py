"""Which cell a failure belongs to. Calc does not tell who calls, so a failed call is matched with a cell's formula."""

from __future__ import annotations

from typing import Any

from .cells import Area
from .references import References
from .tokens import Grammar

_KEPT = 10_000


class Reasons:
    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._failures: dict[tuple[str, str, tuple[Any, ...]], str] = {}

    def note(self, document: Any, name: str, arguments: tuple[Any, ...], reason: str | None) -> None:
        """Keep why a call failed; or forget it, if `reason` is None."""
        if reason is None and not self._failures:
            return
        call = (document.RuntimeUID, name, tuple(None if isinstance(value, tuple) else value for value in arguments))
        self._failures.pop(call, None)
        if reason is not None:
            self._failures[call] = reason
        if len(self._failures) > _KEPT:
            del self._failures[next(iter(self._failures))]

    def of_cell(self, document: Any, cell: Area) -> str | None:
        """The reason of the innermost call in the cell whose references and constants are those of a failed one."""
        grammar, references, identity = self._grammar, References(document, self._grammar), document.RuntimeUID
        tokens = cell.cells(document.Sheets).getCellByPosition(0, 0).getTokens()
        for name, _, brackets in grammar.calls(grammar.nested(tokens)):
            known = [self._known(grammar.core(argument), references, cell) for argument in brackets.arguments]
            for (owner, function, arguments), reason in reversed(self._failures.items()):
                if (owner, function) == (identity, name) and _agree(known, arguments):
                    return reason
        return None

    def _known(self, argument: list[Any], references: References, origin: Area) -> Any:
        """What the function received for this argument, or None if only calculating would tell."""
        area = references.area(argument, origin)
        if area is not None:
            return area.handle
        is_constant = len(argument) == 1 and argument[0].OpCode == self._grammar.codes["PUSH"]
        return argument[0].Data if is_constant and isinstance(argument[0].Data, (float, str)) else None


def _agree(known: list[Any], arguments: tuple[Any, ...]) -> bool:
    given = all(value is None or (value,) == arguments[place : place + 1] for place, value in enumerate(known))
    return given and all(value is None for value in arguments[len(known) :])
