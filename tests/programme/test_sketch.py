"""A sketch follows its ledger, and figures that rest on it are those of the ledger's own paths."""

from dataclasses import replace

import numpy as np
import pytest

from tests.programme.company import EURO, market
from xlpricer import deals
from xlpricer.hedging import Exposure, cash_flow_risk
from xlpricer.hedging.programme import tails
from xlpricer.hedging.programme.effort import TOLERANCE
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.sampling import Sampler
from xlpricer.hedging.programme.sketch import Sketch, sketches_of, telling_times
from xlpricer.numerics.sobol import Stream, first_paths
from xlpricer.pricing.quoted.deals import resolved_at
from xlpricer.runtime import limits
from xlpricer.runtime.errors import LimitError

WEEKLY = [Exposure(week / 156, code, 1e4, 0.1) for week in range(1, 157) for code in ("USD", "GBP")]
TARF = {"strike": 1.08, "expiry": 1, "every": "1M", "leverage": 2, "notional": 5e4}
BOOK = [
    deals.tarf("EURUSD", target=0.1, **TARF),
    deals.call("GBPUSD", strike=1.3, expiry=0.8, knock_out="above 1.5", notional=5e5),
    deals.script("EURGBP", each_date="pay = MAX(S1-0.85,0)", expiry=1, every="3M", notional=1e5),
]


def ledger_of(exposures, book, assumptions=EURO):
    quotes = market()
    return Ledger(exposures, [resolved_at(book, at, quotes, None) for at in range(len(book))], quotes, assumptions)


def totals(ledger, sketch):
    normals = Stream(1).normals(first_paths(512), ledger.dimensions)
    return (ledger.totals(each)(each.block(normals[: each.dimensions])) for each in (ledger, sketch))


@pytest.mark.parametrize(
    "deal",
    [
        *(deals.tarf("EURUSD", target=0.1, last=last, **TARF) for last in ("exact", "full", "none")),
        deals.tarf("EURUSD", target="3 fixings", **TARF),
        deals.tarf("EURUSD", target="EUR 5k", **TARF),
        deals.put("GBPUSD", strike=1.3, expiry=1, average="1M", notional=1e6),
        deals.call("EURUSD", strike=1.1, expiry=1, knock_out="below 1.04", monitor="1M", rebate=0.01, notional=1e6),
        deals.put("EURUSD", strike=1.1, expiry=1, knock_in="below 1.04", monitor="1M", rebate=0.01, notional=1e6),
        deals.digital_call("Oil", strike=85, expiry=1, notional=1e5),
        deals.collar("USDGBP", floor=0.74, cap=0.8, expiry=1, every="3M", notional=1e5),
    ],
    ids=lambda deal: deal.type,
)
def test_a_sketch_that_has_every_time_pays_what_the_ledger_pays_on_each_path(deal):
    exposures = [Exposure(0.5, "USD", 1e6, 0.1, 0.6), Exposure(1.0, "GBP", -5e5, 0.2), Exposure(0.7, "GBP", 2e5, 0.1)]
    ledger = ledger_of(exposures, [deal], replace(EURO, forecast_corr=0.4, drift=0.02))
    own, sketched = totals(ledger, Sketch(ledger, ledger.joint.led_by([list(range(len(ledger.joint.times)))])[0], 0.0))
    assert sketched == pytest.approx(own, rel=1e-9)


def test_a_sketch_on_a_few_times_follows_the_ledger_closely():
    ledger = ledger_of(WEEKLY, BOOK[:2])
    own, sketched = totals(ledger, sketch := sketches_of(ledger)[-1])
    assert sketch.dimensions < ledger.dimensions / 4
    assert ((own - sketched).std(axis=1) < 0.1 * own.std(axis=1)).all()


def gaps(ledger):
    """Of the hedged total, between the two cheapest sketches, as [copy, path]."""
    sampler = Sampler(ledger, ledger.totals)
    views = {source: ledger.totals(source) for source in sampler.sources[-2:]}
    (finer, coarser), _ = sampler.simulate(views, [0], range(1024), steered=False)
    return np.reshape(np.split(finer - coarser, 2, axis=1), (2, -1))


def test_antithetic_paths_cancel_most_of_the_gap_between_two_sketches():
    found = gaps(ledger_of(WEEKLY, []))
    assert found.mean(axis=0).std() < 0.2 * found.std()


def test_a_tarf_that_ends_by_degrees_in_a_sketch_is_nearer_to_its_finer_paths(monkeypatch):
    book = [deals.tarf("EURUSD", strike=1.08, target=0.2, expiry=3, every="1W", leverage=2, notional=1e5)]
    blurred = gaps(ledger_of(WEEKLY[::16], book))
    monkeypatch.setattr("xlpricer.hedging.programme.sketch._BLUR", 0.0)
    assert blurred.mean(axis=0).var() < 0.7 * gaps(ledger_of(WEEKLY[::16], book)).mean(axis=0).var()


def test_the_times_that_tell_most_are_those_with_the_most_cash():
    weights = np.full(101, 1e-6)
    weights[[13, 14, 77]] = 1.0
    assert telling_times(np.linspace(0, 1, 101), weights, [2], 5) == [0, 2, 13, 14, 77, 100]


def test_figures_from_sketches_meet_the_tolerance_and_agree_with_the_ledgers_own_paths():
    """The script is left out of the sketch."""
    sketched, own = (cash_flow_risk(WEEKLY, BOOK, market(), replace(EURO, paths=paths)) for paths in (None, 2**16))
    allowed = TOLERANCE * own.unhedged.sd
    assert sketched.error <= allowed
    assert [*sketched.hedged, *sketched.unhedged] == pytest.approx(
        [*own.hedged, *own.unhedged], abs=allowed + own.error
    )
    assert sketched.probability_below(own.hedged.worst_case)[0] == pytest.approx(0.05, abs=1e-3)
    centres, hedged, _ = sketched.histogram(100)
    assert centres @ hedged == pytest.approx(own.hedged.mean, abs=3 * allowed)


def test_a_tail_that_is_reached_in_unlike_ways_gets_several_laws_and_any_other_one():
    draws = Stream(1).normals(first_paths(2**14), 4)
    worst = np.argsort([-np.abs(draws[:2]).max(axis=0), draws[0]])[:, :1200]
    assert [len(tails.fitted(draws[:, each], 0.75).laws) for each in worst] == [4, 1]


def test_paths_that_are_steered_to_several_laws_are_weighted_back_to_plain_ones():
    """Sold strangles on two currencies lose when either moves either way."""
    sold = {"expiry": 1, "notional": 3e7, "side": "sell"}
    book = [
        kind(pair, strike=spot * away, **sold)
        for pair, spot in (("EURUSD", 1.1), ("EURGBP", 0.85))
        for kind, away in ((deals.call, 1.1), (deals.put, 0.9))
    ]
    sampler = Sampler(ledger := ledger_of(WEEKLY, book), ledger.totals)
    views = {sampler.sources[-1]: ledger.totals(sampler.sources[-1])}
    steered, plain = (sampler.simulate(views, [0], range(4096), is_steered) for is_steered in (True, False))
    edge = np.quantile(plain[0], 0.05)
    assert len(sampler._tails.laws) > 2
    assert np.mean(steered[0] < edge) > 0.3
    assert (steered[1].mean(), np.mean(steered[1] * (steered[0] < edge))) == pytest.approx((1, 0.05), abs=2e-3)


def test_the_rows_by_asset_and_by_date_meet_the_tolerance_of_the_total():
    """Each row of exposures alone is a total of its own, which is known far better."""
    flows = WEEKLY[::8] + WEEKLY[1::8]
    risk = cash_flow_risk(flows, [], market(), EURO)
    allowed = TOLERANCE * risk.unhedged.sd
    rows = [*risk.by_asset(), *risk.by_date("quarter", cumulative=True)[:3]]
    parts = [[each for each in flows if each.asset == code] for code in ("USD", "GBP")]
    parts += [[each for each in flows if each.date <= quarter / 4] for quarter in (1, 2, 3)]
    for row, part in zip(rows, parts, strict=True):
        alone = cash_flow_risk(part, [], market(), EURO)
        assert row.error <= allowed
        assert row.unhedged == pytest.approx(alone.unhedged, abs=allowed + alone.error)


def test_a_fan_from_sketches_is_that_of_the_ledgers_own_paths_though_a_tender_makes_a_quantile_jump():
    flows = [*WEEKLY, Exposure(2.5, "USD", 5e6, probability=0.75)]
    sketched, own = (
        cash_flow_risk(flows, BOOK[:2], market(), replace(EURO, paths=n)).fan(period="year") for n in (None, 2**15)
    )
    errors = np.add(sketched.errors, own.errors)[:, None]
    assert (np.abs(sketched.hedged - own.hedged) <= 1.5 * errors).all()
    assert np.delete(sketched.hedged, 1, axis=1) == pytest.approx(np.delete(own.hedged, 1, axis=1), rel=0.005)
    assert (np.diff(sketched.hedged) > 0).all()


def test_a_book_that_would_take_too_long_is_refused_before_any_rule_is_fitted(monkeypatch):
    monkeypatch.delattr("xlpricer.montecarlo.paths.joint.Joint.prepare")
    book = [deals.put("EURUSD", strike=1.1, expiry=1, exercise="american")] * 20
    with limits.allow_seconds(0.5), pytest.raises(LimitError, match="would take about"):
        assert cash_flow_risk(WEEKLY, book, market(), EURO).hedged
