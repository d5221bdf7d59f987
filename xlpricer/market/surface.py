"""Implied volatility by strike and time, as the total variance w at k = log(strike / forward)."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

FIRST_INSTANT = 1e-12  # stands for a time of 0 wherever a variance is divided by it


class SurfaceErrors(NamedTuple):
    """At these times and any strike, the most by which an option is off, over the forward, and a digital's chance."""

    times: Array
    options: Array
    chances: Array

    def at(self, times: Array) -> tuple[Array, Array]:
        """After the last time they grow in step with it."""
        growth = np.maximum(times / self.times[-1], 1.0)
        return np.interp(times, self.times, self.options) * growth, np.interp(times, self.times, self.chances) * growth


class Surface(ABC):
    """The law of price / forward. k and t broadcast, and two floats give a float, quickly.

    `times` are its expiries. `slices` has an entry for each, which stays equal while that expiry's smile does.
    """

    times: Array
    slices: tuple[object, ...]
    is_flat: bool
    warnings: tuple[str, ...] = ()  # for whoever prices on it

    @abstractmethod
    def flattened(self) -> "FlatSurface":
        """The at-the-money term structure alone."""

    @abstractmethod
    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any: ...

    @abstractmethod
    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        """dw/dk."""

    @abstractmethod
    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        """Dupire's, with a row for each time. `k` is one row for all times, or a row for each.

        At an expiry it is the value just before.
        """

    @property
    def breaks(self) -> Array:
        """The times at which the local variance jumps, for a scheme's grid."""
        return self.times

    @property
    def errors(self) -> SurfaceErrors | None:
        """Where it only stands for a law that other quotes fix. A quoted surface is the law itself, and has none."""
        return None

    @cached_property
    def calibrations(self) -> dict[Hashable, object]:
        """What models have fitted to it, so that every deal on the page finds it done."""
        return {}

    def atm_variance(self, t: ArrayLike) -> Any:
        """The total variance at the money."""
        return self.flattened().atm_variance(t)

    def vol(self, k: ArrayLike, t: ArrayLike) -> Any:
        t = max(t, FIRST_INSTANT) if isinstance(t, float) else np.maximum(t, FIRST_INSTANT)
        return (self.total_variance(k, t) / t) ** 0.5

    def mirrored(self) -> "Surface":
        """That of the inverse price, as its own currency sees it."""
        return self if self.is_flat else _Mirrored(self)


class FlatSurface(Surface):
    """No smile. The total variance is linear in time between expiries, and the last volatility goes on."""

    is_flat = True

    def __init__(self, times: Sequence[float], variances: Sequence[float]) -> None:
        self.times, self.slices = np.array(times, dtype=float), tuple(variances)
        far = 2 * max(limits.MAX_YEARS, times[-1] if times else 0.0)
        self._times = [0.0, *times, far]
        self._variances = [0.0, *variances, variances[-1] / times[-1] * far]
        self._arrays = np.array(self._times), np.array(self._variances)

    def flattened(self) -> "FlatSurface":
        return self

    def atm_variance(self, t: ArrayLike) -> Any:
        if not isinstance(t, (float, int)):
            return np.interp(np.asarray(t, dtype=float), *self._arrays)
        times, variances = self._times, self._variances
        after = bisect_left(times, t, 1, len(times) - 1)
        share = max(t - times[after - 1], 0.0) / (times[after] - times[after - 1])
        return variances[after - 1] + share * (variances[after] - variances[after - 1])

    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self.atm_variance(t) if isinstance(k, (float, int)) else self.atm_variance(t) + np.zeros(np.shape(k))

    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        return 0.0 * self.total_variance(k, t)

    def forward_variance(self, t: ArrayLike) -> Array:
        """dw/dt. At an expiry it is the value just before."""
        times, variances = self._arrays
        return np.asarray((np.diff(variances) / np.diff(times))[np.searchsorted(self.times, t)])

    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        return np.repeat(self.forward_variance(t).reshape(-1, 1), np.atleast_1d(k).shape[-1], axis=1)


class _Mirrored(Surface):
    is_flat = False

    def __init__(self, source: Surface) -> None:
        self.source, self.times, self.slices = source, source.times, source.slices
        self.warnings = source.warnings

    def flattened(self) -> FlatSurface:
        return self.source.flattened()

    @property
    def breaks(self) -> Array:
        return self.source.breaks

    @property
    def errors(self) -> SurfaceErrors | None:
        return self.source.errors

    def mirrored(self) -> Surface:
        return self.source

    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self.source.total_variance(_negative(k), t)

    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        return -self.source.slope(_negative(k), t)

    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        return self.source.local_variance(_negative(k), t)


def _negative(k: ArrayLike) -> Any:
    return -k if isinstance(k, (float, int)) else np.negative(k)
