"""How prices move from one exercise date to the next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xlpricer.market.flat import Market
from xlpricer.models import comovement
from xlpricer.montecarlo.european import importance
from xlpricer.montecarlo.european.integrand import lognormal_seconds
from xlpricer.numerics.sobol import Ids, Recorded, Stream, first_paths
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property


@dataclass(frozen=True)
class PathGenerator:
    """Exact lognormal steps between `times`, of which the first is 0. A step is a pure function of the path's id.

    `root` is a root of the annual covariance. Each path drifts towards one centre of the mixture `tilt`.
    """

    times: Array
    rate: float
    yields: Array
    root: Array
    tilt: importance.Mixture

    moments = 2  # how many moments of a step's growth are known exactly, and so may serve as control variates

    @property
    def last(self) -> int:
        return len(self.times) - 1

    @property
    def is_tilted(self) -> bool:
        return len(self.tilt.shares) > 1

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def discounts(self) -> Array:
        return np.exp(-self.rate * self.times)

    @property
    def seconds(self) -> float:
        """The estimated cost of a step on one path."""
        return (1 + self.is_tilted) * self.tilt.seconds + lognormal_seconds(*self.root.shape)

    def untilted(self) -> Self:
        return replace(self, tilt=importance.plain(self.root.shape[1]))

    @cached_property
    def _modes(self) -> Array:
        """The rotation from a Brownian path's principal components, largest first, to its steps as standard normals."""
        # The steps' own Gram matrix gives a rotation that is exact to rounding, however uneven the dates are.
        roots, left = np.sqrt(np.diff(self.times)), np.arange(self.last, 0, -1)
        modes = np.linalg.eigh(np.outer(roots, roots) * np.minimum.outer(left, left))[1][:, ::-1]
        return modes * np.copysign(1.0, modes[0])

    def recorded(self, stream: Stream, ids: Ids) -> tuple[Stream, Ids]:
        """These paths' draws, and their ids among those, with their principal components on Sobol's first dimensions.

        A path then has nearly the same shape on any set of dates, so the differences between sets are quiet.
        """
        first = int(self.is_tilted)
        table = stream.normals(ids, first + self.last * self.root.shape[1])
        table[first:] = (self._modes @ table[first:].reshape(self.last, -1)).reshape(-1, ids.size)
        return Recorded(stream.key, table=table), first_paths(ids.size)

    def length(self, date: int) -> float:
        return self.times.item(date + 1) - self.times.item(date)

    def carry(self, date: int) -> Array:
        """The forwards for the next date over the prices on this one, as a column."""
        return np.exp((self.rate - self.yields) * self.length(date))[:, None]

    def step(self, stream: Stream, ids: Ids, date: int) -> tuple[Array, Array | None]:
        """The next prices over their forwards, and the factor by which each centre's odds change."""
        rank, length = self.root.shape[1], self.length(date)
        normals = stream.normals(ids, rank, first=self.is_tilted + date * rank)
        change = None
        if self.is_tilted:
            share = length / self.times[-1]
            normals += np.sqrt(share) * self.tilt.centres.T[:, self.tilt.choose(stream.normals(ids, 1)[0])]
            change = self.tilt.odds(np.sqrt(share) * normals, share) / self.tilt.shares[:, None]
        logs = (np.sqrt(length) * self.root) @ normals
        logs -= (length / 2 * self.covariance.diagonal())[:, None]
        return np.exp(logs, out=logs), change


@dataclass(frozen=True)
class ComovementPathGenerator(PathGenerator):
    """Otamendi and Hon's lattice, with `steps` to expiry and at least one between dates."""

    market: Market
    steps: int
    published: bool

    @property
    def moments(self) -> int:  # type: ignore[override]
        return 0 if self.published else 1

    @property
    def seconds(self) -> float:
        return comovement.seconds(self.market.size, max(self.steps // self.last, 1), 2048, self.published) / 2048

    def recorded(self, stream: Stream, ids: Ids) -> tuple[Stream, Ids]:
        return stream, ids.ravel()

    def step(self, stream: Stream, ids: Ids, date: int) -> tuple[Array, None]:
        length, market = self.length(date), self.market
        steps = max(round(self.steps * length / self.times[-1]), 1)
        rng = np.random.default_rng([stream.key, date, int(ids[0])])
        drifts = self.rate - self.yields
        logs = comovement.log_returns(market.vols, market.corr, drifts, length, steps, len(ids), rng, self.published)
        return np.exp(logs) / self.carry(date), None
