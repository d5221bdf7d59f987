"""Historical value at risk and expected shortfall of deals. Losses are positive."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.risk.deals.revaluation import Places, Revaluation
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError
from xlpricer.runtime.warnings import warn
from xlpricer.tolerance import is_too_rough

TOLERANCE = 0.0025  # of the value at risk: what interpolation may cost any move that counts
_FLOOR = 0.01  # of the positions' own largest profits, where they offset each other


class Tail(NamedTuple):
    """`weights` are the moves' shares in the expected shortfall. `error` bounds what interpolation costs either."""

    value_at_risk: float
    expected_shortfall: float
    error: float
    weights: Array


def tail_size(moves: int, confidence: float) -> float:
    """How many of the moves lie in the tail. The value at risk is the loss of the last that does, even in part."""
    size = round(moves * (1 - confidence), 9)
    if size < 1:
        needed = math.ceil(round(1 / (1 - confidence), 6))
        raise InputError(
            "history",
            f"it gives {moves:,} moves with every price, and a confidence of {100 * confidence:g}% needs {needed:,}. "
            "Give a longer history, or a lower confidence=.",
        )
    return size


def allowed_error(found: Revaluation, among: Places, size: float) -> float:
    profits = found.profits[among]
    typical = np.sort(np.abs(profits.sum(axis=0)))[-math.ceil(size)]
    at_risk = abs(np.sort(profits.sum(axis=0))[math.ceil(size) - 1])
    return float(TOLERANCE * max(at_risk, _FLOOR * typical, _FLOOR * np.abs(profits).max(axis=1).sum()))


def tail_of(found: Revaluation, among: Places, size: float) -> Tail:
    """Of these positions together. Each move that could be among the worst `size` is brought within the tolerance."""
    count = math.ceil(size)
    while True:
        losses, errors = -found.profits[among].sum(axis=0), found.errors[among].sum(axis=0)
        allowed, could_be = allowed_error(found, among, size), losses + errors >= np.sort(losses - errors)[-count]
        rough = np.flatnonzero(could_be & (errors > allowed))
        if not found.settle(rough[np.argsort(-(losses + errors)[rough], kind="stable")[:count]], among, allowed / 2):
            break
    _judge(errors[could_be], allowed)
    worst, weights = np.argsort(-losses, kind="stable")[:count], np.zeros(len(losses))
    weights[worst] = np.minimum(size - np.arange(count), 1.0) / size
    return Tail(float(losses[worst[-1]]), float(weights @ losses), float(errors[could_be].max()), weights)


def settle_all(found: Revaluation, among: Places, allowed: float, moves: Places | None = None) -> None:
    """Bring these moves, by default all, within `allowed`."""
    errors, moves = found.errors[among].sum(axis=0), np.arange(found.errors.shape[1]) if moves is None else moves
    rough = moves[errors[moves] > allowed]
    found.settle(rough[np.argsort(-errors[rough], kind="stable")], among, allowed / 2)
    _judge(found.errors[among].sum(axis=0)[moves], allowed)


def _judge(errors: Array, allowed: float) -> None:
    """Of the moves that count. As for a price, an error that the time limit left warns, and a large one is refused."""
    if (error := float(errors.max(initial=0.0))) <= allowed:
        return
    cure = "Allow more time with max_seconds=."
    if is_too_rough(allowed / TOLERANCE, error, allowed):
        text = f"in the time allowed, a move's profit may be off by {error:.2g}, where {allowed:.2g} is allowed."
        raise LimitError("tolerance", f"{text} {cure} To take it as it is, add accept=tolerance.")
    warn(f"tolerance: in the time allowed, not every move came within {TOLERANCE:.2%} of the value at risk. {cure}")
