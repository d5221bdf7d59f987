"""The bound on a simulated Greek's error holds, is not idle, and is told when it is wide."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tests import sheet
from tests.deals.desk import page
from xlpricer import deals, risk
from xlpricer.market import QuotedMarket
from xlpricer.montecarlo.paths import Simulator
from xlpricer.runtime.warnings import PricingWarning

USD = {"asset": "USD", "rate": 0.04}
SHARES = page([USD, {"asset": "A", "spot": 100, "vol": 0.2}, {"asset": "B", "spot": 100, "vol": 0.25}])
SMILE = [USD, {"asset": "EURUSD", "spot": 1.085, "yield": 0.02}]
SMILE += [{"asset": "EURUSD", "tenor": tenor, "vol": 0.076, "rr25": -0.005, "bf25": 0.003} for tenor in ("3M", "1Y")]
DUAL = "type=AND(S1<105,S2>98); assets=A, B; expiry=0.5"
TARF = "type=script; asset=EURUSD; expiry=1Y; every=1M; each date=pay=1.12-S1 | t=t+MAX(pay,0) | stop=t>=0.1"
KNOCK_OUT = "type=call; asset=EURUSD; strike=1.08; expiry=1Y; knock out=above 1.2"


def dual(a=100.0, b=100.0, vol=0.2, rho=0.75, rate=0.04, years=0.5):
    stds = np.array([vol, 0.25]) * math.sqrt(years)
    ends = (np.log([105 / a, 98 / b]) - rate * years) / stds + stds / 2
    return math.exp(-rate * years) * multivariate_normal.cdf(ends * [1, -1], cov=[[1, -rho], [-rho, 1]])


def slope(of, name, at, step):
    return lambda **held: (
        (of(**held | {name: held.get(name, at) + step}) - of(**held | {name: held.get(name, at) - step})) / (2 * step)
    )


def with_errors(deal, market, corr, options):
    return (sheet.table("DEAL_RISK", deal, market, corr, None, f"{options}; show={show}") for show in ("risk", "error"))


def test_the_bounds_on_a_dual_digitals_greeks_hold_over_seeds_and_are_not_idle():
    delta, vega = slope(dual, "a", 100, 0.1), slope(dual, "vol", 0.2, 0.001)
    exact = {"delta A": delta(), "vega A": vega(), "rho USD": slope(dual, "rate", 0.04, 0.001)()}
    exact |= {"cega A B": slope(dual, "rho", 0.75, 0.001)(), "theta": -slope(dual, "years", 0.5, 0.001)()}
    exact |= {"gamma A": slope(delta, "a", 100, 0.1)(), "gamma A B": slope(delta, "b", 100, 0.1)()}
    exact |= {"vanna A": slope(delta, "vol", 0.2, 0.001)(), "volga A": slope(vega, "vol", 0.2, 0.001)()}
    shares = []
    for seed in range(1, 7):
        found, errors = with_errors(DUAL, SHARES, 0.75, f"output=all; paths=32768; seed={seed}")
        shares += [abs(found[label] - exact[label]) / errors[label] for label in exact]
        assert errors["delta A"] < 0.03 * abs(exact["delta A"])
    assert max(shares) < 1
    assert np.mean(shares) > 0.1


def test_the_bounds_on_risk_by_quote_cover_the_bias_of_the_time_steps():
    def risks(options):
        rows = sheet.cells("DEAL_RISK", KNOCK_OUT, page(SMILE), None, None, f"output=quotes; mixing=0; {options}")
        return np.array([row[3] or 0.0 for row in rows[1:]])

    exact, found, errors = risks(""), risks("paths=262144"), risks("paths=262144; show=error")
    assert (np.abs(found - exact) < errors).all()
    assert errors.max() < 0.11 * np.abs(exact).max()


def test_a_position_has_the_error_of_its_delta_and_a_formula_has_a_blank():
    found, errors = with_errors(DUAL, SHARES, 0.75, "output=positions; paths=32768")
    assert abs(found["A"] - slope(dual, "a", 100, 0.1)()) < errors["A"] < 0.1 * abs(found["A"])
    assert errors["USD"] > 100 * (errors["A"] + errors["B"])
    _, errors = with_errors("type=call; asset=A; strike=100; expiry=1", SHARES, None, "output=greeks")
    assert errors["delta A"] == errors["vega A"] == ""


def test_a_greek_that_is_too_rough_says_so(recwarn):
    market, digital = QuotedMarket.from_rows(SMILE), deals.script("EURUSD", expiry=1, each_date="pay = S1 > 1.15")
    with pytest.warns(PricingWarning, match="paths: simulation leaves .* uncertain by"):
        risk.deal_greeks(risk.PinnedBook(digital, market, paths=256))
    risk.deal_greeks(risk.PinnedBook(digital, market, paths=2**16, model="flat"))
    assert not recwarn.list


def test_a_mesh_is_not_shown_as_exact():
    _, errors = with_errors(KNOCK_OUT, page(SMILE), None, "output=greeks")
    assert errors["value"] > 0
    assert errors["delta EURUSD"] == errors["vega EURUSD"] == ""
    _, errors = with_errors(KNOCK_OUT, page(SMILE), None, "output=positions")
    assert errors["EUR"] == errors["USD"] == ""


@pytest.mark.parametrize("output", ["greeks", "quotes"])
def test_regression_gives_the_meshs_risk_at_a_trigger_to_within_its_bounds(output):
    note = "type=script; asset=A; expiry=2Y; every=6M; each date=pay=0.05*(A>90); issuer may stop=1"
    note += "; at end=pay=IF(A>75,1,A/100)"

    def risks(options):
        rows = sheet.cells("DEAL_RISK", note, SHARES, None, None, f"output={output}; {options}")
        return np.array([row[-1] or 0.0 for row in rows[1:]])

    exact, found, errors = risks(""), risks("paths=4096"), risks("paths=4096; show=error")
    assert (np.abs(found - exact) <= errors).all()
    assert np.median(errors[exact != 0] / np.abs(exact[exact != 0])) < 0.5


def test_regressions_vega_and_cega_are_near_the_meshs():
    put = "type=script; assets=A, B; expiry=0.5; every=3M; holder may stop=MAX(100 - MIN(A, B), 0)"
    exact, found = (sheet.table("DEAL_RISK", put, SHARES, 0.5, None, options) for options in (None, "paths=4096"))
    for label in ("vega A", "vega B", "cega A B"):
        assert found[label] == pytest.approx(exact[label], rel=0.04)


def test_a_simulated_deal_that_misses_its_tolerance_is_priced_once_and_warns(monkeypatch):
    monkeypatch.setattr(Simulator, "price", None)
    options = "output=positions; max_seconds=0.5; model=flat; tolerance=4e-6"
    (warning,) = sheet.warnings_of("DEAL_RISK", TARF.replace("1Y", "3M"), page(SMILE), None, None, options)
    assert "tolerance: the value may be off" in warning


def test_the_risk_of_too_many_scripts_with_triggers_is_refused_before_any_is_priced(monkeypatch):
    monkeypatch.setattr(Simulator, "freeze", None)
    monkeypatch.setattr(Simulator, "price", None)
    script = TARF.partition("each date=")[2]
    book = [["type", "asset", "expiry", "every", "each date"], *[["script", "EURUSD", "1Y", "1M", script]] * 30]
    assert "this would take about" in sheet.refusal("DEAL_RISK", book, page(SMILE))
    assert "this would take about" in sheet.refusal("DEAL_RISK", TARF, page(SMILE), None, None, "max_seconds=2")
