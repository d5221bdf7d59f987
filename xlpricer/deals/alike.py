"""Forwards and European options that differ only in their dates, strikes and sizes, as one claim.

A book is mostly a few such lots. One deal of each is resolved in full, and stands for the terms that all share.
"""

from dataclasses import replace

import numpy as np

from xlpricer.dates import Time
from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.deals.claim import Leg
from xlpricer.deals.contract import Contract
from xlpricer.deals.resolving import Resolution
from xlpricer.deals.schedule import schedule_from
from xlpricer.market import Asset, QuotedMarket
from xlpricer.market.futures.strip import Future, Strip
from xlpricer.runtime.arrays import Array

_SOON = 1.5 / DAYS_A_YEAR  # theta resolves a deal again if it fixes by tomorrow
_TYPES = ("forward", "call", "put", "digital call", "digital put")
_TERMS = frozenset(
    (
        *("type", "assets", "id", "side", "strike", "notional", "notional_currency", "currency"),
        *("start", "trade_date", "expiry", "delivery", "premium", "premium_currency"),
    )
)


def times_if_running(
    asset: Asset, start: Time | None, expiry: Time | None, delivery: Time | None
) -> tuple[float, float, float] | None:
    """Of such a deal's fixing, spot date and payment. None if it fixes by tomorrow, or has not started."""
    if (expiry is None and delivery is None) or tuple in (type(start), type(expiry), type(delivery)):
        return None
    schedule = schedule_from(asset.clock, start, expiry, None, None, delivery)
    (fixing,) = schedule.fixings
    if schedule.start.time > 0 or fixing.time < _SOON:
        return None
    return fixing.time, schedule.spot_dates.item(), fixing.delivery


def stands_for_others(contract: Contract, market: QuotedMarket) -> bool:
    deal, asset = contract.deal, market.asset(contract.deal.assets[0])
    if deal.type not in _TYPES or not _TERMS.issuperset(deal.terms) or isinstance(asset, Future | Strip):
        return False
    # A derived surface adds its own error to each option's.
    return len(contract.claims) == 1 and (deal.type == "forward" or not asset.derived_surface)


def side_by_side(contract: Contract, market: QuotedMarket, dates: Array, strikes: Array, sizes: Array) -> Contract:
    """Its claim has a date for each deal, in no order. `dates` has rows for the three times of `times_if_running`."""
    (claim,), (times, spot_dates, payments) = contract.claims, dates
    notionals = np.sign(claim.notionals) * sizes
    whole = replace(
        claim,
        times=times,
        deliveries=payments if claim.deliveries is claim.payments else spot_dates,
        payments=payments,
        notionals=notionals / strikes if Resolution(contract.deal, market).divides() else notionals,
        strikes=strikes,
        legs=tuple(Leg(leg.kind, strikes, np.repeat(leg.amounts, len(times))) for leg in claim.legs or ()),
    )
    scale = contract.scale * float(np.abs(whole.notionals / claim.notionals).sum())
    return contract._replace(claims=(whole,), scale=scale)
