"""One date's average: its characteristic function at any resolution, and the adjoint of that."""

from typing import NamedTuple

import numpy as np

from xlpricer.deals.claim import Claim
from xlpricer.models.leverage import factor
from xlpricer.models.model import Model
from xlpricer.models.tangents import VarianceAdjoint
from xlpricer.pde.averages import frequencies, stepping
from xlpricer.pde.averages.frequencies import Complexes
from xlpricer.pde.averages.grids import Grids, Layout, shared_out
from xlpricer.pde.averages.payment import Average
from xlpricer.pde.averages.stepping import BLOCK, Equation, Gradient
from xlpricer.runtime.arrays import Array


class Resolution(NamedTuple):
    """A `level` halves the spacing and the steps, and a `rank` doubles the frequencies. `states` are the factor's."""

    level: int
    rank: int
    states: int


class Adjoint(NamedTuple):
    """A value's derivatives by each contract's variances, and by the average's `parts` with its mean held.

    For each roll it has the old contract's nodes, and the derivatives by the logs that they are taken to.
    """

    by_variances: list[VarianceAdjoint]
    by_parts: Array
    before_rolls: Array
    by_rolled: Array


class _Solved(NamedTuple):
    """A stretch's values at its start, and those that its steps started from."""

    values: Array
    kept: Array


class Period:
    """`parts` are what each of its `fixings` is expected to add to the average."""

    def __init__(self, claim: Claim, model: Model, date: int, held: Layout | None = None) -> None:
        assert claim.averaging
        name, self.fixings = claim.assets[0], claim.averaging.times[date]
        past_count = 0 if date else claim.averaging.past_count
        count = len(self.fixings) + past_count
        self.parts = model.market.asset(name).fixing_forward(self.fixings) / count
        self.grids = Grids(model, name, self.fixings, self.parts, held)
        past = float(claim.averaging.past_sum[0]) / count if past_count else 0.0
        self.average = Average(past, past + float(self.parts.sum()), self.grids.std)
        self._at_rolls = self.fixings.searchsorted(self.grids.rolls)
        self._found: dict[Resolution, Array] = {}

    def cells(self, at: Resolution) -> int:
        """The nodes times the steps and the states."""
        return self.grids.cells(at.level) * self._states(at)

    def excess(self, at: Resolution) -> Array:
        """Of the characteristic function of the average's move, in units of its `std`. See `frequencies.Rule`."""
        if at not in self._found:
            rule, states = frequencies.rule(at.rank), self._states(at)
            equations, forward = self.grids.equations(at.level, states), self.grids.at(at.level).forward
            today = [self._roll_back(equations, block)[0].values[forward] for block in rule.blocks]
            by_block = factor.states(states).chances @ np.reshape(today, (-1, 2, states, BLOCK))
            self._found[at] = rule.excess(by_block.transpose(1, 0, 2).reshape(2, -1))
        return self._found[at]

    def adjoint(self, at: Resolution, by_excess: Array) -> Adjoint:
        grids, rule, states = self.grids, frequencies.rule(at.rank), self._states(at)
        grid, equations = grids.at(at.level), grids.equations(at.level, states)
        steps, nodes = len(grid.lengths), len(equations[0].prices)
        whole = Gradient(np.zeros((steps, nodes)), np.zeros((steps, states)), np.zeros((steps, 2)))
        gradients = [Gradient(*(each[stretch.steps] for each in whole)) for stretch in grid.stretches]
        by_exposures, by_rolled = np.zeros(len(self.parts)), np.zeros((len(grids.rolls), nodes))
        by_lane = (by_excess / rule.divisors).reshape(2, -1, 1, BLOCK) * factor.states(states).chances[:, None]
        for number, block in enumerate(rule.blocks):
            density = _zeros(equations[0])
            density[grid.forward] = by_lane[:, number].reshape(2, -1)
            for place, solved in enumerate(self._roll_back(equations, block, for_adjoint=True)):
                if place:
                    by_exposure, by_logs = self._across_roll(equations, place, block, solved.values, density)
                    by_exposures[self._at_rolls[place - 1]] += by_exposure
                    by_rolled[place - 1] += by_logs
                stepping.roll_forward(equations[place], block, solved.kept, density, gradients[place])
        by_mean, by_square = (shared_out(grids.ends, grid.times, each) for each in whole.exposures.T)
        by_exposures += by_mean + 2 * grids.exposures * by_square
        by_variances = [
            VarianceAdjoint(grid.middles[stretch.steps], stretch.logs[None], at.level, own.variances, own.multiples)
            for stretch, own in zip(grid.stretches, gradients, strict=True)
        ]
        before_rolls = np.array([stretch.logs for stretch in grid.stretches])[:-1]
        return Adjoint(by_variances, by_exposures.cumsum() / grids.std, before_rolls, by_rolled)

    def _states(self, at: Resolution) -> int:
        return at.states if self.grids.stochastic else 1

    def _roll_back(self, equations: list[Equation], block: Array, for_adjoint: bool = False) -> list[_Solved]:
        values = _zeros(equations[0])
        values[:, 0], solved = 1.0, []
        for place in range(len(equations) - 1, -1, -1):
            kept = stepping.sets_of_values(len(equations[place].variances) if for_adjoint else 1, *values[:, 0].shape)
            stepping.roll_back(equations[place], block, values, kept)
            solved.append(_Solved(values, kept))
            if place:
                values = _as_parts(_as_complex(values) * self._turns(equations, place, block))
        return solved[::-1]

    def _turns(self, equations: list[Equation], place: int, block: Array) -> Complexes:
        """The expected average jumps at the roll into that contract, which turns each node's phase."""
        jumps = self.grids.exposures[self._at_rolls[place - 1]] * (
            equations[place].prices - equations[place - 1].prices
        )
        return np.asarray(np.exp(1j * np.outer(jumps, block)))

    def _across_roll(
        self, equations: list[Equation], place: int, block: Array, values: Array, density: Array
    ) -> tuple[float, Array]:
        """Take the `density` to just after that roll, where these `values` are. Return the derivatives through it.

        They are by the exposure then, and by the logs of the new nodes.
        """
        dual, after = _as_complex(density).conj() * self._turns(equations, place, block), _as_complex(values)
        density[:], prices = _as_parts(dual.conj()), equations[place].prices
        by_jumps = (dual * 1j * block * after).real.sum(axis=1)
        by_prices = (dual * np.gradient(after, prices, axis=0)).real.sum(axis=1)
        by_prices += self.grids.exposures[self._at_rolls[place - 1]] * by_jumps
        return float(by_jumps @ (prices - equations[place - 1].prices)), by_prices * prices


def _zeros(equation: Equation) -> Array:
    values: Array = stepping.sets_of_values(1, len(equation.prices), equation.multiples.shape[1] * BLOCK)[0]
    values.fill(0.0)
    return values


def _as_complex(values: Array) -> Complexes:
    return np.asarray(values[:, 0] + 1j * values[:, 1])


def _as_parts(values: Complexes) -> Array:
    return np.stack((values.real, values.imag), axis=1)
