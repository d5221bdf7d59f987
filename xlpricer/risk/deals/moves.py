"""Moves of a quoted market. Each is a plain description, and none can break a triangle of exchange rates."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from xlpricer.deals import Contract
from xlpricer.deals.claim import Barrier
from xlpricer.market import Quote, QuotedMarket
from xlpricer.market.carry import route
from xlpricer.market.page import Page

_PRICE_KINDS = ("spot", "forward", "future")
_MOST_BUMPS = 256


@dataclass(frozen=True)
class Move:
    """`prices` multiply a currency's worth against all others, or an asset's spot, outright forwards and futures.

    `vols`, `rates` and `corr` are added to an asset's volatilities, a currency's zero rates and a correlation.
    Forward points stay as quoted, unless the move is `by_parity` or their pair is a side of a quoted triangle. They
    then follow the spot and the two rates, by covered interest parity.
    """

    prices: Mapping[str, float] = field(default_factory=dict)
    vols: Mapping[str, float] = field(default_factory=dict)
    rates: Mapping[str, float] = field(default_factory=dict)
    corr: Mapping[tuple[str, str], float] = field(default_factory=dict)
    by_parity: bool = False

    def __hash__(self) -> int:
        return hash(tuple(frozenset(each.items()) for each in (self.prices, self.vols, self.rates, self.corr)))

    def on(self, market: QuotedMarket) -> QuotedMarket:
        page, rates = market.page, dict(self.rates)
        if self.prices or rates:
            following = frozenset(page.pairs) if self.by_parity else sides_of_triangles(page)
            factors = {name: self.factor(page, name) for name in page.assets}
            # A curve that forwards imply gets its shift from them.
            implied = {code for code, pair in market.carry.implied_by.items() if _has_forwards(page, pair, following)}
            felt = _felt_shifts(market, rates, implied)
            carries = {name: felt.get(name[3:], 0.0) - felt.get(name[:3], 0.0) for name in following}
            rates = {code: shift for code, shift in rates.items() if code not in implied}
            market = with_prices(market, factors, carries)
        if self.vols or rates or self.corr:
            market = market.shifted(vols=self.vols, rates=rates, corr=self.corr)
        return market

    def factor(self, page: Page, name: str) -> float:
        """What one of the page's assets is multiplied by."""
        if pair := page.pairs.get(name):
            return self.prices.get(pair[0], 1.0) / self.prices.get(pair[1], 1.0)
        return self.prices.get(name, 1.0)


@lru_cache(maxsize=2)
def bumps_of(market: QuotedMarket) -> Callable[[Move], QuotedMarket]:
    """`Move.on` for the small moves of Greeks. Every piece of a book, and every deal on a sheet, shares them."""
    return lru_cache(maxsize=_MOST_BUMPS)(lambda move: move.on(market))


def with_prices(market: QuotedMarket, factors: Mapping[str, float], carries: Mapping[str, float]) -> QuotedMarket:
    """With each asset's prices multiplied. A pair in `carries` has its points multiplied too, and that added carry."""
    values = {}
    for place, quote in enumerate(market.quotes):
        factor, carry = factors.get(quote.asset, 1.0), carries.get(quote.asset)
        is_scaled = quote.kind in _PRICE_KINDS or (quote.kind == "points" and carry is not None)
        if is_scaled and (factor != 1.0 or carry):
            values[place] = factor * (_carried(market, quote, carry) if carry and quote.kind != "spot" else quote.value)
    return market.with_quotes(values) if values else market


def has_price(page: Page, name: str) -> bool:
    return page.has(name, "spot", "future")


@lru_cache(maxsize=8)
def sides_of_triangles(page: Page) -> frozenset[str]:
    """The pairs whose spot or forwards the other pairs' also give."""
    priced = {name for name in page.pairs if page.has(name, "spot", "points", "forward")}
    return frozenset(name for name in priced if route(page, priced - {name}, *page.pairs[name]))


def _has_forwards(page: Page, pair: str, among: frozenset[str]) -> bool:
    return pair in among and page.has(pair, "points", "forward")


def _felt_shifts(market: QuotedMarket, shifts: Mapping[str, float], independent: set[str]) -> dict[str, float]:
    """A curve that is implied by points that stay takes the shift of the pair's other curve, besides its own."""
    felt = dict(shifts)
    for code, pair in market.carry.implied_by.items():
        if code not in independent and market.page.has(pair, "points", "forward"):
            other = pair[3:] if pair[:3] == code else pair[:3]
            felt[code] = felt.get(code, 0.0) + felt.get(other, 0.0)
    return felt


def _carried(market: QuotedMarket, quote: Quote, carry: float) -> float:
    """A forward or its points, with so much more carry a year from the spot date on."""
    asset = market.asset(quote.asset)
    years = max(market.page.time(quote) - asset.clock.spot_time, 0.0)
    gain = market.page.outright(quote, asset.spot) * math.expm1(carry * years)
    return quote.value + (gain / asset.pip if quote.kind == "points" else gain)


def live_barriers(contract: Contract) -> list[Barrier]:
    """Those that a move of the spot would touch at once."""
    return [each for claim in contract.claims if (each := claim.barrier) and each.times is None and each.start <= 0]


def is_touched(contract: Contract, market: QuotedMarket) -> bool:
    return any(not each.lower < market.asset(each.asset).spot < each.upper for each in live_barriers(contract))
