"""How a surface blends its slices at each time, as `surface.Interpolation` describes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

Blends = tuple[NDArray[np.int64], Array, Array]


class Packed(NamedTuple):
    """An interpolation for kernels. Each slice has the rows of `table` from its entry of `starts`, and a scale.

    The smile narrows before the first of the `times`, as far as `narrows_to`, unless that is 0.
    """

    table: Array
    starts: NDArray[np.int64]
    scales: Array
    times: Array
    fades_from: float
    late_variance: float
    narrows_to: float


@kernel(nogil=False)  # too quick to be worth handing over to another thread
def weights(packed: Packed, t: Array) -> Blends:
    """For each time: its slice's place, the `weights` of `kernels.blend`, and their `rates` for Dupire."""
    _, _, _, times, fades_from, late_variance, narrows_to = packed
    places, blend, rates = np.empty(len(t), np.int64), np.empty((4, len(t))), np.empty((4, len(t)))
    pillar = 0
    for row, time in enumerate(t):
        while pillar < len(times) - 1 and times[pillar] < time:
            pillar += 1
        while pillar > 0 and times[pillar - 1] >= time:
            pillar -= 1
        end, scaled = times[pillar], min(time, fades_from)
        is_between = pillar > 0 and time <= end
        start = times[pillar - 1] if is_between else 0.0
        share, speed = (scaled - start) / (end - start), (time == scaled) / (end - start)
        own = share, is_between * (1 - share), late_variance * (time - scaled), 1.0
        paces = speed, is_between * -speed, late_variance * (time > scaled), 0.0
        if narrows_to and time <= times[0]:
            held = max(time, narrows_to)
            root, widening = math.sqrt(held / times[0]), (time > narrows_to) / (2 * held)
            turning = root * (speed + share * widening)
            own, paces = (share * root, share * (1 - root), 0.0, root), (turning, speed - turning, 0.0, widening)
        places[row] = pillar + 1
        for part in range(4):
            blend[part, row], rates[part, row] = own[part], paces[part]
    return places, blend, rates
