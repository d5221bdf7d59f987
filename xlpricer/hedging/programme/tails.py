"""Normal laws that are fitted to the draws of a pilot's worst paths, so that more paths can be drawn near them."""

from typing import NamedTuple

import numpy as np

from xlpricer.numerics.principal_components import principal
from xlpricer.runtime.arrays import Array

_BY_CHANCE = 2.5  # standard errors
# Added to the variance of a lone law, and of each of several. They must reach the far tail for the sake of its mean.
_WIDENING, _WIDENING_OF_EACH = 0.2, 0.1
_FEWEST_TO_SPLIT = 1000  # paths
_STANDARD_PATHS = 20  # each of several laws is drawn to the standard one as if by so many more paths
_ROUNDS = 16
_LEAST_GAIN = 0.8  # of the mean weight in the tail, for several laws to be worth their rougher weights


class Law(NamedTuple):
    """Of some draws: `mean` + `root` times standard normal ones."""

    mean: Array
    root: Array
    inverse: Array
    determinant: float

    @classmethod
    def of(cls, mean: Array, covariance: Array, widening: float) -> "Law":
        variances, axes = np.linalg.eigh(covariance)
        stds = np.sqrt(np.minimum(np.maximum(variances, 0.0) + widening, np.maximum(variances, 1.0)))
        return cls(mean, axes * stds @ axes.T, axes / stds @ axes.T, float(stds.prod()))

    def likelihood_ratio(self, draws: Array) -> Array:
        standard = self.inverse @ (draws - self.mean)
        return np.asarray(np.exp((draws**2 - standard**2).sum(axis=0) / 2) / self.determinant)


class Mixture(NamedTuple):
    """Each law has its share of the paths."""

    laws: list[Law]
    shares: Array

    def likelihood_ratios(self, draws: Array) -> Array:
        """A row for each law, times its share."""
        return np.array([share * law.likelihood_ratio(draws) for law, share in zip(*self, strict=True)])


def fitted(draws: Array, plain: float) -> Mixture:
    """One law, unless several do much better: a book of TARFs can lose in several unlike ways.

    `plain` is the number of paths that are not steered, for each that is steered to this tail.
    """
    one = Mixture([_lone(draws)], np.ones(1))
    if draws.shape[1] < _FEWEST_TO_SPLIT or len(draws) < 2:
        return one

    def mean_weight(mixture: Mixture) -> float:
        return float(np.mean(1 / (plain + mixture.likelihood_ratios(draws).sum(axis=0))))

    several = _several(draws)
    return several if mean_weight(several) < _LEAST_GAIN * mean_weight(one) else one


def _lone(draws: Array) -> Law:
    """What differs from the standard law only by chance is left out, since it would add noise to the weights."""
    chance, identity = _BY_CHANCE / np.sqrt(draws.shape[1]), np.eye(len(draws))
    mean, excess = draws.mean(axis=1, keepdims=True), np.cov(draws) - identity
    excess *= np.abs(excess) > chance * np.sqrt(1 + identity)
    return Law.of(mean * (np.abs(mean) > chance), identity + excess, _WIDENING)


def _several(draws: Array) -> Mixture:
    """By expectation-maximisation, from the quadrants of the two directions in which the draws are most spread."""
    above = principal(np.cov(draws))[1][:, :2].T @ (draws - draws.mean(axis=1, keepdims=True)) > 0
    belonging = np.eye(4)[:, 2 * above[0] + above[1]]
    for _ in range(_ROUNDS):
        ratios = _mixture(draws, belonging, 0.0).likelihood_ratios(draws)
        belonging = ratios / ratios.sum(axis=0)
    return _mixture(draws, belonging, _WIDENING_OF_EACH)


def _mixture(draws: Array, belonging: Array, widening: float) -> Mixture:
    """`belonging` has a row for each law, with its share of each path."""
    laws = []
    for shares in belonging:
        mean = draws @ shares[:, None] / max(shares.sum(), 1.0)
        scatter = (draws - mean) * shares @ (draws - mean).T + _STANDARD_PATHS * np.eye(len(draws))
        laws.append(Law.of(mean, scatter / (shares.sum() + _STANDARD_PATHS), widening))
    return Mixture(laws, belonging.mean(axis=1))
