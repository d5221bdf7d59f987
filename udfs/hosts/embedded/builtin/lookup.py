"""Built-in functions that take or give references. They read only the cells that they pick."""

from collections.abc import Callable
from functools import partial

from udfs.files.addresses import Area
from udfs.files.workbook import Kind
from udfs.hosts.embedded import syntax
from udfs.hosts.embedded.builtin.matching import Block, match, size, xmatch
from udfs.hosts.embedded.builtin.signature import Form
from udfs.hosts.embedded.context import Context
from udfs.hosts.embedded.syntax import SKIPPED, Node, Reference
from udfs.hosts.embedded.values import (
    Areas,
    Array,
    Failed,
    Fault,
    Scalar,
    Unknown,
    Value,
    as_array,
    each,
    failed,
    first,
    lacking,
    to_number,
    to_text,
    to_truth,
)


def block_of(context: Context, node: Node) -> Block:
    value = context.whole(node)
    if isinstance(value, Area):
        return value
    if isinstance(value, Areas):
        raise lacking("a lookup in several ranges at once")
    if isinstance(value := context.contents(value), Fault):
        raise Failed(value)
    return as_array(value)


def _part(block: Block, row: int, column: int) -> Value:
    """Counted from 1; 0 takes all the rows, or all the columns."""
    height, width = size(block)
    if not (0 <= row <= height and 0 <= column <= width):
        raise failed(
            "#VALUE!" if min(row, column) < 0 else "#REF!",
            f"row {row}, column {column} is asked of a range of {height} by {width}. Check the lookup's numbers.",
        )
    if isinstance(block, Area):
        corner = block.top + max(row - 1, 0), block.left + max(column - 1, 0)
        return Area.at(block.sheet, corner, 1 if row else height, 1 if column else width)
    rows: Array = [cells[column - 1 : column] if column else cells for cells in ([block[row - 1]] if row else block)]
    return first(rows) if size(rows) == (1, 1) else rows


def _for_each(context: Context, pick: Callable[..., Value], *nodes: Node) -> Value:
    """`pick` may give a reference; for arrays of arguments, each gives its first cell."""
    operands = [context.operand(node) for node in nodes]
    if all(size(as_array(operand)) == (1, 1) for operand in operands):
        return pick(*map(first, operands))
    return each(lambda *scalars: context.contents(pick(*scalars)), operands)


def _index(context: Context, source: Node, *numbers: Node) -> Value:
    block = block_of(context, source)

    def pick(*scalars: Scalar) -> Value:
        row, column, area = (*(int(to_number(scalar)) for scalar in scalars), 0, 0)[:3]
        if area > 1:
            raise failed("#REF!", f"INDEX is asked for range {area} of one. Leave its last argument out.")
        return _part(block, 0, row) if len(scalars) == 1 and size(block)[0] == 1 else _part(block, row, column)

    return _for_each(context, pick, *numbers)


def _line(block: Block, down: bool, number: int) -> Block:
    part = _part(block, 0, number) if down else _part(block, number, 0)
    return part if isinstance(part, Area) else as_array(part)


def _match(context: Context, key: Node, keys: Node, order: Node | None = None) -> Value:
    line, number = block_of(context, keys), 1.0 if order is None else to_number(context.single(order))
    return _for_each(context, lambda value: float(match(context, "MATCH", value, line, number)), key)


def _xmatch(context: Context, key: Node, keys: Node, *modes: Node) -> Value:
    line, settings = block_of(context, keys), _modes(context, modes)
    return _for_each(context, lambda value: float(xmatch(context, "XMATCH", value, line, *settings)), key)


def _modes(context: Context, nodes: tuple[Node, ...]) -> list[float]:
    given = zip(nodes, (0.0, 1.0), strict=False)
    return [default if node is SKIPPED else to_number(context.single(node)) for node, default in given]


def _lookup(context: Context, key: Node, keys: Node, results: Node | None = None) -> Value:
    block = block_of(context, keys)
    height, width = size(block)
    line = _line(block, height >= width, 1)
    answers = _line(block, height >= width, min(height, width)) if results is None else block_of(context, results)

    def pick(value: Scalar) -> Value:
        found = match(context, "LOOKUP", value, line, 1)
        return context.contents(_part(answers, found, 1) if size(answers)[0] > 1 else _part(answers, 1, found))

    return _for_each(context, pick, key)


def _table_lookup(name: str, context: Context, key: Node, table: Node, index: Node, near: Node | None = None) -> Value:
    block, down = block_of(context, table), name == "VLOOKUP"
    mode = float(near is None or to_truth(context.single(near)))

    def pick(value: Scalar, number: Scalar) -> Value:
        if (offset := int(to_number(number))) < 1:
            raise failed("#VALUE!", f"{name} is asked for line {offset} of its table. Count from 1.")
        found = match(context, name, value, _line(block, down, 1), mode)
        return context.contents(_part(block, found, offset) if down else _part(block, offset, found))

    return _for_each(context, pick, key, index)


def _xlookup(context: Context, key: Node, keys: Node, results: Node, missing: Node = SKIPPED, *modes: Node) -> Value:
    line, block = block_of(context, keys), block_of(context, results)
    down = size(line)[1] == 1 and size(line)[0] == size(block)[0]
    if not down and size(line) != (1, size(block)[1]):
        raise failed("#VALUE!", "XLOOKUP's two ranges do not line up. Give them the same length.")
    settings = _modes(context, modes)

    def pick(value: Scalar) -> Value:
        try:
            found = xmatch(context, "XLOOKUP", value, line, *settings)
        except Failed as failure:
            if missing is SKIPPED or isinstance(value, Fault) or failure.fault.code != "#N/A":
                raise
            return context.evaluate(missing)
        return _part(block, found, 0) if down else _part(block, 0, found)

    return _for_each(context, pick, key)


def _offset(context: Context, start: Node, *numbers: Node) -> Value:
    base, operands = context.area(start), [context.operand(node) for node in numbers]
    if any(size(as_array(operand)) != (1, 1) for operand in operands):
        raise lacking("OFFSET by an array of numbers")
    values = [0, 0, base.height, base.width]
    for index, (node, operand) in enumerate(zip(numbers, operands, strict=True)):
        if node is not SKIPPED:
            values[index] = int(to_number(first(operand)))
    down, across, height, width = values
    # A negative size reaches up, or to the left.
    corner = base.top + down + min(height + 1, 0), base.left + across + min(width + 1, 0)
    if not (area := Area.at(base.sheet, corner, abs(height), abs(width))).on_sheet:
        raise failed("#REF!", "OFFSET gives no cells, or cells off the sheet. Check its numbers.")
    return area


def _indirect(context: Context, address: Node, a1: Node | None = None) -> Value:
    if a1 is not None and not to_truth(context.single(a1)):
        raise lacking("INDIRECT in R1C1 style")
    if size(as_array(operand := context.operand(address))) != (1, 1):
        raise lacking("INDIRECT of an array of addresses")
    text = to_text(first(operand))
    try:
        node = syntax.parse(text)
    except Unknown:
        node = SKIPPED
    is_reference = isinstance(node, Reference) or (isinstance(node, syntax.Operation) and node.symbol in "#:")
    if is_reference and isinstance(found := context.evaluate(node), Area):
        return found
    raise failed("#REF!", f'INDIRECT finds no cells called "{text[:40]}". Check the text.')


def _numbers(down: bool, context: Context, node: Node = SKIPPED) -> Value:
    if node is SKIPPED:  # in a block, each cell has its own number
        formula = context.grid.book.sheet(context.cell.sheet).formulas.get(context.cell.position)
        area = formula.area if formula and formula.kind is Kind.BLOCK else Area.at(*context.cell)
    else:
        area = context.area(node)
    start, count = (area.top, area.height) if down else (area.left, area.width)
    if count == 1 or not context.arrays:
        return float(start)
    context.met_arrays = True
    numbers = map(float, range(start, start + count))
    return [[number] for number in numbers] if down else [list(numbers)]


FORMS = {
    "INDEX": Form(_index, 2, 4),
    "MATCH": Form(_match, 2, 3),
    "XMATCH": Form(_xmatch, 2, 4),
    "LOOKUP": Form(_lookup, 2, 3),
    "VLOOKUP": Form(partial(_table_lookup, "VLOOKUP"), 3, 4),
    "HLOOKUP": Form(partial(_table_lookup, "HLOOKUP"), 3, 4),
    "XLOOKUP": Form(_xlookup, 3, 6),
    "OFFSET": Form(_offset, 3, 5),
    "INDIRECT": Form(_indirect, 1, 2),
    "ROW": Form(partial(_numbers, True), 0, 1),
    "COLUMN": Form(partial(_numbers, False), 0, 1),
    "ROWS": Form(lambda context, node: float(size(block_of(context, node))[0]), 1, 1),
    "COLUMNS": Form(lambda context, node: float(size(block_of(context, node))[1]), 1, 1),
}
