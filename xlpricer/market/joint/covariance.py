"""The covariance of some drivers, in numbers alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.surface import Surface
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

Indices = NDArray[np.int64]

LEAST_VOL = 1e-9  # stands for 0, since a correlation divides by it
FOREVER = np.array([2 * limits.MAX_YEARS])
_NO_TERMS = np.empty((0, 4), np.int64)


@dataclass(frozen=True, eq=False)
class Covariance:
    """A sum of terms. Row (f, g, p, q) of `terms` adds weight x vol[p] x vol[q] to that of the drivers f > g.

    `names` are quoted assets: the drivers, and then the pairs whose volatilities fix a covariance. Each has its
    `powers` of the drivers. The volatilities are those at the money or, on the smile, the local ones.

    Time is cut into spans, up to each of the `ends`. A span has a row of `weights`, and a matrix of `correlations`,
    which are those at the money.
    """

    names: tuple[str, ...]
    surfaces: tuple[Surface, ...]
    powers: Array
    terms: Indices
    ends: Array
    weights: Array
    correlations: Array
    mended: bool = False  # the page asks for no valid matrix, so the last terms add to each entry what makes it one
    # That of the currencies alone, where there are other drivers too. Their calibration serves all that contain them.
    currencies: "Covariance | None" = None

    @staticmethod
    def of_one(name: str, surface: Surface) -> "Covariance":
        return Covariance((name,), (surface,), np.eye(1), _NO_TERMS, FOREVER, np.empty((1, 0)), np.ones((1, 1, 1)))

    @staticmethod
    def of_two(names: tuple[str, str], surfaces: tuple[Surface, Surface], ends: Array, values: Array) -> "Covariance":
        """With a correlation for each span."""
        matrices = np.eye(2) + values[:, None, None] * (1 - np.eye(2))
        return Covariance(
            names, surfaces, np.eye(2), np.array([[1, 0, 1, 0]], np.int64), ends, values[:, None], matrices
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Covariance) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        """Markets that differ only in spots or rates share their surfaces, and so all that follows from these."""
        return self.names, self.surfaces, *(each.tobytes() for each in (self.terms, self.ends, self.weights))

    @property
    def size(self) -> int:
        return int(self.powers.shape[1])

    @property
    def is_flat(self) -> bool:
        return all(surface.is_flat for surface in self.surfaces)

    @property
    def varies_with_time(self) -> bool:
        return len(self.ends) > 1

    @property
    def varies_with_prices(self) -> bool:
        """Whether correlations do, once the volatilities have smiles."""
        return len(self.names) > self.size

    @property
    def asked_terms(self) -> Indices:
        """Those that come from the page and the given correlations, without any that mend them."""
        return self.terms[: len(self.terms) - self.mended * self.size * (self.size - 1) // 2]

    @cached_property
    def crosses(self) -> Indices:
        """The places in `names` of the pairs whose quoted variance the drivers must give back."""
        return np.unique(self.terms[(self.terms[:, 2] == self.terms[:, 3]) & (self.terms[:, 2] >= self.size), 2])

    @cached_property
    def breaks(self) -> Array:
        """The times at which some local variance or some weight may jump."""
        return np.unique(np.concatenate([self.ends[:-1], *(surface.breaks for surface in self.surfaces)]))

    def by_step(self, times: Array) -> Array:
        """The covariance at the money within each step, as [step, driver, driver]."""
        ends, vols = self._spans
        correlations = self.correlations[np.searchsorted(self.ends[:-1], ends)]
        return np.tensordot(overlaps(times, ends), vols[:, :, None] * vols[:, None, :] * correlations, 1)

    def correlations_by_step(self, times: Array) -> Array:
        """As [step or 1, driver, driver]."""
        return as_correlations(self.by_step(times)) if self.varies_with_time else self.correlations

    def mean_correlation(self, time: float, powers: Array | None = None) -> Array:
        """The constant correlations that would give the same covariance up to this time.

        They are of the drivers, or of the products that have these `powers` of them.
        """
        if powers is None and not self.varies_with_time:
            return np.asarray(self.correlations[0])
        (ends, vols), powers = self._spans, np.eye(self.size) if powers is None else powers
        loadings, lengths = powers * vols[:, None, :], overlaps(np.array([0.0, time]), ends)[0]
        rates = loadings @ self.correlations[np.searchsorted(self.ends[:-1], ends)] @ loadings.swapaxes(1, 2)
        own = np.sqrt(np.maximum(np.diagonal(rates, axis1=1, axis2=2), LEAST_VOL**2))
        found: Array = np.clip(np.tensordot(lengths, rates, 1) / ((own.T * lengths) @ own), -1.0, 1.0)
        np.fill_diagonal(found, 1.0)
        return found

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        """The ends of the spans in which nothing changes at the money, and the drivers' volatilities in each."""
        drivers = self.surfaces[: self.size]
        ends = span_ends(drivers, self.ends)
        return ends, forward_vols(drivers, ends)


def span_ends(surfaces: Sequence[Surface], others: Array) -> Array:
    return np.unique(np.concatenate([*(surface.flattened().times for surface in surfaces), others, FOREVER]))


def forward_vols(surfaces: Sequence[Surface], ends: Array) -> Array:
    """At the money, as [span, surface]."""
    variances = np.array([surface.flattened().forward_variance(ends) for surface in surfaces]).T
    return np.sqrt(np.maximum(variances, LEAST_VOL**2))


def overlaps(times: Array, ends: Array) -> Array:
    """The years that each step between `times` shares with each span, as [step, span]."""
    starts = np.append(0.0, ends[:-1])
    return np.maximum(np.minimum(times[1:, None], ends) - np.maximum(times[:-1, None], starts), 0.0)


def as_correlations(covariances: Array) -> Array:
    stds = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    return np.clip(covariances / (stds[..., :, None] * stds[..., None, :]), -1.0, 1.0)
