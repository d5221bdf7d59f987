"""The tuned lattice: decorrelated, pruned, and refined until its error estimate meets the tolerance.

The independent axes follow Ekvall (1996), "A lattice approach for pricing of multivariate contingent claims", European
Journal of Operational Research 91.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xlpricer.lattice import induction, layers, ties
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.domain import Domain, domain_for, principal_axes, rotated
from xlpricer.lattice.kink import only_kink
from xlpricer.lattice.nodes import MAX_AXES
from xlpricer.lattice.reduction import ReducedTrade, reduced_trade
from xlpricer.lattice.schemes import AmericanScheme, EuropeanScheme, Scheme, rolled_scheme
from xlpricer.payoffs import NamedPayoff
from xlpricer.result import Result
from xlpricer.runtime import costs, limits, parallel
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import is_far_off
from xlpricer.trade import Trade

METHOD = "lattice auto"
_PILOT_STEPS = 4
_ERROR_FLOOR = 1e-13
_LEAST_RADIUS = 4.0
_PATIENCE = 6.0  # times the usual effort
_WITHIN_REACH = {4: 0.004, 5: 0.012}  # of the price of an American payoff with several kinks, by the number of axes

Allowance = Callable[[float], float]  # from a price to the error that it may have


def most_axes(reduced: ReducedTrade) -> int:
    """With early exercise, the few steps that a fifth axis allows do not beat a simulation."""
    return MAX_AXES if reduced.is_european else layers.USUAL_AXES


def supports(trade: Trade) -> bool:
    """Whether the trade has few enough independent risks for the default method."""
    if trade.market.size <= layers.USUAL_AXES:
        return True
    reduced = reduced_trade(trade, [trade.payoff.strike])
    return principal_axes(reduced.covariance).shape[1] <= most_axes(reduced) or ties.suits(reduced)


def checked_axes(reduced: ReducedTrade, argument: str = "spots") -> Array:
    """The loadings of the lattice, unless they are too many."""
    loadings = principal_axes(reduced.covariance)
    if loadings.shape[1] > most_axes(reduced):
        raise LimitError(
            argument,
            f"the payoff has {loadings.shape[1]} independent risks, and with any number of steps the lattice takes at "
            f"most {MAX_AXES}, or {layers.USUAL_AXES} with early exercise. Use "
            "pricing.price() or montecarlo.price().",
        )
    return rotated(reduced, loadings)


def tuned_axes(reduced: ReducedTrade) -> Array:
    """The same where the lattice picks its own steps, and so may be the grid of ties."""
    return principal_axes(reduced.covariance) if ties.suits(reduced) else checked_axes(reduced)


def scheme_for(
    reduced: ReducedTrade, loadings: Array, strikes: Array, allowed: Allowance, margin: float = 1.0
) -> Scheme:
    """Pruned so that what is left out is a small part of the allowed error, and `margin` times smaller still."""
    scale = reduced.trade.payoff.scale(reduced.trade.market, reduced.trade.expiry)
    domain = domain_for(reduced, loadings, strikes, scale, _LEAST_RADIUS)
    if reduced.is_european:
        return EuropeanScheme(reduced, _pruned(reduced, domain, 0.1 * allowed(0.0) / margin))
    pilot = induction.continuation_values(
        reduced, loadings, layers.american_layers(domain, _PILOT_STEPS), strikes.item()
    )
    error = allowed(rough := induction.middle(pilot))
    if reduced.dates is None and reduced.program.concave_kinks and not only_kink(reduced, strikes.item()):
        # The tolerance is then out of reach in the usual time, which is better spent on more steps than on the tails.
        patience = max(limits.tuning_seconds() / limits.TUNING_SECONDS, 1.0)
        error = max(error, _WITHIN_REACH.get(domain.axes, 0.0) * abs(rough) / patience)
    domain = _pruned(reduced, domain, 0.1 * error / margin)
    return ties.TieScheme(reduced, domain) if ties.suits(reduced) else rolled_scheme(reduced, domain)


def _edge_loss(reduced: ReducedTrade, domain: Domain) -> float:
    """What pruning at radius R may cost, over exp(-R^2 / 2). Rolling back loses less: paths stay on the edge."""
    if reduced.is_european:
        return domain.size * 0.3 * domain.axes
    # A named payoff moves no faster than its levels, so what a path loses at the edge goes with their volatility.
    is_named = isinstance(reduced.trade.payoff, NamedPayoff)
    return domain.size * (min(0.5 * math.sqrt(reduced.covariance.diagonal().max()), 0.2) if is_named else 0.2)


def _pruned(reduced: ReducedTrade, domain: Domain, error: float) -> Domain:
    needed = 2 * math.log(_edge_loss(reduced, domain) / max(error, _ERROR_FLOOR * domain.size / 10))
    return replace(domain, radius=math.sqrt(max(needed, _LEAST_RADIUS**2)))


def least_seconds(trade: Trade, strikes: Array) -> float:
    """What a strip takes at the least."""
    reduced = reduced_trade(trade, strikes.tolist())
    loadings = principal_axes(reduced.covariance)
    if not 0 < loadings.shape[1] <= most_axes(reduced):
        return costs.LATTICE_SET_UP * len(strikes)
    scheme = scheme_for(reduced, loadings, strikes[:1], trade.tolerance().allowed)
    return scheme.least_seconds(len(strikes)) + costs.LATTICE_SET_UP * (1 if reduced.is_european else len(strikes))


def price_strip(trades: Sequence[Trade], allowances: Sequence[Allowance], seconds: float) -> list[Result]:
    """Trades that differ only in their strike, each to its allowance, in about `seconds` for them all."""
    strikes = [trade.payoff.strike for trade in trades]
    reduced = reduced_trade(trades[0], strikes)
    if len(trades) == 1 or reduced.is_european:
        return price_strikes(reduced, strikes, allowances, seconds)

    def alone(index: int) -> Result:
        return price_strip([trades[index]], [allowances[index]], seconds / len(trades))[0]

    if len(reduced.levels) >= layers.USUAL_AXES:  # large layers: share the threads within one, and spare memory
        return [alone(index) for index in range(len(trades))]
    return parallel.ordered_map(alone, range(len(trades)))


def price_strikes(
    reduced: ReducedTrade, strikes: Sequence[float], allowances: Sequence[Allowance], seconds: float
) -> list[Result]:
    """Strikes that share their lattices. With early exercise there is just one."""
    loadings, amounts = tuned_axes(reduced), np.array(strikes)
    if not loadings.shape[1]:
        return [exact_result(reduced.deterministic_value(strike)) for strike in strikes]
    scheme = scheme_for(reduced, loadings, amounts, min(allowances, key=lambda allowed: allowed(0.0)))
    return refined(scheme, strikes, allowances, seconds)[0]


def refined(
    scheme: Scheme, strikes: Sequence[float], allowances: Sequence[Allowance], seconds: float
) -> tuple[list[Result], int]:
    """The prices, and the finest refinement that they took."""
    reduced, amounts = scheme.reduced, np.array(strikes)
    paid = reduced.paid_today(strikes[0]) if reduced.may_exercise_today else None
    results: dict[int, Result] = {}
    unsettled = list(range(len(strikes)))

    def evaluate(refinement: int) -> Array:
        row = np.zeros(len(strikes))
        row[unsettled] = scheme.continuation(refinement, amounts[unsettled])
        return row

    def judge(continuation: Array) -> tuple[Array, Array, bool]:
        prices, errors = settle(scheme, continuation, *scheme.limit(continuation), paid)
        for at in unsettled:
            results[at] = result(prices.item(at), errors.item(at), scheme.steps(len(continuation) - 1), allowances[at])
        unsettled[:] = [at for at in unsettled if results[at].warning]
        return prices, errors, not unsettled

    def patience() -> float:
        """A longer wait is better than a price that fails."""
        found = ((results[at], allowances[at]) for at in unsettled)
        if not any(is_far_off(each.price, each.error, allowed(each.price)) for each, allowed in found):
            return 1.0
        return min(_PATIENCE, limits.max_seconds() / (2 * limits.tuning_seconds()))

    def cost(refinement: int) -> Cost:
        return scheme.cost(refinement, len(unsettled))

    limit = scheme.refine(evaluate, judge, cost, seconds, patience)
    return list(results.values()), limit.top


def settle(
    scheme: Scheme, continuation: Array, prices: Array, errors: Array, paid: float | None
) -> tuple[Array, Array]:
    """The limit of the `continuation` values, with pruning counted in, and against what exercise today would pay."""
    errors = errors + _edge_loss(scheme.reduced, scheme.domain) * math.exp(-(scheme.domain.radius**2) / 2)
    errors += _ERROR_FLOOR * scheme.domain.size
    if paid is None:
        return prices, errors
    if not isinstance(scheme, AmericanScheme):
        return np.maximum(prices, paid), np.clip(prices + errors - paid, _ERROR_FLOOR * abs(paid), errors)
    if continuation[-1, 0] >= paid:
        return np.maximum(prices, paid), errors
    # Finer steps might yet find it better to wait, unless the spot is well inside the exercise region.
    losses = paid - continuation[:, 0]
    error = min(2 * scheme.unsteadiness(losses), 1.0) * np.abs(losses[-2:]).max()
    return np.array([paid]), np.array([error + _ERROR_FLOOR * abs(paid)])


def result(price: float, error: float, steps: int, allowed: Allowance) -> Result:
    return Result(price, error, METHOD, steps=steps, warning=shortfall(error, allowed(price)))


def exact_result(price: float, neglected: float = 0.0) -> Result:
    return Result(price, _ERROR_FLOOR * abs(price) + neglected, METHOD, steps=1)


def shortfall(error: float, allowed: float) -> str | None:
    """The warning for a tolerance that was out of reach."""
    if error <= allowed:
        return None
    return (
        f"the error, about {error:.2g}, is above the {allowed:.2g} that the tolerance asks for. "
        "Allow more time with max_seconds= above 60, or accept a wider tolerance=."
    )
