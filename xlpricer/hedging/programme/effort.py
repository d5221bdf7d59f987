"""As many paths as make the figures of some series good to 0.2% of the total's unhedged sd.

Where the ledger has sketches, many paths of the cheapest give its figures, and far fewer measure the gap from each
sketch to the next finer one, and from the finest to the ledger: multilevel Monte Carlo (Giles, 2008).
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from xlpricer.hedging.programme.ledger import Series, Source, seconds
from xlpricer.hedging.programme.sampling import REPLICATES, Sampler
from xlpricer.hedging.programme.statistics import Estimate, Reader, estimated, statistics_of
from xlpricer.hedging.programme.sums import View
from xlpricer.numerics.ties import first_largest
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.runtime.warnings import warn
from xlpricer.tolerance import is_too_rough

TOLERANCE = 0.002
_MOST_NUMBERS = 2**24  # that one level keeps at once
_FEWEST_PATHS, _FEWEST_FOR_ROWS = 2**12, 2**16
_MARGIN = 1.1  # on the paths that seem to be needed
_MOST_GROWTH = 4  # of a level's paths in one round
_LEAST_GAIN = 0.99  # of the variance, for a round to be worth its time
_IF_ENOUGH = 2.0  # times the usual time is allowed, if that will meet the tolerance
_BEST_RATE = 0.75  # the power of the time by which an error could at best fall
_SETTLED = 0.7  # of the tolerance: a row that is this good takes no more paths
_LEAST_ROOM = 0.5  # of the tolerance, left for a figure's own error, however far the figure is adjusted
_MORE_PATHS = "Allow more time with max_seconds=, use longer periods, or take what a number of paths= gives."
_MOVED = "A row's mean was moved so that the rows add up to the total. Try another seed=, or a number of paths=."
_AT_A_JUMP = "The worst case falls between winning and losing a tender. Change confidence= a little."


class _Level:
    """Paths that grow in number. `values` are [source, open row, replicate, path]."""

    def __init__(self, sampler: Sampler, views: dict[Source, View], rows: int, steered: bool) -> None:
        self._sampler, self._views, self._steered = sampler, views, steered
        self.open = list(range(rows))
        self._readings: dict[int, list[Array]] | None = None
        self.values, self.weights = np.empty((len(views), rows, REPLICATES, 0)), np.empty((REPLICATES, 0))

    @property
    def paths(self) -> int:
        return self.weights.size

    def seconds(self, paths: int) -> float:
        leader, *others = self._views
        rows, drawn = len(self.open), paths // self._sampler.copies(*self._views)
        return seconds(leader, rows, paths) + sum(seconds(source, rows, drawn) for source in others)

    def fits(self, paths: int) -> bool:
        return paths * (len(self._views) * len(self.open) + 1) <= _MOST_NUMBERS

    def fitting(self, paths: int) -> int:
        while paths > _FEWEST_PATHS and not self.fits(paths):
            paths //= 2
        return paths

    def grow(self, paths: int) -> None:
        if more := range(self.weights.shape[1], paths // REPLICATES):
            values, weights = self._sampler.simulate(self._views, self.open, more, self._steered)
            values = values.reshape(len(self._views), len(self.open), *weights.shape)
            self.values = np.concatenate([self.values, values], axis=3) if self.paths else values
            self.weights, self._readings = np.hstack([self.weights, weights]), None

    def keep(self, rows: list[int]) -> None:
        if rows != self.open:
            self.values, self.open = self.values[:, np.isin(self.open, rows)], rows

    def read(self, reader: Reader) -> dict[int, list[Array]]:
        """Each open row's readings, for each source."""
        if self._readings is None:
            found = parallel.ordered_map(
                lambda sources: [reader(values, self.weights) for values in sources],
                self.values.swapaxes(0, 1),
            )
            self._readings = dict(zip(self.open, found, strict=True))
        return self._readings

    def sample(self, source: int, row: int) -> tuple[Array, Array]:
        return self.values[source, row].reshape(-1), self.weights.reshape(-1) / self.weights.sum()


class _Row(NamedTuple):
    """The `estimate` is the sum of a part from each level. They end early where the next sketch does not help."""

    estimate: Estimate
    parts: list[Estimate]


class Outcome:
    """The `estimates` of the `rows` of a series. The figures are the `Statistics`, unless there is another `reader`.

    `sd` is that of the unhedged total. Without it the rows are totals, and the last is that one. Only the rows that
    are `judged` need meet the tolerance, in their `errors` and once `adjusted`. Paths are `steered` to the totals'
    lower tails.
    """

    def __init__(
        self,
        sampler: Sampler,
        series: Series,
        rows: int,
        sd: float | None = None,
        reader: Reader | None = None,
        steered: bool = True,
        judged: list[int] | None = None,
        tolerance: float = TOLERANCE,
        errors: Callable[[Estimate], Array] = attrgetter("errors"),
        adjusted: Callable[[list[Estimate]], list[Estimate]] = list,
    ) -> None:
        self._errors, self._adjusted = errors, adjusted
        ledger, sources, self._sd, self.warning = sampler.ledger, sampler.sources, sd, ""
        self._reader = reader or partial(statistics_of, confidence=ledger.assumptions.confidence)
        odds = (max(flow.probability, 1 - flow.probability) for flow in ledger.flows if flow.probability < 1)
        self._is_at_a_jump = not reader and any(math.isclose(each, ledger.assumptions.confidence) for each in odds)
        views = [(source, series(source)) for source in sources]
        self._levels = [_Level(sampler, dict(views[at : at + 2]), rows, steered) for at in range(len(views))]
        self._rows: dict[int, _Row] = {}
        counts = sampler.first_paths
        if ledger.assumptions.paths:
            ledger.check_work(rows + 1, counts[0])
            self._simulate(counts)
            return
        if sd is not None and len(sources) == 1:  # a small row is still wanted to about 1% of its own sd
            counts = [_FEWEST_FOR_ROWS]
        self._simulate([level.fitting(count) for level, count in zip(self._levels, counts, strict=True)])
        self._refine(list(range(rows)) if judged is None else judged, tolerance)

    @property
    def estimates(self) -> list[Estimate]:
        return self._adjusted([row.estimate for row in self._rows.values()])

    @property
    def paths(self) -> int:
        """The ledger's own."""
        return self._levels[0].paths

    def warned(self) -> "Outcome":
        if self.warning:
            warn(f"paths: {self.warning}")
        return self

    def sample(self, row: int) -> tuple[Array, Array]:
        """A total's values, and weights that sum to 1. A sketch's are negative on the paths that measure a gap."""
        *gaps, last = self._levels[: len(self._rows[row].parts)]
        parts = [last.sample(0, row)]
        for level in gaps:
            values, weights = level.sample(1, row)
            parts += level.sample(0, row), (values, -weights)
        values, weights = map(np.concatenate, zip(*parts, strict=True))
        return values, weights

    def _simulate(self, counts: list[int]) -> None:
        for level, count in zip(self._levels, counts, strict=True):
            level.grow(count)
        found = [level.read(self._reader) for level in self._levels]
        self._rows |= {row: _best([own[row] for own in found], self._errors) for row in self._levels[0].open}

    def _refine(self, judged: list[int], tolerance: float) -> None:
        """Paths are added until they will do, or no more can be afforded."""
        unsettled, moved = judged, set[int]()  # more paths would not help a row whose error is mostly its move
        while sd := self._scale():
            estimates, allowed = self.estimates, tolerance * sd
            found = {row: self._errors(estimates[row]) for row in judged}
            missing = {row: error for row in judged if (error := float(found[row].max())) > allowed}
            if not missing:
                return
            if self._sd is not None:
                unsettled = [row for row in unsettled if found[row].max() > _SETTLED * allowed]
                for level in self._levels:
                    level.keep(unsettled)
            if not (helped := [row for row in missing if row in unsettled and row not in moved]):
                self._miss(max(missing.values()), sd, tolerance, _MOVED)
                return
            worst = max(helped, key=missing.__getitem__)
            error, errors = missing[worst], [part.errors[found[worst].argmax()] for part in self._rows[worst].parts]
            own = math.hypot(*errors)
            if own < (aim := _aim(own, error, allowed)):
                moved.add(worst)
                continue
            spent = sum(level.seconds(level.paths) for level in self._levels)
            budget = limits.tuning_seconds() * costs.PROGRAMME_PATIENCE
            if spent * (error / allowed) ** 2 <= _IF_ENOUGH * budget:
                budget = min(_IF_ENOUGH * budget, limits.max_seconds())
            counts = self._next_counts(errors, aim, budget)
            if counts is None or is_too_rough(sd, error * min(spent / budget, 1.0) ** _BEST_RATE, allowed):
                largest = max(missing, key=missing.__getitem__)
                self._miss(missing[largest], sd, tolerance, _MORE_PATHS if largest in helped else _MOVED)
                return
            self._simulate(counts)
            moved.clear()

    def _miss(self, error: float, sd: float, tolerance: float, cure: str) -> None:
        reached = f"good to {error / sd:.2%} of the unhedged sd, and not to {tolerance:.1%}"
        self.warning = f"the statistics are {reached}. {_AT_A_JUMP if self._is_at_a_jump else cure}"
        if is_too_rough(sd, error, tolerance * sd) and not self._is_at_a_jump:
            raise LimitError("paths", self.warning)

    def _scale(self) -> float:
        """The unhedged sd or, if nothing but the deals is at risk, theirs."""
        if self._sd is not None:
            return self._sd
        sds = [each.statistics.sd for each in self.estimates]
        return sds[-1] or max(sds)

    def _next_counts(self, errors: list[float], allowed: float, budget: float) -> list[int] | None:
        """One step at a time, the level whose variance falls the most for its cost grows. None if none can."""
        levels, first = self._levels, [level.paths for level in self._levels]
        counts = first.copy()

        def gain(at: int) -> float:
            level, count, more = levels[at], counts[at], _next_count(counts[at])
            cost = level.seconds(more - count)
            is_affordable = cost + sum(map(_Level.seconds, levels, counts)) <= budget and level.fits(more)
            if not is_affordable or more > _MOST_GROWTH * first[at]:
                return 0.0
            return errors[at] ** 2 * first[at] * (1 / count - 1 / more) / cost

        def variance() -> float:
            return sum(error**2 * first[at] / counts[at] for at, error in enumerate(errors))

        while _MARGIN * variance() > allowed**2:
            gains = np.array([gain(at) for at in range(len(errors))])
            if not gains.any():
                break
            best = first_largest(gains)
            counts[best] = _next_count(counts[best])
            if counts[best] == _MOST_GROWTH * first[best]:  # by then the errors are better known
                break
        return counts if variance() < _LEAST_GAIN * sum(error**2 for error in errors) else None


def _aim(own: float, adjusted: float, allowed: float) -> float:
    """For a figure's `own` error. Once that will do, it makes room for an adjustment, which paths may not lessen."""
    if own > allowed:
        return allowed
    return math.sqrt(max(allowed**2 - (adjusted**2 - own**2), (_LEAST_ROOM * allowed) ** 2))


def _best(levels: list[list[Array]], errors: Callable[[Estimate], Array]) -> _Row:
    """From each level's readings of a row: the first source's alone, or its gap from the next plus that one's."""
    alone = estimated(levels[0][0])
    if len(levels) > 1:
        gap, rest = estimated(*levels[0]), _best(levels[1:], errors)
        if errors(both := gap.plus(rest.estimate)).max() < errors(alone).max():
            return _Row(both, [gap, *rest.parts])
    return _Row(alone, [alone])


def _next_count(count: int) -> int:
    """Sobol points are best in powers of two, but a near miss is mended by quarters more."""
    power = 1 << count.bit_length() - 1
    return count + power // 4
