"""A formula or a script as instructions for the interpreter, so that a new one never waits for a compiler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlpricer.payoffs import shape
from xlpricer.payoffs.ops import Op
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_NANOSECONDS = np.full(len(Op), costs.PAYOFF_ARITHMETIC_NS)
_NANOSECONDS[[Op.LESS, Op.AT_MOST, Op.EQUAL, Op.IF, Op.BLEND, Op.DIVIDE, Op.SQRT]] = costs.PAYOFF_CONDITION_NS
_NANOSECONDS[[Op.EXP, Op.LN]] = costs.PAYOFF_EXP_NS
_NANOSECONDS[Op.POWER] = costs.PAYOFF_POWER_NS
_NANOSECONDS[Op.ITEM] = costs.PAYOFF_RANKED_ITEM_NS


@dataclass(frozen=True, eq=False)
class Program:
    """`code` has a row (op, a, b, c, to) per instruction. Stage k is its rows from `stages[k]` to `stages[k + 1]`.

    The registers are the `inputs`, the strike, the `constants`, then working space. A payoff's inputs are prices. Its
    first stage does not read the strike, and its payment ends in the last register. A script's inputs include its
    variables, which each stage overwrites, and which so keep their values from one run to the next.
    """

    code: NDArray[np.int64]
    constants: Array
    inputs: int
    stages: tuple[int, ...]

    @property
    def shared(self) -> int:
        """How many of a payoff's first instructions serve every strike."""
        return self.stages[1]

    @cached_property
    def cost(self) -> float:
        """The estimated nanoseconds for one node or path."""
        return costs.PAYOFF_ARITHMETIC_NS * self.inputs + float(_NANOSECONDS[self.code[:, 0]].sum())

    @cached_property
    def concave_kinks(self) -> frozenset[shape.Product | None]:
        """The planes on which a payoff has a concave kink or a discontinuity; None for any that is not a plane."""
        return shape.concave_kinks(self.code.tolist(), self.inputs, self.constants.tolist())

    @property
    def has_conditions(self) -> bool:
        return Op.LESS in self.code[:, 0] or Op.AT_MOST in self.code[:, 0]

    def values(self, prices: Array, strike: float) -> Array:
        """A payoff's payment for each column of `prices`. It is NaN where Excel would show an error."""
        from xlpricer.payoffs.interpreter import at_points

        return at_points(self.code, self.constants, np.require(prices, np.float64, ["C", "A", "W"]), float(strike))
