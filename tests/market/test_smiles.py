import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_banded
from scipy.special import ndtr

from benchmarks.study.deals.yen import yen_2008
from tests.market.pages import CURVES, SMILE, market
from xlpricer import InputError
from xlpricer.numerics import black


def smile(pair="EURUSD", tenor=0.5, conventions=None, **quotes):
    row = {"asset": pair, "spot": 1.1, "tenor": tenor, "conventions": conventions} | (quotes or SMILE)
    return market(*CURVES, {"asset": "MXN", "rate": 0.09}, {"asset": "TRY", "rate": 0.35}, row).asset(pair)


def assert_free_of_arbitrage(surface):
    """By the prices themselves, at times before, between and long after the expiries."""
    for time in (*np.geomspace(surface.times[0] / 30, min(surface.times[-1] * 15, 40), 16), *surface.times):
        std = math.sqrt(surface.total_variance(0.0, float(time)))
        k = np.clip(std * np.sinh(np.linspace(-3.2, 3.2, 601)), -25, 25)
        variances = surface.total_variance(k, time)
        assert (surface.total_variance(k, time * 1.001) > variances).all()
        assert (surface.local_variance(k, [time]) > 0).all()
        for side in (1, -1):
            strikes, places = np.unique(np.exp(k[side * k > -0.1 * std]), return_index=True)
            prices = black.forward_price(1, strikes, np.sqrt(variances[side * k > -0.1 * std][places]), side)
            slopes = np.diff(prices) / np.diff(strikes)
            assert (np.diff(slopes) >= -1e-9 * np.abs(slopes[1:]) - 1e-200).all()


def assert_matches_its_quotes(asset):
    quoted = {(quote.tenor, quote.kind): quote.value for quote in asset.vol_quotes}
    for (tenor, kind), value in quoted.items():
        fixing, size = asset.clock.expiry(tenor), kind[2:]
        if kind == "vol":
            assert asset.vol(asset.strike("ATM", fixing), fixing) == pytest.approx(value, abs=1e-9)
            continue
        call, put = (asset.vol(asset.strike(size + side, fixing), fixing) for side in "CP")
        if kind.startswith("rr"):
            assert call - put == pytest.approx(value, abs=1e-9)
        elif asset.conventions.butterfly == "smile":
            assert (call + put) / 2 - quoted[tenor, "vol"] == pytest.approx(value, abs=1e-9)
        else:
            vol = quoted[tenor, "vol"] + value
            rows = [quote for quote in asset.vol_quotes if quote.tenor == tenor and quote.kind == "vol"]
            flat = replace(asset, vol_quotes=(rows[0]._replace(value=vol),))
            strikes = np.array([flat.strike(size + side, fixing) for side in "CP"])
            prices = (
                black.forward_price(
                    asset.forward(fixing.delivery), strikes, vols * math.sqrt(fixing.time), [1, -1]
                ).sum()
                for vols in (asset.vol(strikes, fixing), vol)
            )
            assert next(prices) == pytest.approx(next(prices), rel=1e-8)


@pytest.mark.parametrize(
    ("pair", "tenor", "conventions", "spot_delta", "premium", "straddle"),
    [
        ("EURUSD", 1.0, None, True, False, True),
        ("EURUSD", 1.5, None, False, False, True),
        ("USDJPY", 0.5, None, True, True, True),
        ("EURJPY", 2.0, None, False, True, True),
        ("USDTRY", 0.5, None, False, True, True),
        ("USDMXN", 0.5, None, False, True, False),
        ("EURUSD", 3.0, "delta=spot; premium=included; atm=forward", True, True, False),
    ],
)
def test_a_strike_has_its_delta_under_the_pairs_conventions(pair, tenor, conventions, spot_delta, premium, straddle):
    asset = smile(pair, tenor, conventions)
    fixing, forward = asset.clock.expiry(tenor), asset.forward(tenor)
    discount = math.exp(-{"EUR": 0.025, "USD": 0.04}[pair[:3]] * tenor) if spot_delta else 1

    def delta(strike, side):
        std = asset.vol(strike, fixing) * math.sqrt(tenor)
        d1 = math.log(forward / strike) / std + std / 2
        return side * discount * (strike / forward * ndtr(side * (d1 - std)) if premium else ndtr(side * d1))

    for word, side, size in (("25C", 1, 0.25), ("10P", -1, 0.1), ("37.5P", -1, 0.375), ("1C", 1, 0.01)):
        assert delta(asset.strike(word, fixing), side) == pytest.approx(side * size, abs=1e-12)
    money = asset.strike("ATM", fixing)
    assert (delta(money, 1) + delta(money, -1) if straddle else money - forward) == pytest.approx(0, abs=1e-12)
    assert_matches_its_quotes(asset)


def test_an_inverse_pair_has_the_same_options():
    quotes = market(*CURVES, {"asset": "EURUSD", "spot": 1.1, "tenor": 2.0} | SMILE)
    direct, inverse = quotes.asset("EURUSD"), quotes.asset("USDEUR")
    fixing = direct.clock.expiry(2.0)
    assert inverse.vol(1 / 1.3, fixing) == pytest.approx(direct.vol(1.3, fixing))
    assert inverse.strike("ATM", fixing) == pytest.approx(1 / direct.strike("ATM", fixing))
    assert inverse.surface.slope(0.1, 1.0) == -direct.surface.slope(-0.1, 1.0)


def test_between_expiries_total_variance_is_linear_in_time():
    rows = {"asset": "EURUSD", "spot": 1.1, "tenor": 0.5} | SMILE, {"tenor": 1.0} | SMILE | {"vol": 0.08}
    surface, k = market(*CURVES, *rows).asset("EURUSD").surface, np.linspace(-0.3, 0.3, 7)
    half, whole = surface.total_variance(k, 0.5), surface.total_variance(k, 1.0)
    assert surface.total_variance(k, 0.6) == pytest.approx(0.8 * half + 0.2 * whole, rel=1e-13)
    for time in (0.001, 0.1, 0.5, 0.6, 3.0, 90.0):
        assert [surface.total_variance(each, time) for each in k] == pytest.approx(surface.total_variance(k, time))
        moved = (surface.total_variance(k + 1e-6, time) - surface.total_variance(k - 1e-6, time)) / 2e-6
        assert surface.slope(k, time) == pytest.approx(moved, rel=1e-6)
    assert surface.atm_variance(0.75) == pytest.approx((0.07**2 / 2 + 0.08**2) / 2)


@pytest.mark.parametrize("pair", ["EURUSD", "USDJPY", "USDMXN"])
@pytest.mark.parametrize("conventions", [None, "butterfly=broker"])
def test_a_smile_by_delta_keeps_its_shape_before_its_first_tenor_and_after_its_last(pair, conventions):
    asset = smile(pair, 0.5, conventions, vol=0.1, rr25=-0.012, bf25=0.003, rr10=-0.022, bf10=0.01)

    def vols(time):
        fixing = asset.clock.expiry(time)
        return [asset.vol(asset.strike(word, fixing), fixing) for word in ("10P", "25P", "ATM", "25C", "10C")]

    for time in (1 / 365, 0.02, 0.2, 0.7, 1.5, 5.0):
        assert vols(time) == pytest.approx(vols(0.5), abs=4e-4 if time > 0.5 else 1.5e-4)
    assert_free_of_arbitrage(asset.surface)


def test_a_smile_by_price_keeps_its_volatilities_at_each_moneyness():
    surface = strike_page((1, 90, 0.22), (1, 100, 0.2), (1, 110, 0.19)).surface
    assert surface.vol(math.log(0.9), np.array([0.1, 3.0])) == pytest.approx(0.22)


def test_a_tenor_with_only_the_money_has_the_smile_of_its_neighbours():
    rows = {"asset": "EURUSD", "spot": 1.1, "tenor": 0.25} | SMILE, {"tenor": 0.5, "vol": 0.07}, {"tenor": 1.0} | SMILE
    asset = market(*CURVES, *rows).asset("EURUSD")
    fixing = asset.clock.expiry(0.5)
    assert asset.vol(asset.strike("10P", fixing), fixing) == pytest.approx(0.08)


def test_a_smile_with_no_tenor_holds_at_the_usual_tenors():
    asset = smile(tenor=None)
    for time in (1 / 12, 0.5, 5.0):
        fixing = asset.clock.expiry(time)
        assert asset.vol(asset.strike("25P", fixing), fixing) == pytest.approx(0.074, abs=1e-10)


def test_between_strikes_a_displaced_lognormals_smile_and_local_volatility_are_recovered():
    def implied(strikes, time):
        sides = np.sign(strikes - 99.9)
        prices = black.forward_price(200, strikes + 100, 0.08 * math.sqrt(time), sides)
        return black.implied_std(prices, 100, strikes, sides) / math.sqrt(time)

    quoted, between = np.arange(64.0, 150, 6), np.arange(73.0, 135, 6)
    rows = [
        {"asset": "A", "spot": 100, "tenor": time, "strike": strike, "vol": vol}
        for time in (0.75, 1.0)
        for strike, vol in zip(quoted, implied(quoted, time), strict=True)
    ]
    surface = market({"asset": "USD", "rate": 0}, *rows).asset("A").surface
    assert surface.vol(np.log(between / 100), 0.9) == pytest.approx(implied(between, 0.9), abs=2e-5)
    local = np.sqrt(surface.local_variance(np.log(between / 100), [0.9])[0])
    assert local == pytest.approx(0.08 * (between + 100) / between, rel=2e-3)


@pytest.mark.parametrize("conventions", ["butterfly=broker", "butterfly=smile"])
def test_the_yens_skew_of_2008_is_matched_with_no_arbitrage(conventions):
    asset = yen_2008(conventions).asset("EURJPY")
    assert_matches_its_quotes(asset)
    assert_free_of_arbitrage(asset.surface)


@pytest.mark.parametrize("points", [1, 8, 13])
def test_rows_of_local_variance_of_any_length_are_as_each_alone(points):
    surface, times = yen_2008().asset("EURJPY").surface, np.array([0.01, 0.02, 0.3, 0.31, 0.32, 0.6, 1.5])
    k = np.tile(np.linspace(-0.3, 0.2, points), (len(times), 1))
    k[4:, points // 2] += 1e-3
    alone = [surface.local_variance(row, [time])[0] for row, time in zip(k, times, strict=True)]
    assert surface.local_variance(k, times).tolist() == np.array(alone).tolist()


def test_the_local_volatility_gives_back_the_surfaces_own_prices():
    """By Dupire's forward equation, with Crank-Nicolson steps, through the last expiry and past it."""
    surface = yen_2008().asset("EURJPY").surface
    k = np.linspace(-4, 2, 2401)
    strikes, times = np.exp(k), np.union1d(surface.breaks[surface.breaks < 3], 3 * np.linspace(0.02, 1, 300) ** 2)
    down, up = np.diff(strikes)[:-1], np.diff(strikes)[1:]

    def calls(time):
        return black.forward_price(1, strikes, np.sqrt(surface.total_variance(k, time)), 1)

    prices = calls(times[0])
    local = surface.local_variance(k[1:-1], (times[1:] + times[:-1]) / 2)
    for variance, step in zip(local, np.diff(times), strict=True):
        weight = variance * strikes[1:-1] ** 2 * step / 2 / (down + up)
        bands = np.zeros((3, len(k)))
        bands[1] = 1
        bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = -weight / up, 1 + weight / up + weight / down, -weight / down
        prices = 2 * solve_banded((1, 1), bands, prices) - prices
    assert prices[np.abs(k) < 1] == pytest.approx(calls(3.0)[np.abs(k) < 1], abs=2e-5)


@st.composite
def mixtures(draw):
    """Pages that are valid by construction: the price is one of three lognormals, which spread as time passes."""
    vol, chance = draw(st.floats(0.04, 0.35)), draw(st.floats(0.05, 0.4))
    drift, ratio = draw(st.floats(-1.6, 1.6)), draw(st.floats(1.0, 3.0))
    times = sorted(
        draw(st.sets(st.sampled_from([0.004, 0.02, 0.083, 0.25, 0.27, 0.5, 1, 2, 5]), min_size=1, max_size=4))
    )
    rows = [{"asset": "USD", "rate": 0}, {"asset": "A", "spot": 1}]
    for time in times:
        std = vol * math.sqrt(time)
        forwards, weights = np.exp([drift * std, 0, 0]), np.array([chance, 0.7 - chance, 0.3])
        scores = np.linspace(
            draw(st.floats(-2.5, -0.5)), draw(st.floats(0.5, 2.5)), draw(st.sampled_from([2, 3, 5, 9]))
        )
        strikes, sides = np.exp(std * scores), np.where(scores > 0, 1, -1)
        stds = std * np.array([[ratio], [1], [0.55]])
        prices = weights @ black.forward_price((forwards / (weights @ forwards))[:, None], strikes, stds, sides)
        vols = black.implied_std(prices, 1, strikes, sides) / math.sqrt(time)
        rows += [{"tenor": time, "strike": strike, "vol": each} for strike, each in zip(strikes, vols, strict=True)]
    return rows


@settings(derandomize=True, deadline=None, max_examples=40)
@given(mixtures())
def test_any_valid_page_of_strikes_is_matched_with_a_positive_density(rows):
    surface = market(*rows).asset("A").surface
    for row in rows[2:]:
        assert surface.vol(math.log(row["strike"]), float(row["tenor"])) == pytest.approx(row["vol"], abs=1e-10)
    assert_free_of_arbitrage(surface)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sampled_from(["EURUSD", "USDJPY", "USDTRY", "USDMXN"]),
    st.sampled_from(["butterfly=smile", "butterfly=broker"]),
    st.floats(0.04, 0.3),
    st.floats(-0.6, 0.6),
    st.floats(0.005, 0.05),
    st.sets(st.sampled_from(["ON", "1W", "1M", "3M", "1Y", "2Y"]), min_size=1, max_size=3),
    st.booleans(),
)
def test_steep_skews_by_delta_are_matched_with_a_positive_density(pair, conventions, vol, skew, fly, tenors, ten):
    fly += (0.15 if "smile" in conventions else 0.06) * skew**2
    quotes = {"vol": vol, "rr25": skew * vol, "bf25": fly * vol}
    quotes |= (
        {"rr10": 1.85 * skew * vol, "bf10": (3.3 * fly + 0.6 * skew**2 * ("broker" in conventions)) * vol}
        if ten
        else {}
    )
    rows = [
        {"asset": pair, "spot": 1.1, "conventions": conventions, "tenor": tenor} | quotes for tenor in sorted(tenors)
    ]
    asset = market(*CURVES, {"asset": "MXN", "rate": 0.09}, {"asset": "TRY", "rate": 0.35}, *rows).asset(pair)
    assert_matches_its_quotes(asset)
    assert_free_of_arbitrage(asset.surface)


def strike_page(*quotes):
    rows = ({"asset": "A", "spot": 100, "tenor": time, "strike": strike, "vol": vol} for time, strike, vol in quotes)
    return market({"asset": "USD", "rate": 0}, *rows).asset("A")


@pytest.mark.parametrize(
    ("quotes", "rows"),
    [
        ([(1, 90, 0.2), (1, 100, 0.25), (1, 110, 0.2)], "rows 2, 3 and 4"),  # a butterfly that costs less than nothing
        ([(1, 100, 0.2), (1, 110, 0.35)], "rows 2 and 3"),  # a call that is dearer at a higher strike
        ([(1, 90, 0.3), (1, 100, 0.2), (1.1, 90, 0.25), (1.1, 100, 0.2)], "rows 2 and 4"),  # a calendar spread
        ([(1, 100, 0.3), (1.1, 95, 0.22), (1.1, 105, 0.2)], "rows 2, 3 and 4"),  # one at other strikes
        ([(1, None, 0.3), (2, None, 0.15)], "rows 2 and 3"),
    ],
)
def test_an_arbitrage_is_refused_with_its_rows(quotes, rows):
    with pytest.raises(InputError, match=f"market: {rows} allow an arbitrage"):
        _ = strike_page(*quotes).surface


def test_quotes_just_inside_the_edge_of_an_arbitrage_still_price():
    prices = black.forward_price(100, [90, 100, 110], 0.2, 1)
    nearly_linear = prices[1] + 0.95 * ((prices[0] + prices[2]) / 2 - prices[1])
    vol = float(black.implied_std(nearly_linear, 100, 100, 1))
    surface = strike_page((1, 90, 0.2), (1, 100, vol), (1, 110, 0.2)).surface
    assert surface.vol(0.0, 1.0) == pytest.approx(vol, abs=1e-9)
    assert_free_of_arbitrage(surface)


@pytest.mark.parametrize(
    "page", [lambda: market(*CURVES, {"asset": "EURJPY", "spot": 160, "tenor": 2} | SMILE), yen_2008]
)
def test_the_surface_is_smooth_in_its_quotes(page):
    quotes, k = page(), np.linspace(-0.4, 0.3, 8)
    _ = quotes.asset("EURJPY").surface

    def slope(place, bump):
        moved = (quotes.with_quotes({place: quotes.quotes[place].value + step}) for step in (bump, -bump))
        up, down = (each.asset("EURJPY").surface.vol(k, 1.7) for each in moved)
        return (up - down) / (2 * bump)

    for place in (len(quotes.quotes) - 5, len(quotes.quotes) - 1):
        assert slope(place, 1e-6) == pytest.approx(slope(place, 1e-5), abs=2e-3)
