"""Volatilities and correlations, against pandas, arch and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

from tests.history.samples import beside, days, log_returns, serials, walk, with_gaps
from tests.sheet import cells, refusal, table
from xlpricer import InputError, Market, history
from xlpricer.history import History, garch, warmup

PRICES = walk(400)
ROWS, RETURNS = PRICES.tolist(), log_returns(PRICES)
YEAR = 252**0.5


def value(name, *arguments):
    return np.array(cells(name, *arguments))


def garch_returns(count, seed, omega=2e-6, alpha=0.09, beta=0.89):
    variance, returns = omega / (1 - alpha - beta), []
    for shock in np.random.default_rng(seed).standard_normal(count):
        returns.append(shock * variance**0.5)
        variance = omega + alpha * returns[-1] ** 2 + beta * variance
    return np.array(returns)


def prices_from(*returns):
    return 100 * np.exp(np.cumsum(np.vstack([np.zeros(len(returns)), np.column_stack(returns)]), axis=0))


def arch_fit(returns):
    return arch_model(100 * (returns - returns.mean()), mean="Zero").fit(disp="off", tol=1e-12)


def holed(seed, share=0.04, prices=PRICES):
    return np.where(np.random.default_rng(seed).random(prices.shape) < share, np.nan, prices)


@pytest.mark.parametrize("window", [None, 90])
def test_sample_estimates_are_those_of_pandas(window):
    recent, options = RETURNS.iloc[-(window or 399) :], window and f"window={window}"
    assert value("CORR_VOL", ROWS, None, options)[0] == pytest.approx(recent.std() * YEAR, rel=1e-12)
    assert value("CORR_MATRIX", ROWS, None, options) == pytest.approx(recent.corr().to_numpy(), abs=1e-12)


def test_zero_mean_estimates_are_those_of_the_lecture_notes():
    x, y = RETURNS[0], RETURNS[1]
    assert value("CORR_VOL", ROWS, "Zero Mean")[0, 0] == pytest.approx((x**2).mean() ** 0.5 * YEAR)
    assert value("CORR_MATRIX", ROWS, "zero-mean")[0, 1] == pytest.approx(x @ y / (x @ x * (y @ y)) ** 0.5)


@pytest.mark.parametrize("decay", [0.94, 0.99])
def test_ewma_is_that_of_pandas_at_the_end_and_along_the_way(decay):
    def mean(values):
        return values.ewm(alpha=1 - decay).mean().to_numpy()[1:]

    vols = mean(RETURNS**2) ** 0.5
    rho = mean(RETURNS[0] * RETURNS[2]) / (vols[:, 0] * vols[:, 2])
    assert value("CORR_VOL", ROWS, "ewma", f"lambda={decay}")[0] == pytest.approx(vols[-1] * YEAR)
    assert value("CORR_VOL", ROWS, "ewma", f"lambda={decay}; rolling=true") == pytest.approx(vols * YEAR)
    assert value("CORR_MATRIX", ROWS, "ewma", f"lambda={decay}")[0, 2] == pytest.approx(rho[-1])
    assert value("CORR_MATRIX", ROWS, "ewma", f"lambda={decay}; rolling=true")[:, 1] == pytest.approx(rho)


def test_rolling_estimates_are_those_of_pandas():
    assert value("CORR_VOL", ROWS, None, "rolling=true") == pytest.approx(RETURNS.rolling(90).std().dropna() * YEAR)
    expected = RETURNS[1].rolling(30).corr(RETURNS[2]).dropna()
    assert value("CORR_MATRIX", ROWS, None, "rolling=true; window=30")[:, 2] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["sample", "zero-mean", "ewma"])
def test_the_last_rolling_row_is_the_plain_estimate_even_with_gaps(method):
    prices = holed(1)
    prices[-1] = PRICES[-1]
    rows = with_gaps(prices)
    vols, pairs = (cells(name, rows, method, "window=50; rolling=true")[-1] for name in ("CORR_VOL", "CORR_MATRIX"))
    assert vols == pytest.approx(cells("CORR_VOL", rows, method, "window=50")[0])
    assert pairs == pytest.approx(value("CORR_MATRIX", rows, method, "window=50")[np.triu_indices(3, 1)])


def test_rolling_labels_give_dates_and_a_late_series_starts_blank():
    prices = PRICES[:, :2].copy()
    prices[:100, 1] = np.nan
    dates = serials(400)
    rows = [[day, *row] for day, row in zip(dates, with_gaps(prices), strict=True)]
    result = cells("CORR_VOL", rows[::-1], None, "rolling=true; window=20; labels=true")
    assert (result[0], result[1][0], result[-1][0]) == (("date", "S1", "S2"), dates[20], dates[-1])
    assert [row[2] == "" for row in result[1:]] == [True] * 100 + [False] * 280


@pytest.mark.parametrize("seed", range(4))
def test_garch_finds_the_parameters_and_forecasts_of_arch(seed):
    returns = garch_returns(1500, seed)
    peer, rows = arch_fit(returns), prices_from(returns).tolist()
    found = table("CORR_VOL", rows, "garch", "output=detail")
    assert [found["omega S1"] * 1e4, found["alpha S1"], found["beta S1"]] == pytest.approx(list(peer.params), rel=2e-3)
    forecast = peer.forecast(horizon=63).variance.to_numpy()[-1] / 1e4
    assert found["vol S1"] == pytest.approx(forecast[0] ** 0.5 * YEAR, rel=2e-4)
    assert cells("CORR_VOL", rows, "garch", "horizon=0.25") == pytest.approx(forecast.mean() ** 0.5 * YEAR, rel=5e-4)
    path = value("CORR_VOL", rows, "garch", "rolling=true")[:-1, 0]
    assert path == pytest.approx(peer.conditional_volatility[1:] / 100 * YEAR, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_garch_is_at_least_as_likely_as_arch_on_returns_with_no_clustering(seed):
    returns = np.random.default_rng(seed).standard_t(4, 400) / 100
    fit = garch.fit(returns)
    likelihood = -0.5 * (np.log(2 * np.pi * 1e4 * fit.variances[:-1]) + fit.standardized() ** 2).sum()
    assert likelihood >= arch_fit(returns).loglikelihood - 1e-2


def test_garch_correlates_the_standardized_residuals():
    first = garch_returns(800, 1)
    second = first + garch_returns(800, 2)
    expected = np.corrcoef(arch_fit(first).std_resid, arch_fit(second).std_resid)
    assert value("CORR_MATRIX", prices_from(first, second).tolist(), "garch") == pytest.approx(expected, abs=1e-4)


def test_shrinkage_is_that_of_scikit_learn_on_standardized_returns():
    prices = walk(60, 12, rho=0.2)
    returns = log_returns(prices)
    expected, intensity = ledoit_wolf((returns - returns.mean()) / returns.std(ddof=0))
    assert value("CORR_MATRIX", prices.tolist(), "shrink") == pytest.approx(expected, abs=1e-12)
    assert table("CORR_MATRIX", prices.tolist(), "shrink", "output=detail")["shrinkage"] == pytest.approx(intensity)


def test_shrinking_to_the_average_keeps_it_and_comes_nearer_a_flat_truth():
    rows, pairs = walk(60, 12).tolist(), np.triu_indices(12, 1)
    sample, shrunk = value("CORR_MATRIX", rows)[pairs], value("CORR_MATRIX", rows, "shrink", "target=average")[pairs]
    assert shrunk.mean() == pytest.approx(sample.mean())
    assert np.abs(shrunk - 0.5).mean() < np.abs(sample - 0.5).mean()
    assert value("CORR_MATRIX", rows, "shrink", "shrinkage=25%")[pairs] == pytest.approx(0.75 * sample)


def test_with_gaps_each_pair_uses_the_rows_that_both_have():
    prices = holed(0)
    found = value("CORR_MATRIX", with_gaps(prices))
    for pair in ([0, 1], [0, 2], [1, 2]):
        assert found[*pair] == pytest.approx(log_returns(pd.DataFrame(prices[:, pair]).dropna()).corr().iloc[0, 1])
    common = log_returns(pd.DataFrame(prices).dropna()).corr().to_numpy()
    assert value("CORR_MATRIX", with_gaps(prices), None, "gaps=drop") == pytest.approx(common)


def test_a_return_across_a_long_gap_is_left_out():
    prices = PRICES.copy()
    prices[200:] *= 3
    prices[150:200] = np.nan
    expected = log_returns(prices).std().to_numpy() * YEAR
    assert history.volatilities(History(prices, days(400))) == pytest.approx(expected)
    prices[150:200, 1] = 100.0
    assert history.volatilities(History(prices))[0] == pytest.approx(expected[0])


def test_a_weekly_series_in_a_daily_table_is_annualized_by_weeks():
    prices = PRICES.copy()
    prices[np.arange(400) % 5 > 0, 1] = np.nan
    weekly = log_returns(PRICES[::5]).std()[1] * (252 / 5) ** 0.5
    assert history.volatilities(History(prices)) == pytest.approx(
        [RETURNS[0].std() * YEAR, weekly, RETURNS[2].std() * YEAR]
    )


@pytest.mark.parametrize("method", ["sample", "zero-mean", "ewma", "garch", "shrink"])
@pytest.mark.parametrize("share", [0, 0.03])
def test_a_pegged_series_has_no_volatility_and_no_correlation(method, share):
    rows = with_gaps(holed(3, share, np.column_stack([PRICES, np.full(400, 1.9558)])))
    assert value("CORR_VOL", rows, method)[0, 3] == 0
    assert value("CORR_MATRIX", rows, method)[3].tolist() == [0, 0, 0, 1]


@given(st.integers(0, 999), st.sampled_from(["sample", "zero-mean", "ewma", "shrink"]), st.sampled_from([0, 0.15]))
def test_the_matrix_is_valid_as_it_stands_with_more_assets_than_returns(seed, method, share):
    found = history.correlations(History(holed(seed, share, walk(20, 25, seed, rho=0.9))), method).matrix
    assert np.array_equal(Market(np.ones(25), 0.2, found).corr, found)


def test_a_series_that_has_stopped_gives_way_when_the_matrix_is_repaired():
    prices = walk(400, 4, rho=0.0)
    prices[:200, 1:] = prices[:200, :1] * walk(200, 3, 5, vol=0.01) / 100
    prices[200:, 1] = prices[199, 1] * prices[199, 0] / prices[200:, 0]
    prices[200:, 3] = np.nan
    found = history.correlations(History(prices), "ewma")
    assert found.repaired > 0.3
    assert found.matrix[:3, :3] == pytest.approx(history.correlations(History(prices[:, :3]), "ewma").matrix, abs=0.01)


def test_the_scale_and_the_direction_of_a_quote_change_nothing():
    for rows, options in (((PRICES * 6.7e-5).tolist(), None), ((PRICES * 1e8).tolist(), None), (ROWS, "invert=true")):
        assert value("CORR_VOL", rows, None, options) == pytest.approx(value("CORR_VOL", ROWS))
        assert value("CORR_MATRIX", rows, None, options) == pytest.approx(value("CORR_MATRIX", ROWS))


def test_labels_add_names_that_other_functions_accept():
    labelled = cells("CORR_MATRIX", [["Date", "A", "B", "C"], *beside(serials(400), PRICES)], None, "labels=true")
    assert (labelled[0], [row[0] for row in labelled]) == (("", "A", "B", "C"), ["", "A", "B", "C"])
    assert cells("CORR_REPAIR", labelled, "labels=true") == labelled


def test_series_that_never_overlap_are_refused_by_name():
    prices = PRICES[:, :2].copy()
    prices[:200, 0] = prices[200:, 1] = np.nan
    assert "A and B share 0 returns" in refusal("CORR_MATRIX", [["A", "B"], *with_gaps(prices)])


@pytest.mark.parametrize(
    ("name", "method", "options", "start"),
    [
        ("CORR_VOL", "ewmb", None, 'method: "ewmb" is not known. Did you mean "ewma"'),
        ("CORR_VOL", None, "window=400", "window: 400 returns are asked for, and there are 399"),
        ("CORR_VOL", None, "window=1", "window"),
        ("CORR_VOL", "garch", "window=20", "window"),
        ("CORR_VOL", "ewma", "lambda=94", "lambda"),
        ("CORR_VOL", None, "lambda=0.9", "lambda"),
        ("CORR_VOL", None, "horizon=1", "horizon"),
        ("CORR_VOL", None, "periods=0", "periods"),
        ("CORR_VOL", "garch", "max_seconds=0.001", "prices"),
        ("CORR_MATRIX", None, "shrinkage=0.2", "shrinkage"),
        ("CORR_MATRIX", "garch", "rolling=true", "method"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(name, method, options, start):
    assert refusal(name, ROWS, method, options).startswith(start)


@pytest.mark.parametrize(
    ("prices", "dates"),
    [([1, 0, 2], None), ([1, 2, 3], ["2021-01-04"] * 3), ([1, 2, 3], [1, 2, 3]), ([1, 2, 3], days(2)), ([], None)],
)
def test_the_library_validates_a_history_too(prices, dates):
    with pytest.raises(InputError):
        History(prices, dates)


def test_warming_up_compiles_the_kernel_once():
    from xlpricer.history import pairwise

    warmup.run()
    history.correlations(History(holed(0)), "ewma", window=30, decay=1)
    assert len(pairwise.correlations.signatures) == 1
