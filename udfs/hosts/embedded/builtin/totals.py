"""SUBTOTAL and AGGREGATE, which pass over hidden rows and other totals."""

from udfs.files.addresses import Area
from udfs.hosts.embedded import syntax
from udfs.hosts.embedded.builtin.lookup import block_of
from udfs.hosts.embedded.builtin.signature import Form
from udfs.hosts.embedded.context import Context
from udfs.hosts.embedded.syntax import Call, Constant, Node
from udfs.hosts.embedded.values import Fault, Scalar, Value, failed, to_number

_TOTALS = ("AVERAGE", "COUNT", "COUNTA", "MAX", "MIN", "PRODUCT", "STDEV.S", "STDEV.P", "SUM", "VAR.S", "VAR.P")
_QUANTILES = ("PERCENTILE.INC", "QUARTILE.INC", "PERCENTILE.EXC", "QUARTILE.EXC")
_AGGREGATES = (*_TOTALS, "MEDIAN", "MODE.SNGL", "LARGE", "SMALL", *_QUANTILES)


def _shown(context: Context, area: Area, hidden_too: bool, totals_too: bool) -> list[Scalar]:
    """The values that SUBTOTAL and AGGREGATE count. Filtered rows are taken as the file has them."""
    sheet, area = context.grid.book.sheet(area.sheet), context.grid.trimmed(area)
    filtered = {row for row in sheet.hidden_rows if any(each.top < row <= each.bottom for each in sheet.filtered)}
    skipped = filtered if hidden_too else sheet.hidden_rows

    def is_total(position: tuple[int, int]) -> bool:
        formula = sheet.formulas.get(position)
        return bool(formula and {"SUBTOTAL", "AGGREGATE"} & set(syntax.called(syntax.parse(formula.text))))

    context.grid.settle(area)
    cells = context.grid.cells[area.sheet]
    counted = (each for each in area.positions() if each[0] not in skipped and (totals_too or not is_total(each)))
    return [cells[position] for position in counted if position in cells]


def _total(context: Context, name: str, values: list[Scalar], *others: Node) -> Value:
    return context.evaluate(Call(name, (Constant([[value] for value in values or [None]]), *others)))


def _subtotal(context: Context, which: Node, *ranges: Node) -> Value:
    number = int(to_number(context.single(which)))
    if not (1 <= number % 100 <= len(_TOTALS) and 0 < number < 200):
        raise failed("#VALUE!", f"SUBTOTAL has no function {number}. Give 1 to 11, or 101 to 111.")
    values = [value for node in ranges for value in _shown(context, context.area(node), number < 100, False)]
    return _total(context, _TOTALS[number % 100 - 1], values)


def _aggregate(context: Context, which: Node, how: Node, *nodes: Node) -> Value:
    number, options = (int(to_number(context.single(node))) for node in (which, how))
    if not (1 <= number <= len(_AGGREGATES) and 0 <= options <= 7):
        raise failed("#VALUE!", "AGGREGATE has no such function or option. Give 1 to 19, then 0 to 7.")
    ranges, others = (nodes[:1], nodes[1:]) if number >= 14 else (nodes, ())
    values: list[Scalar] = []
    for block in (block_of(context, node) for node in ranges):
        if isinstance(block, Area):
            values += _shown(context, block, not options & 1, options >= 4)
        else:
            values += [value for row in block for value in row]
    kept = [value for value in values if not (options & 2 and isinstance(value, Fault))]
    return _total(context, _AGGREGATES[number - 1], kept, *others)


FORMS = {"SUBTOTAL": Form(_subtotal, 2), "AGGREGATE": Form(_aggregate, 3)}
