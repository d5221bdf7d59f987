"""One step back on the grid of `lattice/ties.py`. Values are [node, place], where the places fill whole lanes."""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from xlpricer.lattice.nodes import LANES
from xlpricer.numerics.simd import larger, load, spread, store
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


@kernel
def step_back(
    later: Array,
    neighbours: NDArray[np.int32],
    weights: Array,
    branches: Array,
    extremes: Array,
    commons: Array,
    owed: float,
    out: Array,
    nodes: NDArray[np.int64],
) -> None:
    """For these `nodes`: the gaps' move, then the common part's, then exercise for extreme x common - `owed`."""
    places = later.shape[1]
    moved, nothing = np.empty(places + 4), spread(0.0)
    for node in nodes:
        own = neighbours[uint64(node)]
        for place in range(0, places, 2 * LANES):
            second, low, high = min(place + LANES, places - LANES), nothing, nothing
            for move in range(len(own)):
                weight, row = spread(weights[move]), own[move] * places
                low += weight * load(later, row + place)
                high += weight * load(later, row + second)
            store(moved, place + 2, low)
            store(moved, second + 2, high)
        moved[0] = moved[1] = moved[2]
        moved[places + 3] = moved[places + 2] = moved[places + 1]
        extreme = spread(extremes[uint64(node)])
        for place in range(0, places, LANES):
            held = nothing
            for branch in range(5):
                held += spread(branches[branch]) * load(moved, place + branch)
            store(out, node * places + place, larger(extreme * load(commons, place) - spread(owed), held))
