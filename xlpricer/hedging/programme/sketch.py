"""A sketch of a ledger: nearly the same cash from the same first draws, at a small part of the cost.

Its paths stop at a few dozen times, and prices in between are interpolated. It is only a control variate, so what it
gets wrong, or leaves out as it does baskets and scripts, costs paths and never accuracy.
"""

import heapq
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from xlpricer.deals import linear_pieces
from xlpricer.deals.claim import Claim
from xlpricer.hedging.programme.amounts import Amounts
from xlpricer.hedging.programme.exposures import forward_in
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.sums import Mix, View, matrix_of
from xlpricer.market.asset import Asset
from xlpricer.montecarlo.paths.cash_flows import Needs, price_of
from xlpricer.montecarlo.paths.generator import Generator
from xlpricer.montecarlo.paths.grid import joined, rows_of
from xlpricer.montecarlo.paths.joint import Block, Rates
from xlpricer.montecarlo.paths.simulation import step_nanoseconds
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array

if TYPE_CHECKING:
    from xlpricer.hedging.programme.sketch_kernel import Dates, Rows, Terms

Indices = NDArray[np.int64]
Entry = tuple[int, int, float]  # of a sparse matrix: its row, its column and its value

_DRAWS, _FEWEST_TIMES, _MOST_TIMES = 96, 24, 48
_FINER = 2.5  # the times of the finer sketch, over those of the coarser
_CROWDED = 0.75  # of the coarser's times, under many TARFs: fewer make its total smoother, which Sobol points repay
_SURVIVAL = 0.75  # about the chance that a TARF outlasts a fixing
_LEAST_SAVING, _LEAST_STEP = 2.0, 1.5  # the cost of a full path over a sketch's, and of one sketch's over the next's
_IDLE = 0.02  # of all the cash: spread over every step, so that none is very long
_EARLY = np.array([1, 3, 7, 14]) / 365  # a smile is narrow then, and what a long step missed would stay in every price
_BLUR = 3.0  # standard deviations: the width of a ramp that is about as steep as the normal distribution
_CONTINUITY = 0.5826  # Broadie, Glasserman and Kou's shift of a barrier that is looked at once a step


def sketches_of(ledger: Ledger) -> "list[Sketch]":
    """Each is cheaper than the one before, and the first than the ledger, so there may be none.

    A slightly wrong fixing can end a TARF that would have gone on. So the finer sketch has all their fixings
    among its times, unless they are too many, and a third has the ledger's every step.
    """
    if (generator := ledger.joint.generator) is None:
        return []
    drivers, times = generator.drivers, generator.grid.times
    count = int(np.clip(_DRAWS // drivers.motions, _FEWEST_TIMES, _MOST_TIMES))
    early = [] if drivers.is_lognormal else rows_of(times, _EARLY).tolist()
    cash = _cash_by_time(ledger, times)
    fixings = set(rows_of(times, joined(claim.times for _, claim in ledger.claims if claim.target)).tolist())
    is_crowded = len(fixings) > _FINER * count
    coarse = telling_times(times, cash, early, round(_CROWDED * count) if is_crowded else count)
    fine = telling_times(times, cash, coarse if is_crowded else [*coarse, *fixings], round(_FINER * count))
    dates = sum(len(ledger.claims[number][1].times) for number in ledger.scripted)
    step = sum(step_nanoseconds(drivers, 0, 0)) + costs.PROGRAMME_LEVEL_NS * drivers.motions
    paying = costs.PROGRAMME_FLOW_NS * (dates / 2 + ledger.vanillas.options + 2 * ledger.amounts.draws)
    lots, nanoseconds = list[list[int]](), list[float]()
    for places in (coarse, fine, list(range(len(times))))[: 3 if fixings else 2]:
        own = step * (len(places) - 1) + paying
        if _LEAST_SAVING * own <= ledger.nanoseconds and not (lots and own < _LEAST_STEP * nanoseconds[0]):
            lots.insert(0, places)
            nanoseconds.insert(0, own)
    return list(map(partial(Sketch, ledger), ledger.joint.led_by(lots), nanoseconds))


def telling_times(times: Array, weights: Array, given: list[int], count: int) -> list[int]:
    """The places of the ends, and of those times that in turn explain the most of a weighted sum of a Brownian path."""

    def best_split(left: int, right: int) -> Iterator[tuple[float, int, int, int]]:
        if right - left > 1:
            inside = slice(left + 1, right)
            since, until = times[inside] - times[left], times[right] - times[inside]
            later = np.cumsum((weights[inside] * until)[::-1])[::-1] - weights[inside] * until
            explained = (until * np.cumsum(weights[inside] * since) + since * later) ** 2 / (since * until)
            explained = (explained / (times[right] - times[left])).astype(np.float32)  # so that equals tie
            yield -float(explained.max()), left + 1 + int(explained.argmax()), left, right

    chosen = sorted({0, *given, len(times) - 1})
    waiting = sorted(split for ends in pairwise(chosen) for split in best_split(*ends))
    while waiting and len(chosen) <= count:
        _, middle, left, right = heapq.heappop(waiting)
        chosen.append(middle)
        for split in (*best_split(left, middle), *best_split(middle, right)):
            heapq.heappush(waiting, split)
    return sorted(chosen)


def _cash_by_time(ledger: Ledger, times: Array) -> Array:
    """About how much rests on the prices at each of the times, as a share of all."""

    @cache
    def unit(name: str, currency: str) -> float:
        return ledger.market.asset(name).spot * forward_in(ledger.market, currency, ledger.currency, 0.0)

    moments = [np.array([flow.price.time for flow in ledger.flows]), *(claim.times for _, claim in ledger.claims)]
    sizes = [np.array([flow.expected * flow.forward for flow in ledger.flows])]
    for _, claim in ledger.claims:
        own = ledger.market.asset(claim.assets[0]).currency or claim.currency
        at_stake = claim.notionals
        if claim.target:  # a fixing that may reach it settles the later ones too
            at_stake = at_stake + np.cumsum(at_stake[::-1])[::-1] * _SURVIVAL ** np.arange(len(at_stake))
        sizes.append(at_stake * unit(claim.assets[0], own))
    cash = np.bincount(rows_of(times, joined(moments)), np.abs(joined(sizes)), len(times))
    return cash / (cash.sum() or 1.0) + _IDLE * np.gradient(times) / times[-1]


class Sketch:
    """On the paths of a `generator` that the ledger's are `led_by`.

    A block's prices are levels: a 1, and then products of the drivers over their forwards, at some of the times.
    """

    def __init__(self, ledger: Ledger, generator: Generator, nanoseconds: float) -> None:
        self._ledger, self._generator, self.nanoseconds = ledger, generator, nanoseconds
        self._times = generator.grid.times
        self._rows = {(0.0,) * (generator.size + 1): 0}  # of each level, by its powers and its place
        places = rows_of(ledger.joint.times, self._times)
        self._shifts = None if ledger.joint.shifts is None else ledger.joint.shifts[:, places, None]
        observed = [entry for rows, rates in ledger.joint.observed for entry in self._read(np.array(rows), rates)]
        drawn = [at for at, number in enumerate(ledger.scripted) if _can_be_drawn(ledger.claims[number][1])]
        self.is_complete = len(drawn) == len(ledger.scripted)
        self._columns = [date for at in drawn for date in ledger.dates_of(ledger.scripted[at])]
        self._dates = self._tabulated(drawn)
        keys = np.array(list(self._rows))
        self._powers, self._places = keys[:, :-1].copy(), keys[:, -1].astype(np.int64)
        self._reading = matrix_of(observed, ledger.observed, self.width)
        self.amounts = Amounts(ledger.flows, self._reading[ledger.rows], ledger.assumptions.forecast_corr)
        self.dimensions = self._generator.dimensions + self.amounts.draws

    @property
    def width(self) -> int:
        return len(self._rows)

    def block(self, normals: Array) -> Block:
        from xlpricer.hedging.programme.sketch_kernel import levels

        logs = self._generator.paths(normals[self.amounts.draws :]).evolved.logs
        if self._shifts is not None:
            logs += self._shifts
        return Block(levels(logs, self._powers, self._places), normals[: self.amounts.draws])

    def deals(self, mix: Mix) -> View:
        from xlpricer.hedging.programme.sketch_kernel import add_payments

        vanillas, shares = self._ledger.vanillas.into(mix, self._reading), _rows(mix.dates[:, self._columns].T.tocsr())

        def sums(block: Block) -> Array:
            totals = vanillas(block.prices)
            add_payments(self._dates, block.prices, shares, totals)
            return totals

        return sums

    def _levels(self, product: tuple[Asset, ...], places: Indices) -> Indices:
        """The rows of a product's levels at these places among the times."""
        powers, rows = tuple(price_of(product, self._generator.drivers).powers.tolist()), self._rows
        moves = any(powers)
        found = [rows.setdefault((*powers, place), len(rows)) if place and moves else 0 for place in places.tolist()]
        return np.array(found, np.int64)

    def _read(self, rows: Indices, rates: Rates) -> Iterator[Entry]:
        """Each of the rates, in its row, as a mix of the two levels around it."""
        steps, along = self._steps(rates.times)
        for near, shares in ((steps, 1 - along), (steps + 1, along)):
            used = np.flatnonzero(shares)
            levels = self._levels(rates.product, near[used])
            yield from zip(rows[used].tolist(), levels.tolist(), (shares * rates.forwards)[used].tolist(), strict=True)

    def _tabulated(self, drawn: list[int]) -> "Dates":
        """Of the claims at these places among those that are scripted."""
        from xlpricer.hedging.programme.sketch_kernel import Dates, Terms

        ledger, count = self._ledger, len(self._columns)
        prices, rates, floors, ceilings = list[Entry](), list[Entry](), list[Entry](), list[Entry]()
        pieces, gains, terms = list[Array](), list[Array](), list[Terms]()
        for at in drawn:
            claim, needs = ledger.claims[ledger.scripted[at]][1], ledger.joint.needs[at]
            rows, target = len(terms) + np.arange(len(claim.times)), claim.target
            prices += self._fixings(rows, claim, needs)
            rates += self._read(rows, ledger.joint.conversions[at])
            if claim.barrier:
                looks, levels, lows, highs = self._looks(claim, needs)
                floors += zip(rows[looks], levels, lows, strict=True)
                ceilings += zip(rows[looks], levels, highs, strict=True)
            pieces.extend(linear_pieces.table(target.paying(claim.strikes) if target else claim.legs or ()))
            gains.extend(linear_pieces.table(target.gaining(claim.strikes)) if target else np.zeros((len(rows), 0, 4)))
            terms += _terms(claim, self._blurs(claim, needs))
        price, rate, low, high = (
            _rows(matrix_of(each, count, self.width)) for each in (prices, rates, floors, ceilings)
        )
        table = np.array(terms, float).reshape(count, len(Terms._fields))
        return Dates(price, rate, low, high, _stacked(pieces), _stacked(gains), table)

    def _fixings(self, rows: Indices, claim: Claim, needs: Needs) -> Iterator[Entry]:
        """Each date's price, or its average."""
        product, averaging = needs.products[0], claim.averaging
        if averaging is None:
            yield from self._read(rows, Rates.of(product, claim.times, claim.deliveries))
            return
        times, counts = joined(averaging.times), np.array([len(own) for own in averaging.times])
        totals = counts + averaging.past_count * (rows == rows[0])
        shares = price_of(product, self._generator.drivers).forwards(times) / totals.repeat(counts)
        yield from self._read(rows.repeat(counts), Rates(product, times, shares))
        if averaging.past_count:
            yield rows[0], 0, averaging.past_sum[0] / totals[0]

    def _looks(self, claim: Claim, needs: Needs) -> tuple[Indices, Indices, Array, Array]:
        """At each time at which a barrier is looked at: the claim's date, the level, and that level's two limits."""
        assert claim.barrier is not None
        barrier, times, drivers = claim.barrier, self._times, self._generator.drivers
        price = price_of(needs.barrier_product, drivers)
        if barrier.times is None:
            first, last = rows_of(times, np.array([barrier.start, min(barrier.end, claim.times[-1])]))
            places = np.arange(max(first, 1), last + 1)
            shifts = np.exp(_CONTINUITY * np.sqrt(self._step_variances(price.powers)[places - 1]))
        else:
            places = np.setdiff1d(rows_of(times, barrier.times[barrier.times <= claim.times[-1]]), 0)
            shifts = np.ones(len(places))
        dates, forwards = np.searchsorted(rows_of(times, claim.times), places), price.forwards(times[places])
        lower, upper = barrier.lower * shifts / forwards, barrier.upper / shifts / forwards
        return dates, self._levels(needs.barrier_product, places), lower, upper

    def _blurs(self, claim: Claim, needs: Needs) -> Array:
        """How unsure the gains up to each date are, for the moves of the price that interpolation leaves out."""
        price, (steps, along) = price_of(needs.products[0], self._generator.drivers), self._steps(claim.times)
        variances = self._step_variances(price.powers)[steps] * along * (1 - along) * price.forwards(claim.times) ** 2
        return np.asarray(_BLUR * np.sqrt(variances.cumsum()))

    def _steps(self, times: Array) -> tuple[Indices, Array]:
        """The step that holds each time, and how far along it that is."""
        places = np.interp(times, self._times, np.arange(len(self._times)))
        steps = np.minimum(places.astype(np.int64), len(self._times) - 2)
        return steps, places - steps

    def _step_variances(self, powers: Array) -> Array:
        """Of the log of a product of the drivers."""
        drivers = self._generator.drivers
        stds = powers[:, None] * np.sqrt(np.maximum(np.diff(drivers.variances(self._times)), 0.0))
        return np.asarray(np.abs((stds * (drivers.correlation @ stds)).sum(axis=0)))


def _can_be_drawn(claim: Claim) -> bool:
    return bool(claim.legs or claim.target)


def _terms(claim: Claim, blurs: Array) -> "Iterator[Terms]":
    from xlpricer.hedging.programme.sketch_kernel import Terms

    for date, notional in enumerate(claim.notionals.tolist()):
        terms = Terms(date == 0, notional)
        if barrier := claim.barrier:
            rebate, is_last = barrier.rebate / notional if notional else 0.0, date == len(claim.times) - 1
            terms = terms._replace(has_barrier=True, knocks_in=barrier.knocks_in)
            terms = (
                terms._replace(no_touch_rebate=rebate * is_last)
                if barrier.knocks_in
                else terms._replace(touch_rebate=rebate)
            )
        if target := claim.target:
            terms = terms._replace(
                target=target.remaining,
                counted=target.counted,
                weight=1.0 if target.weights is None else target.weights[date],
                in_part=target.last == "exact",
                in_full=target.last == "full",
                blur=blurs[date],
            )
        yield terms


def _rows(matrix: sparse.csr_array) -> "Rows":
    from xlpricer.hedging.programme.sketch_kernel import Rows

    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


def _stacked(pieces: list[Array]) -> Array:
    """By date, padded with pieces that have no side."""
    table = np.zeros((len(pieces), max(map(len, pieces), default=0), 4))
    for row, own in zip(table, pieces, strict=True):
        row[: len(own)] = own
    return table
