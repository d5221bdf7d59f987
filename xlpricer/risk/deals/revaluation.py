"""A book's profit under each of many moves, for the cost of a few of its prices.

A deal depends on one or two prices and volatilities, so it is priced at a few values of those and interpolated. The
last terms of the polynomial estimate its error on each move. Where that matters, the move itself is priced.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.market.quotes import VOL_KINDS
from xlpricer.numerics.leja import MAX_DEGREE, LejaGrid
from xlpricer.pricing.book import check_wait
from xlpricer.pricing.quoted.repricing import wait_for
from xlpricer.risk.deals.factors import Factors, factors_of, price_name
from xlpricer.risk.deals.moves import Move, live_barriers
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.risk.deals.scenarios import values_with_touches
from xlpricer.runtime import limits, progress, warnings
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError

Places = NDArray[np.intp]

_FIRST_DEGREE = 3
_OF_LAST_DEGREE = 2.0  # the multiple of its terms that counts as error
_OF_DEGREE_BEFORE = 0.1  # the least for these, since the last degree's may vanish by chance
_OF_LARGEST = 0.1  # the least error on any move: beside a kink, the terms can be small where the error is not
_TOWARDS_BARRIER = 0.98  # of the way there: the furthest node
_LEAST_RANGE = 1e-6  # of a factor's ratios, about 1
_MARKET_SECONDS = 0.004  # to build a moved market
_REFINEMENT = 1.0, 4.0  # its usual cost against that of the first degrees: for a few moves, and for all
_FEWER_MOVES = "Use fewer deals, or fewer moves with window="
_FEWER_PATHS = "Use fewer deals that need simulation, or a smaller paths="


class Ratios(NamedTuple):
    """What each move multiplies each price, and all of an asset's volatilities, by. A volatility left out stays."""

    prices: Mapping[str, Array]
    vols: Mapping[str, Array]
    moves: int


class _Box(NamedTuple):
    """Factors, and the least and greatest ratio of each at which values are smooth."""

    factors: Factors
    lows: tuple[float, ...]
    highs: tuple[float, ...]


class Revaluation:
    """`profits` and their `errors` have a row for each position, and a column for each move.

    A position is one deal that needs an engine, or all the other deals with the same factors, currency and label.
    `labels` gives the positions of each label. A book too long is refused before any price. In one that is
    not, refinement ends at the time limit.
    """

    def __init__(self, book: PinnedBook, ratios: Ratios, wanted: int, labels: Sequence[Hashable] | None = None) -> None:
        """`wanted` is how many of the moves will count."""
        self._book, self._ratios, self._wanted = book, ratios, wanted
        found: dict[tuple[_Box, str, Hashable, int], list[int]] = defaultdict(list)
        for at, contract in enumerate(book.contracts):
            alone = at if at in book.reprice.engine_parts else -1
            found[self._box_of(at), contract.currency, labels[at] if labels else None, alone].append(at)
        limits.check_memory("history", 40 * len(found) * ratios.moves, "Use fewer groups, or fewer moves with window=")
        self._deals, self.labels = list(found.values()), defaultdict[Hashable, list[int]](list)
        boxes = defaultdict[_Box, list[int]](list)
        for position, (box, _, label, _) in enumerate(found):
            boxes[box].append(position)
            self.labels[label].append(position)
        self._fits = [_Fit(box, np.array(positions), ratios) for box, positions in boxes.items() if box.factors.prices]
        fewest = sum(fit.fewest_prices * self._cost(fit.positions) for fit in self._fits)
        first = sum(fit.nodes * self._cost(fit.positions) for fit in self._fits)
        usual = fewest + first * float(np.interp(wanted, (0, ratios.moves), _REFINEMENT))
        is_simulated = any(part.is_threaded for part in book.reprice.engine_parts.values())
        check_wait("history", usual, _FEWER_PATHS if is_simulated else _FEWER_MOVES)
        self._spare = limits.max_seconds() - fewest
        self._base = np.array([book.base[deals].sum() for deals in self._deals])
        # A deal that is over needs no exchange rate.
        rates = [ratios.prices.get(paid + book.currency, np.ones(ratios.moves)) for _, paid, _, _ in found]
        self._rates = np.reshape(rates, (len(found), ratios.moves))
        self.profits, self.errors = self._base[:, None] * (self._rates - 1), np.zeros(self._rates.shape)
        for number, fit in enumerate(self._fits):
            progress.report("Revaluing", number / len(self._fits))
            self._begin(fit)

    def refine(self, allowed: float) -> None:
        """Add degrees while the errors are over `allowed`, and a degree costs less than the wanted moves would."""
        for_single_moves = self._spare / 2
        for degree in range(_FIRST_DEGREE + 1, MAX_DEGREE + 1):
            worst = np.where(np.isfinite(self.errors), self.errors, 0.0).max(axis=1)
            rough = _beyond(worst, allowed)
            for fit in self._fits:
                fit.keep(rough)
                nodes = len(fit.grid.nodes(degree)) if len(fit.active) else math.inf
                if nodes <= self._wanted and self._spend(nodes * self._cost(fit.active), keeping=for_single_moves):
                    progress.report("Refining", degree / MAX_DEGREE)
                    self._add_degree(fit)
                else:
                    fit.keep(np.zeros(0, np.intp))

    def settle(self, moves: Places, among: Places, allowed: float) -> bool:
        """Price each move itself, for so many of these positions that the others' errors add up to only `allowed`.

        The first moves have the first call on the time that is left. It tells whether it priced any.
        """
        work = []
        for move in moves.tolist():
            rough = among[_beyond(self.errors[among, move], allowed)]
            for fit in self._fits:
                some = np.intersect1d(fit.positions, rough)
                if len(some) and (not fit.is_inside[move] or self._spend(self._cost(some))):
                    work.append((fit, move, some))
        for done, (fit, move, positions) in enumerate(work):
            progress.report("Pricing single moves", done / len(work))
            self._price_move(fit, move, positions)
        return bool(work)

    def _begin(self, fit: "_Fit") -> None:
        if fit.is_direct:
            for move in range(self._ratios.moves):
                self._price_move(fit, move, fit.positions)
            fit.keep(np.zeros(0, np.intp))
            return
        fit.terms.append(self._base[fit.active, None])
        for _ in range(_FIRST_DEGREE):
            self._add_degree(fit)

    def _add_degree(self, fit: "_Fit") -> None:
        nodes, active = fit.grid.nodes(len(fit.terms)), fit.active
        values = np.transpose([self._values(fit.box.factors, node, active) for node in nodes])
        fit.terms.append(values - fit.at(nodes))
        self.profits[active] = fit.at(fit.places) * self._rates[active] - self._base[active, None]
        self.errors[active] = np.where(fit.is_inside, fit.errors() * self._rates[active], np.inf)

    def _price_move(self, fit: "_Fit", move: int, positions: Places) -> None:
        values = self._values(fit.box.factors, fit.moves[move], positions)
        self.profits[positions, move] = values * self._rates[positions, move] - self._base[positions]
        self.errors[positions, move] = 0.0

    def _values(self, factors: Factors, ratios: Array, positions: Places) -> Array:
        """At today's exchange rates."""
        book, count = self._book, len(factors.prices)
        prices, vols = dict(zip(factors.prices, ratios[:count].tolist(), strict=True)), ratios[count:].tolist()
        try:
            with warnings.collected():  # of markets that never were
                market = Move(book.spots.prices(prices), by_parity=True).on(book.market)
                scales = {name: ratio for name, ratio in zip(factors.vols, vols, strict=True) if ratio != 1}
                quotes = (each for each in enumerate(market.quotes) if each[1].kind in VOL_KINDS)
                if scaled := {at: each.value * scales[each.asset] for at, each in quotes if each.asset in scales}:
                    market = market.with_quotes(scaled)
                only = {at for position in positions for at in self._deals[position]}
                values = values_with_touches(book, market, only)[0] * book.rates / book.rates_on(market)
        except InputError as error:
            names = (*factors.prices, *(f"{name} vol" for name in factors.vols))
            moved = ", ".join(f"{name} {ratio - 1:+.1%}" for name, ratio in zip(names, ratios, strict=True))
            raise type(error)("history", f"with {moved}, which is within its moves, {error}") from None
        return np.array([values[self._deals[position]].sum() for position in positions])

    def _box_of(self, at: int) -> _Box:
        book, ratios = self._book, self._ratios
        prices, vols = factors_of(book.contracts[at], book.market)
        factors = Factors(prices, tuple(name for name in vols if name in ratios.vols))
        lows, highs = [0.0] * (len(prices) + len(factors.vols)), [math.inf] * (len(prices) + len(factors.vols))
        for barrier in live_barriers(book.contracts[at]):
            asset = book.market.asset(barrier.asset)
            if (name := price_name(asset)) in prices:
                axis, moves = prices.index(name), ratios.prices[name]
                low, high = (1 + _TOWARDS_BARRIER * (each / asset.spot - 1) for each in (barrier.lower, barrier.upper))
                lows[axis] = max(lows[axis], low if low > moves.min() else 0.0)
                highs[axis] = min(highs[axis], high if high < moves.max() else math.inf)
        return _Box(factors, tuple(lows), tuple(highs))

    def _spend(self, seconds: float, keeping: float = 0.0) -> bool:
        """Take them from the time that is left, unless that is too little."""
        if seconds > self._spare - keeping:
            return False
        self._spare -= seconds
        return True

    def _cost(self, positions: Places) -> float:
        """The wait for their values on one moved market. The markets come one after another."""
        every = self._book.reprice.engine_parts
        parts = [every[at] for each in positions if (at := self._deals[each][0]) in every]
        return _MARKET_SECONDS + wait_for({part: part.seconds for part in parts})


class _Fit:
    """The polynomials of the positions in one box. `terms` has each degree's coefficients, for those still `active`."""

    def __init__(self, box: _Box, positions: Places, ratios: Ratios) -> None:
        self.box, self.positions, self.active, self.terms = box, positions, positions, list[Array]()
        prices, vols = box.factors
        self.moves = np.transpose([*(ratios.prices[name] for name in prices), *(ratios.vols[name] for name in vols)])
        lows = np.maximum(box.lows, np.minimum(self.moves.min(axis=0), 1 - _LEAST_RANGE))
        highs = np.minimum(box.highs, np.maximum(self.moves.max(axis=0), 1 + _LEAST_RANGE))
        self.grid, self.places = LejaGrid(np.ones(len(lows)), lows, highs), np.clip(self.moves, lows, highs)
        self.is_inside = (self.places == self.moves).all(axis=1)
        nodes = math.comb(len(lows) + _FIRST_DEGREE, _FIRST_DEGREE)
        self.is_direct = ratios.moves <= nodes
        # A move past a barrier is always priced itself.
        self.fewest_prices = ratios.moves if self.is_direct else nodes + int((~self.is_inside).sum())
        self.nodes = 0 if self.is_direct else nodes

    def keep(self, positions: Places) -> None:
        kept = np.isin(self.active, positions)
        self.active, self.terms = self.active[kept], [each[kept] for each in self.terms]

    def at(self, places: Array) -> Array:
        return np.sum([each @ self.grid.basis(degree, places) for degree, each in enumerate(self.terms)], axis=0)

    def errors(self) -> Array:
        last = len(self.terms) - 1
        before, latest = (np.abs(self.terms[at]) @ np.abs(self.grid.basis(at, self.places)) for at in (last - 1, last))
        # The more slowly the terms fall, the more is still to come.
        fall = latest.max(axis=1, keepdims=True) / (before.max(axis=1, keepdims=True) + limits.MIN_PRICE)
        errors = _OF_LAST_DEGREE * latest + np.clip(fall, _OF_DEGREE_BEFORE, 1.0) * before
        return np.asarray(np.maximum(errors, _OF_LARGEST * errors.max(axis=1, keepdims=True)))


def _beyond(errors: Array, allowed: float) -> Places:
    """The fewest to take away, so that the rest add up to at most `allowed`."""
    order = np.argsort(errors, kind="stable")
    return order[np.cumsum(errors[order]) > allowed]
