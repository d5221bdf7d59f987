"""The grid with nodes on every tie, for the American put on a maximum and call on a minimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.lattice.test_curves import Page
from xlpricer import American, Market, deals, lattice, payoffs, pricing, risk
from xlpricer.lattice import ties
from xlpricer.lattice.gaps import GapNodes, Gaps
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


def test_such_an_asset_leaves_their_greeks_too():
    markets = (Market([100, 93, 700][:size], VOLS[:size], 0.4, 0.05, YIELDS[:size]) for size in (2, 3))
    two, three = (lattice.greeks(payoffs.min_call(95), market, 1, American()) for market in markets)
    assert three.result.warning is None
    assert three.delta[:2] == pytest.approx(two.delta, abs=1e-3)
    assert three.gamma[:2, :2] == pytest.approx(two.gamma, abs=2e-4)
    assert [*three.vega[:2], three.cega[0, 1], three.rho, *three.psi[:2]] == pytest.approx(
        [*two.vega, two.cega[0, 1], two.rho, *two.psi], rel=0.02
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_and_their_price_and_greeks_under_unlike_term_structures(seed):
    page = Page(3, seed)
    page.spots[2] = 10.0
    puts = [deals.deal("max put", page.names[:size], strike=102, expiry=0.9, exercise="american") for size in (2, 3)]
    two, three = (pricing.price_deal(put, page.whole()) for put in puts)
    assert (three.method, three.warning) == ("lattice auto", None)
    assert abs(three.price - two.price) <= three.error + two.error
    two, three = (risk.deal_greeks(risk.PinnedBook(put, page.whole())) for put in puts)
    assert three.delta["A"][0] == pytest.approx(two.delta["A"][0], abs=1e-3)
    assert three.gamma["A"][0] == pytest.approx(two.gamma["A"][0], abs=3e-4)
    assert three.vega["A"][0] == pytest.approx(two.vega["A"][0], abs=0.2)


def test_one_that_is_exercised_today_has_the_greeks_of_its_payoff():
    found = lattice.greeks(payoffs.max_put(190), Market([100, 70, 60], VOLS[:3], 0.4, 0.1), 1, American())
    assert (found.result.price, found.theta) == (90, 0)
    assert found.delta == pytest.approx([-1, 0, 0])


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
    moves = np.vstack([np.zeros(size - 1), gaps.moves, -gaps.moves])
    (weights,) = gaps.weights(0.01, 0.01 * market.log_drifts[None], 0.01 * market.covariance[None])
    taken, jumps = np.eye(size)[:-1] - np.eye(size)[-1], moves * gaps.spacing(0.01)
    assert weights @ jumps == pytest.approx(0.01 * taken @ market.log_drifts)
    assert (jumps.T * weights) @ jumps == pytest.approx(0.01 * taken @ market.covariance @ taken.T)
    assert np.abs(np.cos(random.uniform(-np.pi, np.pi, (500, size - 1)) @ moves.T) @ weights).max() <= 1


def test_a_finer_grid_starts_from_its_own_neighbours_even_where_the_moves_are_longest(monkeypatch):
    """Two of the assets move nearly as one. On the fewest steps, a move is then most of the grid's reach."""
    places = GapNodes.places

    def checked(nodes, points):
        found = places(nodes, points)
        assert np.array_equal(nodes.points[:, found], points)
        return found

    monkeypatch.setattr(GapNodes, "places", checked)
    market = Market([100, 97, 103], 0.25, [[1, 0.975, 0.2], [0.975, 1, 0.2], [0.2, 0.2, 1]], 0.05)
    trade = Trade(payoffs.max_put(110), market, 1.0, American())
    assert ties.suits(reduced_trade(trade, [110.0]))
    assert lattice.price(trade.payoff, market, 1.0, American(), tolerance=0.01).warning is None
