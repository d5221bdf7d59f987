"""The lattices of the papers: Boyle-Evnine-Gibbs, Rubinstein's pyramid and Ho-Stapleton-Subrahmanyam."""

import itertools
import math

import numpy as np
import pytest

from tests.lattice.independent import black, geometric_asset, geometric_text
from xlpricer import American, Bermudan, InputError, Market, hss, lattice, payoffs

THREE = Market([100, 100, 100], 0.2, 0.5, 0.10)
TWO = Market([100, 92], [0.25, 0.35], -0.4, 0.06, [0.03, 0.01])

# Boyle, Evnine and Gibbs (1989), Table 2: the values at 20, 40, 60 and 80 steps.
TABLE_2 = {
    "max call": (22.281, 22.479, 22.544, 22.576),
    "min call": (5.226, 5.237, 5.241, 5.243),
    "geometric call": (11.548, 11.564, 11.570, 11.573),
    "basket call": (12.060, 12.072, 12.076, 12.078),
    "max put": (0.919, 0.925, 0.928, 0.929),
    "min put": (7.240, 7.323, 7.350, 7.364),
    "geometric put": (2.715, 2.722, 2.725, 2.726),
    "basket put": (2.566, 2.567, 2.567, 2.567),
}


def by_recursion(payoff, market, expiry, steps, branches, exercise_at):
    """Every path of a small tree. `branches` are pairs of a probability and the assets' growth factors."""
    paid = payoff.bound_to(market)

    def value(prices, step):
        if step == steps:
            return paid(prices)
        held = market.discount(expiry / steps) * sum(p * value(prices * growth, step + 1) for p, growth in branches)
        return max(held, paid(prices)) if step in exercise_at else held

    return value(market.spots, 0)


@pytest.mark.parametrize("name", TABLE_2)
def test_beg_reproduces_table_2(name):
    prices = [lattice.price(payoffs.named(name, 100), THREE, 1, steps=n, method="beg").price for n in (20, 40, 60, 80)]
    assert prices == pytest.approx(TABLE_2[name], abs=0.0011)


def test_beg_extrapolates_to_the_papers_accurate_value():
    result = lattice.price(payoffs.max_call(100), THREE, 1, steps=[80, 20, 60, 40], method="beg")
    assert result.price == pytest.approx(22.672, abs=5e-4)
    assert (result.method, result.steps) == ("lattice beg", 80)


@pytest.mark.parametrize(("exercise", "steps"), [(American(), range(4)), (Bermudan(2), [2]), (Bermudan(1), [])])
@pytest.mark.parametrize("payoff", [payoffs.min_put(110), payoffs.geometric_put(105, [0.7, 0.3])])
def test_beg_is_equation_11(payoff, exercise, steps):
    root, rho, ratios = 0.5, TWO.corr[0, 1], TWO.log_drifts / TWO.vols
    branches = [
        ((1 + a * b * rho + root * (a * ratios[0] + b * ratios[1])) / 4, np.exp(root * TWO.vols * [a, b]))
        for a, b in itertools.product((1, -1), repeat=2)
    ]
    expected = by_recursion(payoff, TWO, 1, 4, branches, steps)
    assert lattice.price(payoff, TWO, 1, exercise, steps=4, method="beg").price == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("exercise", "steps"), [(American(), range(5)), (Bermudan(1), [])])
def test_the_pyramid_has_rubinsteins_four_branches(exercise, steps):
    rho, root = TWO.corr[0, 1], math.sqrt(0.2)
    moves = [[a, a * rho + b * math.sqrt(1 - rho**2)] for a, b in itertools.product((1, -1), repeat=2)]
    branches = [(0.25, np.exp(TWO.log_drifts * 0.2 + TWO.vols * root * move)) for move in moves]
    expected = by_recursion(payoffs.spread_put(12), TWO, 1, 5, branches, steps)
    result = lattice.price(payoffs.spread_put(12), TWO, 1, exercise, steps=5, method="pyramid")
    assert result.price == pytest.approx(expected, rel=1e-12)


def test_hss_prices_on_the_distribution_with_the_forwards_as_means():
    joint = hss.distribution(TWO.forwards(2), TWO.vols, TWO.corr, 2, 6)
    expected = TWO.discount(2) * np.maximum(joint.levels.max(axis=0) - 100, 0) @ joint.probabilities
    assert lattice.price(payoffs.max_call(100), TWO, 2, steps=6, method="hss").price == pytest.approx(expected)


@pytest.mark.parametrize("method", lattice.METHODS)
@pytest.mark.parametrize("steps", [3, 25, [20, 40], None])
def test_every_method_reports_its_distance_from_margrabe(method, steps):
    vol = math.sqrt(0.25**2 + 0.35**2 + 2 * 0.4 * 0.25 * 0.35)
    exact = black(100, vol, 0.03, 0.01, 92, 1, 1)
    result = lattice.price(payoffs.exchange(), TWO, 1, steps=steps, method=method, tolerance=1e-3)
    assert abs(result.price - exact) <= result.error <= 1.3 * abs(result.price - exact) + 1e-3 * exact
    assert steps or result.error <= 1e-3 * exact


def test_beg_takes_more_assets_than_auto_and_still_knows_its_error():
    market = Market([100] * 6, 0.2, 0.1, 0.05)
    result = lattice.price(payoffs.formula(f"MAX({geometric_text(6)}-K,0)", 100), market, 1, steps=6, method="beg")
    assert abs(result.price - black(*geometric_asset(market), 0.05, 100, 1, 1)) <= result.error < 0.3


def test_beg_lets_an_asset_without_volatility_follow_its_forward():
    both = lattice.price(payoffs.spread_call(0), Market([100, 90], [0.2, 0], 0, 0.05), 1, steps=30, method="beg")
    alone = lattice.price(payoffs.call(90 * math.exp(0.05)), Market(100, 0.2, 0, 0.05), 1, steps=30, method="beg")
    assert both.price == pytest.approx(alone.price, rel=1e-12)


@pytest.mark.parametrize("steps", [20, None])
def test_beg_refuses_negative_probabilities_and_points_to_auto(steps):
    with pytest.raises(InputError, match=r'method: .*negative probability.*"auto"'):
        lattice.price(payoffs.max_call(100), Market([100] * 3, 0.2, -0.45), 1, steps=steps, method="beg")


def test_beg_names_the_steps_that_cure_a_drift_too_strong():
    market = Market(100, 0.02, 0, 0.1)
    with pytest.raises(InputError, match="at least 25 steps"):
        lattice.price(payoffs.call(100), market, 1, steps=24, method="beg")
    assert lattice.price(payoffs.call(100), market, 1, method="beg").price == pytest.approx(9.5163, abs=1e-3)


def test_the_pyramid_is_for_two_assets_and_hss_for_one_date():
    with pytest.raises(InputError, match=r"method: .*two assets"):
        lattice.price(payoffs.max_call(100), THREE, 1, method="pyramid")
    with pytest.raises(InputError, match="exercise: "):
        lattice.price(payoffs.min_put(100), TWO, 1, American(), method="hss")
