"""The default lattice on known values, at the edges of its inputs, and at its limits."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.lattice import independent
from xlpricer import American, Bermudan, European, InputError, LimitError, Market, lattice, payoffs
from xlpricer.lattice import layers
from xlpricer.lattice.domain import Domain
from xlpricer.runtime import limits, progress
from xlpricer.trade import Trade

THREE = Market([100, 100, 100], 0.2, 0.5, 0.10)
TWO = Market([100, 92], [0.25, 0.35], -0.4, 0.06, [0.03, 0.01])


def assert_near(result, expected, slack=0.0, tolerance=5e-4):
    """The error estimate covers the true error, and meets the tolerance."""
    assert abs(result.price - expected) <= result.error + slack
    assert result.error <= max(tolerance * abs(result.price), 1e-4)
    assert result.warning is None


# Boyle, Evnine and Gibbs (1989), Table 2, "accurate value".
@pytest.mark.parametrize(
    ("name", "expected"),
    [("max call", 22.672), ("min call", 5.249), ("geometric call", 11.581), ("geometric put", 2.729)],
)
def test_european_prices_match_the_published_ones(name, expected):
    assert_near(lattice.price(payoffs.named(name, 100), THREE, 1), expected, 5e-4, 1e-4)


# Andersen and Broadie (2004): binomial values of the Bermudan call on the maximum.
@pytest.mark.parametrize(("size", "expected", "rounding"), [(2, 13.902, 5e-4), (3, 18.69, 5e-3)])
def test_bermudan_prices_match_the_published_ones(size, expected, rounding):
    market = Market([100] * size, 0.2, 0, 0.05, 0.1)
    assert_near(lattice.price(payoffs.max_call(100), market, 3, Bermudan(9)), expected, rounding)


def test_the_american_put_on_the_minimum_agrees_with_beg_extrapolated():
    published = lattice.price(payoffs.min_put(100), THREE, 1, American(), steps=[60, 120], method="beg")
    assert_near(lattice.price(payoffs.min_put(100), THREE, 1, American()), published.price, 1e-3)


def test_five_european_axes_and_four_american_ones_are_priced():
    five, four = Market([100] * 5, 0.3, 0.4, 0.05), Market([100] * 4, 0.3, 0.4, 0.05)
    product = independent.on_every_axis("MAX(K-PRODUCT(S1:S5),0)", 5, 1e10)
    spot, vol, dividend = independent.geometric_asset(five)
    power_yield = 0.05 - 5 * (0.05 - dividend - vol**2 / 2) - 25 * vol**2 / 2
    assert_near(lattice.price(product, five, 1), independent.black(spot**5, 5 * vol, power_yield, 0.05, 1e10, 1, -1))
    mean = independent.on_every_axis("MAX(K-SQRT(SQRT(PRODUCT(S1:S4))),0)", 4, 100)
    expected = independent.american(*independent.geometric_asset(four), 0.05, 100, 1, -1)
    assert_near(lattice.price(mean, four, 1, American(), tolerance=2e-3), expected, tolerance=2e-3)


@pytest.mark.parametrize("spot", [78.0, 85.5, 86.0, 86.5, 87.0, 88.0])
def test_a_spot_near_the_exercise_boundary_is_within_tolerance(spot):
    result = lattice.price(payoffs.put(100), Market(spot, 0.2, 0, 0.1), 1, American())
    assert_near(result, independent.american(spot, 0.2, 0, 0.1, 100, 1, -1), 1e-7)


def test_an_american_exchange_option_is_a_call_in_units_of_the_second_asset():
    expected = independent.american(100, math.sqrt(0.255), 0.03, 0.01, 92, 2, 1)
    assert_near(lattice.price(payoffs.exchange(), TWO, 2, American()), expected)
    assert_near(lattice.price(independent.on_every_axis("MAX(S1-S2,0)", 2), TWO, 2, American()), expected)


def test_nodes_on_the_kink_agree_with_a_lattice_that_steps_over_it():
    on_kink = lattice.price(payoffs.max_put(100), TWO, 1, American())
    hidden = lattice.price(payoffs.formula("MAX(K-MAX(S1+0,S2),0)", 100), TWO, 1, American(), tolerance=5e-3)
    assert_near(on_kink, hidden.price, hidden.error)
    assert on_kink.error < hidden.error


def test_many_equal_dates_agree_with_the_one_asset_that_they_reduce_to():
    market = THREE.replace(vols=[0.2, 0.3, 0.4])
    expected = independent.bermudan_put(*independent.geometric_asset(market), 0.1, 100, Bermudan(120).times(1))
    mean = independent.on_every_axis(f"MAX(K-{independent.geometric_text(3)},0)", 3, 100)
    assert_near(lattice.price(mean, market, 1, Bermudan(120)), expected)


def test_dates_that_nearly_coincide_are_both_honoured():
    times = [0.002, 0.4, 0.40001, 0.97]
    expected = independent.bermudan_put(*independent.geometric_asset(TWO), 0.06, 105, np.array([*times, 1]))
    result = lattice.price(independent.on_every_axis("MAX(K-SQRT(S1*S2),0)", 2, 105), TWO, 1, Bermudan(times=times))
    assert_near(result, expected, 1e-5)


def test_a_bermudan_may_be_exercised_today_only_if_it_says_so():
    assert lattice.price(payoffs.basket_put(200), TWO, 1, Bermudan(times=[0, 0.5])).price == 104
    assert lattice.price(payoffs.basket_put(200), TWO, 1, Bermudan(times=[0.5])).price < 100


@pytest.mark.parametrize("payoff", [payoffs.max_call(100), payoffs.basket_call(90), payoffs.best_of()])
def test_an_option_that_is_never_exercised_early_is_priced_as_european(payoff):
    five = Market([100] * 5, 0.2, 0.5, 0.05)
    assert lattice.price(payoff, five, 1, American(), tolerance=1e-3) == lattice.price(payoff, five, 1, tolerance=1e-3)


@pytest.mark.parametrize(
    ("payoff", "market"),
    [
        (payoffs.max_call(100), Market([100, 100], 0.2, 0.5, 0.05, [0, 0.08])),
        (payoffs.basket_call(80), Market([100, 100], 0.2, 0.5, -0.05)),
        (payoffs.min_call(90), Market([100, 100], 0.2, 0.5, 0.05)),
        (payoffs.spread_call(-50), Market([100, 100], 0.2, 0.5, 0.05)),
        (payoffs.best_of(120), Market([100, 100], 0.2, 0.5, 0.05)),
        (payoffs.geometric_call(60), Market([100, 100], 0.6, -0.5, 0.01)),
        (payoffs.spread_put(0), Market([100, 130], 0.2, 0.5, 0.05, [0, 0.08])),
    ],
)
def test_early_exercise_is_kept_wherever_it_has_value(payoff, market):
    assert lattice.price(payoff, market, 1, American()).price > lattice.price(payoff, market, 1).price + 0.05


def test_only_independent_risks_count_as_axes():
    eight = Market([100] * 8, 0.2, 0.3, 0.05)
    assert not lattice.supports(Trade(payoffs.basket_put(100), eight, 1))
    with pytest.raises(LimitError, match=r"spots: .*8 independent risks.*montecarlo.price"):
        lattice.price(payoffs.basket_put(100), eight, 1)
    one = independent.american(100, 0.2, 0, 0.05, 100, 1, -1)
    for payoff, market in [
        (payoffs.basket_put(100), eight.replace(corr=1)),
        (payoffs.basket_put(100, [0] * 7 + [1]), eight),
        (payoffs.formula("MAX(K-S5,0)", 100), eight),
        (payoffs.min_put(100), eight.replace(spots=[100] + [500] * 7, vols=[0.2] + [0] * 7)),
    ]:
        assert lattice.supports(Trade(payoff, market, 1, American()))
        assert_near(lattice.price(payoff, market, 1, American()), one)


def test_without_volatility_the_holder_picks_the_best_time():
    market, time = Market(100, 0, 0, 0.1, 0.05), math.log(0.1 * 80 / (0.05 * 100)) / 0.05
    best = 100 * math.exp(-0.05 * time) - 80 * math.exp(-0.1 * time)
    assert lattice.price(payoffs.call(80), market, 20, American()).price == pytest.approx(best, rel=1e-12)
    assert lattice.price(payoffs.call(80), market, 2).price == pytest.approx(100 / math.e**0.1 - 80 / math.e**0.2)


@pytest.mark.parametrize("method", lattice.METHODS)
def test_at_expiry_the_price_is_the_payoff(method):
    assert lattice.price(payoffs.min_put(100), TWO, 0, American(), method=method).price == pytest.approx(8)


def test_a_lognormals_heavy_side_is_not_pruned():
    market = Market([100, 100], 1.5, 0.2, 0.03)
    assert_near(lattice.price(payoffs.basket_call(-10), market, 25), 100 + 10 * market.discount(25), tolerance=1e-4)
    expected = 1e6 * math.exp(2 * 0.03 + 1.5**2 * (1 + 2 * 0.2))
    assert_near(lattice.price(independent.on_every_axis("S1^2*S2", 2), market, 1), expected, tolerance=1e-4)


@pytest.mark.parametrize("unit", [6.7e-5, 1e8])
def test_prices_scale_with_the_unit_of_money(unit):
    scaled = lattice.price(payoffs.min_put(100 * unit), TWO.replace(spots=TWO.spots * unit), 1, American())
    assert scaled.price == pytest.approx(unit * lattice.price(payoffs.min_put(100), TWO, 1, American()).price, rel=1e-9)


@given(st.floats(-1, 1), st.floats(0, 0.8), st.floats(-50, 150), st.floats(0, 10), st.floats(-0.03, 0.1))
def test_spread_calls_and_puts_keep_parity(corr, vol, strike, expiry, rate):
    market = TWO.replace(corr=corr, vols=[vol, 0.3], rate=rate)
    call, put = (lattice.price(payoff(strike), market, expiry) for payoff in (payoffs.spread_call, payoffs.spread_put))
    forward = market.discount(expiry) * (market.forwards(expiry) @ [1, -1] - strike)
    assert call.price - put.price == pytest.approx(forward, abs=1.5 * (call.error + put.error) + 1e-9)


@given(st.sampled_from(["min put", "max call", "basket put", "max put"]), st.floats(-0.95, 0.95), st.floats(70, 130))
def test_more_dates_are_worth_more(name, corr, strike):
    exercises = European(), Bermudan(2), Bermudan(6), American()
    results = [lattice.price(payoffs.named(name, strike), TWO.replace(corr=corr), 1, when) for when in exercises]
    for fewer, more in itertools.pairwise(results):
        assert fewer.price <= more.price + fewer.error + more.error


@pytest.mark.parametrize("exercise", [European(), American(), Bermudan(4)])
@pytest.mark.parametrize("text", ["max call", "MAX(K-S1,S2-K,0)"])
def test_a_grid_agrees_with_its_prices_one_by_one(text, exercise):
    strikes, expiries = [0, 90, 120], [0, 0.5, 2]
    grid = lattice.price_grid(payoffs.from_text(text), TWO, strikes, expiries, exercise)
    for strike, row in zip(strikes, grid, strict=True):
        for expiry, result in zip(expiries, row, strict=True):
            alone = lattice.price(payoffs.from_text(text, strike), TWO, expiry, exercise)
            assert_near(result, alone.price, alone.error)


@pytest.mark.parametrize("exercise", [European(), American()])
def test_plain_values_converge_and_extrapolation_beats_them(exercise):
    exact = lattice.price(payoffs.min_put(100), THREE, 1, exercise).price
    coarse, fine, both = (lattice.price(payoffs.min_put(100), THREE, 1, exercise, steps=n) for n in (10, 40, [10, 40]))
    assert both.price == pytest.approx((4 * fine.price - coarse.price) / 3, rel=1e-12)
    assert abs(coarse.price - exact) > 2 * abs(fine.price - exact) > 4 * abs(both.price - exact)


def test_a_tighter_tolerance_is_met_or_warned_of():
    expected = independent.american(36, 0.2, 0, 0.06, 40, 1, -1)
    put = payoffs.put(40), Market(36, 0.2, 0, 0.06), 1, American()
    assert abs(lattice.price(*put, tolerance=1e-5).price - expected) < 1e-5 * expected
    with limits.allow_seconds(0.05):
        short = lattice.price(*put, tolerance=1e-10)
    assert "max_seconds" in short.warning
    assert abs(short.price - expected) <= short.error


@pytest.mark.parametrize("exercise", [European(), American()])
def test_the_same_bits_come_from_any_number_of_threads(exercise, monkeypatch):
    def price_on(threads):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        return lattice.price(payoffs.min_put(100), Market([100] * 4, 0.2, 0.5, 0.1), 1, exercise, steps=30)

    assert price_on("1") == price_on("3")


@pytest.mark.parametrize("method", ["auto", "beg"])
def test_a_lattice_too_large_is_refused_with_the_most_steps_that_work(method):
    def price(steps):
        with limits.allow_seconds(0.05):
            return lattice.price(payoffs.min_put(100), THREE, 1, American(), steps=steps, method=method)

    with pytest.raises(LimitError, match="steps: ") as refusal:
        price(10**9)
    most = int(re.search(r"at most (\d+) steps", str(refusal.value))[1])
    assert price(most).steps == most
    with pytest.raises(LimitError):
        price(most + 1)


def test_a_grid_too_large_is_refused():
    with pytest.raises(LimitError, match=r"strike: .*at most [\d,]+ prices"):
        lattice.price_grid(payoffs.min_put(), Market([100] * 4, 0.2, 0.5, 0.1), range(1, 5000), [1], American())


@pytest.mark.parametrize("steps", [0, -3, 2.5, [20, 20], range(1, 12)])
def test_bad_steps_are_refused_by_name(steps):
    with pytest.raises(InputError, match=r"^steps: "):
        lattice.price(payoffs.min_put(100), TWO, 1, steps=steps)


def _spelt_max_put(size):
    """As any other formula with kinks, it goes to the corrected lattice and not to the grid of ties."""
    return payoffs.formula(f"K-MIN(K,MAX(S1:S{size}))", 100)


@pytest.mark.parametrize(("size", "exact"), [(3, 2.0698), (4, 1.631)])
def test_a_put_on_the_maximum_converges_like_one_with_no_kink(size, exact):
    """The values are from benchmarks/exchangeable.py. Lattices as coarse as these are 4% and 8% off uncorrected."""
    result = lattice.price(_spelt_max_put(size), Market([100] * size, 0.2, 0.5, 0.10), 1, American(), tolerance=0.1)
    assert abs(result.price - exact) <= min(result.error, 0.004 * exact * (size - 2) ** 2)


@pytest.mark.parametrize(("text", "exact"), [("(S1+0>K)+(S1/K<=1)", 1.0), ("(S1+0>K)*(S1/K<1)", 0.0)])
def test_conditions_that_undo_one_another_offer_no_payment_that_cannot_be_had(text, exact):
    result = lattice.price(payoffs.formula(text, 110), Market(100, 0.2, 0, 0.05), 1, American(), tolerance=0.01)
    assert result.price == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("payoff", [payoffs.max_put(100), payoffs.formula("IF(MAX(S1,S2,S3)>K,1,0)", 120)])
def test_a_price_with_kinks_is_the_same_on_any_number_of_threads(payoff, monkeypatch):
    prices = set()
    for threads in ("1", "3"):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        prices.add(lattice.price(payoff, THREE, 1, American(), tolerance=0.01).price)
    assert len(prices) == 1


def test_long_work_reports_its_progress():
    shares = []
    with progress.listening(lambda task, share: shares.append(share)):
        lattice.price(payoffs.put(100), Market(100, 0.2, 0, 0.05), 1, American(), steps=2000)
    assert len(shares) > 1
    assert 0 < shares[0] < shares[1] <= 1


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_every_branch_has_a_probability(axes):
    from xlpricer.lattice.kernels.roll_back import _band

    domain = Domain(np.eye(axes), np.array([[0.0] * axes, [2.0] * axes]), 5.0, 1.0)
    dates = np.array([0.001, 0.3, 0.30001, 0.34, 0.38, 0.9, 1.0])
    trees = [layers.bermudan_layers(domain, dates, fineness, 1) for fineness in (0.8, 0.56, 0.2)]
    for tree in (layers.american_layers(domain, 30), *trees):
        for layer in range(len(tree.times) - 1):
            _, chances = _band(tree, layer, np.eye(5), 4, np.zeros(5))
            assert chances.min() >= 0
            assert chances.sum(axis=1) == pytest.approx(1, abs=1e-13)


def test_a_price_that_would_fail_is_given_more_time():
    market = Market([100, 98, 102, 101], [0.2, 0.25, 0.18, 0.3], 0.5, 0.05, [0, 0.01, 0.02, 0.03])
    found = lattice.price(_spelt_max_put(4), market, 1.0, American())
    assert found.error < 0.01 * found.price
