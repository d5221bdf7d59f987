"""American puts on two and three smiles, beside QuantLib's finite differences on flat volatility."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from benchmarks import shifted
from benchmarks.harness import Row, duration, timed
from benchmarks.quantlib_baskets import american_put
from xlpricer import deals, pricing
from xlpricer.market import QuotedMarket

_FUND_CORRELATIONS = ["DAX", "FTSE", "EURGBP"], [[1, 0.7, -0.1], [0.7, 1, 0.2], [-0.1, 0.2, 1]]


def run() -> Iterator[Row]:
    put = {"strike": 100, "expiry": "1Y", "exercise": "american"}
    two, market = deals.deal("min put", ["A", "B"], **put), QuotedMarket.from_rows(shifted.rows(), corr=0.5)
    yield _against_quantlib("American put on the minimum of two smiles", two, market, (2, 200, 200), 30)
    fund = deals.deal(
        "basket put", ["DAX", "FTSE"], weights=[75 / 23_500, 25 * 0.85 / 9_200], currency="EUR", fx="composite", **put
    )
    market = QuotedMarket.from_rows(_fund_rows(), date(2026, 3, 2), _FUND_CORRELATIONS)
    yield _against_quantlib("American put in euros on a DAX and FTSE fund, three smiles", fund, market, (3, 50, 60), 2)


def _against_quantlib(
    case: str, deal: deals.Deal, market: QuotedMarket, grid: tuple[int, int, int], speedup: int
) -> Row:
    ours, seconds = timed(partial(pricing.price_deal, deal, market), repeats=5)
    finer = pricing.price_deal(deal, market, tolerance=1e-4)
    _, peer_seconds = timed(partial(american_put, *grid), repeats=2, warm=False)
    return Row(
        case,
        f"default tolerance, {speedup} times faster than QuantLib's flat PDE on {grid[1]} points and {grid[2]} steps",
        f"{duration(seconds)}, {ours.price:.4f} ± {ours.error:.4f}, and {finer.price:.4f} on a finer mesh; "
        f"QuantLib {duration(peer_seconds)}; {peer_seconds / seconds:.1f} times",
        ours.warning is None and abs(ours.price - finer.price) <= ours.error and peer_seconds >= speedup * seconds,
    )


def _fund_rows() -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for tenor, share in (("3M", 0.0), ("6M", 0.5), ("1Y", 1.0)):
        index = {"tenor": tenor, "rr25": -0.045, "bf25": 0.005}
        rows += [
            {"asset": "EUR", "tenor": tenor, "rate": 0.021 + 0.006 * share},
            {"asset": "GBP", "tenor": tenor, "rate": 0.041 - 0.004 * share},
            {
                "asset": "EURGBP",
                "tenor": tenor,
                "spot": 0.85,
                "vol": 0.049 + 0.007 * share,
                "rr25": 0.004,
                "bf25": 0.002,
            },
            {"asset": "DAX", "spot": 23_500, "currency": "EUR", "yield": 0, "vol": 0.165 + 0.02 * share} | index,
            {"asset": "FTSE", "spot": 9_200, "currency": "GBP", "yield": 0.034, "vol": 0.135 + 0.02 * share} | index,
        ]
    return rows
