"""Fuzzy evaluation: a condition becomes a degree of truth, so that a script's value is continuous on each path.

Savine, "Stabilize risks of discontinuous payoffs with fuzzy logic", 2016; Savine and Andreasen, Modern Computational
Finance: Scripting for Derivatives and xVA, 2021, part IV. They find each condition's domain by analysing the script.
Here it is read off a sample of paths, which also gives each ramp a width in its own units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.payoffs.compiler import Builder, Node
from xlpricer.payoffs.ops import Op
from xlpricer.runtime.arrays import Array

_LOPSIDED = 0.6  # what is left of a ramp beside an atom, where the bias goes with the width itself
FEWEST = 16  # paths, to judge a margin by


class Condition(NamedTuple):
    """It holds where `margin` is above 0, or at 0 unless `strict`.

    Its degree of truth is `centre` + `slope` x `margin`, kept within 0 and 1. Those two are inputs, and a slope of 0
    leaves the condition crisp.
    """

    margin: Node
    strict: bool
    slope: Node
    centre: Node


class FuzzyBuilder(Builder):
    """Builds comparisons as ramps, AND as a product, and IF as a weighted mean of its branches."""

    def __init__(self, inputs: int) -> None:
        super().__init__(inputs)
        self.conditions: dict[tuple[Node, Node, bool], Condition] = {}
        self._degrees: set[Node] = set()

    def excel(self, name: str, values: Sequence[Node]) -> Node:
        match name:
            case "<" | "<=":
                degree = self._above(values[1], values[0], name == "<")
            case "=":
                at_least, above = self._above(values[0], values[1], False), self._above(values[0], values[1], True)
                degree = self.apply(Op.MAX, self.apply(Op.SUBTRACT, at_least, above), self.constant(0.0))
            case "NOT" if self.is_truth(values[0]):
                degree = self.apply(Op.SUBTRACT, self.constant(1.0), values[0])
            case "NOT":
                degree = self.excel("=", [values[0], self.constant(0.0)])
            case "AND":
                degree = self.fold(Op.MULTIPLY, [self._truth(value) for value in values])
            case "OR":
                degree = self.excel("NOT", [self.excel("AND", [self.excel("NOT", [value]) for value in values])])
            case "IF":
                return self.apply(Op.BLEND, self._truth(values[0]), *values[1:])
            case _:
                return super().excel(name, values)
        self._degrees.add(degree)
        return degree

    def is_truth(self, value: Node) -> bool:
        return value in self._degrees

    def _truth(self, value: Node) -> Node:
        return value if self.is_truth(value) else self.excel("NOT", [self.excel("NOT", [value])])

    def _above(self, a: Node, b: Node, strict: bool) -> Node:
        if (a, b, strict) not in self.conditions:
            self.conditions[a, b, strict] = Condition(
                self.apply(Op.SUBTRACT, a, b), strict, self.add_input(), self.add_input()
            )
        margin, _, slope, centre = self.conditions[a, b, strict]
        line = self.apply(Op.ADD, centre, self.apply(Op.MULTIPLY, slope, margin))
        ramp = self.apply(Op.MIN, self.apply(Op.MAX, line, self.constant(0.0)), self.constant(1.0))
        return self.apply(Op.IF, slope, ramp, self.apply(Op.LESS if strict else Op.AT_MOST, b, a))


def fitted_ramp(margins: Array, strict: bool, width: float) -> tuple[float, float]:
    """The slope and centre for a condition whose margins on a sample of paths are these.

    The ramp reaches `width` standard deviations of the margin to each side, and its bias goes with the square of that.

    A value that many paths share, such as a count or a total at its cap, is an atom. A ramp must not reach one, or
    all those paths would be made partly true.
    """
    margins = np.sort(margins[np.isfinite(margins)])
    if len(margins) < FEWEST:
        return 0.0, 0.0
    rounding = 1e-11 * max(-margins[0], margins[-1])
    is_atom = np.zeros(len(margins), bool)
    for shift in range(3):
        is_atom[shift : len(margins) - 2 + shift] |= margins[2:] - margins[:-2] <= rounding
    atoms = margins[is_atom]
    holds = atoms > 0 if strict else atoms >= 0
    below, above = -atoms[~holds].max(initial=-np.inf), atoms[holds].min(initial=np.inf)
    if is_atom.mean() < 0.98:
        # A wild ratio has no standard deviation to speak of, so this one comes from the quartiles.
        lower, upper = np.quantile(margins[~is_atom], [0.25, 0.75])
        width *= (upper - lower) / 1.349
        width *= _LOPSIDED if min(below, above) < 2 * width else 1.0
        below, above = min(width, below / 2), min(width, above / 2)
        # A margin that comes up to 0 and never passes it, as HIGH(S1) - S1 does, has nothing to smooth.
        # The last few of a tail may end there by chance.
        edge = FEWEST // 2
        if 0 < margins[0] <= margins[edge] < 2 * above or -2 * below < margins[-1 - edge] <= margins[-1] < 0:
            return 0.0, 0.0
    elif below + above == np.inf:
        return 0.0, 0.0
    if below + above <= 1e3 * rounding:
        return 0.0, 0.0
    return float(1 / (below + above)), float(below / (below + above))
