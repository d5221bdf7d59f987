"""The host that needs no spreadsheet program."""

from typing import Any

import formualizer

from udfs import dispatch
from udfs.registry import all_functions
from udfs.values import CallError, CellError


class Evaluator:
    def __init__(self, tables: dict[str, Any]) -> None:
        self._tables = {name.upper(): rows for name, rows in tables.items()}

    def evaluate(self, formula: str) -> Any:
        try:
            tree = formualizer.parse("=" + formula.strip().removeprefix("=")).to_dict()
        except Exception as error:
            raise CallError(f"The formula cannot be read: {error}") from None
        return self._value(tree)

    def _value(self, node: Any) -> Any:
        kind = node["node_type"]
        if kind == "Omitted":
            return None
        if kind == "Literal":
            value = node["value"]
            return CellError("#N/A") if isinstance(value, dict) else value
        if kind == "Array":
            return [[self._value(item) for item in row] for row in node["rows"]]
        if kind == "Reference":
            if node["reference"].upper() not in self._tables:
                raise CallError(f"{node['reference']} is not known.")
            return self._tables[node["reference"].upper()]
        if kind == "Function" and node["name"].upper() in all_functions():
            return dispatch.call(node["name"], [self._value(item) for item in node["args"]])
        parts = (
            node["args"] if kind == "Function" else [node[key] for key in ("operand", "left", "right") if key in node]
        )
        values = [self._value(part) for part in parts]
        if kind == "UnaryOp" and node["operator"] == "-" and isinstance(values[0], float):
            return -values[0]
        calls = [f"GIVEN_({index})" for index in range(len(values))]
        if kind == "Function":
            text = f"{node['name']}({','.join(calls)})"
        elif kind == "BinaryOp":
            text = node["operator"].join(calls)
        else:
            text = calls[0] + "%" if node["operator"] == "%" else node["operator"] + calls[0]
        taken: list[Any] = []
        lists = [[list(row) for row in value] if isinstance(value, tuple) else value for value in values]
        book = formualizer.Workbook()
        book.add_sheet("S")
        book.register_function("GIVEN_", lambda index: lists[int(index)])
        book.register_function("TAKE_", taken.append)
        book.set_formula("S", 1, 1, f"=TAKE_({text})")
        book.evaluate_cell("S", 1, 1)
        if not taken:
            raise CallError(f"{node.get('name', 'The formula')} is not known.")
        if isinstance(taken[0], dict):
            raise CallError(f"{node.get('name', 'The formula')} gives the error {taken[0]['kind']}.")
        return taken[0]
