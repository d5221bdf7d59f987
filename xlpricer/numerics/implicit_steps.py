"""The implicit solves of a diffusion in the log of a price, for the pricing equation and for its density.

J. D. Lawson and D. A. Swayne, "A simple efficient algorithm for the solution of heat conduction problems" (1976). Two
implicit Euler solves with one matrix give a second-order step that damps kinks and jumps, as Crank-Nicolson does not.
`twisted` does the solves.
"""

import math

import numpy as np

from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

STAGE = 1 - math.sqrt(0.5)  # the share of a step that each solve covers
FIRST, SECOND = -math.sqrt(2), 1 + math.sqrt(2)  # the weights of the two solves


@kernel
def stencils(nodes: Array) -> Array:
    """The weights of the node below and the node above, for diffusion and then for drift. Both are exact on exp(z)."""
    weights = np.zeros((4, len(nodes)))
    for i in range(1, len(nodes) - 1):
        down, up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        fall, rise = -math.expm1(-down), math.expm1(up)
        scale = 1 / (rise * down * down + fall * up * up)
        weights[0, i], weights[1, i] = rise * scale, fall * scale
        weights[2, i], weights[3, i] = -up * up * scale, down * down * scale
    return weights
