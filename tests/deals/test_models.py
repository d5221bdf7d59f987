"""An engine prices only under the models that it knows."""

import pytest

from tests.pde.markets import claim_of, flat
from xlpricer import deals, pde
from xlpricer.closed import asian, forward_start, knock_out, smile, vanna_volga
from xlpricer.deals import Levels
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.montecarlo import paths
from xlpricer.montecarlo.regression import Regression
from xlpricer.pde import averages
from xlpricer.pricing import price_deals
from xlpricer.pricing.engine import WithFlows
from xlpricer.pricing.quoted import claims, density, exercise, lattice, lognormal
from xlpricer.pricing.quoted.knock_in import ByParity
from xlpricer.pricing.quoted.settings import DEFAULT, Settings
from xlpricer.runtime.errors import InputError
from xlpricer.tolerance import Tolerance

ROUGH = Tolerance(0.1, 0.1)
CALL = deals.call("A", strike=100, expiry=1)
OUT = deals.call("A", strike=100, expiry=1, knock_out=Levels(None, 130))
IN = deals.call("A", strike=100, expiry=1, knock_in=Levels(None, 130))
AVERAGE = deals.call("A", strike=100, expiry=1, average="3M")
SERVED = [
    (smile, CALL),
    (knock_out, OUT),
    (ByParity(knock_out), IN),
    (asian, AVERAGE),
    (averages, AVERAGE),
    (forward_start, deals.call("A", strike="100% spot", strike_date=0.5, expiry=1)),
    (pde, OUT),
    (ByParity(pde), IN),
    (lattice, deals.deal("MAX(K-S1,0)", "A", strike=100, expiry=1, exercise=[0.5, 1])),
    (density, deals.deal("IF(AND(S1>100,S2>100),1,0)", ["A", "B"], expiry=1)),
    (exercise, deals.deal("MAX(K-S1,0)", "A", strike=100, expiry=1, exercise=[0.5, 1])),
    (lognormal, CALL),
    (vanna_volga, OUT),
    (ByParity(vanna_volga), IN),
    (paths.Simulator(paths=64), OUT),
]


class Jumping(LocalVolatility):
    """It has all that a model must, so only its being unknown can stop an engine."""


def test_every_engine_has_a_case_here():
    assert {*claims.ENGINES, *claims.VANNA_VOLGA} <= {engine for engine, _ in SERVED}


@pytest.mark.parametrize(
    ("method", "listed"),
    [
        ("flows", claims.WITH_FLOWS),
        ("has_adjoint", claims.WITH_ADJOINT),
        ("is_smooth", claims.SOMETIMES_ROUGH),
        ("is_last_resort", claims.SOMETIMES_LAST_RESORT),
    ],
)
def test_every_engine_with_an_optional_method_is_listed_for_mypy_to_check(method, listed):
    engines = {smile, *claims.ENGINES, *claims.VANNA_VOLGA, paths.Simulator(), Regression()}
    one_of_each_class = engines - {ByParity(knock_out), ByParity(vanna_volga)}
    assert {engine for engine in one_of_each_class if hasattr(engine, method)} == set(listed)


@pytest.mark.parametrize(("engine", "deal"), SERVED)
def test_an_engine_gives_no_number_under_a_model_that_it_does_not_know(engine, deal):
    market = flat(100.0, 0.25, 0.08, 0.04, {"asset": "B", "spot": 100, "vol": 0.2}).with_corr(0.5)
    claim, known, unknown = claim_of(deal, market), LocalVolatility(market), Jumping(market)
    assert engine.supports(claim, known)
    assert not engine.supports(claim, unknown)
    with pytest.raises(InputError, match="Jumping"):
        engine.price(claim, unknown, ROUGH)
    if isinstance(engine, WithFlows) and engine.flows(claim, known, ROUGH) is not None:
        with pytest.raises(InputError, match="Jumping"):
            engine.flows(claim, unknown, ROUGH)
    if repricer := engine.freeze(claim, known, ROUGH):
        with pytest.raises(InputError, match="Jumping"):
            repricer(claim, unknown)


@pytest.mark.parametrize("ask", [claims.price_claim, claims.claim_flows, claims.Frozen])
def test_a_claim_under_an_unknown_model_is_refused_by_the_models_name(ask):
    market = flat()
    with pytest.raises(InputError, match="Jumping"):
        ask(claim_of(OUT, market), Jumping(market), ROUGH, DEFAULT)


@pytest.mark.parametrize("book", [[CALL], [CALL, CALL]])
def test_a_books_short_cuts_refuse_an_unknown_model_too(book, monkeypatch):
    monkeypatch.setattr(Settings, "law", lambda self, market: Jumping(market))
    with pytest.raises(InputError, match="Jumping"):
        price_deals(book, flat())


def test_joint_paths_refuse_an_unknown_model():
    with pytest.raises(InputError, match="Jumping"):
        paths.Joint(Jumping(flat()), "USD", [], [paths.Observation("A", 1.0)], {})


@pytest.mark.parametrize("deal", [CALL, OUT, IN, AVERAGE])
def test_with_no_smile_the_two_models_agree(deal):
    market = flat()
    claim = claim_of(deal, market)
    local, plain = (claims.price_claim(claim, kind(market), ROUGH, DEFAULT) for kind in (LocalVolatility, Lognormal))
    assert local.price == pytest.approx(plain.price, rel=1e-12)
