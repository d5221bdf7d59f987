"""A mid-size treasury as cells: three pairs with smiles, and books of deals with seven banks."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

Cells = list[list[Any]]

TODAY = date(2026, 3, 2)
OPTIONS = f"currency=EUR; today={TODAY}"
BANKS = [f"Bank {letter}" for letter in "ABCDEFG"]
# Each pair's spot, the rate of its other currency, its volatility and its risk reversal.
PAIRS = {
    "EURUSD": (1.085, 0.024, 0.076, -0.005),
    "GBPUSD": (1.27, 0.042, 0.082, -0.007),
    "USDJPY": (150.0, 0.008, 0.1, -0.011),
}
CORR: Cells = [[None, *PAIRS], ["EURUSD", 1, 0.5, -0.5], ["GBPUSD", 0.5, 1, -0.5], ["USDJPY", -0.5, -0.5, 1]]
MIXED = {"forward": 180, "vanilla": 60, "barrier": 24, "tarf": 12, "average": 12, "window": 12}
_TENORS = {
    "1W": 1 / 52,
    "1M": 1 / 12,
    "2M": 1 / 6,
    "3M": 0.25,
    "6M": 0.5,
    "9M": 0.75,
    "1Y": 1,
    "18M": 1.5,
    "2Y": 2,
    "3Y": 3,
}


def market() -> Cells:
    rows: list[dict[str, Any]] = [{"asset": "USD", "rate": 0.042}]
    for pair, (spot, rate, vol, skew) in PAIRS.items():
        rows += [{"asset": pair.replace("USD", ""), "rate": rate}, {"asset": pair, "spot": spot}]
        for tenor, years in _TENORS.items():
            root = years**0.5
            smile = {"rr25": skew * (0.6 + 0.4 * root), "bf25": 0.002 + 0.001 * root}
            rows.append({"asset": pair, "tenor": tenor, "vol": vol * (0.92 + 0.08 * root), **smile})
    return _cells(rows)


def dealers_page(seed: int, nudge: float = 0.0) -> Cells:
    """With a curve, forward points and five-point smiles at eleven tenors. The seed and `nudge` scale them all."""
    level, tenors = np.random.default_rng(seed).uniform(0.98, 1.02) + nudge, {"2W": 1 / 26} | _TENORS
    rates = {tenor: level * (0.043 - 0.002 * years) for tenor, years in tenors.items()}
    rows: list[dict[str, Any]] = [{"asset": "USD", "tenor": tenor, "rate": rate} for tenor, rate in rates.items()]
    for pair, (spot, rate, vol, skew) in PAIRS.items():
        for tenor, years in tenors.items():
            root, carry = years**0.5, (rates[tenor] - rate) * (1 if pair.endswith("USD") else -1)
            points = spot * carry * years * (100 if "JPY" in pair else 10_000)
            smile = {"vol": vol * (0.92 + 0.08 * root), "bf25": 0.0018 + 0.001 * root, "bf10": 0.006 + 0.0035 * root}
            smile |= {"rr25": skew * (0.6 + 0.4 * root), "rr10": skew * (1.11 + 0.74 * root)}
            quotes = {kind: level * quote for kind, quote in smile.items()}
            rows.append({"asset": pair, "tenor": tenor, "spot": spot, "points": points, **quotes})
    return _cells(rows)


def book(counts: Mapping[str, int] = MIXED, seed: int = 1) -> Cells:
    """So many deals of each kind, in a random order."""
    random, rows = np.random.default_rng(seed), []
    for at, kind in enumerate(random.permutation(np.repeat(list(counts), list(counts.values())))):
        pair, days, way = list(PAIRS)[at % 3], int(random.integers(100, 540)), int(random.choice([-1, 1]))
        spot, away = PAIRS[pair][0], random.uniform(0.06, 0.15)
        terms = {
            "id": f"D{at}",
            "counterparty": BANKS[at % 7],
            "type": str(random.choice(["call", "put"])),
            "asset": pair,
            "side": "buy" if way > 0 else "sell",
            "strike": round(spot * random.uniform(0.96, 1.04), 4),
            "expiry": _weekday(days),
            "notional": 5e5 * float(random.integers(1, 5)),
        }
        tarf = {"type": "tarf", "strike": spot * (1 - 0.03 * way), "every": "1M", "target": spot / 10, "leverage": 2}
        further: dict[str, dict[str, Any]] = {
            "forward": {"type": "forward"},
            "barrier": {"knock out": f"above {(1 + away) * spot:.4f}" if at % 2 else f"below {(1 - away) * spot:.4f}"},
            "tarf": tarf | {"expiry": _weekday(days + 200)},
            "average": {"average": "1M"},
            "daily average": {"average": "day"},
            "american": {"exercise": "american"},
            "window": {"type": "forward", "exercise": "american", "start": _weekday(days - 90)},
        }
        rows.append(terms | further.get(kind, {}))
    return _cells(rows)


def exposures() -> Cells:
    return [["month", "USD", "GBP", "JPY", "uncertainty"], *([f"{n}M", 1e7, 1e7, 1.5e9, 0.05] for n in range(1, 13))]


def _weekday(days: int) -> str:
    return str(np.busday_offset(TODAY + timedelta(days), 0, roll="forward"))


def _cells(rows: list[dict[str, Any]]) -> Cells:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return [header, *([row.get(key) for key in header] for row in rows)]
