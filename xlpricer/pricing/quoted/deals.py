"""The prices of deals on a quoted market."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace

from xlpricer.deals import Contract, Deal, Fixings, resolve
from xlpricer.market import QuotedMarket
from xlpricer.pricing.quoted import contracts
from xlpricer.pricing.quoted.book import value_contracts
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.result import Result
from xlpricer.runtime import warnings
from xlpricer.runtime.errors import InputError

MAX_DEALS = 200_000


def price_deal(
    deal: Deal | Iterable[Deal],
    market: QuotedMarket,
    fixings: Fixings | None = None,
    *,
    model: str = "smile",
    currency: str | None = None,
    tolerance: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    mixing: float | None = None,
) -> Result:
    """The value of a deal, or the total of several, as of the market's date. The error is a bound.

    It is in `currency`, by default the one paid. `model` is smile, flat or vanna-volga. Under the smile, `mixing`
    runs from 0, local volatility, to 1, stochastic volatility. By default it is the page's, or 0.6 for a currency pair.

    >>> from xlpricer import deals
    >>> market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.05}, {"asset": "DAX", "spot": 100, "vol": 0.2}])
    >>> round(price_deal(deals.call("DAX", strike=100, expiry="1Y"), market).price, 4)
    10.4506
    """
    deals = [deal] if isinstance(deal, Deal) else list(deal)
    book, results = values(deals, market, fixings, Settings(model, tolerance, paths, seed, mixing), currency, True)
    reporting_currency(book, currency)
    return contracts.total(results)


def price_deals(
    deals: Iterable[Deal],
    market: QuotedMarket,
    fixings: Fixings | None = None,
    *,
    model: str = "smile",
    currency: str | None = None,
    tolerance: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    mixing: float | None = None,
) -> list[Result]:
    """Each deal's value, in `currency` or else in the one that it pays."""
    return values(list(deals), market, fixings, Settings(model, tolerance, paths, seed, mixing), currency, True)[1]


def reporting_currency(book: Iterable[Contract], currency: str | None) -> str:
    if currency:
        return currency.upper()
    paid = sorted({contract.currency for contract in book})
    if len(paid) > 1:
        raise InputError(
            "currency", f"the deals pay in {', '.join(paid)}. Say which to report in, as currency={paid[0]}."
        )
    return paid[0] if paid else ""


def resolved(deal: Deal, market: QuotedMarket, fixings: Fixings | None) -> tuple[Contract, list[str]]:
    """The contract, and the warnings about it."""
    with warnings.collected() as given:
        return resolve(deal, market, fixings), given


def reported(
    result: Result, contract: Contract, given: list[str], market: QuotedMarket, currency: str | None
) -> Result:
    """In the reporting currency, and with the warnings `given` so far."""
    if given:
        result = replace(result, warning=" ".join(dict.fromkeys([*given, *filter(None, [result.warning])])))
    if currency and currency != contract.currency and (result.price or result.error):
        return contracts.scaled(result, market.fx_today(contract.currency, currency))
    return result


def values(
    deals: Sequence[Deal],
    market: QuotedMarket,
    fixings: Fixings | None,
    settings: Settings,
    currency: str | None,
    judged: bool,
) -> tuple[list[Contract], list[Result]]:
    """Each deal's contract and value. The first that fails is raised, with its id or number."""
    book, notes, results = [], [], []
    for place, deal in enumerate(deals):
        with naming(deals, place):
            contract, given = resolved(deal, market, fixings)
        book.append(contract)
        notes.append(given)

    def fail(place: int, error: InputError) -> None:
        with naming(deals, place):
            raise error

    for place, outcome in enumerate(value_contracts(book, market, settings, judged, fail=fail)):
        with naming(deals, place):
            if isinstance(outcome, InputError):
                raise outcome
            results.append(reported(outcome, book[place], notes[place], market, currency))
    return book, results


def resolved_at(
    deals: Sequence[Deal], place: int, market: QuotedMarket, fixings: Fixings | None, argument: str = "deals"
) -> Contract:
    """The contract of one of the deals, which any refusal names."""
    with naming(deals, place, argument):
        return resolve(deals[place], market, fixings)


def name_of(deals: Sequence[Deal], place: int) -> str:
    """A deal's id, or else its number among all the deals."""
    return deals[place].id or str(place + 1)


def naming(deals: Sequence[Deal], place: int, argument: str = "deals") -> AbstractContextManager[None]:
    """Put the deal, and the `argument` that holds it, into any refusal. A lone one of "deals" needs neither."""
    return nullcontext() if argument == "deals" and len(deals) == 1 else named(name_of(deals, place), argument)


@contextmanager
def named(name: str, argument: str = "deals") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.argument == argument:
            raise
        raise type(error)(argument, f"deal {name}, {error}") from None
