"""The prices that must be simulated to know some others, and their drifts in the measure of one currency.

A driver is X = price / forward, a martingale in the measure of its own currency. In another's, Girsanov's theorem adds
to its drift minus its covariance with its own currency's price in that other: the quanto adjustment.

A deal's n currencies have n - 1 drivers, which depend on those currencies alone. So however a payment is written, it is
priced under one law.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from xlpricer.market.asset import Asset
from xlpricer.market.futures.strip import FrontSurface, Strip, held
from xlpricer.market.joint import trees
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.joint.doubts import doubts
from xlpricer.market.quoted import QuotedMarket
from xlpricer.market.surface import Surface
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property
from xlpricer.runtime.warnings import warn

if TYPE_CHECKING:
    from xlpricer.market.joint.local import LocalCovariance


@dataclass(frozen=True, eq=False)
class Drivers:
    """ln X of an asset is its `powers` times those of the drivers. `conversions`[f] are those of driver f's currency.

    `covariance` is of the assets as the page quotes them. Where one of the `signs` is -1, the driver is the inverse.

    An engine that steps the drivers takes their covariance C over a step from `correlations` or, on the smile, from
    `local`. Their logs then move by `drifts`(C).
    """

    names: tuple[str, ...]
    surfaces: tuple[Surface, ...]
    covariance: Covariance
    signs: Array
    horizon: float
    conversions: Array
    powers: Mapping[str, Array]
    as_local: bool = False  # stepped as local volatility even if flat, to be compared with a smile
    stochastic: StochasticVolatility | None = None  # of a lone driver, which then takes a second Brownian motion
    # The drivers that are strips of futures, by place. Such a driver is the front month of the horizon.
    fronts: Mapping[int, FrontSurface] = field(default_factory=dict)
    cross_conversions: tuple[Array, ...] = ()  # as `conversions`, for the covariance's `crosses`

    @property
    def is_lognormal(self) -> bool:
        return not self.as_local and self.covariance.is_flat

    @property
    def motions(self) -> int:
        """The Brownian motions that move them."""
        return len(self.names) + (self.stochastic is not None)

    @property
    def has_local_correlation(self) -> bool:
        return self.covariance.varies_with_prices and not self.is_lognormal

    @cached_property
    def correlation(self) -> Array:
        """At the money, and on average up to the horizon."""
        if len(self.names) == 1:
            return np.ones((1, 1))
        return self.covariance.mean_correlation(self.horizon) * np.outer(self.signs, self.signs)

    def correlations(self, times: Array) -> Array:
        """At the money, within each step between these times. It is [step, driver, driver], or has one step for all."""
        return self.covariance.correlations_by_step(times) * np.outer(self.signs, self.signs)

    def variances(self, times: Array) -> Array:
        """Each driver's total variance at the money, a row per driver. The first of the `times` is 0."""
        return np.array([np.append(0.0, surface.atm_variance(times[1:])) for surface in self.surfaces])

    def local(self, times: Array, cells: int = 257) -> "LocalCovariance":
        """The standard deviations and correlations of each step between these times, at any prices."""
        from xlpricer.market.joint.local import LocalCovariance  # loads numba

        return LocalCovariance(self.covariance, self.signs, times, cells)

    def drifts(self, covariances: Array) -> Array:
        """Of the logs, as [..., driver], from their covariances as [..., driver, driver]."""
        return np.asarray(-(covariances * (self.conversions + np.eye(len(self.names)) / 2)).sum(axis=-1))


def drivers_behind(market: QuotedMarket, currency: str, names: Iterable[str], horizon: float, flat: bool) -> Drivers:
    """The quoted assets behind `names`, and the exchange rates that link their currencies to `currency`.

    If `flat` they have no smiles.
    """
    assets = {name: market.asset(name) for name in names}
    codes = {currency}.union(*({asset.currency, asset.base or asset.currency} for asset in assets.values()))
    others = tuple(dict.fromkeys(asset.name for asset in assets.values() if not asset.base))
    if len(codes) + len(others) == 2:
        return _alone(market, currency, assets, horizon, flat)
    covariance = market.covariance(frozenset(codes), others, flat, horizon)
    for text in doubts(market, covariance, horizon):
        warn(text)
    quoted = covariance.names[: covariance.size]
    chosen = [market.asset(name) for name in quoted]
    # A pair that has `currency` first is turned round, which makes it a martingale with no quanto drift.
    signs = np.array([-1.0 if asset.base == currency else 1.0 for asset in chosen])
    turned = [market.pair(asset.currency, currency) if asset.base == currency else asset for asset in chosen]

    def powers(name: str) -> Array:
        product = trees.product(quoted, name) or {}
        return signs * [product.get(driver, 0) for driver in quoted] + 0.0

    return Drivers(
        tuple(asset.name for asset in turned),
        tuple(own if sign > 0 else own.mirrored() for own, sign in zip(covariance.surfaces, signs, strict=False)),
        covariance,
        signs,
        horizon,
        np.array([powers(asset.currency + currency) for asset in turned]),
        {name: powers(asset.name) for name, asset in assets.items()},
        fronts=_fronts(turned, flat),
        cross_conversions=tuple(powers(covariance.names[cross][3:] + currency) for cross in covariance.crosses),
    )


def _fronts(assets: Iterable[Asset], flat: bool) -> dict[int, FrontSurface]:
    strips = {place: asset.surface for place, asset in enumerate(assets) if isinstance(asset, Strip)}
    return {place: surface.flattened() if flat else surface for place, surface in strips.items()}


def _alone(market: QuotedMarket, currency: str, assets: Mapping[str, Asset], horizon: float, flat: bool) -> Drivers:
    """One asset, or one pair either way round. An inverse or a cross keeps the surface that the formulas give it."""
    asset = next(iter(assets.values()))
    driver = market.pair(asset.currency, currency) if asset.base == currency else asset
    surface, one = held(driver.surface.flattened() if flat else driver.surface, horizon), np.ones(1)
    powers = {name: one if each.name == driver.name else -one for name, each in assets.items()}
    covariance, fronts = Covariance.of_one(driver.name, surface), _fronts([driver], flat)
    return Drivers((driver.name,), (surface,), covariance, one, horizon, np.zeros((1, 1)), powers, fronts=fronts)
