"""The grid with nodes on every tie, for the American put on a maximum and call on a minimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xlpricer import American, Market, lattice, payoffs, pricing
from xlpricer.lattice.gaps import Gaps
from xlpricer.lattice.reduction import reduced_trade
from xlpricer.trade import Trade

VOLS, YIELDS = [0.25, 0.2, 0.3, 0.22, 0.16], [0.0, 0.01, 0.03, 0.0, 0.02]


@pytest.mark.parametrize("payoff", [payoffs.max_put(105), payoffs.min_call(90)], ids=["max put", "min call"])
def test_an_asset_that_never_counts_leaves_the_price_of_the_other_two(payoff):
    """Those two have one kink, which the tuned lattice puts its nodes on."""
    far = 20.0 if payoff.name == "max put" else 500.0
    two = lattice.price(payoff, Market([100, 96], VOLS[:2], 0.4, 0.05, YIELDS[:2]), 1, American(), tolerance=1e-4)
    three = lattice.price(payoff, Market([100, 96, far], VOLS[:3], 0.4, 0.05, YIELDS[:3]), 1, American())
    assert abs(three.price - two.price) <= three.error + two.error
    assert three.warning is None


def test_the_order_of_the_assets_does_not_matter():
    corr, spots = np.array([[1, 0.8, -0.2], [0.8, 1, 0.1], [-0.2, 0.1, 1]]), np.array([100, 93, 104])
    markets = [Market(spots[at], np.take(VOLS, at), corr[at][:, at], 0.05) for at in ([0, 1, 2], [2, 0, 1])]
    first, second = (lattice.price(payoffs.max_put(110), market, 1, American()) for market in markets)
    assert abs(first.price - second.price) <= first.error


def test_five_unlike_assets_are_known_to_one_percent():
    market = Market([100, 98, 102, 101, 97], VOLS, 0.4, 0.05, YIELDS)
    found = pricing.price(payoffs.max_put(110), market, 1.0, American(), tolerance=0.01)
    assert found.method == "lattice auto"
    assert found.error < 0.01 * found.price


@settings(max_examples=25, deadline=None, derandomize=True)
@given(size=st.integers(3, 5), seed=st.integers(0, 1000))
def test_a_step_has_the_gaps_moments_and_lets_no_wave_grow(size, seed):
    random = np.random.default_rng(seed)
    market = Market([100] * size, VOLS[:size], np.corrcoef(random.normal(size=(size, 8))), 0.05, YIELDS[:size])
    gaps = Gaps(reduced_trade(Trade(payoffs.max_put(100), market, 1.0, American()), [100.0]))
    moves, weights = np.vstack([np.zeros(size - 1), gaps.moves, -gaps.moves]), gaps.weights(0.01)
    taken, jumps = np.eye(size)[:-1] - np.eye(size)[-1], moves * gaps.spacing(0.01)
    assert weights @ jumps == pytest.approx(0.01 * taken @ market.log_drifts)
    assert (jumps.T * weights) @ jumps == pytest.approx(0.01 * taken @ market.covariance @ taken.T)
    assert np.abs(np.cos(random.uniform(-np.pi, np.pi, (500, size - 1)) @ moves.T) @ weights).max() <= 1
