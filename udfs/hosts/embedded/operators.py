"""Excel's operators on single values."""

import operator
from collections.abc import Callable

from udfs.hosts.embedded.values import Failed, Fault, Scalar, failed, finite, fitting, to_number, to_text

_RANK = {float: 0, str: 1, bool: 2}  # any number is less than any text, and any text less than FALSE
_ZERO: dict[type, Scalar] = {float: 0.0, str: "", bool: False, type(None): 0.0}


def nearly_equal(left: float, right: float) -> bool:
    """Excel compares the 15 digits that it shows."""
    return left == right or f"{left:.14e}" == f"{right:.14e}"


def order(left: Scalar, right: Scalar) -> int:
    """-1, 0 or 1. A blank counts as the zero of the other's kind."""
    for value in (left, right):
        if isinstance(value, Fault):
            raise Failed(value)
    if left is None or right is None:
        zero = _ZERO[type(right if left is None else left)]
        return order(zero if left is None else left, zero if right is None else right)
    if isinstance(left, float) and isinstance(right, float):
        return 0 if nearly_equal(left, right) else -1 if left < right else 1
    first, second = ((_RANK[type(value)], to_text(value).lower()) for value in (left, right))
    return (first > second) - (first < second)


def divide(left: float, right: float) -> float:
    if right == 0:
        raise failed("#DIV/0!", "the formula divides by zero or by a blank cell. Check the divisor.")
    return left / right


def power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        return divide(1.0, base)
    if (base == 0 and exponent == 0) or (base < 0 and not exponent.is_integer()):
        raise failed("#NUM!", f"{base:g} to the power {exponent:g} has no value. Check both numbers.")
    try:
        return base**exponent
    except OverflowError:
        return float("inf")


def _arithmetic(operation: Callable[[float, float], float]) -> Callable[[Scalar, Scalar], Scalar]:
    return lambda left, right: finite(operation(to_number(left), to_number(right)))


def _comparison(test: Callable[[int, int], bool]) -> Callable[[Scalar, Scalar], Scalar]:
    return lambda left, right: test(order(left, right), 0)


UNARY: dict[str, Callable[[Scalar], Scalar]] = {
    "+": lambda value: value,
    "-": lambda value: 0.0 - to_number(value),
    "%": lambda value: to_number(value) / 100,
}
BINARY: dict[str, Callable[[Scalar, Scalar], Scalar]] = {
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(divide),
    "^": _arithmetic(power),
    "&": lambda left, right: fitting(to_text(left) + to_text(right)),
    "=": _comparison(operator.eq),
    "<>": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
}
