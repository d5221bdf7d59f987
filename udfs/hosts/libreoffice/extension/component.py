"""The two services that LibreOffice creates: the functions, and the job that it runs when a document opens."""

from __future__ import annotations

import json
import sys
from functools import lru_cache, partialmethod
from pathlib import Path
from typing import Any

import uno
import unohelper
from com.sun.star.task import XJob

from .cells import Area, from_calc, to_calc
from .client import Client
from .formulas import TAKES_ADDRESS, array_around
from .reasons import Reasons
from .tokens import Grammar
from .watcher import Watcher, watchers

_SETTINGS = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
_client = Client(_SETTINGS["command"])


@lru_cache(maxsize=None)  # noqa: UP033
def _grammar() -> Grammar:
    return Grammar(uno.getComponentContext(), _SETTINGS["functions"])


@lru_cache(maxsize=None)  # noqa: UP033
def _reasons() -> Reasons:
    return Reasons(_grammar())


class _Functions(unohelper.Base):
    def reference(self, cells: Any) -> str:
        return Area.of(cells).handle

    def call(self, name: str, document: Any, *arguments: Any) -> Any:
        # Calc passes only its options, not a document, when a macro calls a function with no sheet.
        sheets = getattr(document, "Sheets", None)
        if name == TAKES_ADDRESS:
            answer = _why(document, arguments[0])
        else:
            answer = _client.call(name, [from_calc(argument, sheets) for argument in arguments])
            if sheets is not None:
                _reasons().note(document, name, arguments, answer.get("reason"))
                if 0.0 in arguments and document.RuntimeUID in watchers:  # perhaps a blank cell, not yet adapted
                    watchers[document.RuntimeUID].search_soon()
        return to_calc(answer.get("value", answer))


def _why(document: Any, argument: Any) -> dict[str, Any]:
    area = Area.from_handle(argument)
    if area is not None:
        sheets = document.Sheets
        area = array_around(area._replace(right=area.left, bottom=area.top), sheets)
        cell = sheets.getCellByPosition(area.left, area.top, area.sheet)
        if cell.getError() and _grammar().mention.search(cell.getFormula()):
            reason = _reasons().of_cell(document, area)
            if reason is not None:
                return {"value": reason}
            argument = None
        else:
            name = cell.AbsoluteName.rpartition(".")[2].replace("$", "")
            argument = f"[{document.Title}]{cell.Spreadsheet.Name}!{name}"
    answer = _client.call(TAKES_ADDRESS, [from_calc(argument, None)])
    return {"value": answer.get("value", answer.get("reason"))}  # with no worker, say why there is none


def _create_functions(context: Any, *arguments: Any) -> Any:
    # While the extension is being installed, this module is loaded but its interface is not yet known.
    from org.xlpricer import XFunctions

    # Reading a cell may calculate it, and so on down a chain, 400 cells deep before Calc unwinds.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))
    methods = {name: partialmethod(_Functions.call, name) for name in _SETTINGS["functions"]}
    return type("Functions", (_Functions, XFunctions), methods)()


class _Opening(unohelper.Base, XJob):
    def __init__(self, context: Any, *arguments: Any) -> None:
        self._context = context

    def execute(self, arguments: Any) -> None:
        environment = next(argument.Value for argument in arguments if argument.Name == "Environment")
        document: Any = next((entry.Value for entry in environment if entry.Name == "Model"), None)
        if hasattr(document, "Sheets") and document.RuntimeUID not in watchers:
            Watcher(self._context, document, _grammar())


g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(_create_functions, "org.xlpricer.Functions", ("org.xlpricer.Functions",))
g_ImplementationHelper.addImplementation(_Opening, "org.xlpricer.Opening", ("org.xlpricer.Opening",))
