"""Local volatilities and local correlations: the covariance of the drivers at given prices, step by step.

Each quoted pair keeps its own Dupire volatility at its own level. With legs of local volatility a and b, and a cross of
c, the correlation is then (a² + b² - c²) / 2ab, and all three give back their smiles. Where that would pass 1 it is cut
back, and `calibration` makes up for it elsewhere.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.joint import calibration, kernels, tables
from xlpricer.market.joint.covariance import Covariance
from xlpricer.runtime.arrays import Array


class Room(NamedTuple):
    stds: Array
    correlations: Array
    roots: Array


class LocalCovariance:
    """Over each step between `times`. A driver whose entry of `signs` is -1 is the inverse of the quoted pair."""

    def __init__(self, covariance: Covariance, signs: Array, times: Array, cells: int) -> None:
        quoted = tables.tabulate(covariance, times, cells)
        calibration.apply(covariance, times, quoted.stds)
        turns = signs[quoted.terms[:, 0]] * signs[quoted.terms[:, 1]]
        self.tables = quoted._replace(powers=quoted.powers * signs, weights=quoted.weights * turns)
        is_local = covariance.varies_with_prices and not covariance.is_flat
        self._correlations = None if is_local else covariance.correlations_by_step(times) * np.outer(signs, signs)

    def differs(self, other: "LocalCovariance") -> NDArray[np.bool_]:
        """In each step. The other has the same drivers, times and cells."""
        found = (self.tables.stds != other.tables.stds).any(axis=(1, 2))
        if self._correlations is None or other._correlations is None:
            is_alike = np.array_equal(self.tables.terms, other.tables.terms)
            return np.asarray(found | (not is_alike or (self.tables.weights != other.tables.weights).any(axis=1)))
        return np.asarray(found | (self._correlations != other._correlations).any(axis=(1, 2)))

    def room(self, points: int) -> Room:
        """For `at` to write in, call after call."""
        assets, size = self.tables.powers.shape
        return Room(np.empty((assets, points)), np.zeros((size, size, points)), np.empty((size, size, points)))

    def at(self, step: int, logs: Array, room: Room | None = None) -> tuple[Array, Array]:
        """The drivers' standard deviations over the step, as [driver, point], where their ln X are these `logs`.

        Then their correlations, below the diagonal of [driver, driver, point]. Each point's are a valid matrix.
        """
        stds, correlations, roots = room or self.room(logs.shape[1])
        kernels.look_up(self.tables, step, logs, stds)
        if self._correlations is None:
            kernels.correlate(self.tables, step, stds, correlations)
            kernels.factorise(correlations, roots)
        else:
            fixed = self._correlations[min(step, len(self._correlations) - 1)]
            if not np.array_equal(correlations[..., 0], fixed):  # as they are, in a room that had them before
                correlations[...] = fixed[..., None]
        return stds[: len(logs)], correlations
