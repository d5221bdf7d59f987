"""The registry as xlwings UDFs: importing this module defines one function here for each worksheet function."""

import inspect
from collections.abc import Callable
from typing import Any

import xlwings

from udfs import dispatch
from udfs.hosts.excel import ribbon
from udfs.hosts.excel.names import category, vba_name
from udfs.hosts.excel.values import from_com, to_com
from udfs.registry import WorksheetFunction, all_functions
from udfs.values import CallError, CellError

_CALLER = "calling_cell"


def _as_udf(function: WorksheetFunction) -> Callable[..., Any]:
    def udf(*arguments: Any) -> Any:
        *values, caller = arguments
        try:
            return to_com(dispatch.call(function.name, [from_com(value) for value in values], caller or ""))
        except CallError as failure:
            return to_com(CellError(failure.code))

    helps = {vba_name(parameter.name): parameter.help for parameter in function.parameters}
    udf.__name__, udf.__doc__, udf.__annotations__ = function.name, function.summary, {}
    # To VBA all are optional, so that a missing one is refused with a reason.
    udf.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None) for name in (*helps, _CALLER)]
    )
    # "raw", because xlwings' own conversion reads an error cell as a blank, or as text that a user could have typed.
    for name, text in helps.items():
        xlwings.arg(name, "raw", doc=text)(udf)
    xlwings.arg(_CALLER, "raw", vba='""')(udf)
    xlwings.ret("raw")(udf)
    # Last, since each of the decorators above resets the category.
    return xlwings.func(category=category(function), call_in_wizard=False, volatile=not function.pure)(udf)


@xlwings.func
def xlpricer_samples() -> str:
    return str(ribbon.copy_samples())


@xlwings.func
def xlpricer_function_in(formula: str) -> str:  # xlwings picks its converter by the hint, and gives None for ""
    return ribbon.function_in(formula or "")


globals().update({name: _as_udf(function) for name, function in all_functions().items()})
