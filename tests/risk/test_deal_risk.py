from datetime import date, timedelta

import numpy as np
import pytest

from tests.pde.markets import flat, smile
from tests.sheet import cells, refusal, table
from xlpricer import American, InputError, Market, deals, payoffs, pricing, risk
from xlpricer.deals import Levels
from xlpricer.market import QuotedMarket

TODAY = date(2026, 3, 2)
PAGE = [
    ["asset", "tenor", "rate", "spot", "points", "vol", "rr25", "bf25"],
    ["USD", None, 0.04, None, None, None, None, None],
    ["EURUSD", None, None, 1.085, None, None, None, None],
    ["EURUSD", "3M", None, None, 48.2, 0.071, -0.0035, 0.0021],
    ["EURUSD", "1Y", None, None, 187.5, 0.076, -0.005, 0.003],
    ["GBPUSD", "1Y", None, 1.27, 20, 0.08, None, None],
]
BOOK = [
    ["id", "book", "type", "asset", "strike", "expiry", "notional", "knock out"],
    ["a", "north", "put", "EURUSD", "25P", "6M", 1e6, None],
    ["b", "south", "forward", "GBPUSD", 1.25, "9M", -2e6, None],
    ["c", "north", "call", "EURUSD", 1.08, "1Y", 3e6, "above 1.2"],
]
TARF = deals.tarf("EURUSD", strike=1.08, target=0.06, leverage=2, expiry=0.5, every="1M")
BARRIER = deals.call("EURUSD", strike=1.08, expiry=0.75, knock_out=Levels(None, 1.2), rebate=0.005)
TYPES = {
    "collar": deals.collar("EURUSD", floor=1.05, cap=1.12, expiry=1, every="3M"),
    "digital": deals.digital_put("EURUSD", strike=1.07, expiry=0.4),
    "tarf": TARF,
    "barrier": BARRIER,
    "forward extra": deals.forward_extra("EURUSD", strike=1.1, barrier=Levels(1.02, None), expiry=0.75),
    "american": deals.put("EURUSD", strike=1.1, expiry=0.75, exercise="american"),
    "average": deals.put("EURUSD", strike=1.09, expiry=0.5, average="1M"),
}


def three_shares(spot=100.0):
    shares = [{"asset": name, "spot": spot, "vol": vol} for name, vol in zip("ABC", (0.2, 0.25, 0.3), strict=True)]
    return QuotedMarket.from_rows([{"asset": "USD", "rate": 0.04}, *shares], corr=0.5)


def test_a_baskets_greeks_are_those_of_the_flat_engines():
    greeks = risk.deal_greeks(
        risk.PinnedBook(deals.deal("basket put", "A, B, C", strike=100, expiry=1), three_shares())
    )
    exact = pricing.greeks(payoffs.basket_put(100), Market([100] * 3, [0.2, 0.25, 0.3], 0.5, 0.04), 1)
    assert np.ravel(list(greeks.delta.values())) == pytest.approx(exact.delta, rel=1e-4)
    assert np.ravel(list(greeks.gamma.values())) == pytest.approx(exact.gamma.diagonal(), rel=1e-3)
    assert np.ravel(list(greeks.vega.values())) == pytest.approx(exact.vega, rel=1e-4)
    assert greeks.cega["A", "C"] == pytest.approx(exact.cega[0, 2], rel=1e-4)
    assert (greeks.rho["USD"], greeks.theta) == (
        pytest.approx(exact.rho, rel=1e-4),
        pytest.approx(exact.theta, rel=1e-3),
    )


@pytest.mark.parametrize(
    ("name", "model"),
    [*((name, "smile") for name in TYPES), ("barrier", "flat"), ("average", "flat"), ("forward extra", "vanna-volga")],
)
def test_each_greek_gives_what_pricing_afresh_gives(name, model):
    market, deal = smile(2), TYPES[name]
    greeks = risk.deal_greeks(risk.PinnedBook(deal, market, model=model))

    def change(linear, **shifts):
        up, down = (
            pricing.price_deal(deal, market.shifted(**{k: v(side) for k, v in shifts.items()}), model=model)
            for side in (1, -1)
        )
        assert linear == pytest.approx((up.price - down.price) / 2, rel=5e-3, abs=(up.error + down.error) / 2)
        return up.price + down.price, up.error + down.error

    both, error = change(greeks.delta["EURUSD"][0] * 0.005 * 1.085, spots=lambda side: {"EURUSD": 1 + side * 0.005})
    change(greeks.vega["EURUSD"][0] * 0.002, vols=lambda side: {"EURUSD": side * 0.002})
    change(greeks.rho["EUR"][0] * 0.005, rates=lambda side: {"EUR": side * 0.005})
    base = pricing.price_deal(deal, market, model=model)
    curvature = greeks.gamma["EURUSD"][0] * (0.005 * 1.085) ** 2
    assert curvature == pytest.approx(both - 2 * base.price, rel=0.03, abs=error + 2 * base.error)


@pytest.mark.parametrize("name", TYPES)
def test_risk_by_quote_adds_up_to_the_greeks(name):
    market = smile(2)
    book = risk.PinnedBook(TYPES[name], market, paths=2**12 if name == "average" else None)
    greeks, by_quote = risk.deal_greeks(book), list(risk.quote_risk(book))

    def total(kind, asset):
        return sum(each[0] for quote, each in by_quote if (quote.kind, quote.asset) == (kind, asset))

    assert total("vol", "EURUSD") == pytest.approx(greeks.vega["EURUSD"][0], rel=5e-3, abs=2e-4)
    assert total("spot", "EURUSD") == pytest.approx(greeks.delta["EURUSD"][0], rel=5e-3)
    assert total("rate", "USD") == pytest.approx(greeks.rho["USD"][0], rel=5e-3)


def test_risk_to_each_number_on_a_page_is_that_of_typing_another():
    options = f"today={TODAY}; currency=EUR; tolerance=1e-6"
    fixed = [[1.06 if cell == "25P" else cell for cell in row] for row in BOOK]
    header, *rows = cells("DEAL_RISK", fixed, PAGE, None, None, f"{options}; output=quotes")
    numbers = [(r, c) for r, row in enumerate(PAGE) for c, cell in enumerate(row) if isinstance(cell, float | int)]
    assert header == ("asset", "tenor", "quote", "risk")
    assert sorted((row[0], row[2]) for row in rows) == sorted((PAGE[r][0], PAGE[0][c]) for r, c in numbers)
    for r, c in numbers:
        usual, values = 1.0 if PAGE[0][c] == "points" else 2e-4, []
        step = usual / 2 if PAGE[0][c] == "bf25" else usual  # over the usual step, the difference itself is 1% off
        for side in (1, -1):
            page = [list(row) for row in PAGE]
            page[r][c] += side * step
            values.append(cells("DEAL_PRICE", fixed, page, None, None, options))
        tenor = "" if PAGE[0][c] == "spot" else (PAGE[r][1] or "").replace("1Y", "12M")
        (found,) = (x[3] for x in rows if (x[0], x[1].replace("1Y", "12M"), x[2]) == (PAGE[r][0], tenor, PAGE[0][c]))
        assert found == pytest.approx((values[0] - values[1]) / (2 * step), rel=2e-3, abs=0.02 / usual)


def test_a_flat_market_has_risk_to_a_risk_reversal_of_zero():
    rows = [{"asset": "USD", "rate": 0.04}, {"asset": "A", "spot": 100}]
    quotes = {"asset": "A", "tenor": 1.0, "vol": 0.2, "bf25": 0.0}
    deal = deals.put("A", strike=85, expiry=1, exercise="american")
    up, down = (
        pricing.price_deal(deal, QuotedMarket.from_rows([*rows, quotes | {"rr25": rr}]), tolerance=2e-5)
        for rr in (2e-3, -2e-3)
    )
    by_quote = risk.quote_risk(
        risk.PinnedBook(deal, QuotedMarket.from_rows([*rows, quotes | {"rr25": 0.0}]), tolerance=2e-5)
    )
    (found,) = (each[0] for quote, each in by_quote if quote.kind == "rr25")
    assert found == pytest.approx((up.price - down.price) / 4e-3, rel=0.02)


@pytest.mark.parametrize("name", ["tarf", "barrier", "autocall"])
def test_a_ladder_of_101_spots_shows_no_sawtooth_in_delta(name):
    if name == "autocall":
        deal = deals.autocall("A, B, C", expiry=1, every="3M", coupon=0.02, protection=0.7)
        book = risk.PinnedBook(deal, three_shares())
    else:
        book = risk.PinnedBook(TYPES[name], smile())
    deltas = np.diff([row.value for row in risk.deal_scenarios(book, np.linspace(-0.05, 0.05, 101))])
    assert np.abs(np.diff(deltas, 2)).max() < 0.01 * np.abs(deltas).max()


def test_delta_asked_afresh_at_each_spot_is_smooth_too():
    markets = [flat(spot, 0.08, 0.04, 0.0225) for spot in np.linspace(1.07, 1.1, 13)]
    deltas = [risk.deal_greeks(risk.PinnedBook(TARF.with_terms(assets="A"), each)).delta["A"][0] for each in markets]
    assert np.abs(np.diff(deltas, 4)).max() < 1e-3 * np.abs(deltas).max()


@pytest.mark.parametrize("name", ["collar", "tarf", "barrier", "average"])
@pytest.mark.parametrize("today", [None, TODAY])
def test_theta_is_the_slope_of_the_value_in_time(name, today):
    market, years = flat(1.085, 0.08, 0.04, 0.0225).on(today), 2 / 365
    times = tuple(day / 365 for day in (30, 60, 90, 120))
    terms = (
        {"expiry": times[-1], "average": times}
        if name == "average"
        else {"expiry": None, "every": None, "dates": times}
    )
    deal = TYPES[name].with_terms(assets="A", **terms)

    def value(passed):
        moved = {key: tuple(np.subtract(each, passed)) for key, each in terms.items() if isinstance(each, tuple)}
        moved |= {"expiry": times[-1] - passed} if name == "average" else {}
        return pricing.price_deal(deal.with_terms(**moved), market, tolerance=1e-6).price

    middle = 0.5 / 365 if today else 0.0
    theta = risk.deal_greeks(risk.PinnedBook(deal, market)).theta[0]
    assert theta == pytest.approx((value(middle + years) - value(middle - years)) / (2 * years), rel=0.01)


def test_theta_counts_what_is_paid_overnight():
    market = flat(100, 0.2, 0.0, 0.0).on(TODAY)
    deal = deals.forward("A", strike=90, expiry=TODAY + timedelta(1))
    assert risk.deal_greeks(risk.PinnedBook(deal, market)).theta[0] == pytest.approx(0.0, abs=1e-9)


def test_groups_and_deals_add_up_to_the_book():
    def run(options):
        return cells("DEAL_RISK", BOOK, PAGE, None, None, f"today={TODAY}; currency=EUR; {options}")

    totals, (header, *rows) = dict(run("")), run("output=table")
    assert header == ("id", *totals)
    assert [row[0] for row in rows] == ["a", "b", "c"]
    assert np.array([row[1:] for row in rows]).sum(axis=0) == pytest.approx(list(totals.values()))
    _, north, south = run("by=book")
    assert (north[0], south[1:]) == ("north", rows[1][1:])
    assert totals["value"] == pytest.approx(cells("DEAL_PRICE", BOOK, PAGE, None, None, f"today={TODAY}; currency=EUR"))
    assert totals["gamma GBPUSD"] == totals["vega GBPUSD"] == 0
    desk = dict(run("units=desk"))
    assert (desk["vega EURUSD"] * 100, desk["theta"] * 365) == pytest.approx((totals["vega EURUSD"], totals["theta"]))
    for row in run("output=quotes; by=book")[1:]:
        assert row[3] == pytest.approx(row[4] + row[5], abs=1e-6)


def test_a_strike_word_is_fixed_before_the_market_moves():
    risks = [table("DEAL_RISK", f"type=call; asset=GBPUSD; strike={k}; expiry=1", PAGE) for k in ("ATMF", 1.272)]
    assert risks[0] == pytest.approx(risks[1], rel=1e-6)


def test_outright_forwards_move_with_the_spot():
    page = [["asset", "tenor", "rate", "spot", "forward"], ["USD", None, 0, None, None], ["OIL", 1, None, 80, 76]]
    greeks = table("DEAL_RISK", "type=forward; asset=OIL; strike=75; expiry=1", page)
    assert (greeks["delta OIL"], greeks["forward delta OIL"]) == pytest.approx((76 / 80, 76 / 80))


def test_a_scenario_past_the_barrier_pays_the_rebate():
    rows = risk.deal_scenarios(risk.PinnedBook(BARRIER, smile()), [0.1055, 0.107, 0.2])
    assert [row.value for row in rows] == pytest.approx([0.005] * 3, abs=3e-4)
    assert [row.note for row in rows] == ["", "a barrier is touched", "a barrier is touched"]


@pytest.mark.parametrize("touched", [1, 2])
def test_a_deal_refused_past_its_barrier_is_numbered_among_all_the_deals(touched, monkeypatch):
    book = risk.PinnedBook([TYPES["digital"], TYPES["collar"], *[BARRIER] * touched], smile())

    def refuse(*_):
        raise InputError("fixings", "one is missing.")

    monkeypatch.setattr("xlpricer.risk.deals.pinned_book.resolve", refuse)
    with pytest.raises(InputError, match=r"shifts: with spots \+0.2, .* deals: deal 3, fixings: one is missing"):
        risk.deal_scenarios(book, [0.01, 0.2])


def test_a_scenario_moves_only_the_assets_named():
    options = f"today={TODAY}; output=scenarios; spot_shifts=1%; assets=GBPUSD"
    assert cells("DEAL_RISK", BOOK, PAGE, None, None, options)[1][4] == pytest.approx(-2e6 * 0.0127 * 0.97, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("spot_shifts=1%", "output=scenarios"),
        ("output=scenarios; vol_shifts=-9%", "vols -0.09"),
        ("output=scenarios; assets=EURUSD, GBPUSD, EURGBP", "EURGBP follows from the other pairs"),
        ("output=scenarios; assets=CHF", "the page has no CHF"),
        ("output=scenarios; shock=USD -10", "is not a move"),
        ("output=scenarios; shock=BRENT +30%", '"BRENT" is not an asset'),
        ("output=scenarios; shock=USD -10%, usd +5%", "moved twice"),
        ("output=scenarios; shock=USD -100%", "USD moves by -100%"),
        ("output=scenarios; shock=USD -10%; assets=EURUSD", "a shock names what it moves"),
        ("output=scenarios; rate_shifts=0.5", "would mean 50%"),
        ("shock=USD -10%", "output=scenarios"),
        ("by=desk", "no column"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_cure(options, words):
    assert words in refusal("DEAL_RISK", BOOK, PAGE, None, None, f"today={TODAY}; {options}")


def test_a_forward_delivered_overnight_needs_no_fixing_for_theta():
    greeks = table(
        "DEAL_RISK",
        "type=forward; asset=EURUSD; strike=1.08; delivery=2026-03-03",
        PAGE,
        None,
        None,
        f"today={TODAY}; units=desk",
    )
    assert greeks["delta EURUSD"] == pytest.approx(1, abs=1e-3)
    assert abs(greeks["theta"]) < 1e-4


@pytest.mark.parametrize("payoff", ["max put", "min put", "basket put", "geometric put"])
def test_an_american_on_two_assets_has_the_lattices_own_greeks(payoff):
    rows = [
        {"asset": "USD", "rate": 0.04},
        {"asset": "A", "spot": 76.2, "vol": 0.08},
        {"asset": "B", "spot": 80, "vol": 0.3},
    ]
    deal = deals.deal(payoff, "A, B", strike=80, expiry=0.25, exercise="american")
    greeks = risk.deal_greeks(risk.PinnedBook(deal, QuotedMarket.from_rows(rows, corr=0.3)))
    exact = pricing.greeks(payoffs.from_text(payoff, 80), Market([76.2, 80], [0.08, 0.3], 0.3, 0.04), 0.25, American())
    assert np.ravel(list(greeks.delta.values())) == pytest.approx(exact.delta, abs=1e-6)
    assert np.ravel(list(greeks.gamma.values())) == pytest.approx(exact.gamma.diagonal(), rel=1e-4)
    assert np.ravel(list(greeks.vega.values())) == pytest.approx(exact.vega, rel=1e-4)
    assert greeks.rho["USD"] == pytest.approx(exact.rho, rel=1e-4)
