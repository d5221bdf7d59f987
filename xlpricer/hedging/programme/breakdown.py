"""A distribution of cash flows taken apart, by date and by asset."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.hedging.programme.attribution import Attribution
from xlpricer.hedging.programme.cover import covers, extremes
from xlpricer.hedging.programme.effort import Outcome
from xlpricer.hedging.programme.ledger import Ledger, Series, Source, with_and_without
from xlpricer.hedging.programme.periods import Periods
from xlpricer.hedging.programme.sampling import Sampler
from xlpricer.hedging.programme.statistics import (
    Estimate,
    Statistics,
    adding_up,
    errors_but_at_jumps,
    quantiles_and_jumps,
)
from xlpricer.hedging.programme.sums import Combine, Mix, View, as_they_are, so_far, with_the_rest
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array

_FAN_TOLERANCE = 0.01  # it is for a chart, and paths cannot be steered to all its quantiles at once
_MANY_ASSETS = 3  # the total's tail is then far from each one's, and steering to it only adds noise


class Pair(NamedTuple):
    """One row's statistics, and a bound on the error of each."""

    hedged: Statistics
    unhedged: Statistics
    error: float


class Fan(NamedTuple):
    """Quantiles of the cash flow up to each time, as [time, quantile], and a bound on each time's errors."""

    times: list[float]
    hedged: Array
    unhedged: Array
    errors: list[float]


class DateRisk(NamedTuple):
    """A period's cash flow. `time` is that of its last payment."""

    time: float
    hedged: Statistics
    unhedged: Statistics
    error: float


class AssetRisk(NamedTuple):
    """An asset's exposures and the deals on it. A share is its covariance with the total over the total's variance."""

    asset: str
    amount: float
    hedged: Statistics
    unhedged: Statistics
    error: float
    hedged_share: float
    unhedged_share: float


class HedgeRatio(NamedTuple):
    """An asset's expected exposure in one period, and how much of it is covered.

    The rates count the deals' cash and premiums. They are quoted as the market quotes the pair, and for a commodity in
    the reporting currency. Where nothing is exposed there are none. `most_delivered` is signed as `covered` is, and
    is the most that the deals deliver against the exposure at any price: more than that if they are leveraged.
    """

    asset: str
    time: float
    exposure: float
    covered: float
    ratio: float | None
    forward: float | None
    hedged_rate: float | None
    worst_rate: float | None
    unhedged_worst_rate: float | None
    most_delivered: float


def by_date(ledger: Ledger, sampler: Sampler, period: str, cumulative: bool, total: Pair) -> list[DateRisk]:
    ends, series = _dated(ledger, period, so_far if cumulative else as_they_are)
    pairs = _pairs(sampler, series, len(ends), total=None if cumulative else total)
    pairs = [*pairs[:-1], total] if cumulative else pairs
    return [DateRisk(end, *pair) for end, pair in zip(ends, pairs, strict=True)]


def fan(ledger: Ledger, sampler: Sampler, period: str, levels: Sequence[float]) -> Fan:
    ends, series = _dated(ledger, period, so_far)
    reader, rows = partial(quantiles_and_jumps, levels=levels), 2 * len(ends)
    outcome = Outcome(
        sampler, series, rows, sampler.sd, reader, steered=False, tolerance=_FAN_TOLERANCE, errors=errors_but_at_jumps
    )
    found = zip(*outcome.warned().estimates, strict=True)
    (figures, jumps), (errors, _) = (np.split(np.reshape(each, (2, len(ends), -1)), 2, axis=2) for each in found)
    return Fan(ends, figures[0], figures[1], np.maximum(errors, jumps).max(axis=(0, 2)).tolist())


def by_asset(ledger: Ledger, sampler: Sampler, total: Pair) -> list[AssetRisk]:
    with warnings.collected():  # of deals that a hedge ratio cannot count
        credit = Attribution(ledger, Periods(ledger, "month"), covers(ledger))
    paying = sorted({at for at, _ in ledger.claims} | {cash.deal for cash in ledger.cash})
    owners = [*(flow.asset for flow in ledger.flows), *(credit.subjects[at] for at in paying), *credit.offset_in]
    names = list(dict.fromkeys(owners))
    deals = credit.into(lambda name, _: names.index(name), len(names))
    series = _grouped([names.index(flow.asset) for flow in ledger.flows], deals, with_the_rest)
    pairs = _pairs(
        sampler, series, 2 * len(names) + 1, judged=len(names), total=total, steered=len(names) < _MANY_ASSETS
    )
    shares = zip(_shares([pair.hedged for pair in pairs]), _shares([pair.unhedged for pair in pairs]), strict=True)
    return [
        AssetRisk(name, sum(flow.expected for flow in ledger.flows if flow.asset == name), *pair, *share)
        for name, pair, share in zip(names, pairs, shares, strict=False)
    ]


def hedge_ratios(ledger: Ledger, sampler: Sampler, period: str) -> list[HedgeRatio]:
    periods, found = Periods(ledger, period), covers(ledger)
    exposed: dict[tuple[str, int], float] = defaultdict(float)
    worth: dict[tuple[str, int], float] = defaultdict(float)
    overall: dict[str, float] = defaultdict(float)
    for flow, place in zip(ledger.flows, periods.of_flows, strict=True):
        exposed[flow.asset, place] += flow.at_risk
        worth[flow.asset, place] += flow.at_risk * flow.forward
        overall[flow.asset] += flow.at_risk
    covered: dict[tuple[str, int], float] = defaultdict(float)
    for cover in (cover for own in found.values() for cover in own):
        for date, place in enumerate(periods.of_claims[cover.claim]):
            side = exposed.get((cover.asset, place)) or overall.get(cover.asset, 1.0)
            covered[cover.asset, place] += float(cover.of(side)[date])
    most: dict[tuple[str, int], float] = defaultdict(float)
    for name, claim, date, least, greatest in extremes(ledger):
        cell = name, periods.of_claims[claim][date]
        most[cell] -= least if (exposed.get(cell) or overall.get(name, 1.0)) > 0 else greatest
    credit = Attribution(ledger, periods, found)
    for cell, amount in credit.passed_on.items():
        covered[cell] -= amount
    order = list(dict.fromkeys([*overall, *found]))
    cells = sorted({*exposed, *covered}, key=lambda cell: (order.index(cell[0]), cell[1]))
    cells = [
        cell for cell in cells if cell[0] != ledger.currency and (exposed.get(cell) or covered[cell] or most[cell])
    ]
    pairs = _pairs(sampler, _at_expected_amounts(ledger, periods, credit, cells), len(cells)) if cells else []
    ratios = []
    for cell, (with_deals, without, _) in zip(cells, pairs, strict=True):
        (name, place), amount = cell, exposed.get(cell, 0.0)
        cash = worth[cell], with_deals.mean, with_deals.worst_case, without.worst_case
        forward, hedged, worst, unhedged = (_quoted(ledger, name, each / amount) if amount else None for each in cash)
        ratio = covered[cell] / amount if amount else None
        time = periods.ends[place]
        ratios.append(
            HedgeRatio(name, time, amount, covered[cell], ratio, forward, hedged, worst, unhedged, most[cell])
        )
    return ratios


def _at_expected_amounts(ledger: Ledger, periods: Periods, credit: Attribution, cells: list[tuple[str, int]]) -> Series:
    """The cash of each asset and period. What is already fixed is at no risk, so it is left out of the rates."""
    places, other = {cell: at for at, cell in enumerate(cells)}, len(cells)
    flows = [places.get((flow.asset, at), other) for flow, at in zip(ledger.flows, periods.of_flows, strict=True)]
    deals = credit.into(lambda name, period: places.get((name, period), other), other + 1, closed=other)

    def series(source: Source) -> View:
        exposures = source.amounts.at([flow.at_risk for flow in ledger.flows], flows, other + 1)
        hedges = source.deals(Mix(deals.prices[:other], deals.dates[:other]))
        return with_and_without(hedges, lambda block: exposures(block)[:other])

    return series


def _dated(ledger: Ledger, period: str, combine: Combine) -> tuple[list[float], Series]:
    """The periods' ends, and the cash in each."""
    periods = Periods(ledger, period)
    deals = ledger.grouped(periods.of_cash, periods.of_claims, len(periods.ends))
    return periods.ends, _grouped(periods.of_flows, deals, combine)


def _grouped(flows: Sequence[int], deals: Mix, combine: Combine) -> Series:
    """Given each flow's row among those of the deals."""

    def series(source: Source) -> View:
        hedges, exposures = source.deals(deals), source.amounts.into(flows, deals.dates.shape[0], combine)
        return with_and_without(lambda block: combine(hedges(block)), exposures)

    return series


def _pairs(
    sampler: Sampler,
    series: Series,
    count: int,
    judged: int | None = None,
    total: Pair | None = None,
    steered: bool = True,
) -> list[Pair]:
    """Of `count` hedged rows and as many unhedged.

    Only the first of each, if they are `judged`, meet the tolerance, and have means that add up to any `total`'s.
    """
    judged = judged or count
    rows = [first + at for first in (0, count) for at in range(judged)]

    def added_up(found: list[Estimate]) -> list[Estimate]:
        if total:
            for first, whole in ((0, total.hedged), (count, total.unhedged)):
                found[first : first + judged] = adding_up(found[first : first + judged], whole.mean)
        return found

    outcome = Outcome(sampler, series, 2 * count, sampler.sd, steered=steered, judged=rows, adjusted=added_up)
    found = outcome.warned().estimates
    return [
        Pair(hedged.statistics, unhedged.statistics, max(hedged.error, unhedged.error))
        for hedged, unhedged in zip(found[:count], found[count:], strict=True)
    ]


def _shares(rows: list[Statistics]) -> list[float]:
    """From the rows of `with_the_rest`: 2 cov(one, total) = var(total) + var(one) - var(the rest)."""
    *parts, total = rows
    own, rest = np.reshape([row.sd**2 for row in parts], (2, -1))
    if total.sd <= 1e-11 * sum(abs(row.mean) for row in parts[: len(own)]):
        return [0.0] * len(own)
    covariances = total.sd**2 + own - rest
    return list(map(float, covariances / covariances.sum()))


def _quoted(ledger: Ledger, name: str, price: float) -> float | None:
    """A currency's price the way round that its pair is quoted. A cross that is not on the page is above 1."""
    market = ledger.market
    if not market.is_currency(name) or name + ledger.currency in market.asset_names:
        return price
    if ledger.currency + name in market.asset_names or market.pair(name, ledger.currency).spot < 1:
        return 1 / price if price > 0 else None
    return price
