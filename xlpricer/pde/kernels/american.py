"""Time steps for one layer that may be exercised at any time.

Each solve is a complementarity problem, found by Howard's policy iteration, so the region may have two boundaries.
The factor moves over each half step. The first half gives a state all its gain at once, where in truth it comes
gradually. So what exercise pays is led by as much, or the splitting would be of first order.
"""

import numpy as np

from xlpricer.numerics import lanes, twisted
from xlpricer.numerics.implicit_steps import FIRST, SECOND
from xlpricer.numerics.lanes import BACK, get, put
from xlpricer.numerics.simd import ALL, LANES, exceeds, larger, load, spread, total, where
from xlpricer.numerics.twisted import Choices
from xlpricer.pde.kernels import runs
from xlpricer.pde.kernels.runs import Run, Tape, Workspace
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import in_place, inlined

AT_START, AT_END, WHENS = range(2, 5)  # of a step's choices to exercise. The first two are in its solves
_MOST_POLICIES = 50


@in_place
def roll_back(values: Array, run: Run, tape: Tape, work: Workspace) -> None:
    weights, variances, _, _, times, modes, drifts, _, rebates, exercise = run
    multiples, matrix, lu, spare, policy, low, high = work
    gains, floor, given = spare[0], spare[1], spare[2]
    for step in range(len(drifts) - 1, -1, -1):
        kept, middle = min(step, len(tape.solved) - 1), runs.middle(times, step)
        solved, choices = tape.solved[kept], tape.choices[kept]
        equation = weights, variances[step], multiples[step], drifts[step]
        _exercise(values, exercise[step, 1], low, high, choices[AT_END])
        lanes.copy(values, gains)
        lanes.move(modes, BACK, middle / times[step + 1], matrix, values)
        lanes.combine(1.0, values, -1.0, gains, gains)
        twisted.factorise(*equation, policy, lu)
        for solve in range(2):
            later, x = solved[0] if solve else values, solved[solve]
            _set_floor(exercise, rebates, step, solve, low, high, gains, later, policy, floor, given)
            for _ in range(_MOST_POLICIES):
                twisted.solve(lu, given, x)
                if not _improve(*equation, len(matrix), low, high, later, floor, x, policy, given):
                    break
                twisted.factorise(*equation, policy, lu)
            for vector in range(len(policy)):
                for node in range(len(values)):
                    choices[solve, vector, node] = policy[vector, node]
        lanes.combine(FIRST, solved[0], SECOND, solved[1], values)
        lanes.move(modes, BACK, times[step] / middle, matrix, values)
        _exercise(values, exercise[step, 0], low, high, choices[AT_START])


@inlined
def lead(solve: int) -> float:
    """The share of a state's gain from the first half step that is not yet due in this solve."""
    return float(1 - 2 * runs.share(solve))


@inlined
def _paid(exercise: Array, step: int, solve: int, node: int) -> float:
    at, share = np.uint64(node), runs.share(solve)
    return float((1 - share) * exercise[step, 1, at] + share * exercise[step, 0, at])


@inlined
def takes_rebate(exercise: Array, rebates: Array, step: int, solve: int, node: int, low: int, high: int) -> bool:
    """At a dead node. On the barrier itself, the holder exercises an instant before the touch if that pays more."""
    if low == high or (node != low - 1 and node != high):
        return True
    return bool(runs.rebate(rebates, step, int(node >= low), solve) >= _paid(exercise, step, solve, node))


@in_place
def _set_floor(
    exercise: Array,
    rebates: Array,
    step: int,
    solve: int,
    low: int,
    high: int,
    gains: Array,
    later: Array,
    policy: Choices,
    floor: Array,
    given: Array,
) -> None:
    """What stopping pays in a solve, and what the solve is `given` under this policy."""
    for vector in range(len(policy)):
        lane, choices = vector * LANES, policy[vector]
        for node in range(len(floor)):
            least = spread(_paid(exercise, step, solve, node))
            if low <= node < high:
                least += lead(solve) * get(gains, node, lane)
            elif takes_rebate(exercise, rebates, step, solve, node, low, high):
                least = spread(runs.rebate(rebates, step, int(node >= low), solve))
            put(floor, node, lane, least)
            put(given, node, lane, where(choices[node], least, get(later, node, lane)))


@in_place
def _improve(
    weights: Array,
    variances: Array,
    multiples: Array,
    drift: float,
    states: int,
    low: int,
    high: int,
    later: Array,
    floor: Array,
    x: Array,
    policy: Choices,
    given: Array,
) -> bool:
    """Change the choice, and what is `given`, wherever the other would pay more. Say whether there was such a place."""
    changed, last = False, len(x) - 1
    for vector in range(len(policy)):
        lane, choices = vector * LANES, policy[vector]
        own, used = load(multiples, lane), ALL >> max(lane + LANES - states, 0)  # spare lanes must not prolong it
        for node in range(low, high):
            here, least, choice = get(x, node, lane), get(floor, node, lane), np.int64(choices[np.uint64(node)])
            # The margin keeps a node at which both are worth the same from changing for ever.
            margin = 1e-13 * larger(least, 0.0 - least) + 1e-300
            wrong = exceeds(least - margin, here) & ~choice
            if choice:
                below, above = twisted.pulls(weights, variances, own, drift, node)
                falls, rises = get(x, max(node - 1, 0), lane) - here, get(x, min(node + 1, last), lane) - here
                wrong |= exceeds(get(later, node, lane) + below * falls + above * rises, least + margin) & choice
            if wrong & used:
                choice, changed = choice ^ (wrong & used), True
                choices[node] = choice
                put(given, node, lane, where(choice, least, get(later, node, lane)))
    return changed


@in_place
def _exercise(values: Array, paid: Array, low: int, high: int, chosen: Choices) -> None:
    for vector in range(len(chosen)):
        lane, choices = vector * LANES, chosen[vector]
        for node in range(low, high):
            held, taken = get(values, node, lane), spread(paid[np.uint64(node)])
            choices[np.uint64(node)] = exceeds(taken, held)
            put(values, node, lane, larger(taken, held))


@in_place
def exercise_adjoint(density: Array, chosen: Choices, low: int, high: int, by_paid: Array) -> None:
    """At one end of a step."""
    for vector in range(len(chosen)):
        for node in range(low, high):
            choice = chosen[vector, node]
            if choice:
                own = get(density, node, vector * LANES)
                by_paid[node] += total(where(choice, own, spread(0.0)))
                put(density, node, vector * LANES, where(choice, spread(0.0), own))
