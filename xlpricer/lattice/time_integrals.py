"""What vega, cega, rho and psi are made of when exercise may come early.

Each is the expected integral, until exercise, of the discounted value, gradient or Hessian. These integrals are the
price's derivatives to the discount rate, the carry and the covariance, so they are found by moving those a little
on the very same nodes.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from xlpricer.lattice import derivatives, layers
from xlpricer.lattice.directions import Directions
from xlpricer.lattice.domain import domain_for, rotated
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.lattice.schemes import EarlyScheme, Limit, rolled_scheme
from xlpricer.runtime import limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError

_BROAD_MOVE = 0.04  # of a standard deviation
_NARROW_NOISE = 2.5  # shifts: the standard deviation that is added along a narrow direction
_RATE_MOVE = 0.001  # a year
_PRICES_SPENT = 6.0
_SECONDS_ALWAYS_SPENT = 0.03


def check_spare_axis(loadings: Array) -> None:
    """Refuse, before any work, risky levels that outnumber a full set of axes."""
    if np.count_nonzero(loadings.any(axis=1)) > loadings.shape[1] >= layers.USUAL_AXES:
        raise _no_spare_axis()


def _no_spare_axis() -> LimitError:
    return LimitError(
        "corr",
        "cega on this singular matrix needs a fifth axis, and with early exercise the lattice has "
        f"{layers.USUAL_AXES}. Ask for delta or gamma only, or use engine=mc.",
    )


def time_integrals(scheme: EarlyScheme, along: Directions, strike: float, limit: Limit) -> derivatives.Derivatives:
    """As derivatives in the reduced trade's log levels, on lattices a little coarser than the price's."""
    reduced, loadings, size = scheme.reduced, scheme.domain.loadings, len(along.basis)
    count = 2 + 2 * size + size * (size + 1) + len(along.narrow) ** 2
    wanted = max(_PRICES_SPENT * limit.seconds / along.lattices, _SECONDS_ALWAYS_SPENT) * (5 if along.narrow else 1)
    bumps = _Bumps(scheme, strike, min(wanted, limits.tuning_seconds()) / count, count)
    moves = np.where(np.arange(size) < along.broad, _BROAD_MOVE, 0.5)
    rate_move = _RATE_MOVE * reduced.trade.expiry

    def by_carry(a: int) -> float:
        share = min(moves[a], rate_move / np.abs(along.basis[:, a]).max())
        move = share * along.basis[:, a]
        up, down = (bumps.value(replace(reduced, carry=reduced.carry + side * move), loadings) for side in (1, -1))
        return (up - down) / (2 * share)

    def by_covariance(pair: tuple[int, int]) -> float:
        """Along the pair of directions, the integral of S_i S_j gamma_ij."""
        a, b = pair
        move = moves[b] * np.outer(along.basis[:, b], along.on_axes[:, a])
        up, down = (bumps.value(reduced, loadings + side * move) for side in (1, -1))
        return (up - down) / (2 * moves[b] * (along.inverse[a] @ loadings @ along.on_axes[:, a]))

    up, down = (bumps.value(replace(reduced, rate=reduced.rate + side * rate_move), loadings) for side in (1, -1))
    gradient = np.array(parallel.ordered_map(by_carry, range(size)))
    # The gamma between directions in which no asset has a volatility enters no Greek.
    volatile = np.abs(along.basis).T @ np.abs(reduced.powers) @ reduced.trade.market.vols > 0
    pairs = [
        (a, b)
        for a, b in itertools.combinations_with_replacement(range(size), 2)
        if a < along.broad or (a < scheme.domain.axes and not volatile[b])
    ]
    cash_gamma = np.zeros((size, size))
    for (a, b), entry in zip(pairs, parallel.ordered_map(by_covariance, pairs), strict=True):
        cash_gamma[a, b] = cash_gamma[b, a] = entry
    narrow = [a for a in along.narrow if volatile[a]]
    for a in narrow:
        cash_gamma[a, a] = bumps.by_noise(along.basis[:, a])
    for a, b in itertools.combinations(narrow, 2):
        together = 2 * bumps.by_noise((along.basis[:, a] + along.basis[:, b]) / math.sqrt(2))
        cash_gamma[a, b] = cash_gamma[b, a] = (together - cash_gamma[a, a] - cash_gamma[b, b]) / 2
    found = derivatives.pack((down - up) / (2 * rate_move), gradient, cash_gamma)
    return derivatives.in_logs(along.to_levels @ found @ along.to_levels.T)


class _Bumps:
    """Values in nearby markets, each in about `seconds`."""

    def __init__(self, scheme: EarlyScheme, strike: float, seconds: float, count: int) -> None:
        self.scheme, self.strike, self.seconds, self.count = scheme, strike, seconds, count
        top = 2
        while scheme.blend_seconds(top + 1) <= seconds and scheme.cost(top + 1).fits(seconds):
            top += 1
        limits.check_time(
            "greek", count * scheme.blend_seconds(top), "Ask for delta or gamma only, or use fewer assets"
        )
        self.blend = scheme.blend(top)

    def value(self, reduced: ReducedTrade, loadings: Array) -> float:
        reduced = replace(reduced, covariance=loadings @ loadings.T)
        return sum(
            weight * self.scheme.varied(refinement, self.strike, reduced, loadings)
            for refinement, weight in self.blend.items()
        )

    def by_noise(self, direction: Array) -> float:
        """The integrated gamma along `direction`. Variance can always be added, even at a correlation of 1."""
        reduced, domain, noise = self.scheme.reduced, self.scheme.domain, _NARROW_NOISE * direction
        on_axes = np.linalg.lstsq(domain.loadings, noise, rcond=None)[0]
        if np.abs(domain.loadings @ on_axes - noise).max() <= 1e-7 * np.abs(noise).max():
            bumps, square = self, on_axes @ on_axes
            stretches = [(math.sqrt(1 + times * square) - 1) / square for times in range(3)]
            choices = [domain.loadings + stretch * np.outer(noise, on_axes) for stretch in stretches]
        elif domain.axes < layers.USUAL_AXES:
            wider = np.column_stack([domain.loadings, noise])
            rotation = np.linalg.lstsq(wider, rotated(reduced, wider), rcond=None)[0]
            wide_domain = domain_for(reduced, wider @ rotation, np.array([self.strike]), domain.size, domain.radius)
            bumps = _Bumps(rolled_scheme(reduced, wide_domain), self.strike, self.seconds, self.count)
            choices = [np.column_stack([domain.loadings, math.sqrt(times) * noise]) @ rotation for times in range(3)]
        else:
            raise _no_spare_axis()
        none, once, twice = (bumps.value(reduced, loadings) for loadings in choices)
        return (4 * once - twice - 3 * none) / _NARROW_NOISE**2
