"""Trovik's replication experiment in full: 10,000 paths of ten years of daily rebalancing, on four assets."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, duration, timed
from xlpricer import Market, hedging

SECONDS = 10.0
MEGABYTES = 500
CORR = [[1, 0.375, 0.01, 0.02], [0.375, 1, 0.1, 0.1], [0.01, 0.1, 1, 0], [0.02, 0.1, 0, 1]]


def experiment(method: str) -> dict[str, float]:
    market = Market([90, 95, 105, 110], [0.08, 0.15, 0.25, 0.35], CORR, 0.04)
    return hedging.simulate_floor(market, 0.25, 100, horizon=10, paths=10_000, method=method).summary()


def peak_megabytes(method: str) -> float:
    """What the call allocates, arrays included. Tracing slows it, so this is a run of its own."""
    tracemalloc.start()
    try:
        experiment(method)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def run() -> Iterator[Row]:
    for method in ("allocated", "geometric"):
        figures, seconds = timed(partial(experiment, method), repeats=1, warm=False)
        megabytes = peak_megabytes(method)
        yield Row(
            f"HEDGE_FLOOR_SIM, {method}: 10,000 paths of 2,520 days",
            f"under {SECONDS:g} s and {MEGABYTES} MB",
            f"{duration(seconds)}, {megabytes:.1f} MB allocated; "
            f"mean cost {figures['mean cost']:.2f} ± {figures['cost error']:.2f}",
            seconds < SECONDS and megabytes < MEGABYTES,
        )
