"""Time steps of the one-asset pricing equation, and their adjoint.

Values are discounted to today, so in each volatility state the equation is V_t + c v (V_zz - V_z) / 2 + m V_z = 0.
Local volatility has one state. With more, the factor moves between the middles of the steps (Strang's splitting).

With exercise each solve is a complementarity problem, found by Howard's policy iteration, so the region may have two
boundaries. The factor then moves over each half step. The first half gives a state all its gain at once, where in truth
it comes gradually. So what exercise pays is led by as much, or the splitting would be of first order.
"""

from typing import NamedTuple

import numpy as np

from xlpricer.numerics import lanes, twisted
from xlpricer.numerics.implicit_steps import FIRST, SECOND, STAGE
from xlpricer.numerics.lanes import BACK, FORWARD, ONLY, get, put
from xlpricer.numerics.simd import ALL, LANES, exceeds, larger, load, spread, store, total, where
from xlpricer.numerics.twisted import Choices
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_MOST_POLICIES = 50
_AT_START, _AT_END = np.arange(2, 4)  # of a step's choices to exercise. The first two are in its solves


class Run(NamedTuple):
    """Steps between these `times`, within which nothing happens.

    `variances` [step, node] and `drifts` hold v and m times each step's length, and `multiples` [step, state] each c.
    Nodes that are `dead` hold `rebates` [time, side]: one for those below the live nodes, and one for those above.
    `exercise` [step, end, node] is what that pays, in a run of one layer. It has no rows if there is no such right.
    """

    weights: Array
    variances: Array
    multiples: Array
    times: Array
    modes: Array
    drifts: Array
    dead: Array
    rebates: Array
    exercise: Array


class Gradient(NamedTuple):
    """A value's derivatives by those parts of a `Run`."""

    variances: Array
    multiples: Array
    drifts: Array
    rebates: Array
    exercise: Array


class _Tape(NamedTuple):
    """`solved` is [step, vector, solve, node, lane], and `fixed` [step, vector, choice, node].

    One that is not for an adjoint has room for one step, and without exercise for one vector.
    """

    solved: Array
    fixed: Choices


@kernel
def roll_back(values: Array, run: Run) -> None:
    vectors = values.shape[1] // LANES if len(run.exercise) else 1
    _roll_back(values, run, _tape(run, np.int64(1), vectors))


@kernel
def adjoint(density: Array, values: Array, run: Run, by: Gradient) -> None:
    """Roll `values` back, take `density` forward, and add to `by`. The choices to exercise are held."""
    tape = _tape(run, len(run.drifts), values.shape[1] // LANES)
    _roll_back(values, run, tape)
    _roll_forward(density, run, tape, by)


@kernel
def _tape(run: Run, steps: int, vectors: int) -> _Tape:
    nodes = len(run.dead)
    solved = lanes.vectors(steps * vectors * 2 * nodes).reshape(steps, vectors, 2, nodes, LANES)
    return _Tape(solved, np.empty((steps if len(run.exercise) else 0, vectors, 4, nodes), np.uint8))


@kernel
def _barriers(dead: Array) -> tuple[Choices, int, int]:
    """The dead nodes as a choice of lanes, and the range of the live ones."""
    fixed, low, high = np.empty(len(dead), np.uint8), 0, len(dead)
    for node in range(len(dead)):
        fixed[node] = ALL if dead[node] else 0
    while low < high and dead[low]:
        low += 1
    while low < high and dead[high - 1]:
        high -= 1
    return fixed, low, high


@inlined
def _middle(times: Array, step: int) -> float:
    """Or the end of the run, beyond its steps."""
    return float(times[max(step, 0)] + times[min(step + 1, len(times) - 1)]) / 2


@inlined
def _rebate(rebates: Array, step: int, side: int, share: float) -> float:
    """That `share` of the way back through the step."""
    return float(rebates[step + 1, side] + share * (rebates[step, side] - rebates[step + 1, side]))


@inlined
def _knock_out(values: Array, lane: int, low: int, high: int, rebates: Array, step: int, share: float) -> None:
    for node in range(low):
        put(values, node, lane, spread(_rebate(rebates, step, 0, share)))
    for node in range(high, len(values)):
        put(values, node, lane, spread(_rebate(rebates, step, 1, share)))


@kernel
def _roll_back(values: Array, run: Run, tape: _Tape) -> None:
    if len(run.exercise):
        _roll_back_american(values, run, tape)
        return
    weights, variances, _, times, modes, drifts, dead, rebates, _ = run
    multiples, (fixed, low, high) = lanes.tiled(run.multiples), _barriers(dead)
    lu, matrix, period = twisted.factors(len(dead)), lanes.like(modes[0, 0]), multiples.shape[1]
    solved = tape.solved
    lanes.move(modes, BACK, _middle(times, len(drifts) - 1) / times[-1], matrix, values)
    for step in range(len(drifts) - 1, -1, -1):
        for states in range(0, period, LANES):
            twisted.factorise(weights, variances[step], multiples[step], states, drifts[step], fixed, lu)
            for lane in range(states, values.shape[1], period):
                kept, vector = min(step, len(solved) - 1), min(lane // LANES, solved.shape[1] - 1)
                first, second = solved[kept, vector, 0], solved[kept, vector, 1]
                _knock_out(values, lane, low, high, rebates, step, STAGE)
                twisted.solve(lu, values, lane, first, ONLY)
                _knock_out(first, ONLY, low, high, rebates, step, 2 * STAGE)
                twisted.solve(lu, first, ONLY, second, ONLY)
                _knock_out(first, ONLY, low, high, rebates, step, STAGE)
                twisted.combine(FIRST, first, SECOND, second, values, lane)
        lanes.move(modes, BACK, _middle(times, step - 1) / _middle(times, step), matrix, values)


@kernel
def _roll_back_american(values: Array, run: Run, tape: _Tape) -> None:
    weights, variances, _, times, modes, drifts, dead, _, exercise = run
    multiples, (barriers, low, high) = lanes.tiled(run.multiples), _barriers(dead)
    nodes, vectors = len(dead), values.shape[1] // LANES
    lu, matrix, before = twisted.factors(nodes), lanes.like(modes[0, 0]), lanes.like(values)
    floor, given, paid = lanes.vectors(nodes), lanes.vectors(nodes), np.empty((2, nodes))
    policies = np.empty((vectors, nodes), np.uint8)
    for vector in range(vectors):
        for node in range(nodes):
            policies[vector, node] = barriers[node]
    for step in range(len(drifts) - 1, -1, -1):
        kept, middle = min(step, len(tape.solved) - 1), _middle(times, step)
        solved, chosen, own, drift = tape.solved[kept], tape.fixed[kept], variances[step], drifts[step]
        _exercise(values, exercise[step, 1], low, high, chosen, _AT_END)
        for at in range(0, values.size, LANES):
            store(before, at, load(values, at))
        lanes.move(modes, BACK, middle / times[step + 1], matrix, values)
        _pay_within(run, step, low, high, paid)
        for vector in range(vectors):
            lane, fixed = vector * LANES, policies[vector]
            used = ALL >> max(lane + LANES - len(matrix), 0)  # spare lanes must not keep the iteration going
            twisted.factorise(weights, own, multiples[step], lane, drift, fixed, lu)
            for stage in range(2):
                later, start = (values, lane) if stage == 0 else (solved[vector, 0], ONLY)
                x, lead = solved[vector, stage], _lead(stage)
                for node in range(nodes):
                    gain = where(barriers[node], spread(0.0), get(values, node, lane) - get(before, node, lane))
                    least = paid[stage, node] + lead * gain
                    store(floor, node * LANES, least)
                    store(given, node * LANES, where(fixed[node], least, get(later, node, start)))
                for _ in range(_MOST_POLICIES):
                    twisted.solve(lu, given, ONLY, x, ONLY)
                    if not _improve(
                        fixed,
                        given,
                        x,
                        later,
                        start,
                        floor,
                        low,
                        high,
                        used,
                        weights,
                        own,
                        multiples[step],
                        lane,
                        drift,
                    ):
                        break
                    twisted.factorise(weights, own, multiples[step], lane, drift, fixed, lu)
                for node in range(nodes):
                    chosen[vector, stage, node] = fixed[node]
            twisted.combine(FIRST, solved[vector, 0], SECOND, solved[vector, 1], values, lane)
        lanes.move(modes, BACK, times[step] / middle, matrix, values)
        _exercise(values, exercise[step, 0], low, high, chosen, _AT_START)


@inlined
def _lead(stage: int) -> float:
    """The share of a state's gain from the first half step that is not yet due in this solve."""
    return 1 - 2 * (stage + 1) * STAGE


@inlined
def _exercised_for(exercise: Array, step: int, node: int, share: float) -> float:
    return float((1 - share) * exercise[step, 1, node] + share * exercise[step, 0, node])


@inlined
def _takes_rebate(run: Run, step: int, node: int, low: int, high: int, share: float) -> bool:
    """At a dead node. On the barrier itself, the holder exercises an instant before the touch if that pays more."""
    if low == high or (node != low - 1 and node != high):
        return True
    return _rebate(run.rebates, step, int(node >= low), share) >= _exercised_for(run.exercise, step, node, share)


@kernel
def _pay_within(run: Run, step: int, low: int, high: int, paid: Array) -> None:
    """What exercise or a barrier pays in each solve of the step."""
    exercise, nodes = run.exercise, paid.shape[1]
    for stage in range(2):
        share = (stage + 1) * STAGE
        for node in range(nodes):
            paid[stage, node] = _exercised_for(exercise, step, node, share)
        for side in range(2):
            for node in range(high, nodes) if side else range(low):
                if _takes_rebate(run, step, node, low, high, share):
                    paid[stage, node] = _rebate(run.rebates, step, side, share)


@kernel
def _exercise(values: Array, paid: Array, low: int, high: int, chosen: Choices, when: int) -> None:
    for vector in range(len(chosen)):
        lane, choices = vector * LANES, chosen[vector, when]
        for node in range(low, high):
            held, taken = get(values, node, lane), spread(paid[np.uint64(node)])
            choices[np.uint64(node)] = exceeds(taken, held)
            put(values, node, lane, larger(taken, held))


@kernel
def _improve(
    exercised: Choices,
    given: Array,
    x: Array,
    later: Array,
    start: int,
    floor: Array,
    low: int,
    high: int,
    used: int,
    weights: Array,
    variances: Array,
    multiples: Array,
    lane: int,
    drift: float,
) -> bool:
    """Change the choice, and what is `given`, wherever the other would pay more. Say whether there was such a place."""
    changed, last, own = False, len(x) - 1, load(multiples, lane)
    for node in range(low, high):
        here, least, choice = load(x, node * LANES), load(floor, node * LANES), np.int64(exercised[np.uint64(node)])
        # The margin keeps a node at which both are worth the same from changing for ever.
        margin = 1e-13 * larger(least, 0.0 - least) + 1e-300
        wrong = exceeds(least - margin, here) & ~choice
        if choice:
            below, above = twisted.pulls(weights, variances, own, drift, node)
            falls, rises = load(x, max(node - 1, 0) * LANES) - here, load(x, min(node + 1, last) * LANES) - here
            wrong |= exceeds(get(later, node, start) + below * falls + above * rises, least + margin) & choice
        if wrong & used:
            choice, changed = choice ^ (wrong & used), True
            exercised[node] = choice
            store(given, node * LANES, where(choice, least, get(later, node, start)))
    return changed


@kernel
def _roll_forward(density: Array, run: Run, tape: _Tape, by: Gradient) -> None:
    weights, variances, _, times, modes, drifts, dead, _, exercise = run
    multiples, (barriers, low, high) = lanes.tiled(run.multiples), _barriers(dead)
    nodes, period, is_american = len(dead), multiples.shape[1], len(exercise) > 0
    lu, matrix, led = twisted.factors(nodes), lanes.like(modes[0, 0]), lanes.like(density)
    passed, by_pulls = lanes.vectors(nodes), lanes.zeros(nodes, np.int64(LANES), np.int64(2))
    for step in range(len(drifts)):
        middle = _middle(times, step)
        if is_american:
            _stop(density, tape.fixed[step], _AT_START, low, high, by.exercise[step, 0])
        earlier = times[step] if is_american else _middle(times, step - 1)
        lanes.move(modes, FORWARD, earlier / middle, matrix, density)
        for states in range(0, period, LANES):
            for lane in range(states, density.shape[1], period):
                for stage in range(1, -1, -1):
                    fixed = tape.fixed[step, lane // LANES, stage] if is_american else barriers
                    if is_american or (stage and lane == states):
                        twisted.factorise(weights, variances[step], multiples[step], states, drifts[step], fixed, lu)
                    for node in range(nodes):
                        own = get(density, node, lane)
                        store(passed, node * LANES, SECOND * own if stage else FIRST * own + load(passed, node * LANES))
                    twisted.solve_transposed(lu, passed, ONLY, passed, ONLY)
                    _pay_out(passed, fixed, run, step, stage, low, high, led, lane, by)
                    _add_by_pulls(passed, tape.solved[step, lane // LANES, stage], by_pulls)
                for node in range(nodes):
                    put(density, node, lane, load(passed, node * LANES))
            _add_by_coefficients(by_pulls, run, step, multiples[step], states, by)
        if is_american:
            for at in range(0, density.size, LANES):
                store(density, at, load(density, at) + load(led, at))
            lanes.move(modes, FORWARD, middle / times[step + 1], matrix, density)
            for at in range(0, density.size, LANES):
                store(density, at, load(density, at) - load(led, at))
                store(led, at, spread(0.0))
            _stop(density, tape.fixed[step], _AT_END, low, high, by.exercise[step, 1])
    if not is_american:
        lanes.move(modes, FORWARD, _middle(times, len(drifts) - 1) / times[-1], matrix, density)


@kernel
def _stop(density: Array, chosen: Choices, when: int, low: int, high: int, by_paid: Array) -> None:
    """The adjoint of `_exercise`."""
    for vector in range(len(chosen)):
        for node in range(low, high):
            choice = chosen[vector, when, node]
            if choice:
                own = get(density, node, vector * LANES)
                by_paid[node] += total(where(choice, own, spread(0.0)))
                put(density, node, vector * LANES, where(choice, spread(0.0), own))


@kernel
def _pay_out(
    passed: Array,
    fixed: Choices,
    run: Run,
    step: int,
    stage: int,
    low: int,
    high: int,
    led: Array,
    lane: int,
    by: Gradient,
) -> None:
    """Take from a solve's density what ends at its `fixed` nodes: it is the derivative by what they pay."""
    share, is_american, by_rebates, by_exercise = (stage + 1) * STAGE, len(run.exercise) > 0, by.rebates, by.exercise
    skipped = 0 if is_american else high - low  # the live nodes
    for count in range(len(fixed) - skipped):
        node = count if count < low else count + skipped
        if not fixed[node]:
            continue
        own, is_live = load(passed, node * LANES), low <= node < high
        ended = where(fixed[node], own, spread(0.0))
        store(passed, node * LANES, own - ended)
        mass = total(ended)
        if is_live:
            put(led, node, lane, get(led, node, lane) + _lead(stage) * ended)
        if is_live or (is_american and not _takes_rebate(run, step, node, low, high, share)):
            by_exercise[step, 0, node] += share * mass
            by_exercise[step, 1, node] += (1 - share) * mass
        else:
            by_rebates[step, int(node >= low)] += share * mass
            by_rebates[step + 1, int(node >= low)] += (1 - share) * mass


@kernel
def _add_by_pulls(density: Array, solved: Array, by_pulls: Array) -> None:
    """The derivatives by the weights of the node below and the node above, side by side."""
    for node in range(1, len(solved) - 1):
        at, both = node * LANES, 2 * node * LANES
        own, here = load(density, at), load(solved, at)
        store(by_pulls, both, load(by_pulls, both) + own * (load(solved, at - LANES) - here))
        store(by_pulls, both + LANES, load(by_pulls, both + LANES) + own * (load(solved, at + LANES) - here))


@kernel
def _add_by_coefficients(by_pulls: Array, run: Run, step: int, multiples: Array, lane: int, by: Gradient) -> None:
    """The adjoint of `twisted.pulls`. It empties `by_pulls`."""
    weights, variances, by_variances = run.weights, run.variances[step], by.variances[step]
    own, by_multiples, by_drift = STAGE * load(multiples, lane), spread(0.0), spread(0.0)
    for node in range(1, len(variances) - 1):
        i, both = np.uint64(node), 2 * node * LANES
        below, above = load(by_pulls, both), load(by_pulls, both + LANES)
        store(by_pulls, both, spread(0.0))
        store(by_pulls, both + LANES, spread(0.0))
        gamma = below * weights[0, i] + above * weights[1, i]
        by_variances[i] += total(gamma * own)
        by_multiples += gamma * variances[i]
        by_drift += below * weights[2, i] + above * weights[3, i]
    by.drifts[step] += STAGE * total(by_drift)
    states = by.multiples.shape[1]
    width = lanes.width(states)
    for place in range(LANES):
        state = (lane + place) % width
        if state < states:
            by.multiples[step, state] += STAGE * total(where(1 << place, by_multiples, spread(0.0)))
