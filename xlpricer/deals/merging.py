"""The parts of a deal as one claim, so that one decision can cover them all."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlpricer.deals import scripts
from xlpricer.deals.claim import Claim, Leg
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

_DIGITS = 14  # of a ratio, so that rounding does not make it change from date to date


def merged(parts: Sequence[Claim]) -> Claim:
    """Each part is some legs on one asset. They share their barrier, or else the last alone is knocked in."""
    first, last = parts[0], parts[-1]
    if len(parts) == 1:
        return first
    if any(not np.array_equal(part.times, first.times) for part in parts):
        raise _apart("each date of this strip has its own exercise or rebate", "Give each a row, with its own decision")
    is_gated = first.barrier is None and last.barrier is not None and last.barrier.knocks_in
    if is_gated and first.reset:
        raise _apart("the barrier knocks in a part of this deal", "Before the strike date, write it as a script")
    if not is_gated and len({part.barrier and (part.barrier.lower, part.barrier.upper) for part in parts}) > 1:
        raise _apart("this deal has two barriers", "Write it as a script, with LOW and HIGH")
    sizes = [_ratios(part.notionals, first.notionals) for part in parts]
    text = " + ".join(_payment(part, size, first) for part, size in zip(parts, sizes, strict=True))
    legs = tuple(leg for part, size in zip(parts, sizes, strict=True) for leg in _legs(part, size))
    return replace(
        first,
        statements=scripts.paying((1.0, text)),
        legs=first.legs and legs,
        reset=first.reset and replace(first.reset, legs=legs),
        barrier=last.barrier,
        until_touched=first.legs if is_gated else None,
    )


def _apart(reason: str, cure: str) -> InputError:
    return InputError("decision", f"{reason}, and one decision cannot cover that. {cure}.")


def _ratios(own: Array, first: Array) -> Array:
    return np.divide(own, first, out=np.ones(len(own)), where=first != 0).round(_DIGITS)


def _legs(part: Claim, sizes: Array) -> list[Leg]:
    legs = part.reset.legs if part.reset else part.legs
    assert legs is not None
    return [leg._replace(amounts=leg.amounts * sizes) for leg in legs]


def _payment(part: Claim, sizes: Array, first: Claim) -> str:
    """The part's formula, in terms of the `first` part's strike and notional."""

    def by_date(term: str, values: Array) -> str:
        return scripts.by_date(term, np.pad(values, (first.first - 1, 0), "edge"))

    strike = f"(K*{by_date('strike', _ratios(part.strikes, first.strikes))})"
    formula = re.sub(r"\bK\b", strike, part.statements.each_date.removeprefix("pay = "))
    return f"{by_date('notional', sizes)}*({formula})"
