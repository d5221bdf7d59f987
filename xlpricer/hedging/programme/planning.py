"""The hedge that best meets an objective within a policy. It is chosen on one set of paths and judged on another."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xlpricer.deals import Deal, Fixings
from xlpricer.hedging.programme.assumptions import Assumptions
from xlpricer.hedging.programme.candidates import Candidate, offers, units_of
from xlpricer.hedging.programme.cash_flow import CashFlowRisk, cash_flow_risk
from xlpricer.hedging.programme.effort import TOLERANCE, Outcome
from xlpricer.hedging.programme.exposures import Exposure
from xlpricer.hedging.programme.ledger import Ledger, Source
from xlpricer.hedging.programme.optimiser import FEWEST_FITTED, Optimiser
from xlpricer.hedging.programme.policy import Policy, ratios
from xlpricer.hedging.programme.sampling import Sampler
from xlpricer.hedging.programme.statistics import Statistics
from xlpricer.hedging.programme.sums import Mix, View
from xlpricer.hedging.programme.worst_case import Search
from xlpricer.market import QuotedMarket
from xlpricer.pricing.quoted.deals import resolved_at
from xlpricer.runtime import checks, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

OBJECTIVES = ("tail mean", "sd", "cost")
NO_POLICY = Policy()
_CORRECTIONS = 4


class Rule(NamedTuple):
    """A limit of the policy, and where the plan stands."""

    name: str
    low: float | None
    high: float | None
    value: float
    binds: bool


class Plan(NamedTuple):
    """A deal for each candidate, with its notional and premium. `costs` are those of the new ones, converted."""

    deals: list[Deal]
    costs: list[float]
    risk: CashFlowRisk
    rules: list[Rule]

    @property
    def cost(self) -> float:
        return math.fsum(self.costs)


class FrontierPoint(NamedTuple):
    """The best plan at one cost."""

    deals: list[Deal]
    cost: float
    statistics: Statistics


def hedge_plan(
    exposures: Iterable[Exposure],
    candidates: Iterable[Candidate | Deal],
    market: QuotedMarket,
    assumptions: Assumptions,
    objective: str = "tail mean",
    policy: Policy = NO_POLICY,
    fixings: Fixings | None = None,
) -> Plan:
    """The plan with the highest `tail mean`, the least `sd`, or the least `cost`.

    Of plans that cost the same, or nothing, the one with the best tail mean is taken. A policy that cannot be met is
    refused, with the rule that binds and what can be reached.
    """
    return Planner(Choices(exposures, candidates, market, assumptions, policy, fixings), policy).plan(objective)


def hedge_frontier(
    exposures: Iterable[Exposure],
    candidates: Iterable[Candidate | Deal],
    market: QuotedMarket,
    assumptions: Assumptions,
    objective: str = "tail mean",
    policy: Policy = NO_POLICY,
    fixings: Fixings | None = None,
    points: int = 6,
) -> list[FrontierPoint]:
    """The best plans at even steps of cost, from the least until more would not help or the budget is spent.

    The policy's worst case is not imposed, since the frontier shows what each one costs.
    """
    choices = Choices(exposures, candidates, market, assumptions, policy, fixings)
    return Planner(choices, policy).frontier(objective, points)


class Choices:
    """The candidates, priced and simulated. Of the policy, only the bands count here."""

    def __init__(
        self,
        exposures: Iterable[Exposure],
        candidates: Iterable[Candidate | Deal],
        market: QuotedMarket,
        assumptions: Assumptions,
        policy: Policy,
        fixings: Fixings | None,
    ) -> None:
        self.exposures, self.fixings = list(exposures), fixings
        self.candidates = [Candidate(each) if isinstance(each, Deal) else each for each in candidates]
        units = units_of(self.candidates, market, fixings)
        deals = [each.deal for each in self.candidates]
        done = [
            resolved_at(deals, at, market, fixings, "candidates")
            for at, each in enumerate(self.candidates)
            if each.done
        ]
        with parallel.serial_blas():
            self.ledger = Ledger(self.exposures, [*units.values(), *done], market, assumptions)
            self.ledger.check_work(len(units), assumptions.paths or FEWEST_FITTED)  # before any is priced
            self.offers = offers(self.candidates, units, self.ledger, fixings)
            self.optimiser = Optimiser(self.ledger, self.offers, list(ratios(self.ledger, policy)))
            self.least_cost = self.optimiser.least_cost()


class Planner:
    """The `policy` has the bands that the `choices` were made with."""

    def __init__(self, choices: Choices, policy: Policy) -> None:
        self.choices, self.policy = choices, policy
        self.ledger, self.offers, self.optimiser = choices.ledger, choices.offers, choices.optimiser
        least, self.budget = choices.least_cost, policy.premium_budget
        if self.budget is not None and least > self.budget + 1e-9 * self.optimiser.unit:
            rules = "the bands need" if policy.bands else "the candidates' limits need"
            raise InputError(
                "premium_budget",
                f"{_money(self.budget)} is too little: {rules} at least {_money(least)}. Raise it, or ease those.",
            )
        if self.budget is not None:  # so that rounding never takes a plan over it
            self.budget = max(self.budget - 1e-9 * self.optimiser.unit, least)
        # Premium received is no aim in itself, or the cheapest plan would sell every option that it could.
        self.cheapest = max(least, min(0.0, self.budget or 0.0))

    def plan(self, objective: str) -> Plan:
        with parallel.serial_blas():
            return self._plan(checks.choice("objective", objective, OBJECTIVES))

    def frontier(self, objective: str, points: int) -> list[FrontierPoint]:
        with parallel.serial_blas():
            return self._frontier(
                checks.choice("objective", objective, OBJECTIVES), checks.whole("points", points, 2, 50)
            )

    def _plan(self, objective: str) -> Plan:
        floor, optimiser = self.policy.worst_case, self.optimiser
        search = Search(optimiser, self._family(objective), objective != "tail mean")
        if floor is None:
            return self._judged(search.at(0.0), False)
        # The search aims on its own paths. Where the fresh ones differ, the aim is moved by as much.
        aim = floor
        for attempt in range(_CORRECTIONS):
            notionals, place = search.reaching(aim)
            plan = self._judged(notionals, place > 0)
            spare, margin = plan.risk.hedged.worst_case - floor, TOLERANCE * plan.risk.unhedged.sd
            if spare >= 0 and (spare <= margin or place == 0 or attempt):
                return plan
            if spare < 0 and search.is_safest(place):
                break
            aim = optimiser.worst_case(optimiser.cash(notionals)) - spare + margin / 4 * 2**attempt
        if spare >= -max(plan.risk.error, 1e-9 * abs(floor)):
            return plan
        binding = [rule.name for rule in plan.rules if rule.binds and rule.name != "worst case"]
        cure = f"ease what binds: {', '.join(binding[:6])}" if binding else "add candidates"
        raise InputError(
            "worst_case",
            f"{_money(floor)} cannot be kept. The safest plan reaches {_money(plan.risk.hedged.worst_case)}. "
            f"Ask for that, or {cure}.",
        )

    def _frontier(self, objective: str, count: int) -> list[FrontierPoint]:
        optimiser, weight, size = self.optimiser, float(objective != "sd"), len(self.offers)
        plans = [optimiser.solve(self.budget, weight)]
        if (dearest := optimiser.cost(plans[0])) > self.cheapest + 1e-6 * optimiser.unit:
            plans[:0] = [optimiser.solve(cost, weight) for cost in np.linspace(self.cheapest, dearest, count)[:-1]]
        notionals, costs = np.array(plans), np.array([optimiser.cost(plan) for plan in plans])
        ledger = self.ledger
        by_offer = ledger.by_deal([min(at, size) for at in range(len(ledger.book))], size + 1)
        held = sparse.csr_array(np.column_stack([notionals, np.ones(len(plans))]))
        mix = Mix(held @ by_offer.prices, held @ by_offer.dates)

        def series(source: Source) -> View:
            deals, unhedged = source.deals(mix), ledger.unhedged(source)
            return lambda block: deals(block) + unhedged(block) - costs[:, None]

        def ends(source: Source) -> View:
            view = series(source)
            return lambda block: view(block)[[0, -1]]

        sampler = Sampler(ledger, ends)
        outcome = Outcome(sampler, series, len(plans), optimiser.unhedged_sd or sampler.sd).warned()
        statistics = [estimate.statistics for estimate in outcome.estimates]
        return list(map(FrontierPoint, map(self._deals, plans), costs.tolist(), statistics))

    def _family(self, objective: str) -> Callable[[float], Array]:
        """Plans from the best for the objective, at 0, to the one with the best tail mean, at 1."""
        optimiser, budget = self.optimiser, self.budget
        if objective != "cost":
            return lambda place: optimiser.solve(budget, place if objective == "sd" else 1.0)
        if self.policy.worst_case is None:
            return lambda place: optimiser.solve(self.cheapest, 1.0)
        safest = optimiser.solve(budget, 1.0)
        extra = optimiser.cost(safest) - self.cheapest
        return lambda place: safest if place == 1 or extra <= 0 else optimiser.solve(self.cheapest + place * extra, 1.0)

    def _deals(self, notionals: Array) -> list[Deal]:
        chosen = (offer.deal(notional) for offer, notional in zip(self.offers, notionals.tolist(), strict=True))
        return [each.deal if each.done else next(chosen) for each in self.choices.candidates]

    def _judged(self, notionals: Array, floor_binds: bool) -> Plan:
        deals, cost, ledger = self._deals(notionals), self.optimiser.cost(notionals), self.ledger
        risk = cash_flow_risk(self.choices.exposures, deals, ledger.market, ledger.assumptions, self.choices.fixings)
        rules = []
        if self.budget is not None:
            rules.append(
                Rule(
                    "premium budget",
                    None,
                    self.policy.premium_budget,
                    cost,
                    cost > self.budget - 1e-5 * self.optimiser.unit,
                )
            )
        if self.policy.worst_case is not None:
            rules.append(Rule("worst case", self.policy.worst_case, None, risk.hedged.worst_case, floor_binds))
        for name, low, high, by_deal in self.optimiser.ratios:
            ratio = float(by_deal[: len(notionals)] @ notionals + by_deal[len(notionals) :].sum())
            rules.append(Rule(name, low, high, ratio, min(ratio - low, high - ratio) < 1e-5))
        for offer, notional in zip(self.offers, notionals.tolist(), strict=True):
            if notional and notional in (offer.low, offer.high):
                least, most = (limit if np.isfinite(limit) else None for limit in (offer.low, offer.high))
                rules.append(
                    Rule(f"{'max' if notional == offer.high else 'min'} of {offer.name}", least, most, notional, True)
                )
        new = (offer.rate * offer.premium(size) for offer, size in zip(self.offers, notionals.tolist(), strict=True))
        return Plan(deals, [0.0 if each.done else next(new) for each in self.choices.candidates], risk, rules)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
