import numpy as np
import pytest

from tests.hss.paper_case import CASE, HEDGE_1, HEDGE_2, NAMES, UNCORRELATED, UNHEDGED
from tests.sheet import cells, refusal, table


def by_label(rows):
    return {row[0]: row[1:] for row in rows}


def test_states_are_in_the_order_of_the_panels_read_row_by_row():
    inputs = ([1, 2, 3, 4], 0.2, 0.2, 1, [1, 2, 3, 2])
    states, probs = np.array(cells("HSS_STATES", *inputs)), np.array(cells("HSS_PROBS", *inputs))
    assert probs.shape == (3 * 4 * 3, 2)
    assert states[:, -1].tolist() == probs.ravel().tolist()
    assert states[:, 2].tolist() == np.ravel(cells("HSS_TABLE", "S3", *inputs)).tolist()
    assert (np.diff(states[:, 3]) <= 0).all()


def test_a_panel_is_picked_by_its_number_or_by_its_nodes():
    inputs = ([1, 2, 3, 4], 0.2, 0.2, 1, [1, 2, 3, 2])
    wanted = cells("HSS_PROBS", *inputs)[27:30]
    assert cells("HSS_PROBS", *inputs, "panel=9") == cells("HSS_PROBS", *inputs, "panel=1,2") == wanted
    assert "0 to 11" in refusal("HSS_PROBS", *inputs, "panel=12")


def test_uneven_steps_leave_the_shorter_column_blank():
    nodes = cells("HSS_NODES", [1, 2], 0.2, 0, 1, [1, 2])
    marginals = cells("HSS_STATES", [1, 2], 0.2, 0, 1, [1, 2], "output=marginals; method=matched")
    assert nodes[2][0] == marginals[2][0] == ""
    assert [row[1] for row in marginals] == pytest.approx([0.25, 0.5, 0.25])


def test_one_variable_gives_one_row_of_probabilities():
    assert np.array(cells("HSS_PROBS", 100, 0.2, 0, 1, 2)) == pytest.approx(np.array([[0.25, 0.5, 0.25]]))


def test_detail_shows_the_method_and_the_moments_asked_beside_those_achieved():
    paper = by_label(cells("HSS_STATES", [1, 1], 0.17, 0.69, 0.25, 3, "output=detail; names=A,B"))
    assert paper["method"][0] == "paper"
    assert paper["vol B"] == pytest.approx((0.17, 0.156), abs=1e-3)
    matched = by_label(cells("HSS_STATES", [1, 1], 0.17, 0.9, 0.25, 3, "output=detail"))
    assert matched["method"][0] == "matched"
    assert matched["corr S1 S2"] == pytest.approx((0.9, 0.9))


# Ho, Stapleton and Subrahmanyam (1994), Table 5, with the corrections in docs/methods/hss.md.
@pytest.mark.parametrize(
    ("case", "quartiles", "below"),
    [(UNCORRELATED, [-0.0231, 0.0223, 0.0633], 0.039), (CASE, [-0.0291, 0.0193, 0.0708], 0.058)],
)
def test_statistics_are_those_of_table_5(case, quartiles, below):
    stats = table("HSS_STATS", cells("HSS_TABLE", UNHEDGED, *case, 3, NAMES), cells("HSS_PROBS", *case), -0.1)
    assert [stats["lower quartile"], stats["median"], stats["upper quartile"]] == pytest.approx(quartiles, abs=5e-5)
    assert stats["probability below"] == pytest.approx(below, abs=5e-4)


def test_a_quantile_is_the_smallest_value_whose_cumulative_probability_reaches_the_level():
    assert table("HSS_STATS", [4, 1, 3, 2, -50], [[0.25], [0.25], [0.25], [0.25], [0]], 3) == pytest.approx(
        {
            "mean": 2.5,
            "sd": 1.25**0.5,
            "min": 1,
            "lower quartile": 1,
            "median": 2,
            "upper quartile": 3,
            "max": 4,
            "probability below": 0.5,
            "expected shortfall": 0.75,
        }
    )


def test_rows_that_are_blank_in_both_ranges_are_skipped():
    assert table("HSS_STATS", [[1, 2], [None, ""], [3, 4]], [[0.1, 0.2], [None, None], [0.3, 0.4]])["mean"] == 3


@pytest.mark.parametrize(
    ("values", "probs", "words"),
    [
        ([1, 2], [0.5, 0.4], "add up to 0.9"),
        ([1, 2], [1.5, -0.5], "probs: row 1, column 2 is negative"),
        ([1, 2, 3], [0.5, 0.5], "same shape"),
        ([[1, 2, 3], [4, 5, 6]], [[0.5, 0.5], [0, 0], [0, 0]], "same shape"),
        ([1, None, 3], [0.5, 0.2, 0.3], "values: row 1, column 2 is blank"),
    ],
)
def test_probabilities_that_do_not_fit_the_values_are_refused(values, probs, words):
    assert words in refusal("HSS_STATS", values, probs)


def test_the_papers_hedges_against_the_unhedged_return():
    strategies = [["name", "formula"], ["none", UNHEDGED], [None, None], ["one", HEDGE_1], ["two", HEDGE_2]]
    rows = by_label(cells("HSS_BENCHMARK", strategies, *CASE, 3, -0.1, NAMES))
    assert rows["strategy"] == ("none", "one", "two")
    assert rows["min"] == pytest.approx((-0.1194, -0.1016, -0.0864), abs=5e-5)  # Tables 6 and 7
    assert rows["max"] == pytest.approx((0.1812, 0.1733, 0.1737), abs=5e-5)
    # The FTSE put repays its premium only at the lowest FTSE node, and the premium is dearest when sterling is high.
    assert rows["probability of beating"][:2] == pytest.approx((0, 0.125))
    assert rows["worst shortfall"] == pytest.approx((0, 0.0075 * 2.6 / 2.46, 0.0075), abs=1e-6)
    assert rows["worst shortfall state"][0] == "none"
    assert "EX=2.6," in rows["worst shortfall state"][1]
    excess = np.ravel(cells("HSS_TABLE", f"{HEDGE_2}-({UNHEDGED})", *CASE, 3, NAMES))
    variance = np.cov(excess, aweights=np.ravel(cells("HSS_PROBS", *CASE)), bias=True)
    assert rows["tracking error"][2] == pytest.approx(np.sqrt(variance))


def test_the_same_strategy_spelt_another_way_neither_beats_nor_trails():
    rows = by_label(cells("HSS_BENCHMARK", [["a", "S1*0.1+S1*0.2"], ["b", "S1*0.3"]], 1, 0.2, 0, 1, 20))
    assert rows["probability of beating"] == rows["probability of trailing"] == (0, 0)


def test_a_formula_reads_todays_levels_from_spots():
    assert "spots=" in refusal("HSS_TABLE", "S1/S1_0", 2, 0, 0, 1, 1)
    assert cells("HSS_TABLE", "S1/S1_0", 2, 0, 0, 1, 1, "spots=4") == ((0.5, 0.5),)


@pytest.mark.parametrize(
    ("strategies", "words"),
    [
        ([["a", "S1"], ["b", "MAX(S9,0)"]], 'strategies: in "b"'),
        ([["a", "S1"], ["A", "S2"]], "repeats"),
        ([["a", "S1"], ["b", None]], "row 2, column 2 is blank"),
        ([["name", "formula"]], "only a header"),
    ],
)
def test_a_faulty_strategy_is_named(strategies, words):
    assert words in refusal("HSS_BENCHMARK", strategies, *CASE)


@pytest.mark.parametrize("steps", [0, 2.5, -1, 5000, [3, 3]])
def test_steps_must_be_whole_numbers_one_for_each_variable(steps):
    assert refusal("HSS_NODES", *CASE, steps).startswith("steps:")


def test_a_list_of_states_too_long_for_a_sheet_is_refused_with_the_most_steps_that_work():
    assert "at most 78 steps" in refusal("HSS_STATES", *CASE, 100)
