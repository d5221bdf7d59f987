"""The volatility quotes of one expiry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from xlpricer.dates import Time
from xlpricer.market import deltas
from xlpricer.market.deltas import DeltaRule, Word
from xlpricer.market.quotes import Quote, rows_of, spelt
from xlpricer.runtime.errors import InputError


class Pillar(NamedTuple):
    """One expiry's quotes. `rule` is given if any is by delta, and `forward` if any is by strike."""

    time: float
    tenor: Time
    quotes: tuple[Quote, ...]
    rule: DeltaRule | None
    forward: float | None
    is_broker: bool

    def value(self, kind: str) -> float | None:
        for quote in self.quotes:
            if quote.kind == kind and quote.strike is None:
                return quote.value
        return None

    @property
    def name(self) -> str:
        return f"{self.quotes[0].asset} {spelt(self.tenor)}"

    def fault(self, problem: str) -> InputError:
        return InputError("market", f"{rows_of(self.quotes)}, {self.name}: {problem}")

    def strike(self, word: Word, vol: float) -> float:
        """k for a word at its own volatility."""
        if vol <= 0:
            raise self.fault(
                f"the {word} volatility comes to {vol:.2%}, which is an arbitrage. Check the risk reversal and "
                "butterfly, and their units."
            )
        if self.rule is None or (k := self.rule.strike(word, vol * math.sqrt(self.time))) is None:
            raise self.fault(
                f"no strike is {word} at a volatility of {vol:.2%}. Check the conventions, or quote by strike."
            )
        return k


def needs_delta(quotes: Sequence[Quote]) -> bool:
    """A lone at-the-money volatility makes a flat smile, so a spot delta's discounting cannot matter to it."""
    return any(q.kind != "vol" or (isinstance(q.strike, str) and deltas.word("strike", q.strike).side) for q in quotes)


def mending(tenors: Sequence[Time], furthest: Quote, distance: float) -> str:
    """The warning that the volatilities of these tenors were moved."""
    others = f" and {len(tenors) - 1} more" * (len(tenors) > 1)
    return (
        f"market: {furthest.asset}, vol: the quotes at {spelt(tenors[0])}{others} allow a small arbitrage, or nearly, "
        f"which is mended. The furthest moved is {furthest.label} on row {furthest.row}, by {distance * 100:.2g} of a "
        f"point{' beyond its spread' * bool(furthest.spread)}. Check them, or add accept=vol."
    )
