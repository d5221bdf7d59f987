"""DEAL_EXPOSURE as a sheet calls it."""

from datetime import date

import pytest

from tests.sheet import cells, refusal, warnings_of
from udfs import cache
from udfs.serials import serial
from udfs.values import CellError

PAGE = [["asset", "rate", "spot", "vol"], ["USD", 0.04, "", ""], ["EUR", 0.02, "", ""], ["EURUSD", "", 1.085, 0.08]]
FORWARD = "type=forward; counterparty=North; asset=EURUSD; strike=1.1; notional=10m; expiry=2"
HEADER = ["counterparty", "type", "asset", "side", "strike", "expiry", "notional"]
BOOK = [
    HEADER,
    ["North", "forward", "EURUSD", "buy", 1.1, 2, 1e7],
    ["South", "forward", "EURUSD", "sell", 1.1, 2, 1e7],
]
OWN = ["own", 0.03]
CREDIT = [["counterparty", "spread"], ["North", 0.012], ["South", 0.03], OWN]
TODAY = "today=2026-03-31"


def arguments(deals=FORWARD, credit=CREDIT, options=None):
    return "DEAL_EXPOSURE", deals, PAGE, None, None, credit, options


def rows(*given, **named):
    header, *lines = cells(*arguments(*given, **named))
    return [dict(zip(header, line, strict=True)) for line in lines]


def test_a_forwards_adjustments_are_the_integrals_of_blacks_formula():
    (north,) = rows()
    assert (north["cva"], north["dva"]) == pytest.approx((10_969, 11_093), rel=3e-3)
    assert north["adjusted value"] == pytest.approx(north["value"] - north["cva"] + north["dva"])
    assert north["value"] == pytest.approx(cells("DEAL_PRICE", FORWARD, PAGE))
    assert north["peak date"] == 2
    assert not warnings_of(*arguments())


def test_counterparties_do_not_net_and_our_dva_is_the_cva_that_they_would_take():
    north, south = rows(BOOK)
    assert north == rows()[0]
    assert south["cva"] == pytest.approx(north["dva"])


def test_one_counterparty_nets_however_it_is_spelt():
    (north,) = rows([*BOOK[:2], [" NORTH ", *BOOK[2][1:]]])
    assert north["peak pfe"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "credit",
    [
        [["Counterparty", "Spread"], ["north", "120bp"], ["Own", "3%"]],
        [["Credit spreads"] + [""] * 2, ["Bank", "CDS (bp)", "Rating"], ["North", 120, "A"], ["own", 300, "BB"]],
        [["counterparty", "spread", "recovery"], ["North", 120, 40], ["own", 300, "40%"]],
        [["counterparty", "spread", "LGD"], ["North", "1,2%", 0.6], ["own", "3,0%", ""]],
        [["counterparty", "tenor", "spread"], ["North", "1Y", 0.012], ["", "5Y", 0.012], ["own", "5Y", 0.03]],
        [["counterparty", "1Y", "5Y"], ["North", "120bp", "120bp"], ["own", "", "300bp"]],
        [["counterparty", "5Y CDS (bp)"], ["North", 120], ["own", 300], ["Other", "n/a"]],
    ],
)
def test_a_credit_table_reads_alike_in_every_layout(credit):
    assert rows(credit=credit)[0] == pytest.approx(rows()[0])
    assert not warnings_of(*arguments(credit=credit))


@pytest.mark.parametrize(
    ("credit", "words"),
    [
        ([["counterparty", "spread"], ["Nort", 0.012], OWN], '"Nort"'),
        ([["counterparty", "spread"], ["North", ""], OWN], "no spread"),
        ([["counterparty", "limit"], ["North", 1e6]], "no spread"),
        ([["counterparty", "spread"], ["North", 0], OWN], "accept=spread"),
        ([["counterparty", "spread"], ["North", 1.2], OWN], "1.2bp"),
        ([["counterparty", "spread"], ["North", 120], OWN], "no unit"),
        ([["counterparty", "spread"], ["North", -0.01], OWN], "from 0"),
        ([["counterparty", "spread"], ["North", CellError("#N/A")], OWN], "#N/A"),
        ([["counterparty", "spread"], ["North", 0.01], ["north", 0.02], OWN], "second spread"),
        ([["counterparty", "spread", "recovery"], ["North", 0.01, 1]], "recovery"),
        ([["counterparty", "spread", "treshold"], ["North", 0.01, 1e6]], "threshold"),
        ([["counterparty", "spread", "limit"], ["North", 0.01, -1e6]], "0 or more"),
        ([["counterparty", "tenor", "spread"], ["North", "1Y", 0.05], ["North", "2Y", 0.01]], "less likely"),
        ([["counterparty", "tenor", "spread"], ["North", "1Y", 0.01], ["North", "2Y", ""]], "blank"),
    ],
)
def test_a_doubtful_credit_table_is_refused(credit, words):
    assert words in refusal(*arguments(credit=credit))


def test_without_spreads_there_is_exposure_and_no_adjustment():
    (north,) = rows(credit=None)
    assert north["peak pfe"] == rows()[0]["peak pfe"]
    assert all(isinstance(north[label], CellError) for label in ("cva", "dva", "adjusted value"))


def test_without_our_own_spread_the_dva_is_nothing_and_says_so():
    assert rows(credit=CREDIT[:2])[0]["dva"] == 0
    assert "own" in warnings_of(*arguments(credit=CREDIT[:2]))[0]


def test_a_threshold_caps_both_sides_unless_ours_is_given():
    header = ["counterparty", "spread", "threshold", "own threshold", "limit"]
    (both,), (one_way,) = (
        rows(credit=[header, ["North", 0.012, "200k", ours, "1m"], [*OWN, "", "", ""]]) for ours in ("", "none")
    )
    assert (both["peak pfe"], both["limit"], both["limit used"]) == (2e5, 1e6, 0.2)
    assert both["cva"] == one_way["cva"] < rows()[0]["cva"] / 2
    assert both["dva"] < one_way["dva"] == rows()[0]["dva"]


def test_a_limit_in_another_currency_is_converted():
    (north,) = rows(credit=[["counterparty", "spread", "Limit (EUR m)"], ["North", 0.012, 2], [*OWN, ""]])
    assert north["limit"] == pytest.approx(2.17e6)


@pytest.mark.parametrize("dates", ["6M, 1Y", "1Y 6M", "2026-09-30, 2027-03-31", "30 Sep 2026, 1"])
def test_a_profile_is_on_the_dates_asked_for(dates):
    found = rows(options=f"{TODAY}; output=profile; dates={dates}")
    assert [row["date"] for row in found] == [serial(date(2026, 9, 30)), serial(date(2027, 3, 31))]


def test_the_peak_is_that_of_the_profile():
    profile, (north,) = rows(options=f"{TODAY}; output=profile"), rows(options=TODAY)
    peak = max(profile, key=lambda row: row["pfe"])
    assert (north["peak pfe"], north["peak date"]) == (peak["pfe"], peak["date"])
    assert profile[0]["expected exposure"] == pytest.approx(north["value"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("confidence=95", "confidence"),
        ("confidence=99.99%", "paths="),
        (f"{TODAY}; output=profile; dates=2026-01-31", "before today"),
        ("output=profile; dates=-1", "from today"),
        ("output=profile; dates=30, 90", "accept=dates"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refusal(*arguments(options=options))


def test_a_deal_with_no_counterparty_among_others_is_refused():
    assert "row 3" in refusal(*arguments([*BOOK[:2], ["", *BOOK[2][1:]]]))
    assert "counterparty" in refusal(*arguments([row[1:] for row in BOOK]))


def test_with_errors_kept_a_fault_spoils_its_own_counterparty_alone():
    bad = [["South", "forward", "GBPUSD", "buy", 1.3, 1, 1e6], ["East", *BOOK[1][1:]]]
    north, south, east = rows([*BOOK, *bad], options="errors=keep")
    assert north == rows()[0] | {"status": "ok"}
    assert "GBP" in south["status"]
    assert "no row" in east["status"]
    assert east["value"] == north["value"]
    assert all(isinstance(each, CellError) for each in (south["value"], south["peak pfe"], east["cva"]))


def test_a_deal_that_has_matured_is_no_exposure():
    sheet = "type=forward; counterparty=North; asset=EURUSD; strike=1.1; notional=1m; delivery=2026-01-15"
    (north,) = rows(sheet, options=TODAY)
    assert (north["value"], north["peak pfe"], north["cva"]) == (0, 0, 0)


def test_a_deal_that_has_begun_goes_on_from_its_fixings():
    """Its gains so far leave 0.005 of the target, which caps what it can still be worth."""
    days = "2026-01-30, 2026-02-27, 2026-05-29, 2026-08-31"
    tarf = f"type=tarf; asset=EURUSD; strike=1.07; target=0.055; notional=1m; dates={days}"
    fixings = [["date", "EURUSD"], ["2026-01-30", 1.09], ["2026-02-27", 1.1]]
    _, *profile = cells("DEAL_EXPOSURE", tarf, PAGE, None, fixings, None, f"{TODAY}; output=profile; dates=2026-05-28")
    assert profile[0][3] == pytest.approx(5_000, rel=0.02)


@pytest.mark.parametrize(
    ("header", "limit"),
    [("limit", "EUR 2m"), ("limit", "€2,000,000"), ("limit", "2.000.000 €"), ("limit (m)", "EUR 2")],
)
def test_a_limit_may_name_its_currency(header, limit):
    (north,) = rows(credit=[["counterparty", "spread", header], ["North", 0.012, limit], [*OWN, None]])
    assert north["limit"] == pytest.approx(2e6 * 1.085)


def test_a_partys_amounts_in_two_currencies_are_refused():
    credit = [["counterparty", "spread", "limit", "threshold"], ["North", 0.012, "EUR 2m", "USD 1m"]]
    assert "several currencies" in refusal(*arguments(credit=credit))


def test_a_dollar_sign_is_converted_for_a_company_that_reports_in_euros():
    credit = [["counterparty", "spread", "limit"], ["North", 0.012, "$2,170,000"], [*OWN, None]]
    assert rows(credit=credit, options="currency=EUR")[0]["limit"] == pytest.approx(2e6)


def test_a_low_spread_in_a_column_of_bare_percentages_is_not_taken_for_a_high_one():
    assert "0.18%" in refusal(*arguments(credit=[["counterparty", "spread"], ["North", 0.18], ["South", 0.55]]))


def test_an_exposure_is_the_same_on_any_number_of_threads(monkeypatch):
    header = ["type", "asset", "strike", "expiry", "knock out", "average", "counterparty"]
    terms = [(None, None), ("above 1.2", None), ("below 1.0", None), (None, "1M"), ("above 1.25", None)]
    book = [header, *(["call", "EURUSD", 1.08, "6M", *each, "North"] for each in terms)]
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        cache.clear()
        found.append(rows(book, options=f"{TODAY}; output=profile; paths=2048"))
    assert found[0] == found[1]
