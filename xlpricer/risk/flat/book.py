"""A book of options on the assets of one market: their prices, their Greeks and the net risk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlpricer import pricing
from xlpricer.greeks import Greeks
from xlpricer.market.flat import Market
from xlpricer.payoffs import Payoff
from xlpricer.payoffs.exercise import EUROPEAN, Exercise
from xlpricer.pricing.book import check_book_time, run_book
from xlpricer.result import Result
from xlpricer.runtime import checks, limits
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.trade import Trade, checked_tolerance


class Position(NamedTuple):
    """`quantity` options on some of the market's assets, given by index in the order that the payoff takes them."""

    payoff: Payoff
    assets: tuple[int, ...]
    expiry: float
    exercise: Exercise = EUROPEAN
    quantity: float = 1.0


class Valuation(NamedTuple):
    """One option of a position: `result` and `greeks` are not multiplied by its quantity."""

    position: Position
    result: Result
    greeks: Greeks | None = None

    @property
    def value(self) -> float:
        return self.position.quantity * self.result.price


@dataclass(frozen=True)
class NetRisk:
    """The sum of some positions' Greeks, times their quantities, on all the market's assets."""

    value: float
    delta: Array
    gamma: Array
    vega: Array
    cega: Array
    theta: float
    rho: float
    psi: Array


class Book:
    """Positions, each checked against the market.

    A position that cannot be priced yields its `InputError` in place of a valuation, so that the others are not lost.
    `vols` gives each position its own volatilities, one for each of its assets, or None for the market's.
    """

    def __init__(self, market: Market, positions: Sequence[Position], vols: Sequence[ArrayLike | None] = ()) -> None:
        self.market = market
        self.positions = list(positions)
        self.vols = list(vols) or [None] * len(self.positions)
        if len(self.vols) != len(self.positions):
            raise InputError(
                "vols", f"{len(vols)} are given for {len(positions)} positions. Give each its own, or None."
            )
        self.trades = [_trade(position, market, own) for position, own in zip(self.positions, self.vols, strict=True)]

    def under(self, market: Market, vol_shift: float = 0.0) -> "Book":
        """The same contracts in another market. Their fixings stay, and `vol_shift` moves their own volatilities."""
        bound = [
            position._replace(payoff=trade.payoff) if isinstance(trade, Trade) else position
            for position, trade in zip(self.positions, self.trades, strict=True)
        ]
        vols = [
            own if own is None else np.clip(np.add(own, vol_shift), 0.0, limits.MAX_VOLATILITY) for own in self.vols
        ]
        return Book(market, bound, vols)

    def seconds(self, greeks: bool = False, counts: Sequence[int] = ()) -> float:
        """Roughly, to value it on one core. With `counts`, each position stands for so many like it."""
        pairs = zip(self.trades, counts or repeat(1), strict=False)
        return sum(count * pricing.typical_seconds(each, greeks) for each, count in pairs if isinstance(each, Trade))

    def check_time(self, *, greeks: bool = False, times: int = 1, counts: Sequence[int] = ()) -> None:
        """Refuse now if valuing the book that many `times` would take longer than is allowed."""
        cure = "Use fewer shifts" if times > 1 else _cure(greeks)
        check_book_time("trades", times * self.seconds(greeks, counts), cure)

    def value(self, *, greeks: bool = False, tolerance: float | None = None) -> list[Valuation | InputError]:
        """Each position's valuation, on all cores, or on the Dask cluster that XLPRICER_SCHEDULER names."""
        sound = [trade for trade in self.trades if isinstance(trade, Trade)]
        costs = [pricing.typical_seconds(trade, greeks) for trade in sound]
        check_book_time("trades", sum(costs), _cure(greeks))
        value = partial(_value, greeks=greeks, tolerance=checked_tolerance(tolerance))
        # Time that is allowed for a long book buys no trade more effort than it would get alone.
        answers = iter(run_book(value, sound, costs, allowed_each=limits.DEFAULT_MAX_SECONDS))
        return [
            _valuation(position, next(answers) if isinstance(trade, Trade) else trade)
            for position, trade in zip(self.positions, self.trades, strict=True)
        ]

    def net_risk(self, valuations: Sequence[Valuation]) -> NetRisk:
        """The net Greeks of `valuations`, which were made with `greeks=True`."""
        size = self.market.size
        delta, vega, psi = np.zeros((3, size))
        gamma, cega = np.zeros((2, size, size))
        theta = rho = 0.0
        for position, _, greeks in valuations:
            if greeks is None:
                raise InputError("valuations", "these have no Greeks. Value the book with greeks=True.")
            assets, quantity = np.array(position.assets), position.quantity
            delta[assets] += quantity * greeks.delta
            vega[assets] += quantity * greeks.vega
            psi[assets] += quantity * greeks.psi
            gamma[assets[:, None], assets] += quantity * greeks.gamma
            cega[assets[:, None], assets] += quantity * greeks.cega
            theta += quantity * greeks.theta
            rho += quantity * greeks.rho
        return NetRisk(math.fsum(each.value for each in valuations), delta, gamma, vega, cega, theta, rho, psi)


def _cure(greeks: bool) -> str:
    return "Use greeks=false, or fewer trades" if greeks else "Use fewer trades"


def _trade(position: Position, market: Market, vols: ArrayLike | None) -> Trade | InputError:
    assets = position.assets
    try:
        checks.number("quantity", position.quantity)
        if not assets or len(set(assets)) < len(assets) or not all(0 <= asset < market.size for asset in assets):
            raise InputError("assets", "these are not distinct assets of the market. Name each one once.")
        own = market.subset(assets) if vols is None else market.subset(assets).replace(vols=vols)
        return Trade(position.payoff, own, position.expiry, position.exercise)
    except InputError as error:
        return error


def _value(trade: Trade, greeks: bool, tolerance: float | None) -> Result | Greeks:
    if not greeks:
        return trade.usable(pricing.price_strip([trade], tolerance)[0], tolerance)
    found = pricing.trade_greeks(trade, tolerance)
    trade.usable(found.result, tolerance)
    return found


def _valuation(position: Position, answer: Result | Greeks | InputError) -> Valuation | InputError:
    if isinstance(answer, Greeks):
        return Valuation(position, answer.result, answer)
    return Valuation(position, answer) if isinstance(answer, Result) else answer
