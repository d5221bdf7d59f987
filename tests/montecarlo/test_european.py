import tracemalloc
from itertools import chain

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.lattice.independent import black, digital, geometric_asset, geometric_text, random_expiry, random_market
from xlpricer import Market, closed, montecarlo, payoffs
from xlpricer.montecarlo import error_bound
from xlpricer.montecarlo.european import pricing

BEG = Market([100] * 3, 0.2, 0.5, 0.1)
MIXED = Market([100, 95, 105], [0.2, 0.3, 0.25], [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]], 0.05, [0.01, 0.02, 0])
SEVERAL = [name for name in payoffs.NAMES if name not in ("call", "put")]


def assert_covers(result, exact, slack=0.0):
    assert abs(result.price - exact) <= error_bound(result) + slack


# Boyle, Evnine and Gibbs (1989), Table 2, recomputed to four places.
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max call", 22.6723),
        ("min call", 5.2487),
        ("geometric call", 11.5812),
        ("basket call", 12.0836),
        ("max put", 0.9328),
        ("min put", 7.4059),
        ("geometric put", 2.7294),
        ("basket put", 2.5673),
    ],
)
def test_the_three_asset_table_is_met_to_the_default_tolerance(name, value):
    result = montecarlo.price(payoffs.named(name, 100), BEG, 1)
    assert result.warning is None
    assert result.price == pytest.approx(value, abs=1e-4 * value + 5e-5)


@pytest.mark.parametrize("weights", [None, [1.2, -0.4, 0.7], [-1, -0.5, -2], [0, 1, 1]])
@pytest.mark.parametrize("name", SEVERAL)
def test_every_named_payoff_with_any_weights_agrees_with_its_closed_form(name, weights):
    unstruck = payoffs.named(name, 0, weights).bound_to(MIXED)
    payoff = unstruck.with_strike(unstruck.underlying(MIXED.spots[:, None]).item())
    exact = closed.price(payoff, MIXED, 2)
    assert_covers(montecarlo.price(payoff, MIXED, 2, paths=2**15), exact.price, exact.error)


@pytest.mark.parametrize(("method", "as_formula"), [("sobol", False), ("sobol", True), ("pseudo", False)])
def test_error_bounds_cover_the_true_error_and_are_not_padded(method, as_formula):
    scores = []
    for number in range(80):
        rng = np.random.default_rng([5, number])
        market, expiry, strike = random_market(rng, 3), random_expiry(rng), 100 * np.exp(rng.normal(0, 0.1))
        named = payoffs.named(rng.choice(["max call", "min put", "basket put"]), strike)
        texts = {"max": "MAX(MAX(S1:S3)-K,0)", "min": "MAX(K-MIN(S1:S3),0)", "basket": "MAX(K-AVERAGE(S1:S3),0)"}
        payoff = payoffs.formula(texts[named.name.split()[0]], strike) if as_formula else named
        result = montecarlo.price(payoff, market, expiry, method=method, paths=8192, seed=number)
        exact = closed.price(named, market, expiry, tolerance=1e-8)
        scores.append(max(abs(result.price - exact.price) - exact.error, 0) / result.error)
    assert np.mean(np.array(scores) <= 3) >= 0.95
    assert np.median(scores) > 0.3


@pytest.mark.parametrize("strike", [100, 200, 330])
def test_a_digital_is_right_in_relative_terms_far_out_of_the_money(strike):
    result = montecarlo.price(payoffs.formula(f"IF({geometric_text(3)}>K,1,0)", strike), MIXED, 1, paths=2**17)
    assert result.price == pytest.approx(digital(*geometric_asset(MIXED), 0.05, strike, 1), rel=0.03)


def test_a_call_whose_value_lies_in_a_heavy_tail_is_found():
    result = montecarlo.price(payoffs.formula("MAX(S1-K,0)", 100), Market([100], 1.5, 0, 0.03), 10)
    assert result.price == pytest.approx(black(100, 1.5, 0, 0.03, 100, 10, 1), rel=1e-4)


def test_a_formula_on_a_hundred_assets_meets_its_closed_form():
    market = Market(np.linspace(80, 120, 100), np.linspace(0.15, 0.45, 100), 0.4, 0.03)
    result = montecarlo.price(payoffs.formula("MAX(PRODUCT(S1:S100)^0.01-K,0)", 100), market, 1, paths=2**15)
    assert_covers(result, black(*geometric_asset(market), 0.03, 100, 1, 1))
    assert error_bound(result) < 1e-3 * result.price


@given(
    st.lists(st.tuples(st.floats(50, 150), st.floats(0, 0.8), st.floats(-1, 1)), min_size=1, max_size=4),
    st.sampled_from([-0.3, 0, 0.6, 1]),
    st.floats(-50, 200),
    st.floats(0, 10),
)
@example([(50, 0, 1), (50, 0, 1), (50, 0.5, 1), (50, 0.5, 4.675924631801763e-05)], -0.3, 0, 1e-60)
def test_basket_calls_and_puts_obey_parity(assets, corr, strike, expiry):
    spots, vols, weights = np.array(assets).T
    market = Market(spots, vols, corr, -0.01, 0.02)
    call, put = (
        montecarlo.price(make(strike, weights), market, expiry, paths=4096)
        for make in (payoffs.basket_call, payoffs.basket_put)
    )
    forward = market.discount(expiry) * (weights @ market.forwards(expiry) - strike)
    assert call.price - put.price == pytest.approx(forward, abs=1.5 * (error_bound(call) + error_bound(put)) + 1e-9)


@pytest.mark.parametrize("name", ["max call", "min put", "best of", "worst of"])
def test_a_rainbows_compiled_batch_gives_the_price_of_the_general_route(name, monkeypatch):
    def priced():
        return montecarlo.price_grid(payoffs.named(name), MIXED, [95, 105], [1], paths=20_001)

    compiled = priced()
    monkeypatch.setattr(pricing, "_FEW_DIMENSIONS", 0)
    for (ours,), (general,) in zip(compiled, priced(), strict=True):
        assert (ours.price, ours.error) == pytest.approx((general.price, general.error), abs=1e-11)


def test_a_grid_meets_the_tolerance_at_every_strike_and_expiry():
    strikes, expiries = [60, 100, 160], [0.25, 3]
    grid = montecarlo.price_grid(payoffs.max_call(), MIXED, strikes, expiries)
    exact = closed.price_grid(payoffs.max_call(), MIXED, strikes, expiries)
    for ours, theirs in zip(chain(*grid), chain(*exact), strict=True):
        assert ours.price == pytest.approx(theirs.price, rel=1e-4, abs=1.05e-4)


@pytest.mark.parametrize("method", montecarlo.METHODS)
def test_the_bits_depend_on_the_seed_and_not_on_the_threads(method, monkeypatch):
    def price(threads, seed):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        return montecarlo.price(payoffs.max_call(100), MIXED, 1, method=method, paths=50_000, steps=16, seed=seed)

    assert price("1", 4) == price("3", 4) != price("3", 5)


def test_ten_times_the_paths_take_no_more_memory(monkeypatch):
    def peak(paths):
        tracemalloc.start()
        try:
            montecarlo.price(payoffs.basket_call(100), Market([100] * 20, 0.2, 0.4), 1, paths=paths)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setenv("XLPRICER_THREADS", "1")
    peak(1024)
    assert peak(655_360) < 1.1 * peak(65_536)


def test_the_corrected_lattice_nears_the_model_and_the_published_one_says_that_it_does_not():
    # The four stocks of Otamendi and Hon.
    corr = [[1, 0.91, -0.36, 0.88], [0.91, 1, -0.1, 0.88], [-0.36, -0.1, 1, -0.1], [0.88, 0.88, -0.1, 1]]
    market = Market([25.62, 76.79, 32.18, 17.08], [0.3931, 0.4853, 0.4377, 0.6115], corr, 0.04)
    call = payoffs.basket_call(38)
    exact = closed.price(call, market, 0.25).price
    corrected, published = (
        montecarlo.price(call, market, 0.25, method=method, steps=63, paths=100_000)
        for method in ("lattice", "lattice-published")
    )
    assert corrected.price == pytest.approx(exact, rel=0.015)
    assert abs(published.price - exact) > 3 * published.error
    assert "biased" in published.warning
    assert_covers(corrected, exact)
    assert_covers(published, exact)
