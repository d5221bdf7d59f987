"""What has become of one claim on each path by each time: what it has fixed, and whether it goes on."""

from dataclasses import replace

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model
from xlpricer.montecarlo.paths.cash_flows import CashFlows, price_of
from xlpricer.montecarlo.paths.joint import Paying
from xlpricer.montecarlo.paths.observations import SharedTouches, Touches
from xlpricer.montecarlo.regression.stopped import Stopped, paying
from xlpricer.numerics.times import SAME_DATE
from xlpricer.payoffs.script_program import Run
from xlpricer.risk.credit.scenarios import Scenarios
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.lazy import cached_property


def paying_of(claim: Claim, model: Model, has_grid: bool) -> Paying:
    """Without a knock-out's rebate, which a `Life` pays at the touch. A grid needs no rule of exercise."""
    barrier = claim.barrier
    if barrier and not barrier.knocks_in:
        barrier = replace(barrier, rebate=0.0)
    return paying(replace(claim, exercise=None if has_grid else claim.exercise, barrier=barrier), model)


class Life:
    """Arrays are [time, path], for `times` before the last fixing. Amounts are in its currency and today's money.

    `passed` counts the claim's dates that each time has seen, and `fixed` the rows of its cash, which are the dates of
    `dated`. `rebates` has a further row, for the last fixing: each is paid
    for a touch since the time before.
    """

    def __init__(self, claim: Claim, pays: Paying, model: Model, scenarios: Scenarios, times: Array) -> None:
        self.needs, self.dated, self.scenarios, self.times = pays.needs, pays.dated, scenarios, times
        generator = scenarios.paths.generator
        self._flows = CashFlows(pays.needs, model, generator, as_cash=True)
        self.fixed = np.searchsorted(self.dated.times, times + SAME_DATE)
        # Whether no party had ended it before each time, and then before its last date.
        self._unexercised: Array | None = None
        if isinstance(pays, Stopped):
            claim = replace(pays.needs.claim, barrier=claim.barrier)
            self.cash, is_reached = pays.flows(generator).decided(scenarios.paths)
            self._unexercised = is_reached[np.append(self.fixed, -1)].astype(np.float64)
        self.claim, self.passed = claim, np.searchsorted(claim.times, times + SAME_DATE)
        self.untouched, self.rebates = np.ones((len(times), 1)), np.zeros((len(times) + 1, 1))
        if claim.barrier:
            self._watch(model)

    @cached_property
    def cash(self) -> Array:
        """By row and path."""
        cash = self._flows.on(self.scenarios.paths)[0] * self._flows.discounts[:, None]
        return cash if self._unexercised is None else cash * self._unexercised[-1]

    @property
    def is_on(self) -> Array:
        """1 where it has not been knocked out, stopped or exercised before."""
        barrier = self.claim.barrier
        going = np.ones((len(self.times), 1)) if self.claim.legs else self._run.going[self.passed]
        going = going * self.untouched if barrier and not barrier.knocks_in else going
        return going if self._unexercised is None else going * self._unexercised[:-1]

    def end_after(self, exercised: Array) -> None:
        self._unexercised = np.cumprod(np.vstack([np.ones(self.scenarios.count), 1.0 - exercised]), axis=0)

    def memory(self, passed: int) -> Array:
        """The script's variables that later dates read, after so many dates. There is a row for each."""
        return self._run.trace[passed - 1] if passed and not self.claim.legs else np.empty((0, self.scenarios.count))

    @property
    def target_left(self) -> Array:
        """As a share of today's."""
        assert self.claim.target is not None
        (place,) = self.needs.script.compiled().memory
        used = np.vstack([np.zeros(self.scenarios.count), self._run.trace[:, 0] - self.claim.state[place]])
        return np.asarray((1 - used / self.claim.target.remaining).clip(0.0, 1.0)[self.passed])

    @cached_property
    def _run(self) -> Run:
        program = self.needs.script.compiled()
        run = program.bound(self.needs.terms, traced=[program.variables[place] for place in program.memory])
        return run(self._flows.observed(self.scenarios.paths))

    def _watch(self, model: Model) -> None:
        claim, barrier, generator = self.claim, self.needs.claim.barrier, self.scenarios.paths.generator
        assert claim.barrier and barrier
        price, dates = price_of(self.needs.barrier_product, generator.drivers), np.append(self.times, claim.times[-1])
        touches: SharedTouches | Touches
        if barrier.times is None:
            touches = SharedTouches(barrier, dates, price, generator.grid.times)
        else:
            touches = Touches(barrier, dates, price, generator, False, None)
        untouched, paying = touches.survival(self.scenarios.paths, np.ones(touches.entries))
        self.untouched = untouched[:-1]
        if claim.barrier.rebate and not barrier.knocks_in:
            self.rebates = paying * claim.barrier.rebate * model.market.discount(claim.currency, dates)[:, None]
            if not claim.legs:
                self.rebates *= self._run.going[np.append(0, self.passed)]
            if self._unexercised is not None:
                self.rebates[1:] *= self._unexercised[:-1]
