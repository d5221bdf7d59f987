"""A claim's prices under a lognormal model, in the terms of the flat market's engines."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlpricer.dates import value_dates
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.lattice.term_structure import TermStructure
from xlpricer.market.asset import Asset
from xlpricer.market.flat import Market
from xlpricer.models.drivers import Drivers
from xlpricer.models.lognormal import moments
from xlpricer.models.model import Model
from xlpricer.payoffs import NamedPayoff, Payoff, formula
from xlpricer.payoffs.exercise import American, Bermudan, Exercise
from xlpricer.result import Result
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance
from xlpricer.trade import Trade

_KNOT_DIGITS = 6  # of a year. Over a shorter span, a rate of variance would be mostly rounding
_FLAT = 1e-9


def conversions(claim: Claim, model: Model) -> list[str | None]:
    """For each asset, the pair that turns its currency into the one paid."""
    owns = [model.market.asset(name).currency for name in claim.assets]
    return [None if own == claim.currency else model.market.pair(own, claim.currency).name for own in owns]


def _factors(claim: Claim, model: Model) -> list[list[Asset]]:
    """Each of the claim's prices is an asset's, times an exchange rate if it is composite."""
    rates = conversions(claim, model) if claim.fx == "composite" else [None] * len(claim.assets)
    return [[model.market.asset(name) for name in names if name] for names in zip(claim.assets, rates, strict=True)]


def _drivers(claim: Claim, model: Model, factors: list[list[Asset]], horizon: float) -> tuple[Drivers, Array]:
    """Then come the powers of them in each of the claim's prices."""
    rates = [each.name for _, *others in factors for each in others]
    drivers = model.drivers(claim.currency, [*claim.assets, *rates], horizon)
    return drivers, np.array(
        [
            sum((drivers.powers[rate.name] for rate in others), drivers.powers[name])
            for name, (_, *others) in zip(claim.assets, factors, strict=True)
        ]
    )


def _log_moments(drivers: Drivers, powers: Array, times: Array) -> tuple[Array, Array]:
    """At each time: the means of the logs of the prices over their forwards, and their covariance."""
    drifts, covariances = moments(drivers, times)
    return (drifts - np.diagonal(covariances, axis1=1, axis2=2) / 2) @ powers.T, powers @ covariances @ powers.T


def forwards(claim: Claim, model: Model, date: int) -> Array:
    time, delivery = float(claim.times[date]), float(claim.deliveries[date])
    return np.array(
        [
            asset.forward(delivery) * math.prod(rate.fixing_forward(time) for rate in rates)
            for asset, *rates in _factors(claim, model)
        ]
    )


def on_date(claim: Claim, model: Model, date: int) -> tuple[Array, Array]:
    """The means of the claim's prices, as the paying currency sees them, and their logs' covariance."""
    time = float(claim.times[date])
    (drifts,), (covariance,) = _log_moments(*_drivers(claim, model, _factors(claim, model), time), np.array([time]))
    return forwards(claim, model, date) * np.exp(drifts + np.diag(covariance) / 2), covariance


def flat_market(spots: Array, covariance: Array, time: float, rate: float = 0.0, yields: Array | float = 0.0) -> Market:
    stds = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    with np.errstate(all="ignore"):
        corr = np.clip(np.nan_to_num(covariance / np.outer(stds, stds), posinf=0.0, neginf=0.0), -1.0, 1.0)
    np.fill_diagonal(corr, 1.0)
    return Market(spots, stds / math.sqrt(time), (corr + corr.T) / 2, rate, yields)


class Exercisable(NamedTuple):
    """A claim with early exercise, as `units` of a trade on the flat market that agrees with it today and at expiry.

    `terms` say what its prices do on the way.
    """

    trade: Trade
    units: float
    terms: TermStructure

    @property
    def is_flat(self) -> bool:
        times, courses = self.terms.times, self.terms[1:]
        return all(np.abs(each - np.multiply.outer(times / times[-1], each[-1])).max() < _FLAT for each in courses)

    def per_unit(self, tolerance: Tolerance) -> Tolerance:
        return Tolerance(tolerance.share, tolerance.floor / max(abs(self.units), 1e-300))

    def scaled(self, result: Result) -> Result:
        """The claim's, from the trade's."""
        return Result(
            self.units * result.price, abs(self.units) * result.error, result.method, result.steps, result.paths
        )


def has_dividends(claim: Claim, model: Model) -> bool:
    return any((model.market.asset(name).dividend_times <= claim.times[-1]).any() for name in claim.assets)


def _exercisable(claim: Claim, model: Model) -> Exercisable:
    """It is exact on each Bermudan date, and takes a forward as smooth between the knots of the curves."""
    assert claim.exercise is not None
    expiry, factors, curve = float(claim.times[0]), _factors(claim, model), model.market.curve(claim.currency)
    (drivers, powers), lag = _drivers(claim, model, factors, expiry), float(claim.payments[0]) - expiry
    style: Exercise = American() if claim.exercise.times is None else Bermudan(times=claim.exercise.times)
    if isinstance(style, Bermudan):
        knots = style.times(expiry)
    else:
        kinks = [each.curve_times for own in factors for each in own]
        knots = np.concatenate([drivers.covariance.breaks, np.array(curve.kinks) - lag, *kinks])
        knots = np.unique(np.ceil(knots * 10**_KNOT_DIGITS)) / 10**_KNOT_DIGITS
    times = np.concatenate([[0.0], knots[(knots > 0) & (knots < expiry - 10**-_KNOT_DIGITS)], [expiry]])
    read_at = times[1:, None]
    if isinstance(style, American) and model.market.today and len(times) > 2:
        times, read_at = _free_of_weekdays(times)
    spots = np.array([math.prod(each.fixing_forward(0.0) for each in own) for own in factors])
    logs = np.log([math.prod(each.fixing_forward(read_at.ravel()) for each in own) for own in factors])
    growth = logs.reshape(-1, *read_at.shape).mean(axis=2).T - np.log(spots)
    drifts, covariances = _log_moments(drivers, powers, times[1:])
    drifts, covariances = (np.concatenate([0 * each[:1], each]) for each in (drifts + growth, covariances))
    discounts = np.log(curve(times + lag))
    rate, carry = float(discounts[0] - discounts[-1]) / expiry, (drifts[-1] + np.diag(covariances[-1]) / 2) / expiry
    trade = Trade(_payoff(claim), flat_market(spots, covariances[-1], expiry, rate, rate - carry), expiry, style)
    terms = TermStructure(times, drifts, covariances, discounts - discounts[0])
    return Exercisable(trade, float(claim.notionals[0]) * math.exp(discounts[0]), terms)


def _free_of_weekdays(knots: Array) -> tuple[Array, Array]:
    """With one more near each end, and for all but today the moments over which to take the forward's mean.

    A line through the forwards themselves would be up to a day's carry off, and by another amount on each day.
    """
    expiry = knots[-1]
    near = np.round(min(value_dates.HALF_WEEK, expiry / 3), _KNOT_DIGITS)
    knots = np.union1d(knots, [near, np.round(expiry - near, _KNOT_DIGITS)])
    return knots, value_dates.over_a_week(knots[1:], np.minimum(knots[1:], expiry - knots[1:]))


# Two engines ask whether they can take a claim, and then one does.
exercisable: Callable[..., Exercisable] = lru_cache(maxsize=2)(_exercisable)


def _payoff(claim: Claim) -> Payoff:
    if claim.payoff is not None:
        return claim.payoff
    assert claim.legs is not None
    if claim.legs[0].kind <= LegKind.PUT:
        return NamedPayoff(claim.legs[0].kind.name.lower(), float(claim.strikes[0]))
    return formula(claim.statements.each_date.partition("=")[2], claim.strikes[0])
