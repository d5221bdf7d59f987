"""The mesh's adjoint against repricing, and the risk and P&L of deals with a choice as a sheet has them."""

from datetime import date

import numpy as np
import pytest

from tests.exercise.pages import DATED
from tests.sheet import cells, refusal, table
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
        Settings(tolerance=2e-3 if deal.exercise else None),
    )
    (claim,), model = contract.claims, settings.law(market)
    repricer, expected, bumps = exercise.freeze(claim, model, tolerance_of(contract, settings)), [], []
    for place, quote in enumerate(market.quotes):
        bumps.append({"spot": 3e-3 * quote.value, "dividend": 0.1, "bf25": 3e-4, "rate": 5e-3}.get(quote.kind, 2e-3))
        moved = (market.with_quotes({place: quote.value + side * bumps[-1]}) for side in (1, -1))
        up, down = (repricer(claim, settings.law(each)) for each in moved)
        expected.append((up - down) / 2)
    found = repricer.changes(Tangents.by_quote(model)) * bumps
    share = 0.02 if claim.may_have_ridges else 0.01  # on so coarse a mesh a ridge's error is not extrapolated away
    assert found == pytest.approx(expected, rel=share, abs=3e-3 * np.abs(expected).max())


def page(spot=100.0, vol=0.25, rate=0.05):
    rows = [
        ["USD", rate, "", "", "", "", ""],
        ["A", "", spot, "1Y", vol, -0.03, 0.004],
        ["B", "", 100, "1Y", 0.2, -0.02, 0.003],
    ]
    return [["asset", "rate", "spot", "tenor", "vol", "rr25", "bf25"], *rows]


SHEETS = {
    "two drivers": "type=min put; assets=A, B; strike=100; exercise=american",
    "decision": "type=seagull; asset=A; floor=90; strike=100; cap=125; decision=2026-06-03; decision premium=1",
    "callable note": "type=script; assets=A, B; start=2026-03-03; every=3M; notional=100; issuer may stop=1; "
    "each date=pay=IF(S1>90,0.03,0); at end=pay=MIN(1,MIN(S1,S2)/70)",
    "knock-in": "type=put; asset=A; strike=100; exercise=american; knock in=below 90",
}
TODAY, LATER = date(2026, 3, 3), date(2026, 3, 5)


@pytest.mark.parametrize("terms", SHEETS.values(), ids=SHEETS)
def test_greeks_and_risk_by_quote_agree_and_explain_a_days_move(terms):
    deal, today = terms + "; expiry=2027-03-03", f"today={TODAY}"
    greeks = table("DEAL_RISK", deal, page(), 0.4, None, today)
    _, *rows = cells("DEAL_RISK", deal, page(), 0.4, None, f"{today}; output=quotes")
    by_quote = {(asset, quote): risk for asset, _, quote, risk in rows}
    days = f"from={TODAY}; to={LATER}" + "; tolerance=1e-4" * ("script" in deal)  # a note's moves are a sliver of it
    found = table("DEAL_EXPLAIN", deal, page(), page(100.2, 0.252, 0.052), 0.4, None, days)
    for effect, greek, quote, move in (
        ("spot", "delta A", ("A", "spot"), 0.2),
        ("vol", "vega A", ("A", "vol"), 0.002),
        ("rates", "rho USD", ("USD", "rate"), 0.002),
    ):
        assert by_quote[quote] == pytest.approx(greeks[greek], rel=0.01)
        assert found[effect] == pytest.approx(move * greeks[greek], rel=0.15)
    assert found["time"] == pytest.approx(2 / 365 * greeks["theta"], rel=0.15)


def test_a_decision_between_two_markets_is_explained_once_its_outcome_is_known():
    deal = "type=call; asset=A; strike=100; expiry=2027-03-03; decision=2026-03-04; decision premium=5"
    rest = page(), page(), None, None, f"from={TODAY}; to={LATER}"
    assert "kept=yes" in refusal("DEAL_EXPLAIN", deal, *rest)
    kept, let_go = (table("DEAL_EXPLAIN", f"{deal}; kept={each}", *rest) for each in ("yes", "no"))
    assert (kept["cash paid"], let_go["cash paid"], let_go["value after"]) == (-5, 0, 0)
    assert kept["value after"] == pytest.approx(kept["value before"] + 5, rel=0.01)
