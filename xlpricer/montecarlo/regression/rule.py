"""The value of going on, fitted backwards at every step of some paths, and the choices that follow from it.

Longstaff and Schwartz's regression is made jointly with one on martingales, as Schoenmakers, Zhang and Huang do in
"Optimal dual martingales" (2013). Those take most of the noise out of it, and give the dual bounds with no inner paths.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlpricer.models.model import Model
from xlpricer.montecarlo.paths import grid
from xlpricer.montecarlo.paths.cash_flows import price_of
from xlpricer.montecarlo.paths.generator import Generator, principal_axes
from xlpricer.montecarlo.paths.stochastic import StochasticGenerator
from xlpricer.montecarlo.regression import basis
from xlpricer.montecarlo.regression.basis import Basis, Lines
from xlpricer.montecarlo.regression.rows import Indices, Mask, Observed, RowNeeds, Rows
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array

_HEDGE_STEPS = 24  # at least, since a martingale is a hedge, and a long step leaves much of the risk
_TABLE, _TRIMMED = 128, 8  # about so many paths make a table, without so many at each end
_FEWEST_PATHS = 64  # that are open, for a regression


class Sample(NamedTuple):
    """`loadings(step)` are those of the log prices on the `shocks`, which are [step, motion, path]."""

    observed: Observed
    shocks: Array
    loadings: Callable[[int], Array]


class Simulated:
    """A claim's rows on a grid of its own, with the prices known at every step."""

    def __init__(self, needs: RowNeeds, model: Model) -> None:
        claim, end = needs.claim, float(needs.claim.times[-1])
        self.drivers = model.drivers(claim.currency, needs.names, end)
        marks = np.unique(np.append(0.0, needs.events))
        steps = _HEDGE_STEPS if needs.to_price or claim.has_decisions else 1
        places = np.append(0.0, np.cumsum(np.ceil(np.diff(marks) * steps / end - 0.05).clip(1)))
        times, drivers = np.interp(np.arange(1, places[-1] + 1), places, marks), self.drivers
        kinks = grid.joined([grid.pillars(drivers, only_kinks=drivers.is_lognormal), needs.kinks(True)])
        bridge = grid.coarsest_grid(times, kinks, is_exact=drivers.is_lognormal)
        watched = [price_of(product, drivers).powers for product in needs.watched]
        kind = Generator if drivers.stochastic is None else StochasticGenerator
        self.generator = kind(
            model, drivers, bridge, 0, principal_axes(drivers), watched, None if watched else bridge.times
        )
        self.rows = Rows(needs, model, self.generator, every_step=True)

    def sample(self, normals: Array) -> Sample:
        generator, powers = self.generator, np.array([price.powers for price in self.rows.prices])
        paths, local = generator.paths(normals), self.drivers.local(generator.grid.times)
        shocks, multiples = generator.shocks(normals)

        def loadings(step: int) -> Array:
            stds = local.at(step, np.ascontiguousarray(paths.evolved.logs[:, step]))[0]
            weights = (powers[:, :, None] * generator.root).swapaxes(1, 2)
            return np.asarray(weights @ stds * multiples[step])

        return Sample(self.rows.on(paths), shocks, loadings)


class Fit(NamedTuple):
    """At one time of the grid: the coefficients of the value of going on, and of the next step's martingale.

    Each has a row for every one of the rule's `variants`.
    """

    basis: Basis
    values: Array
    hedges: Array

    def going_on(self, lines: Lines, states: Array, offers: Array) -> Array:
        """In the first variant. Beyond the fit's range, it keeps the lead over an offer that it has at the edge."""
        lines, states, nearest = self.basis.within_range(lines, states, offers)
        return np.asarray(
            self.values[0] @ self.basis.terms(lines, states, nearest).values + (offers - nearest).sum(axis=0)
        )


class Rule:
    """`variants` says, as [variant, row], where stopping is allowed. Values have a first axis for those.

    One that is `only_choices` can be followed, and gives no values: it needs no fit before the first choice.
    """

    def __init__(self, rows: Rows, sample: Sample, variants: Mask, only_choices: bool = False) -> None:
        self.variants, self._claim, self._places = variants, rows.needs.claim, rows.places
        observed, self._fits = sample.observed, dict[int, Fit]()
        self._leads: dict[int, tuple[Array, Array]] = {}
        offered = rows.places[~np.isnan(np.fmax(observed.holders, observed.issuers)).all(axis=1)]
        self._first = int(offered.min(initial=rows.places[-1])) if only_choices else 0
        # Then going on is never worth less than nothing, whatever the regression says.
        self._is_option = not ((observed.cash < 0).any() or (observed.holders < 0).any())
        self.in_sample = self.values(sample, fitting=True)

    def values(self, sample: Sample, fitting: bool = False) -> Array:
        """As [kind, variant, path], less the martingales: the rule's own value, a lower bound and an upper.

        In the lower the issuer foresees the path and the holder keeps to the rule. In the upper it is the other way.
        """
        observed, last = sample.observed, int(self._places[-1])
        values = np.zeros((3, len(self.variants), observed.cash.shape[1]))
        for place in range(last, self._first - 1, -1):
            progress.report("Regressing", 1 - place / (last + 1))
            going_on = np.zeros_like(values[0])
            if place < last and (is_open := observed.is_open[place]).any():
                going_on[:, is_open], moves = self._step(sample, place, values[0], fitting)
                values[..., is_open] -= moves
            for row in np.flatnonzero(self._places == place)[::-1].tolist():
                holder, issuer = (np.where(self.variants[:, row, None], each[row], np.nan) for each in observed[1:3])
                takes, calls = self._choices(going_on, holder, issuer)
                own, lower, upper = values
                going_on = observed.cash[row] + np.where(takes, holder, np.where(calls, issuer, going_on))
                values = observed.cash[row] + np.array(
                    [
                        np.where(takes, holder, np.where(calls, issuer, own)),
                        np.where(takes, holder, np.fmin(issuer, lower)),
                        np.fmax(holder, np.where(calls, issuer, upper)),
                    ]
                )
        return values

    def followed(self, observed: Observed, places: Indices) -> tuple[Array, Mask]:
        """By row and path, what the first variant pays and whether it is reached. The rows are at these `places`."""
        cash, stops = observed.cash.copy(), np.zeros(observed.cash.shape, bool)
        is_live = np.ones(cash.shape[1], bool)
        for own in np.unique(self._places).tolist():
            rows = np.flatnonzero(self._places == own)
            if not is_live.any() or np.isnan(np.fmax(observed.holders[rows], observed.issuers[rows])).all():
                continue
            going_on, live = np.zeros(cash.shape[1]), slice(None) if is_live.all() else is_live
            if own in self._fits:
                going_on[live] = self._going_on(observed, int(places[rows[-1]]), own, live)
            for row in rows[::-1].tolist():
                holder, issuer = observed.holders[row], observed.issuers[row]
                takes, calls = self._choices(going_on, holder, issuer)
                stops[row], offer = takes | calls, np.where(takes, holder, issuer)
                going_on = cash[row] + np.where(stops[row], offer, going_on)
                cash[row] += np.where(stops[row], offer, 0.0)
            is_live &= ~stops[rows].any(axis=0)
        is_reached = np.cumsum(stops, axis=0) == stops
        return cash * is_reached, is_reached

    def _going_on(self, observed: Observed, place: int, own: int, chosen: Mask | slice) -> Array:
        lines, states, offers = self._features(observed, place, own, chosen)
        if own not in self._leads:
            return self._fits[own].going_on(lines, states, offers)
        return np.asarray(np.interp(lines.values[0], *self._leads[own]) + offers.sum(axis=0))

    def _choices(self, going_on: Array, holder: Array, issuer: Array) -> tuple[Mask, Mask]:
        """Whether the holder stops, and whether the issuer does. The holder has the last word."""
        going_on = np.maximum(going_on, 0.0) if self._is_option else going_on
        return holder > np.fmin(issuer, going_on), issuer < going_on

    def _features(self, observed: Observed, place: int, own: int, chosen: Mask | slice) -> tuple[Lines, Array, Array]:
        """At that `place` of the paths' grid, which is the rule's `own` place."""
        rows = np.flatnonzero(self._places == own)[:1]
        offers = np.nan_to_num(np.vstack([observed.holders[rows], observed.issuers[rows]])[:, chosen])
        return basis.lines_of(self._claim, observed.logs[place][:, chosen]), observed.states[place][:, chosen], offers

    def _step(self, sample: Sample, place: int, later: Array, fitting: bool) -> tuple[Array | float, Array | float]:
        """On the paths that are open: the value of going on, and the martingale's move."""
        is_open = sample.observed.is_open[place]
        chosen = slice(None) if is_open.all() else is_open
        if place not in self._fits and (not fitting or is_open.sum() < _FEWEST_PATHS):
            return 0.0, 0.0
        lines, states, offers = self._features(sample.observed, place, place, chosen)
        own = Basis(lines, states, offers, later[0, chosen]) if fitting else self._fits[place].basis
        terms = own.terms(lines, states, offers)
        moves = basis.martingales(terms, sample.loadings(place)[..., chosen], sample.shocks[place][:, chosen])
        if fitting:
            found = basis.least_squares(np.vstack([terms.values, moves]), later[:, chosen])
            self._fits[place] = Fit(own, *np.split(found, [len(terms.values)], axis=1))
        fit = self._fits[place]
        if fitting and len(lines.values) == 1 and not len(states):
            # With one price, the lead of going on over the offers is quicker read from a table.
            points = np.argsort(lines.values[0], kind="stable")[_TRIMMED:-_TRIMMED][:: max(len(offers.T) // _TABLE, 1)]
            self._leads[place] = lines.values[0, points], (fit.values[0] @ terms.values - offers.sum(axis=0))[points]
        return fit.values @ terms.values, fit.hedges @ moves
