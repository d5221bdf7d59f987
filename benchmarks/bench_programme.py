"""Cash flow at risk and a hedge plan at a large treasury's size, from cells to cells."""

import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import mixed_book
from benchmarks.harness import Row, duration, timed
from udfs import cache, dispatch

# Each pair's spot, volatility and risk reversal, and the monthly flow of its second currency in millions of euros.
_PAIRS = {
    "EURUSD": (1.085, 0.076, -0.005, 4.0),
    "EURGBP": (0.85, 0.06, 0.004, 2.0),
    "EURJPY": (162.0, 0.1, -0.012, -1.5),
    "EURCHF": (0.95, 0.055, -0.006, -1.0),
    "EURSEK": (11.3, 0.07, 0.006, 0.8),
    "EURCAD": (1.48, 0.07, 0.002, 0.7),
    "EURAUD": (1.65, 0.085, 0.007, 0.6),
    "EURPLN": (4.3, 0.06, 0.01, -1.2),
}
_CORR = 0.4
_OPTIONS = "currency=EUR; today=2026-03-02"
Cells = list[list[Any]]


def market() -> Cells:
    rows: Cells = [["asset", "tenor", "rate", "spot", "vol", "rr25", "bf25"], ["EUR", None, 0.025, *[None] * 4]]
    for at, (pair, (spot, vol, skew, _)) in enumerate(_PAIRS.items()):
        rows += [[pair[3:], None, 0.01 + 0.005 * at, *[None] * 4], [pair, None, None, spot, None, None, None]]
        tenors = enumerate(("1M", "3M", "6M", "1Y", "2Y"))
        rows += [[pair, tenor, None, None, vol + 0.001 * step, skew, 0.0025] for step, tenor in tenors]
    return rows


def exposures() -> Cells:
    """A grid of 24 months by eight currencies, whose forecasts grow less sure with time."""
    amounts = [1e6 * flow * spot for spot, _, _, flow in _PAIRS.values()]
    months = ([f"{month}M", *amounts, 0.05 + 0.01 * month] for month in range(1, 25))
    return [["month", *(pair[3:] for pair in _PAIRS), "uncertainty"], *months]


def daily_exposures() -> Cells:
    """A year's working days in six currencies."""
    days, random = np.busday_offset(np.datetime64("2026-03-03"), np.arange(260)), np.random.default_rng(1)
    rows: Cells = [["date", "asset", "amount", "uncertainty"]]
    for pair, (spot, _, _, flow) in list(_PAIRS.items())[:6]:
        rows += ([str(day), pair[3:], 5e4 * flow * spot * random.uniform(0.5, 1.5), 0.1] for day in days)
    return rows


def book() -> Cells:
    """200 deals: forwards, options, collars and knock-outs on each month, and a TARF on each pair."""
    rows: Cells = [
        ["type", "asset", "side", "notional", "expiry", "strike", "floor", "cap", "knock out", "every", "target"]
    ]
    for pair, (spot, _, _, flow) in _PAIRS.items():
        side, option, size = ("buy", "call", 5e5 * flow) if flow > 0 else ("sell", "put", -5e5 * flow)
        barrier = f"below {0.9 * spot}" if flow > 0 else f"above {1.1 * spot}"
        kinds = [
            ("forward", side, "ATMF", None, None, None),
            (option, "buy", "ATMF", None, None, None),
            ("collar", side, None, "25P", "25C", None),
            (option, "buy", "ATMF", None, None, barrier),
        ]
        for month in range(1, 25):
            kind, way, *terms = kinds[month % 4]
            rows.append([kind, pair, way, size, f"{month}M", *terms, None, None])
        rows.append(["tarf", pair, side, size / 4, "1Y", spot, None, None, None, "1M", 0.1 * spot])
    return rows


def candidates() -> Cells:
    """100 of them: on each pair a forward and two options at each half year, and a strip on the four largest."""
    rows: Cells = [["id", "type", "asset", "side", "strike", "expiry", "every", "spread"]]
    for at, (pair, (_, _, _, flow)) in enumerate(_PAIRS.items()):
        side, option, wing = ("buy", "call", "25C") if flow > 0 else ("sell", "put", "25P")
        for tenor in ("6M", "12M", "18M", "24M"):
            rows.append([f"{pair} {tenor} forward", "forward", pair, side, "ATMF", tenor, None, 2e-4])
            rows += [[f"{pair} {tenor} {k}", option, pair, "buy", k, tenor, None, 5e-4] for k in ("ATMF", wing)]
        if at < 4:
            rows.append([f"{pair} strip", "forward", pair, side, "ATMF", "24M", "1M", 2e-4])
    return rows


def called(name: str, *arguments: Any) -> tuple[dict[Any, Any], list[str]]:
    """The result by its labels, and its warnings. It is never one that was kept."""
    cache.clear()
    warnings: list[str] = []
    rows: Any = dispatch.call(name, arguments, on_warning=warnings.append)
    return {row[0]: row[1:] for row in rows}, warnings


def _within_tolerance(case: str, *tables: Any) -> Row:
    (risk, warned), seconds = timed(lambda: called("HEDGE_CASHFLOW", *tables, None, f"{_OPTIONS}; output=detail"), 1)
    measured = f"{duration(seconds)}, to {risk['error'][0] / risk['sd'][1]:.2%}"
    return Row(f"Cash flow at risk: {case}", "to 0.2% of the sd", measured, not warned)


def run() -> Iterator[Row]:
    arguments = exposures(), book(), market(), _CORR, None, f"{_OPTIONS}; output=detail"
    (risk, warned), seconds = timed(lambda: called("HEDGE_CASHFLOW", *arguments), 3)
    tracemalloc.start()
    called("HEDGE_CASHFLOW", *arguments)
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    error = risk["error"][0] / risk["sd"][1]
    yield Row(
        "Cash flow at risk: eight currencies with smiles, 24 months, 200 deals",
        "under 2 s and 500 MB, to 0.2% of the sd",
        f"{duration(seconds)} and {megabytes:.0f} MB of arrays, to {error:.2%} on {risk['paths'][0]:,.0f} paths",
        seconds < 2 and megabytes < 500 and not warned,
    )
    tarfs = mixed_book.exposures(), mixed_book.book({"tarf": 5}, 1), mixed_book.dealers_page(1), mixed_book.CORR
    yield _within_tolerance("five TARFs", *tarfs)
    yield _within_tolerance("six currencies' daily flows", daily_exposures(), None, market(), _CORR)
    policy = f"{_OPTIONS}; premium_budget=500k; bands=1Y 50-100%, 2Y 20-80%; period=band"
    arguments = exposures(), candidates(), market(), _CORR, "tail mean", policy  # type: ignore[assignment]
    (plan, warned), seconds = timed(lambda: called("HEDGE_PLAN", *arguments), 3)
    after, before = plan["cash flow at risk"]
    measured = f"{duration(seconds)}; cash flow at risk falls by {1 - after / before:.0%}"
    yield Row("A plan over 100 candidates, with bands and a budget", "under 5 s", measured, seconds < 5 and not warned)
