"""Where the nodes and the steps lie, and what the steps that are spared cost."""

import sys
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pde.markets import claim_of, smile
from xlpricer import deals, pde
from xlpricer.deals import Levels
from xlpricer.market import QuotedMarket
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.pde import levels, mesh
from xlpricer.pde.problem import Problem
from xlpricer.risk.deals.moves import Move
from xlpricer.tolerance import Tolerance

TODAY, USUAL, CLOSE = date(2026, 3, 4), Tolerance(5e-4, 2e-5), Tolerance(5e-6, 2e-7)


def lira(**smile):
    rates = [{"asset": "USD", "rate": 0.04}, {"asset": "TRY", "rate": 0.35}]
    return QuotedMarket.from_rows([*rates, {"asset": "USDTRY", "spot": 40.0, "vol": 0.18, **smile}], TODAY)


def problem_of(deal, page):
    return Problem(claim_of(deal, page), StochasticLocal(page))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(1e-4, 1), st.floats(0.25, 1)), min_size=1, max_size=4),
    st.integers(0, 4),
)
def test_nodes_are_even_along_the_stretched_axis(centres, level):
    axis = mesh.Axis.of([-1.0, 1.0], [mesh.Centre(*each) for each in centres])
    nodes = mesh.nodes_of(axis, axis.cells() << level)
    stretched = sum(weight * np.arcsinh((nodes - place) / width) for place, width, weight in centres)
    assert stretched == pytest.approx(np.linspace(stretched[0], stretched[-1], len(nodes)), abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "terms", "followed"),
    [
        ("call", {"knock_out": Levels(0.95, None)}, (0, 0)),
        ("put", {"knock_out": Levels(None, 1.25)}, (0, 0)),
        ("call", {"knock_out": Levels(None, 1.25)}, (0, 10)),
        ("call", {"knock_out": Levels(0.95, 1.25)}, (0, 10)),
        ("call", {"knock_out": Levels(0.95, None), "rebate": 0.01}, (0, 10)),
        ("call", {"knock_out": Levels(0.95, None), "barrier_until": "6M"}, (0, 10)),
        ("call", {"knock_out": Levels(1.07, None)}, (7, 10)),
        ("call", {"knock_out": Levels(0.95, None), "exercise": "american"}, (7, 10)),
    ],
)
def test_steps_follow_the_spot_date_only_at_the_ends_where_a_barrier_counts(kind, terms, followed):
    deal = deals.deal(kind, "EURUSD", strike=1.085, expiry="1Y", **terms)
    assert problem_of(deal, smile(today=TODAY)).time.followed == followed


@pytest.mark.parametrize("quotes", [{}, {"rr25": 0.06, "bf25": 0.012}], ids=["flat", "smile"])
@pytest.mark.parametrize(("kind", "levels"), [("put", Levels(None, 55.0)), ("call", Levels(35.0, None))])
def test_the_error_holds_under_a_strong_carry_with_no_roll_followed(kind, levels, quotes):
    page = lira(**quotes)
    deal = deals.deal(kind, "USDTRY", strike=44.0, expiry="6M", knock_out=levels)
    assert problem_of(deal, page).time.followed == (0, 0)
    usual, close = (pde.price(claim_of(deal, page), StochasticLocal(page), each) for each in (USUAL, CLOSE))
    assert abs(usual.price - close.price) + close.error <= usual.error


def test_a_scenario_that_brings_a_barrier_near_follows_the_first_rolls():
    page, deal = smile(today=TODAY), deals.call("EURUSD", strike=1.1, expiry="1Y", knock_out=Levels(1.0, None))
    claim, moved = claim_of(deal, page), StochasticLocal(Move({"EUR": 1.002 / 1.085}).on(page))
    close = pde.price(claim, moved, Tolerance(1e-4, 1e-8))
    assert pde.freeze(claim, StochasticLocal(page), USUAL)(claim, moved) == pytest.approx(close.price, rel=5e-4)


def test_an_overnight_barrier_does_not_read_the_faulty_vol_of_a_week():
    def priced(week):
        quotes = {"ON": 0.08, "2D": 0.08, "1W": week, "1M": 0.08}
        rows = [{"asset": "EURUSD", "tenor": tenor, "spot": 1.1, "vol": vol} for tenor, vol in quotes.items()]
        page = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.04}, {"asset": "EUR", "rate": 0.02}, *rows], TODAY)
        deal = deals.call("EURUSD", strike=1.1, expiry="ON", knock_out=Levels(None, 1.11))
        return pde.price(claim_of(deal, page), StochasticLocal(page), USUAL).price

    assert priced(-0.08) == pytest.approx(priced(0.08))


@pytest.mark.parametrize("day", range(7, 12))
def test_the_rolls_before_a_window_do_not_move_the_forward_on_its_first_day(day):
    page, opens, a_days_carry = lira(), date(2026, 9, day), 40.0 * 0.31 / 365
    window = deals.deal("forward", "USDTRY", strike=44.0, side="sell", start=opens, expiry="1Y", exercise="american")
    assert abs(problem_of(window, page).averaging_gap()) < a_days_carry / 10


def test_steps_that_are_held_do_not_pass_from_a_short_span_to_a_long_one():
    page = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.04}, {"asset": "A", "spot": 100, "vol": 0.2}])
    early, late = (
        deals.put("A", strike=100, expiry=1, knock_out=Levels(80, None), barrier_from=start) for start in (0.01, 0.99)
    )
    held = Problem(claim_of(late, page), StochasticLocal(page), problem_of(early, page).effort)
    assert held.effort.steps.tolist() == problem_of(late, page).effort.steps.tolist() == [6, 1]


def test_a_solve_keeps_no_hold_on_its_arrays():
    deal = deals.put("EURUSD", strike=1.1, expiry="6M", exercise="american", knock_out=Levels(1.0, None))
    problem = problem_of(deal, smile(today=TODAY))
    equation = problem.equation(1)
    arrays = [equation.model.table, equation.model.smile.table, equation.model.modes, equation.amounts.exercise]
    problem.prices(equation), levels.adjoint(equation)  # compiling may keep some
    before = list(map(sys.getrefcount, arrays))
    problem.prices(equation), levels.adjoint(equation)
    assert list(map(sys.getrefcount, arrays)) == before
