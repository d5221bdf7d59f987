"""The equation of one price on one grid, under local or stochastic-local volatility: the model's part of a solve."""

from typing import NamedTuple

import numpy as np

from xlpricer.market import Surface
from xlpricer.market.smile.blending import Packed
from xlpricer.market.smile.surface import SmileSurface
from xlpricer.models.leverage import factor, moves
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.models.leverage.spans import Spans
from xlpricer.models.model import Model
from xlpricer.pde.grid import Grid
from xlpricer.pde.levels import Variances
from xlpricer.runtime.arrays import Array

# What is not read must still have the types that the kernels are compiled for.
_NO_ROWS, _NO_NUMBERS, _NO_PLACES = np.empty((0, 0)), np.empty(0), np.empty(0, np.int64)
_NO_SMILE = Packed(_NO_ROWS, _NO_PLACES, _NO_NUMBERS, _NO_NUMBERS, 0.0, 0.0, 0.0)
_NO_SPANS = Spans(0.0, 0.0, 0.0, _NO_PLACES, _NO_NUMBERS, _NO_NUMBERS, _NO_PLACES)
_ONE_STATE = _NO_SPANS, _NO_ROWS, _NO_NUMBERS, _NO_NUMBERS, np.zeros(1)


class Volatility(NamedTuple):
    """What a model says of one asset. With no `stochastic` part it is the surface's local volatility."""

    surface: Surface
    stochastic: StochasticVolatility | None

    @classmethod
    def under(cls, model: Model, name: str) -> "Volatility":
        return cls(model.surface(name), model.stochastic_volatility(name))

    @property
    def is_read_in_solve(self) -> bool:
        """Whether a solve finds Dupire's variances for itself."""
        return isinstance(self.surface, SmileSurface)

    def local(self, grid: Grid) -> Array:
        return self.surface.local_variance(grid.k, grid.middles)

    def variances(self, end: float, local: Array | None, states: int, level: int) -> Variances:
        """Up to that time, with the leverage of that `level`, and Dupire's `local` variances if they are known."""
        smile = _NO_SMILE
        if local is None:
            assert isinstance(self.surface, SmileSurface)
            local, smile = _NO_ROWS, self.surface.covering(0.0, end).packed
        if self.stochastic is None or states == 1:
            return Variances(local, smile, *_ONE_STATE, moves.modes(1))
        (spans, table), own = self.stochastic.table(end, states, level), self.stochastic.leverage.factor
        of_factor = own.breaks, own.dispersions(end), factor.bounded_states(states), moves.modes(states)
        return Variances(local, smile, spans, table, *of_factor)
