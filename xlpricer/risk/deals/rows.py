"""Deals' risk in one call, as rows that a data frame takes as they are."""

from collections.abc import Iterable
from typing import Any

from xlpricer.deals import Deal, Fixings
from xlpricer.market import QuotedMarket
from xlpricer.pricing.quoted.deals import name_of
from xlpricer.risk.deals.greeks import greeks_from, greeks_measure
from xlpricer.risk.deals.pieces import BASE, warned
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.risk.deals.quote_risk import quote_risk

Row = dict[str, Any]


def greeks(
    deals: Deal | Iterable[Deal], market: QuotedMarket, fixings: Fixings | None = None, **settings: Any
) -> list[Row]:
    """A row for each deal: its id, value and plain derivatives. `settings` are the keywords of `pricing.price_deal`.

    >>> from xlpricer import deals
    >>> market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.05}, {"asset": "DAX", "spot": 100, "vol": 0.2}])
    >>> round(greeks(deals.call("DAX", strike=100, expiry="1Y"), market)[0]["delta DAX"], 4)
    0.6368
    """
    book = PinnedBook(deals, market, fixings, **settings)
    figures = warned(book, BASE, greeks_measure(book))
    found = greeks_from(book, figures)
    by_name = {"delta": found.delta, "gamma": found.gamma, "vega": found.vega, "rho": found.rho}
    columns = {"value": figures["base"]}
    columns |= {f"{greek} {name}": values for greek, each in by_name.items() for name, values in each.items()}
    columns |= {f"cega {first} {second}": values for (first, second), values in found.cega.items()}
    columns["theta"] = found.theta
    return [
        {"id": name_of(book.deals, at), "currency": book.currency}
        | {label: float(values[at]) for label, values in columns.items()}
        for at in range(len(book.deals))
    ]


def by_quote(
    deals: Deal | Iterable[Deal], market: QuotedMarket, fixings: Fixings | None = None, **settings: Any
) -> list[Row]:
    """A row for each quote of the page, with the derivative of the deals' total value by it."""
    return [
        {
            "asset": quote.asset,
            "tenor": None if quote.tenor is None else str(quote.tenor),
            "strike": quote.strike,
            "quote": quote.kind,
            "value": quote.value,
            "derivative": float(derivatives.sum()),
        }
        for quote, derivatives in quote_risk(PinnedBook(deals, market, fixings, **settings))
    ]
