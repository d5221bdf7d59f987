"""Cash flow at risk: the distribution of the plain sum of dated exposures and deals, in one currency."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.deals import Contract, Deal, Fixings
from xlpricer.hedging.programme import breakdown
from xlpricer.hedging.programme.assumptions import Assumptions
from xlpricer.hedging.programme.breakdown import AssetRisk, DateRisk, Fan, HedgeRatio, Pair
from xlpricer.hedging.programme.budget import Budget, check_total, total_at
from xlpricer.hedging.programme.effort import Outcome
from xlpricer.hedging.programme.exposures import Exposure
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.sampling import Sampler
from xlpricer.hedging.programme.statistics import Statistics, quantiles
from xlpricer.market import QuotedMarket
from xlpricer.pricing.quoted.deals import resolved_at
from xlpricer.runtime import checks
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_OUTSIDE = 0.001  # the chance beyond each end of a histogram, which its end bins take in


class Histogram(NamedTuple):
    """The chance that the total is in each bin."""

    centres: Array
    hedged: Array
    unhedged: Array


class CashFlowRisk:
    """The total cash flow with the deals and without them. Each part is simulated when it is first asked for."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._ledger, self._ledger.totals)

    @cached_property
    def _totals(self) -> Outcome:
        return Outcome(self._sampler, self._ledger.totals, 2)

    @property
    def hedged(self) -> Statistics:
        return self._totals.warned().estimates[0].statistics

    @property
    def unhedged(self) -> Statistics:
        return self._totals.warned().estimates[1].statistics

    @property
    def error(self) -> float:
        """A bound on the sampling error of each of those statistics."""
        return max(estimate.error for estimate in self._totals.warned().estimates)

    @property
    def paths(self) -> int:
        """Those on which every deal was followed in full."""
        return self._totals.warned().paths

    def probability_below(self, budget: Budget) -> tuple[float, float]:
        """Hedged, then unhedged. The budget is a total, or the rates that give one, as {"EURUSD": 1.20}."""
        samples = [self._totals.warned().sample(row) for row in range(2)]
        if isinstance(budget, Mapping):
            level = total_at(budget, self._ledger)
        else:
            check_total(level := checks.number("budget", budget), self.unhedged, [values for values, _ in samples])
        below = ((values < level - 1e-9 * abs(level), weights) for values, weights in samples)
        hedged, unhedged = (1.0 if row.all() else float(weights[row].sum().clip(0.0, 1.0)) for row, weights in below)
        return hedged, unhedged

    def histogram(self, bins: int = 40) -> Histogram:
        count = checks.whole("bins", bins, 2, 1000)
        samples = [self._totals.warned().sample(row) for row in range(2)]
        ends = [
            end
            for values, weights in samples
            for end in quantiles(values, np.abs(weights) / np.abs(weights).sum(), [_OUTSIDE, 1 - _OUTSIDE])
        ]
        low, high = min(ends), max(ends)
        margin = 0.0 if high - low > 1e-9 * abs(high) else max(1e-3 * abs(high), 1.0)
        edges = np.linspace(low - margin, high + margin, count + 1)
        chances = [
            np.histogram(values.clip(edges[0], edges[-1]), count, (edges[0], edges[-1]), weights=weights)[0].clip(0.0)
            for values, weights in samples
        ]
        return Histogram((edges[1:] + edges[:-1]) / 2, *(each / each.sum() for each in chances))

    def by_date(self, period: str = "month", cumulative: bool = False) -> list[DateRisk]:
        """Each day's, week's, month's, quarter's or year's cash flow, or all that is paid up to its end."""
        return breakdown.by_date(self._ledger, self._sampler, period, cumulative, self._total())

    def fan(self, levels: Sequence[float] = QUANTILES, period: str = "month") -> Fan:
        levels = [checks.between("quantiles", level, 0.001, 0.999) for level in levels]
        return breakdown.fan(self._ledger, self._sampler, period, levels)

    def by_asset(self) -> list[AssetRisk]:
        return breakdown.by_asset(self._ledger, self._sampler, self._total())

    def hedge_ratios(self, period: str = "month") -> list[HedgeRatio]:
        return breakdown.hedge_ratios(self._ledger, self._sampler, period)

    def _total(self) -> Pair:
        return Pair(self.hedged, self.unhedged, self.error)


def cash_flow_risk(
    exposures: Iterable[Exposure],
    deals: Iterable[Deal | Contract],
    market: QuotedMarket,
    assumptions: Assumptions,
    fixings: Fixings | None = None,
) -> CashFlowRisk:
    """Each cash flow is converted on its own date, and premiums are taken off. Nothing is discounted.

    >>> rows = [{"asset": "USD", "rate": 0.04}, {"asset": "EUR", "rate": 0.04}]
    >>> market = QuotedMarket.from_rows([*rows, {"asset": "EURUSD", "spot": 1.25, "vol": 0.1}])
    >>> risk = cash_flow_risk([Exposure("1Y", "USD", 1000)], [], market, Assumptions("EUR"))
    >>> round(risk.unhedged.mean), round(risk.unhedged.sd)
    (800, 80)
    """
    given = list(deals)
    sheets = [each.deal if isinstance(each, Contract) else each for each in given]
    book = [
        each if isinstance(each, Contract) else resolved_at(sheets, at, market, fixings)
        for at, each in enumerate(given)
    ]
    return CashFlowRisk(Ledger(exposures, book, market, assumptions))
