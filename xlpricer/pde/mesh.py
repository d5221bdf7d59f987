"""Where the nodes lie, and how values are read between them. Each refinement level halves their spacing.

The nodes crowd towards chosen prices by a sum of inverse hyperbolic sines (Tavella and Randall, "Pricing Financial
Instruments: The Finite Difference Method", 2000, chapter 5). The map is smooth, so errors can be extrapolated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.numerics.special import log
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

Counts = NDArray[np.int64]

TAPS = 6  # nodes in a reading, which is then smooth enough for a gamma
_SPACING = 0.2  # at the coarsest level and a lone centre, in standard deviations
_LEAST_CELLS = 8
_NEWTON_STEPS = 4


class Centre(NamedTuple):
    """Nodes crowd within `width` of `place`."""

    place: float
    width: float
    weight: float = 1.0


class Axis(NamedTuple):
    """Nodes between `edges`, with one on each of them. `centres` has a row for each `Centre`."""

    edges: Array
    centres: Array

    @classmethod
    def of(cls, edges: list[float], centres: list[Centre]) -> "Axis":
        return cls(np.array(sorted(edges)), np.array([list(centre) for centre in centres]))

    def cells(self) -> Counts:
        """Between each edge and the next, at the coarsest level."""
        return np.asarray(_cells(*self))

    def around(self, place: float) -> tuple[float, float]:
        """The edges on either side."""
        edges = self.edges.tolist()
        after = min(max(sum(edge < place for edge in edges), 1), len(edges) - 1)
        return edges[after - 1], edges[after]


@inlined
def _stretched(centres: Array, place: float) -> tuple[float, float]:
    """The place on the axis along which nodes are even, and its slope."""
    total, slope = 0.0, 0.0
    for centre in range(len(centres)):
        width, weight = centres[centre, 1], centres[centre, 2]
        gap = (place - centres[centre, 0]) / width
        root = math.sqrt(1 + gap * gap)
        total += weight * math.copysign(log(abs(gap) + root), gap)
        slope += weight / (width * root)
    return total, slope


@kernel(nogil=False)
def _cells(edges: Array, centres: Array) -> Counts:
    cells = np.empty(len(edges) - 1, np.int64)
    for part in range(len(cells)):
        length = _stretched(centres, edges[part + 1])[0] - _stretched(centres, edges[part])[0]
        cells[part] = max(math.ceil(length / _SPACING), _LEAST_CELLS)
    return cells


@kernel
def nodes_of(axis: Axis, cells: Counts) -> Array:
    """Each is found by Newton's method from the one before."""
    (edges, centres), nodes, at = axis, np.empty(cells.sum() + 1), 0
    for part in range(len(cells)):
        place = nodes[at] = edges[part]
        first, slope = _stretched(centres, place)
        spacing = (_stretched(centres, edges[part + 1])[0] - first) / cells[part]
        for cell in range(1, cells[part]):
            place += spacing / slope
            for _ in range(_NEWTON_STEPS):
                found, slope = _stretched(centres, place)
                miss = found - first - cell * spacing
                place -= miss / slope
                if abs(miss) < 1e-7:  # what is left is its square
                    break
            nodes[at + cell] = place
        at += cells[part]
    nodes[at] = edges[-1]
    return nodes


@kernel
def reading(nodes: Array, place: float, low: float, high: float, weights: Array) -> int:
    """The first of the nodes nearest to a place, of those from `low` to `high`.

    The two rows of `weights` receive theirs in the polynomial through them, and in its slope. It goes on for one cell
    beyond those two, and is then constant.
    """
    first, last = place_of(nodes, low), place_of(nodes, high)
    within = min(max(place, 2 * low - nodes[first + 1]), 2 * high - nodes[last - 1])
    start = min(max(place_of(nodes, within) - TAPS // 2, first), last + 1 - TAPS)
    for own in range(TAPS):
        weight, slope = 1.0, 0.0
        for other in range(TAPS):
            if other != own:
                gap, apart = within - nodes[start + other], nodes[start + own] - nodes[start + other]
                weight, slope = weight * gap / apart, (slope * gap + weight) / apart
        weights[0, own], weights[1, own] = weight, slope if within == place else 0.0
    return start


@kernel
def place_of(rising: Array, value: float) -> int:
    """Of the first entry that is not below the value."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low
