"""Excel's five day-count bases, and the coupon period around a settlement date."""

from calendar import isleap, monthrange
from datetime import date
from typing import NamedTuple

from udfs import serials

US_30_360, ACTUAL_ACTUAL, ACTUAL_360, ACTUAL_365, EUROPEAN_30_360 = range(5)


def day_of(serial: float) -> date:
    if serial < (0 if serials.is_from_1904() else 61):  # Excel's calendar has a 29 February 1900
        raise ValueError
    return serials.from_serial(int(serial))


def serial_of(day: date) -> float:
    return serials.serial(day)


def basis_of(number: float | None) -> int:
    if not 0 <= (number or 0) < 5:
        raise ValueError
    return int(number or 0)


def days(start: date, end: date, basis: int) -> int:
    if basis == EUROPEAN_30_360:
        first, last = min(start.day, 30), min(end.day, 30)
    elif basis == US_30_360:
        ends_february = [day.month == 2 and _ends_month(day) for day in (start, end)]
        first = 30 if ends_february[0] else min(start.day, 30)
        last = 30 if all(ends_february) or (end.day == 31 and start.day >= 30) else end.day
    else:
        return (end - start).days
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


def days_a_year(start: date, end: date, basis: int) -> float:
    """Actual/actual is Excel's own: 365 or 366 within a year, and past that the mean of the years touched."""
    if basis != ACTUAL_ACTUAL:
        return 365.0 if basis == ACTUAL_365 else 360.0
    years = range(start.year, end.year + 1)
    if len(years) == 1 or (end.year - 1, end.month, end.day) > (start.year, start.month, start.day):
        return 365 + sum(map(isleap, years)) / len(years)
    return 365.0 + any(isleap(year) and start <= date(year, 2, 29) <= end for year in years)


def year_fraction(start: date, end: date, basis: int) -> float:
    return days(start, end, basis) / days_a_year(start, end, basis)


class Period(NamedTuple):
    """The coupon period in which `settlement` falls. `coupons` counts those still to come."""

    settlement: date
    start: date
    end: date
    coupons: int
    frequency: int
    basis: int

    @property
    def length(self) -> float:
        if self.basis == ACTUAL_ACTUAL:
            return (self.end - self.start).days
        return days_a_year(self.start, self.end, self.basis) / self.frequency

    @property
    def days_past(self) -> int:
        return days(self.start, self.settlement, self.basis)

    @property
    def days_left(self) -> float:
        if self.basis == US_30_360:
            return self.length - self.days_past
        return days(self.settlement, self.end, self.basis)

    @property
    def accrued(self) -> float:
        """As a share of the period."""
        return self.days_past / self.length


def period_around(day: date, anchor: date, frequency: float, basis: float | None) -> Period:
    """Coupons fall on `anchor` and at whole periods from it, on months' last days if it is one."""
    if int(frequency) not in (1, 2, 4):
        raise ValueError
    months = 12 // int(frequency)
    count = (12 * (anchor.year - day.year) + anchor.month - day.month) // months
    while _shifted(anchor, -count * months) > day:
        count += 1
    start, end = _shifted(anchor, -count * months), _shifted(anchor, (1 - count) * months)
    return Period(day, start, end, count, int(frequency), basis_of(basis))


def _shifted(anchor: date, months: int) -> date:
    year, month = divmod(12 * anchor.year + anchor.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    return date(year, month + 1, last if _ends_month(anchor) else min(anchor.day, last))


def _ends_month(day: date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]
