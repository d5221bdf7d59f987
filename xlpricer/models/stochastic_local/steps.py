"""Second-order steps of one price under stochastic-local volatility.

The factor is independent of the price. Given its path, a step is one of local volatility whose variance has the
factor's mean multiple over that step. So the scheme is that of `lamperti`, with its drifts tabulated for a few
multiples.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.surface import Surface
from xlpricer.models import tails
from xlpricer.models.dynamics import Evolved
from xlpricer.models.leverage import factor
from xlpricer.models.leverage.calibration import StochasticVolatility
from xlpricer.models.local_volatility import Nodes, step_stds, table_nodes
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_CELLS = 160  # in a table at the first level of refinement
_REACH = 6.5  # standard deviations that a step's tables cover, at the volatility found there
STATES, LEVEL = 12, 2  # of the leverage's grid. It is extrapolated from that level and the one before
_MEANS = np.linspace(-6.25, 6.25, 51)  # of the factor over a step, at which its multiple is tabulated
_POINTS = 3  # of a quadrature over the factor's spread about that mean
_NONE = np.empty((0, 0))


class StochasticSteps:
    """Logs are worked out only at the times that are `wanted`, and are 0 at the others."""

    keep_tape = False

    def __init__(
        self, surface: Surface, volatility: StochasticVolatility, times: Array, level: int, wanted: NDArray[np.bool_]
    ) -> None:
        from xlpricer.models.stochastic_local.evolution import RATIO, tabulate

        self.lengths, self._wanted = np.diff(times), wanted
        self.clock_steps, middles = np.diff(times**2), times[:-1] + self.lengths / 2
        clock_middles = times[:-1] ** 2 + self.clock_steps / 2
        self._standard = 1 / np.sqrt(clock_middles)
        self._values = _factor_values(np.sqrt(self.clock_steps / 6) * self._standard)
        self._at_values = np.array([volatility.multiples(middles, values) for values in self._values])
        self._multiples = np.tensordot(factor.states(_POINTS).chances, self._at_values, 1)
        self.tops = tops = np.ceil(np.log(self._multiples.max(axis=1)) / math.log(RATIO)).clip(1).astype(np.int64)

        cells = self.cells(level)
        totals = np.maximum.accumulate(np.append(0.0, surface.atm_variance(times[1:])) + 1e-18 * np.arange(len(times)))
        logs, spacings = table_nodes(totals, 2 * cells + 1)
        coarse, fine = (volatility.shares(logs[None], middles, STATES, each) for each in (LEVEL - 1, LEVEL))
        stds = step_stds(surface, logs, times, np.diff(totals)) * np.sqrt(fine * np.cbrt(fine / coarse))
        edges = np.column_stack([_edges(surface, times[1:], side) for side in (-1.0, 1.0)])
        self.tables, self.drifts = (
            np.empty((len(middles), 3, cells)),
            np.zeros((len(middles), 2, tops.max() + 1, cells)),
        )
        self.scales, self.nodes = np.empty(len(middles)), Nodes(logs, spacings, stds)
        self.start = tabulate(logs, spacings, stds, edges, tops, self.tables, self.drifts, self.scales)

    @staticmethod
    def cells(level: int) -> int:
        return round(_CELLS * 2 ** (level / 2))

    def evolve(self, motions: Array, with_stds: bool) -> Evolved:
        """From the price's Brownian motion, and another for the factor."""
        means = self.means(motions[1])
        return self.prices(self.shocks(motions[0]), means, self.multiples(means), with_stds)

    def shocks(self, motion: Array) -> Array:
        """A Brownian motion's steps, as standard normal draws."""
        shocks = motion[1:] - motion[:-1]
        shocks /= np.sqrt(self.lengths)[:, None]
        return shocks

    def means(self, motion: Array) -> Array:
        """Those of the factor's Brownian motion over each step, on its clock. They have their exact joint law."""
        from xlpricer.models.stochastic_local.evolution import step_means

        return np.asarray(step_means(self.shocks(motion), self.clock_steps))

    def multiples(self, means: Array) -> Array:
        """Of the variance in each step, given those means."""
        return self._look_up(self._multiples, means)

    def by_dispersion(self, means: Array) -> Array:
        """The derivatives of those multiples by the factor's dispersion in each step."""
        return self._look_up(self._slopes, means)

    @cached_property
    def _slopes(self) -> Array:
        exponents = np.log([factor.multiples(np.ones(len(values)), values) for values in self._values])
        return np.tensordot(factor.states(_POINTS).chances, self._at_values * exponents, 1)

    def _look_up(self, tables: Array, means: Array) -> Array:
        from xlpricer.models.stochastic_local.evolution import look_up

        return np.asarray(look_up(tables, means, self._standard / (_MEANS[1] - _MEANS[0])))

    def prices(self, shocks: Array, means: Array, multiples: Array, with_stds: bool) -> Evolved:
        """The `multiples` are those of these `means`."""
        from xlpricer.models.stochastic_local.evolution import evolve

        logs = np.zeros((len(shocks) + 1, shocks.shape[1]))
        stds, skews = np.empty((2, *shocks.shape)) if with_stds else (_NONE, _NONE)
        tables = self.tables, self.drifts, self.scales, self.start
        tape = np.empty((len(shocks) * self.keep_tape, 3, shocks.shape[1]))
        evolve(shocks, multiples, *tables, self._wanted, logs, stds, skews, tape)
        kept = (shocks, means, multiples, tape) if self.keep_tape else ()
        return Evolved(logs[None], stds[None], skews[None], tape=kept)


def _factor_values(spreads: Array) -> Array:
    """As [point, step, mean]: the quadrature's, about each of the `_MEANS`, where the factor has these `spreads`."""
    return np.asarray(_MEANS + factor.states(_POINTS).values[:, None, None] * spreads[:, None])


def _edges(surface: Surface, ends: Array, side: float) -> Array:
    """How far to that side each step's table reaches. It is found at a few times, since it grows like their root."""
    roots = np.sqrt(np.geomspace(ends[0], ends[-1], 8))
    reached = [abs(tails.far(surface, root**2, side, _REACH)) for root in roots.tolist()]
    return np.asarray(side * np.interp(np.sqrt(ends), roots, np.maximum.accumulate(reached)))
