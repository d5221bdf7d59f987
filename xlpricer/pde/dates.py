"""A claim's dates as the numbers that `projection.settle` takes."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.deals import linear_pieces
from xlpricer.deals.claim import NONE, Claim, Counted, Target
from xlpricer.market import Asset
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde.kernels import projection as p
from xlpricer.runtime.arrays import Array

_NOTHING = np.zeros((1, p.TERMS))
_NOTHING[0, [p.FORWARD, p.LOWER, p.UPPER, p.PIVOT, p.WEIGHT]] = 1.0, -math.inf, math.inf, math.inf, 1.0


class Dates(NamedTuple):
    """A row of `terms` and a table of `legs` for each time, in today's money. z is log(price / forward).

    A date's price is the forward for its entry of `deliveries`, and its legs are paid at that of `payments`.
    """

    times: Array
    terms: Array
    legs: Array
    deliveries: Array
    payments: Array


def of_claim(claim: Claim, asset: Asset, sign: float, others: Array) -> Dates:
    """`sign` turns a short position into the holder's, whose choice an exercise is. Nothing is paid at `others`."""
    barrier, exercise, target, end = claim.barrier, claim.exercise, claim.target, claim.times[-1]
    watched = chosen = NONE
    if barrier and barrier.times is not None:
        watched = barrier.times[(barrier.times > 0) & (barrier.times <= end + SAME_TIME)]
    if exercise and exercise.times is not None:
        chosen = exercise.times[(exercise.times > 0) & (exercise.times < end - SAME_TIME)]
    amounts = sign * claim.notionals * asset.discount_curve(claim.payments)
    paid = linear_pieces.table(target.paying(claim.strikes) if target else claim.legs or ())
    terms = _nothing(len(claim.times), target)
    terms[:, p.FORWARD] = asset.forward(claim.deliveries)
    if target:
        _set_target(terms, target, claim.strikes, amounts)
    times = claim.times.copy()  # in the one layout that the kernels are compiled for
    dates = Dates(times, terms, linear_pieces.scaled(paid, amounts), claim.deliveries, claim.payments)
    if not (len(watched) or len(chosen) or len(others)):
        return dates

    dates = _among(dates, np.concatenate((watched, chosen, others)), target)
    terms, (watching, choosing) = (
        dates.terms,
        (dates.times.searchsorted(each - SAME_TIME) for each in (watched, chosen)),
    )
    if barrier and len(watched):
        forwards = asset.fixing_forward(watched)
        terms[watching, p.LOWER] = np.log(barrier.lower / forwards) if barrier.lower > 0 else -math.inf
        terms[watching, p.UPPER] = np.log(barrier.upper / forwards)
        terms[watching, p.REBATES] = sign * np.outer(asset.discount_curve(watched), barrier.rebates)
    if len(chosen):
        terms[choosing, p.FORWARD], terms[choosing, p.EXERCISABLE] = asset.fixing_forward(chosen), 1.0
        dates.deliveries[choosing] = dates.payments[choosing] = asset.clock.deliveries(chosen)
        early = sign * claim.notionals[0] * asset.discount_curve(dates.payments[choosing])
        dates.legs[choosing] = linear_pieces.scaled(np.repeat(paid, len(chosen), axis=0), early)
    return dates


def _nothing(count: int, target: Target | None) -> Array:
    """The terms of so many dates on which nothing happens."""
    terms = _NOTHING.repeat(count, axis=0)
    if target:
        terms[:, p.TARGET] = target.remaining
    return terms


def _among(dates: Dates, others: Array, target: Target | None) -> Dates:
    """With a date on which nothing happens at each of those `others` that is not yet one."""
    ordered = np.sort(np.append(dates.times, others))
    times = ordered[np.append(True, np.diff(ordered) > SAME_TIME)]
    count, places = len(times), times.searchsorted(dates.times - SAME_TIME)
    legs, (deliveries, payments) = np.zeros((count, *dates.legs.shape[1:])), np.zeros((2, count))
    wider = Dates(times, _nothing(count, target), legs, deliveries, payments)
    for column, own in zip(wider[1:], dates[1:], strict=True):
        column[places] = own
    return wider


def _set_target(terms: Array, target: Target, strikes: Array, amounts: Array) -> None:
    terms[:, p.STRIKE], terms[:, p.SIDE], terms[:, p.AMOUNT] = strikes, target.side, amounts
    terms[:, p.SHARE_OF_REST], terms[:, p.SHARE_OF_GAIN] = target.last == "exact", target.last == "full"
    terms[:, p.COUNTS], terms[:, p.IN_BASE] = target.counted == Counted.FIXINGS, target.counted == Counted.GAIN_IN_BASE
    if target.weights is not None:
        terms[:, p.WEIGHT] = target.weights
    if target.pivot:
        terms[:, p.PIVOT], terms[:, p.UPPER_STRIKE] = target.pivot
