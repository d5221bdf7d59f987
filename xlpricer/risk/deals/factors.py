"""The prices and volatilities on which a deal's value depends."""

from typing import NamedTuple

from xlpricer.deals import Claim, Contract
from xlpricer.deals.claim import LegKind
from xlpricer.market import Asset, QuotedMarket
from xlpricer.market.joint import trees
from xlpricer.risk.deals.dated import fixed_today
from xlpricer.risk.deals.shocks import vols_behind


class Factors(NamedTuple):
    """None of the `prices` follows from the others. `vols` are the assets whose quoted volatilities matter."""

    prices: tuple[str, ...]
    vols: tuple[str, ...]


def factors_of(contract: Contract, market: QuotedMarket) -> Factors:
    """In the paying currency."""
    deal = contract.deal
    if not (contract.claims or contract.known or fixed_today(contract, market)):
        return Factors((), ())
    assets = [market.asset(name) for name in (*deal.assets, *filter(None, [deal.barrier_asset]))]
    conversions = [asset.currency + contract.currency for asset in assets if asset.currency != contract.currency]
    prices: tuple[str, ...] = ()
    for name in (*map(price_name, assets), *conversions * (deal.fx in ("composite", "converted"))):
        prices += (name,) * (trees.product(prices, name) is None)
    if all(map(is_linear, contract.claims)):
        return Factors(prices, ())
    moving = [asset.name for asset in assets] + conversions * (deal.fx != "converted")
    vols = {vol for name in moving for vol in vols_behind(market, name)}
    # A cross's volatility sets its legs' correlation.
    pairs = market.page.pairs
    codes = {code for name in vols for code in pairs.get(name, ())}
    vols |= {name for name, pair in pairs.items() if codes.issuperset(pair) and market.page.has(name, "vol")}
    return Factors(prices, tuple(sorted(vols)))


def price_name(asset: Asset) -> str:
    """A future moves with its strip."""
    return asset.name if asset.base else asset.factors[0][0]


def is_linear(claim: Claim) -> bool:
    is_outright = all(leg.kind >= LegKind.FORWARD for leg in claim.legs or ()) and claim.legs is not None
    return is_outright and not (claim.barrier or claim.exercise) and claim.fx in (None, "converted")
