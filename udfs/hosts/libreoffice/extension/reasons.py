"""Why a cell failed. Calc does not tell who calls, so this goes by the arguments in the cell's formula."""

from __future__ import annotations

from typing import Any

from .cells import Area, from_calc
from .client import Client
from .references import References
from .tokens import Grammar

_KEPT = 10_000
_UNKNOWN = object()  # an argument that only calculating would tell


class Reasons:
    def __init__(self, grammar: Grammar, client: Client) -> None:
        self._grammar, self._client = grammar, client
        self._failures: dict[tuple[str, tuple[int, ...]], str] = {}

    def note(self, name: str, arguments: list[Any], reason: str) -> None:
        """Keep why a call failed."""
        call = (name, tuple(map(_digest, arguments)))
        self._failures.pop(call, None)
        self._failures[call] = reason
        if len(self._failures) > _KEPT:
            del self._failures[next(iter(self._failures))]

    def of_cell(self, document: Any, cell: Area) -> str | None:
        """The reason of the innermost call in the cell that fails."""
        grammar, references = self._grammar, References(document, self._grammar)
        tokens = cell.cells(document.Sheets).getCellByPosition(0, 0).getTokens()
        for name, _, brackets in grammar.calls(grammar.nested(tokens)):
            arguments = [self._value(grammar.core(nodes), references, document, cell) for nodes in brackets.arguments]
            reason = self._latest(name, arguments)
            if reason is None and _UNKNOWN not in arguments:  # Calc makes no call if a range holds an error
                reason = self._client.call(name, arguments).get("reason")
            if reason:
                return reason
        return None

    def _value(self, argument: list[Any], references: References, document: Any, origin: Area) -> Any:
        area = references.area(argument, origin)
        if area is not None:
            return from_calc(area.handle(document))
        is_constant = len(argument) == 1 and argument[0].OpCode == self._grammar.codes["PUSH"]
        if is_constant and isinstance(argument[0].Data, (float, str, tuple)):
            return from_calc(argument[0].Data)
        return _UNKNOWN if argument else None

    def _latest(self, name: str, arguments: list[Any]) -> str | None:
        """The reason of the latest failed call that agrees with all the arguments that are known."""
        known = [(place, _digest(value)) for place, value in enumerate(arguments) if value is not _UNKNOWN]
        for (function, digests), reason in reversed(self._failures.items()):
            if (function, len(digests)) == (name, len(arguments)) and all(digests[at] == one for at, one in known):
                return reason
        return None


def _digest(value: Any) -> int:
    return hash(repr(value))
