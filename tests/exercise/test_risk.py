"""The mesh's adjoint against repricing, and the risk and P&L of deals with a choice as a sheet has them."""

import numpy as np
import pytest

from tests.exercise.pages import DATED
from xlpricer import deals
from xlpricer.market import QuotedMarket
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted import exercise
from xlpricer.pricing.quoted.contracts import tolerance_of
from xlpricer.pricing.quoted.settings import Settings

USD = {"asset": "USD", "rate": 0.05}
A = {"asset": "A", "spot": 100, "tenor": "1Y", "vol": 0.25, "rr25": -0.03, "bf25": 0.004}
B = {"asset": "B", "spot": 100, "tenor": "1Y", "vol": 0.2}
TWO = QuotedMarket.from_rows([USD, A, B], corr=0.4)
PAYING = QuotedMarket.from_rows([USD, A, {"asset": "A", "tenor": 0.7, "dividend": 4}])
FOREIGN = QuotedMarket.from_rows(
    [USD, {"asset": "EUR", "rate": 0.02}, {"asset": "EURUSD", "spot": 1.1, "vol": 0.1}, A | {"currency": "EUR"}],
    corr=0.3,
)
CROSSED = QuotedMarket.from_rows(
    [USD, {"asset": "EUR", "rate": 0.02}, {"asset": "GBP", "rate": 0.04}, {"asset": "EURGBP", "vol": 0.06}]
    + [{"asset": name, "spot": 1.2, "tenor": "1Y", "vol": 0.08, "rr25": -0.004} for name in ("EURUSD", "GBPUSD")]
)
AMERICAN = {"expiry": "1Y", "exercise": "american"}
COUPONS = "owed = owed + 0.025 | pay = IF(MIN(S1,S2) > 85, owed, 0) | owed = owed - pay"
CASES = {
    "compound": (
        deals.put("EURUSD", strike=1.1, expiry="1Y", decision="3M", decision_premium=0.02, delivery="15M"),
        DATED,
    ),
    "knock-in": (deals.put("EURUSD", strike=1.1, knock_in="below 1.08", **AMERICAN), DATED),
    "knock-out": (
        deals.put("A", strike=100, knock_out="above 110", barrier_asset="B", rebate=2, side="sell", **AMERICAN),
        TWO,
    ),
    "call before a dividend": (deals.call("A", strike=95, **AMERICAN), PAYING),
    "put after a dividend": (deals.put("A", strike=105, **AMERICAN), PAYING),
    "exercised today": (deals.put("A", strike=160, **AMERICAN), TWO),
    "quanto": (deals.put("A", strike=100, currency="USD", fx="quanto", **AMERICAN), FOREIGN),
    "composite": (deals.put("A", strike=110, currency="USD", fx="composite", **AMERICAN), FOREIGN),
    "cross": (deals.deal("min put", ["EURUSD", "GBPUSD"], strike=1.2, **AMERICAN), CROSSED),
    "ridge": (deals.deal("max put", ["A", "B"], strike=100, **AMERICAN), TWO),
    "callable note": (
        deals.script(
            ["A", "B"],
            expiry=1,
            every="3M",
            each_date=COUPONS,
            at_end="pay = MIN(1, MIN(S1,S2)/70)",
            issuer_may_stop="1",
        ),
        TWO,
    ),
}


@pytest.mark.parametrize(("deal", "market"), CASES.values(), ids=CASES)
def test_the_adjoint_gives_what_repricing_does(deal, market):
    contract, settings = (
        deals.resolve(deal, market),
        Settings(tolerance=2e-3 if deal.exercise and deal.type != "max put" else None),
    )
    (claim,), model = contract.claims, settings.law(market)
    repricer, expected, bumps = exercise.freeze(claim, model, tolerance_of(contract, settings)), [], []
    for place, quote in enumerate(market.quotes):
        bumps.append({"spot": 3e-3 * quote.value, "dividend": 0.1, "bf25": 3e-4, "rate": 5e-3}.get(quote.kind, 2e-3))
        moved = (market.with_quotes({place: quote.value + side * bumps[-1]}) for side in (1, -1))
        up, down = (repricer(claim, settings.law(each)) for each in moved)
        expected.append((up - down) / 2)
    found = repricer.changes(Tangents.by_quote(model)) * bumps
    assert found == pytest.approx(expected, rel=0.01, abs=3e-3 * np.abs(expected).max())
