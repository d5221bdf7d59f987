"""The results of recent calls, so that recalculating an unchanged sheet costs nothing."""

import hashlib
import io
import pickle
from collections.abc import Sequence
from threading import Lock
from typing import Any

from cachetools import LRUCache

from udfs import serials
from udfs.values import Input, Output
from xlpricer.runtime import slips

_ENTRY_COST = 40  # an entry's own overhead, counted in cells
_CAPACITY = 2_500_000  # cells: about 80 MB, or 60,000 prices
_MOST_WORK = 4

Entry = tuple[Output, tuple[str, ...]]  # a result and its warnings
Work = tuple[Any, list[str]]  # what several results are made from, such as a simulation, and its warnings


def _cost(entry: Entry) -> int:
    result, warnings = entry
    return _ENTRY_COST * (1 + len(warnings)) + (len(result) * len(result[0]) if isinstance(result, tuple) else 1)


_results: LRUCache = LRUCache(_CAPACITY, getsizeof=_cost)
_work: LRUCache[bytes, Work] = LRUCache(_MOST_WORK)
_lock = Lock()


def key(name: str, arguments: Sequence[Input]) -> bytes:
    """A digest of the call, what is accepted and the date system. Pickling, unlike ==, tells TRUE from 1."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # no memo, so equal values give equal bytes whether or not they are one object
    pickler.dump((name, arguments, slips.accepted(), serials.epoch().year))
    return hashlib.blake2b(stream.getbuffer(), digest_size=20).digest()


def get(call_key: bytes) -> Entry | None:
    with _lock:
        return _results.get(call_key)


def put(call_key: bytes, entry: Entry) -> None:
    with _lock:
        _results[call_key] = entry


def get_work(work_key: bytes) -> Work | None:
    with _lock:
        return _work.get(work_key)


def put_work(work_key: bytes, work: Work) -> None:
    with _lock:
        _work[work_key] = work


def clear() -> None:
    with _lock:
        _work.clear()
        _results.clear()
