"""One date's expected payment at some resolution: its error, what to refine next, and its derivatives."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.front_month import rolled
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.pde.averages import frequencies
from xlpricer.pde.averages.grids import Layout
from xlpricer.pde.averages.payment import Payment
from xlpricer.pde.averages.period import Period, Resolution
from xlpricer.pde.averages.stepping import BLOCK
from xlpricer.runtime import costs, limits
from xlpricer.runtime.arrays import Array

_FIRST = Resolution(level=2, rank=0, states=4)  # three levels give two extrapolations to compare
_LAST = Resolution(level=6, rank=frequencies.RANKS - 2, states=16)
_COARSE, _FINE = -1 / 3, 4 / 3  # Richardson's weights
_MARGIN = 2.0  # on what a coarser grid shows of the frequencies' error and the states'
_TRUNCATION = 1e-7  # of the payment's scale: the cost of the last nodes, which no refinement shows
_SHIFT = 1e-4  # standard deviations of the mean, for the derivative by it


class Effort(NamedTuple):
    layout: Layout
    resolution: Resolution


class _Errors(NamedTuple):
    """What is left by each part of a `Resolution`."""

    level: float
    rank: float
    states: float


class Estimate:
    """For a unit of notional."""

    def __init__(self, claim: Claim, model: Model, date: int, held: Effort | None = None) -> None:
        self.period = Period(claim, model, date, held.layout if held else None)
        self.resolution = held.resolution if held else _FIRST
        self._name, self._legs, self._date = claim.assets[0], claim.legs or (), date
        self._payments: dict[int, Payment] = {}

    @property
    def effort(self) -> Effort:
        return Effort(self.period.grids.layout, self.resolution)

    def expected(self) -> float:
        excess = self._extrapolated(self.resolution.level)
        self.period.grids.forget()
        return self._payment(self.resolution.rank).expected(excess)

    def measure(self) -> tuple[float, float]:
        """The expected payment and its error."""
        error = sum(self._errors()) + _TRUNCATION * self._payment(self.resolution.rank).scale
        return self.expected(), error

    def refine(self, most_seconds: float) -> float:
        """Double what leaves the most error, and return what that will take. 0 means that it cannot be done."""
        now, errors = self.resolution, self._errors()
        if max(errors.rank, errors.states) < errors.level / 4:  # a level costs twice as much as either
            finer = now._replace(level=now.level + 1)
        elif errors.rank > errors.states:
            finer = now._replace(rank=now.rank + 1)
        else:
            finer = now._replace(states=2 * now.states)
        adjoint_bytes = 8 * 2 * BLOCK * self.period.cells(finer)  # it keeps a block's two parts at every step
        is_past_last = any(own > last for own, last in zip(finer, _LAST, strict=True))
        if is_past_last or self.seconds(finer) > most_seconds or adjoint_bytes > limits.TUNING_BYTES:
            return 0.0
        self.resolution = finer
        return self.seconds(finer)

    def seconds(self, at: Resolution) -> float:
        """Of a price and its error."""
        return costs.AVERAGE_SET_UP + costs.AVERAGE_CELL * (self.period.cells(at) << at.rank)

    def changes(self, tangents: Tangents) -> Array:
        """The first-order change in the expected payment along each move."""
        period, fine = self.period, self.resolution
        coarse, excess = fine._replace(level=fine.level - 1), self._extrapolated(fine.level)
        by_excess = self._payment(fine.rank).gradient(excess)
        adjoints = [period.adjoint(at, weight * by_excess) for at, weight in ((coarse, _COARSE), (fine, _FINE))]
        period.grids.forget()
        by_parts = self._by_mean(excess) + sum(each.by_parts for each in adjoints)
        deliveries = tangents.model.market.asset(self._name).clock.deliveries(period.fixings)
        changes = tangents.log_forward(self._name, deliveries) @ (by_parts * period.parts)
        contracts = period.grids.contracts
        for adjoint in adjoints:
            changes += sum(map(tangents.through_variance, contracts, adjoint.by_variances))
        for place, (old, new) in enumerate(pairwise(contracts)):
            logs = np.concatenate([each.before_rolls[place] for each in adjoints])
            by_rolled = np.concatenate([each.by_rolled[place] for each in adjoints])
            changes += _rolled_logs(tangents, old, new, float(period.grids.rolls[place]), logs) @ by_rolled
        return np.asarray(changes)

    def _by_mean(self, excess: Array) -> float:
        """With the average's moves held."""
        average, rule = self.period.average, frequencies.rule(self.resolution.rank)
        shift = _SHIFT * average.std
        up, down = (
            Payment(self._legs, self._date, average._replace(mean=average.mean + side * shift), rule).expected(excess)
            for side in (1, -1)
        )
        return (up - down) / (2 * shift)

    def _payment(self, rank: int) -> Payment:
        if rank not in self._payments:
            self._payments[rank] = Payment(self._legs, self._date, self.period.average, frequencies.rule(rank))
        return self._payments[rank]

    def _extrapolated(self, level: int) -> Array:
        coarse, fine = (self.period.excess(self.resolution._replace(level=each)) for each in (level - 1, level))
        return np.asarray(_COARSE * coarse + _FINE * fine)

    def _errors(self) -> _Errors:
        """The frequencies and the states are each held against twice as many, on a coarser grid.

        One that is much coarser would damp the high frequencies, and so hide what they carry.
        """
        now, excess = self.resolution, self.period.excess
        payment, best = self._payment(now.rank), self._extrapolated(now.level)
        of_level = payment.most_change(best - self._extrapolated(now.level - 1))
        coarser = now._replace(level=now.level - 1)
        gap = excess(coarser._replace(rank=now.rank + 1)) - excess(coarser) @ frequencies.to_next_rank(now.rank)
        of_rank = _MARGIN * self._payment(now.rank + 1).most_change(gap) + payment.beyond_reach(best)
        if not self.period.grids.stochastic:
            return _Errors(of_level, of_rank, 0.0)
        coarser = now._replace(level=now.level - 2)
        gap = excess(coarser._replace(states=2 * now.states)) - excess(coarser)
        return _Errors(of_level, of_rank, _MARGIN * payment.most_change(gap))


def _rolled_logs(tangents: Tangents, old: str, new: str, time: float, logs: Array) -> Array:
    """How each move changes where a roll takes these logs. Few moves change either contract's smile."""
    smiles = np.hstack([tangents.total_variance(name, logs, time) for name in (old, new)])
    moves = np.flatnonzero(smiles.any(axis=1)).tolist()
    return tangents.of(lambda model: rolled(model.surface(old), model.surface(new), time, logs), moves)
