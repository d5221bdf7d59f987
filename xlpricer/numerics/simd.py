"""Eight doubles at a time, as one value that stays in vector registers.

The compiler vectorises a loop sixteen or more at a time and does the rest one by one, which is slow on short rows. A
processor with narrower registers takes these in two or four parts.

In a kernel, + - * / work on lanes, or on lanes and a float. A choice among lanes is an integer, with a bit for each.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xlpricer.numerics.register import LANES as LANES

ALL = 2**LANES - 1  # the choice of every lane
Lanes = Any

_intrinsic: Any = intrinsic  # a caller passes all but the first argument
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FOUR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)
_CONTRACT = ["contract"]


class _LanesType(types.Type):
    pass


def _model(manager: Any, kind: Any) -> Any:
    return models.PrimitiveModel(manager, kind, _VECTOR)


register_model(_LanesType)(_model)
_EIGHT = _LanesType("Lanes")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _spread(builder: Any, number: Any) -> Any:
    if number.type == _VECTOR:
        return number
    return _shuffled(builder, builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0)), [0] * LANES)


@_intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + 8]`, of a contiguous array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _EIGHT(array, types.intp), generate


@_intrinsic
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _EIGHT), generate


@_intrinsic
def load_fours(typing: Any, table: Any, starts: Any, at: Any) -> Any:
    """Four vectors. Lane k of them has the four entries of a contiguous `table` from `starts[at + k]` on.

    Eight short loads and a transposition take a third of the time of the four gathers that the compiler would make.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries, places = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 1))

        def four(lane: int) -> Any:
            start = builder.load(builder.gep(places, [builder.add(args[2], args[2].type(lane))]))
            return builder.load(builder.bitcast(builder.gep(entries, [start]), _FOUR.as_pointer()), align=8)

        def mixed(pair: Sequence[Any], lanes: Sequence[int], offset: int = 0) -> Any:
            return builder.shuffle_vector(*pair, ir.VectorType(_INDEX, LANES)([lane + offset for lane in lanes]))

        halves = [[mixed((four(lane), four(lane + 2)), range(LANES)) for lane in (low, low + 1)] for low in (0, 4)]
        even_and_odd = [[mixed(half, (0, 8, 2, 10, 4, 12, 6, 14), odd) for half in halves] for odd in (0, 1)]
        found = [mixed(pair, (0, 1, 4, 5, 8, 9, 12, 13), later) for later in (0, 2) for pair in even_and_odd]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(_EIGHT, 4)(table, starts, types.intp), generate


@_intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _EIGHT(types.float64), lambda context, builder, signature, args: _spread(builder, args[0])


def _spread_in_fours(place: int) -> Any:
    def operation(typing: Any, lanes: Any) -> Any:
        sources = [lane // 4 * 4 + place for lane in range(LANES)]
        return _EIGHT(_EIGHT), lambda context, builder, signature, args: _shuffled(builder, args[0], sources)

    return _intrinsic(operation)


# In each group of four lanes, one of them in all four.
firsts, seconds, thirds, fourths = map(_spread_in_fours, range(4))


@_intrinsic
def exceeds(typing: Any, left: Any, right: Any) -> Any:
    """The choice of the lanes in which the first is the greater."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_EIGHT, _EIGHT), generate


@_intrinsic
def where(typing: Any, choice: Any, chosen: Any, others: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.trunc(args[0], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
        return builder.select(bits, args[1], args[2])

    return _EIGHT(types.int64, _EIGHT, _EIGHT), generate


@_intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for apart in (4, 2, 1):
            sums = builder.fadd(sums, _shuffled(builder, sums, [lane ^ apart for lane in range(LANES)]))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_EIGHT), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return _EIGHT(_EIGHT, _EIGHT), lambda context, builder, signature, args: emit(builder, *args)

    return _intrinsic(operation)


# These two give the second if either is NaN.
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _define(symbol: Any, instruction: str) -> None:
    operands = (_EIGHT, _EIGHT), (_EIGHT, types.float64), (types.float64, _EIGHT)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, each) for each in args), flags=_CONTRACT)

    type_callable(symbol)(lambda context: lambda left, right: _EIGHT if (left, right) in operands else None)
    for pair in operands:
        lower_builtin(symbol, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
