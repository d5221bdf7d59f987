"""The factor's moves between its states, on values as `numerics.lanes` lays them out."""

from functools import cache

import numpy as np

from xlpricer.models.leverage import factor
from xlpricer.numerics import lanes
from xlpricer.runtime.arrays import Array


@cache
def modes(states: int) -> Array:
    """[direction, mode, state, lane]: the factor's `modes`, for `lanes.move`."""
    forward = factor.states(states).modes
    both = np.ascontiguousarray([forward.transpose(0, 2, 1), forward]).reshape(-1, states)
    return np.asarray(lanes.tiled(both).reshape(2, states, states, -1))
