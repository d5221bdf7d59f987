"""Everyday calls of every worksheet function, each on a small and a large input."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import mixed_book
from benchmarks.functions.inputs import Inputs, column, row
from benchmarks.mixed_book import CORR, OPTIONS, TODAY

Build = Callable[[Inputs], Sequence[Any]]

_DATED = f"today={TODAY}"
_BOOK, _PRICES = "6 deals | 300 mixed deals", "250 days of 3 | 2,500 days of 30"
_STATES, _TRADES = "16 states | 9,261 states", "10 trades | 1,000 trades"
_LEVELS, _TIMES = "10 levels | 1,000 levels", "4 tenors | 1,000 dates"


class Case(NamedTuple):
    """`sizes` describes the small input, and after a bar the large one. A call that has no size has only the first."""

    function: str
    sizes: str
    build: Build
    variant: str = ""


def _deals(given: Inputs, options: str = "") -> Sequence[Any]:
    return given.book(), given.page, CORR, None, f"{OPTIONS}; {options}"


def _with_outputs(function: str, sizes: str, build: Callable[..., Sequence[Any]], *outputs: str) -> list[Case]:
    """The default output, and these."""
    others = [Case(function, sizes, partial(build, options=f"output={each}"), each) for each in outputs]
    return [Case(function, sizes, build), *others]


def _times(given: Inputs) -> Any:
    days = np.datetime64(TODAY) + np.sort(given.random.integers(7, 1_000, 1_000))
    return column(given.size([f"{months}M" for months in given.random.integers(1, 25, 4)], days.astype(str)))


def _smile(given: Inputs, points: list[Any]) -> Sequence[Any]:
    tenors = given.size(["6M"], [f"{month}M" for month in range(1, 25)])
    return given.page, "EURUSD", column(given.size(points[:3], points)), row(tenors), _DATED


def _deltas(given: Inputs) -> Sequence[Any]:
    return _smile(given, [f"{delta}{side}" for delta in range(5, 50, 5) for side in "PC"])


def _strikes(given: Inputs) -> Sequence[Any]:
    return _smile(given, np.linspace(1, 1.2, 50).tolist())


def _explain(given: Inputs) -> Sequence[Any]:
    return given.book(), given.page, given.later_page(), CORR, None, f"currency=EUR; from={TODAY}; to=2026-03-03"


def _exposure(given: Inputs, options: str = "") -> Sequence[Any]:
    return given.book(), given.page, CORR, None, given.credit(), f"{OPTIONS}; {options}"


def _value_at_risk(given: Inputs) -> Sequence[Any]:
    return given.book(), given.page, given.market_history(), CORR, None, OPTIONS


def _vanillas(given: Inputs) -> Sequence[Any]:
    book = mixed_book.book({"vanilla": given.size(1, 3_000)}, given.seed)
    return book, given.page, None, None, f"{OPTIONS}; output=table"


def _solve(given: Inputs) -> Sequence[Any]:
    collar = "type=collar; side=buy; cap=1.12; floor=?; expiry=1Y"
    tarf = "type=tarf; side=buy; strike=?; target=0.1; leverage=2; expiry=2Y"
    return f"{given.size(collar, tarf)}; asset=EURUSD; every=1M; notional=1m", given.page, None, None, _DATED


def _roll(given: Inputs) -> Sequence[Any]:
    forward = f"type=forward; asset=EURUSD; side=sell; strike={given.near(1.1):.4f}; notional=5m; expiry=1M"
    return forward, given.page, "3M", "2m", _DATED


def _cash_flow(given: Inputs, options: str = "") -> Sequence[Any]:
    return mixed_book.exposures(), *_deals(given, options)


def _plan(given: Inputs, options: str = "") -> Sequence[Any]:
    policy = f"{OPTIONS}; premium_budget=500k; {options}"
    return mixed_book.exposures(), given.candidates(), given.page, CORR, "tail mean", policy


def _option(payoff: str, small: int, large: int, exercise: str = "european") -> Build:
    return lambda given: (payoff, *given.flat(given.size(small, large)), 100, 1, 0.04, None, None, exercise)


def _implied(given: Inputs) -> Sequence[Any]:
    assets = given.size(2, 10)
    return given.near(8.7), "basket call", row([100] * assets), row([0.2] * assets), 100, 1, 0.04


def _quanto_yield(given: Inputs) -> Sequence[Any]:
    assets = given.size(2, 50)
    return given.vols(assets), given.vols(assets), row([0.3] * assets), 0.04, row([0.02] * assets)


def _trades(given: Inputs, options: str = "") -> Sequence[Any]:
    return *given.trades(), 0.03, options or None


def _state_hedge(given: Inputs) -> Sequence[Any]:
    strikes = np.linspace(0.9, 1.05, given.size(2, 10))
    puts = [[f"put {at}", f"MAX({strike:.3f}-S1*S2,0)", 0.04 + 0.005 * at, 0, 2] for at, strike in enumerate(strikes)]
    return "S1*S2-1", puts, *given.states(), "floor", "floor=-15%"


def _statistics(given: Inputs) -> Sequence[Any]:
    states = given.size(16, 9_261)
    return column(given.random.normal(0, 0.1, states)), column(given.random.dirichlet([1] * states)), -0.1


def _effectiveness(given: Inputs) -> Sequence[Any]:
    changes = given.random.normal(0, 100, given.size(12, 750))
    return column(changes), column(given.random.normal(-changes, 10))


def _floor(given: Inputs) -> Sequence[Any]:
    assets = given.size(4, 20)
    spots, vols, corr = given.flat(assets)
    return spots, 1 / assets, vols, corr, 90, 0.04


def _foreign_equity(given: Inputs) -> Sequence[Any]:
    count = given.size(5, 100)
    levels = given.spread(70, 130, count), row(np.linspace(1, 1.4, count))
    return *levels, row([100, 1.2]), given.vols(2), 0.3, row([0.07, 0.01]), 1, 0.04, 0.03


def _optimal_payoff(given: Inputs) -> Sequence[Any]:
    outcomes, assets = given.size((10, 2), (1_000, 5))
    levels = given.random.uniform(70, 130, (outcomes, assets)).tolist()
    return levels, *given.flat(assets), row([0.07] * assets), 1, 0.04, "log"


def _replicate(given: Inputs) -> Sequence[Any]:
    levels = given.spread(0.6, 1.6, given.size(10, 1_000))
    return levels, column(-np.log(levels)[:, 0]), given.spread(0.8, 1.25, given.size(3, 20)), 1, 0.2, 1, 0.04, 0.06


def _simulate(given: Inputs) -> Sequence[Any]:
    return *given.flat(given.size(2, 5)), 0.25, 0.04, None, given.size(1_000, 20_000)


def _flat_value_at_risk(given: Inputs) -> Sequence[Any]:
    assets = given.size(3, 30)
    return row([10] * assets), *given.flat(assets), "10D"


def _estimate(method: str, options: str | None = None) -> Build:
    return lambda given: (given.prices(), method, options)


_STRATEGIES = [["unhedged", "S1*S2-1"], ["with put", "MAX(S1*S2,1)-1.03"]]

CASES = (
    Case("MARKET_CHECK", "3 pairs", lambda given: (given.page, CORR, _DATED)),
    Case("MARKET_DATES", _TIMES, lambda given: ("EURUSD", _times(given), str(TODAY))),
    Case("MARKET_DISCOUNT", _TIMES, lambda given: (given.page, "EUR", _times(given), _DATED)),
    Case("MARKET_FORWARD", _TIMES, lambda given: (given.page, "EURUSD", _times(given), _DATED)),
    Case("MARKET_STRIKE", "3 deltas | 18 deltas by 24 tenors", _deltas),
    Case("MARKET_VOL", "3 strikes | 50 strikes by 24 tenors", _strikes),
    Case("DEAL_CHECK", _BOOK, lambda given: (given.book(), given.page, None, OPTIONS)),
    Case("DEAL_EXPLAIN", _BOOK, _explain),
    *_with_outputs("DEAL_EXPOSURE", _BOOK, _exposure, "profile"),
    *_with_outputs("DEAL_PRICE", _BOOK, _deals, "flows", "models"),
    Case("DEAL_PRICE", "1 vanilla | 3,000 vanillas", _vanillas, "table"),
    *_with_outputs("DEAL_RISK", _BOOK, _deals, "quotes", "all", "positions", "scenarios"),
    Case("DEAL_ROLL", "a forward", _roll),
    Case("DEAL_SOLVE", "a strip of collars | a TARF of 24 fixings", _solve),
    Case("DEAL_VAR", "6 deals, 500 days | 300 mixed deals, 500 days", _value_at_risk),
    Case("CORR_BARRIER", "2 assets", lambda given: ("down-out", "call", *given.flat(2), 100, 80, 1, 0.04)),
    *_with_outputs("CORR_BOOK", _TRADES, _trades, "scenarios"),
    Case("CORR_CLOSED", "2 assets | 6 assets", _option("basket call", 2, 6)),
    Case("CORR_CONTINGENT", "4 assets", lambda given: (*given.flat(4), 1, 0.04)),
    Case("CORR_GREEKS", "2 assets | 10 assets", _option("basket call", 2, 10)),
    Case("CORR_GREEKS", "1 asset | 3 assets", _option("basket put", 1, 3, "american"), "American"),
    Case("CORR_IMPLIED", "2 assets | 10 assets", _implied),
    Case("CORR_LATTICE", "2 assets | 3 assets", _option("min put", 2, 3, "american"), "American"),
    Case("CORR_MC", "3 assets | 20 assets", _option("max call", 3, 20)),
    Case("CORR_PRICE", "2 assets | 20 assets", _option("basket call", 2, 20)),
    Case("CORR_PRICE", "1 asset | 5 assets", _option("basket put", 1, 5, "american"), "American"),
    Case(
        "CORR_QUANTO",
        "1 asset",
        lambda given: ("quanto", "call", given.near(100), 1.5, 0.2, 0.1, 0.3, 105, 1, 0.04, 0.02),
    ),
    Case("CORR_QUANTO_YIELD", "2 assets | 50 assets", _quanto_yield),
    Case("CORR_TRIANGLE", "3 volatilities", lambda given: (given.near(0.1), 0.12, 0.08)),
    Case("HSS_BENCHMARK", _STATES, lambda given: (_STRATEGIES, *given.states(), -0.05)),
    Case("HSS_HEDGE", _STATES, _state_hedge),
    Case("HSS_NODES", _STATES, Inputs.states),
    Case("HSS_PROBS", _STATES, Inputs.states),
    Case("HSS_STATES", _STATES, Inputs.states),
    Case("HSS_STATS", _STATES, _statistics),
    Case("HSS_TABLE", _STATES, lambda given: ("MAX(1-S1*S2,0)", *given.states())),
    *_with_outputs("HEDGE_CASHFLOW", _BOOK, _cash_flow, "dates"),
    Case("HEDGE_EFFECTIVENESS", "12 periods | 750 periods", _effectiveness),
    Case("HEDGE_FLOOR", "4 assets | 20 assets", _floor),
    Case("HEDGE_FLOOR_SIM", "4 assets | 20 assets", lambda given: (*_floor(given), 1)),
    Case("HEDGE_FOREIGN_EQUITY", "5 by 5 levels | 100 by 100 levels", _foreign_equity),
    Case("HEDGE_OPTIMAL_PAYOFF", _LEVELS, _optimal_payoff),
    *_with_outputs("HEDGE_PLAN", "6 candidates | 72 candidates", _plan, "frontier"),
    Case("HEDGE_REPLICATE", _LEVELS, _replicate),
    Case(
        "HEDGE_TENDER",
        _LEVELS,
        lambda given: (given.spread(0.6, 1.6, given.size(10, 1_000)), 0.5, 1, 0.2, 1, 0.04, 0.06),
    ),
    Case("CORR_BACKTEST", "250 days of 3 | 2,500 days of 10", lambda given: (given.prices(10),)),
    Case("CORR_LEADLAG", _PRICES, lambda given: (given.prices(),)),
    Case("CORR_MATRIX", _PRICES, _estimate("sample")),
    Case("CORR_MATRIX", _PRICES, _estimate("garch"), "GARCH"),
    Case("CORR_REPAIR", "5 assets | 100 assets", lambda given: (given.broken_corr(given.size(5, 100)),)),
    Case("CORR_SIMULATE", "1,000 paths of 2 | 20,000 paths of 5", _simulate),
    Case("CORR_TEST", _PRICES, lambda given: (given.prices(),)),
    Case("CORR_VAR", "3 assets | 30 assets", _flat_value_at_risk),
    Case("CORR_VOL", _PRICES, _estimate("sample")),
    Case("CORR_VOL", _PRICES, _estimate("ewma", "rolling=true"), "rolling"),
    Case("CORR_HELP", "one function | all", lambda given: (given.size("DEAL_PRICE", None),)),
    Case("CORR_WHY", "the latest", lambda given: ()),
)
