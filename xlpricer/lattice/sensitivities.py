"""The Greeks on the tuned lattice, refined until deltas and gammas have settled as well as the price."""

from dataclasses import replace

import numpy as np

from xlpricer import limits
from xlpricer.arrays import Array
from xlpricer.exercise import EUROPEAN, Exercise
from xlpricer.greeks import Greeks, holding_theta
from xlpricer.lattice import auto, certain
from xlpricer.lattice.directions import Directions, directions, plain_directions
from xlpricer.lattice.local import Local
from xlpricer.lattice.model import Model, reduced_model
from xlpricer.lattice.schemes import AmericanScheme, Limit, RolledScheme, Scheme
from xlpricer.lattice.time_integrals import time_integrals
from xlpricer.market import Market
from xlpricer.payoffs import Payoff
from xlpricer.result import Result
from xlpricer.trade import Trade, checked_tolerance

DELTA_TOLERANCE = 1e-3
GAMMA_TOLERANCE = 1e-2  # of the largest gamma
_EXACT_SHIFT = 1e-4
_PRUNING_MARGIN = 2.0
_STEADY = 0.05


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
    strike, allowed = trade.payoff.strike, auto.allowance(trade, checked_tolerance(tolerance))
    model = reduced_model(trade, [strike])
    loadings = auto.checked_axes(model)
    if not loadings.shape[1]:
        price, time = certain.best_exercise(model, strike)
        exercised = time == 0 and model.may_exercise_today
        today = _certain_local(replace(model, dates=np.zeros(1)) if exercised else model, strike)
        return _table(trade, auto.exact_result(price), today, today.scaled(time), exercised)
    scheme = auto.scheme_for(model, loadings, np.array([strike]), allowed, _PRUNING_MARGIN)
    tuning = _Tuning(scheme, strike, allowed)
    limit = tuning.climb()
    result = auto.result(scheme, limit, 0, allowed)
    if not limit.met and not result.warning:
        result = replace(result, warning="the deltas and gammas had not settled. Allow more time with max_seconds=.")
    if tuning.exercised:
        today = _certain_local(replace(model, dates=np.zeros(1)), strike)
        return _table(trade, result, today, today.scaled(0.0), exercised=True)
    today = tuning.unpacked(limit.values)
    if not isinstance(scheme, RolledScheme):
        return _table(trade, result, today, today)
    if spot_only:
        return _table(trade, result, today, today.scaled(np.nan))
    return _table(trade, result, today, time_integrals(scheme, tuning.along, strike, limit).in_spots(model))


class _Tuning:
    """A rung's row is the value of holding on, then the gradient and the curvature in the log spots."""

    def __init__(self, scheme: Scheme, strike: float, allowed: auto.Allowance) -> None:
        self.scheme, self.strike, self.allowed = scheme, strike, allowed
        self.model, self.spots = scheme.model, scheme.model.trade.market.spots
        self.paid = self.model.paid_today(strike) if self.model.may_exercise_today else None
        self.exercised = False
        self.along = self._directions()

    def _directions(self) -> Directions:
        scheme, along = self.scheme, directions(self.model, self.scheme.frame.loadings)
        if not along.narrow:
            return along
        limits.check_time("spots", along.lattices * scheme.least_cost().seconds, "Use fewer assets")
        rung, seconds = scheme.fewest - 1, min(limits.tuning_seconds() / (50 * len(along.narrow)), 0.02)
        while rung < scheme.fewest + 3 and scheme.cost(rung + 1).fits(seconds):
            rung += 1
        return along.fitted(lambda shift: scheme.local(rung, self.strike, shift), scheme.frame.size)

    def climb(self) -> Limit:
        return self.scheme.climb(self._row, self._judge, limits.tuning_seconds(), lattices=self.along.lattices)

    def unpacked(self, row: Array) -> Local:
        size = len(self.spots)
        gradient = row[1 : size + 1]
        return Local(row[0], gradient, row[size + 1 :].reshape(size, size) + np.diag(gradient))

    def _row(self, rung: int) -> Array:
        local = self.along.local(lambda shift: self.scheme.local(rung, self.strike, shift)).in_spots(self.model)
        return np.concatenate([[local.value], local.gradient, local.curvature.ravel()])

    def _judge(self, rows: Array) -> tuple[Array, Array, bool]:
        scheme, paid = self.scheme, self.paid
        values, errors = scheme.limit(rows)
        held = rows[-1, 0] if isinstance(scheme, AmericanScheme) else values[0]
        self.exercised = paid is not None and held < paid
        values[:1], errors[:1] = auto.settle(scheme, rows[:, :1], paid)
        met = errors[0] <= self.allowed(values[0])
        if self.exercised and paid is not None:
            sure = not isinstance(scheme, AmericanScheme) or scheme.unsteadiness(paid - rows[:, 0]) < _STEADY
            return values, errors, met and sure
        return values, errors, met and self._settled(values, errors)

    def _settled(self, values: Array, errors: Array) -> bool:
        spots, size, frame = self.spots, len(self.spots), self.scheme.frame
        squares = np.outer(spots, spots).ravel()
        deltas, gammas = np.abs(values[1 : size + 1]) / spots, np.abs(values[size + 1 :]) / squares
        # A delta is judged against one unit of the payoff, which need not be one unit of the asset.
        unit = max(deltas.max(), min(frame.size / spots.max(), 1.0), frame.size / spots.max() / 100)
        negligible = 1e-5 * frame.size / np.abs(frame.loadings).max() / squares
        return bool(
            (errors[1 : size + 1] / spots <= DELTA_TOLERANCE * max(unit, min(3 * unit, 1.0))).all()
            and (errors[size + 1 :] / squares <= np.maximum(GAMMA_TOLERANCE * gammas.max(), negligible)).all()
        )


def _certain_local(model: Model, strike: float) -> Local:
    along, nothing = plain_directions(len(model.levels), _EXACT_SHIFT), np.zeros(0)
    limits.check_time("spots", along.lattices * certain.seconds(model), "Use fewer assets")

    def shifted(shift: Array | None) -> tuple[float, Array, Array]:
        moved = model if shift is None else replace(model, levels=model.levels * np.exp(shift))
        return certain.best_exercise(moved, strike)[0], nothing, nothing.reshape(0, 0)

    local = along.local(shifted)
    # Differences of a straight payoff leave rounding, which should not pass for a gamma.
    noise = 1e-6 * (abs(local.value) + abs(strike) + np.abs(local.gradient).max())
    straight = np.where(np.abs(local.curvature) <= noise, np.diag(local.gradient), local.hessian)
    return local._replace(hessian=straight).in_spots(model)


def _table(trade: Trade, result: Result, today: Local, over_life: Local, exercised: bool = False) -> Greeks:
    """`over_life` is the mean over the option's life of the discounted `today`, counted as 0 after exercise."""
    market, summed = trade.market, over_life.scaled(trade.expiry)
    spots, vols, curvature = market.spots, market.vols, summed.curvature
    delta, gamma = today.gradient / spots, today.curvature / np.outer(spots, spots)
    gamma, curvature = (gamma + gamma.T) / 2, (curvature + curvature.T) / 2
    cega = curvature * np.outer(vols, vols)
    np.fill_diagonal(cega, 0.0)
    return Greeks(
        result=result,
        delta=delta,
        gamma=gamma,
        vega=(curvature * market.corr * vols).sum(axis=1),
        cega=cega,
        theta=0.0 if exercised else holding_theta(result.price, delta, gamma, market),
        rho=float(summed.gradient.sum() - summed.value),
        psi=-summed.gradient,
    )
