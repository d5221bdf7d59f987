"""A script run backwards: the derivatives of a value by what each path observed. `by_x` is the derivative by x.

Each date is run again from the variables that the date before left, so the tape is one date long.
"""

import math

import numpy as np

from xlpricer.payoffs.interpreter import BLOCK, Indices, new_registers, run
from xlpricer.payoffs.ops import Op
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


def single_assignment(code: Indices, fixed: int) -> tuple[Indices, Indices]:
    """The same instructions, each writing a register of its own, and the input that each set before, or else -1.

    The first `fixed` registers are the inputs and the constants. A stage sets its inputs as its last act.
    """
    holder: dict[int, int] = {}
    rows = []
    for line, (op, *operands, to) in enumerate(code.tolist()):
        rows.append([op, *(holder.get(register, register) for register in operands), fixed + line])
        if to >= fixed:
            holder[to] = fixed + line
    return np.array(rows, np.int64).reshape(-1, 5), np.where(code[:, 4] < fixed, code[:, 4], -1)


@kernel(fastmath=False)
def _add(by: Array, slopes: Array, total: Array) -> None:
    """A value that counts for nothing may be an error."""
    for j in range(len(by)):
        total[j] += 0.0 if by[j] == 0 else by[j] * slopes[j]


@kernel(fastmath=False)
def _slopes(op: int, x: Array, y: Array, z: Array, result: Array, slopes: Array) -> int:
    """Of an instruction's `result` by its operands, a row each. Return how many rows are filled."""
    by_x, by_y, by_z = slopes[0], slopes[1], slopes[2]
    if op == Op.ADD or op == Op.SUBTRACT or op == Op.COPY:
        for j in range(len(result)):
            by_x[j], by_y[j] = 1.0, 1.0 if op == Op.ADD else -1.0
        return 1 if op == Op.COPY else 2
    if op == Op.MAX or op == Op.MIN:
        for j in range(len(result)):
            is_second = 1.0 if result[j] == y[j] else 0.0
            by_x[j], by_y[j] = 1 - is_second, is_second
    elif op == Op.MULTIPLY:
        for j in range(len(result)):
            by_x[j], by_y[j] = y[j], x[j]
    elif op == Op.DIVIDE:
        for j in range(len(result)):
            by_x[j], by_y[j] = 1 / y[j], -result[j] / y[j]
    elif op == Op.IF:
        for j in range(len(result)):
            is_true = 1.0 if x[j] != 0 else 0.0
            by_x[j], by_y[j], by_z[j] = 0.0, is_true, 1 - is_true
        return 3
    elif op == Op.BLEND:
        # Within the ramp of a branch that has no value there, the slope has none either: part of a jump is unseen.
        for j in range(len(result)):
            gap = y[j] - z[j]
            by_x[j], by_y[j], by_z[j] = gap if gap == gap or 0 < x[j] < 1 else 0.0, x[j], 1 - x[j]
        return 3
    elif op == Op.POWER:
        for j in range(len(result)):
            by_x[j], by_y[j] = y[j] * x[j] ** (y[j] - 1), result[j] * math.log(x[j]) if x[j] > 0 else 0.0
    elif op == Op.EXP or op == Op.LN or op == Op.SQRT:
        for j in range(len(result)):
            by_x[j] = result[j] if op == Op.EXP else (1 / x[j] if op == Op.LN else 0.5 / result[j])
        return 1
    else:
        return 0
    return 2


@kernel(fastmath=False)
def _back(code: Indices, first: int, last: int, r: Array, by: Array, slopes: Array, count: int) -> None:
    """The instructions from before `last` down to `first`."""
    for line in range(last - 1, first - 1, -1):
        op, to = code[line, 0], code[line, 4]
        if op == Op.SMALL:
            for j in range(count):
                item = line - 1
                while item > first and code[item - 1, 0] == Op.ITEM and r[code[item, 1], j] != r[to, j]:
                    item -= 1
                by[code[item, 1], j] += by[to, j]
        else:
            x, y, z = r[code[line, 1]], r[code[line, 2]], r[code[line, 3]]
            for operand in range(_slopes(op, x, y, z, r[to, :count], slopes)):
                _add(by[to, :count], slopes[operand], by[code[line, 1 + operand]])


@kernel(fastmath=False)
def run_back(
    code: Indices,
    targets: Indices,
    constants: Array,
    stages: Indices,
    opening: Array,
    dated_registers: Indices,
    dated: Array,
    traced_registers: Indices,
    observed: Array,
    going: Array,
    trace: Array,
    by_paid: Array,
    by_going: Array,
    by_observed: Array,
) -> None:
    """The adjoint of `run_script`, on code in `single_assignment`. `trace` has `pay`, `stop` and then the variables."""
    dates, rows, paths = observed.shape
    r = new_registers(code, constants, len(opening), 0.0)
    by, slopes, by_left = np.empty_like(r), np.empty((3, BLOCK)), np.empty(BLOCK)
    for first in range(0, paths, BLOCK):
        count = min(BLOCK, paths - first)
        by_left[:] = 0.0
        for register in range(len(opening)):
            for j in range(count):
                r[register, j], by[register, j] = opening[register], 0.0
        for date in range(len(stages) - 1, -1, -1):
            seen = min(date, dates - 1)
            for row in range(rows):
                for j in range(count):
                    r[2 + row, j], by[2 + row, j] = observed[seen, row, first + j], 0.0
            for column in range(len(dated_registers)):
                r[dated_registers[column]] = dated[date, column]
            for row in range(2, len(traced_registers)):
                register = traced_registers[row]
                for j in range(count):
                    r[register, j] = trace[date - 1, row, first + j] if date else opening[register]
            run(code, stages[date, 0], stages[date, 1], r, count)
            before, by_payment = going[date, first : first + count], by_paid[date, first : first + count]
            pay, stop = trace[date, 0, first : first + count], trace[date, 1, first : first + count]
            for j in range(count):
                by[0, j], by[1, j] = before[j] * by_payment[j], -before[j] * by_left[j]
                by_before = (0.0 if by_payment[j] == 0 else pay[j] * by_payment[j]) + (1 - stop[j]) * by_left[j]
                by_left[j] = 0.0 if before[j] == 0 else by_before + by_going[date, first + j]
            for line in range(stages[date, 0], stages[date, 1]):
                own, target = by[code[line, 4]], targets[line]
                for j in range(count):
                    own[j] = by[target, j] if target >= 0 else 0.0
                if target >= 0:
                    by[target] = 0.0
            _back(code, stages[date, 0], stages[date, 1], r, by, slopes, count)
            for row in range(rows):
                for j in range(count):
                    by_observed[seen, row, first + j] += by[2 + row, j]
