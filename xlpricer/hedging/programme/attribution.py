"""Which currency or commodity each deal's cash is credited to, where a hedge runs through another currency.

A deal on a cross hedges one of its currencies, and leaves an amount of the other: the vehicle. That period's deals in
the vehicle go to meet this amount first. A forward's amount that is still open then offsets any opposite amount of the
vehicle, at the forward. A commodity is credited with the deals in its currency that the currency's own exposures leave.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xlpricer.deals import Contract
from xlpricer.hedging.programme.cover import Cover
from xlpricer.hedging.programme.exposures import forward_in
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.periods import Periods
from xlpricer.hedging.programme.sums import Mix, matrix_of
from xlpricer.market.futures.strip import quoted_name
from xlpricer.runtime.arrays import Array

Shares = dict[str, float]  # of one payment, by asset. They sum to 1
Rows = tuple[tuple[int, float], ...]  # the same, by row
Place = Callable[[str, int], int]  # from an asset and a period to a row


class _Date(NamedTuple):
    claim: int
    date: int


class _Need(NamedTuple):
    """An amount of a vehicle that is left to an asset. `firm` is the part that is dealt wherever the price goes."""

    asset: str
    amount: float
    firm: float
    source: _Date


class _Transfer(NamedTuple):
    """The gain on an amount of the vehicle over its forward, taken from `asset` and given to the vehicle."""

    asset: str
    vehicle: str
    period: int
    amount: float
    source: _Date


class Attribution:
    """`subjects` has each contract's own asset, and `shares` says who gets each date of each of the ledger's claims.

    `passed_on` has the amounts of a currency's deals, by period, that are credited to commodities.
    """

    def __init__(self, ledger: Ledger, periods: Periods, covers: Mapping[str, list[Cover]]) -> None:
        self._ledger, self._periods, self._covers = ledger, periods, covers
        self._exposed: dict[tuple[str, int], float] = defaultdict(float)
        self._overall: dict[str, float] = defaultdict(float)
        for flow, period in zip(ledger.flows, periods.of_flows, strict=True):
            self._exposed[flow.asset, period] += flow.at_risk
            self._overall[flow.asset] += flow.at_risk
        self._distances = _distances(ledger)
        self.subjects = [self._subject(contract) for contract in ledger.book]
        self.shares: list[list[Shares]] = [
            [{self.subjects[at]: 1.0} for _ in claim.times] for at, claim in ledger.claims
        ]
        self.passed_on: dict[tuple[str, int], float] = defaultdict(float)
        self._transfers: list[_Transfer] = []
        self._commodities = self._commodities_by_currency()
        # A vehicle's own deals may leave another vehicle, which ranks lower.
        vehicles = [name for name in covers if name != ledger.currency and ledger.market.is_currency(name)]
        for vehicle in sorted(vehicles, key=self._rank, reverse=True):
            self._share_out(vehicle)

    @property
    def offset_in(self) -> list[str]:
        """The vehicles in which open amounts offset each other."""
        return list(dict.fromkeys(transfer.vehicle for transfer in self._transfers))

    def into(self, place: Place, count: int, closed: int | None = None) -> Mix:
        """The deals' cash in `count` rows. What is fixed already goes to the row `closed`, if there is one."""
        rows_of = partial(_rows, place, closed)
        claims = [
            list(map(rows_of, shares, periods, claim.times))
            for shares, periods, (_, claim) in zip(
                self.shares, self._periods.of_claims, self._ledger.claims, strict=True
            )
        ]
        dates = [rows for own in claims for rows in own]
        entries = [(row, at, share) for at, rows in enumerate(dates) for row, share in rows]
        prices = self._cash(claims, rows_of, count) + self._transferred(place, count)
        return Mix(prices, matrix_of(entries, count, len(dates)))

    def _cash(self, claims: list[list[Rows]], rows_of: Callable[..., Rows], count: int) -> sparse.csr_array:
        """The premiums, each spread evenly over its deal's dates, and the payments that are fixed already."""
        ledger, dates = self._ledger, defaultdict[int, list[Rows]](list)
        for (at, _), own in zip(ledger.claims, claims, strict=True):
            dates[at] += own
        entries = []
        for at, (cash, period) in enumerate(zip(ledger.cash, self._periods.of_cash, strict=True)):
            own = dates[cash.deal] if cash.is_premium else []
            own = own or [rows_of({self.subjects[cash.deal]: 1.0}, period, 0.0)]
            entries += [(row, at, share / len(own)) for rows in own for row, share in rows]
        return matrix_of(entries, count, len(ledger.cash)) @ ledger.cash_amounts()

    def _transferred(self, place: Place, count: int) -> sparse.csr_array:
        ledger, entries = self._ledger, list[tuple[int, int, float]]()
        for asset, vehicle, period, amount, (claim, date) in self._transfers:
            paid = float(ledger.claims[claim][1].payments[date])
            forward = forward_in(ledger.market, vehicle, ledger.currency, paid)
            price = ledger.cross_rows[claim, vehicle][date]
            for row, signed in ((place(asset, period), -amount), (place(vehicle, period), amount)):
                entries += (row, price, signed), (row, ledger.one, -signed * forward)
        return matrix_of(entries, count, ledger.observed)

    def _rank(self, code: str) -> tuple[bool, float, bool, str]:
        """Of a cross's two currencies, the higher is the one that it hedges."""
        return bool(self._overall.get(code)), self._distances.get(code, math.inf), code != "USD", code

    def _subject(self, contract: Contract) -> str:
        """The currency or commodity that a deal hedges. A basket stands by itself."""
        assets = list(map(self._ledger.market.asset, contract.deal.assets))
        if len(assets) == 1 and assets[0].base:
            return max({assets[0].base, assets[0].currency} - {self._ledger.currency}, key=self._rank)
        return ", ".join(map(quoted_name, assets))

    def _share_out(self, vehicle: str) -> None:
        needs, dealt = defaultdict(list), defaultdict(list)
        for cover in self._covers[vehicle]:
            subject, is_dealt = self.subjects[cover.deal], (cover.claim, vehicle) in self._ledger.cross_rows
            for date, period in enumerate(self._periods.of_claims[cover.claim]):
                source, ends = _Date(cover.claim, date), (float(cover.if_low[date]), float(cover.if_high[date]))
                if subject == vehicle:
                    dealt[period].append((source, ends))
                    continue
                # Where the subject moves the wrong way, the vehicle moves the other way against it.
                amount = ends[(self._exposed.get((subject, period)) or self._overall.get(subject, 1.0)) > 0]
                firm = min(ends, key=abs) if ends[0] * ends[1] > 0 and is_dealt else 0.0
                for asset, share in self.shares[cover.claim][date].items():
                    needs[period].append(_Need(asset, share * amount, share * firm, source))
        for period in sorted({*needs, *dealt}):
            left = {side: self._meet(vehicle, period, side, needs[period], dealt[period]) for side in (1, -1)}
            self._offset(vehicle, period, left)

    def _meet(
        self, vehicle: str, period: int, side: int, needs: list[_Need], dealt: list[tuple[_Date, tuple[float, float]]]
    ) -> list[_Need]:
        """Share out the deals that offset amounts of this sign, and give the firm amounts that they leave open."""
        needs = [need for need in needs if need.amount * side > 0]
        opposed = [(date, ends[side < 0]) for date, ends in dealt if sum(ends) * side < 0]
        wanted, offered = side * sum(need.amount for need in needs), -side * sum(amount for _, amount in opposed)
        met = min(wanted, max(offered, 0.0))
        taken: Shares = defaultdict(float)
        for need in needs:
            taken[need.asset] += side * need.amount * met / wanted
        priced = {name: side * each for name, each in self._commodities[vehicle, period].items() if side * each > 0}
        spare = offered - met - max(side * self._exposed.get((vehicle, period), 0.0), 0.0)
        if (passed := min(spare, sum(priced.values()))) > 0:
            taken |= {name: each * passed / sum(priced.values()) for name, each in priced.items()}
            self.passed_on[vehicle, period] += side * passed
        if (total := sum(taken.values())) > 0:
            shares = {asset: each / offered for asset, each in taken.items()} | {vehicle: 1 - total / offered}
            for (claim, date), _ in opposed:
                self.shares[claim][date] = shares
        return [need._replace(firm=min(need.firm, need.amount * (1 - met / wanted), key=abs)) for need in needs]

    def _offset(self, vehicle: str, period: int, left: Mapping[int, list[_Need]]) -> None:
        """Open amounts of opposite signs offset each other, and the vehicle's own exposure."""
        own = self._exposed.get((vehicle, period), 0.0)
        sizes = {side: side * sum(need.firm for need in needs) for side, needs in left.items()}
        for side, needs in left.items():
            if (matched := min(sizes[side], sizes[-side] + max(-side * own, 0.0))) > 0:
                self._transfers += [
                    _Transfer(need.asset, vehicle, period, need.firm * matched / sizes[side], need.source)
                    for need in needs
                ]

    def _commodities_by_currency(self) -> dict[tuple[str, int], dict[str, float]]:
        """What each commodity's exposures and deals come to in its own currency, at the forward, by period."""
        ledger, market = self._ledger, self._ledger.market
        found: dict[tuple[str, int], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for flow, period in zip(ledger.flows, self._periods.of_flows, strict=True):
            if not market.is_currency(flow.asset):
                asset, delivery = market.asset(flow.asset), flow.price.delivery or 0.0
                found[asset.currency, period][flow.asset] += flow.at_risk * float(asset.forward(delivery))
        for name, covers in self._covers.items():
            if market.is_currency(name):
                continue
            for cover in covers:
                claim = ledger.claims[cover.claim][1]
                amounts = self._in_own_currency(cover, self._overall.get(name, 1.0))
                for period, amount in zip(self._periods.of_claims[cover.claim], amounts.tolist(), strict=True):
                    found[market.asset(claim.assets[0]).currency, period][name] += amount
        return found

    def _in_own_currency(self, cover: Cover, exposure: float) -> Array:
        """What a deal on a commodity adds to that amount. A composite takes its units out of the currency's risk."""
        claim = self._ledger.claims[cover.claim][1]
        forwards = self._ledger.market.asset(claim.assets[0]).forward(claim.deliveries)
        if claim.fx == "composite":
            return np.asarray(-cover.of(exposure) * forwards)
        legs = () if claim.fx == "quanto" else claim.legs or ()
        return np.asarray(claim.notionals * (claim.times > 0) * sum(leg.pays(forwards) for leg in legs))


def _rows(place: Place, closed: int | None, shares: Shares, period: int, time: float) -> Rows:
    if closed is not None and time <= 0:
        return ((closed, 1.0),)
    return tuple((place(asset, period), share) for asset, share in shares.items())


def _distances(ledger: Ledger) -> dict[str, float]:
    """How many of the dealt pairs lie between each currency and the reporting one."""
    assets = {ledger.market.asset(each.deal.assets[0]) for each in ledger.book if len(each.deal.assets) == 1}
    links = [(asset.base, asset.currency)[::way] for asset in assets if asset.base for way in (1, -1)]
    found = {ledger.currency: 0.0}
    for known in (queue := [ledger.currency]):
        for start, end in links:
            if start == known and end not in found:
                found[end] = found[known] + 1
                queue.append(end)
    return found
