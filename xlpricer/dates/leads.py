"""The loops along `value_dates.spot_dates`."""

import numpy as np

from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


@kernel(nogil=False)
def along(times: Array, deliveries: Array, knots: Array) -> Array:
    """The broken line through the `deliveries` at those `times`, at rising `knots` among them."""
    found, at = np.empty(len(knots)), 0
    for place, knot in enumerate(knots):
        while at < len(times) - 2 and times[at + 1] <= knot:
            at += 1
        pace = (deliveries[at + 1] - deliveries[at]) / (times[at + 1] - times[at])
        found[place] = deliveries[at] + pace * (knot - times[at])
    return found


@kernel(nogil=False)
def mean_leads(times: Array, deliveries: Array, knots: Array) -> Array:
    """Of that line, over the one through its values at the `knots`."""
    found, at_knots, at = np.zeros((2, len(knots) - 1)), along(times, deliveries, knots), 0
    for part in range(len(knots) - 1):
        length, move = knots[part + 1] - knots[part], at_knots[part + 1] - at_knots[part]
        while at < len(times) - 1 and times[at] <= knots[part]:
            at += 1
        whole = late = done = before = 0.0
        while move > SAME_TIME and done < 1:
            reached, after = 1.0, 0.0
            if at < len(times) and times[at] < knots[part + 1]:
                reached = (times[at] - knots[part]) / length
                after = (deliveries[at] - at_knots[part]) / move - reached
                at += 1
            piece = reached - done
            whole += piece * (before + after) / 2
            late += piece * (done * (before + after) / 2 + piece * (before + 2 * after) / 6)
            done, before = reached, after
        found[0, part], found[1, part] = whole - late, late
    return found
