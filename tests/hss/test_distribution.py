import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hss.paper_case import CASE, UNCORRELATED
from xlpricer import InputError, LimitError, hss


def random_corr(size, rank, seed):
    loadings = np.random.default_rng(seed).normal(size=(size, rank))
    loadings /= np.linalg.norm(loadings, axis=1)[:, None]
    return loadings @ loadings.T


def assert_within_bounds(joint, means, vols, corr, horizon, corr_bound=0.02):
    """Measured with numpy alone, from the levels and probabilities."""
    probs, vols = joint.probabilities, np.broadcast_to(vols, joint.size)
    assert probs.min() >= 0
    assert probs.sum() == pytest.approx(1, abs=1e-12)
    assert joint.levels @ probs == pytest.approx(np.broadcast_to(means, joint.size), rel=1e-9)
    covariance = np.atleast_2d(np.cov(np.log(joint.levels), aweights=probs, bias=True))
    deviations = np.sqrt(covariance.diagonal())
    assert deviations / math.sqrt(horizon) == pytest.approx(vols, rel=1e-9, abs=1e-12)
    pairs = np.ix_(vols > 0, vols > 0)
    wanted = np.where(np.eye(joint.size), 1.0, corr)
    assert covariance[pairs] / np.outer(deviations, deviations)[pairs] == pytest.approx(wanted[pairs], abs=corr_bound)
    assert all((np.diff(nodes) < 0).all() for nodes, vol in zip(joint.nodes, vols, strict=True) if vol)


def test_uncorrelated_nodes_and_marginals_are_the_papers_table_2():
    joint = hss.distribution(*UNCORRELATED)
    printed = [[1.1572, 1.0619, 0.9744, 0.8941], [2.6005, 2.4982, 2.3999, 2.3055], [1.1822, 1.0724, 0.9728, 0.8824]]
    assert np.array(joint.nodes) == pytest.approx(np.array(printed), abs=5e-5)
    for variable in range(3):
        assert joint.marginal(variable) == pytest.approx([0.125, 0.375, 0.375, 0.125], abs=5e-5)


def test_correlated_probabilities_are_the_papers_table_4():
    panels = hss.distribution(*CASE).probabilities.reshape(4, 16)
    top = [100, 151, 67, 8, 194, 308, 140, 16, 122, 201, 91, 10, 25, 41, 18, 2]
    bottom = [2, 19, 43, 25, 10, 94, 206, 124, 17, 144, 315, 198, 9, 69, 154, 102]
    assert panels[[0, 3]] * 1e4 == pytest.approx(np.array([top, bottom]), abs=0.5)


def test_the_papers_moments_approach_those_asked_as_steps_grow():
    coarse, fine = (hss.distribution([1, 1], 0.17, 0.69, 0.25, steps).achieved() for steps in (3, 300))
    assert (coarse.vols[1], coarse.corr[0, 1]) == pytest.approx((0.156, 0.75), abs=4e-3)
    assert (fine.vols[1], fine.corr[0, 1]) == pytest.approx((0.17, 0.69), abs=1e-3)


@pytest.mark.parametrize(("corr", "method"), [(0.69, "paper"), (-0.69, "paper"), (0.72, "matched"), (-1, "matched")])
def test_the_default_follows_the_paper_wherever_it_is_valid(corr, method):
    assert hss.distribution([1, 1], 0.17, corr, 0.25).method == method


@pytest.mark.parametrize("corr", [0.8, 1.0])
def test_the_papers_method_is_refused_where_it_has_no_probabilities(corr):
    with pytest.raises(InputError, match=r"corr: .*method=matched"):
        hss.distribution([1, 1], 0.2, corr, 1, method="paper")


@pytest.mark.parametrize(
    ("size", "corr", "steps"),
    [(1, 0, 7), (2, 0.9, 3), (2, 1, 3), (2, -1, 1), (2, 1, [3, 4]), (2, -1, [7, 2]), (3, 1, [2, 3, 8]), (3, 0.95, 30)],
)
def test_matched_moments_are_exact_where_binomial_nodes_can_carry_them(size, corr, steps):
    joint = hss.distribution([100] * size, 0.3, corr, 2, steps, "matched")
    assert_within_bounds(joint, 100, 0.3, corr, 2, corr_bound=1e-7)


@pytest.mark.parametrize(("size", "steps"), [(3, 1), (3, 2), (3, 3), (4, 3), (5, 3)])
def test_the_lowest_flat_correlation_is_matched(size, steps):
    corr = -1 / (size - 1)
    assert_within_bounds(hss.distribution([1] * size, 0.2, corr, 1, steps), 1, 0.2, corr, 1)


@given(
    st.lists(st.tuples(st.sampled_from([0.0, 0.01, 0.2, 1.5]), st.integers(3, 6)), min_size=2, max_size=4),
    st.integers(1, 5),
    st.integers(0, 10_000),
)
def test_any_valid_matrix_is_matched_on_three_steps_or_more(variables, rank, seed):
    vols, steps = zip(*variables, strict=True)
    means, corr = [0.0067, 1e10, 1, 100][: len(vols)], random_corr(len(vols), rank, seed)
    assert_within_bounds(hss.distribution(means, vols, corr, 0.5, steps, "matched"), means, vols, corr, 0.5)


def test_more_steps_are_asked_for_when_no_distribution_can_carry_the_matrix():
    # Three two-point variables cannot have z3 = (z1 + z2) / √2 with z1 and z2 uncorrelated: the sum has three values.
    half = math.sqrt(0.5)
    corr = [[1, 0, half], [0, 1, half], [half, half, 1]]
    with pytest.raises(InputError, match=r"steps: .*such as 3"):
        hss.distribution([1, 1, 1], 0.2, corr, 1, 1)
    assert_within_bounds(hss.distribution([1, 1, 1], 0.2, corr, 1, 3), 1, 0.2, corr, 1)


@pytest.mark.parametrize("steps", [1, 3, 12])
def test_variables_that_move_as_one_are_never_in_different_nodes(steps):
    probs = hss.distribution([1, 1], 0.2, 1, 1, steps).probabilities.reshape(steps + 1, -1)
    assert np.array_equal(probs > 0, np.eye(steps + 1, dtype=bool))


@pytest.mark.parametrize("method", ["paper", "matched"])
def test_a_variable_with_no_volatility_stays_at_its_mean_and_disturbs_no_other(method):
    joint = hss.distribution([5, 1, 2], [0.2, 0, 0.3], 0.4, 1, [2, 3, 4], method)
    without = hss.distribution([5, 2], [0.2, 0.3], 0.4, 1, [2, 4], method)
    assert joint.nodes[1].tolist() == [1, 1, 1, 1]
    assert joint.probabilities.reshape(5, 4, 3).sum(axis=1).ravel() == pytest.approx(without.probabilities)


def test_at_a_horizon_of_zero_every_level_is_the_mean():
    joint = hss.distribution([3, 4], 0.2, 1, 0)
    assert np.unique(joint.levels, axis=1).tolist() == [[3], [4]]


def test_a_fine_matched_distribution_prices_margrabes_option():
    joint = hss.distribution([100, 95], [0.2, 0.35], 0.9, 1, 150)
    deviation = math.sqrt(0.2**2 + 0.35**2 - 2 * 0.9 * 0.2 * 0.35)
    d1 = math.log(100 / 95) / deviation + deviation / 2
    exact = 50 * math.erfc(-d1 / math.sqrt(2)) - 47.5 * math.erfc((deviation - d1) / math.sqrt(2))
    assert np.maximum(joint.levels[0] - joint.levels[1], 0) @ joint.probabilities == pytest.approx(exact, rel=5e-4)


def test_too_many_states_are_refused_with_the_most_steps_that_work():
    with pytest.raises(LimitError, match="at most 124 steps"):
        hss.distribution([1, 1, 1], 0.2, 0, 1, 1000)
