import math
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.deals.desk import DATED, FLAT, SMILE, black, market, price, solve, unsolved
from xlpricer import deals, pricing
from xlpricer.pricing import roots
from xlpricer.pricing.quoted import solving
from xlpricer.result import Result
from xlpricer.runtime import progress

PAIR = "asset=EURUSD; expiry=1Y; "


@pytest.mark.parametrize(
    ("deal", "value"),
    [
        ("type=forward; strike=?; every=1M; leverage=2", 0),
        ("type=collar; cap=1.13; floor=?; every=3M", 0),
        ("type=collar; cap=?; floor=1.09; side=sell; notional=5m", 0),
        ("type=participating forward; strike=1.12; participation=?", 0),
        ("type=forward; strike=1.08; leverage=?", 0),
        ("type=call; strike=1.1; notional=?", -5e7),
        ("type=call; strike=?% spot", 0.001),
        ("type=put; strike=?", 1e-8),
        ("type=forward extra; strike=1.12; barrier=below ?", 0),
        ("type=forward extra; strike=1.08; side=sell; barrier=above ?", 0),
        ("type=tarf; strike=1.05; target=?; leverage=2; every=3M", 0),
        ("type=MIN(S1,?)", 1.0),
    ],
)
def test_the_value_is_reached_within_the_solutions_error(deal, value):
    ((number, error),) = solve(PAIR + deal, f"{DATED}; value={value}; output=error", SMILE)
    below, above = (
        price(PAIR + deal.replace("?", f"{number + side * error:.15f}"), f"{DATED}; tolerance=1e-5", SMILE) - value
        for side in (-1.01, 1.01)
    )
    assert below * above <= 0 and error < 1e-3 * abs(number)


def test_a_par_strike_is_the_forward():
    assert solve(PAIR + "type=forward; strike=?", None, SMILE) == pytest.approx(1.085 + 0.01875, abs=1e-13)


def test_one_number_goes_in_for_every_question_mark():
    table = [["type", "asset", "strike", "expiry", "side"], ["call", "A", "?", 1, "buy"], ["put", "A", "?", 1, "sell"]]
    assert solve(table) == pytest.approx(100 * math.exp(0.03))


@given(st.floats(0.03, 1.5), st.floats(90, 115))
def test_a_question_mark_for_the_vol_gives_the_implied_volatility(vol, strike):
    rows = [{"asset": "USD", "rate": 0.0}, {"asset": "A", "spot": 100, "vol": "?"}]
    value = black(100, strike, vol)
    assert solve(f"type=call; asset=A; strike={strike}; expiry=1", f"value={value}", rows) == pytest.approx(
        vol, rel=1e-6
    )
    assert pricing.implied_vol(deals.call("A", strike=strike, expiry=1), market(rows), value).number == pytest.approx(
        vol, rel=1e-6
    )


def test_a_tarfs_strike_takes_at_most_six_prices_and_has_a_true_error():
    def tarf(strike):
        return deals.tarf("EURUSD", strike=strike, target=0.1, leverage=2, expiry="1Y", every="1M")

    quotes = market(SMILE)
    with mock.patch.object(solving, "values", wraps=solving.values) as prices:
        found = pricing.solve(tarf, quotes, guess=1.085)
    assert prices.call_count <= 6
    below, above = (
        pricing.price_deal(tarf(found.number + side * found.error), quotes, tolerance=2e-6) for side in (-1, 1)
    )
    assert below.price > 0 > above.price


def test_a_simulated_coupon_is_solved_on_the_paths_that_price_it():
    deal = "type=autocall; assets=A, B; coupon=?; protection=70%; expiry=1; every=3M"
    coupon = solve(deal, "value=1; paths=4096")
    assert price(deal.replace("?", repr(coupon)), "paths=4096") == pytest.approx(1, abs=1e-9)


def test_between_picks_one_of_two_solutions():
    straddle = [["type", "asset", "strike", "expiry"], ["call", "A", "?", 1], ["put", "A", "?", 1]]
    low, high = (solve(straddle, f"value=25; between={ends}") for ends in ("50, 100", "100, 150"))
    assert 70 < low < 90 and 115 < high < 135


@pytest.mark.parametrize(
    ("deal", "options", "words"),
    [
        ("type=collar; cap=1.05; floor=?", None, "range that can be reached is 0.0"),
        ("type=call; strike=?", None, "only nears 0"),
        ("type=call; strike=?; knock out=above 1.2", None, "only nears 0"),
        ("type=digital call; strike=?", "value=2", "is 0 to 0.960789"),
        ("type=IF(?>1.5,1,0)", "value=0.5", "jumps"),
        ("type=call; strike=1.1", None, "strike=?"),
        ("type=call; strike=1.1; premium=?", None, "DEAL_PRICE"),
        ("type=call; strike=1.1; every=?", None, "cannot be solved for"),
        ("type=call; strike=?; leverage=2", None, "deals (leverage)"),
    ],
)
def test_with_no_solution_it_says_why(deal, options, words):
    assert words in unsolved(PAIR + deal, options, FLAT)


def test_a_search_can_be_stopped_between_its_prices():
    tried = []

    def stop_at_the_third(task, share):
        if task == "Solving" and len(tried) == 2:
            raise KeyboardInterrupt

    def priced(number):
        tried.append(number)
        return Result(math.exp(number), 0.0, "test")

    with progress.listening(stop_at_the_third), pytest.raises(KeyboardInterrupt):
        roots.Search(priced, 2.0, (-5.0, 5.0)).find(0.0, 0.1)
    assert len(tried) == 2
