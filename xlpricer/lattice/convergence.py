"""From the values of a few lattices to their limit, and how far off that may be.

`values` has a row per lattice, coarsest first, and a column per quantity.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xlpricer.arrays import Array


def richardson_weights(steps: Sequence[int]) -> Array:
    """The weights that give the value at 1/N = 0 of the polynomial in 1/N through the lattices."""
    return np.array([np.prod([own / (own - other) for other in steps if other != own]) for own in steps])


@lru_cache(maxsize=1024)
def fit_weights(steps: tuple[int, ...], powers: tuple[float, ...]) -> Array:
    """The weights that give the constant of a least-squares fit in these powers of 1/N. Finer lattices count more."""
    size = np.array(steps) / steps[-1]
    trust = size[:, None]
    return np.linalg.pinv(trust * size[:, None] ** -np.array([0.0, *powers]))[0] * trust[:, 0]


def extrapolated(steps: Sequence[int], values: Array, ridged: bool) -> tuple[Array, Array]:
    """The limit of values whose error falls with the steps, and the error by which earlier limits missed it."""
    powers, window = ((0.5, 1.0), 5) if ridged else ((1.0,), 3)
    ends = range(len(steps), len(steps) - 3, -1)
    last, before, earlier = (fit_weights(tuple(steps[:end][-window:]), powers) @ values[:end][-window:] for end in ends)
    drift = np.maximum(np.abs(last - before), np.abs(last - earlier) / 2)
    return last, 2 * drift + 0.02 * np.abs(last - values[-1])


def averaged(weights: Array, values: Array) -> tuple[Array, Array]:
    """The mean of values that are right on average, and an error from their scatter. `weights` sum to 1."""
    mean = weights @ values
    return mean, 4.0 * np.sqrt(weights @ (values - mean) ** 2 / (len(values) - 1))
