"""Cross gamma, vanna and volga of deals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from xlpricer.risk.deals.differences import after_a_bump, alike, denoised, extrapolated, is_simulated, spot_bumps
from xlpricer.risk.deals.greeks import DealGreeks, spot_move
from xlpricer.risk.deals.moves import Move
from xlpricer.risk.deals.pieces import Figures, Measure, warned
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

# A volatility's bump, as a share of its lowest quote: for a formula, a mesh and a simulation.
_FORMULA_SHARE, _MESH_SHARE, _SIMULATION_SHARE = 0.002, 0.02, 0.16
_EXERCISE_SHARE = 0.08  # on a mesh. A narrower one would magnify the steps of the boundary from node to node
_LOWEST_VOL = 0.001
_CORNERS = tuple(product((1, -1), repeat=2))


@dataclass(frozen=True)
class SecondOrder:
    """Plain derivatives, with an entry per deal: by two spots, by a spot and its volatility, and twice by that."""

    cross_gamma: dict[tuple[str, str], Array]
    vanna: dict[str, Array]
    volga: dict[str, Array]

    def in_desk_units(self) -> "SecondOrder":
        """Per percentage point of volatility."""
        vanna, volga = {k: v / 100 for k, v in self.vanna.items()}, {k: v / 100**2 for k, v in self.volga.items()}
        return replace(self, vanna=vanna, volga=volga)


def second_order(book: PinnedBook, greeks: DealGreeks) -> SecondOrder:
    """Only the deals that those Greeks show to depend on a spot or a volatility are priced again for it."""
    by_name = {"delta": greeks.delta, "gamma": greeks.gamma, "vega": greeks.vega}
    given: Figures = {(greek, name): each for greek in by_name for name, each in by_name[greek].items()}
    return second_order_from(greeks, warned(book, SECOND_ORDER, given=given))


def second_order_from(greeks: DealGreeks, figures: Figures) -> SecondOrder:
    cross_gamma = {pair: figures["gamma", pair] for pair in combinations(greeks.delta, 2) if ("gamma", pair) in figures}
    vanna, volga = ({name: figures[greek, name] for name in greeks.vega} for greek in ("vanna", "volga"))
    return SecondOrder(cross_gamma, vanna, volga)


def _figures(book: PinnedBook, greeks: Figures) -> Figures:
    names, nothing = book.market.asset_names, np.zeros(len(book.deals))

    def has(name: str, *kinds: str) -> NDArray[np.bool_]:
        return np.asarray(np.vstack([greeks.get((kind, name), nothing) for kind in kinds]).any(axis=0))

    by_spot = {name: moved for name in names if (moved := has(name, "delta", "gamma")).any()}
    found: Figures = {
        ("gamma", (a, b)): _cross_gamma(book, a, b, both)
        for a, b in combinations(by_spot, 2)
        if (both := by_spot[a] & by_spot[b]).any()
    }
    for done, name in enumerate(names):
        if not book.is_piece:
            progress.report("Vanna and volga", done / len(names))
        if book.market.page.has(name, "vol") and (wanted := has(name, "vega", "gamma")).any():
            found["vanna", name], found["volga", name] = _by_vol(book, name, wanted)
    return found


SECOND_ORDER = Measure(_figures, lambda part: 2 * len(part.assets) ** 2 + 4 * len(part.assets))


def _cross_gamma(book: PinnedBook, first: str, second: str, wanted: NDArray[np.bool_]) -> Array:
    """From four corners."""
    market, found = book.market, np.zeros((book.reprice.rows, len(book.deals)))

    def differences(deals: list[int], h: float, k: float) -> Array:
        moves = {(i, j): Move(book.spots.prices({first: 1 + i * h, second: 1 + j * k})) for i, j in _CORNERS}
        mixed = sum(i * j * book.samples(book.bumped(move), set(deals)) for (i, j), move in moves.items())
        return denoised(book, np.divide(mixed, 4))[:, deals] / (h * k)

    for bumps, deals in alike(book, np.array([_corner_bumps(book, first), _corner_bumps(book, second)]), wanted):
        found[:, deals] = extrapolated(partial(differences, deals), bumps, is_simulated(book, deals[0]))
    return found / (market.asset(first).spot * market.asset(second).spot)


def _by_vol(book: PinnedBook, name: str, wanted: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Vanna and volga."""
    found = np.zeros((2, book.reprice.rows, len(book.deals)))

    def values(deals: list[int], spot: float, vol: float) -> Array:
        move = replace(spot_move(book, name, spot) if spot else Move(), vols={name: vol} if vol else {})
        return book.samples(book.bumped(move), set(deals))

    def differences(deals: list[int], h: float, k: float) -> Array:
        mixed, second = denoised(book, np.array(_vol_differences(partial(values, deals), h, k)))[..., deals]
        return np.array([mixed / (h * k), 4 * second / k**2])

    for bumps, deals in alike(book, np.array([_corner_bumps(book, name), _vol_bumps(book, name)]), wanted):
        found[..., deals] = extrapolated(partial(differences, deals), bumps, is_simulated(book, deals[0]))
    return found[0] / book.market.asset(name).spot, found[1]


def _vol_differences(values: Callable[[float, float], Array], h: float, k: float) -> list[Array]:
    """A quarter of the mixed and of the second difference. They go to one side where the other is no valid market."""
    refusals = []
    for centre in (0.0, k, -k):
        try:
            mixed = sum(i * j * values(i * h, centre + j * k) for i, j in _CORNERS)
            second = values(0.0, centre + k) + values(0.0, centre - k) - 2 * values(0.0, centre)
            return [np.divide(mixed, 4), second / 4]
        except LimitError:
            raise
        except InputError as error:
            refusals.append(error)
    raise after_a_bump(refusals[0])


def _corner_bumps(book: PinnedBook, name: str) -> Array:
    """Half of gamma's, so that two together move a cross no further. A simulation halves its own."""
    shares = [1.0 if is_simulated(book, at) else 0.5 for at in range(len(book.deals))]
    return spot_bumps(book, partial(spot_move, book, name)) * shares


def _vol_bumps(book: PinnedBook, name: str) -> Array:
    shares = np.full(len(book.deals), _FORMULA_SHARE)
    for at, part in book.reprice.engine_parts.items():
        on_a_mesh = _EXERCISE_SHARE if any(claim.exercise for claim in part.claims) else _MESH_SHARE
        shares[at] = _SIMULATION_SHARE if part.is_simulated else on_a_mesh
    return shares * max(min(quote.value for quote in book.market.page.of(name, "vol")), _LOWEST_VOL)
