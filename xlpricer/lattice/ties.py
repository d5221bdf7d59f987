"""The American put on a maximum, or call on a minimum, on a grid that has nodes wherever two levels tie.

Its holder waits for a tie. Where no step can pass over one, the error goes with 1/N however unlike the assets are. The
log levels are their gaps and one common part, which is independent of the gaps and has an axis of its own.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from xlpricer.lattice import convergence
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.domain import Domain, offsets, principal_axes
from xlpricer.lattice.gaps import GapNodes, Gaps
from xlpricer.lattice.nodes import LANES, MAX_AXES
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.lattice.schemes import Refinements
from xlpricer.lattice.vanillas import as_vanilla
from xlpricer.runtime import costs, parallel, progress
from xlpricer.runtime.arrays import Array

_EARLY = 8  # the first stage goes back to one part in so many of the life
_STAGES = 4  # each has half the spacing of the last, since today's gaps lie between nodes
_LONGEST_STRIDE = 8.0  # standard deviations, of a move in a lattice of one step. Like assets have about 2.5
_NEARER = 0.5  # is the gaps' edge than the domain's, in standard deviations. On random trades that loses no more
_PIECE = 2**14  # nodes, for a thread
_BRANCHES = np.arange(-2, 3)


def suits(reduced: ReducedTrade) -> bool:
    """Not if two levels move so nearly as one that a spacing fit for the others would not part them."""
    size, is_american = len(reduced.levels), reduced.dates is None and reduced.terms is None
    if not (
        is_american and 2 < size <= MAX_AXES and reduced.program.concave_kinks and as_vanilla(reduced.program).side
    ):
        return False
    if reduced.levels.min() <= 0 or principal_axes(reduced.covariance).shape[1] < size:
        return False
    gaps = Gaps(reduced)
    return gaps.stride * gaps.spacing(1.0) < _LONGEST_STRIDE


class _Stage(NamedTuple):
    """Steps of one `length`, from so many of them after today back to so many."""

    length: float
    latest: int
    earliest: int


class TieScheme(Refinements):
    fewest = 5

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        self._gaps, self._side = Gaps(reduced), as_vanilla(reduced.program).side
        pulls = np.linalg.solve(reduced.covariance, np.ones(len(reduced.levels)))
        self._shares, self._std = pulls / pulls.sum(), float(pulls.sum()) ** -0.5  # of the common part
        self._radius = domain.radius + float(np.linalg.norm(np.abs(domain.core).max(axis=0)))

    def steps(self, refinement: int) -> int:
        """Each of the finest that five assets can afford is dear, so those are closer together."""
        if self._gaps.size == MAX_AXES - 1 and refinement > 2:
            return 2 * _EARLY * (refinement - 1)
        return _EARLY * max(round(1.45 * 2 ** (refinement / 2)), refinement + 1) if refinement else _EARLY

    def cost(self, refinement: int, strikes: int = 1) -> Cost:
        gaps, places, nanoseconds, sizes = self._gaps, self._places(refinement), 0.0, []
        for length, latest, earliest in self._stages(refinement):
            counts = [gaps.count(self._reach(length, step), length) for step in range(earliest, latest + 1)]
            a_node = places * (costs.TIES_PLACE_NS + costs.TIES_MOVE_NS * len(gaps.moves))
            nanoseconds += a_node * sum(counts[:-1]) + costs.TIES_STEP_NS * len(counts)
            nanoseconds += costs.TIES_SET_UP_NS * counts[-1] * (places + 4 * len(gaps.moves))
            sizes.append(8 * counts[-1] * (2 * places + 2 * len(gaps.moves) + 2 * gaps.size))
        return Cost(1e-9 * nanoseconds * strikes, max(sizes))

    def continuation(self, refinement: int, strikes: Array) -> Array:
        return np.array([self._value(refinement, strike) for strike in strikes.tolist()])

    def limit(self, values: Array) -> tuple[Array, Array]:
        return convergence.extrapolated([self.steps(each) for each in range(len(values))], values, False, math.inf)

    def _stages(self, refinement: int) -> Iterator[_Stage]:
        length, latest, earliest = 1 / (steps := self.steps(refinement)), steps, steps // _EARLY
        for stage in range(1, _STAGES + 1):
            yield _Stage(length, latest, earliest * (stage < _STAGES))
            length, latest = length / 4, 4 * earliest

    def _places(self, refinement: int) -> int:
        """Of the common part. Today's is the one after the first half."""
        return math.ceil((2 * self._radius * math.sqrt(self.steps(refinement) / 3) + 2) / LANES) * LANES

    def _reach(self, length: float, step: int) -> float:
        return self._gaps.reach(self._radius - _NEARER, length, step * length)

    def _value(self, refinement: int, strike: float) -> float:
        places, later = self._places(refinement), None
        for stage in self._stages(refinement):
            nodes = GapNodes(self._gaps, self._gaps.spacing(stage.length), self._reach(stage.length, stage.latest))
            values = _room(len(nodes.distances), places)
            if later:
                _halve(*later, nodes, values)
            later = nodes, self._rolled(stage, nodes, values, strike, is_last=later is None)
        assert later is not None
        return later[0].today(later[1][:, places // 2])

    def _rolled(self, stage: _Stage, nodes: GapNodes, values: Array, strike: float, is_last: bool) -> Array:
        """The values at the stage's earliest step, in today's money. A node beyond reach keeps what it had."""
        from xlpricer.lattice.kernels.tie_steps import step_back

        (length, latest, earliest), reduced, side, places = stage, self.reduced, self._side, values.shape[1]
        logs = np.vstack([nodes.points, np.zeros(len(values))]) * nodes.spacing
        extremes = side * np.exp(side * (side * logs).min(axis=0) - self._shares @ logs)
        # The common part's places are shifted at each step, so that the exercise boundary falls anywhere among them.
        shifts = np.pad(offsets(0, latest - earliest - 1, 1)[:, 0] - 0.5, 1)
        moves = self._std * math.sqrt(3 * length) * (np.arange(places) - places // 2 + shifts[:, None])
        times = np.linspace(earliest * length, latest * length, len(shifts), dtype=np.float64)
        middles = (np.log(reduced.levels) + reduced.drifts_to(times)) @ self._shares - reduced.rate * times
        commons, owed = np.exp(middles[:, None] + moves), side * strike * reduced.discounts_to(times)
        if is_last:
            np.multiply.outer(extremes, commons[-1], out=values)
            np.maximum(np.subtract(values, owed[-1], out=values), 0.0, out=values)
        gap_moves, spare = (nodes.neighbours(self._gaps.moves), self._gaps.weights(length)), _room(*values.shape)
        spare[...] = values
        for step in range(latest - earliest - 1, -1, -1):
            progress.report("Lattice", 1 - times[step])
            branches = _b_spline(_BRANCHES + shifts[step + 1] - shifts[step])
            fill = partial(step_back, values, *gap_moves, branches, extremes, commons[step], owed[step], spare)
            near = np.flatnonzero(nodes.distances <= self._reach(length, earliest + step))
            parallel.ordered_map(fill, np.array_split(near, math.ceil(len(near) / _PIECE)))
            values, spare = spare, values
        return values


def _room(nodes: int, places: int) -> Array:
    from xlpricer.lattice.kernels.roll_back import aligned

    return np.asarray(aligned(nodes * places)[: nodes * places].reshape(nodes, places))


def _halve(coarse: GapNodes, later: Array, nodes: GapNodes, values: Array) -> None:
    """Fill the `values` at half the spacing. A new node is half way along one move, so no tie is crossed."""
    places = np.arange(later.shape[1]) + later.shape[1] // 2
    means = (later[coarse.places(nodes.points // 2)] + later[coarse.places(-(-nodes.points // 2))]) / 4
    np.add(means[:, places // 2], means[:, -(-places // 2)], out=values)


def _b_spline(distances: Array) -> Array:
    return np.asarray(np.maximum(2 - np.abs(distances), 0) ** 3 - 4 * np.maximum(1 - np.abs(distances), 0) ** 3) / 6
