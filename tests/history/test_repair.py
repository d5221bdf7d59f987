"""The nearest correlation matrix, against Higham, statsmodels and a direct search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from statsmodels.stats.correlation_tools import corr_nearest

from tests.history.samples import CORR
from tests.sheet import cells, refusal, table
from xlpricer import Market
from xlpricer.history import nearest_correlation

BAD = [[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]]


def symmetric(values):
    return np.triu(values, 1) + np.triu(values, 1).T + np.eye(len(values))


def noise(size, seed):
    return symmetric(np.random.default_rng(seed).uniform(-1, 1, (size, size)))


def test_highams_example_is_reproduced():
    """Higham (2002), "Computing the nearest correlation matrix": the three by three example."""
    rows = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    expected = np.array([[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]])
    assert np.array(cells("CORR_REPAIR", rows)) == pytest.approx(expected, abs=5e-5)
    moved = table("CORR_REPAIR", rows, "output=detail")
    assert [moved["distance"], moved["largest change"]] == pytest.approx([0.5278, 0.2393], abs=5e-5)
    assert moved["smallest eigenvalue before"] == pytest.approx(1 - 2**0.5)


@pytest.mark.filterwarnings("ignore:(?s).*Maximum iteration")
def test_the_result_is_that_of_statsmodels():
    assert nearest_correlation(noise(8, 0)).matrix == pytest.approx(corr_nearest(noise(8, 0), n_fact=100), abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_direct_search_finds_no_nearer_matrix_under_weights(seed):
    rng = np.random.default_rng(seed)
    given, weights = noise(6, seed), symmetric(10 ** rng.uniform(0, 3, (6, 6)))

    def distance(flat):
        root = flat.reshape(6, 6) / np.linalg.norm(flat.reshape(6, 6), axis=1, keepdims=True)
        return (weights * (root @ root.T - given) ** 2).sum()

    found = (weights * nearest_correlation(given, weights).changes ** 2).sum()
    assert found == pytest.approx(minimize(distance, rng.standard_normal(36)).fun, rel=1e-6)


@given(st.integers(1, 15), st.integers(0, 999))
def test_a_repaired_matrix_is_valid_and_needs_no_more_repair(size, seed):
    found = nearest_correlation(noise(size, seed)).matrix
    assert np.array_equal(Market(np.ones(size), 0.2, found).corr, found)
    assert nearest_correlation(found).distance == 0


def test_a_valid_triangle_comes_back_whole_and_unmoved():
    triangle = [[entry if j <= i else None for j, entry in enumerate(row)] for i, row in enumerate(CORR.tolist())]
    assert np.array_equal(cells("CORR_REPAIR", triangle), CORR)


def test_trusted_pairs_stay_and_the_last_goes_to_its_bound():
    bound = 0.9 * 0.9 - (1 - 0.9**2)
    expected = np.array([[1, 0.9, bound], [0.9, 1, 0.9], [bound, 0.9, 1]])
    for options in ("trust=1:2, 3:2", "trust=a:b,B:C; names=A,B,C", "weights=1,0,1", "weights=1,1,0,1,1,1,0,1,1"):
        assert np.array(cells("CORR_REPAIR", BAD, options)) == pytest.approx(expected, abs=1e-6)
    assert table("CORR_REPAIR", BAD, "trust=1:2,2:3; output=detail")["largest change at"] == "S1 S3"


def test_one_number_with_names_becomes_the_nearest_flat_matrix():
    assert cells("CORR_REPAIR", -0.9, "names=A,B,C")[0] == pytest.approx((1, -0.5, -0.5))


@pytest.mark.parametrize(
    ("corr", "options", "words"),
    [
        (BAD, "trust=1:2,1:3,2:3", "contradict"),
        (BAD, "trust=1:4", '"4" is not an asset'),
        (BAD, "trust=1", "not a pair"),
        (BAD, "weights=1,2", "Give 3"),
        (BAD, "weights=1,-2,1", "negative"),
        (BAD, "weights=0, 0, 0", "all 0"),
        (BAD, "max_seconds=0.001", "seconds"),
        ([[0.04, 0.01], [0.01, 0.09]], None, "covariance"),
        (0.5, None, "how many assets"),
    ],
)
def test_what_cannot_be_repaired_is_refused(corr, options, words):
    assert words in refusal("CORR_REPAIR", corr, options)
