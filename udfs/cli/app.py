"""The commands and their options."""

import csv
import json
import sys
import time
from typing import Annotated

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True)


@app.callback()
def _options() -> None:
    """Prices and hedges options on several correlated assets."""


@app.command("eval")
def evaluate(
    formulas: Annotated[list[str] | None, typer.Argument()] = None,
    as_json: Annotated[bool, typer.Option("--json")] = False,
    data: Annotated[list[str] | None, typer.Option("--data")] = None,
) -> None:
    """Evaluate worksheet formulas, or one per line of standard input."""
    from udfs.hosts.embedded import Evaluator
    from udfs.reading.text import parse_number
    from udfs.values import CallError

    tables = {}
    for name, _, path in (pair.partition("=") for pair in data or ()):
        with open(path, newline="", encoding="utf-8-sig") as file:
            tables[name] = [
                [(text or None) if (number := parse_number(text, ".")) is None else number for text in row]
                for row in csv.reader(file)
            ]
    evaluator, failed = Evaluator(tables), False
    for formula in formulas or filter(str.strip, sys.stdin):
        start = time.perf_counter()
        try:
            answer = {"value": evaluator.evaluate(formula), "seconds": time.perf_counter() - start}
        except CallError as error:
            answer, failed = {"error": error.reason}, True
        print(json.dumps(answer), flush=True)
    raise typer.Exit(int(failed))


def main() -> None:
    app()
