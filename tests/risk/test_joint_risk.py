"""Risk on pages with several currencies, each figure against pricing afresh on a page that is typed anew."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sheet import cells, table
from xlpricer import Market, deals, payoffs, pricing, risk
from xlpricer.market import QuotedMarket
from xlpricer.risk.deals.theta import theta_of

TODAY = date(2026, 3, 2)
RATES = {"USD": 0.04, "EUR": 0.0225, "GBP": 0.05, "JPY": 0.005}
WORTH = {"USD": 1.0, "EUR": 1.085, "GBP": 1.27, "JPY": 1 / 150}
VOLS = {"EURUSD": 0.075, "GBPUSD": 0.082, "EURGBP": 0.057, "USDJPY": 0.1}
BOOK = [
    ["type", "asset", "strike", "expiry", "notional"],
    ["call", "EURGBP", 0.86, 1, 3e6],
    ["put", "USDJPY", 145, 0.5, -2e6],
    ["forward", "GBPUSD", 1.25, 1, 1e6],
    ["call", "OIL", 80, 1, 1e4],
]
CANCELLING = [
    ["type", "asset", "strike", "expiry", "notional"],
    ["forward", "EURGBP", 0.8, 1, 1e7],
    ["forward", "EURUSD", 1.1, 1, -1e7],
    ["forward", "GBPUSD", 1.1 / 0.8, 1, 0.8e7],
]


def page(moves=(), rate_shifts=(), vol_shifts=(), carry=None, curves=RATES):
    """`carry` says how each pair's forward is quoted, if not by its curves."""
    moves, carry = dict(moves), dict(carry or {})
    worth = {code: each * moves.get(code, 1.0) for code, each in WORTH.items()}
    rates = {code: each + dict(rate_shifts).get(code, 0.0) for code, each in RATES.items()}
    vols = {name: each + dict(vol_shifts).get(name, 0.0) for name, each in (VOLS | {"OIL": 0.3}).items()}
    rows = [["asset", "rate", "spot", "vol", "tenor", "points", "forward", "currency"]]
    rows += [[code, rates[code], *[None] * 6] for code in curves]
    for name in VOLS:
        spot = worth[name[:3]] / worth[name[3:]]
        forward = spot * math.exp(rates[name[3:]] - rates[name[:3]])
        points = (forward - spot) * (100 if "JPY" in name else 1e4)
        quoted = {"points": [points, None], "forward": [None, forward]}.get(carry.get(name), [None, None])
        rows.append([name, None, spot, vols[name], 1.0, *quoted, None])
    oil = moves.get("OIL", 1.0)
    return [*rows, ["OIL", None, 80 * oil, vols["OIL"], 1.0, None, 76 * oil, "USD"]]


def value(book, market, currency="USD", corr=None):
    return cells("DEAL_PRICE", book, market, corr, None, f"currency={currency}")


def scenarios(book, market, options):
    header, *rows = cells("DEAL_RISK", book, market, None, None, f"output=scenarios; {options}")
    return [dict(zip(header, row, strict=True)) for row in rows]


@settings(max_examples=15)
@given(
    st.fixed_dictionaries({name: st.sampled_from([None, "points", "forward"]) for name in VOLS}),
    st.sampled_from(["USD", "EUR", "GBP", "JPY"]),
    st.booleans(),
)
def test_three_forwards_that_cancel_have_no_risk_however_the_page_is_quoted(carry, currency, implies):
    is_implied = implies and carry["EURUSD"] and carry["GBPUSD"]
    market = page(carry=carry, curves=["USD", "JPY"] if is_implied else RATES)
    greeks = table("DEAL_RISK", CANCELLING, market, None, None, f"currency={currency}; output=all")
    del greeks["theta"]  # a forward quoted for one tenor rolls
    assert greeks == pytest.approx(dict.fromkeys(greeks, 0.0), abs=1.0)
    held = table("DEAL_RISK", CANCELLING, market, None, None, f"currency={currency}; output=positions")
    assert held == pytest.approx(dict.fromkeys(held, 0.0), abs=1.0)
    for options in (
        "spot_shifts=-10%,10%; rate_shifts=0,1%",
        "spot_shifts=10%; rate_shifts=1%; assets=EURGBP",
        "spot_shifts=10%; rate_shifts=1%; assets=GBP",
        "shock=USD -10%, GBP rate +2% | GBPEUR +5%, JPY -20%",
    ):
        for row in scenarios(CANCELLING, market, f"currency={currency}; {options}"):
            assert row["value"] == pytest.approx(0.0, abs=1e-4)


@pytest.mark.parametrize("carry", [{}, dict.fromkeys(VOLS, "points")])
@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ("shock=USD -10%, OIL +30%", {"moves": {"USD": 0.9, "OIL": 1.3}}),
        ("shock=usd down 2,5 %, oil: 30%", {"moves": {"USD": 0.975, "OIL": 1.3}}),
        ("shock=EUR/GBP −5%", {"moves": {"EUR": 0.95}}),
        ("shock=JPYUSD+8%", {"moves": {"JPY": 1.08}}),
        ("shock=GBP rate +50bp, OIL vol -5%", {"rate_shifts": {"GBP": 0.005}, "vol_shifts": {"OIL": -0.05}}),
        ("rate_shifts=1%", {"rate_shifts": dict.fromkeys(RATES, 0.01)}),
        ("rate_shifts=-1%; assets=USD", {"rate_shifts": {"USD": -0.01}}),
        ("spot_shifts=5%; assets=GBP", {"moves": {"GBP": 1.05}}),
        ("spot_shifts=5%; vol_shifts=1%; assets=EURGBP", {"moves": {"EUR": 1.05}, "vol_shifts": {"EURGBP": 0.01}}),
    ],
)
def test_a_scenario_is_worth_what_the_page_typed_anew_gives(options, changes, carry):
    (row,) = scenarios(BOOK, page(carry=carry), f"currency=USD; {options}")
    assert row["value"] == pytest.approx(value(BOOK, page(carry=carry, **changes)), rel=1e-9)


def test_shocks_and_rate_shifts_have_columns_after_the_note():
    rows = scenarios(BOOK, page(), "currency=USD; shock=USD -10% | OIL +30%; rate_shifts=0,1%")
    assert list(rows[0])[3:] == ["value", "profit", "note", "rate shift", "shock"]
    assert [(row["shock"], row["rate shift"]) for row in rows[1:3]] == [("USD -10%", 0.01), ("OIL +30%", 0.0)]


def test_a_rate_shift_counts_once_in_a_curve_that_points_imply():
    carry = dict.fromkeys(VOLS, "points")
    (row,) = scenarios(BOOK, page(carry=carry, curves=["USD"]), "currency=USD; rate_shifts=1%")
    assert row["value"] == pytest.approx(value(BOOK, page(rate_shifts=dict.fromkeys(RATES, 0.01))), rel=1e-9)


def test_a_book_on_a_cross_has_its_delta_and_its_default_scenarios_in_that_cross():
    greeks = table("DEAL_RISK", BOOK[:2], page())
    up, down = (value(BOOK[:2], page({"EUR": 1 + step}), "GBP") for step in (1e-4, -1e-4))
    assert [label for label in greeks if "delta" in label] == ["delta EURGBP"]
    assert greeks["delta EURGBP"] == pytest.approx((up - down) / (2e-4 * 1.085 / 1.27))
    assert scenarios(BOOK[:2], page(), "")[0]["value"] == pytest.approx(value(BOOK[:2], page({"EUR": 0.9}), "GBP"))


@pytest.mark.parametrize("currency", ["USD", "EUR", "JPY"])
def test_positions_are_worth_the_book_and_move_as_it_does(currency):
    carry = {"USDJPY": "points"}
    held = table("DEAL_RISK", BOOK, page(carry=carry), None, None, f"currency={currency}; output=positions")

    def worth(moves):
        prices = {code: each * moves.get(code, 1.0) for code, each in WORTH.items()}
        prices["OIL"] = 80 * moves.get("OIL", 1.0) * prices["USD"]
        return sum(amount * prices[name] for name, amount in held.items()) / prices[currency]

    assert worth({}) == pytest.approx(value(BOOK, page(carry=carry), currency))
    for name in (*WORTH, "OIL"):
        up, down = ({name: 1 + step} for step in (1e-4, -1e-4))
        change = value(BOOK, page(up, carry=carry), currency) - value(BOOK, page(down, carry=carry), currency)
        assert worth(up) - worth(down) == pytest.approx(change, rel=1e-5)


def test_a_forwards_positions_are_its_two_amounts_discounted():
    held = table("DEAL_RISK", CANCELLING[:2], page(), None, None, "currency=USD; output=positions")
    assert held == pytest.approx({"EUR": 1e7 * math.exp(-0.0225), "GBP": -0.8e7 * math.exp(-0.05)})


def shares(a=100.0, b=95.0, vol=0.2):
    quotes = [["A", None, a, vol], ["B", None, b, 0.3]]
    return [["asset", "rate", "spot", "vol"], ["USD", 0.04, None, None], *quotes]


@pytest.mark.parametrize(
    ("deal", "within"),
    [
        ("type=exchange; assets=A, B; expiry=1", 3e-3),
        ("type=call; asset=A; strike=110; expiry=1", 3e-3),
        ("type=call; asset=A; strike=100; expiry=1; knock out=above 150; monitor=6M", 0.01),
        ("type=script; assets=A, B; dates=0.5, 1; each date=pay=MAX(MIN(S1,S2)-100,0)", 0.04),
    ],
)
def test_cross_gamma_vanna_and_volga_give_what_pricing_afresh_gives(deal, within):
    greeks = table("DEAL_RISK", deal, shares(), 0.5, None, "output=all")

    exact = "type=min call; assets=A, B; strike=100; dates=0.5, 1" if "script" in deal else deal

    def price(a=0, b=0, vol=0):
        return cells("DEAL_PRICE", exact, shares(100 + a, 95 + b, 0.2 + vol), 0.5)

    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    vanna = sum(i * j * price(a=i / 2, vol=0.002 * j) for i, j in corners) / 0.004
    volga = (price(vol=0.01) + price(vol=-0.01) - 2 * price()) / 1e-4
    assert (greeks["vanna A"], greeks["volga A"]) == pytest.approx((vanna, volga), rel=within)
    if "B" in deal:
        cross = sum(i * j * price(i, j) for i, j in corners) / 4
        assert greeks["gamma A B"] == pytest.approx(cross, rel=within)
    else:
        assert "gamma A B" not in greeks
    desk = table("DEAL_RISK", deal, shares(), 0.5, None, "output=all; units=desk")
    assert (desk["vanna A"] * 100, desk["volga A"] * 1e4) == pytest.approx((greeks["vanna A"], greeks["volga A"]))


def test_a_baskets_cross_gammas_are_those_of_the_flat_engines():
    rows = [{"asset": name, "spot": 100, "vol": vol} for name, vol in zip("ABC", (0.2, 0.25, 0.3), strict=True)]
    market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.04}, *rows], corr=0.5)
    book = risk.PinnedBook(deals.deal("basket put", "A, B, C", strike=100, expiry=1), market)
    found = risk.second_order(book, risk.deal_greeks(book)).cross_gamma
    exact = pricing.greeks(payoffs.basket_put(100), Market([100] * 3, [0.2, 0.25, 0.3], 0.5, 0.04), 1).gamma
    assert np.ravel(list(found.values())) == pytest.approx(exact[np.triu_indices(3, 1)], rel=2e-3)


def test_a_quanto_has_greeks_where_its_pair_is_quoted_the_other_way_round():
    def market(spot=100.0, fx_vol=0.1):
        curves = [["USD", 0.04, None, None, None], ["JPY", 0.005, None, None, None]]
        assets = [["NKY", None, spot, 0.2, "JPY"], ["USDJPY", None, 150, fx_vol, None]]
        return [["asset", "rate", "spot", "vol", "currency"], *curves, *assets]

    deal = "type=call; asset=NKY; strike=100; expiry=1; currency=USD; fx=quanto"
    greeks = table("DEAL_RISK", deal, market(), 0.3)
    changes = {
        "delta NKY": lambda step: value(deal, market(100 + step), corr=0.3),
        "vega USDJPY": lambda step: value(deal, market(fx_vol=0.1 + step), corr=0.3),
        "cega NKY USDJPY": lambda step: value(deal, market(), corr=0.3 + step),
    }
    for label, price in changes.items():
        assert greeks[label] == pytest.approx((price(0.01) - price(-0.01)) / 0.02, rel=1e-3)


@pytest.mark.parametrize(
    "quotes",
    [
        lambda scale: [
            ["asset", "tenor", "spot", "forward", "vol"],
            ["OIL", "2026-12-15", 80 * scale, 76 * scale, 0.3],
        ],
        lambda scale: [
            ["asset", "tenor", "future", "vol"],
            ["OIL", "2026-06-15", 80 * scale, 0.35],
            ["OIL", "2026-12-15", 76 * scale, 0.3],
        ],
    ],
)
def test_a_page_of_futures_has_delta_and_gamma(quotes):
    def market(scale=1.0):
        header, *rows = quotes(scale)
        return [[*header, "rate"], ["USD", *[None] * (len(header) - 1), 0.04], *([*row, None] for row in rows)]

    deal, options = "type=call; asset=OIL; strike=78; expiry=2026-12-15", f"today={TODAY}"
    greeks = table("DEAL_RISK", deal, market(), None, None, options)
    down, middle, up = (cells("DEAL_PRICE", deal, market(scale), None, None, options) for scale in (0.999, 1, 1.001))
    assert greeks["delta OIL"] == pytest.approx((up - down) / 0.16, rel=1e-5)
    assert greeks["gamma OIL"] == pytest.approx((up + down - 2 * middle) / 0.08**2, rel=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        "type=forward; strike=1.08; expiry=2026-03-02",
        "type=call; strike=1.08; expiry=2026-03-02",
        "type=put; strike=1.08; expiry=2026-03-02",
        "type=forward; strike=1.08; dates=2026-03-02, 2026-04-02",
        "type=call; strike=1.08; expiry=2026-04-02; average=2026-03-02, 2026-04-02",
        "type=tarf; side=buy; strike=1.08; target=0.05; dates=2026-03-02, 2026-04-02, 2026-05-04",
    ],
)
def test_a_fixing_that_todays_spot_stands_for_moves_with_it(terms):
    deal, options = f"{terms}; asset=EURUSD; notional=1m", f"today={TODAY}"

    def price(step):
        return cells("DEAL_PRICE", deal, page({"EUR": 1 + step}), None, None, f"{options}; tolerance=1e-5")

    delta = (price(5e-4) - price(-5e-4)) / (1e-3 * 1.085)
    assert table("DEAL_RISK", deal, page(), None, None, options)["delta EURUSD"] == pytest.approx(delta, rel=3e-3)
    by_quote = cells("DEAL_RISK", deal, page(), None, None, f"{options}; output=quotes")
    assert [row[3] for row in by_quote if row[:3] == ("EURUSD", "", "spot")] == pytest.approx([delta], rel=3e-3)
    assert scenarios(deal, page(), f"{options}; spot_shifts=-3%")[0]["value"] == pytest.approx(price(-0.03), abs=20)


def test_a_fixing_that_is_given_for_today_does_not_move():
    deal, fixings = "type=forward; asset=EURUSD; strike=1.08; expiry=2026-03-02", [["date", "EURUSD"], [TODAY, 1.09]]
    assert table("DEAL_RISK", deal, page(), None, fixings, f"today={TODAY}")["delta EURUSD"] == 0


def test_the_correlation_line_is_the_effect_of_the_later_correlations():
    deal, later = "type=exchange; assets=A, B; expiry=1", shares(104, 93, 0.22)
    lines = table("DEAL_EXPLAIN", deal, shares(), later, 0.5, None, None, 0.3)
    without = table("DEAL_EXPLAIN", deal, shares(), later, 0.5)
    assert list(lines)[-3:] == ["vol", "correlation", "value after"]
    assert "correlation" not in without
    assert lines["value after"] == pytest.approx(value(deal, later, corr=0.3))
    assert lines["correlation"] == pytest.approx(lines["value after"] - without["value after"])
    assert (lines["spot"], lines["vol"]) == pytest.approx((without["spot"], without["vol"]))


def test_the_spot_line_carries_the_forwards_and_keeps_the_triangle():
    carry = {"EURUSD": "points", "GBPUSD": "forward"}
    pages = page(carry=carry), page({"EUR": 1.05, "GBP": 0.97, "OIL": 1.2}, carry=carry)
    lines = table("DEAL_EXPLAIN", BOOK, *pages, None, None, "currency=USD")
    assert lines["rates"] == pytest.approx(0.0, abs=1e-6)
    cancelling = table("DEAL_EXPLAIN", CANCELLING, *pages, None, None, "currency=USD")
    assert cancelling == pytest.approx(dict.fromkeys(cancelling, 0.0), abs=1e-6)


@pytest.mark.parametrize(("today", "skew", "expiry", "within"), [(None, -0.02, "3M", 0.01), (TODAY, 0.0, "6M", 0.001)])
def test_a_script_that_jumps_has_the_theta_of_the_same_deal_on_a_mesh(today, skew, expiry, within):
    """Its finer time steps have few paths, and overnight its first date passes. Neither may add noise."""
    quotes = {"asset": "A", "spot": 100, "yield": 0.02, "tenor": "1Y", "vol": 0.2, "rr25": skew, "bf25": -skew / 4}
    market = QuotedMarket.from_rows([{"asset": "USD", "rate": 0.05}, quotes], today)
    script = deals.script("A", expiry=expiry, every="1D", each_date="stop = S1 <= 75", at_end="pay = S1 > 100")
    digital = deals.digital_call("A", strike=100, expiry=expiry, knock_out=deals.Levels(75, None), monitor="1D")
    simulated, exact = (theta_of(risk.PinnedBook(each, market))[0] for each in (script, digital))
    assert simulated == pytest.approx(exact, abs=within)


def test_a_quoted_triangles_cega_is_the_effect_of_its_crosss_volatility():
    deal = "type=min put; assets=EURUSD, GBPUSD; weights=0.92, 0.79; strike=1; expiry=1"
    squares, product = VOLS["EURUSD"] ** 2 + VOLS["GBPUSD"] ** 2, VOLS["EURUSD"] * VOLS["GBPUSD"]
    implied = (squares - VOLS["EURGBP"] ** 2) / (2 * product)

    def price(shift):
        cross = math.sqrt(squares - 2 * (implied + shift) * product)
        return value(deal, page(vol_shifts={"EURGBP": cross - VOLS["EURGBP"]}))

    cega = table("DEAL_RISK", deal, page())["cega EURUSD GBPUSD"]
    assert cega == pytest.approx((price(0.005) - price(-0.005)) / 0.01, rel=1e-3)
    assert scenarios(deal, page(), "corr_shifts=-0.2")[0]["value"] == pytest.approx(price(-0.2))
