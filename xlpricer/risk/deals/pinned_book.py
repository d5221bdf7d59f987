"""Deals with their tenors, strike words and initial prices fixed, ready to be valued on a moved market."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager

import numpy as np

from xlpricer.deals import Contract, Deal, Fixings, pinned, resolve
from xlpricer.market import QuotedMarket
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted.book import log_fx_changes
from xlpricer.pricing.quoted.deals import name_of, named, naming, reporting_currency
from xlpricer.pricing.quoted.repricing import BookRepricer
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.deals import dated
from xlpricer.risk.deals.moves import Move, bumps_of
from xlpricer.risk.deals.spot_tree import SpotTree
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property


class PinnedBook:
    """`model`, `tolerance`, `paths` and `seed` are those of `pricing.price_deal`. Every array has an entry per deal."""

    def __init__(
        self,
        deals: Deal | Iterable[Deal],
        market: QuotedMarket,
        fixings: Fixings | None = None,
        *,
        model: str = "smile",
        currency: str | None = None,
        tolerance: float | None = None,
        paths: int | None = None,
        seed: int | None = None,
        mixing: float | None = None,
        contracts: list[Contract] | None = None,
        dealt: Collection[str] | None = None,
    ) -> None:
        """A caller that has resolved the deals already gives their `contracts`. Nothing is priced yet.

        A piece of a larger book is told all the assets that are `dealt` there, so that it moves the same spots.
        """
        self.deals = [deals] if isinstance(deals, Deal) else list(deals)
        self.is_piece, self.dealt = dealt is not None, dealt or {name for each in self.deals for name in each.assets}
        self.market, self.fixings, self.settings = market, fixings, Settings(model, tolerance, paths, seed, mixing)
        self.contracts = contracts or self._resolved()
        self.currency = reporting_currency(self.contracts, currency)
        self.reprice = BookRepricer(self.contracts, market, self.settings)
        self._paid, self._paid_in = np.unique([each.currency for each in self.contracts], return_inverse=True)
        self.rates = self.rates_on(market)
        # What rounding can do to a difference of two values.
        self.rounding = 2e-15 * self.rates * [contract.scale for contract in self.contracts]
        self._pinned: dict[int, Deal] = {}

    def pinned(self, at: int) -> Deal:
        if at not in self._pinned:
            with warnings.collected():  # they were given when the deals were resolved
                self._pinned[at] = pinned(self.deals[at], self.market, self.fixings, self.contracts[at])
        return self._pinned[at]

    def bumped(self, move: Move) -> QuotedMarket:
        return bumps_of(self.market)(move)

    @cached_property
    def base(self) -> Array:
        return self.values(self.market)

    @cached_property
    def spots(self) -> SpotTree:
        return SpotTree(self.market, self.dealt, self.currency)

    @cached_property
    def _fixed_today(self) -> dict[int, list[str]]:
        """The deals with a fixing today, and the assets whose spots may stand for it."""
        found = {at: dated.fixed_today(contract, self.market) for at, contract in enumerate(self.contracts)}
        return {at: names for at, names in found.items() if names}

    def refixed(self, market: QuotedMarket) -> dict[int, Contract]:
        """The contracts that change with a move, since today's spot is one of their fixings."""
        with warnings.collected():  # they were given when the deals were resolved
            return {
                at: self.resolved_at(at, market, self.fixings)
                for at, names in self._fixed_today.items()
                if any(market.asset(name).spot != self.market.asset(name).spot for name in names)
            }

    def rates_on(self, market: QuotedMarket) -> Array:
        """From each paying currency to the reporting one."""
        return np.array([market.fx_today(str(paid), self.currency) for paid in self._paid])[self._paid_in]

    def values(self, market: QuotedMarket, only: Collection[int] | None = None) -> Array:
        """In the reporting currency. With `only`, the other deals' entries mean nothing."""
        return self.with_changed(market, self.refixed(market), only)

    def samples(self, market: QuotedMarket, only: Collection[int] | None = None) -> Array:
        """The same for a Greek, as [row, deal]. Any further rows are those of `montecarlo.samples`."""
        return self.with_changed(market, self.refixed(market), only, sampled=True)

    def changes(self, tangents: Tangents) -> Array:
        """The first-order changes in the values, as [move, row, deal]. NaN stands where one must be priced."""
        found = self.reprice.changes(tangents) * self.rates
        for at, names in self._fixed_today.items():
            found[np.any([tangents.log_spot(name) for name in names], axis=0), :, at] = np.nan
        if list(self._paid) != [self.currency]:
            rates = np.transpose([log_fx_changes(tangents, str(paid), self.currency) for paid in self._paid])
            found += rates[:, None, self._paid_in] * self.base
        return found

    def with_changed(
        self,
        market: QuotedMarket,
        changed: Mapping[int, Contract],
        only: Collection[int] | None = None,
        sampled: bool = False,
    ) -> Array:
        """The same, where the move has changed some of the contracts too."""
        wanted = set(self.reprice.engine_parts if only is None else only)
        values = self.reprice(market, wanted - changed.keys(), sampled)
        if places := [at for at in changed if only is None or at in only]:
            values[..., places] = self.changed_values(market, {at: changed[at] for at in places}, sampled)
        return values * self.rates_on(market)

    def changed_values(self, market: QuotedMarket, changed: Mapping[int, Contract], sampled: bool) -> Array:
        """Of these contracts alone, in their order and their paying currencies."""
        contracts = [changed.get(at) or Contract(each.deal, each.currency) for at, each in enumerate(self.contracts)]
        return self.reprice.as_changed(market, contracts, sampled)[..., list(changed)]

    def _resolved(self) -> list[Contract]:
        contracts = []
        for place, deal in enumerate(self.deals):
            with self.naming(place):
                contracts.append(resolve(deal, self.market, self.fixings))
        return contracts

    def resolved_at(self, at: int, market: QuotedMarket, fixings: Fixings | None) -> Contract:
        """One of the pinned deals on a moved market."""
        with self.naming(at):
            return resolve(self.pinned(at), market, fixings)

    def naming(self, at: int) -> AbstractContextManager[None]:
        return named(name_of(self.deals, at)) if self.is_piece else naming(self.deals, at)
