"""A lattice's nodes and branches, as the kernels take them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.numerics.register import LANES as LANES  # a row of nodes has room for a whole number of these
from xlpricer.runtime.arrays import Array

MAX_AXES = 5


class Stencil(IntEnum):
    """How a node branches along one axis. Each has positive probabilities and the exact mean and variance."""

    BINOMIAL = 0  # two branches; the spacing is 2 sqrt(dt)
    SPLINE = 1  # four branches, weighted by the cubic B-spline, from any position; the spacing is sqrt(3 dt)
    TRINOMIAL = 2  # the spline from a node that lies on the next layer's grid: 1/6, 2/3, 1/6
    NORMAL = 3  # the normal density at the nodes, for any finer spacing


class Layers(NamedTuple):
    """An entry per layer, today first. Each layer is a box of nodes; unused axes come first and have one node.

    `stencils` and `taps` describe the step into the layer. Today has three nodes an axis if the derivatives are wanted.
    A node's position times its layer's entry of `frames` is its position on the domain's axes. One frame may serve all.
    """

    times: Array
    spacing: Array
    first: Array
    counts: NDArray[np.int64]
    stencils: NDArray[np.int64]
    taps: NDArray[np.int64]
    exercisable: NDArray[np.bool_]
    frames: Array


class Vanilla(NamedTuple):
    """A call (`side` 1) or a put (-1) on the levels folded by the instruction `op`. Any other payoff has side 0."""

    op: int
    side: float
