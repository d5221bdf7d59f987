"""Whether HEDGE_CASHFLOW's errors are true: its figures on many seeds, beside those of a million full paths.

`python -m benchmarks.study.cash_flow tarfs assets` runs only the rows that have all those words.
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from benchmarks import bench_programme, mixed_book
from udfs import dispatch
from xlpricer.hedging.programme.effort import TOLERANCE
from xlpricer.runtime.arrays import Array

_SEEDS, _MANY_PATHS = range(1, 21), 2**20
_PAGE = mixed_book.dealers_page(1), mixed_book.CORR
_PROGRAMMES: dict[str, tuple[Any, ...]] = {
    "five TARFs": (mixed_book.exposures(), mixed_book.book({"tarf": 5}), *_PAGE),
    "six currencies' daily flows": (bench_programme.daily_exposures(), None, bench_programme.market(), 0.4),
    "300 mixed": (mixed_book.exposures(), mixed_book.book(), *_PAGE),
}


def _figures(tables: tuple[Any, ...], output: str, options: str) -> tuple[Array, Array]:
    """Each row's ten statistics, and its error."""
    rows: Any = dispatch.call("HEDGE_CASHFLOW", [*tables, None, f"{mixed_book.OPTIONS}; output={output}; {options}"])
    if output == "detail":
        rows = [[], [*np.ravel([row[1:] for row in rows[1:6]]), rows[6][1]]]
    found = np.array([row[-11:] for row in rows[1:]], float)
    return found[:, :-1], found[:, -1:]


def run(words: Sequence[str] = ()) -> Iterator[str]:
    for (name, tables), output in product(_PROGRAMMES.items(), ("detail", "dates", "assets")):
        if all(word.lower() in f"{name} {output}".lower() for word in words):
            allowed = TOLERANCE * _figures(tables, "detail", "")[0][0, 3]
            true, unsure = _figures(tables, output, f"paths={_MANY_PATHS}; max_seconds=600")
            runs = [_figures(tables, output, f"seed={seed}") for seed in _SEEDS]
            figures, errors = map(np.array, zip(*runs, strict=True))
            beyond, bias = np.abs(figures - true) > np.hypot(errors, unsure), np.abs(figures.mean(axis=0) - true)
            yield (
                f"{name}, {output}: {beyond.mean():.1%} of {beyond.size} figures are beyond their error. "
                f"In tolerances, the largest error is {errors.max() / allowed:.2f}, "
                f"the reference's {unsure.max() / allowed:.2f}, and the largest mean gap {bias.max() / allowed:.2f}"
            )


if __name__ == "__main__":
    for line in run(sys.argv[1:]):
        print(line, flush=True)
