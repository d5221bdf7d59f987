"""A deal's undiscounted payments, gross where currencies are exchanged (IFRS 7, 39(b) and B11D)."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from xlpricer.deals import Claim, Contract, Fixings, Payment
from xlpricer.deals.claim import Leg, LegKind, Target
from xlpricer.deals.products import Part, parts_of
from xlpricer.deals.resolving import Resolution
from xlpricer.deals.sheet import kind_for
from xlpricer.market import Asset, QuotedMarket
from xlpricer.pricing.quoted.projection import Projection
from xlpricer.runtime.arrays import Array


class Cash(NamedTuple):
    """`amount` is positive when received."""

    time: float
    currency: str
    amount: float


def gross_payments(contract: Contract, market: QuotedMarket, fixings: Fixings | None = None) -> list[Cash]:
    """If prices follow their forwards, and nothing is exercised early. A premium still to be paid is among them."""
    deal, currency, premium = contract.deal, contract.currency, contract.premium
    asset, projection, found = market.asset(deal.assets[0]), Projection(market), list[Cash]()
    is_dealt = (kind_for(deal).directed or deal.type in ("call", "put")) and not deal.average
    pair = asset if is_dealt and asset.base and currency == asset.currency else None  # any other pays only its gain
    if premium and premium.time > 0:
        found.append(Cash(premium.time, deal.premium_currency or currency, -deal.premium))
    for _, same_day in groupby(contract.known, lambda each: (each.time, each.is_at_touch)):
        first, *rest = same_day
        payment = first._replace(amount=first.amount + sum(each.amount for each in rest))
        found += _fixed(payment, Resolution(deal, market, fixings), pair)
    for claim in contract.claims:
        claim, prices, counts, amounts, others = projection.paid(claim)
        units = _units(_legs_of(claim), prices) * counts * claim.notionals if pair else np.zeros(len(prices))
        if claim.target:
            units = units * (amounts != 0)  # the date that reaches the target may pay nothing
        paid = [
            *zip(claim.payments.tolist(), (amounts - units * prices).tolist(), strict=True),
            *others,
        ]
        conversion = market.pair(asset.currency, currency) if claim.fx == "converted" else None
        found += [Cash(time, currency, cash * (conversion.forward(time) if conversion else 1.0)) for time, cash in paid]
        found += [Cash(time, asset.base or "", each) for time, each in zip(claim.payments, units, strict=True)]
    return [each for each in found if each.amount]


def _fixed(payment: Payment, resolution: Resolution, pair: Asset | None) -> Iterator[Cash]:
    """An exchange whose rate has been fixed is still an exchange. Its known payment is what it gains."""
    deal, schedule = resolution.deal, resolution.schedule
    dates = np.flatnonzero(schedule.payments == payment.time).tolist()
    parts = parts_of(deal, resolution.underlying, resolution.initial()) if pair and dates else []
    if pair and parts and not payment.is_at_touch:
        at, price = dates[0], resolution.history.price(pair, schedule.fixings[dates[0]])
        each = [_exchange(part, float(resolution.notionals(part)[at]), at, price) for part in parts]
        # A barrier may have ended a part, so the live ones are those that pay this. A rebate is cash.
        for units, gain in (np.sum(each, axis=0).tolist(), *each):
            if not (deal.barrier or deal.rebate) or math.isclose(gain, payment.amount):
                yield Cash(payment.time, pair.base or "", units)
                yield Cash(payment.time, pair.currency, payment.amount - units * price)
                return
    yield Cash(payment.time, resolution.currency, payment.amount)


def _exchange(part: Part, notional: float, at: int, price: float) -> tuple[float, float]:
    """The units that a part receives on one of its dates, and what it gains."""
    legs, prices = part.legs or _of_target(part.target, part.strikes), np.full(len(part.strikes), price)
    return notional * float(_units(legs, prices)[at]), notional * sum(float(leg.pays(prices)[at]) for leg in legs)


def _legs_of(claim: Claim) -> Sequence[Leg]:
    if claim.reset:
        return claim.reset.legs or ()
    return claim.legs or _of_target(claim.target, claim.strikes)


def _of_target(target: Target | None, strikes: Array) -> Sequence[Leg]:
    return (*target.gaining(strikes), *target.paying(strikes)) if target else ()


def _units(legs: Sequence[Leg], prices: Array) -> Array:
    """Of the asset that a unit of notional receives on each date: the slope of its payoff."""
    units = np.zeros(len(prices))
    for kind, strikes, amounts in legs:
        if kind in (LegKind.CALL, LegKind.FORWARD):
            units += amounts * ((prices >= strikes) | (kind == LegKind.FORWARD))
        elif kind == LegKind.PUT:
            units -= amounts * (prices < strikes)
    return units
