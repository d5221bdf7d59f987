"""CORR_LATTICE as a sheet calls it."""

import pytest

from tests.sheet import cells, refusal, table

TRADE = ("max call", [100, 100, 100], 0.2, 0.5, 100, 1, 0.1, None, None)


def test_steps_and_method_pick_a_published_lattice():
    # Boyle, Evnine and Gibbs (1989), Table 2.
    assert cells("CORR_LATTICE", *TRADE, None, 20, " BEG ") == pytest.approx(22.281, abs=1e-3)
    assert cells("CORR_LATTICE", *TRADE, None, [20, 40, 60, 80], "beg") == pytest.approx(22.672, abs=1e-3)


def test_detail_shows_the_method_the_steps_and_an_error_within_the_tolerance():
    detail = table("CORR_LATTICE", *TRADE, None, None, None, "output=detail; tolerance=1e-5")
    assert list(detail) == ["price", "error", "method", "steps"]
    assert detail["method"] == "lattice auto"
    assert 0 < detail["error"] <= 1e-5 * detail["price"]


def test_strikes_down_and_expiries_across_spill_a_grid():
    grid = cells("CORR_LATTICE", "put", 36, 0.2, None, [[40], [44]], [0, 1], 0.06, None, None, "american")
    assert [row[0] for row in grid] == [4, 8]
    assert grid[0][1] == pytest.approx(4.4867, abs=2e-3)  # QuantLib's QdFpAmericanEngine


def test_a_formula_may_use_the_assets_names():
    market = [100, 90], 0.3, 0.2, 100, 1, 0.05, None, None, [0.25, 0.6]
    named = cells("CORR_LATTICE", "MAX(K-MIN(DAX,FTSE),0)", *market, None, None, "names=DAX,FTSE")
    assert named == pytest.approx(cells("CORR_LATTICE", "min put", *market), rel=1e-5)


def test_refusals_name_the_argument():
    assert 'method: "pyramd" is not known. Did you mean "pyramid"' in refusal("CORR_LATTICE", *TRADE, None, 9, "pyramd")
    assert "steps: " in refusal("CORR_LATTICE", "min put", [100] * 8, *TRADE[2:], "american", 500)
