"""Small moves of one market, and what is kept along them."""

import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np

from xlpricer.market.quoted import QuotedMarket
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

_BUMP = 1e-7  # of a price, or of 1 for a rate or a volatility
_MOST_KEPT = 400  # moved markets. One that has been priced on may hold a megabyte

Found = TypeVar("Found")


class NoJacobianError(Exception):
    """A move changes the form of a calibration, so that only its results can be compared."""


class Kept:
    """What is built once, by one thread, when it is first needed. So is the finding that it has no Jacobian."""

    def __init__(self) -> None:
        self._found: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def __call__(self, key: Hashable, build: Callable[[], Found]) -> Found:
        if key not in self._found:
            with self._lock:
                if key not in self._found:
                    try:
                        self._found[key] = build()
                    except NoJacobianError:
                        self._found[key] = NoJacobianError
        if (found := self._found[key]) is NoJacobianError:
            raise NoJacobianError
        return cast(Found, found)


class Moves:
    """Each of the `moved` markets is its entry of `steps` away from `market`."""

    def __init__(self, market: QuotedMarket, moved: Sequence[QuotedMarket], steps: Array) -> None:
        self.market, self.steps, self.count, self._moved = market, steps, len(steps), moved
        self.kept = Kept()

    def reaching(self, names: Iterable[str], kinds: Iterable[str]) -> list[int]:
        """The moves that may change these kinds of quote of these assets or curves, in order."""
        return list(range(self.count))

    def read(self, move: int, read: Callable[[QuotedMarket], Found]) -> tuple[Found, float]:
        """What is read of the moved market, and how far that was moved."""
        return read(self._moved[move]), float(self.steps[move])


class QuoteMoves(Moves):
    """One for each quote, in the order of the page. A market is moved only where something must be read of it."""

    def __init__(self, market: QuotedMarket) -> None:
        sizes: dict[tuple[str, str], float] = {}
        with warnings.collected():
            for name in market.asset_names:
                with suppress(InputError):
                    asset = market.asset(name)
                    sizes |= {(name, kind): asset.spot for kind in ("spot", "forward", "future", "dividend")}
                    sizes[name, "points"] = asset.spot / (asset.pip or 1.0)
        values = np.array([quote.value for quote in market.quotes])
        bumps = _BUMP * np.array([sizes.get((quote.asset, quote.kind), 1.0) for quote in market.quotes])
        super().__init__(market, (), (values + bumps) - values)
        self._markets: dict[tuple[int, float], QuotedMarket] = {}

    def reaching(self, names: Iterable[str], kinds: Iterable[str]) -> list[int]:
        kinds = tuple(kinds)
        return sorted(place for name in names for place in self.market.page.places(name, *kinds))

    def read(self, move: int, read: Callable[[QuotedMarket], Found]) -> tuple[Found, float]:
        step = float(self.steps[move])
        try:
            return read(self.bumped(move, step)), step
        except LimitError:
            raise
        except InputError:  # that side allows an arbitrage
            return read(self.bumped(move, -step)), -step

    def bumped(self, place: int, step: float) -> QuotedMarket:
        if (found := self._markets.get((place, step))) is None:
            found = self.market.with_quotes({place: self.market.quotes[place].value + step})
            if len(self._markets) < _MOST_KEPT:
                self._markets[place, step] = found
        return found
