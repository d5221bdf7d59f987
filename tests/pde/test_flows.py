"""The expected payments that come from the grid's adjoint, against its own price and against a simulation."""

import numpy as np
import pytest

from tests.deals.desk import DATED, price

STRIP = "every=1M; "
DEALS = [
    "type=call; strike=1.08; knock out=above 1.15; rebate=0.004",
    "type=put; strike=1.1; side=sell; knock in=below 1.04; rebate=0.002",
    "type=call; strike=1.08; knock out=below 1.05; monitor=1M; rebate=0.01; currency=EUR; fx=converted",
    "type=no touch; barrier=below 1.02, above 1.15; currency=EUR; fx=quanto",
    "type=one touch; barrier=above 1.14; paid=touch",
    "type=call; strike=1.08; knock in=below 1.06; knock out=above 1.18",
    STRIP + "type=forward; strike=1.12; side=sell; leverage=2; knock out=below 1.05; rebate=0.01",
    STRIP + "type=forward; strike=1.12; side=sell; leverage=2; knock out=below 1.05; monitor=dates",
    STRIP + "type=forward extra; strike=1.07; side=sell; barrier=above 1.13",
    STRIP + "type=tarf; strike=1.07; target=0.08; leverage=2",
    STRIP + "type=tarf; strike=1.11; side=sell; target=0.06; leverage=2; last=none",
    STRIP + "type=tarf; strike=1.08; target=3 fixings; last=full; knock out=above 1.15",
]


def flows(deal, options=""):
    return np.array([row[:4] for row in price(deal, f"{DATED}; output=flows; {options}")[1:]]).T


@pytest.mark.parametrize("terms", DEALS)
def test_flows_add_up_to_the_value_and_are_those_of_a_simulation(terms):
    deal = f"{terms}; asset=EURUSD; expiry=6M; notional=1m"
    (days, chances, _, worths), simulated = flows(deal), flows(deal, "paths=32768")
    ((value, error),) = price(deal, DATED + "; output=error")
    assert worths.sum() == pytest.approx(value, abs=error)
    assert days.tolist() == simulated[0].tolist()
    assert chances == pytest.approx(simulated[1], abs=0.004)
    assert worths == pytest.approx(simulated[3], abs=0.01 * np.abs(worths).max() + 20)


def test_the_first_fixing_of_a_tarf_is_sure_to_be_reached():
    chances = flows(DEALS[-3] + "; asset=EURUSD; expiry=6M")[1]
    assert 1 == chances[0] > chances[1] > chances[-1] > 0
