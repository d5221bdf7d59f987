import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from xlpricer import InputError, Market
from xlpricer.hedging import portfolio_floor

# Trovik (2001), Table 3.1.
CORR = [[1, 0.375, 0.01, 0.02], [0.375, 1, 0.1, 0.1], [0.01, 0.1, 1, 0], [0.02, 0.1, 0, 1]]
TROVIK = Market([90, 95, 105, 110], [0.08, 0.15, 0.25, 0.35], CORR, 0.04)
METHODS = ["allocated", "geometric"]


def samuelson(value, strike, vol, rate):
    """Equation 3.3.3."""
    gamma = 2 * rate / vol**2
    if value <= strike * gamma / (gamma + 1):
        return strike - value
    return strike / (gamma + 1) * ((gamma + 1) * value / (gamma * strike)) ** -gamma


@st.composite
def portfolios(draw):
    size = draw(st.integers(1, 5))

    def each(values):
        return np.array(draw(st.lists(values, min_size=size, max_size=size)))

    market = Market(each(st.floats(20, 150)), each(st.floats(0.05, 0.35)), draw(st.floats(0, 1)), 0.07)
    holdings = each(st.floats(0.1, 5))
    return market, holdings, draw(st.floats(0.6, 2)) * holdings @ market.spots


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("spot", "vol", "price"), [(105, 0.25, 19.6795), (100, 0.12989, 7.0299), (50, 0.25, 50)])
def test_one_asset_gives_samuelsons_put(method, spot, vol, price):
    """The first two prices are from Trovik, section 3.4."""
    put = portfolio_floor(Market(spot, vol, rate=0.04), 1, 100, method)
    assert put.price == pytest.approx(price, abs=1e-3)
    assert put.price == pytest.approx(samuelson(spot, 100, vol, 0.04), rel=1e-13)


def test_the_papers_portfolio_has_its_recomputed_values():
    assert portfolio_floor(TROVIK, 0.25, 100).price == pytest.approx(17.192773067, abs=1e-9)
    mean, vol = TROVIK.spots.prod() ** 0.25, TROVIK.covariance.mean() ** 0.5
    assert portfolio_floor(TROVIK, 0.25, 100, "B").price == pytest.approx(samuelson(mean, 100, vol, 0.02084), abs=2e-3)


def test_no_other_split_of_the_floor_is_cheaper():
    def total(shares):
        return sum(map(samuelson, TROVIK.spots / 4, 100 * shares, TROVIK.vols, [0.04] * 4))

    best = minimize(total, [0.25] * 4, bounds=[(0.01, 1)] * 4, constraints=LinearConstraint([1] * 4, 1, 1), tol=1e-14)
    assert portfolio_floor(TROVIK, 0.25, 100).strike_shares == pytest.approx(best.x, abs=1e-6)


@given(portfolios())
def test_the_price_is_the_sum_of_the_puts_at_their_strike_shares(portfolio):
    market, holdings, floor = portfolio
    put = portfolio_floor(market, holdings, floor)
    parts = map(samuelson, holdings * market.spots, floor * put.strike_shares, market.vols, [0.07] * market.size)
    assert put.price == pytest.approx(sum(parts), rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
@given(portfolios())
def test_deltas_match_differences_of_the_price(method, portfolio):
    market, holdings, floor = portfolio
    put = portfolio_floor(market, holdings, floor, method)
    for asset, bump in enumerate(1e-5 * np.eye(market.size)):
        up, down = (market.replace(spots=market.spots + sign * bump) for sign in (1, -1))
        change = (
            portfolio_floor(up, holdings, floor, method).price - portfolio_floor(down, holdings, floor, method).price
        )
        assert put.deltas[asset] == pytest.approx(change / 2e-5, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
@given(portfolios())
def test_the_put_is_within_its_bounds_and_never_sells_more_than_is_held(method, portfolio):
    market, holdings, floor = portfolio
    put = portfolio_floor(market, holdings, floor, method)
    assert max(floor - put.portfolio, 0) - 1e-10 <= put.price < floor
    assert put.hedges == pytest.approx(-holdings if put.exercise else np.maximum(put.deltas, -holdings))
    assert put.cash + put.hedges @ market.spots == pytest.approx(put.price)


@pytest.mark.parametrize("method", METHODS)
def test_exercise_starts_where_the_floor_reaches_the_test(method):
    test = portfolio_floor(TROVIK, 0.25, 100, method).exercise_test
    before, after = (portfolio_floor(TROVIK, 0.25, test * (1 + shift), method) for shift in (-1e-9, 1e-9))
    assert (before.exercise, after.exercise) == (False, True)
    assert before.price == pytest.approx(after.price, abs=1e-6)
    assert after.hedge_ratios.tolist() == [-1] * 4


@pytest.mark.parametrize("floor", [40, 50, 90, 200])
def test_a_riskless_holding_is_the_limit_of_a_quiet_one(floor):
    riskless, quiet = (portfolio_floor(Market(50, [vol, 0.3], 0, 0.04), 1, floor) for vol in (0, 1e-7))
    assert riskless.price == pytest.approx(quiet.price, abs=1e-9)
    assert riskless.price == pytest.approx(samuelson(50, floor - 50, 0.3, 0.04) if floor > 50 else 0, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("vol", "floor", "price"), [(0, 90, 0), (0, 100, 0), (0, 110, 10), (0.2, 0, 0), (0.2, -5, 0)])
def test_certain_outcomes_give_the_intrinsic_value(method, vol, floor, price):
    put = portfolio_floor(Market([50, 50], vol, 0.5, 0.04), 1, floor, method)
    assert put.price == pytest.approx(price, abs=1e-12)
    assert put.strike_shares == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("method", METHODS)
def test_the_price_scales_and_ignores_an_asset_that_is_not_held(method):
    small = TROVIK.replace(spots=TROVIK.spots * 6.7e-5)
    price = portfolio_floor(Market(TROVIK.spots[:2], [0.08, 0.15], 0.375, 0.04), 1, 180, method).price
    assert portfolio_floor(small, [1e10, 1e10, 0, 0], 180 * 6.7e5, method).price == pytest.approx(price * 6.7e5)


@pytest.mark.parametrize(
    ("changes", "holdings", "method", "reason"),
    [
        ({"rate": 0}, 1, "allocated", "rate: .*never exercised"),
        ({"rate": -0.01}, 1, "geometric", "rate: .*never exercised"),
        ({"rate": 0.01}, 1, "geometric", r"method: .*a rate above 1\.92%"),
        ({"yields": 0.01}, 1, "allocated", "yields"),
        ({}, [1, -1, 1, 1], "allocated", "holdings: position 2"),
        ({}, 0, "allocated", "holdings: nothing is held"),
        ({}, 1, "geometrik", 'method: .*Did you mean "geometric"'),
    ],
)
def test_a_floor_that_the_strategies_cannot_give_is_refused(changes, holdings, method, reason):
    with pytest.raises(InputError, match=reason):
        portfolio_floor(TROVIK.replace(**changes), holdings, 100, method)
