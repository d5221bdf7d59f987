"""The tuned lattice: decorrelated, pruned, and refined until its error estimate meets the tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xlpricer import parallel
from xlpricer.arrays import Array
from xlpricer.errors import LimitError
from xlpricer.lattice import certain, induction, layers, summation
from xlpricer.lattice.frame import Frame, frame_for, principal_axes, turned
from xlpricer.lattice.model import Model, reduced_model
from xlpricer.lattice.schemes import AmericanScheme, BermudanScheme, EuropeanScheme, Limit, Scheme
from xlpricer.result import Result
from xlpricer.trade import Trade

METHOD = "lattice auto"
_PILOT_STEPS = 4
_ROUNDING = 1e-13
_SET_UP_SECONDS = 5e-4
_EDGE_LOSS = 0.2  # of the payments' size, times the normal density's fall to the edge

Allowance = Callable[[float], float]  # from a price to the error that it may have


def most_axes(model: Model) -> int:
    return summation.MAX_AXES if model.is_european else layers.MAX_AXES


def supports(trade: Trade) -> bool:
    """Whether the trade has few enough independent risks for the default method."""
    if trade.market.size <= layers.MAX_AXES:
        return True
    model = reduced_model(trade, [trade.payoff.strike])
    return principal_axes(model.covariance).shape[1] <= most_axes(model)


def checked_axes(model: Model, argument: str = "spots") -> Array:
    """The loadings of the lattice, unless they are too many."""
    loadings = principal_axes(model.covariance)
    if loadings.shape[1] > most_axes(model):
        raise LimitError(
            argument,
            f"the payoff has {loadings.shape[1]} independent risks, and with any number of steps the lattice takes at "
            f"most {summation.MAX_AXES}, or {layers.MAX_AXES} with early exercise. Use CORR_PRICE or CORR_MC.",
        )
    return turned(model, loadings)


def allowance(trade: Trade, tolerance: float | None) -> Allowance:
    """`Trade.allowed_error`, with its floor worked out once."""
    floor = trade.allowed_error(0.0, tolerance)
    share = trade.allowed_error(1e200, tolerance) / 1e200
    return lambda price: max(share * abs(price), floor)


def scheme_for(model: Model, loadings: Array, strikes: Array, allowed: Allowance, margin: float = 1.0) -> Scheme:
    """Pruned so that what is left out is a small part of the allowed error, and `margin` times smaller still."""
    frame = frame_for(model, loadings, strikes, model.trade.payoff.scale(model.trade.market, model.trade.expiry), 4.0)
    if model.is_european:
        return EuropeanScheme(model, _pruned(frame, 0.03 * allowed(0.0) / margin))
    pilot = induction.held_values(model, loadings, layers.american_layers(frame, _PILOT_STEPS), strikes.item())
    frame = _pruned(frame, 0.1 * allowed(induction.middle(pilot) / 2) / margin)
    return AmericanScheme(model, frame) if model.dates is None else BermudanScheme(model, frame)


def _pruned(frame: Frame, error: float) -> Frame:
    needed = math.sqrt(2 * math.log(max(_EDGE_LOSS * frame.size / max(error, 1e-14 * frame.size), 1.0)))
    return replace(frame, radius=max(needed, 4.0))


def pruning_error(frame: Frame) -> float:
    return frame.size * (_EDGE_LOSS * math.exp(-(frame.radius**2) / 2) + _ROUNDING)


def least_seconds(trade: Trade, strikes: Array) -> float:
    """What a strip takes at the least."""
    model = reduced_model(trade, strikes.tolist())
    loadings = principal_axes(model.covariance)
    if not 0 < loadings.shape[1] <= most_axes(model):
        return _SET_UP_SECONDS * len(strikes)
    scheme = scheme_for(model, loadings, strikes[:1], allowance(trade, None))
    return scheme.least_cost(len(strikes)).seconds + _SET_UP_SECONDS * (1 if model.is_european else len(strikes))


def price_strip(trades: Sequence[Trade], allowances: Sequence[Allowance], seconds: float) -> list[Result]:
    """Trades that differ only in their strike, each to its allowance, in about `seconds` for them all."""
    strikes = [trade.payoff.strike for trade in trades]
    model = reduced_model(trades[0], strikes)
    if len(trades) == 1 or model.is_european:
        return _price_strikes(model, strikes, allowances, seconds)
    alone = zip(trades, allowances, strict=True)
    return parallel.ordered_map(lambda pair: price_strip([pair[0]], [pair[1]], seconds / len(trades))[0], alone)


def _price_strikes(
    model: Model, strikes: Sequence[float], allowances: Sequence[Allowance], seconds: float
) -> list[Result]:
    """Strikes that share their lattices. With early exercise there is just one."""
    loadings, amounts = checked_axes(model), np.array(strikes)
    if not loadings.shape[1]:
        return [exact_result(certain.best_exercise(model, strike)[0]) for strike in strikes]
    scheme = scheme_for(model, loadings, amounts, min(allowances, key=lambda allowed: allowed(0.0)))
    paid = model.paid_today(strikes[0]) if model.may_exercise_today else None

    def judge(held: Array) -> tuple[Array, Array, bool]:
        prices, errors = settle(scheme, held, paid)
        pairs = zip(prices.tolist(), errors.tolist(), allowances, strict=True)
        return prices, errors, all(error <= allowed(price) for price, error, allowed in pairs)

    limit = scheme.climb(lambda rung: scheme.held(rung, amounts), judge, seconds, strikes=len(strikes))
    return [result(scheme, limit, column, allowed) for column, allowed in enumerate(allowances)]


def settle(scheme: Scheme, held: Array, paid: float | None) -> tuple[Array, Array]:
    """Prices and their errors, from each rung's values of holding on and what exercise today would pay."""
    prices, errors = scheme.limit(held)
    errors = errors + pruning_error(scheme.frame)
    if paid is None:
        return prices, errors
    if not isinstance(scheme, AmericanScheme):
        return np.maximum(prices, paid), np.clip(prices + errors - paid, _ROUNDING * abs(paid), errors)
    if held[-1, 0] >= paid:
        return np.maximum(prices, paid), errors
    # Finer steps might yet find it better to wait, unless the spot is well inside the exercise region.
    losses = paid - held[:, 0]
    doubt = min(2 * scheme.unsteadiness(losses), 1.0) * np.abs(losses[-2:]).max()
    return np.array([paid]), np.array([doubt + _ROUNDING * abs(paid)])


def result(scheme: Scheme, limit: Limit, column: int, allowed: Allowance) -> Result:
    price, error = limit.values.item(column), limit.errors.item(column)
    return Result(price, error, METHOD, steps=scheme.steps(limit.top), warning=shortfall(error, allowed(price)))


def exact_result(price: float) -> Result:
    return Result(price, _ROUNDING * abs(price), METHOD, steps=1)


def shortfall(error: float, allowed: float) -> str | None:
    """The warning for a tolerance that was out of reach."""
    if error <= allowed:
        return None
    return (
        f"the error, about {error:.2g}, is above the {allowed:.2g} that the tolerance asks for. "
        "Allow more time with max_seconds= above 60, or accept a wider tolerance=."
    )
