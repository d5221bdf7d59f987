"""The deals with one counterparty, valued together on each path at later dates.

Paths and future values have local volatility, as any several prices do. Each deal's future values are then tied to its
price today, which may have stochastic volatility too, and has none of the paths' noise.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.closed import smile
from xlpricer.deals import Contract
from xlpricer.deals.claim import Claim
from xlpricer.deals.futures import on_front_month
from xlpricer.market import QuotedMarket
from xlpricer.market.futures.strip import Strip, quoted_name
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.montecarlo.paths.joint import Paying
from xlpricer.montecarlo.paths.simulation import stream_of
from xlpricer.montecarlo.sampling import power_of_two
from xlpricer.numerics.sobol import first_paths
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.script import no_value
from xlpricer.pricing.quoted.claims import in_own_currency
from xlpricer.pricing.quoted.contracts import known_value
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.risk.credit import grids, regressed
from xlpricer.risk.credit.life import Life, paying_of
from xlpricer.risk.credit.plain import Pool
from xlpricer.risk.credit.profile import Profile
from xlpricer.risk.credit.scenarios import Design, Scenarios, conversion
from xlpricer.risk.credit.schedule import distinct, owed, own_dates, unpaid
from xlpricer.risk.credit.terms import UNSECURED, Collateral
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

CONFIDENCE = 0.95
PATHS, MOST_PATHS = 8192, 32_768
_SPARE_SECONDS = 0.12  # that a simple netting set spends on more than the usual paths
MAX_DATES = 2_000
_BATCH_BYTES, _LEAST_BATCH = 512 * 1024**2, 2048  # each batch has its own regressions, so it must not be small
_ARRAYS_A_DEAL = 10  # of [time, path], while it is valued
_THREADS_BYTES = 256 * 1024**2  # for the deals that are valued side by side
_TAIL_PATHS = 20  # the fewest that lie beyond the PFE


class _Part(NamedTuple):
    """A claim that is not pooled. `rate` turns its currency into the reporting one today."""

    claim: Claim
    rate: float
    pays: Paying
    has_grid: bool


class _Exotic(NamedTuple):
    """One deal's parts, and their price together."""

    parts: list[_Part]
    price: float


class NettingSet:
    """Contracts with their `prices` in `currency`. It is valued on the `dates`, in years, or else on dates of its own.

    With `besides`, it is valued on both. `seconds` is about what its `profile` will take.
    """

    def __init__(
        self,
        book: Sequence[Contract],
        prices: Sequence[float],
        market: QuotedMarket,
        currency: str,
        settings: Settings = DEFAULT,
        dates: ArrayLike | None = None,
        besides: bool = False,
    ) -> None:
        self.value, self._currency, self._settings = math.fsum(prices), currency, settings
        self._model = Lognormal(market) if settings.model == "flat" else LocalVolatility(market)
        own, paying = own_dates(book, market, currency)
        self.times, self._paying = _chosen(own, dates, besides), paying
        # Today's value is known, and after the last payment there is none.
        self._is_simulated = (self.times > SAME_DATE) & (self.times < own[-1] + SAME_DATE)
        self._known: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._exotics: list[_Exotic] = []
        self._pools = self._sort(book, prices)
        with parallel.serial_blas():
            self._design = self._designed(self.times[self._is_simulated])
        self.paths, self._batches, self.seconds = self._effort()

    def profile(self, confidence: float = CONFIDENCE, collateral: Collateral = UNSECURED) -> Profile:
        if not 0.5 <= confidence < 1:
            raise InputError("confidence", f"{confidence:g} is out of range. Give from 50% to below 100%, such as 95%.")
        if self._design and (least := round(_TAIL_PATHS / (1 - confidence))) > self.paths:
            cure = f"Add paths={2 * power_of_two(least)}, or lower it"
            raise InputError("confidence", f"{confidence:.6g} is too far in the tail of {self.paths:,} paths. {cure}.")
        discounts = self._model.market.discount(self._currency, self.times)
        values = self.discounted_values() / discounts[:, None]
        return Profile.of(self.times, values, discounts, self._paying, confidence, collateral)

    def discounted_values(self) -> Array:
        """The net value as [time, path], in today's money. It includes what is fixed and not yet paid."""
        total, times = np.zeros((len(self.times), self.paths)), self.times[self._is_simulated]
        total[self.times <= SAME_DATE] = self.value
        later, stream = total[np.argmax(self._is_simulated) :][: len(times)], stream_of(self._settings.seed)
        with parallel.serial_blas():
            for ids in np.array_split(first_paths(self.paths), self._batches):
                scenarios = self._design.drawn(stream, ids) if self._design else None
                self._add_values(later[:, int(ids[0]) : int(ids[-1]) + 1], scenarios, times)
        if not np.isfinite(total.sum()):
            raise no_value("deals", "a payment has no value on some paths")
        return total

    def _add_values(self, total: Array, scenarios: Scenarios | None, times: Array) -> None:
        for code, cash in self._known.items():
            payments, amounts = np.array(cash).T
            rates = self._rates(code, scenarios)[scenarios.rows(times)] if scenarios else 1.0
            total += (unpaid(payments, times) @ amounts)[:, None] * rates
        if scenarios:
            for values in self._on_threads(scenarios, times):
                total[: len(values)] += values

    def _on_threads(self, scenarios: Scenarios, times: Array) -> Iterator[Array]:
        """The values of each pool and each other deal, in order. No more are under way than fit in memory."""
        work = [partial(pool.values, scenarios, times) for pool in self._pools]
        work += [partial(self._tied, exotic, scenarios, times) for exotic in self._exotics]
        room = max(int(_THREADS_BYTES / (8.0 * _ARRAYS_A_DEAL * len(times) * scenarios.count)), 1)
        # With few threads a wave may be longer, since only each deal's result waits.
        wave = room if parallel.thread_count() > room else _ARRAYS_A_DEAL * room
        for first in range(0, len(work), wave):
            yield from parallel.as_ready(lambda values: values(), work[first : first + wave])

    def _sort(self, book: Sequence[Contract], prices: Sequence[float]) -> list[Pool]:
        """Into known payments, a pool of the plain claims on each asset, and the rest."""
        model, market = self._model, self._model.market
        claims = [[in_own_currency(c, market) for c in each.claims if _pays(c)] for each in book]
        names = {name for own in claims for claim, _ in own for name in claim.assets}
        contracts = Counter(quoted_name(market.asset(name)) for name in names)
        plain: dict[str, list[tuple[Claim, float]]] = defaultdict(list)
        for contract, own, price in zip(book, claims, prices, strict=True):
            if not (own or contract.known):
                continue
            today, parts, pooled = market.fx_today(contract.currency, self._currency), [], []
            for paid in contract.known:
                amount = today * paid.amount * market.discount(contract.currency, paid.time)
                self._known[contract.currency].append((paid.time, amount))
            for claim, rate in own:
                if any(contracts[quoted_name(market.asset(name))] > 1 for name in claim.assets):
                    claim = on_front_month(claim, market)  # so that a strip's contracts are one driver
                if smile.has_formula(claim) and not isinstance(market.asset(claim.assets[0]), Strip):
                    pooled.append((claim, today * rate))
                    plain[claim.assets[0]].append(pooled[-1])
                else:
                    parts.append(self._part(claim, today * rate))
            if parts:
                price -= today * known_value(contract, model)
                price -= sum(rate * float(smile.Legs([claim]).values(model)[0][0]) for claim, rate in pooled)
                self._exotics.append(_Exotic(parts, price))
        return [Pool(own, model, self._currency) for own in plain.values()]

    def _part(self, claim: Claim, rate: float) -> _Part:
        has_grid = grids.supports(claim, self._model)
        return _Part(claim, rate, paying_of(claim, self._model, has_grid), has_grid)

    def _designed(self, times: Array) -> Design | None:
        """None if nothing moves."""
        model, parts = self._model, [part for exotic in self._exotics for part in exotic.parts]
        codes = [*self._known, *(part.claim.currency for part in parts)]
        assets = [asset for pool in self._pools for asset in pool.assets]
        assets += [asset for code in codes for asset in conversion(model, code, self._currency)]
        if not (len(times) and (assets or parts)):
            return None
        events = [times, *(pool.events(times) for pool in self._pools), *map(self._choices, parts)]
        return Design(model, self._currency, assets, [part.pays.needs for part in parts], np.concatenate(events))

    def _choices(self, part: _Part) -> Array:
        asset = self._model.market.asset(part.claim.assets[0])
        return grids.exercise_times(part.claim, asset) if part.has_grid else np.empty(0)

    def _effort(self) -> tuple[int, int, float]:
        """The paths, the batches in which they fit in memory, and their seconds. Cheap paths are more by default."""
        if self._design is None:
            return 1, 1, 0.0
        parts = [part for exotic in self._exotics for part in exotic.parts]
        each_date = costs.EXPOSURE_GRID_NS * (len(self._pools) + 1) + sum(
            costs.EXPOSURE_GRID_NS if part.has_grid else costs.EXPOSURE_REGRESSION_NS * len(part.claim.assets)
            for part in parts
        )
        each_path = 1e-9 * (self._design.nanoseconds + each_date * len(self.times))
        paths = self._settings.paths or power_of_two(np.clip(_SPARE_SECONDS / each_path, PATHS, MOST_PATHS))
        size = self._design.bytes_a_path + 8.0 * _ARRAYS_A_DEAL * len(self.times)
        batch = min(power_of_two(max(_BATCH_BYTES / size, _LEAST_BATCH)), paths)
        limits.check_memory("paths", size * batch + 8.0 * 4 * len(self.times) * paths, "Use fewer paths or dates")
        return paths, math.ceil(paths / batch), paths * each_path

    def _rates(self, code: str, scenarios: Scenarios) -> Array:
        return scenarios.levels(conversion(self._model, code, self._currency))

    def _tied(self, exotic: _Exotic, scenarios: Scenarios, times: Array) -> Array:
        """Its values, with the gap to its price spread over the paths by their size. It runs off as the deal does."""
        claims = [part.claim for part in exotic.parts]
        times = times[times < max(claim.payments.max() for claim in claims) + SAME_DATE]
        values, today = np.zeros((len(times), scenarios.count)), 0.0
        for part in exotic.parts:
            today += self._add_part(values, part, scenarios, times)
        # Until something can be paid, the mean value is the price.
        is_whole = times < min(map(_first_payment, exotic.parts)) + SAME_DATE
        gaps, sizes = exotic.price - np.where(is_whole, values.mean(axis=1), today), np.abs(values)
        most = np.maximum.accumulate(np.append(abs(today), sizes.mean(axis=1)))[1:]
        most = np.where(is_whole, sizes.mean(axis=1), most)
        sizes *= np.divide(gaps, most, out=np.zeros(len(times)), where=most > 0)[:, None]
        return np.asarray(values + sizes)

    def _add_part(self, total: Array, part: _Part, scenarios: Scenarios, times: Array) -> float:
        """Add its values at these times, and return that of today."""
        claim, rates = part.claim, self._rates(part.claim.currency, scenarios)
        before = times[times < claim.times[-1] - SAME_DATE]
        life = Life(claim, part.pays, self._model, scenarios, distinct(before, self._choices(part)))
        ahead, today = grids.values(life, self._model) if part.has_grid else regressed.values(life, rates)
        values = np.zeros_like(total)
        values[: len(before)] = ahead[np.searchsorted(life.times, before - SAME_DATE)]
        for time, date in np.argwhere(owed(life.dated.times, life.dated.payments, times)):
            values[time] += life.cash[date]
        values *= part.rate
        total += values if claim.currency == self._currency else values * rates[scenarios.rows(times)]
        return today * part.rate


def _chosen(own: Array, dates: ArrayLike | None, besides: bool) -> Array:
    if dates is None:
        return own
    given = np.atleast_1d(np.asarray(dates, np.float64))
    if len(given) > MAX_DATES:
        raise LimitError("dates", f"{len(given):,} are too many. Give at most {MAX_DATES:,}.")
    if not len(given) or not ((given >= 0) & (given <= limits.MAX_YEARS)).all():
        raise InputError("dates", f"give some from today on, and within {limits.MAX_YEARS:g} years.")
    return distinct(own, given[given < own[-1]]) if besides else distinct(given)


def _pays(claim: Claim) -> bool:
    return bool(claim.notionals.any() or (claim.barrier and claim.barrier.rebate))


def _first_payment(part: _Part) -> float:
    claim, barrier = part.claim, part.claim.barrier
    first = claim.exercise.start if claim.exercise else float(part.pays.dated.payments.min())
    return min(first, barrier.start) if barrier and barrier.rebate and not barrier.knocks_in else first
