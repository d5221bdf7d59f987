"""One solve on one grid: back from expiry for the price, and forward for its adjoint. It knows no model or market."""

from typing import NamedTuple

import numpy as np

from xlpricer.numerics import lanes
from xlpricer.pde.exercise import Exercise, exercise_adjoint, exercise_values
from xlpricer.pde.grid import Grid, onto_anchors
from xlpricer.pde.kernels import projection, stepping
from xlpricer.pde.mesh import TAPS, Counts, reading
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, kernel


class Coefficients(NamedTuple):
    """The variance a year is Dupire's `local` one, times the leverage's `shares` if there are any, times the factor's
    `multiples`. The first two are [reading, node], and the third [reading, state]. `modes` give the factor's moves."""

    local: Array
    shares: Array
    multiples: Array
    modes: Array


class Schedule(NamedTuple):
    """A claim's events, for every level. Times are given as places among the anchors.

    Nothing happens or changes within a run of steps, from one of the `ends` to the next. Each run ends with its entry
    of `dates`, a row of `terms` and `legs`, and of `jumps`, a row of `Amounts.places`; or with neither, for -1.
    Nodes at or beyond `lower` and `upper` are dead while they are watched. The spot is read between `spot_edges`.
    """

    ends: Counts
    dates: Counts
    jumps: Counts
    terms: Array
    legs: Array
    lower: float
    upper: float
    watched_from: int
    watched_until: int
    american_from: int
    spot_edges: tuple[float, float]


class Amounts(NamedTuple):
    """A claim's events on one grid. An array is empty where there is none such.

    At each end of a step: the `rebates` of the lower barrier and the upper, and what `exercise` is multiplied by. For
    each dividend or roll: the `places` to which it takes the nodes.
    """

    rebates: Array
    exercise: Array
    places: Array


class Adjoint(NamedTuple):
    """The derivatives of the `value` of holding on.

    They are by the spot's place on the axis; for each reading, by the logs of the variances at the `nodes` and of the
    `states`' multiples; by the logs of the `Amounts`' `rebates` and `exercise`, and by their `places`; and for the
    `dates`, as `settle_adjoint` gives them. Those by the forward's growth are as `onto_anchors` gives them, on nodes
    that are `following` it, and on nodes `keeping` their prices.
    """

    value: float
    spot: float
    nodes: Array
    states: Array
    rebates: Array
    exercise: Array
    places: Array
    dates: Array
    following: Array
    keeping: Array


class _Solve(NamedTuple):
    """`variances` and `multiples` are by step, the first times its length.

    `dead` has a row for unwatched times, and one for the rest.
    """

    grid: Grid
    schedule: Schedule
    exercise: Exercise
    amounts: Amounts
    variances: Array
    multiples: Array
    modes: Array
    dead: Array
    layers: int


@kernel
def price(
    grid: Grid, schedule: Schedule, exercise: Exercise, amounts: Amounts, model: Coefficients, layers: int, kept: Array
) -> float:
    """Of holding on. Unless `kept` is empty, it receives the values just after each run's end."""
    solve = _prepared(grid, schedule, exercise, amounts, model, layers)
    values = _back_to_first_run(solve, kept)
    stepping.roll_back(values, _run(solve, np.int64(0)))
    return _at_spot(solve, values)[0]


@kernel
def adjoint(
    grid: Grid, schedule: Schedule, exercise: Exercise, amounts: Amounts, model: Coefficients, layers: int
) -> Adjoint:
    solve, states = _prepared(grid, schedule, exercise, amounts, model, layers), model.multiples.shape[1]
    density, steps, nodes = lanes.zeros(len(grid.nodes), states, layers), len(grid.drifts), grid.nodes
    kept = np.empty((len(schedule.dates), *density.shape))
    values, weights, value, slope = _back_to_first_run(solve, kept), np.empty((2, TAPS)), 0.0, 0.0
    start = reading(nodes, 0.0, *schedule.spot_edges, weights)
    for tap in range(TAPS):
        density[start + tap, _lane_today(solve)] = weights[0, tap]

    by_variance, by_multiple, by_drift = np.zeros((steps, len(nodes))), np.zeros((steps, states)), np.zeros(steps)
    by_rebate, by_growth, by_exercise = np.zeros((steps + 1, 2)), np.zeros((steps, 2)), np.zeros(steps + 1)
    by_place, by_date = np.zeros(amounts.places.shape), np.zeros((len(schedule.terms), 4))
    for number in range(len(schedule.dates)):
        first, last = _steps(solve, number)
        run = _run(solve, number)
        by_paid = np.zeros(run.exercise.shape)
        gradient = stepping.Gradient(
            by_variance[first:last], by_multiple[first:last], by_drift[first:last], by_rebate[first : last + 1], by_paid
        )
        if number:
            _copy(kept[number], values)
            values = _settled(solve, number, values)
        stepping.adjoint(density, values, run, gradient)
        if len(by_paid):
            exercise_adjoint(grid, exercise, amounts.exercise, first, run.exercise, by_paid, by_exercise, by_growth)
        if number == 0:
            value, slope = _at_spot(solve, values)
        if schedule.dates[number] >= 0:
            _copy(kept[number], values)
            density = _settle_adjoint(solve, number, density, values, by_place, by_date)

    following, keeping = onto_anchors(grid, by_growth), onto_anchors(grid, _drift_adjoint(solve, by_drift, by_variance))
    by_variance = _by_logs(grid, by_variance, solve.variances)
    by_multiple = _by_logs(grid, by_multiple, solve.multiples)
    _multiply(by_rebate, solve.amounts.rebates)
    return Adjoint(
        value, slope, by_variance, by_multiple, by_rebate, by_exercise, by_place, by_date, following, keeping
    )


@kernel
def _drift_adjoint(solve: _Solve, by_drift: Array, by_variance: Array) -> Array:
    """By the growth at each step's two ends, where nodes keep their prices. It sets the drift, and carries along the
    variances, which keep their log-moneyness. Their slope is taken across the nodes, as the values' is."""
    weights, by_growth = solve.grid.weights, np.empty((len(by_drift), 2))
    parts = np.zeros(len(solve.grid.nodes))
    for step in range(len(by_drift)):
        row, by_row = solve.variances[step], by_variance[step]
        for i in range(len(row) - 2):
            slope = weights[2, i + 1] * (row[i] - row[i + 1]) + weights[3, i + 1] * (row[i + 2] - row[i + 1])
            parts[i] = by_row[i + 1] * slope
        by_shift = -lanes.sum_of(parts)
        by_growth[step, 0], by_growth[step, 1] = by_shift / 2 - by_drift[step], by_shift / 2 + by_drift[step]
    return by_growth


@kernel
def _by_logs(grid: Grid, by_step: Array, of_step: Array) -> Array:
    """From the derivatives by what each step has, those by the logs of what was read."""
    found = np.zeros((len(grid.middles), by_step.shape[1]))
    for step, row in enumerate(grid.readings):
        for i in range(by_step.shape[1]):
            found[row, i] += by_step[step, i] * of_step[step, i]
    return found


@kernel
def _prepared(
    grid: Grid, schedule: Schedule, exercise: Exercise, amounts: Amounts, model: Coefficients, layers: int
) -> _Solve:
    nodes, steps, states = grid.nodes, len(grid.readings), model.multiples.shape[1]
    variances, multiples, ones = np.empty((steps, len(nodes))), np.empty((steps, states)), np.ones((1, len(nodes)))
    shares = model.shares if len(model.shares) else ones
    for step, row in enumerate(grid.readings):
        length, own = grid.times[step + 1] - grid.times[step], min(row, len(shares) - 1)
        for i in range(len(nodes)):
            variances[step, i] = model.local[row, i] * length * shares[own, i]
        for state in range(states):
            multiples[step, state] = model.multiples[row, state]
    dead = np.zeros((2, len(nodes)))
    for i in range(len(nodes)):
        dead[1, i] = not schedule.lower < nodes[i] < schedule.upper
    if not len(amounts.rebates):
        amounts = Amounts(np.zeros((len(grid.times), 2)), amounts.exercise, amounts.places)
    return _Solve(grid, schedule, exercise, amounts, variances, multiples, model.modes, dead, layers)


@kernel
def _back_to_first_run(solve: _Solve, kept: Array) -> Array:
    """The values just before its end."""
    values = lanes.zeros(len(solve.grid.nodes), solve.multiples.shape[1], solve.layers)
    for number in range(len(solve.schedule.dates) - 1, -1, -1):
        if len(kept):
            _copy(values, kept[number])
        values = _settled(solve, number, values)
        if number:
            stepping.roll_back(values, _run(solve, number))
    return values


@kernel
def _settled(solve: _Solve, number: int, values: Array) -> Array:
    """The values just before a run's end, from those just after it."""
    schedule, date = solve.schedule, solve.schedule.dates[number]
    if date < 0:
        return values
    after, dead, states = _jumped(solve, number, values), _dead(solve, number), solve.multiples.shape[1]
    terms, legs = schedule.terms[date], schedule.legs[date]
    return projection.settle(after, solve.grid.nodes, dead, terms, legs, states, solve.layers)


@kernel
def _settle_adjoint(
    solve: _Solve, number: int, density: Array, values: Array, by_place: Array, by_date: Array
) -> Array:
    """The density just after a run's end, from that just before it. `values` are those after."""
    schedule, nodes, states = solve.schedule, solve.grid.nodes, solve.multiples.shape[1]
    date, jump = schedule.dates[number], schedule.jumps[number]
    low, high = _live(solve, number)
    terms, legs, after = schedule.terms[date], schedule.legs[date], _jumped(solve, number, values)
    density = projection.settle_adjoint(
        density, after, nodes, _dead(solve, number), terms, legs, states, solve.layers, by_date[date]
    )
    if jump < 0 or low >= high:
        return density
    moved, weights = lanes.zeros(len(nodes), states, solve.layers), np.empty((2, TAPS))
    for i in range(len(nodes)):
        start = reading(nodes, solve.amounts.places[jump, i], low, high, weights)
        for tap in range(TAPS):
            for lane in range(moved.shape[1]):
                moved[start + tap, lane] += weights[0, tap] * density[i, lane]
                by_place[jump, i] += weights[1, tap] * density[i, lane] * values[start + tap, lane]
    return moved


@kernel
def _jumped(solve: _Solve, number: int, values: Array) -> Array:
    """The values at the places to which a dividend or a roll at a run's end takes the nodes."""
    nodes, jump = solve.grid.nodes, solve.schedule.jumps[number]
    low, high = _live(solve, number)
    if jump < 0 or low >= high:
        return values
    read, weights = lanes.zeros(len(nodes), solve.multiples.shape[1], solve.layers), np.empty((2, TAPS))
    for i in range(len(nodes)):
        start = reading(nodes, solve.amounts.places[jump, i], low, high, weights)
        for tap in range(TAPS):
            for lane in range(read.shape[1]):
                read[i, lane] += weights[0, tap] * values[start + tap, lane]
    return read


@in_place
def _live(solve: _Solve, number: int) -> tuple[float, float]:
    """The places between which the claim is alive at a run's end."""
    schedule, nodes = solve.schedule, solve.grid.nodes
    if schedule.watched_from <= schedule.ends[number + 1] <= schedule.watched_until:
        return max(nodes[0], schedule.lower), min(nodes[-1], schedule.upper)
    return nodes[0], nodes[-1]


@kernel
def _dead(solve: _Solve, number: int) -> Array:
    schedule = solve.schedule
    return solve.dead[int(schedule.watched_from <= schedule.ends[number] < schedule.watched_until)]


@in_place
def _steps(solve: _Solve, number: int) -> tuple[int, int]:
    at_anchors, ends = solve.grid.at_anchors, solve.schedule.ends
    return at_anchors[ends[number]], at_anchors[ends[number + 1]]


@kernel
def _run(solve: _Solve, number: int) -> stepping.Run:
    grid = solve.grid
    first, last = _steps(solve, number)
    if solve.schedule.ends[number] >= solve.schedule.american_from:
        paid = exercise_values(grid, solve.exercise, solve.amounts.exercise, first, last)
    else:
        paid = np.empty((0, 2, len(grid.nodes)))
    return stepping.Run(
        grid.weights,
        solve.variances[first:last],
        solve.multiples[first:last],
        grid.readings[first:last],
        grid.times[first : last + 1],
        solve.modes,
        grid.drifts[first:last],
        _dead(solve, number),
        solve.amounts.rebates[first : last + 1],
        paid,
    )


@in_place
def _lane_today(solve: _Solve) -> int:
    """In the last layer, which has the whole of a target left. Today's states are all alike."""
    return (solve.layers - 1) * lanes.width(solve.multiples.shape[1])


@kernel
def _at_spot(solve: _Solve, values: Array) -> tuple[float, float]:
    """The value, and its slope along the axis."""
    weights, lane, value, slope = np.empty((2, TAPS)), _lane_today(solve), 0.0, 0.0
    start = reading(solve.grid.nodes, 0.0, *solve.schedule.spot_edges, weights)
    for tap in range(TAPS):
        value += weights[0, tap] * values[start + tap, lane]
        slope += weights[1, tap] * values[start + tap, lane]
    return value, slope


@kernel
def _copy(source: Array, target: Array) -> None:
    given, out = source.reshape(-1), target.reshape(-1)
    for i in range(len(out)):
        out[i] = given[i]


@kernel
def _multiply(values: Array, factors: Array) -> None:
    given, out = factors.reshape(-1), values.reshape(-1)
    for i in range(len(out)):
        out[i] *= given[i]
