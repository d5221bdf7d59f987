"""A flat book's profit and loss when all spots, volatilities and correlations move at once."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from xlpricer import history
from xlpricer.numerics import correlation
from xlpricer.pricing.book import run_book
from xlpricer.risk.flat.book import Book
from xlpricer.risk.scenarios import Revaluation, Scenario, Shift, combinations_of, run_scenarios
from xlpricer.runtime import limits, workers
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.warnings import warn

_SHORT_BOOK_SECONDS = 3.0  # too short to share among the cores, which then take whole scenarios


@workers.one_connection()
def trade_scenarios(
    book: Book,
    spot_shifts: ArrayLike = 0.0,
    vol_shifts: ArrayLike = 0.0,
    corr_shifts: ArrayLike = 0.0,
    *,
    tolerance: float | None = None,
    names: Sequence[str] = (),
) -> list[Scenario]:
    """The book priced anew under every combination of shifts. The spot shift changes fastest.

    A spot shift is a share of each spot. The others are added to every volatility and every pair's correlation.
    `names` are what messages call the positions, which are otherwise numbered.
    """
    shifts, market = combinations_of(spot_shifts, vol_shifts, corr_shifts), book.market
    book.check_time(times=len(shifts) + 1)
    names = names or [f"position {number}" for number in range(1, len(book.positions) + 1)]
    correlations = {shift: _shifted_correlation(market.corr, shift) for shift in {each.corr for each in shifts}}

    def total(moved: Book) -> tuple[float, dict[int, str]]:
        """With each position's warning."""
        values, given = [], {}
        for at, valuation in enumerate(moved.value(tolerance=tolerance)):
            if isinstance(valuation, InputError):
                raise type(valuation)("trades", f"{names[at]}, {valuation}")
            values.append(valuation.value)
            if valuation.result.warning:
                given[at] = valuation.result.warning
        return math.fsum(values), given

    def valued(shift: Shift) -> tuple[Revaluation, dict[int, str]]:
        corr, corr_note = correlations[shift.corr]
        vols = np.clip(market.vols + shift.vol, 0.0, limits.MAX_VOLATILITY)
        vol_note = "a volatility is held at its limit" if np.any(vols != market.vols + shift.vol) else ""
        moved = market.replace(spots=market.spots * (1 + shift.spot), vols=vols, corr=corr)
        value, given = total(book.under(moved, shift.vol))
        return Revaluation(value, [note for note in (vol_note, corr_note) if note]), given

    (base, warned), ready = total(book), {}
    if (seconds := book.seconds()) < _SHORT_BOOK_SECONDS:
        moving = list(filter(any, shifts))
        outcomes = run_book(valued, moving, [seconds] * len(moving), allowed_each=limits.max_seconds())
        ready = dict(zip(moving, outcomes, strict=True))

    def revalue(shift: Shift) -> Revaluation:
        if isinstance(outcome := ready.get(shift) or valued(shift), InputError):
            raise outcome
        warned.update(outcome[1] | warned)
        return outcome[0]

    rows = run_scenarios(shifts, base, revalue)
    if warned:
        first = min(warned)
        warn(f"trades: {len(warned):,} have a warning in some scenario. For {names[first]}: {warned[first]}")
    return rows


def _shifted_correlation(corr: Array, shift: float) -> tuple[Array, str]:
    if not shift:
        return corr, ""
    asked = corr + shift * (1 - np.eye(len(corr)))
    valid = np.clip(asked, -1.0, 1.0)
    try:
        valid = correlation.matrix(valid, len(corr))
    except InputError:
        valid = history.nearest_correlation(valid).matrix
    moved = np.abs(valid - asked).max()
    return (
        valid,
        f"correlations are up to {moved:.3f} from the shift, to stay valid" if moved > correlation.ENTRY_SLACK else "",
    )
