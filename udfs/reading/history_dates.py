"""Telling a history's dates, and a column that only counts rows, from its prices.

Excel hands dates over as plain numbers, so a column of numbers is judged by its header and by whether it steps as a
calendar does. One that could be either is refused.
"""

import re
from collections.abc import Sequence
from datetime import date
from enum import Enum, auto
from functools import partial

import numpy as np

from udfs.reading import history_cells, text
from udfs.reading.history_cells import Kind, is_gap, kind
from udfs.reading.history_table import Table
from udfs.values import Cell
from xlpricer import InputError
from xlpricer.arrays import Array

_DATE_HEADER = re.compile(
    r"(?<![a-z])(?:date|day|time|period|month|week|year|datum|fecha|dato|as ?of)s?(?![a-z])|stamp|date$"
)
_COUNTER_HEADER = re.compile(r"#|no?\.?|nr\.?|i|t|id|idx|index|obs\.?|observation|row ?(?:names?|number)?|unnamed: ?0")
_LIKELY_DAYS = 18_264, 73_050  # 1950 to 2099: where a number may be a date though no header says so
_ALL_DAYS = 367, 2_958_465
_UNIX_EPOCH = 25_569
_SURE = 8  # rows. So many prices do not step like a calendar by chance
_SURE_UNSORTED = 30
_CALENDAR_STEPS = ((1, 5), (6, 8), (13, 16), (27, 34), (88, 95), (180, 186), (362, 369))


class Role(Enum):
    PRICES = auto()
    DATES = auto()
    COUNTER = auto()
    DOUBTFUL_COUNTER = auto()
    TEXT = auto()


def written_role(column: Sequence[Cell]) -> Role | None:
    """DATES or TEXT if most of a sample of the cells are that, and None for numbers."""
    kinds = [kind(cell) for cell in (*column[:3], *column[:: max(len(column) // 9, 1)]) if type(cell) is not float]
    if not kinds:
        return None
    if Kind.DATE in kinds and (kinds.count(Kind.DATE) > 2 or float not in set(map(type, column)) or len(column) < 3):
        return Role.DATES
    if kinds.count(Kind.NAME) > 2 and Kind.NUMBER not in kinds and float not in set(map(type, column)):
        return Role.TEXT
    return None


def is_dated(table: Table, column: int) -> bool:
    """Whether a column that is not all numbers is meant as dates, so that its odd cells are read or refused as such."""
    cells = table.columns[column]
    if _DATE_HEADER.search(table.headers[column].lower()) and column == 0:
        return True
    serials = np.array([cell for cell in cells if isinstance(cell, float)])
    return len(serials) >= _SURE and _serials(serials, known=False) is not None and _is_calendar(serials)


def numeric_role(table: Table, column: int, values: Array, leftmost: bool) -> Role:
    """What a column of numbers holds. Only the `leftmost` may count rows, or be dates on little evidence."""
    values, header = values[~np.isnan(values)], table.headers[column].lower()
    says_date = _DATE_HEADER.search(header) is not None
    if len(values) < 2 or not (leftmost or says_date or (values[:_SURE] % 1 == 0).all()):
        return Role.PRICES
    days = _serials(values, says_date)
    if days is not None and (_is_calendar(days) or (says_date and (leftmost or _is_monotone(days)))):
        if says_date or len(days) >= _SURE or (leftmost and not header):
            return Role.DATES
        if leftmost:
            raise unclear(table, column, "dates")
    if not leftmost:
        return Role.PRICES
    if _is_monotone(values):
        steps, whole = np.abs(np.diff(values)), (values % 1 == 0).all()
        says_count = says_date or _COUNTER_HEADER.fullmatch(header) is not None
        counts = whole and np.median(steps) == 1
        if (counts and says_count) or (whole and not header and values.min() in (0, 1)):
            return Role.COUNTER
        if counts and (len(values) >= _SURE or values.min() == 0):
            return Role.DOUBTFUL_COUNTER
        if days is not None and not header and (whole or len(values) >= _SURE):
            raise unclear(table, column, "dates")
    elif days is not None and not header and len(days) >= _SURE and _is_monotone(days, strictly=False):
        raise unclear(table, column, "dates")
    return Role.PRICES


def read_dates(table: Table, column: int, order: str | None) -> Array:
    """The column as serials, with NaN for a gap. `order` is "dmy" or "mdy" where the user has said which."""
    cells, fault = table.columns[column], partial(table.fault, column)
    written = {}
    if not set(map(type, cells)) <= {float, int, type(None)}:
        written = {index: cell for index, cell in enumerate(cells) if isinstance(cell, date | str) and not is_gap(cell)}
    readings = {
        index: (cell, cell) if isinstance(cell, date) else history_cells.date_readings(cell)
        for index, cell in written.items()
    }
    for index in [index for index, both in readings.items() if not any(both)]:
        if kind(cells[index]) is not Kind.NUMBER:
            raise fault(index, f'is "{str(cells[index])[:40]}", which is not a date. Write it like 2026-06-30.')
        del readings[index]
    serials = history_cells.numbers([None if index in readings else cell for index, cell in enumerate(cells)], fault)
    plain = ~np.isnan(serials)
    if plain.any():
        days = _serials(serials[plain], known=True)
        if days is None:
            index = int(np.nanargmax(np.abs(serials - np.nanmedian(serials))))
            raise fault(index, f"is {serials[index]:.15g}, which is not a date. Write it like 2026-06-30.")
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


def _day_or_month_first(
    table: Table, column: int, readings: dict[int, tuple[date | None, date | None]], order: str | None
) -> int:
    """Which of each text's two readings holds for the whole column."""
    sides = (0, 1) if order is None else (int(order == "mdy"),)
    misfits = {side: next((index for index, both in readings.items() if not both[side]), None) for side in sides}
    possible = [side for side, misfit in misfits.items() if misfit is None]
    if not possible:
        index = max(misfit for misfit in misfits.values() if misfit is not None)
        problem = f'is "{table.columns[column][index]}", which has its day and month the other way round.'
        raise table.fault(column, index, f"{problem} Write all the dates alike, and check any date_order=.")
    doubt = next((index for index, both in readings.items() if both[0] != both[1]), None)
    if len(possible) == 2 and doubt is not None:
        first, second = readings[doubt]
        raise table.fault(
            column,
            doubt,
            f'is "{table.columns[column][doubt]}", which is ambiguous: {first} if the day comes first, {second} if '
            "the month does. Add date_order=dmy or date_order=mdy to options.",
        )
    return possible[0]


def _serials(values: Array, known: bool) -> Array | None:
    """Numbers as date serials, whether they are serials, 20260630, Unix times or, if `known` to be dates, years."""
    low, high = values.min(), values.max()
    if known and low >= 1800 and high <= 2200:
        return np.floor((values - 1900) * 365.25) + 2
    if low >= 19_000_101 and high <= 21_991_231:
        days = [history_cells.date_readings(f"{value:.15g}")[0] for value in values.tolist()]
        return np.array([text.serial(day) for day in days if day]) if all(days) else None
    for ticks_a_day in (86_400, 86_400_000):
        if low >= 3650 * ticks_a_day and high <= 47_000 * ticks_a_day:
            return values / ticks_a_day + _UNIX_EPOCH
    first, last = _ALL_DAYS if known else _LIKELY_DAYS
    return values if first <= low and high <= last else None


def _is_monotone(values: Array, strictly: bool = True) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all() if strictly else (steps >= 0).all() or (steps <= 0).all())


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


def unclear(table: Table, column: int, other: str) -> InputError:
    cure = f"dates={column + 1} if it is dates" if other == "dates" else "columns= to leave it out"
    return InputError(
        table.cells.name,
        f"{table.describe(column)} could be prices or {other}. In options, give {cure}, or dates=none if it is prices.",
    )
