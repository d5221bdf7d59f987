"""Dividends, exercise at a barrier and strong drifts, against the accuracy study's own methods."""

import math

import pytest

from benchmarks.study.deals.barriers import cash, option
from benchmarks.study.deals.case import solved
from benchmarks.study.deals.law import Law, Terms
from tests.pde.markets import flat, priced
from xlpricer import American, Market, accepting, deals, payoffs, pde, pricing, risk
from xlpricer.closed import knock_out
from xlpricer.deals import Levels
from xlpricer.market import QuotedMarket

DIVIDEND = {"asset": "A", "tenor": 0.6, "dividend": 6}


def check(engine, deal, market, terms, floor, most_steps=math.inf):
    result = priced(engine, deal, market, floor)
    expected = solved(Law(market.asset("A"), market.curve("USD")), terms)
    assert abs(result.price - expected.price) <= result.error + expected.error <= 1.2 * floor
    assert (result.steps or 0) <= most_steps


def crawling(vol):
    """The dollar against a currency that is managed steadily down."""
    asset = {"asset": "A", "spot": 100, "vol": vol, "conventions": "pegged=yes"}
    return QuotedMarket.from_rows([{"asset": "USD", "rate": 0.2}, asset])


@pytest.mark.parametrize(
    ("start", "dates"),
    [(0.0, (1.0,)), (0.0, (0.6,)), (0.0, (0.3, 0.6, 1.0)), (0.6, (1.0,)), (0.7, (1.0,))],
    ids=["before expiry", "at expiry", "on a date", "as the window opens", "before it opens"],
)
def test_a_dividend_can_drop_the_price_through_a_continuous_barrier(start, dates):
    rebate = float(len(dates) == 1)
    deal = deals.put("A", strike=100, start=start, dates=dates, knock_out=Levels(80, 115), rebate=rebate)
    terms = Terms(dates, option("put", 100), [100], 80, 115, start=start, rebate=lambda time: rebate)
    check(pde, deal, flat(100, 0.25, 0.05, 0.0, DIVIDEND), terms, 1e-4)


@pytest.mark.parametrize("start", [0.0, 0.3])
def test_an_american_is_exercised_an_instant_before_it_would_knock_out(start):
    deal = deals.call("A", strike=100, start=start, expiry=1, exercise="american", knock_out=Levels(None, 120))
    terms = Terms([1.0], option("call", 100), [100], upper=120, start=start, exercise=True)
    check(pde, deal, flat(), terms, 1e-3, most_steps=300)


def test_an_american_may_have_both_a_barrier_and_a_dividend():
    deal = deals.put("A", strike=100, expiry=1, exercise="american", knock_out=Levels(80, None))
    terms = Terms([1.0], option("put", 100), [100], lower=80, exercise=True)
    check(pde, deal, flat(100, 0.25, 0.05, 0.0, DIVIDEND), terms, 2e-3)


@pytest.mark.parametrize(("kind", "levels"), [("digital call", Levels(None, 113)), ("digital put", Levels(99.9, None))])
def test_an_american_digital_is_a_one_touch(kind, levels):
    deal = deals.deal(kind, "A", strike=levels.below or levels.above, expiry=1, exercise="american")
    touch = priced(knock_out, deals.one_touch("A", barrier=levels, expiry=1, paid="touch"), flat())
    result = priced(pde, deal, flat(), 5e-5)
    assert abs(result.price - touch.price) <= result.error <= 5e-5


@pytest.mark.parametrize("vol", [0.002, 0.01])
def test_a_touch_that_a_strong_drift_makes_certain_is_discounted_from_its_own_time(vol):
    # The discounted price is a martingale, so one unit paid when it reaches 110 is worth 100 / 110.
    deal = deals.one_touch("A", barrier=Levels(None, 110), expiry=1, paid="touch")
    result = priced(knock_out, deal, crawling(vol))
    assert abs(result.price - 100 / 110) <= result.error <= 1e-10


def test_a_rebate_is_exact_across_a_jump_in_volatility():
    vols = [{"asset": "A", "tenor": 0.7, "vol": 0.1}, {"asset": "A", "tenor": 1, "vol": 0.3}]
    market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.1}, {"asset": "A", "spot": 100, "yield": 0.1}, *vols])
    deal = deals.one_touch("A", barrier=Levels(None, 113), expiry=1, paid="touch")
    check(knock_out, deal, market, Terms([1.0], lambda date, prices: 0 * prices, upper=113, rebate=lambda t: 1), 1e-10)


def test_a_discrete_barrier_under_a_strong_drift_takes_few_steps():
    deal = deals.no_touch("A", barrier=Levels(None, 122.2), expiry=1, monitor="3M")
    terms = Terms([1.0], cash, upper=122.2, watched=[0.25, 0.5, 0.75, 1.0])
    check(pde, deal, crawling(0.003), terms, 2e-5, most_steps=300)


def test_with_no_volatility_a_discrete_barrier_that_the_forward_misses_has_no_effect():
    deal = deals.call("A", strike=100, expiry=1, knock_out=Levels(None, 106.3), monitor="1M")
    with accepting("vol"):
        result = priced(pde, deal, flat(100, 0.0, 0.08, 0.02))
    assert abs(result.price - 100 * (math.exp(-0.02) - math.exp(-0.08))) <= result.error <= 1e-4


@pytest.mark.parametrize("strike", [3.4, 3.5, 3.7, 3.8, 3.9])
def test_an_americans_gamma_is_that_of_its_exercise_boundary(strike):
    market = QuotedMarket.from_rows(
        [{"asset": "USD", "rate": 0.04}, {"asset": "A", "spot": 3.5, "yield": 0.04, "vol": 0.34}]
    )
    put = deals.put("A", strike=strike, expiry=100 / 365, exercise="american")
    exact = pricing.greeks(payoffs.named("put", strike), Market([3.5], 0.34, 0.0, 0.04, 0.04), 100 / 365, American())
    assert risk.deal_greeks(risk.PinnedBook(put, market)).gamma["A"][0] == pytest.approx(exact.gamma.item(), rel=0.005)
