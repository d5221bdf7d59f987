"""The proxy itself: the trade's payoff on a lognormal asset with the underlying's volatility and growth."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from xlpricer.montecarlo.european.integrand import loadings_of, log_medians
from xlpricer.montecarlo.european.pointwise import paid_or_zero
from xlpricer.montecarlo.proxy.grid import Grid, interpolated
from xlpricer.montecarlo.proxy.underlying import Underlying, underlying_of
from xlpricer.numerics.sobol import Stream, first_paths
from xlpricer.payoffs.exercise import Bermudan
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property
from xlpricer.trade import Trade

_MOST_MISFIT = 0.75
_MOST_STD, _MOST_DRIFT = 3.0, 20.0  # to expiry, the second in units of the first: past them the grid grows too wide
_BUMP = 0.02
_TRIALS = 512  # levels on each side of the spots


@dataclass(frozen=True)
class Tables:
    """The proxy with one set of exercise dates. Each has a row per step and a column per node."""

    later: Array  # the value at the step's end
    held: Array  # the continuation value at its start
    # Six rows a step: its two derivatives in the level; its change with the variance, in proportion, and with the
    # growth; and the slopes of those two. An exact proxy needs none.
    sensitivities: Array


@dataclass(frozen=True)
class Proxy:
    """The grid's factor moves with `direction` times the log prices, and is set beside the underlying's level.

    `misfit` is how far those two part by expiry, in standard deviations of the factor. For a product it is 0.
    """

    trade: Trade
    underlying: Underlying
    grid: Grid
    direction: Array
    misfit: float

    @classmethod
    def of(cls, trade: Trade) -> "Proxy | None":
        """None if the payoff has no underlying, or one that is far from lognormal."""
        market, expiry, underlying = trade.market, trade.expiry, underlying_of(trade)
        if underlying is None:
            return None
        direction = underlying.shares(market.forwards(expiry / 2)[:, None])[:, 0]
        variance = max(float(direction @ market.covariance @ direction), 0.0)
        drift = float(direction @ market.log_drifts)
        if not underlying.is_product:
            drift = float(direction @ (market.rate - market.yields)) - variance / 2
        std = math.sqrt(variance * expiry)
        if not max(abs(drift) * expiry / _MOST_DRIFT, 1e-5) < std < _MOST_STD:
            return None
        loadings = loadings_of(market, expiry, np.arange(market.size))
        moves = loadings @ Stream(0).normals(first_paths(1024), loadings.shape[1])
        apart = underlying.level(np.exp(log_medians(market, expiry)[:, None] + moves)) - direction @ moves
        misfit = float(np.sqrt(np.mean((apart - drift * expiry) ** 2))) / std
        if not misfit < _MOST_MISFIT:
            return None

        def payoff(levels: Array) -> Array:
            return paid_or_zero(trade.payoff, underlying.prices_at(levels))

        grid = Grid.of(payoff, drift, math.sqrt(variance), market.rate, expiry)
        return cls(trade, underlying, grid, direction, misfit) if grid else None

    @property
    def is_exact(self) -> bool:
        return self.misfit < 1e-6

    def factor(self, prices: Array, time: float) -> Array:
        """The grid's factor on these paths. Unlike the underlying's level, it has exactly the grid's law."""
        market = self.trade.market
        start = self.direction @ (np.log(market.spots) + market.log_drifts * time) - self.grid.drift * time
        return self.direction @ np.log(prices) - start

    def tables(self, times: Array) -> Tables:
        def rolled(grid: Grid) -> Array:
            return np.array(list(grid.bermudan(times)))[::-1].transpose(1, 0, 2)

        grid = self.grid
        later, held = rolled(grid)
        if self.is_exact:
            return Tables(later, held, np.empty(0))
        variance, growth = _BUMP * grid.vol**2, _BUMP * grid.vol / math.sqrt(times[-1])
        wider = rolled(replace(grid, vol=math.sqrt(grid.vol**2 + variance), drift=grid.drift - variance / 2))[1]
        faster = rolled(replace(grid, drift=grid.drift + growth))[1]
        vega, rho = (wider - held) / _BUMP, (faster - held) / growth
        slope, *slopes = np.gradient([held, vega, rho], grid.spacing, axis=2)
        second = np.gradient(slope, grid.spacing, axis=1)
        return Tables(later, held, np.stack([slope, second, vega, rho, *slopes], axis=1))

    def held(self, times: Array) -> Array:
        """Today's continuation values, with exercise at these times after the first."""
        return deque(self.grid.bermudan(times), maxlen=1)[0][1]

    @cached_property
    def values(self) -> Array:
        """With the trade's own exercise. A Bermudan's leaves out exercise today."""
        exercise, expiry = self.trade.exercise, self.trade.expiry
        if isinstance(exercise, Bermudan):
            return self.held(np.union1d([0.0], exercise.times(expiry)))
        return self.grid.american(expiry)

    @cached_property
    def grid_error(self) -> Array:
        """Of `values` at the spots, and of its two derivatives: their change from a grid half as fine."""
        coarser = replace(self, grid=self.grid.coarser())
        return np.abs(self.grid.derivatives(self.values) - coarser.grid.derivatives(coarser.values))

    def aligned(self, tables: list[Tables], gains: Array) -> list[float]:
        """For each set of dates, the level near the spots at which the proxy gains by waiting what the trade `gains`.

        Near the exercise boundary, what further dates add hangs on the distance to it, and the proxy's boundary is a
        little misplaced. Further off, where the time value is several times what they add, the level stays at 0.
        """
        grid, levels = self.grid, self._misplacement * np.linspace(-1.0, 1.0, 2 * _TRIALS + 1)
        place = grid.locate(levels)
        time_value = interpolated(self.values - grid.paid, *place)[_TRIALS]
        nearness = np.clip(1.5 - time_value / (4 * abs(self.dates_left_out(tables[0], 0.0)[0]) + 1e-300), 0.0, 1.0)
        found = []
        for each, gain in zip(tables, gains, strict=True):
            own = interpolated(each.held[0] - grid.paid, *place)
            # Past a turn, as at the strike, the same gain belongs to another part of the payoff.
            branch = np.cumsum(np.diff(np.diff(own) > 0, prepend=False, append=False))
            misses = np.where(branch == branch[_TRIALS], np.abs(own - gain), np.inf)
            found.append(float(nearness * levels[np.lexsort((np.abs(levels), misses))[0]]))
        return found

    def nearby(self, level: float) -> Array:
        """The levels, on either side, that are as far as the boundary may still be misplaced."""
        return level + np.array([-1.0, 1.0]) * (self._misplacement / 2 + self.grid.spacing)

    def stops_at(self, level: float) -> bool:
        node = self.grid.locate(np.array([level]))[0].item()
        return bool((self.values == self.grid.paid)[node : node + 2].all())

    def time_value_near(self, level: float) -> Array:
        """The most that an American's value, and each of its two derivatives, differ from the payoff's `nearby`."""
        grid = self.grid
        gaps = [grid.derivatives(self.values, at) - grid.derivatives(grid.paid, at) for at in self.nearby(level)]
        return np.abs(gaps).max(axis=0)

    def dates_left_out(self, tables: Tables, level: float) -> Array:
        """What the trade's own exercise adds to the value in `tables`, and to its two derivatives."""
        return self.grid.derivatives(self.values, level) - self.grid.derivatives(tables.held[0], level)

    @property
    def _misplacement(self) -> float:
        return self.misfit * self.grid.vol * math.sqrt(self.trade.expiry)
