"""The equation of one price on one grid, under local or stochastic-local volatility: the model's part of a solve."""

from typing import NamedTuple

import numpy as np

from xlpricer.market import Surface
from xlpricer.models.leverage import factor, moves
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.models.model import Model
from xlpricer.pde.grid import Grid
from xlpricer.pde.solver import Coefficients
from xlpricer.runtime.arrays import Array

_NO_SHARES = np.empty((0, 0))


class Volatility(NamedTuple):
    """What a model says of one asset. With no `stochastic` part it is the surface's local volatility."""

    surface: Surface
    stochastic: StochasticVolatility | None

    @classmethod
    def under(cls, model: Model, name: str) -> "Volatility":
        return cls(model.surface(name), model.stochastic_volatility(name))

    def local(self, grid: Grid) -> Array:
        return self.surface.local_variance(grid.k, grid.middles)

    def coefficients(self, grid: Grid, local: Array, states: int, level: int) -> Coefficients:
        """From Dupire's `local` variances on the grid, and the leverage of that `level`."""
        if self.stochastic is None or states == 1:
            return Coefficients(local, _NO_SHARES, np.ones((len(local), 1)), moves.modes(1))
        shares = self.stochastic.shares(grid.k, grid.middles, states, level)
        multiples = self.stochastic.multiples(grid.middles, factor.states(states).values)
        return Coefficients(local, shares, multiples, moves.modes(states))
