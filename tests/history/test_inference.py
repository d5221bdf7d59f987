"""CORR_TEST against scipy, and CORR_LEADLAG against statsmodels and the likelihood itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tsa.api import VAR

from tests.history.samples import log_returns, walk
from tests.sheet import cells, refusal, table
from xlpricer.history.leadlag import iterated_sur


def records(name, *arguments):
    header, *rows = cells(name, *arguments)
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def chain(rows=1500):
    """C leads A, which leads B."""
    returns = log_returns(walk(rows + 1)).to_numpy(copy=True)
    returns[1:, 0] += 0.4 * returns[:-1, 2]
    returns[1:, 1] += 0.3 * returns[:-1, 0] + 0.2 * returns[:-1, 2]
    return 100 * np.exp(np.cumsum(returns, axis=0))


def test_the_pair_tests_are_those_of_scipy():
    prices = walk(200, rho=0.1)
    x, y = log_returns(prices)[0], log_returns(prices)[2]
    found, pearson = records("CORR_TEST", prices.tolist(), "confidence=99.73%")["S1 S3"], stats.pearsonr(x, y)
    chi_square = stats.chi2_contingency(pd.crosstab(x > 0, y > 0), correction=False)
    assert (found["returns"], found["co-movement"]) == pytest.approx((199, (x * y > 0).mean()))
    assert (found["chi-square"], found["chi-square p-value"]) == pytest.approx(chi_square[:2])
    assert (found["correlation"], found["correlation p-value"]) == pytest.approx(tuple(pearson))
    assert (found["lower"], found["upper"]) == pytest.approx(tuple(pearson.confidence_interval(0.9973)))


def test_a_correlation_at_the_end_of_the_interval_is_rejected_at_just_its_level():
    rows = walk(200, 2).tolist()
    upper = records("CORR_TEST", rows)["S1 S2"]["upper"]
    assert records("CORR_TEST", rows, f"corr={upper!r}")["S1 S2"]["correlation p-value"] == pytest.approx(0.05)


def test_normal_returns_move_together_less_often_than_the_lattice_does():
    found = records("CORR_TEST", walk(20_000, 2, rho=0.7).tolist())["S1 S2"]
    assert found["co-movement"] == pytest.approx(found["normal co-movement"], abs=0.01)
    assert found["lattice co-movement"] == pytest.approx(0.85, abs=0.005)


def test_twins_and_pegs_are_tested_without_a_failure():
    prices = walk(50, 1)
    found = records("CORR_TEST", np.hstack([prices, prices * 2, np.ones_like(prices)]).tolist())
    assert (found["S1 S2"]["co-movement"], found["S1 S2"]["lower"]) == pytest.approx((1, 1))
    assert (found["S1 S3"]["co-movement"], found["S1 S3"]["correlation p-value"]) == ("", 1)


def test_the_fit_test_passes_normal_returns_at_its_level_and_fails_fat_tails():
    normal = [row["p-value"] for row in records("CORR_TEST", walk(500, 200, rho=0).tolist(), "output=fit").values()]
    assert 0.02 <= np.mean(np.array(normal) < 0.05) <= 0.1
    returns = np.random.default_rng(0).standard_t(3, (1000, 1)) / 100
    fat = records("CORR_TEST", np.exp(returns.cumsum(axis=0)).tolist(), "output=fit")["S1"]
    assert fat["p-value"] < 1e-6
    assert (fat["skewness"], fat["excess kurtosis"]) == pytest.approx(
        (stats.skew(returns[1:, 0]), stats.kurtosis(returns[1:, 0]))
    )


def test_the_lead_lag_regression_is_the_vector_autoregression_of_statsmodels():
    prices = chain()
    peer = VAR(log_returns(prices).to_numpy()).fit(1)
    for options, expected in ((None, peer.params), ("output=t", peer.tvalues)):
        found = np.array([row[3:] for row in cells("CORR_LEADLAG", prices.tolist(), options)[1:]])
        assert found == pytest.approx(expected.T, rel=1e-8)


@pytest.mark.parametrize("options", ["", "significance=1%", "standardize=true"])
def test_the_order_is_that_in_which_the_assets_lead(options):
    rows = [["Peg", "A", "B", "C"], *([7.8, *row] for row in chain().tolist())]
    assert cells("CORR_LEADLAG", rows, f"output=order; {options}") == (("C", "A", "B", "Peg"),)
    assert table("CORR_LEADLAG", rows, f"output=detail; {options}")["order"] == "C, A, B, Peg"
    assert [row["rank"] for row in records("CORR_LEADLAG", rows, options).values()] == [4, 2, 3, 1]


def test_significance_keeps_the_true_effects_and_drops_the_rest():
    found = np.array([row[4:] for row in cells("CORR_LEADLAG", chain().tolist(), "significance=0.1%")[1:]])
    assert found == pytest.approx(np.array([[0, 0, 0.4], [0.3, 0, 0.2], [0, 0, 0]]), abs=0.06)
    assert [found[0, 1], found[2, 0], found[2, 1]] == [0, 0, 0]


def test_iterated_sur_is_the_maximum_likelihood_where_equations_differ():
    returns = log_returns(chain(300)).to_numpy() * 100
    design, explained = np.column_stack([np.ones(298), returns[:-1]]), returns[1:]
    kept = np.array([[1, 1, 0, 1], [1, 1, 1, 0], [1, 0, 0, 1]], dtype=bool)

    def misfit(values):
        coefficients = np.zeros(kept.shape)
        coefficients[kept] = values
        residuals = explained - design @ coefficients.T
        return np.linalg.slogdet(residuals.T @ residuals)[1]

    fitted, _, rounds = iterated_sur(design, explained, kept)
    assert fitted[kept] == pytest.approx(optimize.minimize(misfit, np.zeros(8), tol=1e-9).x, abs=1e-5)
    assert rounds > 2


def test_a_cross_rate_or_too_little_history_is_refused():
    prices = walk(100, 2)
    rows = [["A", "B", "Cross"], *np.column_stack([prices, prices[:, 0] / prices[:, 1]]).tolist()]
    assert "the returns of Cross follow exactly" in refusal("CORR_LEADLAG", rows)
    assert "needs 9" in refusal("CORR_LEADLAG", prices[:6].tolist())
    assert "two or more" in refusal("CORR_TEST", prices[:, :1].tolist())
