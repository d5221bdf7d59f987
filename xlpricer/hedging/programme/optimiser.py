"""The notionals with the best tail mean or the least variance on a sample of paths, within linear rules.

The tail mean is a linear program: Rockafellar and Uryasev, "Optimization of conditional value-at-risk", Journal of Risk
2(3), 2000. The unknowns are the bought and the sold part of each notional, so that spreads are linear too. They are
scaled to add about one unhedged sd each, and cash is in those units.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from xlpricer.hedging import programs
from xlpricer.hedging.programme import interior_point
from xlpricer.hedging.programme.candidates import Offer
from xlpricer.hedging.programme.ledger import Ledger
from xlpricer.hedging.programme.policy import Ratio
from xlpricer.hedging.programme.sampling import plain
from xlpricer.hedging.programme.statistics import quantiles
from xlpricer.hedging.programs import Infeasible, Region
from xlpricer.montecarlo.paths.joint import Block
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property

FEWEST_FITTED = 2**15  # paths

_FAR = 200.0  # a part this large hedges nothing: it has run away
_FRICTION = 1e-5  # on each part, so that of equal plans the smallest wins
_SLACK = 1e-11  # leaves an inside to a rule that only just holds
_MISSED = 1e-9
_NOTHING = 1e-6
_NO_VARIANCE = 1e-14  # of the largest: what rounding leaves to a mix that cancels
_TAIL_PATHS = 40  # for each candidate


class Optimiser:
    """The ledger's contracts are a unit of each offer, and then the deals already done."""

    def __init__(self, ledger: Ledger, offers: Sequence[Offer], ratios: Sequence[Ratio]) -> None:
        self.offers, self.ratios, self._confidence, size = offers, ratios, ledger.assumptions.confidence, len(offers)
        values = _simulated(ledger, size)
        self._centre = float(values[size].mean())
        self.unhedged_sd = float(values[-1].std())
        self.unit = float(values[size : size + 3].std(axis=1).max())
        if self.unit <= 1e-12 * abs(self._centre) or not self.unit:
            self.unit = max(0.01 * abs(self._centre), 1.0)
        self._base, self._expected = (values[size : size + 2] - self._centre) / self.unit
        rates = np.array([offer.rate for offer in offers])
        prices, spreads = rates * np.array([(offer.price, offer.spread) for offer in offers]).T
        self._payoffs = payoffs = values[: size + 1]
        payoffs[:size] -= prices[:, None]
        least = 1e-4 * rates * [offer.contract.scale for offer in offers]
        sizes = np.maximum(np.sqrt(np.einsum("np,np->n", payoffs[:size], payoffs[:size]) / values.shape[1]), least)
        sizes[sizes == 0] = 1.0
        payoffs[:size] /= sizes[:, None]
        payoffs[size] = 1.0  # for the quantile, which is the linear program's last unknown
        self._notionals = self.unit / sizes
        parts = [
            (at, sign, max(low, 0.0), high)
            for at, offer in enumerate(offers)
            for sign, low, high in ((1.0, offer.low, offer.high), (-1.0, -offer.high, -offer.low))
            if high > 0 or (sign > 0 and low == high == 0)
        ]
        self._owners = owners = np.array([part[0] for part in parts])
        signs, lows, highs = np.array([part[1:] for part in parts]).T
        self._signs = np.zeros((size, len(parts)))
        self._signs[owners, np.arange(len(parts))] = signs
        self._lows, highs = lows / self._notionals[owners], highs / self._notionals[owners]
        self._highs, self._is_open = np.minimum(highs, self._lows + _FAR), highs > self._lows + _FAR
        self._spreads = (spreads / sizes)[owners]
        self._costs = (prices / sizes) @ self._signs + self._spreads
        identity = np.eye(len(parts))
        self._region = Region(np.vstack([identity, -identity]), np.append(self._highs, -self._lows))
        # At the model's price a deal's mean gain is only the interest on its premium, since nothing is discounted.
        # The search does not count it, or two forwards at different strikes would be bought as a deposit.
        is_fair = np.array([offer.is_model_price and ledger.assumptions.drift is None for offer in offers])
        # Nor does it count what the paths' model adds to a deal that was quoted by another.
        gaps = rates * [offer.model_gap for offer in offers] / sizes
        self._uncounted = (is_fair * payoffs[:size].mean(axis=1) + gaps) @ self._signs
        self._add_bands()

    def least_cost(self) -> float:
        return self.unit * float(self._costs @ programs.minimise(self._costs, self._region))

    def solve(self, budget: float | None, tail_weight: float) -> Array:
        """The notionals that make least of a mix of the tail's loss and the variance."""
        region = self._region
        if budget is not None and self._costs.any():
            scale = np.abs(self._costs).max()
            region = region.cut(self._costs / scale, budget / self.unit / scale + _SLACK)
        parts = self._best_tail(region, tail_weight) if tail_weight else self._least_variance(region)
        if len(away := self._owners[self._is_open & (parts > self._lows + 0.9 * _FAR)]):
            names = ", ".join(self.offers[at].name for at in away[:5])
            raise InputError(
                "candidates",
                f"more of {names} is always better, so the plan has no limit. Give a min and a max, and check any "
                "premium and drift: one may be a sure gain, as interest on a premium is.",
            )
        notionals = self._notionals * (self._signs @ parts)
        for twins in self._twins:
            lows, highs = np.transpose([(self.offers[at].low, self.offers[at].high) for at in twins])
            notionals[twins] = _evened(notionals[twins], lows, highs)
        for limits in np.array([(0.0, offer.low, offer.high) for offer in self.offers]).T:
            notionals = np.where(np.abs(notionals - limits) < _NOTHING * self._notionals, limits, notionals)
        return notionals

    def cost(self, notionals: Array) -> float:
        return math.fsum(offer.rate * offer.premium(size) for offer, size in zip(self.offers, notionals, strict=True))

    def cash(self, notionals: Array) -> Array:
        """On each of the paths."""
        spreads = np.abs(notionals) @ [offer.rate * offer.spread for offer in self.offers]
        return self._centre - spreads + self.unit * (self._base + (notionals / self._notionals) @ self._payoffs[:-1])

    def worst_case(self, cash: Array) -> float:
        return quantiles(cash, np.full(len(cash), 1 / len(cash)), [1 - self._confidence])[0]

    @cached_property
    def _twins(self) -> list[list[int]]:
        """Offers of one deal at one cost, as from two banks. Left to the solver, rounding would set their shares."""
        alike = defaultdict(list)
        for at, offer in enumerate(self.offers):
            alike[repr(offer.contract.deal._replace(id="")), offer.price, offer.spread, offer.is_model_price].append(at)
        return [group for group in alike.values() if len(group) > 1]

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """M and b such that the variance is |M @ parts - b|², plus a constant.

        Amounts are independent of prices, so their own noise only adds to that constant and is left out.
        """
        values, axes = np.linalg.eigh(np.cov(self._payoffs[:-1], self._expected))
        root = (axes * np.sqrt(np.where(values > _NO_VARIANCE * values[-1], values, 0.0))).T
        return root[:, :-1] @ self._signs, -root[:, -1]

    def _least_variance(self, region: Region) -> Array:
        try:
            return programs.least_squares(*self._regression, region)
        except InputError:
            return self._best_tail(region, 1e-4)

    def _best_tail(self, region: Region, weight: float) -> Array:
        size, share = len(self._costs), 1 - self._confidence
        curvature, costs = (
            np.zeros((size + 1, size + 1)),
            weight * np.append(self._spreads + self._uncounted + _FRICTION, 1.0),
        )
        if weight < 1:
            matrix, target = self._regression
            curvature[:size, :size] = 2 * (1 - weight) * matrix.T @ matrix
            costs[:size] -= 2 * (1 - weight) * target @ matrix
        lift = np.pad(self._signs, (0, 1))
        lift[-1, -1] = 1.0
        each = weight / (share * len(self._base))
        shortfalls = interior_point.Shortfalls(self._payoffs, lift, -self._base, each, share)
        region = Region(region.rows, region.bounds + _SLACK).widened(1)
        try:
            return interior_point.minimise(curvature, costs, region, shortfalls)[:size]
        except InputError:
            if weight < 1:
                raise
            hinges = programs.Hinges(self._payoffs.T @ lift, -self._base, np.full(len(self._base), each))
            return programs.minimise(costs, region, hinges)[:size]  # the simplex method is slower, and surer

    def _add_bands(self) -> None:
        """If they cannot all hold, the first that cannot is refused, with the ratio that can be reached."""
        size, regions, lines = len(self.offers), [self._region], []
        for ratio in self.ratios:
            row, done = (ratio.by_deal[:size] * self._notionals) @ self._signs, float(ratio.by_deal[size:].sum())
            regions.append(regions[-1].cut(np.array([row, -row]), np.array([ratio.high - done, done - ratio.low])))
            lines.append((row, done))
        try:
            if self.ratios:
                programs.minimise(np.zeros(len(self._costs)), regions[-1])
        except Infeasible:
            for ratio, region, (row, done) in zip(self.ratios, regions, lines, strict=False):
                _check_band(ratio, row, done, regions[0], "")
                _check_band(ratio, row, done, region, " beside the bands before it")
            raise InputError("bands", "they cannot quite all be met. Widen them a little.") from None
        self._region = regions[-1]


def _evened(notionals: Array, lows: Array, highs: Array) -> Array:
    """The same total, shared as equally as the limits allow."""
    reach = np.abs(notionals).max()
    levels = np.unique(np.clip([lows, highs], -reach, reach))
    totals = np.clip(levels[:, None], lows, highs).sum(axis=1)
    return np.clip(np.interp(notionals.sum(), totals, levels), lows, highs)


def _check_band(ratio: Ratio, row: Array, done: float, region: Region, given: str) -> None:
    least, most = (done + float(row @ programs.minimise(sign * row, region)) for sign in (1, -1))
    if most < ratio.low - _MISSED:
        raise InputError(
            "bands",
            f"{ratio.name} must be at least {100 * ratio.low:.4g}% hedged, and at most {100 * most + 0:.4g}% can be "
            f"reached{given}. Ease the band or a max, add a candidate for those dates, or set a longer period=.",
        )
    if least > ratio.high + _MISSED:
        raise InputError(
            "bands",
            f"{ratio.name} may be at most {100 * ratio.high:.4g}% hedged, and no less than {100 * least:.4g}% can be "
            f"reached{given}. Raise the band, or allow a candidate that undoes some of the hedge.",
        )


def _simulated(ledger: Ledger, size: int) -> Array:
    """A unit of each offer; all else; the same at the expected amounts; and the exposures alone."""
    by_offer = ledger.deals(ledger.by_deal([min(at, size) for at in range(len(ledger.book))], size + 1))
    exposures = ledger.unhedged(ledger)
    expected = ledger.amounts.at([flow.expected for flow in ledger.flows], [0] * len(ledger.flows), 1)

    def view(block: Block) -> Array:
        deals, unhedged = by_offer(block), exposures(block)
        return np.vstack([deals[:size], unhedged + deals[size], expected(block) + deals[size], unhedged])

    assumptions = ledger.assumptions
    wanted = 2 ** round(math.log2(_TAIL_PATHS * size / (1 - assumptions.confidence)))
    paths = assumptions.paths or max(FEWEST_FITTED, min(wanted, 2 ** int(math.log2(2**22 / size))))
    return plain(ledger, view, size + 3, paths, "fitting")
