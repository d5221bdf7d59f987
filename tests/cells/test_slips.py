"""A probable slip fails, an assumption worth knowing warns, and an ordinary call does neither."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

from tests.history.samples import beside, serials, walk
from tests.sheet import cells, refusal, table
from tests.warned import warnings_of
from udfs.cli.app import app
from xlpricer import accepting
from xlpricer.runtime import parallel, slips, workers

PUT = ("put", 0.92, 0.075, None, 0.92, 0.25, 0.03, 0.045)
FLOOR = (
    "S1/0.92-1",
    [["put", "MAX(0.88-S1,0)/0.92", None, 0, 1], ["call", "MAX(S1-0.94,0)/0.92", None, -1, 0]],
    *(0.913, 0.075, None, 0.5),
)
VAR = ("CORR_VAR", 1e7, 0.92, 0.075, None, 0.5, 0.95, None)
HEDGE = "hedge=put; strike=0.92; premium=200000"


def put(place, value):
    return ("CORR_PRICE", *PUT[:place], value, *PUT[place + 1 :])


def history(row=None, factor=1.0):
    prices = walk(40, 2)
    prices[row, 1] *= factor
    return [["Date", "USD", "JPY"], *beside(serials(40), prices)]


@pytest.mark.parametrize(
    ("call", "words", "name"),
    [
        (put(5, 90.0), 'expiry: 90 is read as years, and looks like days. Write "90D"', "expiry"),
        (put(5, [0.5, "30"]), "expiry: 30", "expiry"),
        (put(0, "MAX(K-AVERAGE(MAX(S1,0)),0)"), "DEAL_PRICE", "average"),
        (("HSS_NODES", 100, 0.1, None, 60.0), "horizon: 60", "horizon"),
        (("CORR_BARRIER", "down-out", "call", 100, 0.2, 0, 90, 95, 0.5, 0.08), "watches itself", "corr"),
        ((*VAR, HEDGE), "quantity=", "quantity"),
        ((*VAR, "hedge=MAX(K-AVERAGE(S1),0); strike=0.9; premium=1; quantity=1e7"), "DEAL_PRICE", "average"),
        (("HSS_HEDGE", "1E7*S1", [["forward", "0.92-S1", 0, 0, 1]], 0.92, 0.1, None, 1), "quantity", "instruments"),
        (("HEDGE_EFFECTIVENESS", [105, -42, 77], [100, -45, 70]), "item=hypothetical", "item_changes"),
        (("MARKET_DATES", "EURUDS", "1M", "2026-03-02"), "two known currency codes", "asset"),
        (("CORR_VOL", history(9, 10)), "row 11, column 3 (JPY) makes JPY jump", "jumps"),
        (("CORR_MATRIX", history(slice(20, None), 0.01)), "slipped decimal point", "jumps"),
        (("CORR_VOL", [["Date", "High", "Low"], *history()[1:]]), "another asset", "columns"),
    ],
)
def test_a_probable_slip_fails_until_it_is_accepted(call, words, name):
    with accepting(name):
        assert not warnings_of(*call)
    reason = refusal(*call)  # after the accepted call, whose result is in the cache
    assert words in reason and f"accept={name}." in reason
    with accepting("something else"):
        assert refusal(*call) == reason


@pytest.mark.parametrize(
    ("call", "words", "name"),
    [
        (put(2, 2.5), "vols: 2.5 is read as a volatility of 250%", "vols"),
        (put(6, 0.75), "rate: 0.75", "rate"),
        (put(7, -0.5), "yields: -0.5", "yields"),
        (("CORR_PRICE", "max call", [100.0, 90.0], [0.2, 1.5], 0.3, 100, 1, 0.03), "vols: 1.5", "VOLS"),
        (("CORR_QUANTO", "quanto", "call", 100, 1.5, 0.2, 1.1, 0.3, 105, 0.5, 0.08, 0.05), "fx_vol: 1.1", "fx vol"),
        (("HEDGE_TENDER", 1, 0.5, 1, 0.1, 1, 0.04, 0.5), "rate_for: 0.5", "rate_for"),
        (("CORR_VOL", [[*r[:2], None if at > 20 else r[2]] for at, r in enumerate(history())]), "stop early", "prices"),
    ],
)
def test_an_assumption_worth_knowing_warns_until_it_is_accepted(call, words, name):
    with accepting(name):
        assert not warnings_of(*call)
    assert words in warnings_of(*call)


def test_the_option_accepts_for_its_own_call_and_passes_strict():
    long, wild = (*put(5, 90.0), None, None), (*put(2, 2.5), None, None)
    assert cells(*long, "accept=strike, Expiry") == cells(*put(5, "90Y"))
    assert "days" in refusal(*long)
    assert cells(*wild, "strict=true; accept=vols") == cells(*put(2, "250%"))
    assert "strict" in refusal(*wild, "strict=true; accept=rate")


def test_the_command_line_accepts_for_every_formula():
    formulas = ['CORR_PRICE("put",1,0.1,,1,40,0.03)', 'CORR_PRICE("put",1,1.5,,1,1,0.03)']

    def exit_code(*flags):
        return CliRunner().invoke(app, ["eval", "--strict", *flags, *formulas]).exit_code

    assert exit_code("--accept", "expiry,vols") == exit_code("--accept", "vols", "--accept", "expiry") == 0
    assert exit_code("--accept", "expiry") == exit_code("--accept", "vols") == 1


def test_what_is_accepted_travels_with_a_books_pieces(monkeypatch):
    sent = []
    monkeypatch.setenv(workers.SCHEDULER_VARIABLE, "nowhere")
    monkeypatch.setattr(workers, "_on_dask", lambda work, *_: (each for each in sent.append(pickle.dumps(work)) or []))
    monkeypatch.setattr(parallel, "serial_blas", lambda for_good: None)
    with accepting("strike"):
        workers.run(slips.is_accepted, ["strike"], "in turn")
    assert pickle.loads(sent[0])("strike") == (True, []) and not slips.is_accepted("strike")


def test_bids_and_asks_in_a_history_give_their_mids():
    clean = history()
    two_sided = [[day, *(price * side for price in row for side in (0.999, 1.001))] for day, *row in clean[1:]]
    header = ["Date", "USD Bid", "USD Ask", "JPY Bid", "JPY Ask"]
    two_sided[7][1:3] = clean[8][1] * 0.9, clean[8][1] * 1.1
    assert np.allclose(cells("CORR_VOL", [header, *two_sided]), cells("CORR_VOL", clean), rtol=1e-9)
    two_sided[7][1] = 0.0
    assert "row 9" in refusal("CORR_VOL", [header, *two_sided])


def test_a_slipped_fixing_spoils_only_the_deals_on_its_asset():
    market = [["asset", "spot", "vol", "rate"], ["USD", None, None, 0.04], ["A", 100, 0.2, None], ["B", 50, 0.2, None]]
    fixings = [["date", "A", "B"], ["2026-01-15", 99, 51], ["2026-02-16", 101, 502], ["2026-02-17", 100, 50]]

    def asian(asset):
        terms = f"type=call; asset={asset}; strike=70; start=2025-12-15; expiry=2026-06-15; average=1M"
        return "DEAL_PRICE", terms, market, 0.0, fixings, "today=2026-03-02"

    assert cells(*asian("A")) > 25
    assert "makes B jump" in refusal(*asian("B"))


ROUGH = ("IF(MAX(S1:S5)-MIN(S1:S5)>K,1,0)", [100] * 5, 0.2, 0.5, 85, 1, 0.05, None, None, "bermudan 4")


@pytest.mark.parametrize(
    ("function", "last"), [("CORR_PRICE", ()), ("CORR_MC", (None, None)), ("CORR_GREEKS", ("delta",))]
)
def test_a_price_that_is_far_too_rough_fails(function, last):
    reason = refusal(function, *ROUGH, *last, "max_seconds=0.5")
    assert "may be off by" in reason and "accept=tolerance" in reason
    assert "tolerance" in warnings_of(function, *ROUGH, *last, "max_seconds=0.5; accept=tolerance")


def test_a_rough_price_stands_where_the_effort_was_given_or_the_option_is_worth_nothing():
    price, error = cells("CORR_MC", *ROUGH, 1024, None, "output=error")[0]
    assert error > 0.01 * price
    far = ("MAX(MIN(S1,S2)-K,0)", [100, 100], 0.2, 0.5, 400, 1, 0.05)
    assert all(0 <= cells(function, *far) < 1e-5 for function in ("CORR_PRICE", "CORR_LATTICE", "CORR_MC"))


@pytest.mark.parametrize(
    "call",
    [
        ("CORR_PRICE", *PUT),
        put(5, "30Y"),
        (*put(5, "2061-01-01"), None, None, "today=2026-01-01"),
        put(2, "150%"),
        put(7, "45%"),
        ("CORR_PRICE", "MAX(K-AVERAGE(S1:S2),0)+AVERAGE(S1,S2)", [100, 90], 0.2, 0.3, 100, 1, 0.03),
        (*VAR, f"{HEDGE}; quantity=1e7"),
        (*VAR, "hedge=basket put; strike=9.2e6; premium=200000"),
        ("CORR_VOL", history()),
        ("CORR_VOL", history(9, 10), None, "window=20"),
        ("HSS_HEDGE", "S1", [["put", "MAX(0.9-S1,0)", 0.01, 1, 1]], 0.92, 0.1, None, 1, 3, None, "floor=0.89"),
    ],
)
def test_an_ordinary_call_has_no_warning(call):
    assert not warnings_of(*call)


@pytest.mark.parametrize(
    ("function", "strike", "last", "words"),
    [
        ("CORR_MC", 100, (1024, None, "tolerance=1e-9"), "result: "),
        ("CORR_MC", 100, (1024, None, "tolerance=1e-9; output=error"), "result: "),
        ("CORR_MC", [[95], [100]], (1024, None, "tolerance=1e-9"), "2 of 2 prices, the first at strike 95"),
        ("CORR_GREEKS", 100, ("delta", "engine=mc; tolerance=1e-9; max_seconds=0.5"), "greeks: "),
    ],
)
def test_a_missed_tolerance_warns_whatever_the_output(function, strike, last, words):
    found = warnings_of(function, "MAX(S1,S2)>K", [100, 100], 0.2, 0.5, strike, 1, 0.05, None, None, None, *last)
    assert words in found and "tolerance" in found


@pytest.mark.parametrize(("tenor", "years"), [("3M", 0.25), (" 90d", 90 / 365), ("1W", 7 / 365), ("2Y", 2.0)])
def test_a_tenor_stands_for_its_years(tenor, years):
    assert cells(*put(5, tenor)) == cells(*put(5, years))
    assert cells("HSS_NODES", 100, 0.1, None, tenor) == cells("HSS_NODES", 100, 0.1, 0, years)


def test_exercise_dates_may_be_tenors_and_other_text_is_refused():
    assert cells("CORR_PRICE", *PUT, None, ["1M", "2M"]) == cells("CORR_PRICE", *PUT, None, [1 / 12, 2 / 12])
    assert "tenor such as 3M" in refusal(*put(5, "3X"))


def test_only_one_asset_may_leave_corr_blank():
    assert cells("CORR_SIMULATE", 100, 0.2, None, 1, 0.0, 2, 4) == cells("CORR_SIMULATE", 100, 0.2, 0, 1, 0.0, 2, 4)
    for call in (
        ("CORR_VAR", 1, [100, 90], 0.2, None, 1),
        ("HSS_PROBS", [100, 90], 0.2, None, 1),
        ("CORR_BARRIER", "down-out", "call", [100, 90], 0.2, None, 90, 85, 0.5, 0.08),
    ):
        assert refusal(*call).startswith("corr: this is blank")


@pytest.mark.parametrize(("strike", "barrier"), [(100, 95), (110, 80)])
def test_one_asset_watches_its_own_barrier(strike, barrier):
    """Merton's down-and-out call, by the method of images."""
    spot, vol, rate, carry = 100, 0.25, 0.08, 0.04

    def call(price):
        return cells("CORR_PRICE", "call", price, vol, None, strike, 0.5, rate, rate - carry)

    expected = call(spot) - (barrier / spot) ** (2 * carry / vol**2 - 1) * call(barrier**2 / spot)
    found = cells("CORR_BARRIER", "down-out", "call", spot, vol, None, strike, barrier, 0.5, rate, rate - carry)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("payoff", ["asian put", "Average rate call", "ASIAN(S1)", "tarf"])
def test_a_path_dependent_payoff_is_sent_to_its_function(payoff):
    assert "DEAL_PRICE" in refusal(*put(0, payoff))


def test_a_matrix_that_names_some_assets_in_another_order_is_refused():
    def price(*names):
        corr = [[None, *names], *([name, *row] for name, row in zip(names, np.eye(3).tolist(), strict=True))]
        return "CORR_PRICE", "basket put", [1, 1, 1], 0.2, corr, 1, 1, 0.03, None, None, None, "names=USD,GBP,JPY"

    assert '"JPY"' in refusal(*price("Yen", "GBP", "USD"))
    assert cells(*price("USD", "GBP", "Yen")) == cells(*price("USD", "GBP", "JPY"))


def test_a_floor_on_few_states_gives_its_true_chance_of_a_breach():
    options = "floor=-6%; rate=3%"
    rows = cells("HSS_HEDGE", *FLOOR, 3, "floor", options)
    (puts, _, put_cost), (calls, _, call_cost) = rows[1][1:], rows[2][1:]
    chances = (np.arange(200_000) + 0.5) / 200_000
    level = 0.913 * np.exp(0.075 * math.sqrt(0.5) * norm.ppf(chances) - 0.075**2 / 4)
    paid = (level + puts * np.maximum(0.88 - level, 0) + calls * np.maximum(level - 0.94, 0)) / 0.92 - 1
    expected = np.mean(paid - (put_cost + call_cost) * math.exp(0.015) < -0.06)
    found = table("HSS_HEDGE", *FLOOR, 3, "floor", f"{options}; output=breach")["probability below"]
    assert found == pytest.approx(expected, abs=1e-4) and expected > 0.01
    assert f"{found:.1%}" in warnings_of("HSS_HEDGE", *FLOOR, 3, "floor", options)


def test_an_exchange_ignores_a_strike_and_says_so():
    struck, plain = (("CORR_PRICE", "exchange", [100, 90], 0.2, 0.3, strike, 1, 0.03) for strike in (100, 0))
    assert cells(*struck) == cells(*plain)
    assert "spread call" in warnings_of(*struck)
    assert not warnings_of(*plain)
