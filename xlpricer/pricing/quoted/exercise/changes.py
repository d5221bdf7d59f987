"""A claim's first-order changes along some moves of the market, from the adjoint of one level.

The nodes are held at their prices. A move of the forwards is then a drift of the logs, and leaves every payoff, barrier
and ridge where it is. So a jump in a payment needs no derivative.
"""

import numpy as np

from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted.exercise.adjoint import Adjoint
from xlpricer.pricing.quoted.exercise.outcomes import EVE, Outcomes
from xlpricer.runtime.arrays import Array


def changes(outcomes: Outcomes, adjoint: Adjoint, tangents: Tangents) -> Array:
    """Of the position's value."""
    found = _by_forwards(outcomes, adjoint, tangents) + _by_discounts(outcomes, adjoint, tangents)
    return np.asarray(
        outcomes.claim.holding * (found + adjoint.by_covariances.changes(tangents, outcomes.claim.currency))
    )


def _by_discounts(outcomes: Outcomes, adjoint: Adjoint, tangents: Tangents) -> Array:
    claim, moments = outcomes.claim, outcomes.agenda.moments
    paid = outcomes.prices[0].assets[0].clock.deliveries(np.append(outcomes.agenda.times, adjoint.times[:-1])).copy()
    for number, moment in enumerate(moments):
        if moment.date is not None:
            paid[number] = claim.payments[moment.date]
    return np.asarray(tangents.log_discount(claim.currency, paid) @ np.append(adjoint.by_moment.cash, adjoint.cash))


def _by_forwards(outcomes: Outcomes, adjoint: Adjoint, tangents: Tangents) -> Array:
    """They are read at each step's start and end, and by each moment. A dividend or a late delivery parts those."""
    claim, agenda, starts, ends = outcomes.claim, outcomes.agenda, adjoint.times[:-1], adjoint.times[1:].copy()
    _, before, after = adjoint.by_moment
    read, lasts = adjoint.by_covariances.by_logs() / 2, np.searchsorted(ends, agenda.times[1:] - EVE)
    by_start, by_end = -adjoint.by_drift - read, adjoint.by_drift - read
    by_start[lasts[:-1] + 1] += after[1:-1]
    by_end[lasts] -= before[1:]
    ends[lasts] -= EVE
    # An American is exercised on the eve of a dividend. A date or a barrier sees the price after it.
    is_eve = [each.ends_american and each.date is None and not each.is_watched for each in agenda.moments]
    times = np.concatenate([agenda.times - EVE * np.array(is_eve), starts, ends])
    by_prices = np.vstack([before - after, by_start, by_end]) @ np.linalg.pinv(outcomes.powers)
    dated = [number for number, moment in enumerate(agenda.moments) if moment.date is not None]
    found = np.zeros(tangents.count)
    for price, by_price in zip(outcomes.prices, by_prices.T, strict=True):
        for asset in price.assets:
            deliveries = asset.clock.deliveries(times).copy()
            if asset is price.assets[0] and asset.name in claim.assets:
                deliveries[dated] = claim.deliveries
            found += tangents.log_forward(asset.name, deliveries) @ by_price
    return found
