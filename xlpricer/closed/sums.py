"""Calls and puts on a signed sum of terms: one asset, baskets, spreads and exchanges."""

import math

import numpy as np

from xlpricer.closed import ravindran
from xlpricer.closed.margrabe import exchange
from xlpricer.closed.terms import Request, Terms, Value, linear, out_of_reach

_TRACE = 1e-17  # what is kept of terms that cancel, as a share of the largest, so that they still get their deltas
_STRIKES_AT_ONCE = 64


def values(assets: Terms, cash: list[float], request: Request, *, by_choi: bool = False) -> list[Value]:
    """The value of max(sum of the assets + c, 0) for each c in `cash`. The list stops short at one not reached."""
    amounts = assets.amounts
    groups, still = assets.groups([index for index, amount in enumerate(amounts) if amount])
    moving = assets.part([group[0] for group in groups], [_net([amounts[i] for i in group]) for group in groups])
    fixed = [_net([amount, *(amounts[index] for index in still)]) for amount in cash] if still else cash
    found: dict[int, Value] = {}
    waiting: dict[float, list[int]] = {}
    for place, amount in enumerate(fixed):
        terms = moving.with_cash(amount) if amount or not groups else moving
        if value := _at_once(terms, [*amounts, cash[place]], request.with_risk, by_choi):
            found[place] = value
        else:
            waiting.setdefault(math.copysign(1.0, amount) if amount else 0.0, []).append(place)
    for sign, places in waiting.items():
        from xlpricer.closed import choi

        places.sort(key=fixed.__getitem__)
        for start in range(0, len(places), _STRIKES_AT_ONCE):
            batch = places[start : start + _STRIKES_AT_ONCE]
            rows = [[*moving.amounts, fixed[place]] if sign else moving.amounts for place in batch]
            priced = choi.values(moving.with_cash(0.0) if sign else moving, rows, request)
            found.update(zip(batch, priced, strict=True))
            if not all(value.reached for value in priced):
                return [found.get(place, out_of_reach("choi")) for place in range(len(cash))]
    return [
        _to_assets(found[place], amounts, [*groups, still], [*moving.amounts, fixed[place]])
        for place in range(len(cash))
    ]


def _net(amounts: list[float]) -> float:
    return math.fsum(amounts) or _TRACE * max(map(abs, amounts))


def _at_once(terms: Terms, unmerged: list[float], with_risk: bool, by_choi: bool) -> Value | None:
    """The value, unless it takes Choi's quadrature."""
    amounts = terms.amounts
    if len(amounts) == 1 and math.fsum(unmerged) == 0:
        return linear([amounts[0] / 2], "intrinsic", with_risk)._replace(price=0.0)
    if min(amounts) >= 0 or max(amounts) <= 0:
        return linear([max(amount, 0.0) for amount in amounts], "intrinsic", with_risk)
    if len(amounts) == 2:
        method = "margrabe" if terms.deviations[1] else "black-scholes"
        return exchange(amounts[0], amounts[1], math.sqrt(terms.ratio_variance(0, 1)), method, with_risk)
    return ravindran.value(terms, with_risk) if len(amounts) == 3 and not by_choi else None


def _to_assets(value: Value, amounts: list[float], groups: list[list[int]], totals: list[float]) -> Value:
    if value.risk is None:
        return value
    shares = np.zeros((len(amounts), len(value.risk.exposure)))
    for column, group in enumerate(groups):
        for member in group:
            shares[member, column] = amounts[member] / totals[column]
    return value._replace(risk=value.risk.through(shares))
