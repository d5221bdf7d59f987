"""What a sweep of the leverage takes and leaves, from today up to some break."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.runtime.arrays import Array

START, MIDDLE, END = range(3)  # of a step


class Spans(NamedTuple):
    """A span is the steps from one break to the next, on the nodes up to its entry of `halves` from the middle one.

    The nodes are `core` times the hyperbolic sines of multiples of `spacing`. The spans run between the `breaks`, and
    begin with the steps `firsts`. Those are even in asinh(sqrt(time / `onset`)), which at the breaks is `clocks`.
    """

    core: float
    spacing: float
    onset: float
    halves: NDArray[np.int64]
    breaks: Array
    clocks: Array
    firsts: NDArray[np.int64]


class Sweep(NamedTuple):
    """`variances` [step, node] are Dupire's, times each step's length. `times` are [step, START, MIDDLE or END].

    `multiples` add to those an axis of the states and, last, their bound. The sweep fills in `masses` [break, node,
    lane], and a `table` of the log of the conditional mean: for each span, a row at its start and at each step's end.
    """

    spans: Spans
    weights: Array
    times: Array
    variances: Array
    multiples: Array
    modes: Array
    masses: Array
    table: Array
