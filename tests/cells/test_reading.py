"""Input as people have it, through one pricer. tests/registry holds every function to the general rules."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.sheet import cells, refusal, table
from udfs.reading import matrix, read
from udfs.reading.cells import Cells
from udfs.reading.plain import plain
from udfs.values import CellError

CORR = [[1, 0.08, 0.37], [0.08, 1, 0.22], [0.37, 0.22, 1]]
CLEAN = {
    "payoff": "max call",
    "spots": [100, 95, 1250.5],
    "vols": [0.2, 0.25, 0.3],
    "corr": CORR,
    "strike": 100,
    "expiry": 1,
    "rate": -0.01,
    "yields": None,
    "weights": [1, 1, 0.08],
    "exercise": None,
    "options": None,
}


def arguments(**changes):
    return ("CORR_PRICE", *(CLEAN | changes).values())


@pytest.mark.parametrize(
    "changes",
    [
        {"payoff": " Max  CALL\u00a0"},
        {"spots": [["100"], [Decimal(95)], ["1,250.5"], [None], [""]]},
        {"vols": ["20%", "25 %", "0,3"], "rate": "−1%"},
        {"yields": "", "exercise": " ", "options": [[None, None]]},
        {"corr": [[None, "A", "B", "C"], ["a", 1, None, None], ["b", 0.08, 1, None], ["c", 0.37, 0.22, 1]]},
        {"corr": [["A", "B", "C"], *CORR]},
        {"corr": [[name, *row] for name, row in zip("ABC", CORR, strict=True)]},
        {"corr": [[None, None, None], [0.08, None, None], [0.37, 0.22, None]]},
        {"corr": [[None, 0.08, 0.37], [None, None, 0.22], [None, None, None]]},
        {"corr": [["C", "A", "B"], [1, 0.37, 0.22], [0.37, 1, 0.08], [0.22, 0.08, 1]], "options": "names=a, b, c"},
        {"expiry": 46377, "options": "today=46012"},
        {"expiry": datetime(2026, 12, 21), "options": [["Today", date(2025, 12, 21)], [None, None], ["output", None]]},
        {"expiry": "21 Dec 2026", "options": " TODAY = 2025-12-21 ; "},
        {"exercise": "European", "options": [["output=price"], ["max seconds=60"]]},
        {"exercise": "bermudan 1"},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_untidy_input_gives_the_clean_result(changes):
    assert cells(*arguments(**changes)) == cells(*arguments())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"spots": [100, None, 90]}, "spots: row 1, column 2 is blank"),
        ({"spots": [[100, 95], [90, 85]]}, "spots: the range is 2 by 2"),
        ({"spots": [100, 95, "1,250"]}, "spots: row 1, column 3 is unclear"),
        ({"spots": [100, 95, True]}, "spots: row 1, column 3 is TRUE"),
        ({"yields": [0.03, None, None]}, "yields: 1 value for 3 assets"),
        ({"yields": [0, 0, CellError("#N/A")]}, "yields: row 1, column 3 is #N/A"),
        ({"corr": None}, "corr: this is blank"),
        ({"corr": [[None, "A", "B"], ["B", 1, 0.5], ["A", 0.5, 1]]}, 'corr: column 1 is "A" but row 1 is "B"'),
        ({"corr": [0.08, 0.37, 0.22]}, "corr: the range is 1 by 3"),
        ({"strike": None}, "strike: this is blank"),
        ({"rate": None}, "rate: this is blank"),
        ({"expiry": 46377}, "expiry: the value looks like the date 2026-12-21"),
        ({"expiry": 365}, "expiry: 365 would mean 365 years"),
        ({"expiry": "03/04/2027", "options": "today=2026-01-01"}, 'expiry: the value is "03/04/2027", which could be'),
        ({"expiry": "2025-06-30", "options": "today=2026-01-01"}, "expiry: the value is 2025-06-30, before today"),
        ({"exercise": "bermudan"}, 'exercise: "bermudan" lacks a number of dates'),
        ({"exercise": "amercan"}, 'exercise: "amercan" is not known. Did you mean "american"'),
        ({"options": "tolerence=0.01"}, 'options: "tolerence" is not known. Did you mean "tolerance"'),
        ({"options": "detail"}, 'options: "detail" has no "="'),
        ({"options": "output=error; output=detail"}, 'options: "output" is given twice'),
        ({"options": "names=A,B"}, "names: 2 given for 3 assets"),
    ],
    ids=lambda case: case[:30] if isinstance(case, str) else "",
)
def test_unclear_input_is_refused_by_name_and_place(changes, reason):
    assert refusal(*arguments(**changes)).startswith(reason)


def test_one_spot_serves_as_many_assets_as_the_other_arguments_have():
    assert cells(*arguments(spots=100)) == cells(*arguments(spots=[100, 100, 100]))


def test_exercise_dates_are_counted_from_today():
    terms = ("CORR_PRICE", "put", 100, 0.2, None, 110, 1, 0.08, None, None)
    assert cells(*terms, ["2026-03-15", 46169], "today=2026-01-01") == cells(*terms, [73 / 365, 146 / 365])


def test_strikes_run_down_and_expiries_across_unless_their_ranges_lie_the_other_way():
    grid = cells(*arguments(strike=[[90], [100], [110]], expiry=[1, 2]))
    assert grid[2][1] == pytest.approx(cells(*arguments(strike=110, expiry=2)), rel=1e-4)
    assert cells(*arguments(strike=[90, 100, 110], expiry=[[1], [2]])) == tuple(zip(*grid, strict=True))
    assert len(cells(*arguments(strike=[90, 100]))) == 1


def test_a_grid_has_a_row_of_error_and_a_column_of_detail_per_price():
    errors = cells(*arguments(strike=[[90], [100]], options="output=error"))
    detail = {row[0]: row[1:] for row in cells(*arguments(strike=[[90], [100]], options="output=detail"))}
    assert detail["strike"] == (90, 100)
    assert tuple(zip(detail["price"], detail["error"], strict=True)) == errors


def test_shape_pads_a_result_and_never_cuts_it():
    padded = cells(*arguments(options="output=error; shape=2x3"))
    assert padded == ((*cells(*arguments(options="output=error"))[0], ""), ("", "", ""))
    assert "would be cut" in refusal(*arguments(options="output=detail; shape=2x2"))
    assert list(table(*arguments(options="output=detail")))[:3] == ["price", "error", "method"]


EDGES = st.sampled_from([0.0, 9999.0, 10_000.0, 46_400.0, -46_400.0, 1e30, 1e31]) | st.floats()


@given(EDGES | st.lists(EDGES | st.none(), min_size=1, max_size=3).map(lambda row: [row]))
@example(2.5)
@example([[1.0, 2.0]])
def test_the_short_cut_for_plain_numbers_gives_what_the_reader_would(value):
    for reader in (read.number, read.per_asset, read.line, read.years, read.years_line, read.whole, matrix.correlation):
        if (quick := plain(reader, value)) is not None:
            assert repr(quick) == repr(reader(Cells("x", value)))
    assert plain(read.per_asset, [[1.0, 2.0]]).tolist() == [1.0, 2.0]
