"""Window forwards and American options as hedges: exercise does not end them."""

from dataclasses import replace
from datetime import date

import pytest

from tests.programme.company import EURO, market
from xlpricer import deals, pricing
from xlpricer.hedging import Assumptions, Candidate, Exposure, cash_flow_risk, hedge_plan
from xlpricer.market import QuotedMarket

QUICK = replace(EURO, paths=2**11)
TODAY = date(2026, 3, 2)


def window(dollars, start=0.5, expiry=1.0, **terms):
    """It sells them for euros at 1.25, if they are positive."""
    terms |= {"notional": abs(dollars) / 1.25, "side": "buy" if dollars > 0 else "sell"}
    return deals.forward("EURUSD", strike=1.25, start=start, expiry=expiry, exercise="american", **terms)


def covered(exposures, book):
    return [row.covered for row in cash_flow_risk(exposures, book, market(), QUICK).hedge_ratios()]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("times", [[0.5], [0.7], [1.0], [0.6, 0.75, 0.9, 0.95]])
def test_a_window_forward_locks_its_rate_for_the_flows_in_its_window_whichever_way_the_carry_runs(sign, times):
    flows = [Exposure(time, "USD", sign * 1e6 / len(times)) for time in times]
    risk = cash_flow_risk(flows, [window(sign * 1e6)], market(), QUICK)
    assert risk.hedged == pytest.approx((sign * 8e5, 0, sign * 8e5, 0, sign * 8e5), abs=1e-6)
    rows = risk.hedge_ratios()
    assert [(row.ratio, row.worst_rate) for row in rows] == [pytest.approx((1, 1.25))] * len(times)


@pytest.mark.parametrize("day", [date(2026, 6, 1), date(2026, 7, 17), date(2026, 9, 30)])
def test_a_window_between_two_dates_takes_a_payment_on_either_of_them(day):
    book = [window(-1e6, date(2026, 6, 1), date(2026, 9, 30))]
    risk = cash_flow_risk([Exposure(day, "USD", -1e6)], book, market(today=TODAY), QUICK)
    assert risk.hedged[:2] == pytest.approx((-8e5, 0), abs=1e-6)


def test_a_window_covers_the_same_share_of_each_flow_and_the_rest_is_drawn_at_expiry():
    flows = [
        Exposure(0.25, "USD", 5e5),
        Exposure(0.6, "USD", 1e6),
        Exposure(0.7, "USD", -1e6),
        Exposure(0.8, "USD", 3e6),
    ]
    assert covered(flows, [window(2e6)]) == pytest.approx([0, 5e5, 0, 1.5e6])
    assert covered(flows, [window(5e6)]) == pytest.approx([0, 1e6, 0, 3e6, 1e6])


def test_a_window_is_not_drawn_for_what_other_forwards_cover():
    flows = [Exposure(0.6, "USD", 1e6), Exposure(0.7, "USD", 1e6), Exposure(0.9, "USD", 1e6)]
    outright = deals.forward("EURUSD", strike=1.25, expiry=0.9, notional=8e5)
    assert covered(flows, [window(1e6), window(1e6, expiry=0.65), outright]) == pytest.approx([1e6] * 3)


def test_a_window_on_a_commodity_or_a_cross_is_drawn_for_the_flow_that_it_hedges():
    american = {"start": 0.5, "expiry": 1, "exercise": "american"}
    oil = deals.forward("Oil", strike=82, notional=1e3, **american)
    risk = cash_flow_risk([Exposure(0.7, "Oil", -1e3)], [oil], market(), replace(QUICK, currency="USD"))
    assert risk.hedged[:2] == pytest.approx((-82e3, 0), abs=1e-6)
    pounds = deals.forward("GBPUSD", strike=1.3, notional=1e6, side="sell", **american)
    flows = [Exposure(0.7, "GBP", 1e6), Exposure(0.7, "USD", -1.3e6)]
    assert cash_flow_risk(flows, [pounds], market(), QUICK).hedged[:2] == pytest.approx((0, 0), abs=1e-6)


def test_a_plan_may_choose_a_window_forward():
    flows = [Exposure(0.6, "USD", 1e6), Exposure(0.9, "USD", 5e5)]
    plan = hedge_plan(flows, [Candidate(window(1.0), premium=0.0)], market(), QUICK, "sd")
    assert plan.deals[0].notional == pytest.approx(1.2e6, rel=1e-6)


@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_an_american_option_that_is_exercised_early_still_hedges_the_flow_at_its_expiry(currency):
    """The put is so deep that it is exercised at once, for the interest. It is then as good as a forward."""
    put = deals.put("EURUSD", strike=1.6, expiry=1, exercise="american", notional=1e6)
    flows = [Exposure(1.0, "EUR", 1e6), Exposure(1.0, "USD", -1.6e6)]
    risk = cash_flow_risk(flows, [put], market(), Assumptions(currency, paths=2**11))
    assert risk.hedged.sd < 0.01 * risk.unhedged.sd
    assert risk.by_date()[-1].hedged.sd == pytest.approx(risk.hedged.sd)


def test_holding_what_was_exchanged_adds_no_value():
    """With no interest in dollars, the plain sum of a deal's cash is its price."""
    quotes = QuotedMarket.from_rows(
        [{"asset": "USD", "rate": 0.0}, {"asset": "EURUSD", "spot": 1.1, "vol": 0.1, "yield": 0.06}]
    )
    call = deals.call("EURUSD", strike=1.05, expiry=1, exercise="american", notional=1e6)
    risk = cash_flow_risk([Exposure(1.0, "EUR", -1e6)], [call], quotes, Assumptions("USD", paths=2**14))
    american, european = (pricing.price_deal(each, quotes).price for each in (call, call.with_terms(exercise=None)))
    assert american - european > 1e4
    assert risk.hedged.mean - risk.unhedged.mean == pytest.approx(american, abs=0.1 * (american - european))
