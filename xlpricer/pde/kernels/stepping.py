"""Time steps of the one-asset pricing equation, and their adjoint.

Values are discounted to today, so in each volatility state the equation is V_t + c v (V_zz - V_z) / 2 + m V_z = 0.
Local volatility has one state. With more, the factor moves between the middles of the steps (Strang's splitting).
"""

import numpy as np

from xlpricer.numerics import lanes, twisted
from xlpricer.numerics.implicit_steps import FIRST, SECOND, STAGE
from xlpricer.numerics.lanes import BACK, FORWARD, get, put
from xlpricer.numerics.simd import LANES, load, spread, total, where
from xlpricer.numerics.twisted import Choices
from xlpricer.pde.kernels import american, runs
from xlpricer.pde.kernels.runs import Gradient as Gradient
from xlpricer.pde.kernels.runs import Run as Run
from xlpricer.pde.kernels.runs import Tape, Workspace
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined, kernel


@kernel
def roll_back(values: Array, run: Run) -> None:
    _taped(values, run, np.int64(1))


@kernel
def adjoint(density: Array, values: Array, run: Run, by: Gradient) -> None:
    """Roll `values` back, take `density` forward, and add to `by`. The choices to exercise are held."""
    _roll_forward(density, run, _taped(values, run, len(run.drifts)), by, runs.workspace(run, density))


@kernel
def _taped(values: Array, run: Run, steps: int) -> Tape:
    """Roll back, with room on the tape for so many steps."""
    (nodes, count), is_american = values.shape, len(run.exercise) > 0
    solved = lanes.room(steps * 2 * nodes, count).reshape(steps, 2, nodes, count)
    tape = Tape(solved, np.empty((steps * is_american, american.WHENS, count // LANES, nodes), np.uint8))
    if is_american:
        american.roll_back(values, run, tape, runs.workspace(run, values))
    else:
        _roll_back(values, run, solved, runs.workspace(run, values))
    return tape


@inlined
def _knock_out(values: Array, low: int, high: int, rebates: Array, step: int, solve: int) -> None:
    for count in range(len(values) - (high - low)):
        node = count if count < low else count + (high - low)
        for lane in range(0, values.shape[1], LANES):
            put(values, node, lane, spread(runs.rebate(rebates, step, int(count >= low), solve)))


@in_place
def _roll_back(values: Array, run: Run, solved: Array, work: Workspace) -> None:
    weights, variances, _, readings, times, modes, drifts, _, rebates, _ = run
    multiples, matrix, lu, _, fixed, low, high = work
    lanes.move(modes, BACK, runs.middle(times, len(drifts) - 1) / times[-1], matrix, values)
    for step in range(len(drifts) - 1, -1, -1):
        first, second = (solved[step, 0], solved[step, 1]) if len(solved) == len(drifts) else (solved[0, 0], values)
        _knock_out(values, low, high, rebates, step, 0)
        if step + 1 < len(drifts) and readings[step] == readings[step + 1]:
            twisted.solve(lu, values, first)
        else:
            equation = weights, variances[step], multiples[step], drifts[step]
            twisted.factorise_and_solve(*equation, fixed, lu, values, first)
        _knock_out(first, low, high, rebates, step, 1)
        twisted.solve(lu, first, second)
        _knock_out(first, low, high, rebates, step, 0)
        lanes.combine(FIRST, first, SECOND, second, values)
        lanes.move(modes, BACK, runs.middle(times, step - 1) / runs.middle(times, step), matrix, values)


@in_place
def _roll_forward(density: Array, run: Run, tape: Tape, by: Gradient, work: Workspace) -> None:
    """`density` becomes the first solve's, and `second` the second's over its weight."""
    weights, variances, _, readings, times, modes, drifts, _, rebates, exercise = run
    multiples, matrix, lu, spare, barriers, low, high = work
    second, led, is_american = spare[0], spare[1], len(exercise) > 0
    led.fill(0.0)
    for step in range(len(drifts)):
        middle, equation = runs.middle(times, step), (weights, variances[step], multiples[step], drifts[step])
        if is_american:
            american.exercise_adjoint(density, tape.choices[step, american.AT_START], low, high, by.exercise[step, 0])
        earlier = times[step] if is_american else runs.middle(times, step - 1)
        lanes.move(modes, FORWARD, earlier / middle, matrix, density)
        for solve in range(1, -1, -1):
            fixed, own = tape.choices[step, solve] if is_american else barriers, second if solve else density
            if is_american or (solve and (step == 0 or readings[step] != readings[step - 1])):
                twisted.factorise(*equation, fixed, lu)
            twisted.solve_transposed(lu, density, own)
            _pay_out(own, fixed, exercise, rebates, step, solve, low, high, led, by.exercise, by.rebates)
            if solve:
                lanes.combine(FIRST, density, SECOND, second, density)
        _by_coefficients(density, second, tape.solved[step], run, multiples[step], by, step)
        if is_american:
            lanes.combine(1.0, density, 1.0, led, density)
            lanes.move(modes, FORWARD, middle / times[step + 1], matrix, density)
            lanes.combine(1.0, density, -1.0, led, density)
            led.fill(0.0)
            american.exercise_adjoint(density, tape.choices[step, american.AT_END], low, high, by.exercise[step, 1])
    if not is_american:
        lanes.move(modes, FORWARD, runs.middle(times, len(drifts) - 1) / times[-1], matrix, density)


@in_place
def _pay_out(
    density: Array,
    fixed: Choices,
    exercise: Array,
    rebates: Array,
    step: int,
    solve: int,
    low: int,
    high: int,
    led: Array,
    by_exercise: Array,
    by_rebates: Array,
) -> None:
    """Take from a solve's density what ends at its `fixed` nodes: it is the derivative by what they pay.

    `led` gathers the derivative by the gain that exercise is led by.
    """
    share, weight, is_american = runs.share(solve), SECOND if solve else 1.0, len(exercise) > 0
    skipped = 0 if is_american else high - low  # the live nodes
    for lane in range(0, density.shape[1], LANES):
        choices = fixed[lane // LANES % len(fixed)]
        for count in range(len(density) - skipped):
            node = count if count < low else count + skipped
            if not choices[node]:
                continue
            own, is_live = get(density, node, lane), low <= node < high
            put(density, node, lane, where(choices[node], spread(0.0), own))
            ended = where(choices[node], weight * own, spread(0.0))
            mass = total(ended)
            if is_live:
                put(led, node, lane, get(led, node, lane) + american.lead(solve) * ended)
            if is_live or (is_american and not american.takes_rebate(exercise, rebates, step, solve, node, low, high)):
                by_exercise[step, 0, node] += share * mass
                by_exercise[step, 1, node] += (1 - share) * mass
            else:
                by_rebates[step, int(node >= low)] += share * mass
                by_rebates[step + 1, int(node >= low)] += (1 - share) * mass


@in_place
def _by_coefficients(first: Array, second: Array, solved: Array, run: Run, own: Array, by: Gradient, step: int) -> None:
    """The adjoint of `twisted.pulls` in a step's two solves, from their densities and its `own` multiples."""
    if first.shape[1] == LANES:  # the usual case, in which constant strides leave the registers free
        _by_states(first, second, solved, run, own, by, step, 0, LANES, LANES)
        return
    for lane in range(0, len(own), LANES):
        _by_states(first, second, solved, run, own, by, step, lane, len(own), first.shape[1])


@inlined
def _by_states(
    first: Array,
    second: Array,
    solved: Array,
    run: Run,
    multiples: Array,
    by: Gradient,
    step: int,
    lane: int,
    period: int,
    row: int,
) -> None:
    """For the vector of states that begins at this `lane`, and recurs with that `period` along each `row`."""
    weights, variances, by_variances = run.weights, run.variances[step], by.variances[step]
    once, twice = solved[0], solved[1]
    own, by_lanes, by_drift = STAGE * load(multiples, lane), spread(0.0), spread(0.0)
    for node in range(1, len(variances) - 1):
        below = above = spread(0.0)
        for layer in range(row // period):
            at = node * row + layer * period + lane
            a, b, x, y = load(first, at), SECOND * load(second, at), load(once, at), load(twice, at)
            below += a * (load(once, at - row) - x) + b * (load(twice, at - row) - y)
            above += a * (load(once, at + row) - x) + b * (load(twice, at + row) - y)
        i = np.uint64(node)
        gamma = below * weights[0, i] + above * weights[1, i]
        by_variances[i] += total(gamma * own)
        by_lanes += gamma * variances[i]
        by_drift += below * weights[2, i] + above * weights[3, i]
    by.drifts[step] += STAGE * total(by_drift)
    states = by.multiples.shape[1]
    for place in range(LANES):
        state = (lane + place) % lanes.width(states)
        if state < states:
            by.multiples[step, state] += STAGE * total(where(1 << place, by_lanes, spread(0.0)))
