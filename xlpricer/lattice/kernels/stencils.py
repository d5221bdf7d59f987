"""The branching probabilities along one axis, from the nodes of one layer to those of the next."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.lattice.nodes import LANES, Stencil
from xlpricer.payoffs.interpreter import Indices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

PHASES = 128  # positions between two targets at which `phases` gives the branches


class Step(NamedTuple):
    """A step along one axis to the `targets` at 0, 1, ..., with a `variance` in those units."""

    stencil: int
    taps: int
    targets: int
    variance: float


@kernel(fastmath=False)
def _normal(weights: Array, mean: float, variance: float, taps: int) -> None:
    """The normal density at 0, 1, ..., with the three nodes nearest the mean set so that two moments are exact."""
    nearest = math.floor(mean + 0.5)
    gap = nearest - mean
    for tap in range(taps):
        weights[tap] = 0.0
    total = first = second = 0.0
    if variance > 0.3:
        shrink = math.exp(-1 / variance)
        peak = math.exp(-gap * gap / (2 * variance)) / math.sqrt(2 * math.pi * variance)
        outward = math.exp(-(gap + 0.5) / variance)
        for side, ratio, room in ((1, outward, taps - nearest), (-1, shrink / outward, nearest + 1)):
            weight = peak * ratio
            for distance in range(2, room):
                ratio *= shrink
                weight *= ratio
                weights[nearest + side * distance] = weight
                total += weight
                first += weight * side * distance
                second += weight * distance * distance
    first, second = -gap - first, variance + gap * gap - second
    weights[nearest - 1] = (second - first) / 2
    weights[nearest] = 1 - total - second
    weights[nearest + 1] = (second + first) / 2


@inlined
def _branches(step: Step, up: float, weights: Array) -> None:
    """From a node that lies `up` above the target at `taps // 2 - 1`."""
    if step.stencil == Stencil.BINOMIAL:
        weights[0] = weights[1] = 0.5
    elif step.stencil != Stencil.NORMAL:
        down = 1 - up
        weights[0], weights[1] = down**3 * (1 / 6), 2 / 3 - up * up * (1 - up / 2)
        weights[3], weights[2] = up**3 * (1 / 6), 2 / 3 - down * down * (1 - down / 2)
    else:
        _normal(weights, up + (step.taps // 2 - 1), step.variance, step.taps)


@inlined
def _lowest(step: Step, mean: float) -> int:
    return math.floor(mean) - step.taps // 2 + 1


@inlined
def _kept(step: Step, target: int) -> int:
    """A branch that would leave the pruned layer ends on its edge."""
    return max(min(target, step.targets - 1), 0)


@kernel(fastmath=False)
def band(step: Step, start: float, stride: float, count: int) -> tuple[Indices, Array]:
    """For each node at `start + i * stride`, its first target and the probabilities of the targets from there on.

    Rows are padded with zeros to a multiple of four.
    """
    width = (min(step.taps, step.targets) + 3) // 4 * 4
    firsts, rows, weights = np.empty(count, np.int64), np.zeros((count, width)), np.empty(step.taps)
    for node in range(count):
        mean = start + node * stride
        lowest = _lowest(step, mean)
        _branches(step, mean - math.floor(mean), weights)
        firsts[node] = first = max(min(lowest, step.targets - width), 0)
        for tap in range(step.taps):
            rows[node, _kept(step, lowest + tap) - first] += weights[tap]
    return firsts, rows


@kernel(fastmath=False)
def diagonals(step: Step, start: float, stride: float, count: int) -> tuple[Indices, Array]:
    """The same probabilities for blocks of `LANES` nodes, whose targets lie side by side as they do.

    A block's row of the first array has the target of its first lane's first weight, and its first and last rows of
    the second. Each such row holds a weight a lane, for the targets one further on than the row before.
    """
    blocks, rows = np.empty(((count + LANES - 1) // LANES, 3), np.int64), 0
    for block in range(len(blocks)):
        least, most = step.targets, -LANES
        for lane in range(min(LANES, count - block * LANES)):
            lowest = _lowest(step, start + (block * LANES + lane) * stride)
            least = min(least, _kept(step, lowest) - lane)
            most = max(most, _kept(step, lowest + step.taps - 1) - lane)
        blocks[block, 0], blocks[block, 1], blocks[block, 2] = least, rows, rows + most - least + 1
        rows = blocks[block, 2]
    table, weights = np.zeros((rows, LANES)), np.empty(step.taps)
    for node in range(count):
        mean, (block, lane) = start + node * stride, divmod(node, LANES)
        lowest, row = _lowest(step, mean), blocks[block, 1] - blocks[block, 0] - lane
        _branches(step, mean - math.floor(mean), weights)
        for tap in range(step.taps):
            table[row + _kept(step, lowest + tap), lane] += weights[tap]
    return blocks, table


@kernel(fastmath=False)
def standing(count: int) -> tuple[Indices, Array]:
    """The `diagonals` by which every node keeps its value."""
    blocks = np.empty(((count + LANES - 1) // LANES, 3), np.int64)
    for block in range(len(blocks)):
        blocks[block, 0], blocks[block, 1], blocks[block, 2] = block * LANES, 0, 1
    return blocks, np.ones((1, LANES))


@kernel(fastmath=False)
def phases(step: Step) -> Array:
    """The probabilities from evenly spaced positions, from one target to the next. Rows are padded to whole lanes."""
    table = np.zeros((PHASES + 1, (step.taps + LANES - 1) // LANES * LANES))
    for phase in range(PHASES + 1):
        _branches(step, phase / PHASES, table[phase])
    return table
