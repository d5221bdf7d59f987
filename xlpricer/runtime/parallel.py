"""Threads for work that releases the GIL.

Cut work into pieces that do not depend on the number of threads, and combine the results in order. The answer is then
the same, to the bit, on every number of threads.
"""

import contextvars
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")

_serial = contextvars.ContextVar("serial", default=False)
_blas_is_serial = False


def thread_count() -> int:
    """`XLPRICER_THREADS` if it is set, else the cores at hand; 1 inside work that is already spread out."""
    if _serial.get():
        return 1
    setting = os.environ.get("XLPRICER_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return _cores()


@cache
def _cores() -> int:
    """Those that this process may use: its affinity and a container's CPU quota both count."""
    from loky import cpu_count

    return cpu_count()


def serial_blas(for_good: bool = False) -> AbstractContextManager[object]:
    """Keep BLAS to one thread: inside a `with` block, or `for_good`, which makes later blocks free.

    A threaded BLAS sums in an order that depends on its thread count, which would change the last bits of a price.
    """
    global _blas_is_serial
    if _blas_is_serial:
        return nullcontext()
    _blas_is_serial = for_good
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - loads scipy's own BLAS, so that the controller finds it

    return ThreadpoolController()


@contextmanager
def serial() -> Iterator[None]:
    """Keep the calls inside the block on the calling thread."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def is_serial() -> bool:
    """Whether this is inside work that is already spread out."""
    return _serial.get()


def ordered_map(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`function` of each item, in the items' order, on all threads."""
    return list(as_ready(function, items))


def as_ready(function: Callable[[Item], Value], items: Iterable[Item], most: int | None = None) -> Iterator[Value]:
    """The same, one at a time, on at `most` so many threads. Items not yet begun are dropped if the caller stops."""
    pieces = list(items)
    threads = min(thread_count(), most or thread_count())
    if threads == 1 or len(pieces) < 2:
        return map(function, pieces)
    with serial():
        context = contextvars.copy_context()
    return _pool(threads, os.getpid()).map(lambda piece: context.copy().run(function, piece), pieces)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="xlpricer")
