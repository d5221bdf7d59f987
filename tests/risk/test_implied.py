import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sheet import cells, refusal, table

# Pays most when the two assets end a middling distance apart, so its price peaks at a middling correlation.
BUTTERFLY = ("MAX(10-ABS(ABS(S1-S2)-25),0)", [100, 100], 0.3)


@settings(max_examples=15)
@given(
    st.sampled_from(["basket call", "spread put", "max call", "min put", "exchange", "geometric put"]),
    st.floats(-0.95, 0.95),
    st.floats(0.1, 0.5),
)
def test_the_implied_correlation_is_the_one_that_made_the_price(payoff, corr, vol):
    strike = 5 if payoff == "spread put" else 100
    price = cells("CORR_CLOSED", payoff, [100, 95], [vol, 0.3], corr, strike, 1, 0.03)
    ((found, error),) = cells(
        "CORR_IMPLIED", price, payoff, [100, 95], [vol, 0.3], strike, 1, 0.03, *[None] * 3, "output=error"
    )
    assert found == pytest.approx(corr, abs=1e-4)
    assert error < 1e-3


def test_margrabes_formula_inverts_by_hand():
    vol = 0.25  # of the ratio of the two assets
    price = 100 * math.erf(vol / 2 / math.sqrt(2))
    by_hand = (0.2**2 + 0.3**2 - vol**2) / (2 * 0.2 * 0.3)
    assert cells("CORR_IMPLIED", price, "exchange", [100, 100], [0.2, 0.3], None, 1, 0.05) == pytest.approx(
        by_hand, abs=1e-7
    )


@pytest.mark.parametrize("corr", [-0.5, 1])
def test_the_ends_of_the_valid_range_are_found(corr):
    price = cells("CORR_CLOSED", "geometric call", [100] * 3, [0.2, 0.3, 0.4], corr, 100, 1, 0.03)
    assert cells("CORR_IMPLIED", price, "geometric call", [100] * 3, [0.2, 0.3, 0.4], 100, 1, 0.03) == pytest.approx(
        corr
    )


def test_an_american_price_implies_its_correlation_within_the_stated_error():
    terms = (100, 1, 0.08, None, None, "american")
    price = cells("CORR_LATTICE", "min put", [100, 100], 0.25, 0.4, *terms, None, None, "tolerance=1e-4")
    ((found, error),) = cells("CORR_IMPLIED", price, "min put", [100, 100], 0.25, *terms, "output=error")
    assert abs(found - 0.4) <= error < 0.01


def test_a_price_out_of_reach_is_refused_with_the_range_that_can_be_reached():
    reason = refusal("CORR_IMPLIED", 60, "basket call", [100, 100], 0.4, 100, 5, 0)
    low, high = map(float, re.search(r"^price: .*Give a price from ([\d.]+) to ([\d.]+),", reason).groups())
    ends = [cells("CORR_CLOSED", "basket call", [100, 100], 0.4, corr, 100, 5, 0) for corr in (-1, 1)]
    assert [low, high] == pytest.approx(ends, rel=1e-5)


def test_a_price_that_two_correlations_give_is_refused_until_one_is_chosen():
    price = cells("CORR_PRICE", *BUTTERFLY, 0.85, 0, 1, 0)
    assert "not monotone" in refusal("CORR_IMPLIED", price, *BUTTERFLY, 0, 1, 0)
    implied = [
        cells("CORR_IMPLIED", price, *BUTTERFLY, 0, 1, 0, *[None] * 3, f"between={ends}")
        for ends in ("0.7,1", "-1,0.7")
    ]
    assert implied[0] == pytest.approx(0.85, abs=1e-3)
    assert cells("CORR_PRICE", *BUTTERFLY, implied[1], 0, 1, 0) == pytest.approx(price, rel=3e-4)


def test_a_single_answer_on_a_curve_that_turns_carries_a_warning():
    price = cells("CORR_PRICE", *BUTTERFLY, 0.98, 0, 1, 0)
    detail = table("CORR_IMPLIED", price, *BUTTERFLY, 0, 1, 0, *[None] * 3, "output=detail")
    assert detail["correlation"] == pytest.approx(0.98, abs=1e-3)
    assert detail["monotone"] is False
    assert "not monotone" in detail["warning"]


def test_a_price_that_ignores_correlation_implies_none():
    assert "at every correlation" in refusal("CORR_IMPLIED", 10, "basket call", [100, 100], [0.2, 0], 100, 1, 0)
    assert refusal("CORR_IMPLIED", 10, "call", 100, 0.2, 100, 1, 0).startswith("spots")


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(-1, 1))
def test_the_triangle_inverts_the_variance_of_a_ratio(a, b, corr):
    cross = math.sqrt(max(a * a + b * b - 2 * corr * a * b, 0))
    assert cells("CORR_TRIANGLE", a, b, cross) == pytest.approx(corr, abs=1e-9)


def test_an_impossible_cross_volatility_is_refused_with_its_range():
    assert re.match(r"vol_cross: .*from 0\.02 to 0\.22", refusal("CORR_TRIANGLE", 0.1, 0.12, 0.3))
    assert refusal("CORR_TRIANGLE", 0, 0.12, 0.12).startswith("vol_a")
