"""The volatility of a cross that has no quotes of its own: that which its legs and their correlation imply."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.market.carry import Factors
from xlpricer.market.gapped import bridged, with_gaps_of
from xlpricer.market.joint import trees
from xlpricer.market.joint.covariance import LEAST_VOL, Covariance, span_ends
from xlpricer.market.joint.term_structure import Correlated, covariance_of, drivers_of
from xlpricer.market.surface import FlatSurface, Surface, SurfaceErrors
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property

if TYPE_CHECKING:
    from xlpricer.market.joint.marginal import Marginal

_MOST_DRIVERS = 3  # of a mesh
_MERGED_SHARE = 0.25  # of what the smile adds to a price: the error of counting several legs as one


class Product(NamedTuple):
    """A cross's `powers` of some drivers. `signs` and `conversions` are as in `models.drivers`, in its currency.

    If it `is_merged`, the first driver stands for several legs, and the law is only near the page's.
    """

    legs: Covariance
    powers: tuple[int, ...]
    signs: tuple[int, ...]
    conversions: tuple[tuple[int, ...], ...]
    is_merged: bool = False


class ImpliedSmile(Surface):
    """It is worked out when it is first read, which `model=flat` never does.

    `sources` are the assets whose surfaces it reads. None means that it may be any.
    """

    is_flat = False

    def __init__(self, product: Product, flat: FlatSurface, sources: tuple[str, ...] | None) -> None:
        self.product, self._flat, self.sources = product, flat, sources

    @cached_property
    def law(self) -> "Marginal":
        from xlpricer.market.joint.density import Motion  # loads numba
        from xlpricer.market.joint.marginal import Marginal

        legs, powers, signs, conversions, _ = self.product
        return Marginal(Motion(legs, np.array(signs, float), np.array(conversions, float)), np.array(powers, float))

    @cached_property
    def fitted(self) -> Surface:
        return self.law.smile or self._flat

    @cached_property
    def errors(self) -> SurfaceErrors:
        times, options, chances = self.law.errors(self.fitted)
        if self.product.is_merged:
            smile = self.law.errors(self._flat)
            options, chances = options + _MERGED_SHARE * smile.options, chances + _MERGED_SHARE * smile.chances
        return SurfaceErrors(times, options, chances)

    @cached_property
    def times(self) -> Array:  # type: ignore[override]
        return self.fitted.times

    @cached_property
    def slices(self) -> tuple[object, ...]:  # type: ignore[override]
        return self.fitted.slices

    @property
    def breaks(self) -> Array:
        return self.fitted.breaks

    def flattened(self) -> FlatSurface:
        """What the legs' own at-the-money volatilities imply."""
        return self._flat

    def total_variance(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self.fitted.total_variance(k, t)

    def slope(self, k: ArrayLike, t: ArrayLike) -> Any:
        return self.fitted.slope(k, t)

    def local_variance(self, k: ArrayLike, t: ArrayLike) -> Array:
        return self.fitted.local_variance(k, t)


def cross_surface(market: Correlated, legs: Factors) -> Surface:
    """`legs` lead from the cross's first currency to its second."""
    drivers, powers = trees.spanning(name for name, _ in legs), dict(legs)
    codes = [name[3:] if sign > 0 else name[:3] for name, sign in legs]
    start = legs[0][0][:3] if legs[0][1] > 0 else legs[0][0][3:]
    try:
        linked = drivers_of(market, [start, *codes], ())
        covariance = covariance_of(market, drivers, lambda name: bridged(market.asset(name).surface.flattened()))
    except InputError as error:
        raise InputError(
            error.argument, f"a cross with no vol of its own moves with its legs, but {error.problem}"
        ) from None
    last = np.array([powers[name] * (name == legs[-1][0]) for name in drivers])
    parts = np.array([np.array([powers[name] for name in drivers]) - last, last])
    ends = span_ends(covariance.surfaces, covariance.ends)
    by_span = parts @ covariance.by_step(np.append(0.0, ends)) @ parts.T
    variances = np.cumsum(np.maximum(by_span.sum(axis=(1, 2)), 0.0))
    sources = [market.asset(name).surface for name in dict.fromkeys([*covariance.names, *linked])]
    if all(market.asset(name).surface.is_flat for name in {*drivers, *linked}):
        return with_gaps_of(FlatSurface(ends.tolist(), variances.tolist()), sources)
    flat = tuple(ends.tolist()), tuple(variances.tolist())
    if len(linked) <= _MOST_DRIVERS:
        product = _of_drivers(market, linked, start + codes[-1])
        return with_gaps_of(_shared(product, *flat, (*covariance.names, *product.legs.names)), sources)
    (head_name, head_sign), (name, sign) = legs[0], legs[-1]
    head, head_sign = (
        (market.asset(head_name).surface, head_sign) if len(legs) == 2 else (cross_surface(market, legs[:-1]), 1)
    )
    values = by_span[:, 0, 1] / np.sqrt(np.maximum(by_span[:, 0, 0] * by_span[:, 1, 1], LEAST_VOL**8))
    surfaces = bridged(head), bridged(market.asset(name).surface)
    two = Covariance.of_two((head_name, name), surfaces, ends, head_sign * sign * values)
    # The first leg is priced in the second's first currency.
    merged = Product(two, (1, 1), (head_sign, sign), ((0, 1), (0, 0)), is_merged=True)
    return with_gaps_of(_shared(merged, *flat, None), sources)


def _of_drivers(market: Correlated, drivers: tuple[str, ...], cross: str) -> Product:
    """In the very law on which a deal that names the legs is priced."""

    def powers(pair: str) -> tuple[int, ...]:
        return tuple((trees.product(drivers, pair) or {}).get(driver, 0) for driver in drivers)

    covariance = covariance_of(market, drivers, lambda name: bridged(market.asset(name).surface))
    return Product(
        covariance, powers(cross), (1,) * len(drivers), tuple(powers(name[3:] + cross[3:]) for name in drivers)
    )


@lru_cache(maxsize=64)
def _shared(
    product: Product, ends: tuple[float, ...], variances: tuple[float, ...], sources: tuple[str, ...] | None
) -> ImpliedSmile:
    """One for all the markets in which the legs' surfaces and their correlation are the same."""
    return ImpliedSmile(product, FlatSurface(ends, variances), sources)
