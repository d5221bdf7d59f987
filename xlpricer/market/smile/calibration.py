"""From an asset's expiries to a surface that allows no arbitrage, or else to a refusal.

Every quote is matched where a smooth surface can do that. Otherwise the smiles at fault pass near their quotes.
"""

import math
from collections.abc import Collection, Iterator
from itertools import accumulate

import numpy as np

from xlpricer.market.deltas import ATM
from xlpricer.market.pillars import Pillar, mending
from xlpricer.market.quotes import MENDABLE, rows_of, spelt
from xlpricer.market.smile import arbitrage, bands, ends, points, repair, slices
from xlpricer.market.smile.bands import Band
from xlpricer.market.smile.points import Point, Smile
from xlpricer.market.smile.repair import Effort, Hold, Repair
from xlpricer.market.smile.slices import Slice
from xlpricer.market.smile.spans import is_clear, reach
from xlpricer.market.smile.surface import SmileSurface
from xlpricer.market.surface import FlatSurface, Surface
from xlpricer.runtime import parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

_LATER = 4.0  # an added expiry is so many times as far off as the last
_MOST_ADDED = 4
_VISIBLE = 1e-4  # as a share of the volatility
_LONG = 3.0  # years
_ROUGH = 1e-3  # the precision of a repair whose offsets are still moving
_MOST_MATCHED = 100  # strikes at one expiry
_MOST_BENT = 30
_ROUNDING = 1e-4  # in volatility: a quote that is moved no further is as good as matched


class QuotedSurface(SmileSurface):
    """A surface that knows the quotes behind each of its expiries. Any expiry after those was added to it.

    `loose` are the places of the smiles that pass near their quotes, and not through them.
    """

    def __init__(
        self,
        smiles: list[Smile],
        holds: dict[int, Hold],
        loose: Collection[int],
        times: list[float],
        smoothest: list[Slice],
        bent: Repair | None,
    ) -> None:
        self.smiles, self.holds, self.loose, self.smoothest, self.repair = smiles, holds, loose, smoothest, bent
        pieces = bent.slices if bent else smoothest
        variances = (at_the_money(smile, pieces[at], at in loose) for at, smile in enumerate(smiles))
        flat = FlatSurface(times[: len(smiles)], list(accumulate(variances, max)))
        first = smiles[0] if ends.is_by_delta(smiles[0]) else None
        last = smiles[-1] if ends.is_by_delta(smiles[-1]) and len(times) == len(smiles) else None
        super().__init__(times, pieces, flat, first, last)

    def remarks(self) -> Iterator[str]:
        """Where the surface departs from its plain rules."""
        bent = [
            spelt(smile.pillar.tenor)
            for at, (smile, piece) in enumerate(zip(self.smiles, self.slices, strict=False))
            if at not in self.loose and piece is not smile.slice and piece.distance(smile.slice) > _VISIBLE
        ]
        if bent:
            yield (
                f"The smoothest smile at {', '.join(bent)} would come too near an arbitrage, so it is bent between and "
                "beyond its quotes. They are all matched."
            )
        if self.loose and not self.warnings:
            tenors = ", ".join(spelt(self.smiles[at].pillar.tenor) for at in sorted(self.loose))
            yield f"The smile at {tenors} is the smoothest that keeps to the bids and asks, or to the quotes' rounding."
        last = self.smiles[-1].pillar
        if all(quote.tenor is None for smile in self.smiles for quote in smile.pillar.quotes):
            yield f"The smile has no tenor, so it is set at the usual tenors from 1W to {spelt(last.tenor)}."
        reached = self.fades_from if len(self.times) == len(self.smiles) else last.time
        if reached < min(_LONG, 2 * last.time):
            yield f"The {spelt(last.tenor)} smile is too steep to go on past {reached:.3g} years, and then fades."


def fit(pillars: list[Pillar], near: Surface | None, effort: Effort | None = None) -> QuotedSurface:
    """`near` is a surface of quotes close to these. It is fitted in the same way, so that risks are smooth."""
    old = near if isinstance(near, QuotedSurface) and len(near.smiles) == len(pillars) else None
    known = {smile.pillar: smile for smile in old.smiles} if old else {}
    if old and all(pillar in known for pillar in pillars):
        return old
    with parallel.serial_blas():
        smiles, effort = [known.get(pillar) or points.smile(pillar) for pillar in pillars], effort or Effort()
        if old and old.loose:
            return _mended(smiles, old.loose, old, effort)
        if loose := _too_uneven(smiles):
            return _mended(smiles, loose, None, effort)
        try:
            return _matched(smiles, old, effort)
        except LimitError:
            raise
        except InputError as refusal:
            if any(smile.misses_strangles for smile in smiles):
                raise
            try:
                return _mended(smiles, _near_arbitrage(smiles), None, effort)
            except InputError:
                raise refusal from None


def _too_uneven(smiles: list[Smile]) -> set[int]:
    """The places of the smiles with many quotes, if it is plain that they should not all be matched."""
    counts = [len(smile.points) for smile in smiles]
    dense = {at for at, count in enumerate(counts) if count > bands.SPARSE}
    if not dense or max(counts) > _MOST_MATCHED:
        return dense
    if all(_are_clear([smile.slice for smile in smiles])):
        return set()
    return dense if max(counts) > _MOST_BENT or any(map(bands.is_noisy, smiles)) else set()


def _near_arbitrage(smiles: list[Smile]) -> set[int]:
    """The places of the smiles at either end of a span that is not clear."""
    clear = _are_clear([smile.slice for smile in smiles])
    return {end for at, passes in enumerate(clear) if not passes for end in (max(at - 1, 0), at)}


def _matched(smiles: list[Smile], old: QuotedSurface | None, effort: Effort) -> QuotedSurface:
    """Through every quote."""
    plain = [smile.slice for smile in smiles]
    if missing := next((smile for smile in smiles if smile.misses_strangles), None):
        try:
            return _with_strangles(smiles, old, effort)
        except LimitError:
            raise
        except InputError:
            raise points.unmatched(missing.pillar) from None
    if smiles[0].pillar.is_broker and not (all(_are_clear(plain)) and reach(plain[-1]) >= 1):
        return _with_strangles(smiles, old, effort)
    return _joined(smiles, plain, {}, {}, old.repair if old else None, repair.PRECISION, effort)


def _mended(smiles: list[Smile], loose: Collection[int], old: QuotedSurface | None, effort: Effort) -> QuotedSurface:
    """With the `loose` smiles inside their bids and asks, or as near to their quotes as an arbitrage may be mended."""
    plain: list[Slice] = []
    kept: dict[int, Band] = {}
    for at, smile in enumerate(smiles):
        if at not in loose:
            plain.append(smile.slice)
            continue
        if not old and (three := bands.butterfly_beyond_mending(smile)):
            raise _arbitrage([(smile.pillar, three[place]) for place in (1, 0, 2)])
        piece, kept[at] = bands.smoothed(smile)
        plain.append(bands.above(smile, plain[-1]) if at else piece)
    surface = _joined(smiles, plain, {}, kept, old.repair if old else None, repair.PRECISION, effort)
    misses = {at: bands.worst_miss(smiles[at], surface.slices[at]) for at in sorted(loose)}
    worst = max(misses.values(), key=lambda miss: miss.size)
    if worst.size > MENDABLE * (2 if old else 1):  # a bump must not tip over what was only just mended
        raise _beyond_mending(worst)
    if moved := [smiles[at].pillar.tenor for at, miss in misses.items() if miss.size > _ROUNDING]:
        surface.warnings = (mending(moved, worst.point.quote, worst.size),)
    return surface


def _joined(
    smiles: list[Smile],
    smoothest: list[Slice],
    holds: dict[int, Hold],
    kept: dict[int, Band],
    near: Repair | None,
    precision: float,
    effort: Effort,
) -> QuotedSurface:
    times = [smile.pillar.time for smile in smiles]
    is_inside = all(np.abs(band.misses(smoothest[at])).max() <= 1 for at, band in kept.items())
    for _ in range(_MOST_ADDED):
        bent = None
        if holds or not is_inside or not all(_are_clear(smoothest)):
            if not kept:
                _refuse_arbitrage(smiles)
            try:
                bent = repair.repair(smoothest, holds, kept, near, precision, effort)
            except repair.TooTightError as error:
                raise _too_tight(smiles[min(error.pillar, len(smiles) - 1)], error.k) from None
        last = bent.slices[-1] if bent else smoothest[-1]
        if reach(last) >= 1:
            return QuotedSurface(smiles, holds, kept.keys(), times, smoothest, bent)
        # This smile is so close to an arbitrage that it cannot go on as it is. It fades to a flatter one.
        times.append(_LATER * times[-1])
        smoothest = [*smoothest, slices.through((0.0,), (_LATER * last.at(0.0)[0],))]
    raise _too_tight(smiles[-1], 0.0)


def _are_clear(smoothest: list[Slice]) -> Iterator[bool]:
    return map(is_clear, smoothest[:1] + smoothest, smoothest)


def at_the_money(smile: Smile, piece: Slice, is_loose: bool) -> float:
    """The total variance."""
    if (vol := smile.pillar.value("vol")) is None:
        return piece.at(0.0)[0]
    return piece.at(smile.pillar.strike(ATM, vol))[0] if is_loose else vol * vol * smile.pillar.time


def _with_strangles(smiles: list[Smile], old: QuotedSurface | None, effort: Effort) -> QuotedSurface:
    """Bend the smiles and keep the broker's strangles: to first order by a hold, whose offsets take up the rest."""
    holds = {}
    for at, smile in enumerate(smiles):
        if smile.butterflies:
            offsets = -points.strangle_errors(smile.pillar, smile.slice) * smile.misses_strangles
            if old and at in old.holds and len(old.holds[at].offsets) == len(offsets):
                offsets = old.holds[at].offsets
            holds[at] = Hold(*points.strangle_weights(smile.pillar, smile.slice), offsets)
    bent, precision = (old.repair, _ROUGH**3) if old and old.repair else (None, _ROUGH)
    jacobians = {at: np.eye(len(hold.offsets)) for at, hold in holds.items()}
    last: dict[int, tuple[Array, Array]] = {}
    for rounds in range(40):
        surface = _joined(smiles, [smile.slice for smile in smiles], dict(holds), {}, bent, precision, effort)
        errors = {at: points.strangle_errors(smiles[at].pillar, surface.slices[at]) for at in holds}
        sizes = {at: float(np.abs(error).max()) for at, error in errors.items()}
        worst, bent = max(sizes.values(), default=0.0), surface.repair
        if precision == repair.PRECISION and worst < (1e-11 if rounds < 20 else 1e-8):
            return surface
        precision = repair.PRECISION if worst < 1e-9 else min(0.01 * worst, _ROUGH)
        for at, error in errors.items():
            if at in last and sizes[at] > max(0.1 * worst, 1e-10):  # Broyden's update
                step, before = last[at]
                guess = jacobians[at] + np.outer(error - before - jacobians[at] @ step, step) / (step @ step)
                jacobians[at] = guess if np.abs(guess - np.eye(len(step))).max() < 0.7 else jacobians[at]
            if sizes[at] > 1e-12:
                last[at] = np.asarray(np.linalg.lstsq(jacobians[at], -error, rcond=None)[0], dtype=float), error
                holds[at] = holds[at]._replace(offsets=holds[at].offsets + last[at][0])
    raise points.unmatched(smiles[max(sizes, key=sizes.__getitem__)].pillar)


def _refuse_arbitrage(smiles: list[Smile]) -> None:
    found = arbitrage.find(
        [smile.slice.spline.k for smile in smiles], [smile.slice.spline.variances for smile in smiles]
    )
    if found:
        raise _arbitrage([(smiles[at].pillar, smiles[at].points[place]) for at, place in (found.dear, *found.cheaper)])


def _arbitrage(involved: list[tuple[Pillar, Point]]) -> InputError:
    """The first option is the dear one."""
    dear, *cheaper = (f"{spelt(pillar.tenor)} {point.name} at {point.vol:.2%}" for pillar, point in involved)
    rows = rows_of(point.quote for _, point in involved)
    against = f"{'a mix' if len(cheaper) > 1 else 'a holding'} of {' and '.join(cheaper)}"
    return InputError(
        "market",
        f"{rows} allow{'' if rows.startswith('rows') else 's'} an arbitrage: the {involved[0][1].quote.asset} option "
        f"{dear} costs more than {against} that always pays as much. "
        "Check these quotes and their units, or leave out the stale one.",
    )


def _too_tight(smile: Smile, k: float) -> InputError:
    nearest = min(smile.points, key=lambda point: math.fabs(point.k - k))
    return InputError(
        "market",
        f"row {nearest.quote.row}, {smile.pillar.name}: near {nearest.name}, the quotes are at the very edge of an "
        "arbitrage, with one another or with the expiry before, so that no smooth density fits them. "
        "Check them, or leave out the stale one.",
    )


def _beyond_mending(miss: bands.Miss) -> InputError:
    where = "outside its bid and ask" if miss.point.half_spread else "from it"
    return miss.point.quote.fault(
        f"allows an arbitrage with the quotes around it: the nearest smile that allows none passes "
        f"{miss.size * 100:.2f} of a point {where}, and {MENDABLE * 100:g} is the most that is mended. "
        "Check these quotes, or leave out the stale one."
    )
