"""A value with its first and second derivatives in the logarithms of prices."""

from typing import NamedTuple

import numpy as np

from xlpricer.arrays import Array
from xlpricer.lattice.model import Model


class Local(NamedTuple):
    value: float
    gradient: Array
    hessian: Array

    @property
    def curvature(self) -> Array:
        """S_i S_j gamma_ij."""
        return self.hessian - np.diag(self.gradient)

    def scaled(self, factor: float) -> "Local":
        return Local(factor * self.value, factor * self.gradient, factor * self.hessian)

    def in_spots(self, model: Model) -> "Local":
        """From the model's levels to the market's spots, by the chain rule."""
        gradient, hessian = self.gradient @ model.powers, model.powers.T @ self.hessian @ model.powers
        if not model.numeraire.any():
            return Local(self.value, gradient, hessian)
        unit = model.numeraire
        mixed = np.outer(unit, gradient + self.value * unit / 2)
        return Local(self.value, gradient + self.value * unit, hessian + mixed + mixed.T)
