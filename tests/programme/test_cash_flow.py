"""Cash flow at risk, against formulas."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize
from scipy.special import ndtr, ndtri

from tests.programme.company import EURO, FORWARD, dollar, market
from xlpricer import InputError, deals, pricing
from xlpricer.deals import Fixings
from xlpricer.hedging import Assumptions, Exposure, cash_flow_risk
from xlpricer.hedging.programme.breakdown import Pair, by_asset
from xlpricer.hedging.programme.effort import TOLERANCE
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.sampling import Sampler
from xlpricer.hedging.programme.statistics import Statistics, estimated, quantiles, statistics_of
from xlpricer.runtime import limits, warnings

RECEIPT = [Exposure(1.0, "USD", 1e6)]
MONTHLY = [Exposure(f"{month}M", "USD", 1e5) for month in range(1, 13)]
MIXED = [
    *(replace(each, uncertainty=0.1) for each in MONTHLY),
    Exposure("6M", "GBP", -4e5, probability=0.7),
    Exposure("9M", "oil", -2e3, uncertainty=0.2),
    Exposure("9M", "EUR", 5e5),
]
HEDGES = [
    deals.forward("EURUSD", strike="ATMF", expiry="1Y", every="1M", notional=4e4),
    deals.call("Oil", strike=80, expiry="9M", notional=1e3, premium=9e3),
]
QUICK = replace(EURO, paths=2**14)
TODAY = date(2026, 3, 2)


def lognormal(mean, vol, confidence=0.95):
    z = ndtri(1 - confidence)
    worst = mean * math.exp(vol * z - vol**2 / 2)
    return mean, mean * math.sqrt(math.expm1(vol**2)), worst, mean - worst, mean * ndtr(z - vol) / (1 - confidence)


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.99])
def test_one_receipt_is_lognormal_about_its_forward(confidence):
    risk = cash_flow_risk(RECEIPT, [], market(), replace(EURO, confidence=confidence))
    expected = lognormal(1e6 / FORWARD, 0.1, confidence)
    assert risk.unhedged == pytest.approx(expected, abs=0.002 * expected[1])
    assert risk.hedged == risk.unhedged
    assert risk.probability_below(expected[2]) == pytest.approx((1 - confidence,) * 2, abs=3e-4)


def test_a_commodity_carries_its_currencys_risk_too():
    found = cash_flow_risk([Exposure(1.0, "oil", 1e3)], [], market(), EURO).unhedged
    expected = lognormal(8e4 * math.exp(0.04) / FORWARD, math.sqrt(0.09 + 0.01 - 2 * 0.3 * 0.03))
    assert found == pytest.approx(expected, abs=0.002 * expected[1])


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_monthly_flows_with_forecast_errors_have_the_variance_of_their_covariances(shared):
    times = np.arange(1, 13) / 12
    means = 1e5 * np.array([dollar(time) for time in times])
    amounts = 1 + 0.2**2 * (shared + (1 - shared) * np.eye(12))
    sd = math.sqrt(means @ (amounts * np.exp(0.01 * np.minimum.outer(times, times)) - 1) @ means)
    exposures = [replace(each, uncertainty=0.2) for each in MONTHLY]
    risk = cash_flow_risk(exposures, [], market(), replace(EURO, forecast_corr=shared))
    assert risk.unhedged[:2] == pytest.approx((means.sum(), sd), abs=0.002 * sd)
    last = risk.by_date()[-1].unhedged
    assert last.sd == pytest.approx(means[-1] * math.sqrt(1.04 * math.exp(0.01) - 1), rel=0.015)


def test_the_worst_case_of_an_uncertain_amount_is_that_of_a_quadrature():
    def below(level):
        def given(z):
            cash = 1e6 / FORWARD * math.exp(0.1 * z - 0.005)
            return ndtr((level / cash - 1) / 0.15) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        return integrate.quad(given, -8, 8)[0] - 0.05

    found = cash_flow_risk([Exposure(1.0, "USD", 1e6, 0.15)], [], market(), EURO).unhedged
    assert found.worst_case == pytest.approx(optimize.brentq(below, 4e5, 9e5), abs=0.002 * found.sd)


def test_the_rows_of_one_tender_are_won_together():
    def sd(tender):
        halves = [Exposure(time, "EUR", 100.0, probability=0.4, tender=tender) for time in (0.5, 1.0)]
        return cash_flow_risk(halves, [], market(), EURO).unhedged.sd

    assert (sd("bridge"), sd("")) == pytest.approx((200 * 0.24**0.5, 100 * 0.48**0.5), rel=0.002)


def test_an_option_puts_a_floor_under_the_cash_flow_at_the_cost_of_its_premium():
    # The floor is met just beyond the worst case, where a smoothed quantile would round the corner.
    worst = lognormal(1e6 / FORWARD, 0.1)[2]
    for floor in (0.99 * worst, 1.01 * worst):
        call = deals.call("EURUSD", strike=1e6 / floor, expiry=1, notional=floor, premium=1100.0)
        risk = cash_flow_risk([*RECEIPT, Exposure(0.5, "GBP", 1.0)], [call], market(), EURO)
        assert risk.hedged.worst_case == pytest.approx(max(floor, worst) - 1000, abs=0.002 * risk.unhedged.sd)


@pytest.mark.parametrize(
    "deal",
    [
        deals.collar("EURUSD", floor="25P", cap="25C", expiry=1, notional=1e6, side="sell"),
        deals.call("EURUSD", strike=1.1, expiry=1, knock_out="below 1.04", notional=1e6),
        deals.put("EURUSD", strike=1.12, expiry=1, average="1M", notional=1e6),
        deals.digital_call("EURUSD", strike=1.15, expiry=1, notional=1e5),
        deals.put("Oil", strike=80, expiry=1, notional=5e3),
    ],
    ids=lambda deal: deal.type,
)
def test_a_deal_adds_its_forward_value_to_the_mean_on_a_smile(deal):
    quotes = market(rows=[{"asset": "EURUSD", "tenor": "1Y", "rr25": -0.01, "bf25": 0.003}])
    risk = cash_flow_risk(RECEIPT, [deal], quotes, replace(EURO, paths=2**16))
    value = pricing.price_deal(deal, quotes, currency="EUR", tolerance=1e-3).price * math.exp(0.02)
    assert risk.hedged.mean - risk.unhedged.mean == pytest.approx(value, abs=0.002 * risk.unhedged.sd)


@pytest.mark.parametrize(("sign", "digital", "option"), [(1, "digital put", "put"), (-1, "digital call", "call")])
def test_the_tail_on_a_smile_is_the_one_that_its_options_price(sign, digital, option):
    smile = {"asset": "EURUSD", "tenor": "1Y", "rr25": -0.012, "bf25": 0.004, "rr10": -0.023, "bf10": 0.014}
    quotes = market(rows=[smile])

    def forward_value(kind, strike):
        return pricing.price_deal(deals.deal(kind, "EURUSD", strike=strike, expiry=1), quotes).price * math.exp(0.04)

    strike = optimize.brentq(lambda strike: forward_value(digital, strike) - 0.05, 0.7, 1.6)
    found = cash_flow_risk([Exposure(1.0, "EUR", sign)], [], quotes, Assumptions("USD")).unhedged
    expected = sign * strike, sign * strike - forward_value(option, strike) / 0.05
    assert (found.worst_case, found.tail_mean) == pytest.approx(expected, abs=0.003 * found.sd)


def test_a_vanilla_pays_on_each_path_what_its_script_pays():
    collar = deals.collar("USDGBP", floor=0.74, cap=0.8, expiry=1, every="3M", notional=1e5)
    script = deals.script("USDGBP", each_date="pay = MAX(S1-0.8,0) - MAX(0.74-S1,0)", expiry=1, every="3M")
    risk = cash_flow_risk(RECEIPT, [collar, script.with_terms(notional=-1e5)], market(), QUICK)
    assert risk.hedged == pytest.approx(risk.unhedged, rel=1e-12)


@pytest.mark.parametrize("term", ["expiry", "delivery"])
def test_a_forward_that_is_fixed_or_paid_on_an_exposures_date_leaves_no_risk(term):
    day = date(2026, 9, 30)
    forward = deals.forward("EURUSD", strike=1.25, notional=8e5, **{term: day})
    risk = cash_flow_risk([Exposure(day, "USD", 1e6)], [forward], market(today=TODAY), QUICK)
    assert risk.hedged == pytest.approx((8e5, 0, 8e5, 0, 8e5), abs=1e-6)
    assert [row.ratio for row in risk.hedge_ratios()] == pytest.approx([1])


def test_a_payment_that_is_fixed_and_not_yet_made_counts_and_one_that_is_made_does_not():
    fixings = Fixings.from_table(["EURUSD"], [date(2026, 1, 30), date(2026, 2, 27)], np.array([[1.3], [1.2]]))
    strip = deals.call("EURUSD", strike=1.1, dates=["2026-01-30", "2026-02-27"], notional=1e3)
    risk = cash_flow_risk([Exposure("1M", "USD", 50.0)], [strip], market(today=TODAY), Assumptions("USD"), fixings)
    assert risk.hedged.mean == pytest.approx(150)


def test_a_drift_is_the_growth_expected_from_the_spot():
    exposures = [*RECEIPT, Exposure(1.0, "Oil", 1e3)]
    means = [
        cash_flow_risk(exposures, [], market(), replace(QUICK, drift=drift)).unhedged.mean
        for drift in (0.0, {"usd": 0.05, "oil": -0.1})
    ]
    assert means == pytest.approx([1.08e6 / 1.1, (1e6 * math.exp(0.05) + 8e4 * math.exp(-0.1)) / 1.1], rel=1e-4)


@pytest.mark.parametrize("assumptions", [QUICK, EURO], ids=["paths given", "by default"])
def test_the_parts_by_date_and_by_asset_add_up_to_the_total(assumptions):
    risk = cash_flow_risk(MIXED, HEDGES, market(), assumptions)
    dates, assets, fan = risk.by_date("quarter"), risk.by_asset(), risk.fan([0.05, 0.5])
    assert [row.time for row in dates] == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert [row.asset for row in assets] == ["USD", "GBP", "Oil", "EUR"]
    for rows in (dates, assets):
        assert sum(row.hedged.mean for row in rows) == pytest.approx(risk.hedged.mean, rel=1e-12)
        assert sum(row.unhedged.mean for row in rows) == pytest.approx(risk.unhedged.mean, rel=1e-12)
        for own in (row.hedged for row in rows):
            assert own.mean - own.worst_case == pytest.approx(own.cash_flow_at_risk, abs=1e-6)
    assert sum(row.unhedged_share for row in assets) == pytest.approx(1)
    assert assets[0].hedged_share < assets[0].unhedged_share
    assert fan.hedged[-1, 0] == pytest.approx(risk.hedged.worst_case, abs=0.02 * risk.unhedged.sd)
    assert risk.by_date(cumulative=True)[-1].hedged == risk.hedged
    centres, hedged, unhedged = risk.histogram(200)
    assert (hedged.sum(), unhedged.sum()) == pytest.approx((1, 1))
    assert centres @ hedged == pytest.approx(risk.hedged.mean, abs=0.002 * risk.unhedged.sd)


@pytest.mark.parametrize(
    ("book", "covered"),
    [
        ([deals.forward("EURUSD", strike=1.25, expiry=1, notional=4e5)], 5e5),
        ([deals.forward("USDEUR", strike=0.9, expiry=1, notional=5e5, side="sell")], 5e5),
        ([deals.collar("EURUSD", floor=1.0, cap=1.25, expiry=1, notional=4e5)], 5e5),
        ([deals.put("EURUSD", strike=1.0, expiry=1, notional=-4e5)], 0.0),
        ([deals.call("EURUSD", strike=1.25, expiry=1, notional=-4e5)], -5e5),
        ([deals.tarf("EURUSD", strike=1.25, target=0.1, leverage=2, expiry=1, notional=4e5)], 5e5),
        ([deals.forward_extra("EURUSD", strike=1.25, barrier="below 1", expiry=1, notional=4e5)], 5e5),
    ],
)
def test_a_hedge_ratio_counts_what_is_dealt_if_the_rate_goes_the_wrong_way(book, covered):
    (row,) = cash_flow_risk(RECEIPT, book, market(), replace(EURO, paths=1024)).hedge_ratios()
    assert (row.asset, row.exposure, row.covered, row.forward) == ("USD", 1e6, covered, pytest.approx(FORWARD))


def test_the_hedged_rate_of_a_full_forward_is_its_strike_after_any_premium():
    forward = deals.forward("EURUSD", strike=1.25, expiry=1, notional=8e5, premium=11e3)
    (row,) = cash_flow_risk(RECEIPT, [forward], market(), QUICK).hedge_ratios()
    assert (row.hedged_rate, row.worst_rate) == pytest.approx((1e6 / 7.9e5,) * 2)
    assert row.unhedged_worst_rate == pytest.approx(1e6 / lognormal(1e6 / FORWARD, 0.1)[2], rel=1e-3)


def test_the_error_covers_the_scatter_between_seeds():
    runs = [cash_flow_risk(MIXED, HEDGES, market(), replace(EURO, paths=2**13, seed=seed)) for seed in range(12)]
    scatter = np.std([[*run.hedged, *run.unhedged] for run in runs], axis=0, ddof=1).max()
    assert 1.5 * scatter < np.mean([run.error for run in runs]) < 4 * scatter


def test_statistics_that_miss_their_tolerance_warn():
    tenders = [Exposure(1.0, "USD", 1e5 * (1 + at), probability=0.3) for at in range(40)]
    with warnings.collected() as warned, limits.allow_seconds(0.05):
        assert cash_flow_risk(tenders, [], market(), EURO).error > 0
    assert "of the unhedged sd, and not to 0.2%" in warned[0]


@pytest.mark.parametrize(("tolerances", "warns"), [(0.8, False), (1.5, True)])
def test_a_row_that_is_moved_to_add_up_to_the_total_still_meets_the_tolerance_or_warns(tolerances, warns):
    tenders = [Exposure(1.0, "USD", 1e5 * (1 + at), probability=0.3) for at in range(12)]
    ledger = Ledger(tenders, [], market(), EURO)
    sampler = Sampler(ledger, ledger.totals)
    allowed = TOLERANCE * sampler.sd
    total = Statistics(0.3 * 7.8e6 * dollar(1) + tolerances * allowed, 0, 0, 0, 0)
    with warnings.collected() as warned:
        (row,) = by_asset(ledger, sampler, Pair(total, total, 0.0))
    assert row.unhedged.mean == pytest.approx(total.mean, rel=1e-12)
    assert (row.error > allowed) == bool(warned) == warns
    assert all("add up to the total" in text for text in warned)


def test_the_result_is_the_same_on_any_number_of_threads(monkeypatch):
    def found(threads):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        risk = cash_flow_risk(MIXED, HEDGES, market(), QUICK)
        return risk.hedged, risk.by_asset()

    assert found("1") == found("3")


def test_a_correlation_is_never_taken_for_zero():
    with pytest.raises(InputError, match=r"^corr"):
        cash_flow_risk(MIXED, [], market(corr=None), EURO)


def test_a_weighted_quantile_is_that_of_the_sorted_paths():
    rng = np.random.default_rng(1)
    values, weights = rng.standard_normal(5000).clip(-1.5) ** 3, rng.dirichlet(np.ones(5000))
    levels = [0.001, 0.05, 0.0701, 0.5, 0.999]
    assert quantiles(values, weights, levels) == list(
        np.quantile(values, levels, weights=weights, method="inverted_cdf")
    )


@given(st.integers(0, 2**32), st.integers(1, 3000), st.floats(-3, 1), st.floats(0.5, 0.999))
def test_the_statistics_of_weighted_paths_are_those_of_their_definitions(seed, count, floor, confidence):
    rng = np.random.default_rng(seed)
    values, weights = rng.standard_normal((2, count)).clip(floor) ** 3, rng.uniform(0.1, 3, (2, count))
    samples = [(values.ravel(), weights.ravel()), *zip(values, weights, strict=True)]
    for found, (own, shares) in zip(statistics_of(values, weights, confidence)[:, 0], samples, strict=True):
        mean = np.average(own, weights=shares)
        worst = float(np.quantile(own, 1 - confidence, weights=shares, method="inverted_cdf"))
        sd = np.average((own - mean) ** 2, weights=shares) ** 0.5
        tail_mean = worst - np.average(np.maximum(worst - own, 0), weights=shares) / (1 - confidence)
        assert found == pytest.approx([mean, sd, worst, mean - worst, tail_mean], abs=1e-9)


def test_a_gap_on_one_path_stays_small_though_that_path_is_the_worst_case():
    values, weights = np.random.default_rng(1).standard_normal((16, 256)), np.ones((16, 256))
    moved = values - 0.02 * (values == np.quantile(values, 0.05, method="inverted_cdf"))
    gap = estimated(statistics_of(moved, weights, 0.95), statistics_of(values, weights, 0.95))
    assert 0 < -gap.statistics.worst_case < gap.errors[2] < 2e-4


@pytest.mark.parametrize(("probability", "column"), [(0.5, 2), (0.75, 1), (0.05, 4)])
def test_a_fan_is_drawn_where_a_quantile_falls_between_winning_and_losing_a_tender(probability, column):
    exposures = [Exposure(0.3, "USD", 2e6), Exposure(0.6, "USD", 4e6, probability=probability)]
    with warnings.collected() as warned:
        fan = cash_flow_risk(exposures, [], market(), EURO).fan()
    assert not warned
    assert 1.7e6 < fan.unhedged[-1, column] < 5.6e6
    assert fan.errors[0] < 2e4 < fan.errors[1]


def test_a_worst_case_between_winning_and_losing_a_tender_warns_of_that_and_the_rest_is_given():
    exposures = [Exposure(0.3, "USD", 2e6), Exposure(0.6, "USD", 4e6, probability=0.95)]
    with warnings.collected() as warned, limits.allow_seconds(0.2):
        unhedged = cash_flow_risk(exposures, [], market(), EURO).unhedged
    assert "between winning and losing a tender" in warned[0]
    assert unhedged.mean == pytest.approx(5.8e6 / 1.1, rel=0.02)
