"""Levels that are valid numbers, and far more likely a slip than a trade."""

import math
from contextlib import suppress
from typing import Any

from xlpricer.deals.schedule import Schedule
from xlpricer.deals.sheet import Deal, spelt
from xlpricer.market import Asset
from xlpricer.runtime import slips
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

_FAR, _FAR_FOR_A_PAIR = 8.0, 3.0  # times the spot and the forward, or that part of them
_NEAR = 1.12  # times the spot: within this, an inverse cannot be told from an old rate
_UNKNOWN_AGE = 0.5  # years for which a deal with no start may have run
_TRADING_DAYS = 252


def typical_std(asset: Asset, years: float) -> float:
    """Of the log price. A check needs no quoted volatility, and is not made stricter by a very low one."""
    vol, least = (0.1, 0.05) if asset.base else (0.3, 0.15)
    with suppress(InputError):
        vol = math.sqrt(asset.surface.atm_variance(max(years, 0.01)) / max(years, 0.01))
    return max(vol, least) * math.sqrt(years)


def days_move(asset: Asset) -> float:
    """Two standard deviations."""
    return 2 * typical_std(asset, 1 / _TRADING_DAYS)


def is_near(levels: Any, spot: float) -> Any:
    """Of one level or an array: whether it is so near the spot that it is no slip, whatever the deal."""
    return (spot / _NEAR < levels) & (levels < spot * _NEAR)


def check_level(term: str, level: float, asset: Asset, spot: float, schedule: Schedule, is_dealt: bool) -> None:
    """Refuse one in other units or on the inverse pair. A rate that `is_dealt` at was near the market when agreed."""
    if is_near(level, spot):
        return
    is_pair, years = bool(asset.base) and spot == asset.spot, max(schedule.fixings[-1].time, 0.0) - schedule.began
    far = f"{level:g} is far from the spot of {asset.name}, {spot:g}."
    if level <= 0:
        if level or is_dealt or is_pair:  # a call on a share may be struck at 0
            slips.refuse(spelt(term), f"{far} Give the agreed price.")
        return
    ends = spot, spot * _growth(asset, schedule)
    distance = max(math.log(min(ends) / level), math.log(level / max(ends)), 0.0)
    std = typical_std(asset, max(years, _UNKNOWN_AGE))
    is_odd = distance > (2 * std if is_dealt else max(3 * std, 0.2))
    if is_pair and is_odd and abs(math.log(level * spot)) < distance / 4:
        inverse = asset.currency + str(asset.base)
        slips.refuse(spelt(term), f"{far} If it is a rate of {inverse}, write {1 / level:.6g}, or name that pair.")
    elif distance > (max(math.log(_FAR_FOR_A_PAIR), 4 * std) if is_pair else math.log(_FAR)):
        slips.refuse(spelt(term), f"{far} {_cure(level, spot, asset.pip if is_pair else 0.0)}")


def check_aggregate(strikes: Array, today: float, deal: Deal) -> None:
    """The strikes of a named payoff, against its underlying `today`. A low floor and a high cap are no slips."""
    for strike in map(float, {*strikes.tolist()} - {0.0}):
        is_low, is_high = strike < today / _FAR and deal.type != "best of", strike > today * _FAR
        if is_low or (is_high and deal.type != "worst of"):
            cure = (
                'With "initial" it is on performances: write it like 100%.' if deal.initial else _cure(strike, today, 0)
            )
            slips.refuse("strike", f"{strike:g} is far from the underlying, which is {today:g} today. {cure}")


def _growth(asset: Asset, schedule: Schedule) -> float:
    with suppress(InputError):
        return float(asset.forward(max(schedule.fixings[-1].delivery, 0.0))) / asset.spot
    return 1.0


def _cure(level: float, spot: float, pip: float) -> str:
    if pip and spot / 2 < level * pip < 2 * spot:
        return f"If it is in pips, write {level * pip:.10g}."
    if not pip and level < 2 < spot:
        return f'For a share of it, write "{level * 100:g}% spot".'
    return "Give it in the units of the spot."
