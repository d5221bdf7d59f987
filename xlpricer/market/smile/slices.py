"""One expiry's smile: the smoothest curve through its quotes.

The log of the total variance is a cubic spline in x, a stretched count of standard deviations. Of all such splines
through the quotes it has the least roughness, the integral of y'''^2 + y''^2, to which the wings add y'^2. So it is
close to a parabola among the quotes, straightens beyond them, and levels off far out.
"""

import math
from bisect import bisect_right
from functools import cache, lru_cache
from operator import mul

import numpy as np
from scipy.linalg import lapack, solve_triangular

from xlpricer.market.smile import kernels
from xlpricer.market.smile.kernels import STRETCH
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

# The knots beyond the outermost quote, in x. The last is some 400 standard deviations out.
_WING = np.array([0.1, 0.25, 0.45, 0.7, 1.0, 1.3, 1.7, 2.1, 2.6, 3.2, 4.0, 5.0, 6.0, 7.5, 9.0, 11.0])
_SHARP_WING = np.concatenate(([0.001, 0.004, 0.013, 0.04], _WING))
_SHARP_SHARES = np.array(
    [0.0, 0.002, 0.008, 0.025, 0.06, 0.12, 0.2, 0.3, 0.4]
)  # of the way from one quote to the next, up to half
_TENSION = 0.6  # the weight of y''^2
_INNER_KNOTS = 24  # about so many lie among the quotes


class Slice:
    """The total variance at one expiry, by k = log(strike / forward)."""

    def __init__(self, spline: "Spline", unknowns: Array, basis: Array | None = None) -> None:
        self.spline, self.unknowns, self.scale = spline, unknowns, spline.scale
        self.table = np.empty((len(spline.knots), 5))
        self.table[:, 0] = spline.knots
        basis = spline.basis if basis is None else basis
        self.table[:, 1:] = (basis.reshape(-1, len(unknowns)) @ unknowns).reshape(-1, 4)

    def variance(self, k: Array) -> Array:
        """The rows w, w' and w''."""
        return kernels.variance(self.table, self.scale, k)

    def at(self, k: float) -> tuple[float, float]:
        """w and w' at one point, at a fraction of the cost of arrays."""
        knots, rows = self._lists
        q = k / (STRETCH * self.scale)
        x = STRETCH * math.asinh(q)
        if not knots[0] < x < knots[-1]:
            return math.exp(rows[-1 if x > knots[0] else 0][1]), 0.0
        knot, y, slope, half_second, cubic = rows[bisect_right(knots, x) - 1]
        h = x - knot
        w = math.exp(y + h * (slope + h * (half_second + h * cubic)))
        return w, w * (slope + h * (2 * half_second + 3 * h * cubic)) / (self.scale * math.hypot(1, q))

    @property
    def roughness(self) -> float:
        return float(self.unknowns @ self.spline.roughness @ self.unknowns)

    def distance(self, other: "Slice") -> float:
        """The most by which the two volatilities differ, as a share."""
        k = self.spline.probes(1)
        return float(np.abs(np.sqrt(self.variance(k)[0] / other.variance(k)[0]) - 1).max())

    def sharpened(self) -> "Slice":
        """Through the same quotes, on a spline that is sharp."""
        return through(tuple(self.spline.k.tolist()), tuple(self.spline.variances.tolist()), True)

    @cached_property
    def _lists(self) -> tuple[list[float], list[list[float]]]:
        return self.table[:, 0].tolist(), self.table.tolist()


class Spline:
    """The curves through one expiry's quotes, which are given in order of strike. Knots move smoothly with them.

    Quotes at the edge of an arbitrage force the density to crowd at their strikes. One that `is_sharp` lets it.
    """

    def __init__(self, k: tuple[float, ...], variances: tuple[float, ...], is_sharp: bool) -> None:
        self.is_sharp = is_sharp
        self.k, self.variances = np.array(k), np.array(variances)
        nearness = [1 / (0.25 + point * point / w) ** 2 for point, w in zip(k, variances, strict=True)]
        self.scale = math.sqrt(sum(map(mul, variances, nearness)) / sum(nearness))
        shares, wing, _ = _layout(len(k), is_sharp)
        self.knots = kernels.spline_knots(self.k, self.scale, shares, wing)

    @cached_property
    def basis(self) -> Array:
        return kernels.spline_basis(self.knots)

    @property
    def roughness(self) -> Array:
        return self._by_unknown[: len(self.knots) - 1]

    @property
    def constraints(self) -> Array:
        return self._by_unknown[len(self.knots) - 1 :]

    def smoothest(self) -> Slice:
        """It keeps no matrix, since only a repair needs them again, and fresh memory costs more than the fit."""
        size, basis = len(self.knots) - 1, kernels.spline_basis(self.knots)
        system = self._system(basis)
        sides = np.zeros(len(system))
        sides[size:-1] = np.log(self.variances)
        return Slice(self, lapack.dgesv(system.T, sides, overwrite_a=True)[2][:size], basis)

    def probes(self, density: int) -> Array:
        """The k at which to look for arbitrage: so many points from each knot to the next."""
        return kernels.probes(self.knots, self.scale, density)

    def design(self, k: Array, weights: Array) -> Array:
        """[point, unknown]: the derivative of a weighted sum of y, y' and y'' (by k) at each point."""
        q = k / (STRETCH * self.scale)
        x = STRETCH * np.arcsinh(q)
        within = np.clip(x, self.knots[0], self.knots[-1])
        rows = np.searchsorted(self.knots, within, side="right") - 1
        h, root = within - self.knots[rows], np.hypot(1, q)
        x_by_k = (x == within) / (self.scale * root)
        second = weights[2] * x_by_k**2
        first = weights[1] * x_by_k - second * q / (STRETCH * root)
        level = weights[0]
        powers = (level, level * h + first, h * (level * h + 2 * first) + 2 * second)
        cubic = h * (h * (level * h + 3 * first) + 6 * second)
        return (np.stack((*powers, cubic), axis=1)[:, None, :] @ self.basis[rows])[:, 0]

    @cached_property
    def _by_unknown(self) -> Array:
        return self._system(self.basis)[:, : len(self.knots) - 1]

    def _system(self, basis: Array) -> Array:
        shares, _, levelling = _layout(len(self.k), self.is_sharp)
        return kernels.spline_system(self.knots, basis, len(shares), levelling, _TENSION, self.is_sharp)


def freedom(constraints: Array, metric: Array) -> Array:
    """In its columns, the changes to the unknowns that keep the constraints: orthonormal under the metric."""
    free = np.linalg.qr(constraints.T, mode="complete")[0][:, len(constraints) :]
    root = np.linalg.cholesky(free.T @ metric @ free)
    return np.asarray(solve_triangular(root, free.T, lower=True, check_finite=False).T)


@cache
def _layout(quotes: int, is_sharp: bool) -> tuple[Array, Array, Array]:
    """The knots as shares of each gap between quotes, those of a wing, and the weight of y'^2 at these."""
    wing = _SHARP_WING if is_sharp else _WING
    if is_sharp:
        half = _SHARP_SHARES if quotes <= 12 else _SHARP_SHARES[:: 2 if quotes <= 30 else 5]
        shares = np.concatenate((half, [0.5], 1 - half[:0:-1]))
    else:
        shares = np.linspace(0.0, 1.0, min(max(_INNER_KNOTS // quotes, 2), 5), endpoint=False)
    return shares, wing, np.clip((wing - 0.7) / 1.5, 0.0, 1.5) ** 2 * np.gradient(wing)


@lru_cache(maxsize=128)
def through(k: tuple[float, ...], variances: tuple[float, ...], is_sharp: bool = False) -> Slice:
    """The smoothest slice through these quotes. It may allow an arbitrage."""
    return Spline(k, variances, is_sharp).smoothest()
