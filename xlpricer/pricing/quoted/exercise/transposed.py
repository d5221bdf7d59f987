"""The transpose of `adi.step_back`, which moves the nodes' chances forward."""

import numpy as np

from xlpricer.market.joint import density_kernels
from xlpricer.pde import adi
from xlpricer.runtime.arrays import Array


class TransposedStep:
    def __init__(
        self, rates: Array, exits: adi.Exits, counts: adi.Indices, strides: adi.Indices, pivots: Array
    ) -> None:
        self._rates, self._exits, self._counts, self._strides, self._pivots = rates, exits, counts, strides, pivots
        adi.factorise(rates, exits, counts, strides, pivots)

    def move(self, chances: Array, sources: Array) -> tuple[Array, float]:
        """In place. It gives the chances that the rates act on, which are about those half way, and what exits pay."""
        exits, moving, predicted = self._exits, self._solved(chances.copy()), np.zeros_like(chances)
        self._flow(moving, 0.5 - adi.THETA, 0.5, predicted)
        moving += self._solved(predicted)
        self._flow(moving, 1.0, 1.0, chances)
        sources += moving
        cash = float(moving[exits.nodes] * exits.rates @ (exits.paid + exits.rises / 2))
        return moving, cash + self._balance(chances, sources) if len(exits.nodes) else cash

    def differences(self, values: Array) -> Array:
        """What each of the rates is multiplied by. On the boundary they mean nothing."""
        strides, edge = self._strides.tolist(), int(self._strides.sum())
        padded, found = np.pad(values, edge), np.empty_like(self._rates)

        def at(move: int) -> Array:
            return padded[edge + move : edge + move + len(values)]

        corners = iter(found[2 * len(strides) :])
        for axis, stride in enumerate(strides):
            found[2 * axis], found[2 * axis + 1] = at(-stride) - values, at(stride) - values
            for other in strides[:axis]:
                next(corners)[...] = at(stride + other) + at(-stride - other) - at(stride - other) - at(other - stride)
        return found

    def _balance(self, chances: Array, sources: Array) -> float:
        """A node that has an exit passes its chance on at once."""
        exits, nodes, moving = self._exits, np.unique(self._exits.nodes), np.zeros_like(chances)
        totals = self._rates[: 2 * len(self._strides), nodes].sum(axis=0) + np.bincount(exits.nodes, exits.rates)[nodes]
        nodes, totals = nodes[totals > 0], totals[totals > 0]
        moving[nodes], sources[nodes] = chances[nodes] / totals, 0.0
        self._flow(moving, 1.0, 0.0, chances)
        return float(moving[exits.nodes] * exits.rates @ exits.paid)

    def _flow(self, chances: Array, along: float, across: float, out: Array) -> None:
        density_kernels.add_flows(self._rates, self._strides, chances, along, across, out)
        np.subtract.at(out, self._exits.nodes, along * self._exits.rates * chances[self._exits.nodes])

    def _solved(self, chances: Array) -> Array:
        for axis in reversed(range(len(self._strides))):
            system = *self._rates[2 * axis : 2 * axis + 2], self._pivots[axis], chances
            density_kernels.solve(
                adi.THETA, *(each.reshape(-1, self._counts[axis], self._strides[axis]) for each in system)
            )
        return chances
