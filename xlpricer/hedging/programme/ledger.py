"""Every cash flow of the exposures and the deals, on one set of paths."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from xlpricer.deals import Contract, Payment
from xlpricer.deals.futures import on_front_month, without_rolls
from xlpricer.hedging.programme.amounts import Amounts
from xlpricer.hedging.programme.assumptions import Assumptions
from xlpricer.hedging.programme.early import Held, drawn
from xlpricer.hedging.programme.exposures import Exposure, clock_of, dated
from xlpricer.hedging.programme.sums import Mix, View, scaling, summing
from xlpricer.hedging.programme.vanillas import Vanillas, is_vanilla
from xlpricer.market import QuotedMarket
from xlpricer.market.futures.strip import quoted_name
from xlpricer.montecarlo.paths.joint import Block, Joint, Observation
from xlpricer.montecarlo.regression import laid_out, paying
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array


class Source(Protocol):
    """A ledger, or its sketch. A path takes `dimensions` draws and about `nanoseconds`, and has `width` prices.

    It `is_complete` if it leaves no deal out.
    """

    amounts: Amounts
    dimensions: int
    is_complete: bool
    nanoseconds: float

    @property
    def width(self) -> int: ...

    def block(self, normals: Array) -> Block:
        """From a row of `normals` for each of the `dimensions`. The first are for the amounts."""

    def deals(self, mix: Mix) -> View: ...


Series = Callable[[Source], View]


class Cash(NamedTuple):
    """A deal's payment that is already fixed, or its premium. `row` is that of its currency's price."""

    deal: int
    time: float
    row: int
    amount: float
    is_premium: bool


class Ledger:
    """Exposures and contracts beside a market. Amounts on paths are in the reporting currency."""

    is_complete = True

    def __init__(
        self, exposures: Iterable[Exposure], book: Sequence[Contract], market: QuotedMarket, assumptions: Assumptions
    ) -> None:
        self.book, self.market, self.assumptions, self.currency = book, market, assumptions, assumptions.currency
        owners = [at for at, contract in enumerate(book) for claim in contract.claims if claim.notionals.any()]
        claims = [
            on_front_month(without_rolls(claim, market) if claim.exercise else claim, market)
            for contract in book
            for claim in contract.claims
            if claim.notionals.any()
        ]
        fixed: dict[str, set[float]] = defaultdict(set)
        for claim in claims:
            for asset in map(market.asset, claim.assets):
                for name in (asset.base, asset.currency) if asset.base else (quoted_name(asset),):
                    fixed[name].update(claim.times.tolist())
        self.flows = dated(exposures, market, self.currency, fixed, assumptions.past == "paid")
        claims = drawn(claims, self.flows, market, self.currency)
        rowed = [laid_out(claim, market) if claim.has_choice else claim for claim in claims]
        self.claims = list(zip(owners, rowed, strict=True))
        self._firsts = list(accumulate((len(claim.times) for claim in rowed), initial=0))
        self._observed: dict[Observation, int] = {}
        self.rows = [self._row(flow.price) for flow in self.flows]
        self.one = self._row(Observation(self.currency, 0.0, 0.0))
        self.cash = [cash for at, contract in enumerate(book) for cash in self._cash(at, contract)]
        simple = {number: (claim, self.dates_of(number)) for number, claim in enumerate(claims) if is_vanilla(claim)}
        self.scripted = [number for number in range(len(claims)) if number not in simple]
        self.vanillas = Vanillas(simple.values(), market, self._row)
        self._held = {at: Held(rowed[at], market, self._row) for at in self.scripted if Held.suits(claims[at])}
        self.cross_rows = self._cross_rows()
        self.observed = len(self._observed)
        self.width = max(self.observed, self.vanillas.options)
        self._reading = scaling([1.0] * self.observed)
        self.amounts = Amounts(self.flows, self._reading[self.rows], assumptions.forecast_corr)
        names = dict.fromkeys([*(flow.asset for flow in self.flows), *fixed, *(each.currency for each in book)])
        model = Settings(assumptions.model, mixing=assumptions.mixing).law(market)
        with parallel.serial_blas():
            others = [paying(claims[number], model) for number in self.scripted]
            drifts = assumptions.excess_drifts(market, names)
            self.joint = Joint(model, self.currency, others, list(self._observed), drifts)
        # That of its paths, which have local volatility where several prices move together.
        self.mixing = assumptions.mixing if self.joint.is_stochastic else 0.0
        self.dimensions = self.joint.dimensions + self.amounts.draws
        choices = [claim for claim in rowed if claim.has_choice]
        self._setup_seconds = costs.PROGRAMME_RULE_SECONDS * len(choices)
        self.nanoseconds = (
            self.joint.nanoseconds
            + costs.PROGRAMME_FLOW_NS * (self.observed + self.vanillas.options + 2 * self.amounts.draws)
            + costs.PROGRAMME_CHOICE_NS * sum(len(claim.times) for claim in choices)
        )

    def block(self, normals: Array) -> Block:
        return self.joint.block(normals[self.amounts.draws :], normals[: self.amounts.draws])

    def deals(self, mix: Mix) -> View:
        vanillas, shares = self.vanillas.into(mix, self._reading), mix.dates.T.tocsr()
        parts = []  # for each claim, the rows that it adds to, and how much of each of its dates
        for dates in map(self.dates_of, self.scripted):
            own = shares[dates.start : dates.stop]
            parts.append((rows := np.unique(own.indices), own[:, rows].T.tocsr()))

        def sums(block: Block) -> Array:
            totals = vanillas(block.prices)
            for at, (number, (rows, weights)) in enumerate(zip(self.scripted, parts, strict=True)):
                payments, held = block.payments(at), self._held.get(number)
                totals[rows] += weights @ (held.payments(payments, block.prices) if held else payments)
            return totals

        return sums

    def unhedged(self, source: Source) -> View:
        return source.amounts.into([0] * len(self.flows), 1)

    def totals(self, source: Source) -> View:
        """Hedged, then unhedged."""
        return with_and_without(source.deals(self.by_deal([0] * len(self.book), 1)), self.unhedged(source))

    def dates_of(self, claim: int) -> range:
        """The numbers of a claim's dates, among those of all."""
        return range(self._firsts[claim], self._firsts[claim + 1])

    def by_deal(self, groups: Sequence[int], count: int) -> Mix:
        """Each contract's total, less its premium, added to the row of its group."""
        claims = [[groups[at]] * len(claim.times) for at, claim in self.claims]
        return self.grouped([groups[cash.deal] for cash in self.cash], claims, count)

    def grouped(self, cash: Sequence[int], claims: Sequence[Sequence[int]], count: int) -> Mix:
        """The deals' cash in `count` rows, given the row of each of the `cash`, and of each date of the `claims`."""
        return Mix(summing(cash, count) @ self.cash_amounts(), summing([row for own in claims for row in own], count))

    def cash_amounts(self) -> sparse.csr_array:
        """The fixed payments and premiums, a row each, as amounts of the observed prices."""
        return summing([cash.row for cash in self.cash], self.observed, [cash.amount for cash in self.cash]).T.tocsr()

    def check_work(self, rows: int, paths: int) -> None:
        limits.check_memory("paths", 8.0 * rows * paths, "Use fewer paths, or longer periods")
        limits.check_time("paths", self._setup_seconds + seconds(self, rows, paths), "Use fewer paths, deals or dates")

    def _row(self, observation: Observation) -> int:
        return self._observed.setdefault(observation, len(self._observed))

    def _cross_rows(self) -> dict[tuple[int, str], list[int]]:
        """For each claim that deals a cross, and each of its two currencies, that one's price on each date."""
        found = {}
        for number, (_, claim) in enumerate(self.claims):
            asset, dates = self.market.asset(claim.assets[0]), np.transpose([claim.times, claim.payments]).tolist()
            is_cross = len(claim.assets) == 1 and self.currency not in (asset.base, asset.currency)
            if asset.base and is_cross and claim.fx in (None, "converted"):
                for code in (asset.base, asset.currency):
                    found[number, code] = [self._row(Observation(code, *date)) for date in dates]
        return found

    def _cash(self, at: int, contract: Contract) -> list[Cash]:
        def cash(payment: Payment, is_premium: bool) -> Cash:
            time = max(payment.time, 0.0)
            fixing = clock_of(self.market, contract.currency, self.currency).for_delivery(time)
            row = self._row(Observation(contract.currency, max(fixing.time, 0.0), time))
            return Cash(at, time, row, payment.amount, is_premium)

        is_live = contract.claims or contract.known
        premium = [cash(contract.premium, True)] if contract.premium and is_live else []
        return premium + [cash(payment, False) for payment in contract.known]


def seconds(source: Source, rows: int, paths: int) -> float:
    """What it takes to simulate so many series."""
    return 1e-9 * (source.nanoseconds + costs.PROGRAMME_SERIES_NS * rows) * paths


def with_and_without(deals: View, exposures: View) -> View:
    """The hedged rows, and then the unhedged."""

    def both(block: Block) -> Array:
        unhedged = exposures(block)
        return np.vstack([unhedged + deals(block), unhedged])

    return both
