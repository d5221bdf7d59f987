"""The Greeks on the tuned lattice, refined until deltas and gammas have settled as well as the price."""

from dataclasses import replace

import numpy as np

from xlpricer import deterministic
from xlpricer.greeks import Greeks, from_time_integrals
from xlpricer.lattice import auto, derivatives
from xlpricer.lattice.derivatives import Derivatives
from xlpricer.lattice.directions import Directions, directions
from xlpricer.lattice.reduction import reduced_trade
from xlpricer.lattice.schemes import AmericanScheme, EarlyScheme, Limit, Scheme
from xlpricer.lattice.time_integrals import check_spare_axis, time_integrals
from xlpricer.market.flat import Market
from xlpricer.payoffs import Payoff
from xlpricer.payoffs.exercise import EUROPEAN, Exercise
from xlpricer.result import Result
from xlpricer.runtime import limits
from xlpricer.runtime.arrays import Array
from xlpricer.trade import Trade, checked_tolerance

DELTA_TOLERANCE = 1e-3
GAMMA_TOLERANCE = 1e-2  # of the largest gamma
_PRUNING_MARGINS = {1: 1e4, 2: 100.0}  # gamma draws more on the tails than the price does; few axes can afford them
_STEADY = 0.05
_LEAST_STDEV = 1e-6  # below it, nodes are too close together for their differences to outweigh rounding
_NEGLIGIBLE_GAMMA = 2e-6  # of a gamma at the money, about


def greeks(
    payoff: Payoff,
    market: Market,
    expiry: float,
    exercise: Exercise = EUROPEAN,
    *,
    spot_only: bool = False,
    tolerance: float | None = None,
) -> Greeks:
    """The price and its derivatives. With `spot_only`, early exercise leaves vega, cega, rho and psi as NaN."""
    trade = Trade(payoff, market, expiry, exercise)
    strike, allowed = trade.payoff.strike, trade.tolerance(checked_tolerance(tolerance)).allowed
    reduced = reduced_trade(trade, [strike])
    loadings = auto.tuned_axes(reduced)
    stdev = float(np.abs(loadings).max(initial=0.0))
    if stdev < _LEAST_STDEV:
        result = auto.exact_result(reduced.deterministic_value(strike), stdev * trade.payoff.scale(market, expiry))
        return deterministic.greeks(result, trade)
    if not (spot_only or reduced.is_european):
        check_spare_axis(loadings)
    margin = _PRUNING_MARGINS.get(loadings.shape[1], 2.0) * max(0.1 / stdev, 1.0) ** (1 + reduced.is_european)
    scheme = auto.scheme_for(reduced, loadings, np.array([strike]), allowed, margin)
    tuning = _Tuning(scheme, strike, allowed)
    limit = tuning.refine()
    result = auto.result(limit.values.item(0), limit.errors.item(0), scheme.steps(limit.top), allowed)
    if not limit.met and not result.warning:
        result = replace(result, warning="the deltas and gammas had not settled. Allow more time with max_seconds=.")
    if tuning.exercised:
        return replace(deterministic.payoff_greeks(result, trade, 0.0), theta=0.0)
    today = limit.values.reshape(market.size + 1, -1)
    if not isinstance(scheme, EarlyScheme):
        return _table(trade, result, today, today)
    if spot_only:
        return _table(trade, result, today, np.nan * today)
    over_life, to_spots = time_integrals(scheme, tuning.along, strike, limit), derivatives.to_spots(reduced)
    return _table(trade, result, today, derivatives.in_money(to_spots @ over_life @ to_spots.T))


class _Tuning:
    """A refinement's row is the derivatives of the continuation value, in the spots and in money, flattened."""

    def __init__(self, scheme: Scheme, strike: float, allowed: auto.Allowance) -> None:
        self.scheme, self.strike, self.allowed = scheme, strike, allowed
        self.reduced, self.spots = scheme.reduced, scheme.reduced.trade.market.spots
        self.paid = self.reduced.paid_today(strike) if self.reduced.may_exercise_today else None
        self.exercised = False
        self.along = self._directions()
        self.find = self.along.finder(derivatives.to_spots(self.reduced))

    def _directions(self) -> Directions:
        scheme, along = self.scheme, directions(self.reduced, self.scheme.domain.loadings, self.scheme.broad)
        if not along.narrow:
            return along
        limits.check_time("spots", along.lattices * scheme.least_seconds(), "Use fewer assets")
        refinement, seconds = scheme.fewest - 1, min(limits.tuning_seconds() / (50 * len(along.narrow)), 0.02)
        while refinement < scheme.fewest + 3 and scheme.cost(refinement + 1).fits(seconds):
            refinement += 1
        # Early exercise has more noise, which small shifts magnify.
        enough = 0.2 if isinstance(scheme, EarlyScheme) else 0.1
        return along.fitted(lambda shift: scheme.local(refinement, self.strike, shift), scheme.domain.size, enough)

    def refine(self) -> Limit:
        scheme, lattices = self.scheme, self.along.lattices
        return scheme.refine(
            self._row, self._judge, lambda refinement: scheme.cost(refinement).times(lattices), limits.tuning_seconds()
        )

    def _row(self, refinement: int) -> Array:
        return derivatives.in_money(self.find(lambda shift: self.scheme.local(refinement, self.strike, shift))).ravel()

    def _judge(self, rows: Array) -> tuple[Array, Array, bool]:
        scheme, paid = self.scheme, self.paid
        values, errors = scheme.limit(rows)
        continuation = rows[-1, 0] if isinstance(scheme, AmericanScheme) else values[0]
        self.exercised = paid is not None and continuation < paid
        values[:1], errors[:1] = auto.settle(scheme, rows[:, :1], values[:1], errors[:1], paid)
        met = errors[0] <= self.allowed(values[0])
        if self.exercised and paid is not None:
            sure = not isinstance(scheme, AmericanScheme) or scheme.unsteadiness(paid - rows[:, 0]) < _STEADY
            return values, errors, met and sure
        return values, errors, met and self._settled(values, errors)

    def _settled(self, values: Array, errors: Array) -> bool:
        domain, largest = self.scheme.domain, self.spots.max()
        per_unit = 1 / np.concatenate([[1.0], self.spots])
        per_unit = per_unit[:, None] * per_unit
        found, off = np.abs(values).reshape(per_unit.shape) * per_unit, errors.reshape(per_unit.shape) * per_unit
        # A payoff with a large notional, or one that pays 1, has deltas on a scale of its own.
        unit = max(found[0, 1:].max(), min(3 * domain.size / largest, 1.0), domain.size / largest / 100)
        negligible = _NEGLIGIBLE_GAMMA * domain.size / np.abs(domain.loadings).max() * per_unit[1:, 1:]
        gamma_allowed = np.maximum(GAMMA_TOLERANCE * found[1:, 1:].max(), negligible)
        return bool(off[0, 1:].max() <= DELTA_TOLERANCE * unit and (off[1:, 1:] <= gamma_allowed).all())


def _table(trade: Trade, result: Result, today: Derivatives, over_life: Derivatives) -> Greeks:
    """`over_life` is the mean over the option's life of the discounted `today`, counted as 0 after exercise."""
    spots = trade.market.spots
    today, summed = (today + today.T) / 2, (over_life + over_life.T) * (trade.expiry / 2)
    delta, gamma = today[0, 1:] / spots, today[1:, 1:] / (spots[:, None] * spots)
    return from_time_integrals(result, delta, gamma, trade.market, summed[0, 0], summed[0, 1:], summed[1:, 1:])
