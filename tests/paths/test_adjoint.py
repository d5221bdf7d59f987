"""One reverse sweep gives what simulating again for each quote does."""

from dataclasses import replace

import numpy as np
import pytest

from tests.paths.claims import CALL, MONTHS, PUT, TARF, autocall, claim, euro, model_of, shares
from xlpricer.deals.claim import Averaging, Barrier, Statements
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo import paths, samples
from xlpricer.montecarlo.paths import effort
from xlpricer.montecarlo.paths.adjoint import group_changes
from xlpricer.montecarlo.paths.sampler import Comparison, group_means
from xlpricer.montecarlo.paths.simulation import Design, Simulation, stream_of
from xlpricer.payoffs.script_program import Terms
from xlpricer.tolerance import Tolerance

USD, ANY, QUARTERS, STEP = {"asset": "USD", "rate": 0.04}, Tolerance(0.0, 0.0), [0.25, 0.5, 0.75, 1.0], 1e-7


def smile(name, vol, skew, tenors=("6M", "1Y")):
    wings = {"rr25": skew, "bf25": 0.003} if skew else {}
    return [{"asset": name, "tenor": tenor, "vol": vol + 0.005 * k} | wings for k, tenor in enumerate(tenors)]


def two_shares(skew, currency="USD"):
    rows = [USD]
    for name, vol in (("A", 0.2), ("B", 0.3)):
        rows += [{"asset": name, "spot": 1.0, "yield": 0.01, "currency": currency}, *smile(name, vol, skew, ["1Y"])]
    if currency == "EUR":
        rows += [{"asset": "EUR", "rate": 0.02}, {"asset": "EURUSD", "spot": 1.1}, *smile("EURUSD", 0.1, skew / 3)]
    return model_of(*rows, corr=0.5)


LOCAL = model_of(USD, {"asset": "EURUSD", "spot": 1.085, "yield": 0.02}, *smile("EURUSD", 0.076, -0.005))
OF_ONE = {
    "tarf": lambda model: claim(model, TARF, MONTHS, 1.08),
    "double knock-out": lambda model: claim(
        model, CALL, [0.5, 1], 1.08, barrier=Barrier("EURUSD", 1, 1.2, rebate=0.01)
    ),
    "knock-in": lambda model: claim(model, PUT, 1, 1.08, barrier=Barrier("EURUSD", 1, np.inf, True, MONTHS, 0, 0.01)),
    "lookback": lambda model: claim(model, "pay = HIGH(S1) - S1", [0.5, 1]),
    "inverse": lambda model: claim(model, CALL, 1, 0.9, ["USDEUR"], currency="EUR", barrier=Barrier("USDEUR", 0.85)),
    "average": lambda model: claim(model, CALL, 1, 1.08, averaging=Averaging((MONTHS,), np.array([2.2]), 2)),
}
OF_TWO = {
    "autocall": ("USD", lambda model: claim(model, autocall(2, 4, 0.02, 0.7), QUARTERS)),
    "lows": ("USD", lambda model: claim(model, "pay = MIN(LOW(S1), LOW(S2))", [0.5, 1])),
    "quanto": ("EUR", lambda model: claim(model, "pay = MAX(S1 + S2 - 2, 0)", [0.5, 1], assets="AB", fx="quanto")),
    "composite": ("EUR", lambda model: claim(model, "pay = MAX(S1, S2)", [0.5, 1], assets="AB", fx="composite")),
}


def swept_and_repriced(deal, model, hedged=False):
    """By each quote and one correlation, on the first two levels, as [level, group, move]."""
    market = model.market
    markets = [market.with_quotes({at: quote.value + STEP}) for at, quote in enumerate(market.quotes)]
    markets += [
        market.shifted(corr={pair: STEP}) for pair in [("A", "B"), ("A", "EURUSD")] if {*pair} <= {*market.asset_names}
    ]
    moved = [replace(model, market=each) for each in markets]
    first = Simulation(deal, model, Design(stream_of(1), for_bumps=True))
    hedge = first.fitted_hedge() if hedged else ()
    design = replace(first.design, layout=first.layout, smoothing=first.fitted_smoothing(0.1), hedge=hedge)

    def compared(own):
        simulation = Simulation(deal, own, design)
        return Comparison(simulation.compared(1), lambda ids: simulation.drawn(1, ids), 2048, 2048)

    base, *others = (group_means(effort.values, compared(each)) for each in (model, *moved))
    swept = group_changes(first.needs, Tangents(model, moved, np.full(len(moved), STEP)), compared(model))
    return swept, np.stack([(each - base) / STEP for each in others], axis=-1)


def assert_agree(swept, repriced):
    assert swept.mean(axis=1) == pytest.approx(repriced.mean(axis=1), abs=0.004 * np.abs(repriced.mean(axis=1)).max())


@pytest.mark.parametrize("model", [euro(), LOCAL], ids=["flat", "local"])
@pytest.mark.parametrize("name", OF_ONE)
def test_the_sweep_of_one_price_is_repricing_on_the_same_paths(name, model):
    assert_agree(*swept_and_repriced(OF_ONE[name](model), model, hedged=name == "tarf"))


@pytest.mark.parametrize("skew", [0.0, -0.03], ids=["flat", "local"])
@pytest.mark.parametrize("name", OF_TWO)
def test_the_sweep_of_several_prices_is_repricing_on_the_same_paths(name, skew):
    currency, deal = OF_TWO[name]
    assert_agree(*swept_and_repriced(deal(model := two_shares(skew, currency)), model))


@pytest.mark.parametrize("name", ["double knock-out", "lookback"])
def test_the_sweep_under_stochastic_volatility_is_repricing_within_their_noise(name):
    """It holds each step's shock, where repricing holds the bridge's draws."""
    model = StochasticLocal(LOCAL.market)
    assert_agree_within_noise(*swept_and_repriced(OF_ONE[name](model), model))


@pytest.mark.filterwarnings("ignore:corr")
@pytest.mark.parametrize(("assets", "currency"), [(["EURUSD", "GBPUSD"], "USD"), (["A", "EURUSD"], "GBP")])
def test_the_sweep_under_local_correlation_is_repricing_within_their_noise(assets, currency):
    """It holds the axes of the draws, which repricing turns with the mean correlation."""
    rows = [USD, {"asset": "EUR", "rate": 0.02}, {"asset": "GBP", "rate": 0.045}]
    for name, spot, vol in (("EURUSD", 1.1, 0.08), ("GBPUSD", 1.1, 0.09), ("EURGBP", 1.0, 0.07), ("A", 1.1, 0.1)):
        rows += [{"asset": name, "spot": spot, "currency": name[3:] or "USD"}, *smile(name, vol, -0.004, ["1Y"])]
    model = model_of(*rows, corr=0.3)
    fx = None if currency == "USD" else "quanto"
    deal = claim(model, "pay = MAX(S1 - S2, 0)", [0.5, 1], assets=assets, currency=currency, fx=fx)
    assert paths.Simulator().has_adjoint(deal, model)
    assert_agree_within_noise(*swept_and_repriced(deal, model, hedged=fx is None))


def assert_agree_within_noise(swept, repriced):
    gaps, largest = swept - repriced, np.abs(repriced.mean(axis=1)).max()
    assert (np.abs(gaps.mean(axis=1)) < gaps.std(axis=1) + 0.004 * largest).all()
    assert gaps.std(axis=1).max() < 0.5 * largest


@pytest.mark.parametrize(
    "each_date",
    [
        "pay = S1^S2 + EXP(S1/S2) - LN(S2)*SQRT(S1) + ABS(S1 - S2)",
        "total = 0.5*total + S1 | last = total | pay = last*S2 | stop = S1 > 1.2",
        "swap = a | a = b + S1 | b = swap*S2 | pay = IF(OR(a > 1.5, S2 < 0.9), a, b)",
        "pay = IF(N = 2, LARGE(S1, S2, S1*S2, 2), 0)",
        f"pay = SMALL({','.join(f'S{k % 2 + 1}+{k / 200}' for k in range(40))}, 17)",
    ],
)
def test_a_scripts_adjoint_is_its_slope(each_date):
    script, random = Statements(each_date, "", "pay = S1*S2").script("AB"), np.random.default_rng(1)
    program, observed = script.compiled(fuzzy=True), random.lognormal(0.0, 0.2, (3, 2, 300))
    terms = Terms(np.full(len(program.variables), 0.3), np.ones(2), np.ones(3), 1)
    run, back = program.taped(terms, program.fitted_ramps(observed, terms, 0.5))
    weights, direction, base = random.normal(size=(2, 4, 300)), random.normal(size=observed.shape), run(observed)
    moved = run(observed + 1e-8 * direction)
    slopes = (weights[0] * (moved.paid - base.paid) + weights[1] * (moved.going - base.going)[:4]).sum(axis=0) / 1e-8
    assert (back(observed, base, *weights) * direction).sum(axis=(0, 1)) == pytest.approx(slopes, abs=1e-4)


def test_the_changes_do_not_depend_on_the_threads(monkeypatch):
    deal, found = OF_ONE["tarf"](LOCAL), []
    for threads in "13":
        monkeypatch.setenv("XLPRICER_THREADS", threads)
        found.append(paths.Simulator(4096).freeze(deal, LOCAL, ANY).sampled_changes(Tangents.by_quote(LOCAL)))
    assert np.array_equal(*found)
    assert samples.bound(found[0]).all()


def test_a_jump_that_no_ramp_can_smooth_is_left_to_repricing():
    model = shares(0.2)
    deal = claim(model, "pay = IF(S1 > K, 1 + SQRT(S1 - K), 0)", 1, 100)
    assert paths.Simulator(4096).freeze(deal, model, ANY).changes(Tangents.by_quote(model)) is None
