"""Derivatives in every level, from a lattice that may not move in every direction.

Along a broad direction the lattice's own nodes give them. Along a narrow one, and one that has no axis at all, they
would drown in the nodes' noise, so there the whole lattice is shifted.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xlpricer.lattice import derivatives
from xlpricer.lattice.derivatives import Derivatives
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.numerics.principal_components import singular
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_WIDEST_SHIFT = 0.3
_HALVINGS = 10

Shifted = Callable[[Array | None], Derivatives]  # from a relative shift of the levels to the derivatives along the axes


@dataclass(frozen=True, eq=False)
class Directions:
    """The columns of `basis` move the log levels: a standard deviation of each broad direction, then the shifts.

    `on_axes` holds the unit vector on the lattice's axes for each direction that has a variance, the broad first.
    """

    basis: Array
    inverse: Array
    on_axes: Array
    broad: int

    @property
    def narrow(self) -> range:
        return range(self.broad, len(self.basis))

    @property
    def lattices(self) -> int:
        """How many it takes to find all the derivatives."""
        return 1 + len(self.narrow) * (len(self.narrow) + 1)

    @cached_property
    def to_levels(self) -> Array:
        """The change from the basis to the log levels."""
        return derivatives.change(self.inverse.T)

    @cached_property
    def _from_axes(self) -> Array:
        return derivatives.change(self.on_axes[:, : self.broad].T)

    def finder(self, onward: Array) -> Callable[[Shifted], Derivatives]:
        """A function that gathers the derivatives in the log levels, and takes it through the change `onward`."""
        if self.narrow:
            return lambda shifted: onward @ self._with_shifts(shifted) @ onward.T
        whole = onward @ self.to_levels @ self._from_axes
        return lambda shifted: whole @ shifted(None) @ whole.T

    def _with_shifts(self, shifted: Shifted) -> Derivatives:
        def at(shift: Array | None) -> Derivatives:
            return self._from_axes @ shifted(shift) @ self._from_axes.T

        known, size = self.broad + 1, len(self.basis) + 1
        found = np.zeros((size, size))
        found[:known, :known] = at(None)
        for a in self.narrow:
            up, down = at(self.basis[:, a])[0], at(-self.basis[:, a])[0]
            found[a + 1, :known] = found[:known, a + 1] = (up - down) / 2
            found[a + 1, a + 1] = up[0] + down[0] - 2 * found[0, 0]
        for a, b in itertools.combinations(self.narrow, 2):
            both = self.basis[:, a] + self.basis[:, b]
            together = shifted(both)[0, 0] + shifted(-both)[0, 0] - 2 * found[0, 0]
            found[a + 1, b + 1] = found[b + 1, a + 1] = (together - found[a + 1, a + 1] - found[b + 1, b + 1]) / 2
        # The shifts are straight lines in the levels, so that a straight payoff shows no gamma. Convert them to logs.
        shifts = self.basis[:, self.broad :]
        found[known:, known:] += shifts.T * (found[0, 1:] @ self.inverse) @ shifts
        return self.to_levels @ found @ self.to_levels.T

    def fitted(self, shifted: Shifted, size: float, enough: float) -> "Directions":
        """Halve each shift until the differences stop changing, which depends on how near the payoff's kinks are.

        A change of `enough` times the tolerances on delta and gamma will do.
        """
        centre = shifted(None)
        value, hessian = centre[0, 0], centre[1:, 1:]
        stdev = float(np.abs(self.basis[:, : self.broad]).max())
        typical = float(np.abs(hessian).max()) + 1e-6 * size * stdev
        shares = np.ones(len(self.basis))
        for a in self.narrow:
            length = float(np.abs(self.basis[:, a]).max())
            before, least = None, math.inf
            for halving in range(_HALVINGS):
                share = 0.5**halving
                up, down = shifted(share * self.basis[:, a])[0, 0], shifted(-share * self.basis[:, a])[0, 0]
                delta, gamma = (up - down) / (2 * share * length), (up + down - 2 * value) / (share * length) ** 2
                if before:
                    gamma_scale = max(abs(gamma), abs(before[1]), typical / stdev**2)
                    change = max(abs(delta - before[0]) / (1e-3 * size), abs(gamma - before[1]) / (0.01 * gamma_scale))
                    if change < least:
                        least, shares[a] = change, share
                    if change < enough:
                        break
                before = delta, gamma
        return replace(self, basis=self.basis * shares, inverse=self.inverse / shares[:, None])


def directions(reduced: ReducedTrade, loadings: Array, least_broad: float) -> Directions:
    """The principal directions of the levels' risk in money. A level with no risk is a direction by itself."""
    size = len(loadings)
    amounts = np.clip(np.abs(reduced.levels) / (np.abs(reduced.levels).max() or 1.0), 1e-8, 1.0)
    risky = np.flatnonzero(loadings.any(axis=1))
    vectors = np.zeros((size, size))
    vectors[risky, : len(risky)], stdevs, rotation = singular(amounts[risky, None] * loadings[risky])
    if len(risky) < size:
        vectors[np.flatnonzero(~loadings.any(axis=1)), np.arange(len(risky), size)] = 1.0
    broad = int((stdevs >= least_broad * stdevs[0]).sum())
    moves = vectors / amounts[:, None]
    lengths = np.minimum(0.3 * stdevs[0], _WIDEST_SHIFT / np.abs(moves).max(axis=0))
    lengths[:broad] = stdevs[:broad]
    return Directions(moves * lengths, vectors.T * amounts / lengths[:, None], rotation.T, broad)
