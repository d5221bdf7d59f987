"""Rows that are valued a column at a time end as they do one by one."""

import random
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import mixed_book
from tests.sheet import cells
from udfs import cache
from udfs.reports.deals import book as books
from udfs.reports.deals.lots import valued_lots
from udfs.values import CallError, CellError

PAGE = mixed_book.dealers_page(1)
# Each column's usual cells, and then its odd ones.
COLUMNS = {
    "type": (["call", "forward"], ["put", "digital put", "straddle", None]),
    "asset": (["EURUSD"], ["eur/usd", "GBPUSD", "USDEUR", "EURGBP", "USDCHF", None]),
    "strike": ([1.05, 1.085, 1.1234], [1.3, "1.1", 108.5, 0.92, 0.0, -1.1, "25C", "ATMF", True, None]),
    "expiry": (
        ["2026-09-02", "2027-01-15", "6M", 0.75, 1.0, 46300.0],
        ["2026-03-03", "2026-03-02", "2026-02-27", 90.0, True, "?"],
    ),
    "notional": ([1e6, 2.5e5], [-1e6, 0.0, "2m", "USD 1m", CellError("#N/A"), None]),
    "side": (["buy", "sell"], ["short", None]),
    "delivery": ([None], ["2027-06-30", "2027-07-30", "2026-04-01"]),
    "trade date": (["2026-01-15", "2026-02-02"], ["2026-06-01", None]),
    "start": ([None], ["2026-01-05", "2026-06-01"]),
    "premium": ([0.0, 1500.0, 900.0], ["EUR 900", None]),
    "notional currency": (["USD", "EUR"], ["JPY"]),
    "dealt currency": (["USD", "EUR"], ["JPY"]),
    "id": (["A", "B", 7.0], [True, None]),
    "position": (["long"], ["short", -1.0]),
    "status": (["live"], ["cancelled"]),
    "knock out": ([None], ["above 1.0"]),
}


def outcome(table, options, lots, name="DEAL_PRICE"):
    cache.clear()
    warned = []
    with mock.patch.object(books, "valued_lots", lots):
        try:
            arguments = table, PAGE, mixed_book.CORR, None, f"{mixed_book.OPTIONS}; {options}"
            found = cells(name, *arguments, on_warning=warned.append)
            return [*(cell for row in found for cell in row), *warned]
        except CallError as error:
            return [error.reason]


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 2**30), st.sampled_from([0.0, 0.01, 0.05]), st.sets(st.sampled_from(list(COLUMNS)[5:])))
def test_each_rows_value_refusal_and_warning_are_the_same_in_a_lot(seed, odd, further):
    draw, header = random.Random(seed), [name for at, name in enumerate(COLUMNS) if at < 5 or name in further]
    table = [header, *([draw.choice(COLUMNS[name][draw.random() < odd]) for name in header] for _ in range(120))]
    for options in ("output=table; errors=keep", "output=error", "by=asset; errors=keep"):
        one_by_one = outcome(table, options, lambda *_: [])
        assert outcome(table, options, valued_lots) == [
            pytest.approx(cell, rel=1e-12, abs=1e-8) if type(cell) is float else cell for cell in one_by_one
        ]


@pytest.mark.parametrize("further", [{}, {"notional currency": "USD"}, {"delivery": "2028-06-30", "premium": 5.0}])
def test_a_lot_resolves_only_its_first_row(further):
    terms = {"type": "put", "asset": "EURUSD", "side": "sell"} | further
    rows = [[*terms.values(), 1.05 + at / 1000, f"{1 + at % 12}M", 1e5 * (1 + at)] for at in range(60)]
    table = [[*terms, "strike", "expiry", "notional"], *rows]
    one_by_one = outcome(table, "output=table", lambda *_: [])
    with mock.patch.object(books, "resolve", side_effect=AssertionError):
        assert outcome(table, "output=table", valued_lots) == one_by_one
    assert len(one_by_one) == 5 * 61 and max(one_by_one[6::5]) < 0


def test_the_risk_by_quote_of_lots_is_that_of_their_rows():
    table = mixed_book.book({"forward": 40, "vanilla": 80, "barrier": 2})
    in_lots, one_by_one = (outcome(table, "output=quotes", lots, "DEAL_RISK") for lots in (valued_lots, lambda *_: []))
    assert len(in_lots) > 800 and in_lots[6::4] == one_by_one[6::4]
    assert in_lots[7::4] == pytest.approx(one_by_one[7::4], rel=1e-9, abs=1.0)


@pytest.mark.parametrize("output", ["greeks", "all", "positions", "scenarios; vol_shifts=0,1%"])
def test_the_total_risk_of_lots_is_that_of_their_rows_also_where_one_fixes_tomorrow(output):
    table = mixed_book.book({"forward": 40, "vanilla": 80})
    for row, day in zip(table[100:], ["2026-03-02", "2026-03-03", "2026-03-04"] * 3, strict=False):
        row[table[0].index("expiry")] = day
    one_by_one = outcome(table, f"output={output}", lambda *_: [], "DEAL_RISK")
    with mock.patch.object(books, "resolve", wraps=books.resolve) as resolve:
        in_lots = outcome(table, f"output={output}", valued_lots, "DEAL_RISK")
    assert resolve.call_count < 20 and len(in_lots) > 7
    assert in_lots == [pytest.approx(cell, rel=1e-6, abs=0.01) if type(cell) is float else cell for cell in one_by_one]


def test_one_strike_in_other_units_is_refused_amid_thousands_that_are_sound():
    table = mixed_book.book({"vanilla": 3_000})
    table[1_501][table[0].index("strike")] *= 100
    for name in ("DEAL_PRICE", "DEAL_RISK"):
        (reason,) = outcome(table, "", valued_lots, name)
        assert "row 1502 (id D1500), strike" in reason and "accept=strike" in reason
