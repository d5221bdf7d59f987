"""A simulated figure together with what shows its error, on a first axis of `ROWS`.

Row 0 is the estimate. Then come those of independent groups of paths, and then the estimate as it would be without
each bias. Any difference or sum of such figures is taken row by row, so what cancels in a Greek cancels in its error.
"""

import numpy as np

from xlpricer.montecarlo.sampling import mean_and_error
from xlpricer.runtime.arrays import Array

GROUPS = 16
STEPS, RAMPS, BUMPS = range(GROUPS + 1, GROUPS + 4)  # for the time steps, the smoothing or rule, and a bump's size
ROWS = BUMPS + 1
_COVERAGE = 3.3  # standard errors: Student's t on 15 degrees of freedom gives 99.5%


def laid_out(groups: Array, steps: Array | float, ramps: Array | float) -> Array:
    """From each group's estimate, on the first axis, and the two biases."""
    mean = groups.mean(axis=0)
    return np.concatenate([[mean], groups, [mean - steps, mean - ramps, mean]])


def bound(samples: Array) -> Array:
    """On the error of the estimate. A lone row has none."""
    if len(samples) == 1:
        return np.zeros(samples.shape[1:])
    return np.asarray(noise(samples[1:STEPS]) + np.abs(samples[STEPS:] - samples[0]).sum(axis=0))


def noise(groups: Array) -> Array:
    """A bound on the error of their mean."""
    return _COVERAGE * mean_and_error(np.moveaxis(groups, 0, -1))[1]
