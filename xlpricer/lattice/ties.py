"""The American put on a maximum, or call on a minimum, on a grid that has nodes wherever two levels tie.

Its holder waits for a tie. Where no step can pass over one, the error goes with 1/N however unlike the assets are. The
log levels are their gaps and one common part, which has an axis of its own and is independent of them over the life.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from xlpricer.lattice import convergence, derivatives
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.derivatives import Derivatives
from xlpricer.lattice.domain import Domain, offsets, principal_axes
from xlpricer.lattice.gaps import GapNodes, Gaps
from xlpricer.lattice.nodes import LANES, MAX_AXES
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.lattice.schemes import EarlyScheme
from xlpricer.lattice.vanillas import as_vanilla
from xlpricer.runtime import costs, parallel, progress
from xlpricer.runtime.arrays import Array

_EARLY = 8  # the first stage goes back to one part in so many of the life
_STAGES = 4  # each has half the spacing of the last, since today's gaps lie between nodes
_LONGEST_STRIDE = 8.0  # standard deviations, of a move in a lattice of one step. Like assets have about 2.5
_NEARER = 0.5  # is the gaps' edge than the domain's, in standard deviations. On random trades that loses no more
_FASTEST = 2.5  # times its mean rate of variance, for the common part. Its steps are stable up to 3
_BUMP = 0.15  # standard deviations
_ROUNDING = 1e-11
_PIECE = 2**14  # nodes, for a thread
_BRANCHES = np.arange(-2, 3)


def suits(reduced: ReducedTrade) -> bool:
    """Not if two levels move so nearly as one that a spacing fit for the others would not part them."""
    size, program = len(reduced.levels), reduced.program
    if not (reduced.dates is None and 2 < size <= MAX_AXES and program.concave_kinks and as_vanilla(program).side):
        return False
    if reduced.levels.min() <= 0 or principal_axes(reduced.covariance).shape[1] < size:
        return False
    gaps = Gaps(reduced)
    return gaps.stride * gaps.spacing(1.0) < _LONGEST_STRIDE and _Common.of(reduced).is_stable_for(reduced)


class _Common(NamedTuple):
    """The common part has these `shares` of the log levels."""

    shares: Array
    std: float

    @staticmethod
    def of(reduced: ReducedTrade) -> "_Common":
        pulls = np.linalg.solve(reduced.covariance, np.ones(len(reduced.levels)))
        return _Common(pulls / pulls.sum(), float(pulls.sum()) ** -0.5)

    def spacing(self, length: float) -> float:
        return self.std * math.sqrt(3 * length)

    def is_stable_for(self, moved: ReducedTrade) -> bool:
        variances = moved.covariances_to(moved.knots) @ self.shares @ self.shares
        return bool((np.diff(variances) < _FASTEST * self.std**2 * np.diff(moved.knots)).all())


class _Stage(NamedTuple):
    """Steps of one `length`, from so many of them after today back to so many."""

    length: float
    latest: int
    earliest: int

    @property
    def times(self) -> Array:
        return np.arange(self.earliest, self.latest + 1, dtype=np.float64) * self.length


class TieScheme(EarlyScheme):
    fewest = 5
    broad = 0.0  # the gaps have a spacing of their own

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        self._gaps, self._common, self._side = Gaps(reduced), _Common.of(reduced), as_vanilla(reduced.program).side
        self._radius = domain.radius + float(np.linalg.norm(np.abs(domain.core).max(axis=0)))
        self._base = reduced  # which says how far the nodes reach

    def steps(self, refinement: int) -> int:
        """Each of the finest that five assets can afford is dear, so those are closer together."""
        if self._gaps.size == MAX_AXES - 1 and refinement > 2:
            return 2 * _EARLY * (refinement - 1)
        return _EARLY * max(round(1.45 * 2 ** (refinement / 2)), refinement + 1) if refinement else _EARLY

    def cost(self, refinement: int, strikes: int = 1) -> Cost:
        gaps, places, nanoseconds, sizes = self._gaps, self._places(refinement), 0.0, []
        a_move = costs.TIES_MOVE_NS if self.reduced.terms is None else costs.TIES_MIXED_MOVE_NS
        for stage in self._stages(refinement):
            counts = gaps.counts(self._reaches(stage), stage.length)
            a_node = places * (costs.TIES_PLACE_NS + a_move * len(gaps.moves))
            nanoseconds += a_node * counts[:-1].sum() + costs.TIES_STEP_NS * len(counts)
            nanoseconds += costs.TIES_SET_UP_NS * counts[-1] * (places + 4 * len(gaps.moves))
            sizes.append(8 * counts[-1] * (2 * places + 2 * len(gaps.moves) + 2 * gaps.size))
        return Cost(1e-9 * float(nanoseconds) * strikes, float(max(sizes)))

    def varied(self, refinement: int, strike: float, reduced: ReducedTrade, loadings: Array) -> float:
        """A small move of the levels is read from the derivatives, so that it shows a true gamma."""
        move = np.log(reduced.levels / self._base.levels)
        if move.any() and np.linalg.norm(np.linalg.solve(self.domain.loadings, move)) < _BUMP:
            held = replace(reduced, levels=self._base.levels)
            if (today := self._today(refinement, strike, held))[0, 0] > held.paid_today(strike):
                return float(today[0, 0] + today[0, 1:] @ move + move @ today[1:, 1:] @ move / 2)
        return self._today(refinement, strike, reduced).item(0)

    def local(self, refinement: int, strike: float, shift: Array | None = None) -> Derivatives:
        reduced = self.reduced if shift is None else replace(self.reduced, levels=self.reduced.levels * (1 + shift))
        to_axes = derivatives.change(self.domain.loadings.T)
        return to_axes @ self._today(refinement, strike, reduced) @ to_axes.T

    def like(self, reduced: ReducedTrade, domain: Domain) -> Self:
        """On the same nodes, unless its steps would not be stable there."""
        is_stable = self._gaps.is_stable_for(reduced) and self._common.is_stable_for(reduced)
        scheme = copy.copy(self) if is_stable else type(self)(reduced, domain)
        scheme.reduced = reduced
        return scheme

    def blend(self, top: int) -> dict[int, float]:
        return self._fitted(top, (1.0,), math.inf)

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

    def _reaches(self, stage: _Stage) -> Array:
        """Today's nodes have neighbours, for their differences."""
        radius, spare = self._radius - _NEARER, int(stage.earliest == 0)
        return self._gaps.reaches(self._base, radius, stage.length, stage.times, spare)

    def _extent(self, stages: list[_Stage]) -> float:
        """Of the first one's nodes. They include both ends of the move on which a node of the next one lies."""
        own, *finer = stages
        half_move = 1.001 * self._gaps.stride * self._gaps.spacing(own.length) / 2
        return max(float(self._reaches(own)[-1]), self._extent(finer) + half_move if finer else 0.0)

    def _today(self, refinement: int, strike: float, reduced: ReducedTrade) -> Derivatives:
        """In the log levels."""
        places, later = self._places(refinement), None
        stages = list(self._stages(refinement))
        for at, stage in enumerate(stages):
            nodes = GapNodes(self._gaps, reduced.levels, self._gaps.spacing(stage.length), self._extent(stages[at:]))
            values = _room(len(nodes.distances), places)
            if later:
                _halve(*later, nodes, values)
            later = nodes, self._rolled(reduced, stage, nodes, values, strike, is_last=later is None)
        assert later is not None
        return self._read(reduced, strike, stage.length, nodes, later[1][:, places // 2 - 1 : places // 2 + 2])

    def _read(self, reduced: ReducedTrade, strike: float, length: float, nodes: GapNodes, values: Array) -> Derivatives:
        """From the `values` at today's common part and to each side of it."""
        gaps, common, (corners, weights) = self._gaps, self._common, nodes.simplex()
        below, at, above = values[nodes.neighbours(gaps.moves)[corners]].transpose(2, 0, 1)
        across, count = (above - below) / (2 * common.spacing(length)), len(gaps.moves)
        slopes, mixed = (
            (each[:, 1 : count + 1] - each[:, count + 1 :]) @ gaps.leans / (2 * nodes.spacing) for each in (at, across)
        )
        bends = weights @ (at[:, 1 : count + 1] + at[:, count + 1 :] - 2 * at[:, :1]) / nodes.spacing**2
        own_bend = weights @ (above + below - 2 * at)[:, 0] / common.spacing(length) ** 2
        hessian = derivatives.pack(own_bend, weights @ mixed, gaps.hessian(bends))
        gradient, to_parts = np.append(weights @ across[:, 0], weights @ slopes), np.vstack([common.shares, gaps.taken])
        paid = self._extremes(nodes)[corners] * math.exp(np.log(reduced.levels) @ common.shares) - self._side * strike
        is_held = weights @ (at[:, 0] > paid + _ROUNDING * strike) > _ROUNDING
        value = weights @ at[:, 0] if is_held else reduced.paid_today(strike) - _ROUNDING * strike
        return derivatives.pack(value, gradient @ to_parts, to_parts.T @ hessian @ to_parts)

    def _extremes(self, nodes: GapNodes) -> Array:
        """The level that counts at each node, signed as the payoff has it, where the common part is 0."""
        logs, side = np.vstack([nodes.points, np.zeros(len(nodes.distances))]) * nodes.spacing, self._side
        return np.asarray(side * np.exp(side * (side * logs).min(axis=0) - self._common.shares @ logs))

    def _rolled(
        self, reduced: ReducedTrade, stage: _Stage, nodes: GapNodes, values: Array, strike: float, is_last: bool
    ) -> Array:
        """The values at the stage's earliest step, in today's money. A node beyond reach keeps what it had."""
        from xlpricer.lattice.kernels.tie_steps import step_back

        times, places, extremes, reaches = stage.times, values.shape[1], self._extremes(nodes), self._reaches(stage)
        # The common part's places are shifted at each step, so that the exercise boundary falls anywhere among them.
        shifts = np.pad(offsets(0, len(times) - 2, 1)[:, 0] - 0.5, 1)
        moves = self._common.spacing(stage.length) * (np.arange(places) - places // 2 + shifts[:, None])
        middles, discounts = (
            (np.log(reduced.levels) + reduced.drifts_to(times)) @ self._common.shares,
            reduced.discounts_to(times),
        )
        commons, owed = discounts[:, None] * np.exp(middles[:, None] + moves), self._side * strike * discounts
        if is_last:
            np.multiply.outer(extremes, commons[-1], out=values)
            np.maximum(np.subtract(values, owed[-1], out=values), 0.0, out=values)
        neighbours, spare = nodes.neighbours(self._gaps.moves), _room(*values.shape)
        weights, branches = self._laws(reduced, stage, np.diff(shifts))
        spare[...] = values
        for step in range(len(times) - 2, -1, -1):
            progress.report("Lattice", 1 - times[step])
            law = neighbours, weights[step], branches[step]
            fill = partial(step_back, values, *law, extremes, commons[step], owed[step], spare)
            near = np.flatnonzero(nodes.distances <= reaches[step])
            parallel.ordered_map(fill, np.array_split(near, math.ceil(len(near) / _PIECE)))
            values, spare = spare, values
        return values

    def _laws(self, reduced: ReducedTrade, stage: _Stage, shifts: Array) -> tuple[Array, Array]:
        """Each step's weights and branches, as `step_back` takes them."""
        gaps, shares, spacing = self._gaps, self._common.shares, self._common.spacing(stage.length)
        drifts, covariances = (np.diff(to(stage.times), axis=0) for to in (reduced.drifts_to, reduced.covariances_to))
        spline, slopes, bends = _b_spline(_BRANCHES + shifts[:, None])
        excess = covariances @ shares @ shares / spacing**2 - 1 / 3  # over the spline's own variance
        weights, branches = [gaps.weights(stage.length, drifts, covariances)], [spline + excess[:, None] * bends / 2]
        mixed = covariances @ shares @ (gaps.leans @ gaps.taken).T / (2 * gaps.spacing(stage.length) * spacing)
        if np.abs(mixed).max() > _ROUNDING:
            weights.append(np.hstack([np.zeros((len(mixed), 1)), mixed, -mixed]))
            branches.append(-slopes)
        return np.ascontiguousarray(np.stack(weights, axis=1)), np.stack(branches, axis=1)


def _room(nodes: int, places: int) -> Array:
    from xlpricer.lattice.kernels.roll_back import aligned

    return np.asarray(aligned(nodes * places)[: nodes * places].reshape(nodes, places))


def _halve(coarse: GapNodes, later: Array, nodes: GapNodes, values: Array) -> None:
    """Fill the `values` at half the spacing. A new node is half way along one move, so no tie is crossed."""
    places = np.arange(later.shape[1]) + later.shape[1] // 2
    means = (later[coarse.places(nodes.points // 2)] + later[coarse.places(-(-nodes.points // 2))]) / 4
    np.add(means[:, places // 2], means[:, -(-places // 2)], out=values)


def _b_spline(distances: Array) -> tuple[Array, Array, Array]:
    """The cubic one, with its first two derivatives."""
    outer, inner = np.maximum(2 - np.abs(distances), 0), np.maximum(1 - np.abs(distances), 0)
    return (outer**3 - 4 * inner**3) / 6, np.sign(distances) * (4 * inner**2 - outer**2) / 2, outer - 4 * inner
