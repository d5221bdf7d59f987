"""What a claim's moments do to its value at any prices, in today's money and from the holder's side.

Values are [sheet, state, volatility, point]. A knock-in has a second sheet, for the time until it is touched. A state
is what the script remembers, and a volatility is a state of the model's, if that is stochastic.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlpricer.dates import value_dates
from xlpricer.deals.claim import Claim, Decision, paid_by
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths.cash_flows import Needs, price_of
from xlpricer.montecarlo.paths.grid import joined
from xlpricer.payoffs.script_program import Run
from xlpricer.pricing.quoted.exercise.agenda import Agenda, Moment
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property

_MOST_STATES = 24
_PROBES, _PROBE_SPREAD = 4096, 1.5
EVE = 1e-7  # years: long enough before a dividend for the forward to have it still


class Exercising(NamedTuple):
    """At some times: the forwards of the prices as [time, price], and today's value of a payment of 1 for each unit."""

    forwards: Array
    worths: Array


class Outcomes:
    """The prices are their forwards times exp(`powers` @ the drivers' logs). The last is any barrier's."""

    def __init__(self, claim: Claim, model: Model) -> None:
        needs, self.claim, self.market = Needs(claim, model), claim, model.market
        self.drivers = model.drivers(claim.currency, needs.names, float(claim.times[-1]))
        products = [*needs.products, *filter(None, [needs.barrier_product])]
        self.prices = [price_of(product, self.drivers) for product in products]
        self.powers = np.array([price.powers for price in self.prices])
        self.agenda = Agenda(claim, np.unique(joined(asset.dividend_times for each in products for asset in each)))
        self.sheets = 2 if claim.barrier and claim.barrier.knocks_in else 1
        self._program, self._terms = claim.script.compiled(), needs.terms
        self._runs: dict[tuple[int, bytes], Callable[[Array], Run]] = {}

    @cached_property
    def states(self) -> list[Array] | None:
        """As each date finds them, a row for each, to judge by some wide random paths. None if they are too many."""
        memory, dates, first = self._program.memory, len(self.claim.times), self._terms.state[None]
        if not memory or dates == 1:
            return [first] * dates
        steps = self.drivers.covariance.by_step(np.append(0.0, self.claim.times))
        roots = np.linalg.cholesky(steps * np.outer(*[self.drivers.signs] * 2) + 1e-12 * np.eye(len(steps[0])))
        logs = _PROBE_SPREAD * (roots @ np.random.default_rng(0).standard_normal((*roots.shape[:2], _PROBES))).cumsum(0)
        prices = np.exp(self.powers[: len(self.claim.assets)] @ logs) * self._on_dates.forwards[..., None]
        run, found = self._program.bound(self._terms, traced=self._program.variables)(prices), [first]
        for trace, going in zip(run.trace[: dates - 1], run.going[1:], strict=False):
            reached = trace[:, going > 0] if going.any() else trace[:, :1]
            places = np.unique(reached[memory], axis=1, return_index=True)[1]
            if len(places) > _MOST_STATES or not np.isfinite(reached[memory]).all():
                return None
            found.append(np.ascontiguousarray(reached[:, places].T))
        return found

    def ratios(self, logs: Array) -> Array:
        """Of the prices to their forwards, as [price, point]."""
        from xlpricer.montecarlo.paths.kernels import exponentials

        return np.asarray(exponentials(self.powers @ logs))

    def forwards(self, times: Array) -> Array:
        return np.array([price.forwards(times) for price in self.prices]).T

    def exercising(self, times: Array) -> Exercising:
        """Carry arrives as the spot date rolls, a ripple that steps would meet at random. So a week's mean is taken."""
        moments, clock = self.agenda.times, self.prices[0].assets[0].clock
        if clock.today is None:
            return self._exactly(times)
        places = np.searchsorted(moments, times).clip(1, len(moments) - 1)
        week = value_dates.over_a_week(times, np.minimum(times - moments[places - 1], moments[places] - times))
        forwards, worths = self._exactly(week.ravel())
        return Exercising(forwards.reshape(*week.shape, -1).mean(axis=1), worths.reshape(week.shape).mean(axis=1))

    def payoff(self, forwards: Array, ratios: Array) -> Array:
        """For one unit that is exercised."""
        count = len(self.claim.assets)
        return self._run(0, self._terms.state)((forwards[:count, None] * ratios[:count])[None]).paid[0]

    def rebates(self, times: Array) -> Array:
        """As [time, side], for a touch of a knock-out's lower level and of its upper."""
        assert self.claim.barrier is not None
        discounts = self.market.discount(self.claim.currency, times)
        return self.claim.holding * np.outer(discounts, self.claim.barrier.rebates)

    def before(self, number: int, ratios: Array, later: Array) -> Array:
        """The values just before that moment of the agenda, from those just after it."""
        claim, moment = self.claim, self.agenda.moments[number]
        if moment.is_decision and claim.decision:
            later = self._chosen(claim.decision, later)
        values = later.copy() if moment.date is None else self._on_date(moment, ratios, later)
        if moment.is_exercisable:
            self._exercise(self._on_moments, number, ratios, values)
        if moment.is_watched and claim.barrier:
            prices = self._on_moments.forwards[number, -1] * ratios[-1]
            is_below, is_above = prices <= claim.barrier.lower, prices >= claim.barrier.upper
            touched = values[0] if self.sheets > 1 else np.where(is_below, *self.rebates(np.array([moment.time]))[0])
            values[-1] = np.where(is_below | is_above, touched, values[-1])
        if moment.ends_american:
            self._exercise(self._on_eves, number, ratios, values)
        return self._chosen(claim.rights_today, values) if claim.rights_today and not number else values

    def _chosen(self, decision: Decision, kept: Array) -> Array:
        return np.asarray(decision.chosen(kept, self.market.discount(self.claim.currency, decision.paid)))

    def _exercise(self, terms: Exercising, number: int, ratios: Array, values: Array) -> None:
        np.maximum(values[0], terms.worths[number] * self.payoff(terms.forwards[number], ratios), out=values[0])

    def _on_date(self, moment: Moment, ratios: Array, later: Array) -> Array:
        claim, date, states, program = self.claim, moment.date, self.states, self._program
        assert date is not None and states is not None
        prices, worth = (
            self._on_dates.forwards[date, :, None] * ratios[: len(claim.assets)],
            self._on_dates.worths[date],
        )
        values = np.empty((self.sheets, len(states[date]), *later.shape[2:]))
        for state, own in zip(states[date], values.swapaxes(0, 1), strict=True):
            paid, going, (trace, *_) = self._run(date, state)(prices[None])
            if date == len(states) - 1:
                own[0] = worth * paid[1:].sum(axis=0)
                if self.sheets > 1 and claim.barrier:
                    own[1] = claim.holding * claim.barrier.rebate * self._discounts[date]
            else:
                distances = np.abs(trace[program.memory] - states[date + 1][:, program.memory, None]).sum(axis=1)
                own[...] = np.take_along_axis(later, distances.argmin(axis=0)[None, None, None], axis=1)[:, 0]
            holders, issuers = program.rights if moment.may_stop else (None, None)
            if issuers is not None:
                np.minimum(own[0], worth * trace[issuers], out=own[0])
            if holders is not None:  # who has the last word
                np.maximum(own[0], worth * trace[holders], out=own[0])
            own[..., going[1] == 0] = 0.0
            own[0] += worth * paid[0]
            if claim.until_touched:
                own[1] += worth * paid_by(claim.until_touched, prices[0], date)
        return values

    def _run(self, date: int, state: Array) -> Callable[[Array], Run]:
        if (key := (date, state.tobytes())) not in self._runs:
            terms, program = self._terms, self._program
            own = terms._replace(state=state, strikes=terms.strikes[date : date + 1], first=terms.first + date)
            self._runs[key] = program.bound(own, traced=program.variables)
        return self._runs[key]

    def _exactly(self, times: Array) -> Exercising:
        paid = self.prices[0].assets[0].clock.deliveries(times)
        worths = abs(self.claim.notionals[0]) * self.market.discount(self.claim.currency, paid)
        return Exercising(self.forwards(times), worths)

    @cached_property
    def _discounts(self) -> Array:
        return np.asarray(self.market.discount(self.claim.currency, self.claim.payments))

    @cached_property
    def _on_dates(self) -> Exercising:
        claim = self.claim
        forwards = [price.forwards(claim.times, claim.deliveries) for price in self.prices[: len(claim.assets)]]
        return Exercising(np.array(forwards).T, claim.holding * claim.notionals * self._discounts)

    @cached_property
    def _on_moments(self) -> Exercising:
        return self._exactly(self.agenda.times)

    @cached_property
    def _on_eves(self) -> Exercising:
        return self._exactly(np.maximum(self.agenda.times - EVE, 0.0))
