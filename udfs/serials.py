"""Dates as spreadsheets count them: in days since 30 December 1899 or, in some workbooks, since 1 January 1904."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime, timedelta
from typing import Protocol, TypeVar

_USUAL_EPOCH, _EPOCH_OF_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_epoch = ContextVar("epoch", default=_USUAL_EPOCH)


class _Cached(Protocol):
    def cache_clear(self) -> None: ...


Cached = TypeVar("Cached", bound=_Cached)
_dated_caches: list[_Cached] = []


def epoch() -> datetime:
    return _epoch.get()


def is_from_1904() -> bool:
    return epoch() == _EPOCH_OF_1904


def serial(day: date) -> float:
    moment = day.replace(tzinfo=None) if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    return (moment - epoch()) / timedelta(days=1)


def from_serial(days: float) -> date:
    return (epoch() + timedelta(days=days)).date()


def holds_dates(cached: Cached) -> Cached:
    """Marks an `lru_cache` whose answers are true in one date system only."""
    _dated_caches.append(cached)
    return cached


@contextmanager
def date_system(from_1904: bool) -> Iterator[None]:
    """Inside the block, serials are read and returned in that date system, also those within a text."""
    if from_1904 == is_from_1904():
        yield
        return
    _forget_dates()
    token = _epoch.set(_EPOCH_OF_1904 if from_1904 else _USUAL_EPOCH)
    try:
        yield
    finally:
        _epoch.reset(token)
        _forget_dates()


def _forget_dates() -> None:
    for cached in _dated_caches:
        cached.cache_clear()
