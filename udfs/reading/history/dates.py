"""Telling a history's dates, and a column that only counts rows, from its prices.

Excel hands dates over as plain numbers, so a column of numbers is judged by its header and by whether it steps as a
calendar does. One that could be either is refused.
"""

import re
from datetime import date
from enum import Enum, auto
from functools import partial

import numpy as np

from udfs.reading import spelling, text
from udfs.reading.history import figures
from udfs.reading.history.extent import Extent
from udfs.reading.history.figures import LIKELY_DAYS, Kind, is_gap, kind, says_date
from udfs.reading.table.header import heading
from xlpricer import InputError
from xlpricer.runtime.arrays import Array

_COUNTER_HEADER = re.compile(r"#|no?\.?|nr\.?|i|t|id|idx|index|obs\.?|observation|row ?(?:names?|number)?|unnamed: ?0")
_IDENTIFIERS = ("ticker", "symbol", "permno", "cusip", "isin")  # which may be numbers
_ALL_DAYS = 367, 2_958_465
_UNIX_EPOCH = date(1970, 1, 1)
_CURE = "Write it like 2026-06-30, or say which column holds the dates with dates= in options."
_SURE = 8  # rows. So many prices do not step like a calendar by chance
_SURE_UNSORTED = 30
_CALENDAR_STEPS = ((1, 5), (6, 8), (13, 16), (27, 34), (88, 95), (180, 186), (362, 369))


class Role(Enum):
    PRICES = auto()
    DATES = auto()
    COUNTER = auto()
    DOUBTFUL_COUNTER = auto()
    TEXT = auto()


def written_role(table: Extent, column: int) -> Role | None:
    """DATES or TEXT for a column that is written so, judged by a sample of its cells, and None for numbers."""
    cells = list(table.others[column].values())
    kinds = [kind(cell) for cell in (*cells[:3], *cells[:: max(len(cells) // 9, 1)])]
    floats = np.isfinite(table.floats[column]).sum()
    if kinds.count(Kind.DATE) > 2 and len(cells) > floats:
        return Role.DATES
    if heading(table.headers[column]).key in _IDENTIFIERS and len(table.others) > 2:
        return Role.TEXT
    if not floats and set(kinds) == {Kind.NAME} and len(cells) < table.floats.shape[1] / 2:
        return Role.TEXT  # a flag or a remark on a few rows
    if floats or kinds.count(Kind.NAME) <= 2 or Kind.NUMBER in kinds:
        return None
    # Changing text with digits may be dates in a spelling that is not known, and to drop those would lose the order.
    changes = len(set(cells)) > len(cells) / 2 and any(re.search("[0-9]", str(cell)) for cell in cells[:3])
    return Role.DATES if changes else Role.TEXT


def is_dated(table: Extent, column: int) -> bool:
    """Whether a column that is not all numbers is meant as dates, so that its odd cells are read or refused as such."""
    serials = table.floats[column][np.isfinite(table.floats[column])]
    if says_date(table.headers[column]) or _is_mostly_calendar(serials):
        return True
    only_dates = all(kind(cell) in (Kind.DATE, Kind.GAP) for cell in table.others[column].values())
    return only_dates and column == 0 and bool((serials >= LIKELY_DAYS[0]).all())


def numeric_role(table: Extent, column: int, values: Array, leftmost: bool) -> Role:
    """What a column of numbers holds. Only the `leftmost` may count rows, or be dates on little evidence."""
    values, header = values[~np.isnan(values)], table.headers[column].lower()
    if len(values) < 2:
        return Role.DATES if len(values) and says_date(header) else Role.PRICES
    if says_date(header):
        return Role.COUNTER if _counts(values) and values.min() < _ALL_DAYS[0] else Role.DATES
    if _is_mostly_calendar(values):
        return Role.DATES
    if not leftmost:
        return Role.PRICES
    if is_counter(header, values):
        return Role.COUNTER
    days, counts, whole = _serials(values, known=False), _counts(values), not (values % 1).any()
    if days is not None and _is_calendar(days):
        if not header:
            return Role.DATES
        raise unclear(table, column, "dates")
    if counts and (len(values) >= _SURE or values.min() == 0):
        return Role.DOUBTFUL_COUNTER
    if days is not None and not header and _is_monotone(days, len(days) < _SURE) and (whole or len(days) >= _SURE):
        raise unclear(table, column, "dates")
    return Role.PRICES


def is_counter(header: str, values: Array) -> bool:
    """Whether a first column plainly numbers the rows: by its header, or with none, by running from 0 or 1."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or (values % 1).any() or not _is_monotone(values):
        return False
    return _counts(values) and bool(_COUNTER_HEADER.fullmatch(header.lower())) if header else values.min() in (0, 1)


def read_dates(table: Extent, column: int, order: str | None) -> Array:
    """The column as serials, with NaN for a gap. `order` is "dmy" or "mdy" where the user has said which."""
    cells, fault = table.others[column], partial(table.fault, column)
    written = {index: cell for index, cell in cells.items() if isinstance(cell, date | str) and not is_gap(cell)}
    readings = {
        index: (cell, cell) if isinstance(cell, date) else figures.date_readings(cell)
        for index, cell in written.items()
    }
    for index in [index for index, both in readings.items() if not any(both)]:
        if kind(cells[index]) is not Kind.NUMBER:
            raise fault(index, f'is "{str(cells[index])[:40]}", which is not a date. {_CURE}')
        del readings[index]
    rest = {index: cell for index, cell in cells.items() if index not in readings}
    serials = figures.numbers(table.floats[column], rest, fault)
    plain = ~np.isnan(serials)
    if plain.any():
        days = _serials(serials[plain], known=True)
        if days is None:
            index = int(np.nanargmax(np.abs(serials - np.nanmedian(serials))))
            raise fault(index, f"is {serials[index]:.15g}, which is not a date. {_CURE}")
        serials[plain] = days
    side = _day_or_month_first(table, column, readings, order)
    serials[list(readings)] = [text.serial(day) for both in readings.values() if (day := both[side])]
    converted = plain.any() or any(isinstance(cell, date) for cell in written.values())
    by_order = any(first != second for first, second in readings.values())
    if converted and by_order and not _is_monotone(serials[~np.isnan(serials)], strictly=False):
        raise InputError(
            table.cells.name,
            f"{table.describe(column)} holds some dates as text and some as dates, out of order, so the spreadsheet "
            "has probably swapped days and months. Import the dates again, as text or with their order stated.",
        )
    return serials


def _day_or_month_first(table: Extent, column: int, readings: dict[int, spelling.Readings], order: str | None) -> int:
    """Which of each text's two readings holds for the whole column."""
    cells = table.others[column]
    sides = (0, 1) if order is None else (int(order == "mdy"),)
    misfits = {side: next((index for index, both in readings.items() if not both[side]), None) for side in sides}
    possible = [side for side, misfit in misfits.items() if misfit is None]
    if order is None:
        possible = spelling.day_orders({str(cells[index]): both for index, both in readings.items()})
    if not possible:
        index = max(misfit for misfit in misfits.values() if misfit is not None)
        problem = f'is "{cells[index]}", which has its day and month the other way round.'
        raise table.fault(column, index, f"{problem} Write all the dates alike, and check any date_order=.")
    if len(possible) == 2:
        doubt = next(index for index, both in readings.items() if both[0] != both[1])
        first, second = readings[doubt]
        raise table.fault(
            column,
            doubt,
            f'is "{cells[doubt]}", which is ambiguous: {first} if the day comes first, {second} if '
            "the month does. Add date_order=dmy or date_order=mdy to options.",
        )
    return possible[0]


def _serials(values: Array, known: bool) -> Array | None:
    """Numbers as date serials, whether they are serials, 20260630, Unix times or, if `known` to be dates, years."""
    low, high = values.min(), values.max()
    if known and low >= 1800 and high <= 2200:
        return np.floor((values - 1900) * 365.25) + text.serial(date(1900, 1, 1))
    if low >= 19_000_101 and high <= 21_991_231:
        days = [figures.date_readings(f"{value:.15g}")[0] for value in values.tolist()]
        return np.array([text.serial(day) for day in days if day]) if all(days) else None
    for ticks_a_day in (86_400, 86_400_000):
        if low >= 3650 * ticks_a_day and high <= 47_000 * ticks_a_day:
            return values / ticks_a_day + text.serial(_UNIX_EPOCH)
    first, last = _ALL_DAYS if known else LIKELY_DAYS
    return values if first <= low and high <= last else None


def _is_monotone(values: Array, strictly: bool = True) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all() if strictly else (steps >= 0).all() or (steps <= 0).all())


def _counts(values: Array) -> bool:
    return _is_monotone(values) and not (values % 1).any() and np.median(np.abs(np.diff(values))) == 1


def _is_mostly_calendar(values: Array) -> bool:
    """Whether there is a calendar beyond doubt, but for a few mistyped cells."""
    if len(values) < _SURE or np.median(values[:: max(len(values) // 9, 1)]) < LIKELY_DAYS[0]:
        return False
    usual = values[np.abs(values / np.median(values) - 1) < 0.7]
    days = _serials(usual, known=False) if len(usual) >= max(_SURE, 0.9 * len(values)) else None
    return days is not None and _is_calendar(days)


def _is_calendar(days: Array) -> bool:
    """Whether the days, all at one time of day, step by business days, weeks, months, quarters or years."""
    distinct = np.unique(days)
    if np.ptp(days % 1) > 1e-6 or len(distinct) < 2:
        return False
    steps = np.round(np.diff(distinct))
    if not any(np.mean((low <= steps) & (steps <= high)) >= 0.8 for low, high in _CALENDAR_STEPS):
        return False
    if np.median(steps) <= 5 and len(distinct) >= _SURE_UNSORTED and np.mean(distinct % 7 < 2) < 0.02:
        return True  # no weekends, which settles it even if the rows are shuffled or repeated
    if np.median(steps) <= 5 and len(distinct) >= _SURE and np.mean(steps == 1) < 0.5:
        return False
    in_order = _is_monotone(days, strictly=False) or len(distinct) >= _SURE_UNSORTED
    return in_order and len(distinct) >= min(0.9 * len(days), len(days) - 1)


def unclear(table: Extent, column: int, other: str) -> InputError:
    cure = f"dates={column + 1} if it is dates" if other == "dates" else "columns= to leave it out"
    return InputError(
        table.cells.name,
        f"{table.describe(column)} could be prices or {other}. In options, give {cure}, or dates=none if it is prices.",
    )
