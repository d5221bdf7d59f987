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
    """For these `nodes`: the gaps' move, then the common part's, then exercise for extreme x common - `owed`.

    Where the two are correlated, `weights` and `branches` have a second row, for their mixed derivative.
    """
    places, is_mixed = later.shape[1], len(weights) > 1
    moved, mixed, nothing = np.empty(places + 4), np.empty(places + 4), spread(0.0)
    for node in nodes:
        own = neighbours[uint64(node)]
        for place in range(0, places, 2 * LANES):
            second = min(place + LANES, places - LANES)
            low = high = mixed_low = mixed_high = nothing
            for move in range(len(own)):
                first_lanes, second_lanes = (
                    load(later, own[move] * places + place),
                    load(later, own[move] * places + second),
                )
                low, high = low + weights[0, move] * first_lanes, high + weights[0, move] * second_lanes
                if is_mixed:
                    mixed_low += weights[1, move] * first_lanes
                    mixed_high += weights[1, move] * second_lanes
            store(moved, place + 2, low)
            store(moved, second + 2, high)
            store(mixed, place + 2, mixed_low)
            store(mixed, second + 2, mixed_high)
        moved[0] = moved[1] = moved[2]
        moved[places + 3] = moved[places + 2] = moved[places + 1]
        mixed[0] = mixed[1] = mixed[2]
        mixed[places + 3] = mixed[places + 2] = mixed[places + 1]
        extreme = spread(extremes[uint64(node)])
        for place in range(0, places, LANES):
            held = nothing
            for branch in range(5):
                held += branches[0, branch] * load(moved, place + branch)
                if is_mixed:
                    held += branches[1, branch] * load(mixed, place + branch)
            store(out, node * places + place, larger(extreme * load(commons, place) - spread(owed), held))
