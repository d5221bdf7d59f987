"""A control variate: the vanilla options that best replicate a claim, whose prices the market's surfaces give.

It takes out their sampling error, and their share of the time steps' bias too. The amounts come from a regression on
separate paths, so they bias nothing. Glasserman, Monte Carlo Methods in Financial Engineering, 2004, section 4.1.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xlpricer.market.surface import Surface
from xlpricer.models.drivers import Drivers
from xlpricer.models.tangents import Tangents
from xlpricer.montecarlo.paths.generator import Generator, Paths, Slopes
from xlpricer.montecarlo.paths.grid import rows_of
from xlpricer.numerics.black import forward_price
from xlpricer.numerics.times import SAME_TIME
from xlpricer.runtime.arrays import Array

_MOST_OPTIONS = 160
_MOST_EXPIRIES = 12
_MOST_CROSSES = 6
_STRIKES = 4, 48  # the fewest and the most, for one underlying and expiry
_RIDGE = 1e-7


class Underlying(NamedTuple):
    """A product of the drivers whose vanillas have known prices, when paid in the currency that has `conversion`."""

    powers: Array
    conversion: Array
    surface: Surface

    def on(self, paths: Paths, row: int) -> tuple[Array, Array | None]:
        """Its ln X at one time, and what a unit that it pays is worth then, if that is not 1."""
        rates = np.exp(self.conversion @ paths.evolved.logs[:, row]) if self.conversion.any() else None
        (used,) = self.powers.nonzero()
        return paths.evolved.logs[used[0], row] if len(used) == 1 else self.powers @ paths.evolved.logs[:, row], rates


class Strip(NamedTuple):
    """A forward and options on one of the `underlyings`, at strikes even in its log from `low`. Below 1 are puts.

    `expiry` counts back from the last event, so that it holds as time passes. `amounts` has the forward's first.
    """

    underlying: int
    expiry: int
    low: float
    spacing: float
    amounts: Array

    @property
    def strikes(self) -> Array:
        return np.exp(self.low + self.spacing * np.arange(len(self.amounts) - 1))

    @property
    def sides(self) -> Array:
        return np.where(self.strikes < 1, -1.0, 1.0)

    def payoffs(self, levels: Array) -> Array:
        """A row for the forward, and one for each option."""
        return np.vstack([levels - 1, np.maximum(self.sides[:, None] * (levels - self.strikes[:, None]), 0.0)])


def expiries(events: Array) -> Array:
    """The distinct times after today, latest first."""
    return np.unique(events[events > SAME_TIME])[::-1]


def underlyings(drivers: Drivers) -> list[Underlying]:
    """The drivers, and then the quoted crosses among them."""
    covariance, units = drivers.covariance, np.eye(len(drivers.names))
    own = (drivers.fronts.get(place) or surface for place, surface in enumerate(drivers.surfaces))
    crosses = zip(covariance.crosses, drivers.cross_conversions, strict=True)
    return [
        *map(Underlying, units, drivers.conversions, own),
        *(Underlying(covariance.powers[at] * drivers.signs, rate, covariance.surfaces[at]) for at, rate in crosses),
    ]


def choices(drivers: Drivers, events: Array) -> list[tuple[int, int]]:
    """Underlyings and expiries to hedge with: the drivers with no quanto drift, or all where crosses are matched."""
    known, count = np.flatnonzero(~drivers.conversions.any(axis=1)).tolist(), len(expiries(events))
    if drivers.has_local_correlation and 0 < len(drivers.cross_conversions) <= _MOST_CROSSES:
        from xlpricer.market.joint.calibration import is_exact  # loads numba

        known = list(range(len(underlyings(drivers)))) if is_exact(drivers.covariance) else known
    most = min(count, _MOST_EXPIRIES, _MOST_OPTIONS // (_STRIKES[0] + 1) // max(len(known), 1))
    return [
        (underlying, expiry) for underlying in known for expiry in (np.arange(most) * count // max(most, 1)).tolist()
    ]


def fitted(
    chosen: Sequence[tuple[int, int]], drivers: Drivers, rows: Sequence[int], pilot: Iterable[tuple[Paths, Array]]
) -> tuple[Strip, ...]:
    """By least squares, on batches of paths with their values. `rows` are those of the chosen expiries."""
    known, batches = underlyings(drivers), []
    for paths, own in pilot:
        seen = [known[underlying].on(paths, row) for (underlying, _), row in zip(chosen, rows, strict=True)]
        worths = (np.ones(len(own)) if rates is None else rates for _, rates in seen)
        batches.append(np.vstack([own, *(logs for logs, _ in seen), *worths]))
    if not np.isfinite(sample := np.hstack(batches)).all():
        return ()
    values, (logs, rates) = sample[0], np.split(sample[1:], 2)
    strips, shares = [], np.array([3.0 if expiry == 0 else 1.0 for _, expiry in chosen])
    counts = np.clip(_MOST_OPTIONS * shares / shares.sum() - 1, *_STRIKES).astype(int)
    for (underlying, expiry), count, low, high in zip(
        chosen, counts, *np.quantile(logs, [0.004, 0.996], axis=1), strict=True
    ):
        strips.append(Strip(underlying, expiry, low, max((high - low) / (count - 1), 1e-9), np.zeros(count + 1)))
    design = np.vstack(
        [strip.payoffs(np.exp(row)) * rate for strip, row, rate in zip(strips, logs, rates, strict=True)]
    )
    design -= design.mean(axis=1, keepdims=True)
    gram = design @ design.T
    ridge = np.diag(_RIDGE * gram.diagonal() + 1e-16 * len(values))
    amounts = np.split(np.linalg.solve(gram + ridge, design @ (values - values.mean())), np.cumsum(counts + 1)[:-1])
    return tuple(strip._replace(amounts=own) for strip, own in zip(strips, amounts, strict=True))


class _Held(NamedTuple):
    """A strip on one grid. `stds` are those of its options."""

    strip: Strip
    underlying: Underlying
    time: float
    row: int
    stds: Array
    lines: Array


class Gains:
    """What the strips pay on each path, less their prices."""

    def __init__(self, strips: Sequence[Strip], events: Array, generator: Generator) -> None:
        times, known = expiries(events), underlyings(generator.drivers)
        covariance, self._price, self._held = generator.drivers.covariance, 0.0, list[_Held]()
        self._names = [*generator.drivers.names, *(covariance.names[cross] for cross in covariance.crosses)]
        for strip in strips if len(times) else ():  # or else they have no date to expire on
            time, strikes, sides = float(times[min(strip.expiry, len(times) - 1)]), strip.strikes, strip.sides
            underlying = known[strip.underlying]
            stds = np.sqrt(underlying.surface.total_variance(np.log(strikes), time))
            self._price += float(strip.amounts[1:] @ forward_price(1.0, strikes, stds, sides))
            # Between two strikes the payment is a line: that of the forward and of the options then in the money.
            in_the_money = (np.arange(len(strikes) + 1)[:, None] > np.arange(len(strikes))) == (sides > 0)
            held = in_the_money * sides * strip.amounts[1:]
            lines = np.column_stack([-strip.amounts[0] - held @ strikes, strip.amounts[0] + held.sum(axis=1)])
            row = int(rows_of(generator.grid.times, np.array([time]))[0])
            self._held.append(_Held(strip, underlying, time, row, stds, lines))

    def __call__(self, paths: Paths) -> Array:
        from xlpricer.montecarlo.paths.kernels import add_piecewise_linear

        total = np.full(paths.count, -self._price)
        for strip, underlying, _, row, _, lines in self._held:
            logs, rates = underlying.on(paths, row)
            paid = total if rates is None else np.zeros(paths.count)
            add_piecewise_linear(logs, float(strip.low - strip.spacing), float(strip.spacing), lines, paid)
            if rates is not None:
                total += paid * rates
        return total

    def back(self, paths: Paths, slopes: Slopes) -> None:
        """Of a value from which they are taken."""
        from xlpricer.montecarlo.paths.kernels import add_piecewise_linear

        for strip, underlying, _, row, _, lines in self._held:
            (logs, rates), (by_logs, paid) = underlying.on(paths, row), np.zeros((2, paths.count))
            pieces = logs, float(strip.low - strip.spacing), float(strip.spacing)
            add_piecewise_linear(*pieces, lines * (0, -1), by_logs)
            if rates is not None:
                add_piecewise_linear(*pieces, lines, paid)
                slopes.add_logs(underlying.conversion, -paid * rates, row)
                by_logs *= rates
            slopes.add_logs(underlying.powers, by_logs, row)

    def price_changes(self, tangents: Tangents) -> Array:
        changes = np.zeros(tangents.count)
        for strip, _, time, _, stds, _ in self._held:
            k = np.log(strip.strikes)
            by_variances = (
                strip.amounts[1:] * np.exp(-((k / stds - stds / 2) ** 2) / 2) / (stds * math.sqrt(8 * math.pi))
            )
            changes += tangents.total_variance(self._names[strip.underlying], k, np.full(len(k), time)) @ by_variances
        return changes
