"""Paths that are spent where a total's worst case is decided.

The draws are rotated so that the first Sobol dimensions go the ways in which the totals move and bend most. Along
those, most of the paths are drawn near the totals' tails, and weighted back: defensive importance sampling (Hesterberg,
Technometrics 37(2), 1995), fitted to a pilot run.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import numpy as np
from scipy.special import ndtri

from xlpricer.hedging.programme import tails
from xlpricer.hedging.programme.ledger import Ledger, Series, Source
from xlpricer.hedging.programme.sketch import sketches_of
from xlpricer.hedging.programme.sums import View
from xlpricer.montecarlo.paths import rotation
from xlpricer.montecarlo.paths.simulation import stream_of
from xlpricer.montecarlo.sampling import power_of_two
from xlpricer.numerics.principal_components import principal
from xlpricer.numerics.sobol import Ids, Stream, path_ids
from xlpricer.numerics.ties import cleared
from xlpricer.runtime import parallel, progress
from xlpricer.runtime.arrays import Array

REPLICATES = 16
_TAIL = 1.5  # the pilot's worst paths that set a tail's law, as a multiple of those beyond the worst case
_SKETCHED_PILOT = 2**14
_FEWEST_IN_TAIL = 60
_SURE = 0.97  # of a pilot's sd, which may be a little high
_PLAIN = 0.375  # about the share of paths that are not steered
_LEAST_SHARE = 0.2  # of the others, for each tail
_IF_SPLIT = 1.16  # times its share, for a tail that needs several laws
# At each level, by the number of sketches.
_FIRST_PATHS = [2**15], [2**13, 2**17], [2**13, 2**14, 2**17], [2**12, 2**13, 2**15, 2**17]
_BENDS, _BENT_DRAWS = 4, 24  # so many directions are sought in which the totals bend, among so many of the first draws
_BATCH = 2**20  # numbers in one array


def plain(ledger: Ledger, view: View, rows: int, paths: int, purpose: str) -> Array:
    """As [row, path], with equal weights. Each `purpose` has paths of its own."""
    stream = stream_of(ledger.assumptions.seed).branch(purpose)
    ledger.check_work(rows, paths)
    ledger.joint.prepare()
    return _joined(
        ledger, lambda ids: view(ledger.block(stream.normals(ids, ledger.dimensions))), rows, range(1), range(paths)
    )[:, 0]


class Sampler:
    """`focus` gives the two totals whose tails matter, hedged and unhedged. `sd` is about the latter's, if it has one.

    The `sources` are the ledger and its sketches, each of which has its `first_paths`.
    """

    def __init__(self, ledger: Ledger, focus: Series) -> None:
        self.ledger, self._stream, given = ledger, stream_of(ledger.assumptions.seed), ledger.assumptions.paths
        self._turn: rotation.Rotation | None = None
        with parallel.serial_blas():
            sketches = [] if given else sketches_of(ledger)
            self.sources: list[Source] = [ledger, *sketches]
            self.first_paths = [given] if given else _FIRST_PATHS[len(sketches)]
            ledger.check_work(3, self.first_paths[0] + rotation.PILOT_PATHS)
            ledger.joint.prepare()
            draws, totals = self._pilot(focus, self.sources[-1] if self.sources[-1].is_complete else ledger)
            sds = cleared(totals.std(axis=1), float(np.abs(totals).max()))
            self.sd = _SURE * float(sds[1] or sds[0])
            if ledger.dimensions > 1:
                self._fit(draws, totals)

    def simulate(self, views: dict[Source, View], kept: list[int], paths: range, steered: bool) -> tuple[Array, Array]:
        """These paths of every replicate as [source and kept row, replicate, path], and their weights.

        The sources share the first one's draws, which are independent of those that another leads.
        """
        leader, *others = views
        stream = self._stream if leader is self.ledger else self._stream.branch(self.sources.index(leader))
        rows, copies = len(views) * len(kept) + 1, self.copies(*views)

        def figures(source: Source, normals: Array) -> Array:
            return views[source](source.block(normals[: source.dimensions]))[kept]

        def block(ids: Ids) -> Array:
            normals, weights = self._draws(stream, ids, leader.dimensions, steered)
            shared = [*(figures(source, normals) for source in others), weights]
            found = [figures(leader, normals), *shared]
            if copies > 1:
                normals[others[0].dimensions :] *= -1
                found += [figures(leader, normals), *shared]
            return np.vstack(found)

        drawn = range(paths.start // copies, paths.stop // copies)
        found = _joined(leader, block, copies * rows, range(REPLICATES), drawn)
        found = np.concatenate(np.split(found, copies), axis=2) if copies > 1 else found
        return found[:-1], found[-1]

    def copies(self, leader: Source, sketch: Source | None = None) -> int:
        """The leader's paths for each of its sketch's. A second is antithetic in the draws that the sketch lacks.

        That cancels most of their gap, unless it is of deals that only the leader has.
        """
        return 2 if sketch and sketch.is_complete == leader.is_complete else 1

    def _draws(self, stream: Stream, ids: Ids, dimensions: int, steered: bool) -> tuple[Array, Array]:
        if self._turn is None or not steered:
            normals = stream.normals(ids, dimensions)
            return self._turn.apply(normals) if self._turn else normals, np.ones(ids.size)
        drawn = stream.normals(ids, dimensions + 1)
        choice, normals = drawn[0], drawn[1:]
        first = normals[: len(self._tails.laws[0].mean)]
        for law, (low, high) in zip(self._tails.laws, self._choices, strict=True):
            if (chosen := np.flatnonzero((low <= choice) & (choice < high))).size:
                first[:, chosen] = law.mean + law.root @ first[:, chosen]
        weights = 1 / (1 - self._tails.shares.sum() + self._tails.likelihood_ratios(first).sum(axis=0))
        return self._turn.apply(normals), weights

    def _pilot(self, focus: Series, source: Source) -> list[Array]:
        """The draws that may be rotated, which are among those of every source, and the totals."""
        size = min(self.sources[-1].dimensions, rotation.MOST_DIMENSIONS)
        stream, view = self._stream.branch("pilot"), focus(source)
        paths = rotation.PILOT_PATHS if source is self.ledger else _SKETCHED_PILOT

        def block(ids: Ids) -> Array:
            normals = stream.normals(ids, source.dimensions)
            return np.vstack([normals[:size].copy(), view(source.block(normals))])

        return np.split(_joined(source, block, size + 2, range(1), range(paths))[:, 0], [size])

    def _fit(self, draws: Array, totals: Array) -> None:
        moves, scale = totals - totals.mean(axis=1, keepdims=True), float(np.abs(totals).max())
        unexplained = cleared(moves - np.linalg.solve(draws @ draws.T, draws @ moves.T).T @ draws, scale)
        self._turn = turn = rotation.fitted(draws, np.vstack([totals, moves.std() * _bends(draws, unexplained)]))
        # What a straight line explains costs few paths, so the total with more that it does not takes more of them.
        hedged, unhedged = unexplained.var(axis=1)
        share = np.clip(hedged / (hedged + unhedged), _LEAST_SHARE, 1 - _LEAST_SHARE) if hedged + unhedged else 0.5
        first = draws[: 2 + _BENDS] - turn.right.T[: 2 + _BENDS] @ (turn.left.T @ draws)
        count = max(round(_TAIL * (1 - self.ledger.assumptions.confidence) * draws.shape[1]), _FEWEST_IN_TAIL)
        laws, shares = [], []
        for total, own in zip(totals, (1 - _PLAIN) * np.array([share, 1 - share]), strict=True):
            # An option's floor gives many paths the same total. Of those, the first are taken.
            above_edge = cleared(total - np.partition(total, count)[count], scale)
            tail = tails.fitted(first[:, np.argsort(above_edge, kind="stable")[:count]], _PLAIN / own)
            laws += tail.laws
            shares.append(own * tail.shares * (_IF_SPLIT if len(tail.laws) > 1 else 1.0))
        self._tails = tails.Mixture(laws, np.concatenate(shares))
        # One more draw chooses the law: the first total's if it is low, and the second's if it is high.
        low, high = (ndtri(np.append(0.0, each.cumsum())) for each in shares)
        self._choices = [*pairwise(low), *zip(-high[1:], -high[:-1], strict=True)]


def _bends(draws: Array, unexplained: Array) -> Array:
    """The draws along the directions in which the totals bend most, which a slope does not show.

    They are principal Hessian directions: those of the draws' covariance, weighted by what a straight line leaves.
    """
    first = draws[:_BENT_DRAWS]
    hessians = [(first * each) @ first.T for each in unexplained]
    bending = sum(hessian @ hessian for hessian in hessians)
    return principal(bending / np.trace(bending))[1][:, :_BENDS].T @ first if np.any(bending) else first[:0]


def _joined(source: Source, block: Callable[[Ids], Array], rows: int, replicates: range, paths: range) -> Array:
    """Batches do not depend on the number of threads, and so neither does the result."""
    size = power_of_two(np.clip(_BATCH / max(source.dimensions, rows, source.width), 512, 2048))
    together = max(size // len(paths), 1)  # a long run of one replicate is the quickest to draw
    kept = np.empty((rows, len(replicates), len(paths)))

    def fill(corner: tuple[int, int]) -> None:
        some, run = slice(corner[0], corner[0] + together), slice(corner[1], corner[1] + size)
        ids = path_ids(replicates[some], paths[run])
        kept[:, some, run] = block(ids).reshape(rows, *ids.shape)

    for wave in _waves(list(product(range(0, len(replicates), together), range(0, len(paths), size)))):
        with parallel.serial_blas():
            parallel.ordered_map(fill, wave)
    return kept


def _waves(corners: list[tuple[int, int]]) -> Iterator[list[tuple[int, int]]]:
    width = 16 * parallel.thread_count()
    for first in range(0, len(corners), width):
        yield corners[first : first + width]
        progress.report("Simulating", min((first + width) / len(corners), 1.0))
