"""The deal sheet against term sheets written out by hand."""

import numpy as np
import pytest

import workbooks
from tests.sheet import cells
from udfs.hosts.embedded import calculate, read_range
from workbooks.builders.deal_sheet.structures import STRUCTURES
from workbooks.kit import quotes
from xlpricer.runtime import warnings

NAME = "deal_sheet"
PAGE = [list(quotes.COLUMNS), *([row.get(column) for column in quotes.COLUMNS] for row in quotes.example_rows())]
OPTIONS = "today=2026-03-02; currency=EUR"

# The inputs, and the terms that they mean. Each offer has two dates.
DOLLARS = {"asset": "EURUSD", "side": "buy", "notional": 1e6, "notional_currency": "USD"}
YEN = {"asset": "EURJPY", "side": "sell", "notional": 2e6, "notional_currency": ""}
OIL = {"asset": "BRENT", "side": "buy", "notional": 10_000, "notional_currency": ""}
OFFERS = [
    ("Forward", YEN | {"strike": 160}, "type=forward; side=sell; strike=#"),
    ("Option", YEN | {"strike": 158, "price_asked": 90_000}, "type=put; strike=#"),
    ("Collar", DOLLARS | {"best_rate": 1.08}, "type=collar; side=buy; cap=1.12; floor=#"),
    ("Collar", YEN | {"strike": 155, "best_rate": 164}, "type=collar; side=sell; floor=155; cap=#"),
    (
        "Participating forward",
        DOLLARS | {"strike": 1.12, "participation": 0.4},
        "type=participating forward; participation=0.4; strike=#",
    ),
    (
        "Forward extra",
        YEN | {"strike": 157, "knock_in": 172},
        "type=forward extra; side=sell; barrier=above 172; strike=#",
    ),
    ("Leveraged forward", OIL | {"strike": 70, "price_asked": -5000}, "type=forward; leverage=2; strike=#"),
    ("Accumulator", DOLLARS | {"strike": 1.08}, "type=forward; leverage=2; knock out=above 1.2; strike=#"),
    ("Target redemption forward", DOLLARS | {"strike": 1.08}, "type=tarf; leverage=2; target=0.1; strike=#"),
    (
        "Knock-out option",
        DOLLARS | {"strike": 1.1, "knock_out": 1.02, "price_asked": 35_000},
        "type=call; knock out=below 1.02; strike=#",
    ),
    (
        "Average-rate option",
        OIL | {"strike": 75, "averaging": "1M", "price_asked": 70_000},
        "type=call; average=1M; strike=#",
    ),
    ("Average-rate forward", OIL | {"strike": 74}, "type=forward; average=day; strike=#"),
]


def value(inputs, terms, level, dates="expiry=6M; every=3M", page=PAGE, options=OPTIONS):
    common = f"asset={inputs['asset']}; notional={inputs['notional']}; notional currency={inputs['notional_currency']}"
    return cells("DEAL_PRICE", f"{terms.replace('#', repr(level))}; {common}; {dates}", page, None, None, options)


def standing_still(asset, level):
    """A market in which the price stays at this level, and money earns nothing."""
    paid = "USD" if asset == "BRENT" else asset[3:]
    return [["asset", "rate", "spot", "vol", "yield"], [paid, 0, None, None, None], [asset, None, level, 0, 0]]


def test_every_structure_in_the_list_has_an_offer_here():
    assert {offer[0] for offer in OFFERS} == {structure.name for structure in STRUCTURES}


@pytest.mark.parametrize(("structure", "inputs", "terms"), OFFERS, ids=[offer[0] for offer in OFFERS])
def test_a_structure_is_priced_solved_and_drawn_as_its_term_sheet_is(changed, structure, inputs, terms):
    with warnings.collected() as warned:
        read = changed(NAME, structure=structure, expiry="6M", every="3M", **inputs)
    assert list(warned) == []
    level, asked = inputs.get("best_rate") or inputs["strike"], inputs.get("price_asked", 0)
    fair, margin, zero_cost, fair_strike, flows = (
        read(name)[0][0] for name in ("fair_value", "margin", "zero_cost_strike", "fair_strike", "flows_value")
    )
    assert fair == pytest.approx(value(inputs, terms, level))
    assert margin == pytest.approx(asked - fair)
    assert read("model_values")[0][0] == pytest.approx(fair)
    assert flows == pytest.approx(fair, abs=200)  # about a basis point of notional: they may be simulated
    assert value(inputs, terms, fair_strike) == pytest.approx(asked, abs=50)
    if structure.lower().endswith("option"):
        assert zero_cost == "none"
    else:
        assert value(inputs, terms, zero_cost) == pytest.approx(0, abs=50)
    for (rate,), (payoff,) in zip(read("levels")[1::6], read("payoffs")[1::6], strict=True):
        paid = value(inputs, terms, level, "expiry=0.25", standing_still(inputs["asset"], rate), "accept=vol, touched")
        assert payoff == pytest.approx(paid, rel=1e-6, abs=1e-3), rate
    sign, notional = (1 if inputs["side"] == "buy" else -1), inputs["notional"]
    for (spot,), (achieved,) in zip(read("spots")[1::26], read("rates_achieved")[1::26], strict=True):
        paid = value(inputs, terms, level, "expiry=0.25", standing_still(inputs["asset"], spot), "accept=vol, touched")
        units = notional / achieved if inputs["notional_currency"] else notional
        assert sign * units * (spot - achieved) == pytest.approx(paid, rel=1e-6, abs=1e-3), spot


def test_an_offer_priced_at_one_mixing_implies_it_and_lies_in_the_range(changed, stored):
    offer = DOLLARS | {"strike": 1.08, "knock_out": 1.2}
    asked = value(offer, "type=call; knock out=above 1.2; strike=#", 1.08, "expiry=1Y", PAGE, OPTIONS + "; mixing=0.8")
    read = changed(NAME, structure="Knock-out option", every="", price_asked=asked, **offer)
    fair, _, _, local, stochastic = np.ravel(read("model_values"))
    assert local < fair < asked < stochastic
    assert read("implied_mixing")[0][0] == pytest.approx(0.8, abs=0.02)
    assert read("mixing_range") == [[f"{local:,.0f} to {stochastic:,.0f}"]]
    assert stored(NAME)("implied_mixing") == [["any"]]  # the example is a collar


def test_the_examples_margin_is_a_share_of_its_twelve_million_dollars(stored):
    read = stored(NAME)
    assert read("margin_share")[0][0] == pytest.approx(read("margin")[0][0] / (12e6 / 1.085))
    assert read("zero_cost_strike")[0][0] < read("best_rate")[0][0] < read("par_rate")[0][0] < read("strike")[0][0]


def test_the_first_page_has_the_date_the_checks_and_the_currency_that_is_sold(stored):
    read = stored(NAME)
    assert read("Deal!B2")[0][0].startswith("Valued on 2026-03-02")
    assert read("verdicts")[0][:3] == ["Quotes passed", "Deal passed", "Results passed"]
    assert read("Deal!B7:B8") == [["Buy or sell EUR"], ["Notional: USD that you sell"]]
    rates = np.ravel(read("rates_achieved"))
    assert (rates.min(), rates.max()) == pytest.approx((1.08, 1.12))  # the collar's two rates


def test_a_deal_with_all_the_dates_that_there_is_room_for_is_reported_in_a_third_currency(changed):
    read = changed(NAME, structure="Forward", every="1W", expiry="60W", report_currency="GBP")
    assert read("date_count") == [[60]]
    assert read("flows_value")[0][0] == pytest.approx(read("fair_value")[0][0])
    assert read("margin_share")[0][0] == pytest.approx(read("margin")[0][0] / (60e6 / 1.085 * 0.845))


def test_the_smile_shows_the_quoted_volatilities(stored):
    _, put, at_the_money, bought_call, *_ = np.ravel(stored(NAME)("smile_points"))
    assert [put, at_the_money, bought_call] == pytest.approx([0.076 + 0.003 + 0.0025, 0.076, 0.076 + 0.003 - 0.0025])


def test_a_deal_with_too_many_dates_keeps_its_value_and_says_what_is_missing(tmp_path):
    target = tmp_path / "out.xlsx"
    assert calculate(workbooks.FOLDER / f"{NAME}.xlsx", target, values={"every": "1W", "expiry": "2Y"}) != []
    assert isinstance(read_range(target, "fair_value")[0][0], float)
    assert "room for 60 dates" in read_range(target, "status")[0][0]
    assert read_range(target, "verdicts")[0][2] == "Results FAILED"


def test_a_cross_takes_one_expiry_date_and_shows_the_smile_that_prices_it(changed):
    terms = {"asset": "USDJPY", "notional_currency": "", "strike": 150, "expiry": "2026-09-15", "every": ""}
    read = changed(NAME, structure="Option", report_currency="USD", **terms)
    assert read("date_count") == [[1]]
    assert read("verdicts")[0][1] == "Deal passed"  # DEAL_CHECK is given no correlations, and must not miss them
    assert read("verdicts")[0][2] == "Results passed"
    levels, vols = np.ravel(read("levels")), np.ravel(read("smile"))
    assert np.ptp(vols) > 0.005
    assert np.interp(read("forward_rate")[0][0], levels, vols) == pytest.approx(read("atm_vol")[0][0], abs=1e-5)
    assert read("margin_share")[0][0] == pytest.approx(-read("fair_value")[0][0] / 1e6)


@pytest.mark.parametrize(
    ("inputs", "reason"),
    [({"structure": "Accumulator", "knock_out": ""}, "knock out"), ({"structure": "Forward", "strike": ""}, "strike")],
)
def test_a_blank_term_fails_the_value_and_the_sheet_says_why(tmp_path, inputs, reason):
    failed = calculate(workbooks.FOLDER / f"{NAME}.xlsx", tmp_path / "out.xlsx", values=inputs)
    assert "Deal!C24" in [failure.cell for failure in failed]
    assert reason in read_range(tmp_path / "out.xlsx", "status")[0][0]
    assert read_range(tmp_path / "out.xlsx", "verdicts")[0][:3] == ["Quotes passed", "Deal FAILED", "Results FAILED"]
    assert read_range(tmp_path / "out.xlsx", "zero_cost_strike") != [["none"]]
