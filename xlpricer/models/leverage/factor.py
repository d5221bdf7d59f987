"""The volatility factor: a standard normal variable that is independent of the price, and scales its volatility.

The variable at time t is B(t²) / t, for a Brownian motion B. Its correlation between two times is their ratio, so over
a week or over ten years it forgets its start alike, and no speed of mean reversion has to be guessed. The log of the
volatility is its `dispersion` times the variable, with the far tails drawn in.
"""

import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import ndtr

from xlpricer.market.surface import Surface
from xlpricer.runtime.arrays import Array

ONSET = 0.01  # years. Today's volatility is known, and its dispersion builds up over about this time
_MOST_DISPERSION, _MOST_REALISED = 1.0, 0.8  # the second is of the volatility realised up to an expiry
_WING = 1.25  # standard deviations, about 10 delta: where the smile is read
_TAIL = 3.5  # standard deviations: the variable is drawn in to this, so that the volatility is bounded
_POINTS = (np.arange(8) + 0.5) / 8  # along the time from one expiry to the next


class Mixing(NamedTuple):
    """The share of the smile's volatility of volatility: one up to each of the `times`, and the last from then on."""

    shares: tuple[float, ...]
    times: tuple[float, ...] = ()


class States(NamedTuple):
    """Gauss-Hermite values of the variable, and their chances. `modes` project onto each Hermite polynomial."""

    values: Array
    chances: Array
    modes: Array

    def transitions(self, starts: Array, ends: Array) -> Array:
        """[step, from, to]. They are exact on polynomials, so prices converge very fast with the count of states."""
        count = len(self.values)
        decays = (starts / ends)[:, None] ** np.arange(count)
        return np.einsum("tn,nij->tij", decays, self.modes)


@cache
def states(count: int) -> States:
    values, weights = hermegauss(count)
    chances = weights / weights.sum()
    polynomials = hermevander(values, count - 1) / np.sqrt([float(math.factorial(n)) for n in range(count)])
    return States(values, chances, np.einsum("in,jn,j->nij", polynomials, polynomials, chances))


class Wings(NamedTuple):
    """All that the factor reads of a surface: at each expiry, the total variance at the forward and in each wing."""

    middle: Array
    up: Array
    down: Array


class Factor:
    """Its dispersion, once built up, is constant between the `breaks`."""

    def __init__(self, surface: Surface, mixing: Mixing) -> None:
        self.breaks, self.mixing, self._surface = np.union1d(surface.times, mixing.times), mixing, surface
        ends = np.append(self.breaks, np.inf)
        # For the time up to each break, and then for the rest: the places of its expiry and of its share.
        self.expiries, self.shares = surface.times.searchsorted(ends), np.searchsorted(mixing.times, ends)
        self._dispersions = np.empty(0)

    def dispersion(self, times: Array) -> Array:
        """At these rising times. At a break it is the value just before."""
        return self.dispersions(times[-1])[self.breaks.searchsorted(times)]

    def dispersions(self, end: float) -> Array:
        """Up to each break, at least as far as that time. No smile later than it needs is read."""
        span, found = bisect_left(self.breaks, end), self._dispersions
        if span >= len(found):
            expiries = self._surface.times[: self.expiries[span] + 1]
            whole = explaining(expiries, wings(self._surface, expiries))
            found = self._dispersions = self.mixed(np.array(self.mixing.shares), whole, span + 1)
        return found

    def mixed(self, shares: Array, whole: Array, count: int) -> Array:
        """The first `count` dispersions, from the shares and what `explaining` gives, along their last axes."""
        return np.asarray(shares[..., self.shares[:count]] * whole[..., self.expiries[:count]])


def onset(times: Array) -> Array:
    return np.asarray(np.sqrt(times / (times + ONSET)))


def multiples(dispersions: Array, values: Array) -> Array:
    """Of the variance, with a row for each dispersion. `values` of the variable are one row, or a row for each."""
    return np.asarray(np.exp(2 * dispersions[:, None] * bounded(values)))


def bounded(values: Array) -> Array:
    return np.asarray(np.tanh(values / _TAIL) * _unit_scale())


@cache
def bounded_states(count: int) -> Array:
    return bounded(states(count).values)


@cache
def _unit_scale() -> float:
    """What gives the bounded variable a variance of 1."""
    normal = states(32)
    return float(normal.chances @ np.tanh(normal.values / _TAIL) ** 2) ** -0.5


def wing_moneyness(middle: Array) -> Array:
    return np.asarray(_WING * np.sqrt(middle))


def wings(surface: Surface, expiries: Array) -> Wings:
    middle = surface.total_variance(np.zeros(len(expiries)), expiries)
    k = wing_moneyness(middle)
    return Wings(middle, *surface.total_variance(np.array([k, -k]), expiries))


def explaining(expiries: Array, wings: Wings) -> Array:
    """The dispersions, up to each expiry and then after the last, that would give the smiles their curvature. The
    `wings` may have a row for each of several surfaces.

    To first order, the log of the volatility realised up to an expiry is the mean of its logs along the way. The
    variance of that mean is a quadratic in the last dispersion, so they are found one after another.
    """
    totals, realised = wings.middle, _realised_dispersions(wings)
    lengths = np.diff(expiries, prepend=0.0)
    times = (expiries - lengths)[:, None] + lengths[:, None] * _POINTS
    weights, ratios = onset(times) / len(_POINTS), times[:, :, None] / times[:, None]
    rises = np.maximum(np.diff(totals, prepend=0.0), 1e-9 * totals)
    owns = rises**2 * (weights * (np.minimum(ratios, 1 / ratios) * weights[:, None]).sum(axis=2)).sum(axis=1)
    # The correlation s / t of two times splits into a part for the earlier and a part for the later.
    as_earlier, as_later = rises * (weights * times).sum(axis=1), rises * (weights / times).sum(axis=1)
    found, variance, past = [], 0.0, 0.0
    for wanted, own, earlier, later in zip((realised * totals).T ** 2, owns.T, as_earlier.T, as_later.T, strict=True):
        shared, lacking = past * later, np.maximum(wanted - variance, 0.0)
        dispersion = np.minimum((np.sqrt(shared**2 + own * lacking) - shared) / own, _MOST_DISPERSION)
        variance += dispersion * (own * dispersion + 2 * shared)
        past += dispersion * earlier
        found.append(dispersion)
    # A constant dispersion is the root of 2 times that of the realised volatility.
    return np.array([*found, np.minimum(math.sqrt(2) * realised[..., -1], _MOST_DISPERSION)]).T


def _realised_dispersions(wings: Wings) -> Array:
    """At each expiry, that of a random volatility which prices the strangle in the wings as quoted.

    The skew is left to the local part. A local volatility with that slope bends the smile down by a third of the
    slope's square, which the factor must make up. In the SABR model's expansion, that leaves just the volatility of
    volatility that is uncorrelated with the price.
    """
    up, down = np.sqrt(wings.up / wings.middle), np.sqrt(wings.down / wings.middle)
    strangle = (up + down) / 2 + ((up - down) / 2) ** 2 / 3
    ratio = _variance_per_premium()
    premiums = np.clip(_wing_price(strangle) - _wing_price(np.ones(1)), 0.0, ratio.domain[1])
    return np.asarray(np.sqrt(premiums * ratio(premiums)))


@cache
def _variance_per_premium() -> Chebyshev:
    """Of the log of a random volatility with a mean of 1, by what it adds to the wing's price. A series is smooth."""
    variances, normal = _MOST_REALISED**2 * np.linspace(0.0, 1.0, 41)[1:], states(32)
    vols = np.sqrt(multiples(np.sqrt(variances), normal.values))
    vols /= (vols * normal.chances).sum(axis=1, keepdims=True)
    premiums = (_wing_price(vols) * normal.chances).sum(axis=1) - _wing_price(np.ones(1))
    return Chebyshev.fit(premiums, variances / premiums, 6)


def _wing_price(stds: Array) -> Array:
    """Bachelier's, of an option that is out of the money by `_WING`."""
    return np.asarray(stds * np.exp(-0.5 * (_WING / stds) ** 2) / math.sqrt(2 * math.pi) - _WING * ndtr(-_WING / stds))
