"""The inner loops of `statistics`."""

import numpy as np
from numpy.typing import NDArray

from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

Bins = NDArray[np.uint16]

_MOST_BINS = 2**14


@kernel
def _moments(values: Array, weights: Array) -> tuple[float, float]:
    """The mean and the sd. Equal values are their own mean, exactly."""
    total = shift = squares = 0.0
    for path in range(len(values)):
        total += weights[path]
        shift += weights[path] * (values[path] - values[0])
    mean = values[0] + shift / total
    for path in range(len(values)):
        squares += weights[path] * (values[path] - mean) ** 2
    return mean, np.sqrt(squares / total)


@kernel
def _binned(values: Array, weights: Array, mean: float) -> tuple[Bins, Array, Array]:
    """Each path's bin. Then, of the paths below each edge, the weight and the weighted sum of values less the mean."""
    low, high, count = values[0], values[0], min(len(values) // 8 + 1, _MOST_BINS)
    for value in values:
        low, high = min(low, value), max(high, value)
    bins, shares, sums = np.empty(len(values), np.uint16), np.zeros(count + 1), np.zeros(count + 1)
    scale = count / (high - low)
    for path in range(len(values)):
        place = (values[path] - low) * scale
        bins[path] = own = int(place) if 0 <= place < count else count - 1
        shares[own + 1] += weights[path]
        sums[own + 1] += weights[path] * (values[path] - mean)
    return bins, shares.cumsum(), sums.cumsum()


@kernel
def _sorted_within(values: Array, bins: Bins, wanted: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The paths in the bins that are wanted, from the lowest value up."""
    paths, count = np.empty(len(values), np.int64), 0
    for path in range(len(values)):
        paths[count] = path
        count += wanted[bins[path]]
    return paths[np.argsort(values[paths[:count]], kind="mergesort")]


@kernel
def summarise(samples: Array, weighting: Array, levels: Array) -> tuple[Array, Array, Array, Array]:
    """The fields of a `_Summary`, for each row. Only the paths in the bins that hold a quantile are sorted."""
    means, sds = np.empty(len(samples)), np.empty(len(samples))
    quantiles, integrals = np.empty((len(samples), len(levels))), np.zeros((len(samples), len(levels)))
    for row in range(len(samples)):
        values, weights = samples[row], weighting[row]
        means[row], sds[row] = _moments(values, weights)
        quantiles[row] = means[row]
        if not sds[row] > 0:
            continue
        bins, shares, sums = _binned(values, weights, means[row])
        holders, wanted = np.searchsorted(shares[1:-1], levels * shares[-1]), np.zeros(len(shares), np.bool_)
        wanted[holders] = True
        paths = _sorted_within(values, bins, wanted)
        firsts = np.searchsorted(bins[paths], holders)
        for at, own in enumerate(holders):
            left, integral = levels[at] * shares[-1] - shares[own], sums[own]
            for path in paths[firsts[at] :]:
                if bins[path] != own or left <= 0:
                    break
                quantiles[row, at] = values[path]
                integral += min(weights[path], left) * (values[path] - means[row])
                left -= weights[path]
            integrals[row, at] = integral / shares[-1]
    return means, sds, quantiles, integrals
