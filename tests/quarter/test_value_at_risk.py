import math
from datetime import date, timedelta

import numpy as np
import pytest

from tests import sheet
from tests.deals import desk
from udfs import cache
from udfs.reading import text
from xlpricer.numerics.leja import LejaGrid
from xlpricer.risk.deals import revaluation

FLAT = desk.page(desk.FLAT)
DAYS = [day for count in range(140) if (day := date(2025, 6, 2) + timedelta(count)).weekday() < 5]
STEPS = np.random.default_rng(3).standard_t(4, (len(DAYS), 4)) * [0.008, 0.008, 0.015, 0.05]
EURUSD, EURGBP, A, VOL = (np.exp(STEPS.cumsum(axis=0)) * [1.2, 0.85, 80, 8]).T
FORWARD = "type=forward; asset=EURUSD; strike=1.1; notional=1m; expiry=1"
DELTA = 1.1e6 * math.exp(-0.02)


def history(**columns):
    return [["date", *columns], *([str(day), *row] for day, *row in zip(DAYS, *columns.values(), strict=True))]


def var(deals, past, options="", page=FLAT, ask=sheet.cells):
    return ask("DEAL_VAR", deals, page, past, 0.4, None, options)


def profits(*arguments, **more):
    return np.array([row[1] for row in var(*arguments, **more)[1:]])


def test_leja_nodes_reproduce_a_polynomial_of_their_degree():
    grid, places = LejaGrid(np.ones(2), np.array([0.9, 0.5]), np.array([1.0, 2.0])), np.array([[0.93, 1.7]])
    terms = []

    def fitted(at):
        return sum(each @ grid.basis(degree, at) for degree, each in enumerate(terms))

    for degree in range(4):
        x, y = (nodes := grid.nodes(degree)).T
        terms.append(x * y**2 - 3 * x**3 + y - fitted(nodes))
    assert fitted(places) == pytest.approx(0.93 * 1.7**2 - 3 * 0.93**3 + 1.7)


def test_a_forwards_risk_is_the_tail_of_its_moves():
    losses = np.sort(-DELTA * (EURUSD[1:] / EURUSD[:-1] - 1))[::-1]
    found = var(FORWARD, history(EURUSD=EURUSD), "confidence=97.5%", ask=sheet.table)
    assert found["value at risk"] == pytest.approx(losses[2])
    assert found["expected shortfall"] == pytest.approx((losses[:2].sum() + 0.475 * losses[2]) / 2.475)
    assert (found["moves"], found["to"]) == (99, text.serial(DAYS[-1]))
    assert profits(FORWARD, history(EURUSD=EURUSD), "output=days; horizon=10d") == pytest.approx(
        DELTA * (EURUSD[10:] / EURUSD[:-10] - 1)
    )


BOOK = [
    ["counterparty", "type", "asset", "side", "strike", "expiry", "notional", "knock out", "currency", "fx"],
    ["North", "call", "EURUSD", "sell", 1.1, "1W", 5e6, None, None, None],
    ["North", "put", "EURUSD", "sell", 1.1, "3M", 5e6, None, None, None],
    ["North", "call", "EURUSD", "buy", 1.05, "3M", 9e6, "above 1.115", None, None],
    ["South", "digital put", "A", "sell", 98, "2D", 5e4, None, None, None],
    ["South", "call", "A", "buy", 100, "6M", 2e4, None, "EUR", "composite"],
]


@pytest.fixture(scope="module")
def repriced():
    """Each bank's profits, from a page that is typed anew for each day."""

    def value(rate=1.0, share=1.0, vol=1.0):
        moves = {"EURUSD": {"spot": 1.1 * rate, "vol": 0.1 * vol}, "A": {"spot": 100 * share}}
        rows = [row | moves.get(row["asset"], {}) for row in desk.FLAT]
        return [row[1] for row in desk.price(BOOK, "currency=EUR; by=counterparty; accept=touched", rows)[1:]]

    return np.array([value(*each) for each in zip(*(x[1:] / x[:-1] for x in (EURUSD, A, VOL)), strict=True)]) - value()


PAST = history(EURUSD=EURUSD, A=A, **{"EURUSD 3M vol": VOL})


def test_every_days_profit_is_that_of_full_repricing_with_curvature_volatility_and_knock_outs(repriced):
    assert (EURUSD[1:] / EURUSD[:-1] > 1.115 / 1.1).any()
    total = repriced.sum(axis=1)
    found = profits(BOOK, PAST, "currency=EUR; output=days; confidence=95%")
    assert found == pytest.approx(total, abs=-0.0025 * np.sort(total)[4])
    worst = var(BOOK, PAST, "currency=EUR; output=worst; count=3")
    assert [row[0] for row in worst[1:]] == [text.serial(DAYS[at + 1]) for at in np.argsort(total)[:3]]


def test_a_refusal_for_time_comes_before_any_move_is_priced_or_never(monkeypatch):
    steps = []
    monkeypatch.setattr(revaluation, "check_wait", lambda *_: steps.append("checked"))
    monkeypatch.setattr(revaluation.progress, "report", lambda task, _: steps.append(task))
    profits(BOOK, PAST, "currency=EUR; output=days; confidence=90%")
    assert steps.count("checked") == 1 and steps.index("checked") < steps.index("Revaluing")
    assert "Pricing single moves" in steps


@pytest.fixture
def waits(monkeypatch):
    """The counted seconds of each moved market that is priced, in a book that is admitted whatever its limit."""
    found, values = [], revaluation.Revaluation._values

    def counting(self, factors, ratios, positions):
        found.append(self._cost(positions))
        return values(self, factors, ratios, positions)

    monkeypatch.setattr(revaluation.Revaluation, "_values", counting)
    monkeypatch.setattr(revaluation, "check_wait", lambda *_: None)
    cache.clear()
    return found


@pytest.mark.parametrize("output", ["output=days", "output=days; by=counterparty", "output=worst; count=99"])
def test_a_value_at_risk_that_is_admitted_keeps_to_its_time_limit(output, waits):
    var(BOOK, PAST, f"currency=EUR; confidence=95%; {output}")
    limit = 0.7 * sum(waits)
    waits.clear()
    found = var(BOOK, PAST, f"currency=EUR; confidence=95%; {output}; max_seconds={limit}; accept=tolerance")
    assert 0.9 * limit < sum(waits) <= limit
    assert np.isfinite([row[1] for row in found[1:]]).all()


def test_every_days_profit_is_refused_at_once_under_a_limit_that_suits_the_tail():
    options = "currency=EUR; confidence=95%; max_seconds=1"
    assert var(BOOK, PAST, options, ask=sheet.table)["value at risk"] > 0
    assert "this would take" in var(BOOK, PAST, f"{options}; output=days", ask=sheet.refusal)


def test_a_simulated_deal_that_is_too_long_is_refused_with_a_cure_that_works():
    highest = "type=script; asset=EURUSD; expiry=3M; each date=pay = HIGH(S1) - S1"
    assert "smaller paths=" in var(highest, PAST, "confidence=95%; max_seconds=1", ask=sheet.refusal)
    assert var(highest, PAST, "confidence=95%; max_seconds=1; paths=8192", ask=sheet.table)["value at risk"] > 0


def test_a_value_at_risk_that_its_time_left_rough_says_so(waits):
    options = "currency=EUR; confidence=95%; output=days"
    var(BOOK, PAST, options)
    needed = sum(waits)
    given = var(BOOK, PAST, f"{options}; max_seconds={0.95 * needed}", ask=sheet.warnings_of)
    assert "not every move came within 0.25%" in str(given)
    assert "accept=tolerance" in var(BOOK, PAST, f"{options}; max_seconds={0.4 * needed}", ask=sheet.refusal)


def test_the_error_holds_and_the_groups_contributions_add_up(repriced):
    whole = var(BOOK, PAST, "currency=EUR; confidence=95%", ask=sheet.table)
    assert whole["error"] <= 0.0025 * whole["value at risk"]
    assert whole["value at risk"] == pytest.approx(-np.sort(repriced.sum(axis=1))[4], abs=whole["error"] + 1)
    _, *banks = var(BOOK, PAST, "currency=EUR; confidence=95%; by=counterparty")
    assert [row[1] for row in banks] == pytest.approx(-np.sort(repriced, axis=0)[4], rel=0.0025)
    assert sum(row[3] for row in banks) == pytest.approx(whole["expected shortfall"])


def test_the_ecbs_layout_gives_what_the_pairs_own_history_gives():
    ecb = [
        ["Date", "USD", "CYP", "GBP", None],
        *([*row[:2], "N/A", row[2], None] for row in history(a=EURUSD, b=EURGBP)[:0:-1]),
    ]
    deal, page = FORWARD.replace("EURUSD", "GBPUSD"), desk.page(desk.SMILE)
    own = profits(deal, history(GBPUSD=EURUSD / EURGBP, USDEUR=1 / EURUSD), "output=days; currency=EUR", page)
    assert profits(deal, ecb, "output=days; currency=EUR; base=EUR", page) == pytest.approx(own)
    assert "base=EUR" in var(deal, ecb, "", page, sheet.refusal)


def test_a_gap_is_never_a_zero_move():
    gapped = [None if at in (5, 6) else price for at, price in enumerate(A)]
    deals = [FORWARD, "type=forward; asset=A; strike=100; expiry=1; notional=0"]
    known = np.delete(EURUSD, (5, 6))
    found = profits([[each] for each in deals], history(EURUSD=EURUSD, A=gapped), "output=days")
    assert found == pytest.approx(DELTA * (known[1:] / known[:-1] - 1))
    assert len(profits(FORWARD, history(EURUSD=EURUSD, A=gapped), "output=days")) == 99
    stopped = history(EURUSD=EURUSD, A=[*A[:80], *[None] * 20])
    assert "most often A's" in var([[each] for each in deals], stopped, "output=days", ask=sheet.warnings_of)[0]


def test_a_price_that_stops_early_is_warned_of():
    stopped = history(EURUSD=[*EURUSD[:80], *[None] * 20], A=A)
    assert "stop early" in var(FORWARD, stopped, "confidence=95%", ask=sheet.warnings_of)[0]


def test_an_option_that_expires_today_out_of_the_money_is_still_at_risk():
    sold = "type=call; side=sell; asset=EURUSD; strike=1.105; notional=1m; expiry=2026-03-02"
    paid = 1e6 * np.maximum(1.1 * EURUSD[1:] / EURUSD[:-1] - 1.105, 0)
    found = profits(sold, history(EURUSD=EURUSD), "output=days; confidence=95%; " + desk.DATED)
    assert found == pytest.approx(-paid, abs=0.003 * np.sort(paid)[-5])


def test_a_price_with_no_history_is_never_taken_to_stand_still():
    assert "no prices for A" in var(BOOK, history(EURUSD=EURUSD), "currency=EUR", ask=sheet.refusal)
    kept = var(BOOK, history(EURUSD=EURUSD), "currency=EUR; errors=keep; confidence=95%", ask=sheet.table)
    assert "leaves out 2 of 5" in kept["status"]


def test_a_replay_is_the_one_move_between_two_dates():
    past = history(EURUSD=EURUSD)
    assert var(FORWARD, past, "output=replay; from=2025-06-08; to=2025-06-30") == pytest.approx(
        DELTA * (EURUSD[20] / EURUSD[4] - 1)
    )
    assert "no row" in var(FORWARD, past, "output=replay; from=2020-03-02", ask=sheet.refusal)


def test_too_short_a_history_for_the_confidence_is_refused():
    assert "needs 100" in var(FORWARD, history(EURUSD=EURUSD), ask=sheet.refusal)


@pytest.mark.parametrize("header", ["EURUSD vol", "EUR/USD ATM Vol (%)", "vol_usdeur", "EURUSDV1M Curncy"])
def test_a_volatility_is_found_however_it_is_headed(header):
    found = var(BOOK[:2], history(EURUSD=EURUSD, **{header: VOL}), "confidence=95%", ask=sheet.table)
    assert found["series"] == "EURUSD, EURUSD vol"
