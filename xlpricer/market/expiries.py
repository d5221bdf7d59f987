"""An asset's volatility quotes, sorted into expiries, and the surface that they make."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, combinations
from typing import Protocol

from xlpricer.dates import Clock, Fixing, Tenor, Time
from xlpricer.market import calendar_spreads
from xlpricer.market.conventions import Conventions
from xlpricer.market.deltas import DeltaRule
from xlpricer.market.faults import Spoilt, SpoiltError, require_some
from xlpricer.market.gapped import GappedSmile, with_gaps
from xlpricer.market.pillars import Pillar, mending, needs_delta
from xlpricer.market.quotes import MAX_EXPIRIES, MAX_STRIKES, MENDABLE, Quote, rows_of, spelt
from xlpricer.market.surface import FlatSurface, Surface
from xlpricer.runtime.errors import InputError, LimitError

# Where a smile has no tenor it is set at these, or at as many as allow no arbitrage.
_ALL_TENORS = (Tenor(1, "W"), Tenor(2, "W"), *(Tenor(n, "M") for n in (1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120)))
_AT_THE_MONEY = (None, "ATM")
_ROUNDING = 1e-9
_FEWER = (len(_ALL_TENORS), 13, 10, 8, 5)


class Underlying(Protocol):
    """What an asset must say for its quotes to be placed in time and strike."""

    name: str
    clock: Clock
    conventions: Conventions
    spoilt_vols: tuple[Spoilt, ...]

    def forward(self, deliveries: float) -> float: ...

    def delta_rule(self, fixing: Fixing, discounted: bool = True) -> DeltaRule: ...


def build(asset: Underlying, quotes: Sequence[Quote], near: Surface | None) -> Surface:
    """`near` is a surface of quotes close to these, whose unchanged parts are used again."""
    for quote in quotes:
        if math.isnan(quote.value):
            raise quote.fault('is "?", which only a solve can fill in. Give a number.')
        if quote.kind == "vol" and quote.value < 0:
            raise quote.fault("is negative. Give a volatility of 0 or more.")
    spoilt, near = asset.spoilt_vols, near.source if isinstance(near, GappedSmile) else near
    if spoilt:
        lost = {round(each.time, 12) for each in spoilt}
        quotes = [q for q in quotes if q.tenor is None or round(asset.clock.expiry(q.tenor).time, 12) not in lost]
    tenors = [quote.tenor for quote in quotes if quote.tenor is not None]
    require_some(tenors, spoilt)
    if tenors:
        return _surface(asset, _group(asset, quotes, tenors), near)
    if _flat_vol(quotes) is not None:
        return _surface(asset, _group(asset, quotes, [1.0]), near)
    for count in _FEWER[:-1]:
        try:
            return _surface(asset, _group(asset, quotes, _ALL_TENORS[:count]), near)
        except InputError:
            continue
    return _surface(asset, _group(asset, quotes, _ALL_TENORS[: _FEWER[-1]]), near)


Group = tuple[Time, Fixing, tuple[Quote, ...]]


def _group(asset: Underlying, quotes: Sequence[Quote], tenors: Sequence[Time]) -> list[Group]:
    """A quote with no tenor joins every expiry that lacks its own."""
    expiry: Callable[[Time], Fixing] = asset.clock.expiry
    fixings = {tenor: expiry(tenor) for tenor in dict.fromkeys(tenors)}
    shared = {(quote.kind, quote.strike): quote for quote in quotes if quote.tenor is None}
    found = {round(fixing.time, 12): (tenor, fixing, dict(shared)) for tenor, fixing in reversed(fixings.items())}
    if len(found) > MAX_EXPIRIES:
        raise LimitError("market", f"{asset.name} has {len(found):,} expiries. Give at most {MAX_EXPIRIES}.")
    for quote in quotes:
        if quote.tenor is not None:
            found[round(fixings[quote.tenor].time, 12)][2][quote.kind, quote.strike] = quote
    groups = []
    for _, (tenor, fixing, own) in sorted(found.items()):
        if ("vol", None) not in own and (lone := next((q for q in own.values() if q.kind != "vol"), None)):
            raise lone.fault(f"has no at-the-money vol for {spelt(tenor)} to go with it. Give one.")
        if len(own) > MAX_STRIKES:
            raise LimitError(
                "market", f"{asset.name} has {len(own):,} strikes at {spelt(tenor)}. Give at most {MAX_STRIKES}."
            )
        groups.append((tenor, fixing, tuple(own.values())))
    has_smile = any(len(own) > 1 for *_, own in groups)
    return [_with_wings(groups, at) for at in range(len(groups))] if has_smile else groups


def _with_wings(groups: list[Group], at: int) -> Group:
    """Where only the money is quoted, the smile in delta is interpolated from the nearest that are, or else copied."""
    tenor, fixing, (money, *others) = groups[at]
    if others or money.strike not in _AT_THE_MONEY:
        return groups[at]
    before, after = (
        next(((group[1].time, wings) for group in side if (wings := _wings(group))), None)
        for side in (reversed(groups[:at]), groups[at + 1 :])
    )
    if not (nearest := before or after):
        return groups[at]
    (start, first), (end, second) = nearest, after or nearest
    share = (fixing.time - start) / (end - start) if end > start else 0.0
    ratios = {key: ratio + share * (second.get(key, ratio) - ratio) for key, ratio in first.items()}
    borrowed = (
        Quote(money.row, money.asset, tenor, kind, money.value * ratio, strike)
        for (kind, strike), ratio in ratios.items()
    )
    return tenor, fixing, (money._replace(strike=None), *borrowed)


def _wings(group: Group) -> dict[tuple[str, float | str | None], float]:
    """An expiry's quotes by delta, as multiples of its at-the-money volatility."""
    money = next((quote for quote in group[2] if quote.kind == "vol" and quote.strike in _AT_THE_MONEY), None)
    if not money or not money.value:
        return {}
    others = (quote for quote in group[2] if quote is not money and not isinstance(quote.strike, float))
    return {(quote.kind, quote.strike): quote.value / money.value for quote in others}


def _flat_vol(quotes: Sequence[Quote]) -> float | None:
    vols = {quote.value for quote in quotes if quote.kind == "vol"}
    return vols.pop() if len(vols) == 1 and not any(q.value for q in quotes if q.kind != "vol") else None


def _surface(asset: Underlying, groups: list[Group], near: Surface | None) -> Surface:
    vols = [vol for _, _, quotes in groups if (vol := _flat_vol(quotes)) is not None]
    if len(vols) == len(groups):
        return with_gaps(_flat_surface(groups, vols), [group[1].time for group in groups], asset.spoilt_vols)
    from xlpricer.market.smile import calibration  # loads numba

    pillars, spoilt = [], list(asset.spoilt_vols)
    for tenor, fixing, quotes in groups:
        by_strike = [isinstance(quote.strike, float) for quote in quotes]
        try:
            rule = None if all(by_strike) else asset.delta_rule(fixing, discounted=needs_delta(quotes))
            forward = asset.forward(fixing.delivery) if any(by_strike) else None
        except SpoiltError as error:
            spoilt.append(Spoilt(fixing.time, error.problem))
            continue
        pillars.append(Pillar(fixing.time, tenor, quotes, rule, forward, asset.conventions.butterfly == "broker"))
    require_some(pillars, spoilt)
    return with_gaps(calibration.fit(pillars, near), [pillar.time for pillar in pillars], spoilt)


def _flat_surface(groups: list[Group], quoted: list[float]) -> FlatSurface:
    times = [fixing.time for _, fixing, _ in groups]
    vols = calendar_spreads.mended(times, quoted)
    surface = FlatSurface(times, list(accumulate((vol * vol * t for vol, t in zip(vols, times, strict=True)), max)))
    if vols == quoted:
        return surface
    moves = [abs(vol - was) - abs(own[0].spread) / 2 for vol, was, (*_, own) in zip(vols, quoted, groups, strict=True)]
    if (furthest := max(moves)) > MENDABLE:
        stds = [vol * math.sqrt(time) for vol, time in zip(quoted, times, strict=True)]
        pairs = combinations(range(len(stds)), 2)
        first, second = max(pairs, key=lambda pair: (stds[pair[0]] - stds[pair[1]]) / math.sqrt(times[pair[1]]))
        raise _falling(groups[first], groups[second], quoted[first], quoted[second])
    if moved := [tenor for (tenor, *_), move in zip(groups, moves, strict=True) if move > _ROUNDING]:
        surface.warnings = (mending(moved, groups[moves.index(furthest)][2][0], furthest),)
    return surface


def _falling(earlier: Group, later: Group, first: float, second: float) -> InputError:
    least = first * math.sqrt(earlier[1].time / later[1].time)
    return InputError(
        "market",
        f"{rows_of(earlier[2] + later[2])} allow an arbitrage: {later[2][0].asset} has less total variance at "
        f"{spelt(later[0])} ({second:.2%}) than at {spelt(earlier[0])} ({first:.2%}). Check both: the later "
        f"volatility must be at least {least:.2%}.",
    )
