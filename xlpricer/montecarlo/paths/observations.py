"""What a claim observes of one price along a path: its fixings and their means, its extremes, a barrier's touch.

An observer's `back` is its adjoint. It adds to the `Slopes` of the paths, and returns the derivatives by the logs of
the forwards that it read, whose changes along each move are its `forward_changes`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.dates import value_dates
from xlpricer.deals.claim import Barrier, Claim
from xlpricer.market.asset import Asset
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths.continuous import Bridges, nudged
from xlpricer.montecarlo.paths.generator import Generator, Paths, Slopes
from xlpricer.montecarlo.paths.grid import joined, rows_of
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

_SAME_LOG = 1e-12  # what is lost from a log to a price and back
_NUDGE = 1e-8  # of a log price, for a slope
_SURE = 1 - 1e-12  # a chance that no move changes

# Of what is watched at some entries, as one row, and of the entries' numbers.
OfEntries = Callable[[Bridges | Array, NDArray[np.intp]], Array]


class Price(NamedTuple):
    """An asset's price, times an exchange rate if it is composite. `powers` are of the drivers."""

    assets: tuple[Asset, ...]
    powers: Array

    def forwards(self, times: Array, deliveries: Array | None = None) -> Array:
        """For fixings at `times`, each for its own spot date unless `deliveries` are given."""
        asset, *rates = self.assets
        forwards = asset.fixing_forward(times) if deliveries is None else asset.forward(deliveries)
        return np.asarray(math.prod((rate.fixing_forward(times) for rate in rates), start=forwards), np.float64)

    def changes(self, tangents: Tangents, times: Array, deliveries: Array | None = None) -> Array:
        """Of the logs of those forwards."""
        own = [deliveries, *[None] * len(self.assets[1:])]
        return np.asarray(sum(map(partial(_log_changes, tangents), self.assets, repeat(times), own)))


def _log_changes(tangents: Tangents, asset: Asset, times: Array, deliveries: Array | None = None) -> Array:
    return tangents.log_forward(asset.name, asset.clock.deliveries(times) if deliveries is None else deliveries)


class Fixings:
    """The price of each date, or its average."""

    def __init__(self, claim: Claim, column: int, price: Price, times: Array) -> None:
        self._column, self._powers, self._known = column, price.powers, np.zeros(len(claim.times))
        if claim.averaging is None:
            moments, self._ends = claim.times, np.arange(1, len(claim.times) + 1, dtype=np.int64)
            self._weights = price.forwards(moments, claim.deliveries).copy()
        else:
            moments, counts = joined(claim.averaging.times), np.array([len(own) for own in claim.averaging.times])
            self._ends, totals = np.cumsum(counts, dtype=np.int64), counts.astype(np.float64)
            if claim.averaging.past_count:
                totals[0] += claim.averaging.past_count
                self._known[0] = claim.averaging.past_sum[column] / totals[0]
            self._weights = price.forwards(moments) / np.repeat(totals, counts)
        self._rows = rows_of(times, moments)
        self.forward_changes = partial(
            price.changes, times=moments, deliveries=None if claim.averaging else claim.deliveries
        )

    def fill(self, paths: Paths, observed: Array) -> None:
        from xlpricer.montecarlo.paths.kernels import sums

        sums(paths.logs(self._powers), self._rows, self._weights, self._ends, self._known, observed, self._column)

    def back(self, paths: Paths, observed: Array, by_observed: Array, slopes: Slopes) -> Array:
        from xlpricer.montecarlo.paths.kernels import sums_back

        logs, by = paths.logs(self._powers), np.ascontiguousarray(by_observed[:, self._column])
        by_forwards = sums_back(logs, self._rows, self._weights, self._ends, by, by_logs := np.zeros_like(logs))
        slopes.add_logs(self._powers, by_logs)
        return np.asarray(by_forwards)


class Struck:
    """A price on the strike date."""

    def __init__(self, price: Price, time: float, times: Array) -> None:
        self._powers, self._row = price.powers, int(rows_of(times, np.array([time]))[0])
        self._forward = math.log(price.forwards(np.array([time]))[0])

    def logs(self, paths: Paths) -> Array:
        return np.asarray(paths.logs(self._powers)[self._row] + self._forward)


class Strikes:
    """What a strike date sets: the initial prices of the assets `read`, and the strike. They are the last columns."""

    def __init__(self, claim: Claim, prices: Sequence[Price], read: Sequence[int], times: Array) -> None:
        assert claim.reset is not None
        self._reset, self._strikes, self._read = claim.reset, claim.strikes, list(read)
        self._prices = [Struck(price, claim.reset.time, times) for price in prices]

    def fill(self, paths: Paths, observed: Array) -> None:
        initial = np.exp([price.logs(paths) for price in self._prices])
        observed[:, -1 - len(self._read) : -1] = initial[self._read]
        observed[:, -1] = self._reset.strikes(self._strikes, initial)


class _Shifts:
    """How far the logs of a barrier's levels have moved on each path, if a strike date sets them."""

    def __init__(self, barrier: Barrier, price: Price, times: Array) -> None:
        self._spot, self._struck = barrier.set_from, Struck(price, barrier.set_at, times) if barrier.set_at else None

    def on(self, paths: Paths) -> Array | float:
        return self._struck.logs(paths) - math.log(self._spot) if self._struck else 0.0


class _Watch:
    """A price at the `listed` times or else over each step from `start` to `end`. Each is an entry of some date."""

    def __init__(
        self, price: Price, dates: Array, listed: Array | None, start: float, times: Array, end: float = math.inf
    ) -> None:
        self._price, self._powers, self.is_continuous = price, price.powers, listed is None
        if listed is None:
            first, last = rows_of(times, np.array([start, min(end, dates[-1])]))
            self._rows = np.arange(first + 1, last + 1)
            self._times = times[first : last + 1]
            self._opening, self._closing = self._lines(lambda asset, at: np.log(asset.fixing_forward(at)))[..., None]
            self.moments = (times[self._rows] + times[self._rows - 1]) / 2
            self._span = int(first), int(max(last, first))
        else:
            self.moments = listed[listed <= dates[-1] + SAME_TIME]
            self._rows, self._closing = rows_of(times, self.moments), np.log(price.forwards(self.moments))[:, None]
        self.ends: NDArray[np.int64] = np.searchsorted(self._rows, rows_of(times, dates), "right").astype(np.int64)
        self.entries = len(self._rows)

    def logs(self, paths: Paths) -> Array:
        return paths.logs(self._powers)[self._rows] + self._closing

    def bridges(self, paths: Paths) -> Bridges:
        logs, (first, last) = paths.logs(self._powers), self._span
        starts, ends = logs[first:last] + self._opening, logs[first + 1 : last + 1] + self._closing
        return Bridges(starts, ends, paths.watched(self._powers), first, last)

    def forward_changes(self, tangents: Tangents) -> Array:
        if not self.entries:
            return np.empty((tangents.count, 0))
        if self.is_continuous:
            return np.hstack(list(self._lines(partial(_log_changes, tangents))))
        return self._price.changes(tangents, self.moments)

    def _lines(self, log_forwards: Callable[[Asset, Array], Array]) -> Array:
        return np.asarray(sum(_growth_lines(asset, self._times, log_forwards) for asset in self._price.assets))

    def _back(self, paths: Paths, function: OfEntries, by: Array, slopes: Slopes) -> Array:
        """From the derivatives `by` a function of each entry alone. Its slopes are differences, where they count.

        A price that is watched continuously must be a driver or its inverse.
        """
        entries, columns = by.nonzero()
        by, rows, by_logs = by[entries, columns], self._rows[entries], np.zeros(paths.evolved.logs.shape[1:])
        if not self.is_continuous:
            logs = paths.logs(self._powers)[rows, columns] + self._closing[entries, 0]
            low, high = (function(logs[None] + nudge, entries)[0] for nudge in (0.0, _NUDGE))
            np.add.at(by_logs, (rows, columns), by := by * (high - low) / _NUDGE)
            slopes.add_logs(self._powers, by_logs)
            return np.asarray(np.bincount(entries, by, self.entries), np.float64)
        logs, steps, (driver,) = paths.logs(self._powers), rows - 1, self._powers.nonzero()[0]
        starts, ends = logs[steps, columns] + self._opening[entries, 0], logs[rows, columns] + self._closing[entries, 0]
        watched = paths.watched(self._powers).at(steps, columns, paths.count)
        by_starts, by_ends, by_stds, by_skews, by_draws = by * nudged(
            lambda own: function(own, entries), starts, ends, watched
        )
        by_logs[steps, columns] = by_starts
        by_logs[rows, columns] += by_ends
        slopes.add_logs(self._powers, by_logs)
        slopes.evolved.stds[driver, steps, columns] += by_stds
        assert slopes.evolved.skews is not None
        slopes.evolved.skews[driver, steps, columns] += self._powers[driver] * by_skews
        if len(drawn := paths.generator.drawn) > 1:
            slopes.draws[steps, drawn.index(tuple(self._powers)), columns] += by_draws
        return np.hstack([np.bincount(entries, each, self.entries) for each in (by_starts, by_ends)])

    def running(self, paths: Paths, side: float) -> Array:
        from xlpricer.montecarlo.paths.running_kernel import running

        (first, last), (stds, skews, draws, _) = self._span, paths.watched(self._powers)
        assert draws is not None
        shape = len(draws), paths.count
        steps = [
            np.require(np.asarray(each) if np.shape(each) == shape else np.full(shape, each), requirements=["C", "W"])[
                first:last
            ]
            for each in (stds, 0.0 if skews is None else skews, draws)
        ]
        logs = np.require(paths.logs(self._powers)[first : last + 1], requirements=["C", "W"])
        return running(logs, self._opening.ravel(), self._closing.ravel(), steps[0], steps[1], steps[2], side)


def _growth_lines(asset: Asset, times: Array, log_forwards: Callable[[Asset, Array], Array]) -> Array:
    """The log of the forward at the start and the end of each step, on the line that is nearest to it in between."""
    if len(times) < 2:
        return np.empty((2, 0))
    # From just inside each step, since a dividend makes the forward jump at its end.
    inside = np.minimum(10 * SAME_TIME, np.diff(times) / 4)
    opening, closing = log_forwards(asset, times[:-1] + inside), log_forwards(asset, times[1:] - inside)
    early, late = ((closing - opening) * lead for lead in value_dates.leads(asset.clock, times))
    return np.array([opening + 4 * early - 2 * late, closing + 4 * late - 2 * early])


class Extremes(_Watch):
    """LOW and HIGH of one asset. `columns` say where each side, -1 or 1, goes among the observations."""

    def __init__(self, claim: Claim, asset: int, price: Price, columns: dict[float, int], times: Array) -> None:
        super().__init__(price, claim.times, claim.monitor, claim.start, times)
        self._asset, self._columns, self._known = asset, columns, {}
        for side, past in ((-1.0, claim.past_lows), (1.0, claim.past_highs)):
            self._known[side] = np.full(len(claim.times), -side * math.inf)
            if len(past) and 0 < past[asset] < math.inf:
                self._known[side][0] = math.log(past[asset])
        self._unwatched = np.diff(self.ends, prepend=0) == 0

    def fill(self, paths: Paths, observed: Array) -> None:
        from xlpricer.montecarlo.paths.kernels import extremes

        watched = self.bridges(paths) if self.is_continuous else self.logs(paths)
        for side, column in self._columns.items():
            logs = _furthest(side, watched)
            if paths.evolved.tape:
                paths.shared[self, side] = logs
            extremes(logs, self.ends, side, self._known[side], observed, column)
            # A period in which the price was never watched has only its own fixing.
            empty = self._unwatched & np.isinf(self._known[side])
            observed[empty, column] = observed[empty, self._asset]

    def back(self, paths: Paths, observed: Array, by_observed: Array, slopes: Slopes) -> Array:
        dates, by_forwards = np.repeat(np.arange(len(self.ends)), np.diff(self.ends, prepend=0)), []
        for side, column in self._columns.items():
            empty, levels = self._unwatched & np.isinf(self._known[side]), observed[:, column]
            by_observed[empty, self._asset] += by_observed[empty, column]
            is_extreme = side * paths.shared[self, side][: len(dates)] >= (side * np.log(levels) - _SAME_LOG)[dates]
            by = is_extreme * (by_observed[:, column] * levels)[dates]
            by_forwards.append(self._back(paths, lambda own, _, side=side: _furthest(side, own), by, slopes))  # type: ignore[misc]
        return np.asarray(sum(by_forwards))


def _furthest(side: float, watched: Bridges | Array) -> Array:
    """Each entry's highest log price, or its lowest."""
    return watched.extremes(side) if isinstance(watched, Bridges) else watched


class Touches(_Watch):
    """A barrier. A continuous one weights each path by its chance of survival, unless its touches are `drawn`.

    Where they are looks at the price, a `width` smooths each: to each side, by so many standard deviations of the move
    since the last.
    """

    def __init__(
        self, barrier: Barrier, dates: Array, price: Price, generator: Generator, drawn: bool, width: float | None
    ) -> None:
        super().__init__(price, dates, barrier.times, barrier.start, generator.grid.times, barrier.end)
        self._barrier, self._ramps, self._shifts = barrier, None, _Shifts(barrier, price, generator.grid.times)
        self.jumps = drawn or not self.is_continuous
        if self.jumps and width:
            drivers, looks = generator.drivers, generator.grid.times[np.append(0, self._rows)]
            stds = price.powers[:, None] * np.sqrt(np.maximum(np.diff(drivers.variances(looks)), 0.0))
            variances = (stds * (drivers.correlation @ stds)).sum(axis=0)
            self._ramps = 2 * width * np.sqrt(np.maximum(variances, 1e-24))[:, None]

    def survival(self, paths: Paths, weights: Array) -> tuple[Array, Array]:
        """By date and path: the chance of no touch so far, and of the first since the date before times `weights`."""
        from xlpricer.montecarlo.paths.kernels import survivors

        alive, touches = np.empty((2, len(self.ends), paths.count))
        barrier, watched = self._barrier, self.bridges(paths) if self.is_continuous else self.logs(paths)
        shifts = self._shifts.on(paths)
        neither = self._chances(watched, shifts, barrier.lower, barrier.upper, self._ramps)
        survivors(neither, self.ends, weights, alive, touches)
        if paths.evolved.tape:
            paths.shared[self] = neither
        if barrier.rebate_side:
            reached = np.cumprod(np.pad(neither[:-1], ((1, 0), (0, 0)), constant_values=1.0), axis=0)
            paid = weights[:, None] * reached * self._paying_touches(watched, shifts)
            totals = np.cumsum(np.pad(paid, ((1, 0), (0, 0))), axis=0)
            touches = np.diff(totals[self.ends], axis=0, prepend=0.0)
        return alive, touches

    def back(
        self, paths: Paths, weights: Array, by_alive: Array, by_touches: Array, slopes: Slopes
    ) -> tuple[Array, Array]:
        """By the logs of the forwards, and of the `weights`. Its levels must be fixed, and pay the same rebate."""
        from xlpricer.montecarlo.paths.kernels import survivors_back

        def chances(watched: Bridges | Array, entries: NDArray[np.intp]) -> Array:
            ramps = None if self._ramps is None else self._ramps[entries].T
            return self._chances(watched, 0.0, self._barrier.lower, self._barrier.upper, ramps)

        neither = paths.shared[self]
        by_weights = survivors_back(neither, self.ends, weights, by_alive, by_touches, by := np.empty_like(neither))
        return self._back(paths, chances, np.where((neither > 0) & (neither < _SURE), by, 0.0), slopes), by_weights

    def _paying_touches(self, watched: Bridges | Array, shifts: Array | float) -> Array:
        """Each entry's own chance that the side which pays the rebate is touched, and first."""
        lower, upper, side = self._barrier.lower, self._barrier.upper, self._barrier.rebate_side
        if isinstance(watched, Bridges):
            own, other = (upper, lower)[::side]
            return watched.first_touch(own, other, shifts)
        return 1 - self._chances(
            watched, shifts, lower if side < 0 else 0.0, upper if side > 0 else math.inf, self._ramps
        )

    def _chances(
        self, watched: Bridges | Array, shifts: Array | float, lower: float, upper: float, ramps: Array | None
    ) -> Array:
        if isinstance(watched, Bridges) and not self.jumps:
            return watched.no_touch(lower, upper, shifts)
        margins = [
            side * (math.log(level) + shifts - _furthest(side, watched))
            for side, level in ((-1.0, lower), (1.0, upper))
            if 0 < level < math.inf
        ]
        margin = np.minimum(*margins) if len(margins) > 1 else margins[0]
        return (margin > 0).astype(np.float64) if ramps is None else np.clip(0.5 + margin / ramps, 0.0, 1.0)


class SharedTouches:
    """A continuous barrier that is touched or not, by running extremes that serve all barriers on its price."""

    jumps = True

    def __init__(self, barrier: Barrier, dates: Array, price: Price, times: Array) -> None:
        self._watch = _Watch(price, times[-1:], None, barrier.start, times)
        first = int(rows_of(times, np.array([barrier.start]))[0])
        self._key = price.assets, first
        self._steps = np.maximum(rows_of(times, np.minimum(dates, barrier.end)) - first, 0)
        self._shifts, self._rebate_side = _Shifts(barrier, price, times), barrier.rebate_side
        levels = (-1.0, barrier.lower), (1.0, barrier.upper)
        self._levels = [(side, side * math.log(level)) for side, level in levels if 0 < level < math.inf]
        self.ends, self.entries = np.arange(1, len(dates) + 1), len(dates)

    def survival(self, paths: Paths, weights: Array) -> tuple[Array, Array]:
        """As for `Touches`, with one of the `weights` for each date."""
        alive, shifts = np.ones((self.entries, paths.count)), self._shifts.on(paths)
        for side, level in self._levels:
            alive *= self._running(paths, side)[self._steps] < level + side * shifts
        touches = -weights[:, None] * np.diff(alive, axis=0, prepend=1.0)
        if self._rebate_side:
            below, above = ((self._running(paths, s) < level + s * shifts).sum(axis=0) for s, level in self._levels)
            touches *= self._rebate_side * (below - above) > 0  # the side that lasted fewer steps came first
        return alive, touches

    def _running(self, paths: Paths, side: float) -> Array:
        """The most of `side` times the log price, after no step, one step, and so on."""
        if (key := (*self._key, side)) not in paths.shared:
            paths.shared[key] = self._watch.running(paths, side)
        return paths.shared[key]
