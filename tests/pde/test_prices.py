import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pde.markets import claim_of, flat, priced, smile
from xlpricer import deals, pde
from xlpricer.closed import knock_out
from xlpricer.closed import smile as from_smile
from xlpricer.deals import Levels
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.montecarlo import paths
from xlpricer.pde.problem import Problem
from xlpricer.pricing.quoted.knock_in import ByParity

DAYS = tuple(day / 365 for day in (30, 63, 92, 122, 154, 184, 214, 245, 275, 308, 337, 365))


def agree(one, other):
    return abs(one.price - other.price) <= one.error + other.error


@pytest.mark.parametrize("engine", [pde, knock_out])
@pytest.mark.parametrize(
    ("kind", "strike", "term", "levels", "expected"),
    [  # Haug, The Complete Guide to Option Pricing Formulas, the table of standard barrier options
        ("call", 90, "knock_out", Levels(95, None), 9.0246),
        ("call", 100, "knock_in", Levels(95, None), 4.0109),
        ("call", 90, "knock_in", Levels(None, 105), 14.1112),
        ("put", 90, "knock_in", Levels(95, None), 2.9586),
    ],
)
def test_barriers_with_a_rebate_match_haugs_table(engine, kind, strike, term, levels, expected):
    deal = deals.deal(kind, "A", strike=strike, expiry=0.5, rebate=3, **{term: levels})
    result = priced(ByParity(engine) if term == "knock_in" else engine, deal, flat(), 1e-5)
    assert result.price == pytest.approx(expected, abs=6e-5)


@given(
    kind=st.sampled_from(["call", "put", "digital call", "forward"]),
    strike=st.floats(80, 120),
    lower=st.none() | st.floats(60, 99.5),
    upper=st.floats(100.5, 160),
    vol=st.floats(0.03, 0.6),
    rate=st.floats(-0.01, 0.2),
    expiry=st.floats(0.02, 3),
    rebate=st.sampled_from([None, 2.0]),
)
def test_the_error_covers_the_distance_to_the_images(kind, strike, lower, upper, vol, rate, expiry, rebate):
    deal = deals.deal(kind, "A", strike=strike, expiry=expiry, knock_out=Levels(lower, upper), rebate=rebate)
    market = flat(vol=vol, rate=rate)
    result = priced(pde, deal, market, 1e-3)
    assert result.error <= 1e-3
    assert agree(result, priced(knock_out, deal, market))


def test_the_error_falls_as_the_square_of_the_mesh():
    market, deal = flat(), deals.call("A", strike=97, expiry=1, knock_out=Levels(None, 140))
    problem, exact = Problem(claim_of(deal, market), LocalVolatility(market)), priced(knock_out, deal, market).price
    errors = [problem.price(level) - exact for level in (2, 3, 4)]
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], abs=0.15)


@pytest.mark.parametrize(("monitor", "expected"), [(0.02, 6.63156), (0.004, 6.16864)])
def test_a_discrete_barrier_matches_fusai_abrahams_and_sgarra(monitor, expected):
    deal = deals.call("A", strike=100, expiry=0.5, knock_out=Levels(95, None), monitor=monitor)
    result = priced(pde, deal, flat(vol=0.2, rate=0.1, payout=0), 2e-4)
    assert abs(result.price - expected) <= result.error + 5e-6 <= 2.1e-4


def test_a_tarf_matches_backward_induction_by_quadrature():
    # From Gauss-Legendre on the exact transition density, with quintic splines in the price and the target left.
    deal = deals.tarf("A", strike=1.08, target=0.1, leverage=2, dates=DAYS)
    result = priced(pde, deal, flat(1.085, 0.08, 0.04, 0.0225), 1e-5)
    assert abs(result.price + 0.30682256) <= result.error <= 1e-5


def test_an_american_put_matches_andersen_lake_and_offengenden():
    result = priced(pde, deals.put("A", strike=100, expiry=1, exercise="american"), flat(100, 0.2, 0.05, 0), 3e-4)
    assert abs(result.price - 6.0903706) <= result.error <= 3e-4


def test_an_american_call_is_exercised_just_before_a_dividend():
    market = flat(100, 0.25, 0.05, 0.0, {"asset": "A", "tenor": 0.6, "dividend": 6})
    american = priced(pde, deals.call("A", strike=95, expiry=1, exercise="american"), market, 1e-3)
    on_the_eve = priced(pde, deals.call("A", strike=95, expiry=1, exercise=(0.6 - 1e-6,)), market, 1e-3)
    assert agree(american, on_the_eve)
    assert american.price > priced(from_smile, deals.call("A", strike=95, expiry=1), market).price + 0.5


@pytest.mark.parametrize("skew", [1, 5])
@pytest.mark.parametrize("expiry", ["1W", "3M", "2Y"])
@pytest.mark.parametrize("strike", ["10P", "25P", "ATM", "25C", "10C"])
def test_local_volatility_reprices_the_quoted_vanillas(skew, expiry, strike):
    market, deal = smile(skew), deals.put("EURUSD", strike=strike, expiry=expiry)
    result = priced(pde, deal, market, 1e-6)
    assert result.error <= 1e-6  # under 0.005 of a volatility point at the smallest vega
    assert agree(result, priced(from_smile, deal, market))


@pytest.mark.parametrize(
    "deal",
    [
        deals.tarf("EURUSD", strike=1.1, target=0.08, leverage=2, side="sell", last="full", expiry=0.5, every="1M"),
        deals.tarf(
            "EURUSD", strike=1.07, target=0.1, last="none", expiry=0.5, every="1M", knock_out=Levels(1.02, None)
        ),
        deals.forward("EURUSD", strike=1.07, leverage=2, expiry=0.5, every="1M", knock_out=Levels(None, 1.13)),
        deals.put("EURUSD", strike=1.1, start=0.2, expiry=0.5, knock_out=Levels(1.03, 1.12), rebate=0.01),
        deals.call("EURUSD", strike=1.05, expiry=0.5, knock_out=Levels(None, 1.12), monitor="1M", rebate=0.01),
    ],
    ids=["tarf", "knock-out tarf", "accumulator", "window barrier", "discrete barrier"],
)
def test_each_type_agrees_with_its_script_under_the_smile(deal):
    market = smile(2)
    assert agree(priced(pde, deal, market, 1e-5), priced(paths, deal, market, paths=2**16))
