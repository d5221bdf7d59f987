"""A joint distribution on a grid of nodes, and the moments that it is built to have."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property


class Moments(NamedTuple):
    """Expected levels, and the annual volatilities and the correlations of the log levels."""

    means: Array
    vols: Array
    corr: Array


@dataclass(frozen=True, eq=False)
class Distribution:
    """Each variable's `nodes`, highest first, and a probability for each combination of them.

    In the order of the states the first variable changes fastest and the last slowest.
    """

    nodes: tuple[Array, ...]
    probabilities: Array
    method: str
    asked: Moments
    horizon: float

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def levels(self) -> Array:
        """A row per variable, a column per state."""
        return combinations(self.nodes)

    def marginal(self, variable: int) -> Array:
        """The probability of each of one variable's nodes."""
        counts = [len(nodes) for nodes in self.nodes]
        return self.probabilities.reshape(-1, counts[variable], math.prod(counts[:variable])).sum(axis=(0, 2))

    def achieved(self) -> Moments:
        """The distribution's own moments. What has no meaning, as a constant's correlations, is given as asked."""
        means = self.levels @ self.probabilities
        logs = combinations(tuple(np.log(nodes / nodes[0]) for nodes in self.nodes))
        logs -= (logs @ self.probabilities)[:, None]
        covariance = (logs * self.probabilities) @ logs.T
        stdevs = np.sqrt(covariance.diagonal())
        products = np.outer(stdevs, stdevs)
        corr = np.divide(covariance, products, out=self.asked.corr.copy(), where=products > 0)
        vols = stdevs / math.sqrt(self.horizon) if self.horizon else self.asked.vols
        return Moments(means, vols, np.clip(corr, -1.0, 1.0))


def combinations(nodes: tuple[Array, ...]) -> Array:
    """A column for each combination of nodes, the first variable changing fastest."""
    table = np.empty((len(nodes), math.prod(map(len, nodes))))
    run = 1
    for row, values in zip(table, nodes, strict=True):
        row.reshape(-1, len(values), run)[:] = values[:, None]
        run *= len(values)
    return table


def binomial(steps: int, up: Array | float) -> Array:
    """The probabilities of 0 to `steps` down moves, along a new first axis."""
    from scipy.special import gammaln, xlog1py, xlogy

    downs = np.arange(steps + 1.0).reshape(-1, *[1] * np.ndim(up))
    ways = gammaln(steps + 1) - gammaln(downs + 1) - gammaln(steps - downs + 1)
    weights = np.exp(ways + xlogy(steps - downs, up) + xlog1py(downs, -up))
    return weights / weights.sum(axis=0)
