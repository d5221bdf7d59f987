"""Counting working days. formualizer passes over a holiday that is written as text."""

import re

import numpy as np

from udfs.hosts.embedded.builtin.signature import Function
from udfs.hosts.embedded.values import Array, Scalar, failed, to_number
from udfs.serials import epoch

_LAST = 2_958_465  # 31 December 9999


def _calendar(weekend: Scalar, holidays: Array | None) -> np.busdaycalendar:
    """A weekend is seven digits from Monday, with 1 for a day off, or one of Excel's numbers for them."""
    if isinstance(weekend, str):
        if not re.fullmatch("[01]{7}", weekend) or "0" not in weekend:
            raise failed("#VALUE!", f'"{weekend[:20]}" is not a weekend. Write it as "0000011", from Monday.')
        off = {day for day, digit in enumerate(weekend) if digit == "1"}
    elif 1 <= (number := int(1 if weekend is None else to_number(weekend))) <= 7:
        off = {(number + 4) % 7, (number + 5) % 7}
    elif 11 <= number <= 17:
        off = {(number - 5) % 7}
    else:
        raise ValueError
    serials = [to_number(cell) for row in holidays or () for cell in row if cell not in (None, "")]
    return np.busdaycalendar([day not in off for day in range(7)], np.array([*map(_day, serials)], "M8[D]"))


def _count(start: float, end: float, weekend: Scalar = None, holidays: Array | None = None) -> float:
    first, last = sorted((start, end))
    count = np.busday_count(_day(first), _day(last) + 1, busdaycal=_calendar(weekend, holidays))
    return float(count if int(start) <= int(end) else -count)


def _offset(start: float, days: float, weekend: Scalar = None, holidays: Array | None = None) -> float:
    calendar = _calendar(weekend, holidays)
    if not int(days):
        return int(start)
    if abs(days) > 3e6:
        raise ValueError
    day = np.busday_offset(_day(start), int(days), "preceding" if days > 0 else "following", busdaycal=calendar)
    serial = float((day - _day(0)).astype(int))
    return serial if 0 <= serial <= _LAST else np.nan


def _day(serial: float) -> np.datetime64:
    """Counted so that every serial, a blank's 0 too, has the weekday that Excel gives it."""
    if not 0 <= serial <= _LAST:
        raise ValueError
    return np.datetime64(epoch(), "D") + int(serial)


FUNCTIONS = {
    "NETWORKDAYS": Function("nn|r", lambda start, end, holidays=None: _count(start, end, None, holidays)),
    "WORKDAY": Function("nn|r", lambda start, days, holidays=None: _offset(start, days, None, holidays)),
    "NETWORKDAYS.INTL": Function("nn|vr", _count),
    "WORKDAY.INTL": Function("nn|vr", _offset),
}
