"""Built-in functions of arrays that formualizer lacks, or through which an error must keep its reason."""

from collections.abc import Sequence

import numpy as np

from udfs.hosts.embedded.builtin.signature import Function
from udfs.hosts.embedded.values import SURPLUS, Array, Scalar, check_size, failed, finite, to_text


def transposed(rows: Sequence[Sequence[Scalar]]) -> Array:
    return list(zip(*rows, strict=True))


def _matrix(name: str, rows: Array, square: bool = False) -> np.ndarray:
    if not all(isinstance(cell, float) for row in rows for cell in row):
        raise failed("#VALUE!", f"{name} is given text or a blank. Give it only numbers.")
    if square and len(rows) != len(rows[0]):
        raise failed("#VALUE!", f"{name} is given {len(rows)} rows and {len(rows[0])} columns. Give it a square.")
    return np.array(rows)


def _cells(matrix: np.ndarray) -> Array:
    finite(float(np.abs(matrix).max()))
    return matrix.tolist()


def _mmult(left: Array, right: Array) -> Array:
    if len(left[0]) != len(right):
        raise failed("#VALUE!", f"MMULT has {len(left[0])} columns and then {len(right)} rows. Make them equal.")
    check_size(len(left), len(right[0]))
    with np.errstate(all="ignore"):
        return _cells(_matrix("MMULT", left) @ _matrix("MMULT", right))


def _munit(size: float) -> Array:
    check_size(size, size)
    return _cells(np.eye(int(size)))


def _vstack(*blocks: Array) -> Array:
    width = max(len(block[0]) for block in blocks)
    check_size(sum(map(len, blocks)), width)
    return [[*row, *[SURPLUS] * (width - len(row))] for block in blocks for row in block]


def _part(rows: Array, down: slice, across: slice) -> Array:
    part: Array = [row[across] for row in rows[down]]
    if not (part and part[0]):
        raise failed("#CALC!", "TAKE or DROP leaves nothing to show. Check the counts.")
    return part


def _taken(count: float | None) -> slice:
    return slice(None) if count is None else slice(int(count), None) if count <= -1 else slice(int(count))


def _kept(count: float | None) -> slice:
    return slice(int(count)) if count and count <= -1 else slice(int(count or 0), None)


def _text_join(delimiter: str, skip_empty: bool, *blocks: Array) -> str:
    texts = (to_text(cell) for block in blocks for row in block for cell in row)
    return delimiter.join(filter(None, texts) if skip_empty else texts)


FUNCTIONS = {
    "TRANSPOSE": Function("L", transposed),
    "MMULT": Function("RR", _mmult),
    "MINVERSE": Function("R", lambda rows: _cells(np.linalg.inv(_matrix("MINVERSE", rows, square=True)))),
    "MDETERM": Function("R", lambda rows: np.linalg.det(_matrix("MDETERM", rows, square=True))),
    "MUNIT": Function("n", _munit),
    "VSTACK": Function("L||L", _vstack),
    "HSTACK": Function("L||L", lambda *blocks: transposed(_vstack(*map(transposed, blocks)))),
    "TAKE": Function("L|nn", lambda rows, down=None, across=None: _part(rows, _taken(down), _taken(across))),
    "DROP": Function("L|nn", lambda rows, down=None, across=None: _part(rows, _kept(down), _kept(across))),
    "CONCAT": Function("r||r", lambda *blocks: _text_join("", False, *blocks)),
    "TEXTJOIN": Function("sbr||r", _text_join),
}
