"""Paths of one price whose volatility has a Brownian motion of its own."""

import numpy as np

from xlpricer.models.stochastic_local.steps import StochasticSteps
from xlpricer.montecarlo.paths.generator import Generator, Halves, Paths
from xlpricer.runtime.arrays import Array

MULTIPLES = "multiples"  # the key, among what paths share, of each step's multiple of the local variance
_ALONE = np.ones((1, 1))


class StochasticGenerator(Generator):
    """For drivers that are `stochastic`. Given the factor's path, the price's bridge is built on the clock of its own
    variance. The first draw then settles the last price, as Sobol points need."""

    def paths(self, normals: Array) -> Paths:
        moves, draws = self._split(normals)
        multiples = self._steps.multiples(means := self._means(moves))
        paths = Paths(self, self._steps.prices(self._shocks(moves, multiples), means, multiples, self.watching), draws)
        paths.shared[MULTIPLES] = multiples
        return paths

    def shocks(self, normals: Array) -> tuple[Array, Array]:
        moves, _ = self._split(normals)
        multiples = self._steps.multiples(self._means(moves))
        factor = np.diff(self.grid.motions(np.ascontiguousarray(moves[:, 1:]), _ALONE)[0], axis=0)
        factor /= np.sqrt(np.diff(self.grid.times))[:, None]
        return np.stack([self._shocks(moves, multiples), factor], axis=1), np.sqrt(multiples)

    def coupled(self, normals: Array, coarse: Generator, by_halves: bool) -> tuple[Paths, Paths]:
        """A coarse step's shock weighs its two fine ones by their variances. Given the factor's path it is still a
        standard normal draw, and the two prices then differ about as little as under local volatility."""
        assert isinstance(coarse, StochasticGenerator)
        (moves, draws), steps, rough = self._split(normals), self._steps, coarse._steps
        multiples = steps.multiples(means := self._means(moves))
        shocks = self._shocks(moves, multiples)
        fine = Paths(self, steps.prices(shocks, means, multiples, self.watching), draws)

        clock_shares = (steps.clock_steps[::2] / rough.clock_steps)[:, None]
        rough_means = means[1::2] + clock_shares * (means[::2] - means[1::2])
        variances = multiples * steps.lengths[:, None]
        shares = variances[::2] / (variances[::2] + variances[1::2])
        rough_shocks = np.sqrt(shares) * shocks[::2] + np.sqrt(1 - shares) * shocks[1::2]
        evolved = rough.prices(rough_shocks, rough_means, rough.multiples(rough_means), self.watching)
        if not self.watching:
            return fine, Paths(coarse, evolved, draws)
        middles = moves[coarse.steps :, :1]
        if by_halves:
            return fine, Paths(coarse, evolved, draws, Halves(middles, shares))
        return fine, Paths(coarse, evolved, self._joined_draws(middles, draws))

    def _means(self, moves: Array) -> Array:
        return self._steps.means(self.grid.motions(np.ascontiguousarray(moves[:, 1:]), _ALONE)[0])

    def _shocks(self, moves: Array, multiples: Array) -> Array:
        return self.grid.shocks(np.ascontiguousarray(moves[:, 0]), multiples * self._steps.lengths[:, None])

    @property
    def _steps(self) -> StochasticSteps:
        assert isinstance(self.dynamics, StochasticSteps)
        return self.dynamics
