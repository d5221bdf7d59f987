"""Stochastic-local volatility against Heston's model, the smile, another engine and the study's own solver."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import bench_mixing
from benchmarks.study.deals import compare, quantlib
from tests.mixing.pages import CURVES, KNOCK_OUT, NO_TOUCH, PAIR, TARF, market, rows
from tests.pde.markets import claim_of
from xlpricer import accepting, deals, pde
from xlpricer.deals import Levels
from xlpricer.market import QuotedMarket
from xlpricer.models.leverage import sweep
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.montecarlo.paths import effort
from xlpricer.montecarlo.paths.simulation import Design, Simulation, stream_of
from xlpricer.pricing import price_deal
from xlpricer.tolerance import Tolerance

MARKET = market()
MONTHLY_TARF = deals.tarf(PAIR, strike=1.08, target=0.1, leverage=2, expiry=1.0, every="1M")
AVERAGE = deals.call(PAIR, strike=1.09, expiry=1.0, average="3M")


def agree(one, other):
    return abs(one.price - other.price) <= one.error + other.error


def test_a_mixing_of_1_closes_most_of_the_gap_from_local_volatility_to_heston():
    model, page = bench_mixing.heston(), QuotedMarket.from_rows(bench_mixing.heston_rows())
    terms = ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0), ql.EuropeanExercise(quantlib.day(1.0))
    option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 1.03, 1.15, 0.0, *terms)
    heston = quantlib.value(option, ql.FdHestonDoubleBarrierEngine(model, 60, 120, 40, 2))
    local, default, full = (price_deal(NO_TOUCH, page, mixing=mixing).price for mixing in (0, None, 1))
    assert heston - local > 0.06
    assert full == pytest.approx(heston, abs=0.1 * (heston - local))
    assert 0.35 < (default - local) / (heston - local) < 0.6


@settings(max_examples=12)
@given(st.floats(-3, 3), st.floats(0.3, 2.5), st.floats(0.1, 1), st.floats(-2, 2), st.sampled_from([0.02, 0.4, 1, 3]))
def test_the_grid_gives_back_the_vanillas_at_every_mixing(skew, wings, mixing, stds, expiry):
    page = market(skew=skew, wings=wings)
    strike = page.asset(PAIR).forward(expiry) * math.exp(stds * 0.075 * math.sqrt(expiry))
    deal = deals.call(PAIR, strike=strike, expiry=expiry)
    vega = (price_deal(deal, page.shifted(vols={PAIR: 1e-4})).price - (quoted := price_deal(deal, page).price)) / 1e-4
    on_grid = pde.price(claim_of(deal, page), StochasticLocal(page, mixing), Tolerance(0.0, 2e-5 * vega))
    assert on_grid.price == pytest.approx(quoted, abs=2e-5 * vega)  # 0.002 of a volatility point


@pytest.mark.parametrize("deal", [NO_TOUCH, KNOCK_OUT, MONTHLY_TARF], ids=lambda deal: deal.type)
def test_the_paths_agree_with_the_grid_and_not_with_local_volatility(deal):
    simulated = price_deal(deal, MARKET, mixing=1, paths=2**15)
    assert agree(simulated, price_deal(deal, MARKET, mixing=1))
    assert not agree(simulated, price_deal(deal, MARKET, mixing=0))


@pytest.mark.parametrize("number", [303, 309])
def test_error_estimates_hold_against_a_solver_with_another_chain_and_leverage(number):
    verdict = compare.verdict(number)
    assert verdict.family == compare.STOCHASTIC
    assert verdict.covered and verdict.sharp


def test_a_flat_smile_gives_black_scholes_at_any_mixing():
    page = market(skew=0.0, wings=0.0, tenors=(1.0,))
    assert price_deal(NO_TOUCH, page, mixing=1).price == pytest.approx(price_deal(NO_TOUCH, page, model="flat").price)


def test_the_default_is_0_6_for_a_pair_and_0_for_a_share_and_for_several_prices():
    assert price_deal(NO_TOUCH, MARKET) == price_deal(NO_TOUCH, MARKET, mixing=0.6)
    share = [row | {"asset": "A", "currency": "USD"} for row in rows()[2:]]
    page = QuotedMarket.from_rows([*rows(), *share], corr=0.3)
    touch = NO_TOUCH.with_terms(assets=("A",))
    assert price_deal(touch, page) == price_deal(touch, page, mixing=0) != price_deal(touch, page, mixing=0.6)
    both = KNOCK_OUT.with_terms(barrier_asset="A")
    assert price_deal(both, page, paths=1024) == price_deal(both, page, paths=1024, mixing=0)
    assert "so it is not used" in price_deal(both, page, paths=1024, mixing=0.6).warning


def test_a_pair_and_its_inverse_have_one_law():
    """Dollars for each euro's worth: a put on USDEUR is a call on EURUSD, converted at the spot."""
    put = deals.put("USDEUR", strike=1 / 1.09, expiry=1.0, knock_out=Levels(below=1 / 1.2), notional=1.09)
    assert agree(price_deal(put, MARKET, currency="USD"), price_deal(KNOCK_OUT, MARKET))


def test_a_mixing_by_tenor_holds_up_to_its_tenor():
    page = QuotedMarket.from_rows([*rows(), {"tenor": 0.5, "mixing": 0.2}, {"tenor": 1.0, "mixing": 0.9}])
    early = NO_TOUCH.with_terms(expiry=0.5)
    assert agree(price_deal(early, page), price_deal(early, MARKET, mixing=0.2))
    low, mixed, high = (price_deal(NO_TOUCH, page, mixing=mixing).price for mixing in (0.2, None, 0.9))
    assert low + 0.005 < mixed < high - 0.005


def test_a_page_is_calibrated_once_and_a_price_does_not_depend_on_what_came_before(monkeypatch):
    page, sweeps, swept = market(), [], sweep.fill
    price_deal(KNOCK_OUT.with_terms(expiry=0.1), page)
    first = price_deal(KNOCK_OUT, page)
    assert first == price_deal(KNOCK_OUT, market())
    monkeypatch.setattr(sweep, "fill", lambda *arguments: sweeps.append(1) or swept(*arguments))
    price_deal(KNOCK_OUT.with_terms(strike=1.1, expiry=0.9), page)
    assert not sweeps


def test_a_simulated_price_is_the_same_on_any_number_of_threads(monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        found.append(price_deal(AVERAGE, market(), paths=2**14))
    assert found[0] == found[1]


@pytest.mark.parametrize(("deal", "paths"), [(NO_TOUCH, None), (TARF, None), (AVERAGE, 4096)])
def test_rounding_does_not_steer_a_price(deal, paths):
    nudged = MARKET.with_quotes({place: np.nextafter(quote.value, 1) for place, quote in enumerate(MARKET.quotes)})
    prices = [price_deal(deal, page, mixing=1, paths=paths).price for page in (MARKET, nudged)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-9)


@pytest.mark.parametrize(
    "smile",
    [
        [{"tenor": "1Y", "vol": 0.08, "rr25": -0.01, "bf25": 0.0}],
        [{"tenor": "1Y", "vol": 0.08, "rr25": 0.0, "bf25": -0.001}],
        [{"tenor": "1W", "vol": 0.3, "rr25": 0.05, "bf25": 0.03}, {"tenor": "1Y", "vol": 0.1, "rr25": 0, "bf25": 0}],
        [{"tenor": "1M", "vol": 0.006, "rr25": 0.002, "bf25": 0.002}, {"conventions": "pegged=yes"}],
        [{"tenor": "10Y", "vol": 0.12, "rr25": -0.03, "bf25": 0.006}],
    ],
    ids=["skew alone", "a frown", "an event", "a peg", "one far tenor"],
)
def test_an_odd_smile_that_local_volatility_takes_is_priced_to_tolerance(smile):
    with accepting("rr25", "bf25", "vol"):
        page = QuotedMarket.from_rows([*CURVES, {"asset": PAIR, "spot": 1.085}, *smile])
    beyond = page.asset(PAIR).forward(0.5) * math.exp(math.sqrt(page.asset(PAIR).surface.atm_variance(0.5)))
    result = price_deal(deals.one_touch(PAIR, barrier=Levels(above=beyond), expiry=0.5), page, mixing=1)
    digital = price_deal(deals.deal("digital call", PAIR, strike=beyond, expiry=0.5), page).price
    assert result.method == "pde" and result.warning is None
    assert digital < result.price < 3 * digital


def steep_yen():
    """Like EURJPY's in 2008, and out to five years. Its local volatility has a narrow spike."""
    kinds = ("tenor", "vol", "rr25", "bf25", "rr10", "bf10")
    smiles = [
        (1 / 12, 0.215, -0.0835, 0.0035, -0.1586, 0.037),
        (0.25, 0.1985, -0.087, 0.003, -0.166, 0.042),
        (0.5, 0.18, -0.092, 0.0023, -0.176, 0.049),
        (1, 0.1595, -0.0955, 0.00175, -0.1886, 0.0573),
        (2, 0.14, -0.095, 0.001, -0.182, 0.057),
        (5, 0.125, -0.095, 0.0005, -0.18, 0.055),
    ]
    curves = [{"asset": "JPY", "rate": 0.009}, {"asset": "EUR", "rate": 0.035}, {"asset": "EURJPY", "spot": 120.0}]
    return QuotedMarket.from_rows([*curves, *(dict(zip(kinds, row, strict=True)) for row in smiles)])


@pytest.mark.parametrize(("expiry", "level"), [(1.0, 102.73), (5.0, 104.12)])
def test_the_error_holds_on_a_steep_skew_where_two_extrapolations_agree_by_chance(expiry, level):
    deal, page = deals.no_touch("EURJPY", barrier=Levels(below=level), expiry=expiry), steep_yen()
    usual, close = (price_deal(deal, page, tolerance=share) for share in (None, 1e-5))
    assert abs(usual.price - close.price) + close.error / 2 <= usual.error


def lira(today):
    quotes = [{"asset": "TRY", "rate": 0.4}, {"asset": "USDTRY", "spot": 40.0, "vol": 0.1}]
    return QuotedMarket.from_rows([CURVES[0], *quotes], today)


def test_a_touch_is_likelier_when_the_weekends_carry_comes_early():
    """Each week has the same carry and variance. The lira's spot date rolls by three days after a Thursday."""
    touch = deals.one_touch("USDTRY", barrier=Levels(above=40.4), expiry="1W")
    pages = [lira(date(2026, 3, day)) for day in (5, 6)]
    thursday, friday = (price_deal(touch, page) for page in pages)
    assert thursday.price > friday.price + 0.02
    assert agree(friday, price_deal(touch, pages[1], paths=2**16))


@pytest.mark.parametrize("level", [1.089, 1.15])
def test_averaging_over_the_rolls_of_the_spot_date_stays_within_the_error(level):
    page = market(date(2026, 3, 4))
    touch = deals.one_touch(PAIR, barrier=Levels(above=level), expiry="6M")
    averaged, exact = (price_deal(touch, page, mixing=0, tolerance=share) for share in (1e-3, 2e-6))
    assert averaged.steps < 200 < 400 < exact.steps
    assert agree(averaged, exact)


def test_a_simulation_counts_its_average_over_the_rolls_as_error_or_else_steps_to_each():
    page = market(date(2026, 3, 4))
    touch = deals.one_touch(PAIR, barrier=Levels(above=1.15), expiry="6M")
    averaged, exact = (price_deal(touch, page, model="flat", paths=1024, tolerance=share) for share in (None, 1e-6))
    assert averaged.steps < 50 < 100 < exact.steps
    simulation = Simulation(claim_of(touch, page), Lognormal(page), Design(stream_of(None)))
    estimate = effort.estimated(simulation, Tolerance(1e-4, 0.0), 1024)[1]
    assert 1e-6 < estimate.error - estimate.noise < 4e-5 * averaged.price


def test_an_american_is_corrected_for_the_rolls_without_a_step_to_each(monkeypatch):
    page, deal = market(date(2026, 3, 2)), deals.put(PAIR, strike=1.12, expiry="9M", exercise="american")
    averaged = price_deal(deal, page, mixing=0, tolerance=3e-4)
    monkeypatch.setattr(pde.engine, "_CORRECTION_SHARE", 1e9)
    exact = price_deal(deal, page, mixing=0, tolerance=3e-4)
    assert 3 * averaged.steps < exact.steps
    assert averaged.price == pytest.approx(exact.price, rel=1e-4)  # the correction is 2.3e-4


@pytest.mark.parametrize("strike", [1.08, 1.1, 1.12])
def test_the_states_and_the_averaging_leave_an_american_within_its_tolerance(strike):
    american = deals.put(PAIR, strike=strike, expiry="1Y", exercise="american")
    assert price_deal(american, market(date(2026, 3, 2)), mixing=1).warning is None


@settings(max_examples=25)
@given(st.floats(-6, 6), st.floats(0.3, 3.5), st.sampled_from([-1, 1]), st.sampled_from(["touch", "expiry"]))
def test_vanna_volga_keeps_a_touch_above_its_digital_and_a_knock_out_below_its_spread(skew, stds, side, paid):
    page, level = market(skew=skew, wings=1 + skew**2 / 18), 1.085 * math.exp(side * stds * 0.076)
    barrier, kind = Levels(above=level) if side > 0 else Levels(below=level), "call" if side > 0 else "put"

    def value(kind, **terms):
        return price_deal(deals.deal(kind, PAIR, expiry=1.0, **terms), page, model="vanna-volga").price

    digital, gap = value(f"digital {kind}", strike=level), abs(level - 1.085)
    assert digital - 1e-12 <= value("one touch", barrier=barrier, paid=paid) <= 1
    spread = value(kind, strike=1.085) - value(kind, strike=level) - gap * digital
    assert -1e-12 <= value(kind, strike=1.085, knock_out=barrier) <= spread + 1e-12
