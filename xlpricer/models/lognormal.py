"""Lognormal prices, on each asset's at-the-money term structure. Volatilities are constant between its expiries."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.quoted import QuotedMarket
from xlpricer.market.surface import Surface
from xlpricer.models.drivers import Drivers, drivers_behind
from xlpricer.models.dynamics import Dynamics, Evolved
from xlpricer.models.front_month import lognormal_roll
from xlpricer.runtime.arrays import Array


@dataclass(frozen=True)
class Lognormal:
    market: QuotedMarket

    def surface(self, name: str) -> Surface:
        return self.market.asset(name).surface.flattened()

    def is_lognormal(self, names: Iterable[str]) -> bool:
        return True

    def stochastic_volatility(self, name: str) -> None:
        return None

    def drivers(self, currency: str, names: Iterable[str], horizon: float) -> Drivers:
        return drivers_behind(self.market, currency, names, horizon, flat=True)

    def dynamics(self, drivers: Drivers, times: Array, level: int, wanted: NDArray[np.bool_]) -> Dynamics:
        return LognormalSteps(drivers, times)


class LognormalSteps:
    """Exact at the ends of the steps, if each has the correlations of `Drivers.correlations`."""

    keep_tape = False

    def __init__(self, drivers: Drivers, times: Array) -> None:
        self.stds = np.sqrt(np.maximum(np.diff(drivers.variances(times)), 0.0))
        quantos = -drivers.conversions * drivers.correlations(times)
        pulls = (quantos @ self.stds.T[..., None])[..., 0].T
        self._drifts = np.ascontiguousarray(self.stds * (pulls - self.stds / 2))
        self._vols = self.stds / np.sqrt(np.diff(times))
        # A strip's driver is one contract, from which its front month at each time follows exactly.
        self._rolls = {}
        for driver, front in drivers.fronts.items():
            slopes, intercepts = lognormal_roll(drivers.surfaces[driver], front.until(drivers.horizon), times[1:])
            self._rolls[driver] = slopes[:, None], intercepts[:, None]
            self.stds[driver] *= slopes

    def evolve(self, motions: Array, with_stds: bool) -> Evolved:
        from xlpricer.models.evolution import lognormal

        logs = np.empty_like(motions)
        lognormal(motions, self._drifts, self._vols, logs)
        for driver, (slopes, intercepts) in self._rolls.items():
            logs[driver, 1:] *= slopes
            logs[driver, 1:] += intercepts
        return Evolved(logs, self.stds[..., None], None, tape=(motions,) if self.keep_tape else ())


def moments(drivers: Drivers, times: Array) -> tuple[Array, Array]:
    """At each time: the drivers' quanto drifts so far, and the covariance of their logs."""
    ordered, places = np.unique(times, return_inverse=True)
    steps = drivers.covariance.by_step(np.append(0.0, ordered)) * np.outer(drivers.signs, drivers.signs)
    covariances = steps.cumsum(axis=0)[places]
    return -(covariances * drivers.conversions).sum(axis=2), covariances
