"""All the paths that a price runs, pilots and trials included, are counted against the limit of time."""

from contextlib import suppress
from datetime import date

import pytest

from tests.market.pages import CURVES, SMILE, market
from xlpricer import InputError, LimitError, deals, pricing
from xlpricer.montecarlo.paths import effort
from xlpricer.payoffs import script_kernel
from xlpricer.pricing.quoted.book import typical_seconds
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.runtime import costs, limits


@pytest.mark.parametrize("seconds", [0.5, 2.0])
def test_a_long_daily_script_runs_no_more_paths_than_its_time_allows(seconds, monkeypatch):
    counted, run = [], script_kernel.run_script

    def counting(code, constants, stages, opening, registers, dated, traced, observed, *results):
        counted.append(len(code) * observed.shape[0] * observed.shape[2] * costs.PAYOFF_ARITHMETIC_NS * 1e-9)
        run(code, constants, stages, opening, registers, dated, traced, observed, *results)

    monkeypatch.setattr(script_kernel, "run_script", counting)
    each_date = "\n".join(f"x{n} = x{n} + MAX(S1 - {1 + n / 500}, 0)" for n in range(198))
    at_end = "pay = " + " + ".join(f"x{n}" for n in range(198))
    deal = deals.deal("script", "EURUSD", expiry="2Y", every="day", each_date=each_date, at_end=at_end)
    quotes = market(*CURVES, {"asset": "EURUSD", "spot": 1.085, "tenor": "1Y"} | SMILE, today=date(2026, 3, 2))
    with limits.allow_seconds(seconds), suppress(InputError):
        pricing.price_deal(deal, quotes, tolerance=1e-7)
    assert 0 < sum(counted) < seconds


def smiles():
    pairs = [
        {"asset": name, "spot": spot, "tenor": "1Y"} | SMILE for name, spot in (("EURUSD", 1.085), ("GBPUSD", 1.27))
    ]
    return market(*CURVES, {"asset": "GBP", "rate": 0.04}, *pairs, today=date(2026, 3, 2)).with_corr(0.4)


def monthly(each_date, at_end=None):
    return deals.script("EURUSD", expiry="1Y", every="1M", each_date=each_date, at_end=at_end)


LOOKBACK = monthly("top = MAX(top, S1)", "pay = top - S1")


@pytest.mark.parametrize(
    ("deal", "tolerance"),
    [
        (monthly("pay = MAX(S1 - 1.1, 0)"), None),
        (monthly("mean = mean + S1 / 12", "pay = MAX(mean - 1.1, 0)"), None),
        (LOOKBACK, None),
        (LOOKBACK, 0.01),
        (monthly("pay = MAX(S1 - last, 0) * MIN(10 * last, 1) | last = S1"), None),
        (deals.script("EURUSD", expiry="1Y", each_date="pay = HIGH(S1) - S1"), None),
        (
            deals.call("EURUSD", strike=1.1, expiry="1Y", knock_out=deals.Levels(1.15, None), barrier_asset="GBPUSD"),
            None,
        ),
    ],
    ids=["strip", "average", "lookback", "rough lookback", "cliquet", "highest price", "outside barrier"],
)
def test_a_simulations_cost_is_known_beforehand_to_a_factor_of_four(deal, tolerance, monkeypatch):
    quotes, settings, counted, estimated = smiles(), Settings(tolerance=tolerance), [], effort.estimated

    def counting(*arguments):
        estimator, estimate = estimated(*arguments)
        counted.append(estimator.cost(estimator.paths))
        return estimator, estimate

    monkeypatch.setattr(effort, "estimated", counting)
    pricing.price_deal(deal, quotes, tolerance=tolerance)
    expected = typical_seconds(deals.resolve(deal, quotes), settings.law(quotes), settings)
    assert 1 / 4 < expected / sum(counted) < 4


def test_a_book_of_lookbacks_that_would_take_minutes_is_refused_before_any_is_priced(monkeypatch):
    monkeypatch.setattr(effort, "estimated", None)
    with pytest.raises(LimitError, match="Price fewer deals"):
        pricing.price_deals([LOOKBACK] * 400, smiles())
