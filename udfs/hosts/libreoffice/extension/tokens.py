"""A formula as Calc's tokens, which are the same in every language and with every argument separator."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import uno

_SPECIAL = ("PUSH", "EXTERNAL", "MACRO", "NAME", "NO_NAME", "MISSING", "BAD", "SPACES")
_SYMBOLS = ("(", ")", ";", "INDEX", "OFFSET", "INDIRECT")
_LAST_WORD = re.compile(r"\w*$")


class Brackets:
    """What stands between a pair of brackets: for each argument, a list of tokens and further Brackets."""

    OpCode = None

    def __init__(self, arguments: list[list[Any]]) -> None:
        self.arguments = arguments


class Grammar:
    """Reads and writes tokens. The numbers of the op codes vary between versions, so they are asked for."""

    def __init__(self, context: Any, functions: Mapping[str, list[int]]) -> None:
        mapper = context.ServiceManager.createInstanceWithContext("com.sun.star.sheet.FormulaOpCodeMapper", context)
        language = _constant("FormulaLanguage.ODFF")
        special = mapper.getAvailableMappings(language, _constant("FormulaMapGroup.SPECIAL"))
        self.codes = {
            name: special[_constant(f"FormulaMapGroupSpecialOffset.{name}")].Token.OpCode for name in _SPECIAL
        }
        self.codes.update(zip(_SYMBOLS, (token.OpCode for token in mapper.getMappings(_SYMBOLS, language))))  # noqa: B905
        self.functions = functions  # for each, the places of the arguments whose cells may be errors
        self.mention = re.compile(f"(?:{'|'.join(self.functions)})\\(", re.IGNORECASE)
        self._callable = {self.codes[name] for name in ("EXTERNAL", "MACRO", "BAD", "NO_NAME")}

    def token(self, kind: str, data: Any = None) -> Any:
        return uno.createUnoStruct("com.sun.star.sheet.FormulaToken", self.codes[kind], data)

    def nested(self, tokens: Iterable[Any]) -> list[Any]:
        """The tokens, with each pair of brackets and its content made into one node."""
        opening, closing, separator = (self.codes[symbol] for symbol in "();")
        enclosing = [Brackets([[]])]
        for token in tokens:
            code, arguments = token.OpCode, enclosing[-1].arguments
            if code == opening:
                enclosing.append(Brackets([[]]))
                arguments[-1].append(enclosing[-1])
            elif code == closing and len(enclosing) > 1:
                enclosing.pop()
            elif code == separator and len(enclosing) > 1:
                arguments.append([])
            else:
                arguments[-1].append(token)
        return enclosing[0].arguments[0]

    def flat(self, nodes: list[Any]) -> Iterator[Any]:
        for node in nodes:
            if isinstance(node, Brackets):
                for place, argument in enumerate(node.arguments):
                    yield self.token(";" if place else "(")
                    yield from self.flat(argument)
                yield self.token(")")
            else:
                yield node

    def calls(self, nodes: list[Any]) -> Iterator[tuple[str, Any, Brackets]]:
        """The name, token and arguments of each call to xlpricer, inner calls first."""
        for place, node in enumerate(nodes):
            if isinstance(node, Brackets):
                for argument in node.arguments:
                    yield from self.calls(argument)
                if place and (name := self._function(nodes[place - 1])):
                    yield name, nodes[place - 1], node

    def core(self, argument: list[Any]) -> list[Any]:
        """An argument without spaces, and without the brackets or the nameless function around the whole of it."""
        nodes = [node for node in argument if node.OpCode != self.codes["SPACES"]]
        if len(nodes) == 2 and self.is_nameless(nodes[0]):
            nodes = nodes[1:]
        if len(nodes) == 1 and isinstance(nodes[0], Brackets) and len(nodes[0].arguments) == 1:
            return self.core(nodes[0].arguments[0])
        return nodes

    def is_nameless(self, node: Any) -> bool:
        return node.OpCode == self.codes["EXTERNAL"] and node.Data == ""

    def _function(self, node: Any) -> str | None:
        # The name may follow _xll., [1]!, the path of an xlam or Calc's own prefix.
        if node.OpCode in self._callable and isinstance(node.Data, str):
            name = _LAST_WORD.findall(node.Data)[0].upper()
            return name if name in self.functions else None
        return None


def _constant(name: str) -> int:
    return uno.getConstantByName(f"com.sun.star.sheet.{name}")
