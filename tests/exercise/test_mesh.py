"""Early exercise on the mesh, against QuantLib, the flat engines and the one-asset grid."""

import pytest

from benchmarks import shifted
from tests.exercise.pages import DATED, FLAT, UNDATED, by, on_mesh
from tests.lattice import independent
from xlpricer import American, Market, deals, payoffs, pde, pricing
from xlpricer.market import QuotedMarket


def test_two_smiles_agree_with_quantlibs_grid_under_local_volatility():
    market = QuotedMarket.from_rows(shifted.rows(), corr=0.5)
    result = pricing.price_deal(deals.deal("min put", ["A", "B"], strike=100, expiry=1, exercise="american"), market)
    # Its error is of the first order in the step, and of the second in the spacing.
    coarse, fine = shifted.quantlib_min_put(100, 0.5, 50, 40), shifted.quantlib_min_put(100, 0.5, 100, 160)
    assert result.price == pytest.approx(fine + (fine - coarse) / 3, rel=5e-4)
    assert result.method == "pde adi"
    assert result.warning is None


@pytest.mark.parametrize(
    ("kind", "assets", "terms", "exact", "unsure"),
    [  # by the flat lattice, with its error
        ("max put", "AB", {"strike": 100}, 3.97250, 5e-4),
        ("IF(MAX(S1,S2)>115,1,0)", "AB", {}, 0.74337, 1.5e-4),
        ("MIN(MAX(S1-K,0),15)", "A", {"strike": 100}, 9.11559, 1.5e-3),
    ],
)
def test_the_error_is_true_where_exercise_hugs_a_ridge_or_a_jump(kind, assets, terms, exact, unsure):
    result = on_mesh(deals.deal(kind, list(assets), expiry=1, exercise="american", **terms), tolerance=3e-3)
    assert abs(result.price - exact) <= result.error + unsure <= 4e-3 * exact


@pytest.mark.parametrize(
    ("kind", "strike", "corr"), [("max put", 100, 0.4), ("IF(MAX(S1,S2,S3)>K,1,0)", 125, 0.0)], ids=["ridge", "jump"]
)
def test_the_error_is_true_at_a_ridge_or_a_jump_of_three_drivers(kind, strike, corr):
    market = Market([100] * 3, [0.25, 0.2, 0.3], corr, 0.05)
    exact = 3.0985 if corr else independent.first_touch(market, strike, 1.0)  # the first by the lattice's grid of ties
    deal = deals.deal(kind, list("ABC"), strike=strike, expiry=1, exercise="american")
    result = on_mesh(deal, FLAT.with_corr(corr), tolerance=3e-3)
    assert abs(result.price - exact) <= result.error <= 3e-3 * exact


def test_a_jump_is_found_wherever_it_lies_between_two_nodes():
    """A rising forward carries it past many nodes."""
    touch = deals.deal("one touch", "A", barrier="above 115", expiry=1, paid="touch")
    result = on_mesh(deals.deal("IF(S1>115,1,0)", "A", expiry=1, exercise="american"))
    assert abs(result.price - pricing.price_deal(touch, FLAT).price) <= result.error <= 5e-4 * result.price


def test_a_second_smile_leaves_no_error_of_the_first_order_at_a_jump():
    """Smiles correlate the mesh's axes. Mixed differences across the jump would leave 1e-4."""
    smile = {"tenor": 1, "spot": 100, "yield": 0.01, "rr25": -0.03, "bf25": 0.004}
    rows = [{"asset": "USD", "rate": 0.04}, {"asset": "A", "vol": 0.2} | smile, {"asset": "B", "vol": 0.25} | smile]
    market, terms = QuotedMarket.from_rows(rows, corr=0.5), {"strike": 120, "expiry": 1, "exercise": "american"}
    exact = pricing.price_deal(deals.deal("digital call", "A", **terms), market, tolerance=2e-5)
    result = on_mesh(deals.deal("IF(S1>K,1,0)+0*(S2+1)", ["A", "B"], **terms), market)
    assert abs(result.price - exact.price) <= min(result.error, 4e-5)


def test_three_drivers_meet_the_tolerance_of_the_flat_lattice():
    exact = pricing.price(payoffs.min_put(100), Market([100] * 3, [0.25, 0.2, 0.3], 0.4, 0.05), 1.0, American())
    result = on_mesh(deals.deal("min put", list("ABC"), strike=100, expiry=1, exercise="american"))
    assert abs(result.price - exact.price) <= result.error + exact.error
    assert result.error <= 5e-4 * exact.price


@pytest.mark.parametrize("market", [DATED, UNDATED], ids=["dated", "undated"])
@pytest.mark.parametrize(
    "terms",
    [
        {"type": "put"},
        {"type": "put", "mixing": 0.0, "exercise": "bermudan 4", "side": "sell"},
        {"type": "put", "mixing": 0.0, "knock_out": "below 1.02", "rebate": 0.01},
        {"type": "put", "mixing": 0.0, "knock_out": "above 1.16", "monitor": "month"},
        {"type": "forward", "mixing": 0.0, "start": "6M"},
    ],
    ids=str,
)
def test_one_pair_has_the_value_of_the_one_asset_grid(terms, market):
    terms = {"strike": 1.12, "expiry": "1Y", "exercise": "american"} | terms
    mixing = terms.pop("mixing", None)
    deal = deals.deal(assets="EURUSD", **terms)
    ours, theirs = on_mesh(deal, market, mixing=mixing), by(pde, deal, market, mixing=mixing)
    assert abs(ours.price - theirs.price) <= ours.error + theirs.error
    assert ours.error <= max(5e-4 * abs(ours.price), 1.2e-4)


def test_a_call_is_exercised_just_before_a_dividend():
    rows = [{"asset": "USD", "rate": 0.03}, {"asset": "A", "spot": 100, "vol": 0.2}]
    market = QuotedMarket.from_rows([*rows, {"asset": "A", "tenor": 0.7, "dividend": 6}])
    deal = deals.call("A", strike=95, expiry=1, exercise="american")
    assert on_mesh(deal, market).price == pytest.approx(by(pde, deal, market).price, rel=5e-4)
    assert on_mesh(deal, market).price > 1.1 * pricing.price_deal(deal.with_terms(exercise=None), market).price


@pytest.mark.parametrize("fx", ["quanto", "composite"])
def test_a_foreign_put_has_the_value_of_its_one_lognormal_price(fx):
    rows = [{"asset": "USD", "rate": 0.05}, {"asset": "EUR", "rate": 0.02}, {"asset": "EURUSD", "spot": 1, "vol": 0.1}]
    market = QuotedMarket.from_rows([*rows, {"asset": "A", "spot": 100, "vol": 0.2, "currency": "EUR"}], corr=0.5)
    vol, carry = (0.2, 0.02 - 0.5 * 0.02) if fx == "quanto" else (0.07**0.5, 0.05)
    exact = pricing.price(payoffs.named("put", 100), Market([100], vol, 0, 0.05, 0.05 - carry), 1.0, American()).price
    result = on_mesh(deals.put("A", strike=100, expiry=1, exercise="american", currency="USD", fx=fx), market)
    assert abs(result.price - exact) <= result.error <= 5e-4 * exact


@pytest.mark.parametrize("watching", [{}, {"monitor": "month"}, {"rebate": 2.0}, {"barrier_asset": "B"}], ids=str)
def test_a_knock_in_that_is_never_exercised_early_has_the_european_value(watching):
    european = deals.call("A", strike=98, expiry=1, knock_in="below 90", **watching)
    exact, result = (
        pricing.price_deal(european, FLAT, tolerance=3e-4),
        on_mesh(european.with_terms(exercise="american")),
    )
    assert abs(result.price - exact.price) <= result.error + exact.error
    assert result.error <= max(5e-4 * exact.price, 2e-3)


def test_a_put_that_is_knocked_in_deep_in_the_money_is_a_touch():
    """At 60 it is exercised at once, for 40."""
    put = deals.put("A", strike=100, expiry=2, knock_in="below 60", exercise="american")
    touch = deals.deal("one touch", "A", barrier="below 60", expiry=2, paid="touch", notional=40)
    assert pricing.price_deal(put, FLAT).price == pytest.approx(pricing.price_deal(touch, FLAT).price, rel=5e-4)
