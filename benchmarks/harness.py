"""What a benchmark is made of. Each module `bench_*.py` has `run()`, which yields `Row`s."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Value = TypeVar("Value")


class Row(NamedTuple):
    """One target. `measured` gives both sides' times and errors, and their ratio."""

    case: str
    target: str
    measured: str
    met: bool


def timed(work: Callable[[], Value], repeats: int = 5, warm: bool = True) -> tuple[Value, float]:
    """The result of `work` and its best time in seconds, after one untimed run if `warm`."""
    if warm:
        work()
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        best = min(best, time.perf_counter() - start)
    return value, best


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.3g} µs"
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
