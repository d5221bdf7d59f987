from benchmarks import bench_functions
from benchmarks.functions.cases import CASES
from benchmarks.functions.interfaces import Answer
from udfs.functions import all_functions


def test_every_worksheet_function_has_a_case_to_time():
    assert {case.function for case in CASES} == all_functions().keys()


def test_an_interface_that_shows_other_numbers_or_an_error_is_not_timed():
    expected = Answer([["price", 2.5, ""]], 0.0)
    assert bench_functions.agrees(Answer([["price", 2.5 + 1e-12, None]], 0.0), expected)
    for row in (["price", 2.6, ""], ["price", {"error": "#VALUE!"}, ""], [{"error": "#N/A"}, 2.5, ""], ["price", 2.5]):
        assert not bench_functions.agrees(Answer([row], 0.0), expected)
