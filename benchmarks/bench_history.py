"""Speed targets for estimating from a price history and for simulating, each timed from cells to cells."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.harness import Row, duration, timed
from udfs import cache
from udfs.dispatch import call
from udfs.values import CellError

_LIMIT = 0.5
_SHEET_ROWS = 1_048_576
_STOCKS = (  # Otamendi and Hon's case: spots, volatilities, correlations, a quarter at 4%
    [[25.62, 76.79, 32.18, 17.08]],
    [[0.3931, 0.4853, 0.4377, 0.6115]],
    [[1, 0.91, -0.36, 0.88], [0.91, 1, -0.1, 0.88], [-0.36, -0.1, 1, -0.1], [0.88, 0.88, -0.1, 1]],
    0.25,
    0.04,
)


def run() -> Iterator[Row]:
    clean = _history(5_000, 100)
    matrix, seconds = timed(_uncached("CORR_MATRIX", clean))
    expected, peer_seconds = timed(lambda: _by_pandas(clean))
    measured = (
        f"{duration(seconds)}, within {np.abs(np.array(matrix) - expected).max():.0e} of pandas, "
        f"which takes {duration(peer_seconds)} from the same cells"
    )
    yield Row("CORR_MATRIX, 100 series of 5,000 days", f"under {_LIMIT} s", measured, seconds < _LIMIT)
    yield _in_time("The same with 2% of the cells #N/A", "CORR_MATRIX", _history(5_000, 100, gaps=0.02))
    whole_columns = _history(5_000, 8)
    whole_columns += [(None,) * 9] * (_SHEET_ROWS - len(whole_columns))
    yield _in_time("CORR_MATRIX, 8 series of 5,000 days as whole columns", "CORR_MATRIX", whole_columns)
    _, longer = timed(_uncached("CORR_MATRIX", _history(50_000, 100)), repeats=3, warm=False)
    measured = f"{duration(longer)} against {duration(seconds)}: {longer / seconds:.1f} times"
    yield Row("CORR_MATRIX, ten times the rows", "at most 12 times as long", measured, longer <= 12 * seconds)
    for method in ("exact", "lattice", "lattice-published"):
        case = f"CORR_SIMULATE, 100,000 paths of four stocks over 63 steps, {method}"
        yield _in_time(case, "CORR_SIMULATE", *_STOCKS, 63, 100_000, method)


def _in_time(case: str, name: str, *arguments: Any) -> Row:
    _, seconds = timed(_uncached(name, *arguments), repeats=3)
    return Row(case, f"under {_LIMIT} s", duration(seconds), seconds < _LIMIT)


def _uncached(name: str, *arguments: Any) -> Callable[[], Any]:
    def work() -> Any:
        cache.clear()
        return call(name, arguments)

    return work


def _history(days: int, series: int, gaps: float = 0.0) -> list[tuple[Any, ...]]:
    """Cells as Excel hands them over: a header, then a business day's serial and the prices."""
    rng = np.random.default_rng(0)
    prices = (100 * np.exp(np.cumsum(rng.normal(0, 0.01, (days, 1)) + rng.normal(0, 0.01, (days, series)), 0))).tolist()
    for row, column in np.argwhere(rng.random((days, series)) < gaps).tolist():
        prices[row][column] = CellError("#N/A")
    serials = [36_528.0 + 7 * (day // 5) + day % 5 for day in range(days)]
    header = ("Date", *(f"Asset {number}" for number in range(1, series + 1)))
    return [header, *((serial, *row) for serial, row in zip(serials, prices, strict=True))]


def _by_pandas(rows: Sequence[Sequence[Any]]) -> Any:
    import pandas as pd

    return np.log(pd.DataFrame(rows[1:], columns=rows[0]).set_index("Date")).diff().corr().to_numpy()
