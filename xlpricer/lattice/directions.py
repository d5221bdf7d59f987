"""Derivatives in every level, from a lattice that may not move in every direction.

Along a broad direction the lattice's own nodes give them. Along a narrow one, and one that has no axis at all, they
would drown in the nodes' noise, so there the whole lattice is shifted.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xlpricer.arrays import Array
from xlpricer.lattice.local import Local
from xlpricer.lattice.model import Model

_BROAD = 0.15  # of the largest deviation, in money
_WIDEST_SHIFT = 0.3
_HALVINGS = 10

Shifted = Callable[[Array | None], tuple[float, Array, Array]]  # from a shift to the derivatives along the axes


@dataclass(frozen=True, eq=False)
class Directions:
    """The columns of `basis` are moves of the log levels: one deviation of each broad direction, then the shifts.

    `on_axes` holds the unit vector on the lattice's axes for each direction that has a deviation, the broad first.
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

    def local(self, shifted: Shifted) -> Local:
        broad, turn, size = self.broad, self.on_axes[:, : self.broad], len(self.basis)
        value, slopes, curves = shifted(None)
        gradient, hessian = np.empty(size), np.empty((size, size))
        gradient[:broad], hessian[:broad, :broad] = slopes @ turn, turn.T @ curves @ turn
        for a in self.narrow:
            (up, up_slopes, _), (down, down_slopes, _) = shifted(self.basis[:, a]), shifted(-self.basis[:, a])
            gradient[a], hessian[a, a] = (up - down) / 2, up + down - 2 * value
            hessian[a, :broad] = hessian[:broad, a] = (up_slopes - down_slopes) @ turn / 2
        for a, b in itertools.combinations(self.narrow, 2):
            both = self.basis[:, a] + self.basis[:, b]
            together = shifted(both)[0] + shifted(-both)[0] - 2 * value
            hessian[a, b] = hessian[b, a] = (together - hessian[a, a] - hessian[b, b]) / 2
        return self.in_levels(value, gradient, hessian)

    def in_levels(self, value: float, gradient: Array, hessian: Array) -> Local:
        """From derivatives along the basis."""
        return Local(value, gradient @ self.inverse, self.inverse.T @ hessian @ self.inverse)

    def fitted(self, shifted: Shifted, size: float) -> "Directions":
        """Halve each shift until the differences stop changing, which depends on how near the payoff's kinks are."""
        value, _, curves = shifted(None)
        deviation = float(np.abs(self.basis[:, : self.broad]).max())
        typical = float(np.abs(curves).max()) + 1e-5 * size * deviation
        shares = np.ones(len(self.basis))
        for a in self.narrow:
            length = float(np.abs(self.basis[:, a]).max())
            before, least = None, math.inf
            for halving in range(_HALVINGS):
                share = 0.5**halving
                up, down = shifted(share * self.basis[:, a])[0], shifted(-share * self.basis[:, a])[0]
                slope, curve = (up - down) / (2 * share * length), (up + down - 2 * value) / (share * length) ** 2
                if before:
                    curve_scale = max(abs(curve), abs(before[1]), typical / deviation**2)
                    change = max(abs(slope - before[0]) / (5e-4 * size), abs(curve - before[1]) / (0.007 * curve_scale))
                    if change < least:
                        least, shares[a] = change, share
                    if change < 1:
                        break
                before = slope, curve
        return replace(self, basis=self.basis * shares, inverse=self.inverse / shares[:, None])


def directions(model: Model, loadings: Array) -> Directions:
    """The principal directions of the levels' risk in money. A level with no risk is a direction by itself."""
    size = len(loadings)
    amounts = np.clip(np.abs(model.levels) / (np.abs(model.levels).max() or 1.0), 1e-8, 1.0)
    risky = np.flatnonzero(loadings.any(axis=1))
    vectors = np.zeros((size, size))
    vectors[risky, : len(risky)], deviations, turn = np.linalg.svd(amounts[risky, None] * loadings[risky])
    if len(risky) < size:
        vectors[np.flatnonzero(~loadings.any(axis=1)), np.arange(len(risky), size)] = 1.0
    broad = int((deviations >= _BROAD * deviations[0]).sum())
    moves = vectors / amounts[:, None]
    lengths = np.minimum(0.3 * deviations[0], _WIDEST_SHIFT / np.abs(moves).max(axis=0))
    lengths[:broad] = deviations[:broad]
    return Directions(moves * lengths, vectors.T * amounts / lengths[:, None], turn.T, broad)


def plain_directions(size: int, shift: float) -> Directions:
    """Each level by itself, for a value that is known exactly."""
    return Directions(shift * np.eye(size), np.eye(size) / shift, np.zeros((0, 0)), 0)
