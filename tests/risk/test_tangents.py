"""The calibrations' Jacobians, against finite differences of markets that are built afresh."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sheet import cells
from xlpricer.market import QuotedMarket
from xlpricer.market.joint.density import Mesh
from xlpricer.market.quotes import MENDABLE
from xlpricer.market.smile import calibration
from xlpricer.models.leverage import factor
from xlpricer.models.leverage.calibration import Leverage
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents, VarianceAdjoint
from xlpricer.risk.deals.moves import Move
from xlpricer.runtime import progress
from xlpricer.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::xlpricer.runtime.warnings.PricingWarning")

TODAY = date(2026, 3, 2)
USD = [{"asset": "USD", "tenor": "3M", "deposit": 0.043}, {"asset": "USD", "tenor": "2Y", "swap": 0.039}]
TENORS = {"1M": 0.3, "6M": 0.7, "1Y": 1.0}


def pair(name="EURUSD", spot=1.085, points=187.0, wings=TENORS, **more):
    rows = [{"asset": name, "spot": spot, **more}]
    for tenor, u in TENORS.items():
        rows.append({"asset": name, "tenor": tenor, "points": points * u * u, "vol": 0.068 + 0.008 * u})
        if tenor in wings:
            rows[-1] |= {"rr25": -0.002 - 0.003 * u, "bf25": 0.0015 * (1 + u)}
    return rows


def at(asset, tenor, **quotes):
    return {"asset": asset, "tenor": tenor, **quotes}


def chain(vols, asset="ACME"):
    return [
        at(asset, tenor, strike=strike, vol=vol)
        for tenor, row in vols.items()
        for strike, vol in zip((80.0, 90.0, 100.0, 110.0, 120.0), row, strict=True)
    ]


SHARE = [*USD, {"asset": "ACME", "spot": 100.0, "yield": 0.01}]
SKEW = {"6M": (0.26, 0.228, 0.2, 0.186, 0.184), "1Y": (0.25, 0.226, 0.205, 0.192, 0.187)}
FLAT = [
    *USD,
    {"asset": "EURUSD", "spot": 1.085},
    at("EURUSD", "1Y", forward=1.1, vol=0.08),
    at("EURUSD", "3M", vol=0.07),
]
NET = [*USD, {"asset": "ACME", "spot": 100.0}, at("ACME", "1Y", forward=102.0)]
ANY_TENOR = {"vol": 0.08, "rr25": -0.004, "bf25": 0.002}
BY_DELTA = [
    at("EURUSD", tenor, strike=word, vol=0.073 + 0.008 * u) for tenor, u in TENORS.items() for word in ("25P", "10C")
]
YEN = pair("USDJPY", 150.0, -498.0)
STRIP = [at("WTI", date(2026, 6, 22), future=70.0, vol=0.35), at("WTI", date(2027, 6, 22), future=68.0, vol=0.3)]

# Each has its rows, the asset that is read, and the last time.
PAGES = {
    "a pair": ([*USD, *pair()], "EURUSD", 0.9),
    "beyond the last expiry": ([*USD, *pair()], "EURUSD", 2.0),
    "an inverse": ([*USD, *pair()], "USDEUR", 0.9),
    "a premium in the delta": ([*USD, *YEN], "USDJPY", 0.9),
    "a broker's butterflies": ([*USD, *pair(conventions="butterfly=broker")], "EURUSD", 1.4),
    "wings at one tenor": ([*USD, *pair(wings=["6M"])], "EURUSD", 0.9),
    "wings with no tenor": ([*USD, *pair(wings=[], rr25=-0.004, bf25=0.002)], "EURUSD", 0.9),
    "mixing": ([*USD, *pair(), at("EURUSD", "3M", mixing=0.4), at("EURUSD", "1Y", mixing=0.8)], "EURUSD", 0.9),
    "a quoted cross": ([*USD, *pair(), *YEN, at("EURJPY", "1Y", vol=0.1, rr25=-0.01, bf25=0.003)], "EURJPY", 0.9),
    "calls and puts by delta": ([*USD, *pair(wings=[]), *BY_DELTA], "EURUSD", 1.3),
    "a smile with no tenor": ([*USD, {"asset": "EURUSD", "spot": 1.1, "yield": 0.02, **ANY_TENOR}], "EURUSD", 0.9),
    "a cross with no spot": ([*USD, *pair(), *YEN, {"asset": "JPYEUR", "vol": 0.1}], "EURJPY", 0.9),
    "points before spot": (
        [*USD, *pair(), at("EURUSD", "ON", points=0.5), at("EURUSD", "TN", points=0.6)],
        "EURUSD",
        0.9,
    ),
    "net of dividends": ([*NET, at("ACME", "4M", dividend=1.5), *chain(SKEW)], "ACME", 1.2),
    "futures with smiles": ([*USD, *(row | {"rr25": 0.02, "bf25": 0.006} for row in STRIP)], "WTI", 0.9),
    "a contract's smile": ([*USD, *(row | {"rr25": 0.02, "bf25": 0.006} for row in STRIP)], "WTI 2027-06-22", 0.9),
    "no smile": (FLAT, "EURUSD", 1.5),
    "wings of 0": ([*FLAT, {"asset": "EURUSD", "rr25": 0.0, "bf25": 0.0}], "EURUSD", 0.9),
    "a flat cross": (
        [*FLAT, {"asset": "USDJPY", "spot": 150.0, "tenor": "1Y", "points": -498, "vol": 0.1}],
        "EURJPY",
        0.9,
    ),
    "strikes and dividends": ([*SHARE, at("ACME", "4M", dividend=1.5), *chain(SKEW)], "ACME", 0.9),
    "strikes, long after the last": ([*SHARE, *chain(SKEW)], "ACME", 40.0),
    "a repaired smile": ([*SHARE, *chain(SKEW | {"6M": (0.26, 0.22, 0.213, 0.18, 0.184)})], "ACME", 0.9),
    "a gap": ([*USD, *pair(), at("EURUSD", "2Y", vol=-0.08), at("EURUSD", "3Y", vol=0.08)], "EURUSD", 0.9),
    "futures": ([*USD, *STRIP], "WTI", 0.9),
    "a contract": ([*USD, *STRIP], "WTI 2027-06-22", 0.9),
}


@pytest.fixture(autouse=True)
def one_grid_for_the_leverage(monkeypatch):
    """Its nodes spread with the first volatility. That moves only the grid's own error, and tangents hold them."""
    build = Leverage.__init__

    def pinned(self, *arguments):
        build(self, *arguments)
        self._core = 0.008

    monkeypatch.setattr(Leverage, "__init__", pinned)


def market_of(rows):
    return QuotedMarket.from_rows(rows, TODAY, corr=-0.3 if any(row["asset"] == "USDJPY" for row in rows[:8]) else None)


def adjoint_to(end, states, has_rows):
    """Like a deal's, it is smooth and fades in the tails."""
    times = end * ((np.arange(24) + 0.5) / 24) ** 2
    k = np.linspace(-0.3, 0.25, 31) * (np.sqrt(times[:, None] / end) if has_rows else np.ones((1, 1)))
    by_node = np.exp(-k * k / (0.02 * times[:, None])) * np.cos(9 * k + times[:, None])
    return VarianceAdjoint(times, k, 1, by_node, np.outer(1 + times, np.linspace(-0.2, 0.5, states)))


def weighted_logs(model, name, adjoint):
    times, k, level, by_node, by_state = adjoint
    logs, states = np.log(model.surface(name).local_variance(k, times)), by_state.shape[1]
    if states == 1:
        return np.vdot(by_node, logs)
    stochastic = model.stochastic_volatility(name)
    multiples = stochastic.multiples(times, factor.states(states).values)
    logs += np.log(stochastic.shares(k, times, states, level))
    return np.vdot(by_node, logs) + np.vdot(by_state, np.log(multiples))


class Reference:
    """Central differences. It shares no moved market with the tangents."""

    def __init__(self, model, moved, steps):
        self.pairs = [(moved(at, step), moved(at, -step), step) for at, step in enumerate(steps)]
        self.pairs = [(replace(model, market=up), replace(model, market=down), h) for up, down, h in self.pairs]
        self.steps = np.array(steps)

    @classmethod
    def by_quote(cls, model):
        quotes = model.market.quotes
        sizes = [1e4 if quote.kind == "points" else max(abs(quote.value), 1.0) for quote in quotes]
        bump = lambda at, step: model.market.with_quotes({at: quotes[at].value + step})  # noqa: E731
        return cls(model, bump, [1e-6 * size for size in sizes])

    def check(self, found, read, share=2e-4):
        """Each move is judged by what its step does, against the largest."""
        wanted = np.array([(read(up) - read(down)) / 2 for up, down, _ in self.pairs])
        assert found.shape == wanted.shape
        assert np.abs(wanted).max() > 0
        found = (found.T * self.steps).T
        assert found == pytest.approx(wanted, rel=share, abs=share / 20 * np.abs(wanted).max())


def check_readings(tangents, reference, name, end):
    asset, times = tangents.model.market.asset(name), end * np.array([0.001, 0.02, 0.3, 0.55, 1.0])
    k = np.array([[-0.2], [0.0], [0.13]]) * np.sqrt(times)
    check = reference.check
    check(tangents.log_spot(name), lambda model: np.log(model.market.asset(name).spot))
    check(tangents.log_forward(name, times), lambda model: np.log(model.market.asset(name).forward(times)))
    check(tangents.log_discount(asset.currency, times), lambda m: np.log(m.market.discount(asset.currency, times)))
    check(tangents.atm_variance(name, times), lambda model: model.surface(name).atm_variance(times))
    check(tangents.total_variance(name, k, times), lambda model: model.surface(name).total_variance(k, times))
    for has_rows in (False, True):
        adjoint = adjoint_to(end, 1, has_rows)
        check(tangents.through_variance(name, adjoint), lambda model, by=adjoint: weighted_logs(model, name, by))


@pytest.mark.parametrize("page", PAGES)
def test_each_reading_changes_with_each_quote_as_on_a_bumped_page(page):
    rows, name, end = PAGES[page]
    model = LocalVolatility(market_of(rows))
    model.surface(name)
    check_readings(Tangents.by_quote(model), Reference.by_quote(model), name, end)


@pytest.mark.parametrize("page", ["a pair", "wings at one tenor", "wings of 0", "strikes and dividends", "a gap"])
def test_a_lognormal_model_feels_the_quotes_at_the_money_alone(page):
    rows, name, end = PAGES[page]
    model = Lognormal(market_of(rows))
    model.surface(name)
    check_readings(Tangents.by_quote(model), Reference.by_quote(model), name, end)


@pytest.mark.parametrize(
    "page", ["a pair", "beyond the last expiry", "an inverse", "mixing", "a repaired smile", "a gap"]
)
def test_the_leverage_and_the_factor_change_with_each_quote_as_when_calibrated_again(page):
    rows, name, end = PAGES[page]
    model = StochasticLocal(market_of(rows), 0.7 if name == "ACME" else None)
    model.surface(name)
    tangents, reference = Tangents.by_quote(model), Reference.by_quote(model)
    for states, has_rows in ((4, False), (8, True)):
        adjoint = adjoint_to(end, states, has_rows)
        found = tangents.through_variance(name, adjoint)
        reference.check(found, lambda model, by=adjoint: weighted_logs(model, name, by))


@pytest.mark.parametrize("page", ["a pair", "an inverse", "no smile", "strikes and dividends", "futures"])
def test_any_moves_of_a_market_have_tangents(page):
    rows, name, end = PAGES[page]
    model = StochasticLocal(market_of(rows))
    model.surface(name)
    quoted = model.market.asset_names[0]
    price = "EUR" if quoted == "EURUSD" else quoted
    moves = [lambda h: Move({price: 1 + h}), lambda h: Move(vols={quoted: h}), lambda h: Move(rates={"USD": h})]
    moved = [StochasticLocal(move(1e-7).on(model.market)) for move in moves]
    tangents = Tangents(model, moved, np.full(3, 1e-7))
    reference = Reference(model, lambda at, step: moves[at](step).on(model.market), [1e-6] * 3)
    check_readings(tangents, reference, name, end)
    if model.stochastic_volatility(name):
        adjoint = adjoint_to(end, 8, True)
        reference.check(tangents.through_variance(name, adjoint), lambda model: weighted_logs(model, name, adjoint))


def test_a_mixing_of_0_at_one_tenor_has_the_slope_of_a_small_one():
    def by_mixing(first):
        market = market_of([*USD, *pair(), at("EURUSD", "3M", mixing=first), at("EURUSD", "1Y", mixing=0.8)])
        return Tangents.by_quote(StochasticLocal(market)).through_variance("EURUSD", adjoint_to(0.9, 8, True))[-2]

    assert by_mixing(0.0) == pytest.approx(by_mixing(1e-5), rel=1e-3)


@pytest.mark.parametrize("deal", ["barrier=below 1.06; expiry=1M", "barrier=below 1.02; expiry=9M"])
def test_a_butterfly_of_0_at_one_tenor_has_the_risk_of_a_basis_point(deal):
    """The factor's dispersion grows with its root."""

    def called(function, butterfly, options):
        rows = [*USD, *pair(wings=["6M", "1Y"])]
        rows[3] |= {"rr25": 0.0, "bf25": butterfly}
        header = list(dict.fromkeys(key for row in rows for key in row))
        page = [header, *([row.get(key) for key in header] for row in rows)]
        return cells(function, f"type=one touch; asset=EURUSD; {deal}", page, None, None, f"accept=EURUSD; {options}")

    risks = {(tenor, quote): risk for _, tenor, quote, risk in called("DEAL_RISK", 0.0, "output=quotes")}
    before, after = (called("DEAL_PRICE", butterfly, "tolerance=2e-5") for butterfly in (0.0, 1e-4))
    assert risks["1M", "bf25"] == pytest.approx((after - before) / 1e-4, rel=0.02)


def test_several_values_change_as_each_does_alone():
    tangents = Tangents.by_quote(StochasticLocal(market_of(PAGES["a pair"][0])))
    one = adjoint_to(0.9, 4, True)
    other = one._replace(by_node=one.by_node**2, by_state=-one.by_state)
    both = one._replace(
        by_node=np.array([one.by_node, other.by_node]), by_state=np.array([one.by_state, other.by_state])
    )
    alone = [tangents.through_variance("EURUSD", each) for each in (one, other)]
    assert tangents.through_variance("EURUSD", both) == pytest.approx(np.column_stack(alone))
    assert tangents.through_variance("EURUSD", one, other) == pytest.approx(sum(alone))


def test_only_wings_of_0_reshape_a_flat_surface():
    market = market_of(PAGES["wings of 0"][0])
    reshaping = Tangents.by_quote(StochasticLocal(market)).reshaping("USDEUR")
    assert {market.quotes[move].kind for move in reshaping} == {"rr25", "bf25"}
    assert not Tangents.by_quote(Lognormal(market)).reshaping("EURUSD")


def test_a_lognormal_model_needs_no_smile_fitted_again(monkeypatch):
    model = Lognormal(market_of(PAGES["a pair"][0]))
    model.surface("EURUSD")
    monkeypatch.setattr(calibration, "fit", None)
    assert Tangents.by_quote(model).through_variance("EURUSD", adjoint_to(0.9, 1, True)).any()


def test_threads_and_the_order_of_deals_change_no_digit():
    adjoints = [adjoint_to(end, 4, True) for end in (0.05, 0.4, 0.9, 1.7)]
    alone, shared = (Tangents.by_quote(StochasticLocal(market_of(PAGES["a pair"][0]))) for _ in range(2))
    wanted = [alone.through_variance("EURUSD", each) for each in adjoints]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda each: shared.through_variance("EURUSD", each), adjoints[::-1]))
    assert np.array_equal(found[::-1], wanted)


def test_a_quote_at_the_edge_of_an_arbitrage_is_moved_the_other_way():
    later = (0.2 - MENDABLE) / 1.1 - MENDABLE + 1e-9  # both must be moved as far as any may be
    model = Lognormal(market_of([*SHARE, at("ACME", 1.0, vol=0.2), at("ACME", 1.21, vol=later)]))
    place = len(model.market.quotes) - 2
    with pytest.raises(InputError, match="arbitrage"):
        model.market.with_quotes({place: 0.2 + 1e-7}).asset("ACME").surface.atm_variance(1.0)
    lower = model.market.with_quotes({place: 0.2 - 1e-6}).asset("ACME").surface.atm_variance(0.5)
    wanted = (model.surface("ACME").atm_variance(0.5) - lower) / 1e-6
    assert Tangents.by_quote(model).atm_variance("ACME", 0.5)[place] == pytest.approx(wanted, rel=1e-5)


@pytest.fixture
def one_mesh_for_a_cross(monkeypatch):
    """As for the leverage: tangents hold the first one's nodes, and with them the mesh's own error."""
    build, first = Mesh.__init__, {}

    def pinned(self, *arguments):
        build(self, *arguments)
        self.axes, self.extents = first.setdefault("nodes", (self.axes, self.extents))

    monkeypatch.setattr(Mesh, "__init__", pinned)


def two_legs(corr, tenors=("1M", "3M", "6M")):
    legs = [{"asset": "EURUSD", "spot": 1.1}, at("USDJPY", "6M", spot=150.0, vol=0.1, rr25=-0.007, bf25=0.003)]
    legs += [at("EURUSD", tenor, vol=0.09, rr25=-0.005, bf25=0.002) for tenor in tenors]
    rates = [{"asset": code, "rate": 0.02} for code in ("USD", "EUR", "JPY")]
    return QuotedMarket.from_rows(rates + legs, TODAY, corr=corr)


@pytest.mark.usefixtures("one_mesh_for_a_cross")
def test_a_cross_with_no_quotes_has_a_smile_that_moves_with_its_legs():
    model = LocalVolatility(two_legs(-0.31))
    model.surface("EURJPY").fitted  # noqa: B018
    k, adjoint = np.array([-0.05, 0.0, 0.08]), adjoint_to(0.4, 1, True)
    tangents, reference = Tangents.by_quote(model), Reference.by_quote(model)
    reference.check(tangents.total_variance("EURJPY", k, 0.4), lambda m: m.surface("EURJPY").total_variance(k, 0.4))
    reference.check(tangents.through_variance("EURJPY", adjoint), lambda m: weighted_logs(m, "EURJPY", adjoint))


def test_a_cross_feels_no_quote_of_a_later_expiry():
    market = two_legs(-0.3)
    risks = Tangents.by_quote(LocalVolatility(market)).total_variance("EURJPY", 0.01, 0.05)
    felt = {
        str(quote.tenor) for quote, risk in zip(market.quotes, risks, strict=True) if risk and quote.asset == "EURUSD"
    }
    assert felt - {"None"} == {"1M"}


def test_neither_an_interruption_nor_the_order_of_deals_changes_a_crosss_risk():
    def interrupt(task, share):
        if "legs" in task and share > 0.5:
            raise KeyboardInterrupt

    alone, shared = (Tangents.by_quote(LocalVolatility(two_legs(-0.3))) for _ in range(2))
    shared.total_variance("EURJPY", 0.01, 0.01)
    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        shared.total_variance("EURJPY", 0.01, 0.4)
    assert np.array_equal(*(each.total_variance("EURJPY", 0.01, 0.4) for each in (alone, shared)))


@pytest.mark.parametrize("page", ["a quoted cross", "a flat cross"])
def test_correlations_change_with_the_quotes_that_fix_them(page):
    model = LocalVolatility(market_of(PAGES[page][0]))

    def drivers(model):
        return model.drivers("USD", ("EURUSD", "JPYUSD"), 0.9)

    def read(model):
        return drivers(model).correlations(np.array([0.0, 0.2, 0.9]))

    tangents = Tangents.by_quote(model)
    found = tangents.of_correlations(drivers(model).covariance, read)
    assert np.array_equal(found, tangents.of(read))
    if page == "a quoted cross":
        Reference.by_quote(model).check(found, read)
    else:
        assert not found.any()


def test_an_ordinary_page_is_not_fitted_again(monkeypatch):
    model = StochasticLocal(market_of(PAGES["a broker's butterflies"][0]))
    model.surface("EURUSD")
    monkeypatch.setattr(calibration, "fit", None)
    assert Tangents.by_quote(model).through_variance("EURUSD", adjoint_to(1.4, 8, True)).any()


@settings(max_examples=10, deadline=None)
@given(skew=st.floats(-0.02, 0.02), wings=st.floats(0.0005, 0.006), end=st.floats(0.01, 3.0))
def test_a_smile_at_any_time_changes_as_on_a_bumped_page(skew, wings, end):
    model = LocalVolatility(market_of([*USD, *pair(wings=[], rr25=skew, bf25=wings)]))
    k = np.array([-0.15, 0.01, 0.1]) * np.sqrt(end)
    found = Tangents.by_quote(model).total_variance("EURUSD", k, end)
    Reference.by_quote(model).check(found, lambda model: model.surface("EURUSD").total_variance(k, end))
