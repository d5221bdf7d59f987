"""The adjoint's first-order changes, against repricing."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from tests.pde.markets import claim_of, flat, smile
from xlpricer import deals, pde
from xlpricer.deals import Levels
from xlpricer.market import QuotedMarket
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents, expecting_changes
from xlpricer.pde import axes, levels
from xlpricer.pricing.quoted.claims import in_own_currency
from xlpricer.pricing.quoted.knock_in import ByParity
from xlpricer.runtime import progress
from xlpricer.tolerance import Tolerance

PAIR, STEP = "EURUSD", 1e-6
SMILE = {"vol": 0.08, "rr25": -0.008, "bf25": 0.003}
PAGES = {
    "pair": [
        {"asset": "USD", "tenor": "3M", "rate": 0.045},
        {"asset": "USD", "tenor": "1Y", "rate": 0.04},
        {"asset": "EUR", "tenor": "3M", "rate": 0.02},
        {"asset": "EUR", "tenor": "1Y", "rate": 0.025},
        {"asset": PAIR, "spot": 1.085, "mixing": 0.6},
        {"asset": PAIR, "tenor": "3M", **SMILE},
        {"asset": PAIR, "tenor": "1Y", **SMILE, "vol": 0.09},
    ],
    "share": [
        {"asset": "USD", "rate": 0.05},
        {"asset": "A", "spot": 100, "yield": 0.01, "vol": 0.25, "rr25": -0.03, "bf25": 0.005},
        {"asset": "A", "tenor": 0.4, "dividend": 4},
    ],
    "cross": [
        {"asset": "USD", "rate": 0.04},
        {"asset": "EUR", "rate": 0.02},
        {"asset": "GBP", "rate": 0.05},
        {"asset": PAIR, "spot": 1.085, "vol": 0.08},
        {"asset": "GBPUSD", "spot": 1.27, "vol": 0.09},
    ],
}
BELOW, ABOVE = Levels(1.02, None), Levels(None, 1.17)
DEALS = {
    "reverse knock-out": deals.call(PAIR, strike=1.08, expiry="9M", knock_out=ABOVE, rebate=0.01),
    "delivered late": deals.call(PAIR, strike=1.08, expiry="6M", delivery="9M", knock_out=ABOVE),
    "no-touch": deals.no_touch(PAIR, barrier=Levels(1.0, 1.17), expiry="6M", side="sell"),
    "touch in euros": deals.one_touch(PAIR, barrier=ABOVE, expiry="6M", currency="EUR", fx="quanto"),
    "window": deals.put(PAIR, strike=1.1, start="2M", expiry="6M", knock_out=Levels(1.03, 1.12), rebate=0.01),
    "discrete": deals.put(PAIR, strike=1.1, expiry="9M", knock_out=BELOW, monitor="1M", rebate=0.01),
    "knock-in": deals.put(PAIR, strike=1.08, expiry="6M", knock_in=BELOW, rebate=0.01),
    "tarf": deals.tarf(PAIR, strike=1.07, target=0.1, leverage=2, expiry="6M", every="1M"),
    "knock-out tarf": deals.tarf(PAIR, strike=1.07, target=0.1, last="none", expiry="4M", every="1M", knock_out=BELOW),
    "american": deals.put(PAIR, strike=1.1, expiry="9M", exercise="american", side="sell"),
    "exercised today": deals.put(PAIR, strike=1.6, expiry="9M", exercise="american"),
    "american knock-out": deals.call(PAIR, strike=1.08, expiry="6M", exercise="american", knock_out=ABOVE),
    "window forward": deals.forward(PAIR, strike=1.1, start="3M", expiry="9M", exercise="american", side="sell"),
    "bermudan": deals.put(PAIR, strike=1.12, expiry="9M", exercise=("3M", "6M")),
    "share: barrier": deals.put("A", strike=100, expiry=1, knock_out=Levels(75, None), rebate=1),
    "share: discrete": deals.put("A", strike=100, expiry=1, knock_out=Levels(75, None), monitor=0.2),
    "share: american": deals.call("A", strike=95, expiry=0.6, exercise="american"),
    "cross: barrier": deals.call("EURGBP", strike=0.85, expiry="9M", knock_out=Levels(None, 0.93)),
}


@cache
def tangents_of(page):
    return Tangents.by_quote(StochasticLocal(QuotedMarket.from_rows(PAGES[page], today=date(2026, 3, 2), corr=0.6)))


@cache
def moved_models(page):
    market = tangents_of(page).model.market
    return [
        [StochasticLocal(market.with_quotes({at: each.value + step})) for step in (STEP, -STEP)]
        for at, each in enumerate(market.quotes)
    ]


def frozen(name, share=1e-3):
    page = name.rpartition(":")[0] or "pair"
    model = tangents_of(page).model
    claim = in_own_currency(claim_of(DEALS[name], model.market), model.market)[0]
    engine = ByParity(pde) if name == "knock-in" else pde
    assert engine.has_adjoint(claim, model)
    return page, claim, engine.freeze(claim, model, Tolerance(share, 0.0))


def repriced(page, claim, reprice):
    return np.array([reprice(claim, up) - reprice(claim, down) for up, down in moved_models(page)]) / (2 * STEP)


@pytest.mark.parametrize("name", DEALS)
def test_the_adjoint_gives_what_repricing_gives_for_every_quote(name):
    page, claim, reprice = frozen(name)
    expected = repriced(page, claim, reprice)
    # Repricing lays out the nodes anew, and its differences are rough where they slide across an exercise boundary.
    share = 8e-3 if claim.exercise else 2e-3
    found = reprice.changes(tangents_of(page))
    assert found == pytest.approx(expected, abs=share * np.abs(expected).max())
    kinds = np.array([each.kind for each in tangents_of(page).model.market.quotes])
    for kind in [] if claim.exercise else set(kinds):  # so that a small kind of risk is not hidden by a large one
        own = kinds == kind
        assert found[own] == pytest.approx(expected[own], abs=6e-3 * np.abs(expected[own]).max())


@pytest.mark.parametrize(
    "deal",
    [
        deals.tarf(PAIR, strike=1.08, target=0.1, leverage=2, expiry=0.75, every="1M"),
        deals.call(PAIR, strike=1.08, expiry=1, knock_out=Levels(None, 1.2), rebate=0.01),
        deals.put(PAIR, strike=1.08, expiry=1, knock_out=Levels(1.0, None), monitor="1M"),
    ],
    ids=["tarf", "barrier", "discrete barrier"],
)
def test_the_adjoint_gives_what_repricing_gives_on_a_whole_page_of_smiles(deal):
    market = smile()
    claim, model, places = claim_of(deal, market), LocalVolatility(market), range(3, len(market.quotes), 4)
    reprice, expected = pde.freeze(claim, model, Tolerance(0.0, 1e-6)), []
    for at in places:
        up, down = (market.with_quotes({at: market.quotes[at].value + step}) for step in (STEP, -STEP))
        expected.append((reprice(claim, LocalVolatility(up)) - reprice(claim, LocalVolatility(down))) / (2 * STEP))
    found = reprice.changes(Tangents.by_quote(model))[places]
    assert found == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def test_the_adjoint_passes_through_a_dividend():
    market = flat(100, 0.25, 0.05, 0.0, {"asset": "A", "tenor": 0.6, "dividend": 6})
    claim = claim_of(deals.put("A", strike=100, expiry=1, knock_out=Levels(80, None), rebate=1), market)
    model, up, down = (LocalVolatility(market.shifted(vols={"A": step})) for step in (0.0, 1e-5, -1e-5))
    reprice = pde.freeze(claim, model, Tolerance(0.0, 1e-5))
    rise, fall = reprice.changes(Tangents(model, [up, down], np.ones(2)))
    assert rise - fall == pytest.approx(reprice(claim, up) - reprice(claim, down), rel=1e-4)


@pytest.mark.parametrize("name", ["reverse knock-out", "touch in euros", "tarf", "american"])
def test_a_few_moves_give_the_changes_that_all_quotes_at_once_do(name):
    page, _, reprice = frozen(name)
    model, expected = tangents_of(page).model, reprice.changes(tangents_of(page))
    for places in np.array_split(np.arange(len(expected)), 3):
        moved = [tangents_of(page).moved(at)[0] for at in places]
        found = reprice.changes(Tangents(model, moved, tangents_of(page).steps[places]))
        assert found == pytest.approx(expected[places], abs=1e-4 * np.abs(expected).max())


def test_each_refinement_can_be_interrupted():
    tasks = []
    with progress.listening(lambda task, _: tasks.append(task)):
        frozen("reverse knock-out", 1e-5)
    assert tasks.count("Refining a grid") > 1
    assert "Choosing a grid's states" in tasks


@pytest.mark.parametrize("name", ["discrete", "tarf", "bermudan", "share: discrete"])
def test_the_adjoint_is_exact_on_nodes_that_are_held(name, monkeypatch):
    axis = cache(lambda: lay_out(*asked[0]))
    asked, lay_out = [], axes.price_axis
    monkeypatch.setattr(axes, "price_axis", lambda *given: asked.append(given) or axis())
    monkeypatch.setattr(axes, "should_drift", lambda *_: False)
    page, claim, reprice = frozen(name)
    expected = repriced(page, claim, reprice)
    up, down = (
        reprice.changes(Tangents(tangents_of(page).model, moved, np.full(len(moved), step)))
        for moved, step in zip(zip(*moved_models(page), strict=True), (STEP, -STEP), strict=True)
    )
    assert (up + down) / 2 == pytest.approx(expected, abs=3e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["american", "share: american"])
def test_an_americans_risk_to_the_spot_and_the_curves_has_no_noise_from_its_boundary(name):
    (page, _, usual), (_, _, fine) = frozen(name), frozen(name, 3e-5)
    tangents = tangents_of(page)
    found, expected = usual.changes(tangents), fine.changes(tangents)
    kinds = np.array([each.kind for each in tangents.model.market.quotes])
    assert fine.result.steps > usual.result.steps
    assert found[kinds == "spot"] == pytest.approx(expected[kinds == "spot"], rel=1e-3)
    assert found[kinds == "rate"] == pytest.approx(expected[kinds == "rate"], rel=5e-3)


@pytest.mark.parametrize("share", [1e-3, 1e-5])
@pytest.mark.parametrize("name", ["reverse knock-out", "discrete", "knock-in", "tarf", "share: barrier"])
def test_a_price_that_comes_from_its_adjoint_has_the_same_bits_and_the_same_changes(name, share):
    page, _, plain = frozen(name, share)
    with expecting_changes():
        reprice = frozen(name, share)[2]
    assert (reprice.result.price, reprice.result.error) == (plain.result.price, plain.result.error)
    expected = plain.changes(tangents_of(page))
    for _ in range(2):  # from the adjoints that were kept, and then from new ones
        assert np.array_equal(reprice.changes(tangents_of(page)), expected)


def test_changes_that_were_expected_need_no_further_solve(monkeypatch):
    with expecting_changes():
        page, _, reprice = frozen("reverse knock-out")
    monkeypatch.delattr(levels, "adjoint")
    assert reprice.changes(tangents_of(page)).any()
