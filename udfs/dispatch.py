"""The one door through which every host calls a worksheet function."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache as once
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np

from udfs import cache, failures, serials
from udfs.functions import all_functions
from udfs.messages import for_sheet
from udfs.reading.cells import Cells
from udfs.reading.options import read_options
from udfs.reading.plain import plain
from udfs.registry import Parameter, WorksheetFunction
from udfs.reports import layout
from udfs.values import CallError, Input, Output
from xlpricer import InputError, LimitError
from xlpricer.runtime import checks, limits, parallel, slips, warnings

_log = logging.getLogger("xlpricer")
_LONGEST_REASON = 900
_MOST_WARNINGS = 20  # of one call, so that they fit a cell


def call(
    name: str, arguments: Sequence[Input], caller: str = "", on_warning: Callable[[str], None] | None = None
) -> Output:
    """The value of `name(*arguments)`. Any failure raises `CallError`, and each warning goes to `on_warning`.

    Both are kept for CORR_WHY under `caller`, the calling cell, as "[Book.xlsx]Sheet1!B3", where the host tells it.
    """
    function = _functions().get(name.upper())
    if function is None:
        raise CallError(f"{name} is not known. {checks.suggestion(name, _functions())}", "#NAME?")
    try:
        result, texts = _cached(function, arguments) if function.pure else _evaluate(function, arguments)
    except Exception as error:
        failure = _as_call_error(function, error)
        failures.record(failures.Failure(caller, function.name, failure.reason))
        raise failure from error
    if caller:
        failures.forget(caller, function.name)
    if texts:
        failures.record_warnings(caller, function.name, texts)
    if on_warning:
        for text in texts:
            on_warning(text)
    return result


@once
def _functions() -> Mapping[str, WorksheetFunction]:
    functions = all_functions()
    parallel.serial_blas(for_good=True)
    return functions


def _cached(function: WorksheetFunction, arguments: Sequence[Input]) -> cache.Entry:
    key = cache.key(function.name, arguments)
    entry = cache.results.get(key)
    if entry is None:
        entry = _evaluate(function, arguments)
        cache.results.put(key, entry)
    return entry


def _evaluate(function: WorksheetFunction, arguments: Sequence[Input]) -> cache.Entry:
    parameters = function.parameters
    if len(arguments) > len(parameters):
        raise InputError("arguments", f"{len(arguments)} are too many. Follow {function.signature}.")
    options = dict(function.default_options)
    with warnings.collected() as found:
        if options and (place := function.options_place) < len(arguments) and arguments[place] is not None:
            options |= _given_options(function, arguments[place])
        with slips.accepting(*options["accept"]) if options.get("accept") else nullcontext():
            result = _run(function, arguments, options)
            found = [text for text in found if not warnings.is_accepted(text)]
    if not found:
        return result, ()
    texts = [_shortened(for_sheet(text)) for text in found[:_MOST_WARNINGS]]
    if len(found) > _MOST_WARNINGS:
        texts.append(f"{len(found) - _MOST_WARNINGS:,} more warnings are not shown. Mend these first.")
    if options.get("strict"):
        raise CallError(f"{' '.join(texts)} With strict=true, a warning is a failure.")
    return result, tuple(texts)


def _given_options(function: WorksheetFunction, value: Input) -> Mapping[str, Any]:
    if not isinstance(value, str):
        return read_options(Cells("options", value), function.options)
    options, texts = _options_in_text(function.name, value)
    for text in texts:
        warnings.warn(text)
    return options


@serials.holds_dates
@lru_cache(maxsize=256)
def _options_in_text(name: str, text: str) -> tuple[Mapping[str, Any], list[str]]:
    """A column of formulas shares one text."""
    with warnings.collected() as texts:
        return read_options(Cells("options", text), _functions()[name].options), texts


def _run(function: WorksheetFunction, arguments: Sequence[Input], options: dict[str, Any]) -> Output:
    values = [
        options if parameter.name == "options" else _read(function, parameter, value, options)
        for parameter, value in zip_longest(function.parameters, arguments)
    ]
    seconds = options.get("max_seconds")
    # A result that is not finite is refused when it is laid out, so numpy's warnings would only be noise.
    with limits.allow_seconds(seconds) if seconds else nullcontext(), np.errstate(all="ignore"):
        return layout.to_cells(function.run(values), options.get("shape"))


def _read(function: WorksheetFunction, parameter: Parameter, value: Input, options: Mapping[str, Any]) -> Any:
    if value is not None:
        if (numbers := plain(parameter.argument.read, value)) is not None:
            return numbers
        if (cells := Cells(parameter.name, value, options)).rows:
            return parameter.argument.read(cells)
    if parameter.optional or parameter.argument.may_be_blank:
        return parameter.default
    raise InputError(parameter.name, f"this is blank, and {function.name} needs it. Give it: {parameter.help}")


def _shortened(reason: str) -> str:
    """One that quotes a long text keeps the argument at its start, and the cure."""
    return f"{reason[:200]} ... {reason[-400:]}" if len(reason) > _LONGEST_REASON else reason


def _as_call_error(function: WorksheetFunction, error: Exception) -> CallError:
    if isinstance(error, CallError):
        return CallError(error.reason, error.code)
    if isinstance(error, InputError):
        return CallError(_shortened(for_sheet(str(error))), "#NUM!" if isinstance(error, LimitError) else "#VALUE!")
    if isinstance(error, MemoryError):
        told = type(error) is MemoryError and str(error).endswith(".") and str(error)  # by a host that knows why
        reason = told or "the machine ran out of memory. Use fewer steps, paths or rows."
        return CallError(f"{function.name}: {reason}", "#NUM!")
    _log.debug("%s failed", function.name, exc_info=error)
    return CallError(
        f"{function.name}: internal error ({type(error).__name__}: {str(error)[:200]}). "
        "This is a fault in xlpricer; please report it with the formula."
    )
