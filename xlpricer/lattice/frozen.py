"""An option with early exercise under a term structure, tuned once and valued on the same nodes as its market moves.

The nodes keep their prices when spots and rates move, so differences between its values are smooth enough for a gamma.
"""

from dataclasses import replace

import numpy as np

from xlpricer.lattice import auto, ties
from xlpricer.lattice.domain import principal_axes
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.lattice.schemes import EarlyScheme
from xlpricer.result import Result
from xlpricer.runtime import limits

_LEAST_RATE = 0.02  # of variance, beside its mean over the life. The nodes along an axis go with one over its root
_PRUNING_MARGIN = 10.0  # gamma draws more on the tails than the price does
_QUICK_SECONDS, _SLOW_SECONDS = 0.004, 0.1  # a value on finer lattices is free below the one, and dear above the other
_SPANNED = 1e-9


def can_follow(reduced: ReducedTrade) -> bool:
    """Whether its axes are few enough, and none of them nearly stands still for a time."""
    assert reduced.terms is not None
    loadings = principal_axes(reduced.covariance)
    if not (0 < loadings.shape[1] <= auto.most_axes(reduced) or ties.suits(reduced)):
        return False
    return reduced.terms.on_axes(loadings).least_rate > _LEAST_RATE


def price(reduced: ReducedTrade, allowed: auto.Allowance) -> Result:
    return auto.price_strikes(reduced, [reduced.trade.payoff.strike], [allowed], limits.tuning_seconds())[0]


class FrozenLattice:
    """`result` is the price of the trade that it was tuned to."""

    def __init__(self, reduced: ReducedTrade, allowed: auto.Allowance) -> None:
        strike = reduced.trade.payoff.strike
        scheme = auto.scheme_for(reduced, auto.tuned_axes(reduced), np.array([strike]), allowed, _PRUNING_MARGIN)
        assert isinstance(scheme, EarlyScheme)
        (self.result,), top = auto.refined(scheme, [strike], [allowed], limits.tuning_seconds())
        while scheme.blend_seconds(top + 1) < _QUICK_SECONDS:
            top += 1
        while top > 2 and scheme.blend_seconds(top) > _SLOW_SECONDS:
            top -= 1
        self._scheme, self._allowed, self._blend = scheme, allowed, scheme.blend(top)
        self._offset = self.result.price - self._blended(scheme)

    def value(self, moved: ReducedTrade) -> float:
        """Of a trade like the first. One that no longer lies along its axes is priced anew."""
        if not self._has_same_axes(moved):
            return price(moved, self._allowed).price
        base, domain = self._scheme.reduced, self._scheme.domain
        assert moved.terms is not None
        jump = moved.powers @ np.log(moved.trade.market.spots / base.trade.market.spots)
        offsets = jump + moved.terms.drifts - base.drifts_to(moved.terms.times)
        course = moved.terms.on_axes(domain.loadings, offsets)
        if course.least_rate < _LEAST_RATE / 4:
            return price(moved, self._allowed).price
        return self._blended(self._scheme.like(moved, replace(domain, course=course))) + self._offset

    def _has_same_axes(self, moved: ReducedTrade) -> bool:
        base, loadings = self._scheme.reduced, self._scheme.domain.loadings
        if not np.array_equal(moved.powers, base.powers) or (moved.dates is None) != (base.dates is None):
            return False
        if isinstance(self._scheme, ties.TieScheme):
            return ties.suits(moved)
        outside = moved.covariance - loadings @ np.linalg.pinv(loadings) @ moved.covariance
        return bool(np.abs(outside).max() <= _SPANNED * moved.covariance.max())

    def _blended(self, scheme: EarlyScheme) -> float:
        reduced, strike = scheme.reduced, scheme.reduced.trade.payoff.strike
        strikes = np.array([strike])
        waiting = sum(weight * scheme.continuation(at, strikes).item() for at, weight in self._blend.items())
        return max(waiting, reduced.paid_today(strike)) if reduced.may_exercise_today else waiting
