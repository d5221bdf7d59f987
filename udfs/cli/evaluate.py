"""xlpricer eval."""

import json
import locale
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, takewhile

from udfs import terminal
from udfs.files.encodings import decoded
from udfs.functions import all_functions
from udfs.hosts.embedded import Evaluator
from udfs.reading.file.table import read_file
from udfs.values import CallError

Shown = float | str | bool


def run(formulas: Sequence[str], data: Mapping[str, str], as_json: bool, strict: bool = False) -> int:
    with terminal.showing_warnings():
        evaluator = Evaluator({name: read_file(source, terminal.note) for name, source in data.items()}, strict)
    all_functions()  # loading them is no part of the first formula's time
    any_failed = False
    for formula in formulas or filter(str.strip, _input_lines()):
        try:
            with terminal.showing_warnings() as warnings, terminal.showing_progress(formula.strip()[:30]):
                start = time.perf_counter()
                value = evaluator.evaluate(formula)
                seconds = time.perf_counter() - start
        except CallError as error:
            any_failed = True
            if as_json:
                print(json.dumps({"error": error.reason}))
            else:
                terminal.complain(f"{error.code} {error.reason}")
        else:
            if as_json:
                warning = {"warning": " ".join(warnings)} if warnings else {}
                print(json.dumps({"value": value, "seconds": round(seconds, 6), **warning}))
            else:
                _show(value if isinstance(value, list) else [[value]])
        sys.stdout.flush()
    return int(any_failed)


def _input_lines() -> Iterator[str]:
    """Each line as soon as it arrives, in UTF-8, UTF-16, or Windows' code page."""
    if sys.stdin.isatty():
        print("Type one formula on each line. End with Ctrl+D, or Ctrl+Z and Enter on Windows.", file=sys.stderr)
    stream = sys.stdin.buffer
    code_page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    first = stream.readline()
    is_wide = b"\0" in first  # UTF-16 cannot be cut into lines before it is decoded
    pieces = [first + stream.read()] if is_wide else chain([first], stream)
    for content in takewhile(bool, pieces):
        yield from decoded("standard input", content, code_page)[0].split("\n")


def _show(rows: Sequence[Sequence[Shown]]) -> None:
    numeric = [all(isinstance(cell, float) or cell == "" for cell in column) for column in zip(*rows[-2:], strict=True)]
    terminal.print_table([[_text(cell) for cell in row] for row in rows], numeric)


def _text(cell: Shown) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}" if abs(cell) >= 1e8 else f"{cell:.10g}"
    return str(cell).upper() if isinstance(cell, bool) else cell
