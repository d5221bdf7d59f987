"""A European price as one sum over the last layer."""

import math

import numpy as np

from xlpricer import parallel, progress
from xlpricer.arrays import Array
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.frame import Frame
from xlpricer.lattice.model import Model

MAX_AXES = 5
# The kernel tabulates its last two axes as one plane, which for two axes would be the whole layer.
_SLOTS = {1: [4], 2: [2, 4], 3: [2, 3, 4], 4: [1, 2, 3, 4], 5: [0, 1, 2, 3, 4]}
_KEPT_SHARE = {4: 0.75, 5: 0.5}
_NODES_A_PIECE = 400_000


class LastLayer:
    """The nodes at expiry, for a model's frame."""

    def __init__(self, model: Model, frame: Frame) -> None:
        self.model, self.frame, self.slots = model, frame, _SLOTS[frame.axes]
        self.loadings, self.core = np.zeros((len(model.levels), MAX_AXES)), np.zeros((2, MAX_AXES))
        self.loadings[:, self.slots], self.core[:, self.slots] = frame.loadings, frame.core
        self.ends = (frame.core + np.array([[-frame.radius], [frame.radius]])).T.tolist()
        self.volume = math.prod(high - low for low, high in self.ends)
        self.centres = model.levels * np.exp(model.log_drifts)

    def cost(self, spacing: float, strikes: int) -> Cost:
        program, axes, assets = self.model.program, self.frame.axes, len(self.centres)
        counts = [(high - low) / spacing + 1 for low, high in self.ends]
        plane = math.prod(counts[-2:]) if axes > 2 else counts[-1]
        per_strike = 0.4 + program.cost * (1 - program.shared / len(program.code))
        per_node = 1.3 * program.cost + 0.3 + (strikes - 1) * per_strike
        nanoseconds = math.prod(counts) * _KEPT_SHARE.get(axes, 1.0) * per_node + 10 * sum(counts) * (assets + 1)
        return Cost(1e-9 * nanoseconds + 3e-5, 8 * plane * (assets + 5) * 8)

    def sums(
        self,
        strikes: Array,
        spacing: float,
        shifts: Array,
        *,
        centres: Array | None = None,
        steps: int = 0,
        moments: bool = False,
    ) -> Array:
        """Per strike, the discounted E[f u u'] of the kernel, on nodes at (whole number + shift) * spacing.

        The probabilities are binomial after `steps` steps, or else normal.
        """
        from xlpricer.lattice.kernels.last_layer import expectation

        first, counts = np.zeros(MAX_AXES), np.ones(MAX_AXES, np.int64)
        extreme = steps / 2 if steps else math.inf
        for slot, (low, high), shift in zip(self.slots, self.ends, shifts.tolist(), strict=True):
            lowest = max(math.floor(low / spacing - shift + 0.5) + shift, -extreme)
            highest = min(math.ceil(high / spacing - shift - 0.5) + shift, extreme)
            first[slot], counts[slot] = lowest * spacing, round(highest - lowest) + 1
        program, sizes = self.model.program, counts.tolist()
        pieces = min(math.prod(sizes) * len(strikes) // _NODES_A_PIECE + 1, math.prod(sizes[:3]) // 8 + 1, 32)
        # A ball needs a larger radius than a box to leave out as little.
        ball = self.frame.radius + 0.25 * max(self.frame.axes - 2, 0) + spacing / 2
        payoff = program.code, program.constants, program.shared, strikes, self.centres if centres is None else centres

        def piece(index: int) -> Array:
            if index:
                progress.report("Lattice", index / pieces)
            return expectation(
                *payoff, self.loadings, first, spacing, counts, steps, self.core, ball, moments, index, pieces
            )

        totals = piece(0) if pieces == 1 else np.sum(parallel.ordered_map(piece, range(pieces)), axis=0)
        return self.model.defined(totals, strikes[0]) * math.exp(-self.model.rate)

    def derivatives(self, sums: Array) -> tuple[float, Array, Array]:
        """One strike's value, gradient and Hessian along the axes: a shift of the start only reweights the nodes."""
        at = [slot + 1 for slot in self.slots]
        upper = sums[at][:, at]
        hessian = upper + upper.T
        hessian.flat[:: len(at) + 1] = upper.diagonal() - sums[0, 0]
        return sums[0, 0], sums[0, at], hessian
