"""How all that an engine reads of a model changes along each of several small moves of the market.

An engine's adjoint gives a value's derivatives by those readings. Their products with these are its risks, so no move
costs a price. Each calibration has its Jacobian, and where a move changes its very form, the moved model is read.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlpricer.market import Asset, QuotedMarket
from xlpricer.market.joint.covariance import Covariance
from xlpricer.market.quotes import FAMILIES
from xlpricer.market.surface import FlatSurface, Surface
from xlpricer.market.tangents import curves, surfaces
from xlpricer.market.tangents.curves import BrokenLines
from xlpricer.market.tangents.moves import Found, Moves, NoJacobianError, QuoteMoves
from xlpricer.models.leverage import factor
from xlpricer.models.model import Model
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.numerics.register import LANES
from xlpricer.runtime.arrays import Array

if TYPE_CHECKING:
    from xlpricer.market.tangents.smiles import LocalAdjoint, SmileTangents
    from xlpricer.models.leverage.tangents import LeverageTangents

_are_expected = ContextVar("are_expected", default=False)


@contextmanager
def expecting_changes(expected: bool = True) -> Iterator[None]:
    """What is frozen inside the block will be asked for its changes, so its price may as well come from its adjoint."""
    token = _are_expected.set(expected)
    try:
        yield
    finally:
        _are_expected.reset(token)


def are_changes_expected() -> bool:
    return _are_expected.get()


class VarianceAdjoint(NamedTuple):
    """A value's derivatives by the logs of one asset's variances on a grid, with the log-moneynesses `k` held.

    `k` has one row, or a row for each of the rising `times`. `by_node` is [time, node], for the part that all states
    share: Dupire's variance times the leverage's share at that `level`. `by_state` is [time, state], for the factor's
    multiples. One state means local volatility. For several values, both have a first axis more.
    """

    times: Array
    k: Array
    level: int
    by_node: Array
    by_state: Array

    def of(self, value: int) -> "VarianceAdjoint":
        return self._replace(by_node=self.by_node[value], by_state=self.by_state[value])

    def local(self, side: int) -> "LocalAdjoint":
        """On the quoted surface, which an inverse pair sees from the other `side`, -1."""
        from xlpricer.market.tangents.smiles import LocalAdjoint  # loads numba

        k = np.atleast_2d(self.k)
        return LocalAdjoint(*map(np.ascontiguousarray, (k if side > 0 else -k, self.times, self.by_node)))


class Tangents:
    """Each of the `moved` models is its entry of `steps` away from `model`. Every result has a row for each move.

    Nothing is worked out until it is first read, and threads may share one.
    """

    def __init__(self, model: Model, moved: Sequence[Model], steps: Array) -> None:
        self.model, self._moved = model, moved
        self._moves = Moves(model.market, [each.market for each in moved], np.asarray(steps, dtype=float))

    @staticmethod
    def by_quote(model: Model) -> "Tangents":
        """With a move for each of the market's quotes, by a unit of that quote. Those of the last pages are kept."""
        return _by_quote(model)

    @property
    def count(self) -> int:
        return self._moves.count

    @property
    def steps(self) -> Array:
        return self._moves.steps

    def moved(self, move: int, side: int = 1) -> tuple[Model, float]:
        """The model after a move, and its step. A move by quote can be made to the other `side`, -1."""
        return self._moved[move], float(self._moves.steps[move])

    def reshaping(self, name: str) -> list[int]:
        """The moves that give this asset's flat surface a smile, and so need another model than an adjoint's."""

        def build() -> list[int]:
            changed = self._changing(name) if self.model.market.asset(name).surface.is_flat else []
            return [move for move in changed if self._read(move, lambda model: not model.is_lognormal([name]))[0]]

        return self._moves.kept(("reshaping", name), build)

    def of(self, read: Callable[[Model], Array], moves: Iterable[int] | None = None) -> Array:
        """Of anything that is `read` from a model, by finite differences. Rows are 0 but for any `moves` given."""
        base = read(self.model)
        changes = np.zeros((self.count, *np.shape(base)))
        for move in range(self.count) if moves is None else moves:
            moved, step = self._read(move, read)
            changes[move] = (moved - base) / step
        return changes

    def of_weights(self, covariance: Covariance, read: Callable[[Model], Array]) -> Array:
        """As `of`, for the weights of its terms. No quote changes those that are the same at all times."""
        if np.ptp(covariance.weights, axis=0).any():
            return self.of_correlations(covariance, read)
        return self.of(read, self._moves.reaching([], []))

    def of_correlations(self, covariance: Covariance, read: Callable[[Model], Array]) -> Array:
        """As `of`, for these drivers' correlations. No quote changes them unless they follow from volatilities."""
        moves = set(self._moves.reaching([], []))
        if covariance.varies_with_time or covariance.varies_with_prices:
            moves.update(*map(self._changing, covariance.names))
        return self.of(read, sorted(moves))

    def log_spot(self, name: str) -> Array:
        try:
            return curves.spot_tangents(self._moves, self.model.market.asset(name))
        except NoJacobianError:
            return self.of(lambda model: np.log(model.market.asset(name).spot), self._of_futures(name))

    def log_forward(self, name: str, deliveries: ArrayLike) -> Array:
        deliveries = np.asarray(deliveries, dtype=float)
        try:
            return curves.forward_tangents(self._moves, self.model.market.asset(name))(deliveries)
        except NoJacobianError:
            return self.of(lambda model: np.log(model.market.asset(name).forward(deliveries)), self._of_futures(name))

    def log_discount(self, currency: str, times: ArrayLike) -> Array:
        return curves.discount_tangents(self._moves, currency)(np.asarray(times, dtype=float))

    def atm_variance(self, name: str, times: ArrayLike) -> Array:
        times = np.asarray(times, dtype=float)
        try:
            return self._at_the_money(name).at(np.maximum(times, 0.0))
        except NoJacobianError:
            return self.of(lambda model: model.surface(name).atm_variance(times), self._changing(name))

    def total_variance(self, name: str, k: ArrayLike, times: ArrayLike) -> Array:
        """At each of these points, with its log-moneyness held."""
        k, times = np.broadcast_arrays(np.asarray(k, dtype=float), np.asarray(times, dtype=float))
        try:
            if self._stays_flat(name):
                return self.atm_variance(name, times)
            source, side = self._source(name)
            return self._smile(source).total_variance(side * k.ravel(), times.ravel()).reshape(self.count, *k.shape)
        except NoJacobianError:
            return self.of(lambda model: model.surface(name).total_variance(k, times), self._changing(name))

    def through_variance(self, name: str, *adjoints: VarianceAdjoint) -> Array:
        """The change in a value that comes from that asset's variances, on one grid or on several with the same
        states. For several values, it is [move, value]."""
        try:
            if adjoints[0].by_node.ndim == 2:
                return self._through_variance(name, adjoints)
            values = range(len(adjoints[0].by_node))
            return np.column_stack([self._through_variance(name, [each.of(at) for each in adjoints]) for at in values])
        except NoJacobianError:
            return np.sum([self._through_moved_models(name, each) for each in adjoints], axis=0)

    def _through_variance(self, name: str, adjoints: Sequence[VarianceAdjoint]) -> Array:
        if self._stays_flat(name):
            times = np.concatenate([each.times for each in adjoints])
            by_log = np.concatenate([each.by_node.sum(axis=1) for each in adjoints])
            variances = self.model.surface(name).flattened().forward_variance(times)
            by_variance = np.divide(by_log, variances, out=np.zeros(len(times)), where=variances > 0)
            return self._at_the_money(name).slopes(times) @ by_variance
        source, side = self._source(name)
        local = [each.local(side) for each in adjoints]
        if adjoints[0].by_state.shape[1] > 1 and (leverage := self._leverage(source)):
            return leverage.through_variance(
                (own, each.by_state, each.level) for own, each in zip(local, adjoints, strict=True)
            )
        return self._smile(source).through_local_variance(local)

    def _through_moved_models(self, name: str, adjoint: VarianceAdjoint) -> Array:
        times, k, level, by_node, by_state = adjoint
        states = by_state.shape[-1]

        def variances(model: Model) -> tuple[Array, Array]:
            local = model.surface(name).local_variance(k, times)
            if states == 1 or (stochastic := model.stochastic_volatility(name)) is None:
                return local, np.ones((len(times), states))
            multiples = stochastic.multiples(times, factor.states(states).values)
            return local * stochastic.shares(k, times, states, level), multiples

        def change(model: Model) -> Array:
            parts = zip((by_node, by_state), variances(model), base, strict=True)
            return np.sum([np.tensordot(by, (new - old) / np.where(old > 0, old, np.inf)) for by, new, old in parts], 0)

        base = variances(self.model)
        mixings = self._moves.reaching([self._source(name)[0].name], ["mixing"]) if states > 1 else []
        return self.of(change, sorted({*self._changing(name), *mixings}))

    def _read(self, move: int, read: Callable[[Model], Found]) -> tuple[Found, float]:
        return self._moves.read(move, lambda market: read(self._model_on(move, market)))

    def _model_on(self, move: int, market: QuotedMarket) -> Model:
        return self._moved[move]

    def _source(self, name: str) -> tuple[Asset, int]:
        """An inverse pair has its source's surface, mirrored."""
        source, side = curves.source_of(self.model.market.asset(name))
        return self.model.market.asset(source), side

    def _changing(self, name: str) -> list[int]:
        return surfaces.changing(self._moves, self._source(name)[0])

    def _of_futures(self, name: str) -> list[int]:
        return self._moves.reaching([self.model.market.asset(name).factors[0][0]], FAMILIES["spot"])

    def _stays_flat(self, name: str) -> bool:
        return isinstance(self.model.surface(name), FlatSurface) and not self.reshaping(name)

    def _at_the_money(self, name: str) -> BrokenLines:
        source, _ = self._source(name)

        def build() -> BrokenLines:
            if source.surface.is_flat or not source.vol_quotes:
                return surfaces.flat_tangents(self._moves, source)
            return self._smile(source).at_the_money()

        return self._moves.kept(("at the money", source.name), build)

    def _smile(self, asset: Asset) -> "SmileTangents":
        from xlpricer.market.tangents.smiles import smile_tangents  # loads numba

        return smile_tangents(self._moves, asset)

    def _leverage(self, asset: Asset) -> "LeverageTangents | None":
        from xlpricer.models.leverage.tangents import LeverageTangents

        def shares(model: Model) -> Array:
            assert isinstance(model, StochasticLocal)
            return np.array(model.mixing_of(asset.name).shares)

        def build() -> LeverageTangents | None:
            if (stochastic := self.model.stochastic_volatility(asset.name)) is None:
                return None
            mixings = self.of(shares, self._moves.reaching([asset.name], ["mixing"]))
            return LeverageTangents(stochastic.leverage, self._smile(asset), mixings, self._few(asset, mixings))

        return self._moves.kept(("leverage", asset.name), build)

    def _few(self, asset: Asset, mixings: Array) -> dict[int, Surface]:
        """The moves that reach its leverage, with their surfaces. None if they are more than a vector has lanes."""
        moves = sorted({*self._changing(asset.name), *np.flatnonzero(mixings.any(axis=1)).tolist()})
        return {move: self._moved[move].surface(asset.name) for move in moves} if len(moves) <= LANES else {}


class _ByQuote(Tangents):
    _moves: QuoteMoves

    def __init__(self, model: Model) -> None:
        self.model, self._moves = model, QuoteMoves(model.market)

    def moved(self, move: int, side: int = 1) -> tuple[Model, float]:
        step = side * float(self._moves.steps[move])
        return self._model_on(move, self._moves.bumped(move, step)), step

    def _model_on(self, move: int, market: QuotedMarket) -> Model:
        return replace(self.model, market=market)  # type: ignore[type-var]

    def _few(self, asset: Asset, mixings: Array) -> dict[int, Surface]:
        return {}


_by_quote: Callable[..., Tangents] = lru_cache(maxsize=2)(_ByQuote)
