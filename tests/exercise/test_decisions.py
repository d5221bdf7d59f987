"""Decisions and rights to stop, as a sheet has them, and their risk."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.exercise.pages import EURO, FLAT
from tests.sheet import cells, refusal, table, warnings_of
from xlpricer import Bermudan, Market, deals, payoffs, pricing
from xlpricer.market import QuotedMarket


def page(a=100.0, vol=0.25, rate=0.05):
    return [["asset", "rate", "spot", "vol"], ["USD", rate, "", ""], ["A", "", a, vol], ["B", "", 100, 0.2]]


def smiles(a=100.0, vol=0.25):
    rows = [["A", "", a, "1Y", vol, -0.03, 0.004], ["B", "", 100, "1Y", 0.2, -0.02, 0.003]]
    return [["asset", "rate", "spot", "tenor", "vol", "rr25", "bf25"], ["USD", 0.05, "", "", "", "", ""], *rows]


COMPOUND = "type=call; asset=A; strike=100; expiry=1; decision=0.4; decision premium=6"
NOTE = "type=script; assets=A, B; expiry=1; every=3M; each date=pay=0.02; at end=pay=MIN(1,MIN(S1,S2)/70)"


def value(deal, market=None):
    return cells("DEAL_PRICE", deal, market or page(), 0.4)


def test_a_compound_option_has_geskes_value():
    assert value(COMPOUND) == pytest.approx(7.425689, rel=1e-4)  # QuantLib 1.44's AnalyticCompoundOptionEngine
    assert value(COMPOUND + "; side=sell; notional=3") == pytest.approx(-3 * 7.425689, rel=1e-4)


def test_a_forward_that_may_be_let_go_for_nothing_is_an_option_on_it():
    forward = "type=forward; side=sell; asset=A; strike=100; expiry=1; decision=0.4; decision premium=0"
    exact = value(f"type=put; asset=A; strike={100 * FLAT.discount('USD', 0.6)}; expiry=0.4")
    assert value(forward) == pytest.approx(exact, rel=2e-4)


def test_a_script_that_its_holder_may_stop_is_a_bermudan():
    script = "type=script; assets=A, B; expiry=1; every=3M; each date=gain=MAX(100-MIN(S1,S2),0); holder may stop=gain"
    exact = pricing.price(payoffs.min_put(100), Market([100, 100], [0.25, 0.2], 0.4, 0.05), 1.0, Bermudan(4)).price
    assert value(script) == pytest.approx(exact, rel=5e-4)
    assert value(script + "; exercise=1") == pytest.approx(
        value("type=min put; assets=A, B; strike=100; expiry=1"), rel=5e-4
    )


def test_an_issuer_calls_a_dear_bond_at_once_and_a_cheap_one_never():
    bond = "type=script; asset=A; expiry=2; every=6M; at end=pay=1; issuer may stop=1; each date=pay="
    assert value(bond + "0.05") == pytest.approx(1.05 * FLAT.discount("USD", 0.5))
    assert value(bond + "0.01") == pytest.approx(value(bond.replace("issuer may stop=1; ", "") + "0.01"))


@settings(max_examples=4, deadline=None, derandomize=True)
@given(call=st.floats(0.98, 1.03), put=st.floats(0.8, 0.97))
def test_each_right_is_worth_something_to_the_party_that_has_it(call, put):
    called, puttable = (f"; {party} may stop={price}" for party, price in (("issuer", call), ("holder", put)))
    assert value(NOTE + called) - 5e-4 <= value(NOTE + called + puttable) <= value(NOTE + puttable) + 5e-4


def test_a_deal_that_was_kept_owes_the_premium_until_it_settles():
    market, put = QuotedMarket.from_rows(EURO, today=date(2026, 3, 3)), deals.put("EURUSD", strike=1.1, expiry="6M")
    plain = pricing.price_deal(put, market).price
    for day, owed in ((date(2026, 3, 2), 0.01), (date(2026, 2, 2), 0.0)):
        kept = put.with_terms(decision=day, decision_premium=0.01, kept=True)
        assert pricing.price_deal(kept, market).price == pytest.approx(plain - owed, abs=3e-6)


TODAY = date(2026, 3, 3)


def dated(function, deal, options="", read=cells):
    return read(function, deal, page(), 0.4, None, f"today={TODAY}; {options}")


def theta(deal):
    return dated("DEAL_RISK", deal, read=table)["theta"]


def test_a_right_to_stop_on_the_last_date_is_used_once_that_is_fixed():
    script = "type=script; asset=A; dates=2026-03-03; delivery=2026-03-05; at end=pay=5; "
    worth = FLAT.discount("USD", 2 / 365)
    assert dated("DEAL_PRICE", script + "holder may stop=120-S1") == pytest.approx(20 * worth)
    assert dated("DEAL_PRICE", script + "holder may stop=S1-120") == pytest.approx(5 * worth)
    assert dated("DEAL_PRICE", script + "issuer may stop=3; side=sell") == pytest.approx(-3 * worth)


@pytest.mark.parametrize("options", ["", "paths=4096"])
@pytest.mark.parametrize("notional", [100, -100])
def test_a_right_to_stop_is_still_open_on_its_day(notional, options):
    bond = f"type=script; asset=A; dates=2026-03-03, 2026-09-03, 2027-03-03; notional={notional}; at end=pay=1; "
    for terms in ("issuer may stop=1; each date=pay=0.06", "holder may stop=1; each date=pay=0.01"):
        assert dated("DEAL_PRICE", bond + terms, options) == pytest.approx(notional)


@pytest.mark.parametrize("options", ["", "paths=4096"])
def test_a_right_to_stop_today_comes_before_a_decision(options):
    bond = "type=script; asset=A; dates=2026-03-03, 2027-03-03; at end=pay=100; decision premium=1; decision="
    for day in ("2026-03-03", "2026-06-03"):
        assert dated("DEAL_PRICE", f"{bond}{day}; issuer may stop=IF(N=1,80,200)", options) == pytest.approx(80)
        assert dated("DEAL_PRICE", f"{bond}{day}; holder may stop=IF(N=1,99,0)", options) == pytest.approx(99)


def test_a_decision_that_has_passed_needs_its_outcome():
    call = "type=call; asset=A; strike=100; expiry=2027-03-03"
    decided = call + "; decision=2026-02-03; decision premium=5"
    assert "kept=yes" in dated("DEAL_PRICE", decided, read=refusal)
    assert dated("DEAL_PRICE", decided + "; kept=yes") == pytest.approx(dated("DEAL_PRICE", call))
    assert dated("DEAL_PRICE", decided + "; kept=no") == 0
    assert "no decision" in dated("DEAL_PRICE", call + "; kept=yes", read=refusal)


def test_a_strip_that_was_let_go_paid_its_earlier_dates_and_needs_no_later_fixing():
    first, day, later = date(2026, 1, 20), date(2026, 2, 2), date(2026, 2, 20)
    terms = {"start": date(2026, 1, 5), "decision": day, "decision_premium": 5, "kept": False}
    strip = deals.call("A", strike=100, dates=[first, later, date(2026, 9, 1)], **terms)
    fixings = deals.Fixings().with_prices(first, {"A": 110})
    knocked = strip.with_terms(knock_out="above 120", monitor=[first, later], rebate=1)
    for deal, known in ((strip, fixings), (knocked, fixings), (knocked, fixings.with_prices(later, {"A": 130}))):
        contract = deals.resolve(deal, FLAT.on(TODAY), known, date(2026, 1, 5))
        assert ([each.amount for each in contract.paid], contract.claims, contract.known) == ([10], (), ())


PARTS = {
    "seagull": "type=seagull; floor=90; strike=100; cap=125; expiry=1",
    "strip of collars": "type=collar; floor=90, 85; cap=105, 110; dates=0.6, 1; notional=2, 3",
    "divided collar": "type=collar; floor=90; cap=110; expiry=1; notional=100; notional currency=USD; side=sell",
    "collar with eki": "type=collar; floor=95; cap=105; eki=85; expiry=1",
    "knocked collar": "type=collar; floor=90, 85; cap=105, 110; dates=0.6, 1; knock out=above 150",
    "forward extra": "type=forward extra; strike=105; barrier=below 85; dates=0.6, 1",
}


@pytest.mark.parametrize("deal", PARTS.values(), ids=PARTS)
def test_a_decision_today_on_a_deal_in_parts_keeps_all_or_none(deal):
    both = [value(f"asset=A; {deal}{side}") for side in ("", "; position=short")]
    kept = [value(f"asset=A; {deal}{side}; decision=0; decision premium=0") for side in ("", "; position=short")]
    assert kept == pytest.approx([max(both[0], 0), min(both[1], 0)], abs=0.01)


def test_a_seagull_with_a_decision_is_its_formula_with_one():
    terms = "; asset=A; expiry=1; decision=0.4; decision premium=1"
    formula = "type=MAX(S1-100,0)-MAX(90-S1,0)-MAX(S1-125,0)"
    assert value("type=seagull; floor=90; strike=100; cap=125" + terms) == pytest.approx(value(formula + terms))


def test_regression_agrees_with_the_mesh_on_a_forward_extra_with_a_decision():
    deal = f"asset=A; {PARTS['forward extra']}; decision=0.4; decision premium=2"
    simulated = cells("DEAL_PRICE", deal, page(), None, None, "paths=8192; accept=tolerance")
    assert simulated == pytest.approx(value(deal), rel=5e-3)


def test_theta_does_not_count_a_choice_that_lapses():
    call = "type=call; asset=A; strike=100; expiry=2027-03-03"
    assert theta(call + "; decision=2026-03-03; decision premium=20") == pytest.approx(0, abs=1e-6)
    assert theta(call + "; decision=2026-03-03; decision premium=5") == pytest.approx(theta(call), rel=0.01)
    seagull = "type=seagull; asset=A; floor=90; strike=100; cap=125; expiry=2027-03-03"
    assert theta(seagull + "; decision=2026-03-03; decision premium=20") == pytest.approx(0, abs=1e-6)
    put = "type=put; asset=A; strike=150; expiry=2027-03-03; exercise=2026-03-03, 2027-03-03"
    assert theta(put) == pytest.approx(0, abs=1e-6)
    bond = (
        "type=script; asset=A; notional=100; at end=pay=1; issuer may stop=1; each date=pay=0.06; dates={}, 2027-03-03"
    )
    assert theta(bond.format("2026-03-04")) == pytest.approx(0.05 * 106, rel=1e-3)
    assert theta(bond.format("2026-03-03")) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "owed"),
    [
        ({"expiry": date(2026, 9, 1)}, [-5]),
        ({"expiry": date(2026, 2, 20)}, [-5]),
        ({"expiry": date(2026, 9, 1), "knock_out": "above 105"}, []),
    ],
    ids=["live", "expired since", "knocked out before"],
)
def test_a_deal_that_was_kept_has_paid_the_premium_since_its_decision_day(terms, owed):
    day, market = date(2026, 2, 2), FLAT.on(TODAY)
    deal = deals.call("A", strike=100, start=date(2026, 1, 5), decision=day, decision_premium=5, kept=True, **terms)
    fixings = deals.Fixings().with_prices(date(2026, 1, 20), {"A": 110}).with_prices(date(2026, 2, 20), {"A": 90})
    assert [each.amount for each in deals.resolve(deal, market, fixings, day).paid] == owed


def test_a_converted_deals_premium_is_in_the_assets_currency_on_both_sides_of_its_day():
    market = QuotedMarket.from_rows([*EURO, {"asset": "A", "spot": 100, "vol": 0.2, "currency": "USD"}], today=TODAY)
    call = deals.call("A", strike=100, expiry="1Y", currency="EUR", fx="converted", decision=TODAY, decision_premium=5)
    call = call.with_terms(kept=True)
    (paid,) = deals.resolve(call.with_terms(decision=date(2026, 3, 2)), market, None, date(2026, 3, 2)).paid
    open_today, kept = (
        pricing.price_deal(call.with_terms(decision=day), market).price for day in (TODAY, date(2026, 3, 2))
    )
    assert [paid.amount, open_today - kept] == pytest.approx([-5 / 1.1] * 2, rel=1e-3)


def test_a_premium_and_a_rebate_on_a_product_of_performances_are_for_each_unit_of_notional():
    deal = "type=geometric call; assets=A, B; expiry=1; decision=0.4; "
    whole = value(deal + "strike=100; decision premium=6")
    assert 100 * value(deal + "initial=100; strike=1; decision premium=0.06") == pytest.approx(whole, rel=1e-3)
    deal = "type=geometric call; assets=A, B; expiry=1; knock out=below 95; barrier asset=A; monitor=0.5; "
    whole = value(deal + "strike=100; rebate=6")
    assert 100 * value(deal + "initial=100; strike=1; rebate=0.06") == pytest.approx(whole, rel=1e-3)


def test_the_premium_can_be_solved_for():
    assert cells("DEAL_SOLVE", COMPOUND.replace("=6", "=?"), page(), None, None, "value=7.425689") == pytest.approx(
        6, rel=1e-3
    )


@pytest.mark.parametrize(
    "deal",
    [
        "type=min put; assets=A, B; strike=100; expiry=1; exercise=american",
        COMPOUND,
        "type=put; asset=A; strike=100; expiry=1; exercise=american; knock in=below 90",
        NOTE + "; issuer may stop=1; notional=100",
    ],
    ids=range(4),
)
def test_greeks_on_a_smile_are_those_of_repricing(deal):
    greeks = table("DEAL_RISK", deal, smiles(), 0.4)

    def at(**moves):
        return cells("DEAL_PRICE", deal, smiles(**moves), 0.4, None, "tolerance=1e-4")

    low, middle, high = at(a=98), at(), at(a=102)
    assert greeks["delta A"] == pytest.approx((high - low) / 4, rel=0.01)
    assert greeks["gamma A"] == pytest.approx((high - 2 * middle + low) / 4, rel=0.05)
    assert greeks["vega A"] == pytest.approx((at(vol=0.255) - at(vol=0.245)) / 0.01, rel=0.02)
    assert not warnings_of("DEAL_RISK", deal, smiles(), 0.4)


@pytest.mark.parametrize(
    ("deal", "words"),
    [
        (COMPOUND.replace("0.4", "1"), "nothing is left to keep"),
        (COMPOUND.replace("; decision premium=6", ""), '"decision" needs it'),
        (COMPOUND.replace("=6", "=-6"), "Drop the minus"),
        ("type=call; asset=A; strike=100; expiry=1; holder may stop=1", "as a script"),
        (NOTE + "; exercise=american", "what stopping pays"),
        (NOTE + "; issuer may stop=1; exercise=0.3", "not one of the script's dates"),
        (NOTE + "; issuer may stop=par", "issuer may stop"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(deal, words):
    assert words in refusal("DEAL_PRICE", deal, page(), 0.4)
