"""Built-in functions that only move cells about, so that an error among them keeps its reason."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from udfs.hosts.embedded.builtin.signature import Function
from udfs.hosts.embedded.values import SURPLUS, Array, Fault, Scalar, check_size, failed, to_number, to_truth

_KINDS = (float, str, bool, Fault, type(None))


def transposed(rows: Sequence[Sequence[Scalar]]) -> Array:
    return list(zip(*rows, strict=True))


def _filled(name: str, rows: Array) -> Array:
    if not (rows and rows[0]):
        raise failed("#CALC!", f"{name} leaves nothing to show. Check its arguments.")
    return rows


def _flat(rows: Array) -> list[Scalar]:
    return [cell for row in rows for cell in row]


def _runs_down(name: str, rows: Array, line: Array) -> bool:
    """Whether `line` has a cell for each row, and not one for each column."""
    if (len(line), len(line[0])) not in ((len(rows), 1), (1, len(rows[0]))):
        raise failed("#VALUE!", f"the arrays of {name} do not line up. Give one cell for each row, or each column.")
    return (len(line), len(line[0])) == (len(rows), 1)


def _along(down: bool, rows: Array, change: Callable[[Array], Array]) -> Array:
    return change(rows) if down else transposed(change(transposed(rows)))


def _key(cell: Scalar) -> tuple[int, float | str]:
    return _KINDS.index(type(cell)), cell.lower() if isinstance(cell, str) else cell if isinstance(
        cell, float | bool
    ) else 0


def _filter(rows: Array, wanted: Array, otherwise: Array | None = None) -> Array:
    keep = [to_truth(cell) for cell in _flat(wanted)]
    down = _runs_down("FILTER", rows, wanted)
    kept = _along(down, rows, lambda lines: [line for line, flag in zip(lines, keep, strict=True) if flag])
    return _filled("FILTER", kept or otherwise or [])


def _sort_by(rows: Array, *terms: Array | None) -> Array:
    """`terms` are arrays of keys, each with its direction."""
    lines = [line for line in terms[::2] if line]
    directions = [to_number(term[0][0]) or 1 if term else 1 for term in (*terms[1::2], None)]
    downs = {_runs_down("SORT", rows, line) for line in lines}
    if len(downs) > 1 or not set(directions) <= {1, -1}:
        raise failed("#VALUE!", "SORT needs keys that run one way, and an order of 1 or -1. Check its arguments.")
    order = list(range(len(_flat(lines[0]))))
    for line, direction in reversed(list(zip(lines, directions, strict=False))):
        keys = _flat(line)
        order.sort(key=list(map(_key, keys)).__getitem__, reverse=direction < 0)
        order.sort(key=[key is None for key in keys].__getitem__)  # blanks go last either way
    return _along(downs.pop(), rows, lambda each: [each[index] for index in order])


def _sort(rows: Array, by: Array | None = None, orders: Array | None = None, across: bool | None = None) -> Array:
    keys = _choose(True, rows if across else transposed(rows), by or [[1.0]])
    directions = _flat(orders or [[1.0]])
    terms: list[Array] = []
    for index, line in enumerate(keys):
        terms += [[line] if across else transposed([line]), [[directions[min(index, len(directions) - 1)]]]]
    return _sort_by(rows, *terms)


def _unique(rows: Array, across: bool | None = None, only_once: bool | None = None) -> Array:
    def distinct(lines: Array) -> Array:
        keys = [tuple(map(_key, line)) for line in lines]
        firsts = dict(zip(reversed(keys), reversed(lines), strict=True))
        return [firsts[key] for key, count in Counter(keys).items() if count == 1 or not only_once]

    return _filled("UNIQUE", _along(not across, rows, distinct))


def _choose(down: bool, rows: Array, *choices: Array) -> Array:
    numbers = [int(to_number(cell)) for choice in choices for cell in _flat(choice)]
    count = len(rows) if down else len(rows[0])
    if not all(1 <= abs(number) <= count for number in numbers):
        raise failed("#VALUE!", f"a row or column is asked for that the array lacks. Give 1 to {count}.")
    return _along(down, rows, lambda lines: [lines[number - (number > 0)] for number in numbers])


def _to_row(rows: Array, ignore: float | None = None, by_column: bool | None = None) -> Array:
    unwanted = (type(None),) * (ignore in (1, 3)) + (Fault,) * (ignore in (2, 3))
    cells = _flat(transposed(rows) if by_column else rows)
    return _filled("TOROW or TOCOL", [[cell for cell in cells if not isinstance(cell, unwanted)]])


def _sequence(*numbers: float | None) -> Array:
    height, width, start, step = (1.0 if number is None else number for number in (*numbers, *[None] * 4)[:4])
    check_size(max(height, 1), max(width, 1))
    across = int(width)
    rows: Array = [[start + step * (row * across + column) for column in range(across)] for row in range(int(height))]
    return _filled("SEQUENCE", rows)


def _vstack(*blocks: Array) -> Array:
    width = max(len(block[0]) for block in blocks)
    check_size(sum(map(len, blocks)), width)
    return [[*row, *[SURPLUS] * (width - len(row))] for block in blocks for row in block]


def _part(rows: Array, down: slice, across: slice) -> Array:
    return _filled("TAKE or DROP", [row[across] for row in rows[down]])


def _taken(count: float | None) -> slice:
    return slice(None) if count is None else slice(int(count), None) if count <= -1 else slice(int(count))


def _kept(count: float | None) -> slice:
    return slice(int(count)) if count and count <= -1 else slice(int(count or 0), None)


FUNCTIONS = {
    "TRANSPOSE": Function("L", transposed),
    "FILTER": Function("LR|L", _filter),
    "SORT": Function("L|RRb", _sort),
    "SORTBY": Function("LL|R|LR", _sort_by),
    "UNIQUE": Function("L|bb", _unique),
    "CHOOSEROWS": Function("LR||R", partial(_choose, True)),
    "CHOOSECOLS": Function("LR||R", partial(_choose, False)),
    "TOROW": Function("L|nb", _to_row),
    "TOCOL": Function("L|nb", lambda *arguments: transposed(_to_row(*arguments))),
    "SEQUENCE": Function("|nnnn", _sequence),
    "VSTACK": Function("L||L", _vstack),
    "HSTACK": Function("L||L", lambda *blocks: transposed(_vstack(*map(transposed, blocks)))),
    "TAKE": Function("L|nn", lambda rows, down=None, across=None: _part(rows, _taken(down), _taken(across))),
    "DROP": Function("L|nn", lambda rows, down=None, across=None: _part(rows, _kept(down), _kept(across))),
}
