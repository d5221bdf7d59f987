"""Theta does not depend on how a deal's times are written."""

import pytest

from benchmarks import mixed_book
from tests.futures import strips
from tests.sheet import table
from udfs import cache
from xlpricer import deals, risk
from xlpricer.risk.deals import dated
from xlpricer.risk.deals.theta import theta_of

PAGE = [["asset", "rate", "spot", "vol"], ["USD", 0.04, "", ""], ["EUR", 0.02, "", ""], ["EURUSD", "", 1.1, 0.08]]


def theta(terms):
    deal = f"type=call; asset=EURUSD; notional=1m; {terms}"
    return table("DEAL_RISK", deal, PAGE, None, None, "today=2026-03-03")["theta"]


@pytest.mark.parametrize(
    "terms", ["strike=100% spot; strike date={}", "strike=1.1; knock out=above 1.2; barrier from={}"]
)
@pytest.mark.parametrize(("event", "expiry"), [("3M", "0.5"), ("0.25", "6M"), ("0.25", "0.5")])
def test_tenors_beside_years_decay_as_tenors_alone_do(terms, event, expiry):
    in_tenors = theta(f"{terms.format('3M')}; expiry=6M")
    assert theta(f"{terms.format(event)}; expiry={expiry}") == pytest.approx(in_tenors, rel=0.1)


@pytest.mark.parametrize("dates", ["expiry=6M", "expiry=1Y; every=3M", "expiry=2026-06-05; delivery=2026-06-30"])
@pytest.mark.parametrize("strike", ["1.12", "25C"])
def test_a_formula_whose_dates_only_come_nearer_decays_as_if_it_were_resolved_again(dates, strike, monkeypatch):
    direct = theta(f"strike={strike}; {dates}")
    monkeypatch.setattr("xlpricer.risk.deals.dated.only_comes_nearer", lambda *_: False)
    cache.clear()
    assert direct == pytest.approx(theta(f"strike={strike}; {dates}"), rel=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        "expiry=6M; knock out=above 1.2; rebate=0.001",
        "expiry=1Y; every=3M; knock in=below 1.05",
        "expiry=6M; knock out=below 1.05; monitor=1W",
        "expiry=6M; average=1M",
        "expiry=2026-03-05; knock out=above 1.11",
        "expiry=6M; paths=1024",
    ],
)
def test_so_does_a_deal_that_needs_an_engine(terms, monkeypatch):
    terms, _, paths = terms.partition("; paths")
    smile = [[*PAGE[0], "rr25", "bf25"], *([*row, "", ""] for row in PAGE[1:3]), [*PAGE[3], -0.005, 0.003]]
    arguments = f"type=call; asset=EURUSD; notional=1m; strike=1.1; {terms}", smile, None, None
    options, resolved, aged = "today=2026-03-03" + (paths and f"; paths{paths}"), [], dated.aged
    monkeypatch.setattr(dated, "aged", lambda *given: resolved.append(given) or aged(*given))
    direct = table("DEAL_RISK", *arguments, options)["theta"]
    assert not resolved
    monkeypatch.setattr(dated, "only_comes_nearer", lambda *_: False)
    cache.clear()
    assert direct == pytest.approx(table("DEAL_RISK", *arguments, options)["theta"], rel=1e-6)
    assert resolved


def test_a_knock_in_that_the_next_future_touches_overnight_decays_as_if_it_were_resolved_again(monkeypatch):
    deal = deals.call("GAS", strike=4.2, expiry=strips.EXPIRIES[2], knock_in="below 4.3")
    book = risk.PinnedBook(deal, strips.market(smile=True, today=strips.EXPIRIES[0]))
    direct = theta_of(book)
    monkeypatch.setattr(dated, "only_comes_nearer", lambda *_: False)
    assert direct == pytest.approx(theta_of(book))


@pytest.mark.parametrize(
    ("fixings", "deliveries"),
    [("expiry=0.5", ("1Y", "2027-03-08")), ("dates=0.3,0.5", ("6M,1Y", "2026-09-08,2027-03-08"))],
)
def test_a_tenor_of_delivery_does_not_slide_beside_an_expiry_in_years(fixings, deliveries):
    deal = f"type=put; asset=EURUSD; strike=1.1; {fixings}; knock out=below 1; barrier until=3M"
    by_tenor, by_date = (
        table("DEAL_RISK", f"{deal}; delivery={when}", PAGE, None, None, "today=2026-03-04")["theta"]
        for when in deliveries
    )
    assert by_tenor == pytest.approx(by_date)


def american_put(options, assets="type=put; asset=EURUSD"):
    deal = f"{assets}; strike=1.0742; expiry=2026-11-02; exercise=american; notional=1m"
    return table("DEAL_RISK", deal, mixed_book.dealers_page(3), mixed_book.CORR, None, options)


@pytest.mark.parametrize("day", [2, 4, 5])
def test_an_americans_theta_does_not_turn_on_the_weekdays_of_the_pages_tenors(day, monkeypatch):
    options = f"today=2026-03-0{day}; model=flat"
    on_a_grid = american_put(options)["theta"]
    on_a_lattice = american_put(options, "type=basket put; assets=EURUSD,GBPUSD; weights=1,0.00001")["theta"]
    monkeypatch.setattr("xlpricer.pde.engine._CORRECTION_SHARE", 1e9)  # so that every roll has its step
    cache.clear()
    exact, a_days_carry = american_put(options)["theta"], 4e5 * 0.02
    assert on_a_grid == pytest.approx(exact, abs=0.03 * a_days_carry)
    assert on_a_lattice == pytest.approx(exact, abs=0.06 * a_days_carry)


def test_an_americans_volga_is_the_change_in_its_vega():
    def greeks(shift, output):
        page = mixed_book.dealers_page(3)
        for row in page[1:]:
            row[page[0].index("vol")] = row[page[0].index("vol")] and row[page[0].index("vol")] + shift
        deal = "type=call; asset=GBPUSD; strike=1.3098; expiry=2026-07-13; exercise=american; notional=1m"
        return table("DEAL_RISK", deal, page, mixed_book.CORR, None, f"today=2026-03-02; output={output}")

    up, down = (greeks(shift, "greeks")["vega GBPUSD"] for shift in (0.01, -0.01))
    assert greeks(0.0, "all")["volga GBPUSD"] == pytest.approx((up - down) / 0.02, rel=0.1)
