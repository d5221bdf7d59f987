"""The loop of `value_dates.leads`."""

import numpy as np

from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


@kernel(nogil=False)
def mean_leads(times: Array, deliveries: Array, knots: Array, at_knots: Array) -> Array:
    """Of the broken line through the `deliveries` at those `times`, over that through its values `at_knots`."""
    found, at = np.zeros((2, len(knots) - 1)), 0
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
