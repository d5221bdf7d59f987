"""The process that calculates for LibreOffice: a line of JSON in, a line of JSON out, until its input ends.

A request is {"name": ..., "arguments": [...], "from_1904": ...}. The answer is {"value": ...}, with a "warning" if
there is one, or {"error": "#VALUE!", "reason": ...}. An error cell, either way, is {"error": "#N/A"}. The first line
out, "ready", says that the functions have loaded.
"""

import json
import os
import sys
from typing import Any, BinaryIO

from udfs import dispatch, failures, serials
from udfs.functions import all_functions
from udfs.values import CallError, CellError


def serve(requests: BinaryIO, answers: BinaryIO) -> None:
    all_functions()
    _send(answers, "ready")
    for line in requests:
        request = json.loads(line, object_hook=_decoded)
        warnings: list[str] = []
        try:
            # An extension that has not been installed again gives no date system.
            with serials.date_system(request.get("from_1904", False)):
                value = dispatch.call(request["name"], request["arguments"], on_warning=warnings.append)
            warning = {"warning": failures.WARNING + " ".join(warnings)} if warnings else {}
            _send(answers, {"value": value, **warning})
        except CallError as failure:
            _send(answers, {"error": failure.code, "reason": failure.reason})


def _decoded(fields: dict[str, Any]) -> Any:
    return CellError(fields["error"]) if "error" in fields else fields


def _send(answers: BinaryIO, answer: Any) -> None:
    answers.write(json.dumps(answer, default=lambda cell: {"error": cell.code}).encode() + b"\n")
    answers.flush()


def main() -> None:
    # A solver that prints, even from C, must not write into the answers.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        serve(sys.stdin.buffer, answers)


if __name__ == "__main__":
    main()
