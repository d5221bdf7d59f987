"""Options on an average of one asset, from its characteristic function."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.futures import strips
from tests.mixing import pages
from tests.pde.markets import claim_of, flat, smile
from tests.sheet import cells
from xlpricer import deals
from xlpricer.closed import asian
from xlpricer.closed import smile as smile_formula
from xlpricer.deals.claim import Averaging, Leg, LegKind
from xlpricer.market import QuotedMarket
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import paths
from xlpricer.pde import averages
from xlpricer.runtime import progress
from xlpricer.tolerance import Tolerance

USUAL, TIGHT = Tolerance(1e-4, 2e-5), Tolerance(1e-6, 2e-7)
PAIR = pages.market(skew=2.0)
MONTHS = np.arange(1, 13) / 12


def averaged(market, name, kind, strike, fixings, past=()):
    """One leg on the average of these fixings, for engines that read no script."""
    claim = claim_of(deals.call(name, strike=1.0, expiry=float(fixings[-1])), market)
    averaging = Averaging((np.asarray(fixings),), np.array([float(sum(past))]), len(past))
    return replace(claim, averaging=averaging, legs=(Leg(kind, np.array([strike]), np.ones(1)),))


def priced(claim, model, tolerance=USUAL):
    assert averages.supports(claim, model)
    result = averages.price(claim, model, tolerance)
    assert result.error <= tolerance.allowed(result.price)
    return result


@pytest.mark.parametrize(
    ("vol", "fixings", "strike", "past"),
    [
        (0.08, MONTHS, 1.0, ()),
        (0.25, MONTHS, 0.7, ()),
        (0.25, MONTHS, 1.6, ()),
        (0.7, 2 * MONTHS[1::2], 1.2, ()),
        (0.2, [2.0, 5.0, 10.0], 1.5, ()),
        (0.4, [0.9, 0.92, 0.94, 0.96], 0.9, ()),
        (0.3, [0.01, 0.02, 0.03, 0.98, 0.99, 1.0], 1.05, ()),
        (0.3, [0.004, 0.008], 1.001, (1.0,) * 20),
    ],
)
def test_with_no_smile_it_agrees_with_chois_quadrature(vol, fixings, strike, past):
    model = LocalVolatility(flat(1.0, vol))
    claim = averaged(model.market, "A", LegKind.CALL, strike, fixings, past)
    found, quadrature = priced(claim, model), asian.price(claim, model, TIGHT)
    assert abs(found.price - quadrature.price) <= found.error + quadrature.error


@pytest.mark.parametrize("kind", [LegKind.CALL, LegKind.PUT, LegKind.DIGITAL_CALL, LegKind.DIGITAL_PUT])
@pytest.mark.parametrize(("strike", "mixing"), [(0.9, 0.0), (1.1, 0.6), (1.3, 1.0)])
def test_an_average_of_one_fixing_is_the_smiles_own_option(kind, strike, mixing):
    model, claim = StochasticLocal(PAIR, mixing), averaged(PAIR, "EURUSD", kind, strike, [0.8])
    found = priced(claim, model)
    assert abs(found.price - smile_formula.price(replace(claim, averaging=None), model, USUAL).price) <= found.error


SIMULATED = {
    "monthly put": (deals.put("EURUSD", strike=1.07, expiry=1.0, average="1M"), PAIR),
    "inverse pair": (deals.call("USDEUR", strike=0.93, expiry=1.0, average="1M"), PAIR),
    "strip of collars": (deals.collar("EURUSD", floor=1.06, cap=1.12, expiry=0.5, every="3M", average="1M"), PAIR),
    "across rolls": (deals.call("GAS", strike=4.0, expiry=date(2026, 7, 15), average="1W"), strips.market(True)),
}


@pytest.mark.parametrize("case", SIMULATED)
def test_under_a_smile_it_agrees_with_the_simulation(case):
    deal, market = SIMULATED[case]
    claim, model = claim_of(deal, market), StochasticLocal(market)
    found, simulated = priced(claim, model, Tolerance(1e-4, 4e-5)), paths.price(claim, model, Tolerance(4e-4, 1.5e-5))
    assert abs(found.price - simulated.price) <= found.error + 3 * simulated.error


def test_across_rolls_with_no_smile_it_agrees_with_chois_quadrature():
    model = LocalVolatility(strips.market())
    claim = claim_of(deals.put("GAS", strike=4.0, expiry=date(2026, 7, 15), average="2W"), model.market)
    found, quadrature = priced(claim, model), asian.price(claim, model, TIGHT)
    assert abs(found.price - quadrature.price) <= found.error + quadrature.error


@pytest.mark.parametrize("seed", range(8))
def test_its_error_covers_the_gap_to_a_far_finer_price(seed):
    rng = np.random.default_rng(seed)
    model = StochasticLocal(smile(rng.uniform(-4, 4)), rng.choice([0.0, 0.6, 1.0]))
    end, count = rng.uniform(0.05, 2.0), rng.choice([2, 12, 250])
    fixings = np.linspace(rng.choice([0.0, 0.9]) * end, end, count + 1)[1:]
    claim = averaged(model.market, "EURUSD", LegKind.PUT, 1.085 * np.exp(0.08 * end**0.5 * rng.normal()), fixings)
    usual, finer = priced(claim, model), priced(claim, model, Tolerance(0.0, 5e-7))
    assert abs(usual.price - finer.price) <= usual.error


@settings(max_examples=25, deadline=None)
@given(st.floats(0.5, 2.0), st.integers(1, 40), st.integers(0, 100))
def test_options_keep_parity_and_their_bounds_at_any_strike(strike, count, past):
    model, fixings = StochasticLocal(PAIR), np.arange(1, count + 1) / 52
    claims = [averaged(PAIR, "EURUSD", kind, strike, fixings, (1.1,) * past) for kind in LegKind]
    call, put, above, below = (averages.price(each, model, Tolerance(1e-2, 1e-3)).price for each in claims[:4])
    assert min(call, put, above, below) >= 0
    assert call - put == pytest.approx(asian.price(claims[LegKind.FORWARD], model, USUAL).price, abs=1e-12)
    assert above + below == pytest.approx(PAIR.discount("USD", claims[0].payments[0]), abs=1e-12)


def test_an_option_that_the_past_fixings_have_decided_has_no_time_value():
    claim = averaged(PAIR, "EURUSD", LegKind.PUT, 1.0, [0.01], (1.1,) * 20)
    result = priced(claim, StochasticLocal(PAIR))
    assert (result.price, result.error) == (0.0, 0.0)


def test_the_expected_payments_of_a_strip_make_up_its_value():
    claim, model = claim_of(SIMULATED["strip of collars"][0], PAIR), StochasticLocal(PAIR)
    chances, payments = averages.flows(claim, model, USUAL)
    assert chances.tolist() == [1.0, 1.0]
    assert payments @ PAIR.discount("USD", claim.payments) == pytest.approx(priced(claim, model).price)


@pytest.mark.parametrize(("vol", "fixing"), [(0.02, 1e-5), (0.9, 10.0)])
def test_an_average_with_next_to_no_variance_or_a_vast_one_goes_to_another_engine(vol, fixing):
    model = LocalVolatility(flat(1.0, vol))
    assert not averages.supports(averaged(model.market, "A", LegKind.CALL, 1.0, [fixing], (1.0,)), model)


def test_a_time_with_no_variance_adds_nothing_to_an_option():
    quotes = [{"asset": "A", "spot": 1.0, "tenor": tenor, "vol": vol} for tenor, vol in ((0.25, 0.4), (1.0, 0.2))]
    model = LocalVolatility(QuotedMarket.from_rows([{"asset": "USD", "rate": 0.0}, *quotes]))
    early, late = (priced(averaged(model.market, "A", LegKind.CALL, 1.0, [0.1, end]), model) for end in (0.25, 1.0))
    assert abs(early.price - late.price) <= early.error + late.error


def test_a_frozen_strip_follows_its_value_past_a_payment():
    strip, model = claim_of(SIMULATED["strip of collars"][0], PAIR), StochasticLocal(PAIR)
    rest = claim_of(deals.collar("EURUSD", floor=1.06, cap=1.12, expiry=0.24, average=(0.08, 0.16, 0.24)), PAIR)
    found = priced(rest, model)
    assert averages.freeze(strip, model, USUAL)(rest, model) == pytest.approx(found.price, abs=found.error)


def test_each_date_and_each_refinement_can_be_interrupted():
    shares = defaultdict(list)
    with progress.listening(lambda task, share: shares[task].append(share)):
        priced(claim_of(SIMULATED["strip of collars"][0], PAIR), StochasticLocal(PAIR), Tolerance(0.0, 1e-6))
    assert shares["Averaging"] == [0.0, 0.5]
    assert 0 < min(shares["Refining an average"]) <= max(shares["Refining an average"]) < 1


def test_a_forward_on_an_average_has_its_risk_on_a_page_with_no_volatility():
    page = [["asset", "spot", "rate"], ["USD", None, 0.0], ["A", 100, None]]
    rows = cells("DEAL_RISK", "type=forward; asset=A; strike=100; expiry=1; average=3M", page)
    assert dict(rows)["delta A"] == pytest.approx(1.0)


BEGUN = averaged(PAIR, "EURUSD", LegKind.DIGITAL_CALL, 1.1, MONTHS[:4], (1.09, 1.11))
NO_SMILE = QuotedMarket.from_rows([{k: v for k, v in row.items() if "25" not in k} for row in pages.rows()])
RISKS = {
    **{case: (claim_of(deal, market), StochasticLocal(market)) for case, (deal, market) in SIMULATED.items()},
    "begun digital": (BEGUN, LocalVolatility(PAIR)),
    "rolls with no smile": (claim_of(SIMULATED["across rolls"][0], strips.market()), LocalVolatility(strips.market())),
    "no smile": (claim_of(SIMULATED["monthly put"][0], NO_SMILE), StochasticLocal(NO_SMILE)),
}


@pytest.mark.parametrize("case", RISKS)
def test_the_adjoints_risk_to_each_quote_is_that_of_repricing(case):
    claim, model = RISKS[case]
    repricer, tangents = averages.freeze(claim, model, USUAL), Tangents.by_quote(model)
    assert repricer(claim, model) == repricer.result.price
    moves = [(tangents.moved(move), tangents.moved(move, -1)) for move in range(tangents.count)]
    repriced = np.array([(repricer(claim, up) - repricer(claim, down)) / (2 * step) for (up, step), (down, _) in moves])
    assert repricer.changes(tangents) == pytest.approx(repriced, rel=2e-3, abs=1e-4 * np.abs(repriced).max())
