"""A book's risk, which is measured in pieces, by adjoints, on threads or on a cluster."""

from unittest import mock

import numpy as np
import pytest
from distributed import LocalCluster

from benchmarks import mixed_book
from tests.pde.markets import smile
from tests.sheet import cells, refusal
from udfs import cache
from xlpricer import LimitError, deals, pricing, risk
from xlpricer.deals import Levels
from xlpricer.market.joint.marginal import Marginal
from xlpricer.pricing import book as runner
from xlpricer.pricing.quoted import claims, contracts
from xlpricer.runtime import workers

MARKET = smile()
BOOK = [
    deals.call("EURUSD", strike=1.08, expiry=0.6, knock_out=Levels(None, 1.2)),
    deals.forward("EURUSD", strike=1.1, expiry=0.4),
    deals.put("EURUSD", strike=1.1, expiry=0.5, knock_in=Levels(1.02, None)),
    deals.tarf("EURUSD", strike=1.07, target=0.05, expiry=0.5, every="2M"),
    deals.digital_call("EURUSD", strike=1.11, expiry=0.7),
    deals.put("EURUSD", strike=1.09, expiry=0.5, average="1M"),
    deals.put("EURUSD", strike=1.09, expiry=0.3, exercise="american"),
]
PAGE = mixed_book.dealers_page(1)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(runner, "_LONGEST_PIECE", 0)


def figures(book):
    """With a column for each deal, on a market to which nothing has been calibrated yet."""
    pinned = risk.PinnedBook(book, smile(), currency="EUR")
    greeks = risk.deal_greeks(pinned)
    rows = [each for _, each in risk.quote_risk(pinned)] + list(risk.positions(pinned).values()) + [greeks.theta]
    for greek in (greeks.delta, greeks.gamma, greeks.vega, greeks.rho):
        rows += greek.values()
    return np.array(rows)


def test_a_deal_has_the_same_risk_in_a_book_as_alone():
    alone = np.hstack([figures([deal]) for deal in BOOK])
    assert figures(BOOK) == pytest.approx(alone, rel=1e-4, abs=1e-7)


def test_each_quotes_risk_in_another_currency_is_that_of_repricing():
    book = risk.PinnedBook(BOOK, MARKET, currency="EUR")
    for place, (quote, found) in list(enumerate(risk.quote_risk(book)))[::2]:
        up, down = (book.values(MARKET.with_quotes({place: quote.value + step})) for step in (1e-5, -1e-5))
        assert found == pytest.approx((up - down) / 2e-5, rel=0.01, abs=1e-3), quote.label


def test_the_deals_before_it_change_no_bit_of_a_deals_risk():
    assert figures(BOOK[::-1])[:, ::-1].tolist() == figures(BOOK).tolist()


def test_threads_and_a_cluster_give_the_same_bits(monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "1")
    on_one = figures(BOOK).tolist()
    monkeypatch.setenv("XLPRICER_THREADS", "3")
    assert figures(BOOK).tolist() == on_one
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as local:
        monkeypatch.setenv(workers.SCHEDULER_VARIABLE, local.scheduler_address)
        monkeypatch.setattr(claims.Frozen, "__init__", None)  # so that no engine can run here
        assert figures(BOOK).tolist() == on_one


@pytest.mark.parametrize("output", ["greeks", "all", "positions", "quotes", "scenarios"])
def test_no_deal_is_frozen_or_priced_twice(output):
    cache.clear()
    book = mixed_book.book({"barrier": 3, "vanilla": 2})
    with (
        mock.patch.object(claims.Frozen, "__init__", autospec=True, side_effect=claims.Frozen.__init__) as frozen,
        mock.patch.object(contracts, "value", side_effect=AssertionError),
    ):
        further = "; spot_shifts=1%" * (output == "scenarios")
        cells("DEAL_RISK", book, PAGE, mixed_book.CORR, None, f"{mixed_book.OPTIONS}; output={output}{further}")
    assert frozen.call_count == 3


def history():
    prices = np.exp(np.random.default_rng(1).normal(0, 0.005, (300, 3)).cumsum(axis=0)) * [1.085, 1.27, 150]
    return [list(mixed_book.PAIRS), *prices.tolist()]


@pytest.mark.parametrize(
    ("name", "tables", "options"),
    [
        *(("DEAL_PRICE", [PAGE], f"output={output}") for output in ("value", "table; errors=keep", "flows", "parts")),
        *(("DEAL_RISK", [PAGE], f"output={each}") for each in ("greeks", "all", "positions", "quotes", "scenarios")),
        ("DEAL_RISK", [PAGE], "errors=keep"),
        ("DEAL_EXPLAIN", [PAGE, PAGE], ""),
        ("DEAL_VAR", [PAGE, history()], ""),
    ],
)
def test_a_book_too_long_is_refused_before_any_deal_is_priced(name, tables, options):
    book, options = mixed_book.book({"tarf": 200, "barrier": 200}), f"{mixed_book.OPTIONS}; max_seconds=0.1; {options}"
    with mock.patch.object(claims.Frozen, "__init__", None), mock.patch.object(workers, "run", None):
        assert "max_seconds" in refusal(name, book, *tables, mixed_book.CORR, None, options)


def chain_of_pairs():
    """Four pairs in a row, with smiles at twelve expiries, and no quotes for their crosses."""
    rows = [["asset", "tenor", "spot", "rate", "vol", "rr25", "bf25"]]
    rows += [[code, None, None, 0.03, None, None, None] for code in ("NOK", "EUR", "USD", "SGD", "THB")]
    for pair, spot in {"EURNOK": 11.0, "EURUSD": 1.1, "USDSGD": 1.3, "SGDTHB": 26.0}.items():
        rows += [[pair, f"{month}M", spot, None, 0.08, -0.004, 0.002] for month in range(1, 13)]
    return rows


@pytest.mark.parametrize(
    ("crosses", "terms", "options", "is_refused"),
    [
        (["NOKTHB"], ("call", "1Y"), "max_seconds=5", True),
        (["NOKTHB"], ("call", "1Y"), "", False),
        (["NOKSGD"], ("call", "1Y"), "max_seconds=5", False),
        (["NOKSGD", "EURTHB"], ("call", "1Y"), "max_seconds=5", True),
        (["NOKSGD", "EURTHB"], ("call", "3M"), "max_seconds=5", False),
        (["NOKSGD"] * 20, ("call", "1Y"), "max_seconds=5", False),
        (["NOKTHB"], ("forward", "1Y"), "max_seconds=1", False),
        (["NOKTHB"], ("call", "1Y"), "max_seconds=1; model=flat", False),
    ],
)
def test_risk_by_quote_counts_each_unquoted_cross_before_any_price(crosses, terms, options, is_refused, monkeypatch):
    def pricing_begins(*_):
        raise runner.BookLimitError("deals", "admitted")

    monkeypatch.setattr("udfs.reports.deals.risk.measured", pricing_begins)
    monkeypatch.setattr(Marginal, "__init__", None)
    book = [["asset", "type", "expiry", "strike"], *([name, *terms, "ATMF"] for name in crosses)]
    reason = refusal("DEAL_RISK", book, chain_of_pairs(), 0.2, None, f"output=quotes; currency=USD; {options}")
    assert ("Quote the crosses' own vols" if is_refused else "admitted") in reason


def test_one_deal_too_long_is_refused_before_the_others_are_priced():
    daily = deals.script("EURUSD", expiry=10, every="1D", each_date="top = MAX(top, S1)", at_end="pay = top")
    with mock.patch.object(workers, "run", None), pytest.raises(LimitError, match=r"deal 3, .*max_seconds"):
        pricing.price_deals([BOOK[0], BOOK[2], daily], MARKET, paths=2**21)


def test_an_exposure_too_long_is_refused_before_the_deals_are_priced(monkeypatch):
    monkeypatch.setattr("udfs.reports.deals.exposure._NOTICEABLE_SECONDS", 0)
    monkeypatch.setattr(workers, "run", None)
    book, options = mixed_book.book({"barrier": 20}), f"{mixed_book.OPTIONS}; max_seconds=1; paths=65536"
    assert "max_seconds" in refusal("DEAL_EXPOSURE", book, PAGE, mixed_book.CORR, None, None, options)
