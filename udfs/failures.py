"""Why calls failed, kept for CORR_WHY. A cell's error value cannot carry its reason."""

from threading import Lock
from typing import NamedTuple

from cachetools import FIFOCache

_KEPT = 10_000


class Failure(NamedTuple):
    cell: str  # such as "[Book.xlsx]Sheet1!B3", or "" where the host does not tell
    function: str
    reason: str


_failures: FIFOCache = FIFOCache(_KEPT)
_lock = Lock()


def record(failure: Failure) -> None:
    key = failure.cell.casefold() or (failure.function, failure.reason)
    with _lock:
        earlier = _failures.pop(key, None)
        # In CORR_PRICE(..., CORR_VOL(x)) the outer call only sees an error value; the inner one knows the cause.
        if earlier and earlier.function != failure.function and " is #" in failure.reason:
            failure = earlier
        _failures[key] = failure


def forget(cell: str, function: str) -> None:
    """`function` has now worked in `cell`. Another function's failure there stands: it may be in the same formula."""
    with _lock:
        if (failure := _failures.get(cell.casefold())) and failure.function == function:
            del _failures[cell.casefold()]


def of_cell(cell: str) -> Failure | None:
    with _lock:
        return _failures.get(cell.casefold())


def latest(count: int) -> list[Failure]:
    """The newest first."""
    with _lock:
        return list(_failures.values())[: -count - 1 : -1]


def clear() -> None:
    with _lock:
        _failures.clear()
