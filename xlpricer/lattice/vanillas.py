"""Calls and puts on a sum, a maximum or a minimum, told from their instructions."""

from functools import lru_cache

import numpy as np

from xlpricer.lattice.nodes import Vanilla
from xlpricer.payoffs import Aggregate, Form
from xlpricer.payoffs.ops import Op
from xlpricer.payoffs.program import Program
from xlpricer.payoffs.standard import named_program

NO_VANILLA = Vanilla(0, 0.0)
_FOLDS = {Aggregate.SUM: Op.ADD, Aggregate.MAX: Op.MAX, Aggregate.MIN: Op.MIN}


@lru_cache(maxsize=64)
def as_vanilla(program: Program) -> Vanilla:
    for aggregate, op in _FOLDS.items():
        for form, side in ((Form.CALL, 1.0), (Form.PUT, -1.0)):
            named = named_program(aggregate, form, program.inputs)
            if np.array_equal(named.code, program.code) and np.array_equal(named.constants, program.constants):
                return Vanilla(op.value, side)
    return NO_VANILLA
