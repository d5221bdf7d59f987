import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hedging.normal import AVERSIONS, free_change, lognormal_states, marginal, utility
from xlpricer import InputError, Market
from xlpricer.hedging import ForeignEquity, OptimalPayoff, Utility

KINDS = list(AVERSIONS)
EQUITY, FX = [80, 100, 130], [1.1, 1.2, 1.4]


@st.composite
def beliefs(draw):
    size = draw(st.integers(1, 3))

    def each(low, high):
        return draw(st.lists(st.floats(low, high), min_size=size, max_size=size))

    market = Market(each(0.0067, 150), each(0.15, 0.4), draw(st.floats(-0.3, 0.6)), 0.03, each(0, 0.02))
    return market, each(0, 0.06), draw(st.floats(0.1, 3))


def states(market, drifts, horizon):
    return lognormal_states(market.spots, market.vols, market.corr, market.rate - market.yields, drifts, horizon, 27)


def foreign(kind="power", corr=0.3, drifts=(0.07, 0.02), **terms):
    return ForeignEquity([100, 1.2], [0.2, 0.1], corr, drifts, 2, 0.04, 0.03, Utility(kind), **terms)


@pytest.mark.parametrize("kind", KINDS)
@given(beliefs(), st.integers(0, 1000))
def test_the_payoff_meets_its_budget_and_no_change_of_equal_cost_is_better(kind, belief, seed):
    market, drifts, horizon = belief
    best, a = OptimalPayoff(market, drifts, horizon, Utility(kind, AVERSIONS[kind]), 1.5), AVERSIONS[kind]
    levels, neutral, believed = states(market, drifts, horizon)
    payoff = best(levels)
    assert neutral @ payoff * market.discount(horizon) == pytest.approx(1.5, rel=1e-10)
    multiplier = (marginal(kind, a, payoff) * believed / neutral)[neutral > 1e-12]
    assert np.ptp(multiplier) < 1e-9 * multiplier.mean()
    change = free_change(payoff, levels, neutral, seed)
    top, *others = (believed @ utility(kind, a, payoff + sign * change) for sign in (0, 1, -1))
    assert top > max(others)
    assert utility(kind, a, best.certainty_equivalent) == pytest.approx(top, rel=1e-9)
    assert best.mean == pytest.approx(believed @ payoff, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_exposures_are_the_payoffs_deltas(kind):
    market = Market([100, 50], [0.2, 0.3], 0.4, 0.03)
    best = OptimalPayoff(market, [0.08, 0.04], 2, Utility(kind))
    levels, neutral, _ = states(market, [0.08, 0.04], 2)
    slopes = [neutral @ (best(levels * (1 + bump)) - best(levels * (1 - bump))) / 2e-5 for bump in 1e-5 * np.eye(2)]
    assert best.exposures == pytest.approx(np.multiply(slopes, market.discount(2)), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_without_a_premium_the_wealth_stays_in_cash(kind):
    best = OptimalPayoff(Market([100, 50], [0.2, 0], 1, 0.03), 0.03, 2, Utility(kind), 1e10)
    assert best([[1, 1], [200, 50]]) == pytest.approx(1e10 * math.exp(0.06))


@pytest.mark.parametrize("corr", [1, -1])
def test_an_asset_that_moves_with_another_adds_nothing(corr):
    alone = OptimalPayoff(Market(100, 0.2, rate=0.04), 0.08, 2, Utility("power"))
    both = OptimalPayoff(Market([100, 7], [0.2, 0.3], corr, 0.04), [0.08, 0.04 + corr * 0.06], 2, Utility("power"))
    shocks = np.array([[-1.0], [0.0], [2.0]]) * math.sqrt(2)
    levels = [100, 7] * np.exp((0.04 - np.array([0.02, 0.045])) * 2 + shocks * [0.2, corr * 0.3])
    assert both(levels) == pytest.approx(alone(levels[:, :1]), rel=1e-12)


@pytest.mark.parametrize(("vols", "corr"), [([0.2, 0.3], 1), ([0.2, 0.3], -1), ([0.2, 0], 0), ([0.2, 1e-9], 0)])
def test_drifts_that_give_a_riskless_profit_are_refused(vols, corr):
    with pytest.raises(InputError, match=r"drifts: .*arbitrage"):
        OptimalPayoff(Market(100, vols, corr, 0.04), [0.08, 0.06], 1)


def test_a_quadratic_investor_past_the_peak_is_refused():
    with pytest.raises(InputError, match=r"aversion: .*less than 0\.005"):
        OptimalPayoff(Market(100, 0.2), 0.05, 1, Utility("quadratic", 0.24), 100)


def test_a_tiny_quadratic_aversion_keeps_its_digits():
    best = OptimalPayoff(Market(100, 0.2), 0.0, 1, Utility("quadratic", 1e-20), 3)
    assert best([[90]]) == pytest.approx(3, rel=1e-15)


@pytest.mark.parametrize("kind", KINDS)
def test_a_relative_aversion_gives_every_utility_the_same_portfolio_today(kind):
    best = OptimalPayoff(Market(100, 0.2, rate=0.03), 0.07, 5, Utility(kind, 4, relative=True), 1e6)
    assert best.exposures == pytest.approx(1e6 / (1 if kind == "log" else 4))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("terms", [{}, {"wealth": 1e7}, {"wealth": 500, "shares": 2, "dividend": 0.02}])
def test_the_foreign_hedge_costs_nothing_and_meets_its_first_order_condition(kind, terms):
    holding = foreign(kind, **terms)
    carry = [0.03 - terms.get("dividend", 0) - 0.3 * 0.2 * 0.1, 0.01]  # Trovik, equations 2.4.3 and 2.4.4
    levels, neutral, believed = lognormal_states([100, 1.2], [0.2, 0.1], 0.3, carry, [0.07, 0.02], 2, 25)
    hedge, unhedged = (grid(*levels.T).diagonal() for grid in (holding.hedge, holding.unhedged))
    assert neutral @ hedge / holding.holding_value == pytest.approx(0, abs=1e-10)
    assert neutral @ unhedged == pytest.approx(terms.get("wealth", 120) * math.exp(0.08))
    multiplier = marginal(kind, holding.optimal.aversion, hedge + unhedged) * believed / neutral
    assert multiplier == pytest.approx(multiplier[312], rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_without_a_view_or_a_correlation_the_currency_is_hedged_in_full(kind):
    """Trovik, section 2.4.1: no trace of Siegel's paradox is left."""
    holding = foreign(kind, corr=0, drifts=(0.07, 0.01))
    assert holding.hedge_ratio == pytest.approx(1)
    assert np.ptp(holding.total(EQUITY, FX), axis=1) == pytest.approx(0, abs=1e-11)


def test_log_investors_on_both_sides_of_the_border_choose_the_same_wealth():
    """The foreigner sees 1 / fx grow at vol^2 - drift, and the share as a home asset."""
    abroad = OptimalPayoff(
        Market([100, 1 / 1.2], [0.2, 0.1], -0.3, 0.03, [0, 0.04]), [0.07, 0.01 - 0.02], 2, Utility("log"), 100
    )
    levels = np.stack(np.meshgrid(EQUITY, 1 / np.array(FX), indexing="ij"), axis=-1)
    assert foreign("log").total(EQUITY, FX) == pytest.approx(abroad(levels) * FX, rel=1e-12)
