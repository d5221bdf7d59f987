"""The total that a company has budgeted for: given outright, or as the rates at which its exposures were planned."""

import math
from collections.abc import Mapping, Sequence

from xlpricer.dates import currencies
from xlpricer.hedging.programme.exposures import forward_in, named
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.statistics import Statistics
from xlpricer.runtime import checks, slips
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

Budget = float | Mapping[str, float]

_FARTHEST_RATE = 3.0  # times the spot, or as far below it
_LIKE_A_RATE = 1e-3  # of the standard deviation


def total_at(rates: Mapping[str, float], ledger: Ledger) -> float:
    """Of the expected exposures, at pairs' rates and commodities' prices. The rest are at their forwards."""
    market, prices, used = ledger.market, dict[tuple[str, str], float](), set[frozenset[str]]()
    for name, rate in rates.items():
        try:
            pair = currencies.pair(name) or (named(market, name), market.asset(name).currency)
            spot = forward_in(market, *pair, 0.0)
        except InputError as error:
            raise InputError("budget", f"{error.problem} A rate is written like EURUSD 1.20.") from None
        if not 1 / _FARTHEST_RATE < checks.positive("budget", rate) / spot < _FARTHEST_RATE:
            slips.refuse("budget", f"{rate:g} is far from {name}, which is at {spot:.6g}. Quote it as the market does.")
        prices[pair] = rate
        if market.is_currency(pair[0]):
            prices[pair[1], pair[0]] = 1 / rate

    def price(name: str, delivery: float, passed: tuple[str, ...] = ()) -> float:
        ways = [to for of, to in prices if of == name and to not in passed]
        if name == ledger.currency:
            return 1.0
        if ways:
            to = ledger.currency if ledger.currency in ways else ways[0]
            used.add(frozenset((name, to)))
            return prices[name, to] * price(to, delivery, (*passed, name))
        if market.is_currency(name):
            return forward_in(market, name, ledger.currency, delivery)
        asset = market.asset(name)
        return float(asset.forward(delivery)) * price(asset.currency, delivery)

    total = math.fsum(flow.expected * price(flow.asset, flow.price.delivery or 0.0) for flow in ledger.flows)
    for pair in prices:
        if frozenset(pair) not in used:
            slips.refuse("budget", f"no exposure is converted from {pair[0]} to {pair[1]}. Check the name.")
    return total


def check_total(budget: float, unhedged: Statistics, totals: Sequence[Array]) -> None:
    """0 asks for the chance of a net outflow."""
    is_reached = min(each.min() for each in totals) <= budget <= max(each.max() for each in totals)
    is_far = not is_reached and abs(budget - unhedged.mean) > abs(unhedged.mean) / 2
    if budget and (is_far or abs(budget) < _LIKE_A_RATE * unhedged.sd):
        slips.refuse(
            "budget",
            f"{budget:,.12g} is far from any total cash flow, whose mean is {unhedged.mean:,.0f}. Give a total, or a "
            "rate with its pair, as budget=EURUSD 1.20. To limit a plan's premiums, use premium_budget=.",
        )
