from unittest import mock

import numpy as np
import pytest

from tests.sheet import cells, refusal, table
from udfs import cache, failures
from udfs.dispatch import call
from udfs.functions import all_functions
from udfs.reports import layout
from udfs.values import CallError, CellError
from xlpricer import InputError, risk

CELL = "[Book.xlsx]Sheet1!B3"


@pytest.fixture(autouse=True)
def fresh():
    cache.clear()
    failures.clear()


def fail(name, arguments, caller=CELL):
    with pytest.raises(CallError) as failure:
        call(name, arguments, caller)
    return failure.value


def test_an_unchanged_call_is_not_worked_again():
    with mock.patch.object(risk, "triangle_correlation", wraps=risk.triangle_correlation) as work:
        for cross in (0.08, 0.09, 0.08):
            cells("CORR_TRIANGLE", 0.1, 0.12, cross)
    assert work.call_count == 2


def test_the_cache_does_not_take_true_for_one():
    assert cells("CORR_TRIANGLE", 1, 1, 1) == 0.5
    assert "TRUE" in refusal("CORR_TRIANGLE", 1, 1, True)


def test_the_cache_forgets_the_oldest_results_first():
    large = ((0.0,) * 1000,) * 1000, ()
    for number in range(4):
        cache.results.put(bytes([number]), large)
    assert cache.results.get(bytes([0])) is None
    assert cache.results.get(bytes([3])) is large


def test_why_gives_a_cells_reason_until_it_is_mended():
    reason = fail("CORR_TRIANGLE", [20, 0.12, 0.08]).reason
    assert cells("CORR_WHY", CELL) == reason
    assert cells("CORR_WHY") == (("cell", "function", "reason"), (CELL, "CORR_TRIANGLE", reason))
    call("CORR_TRIANGLE", [0.2, 0.12, 0.1], CELL)
    assert cells("CORR_WHY", CELL).startswith("No xlpricer function has failed")


def test_why_gives_the_inner_cause_when_calls_nest():
    inner = fail("CORR_TRIANGLE", [20, 0.12, 0.08]).reason
    fail("CORR_PRICE", ["max call", [[1, 1]], 0.2, CellError("#VALUE!"), 1, 1, 0])
    assert cells("CORR_WHY", CELL) == inner


def test_why_keeps_the_cause_when_a_sound_call_follows_in_the_same_cell():
    inner = fail("CORR_TRIANGLE", [20, 0.12, 0.08]).reason
    call("CORR_PRICE", ["call", 1, 0.2, 0, 1, 1, 0], CELL)
    assert cells("CORR_WHY", CELL) == inner


def test_the_error_code_tells_a_limit_from_bad_input_and_an_unknown_name():
    assert fail("CORR_TRIANGLE", [1, 1]).code == "#VALUE!"
    assert fail("CORR_PRICE", ["max call", [[1] * 501], 0.2, 0, 1, 1, 0]).code == "#NUM!"
    assert fail("CORR_PRICES", []).code == "#NAME?"
    assert fail("CORR_TRIANGLE", [1, 1, 1, 1]).reason.startswith("arguments: 4 are too many")


def test_a_fault_in_an_engine_is_a_failed_cell_and_not_a_traceback():
    with mock.patch.object(risk, "triangle_correlation", side_effect=ZeroDivisionError("oops")):
        assert "internal error (ZeroDivisionError: oops)" in fail("CORR_TRIANGLE", [1, 1, 1]).reason


@pytest.mark.parametrize("value", [np.nan, np.array([1, np.inf]), {"price": np.nan}, [["a", -np.inf]]])
def test_a_result_that_is_not_finite_never_reaches_a_cell(value):
    with pytest.raises(InputError, match="no finite number"):
        layout.to_cells(value)


def test_help_lists_the_functions_and_each_ones_arguments_options_and_example():
    assert list(table("CORR_HELP")) == list(all_functions())
    help_rows = table("CORR_HELP", " corr_price ")
    assert {"function", "payoff", "exercise", "tolerance=", "example"} <= set(help_rows)
    assert help_rows["function"].endswith("rate, [yields], [weights], [exercise], [options])")
    assert 'Did you mean "corr_price"' in refusal("CORR_HELP", "CORR_PRISE")


def test_a_long_text_is_cut_short_in_a_reason():
    reason = refusal("HSS_BENCHMARK", [["é" * 5000, "S9"]], [1, 1], 0.2, 0.5, 1)
    assert len(reason) < 700
    assert reason.startswith("strategies: ")
    assert "Use one of: " in reason


def test_a_refusal_from_the_library_names_the_worksheet_function_that_cures_it():
    contradictory = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    assert "CORR_REPAIR" in refusal("CORR_PRICE", "max call", [100] * 3, 0.2, contradictory, 100, 1, 0.05)
