"""American exercise on a ridge or a jump of the payoff, as the put on a maximum and a digital have.

The holder waits for that very line, which passes between the nodes. So a node beside it has the line for its
neighbour, nearer than the node beyond, as at a curved boundary (Gibou, Fedkiw, Cheng and Kang, 2002).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlpricer.pde.adi import Indices
from xlpricer.pricing.quoted.exercise.steps import Nodes, Shortcuts
from xlpricer.runtime.arrays import Array

_SHARPER = 2.0  # than the bends on both sides
_POINTS = np.arange(-4, 5)[:, None] / 4  # of each round of the search along an edge, in its half-width
_ROUNDS = 5
_TILT = 0.99  # of an edge's chord, so that of its two ends the higher wins: a jump may lie just short of it
_NEAREST = 0.01  # of an edge


class Payoffs(NamedTuple):
    """In the middle of a step: the payoff at the nodes, at any logs, and its rise there back over the step.

    `later` is the payoff at the nodes when the step ends.
    """

    later: Array
    at_nodes: Array
    at: Callable[[Array], Array]
    rise: Callable[[Array], Array]


def shortcuts(nodes: Nodes, values: Array, payoffs: Payoffs) -> Shortcuts | None:
    """Where a ridge pays more than the line between the `values`, as [volatility, node], on its two sides."""
    paid = payoffs.at_nodes
    lower, axes, heights = _edges(nodes, paid, values.min(axis=0))
    if not len(lower):
        return None
    upper, edges, starts = lower + nodes.strides[axes], np.arange(len(lower)), nodes.coordinates[:, lower]
    spans, shares, width = nodes.coordinates[:, upper] - starts, np.full(len(lower), 0.5), 0.5
    slopes = _TILT * (paid[upper] - paid[lower])
    for _ in range(_ROUNDS):
        tried = (shares + width * _POINTS).clip(0.0, 1.0)
        points = (starts[:, None] + spans[:, None] * tried).reshape(nodes.size, -1)
        reached = payoffs.at(nodes.logs_at(points)).reshape(tried.shape)
        best = (reached - tried * slopes).argmax(axis=0)
        shares, peaks, width = tried[best, edges], reached[best, edges], width / 4
    is_jump = np.ptp(reached, axis=0) > heights / 4
    # A side's rise is partly its slope times the ridge's drift. The value's own slope lies between those of the sides.
    below, above = (payoffs.rise(nodes.logs_at(starts + spans * (shares + side * width))) for side in (-1, 1))
    left, right = (peaks - paid[lower]) / shares, (paid[upper] - peaks) / (1 - shares)
    leans = np.nan_to_num((left - (values[:, upper] - values[:, lower]).mean(axis=0)) / (left - right)).clip(0.0, 1.0)
    rises = np.where(is_jump, _gentler(below, above), below + leans * (above - below))
    peaks = peaks - rises / 2
    is_exercised = values <= payoffs.later * (1 + 1e-12)
    # Values overshoot a little beside a jump, which must not open a gap in it.
    is_better = peaks + is_jump * np.abs(rises) > (1 - shares) * values[:, lower] + shares * values[:, upper]
    rows, taken = np.nonzero(is_better | (is_exercised[:, lower] & is_exercised[:, upper]))
    return Shortcuts(
        (np.array([lower[taken], upper[taken]]) + rows * values.shape[1]).ravel(),
        np.tile(axes[taken], 2),
        np.repeat([1, -1], len(taken)),
        np.append(shares[taken], 1 - shares[taken]).clip(_NEAREST),
        np.tile(peaks[taken], 2),
        np.tile(rises[taken], 2),
    )


def _gentler(one: Array, other: Array) -> Array:
    """A rise of 0 is that of a side which pays nothing."""
    return np.where((other == 0) | ((one != 0) & (np.abs(one) < np.abs(other))), one, other)


def _edges(nodes: Nodes, paid: Array, values: Array) -> tuple[Indices, Indices, Array]:
    """The lower nodes of the edges that cross a ridge which may be worth reaching, their axes, and their bends."""
    shaped, found = paid.reshape(nodes.shape), []
    numbers, noise = np.arange(len(paid)).reshape(nodes.shape), 1e-9 * float(np.abs(paid).mean())
    for axis, stride in enumerate(nodes.strides.tolist()):
        bends = np.moveaxis(np.diff(shaped, 2, axis=axis), axis, 0)
        sharpest = -np.minimum(bends[1:-2], bends[2:-1])
        is_ridge = sharpest > _SHARPER * np.maximum(np.abs(bends[:-3]), np.abs(bends[3:])) + noise
        lower, heights = np.moveaxis(numbers, axis, 0)[2:-3][is_ridge], sharpest[is_ridge]
        peaks = np.maximum(paid[lower], paid[lower + stride]) + heights
        may_pay = peaks > np.minimum(values[lower], values[lower + stride])
        found.append((lower[may_pay], np.full(np.count_nonzero(may_pay), axis), heights[may_pay]))
    lower, axes, heights = map(np.concatenate, zip(*found, strict=True))
    return lower, axes, heights
