"""Where the time steps lie, and one level's grid of them and the nodes. Each refinement level halves the steps."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.numerics import lanes
from xlpricer.numerics.implicit_steps import stencils
from xlpricer.numerics.special import log
from xlpricer.numerics.times import SAME_TIME
from xlpricer.pde.kernels import projection
from xlpricer.pde.mesh import Axis, Counts, nodes_of
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

_STEPS = 6  # at the coarsest level, from today to the first date


class Timeline(NamedTuple):
    """Every level has a step end at each of the `anchors`. Between them the log of the forward grows evenly.

    `growth` is that log over the spot, and `drops` are the parts of it that are a dividend at the anchor. The price's
    axis `drifts` if it is relative to the spot, and not to the forward. Steps shrink `to_start` where a stochastic
    volatility spreads out like the root of the time, and `to_end` where an exercise boundary moves so.
    """

    anchors: Array
    growth: Array
    drops: Array
    drifts: bool
    to_start: bool
    to_end: bool


class Grid(NamedTuple):
    """`growth` is the forward's at each step's two ends, before any dividend at the later. `drifts` is how far the
    axis moves in each step. Each step has its entry of `readings`: a row of the `middles` and of the log-moneynesses
    `k` at which the model is read. `k` has one row if it never moves.
    """

    nodes: Array
    weights: Array
    times: Array
    readings: Counts
    middles: Array
    at_anchors: Counts
    growth: Array
    drifts: Array
    k: Array


@kernel(nogil=False)
def anchored(ordered: Array, dates: Array) -> tuple[Array, Counts, Counts]:
    """The distinct times from today to the last date, of those `ordered`, which include the dates.

    Also each date's place among them, and the steps from each to the next at the coarsest level. A jump near today
    needs more.
    """
    anchors, counts = np.zeros(len(ordered) + 1), np.empty(len(ordered), np.int64)
    at_dates, last, date, before = np.zeros(len(dates), np.int64), 0, 0, 0.0
    for time in ordered:
        if time > 0 and date < len(dates):
            if time - before > SAME_TIME:
                counts[last] = max(math.ceil(_STEPS * math.sqrt((time - anchors[last]) / dates[date]) - 1e-9), 1)
                last += 1
                anchors[last] = time
            if time == dates[date]:
                at_dates[date] = last
                date += 1
            before = time
    return anchors[: last + 1], at_dates, counts[:last]


@kernel(nogil=False)
def add_nearest_line(anchors: Array, leads: Array, drops: Array, growth: Array) -> None:
    """The broken line from 0 that is nearest, by least squares, to what the growth has beyond an even pace.

    `leads` are as `value_dates.leads` gives.
    """
    line = np.zeros(len(anchors))
    for part in range(len(anchors) - 1):
        area = (growth[part + 1] - drops[part + 1] - growth[part]) * (anchors[part + 1] - anchors[part])
        line[part] += area * leads[0, part]
        line[part + 1] += area * leads[1, part]
    _solve_mass(anchors, line)
    for at in range(len(anchors)):
        growth[at] += line[at]


@kernel(nogil=False)
def nearest_line_adjoint(anchors: Array, leads: Array, by_growth: Array) -> Array:
    """A row of derivatives is by the growth just before each anchor, and one at it."""
    found, line = by_growth.copy(), np.empty(len(anchors))
    for at in range(len(anchors)):
        line[at] = by_growth[0, at] + by_growth[1, at]
    _solve_mass(anchors, line)
    for part in range(len(anchors) - 1):
        by_rise = (anchors[part + 1] - anchors[part]) * (leads[0, part] * line[part] + leads[1, part] * line[part + 1])
        found[0, part + 1] += by_rise
        found[1, part] -= by_rise
    return found


@kernel
def _solve_mass(anchors: Array, x: Array) -> None:
    """Among the anchors after today."""
    is_today, by_lane = np.zeros(len(x)), lanes.zeros(len(x), np.int64(1), np.int64(1))
    is_today[0] = 1.0
    for at in range(len(x)):
        by_lane[at, 0] = x[at]
    projection.solve_mass(anchors, is_today, by_lane)
    for at in range(len(x)):
        x[at] = by_lane[at, 0]


@kernel(nogil=False)
def lay_out(line: Timeline, counts: Counts, axis: Axis, cells: Counts) -> Grid:
    """With so many steps from each anchor to the next, and so many cells from each edge to the next."""
    nodes = nodes_of(axis, cells)
    anchors, steps = line.anchors, counts.sum()
    times, at_anchors = np.empty(steps + 1), np.zeros(len(anchors), np.int64)
    growth, drifts, end = np.empty((steps, 2)), np.zeros(steps), anchors[-1]
    times[0], step = 0.0, 0
    for part in range(len(counts)):
        opening, closing = anchors[part], anchors[part + 1]
        pace = (line.growth[part + 1] - line.drops[part + 1] - line.growth[part]) / (closing - opening)
        for done in range(1, counts[part] + 1):
            share = (done / counts[part]) ** (2 if line.to_start and part == 0 else 1)
            if done == counts[part]:
                times[step + 1] = closing
            elif line.to_end:
                times[step + 1] = end - ((1 - share) * math.sqrt(end - opening) + share * math.sqrt(end - closing)) ** 2
            else:
                times[step + 1] = opening + share * (closing - opening)
            for side in range(2):
                growth[step, side] = line.growth[part] + pace * (times[step + side] - opening)
            if line.drifts:
                drifts[step] = pace * (times[step + 1] - times[step])
            step += 1
        at_anchors[part + 1] = step
    readings, middles, k = _readings(line, nodes, times, growth, at_anchors)
    return Grid(nodes, stencils(nodes), times, readings, middles, at_anchors, growth, drifts, k)


@kernel
def _readings(
    line: Timeline, nodes: Array, times: Array, growth: Array, at_anchors: Counts
) -> tuple[Counts, Array, Array]:
    """On an axis that drifts, a reading of the smile costs as much as a step. So two equal steps share one, in their
    common middle, and one matrix. Their errors cancel to the first order, and what is left falls as a step's own does.
    """
    steps, count = len(growth), 0
    readings, middles, forwards = np.empty(steps, np.int64), np.empty(steps), np.empty(steps)
    for part in range(len(at_anchors) - 1):
        is_even = not (line.to_end or (line.to_start and part == 0))
        together = 2 if line.drifts and is_even else 1
        for first in range(at_anchors[part], at_anchors[part + 1], together):
            last = min(first + together, at_anchors[part + 1]) - 1
            readings[first] = readings[last] = count
            middles[count] = (times[first] + times[last + 1]) / 2
            forwards[count] = (growth[first, 0] + growth[last, 1]) / 2 if line.drifts else 0.0
            count += 1
    k = np.empty((count if line.drifts else 1, len(nodes)))
    for row in range(len(k)):
        for i in range(len(nodes)):
            k[row, i] = nodes[i] - forwards[row]
    return readings, middles[:count], k


@kernel
def onto_anchors(grid: Grid, by_growth: Array) -> Array:
    """The adjoint of a grid's `growth`: a row of derivatives by that just before each anchor, and one at it."""
    found, times = np.zeros((2, len(grid.at_anchors))), grid.times
    for part in range(len(grid.at_anchors) - 1):
        first, last = grid.at_anchors[part], grid.at_anchors[part + 1]
        for step in range(first, last):
            for side in range(2):
                share = (times[step + side] - times[first]) / (times[last] - times[first])
                found[0, part + 1] += share * by_growth[step, side]
                found[1, part] += (1 - share) * by_growth[step, side]
    return found


@kernel(nogil=False)
def roughness(k: Array, middles: Array, variances: Array, reach: float) -> float:
    """The most that the log of the local variance bends at a node, in the later steps and near the forward.

    `reach` is how near, at the end.
    """
    most = 1.0
    for step in range(len(middles)):
        if middles[step] >= middles[-1] / 6:
            near, row = reach * math.sqrt(middles[step] / middles[-1]), variances[step]
            for i in range(1, len(row) - 1):
                if abs(k[min(step, len(k) - 1), i]) < near:
                    ratio = (row[i - 1] + 1e-12) * (row[i + 1] + 1e-12) / (row[i] + 1e-12) ** 2
                    most = max(most, ratio, 1 / ratio)
    return log(most)
