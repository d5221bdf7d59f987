"""One level's grid, the model's variances on it and the solve, in one call, so that other threads can run meanwhile."""

import math
from typing import NamedTuple

import numpy as np

from xlpricer.market.smile import dupire
from xlpricer.market.smile.blending import Packed
from xlpricer.models.leverage import tables
from xlpricer.models.leverage.spans import Spans
from xlpricer.numerics.special import exp
from xlpricer.pde import solver
from xlpricer.pde.exercise import Exercise
from xlpricer.pde.grid import Grid, Timeline, lay_out
from xlpricer.pde.mesh import Axis, Counts
from xlpricer.pde.solver import Adjoint, Amounts, Coefficients, Schedule
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel


class Layout(NamedTuple):
    """As `lay_out` takes it."""

    line: Timeline
    counts: Counts
    axis: Axis
    cells: Counts


class Variances(NamedTuple):
    """Dupire's are `local`, as [reading, node], or else those of the `smile`.

    With several states, the leverage is in the `table` of these `spans`. The factor has its `dispersions` up to each
    of the `breaks`, its `bounded` value in each state, and the `modes` of its moves.
    """

    local: Array
    smile: Packed
    spans: Spans
    table: Array
    breaks: Array
    dispersions: Array
    bounded: Array
    modes: Array


class Equation(NamedTuple):
    layout: Layout
    schedule: Schedule
    exercise: Exercise
    amounts: Amounts
    model: Variances
    layers: int


@kernel
def prices(equations: tuple[Equation, Equation], count: int, kept: Array) -> tuple[float, float]:
    """Of the first `count`. Threads lose time at each call, and most solves are wanted in twos."""
    found = np.zeros(2)
    for at in range(count):
        layout, schedule, exercise, amounts, model, layers = equations[at]
        grid = lay_out(*layout)
        found[at] = solver.price(grid, schedule, exercise, amounts, _coefficients(grid, model), layers, kept)
    return found[0], found[1]


@kernel
def adjoint(equation: Equation) -> tuple[Grid, Adjoint]:
    layout, schedule, exercise, amounts, model, layers = equation
    grid = lay_out(*layout)
    return grid, solver.adjoint(grid, schedule, exercise, amounts, _coefficients(grid, model), layers)


@kernel
def _coefficients(grid: Grid, model: Variances) -> Coefficients:
    times, states, span = grid.middles, len(model.bounded), 0
    local = model.local if len(model.local) else dupire.local_variance(model.smile, grid.k, times)
    shares, multiples = np.empty((len(times) if states > 1 else 0, len(grid.nodes))), np.ones((len(times), states))
    if states > 1:
        tables.read(model.spans, model.table, times, grid.k, shares)
        for row, time in enumerate(times):
            while span < len(model.breaks) and model.breaks[span] < time:
                span += 1
            dispersion = model.dispersions[span] * math.sqrt(time / (time + model.spans.onset))
            for state in range(states):
                multiples[row, state] = exp(2 * dispersion * model.bounded[state])
    return Coefficients(local, shares, multiples, model.modes)
