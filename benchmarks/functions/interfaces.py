"""The ways in which users call a function. Each calculates in a process of its own, so none finds another's work."""

import csv
import json
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import xlsxwriter

from benchmarks.bench_excel import IDLE_SECONDS
from udfs import dispatch
from udfs.files.addresses import Area
from udfs.hosts.embedded import Evaluator, calculate, read_range
from udfs.hosts.excel import client
from udfs.hosts.libreoffice import office
from udfs.reading.file.table import read_file
from udfs.setup import libreoffice as installer
from xlpricer.runtime import warnings

_RESULT = "Result"
_MOST_TYPED = 25  # cells. On the command line, more come from a file


class Call(NamedTuple):
    """`shape` is that of the result, once the direct call has shown it."""

    function: str
    arguments: Sequence[Any]
    shape: tuple[int, int] = (1, 1)

    @property
    def tables(self) -> dict[str, list[list[Any]]]:
        return {f"input_{at}": each for at, each in enumerate(self.arguments) if isinstance(each, list)}

    @property
    def block(self) -> str:
        return Area.at(_RESULT, (1, 1), *self.shape).a1

    def formula(self, named: dict[str, Any], separator: str = ",") -> str:
        """The tables that are not `named` are typed into it."""
        names = [f"input_{at}" for at in range(len(self.arguments))]
        typed = (name if name in named else _typed(each) for name, each in zip(names, self.arguments, strict=True))
        return f"={self.function}({separator.join(typed)})"


class Answer(NamedTuple):
    rows: Sequence[Sequence[Any]]
    seconds: float


Caller = Callable[[Call], Answer]


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return "{" + ";".join(",".join(_typed("" if cell is None else cell) for cell in row) for row in value) + "}"
    return "" if value is None else f'"{value}"' if isinstance(value, str) else repr(value)


def _timed(work: Callable[[], Any]) -> Answer:
    with warnings.collected():
        start = time.perf_counter()
        value = work()
        seconds = time.perf_counter() - start
    return Answer(value if isinstance(value, list | tuple) else [[value]], seconds)


def _write_files(folder: Path, call: Call) -> dict[str, Path]:
    large = {name: rows for name, rows in call.tables.items() if len(rows) * len(rows[0]) > _MOST_TYPED}
    for name, rows in large.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return {name: folder / f"{name}.csv" for name in large}


def _write_workbook(path: Path, call: Call, with_formula: bool) -> Path:
    with xlsxwriter.Workbook(path) as book:
        result = book.add_worksheet(_RESULT)
        if with_formula:
            result.write_dynamic_array_formula("A1", call.formula(call.tables))
        for name, rows in call.tables.items():
            sheet = book.add_worksheet(name)
            for number, cells in enumerate(rows):
                sheet.write_row(number, 0, cells)
            book.define_name(name, f"={name}!{xlsxwriter.utility.xl_range_abs(0, 0, len(rows) - 1, len(rows[0]) - 1)}")
    return path


def direct(folder: Path, call: Call) -> Answer:
    """From cells to cells, with no host."""
    return _timed(partial(dispatch.call, call.function, call.arguments))


def by_eval(folder: Path, call: Call) -> Answer:
    """From CSV files and a formula to its value, in a running `xlpricer eval`."""
    files = _write_files(folder, call)
    formula = call.formula(files)
    return _timed(lambda: Evaluator({name: read_file(path) for name, path in files.items()}).evaluate(formula))


def by_calc(folder: Path, call: Call) -> Answer:
    """From a workbook's file to the calculated file."""
    source, target = _write_workbook(folder / "calc.xlsx", call, with_formula=True), folder / "calculated.xlsx"
    seconds = _timed(partial(calculate, source, target)).seconds
    return Answer(read_range(target, f"{_RESULT}!{call.block}"), seconds)


def _by_command(folder: Path, call: Call) -> Answer:
    """A first answer: `xlpricer eval` from its start to its end, with its imports and the loading of its kernels."""
    files = _write_files(folder, call)
    data = [word for name, path in files.items() for word in ("--data", f"{name}={path}")]
    command = [sys.executable, "-m", "udfs", "eval", "--json", *data, call.formula(files)]
    return _timed(lambda: json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["value"])


@contextmanager
def _apart(interface: Callable[[Path, Call], Answer], folder: Path) -> Iterator[Caller]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield lambda call: process.submit(interface, folder, call).result()


@contextmanager
def _command(folder: Path) -> Iterator[Caller]:
    yield partial(_by_command, folder)


@contextmanager
def _libreoffice(folder: Path) -> Iterator[Caller]:
    """From entering the formula, in a workbook that is open, until Calc is idle again."""
    from tests.hosts import libreoffice  # the tests' way to work a headless Calc

    def enter(call: Call) -> Answer:
        calc.open(_write_workbook(folder / "libreoffice.xlsx", call, with_formula=False))
        type_in = calc.type if call.shape == (1, 1) else calc.type_array
        seconds = _timed(partial(type_in, call.block, call.formula(call.tables, ";"))).seconds
        return Answer(calc.values(call.block), seconds)

    variables = libreoffice.profile(folder)
    with mock.patch.dict(os.environ, variables):
        installer.install()
    with libreoffice.running(variables) as calc:
        yield enter


@contextmanager
def _com(folder: Path) -> Iterator[Caller]:
    """To the add-in's server and back. Python stands in for Excel, and its own conversions are counted."""
    with client.Server() as server:
        server.call("CORR_HELP")
        time.sleep(IDLE_SECONDS)
        yield lambda call: _timed(partial(server.call, call.function, *call.arguments))


INTERFACES: dict[str, Callable[[Path], AbstractContextManager[Caller]]] = {
    "direct": partial(_apart, direct),
    "eval": partial(_apart, by_eval),
    "calc": partial(_apart, by_calc),
    "libreoffice": _libreoffice,
    "com": _com,
    "command": _command,
}


def usual() -> list[str]:
    """Those that this machine has, but for the command, whose start is the same for many functions."""
    return ["eval", "calc", *["libreoffice"] * bool(office.find()), *["com"] * (sys.platform == "win32")]
