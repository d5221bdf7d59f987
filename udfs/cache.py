"""The results of recent calls, so that recalculating an unchanged sheet costs nothing."""

import hashlib
import io
import pickle
from collections.abc import Callable, Sequence
from threading import Lock
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

from udfs import serials
from udfs.values import Input, Output
from xlpricer.runtime import slips

_ENTRY_COST = 40  # an entry's own overhead, counted in cells
_CAPACITY = 2_500_000  # cells: about 80 MB, or 60,000 prices
_MOST_WORK = 4

Kept = TypeVar("Kept")
Entry = tuple[Output, tuple[str, ...]]  # a result and its warnings
Work = tuple[Any, list[str]]  # what several results are made from, such as a simulation, and its warnings


def _cost(entry: Entry) -> int:
    result, warnings = entry
    return _ENTRY_COST * (1 + len(warnings)) + (len(result) * len(result[0]) if isinstance(result, tuple) else 1)


class Recent(Generic[Kept]):
    """What was used last, by `key`. Threads may share it."""

    def __init__(self, capacity: int, cost: Callable[[Kept], int] | None = None) -> None:
        self._kept: LRUCache[bytes, Kept] = LRUCache(capacity, getsizeof=cost)
        self._lock = Lock()

    def get(self, key: bytes) -> Kept | None:
        with self._lock:
            return self._kept.get(key)

    def put(self, key: bytes, kept: Kept) -> None:
        with self._lock:
            self._kept[key] = kept

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()


results = Recent[Entry](_CAPACITY, _cost)
work = Recent[Work](_MOST_WORK)


def key(name: str, arguments: Sequence[Input]) -> bytes:
    """A digest of the call, what is accepted and the date system. Pickling, unlike ==, tells TRUE from 1."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # no memo, so equal values give equal bytes whether or not they are one object
    pickler.dump((name, arguments, slips.accepted(), serials.epoch().year))
    return hashlib.blake2b(stream.getbuffer(), digest_size=20).digest()


def clear() -> None:
    work.clear()
    results.clear()
