"""The inner loops of a sketch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.deals.claim import Counted
from xlpricer.deals.linear_pieces import CASH, SIDE, STRIKE, UNITS
from xlpricer.numerics.special import clip, exp
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

_GAIN, _GAIN_IN_BASE = float(Counted.GAIN), float(Counted.GAIN_IN_BASE)
_SHARP = 1e-100  # a blur that is none


class Rows(NamedTuple):
    """A sparse matrix. Row r has the entries from `starts`[r] to before `starts`[r + 1]."""

    starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: Array


class Dates(NamedTuple):
    """Each date of each claim in turn. `prices` and `rates` are mixes of one level or more.

    It pays its linear `pieces`, and those of its `gains` while a target lasts. A barrier is touched where a level is
    outside the values that `floors` and `ceilings` have for it. The columns of `terms` are those of `Terms`.
    """

    prices: Rows
    rates: Rows
    floors: Rows
    ceilings: Rows
    pieces: Array
    gains: Array
    terms: Array


class Terms(NamedTuple):
    """One date's. Rebates are for each unit of notional.

    The target is 0 if there is none, and the gain that reaches it is paid `in_part`, `in_full` or not at all. Where
    fixings are interpolated it is unsure if they reach it, so the deal ends by degrees, over a `blur` of the gains.
    """

    is_first: float
    notional: float
    has_barrier: float = 0.0
    knocks_in: float = 0.0
    touch_rebate: float = 0.0
    no_touch_rebate: float = 0.0
    target: float = 0.0
    counted: float = 0.0
    weight: float = 1.0
    in_part: float = 0.0
    in_full: float = 0.0
    blur: float = 0.0


_IS_FIRST, _NOTIONAL, _HAS_BARRIER, _KNOCKS_IN, _TOUCH_REBATE, _NO_TOUCH_REBATE = range(6)
_TARGET, _COUNTED, _WEIGHT, _IN_PART, _IN_FULL, _BLUR = range(6, 12)


@kernel
def levels(logs: Array, powers: Array, places: NDArray[np.int64]) -> Array:
    """Each row is a product of the drivers over its forward, at one of the places among the times."""
    paths = logs.shape[2]
    out = np.empty((len(places), paths))
    for row in range(len(places)):
        level = out[row]
        for path in range(paths):
            level[path] = 0.0
        for driver in range(len(logs)):
            power, own = powers[row, driver], logs[driver, places[row]]
            for path in range(paths if power else 0):
                level[path] += power * own[path]
        for path in range(paths):
            level[path] = exp(level[path])
    return out


@kernel
def _mix(rows: Rows, row: int, levels: Array, out: Array) -> None:
    """Most rows have one entry or two, and take one pass."""
    start, end = rows.starts[row], rows.starts[row + 1]
    first, last = levels[rows.columns[start]], levels[rows.columns[end - 1]]
    on_first, on_last = rows.values[start], rows.values[end - 1] if end - start > 1 else 0.0
    for path in range(len(out)):
        out[path] = on_first * first[path] + on_last * last[path]
    for entry in range(start + 1, end - 1):
        level, weight = levels[rows.columns[entry]], rows.values[entry]
        for path in range(len(out)):
            out[path] += weight * level[path]


@kernel
def _paid(pieces: Array, prices: Array, out: Array) -> None:
    for path in range(len(out)):
        out[path] = 0.0
    for piece in pieces:
        strike, side, cash, units = piece[STRIKE], piece[SIDE], piece[CASH], piece[UNITS]
        for path in range(len(out) if side else 0):
            out[path] += cash + units * prices[path] if side * (prices[path] - strike) >= 0 else 0.0


@kernel
def _add_gains(terms: Array, prices: Array, gains: Array, left: Array, running: Array, cash: Array) -> None:
    """Up to what is `left` of the target. Only the share of the deal that is still `running` pays."""
    counted, weight, in_part, in_full = terms[_COUNTED], terms[_WEIGHT], terms[_IN_PART], terms[_IN_FULL]
    if counted == _GAIN:
        worth, slope = in_part / weight if weight else 0.0, 1 / max(terms[_BLUR], _SHARP)
        for path in range(len(cash)):
            gain, room, share = gains[path], left[path], running[path]
            goes_on = clip(0.5 + slope * (room - weight * gain), 0.0, share) if gain > 0 else share
            cash[path] = share * cash[path] + goes_on * gain + (share - goes_on) * (in_full * gain + worth * room)
            left[path], running[path] = room - weight * gain, goes_on
        return
    for path in range(len(cash)):
        gain, room = gains[path], left[path]
        used = weight * (gain / prices[path] if counted == _GAIN_IN_BASE else 1.0 if gain > 0 else 0.0)
        paid = gain if used < room else gain * (in_full + in_part * room / used)
        cash[path], left[path] = cash[path] + paid if room > 0 else 0.0, room - used


@kernel
def _watch(dates: Dates, date: int, levels: Array, alive: Array, cash: Array) -> None:
    """The barrier's part in a date's cash, for each unit of notional."""
    terms = dates.terms[date]
    knocks_in, at_touch, untouched = terms[_KNOCKS_IN], terms[_TOUCH_REBATE], terms[_NO_TOUCH_REBATE]
    was_alive = alive.copy()
    for look in range(dates.floors.starts[date], dates.floors.starts[date + 1]):
        level, low, high = levels[dates.floors.columns[look]], dates.floors.values[look], dates.ceilings.values[look]
        for path in range(len(cash)):
            alive[path] = alive[path] if (level[path] > low) & (level[path] < high) else 0.0
    for path in range(len(cash)):
        rebate = at_touch * (was_alive[path] - alive[path]) + untouched * alive[path]
        cash[path] = cash[path] * abs(knocks_in - alive[path]) + rebate


@kernel
def add_payments(dates: Dates, levels: Array, shares: Rows, totals: Array) -> None:
    """`shares` has a row for each date, and a column for each of the `totals`."""
    paths = levels.shape[1]
    work, state = np.empty((4, paths)), np.empty((3, paths))
    prices, rates, cash, gains = work[0], work[1], work[2], work[3]
    left, running, alive = state[0], state[1], state[2]
    for date in range(len(dates.terms)):
        terms = dates.terms[date]
        for path in range(paths if terms[_IS_FIRST] else 0):
            left[path], running[path], alive[path] = terms[_TARGET], 1.0, 1.0
        _mix(dates.prices, date, levels, prices)
        _paid(dates.pieces[date], prices, cash)
        if terms[_TARGET]:
            _paid(dates.gains[date], prices, gains)
            _add_gains(terms, prices, gains, left, running, cash)
        if terms[_HAS_BARRIER]:
            _watch(dates, date, levels, alive, cash)
        _mix(dates.rates, date, levels, rates)
        for entry in range(shares.starts[date], shares.starts[date + 1]):
            total, amount = totals[shares.columns[entry]], shares.values[entry] * terms[_NOTIONAL]
            for path in range(paths):
                total[path] += amount * rates[path] * cash[path]
