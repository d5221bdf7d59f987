import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from tests.hedging.normal import AVERSIONS, free_change, lognormal_states, marginal, utility
from xlpricer import InputError
from xlpricer.hedging import Tender, Utility

LEVELS = [0.6, 0.8, 1, 1.25, 1.6]
KINDS = list(AVERSIONS)

bids = st.fixed_dictionaries(
    {
        "probability": st.sampled_from([0, 0.01, 0.3, 0.5, 0.9, 1]),
        "spot": st.floats(0.5, 1.5),
        "vol": st.floats(0.1, 0.3),
        "horizon": st.floats(0.05, 3),
        "rate_dom": st.floats(-0.01, 0.05),
        "rate_for": st.floats(-0.01, 0.05),
        "drift": st.floats(-0.01, 0.01),
        "wealth": st.floats(0.5, 2),
    }
)


def trovik(probability=0.5, kind="exponential", aversion=None, **changes):
    """The inputs of Trovik (2001), section 1.3.2."""
    terms = {"spot": 1, "vol": 0.3, "horizon": 1, "rate_dom": 0.04, "rate_for": 0.06, "drift": 0} | changes
    return Tender(probability, utility=Utility(kind, aversion), **terms)


def states(bid):
    carry = bid["rate_dom"] - bid["rate_for"]
    return lognormal_states(bid["spot"], bid["vol"], 1.0, carry, bid["drift"], bid["horizon"], 721)


def expected(function, bid, kind, payoff, levels):
    """`function` of wealth in each state, averaged over winning and losing."""
    won, lost = payoff + levels[:, 0], payoff
    parts = [(bid["probability"], won), (1 - bid["probability"], lost)]
    return sum(chance * function(kind, AVERSIONS[kind], wealth) for chance, wealth in parts if chance)


# Trovik (2001), figures 1.2 and 1.3, recomputed independently.
@pytest.mark.parametrize(
    ("probability", "kind", "aversion", "payoffs"),
    [
        (1, "exponential", 0.9608, [0.380198673, 0.180198673, -0.019801327, -0.269801327, -0.619801327]),
        (0.5, "exponential", 0.9608, [0.112999194, 0.045392125, -0.01390482, -0.077294787, -0.148418644]),
        (0.5, "quadratic", 0.2402, [0.239940116, 0.106502312, -0.018001293, -0.16631946, -0.365803941]),
        (0.5, "log", None, [0.065013569, 0.027501014, -0.006716443, -0.044949933, -0.091116516]),
    ],
)
def test_hedges_match_the_papers_figures(probability, kind, aversion, payoffs):
    assert trovik(probability, kind, aversion).hedge(LEVELS) == pytest.approx(payoffs, abs=2e-9)


def test_default_aversion_is_the_papers_calibration():
    assert trovik().aversion == pytest.approx(0.9608, abs=5e-5)
    assert trovik(0, "quadratic").aversion == pytest.approx(0.2402, abs=5e-5)


@pytest.mark.parametrize("kind", KINDS)
@given(bids)
def test_the_payoff_meets_its_budget_and_first_order_condition(kind, bid):
    tender = Tender(utility=Utility(kind, AVERSIONS[kind]), **bid)
    levels, neutral, believed = states(bid)
    total = tender.total(levels[:, 0])
    assert neutral @ tender.hedge(levels[:, 0]) == pytest.approx(0, abs=1e-10)
    assert neutral @ total == pytest.approx(bid["wealth"] * math.exp(bid["rate_dom"] * bid["horizon"]), rel=1e-10)
    multiplier = expected(marginal, bid, kind, total, levels) * believed / neutral
    assert multiplier == pytest.approx(multiplier[360], rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@given(bids, st.integers(0, 1000))
def test_no_small_change_of_equal_cost_raises_expected_utility(kind, bid, seed):
    levels, neutral, believed = states(bid)
    total = Tender(utility=Utility(kind, AVERSIONS[kind]), **bid).total(levels[:, 0])
    change = free_change(np.clip(total, -1, 1) * (total > 0), levels, neutral, seed)
    best, *others = (believed @ expected(utility, bid, kind, total + sign * change, levels) for sign in (0, 1, -1))
    assert best > max(others)


@pytest.mark.parametrize("kind", KINDS)
@given(bids)
def test_certainty_equivalents_have_the_utility_of_their_strategies(kind, bid):
    tender = Tender(utility=Utility(kind, AVERSIONS[kind]), **bid)
    levels, _, believed = states(bid)
    riskless = bid["wealth"] * math.exp(bid["rate_dom"] * bid["horizon"])
    worth = tender.certainty_equivalents()
    for gain, payoff in [(worth.optimal, tender.total(levels[:, 0])), (worth.unhedged, np.full(721, riskless))]:
        wanted = believed @ expected(utility, bid, kind, payoff, levels)
        assert utility(kind, AVERSIONS[kind], riskless + gain) == pytest.approx(wanted, rel=1e-8, abs=1e-10)
    assert worth.optimal >= max(worth.forward, worth.unhedged) - 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("drift", [-0.02, 0.05])
def test_the_forwards_certainty_equivalent_matches_a_direct_integral(kind, drift):
    tender, a = trovik(0.5, kind, AVERSIONS[kind], drift=drift, wealth=2), AVERSIONS[kind]
    ratio, forward, riskless = tender.forward_ratio, tender.forward_rate, 2 * math.exp(0.04)
    bounds = (0, np.inf) if kind == "quadratic" else (0, 2) if ratio > 0 else (forward**2 / 2, np.inf)

    def mean(function, growth):
        def integrand(z):
            return function(math.exp(growth - 0.045 + 0.3 * z)) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        kinks = [(math.log(level) - growth + 0.045) / 0.3 for level in (2, forward**2 / 2)]
        return quad(integrand, -10, 10, points=kinks, epsabs=1e-13)[0]

    def happiness(rate):
        lost = riskless + ratio * (fair - np.clip(rate, *bounds))
        return (utility(kind, a, lost) + utility(kind, a, lost + rate)) / 2

    fair = mean(lambda rate: np.clip(rate, *bounds), -0.02)
    gain = tender.certainty_equivalents(cap=2).forward
    assert utility(kind, a, riskless + gain) == pytest.approx(mean(happiness, drift), rel=1e-9)


def test_the_classic_ratio_maximises_mean_less_half_the_aversion_times_variance():
    levels, _, believed = lognormal_states(1, 0.3, 1.0, -0.02, 0.01, 2, 721)
    rates, tender = levels[:, 0], trovik(0.7, aversion=2, drift=0.01, horizon=2)

    def loss(ratio):
        lost = ratio * (tender.forward_rate - rates)
        mean = believed @ (lost + 0.7 * rates)
        return -mean + believed @ (0.7 * (lost + rates - mean) ** 2 + 0.3 * (lost - mean) ** 2)

    assert tender.forward_ratio == pytest.approx(minimize_scalar(loss).x, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sure_receipt_without_a_premium_is_sold_forward(kind):
    tender = trovik(1, kind, drift=None, rate_for=-0.01)
    assert tender.hedge(LEVELS) == pytest.approx(math.exp(0.05) - np.array(LEVELS), abs=1e-14)
    assert tender.forward_ratio == 1
    assert tender.certainty_equivalents()[1:] == pytest.approx([math.exp(0.05)] * 2, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_hedge_is_continuous_at_probabilities_of_0_and_1(kind):
    assert not trovik(0, kind).hedge(LEVELS).any()
    assert trovik(1e-12, kind).hedge(LEVELS) == pytest.approx(0, abs=1e-11)
    assert trovik(1 - 1e-15, kind, wealth=9).hedge(LEVELS) == pytest.approx(trovik(1, kind, wealth=9).hedge(LEVELS))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("spot", "amount"), [(0.0067, 1), (150, 1), (0.0067, 1e10), (150, 1e10)])
def test_the_hedge_scales_with_the_rate_and_the_amount(kind, spot, amount):
    unit, scaled = trovik(0.4, kind), trovik(0.4, kind, spot=spot, amount=amount)
    assert scaled.hedge(np.multiply(LEVELS, spot)) / (spot * amount) == pytest.approx(unit.hedge(LEVELS), rel=1e-10)
    assert np.divide(scaled.certainty_equivalents(), spot * amount) == pytest.approx(unit.certainty_equivalents())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("terms", [{"horizon": 0}, {"vol": 0, "drift": None}])
def test_a_known_rate_leaves_nothing_to_hedge(kind, terms):
    tender = trovik(0.5, kind, **terms)
    assert tender.hedge([tender.forward_rate]) == pytest.approx(0, abs=1e-14)
    worth = tender.certainty_equivalents()
    assert worth == pytest.approx([worth.optimal] * 3)


@pytest.mark.parametrize(
    ("kind", "aversion", "wealth"),
    [("exponential", 1e-14, 1), ("log", None, 1e14), ("power", 5, 1e14)],
)
def test_an_investor_who_is_all_but_neutral_sells_the_expected_amount(kind, aversion, wealth):
    tender = trovik(0.3, kind, aversion, wealth=wealth, drift=None)
    assert tender.hedge(LEVELS) == pytest.approx(0.3 * (tender.forward_rate - np.array(LEVELS)), abs=1e-11)
    assert tender.certainty_equivalents() == pytest.approx([0.3 * tender.forward_rate] * 3, rel=1e-8)


@pytest.mark.parametrize(
    ("kind", "aversion", "wealth"), [("exponential", 1e9, 1), ("power", 1e9, 1), ("log", None, 1e-12)]
)
def test_an_investor_who_cannot_bear_a_loss_does_not_hedge_a_doubtful_bid(kind, aversion, wealth):
    assert trovik(0.5, kind, aversion, wealth=wealth, drift=None).hedge(LEVELS) == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize(
    ("probability", "kind", "aversion", "wealth", "vol", "horizon"),
    [
        (1 - 1e-9, "log", None, 0.05, 0.3, 1),
        (0.999, "power", 0.2, 0.01, 0.3, 2),
        (0.5, "power", 0.05, 1e-6, 0.3, 1),
        (0.9, "power", 40, 20, 0.5, 30),
        (1 - 1e-12, "exponential", 25, 1, 0.8, 25),
    ],
)
def test_hedges_with_sharp_bends_still_cost_nothing(probability, kind, aversion, wealth, vol, horizon):
    levels, neutral, _ = lognormal_states(1, vol, 1.0, -0.02, 0, horizon, 100_001)
    hedge = trovik(probability, kind, aversion, wealth=wealth, vol=vol, horizon=horizon).hedge(levels[:, 0])
    assert abs(neutral @ hedge) < 1e-7 * (neutral @ np.abs(hedge))


def test_a_tiny_power_aversion_levels_the_geometric_mean_of_the_two_outcomes():
    lost = trovik(0.3, "power", 1e-12, drift=None).total(LEVELS)
    assert np.ptp(lost**0.7 * (lost + LEVELS) ** 0.3) < 1e-11


def test_a_bid_all_but_won_is_worth_its_forward_to_an_investor_all_but_neutral():
    tender = trovik(1 - 1e-16, "power", 1e-20, drift=None)
    assert tender.certainty_equivalents().optimal == pytest.approx(tender.forward_rate, rel=1e-10)


def test_an_investor_who_bets_all_on_a_far_tail_still_values_the_receipt():
    tender = trovik(0.5, "power", 1e-7, drift=-0.02 + 3e-5)  # the bet lies 1,000 standard deviations out
    bet = math.exp(0.04) * math.expm1(1e-8 / 2e-7)
    assert tender.certainty_equivalents().optimal == pytest.approx(bet + 0.5 * tender.expected_rate, rel=1e-5)


def test_power_utility_tends_to_log():
    assert trovik(0.8, "power", 1 + 1e-10).hedge(LEVELS) == pytest.approx(trovik(0.8, "log").hedge(LEVELS), abs=1e-10)


def test_a_forward_that_can_ruin_a_log_investor_is_worth_minus_the_wealth():
    worth = trovik(0.5, "log", wealth=0.1, drift=None).certainty_equivalents()
    assert worth.forward == pytest.approx(-0.1 * math.exp(0.04))


def test_a_premium_without_volatility_is_an_arbitrage():
    with pytest.raises(InputError, match=r"drift: .*arbitrage.*Lower its drift by 0\.02"):
        trovik(vol=0)
