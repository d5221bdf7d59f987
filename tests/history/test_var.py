"""Value at risk, against closed forms, quadrature and its own derivatives."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from tests.history.samples import CORR, SPOTS, VOLS
from tests.sheet import cells, refusal, table
from xlpricer import Market
from xlpricer.history import value_at_risk

HOLDINGS = np.array([100.0, -20.0, 50.0, 80.0])
BOOK = (HOLDINGS.tolist(), SPOTS.tolist(), VOLS.tolist(), CORR.tolist(), 0.25)
PAIR = ([10, 20], [100, 50], [0.2, 0.3], 0.5, 0.25)


def one_asset(value, vol, horizon, confidence, drift=0.0):
    """The lognormal value at risk and expected shortfall of a long or a short position."""
    spread, z = math.copysign(vol, value) * horizon**0.5, norm.ppf(confidence)
    mean = math.exp(drift * horizon)
    at_quantile, in_tail = math.exp(-(spread**2) / 2 - spread * z), norm.cdf(-z - spread) / (1 - confidence)
    return value * (1 - mean * at_quantile), value * (1 - mean * in_tail)


@pytest.mark.parametrize(("units", "confidence", "drift"), [(10, 0.99, 0), (-10, 0.975, 0.08), (1e8, 0.999, -0.02)])
def test_one_asset_has_its_lognormal_risk(units, confidence, drift):
    found = table("CORR_VAR", units, 100, 0.2, 1, 0.5, confidence, None, f"drift={drift}")
    expected = one_asset(units * 100, 0.2, 0.5, confidence, drift)
    assert [found["value at risk"], found["expected shortfall"]] == pytest.approx(expected, rel=1e-3)


def test_two_assets_agree_with_quadrature_within_the_stated_error():
    nodes, weights = np.polynomial.hermite_e.hermegauss(200)
    first = 1000 * np.exp(-0.005 + 0.1 * nodes)

    def beyond(loss):
        needed = np.log(np.maximum(2000 - loss - first, 1e-300) / 1000)
        return weights @ norm.cdf(needed, -0.01125 + 0.075 * nodes, 0.15 * 0.75**0.5) / weights.sum() - 0.01

    exact, market = brentq(beyond, 100, 900), Market([100, 50], [0.2, 0.3], 0.5)
    runs = [value_at_risk([10, 20], market, 0.25, seed=seed) for seed in range(12)]
    misses = np.array([run.value_at_risk - exact for run in runs])
    assert np.abs(misses).max() < 1e-3 * exact
    assert np.sqrt(np.mean(misses**2)) < 1.5 * np.mean([run.error for run in runs])


@pytest.mark.parametrize("method", ["exact", "delta-normal", "lattice", "lattice-published"])
def test_the_parts_add_up(method):
    labels, values = zip(*cells("CORR_VAR", *BOOK, None, method, "names=A,B,C,D"), strict=True)
    assert labels[:3] + labels[-1:] == (
        "value at risk",
        "expected shortfall",
        "value at risk A",
        "expected shortfall D",
    )
    assert (sum(values[2:6]), sum(values[6:])) == pytest.approx(values[:2], rel=1e-9)
    assert values[1] > values[0] > 0


@pytest.mark.parametrize("method", ["exact", "delta-normal"])
def test_a_part_is_the_holding_times_the_derivative_by_it(method):
    market = Market(SPOTS, VOLS, CORR)
    risk = value_at_risk(HOLDINGS, market, 0.25, method=method)
    for asset, bump in enumerate(np.diag(HOLDINGS) * 0.1):
        up, down = (value_at_risk(HOLDINGS + side * bump, market, 0.25, method=method) for side in (1, -1))
        slopes = (up.value_at_risk - down.value_at_risk) / 0.2, (up.expected_shortfall - down.expected_shortfall) / 0.2
        assert (risk.parts[asset], risk.shortfall_parts[asset]) == pytest.approx(slopes, abs=0.015 * risk.value_at_risk)


def test_delta_normal_is_the_textbook_formula_and_the_limit_of_a_short_horizon():
    spread = math.sqrt((HOLDINGS * SPOTS * VOLS) @ CORR @ (HOLDINGS * SPOTS * VOLS) * 1e-6)
    expected = spread * norm.ppf(0.99), spread * norm.pdf(norm.ppf(0.99)) / 0.01
    for method, tolerance in (("delta-normal", 1e-12), ("exact", 1e-3)):
        found = table("CORR_VAR", *BOOK[:4], 1e-6, None, method)
        assert (found["value at risk"], found["expected shortfall"]) == pytest.approx(expected, rel=tolerance)


def test_the_corrected_lattice_is_near_the_exact_risk_and_the_published_is_not():
    exact, lattice, published = (
        cells("CORR_VAR", 100, *BOOK[1:], None, method, "output=var")
        for method in (None, "lattice", "lattice-published")
    )
    assert lattice == pytest.approx(exact, rel=0.01)
    assert published < 0.96 * exact


def test_each_asset_alone_has_its_own_lognormal_risk():
    found = table("CORR_VAR", *BOOK, None, None, "output=detail")
    expected = [one_asset(value, vol, 0.25, 0.99)[0] for value, vol in zip(HOLDINGS * SPOTS, VOLS, strict=True)]
    assert [found[f"alone S{asset}"] for asset in range(1, 5)] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "hedge",
    [
        "hedge=basket put; strike=1900",
        "hedge=MAX(K-10*S1-20*S2,0); strike=1900",
        "hedge=IF(A+2*B<=190,190-A-2*B,0); quantity=10; names=A,B",
        "hedge=Basket Put; weights=1,2; quantity=10; strike=190",
    ],
)
def test_a_basket_put_floors_the_loss_at_the_strike_plus_the_premium(hedge):
    labels, values = zip(*cells("CORR_VAR", *PAIR, None, None, f"{hedge}; premium=40"), strict=True)
    assert (labels[4], labels[7]) == ("value at risk hedge", "expected shortfall hedge")
    assert (*values[:2], sum(values[2:5]), sum(values[5:])) == pytest.approx([2000 - 1900 + 40] * 4)


def test_a_put_that_is_never_reached_only_costs_its_premium():
    after = cells("CORR_VAR", *PAIR, None, None, "hedge=basket put; strike=10; premium=3; output=shortfall")
    assert after == pytest.approx(cells("CORR_VAR", *PAIR, None, None, "output=shortfall") + 3)


@pytest.mark.parametrize("method", ["exact", "delta-normal", "lattice"])
@pytest.mark.parametrize(
    "book", [([1, 2], 100, 0, 0.5, 1), ([1, 2], 100, 0.2, 0.5, 0), ([1, -1], 100, 0.2, 1, 1), (0, [9, 5], 0.2, -1, 1)]
)
def test_a_book_that_cannot_move_has_no_risk(book, method):
    found = table("CORR_VAR", *book, None, method)
    assert (found["value at risk"], found["expected shortfall"]) == pytest.approx((0, 0), abs=1e-10)


def test_the_answer_is_the_same_on_any_number_of_threads(monkeypatch):
    answers = []
    for threads in ("1", "3"):
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        answers.append(value_at_risk(HOLDINGS, Market(SPOTS, VOLS, CORR), 0.25).parts.tolist())
    assert answers[0] == answers[1]


@pytest.mark.parametrize(
    ("rest", "start"),
    [
        ((99,), "confidence: 99 is not from 0.5 to 0.99999. For 99% confidence, write 0.99"),
        ((0.05,), "confidence: 0.05 is not from 0.5 to 0.99999. For 95% confidence, write 0.95"),
        ((None, None, "paths=100"), "paths: 100 leave too few beyond 99%. Use at least 8,000"),
        ((None, "lattice", "paths=16000000; max_seconds=1"), "paths: this would take"),
        ((None, None, "hedge=basket put; strike=1900"), "options (premium)"),
        ((None, None, "hedge=basket put; premium=4"), "options (strike)"),
        ((None, None, "hedge=MAX(S3,0); premium=4"), "options (hedge)"),
        ((None, None, "hedge=1/(S1-S1); premium=4"), "options (hedge)"),
        ((None, None, "premium=4"), "options (premium): this describes a hedge"),
        ((None, "delta-normal", "hedge=S1; premium=4"), "method"),
        ((None, None, "drift=5"), "drift"),
    ],
)
def test_what_is_unclear_is_refused(rest, start):
    assert refusal("CORR_VAR", *PAIR, *rest).startswith(start)
