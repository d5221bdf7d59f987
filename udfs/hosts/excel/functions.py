"""The registry as xlwings UDFs: importing this module defines one function here for each worksheet function."""

import inspect
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import xlwings

from udfs import dispatch, failures, serials
from udfs.functions import all_functions
from udfs.hosts.excel import ribbon
from udfs.hosts.excel.background import Stopped, worker
from udfs.hosts.excel.names import category, vba_name
from udfs.hosts.excel.values import PENDING, from_com, to_com
from udfs.registry import WorksheetFunction
from udfs.values import CallError, CellError

_CALLER = "calling_cell"
_MARK_OF_1904 = "1904"  # before the calling cell's address, if its workbook has that date system
_MOST_SURE_ROWS = 65_535
_STOPPED = "this was stopped with Esc. Enter the formula again, or press Ctrl+Alt+F9, to calculate it."


def _answer(name: str, values: Sequence[Any], caller: str) -> Any:
    cell = caller.removeprefix(_MARK_OF_1904)
    try:
        with serials.date_system(from_1904=cell != caller):
            rows = to_com(dispatch.call(name, [from_com(value) for value in values], cell))
    except CallError as failure:
        return to_com(CellError(failure.code))
    except Stopped:
        failures.record(failures.Failure(cell, name, f"{name}: {_STOPPED}"))
        return to_com(CellError("#N/A"))
    if len(rows) > _MOST_SURE_ROWS:
        failures.add_warning(
            cell,
            name,
            f"{name}: the result has {len(rows):,} rows, and some Excels show #VALUE! for more than "
            f"{_MOST_SURE_ROWS:,}. If this one does, ask for totals, or give the rows in several calls.",
        )
    return rows


def _as_udf(function: WorksheetFunction) -> Callable[..., Any]:
    def udf(*arguments: Any) -> Any:
        *values, caller = arguments
        return _rows(worker.call(partial(_answer, function.name, values, caller or "")))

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
    return xlwings.func(category=category(function), volatile=not function.pure)(udf)


def _rows(answer: Any) -> Any:
    return [[PENDING]] if answer is PENDING else answer


@xlwings.func
@xlwings.ret("raw")
def xlpricer_wait() -> Any:
    return _rows(worker.answer())


@xlwings.func
def xlpricer_process() -> float:
    return float(os.getpid())


@xlwings.func
def xlpricer_stop() -> str:  # xlwings has no converter for the hint None
    worker.stop()
    return ""


@xlwings.func
def xlpricer_fault_in(cell: str, shows_error: bool) -> str:
    return ribbon.fault_in(cell, shows_error)


@xlwings.func
def xlpricer_samples() -> str:
    return str(ribbon.copy_samples())


@xlwings.func
def xlpricer_function_in(formula: str) -> str:  # xlwings picks its converter by the hint, and gives None for ""
    return ribbon.function_in(formula or "")


globals().update({name: _as_udf(function) for name, function in all_functions().items()})
