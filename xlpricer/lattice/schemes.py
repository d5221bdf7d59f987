"""For each kind of exercise, a sequence of ever finer lattices, the refinements, and the way to their limit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from xlpricer.lattice import continuity, convergence, induction, layers
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.derivatives import Derivatives
from xlpricer.lattice.domain import Domain, offsets
from xlpricer.lattice.kink import only_kink
from xlpricer.lattice.nodes import Layers
from xlpricer.lattice.reduction import ReducedTrade
from xlpricer.lattice.summation import LastLayer
from xlpricer.runtime import limits, parallel
from xlpricer.runtime.arrays import Array

_MOST_DATES_FOLLOWED = {1: math.inf, 2: 200, 3: 100, 4: 40}  # by the number of axes
_FIRST_REFINEMENTS = 2.2  # what the refinements up to one cost, in units of that one
_THREADED_SECONDS = (1.5e-3, 0.02)  # a lattice worth a thread of its own, but too small to share among threads
_EXTRA_CAUTION = 1.6  # on a kink, and with many dates, there is little to extrapolate, so the rest shows more
_SCATTER_WEIGHTS = 2.8 ** np.arange(5) / (2.8 ** np.arange(5)).sum()


class Limit(NamedTuple):
    """The outcome of the refinements up to `top`."""

    values: Array
    errors: Array
    top: int
    seconds: float
    met: bool


class Scheme(ABC):
    """Each refinement costs about twice the one before."""

    fewest: int  # the refinements that an error estimate needs
    broad = 0.15  # of the largest standard deviation, in money. Along any less, the nodes' differences are noise

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        self.reduced, self.domain = reduced, domain

    @abstractmethod
    def steps(self, refinement: int) -> int:
        """The steps of this refinement's lattice, or of a binomial tree with nodes as close."""

    @abstractmethod
    def cost(self, refinement: int, strikes: int = 1) -> Cost: ...

    @abstractmethod
    def continuation(self, refinement: int, strikes: Array) -> Array:
        """The continuation value, for each strike."""

    @abstractmethod
    def limit(self, values: Array) -> tuple[Array, Array]:
        """The best estimate from a row of values per refinement, and its error."""

    def refine(
        self,
        evaluate: Callable[[int], Array],
        judge: Callable[[Array], tuple[Array, Array, bool]],
        cost: Callable[[int], Cost],
        seconds: float,
        patience: Callable[[], float] = lambda: 1.0,
    ) -> Limit:
        """Evaluate refinements until `judge`, given the rows so far, finds them good, or the `seconds` are spent.

        `patience` is the multiple of those seconds that the last judgement deserves.
        """
        first = cost(self.fewest - 1)
        spent = _FIRST_REFINEMENTS * first.seconds
        Cost(spent, first.size_bytes).check("spots", "Use fewer assets or exercise dates")
        finest_first = range(self.fewest - 1, -1, -1)
        if _THREADED_SECONDS[0] < first.seconds < _THREADED_SECONDS[1]:
            rows = parallel.ordered_map(evaluate, finest_first)[::-1]
        else:
            rows = [evaluate(refinement) for refinement in range(self.fewest)]
        while True:
            values, errors, met = judge(np.array(rows))
            if met or not (further := cost(len(rows))).fits(patience() * seconds - spent):
                return Limit(values, errors, len(rows) - 1, spent, met)
            spent += further.seconds
            rows.append(evaluate(len(rows)))

    def least_seconds(self, strikes: int = 1) -> float:
        """Of the refinements that are always evaluated."""
        return _FIRST_REFINEMENTS * self.cost(self.fewest - 1, strikes).seconds

    @abstractmethod
    def local(self, refinement: int, strike: float, shift: Array | None = None) -> Derivatives:
        """The continuation value, with its gradient and Hessian along the axes, with the levels times 1 + `shift`."""


class EuropeanScheme(Scheme):
    """With normal probabilities, a randomly shifted layer is right on average. What is left is scatter."""

    fewest = 5

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        self.layer = LastLayer(reduced, domain)
        self.coarsest = {1: 0.02, 2: 0.2, 3: 0.55}.get(domain.axes, 0.9)

    def spacing(self, refinement: int) -> float:
        return self.coarsest * 0.5 ** (refinement / self.domain.axes)

    def steps(self, refinement: int) -> int:
        return math.ceil(4 / self.spacing(refinement) ** 2)

    def cost(self, refinement: int, strikes: int = 1) -> Cost:
        return self.layer.cost(self.spacing(refinement), strikes)

    def local(self, refinement: int, strike: float, shift: Array | None = None) -> Derivatives:
        centres = None if shift is None else self.layer.centres * (1 + shift)
        shifts = _european_shifts(refinement, self.domain.axes)
        sums = self.layer.sums(np.array([strike]), self.spacing(refinement), shifts, centres=centres, moments=True)
        return self.layer.on_own_axes(sums[0])

    def continuation(self, refinement: int, strikes: Array) -> Array:
        shifts = _european_shifts(refinement, self.domain.axes)
        return self.layer.sums(strikes, self.spacing(refinement), shifts)[:, 0, 0]

    def limit(self, values: Array) -> tuple[Array, Array]:
        return convergence.averaged(_SCATTER_WEIGHTS, values[-self.fewest :])


class EarlyScheme(Scheme):
    """Lattices with early exercise."""

    @abstractmethod
    def blend(self, top: int) -> dict[int, float]:
        """A few refinements up to `top` and their weights, for an estimate that needs no error."""

    @abstractmethod
    def like(self, reduced: ReducedTrade, domain: Domain) -> Self:
        """The same refinements, for a trade that has moved."""

    @abstractmethod
    def varied(self, refinement: int, strike: float, reduced: ReducedTrade, loadings: Array) -> float:
        """The continuation value in a slightly different market, on the same nodes."""

    def blend_seconds(self, top: int) -> float:
        return sum(self.cost(refinement).seconds for refinement in self.blend(top))

    def continuation(self, refinement: int, strikes: Array) -> Array:
        return np.array(
            [self.varied(refinement, strike, self.reduced, self.domain.loadings) for strike in strikes.tolist()]
        )

    def _fitted(self, top: int, powers: tuple[float, ...], target: float) -> dict[int, float]:
        """The blend that extrapolates in these powers of 1/N."""
        refinements = range(max(top - 2 * len(powers), 0), top + 1)
        weights = convergence.fit_weights(tuple(map(self.steps, refinements)), powers, target)
        return dict(zip(refinements, weights.tolist(), strict=True))


class RolledScheme(EarlyScheme):
    """On layers along independent axes."""

    correction = continuity.NONE
    coarsest: float

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        self._layers: dict[int, Layers] = {}

    @abstractmethod
    def build(self, refinement: int) -> Layers: ...

    def like(self, reduced: ReducedTrade, domain: Domain) -> Self:
        scheme = type(self)(reduced, domain)
        scheme.coarsest, scheme._layers = self.coarsest, {}
        return scheme

    def layers(self, refinement: int) -> Layers:
        if refinement not in self._layers:
            self._layers[refinement] = self.build(refinement)
        return self._layers[refinement]

    def cost(self, refinement: int, strikes: int = 1) -> Cost:
        return induction.cost(self.reduced, self.layers(refinement), self.correction).times(strikes)

    def local(self, refinement: int, strike: float, shift: Array | None = None) -> Derivatives:
        reduced = self.reduced if shift is None else replace(self.reduced, levels=self.reduced.levels * (1 + shift))
        cube = self._cube(refinement, strike, reduced, self.domain.loadings)
        return induction.finite_differences(cube, self.layers(refinement).spacing[0])

    def varied(self, refinement: int, strike: float, reduced: ReducedTrade, loadings: Array) -> float:
        return induction.middle(self._cube(refinement, strike, reduced, loadings))

    def _cube(self, refinement: int, strike: float, reduced: ReducedTrade, loadings: Array) -> Array:
        return induction.values_along_kink(
            reduced, self.domain, loadings, self.layers(refinement), strike, self.correction
        )


class AmericanScheme(RolledScheme):
    """Exercise at the steps only loses value in a regular way, which extrapolation removes."""

    target = math.inf  # the steps to extrapolate to

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        self.kinked = bool(reduced.program.concave_kinks) and not only_kink(reduced, reduced.trade.payoff.strike)
        if self.kinked:
            self.correction = continuity.correction(reduced.program)
        self.caution = _EXTRA_CAUTION if reduced.program.concave_kinks and not self.kinked else 1.0
        self.fewest = 7 if self.kinked else 5
        self.coarsest = {1: 23, 2: 16, 3: 11.3}.get(domain.axes, 5.7 if self.kinked else 8)

    def steps(self, refinement: int) -> int:
        return round(self.coarsest * 2 ** (refinement / 2))

    def build(self, refinement: int) -> Layers:
        return layers.american_layers(self.domain, self.steps(refinement), dense_start=self.kinked)

    def limit(self, values: Array) -> tuple[Array, Array]:
        steps = [self.steps(refinement) for refinement in range(len(values))]
        limit, error = convergence.extrapolated(steps, values, self.kinked, self.target)
        return limit, self.caution * error

    def unsteadiness(self, losses: Array) -> float:
        """By what share the loss from waiting one step, given for each refinement, strays from the step's own length.

        It is 0 well inside the exercise region, and grows near the boundary. On a kink the loss goes with the root.
        """
        lengths = np.array([self.layers(refinement).times[1] for refinement in range(len(losses) - 3, len(losses))])
        rates = [
            losses[-3:] / lengths**power for power in ((1.0, 0.5) if self.reduced.program.concave_kinks else (1.0,))
        ]
        return min(float(np.ptp(rate) / np.abs(rate).max()) for rate in rates)

    def blend(self, top: int) -> dict[int, float]:
        return self._fitted(top, (0.5, 1.0) if self.kinked and top > 3 else (1.0,), self.target)


class ManyDatesScheme(AmericanScheme):
    """Equally spaced Bermudan dates that are too many to follow: extrapolate from fewer dates to their number."""

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        assert reduced.dates is not None
        self.target, self.caution = len(reduced.dates), _EXTRA_CAUTION

    def build(self, refinement: int) -> Layers:
        return layers.even_layers(self.domain, self.steps(refinement))


class BermudanScheme(RolledScheme):
    """One step from each date to the next, so there is no error in time. What is left is scatter, as at expiry."""

    fewest = 5

    def __init__(self, reduced: ReducedTrade, domain: Domain) -> None:
        super().__init__(reduced, domain)
        assert reduced.dates is not None
        self.dates = reduced.dates
        times = self.dates[self.dates > 0]
        gaps = np.diff(times, prepend=0.0)
        # A date that nearly coincides with another adds too little to need nodes of its own.
        self.resolving = math.sqrt(3 * (gaps / times)[gaps > gaps.mean() / 8].min())
        self.coarsest = {1: 0.2, 2: 0.35, 3: 0.55}.get(domain.axes, 0.8)
        # Start with nodes close enough to tell all the dates apart, if a few such lattices are affordable.
        while self.coarsest > self.resolving and self.cost(self.fewest).fits(limits.tuning_seconds() / 3):
            self.coarsest = max(self.fineness(1), self.resolving)
            self._layers.clear()

    def fineness(self, refinement: int) -> float:
        return self.coarsest * 0.5 ** (refinement / (self.domain.axes + 1))

    def steps(self, refinement: int) -> int:
        return math.ceil(3 / self.fineness(refinement) ** 2)

    def build(self, refinement: int) -> Layers:
        return layers.bermudan_layers(self.domain, self.dates, self.fineness(refinement), refinement)

    def limit(self, values: Array) -> tuple[Array, Array]:
        mean, error = convergence.averaged(_SCATTER_WEIGHTS, values[-self.fewest :])
        if self.fineness(len(values) - 2) > self.resolving:
            # Nodes too far apart for the dates leave a bias. It goes with their spacing, or with no kink its square.
            shrinkage = (self.fineness(0) / self.fineness(self.fewest - 1)) ** (
                1 if self.reduced.program.concave_kinks else 2
            )
            error = error + np.abs(values[-1] - values[-self.fewest]) / (shrinkage - 1)
        return mean, error

    def blend(self, top: int) -> dict[int, float]:
        return {top: 0.75, top - 1: 0.25}


def rolled_scheme(reduced: ReducedTrade, domain: Domain) -> RolledScheme:
    if reduced.dates is None:
        return AmericanScheme(reduced, domain)
    count = len(reduced.dates)
    equally_spaced = np.abs(reduced.dates * count - np.arange(1, count + 1)).max() < 0.01
    # How often a kink is missed depends on the shape of a step, so there only true normal steps will do.
    if count > _MOST_DATES_FOLLOWED[domain.axes] and equally_spaced and not reduced.program.concave_kinks:
        return ManyDatesScheme(reduced, domain)
    return BermudanScheme(reduced, domain)


@cache
def _european_shifts(refinement: int, axes: int) -> Array:
    return offsets(refinement, 1, axes)[0]
