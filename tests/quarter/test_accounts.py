import math

import pytest

from tests import sheet
from tests.deals import desk

STILL = [row | ({"vol": 1e-4} if "vol" in row else {}) for row in desk.FLAT]
FX = "asset=EURUSD; notional=1m; "


def parts(deal, options="", **more):
    return desk.detail(deal, f"output=parts; {options}", **more)


def ladder(deals, options="", **more):
    table = desk.price(deals, f"output=ladder; {options}", **more)
    return {row[:-3]: pytest.approx(row[-3:-1]) for row in table[1:]}


def test_intrinsic_value_is_on_the_forward_or_the_spot_and_discounted():
    call, discount, forward = FX + "type=call; strike=1.05; expiry=2", math.exp(-0.08), 1.1 * math.exp(0.04)
    found = parts(call)
    assert found["intrinsic value"] == pytest.approx(1e6 * (forward - 1.05) * discount)
    assert found["time value"] == pytest.approx(1e6 * desk.black(forward, 1.05, 0.1 * 2**0.5, -1) * discount)
    assert parts(call, "intrinsic=spot")["intrinsic value"] == pytest.approx(1e6 * 0.05 * discount)
    assert parts(FX + "type=forward; strike=1.05; expiry=2", "currency=EUR")["time value"] == 0


@pytest.mark.parametrize(
    "deal",
    [
        FX + "type=tarf; strike=1.08; target=0.1; leverage=2; expiry=1; every=1M",
        FX + "type=call; strike=1.05; expiry=1; every=3M; knock out=above 1.113; rebate=0.01",
        FX + "type=put; strike=1.2; expiry=1; knock in=above 1.11",
        FX + "type=put; strike=1.2; expiry=1; average=1M; side=sell",
        FX + "type=forward; strike=1.2; side=sell; expiry=1; start=0.5; exercise=american",
        FX + "type=call; strike=95% spot; strike date=0.5; expiry=1",
        FX + "type=call; strike=1.05; expiry=1; decision=0.5; decision premium=0.02",
        FX + "type=forward; strike=1.115; expiry=1; every=3M; decision=0.5; decision premium=0.001",
        FX + "type=call; strike=1.05; expiry=1; exercise=american; decision=0.5; decision premium=0.002",
        FX + "type=call; strike=1.05; expiry=1; exercise=american; decision=0.5; decision premium=0.03; side=sell",
        "type=call; asset=DAX; strike=100; expiry=1; currency=USD; fx=composite",
        "type=call; asset=DAX; strike=90; expiry=1; currency=USD; fx=converted",
        "type=autocall; assets=A,B; coupon=0.02; trigger=102%; protection=60%; expiry=2; every=6M",
        "type=script; asset=A; expiry=1; every=3M; each date=pay = HIGH(S1) - LOW(S1)",
    ],
)
def test_intrinsic_value_is_the_price_with_no_volatility(deal):
    intrinsic = parts(deal, "model=flat; tolerance=1e-2")["intrinsic value"]
    still = desk.price(
        deal, "model=flat; accept=vol" + "; paths=1024" * ("exercise" not in deal and "decision" not in deal), STILL
    )
    assert intrinsic != 0
    assert intrinsic == pytest.approx(still, rel=3e-3)


def test_a_forwards_spot_element_is_the_spots_move_discounted():
    deal = FX + "type=forward; side=sell; strike=1.12; expiry=1; trade spot=1.08"
    found = parts(deal)
    assert found["spot element"] == pytest.approx(-1e6 * 0.02 * math.exp(-0.04))
    assert found["spot element"] + found["forward element"] == pytest.approx(desk.price(deal))
    assert "inverse" in desk.refusal(deal.replace("1.08", "0.91"), "output=parts")


@pytest.mark.parametrize(
    "terms",
    [
        "asset=EURUSD; side=buy; notional=1m; strike=1.25; trade spot=1.2",
        f"asset=USDEUR; side=sell; notional=1.25m; strike=0.8; trade spot={1 / 1.2}",
    ],
)
def test_the_spot_element_is_on_the_foreign_amount_however_the_pair_is_written(terms):
    found = parts(f"type=forward; expiry=1; {terms}", "currency=EUR")
    assert found["spot element"] == pytest.approx(-1.25e6 * (1 / 1.1 - 1 / 1.2) * math.exp(-0.02))


def test_a_forward_with_no_trade_spot_is_never_left_out_of_the_elements():
    book = [["type", "asset", "strike", "expiry", "Spot at trade"], ["forward", "EURUSD", 1.1, 1, 1.08]]
    book += [["call", "EURUSD", 1.1, 1, None], ["forward", "EURUSD", 1.1, 2, None]]
    assert "row 4, trade spot" in desk.refusal(book, "output=parts")
    kept = parts(book, "errors=keep")
    assert kept["spot element"] == parts(book[:2])["spot element"]
    assert "leaves out 1 of 3" in kept["status"]


def test_the_ladder_has_both_legs_of_each_exchange_and_nets_nothing():
    book = [
        ["type", "asset", "side", "strike", "expiry", "notional"],
        ["forward", "EURUSD", "buy", 1.1, 0.2, 1e6],
        ["forward", "EURUSD", "sell", 1.2, 0.25, 2e6],
        ["put", "EURUSD", "buy", 1.3, 0.75, 1e6],
        ["put", "EURUSD", "buy", 1.0, 0.75, 1e6],
        ["forward", "B", "sell", 40, 6, 10],
    ]
    assert ladder(book) == {
        ("EUR", "1M to 3M"): (2e6, 1e6),
        ("EUR", "6M to 1Y"): (1e6, 0),
        ("USD", "1M to 3M"): (1.1e6, 2.4e6),
        ("USD", "6M to 1Y"): (0, 1.3e6),
        ("USD", "over 5Y"): (10 * (50 * math.exp(0.24) - 40), 0),
    }


def test_a_tarf_in_the_ladder_keeps_its_fixed_date_gross_and_ends_at_its_target():
    tarf = FX + "type=tarf; strike=1.05; target=3 fixings; leverage=2; start=2026-01-15; "
    tarf += "dates=2026-02-27, 2026-03-31, 2026-04-30, 2026-05-29, 2026-06-30"
    found = ladder(tarf, desk.DATED + "; periods=1W,1Y", fixings=[["date", "EURUSD"], ["2026-02-27", 1.04]])
    assert found == {
        ("EUR", "up to 1W"): (0, 2e6),
        ("USD", "up to 1W"): (2.1e6, 0),
        ("EUR", "1W to 1Y"): (0, 3e6),
        ("USD", "1W to 1Y"): (3.15e6, 0),
    }


def test_a_collar_that_was_fixed_is_still_exchanged_at_its_floor():
    collar = FX + "type=collar; side=sell; floor=1.15; cap=1.2; notional currency=USD; dates=2026-02-27, 2026-06-30"
    found = ladder(collar, desk.DATED + "; periods=1W", fixings=[["date", "EURUSD"], ["2026-02-27", 1.1]])
    assert (found["EUR", "up to 1W"], found["USD", "up to 1W"]) == ((1e6 / 1.15, 0), (0, 1e6))


def test_a_month_from_a_month_end_is_the_next_month_end():
    assert ("EUR", "up to 1M") in ladder(FX + "type=forward; strike=1.1; delivery=2026-07-31", "today=2026-06-30")


def test_the_ladder_needs_no_reporting_currency():
    book = [["type", "asset", "strike", "expiry"], ["forward", "EURUSD", 1.1, 1], ["forward", "DAX", 90, 1]]
    assert len(ladder(book)) == 2


def test_the_movement_of_the_parts_agrees_with_each_dates_parts_and_the_p_and_l():
    book = [
        ["type", "asset", "strike", "trade date", "expiry", "notional", "premium"],
        ["forward", "EURUSD", 1.08, "2026-01-05", "2026-04-15", 1e6, None],
        ["call", "EURUSD", 1.05, "2026-01-05", "2026-12-15", 1e6, 50_000],
        ["put", "EURUSD", 1.15, "2026-05-05", "2026-12-15", 1e6, 30_000],
    ]
    later = [row | {"spot": 1.13} if row["asset"] == "EURUSD" else row for row in desk.FLAT]
    fixings, dates = [["date", "EURUSD"], ["2026-04-15", 1.11]], "from=2026-03-31; to=2026-06-30"
    arguments = book, desk.page(desk.FLAT), desk.page(later), None, fixings
    moved, explained = (sheet.table("DEAL_EXPLAIN", *arguments, dates + more) for more in ("; output=parts", ""))
    opening, closing = parts(book[:3], "today=2026-03-31"), parts(book, "today=2026-06-30", rows=later)
    assert (moved["settled"], moved["premiums"]) == pytest.approx((30_000, 30_000))
    for when, found in (("before", opening), ("after", closing)):
        assert moved[f"intrinsic {when}"] == pytest.approx(found["intrinsic value"])
        assert moved[f"time value {when}"] == pytest.approx(found["time value"])
    profit = sum(explained[label] for label in ("time", "spot", "rates", "vol", "new deals"))
    assert moved["intrinsic gain"] + moved["time value gain"] == pytest.approx(profit)


def test_a_forward_extra_that_has_fixed_is_still_an_exchange():
    deal = FX + "type=forward extra; side=sell; strike=1.12; barrier=above 1.2; start=2026-03-27; expiry=2026-03-30"
    fixings = [["date", "EURUSD"], ["2026-03-27", 1.1], ["2026-03-30", 1.1]]
    _, *rows = sheet.cells("DEAL_PRICE", deal, desk.page(desk.FLAT), None, fixings, "output=ladder; today=2026-03-31")
    assert {row[0]: row[-1] for row in rows} == pytest.approx({"EUR": -1e6, "USD": 1.12e6})
