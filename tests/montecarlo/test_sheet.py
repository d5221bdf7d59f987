import numpy as np
import pytest

from tests.sheet import cells, refusal, table

TRADE = ("max call", [100] * 3, 0.2, 0.5, 100, 1, 0.1, None, None)


def test_detail_names_the_method_and_the_paths():
    detail = table("CORR_MC", *TRADE, None, 5000, "Pseudo", "output=detail")
    assert (detail["method"], detail["paths"]) == ("mc pseudo", 5000)
    assert detail["price"] == pytest.approx(22.6723, abs=3 * detail["error"])


def test_detail_brackets_a_price_with_early_exercise():
    detail = table("CORR_MC", "put", 36, 0.2, None, 40, 1, 0.06, None, None, "bermudan 4", 8192, None, "output=detail")
    assert detail["lower bound"] < detail["price"] < detail["upper bound"] < detail["lower bound"] + 0.05


def test_strikes_and_expiries_spill_a_grid():
    grid = np.array(cells("CORR_MC", "max call", [100] * 3, 0.2, 0.5, [[90], [100], [110]], [1, 2], 0.1))
    assert grid.shape == (3, 2)
    assert grid[1, 0] == pytest.approx(22.6723, abs=0.003)


def test_too_few_paths_for_a_tolerance_come_with_a_warning():
    assert "Give more paths" in table("CORR_MC", *TRADE, None, 64, None, "tolerance=1e-6; output=detail")["warning"]


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ((None, 5), "paths: "),
        ((None, 5e9), "Use at most"),
        ((None, None, "sobel"), "sobol"),
        ((None, None, None, "seed=1.5"), "seed"),
    ],
)
def test_a_bad_setting_is_refused_by_name(tail, words):
    assert words in refusal("CORR_MC", *TRADE, *tail)


def test_a_payoff_with_no_finite_mean_is_refused():
    assert refusal("CORR_MC", "EXP(S1)", 100, 0.5, None, 0, 1, 0.05).startswith("payoff: ")


def test_early_exercise_on_too_many_assets_is_refused():
    assert "at most 100" in refusal("CORR_MC", "basket put", [100] * 101, 0.2, 0.3, 100, 1, 0.05, 0, None, "american")
