"""Deltas and gammas of the mean of any function of lognormal prices, continuous or not.

Along the directions in which the log prices spread well, the density is differentiated in place of the function (the
likelihood ratio). Along the thin ones, which a singular matrix or a zero volatility leaves, the density is too sharp
for that, and the function is differenced on common random numbers.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from xlpricer.arrays import Array
from xlpricer.montecarlo.sampling import mean_and_error

# The function on each path, a row per replicate and weighted, after a shift of the log prices.
Shifted = Callable[[Array], Array]

_THIN = 0.2  # of the widest asset's deviation
_STEPS = (0.2, 0.06, 0.015, 0.003)  # to try for a difference, in the same unit


class Scores:
    """`loadings` give the log prices from standard normal factors. Only the `assets` are differentiated."""

    def __init__(self, loadings: Array, assets: list[int], least_deviation: float = 0.0) -> None:
        self._size = len(loadings)
        left, spreads, right = np.linalg.svd(loadings[assets])
        widest = float(np.linalg.norm(loadings, axis=1).max())
        self._unit = min(max(widest, least_deviation), 1.0)
        self._thick = int((spreads > _THIN * widest).sum())
        self._axes = np.zeros((self._size, len(assets)))
        self._axes[assets] = left
        self._spreads, self._rotation = spreads[: self._thick], right[: self._thick]
        self._steps = np.full(len(assets) - self._thick, _STEPS[0] * self._unit)
        self.is_smooth = True

    @property
    def evaluations(self) -> int:
        """How often `sums` calls the function."""
        return 1 + 2 * len(self._steps) * (len(self._steps) + 1)

    def tune(self, shifted: Shifted, scale: float) -> None:
        """Choose, on pilot paths, the longest step in each thin direction over which the curvature holds steady."""
        centre = shifted(np.zeros(self._size)) if len(self._steps) else np.zeros(0)
        for index, axis in enumerate(self._axes.T[self._thick :]):
            for step in self._unit * np.array(_STEPS):
                near, far = ((shifted(k * step * axis) + shifted(-k * step * axis) - 2 * centre) / k**2 for k in (1, 2))
                change, noise = mean_and_error((far - near).mean(axis=1))
                if abs(change) <= 0.06 * abs(near.mean()) + 3 * noise + 1e-5 * scale * step**2:
                    break
            else:
                self.is_smooth = False
            self._steps[index] = step

    def sums(self, shifted: Shifted, factors: Array) -> tuple[Array, Array, Array]:
        """Sums, per replicate, of the function, of S_i delta_i and of S_i S_j gamma_ij."""
        centre = shifted(np.zeros(self._size))
        thick, count = self._thick, self._axes.shape[1]
        scores = (self._rotation @ factors / self._spreads[:, None]).reshape(thick, *centre.shape).transpose(1, 0, 2)
        total, weighted = centre.sum(axis=1), scores * centre[:, None]
        slope, curvature = np.empty((len(centre), count)), np.empty((len(centre), count, count))
        slope[:, :thick] = weighted.sum(axis=2)
        curvature[:, :thick, :thick] = weighted @ scores.transpose(0, 2, 1)
        curvature[:, :thick, :thick] -= total[:, None, None] * np.diag(self._spreads**-2)

        def differences(move: Array) -> tuple[Array, Array]:
            """Five-point first and second differences."""
            up, down, far_up, far_down = (shifted(multiple * move) for multiple in (1, -1, 2, -2))
            second = (16 * (up + down) - far_up - far_down - 30 * centre) / 12
            return (8 * (up - down) - far_up + far_down) / 12, second.sum(axis=1)

        moves, seconds = self._axes.T[thick:] * self._steps[:, None], []
        for index, (move, step) in enumerate(zip(moves, self._steps, strict=True), thick):
            first, second = differences(move)
            seconds.append(second)
            slope[:, index], curvature[:, index, index] = first.sum(axis=1) / step, second / step**2
            curvature[:, index, :thick] = curvature[:, :thick, index] = np.vecdot(scores, first[:, None]) / step
        for i, j in combinations(range(len(moves)), 2):
            mixed = (differences(moves[i] + moves[j])[1] - seconds[i] - seconds[j]) / 2
            mixed /= self._steps[i] * self._steps[j]
            curvature[:, thick + i, thick + j] = curvature[:, thick + j, thick + i] = mixed
        delta = slope @ self._axes.T
        return total, delta, self._axes @ curvature @ self._axes.T - delta[:, :, None] * np.eye(self._size)
