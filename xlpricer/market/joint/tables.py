"""A covariance's local volatilities as tables, for a grid of times."""

from functools import cache

import numpy as np

from xlpricer.market.joint.covariance import LEAST_VOL, Covariance, overlaps
from xlpricer.market.joint.kernels import Tables
from xlpricer.market.surface import Surface
from xlpricer.runtime.arrays import Array

_WIDTH = 2.5  # standard deviations to each side, for half of the cells
_FARTHEST = 0.96  # of the way to infinity, which is 60 standard deviations


def tabulate(covariance: Covariance, times: Array, cells: int) -> Tables:
    """As the page quotes them, before any calibration. An odd number of `cells` puts one at the forward."""
    middles, lengths = (times[1:] + times[:-1]) / 2, np.diff(times)
    variances = np.array([surface.atm_variance(middles) for surface in covariance.surfaces]).T
    widths = np.ascontiguousarray(_WIDTH * np.sqrt(np.maximum(variances, 1e-12 * middles[:, None])))
    stds = np.empty((len(middles), len(covariance.names), cells))
    for asset, surface in enumerate(covariance.surfaces):
        found = _step_variances(surface, np.outer(widths[:, asset], cell_logs(cells)), times)
        stds[:, asset] = np.sqrt(np.maximum(found, LEAST_VOL**2 * lengths[:, None]))
    weights = overlaps(times, covariance.ends) @ covariance.weights / lengths[:, None]
    return Tables(stds, widths, covariance.powers.copy(), covariance.terms.copy(), weights)


@cache
def cell_logs(cells: int) -> Array:
    """The inverse of `kernels.position`, in widths."""
    even = np.linspace(-1.0, 1.0, cells).clip(-_FARTHEST, _FARTHEST)
    return even / (1 - np.abs(even))


def _step_variances(surface: Surface, logs: Array, times: Array) -> Array:
    """`logs` has a row for each step. A step is cut where the local variance jumps."""
    cuts = np.union1d(times, surface.breaks[(times[0] < surface.breaks) & (surface.breaks < times[-1])])
    steps = np.searchsorted(times, cuts[1:]) - 1
    variances = surface.local_variance(logs[steps], (cuts[1:] + cuts[:-1]) / 2) * np.diff(cuts)[:, None]
    return np.add.reduceat(variances, np.searchsorted(cuts, times[:-1]))
