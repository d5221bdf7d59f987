"""The inner loops of `calibration`: the forward equation of the price and the factor, and its adjoint."""

from typing import NamedTuple

import numpy as np

from xlpricer.models.leverage.spans import END, MIDDLE, START, Sweep
from xlpricer.numerics import lanes, twisted
from xlpricer.numerics.implicit_steps import FIRST, SECOND, STAGE
from xlpricer.numerics.lanes import BACK, FORWARD, get, put
from xlpricer.numerics.simd import LANES, load, spread, store, total
from xlpricer.numerics.special import clip, larger, log
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_LEAST_DENSITY = 1e-8  # below which the grid says little of the factor, and no price depends on it
_SLACK = 1 + 1e-9  # on the mean's bounds. With no dispersion they meet, and the adjoint would take them to bind
_PREDICTED, _ONCE, _TWICE = range(1, 4)  # a step's masses after each solve. Those at its START come first
_MASS, _WEIGHTED, _MEAN, _LEVERED = range(4)  # of all states at a node; and the variance over the mean


class _Tape(NamedTuple):
    """One span: `masses` [step, which, node, lane] and `sums` [step, START or MIDDLE, which, node].

    The span's end counts as the start of one more step. A tape that is not for an adjoint has room for just one.
    """

    masses: Array
    sums: Array


@kernel
def fill(sweep: Sweep, first: int) -> None:
    """The table and the masses, from that span on."""
    for span in range(first, len(sweep.spans.halves)):
        masses = _on_span(sweep, span, sweep.masses[span + 1])
        lanes.copy(_on_span(sweep, span, sweep.masses[span]), masses)
        _forward(sweep, span, masses, _tape(masses, np.int64(1)), sweep.table)


@kernel
def reverse(sweep: Sweep, spans: int, by_table: Array, by_log_variances: Array, by_log_multiples: Array) -> None:
    """Add to the last two, from the derivatives by the table of so many spans. Each is swept again, for its tape."""
    by_masses, firsts = lanes.like(sweep.masses[0]), sweep.spans.firsts
    for span in range(spans - 1, -1, -1):
        start = _on_span(sweep, span, sweep.masses[span])
        masses, tape = lanes.like(start), _tape(start, firsts[span + 1] - firsts[span] + 1)
        lanes.copy(start, masses)
        _forward(sweep, span, masses, tape, by_table[:0])
        _back(sweep, span, _on_span(sweep, span, by_masses), tape, by_table, by_log_variances, by_log_multiples)


@inlined
def _nodes(sweep: Sweep, span: int) -> tuple[int, int]:
    middle, half = sweep.table.shape[1] // 2, sweep.spans.halves[span]
    return middle - half, middle + half + 1


@kernel
def _on_span(sweep: Sweep, span: int, masses: Array) -> Array:
    low, high = _nodes(sweep, span)
    return masses[low:high]


@kernel
def _weights(sweep: Sweep, span: int) -> Array:
    low, high = _nodes(sweep, span)
    weights = np.zeros((4, high - low))
    for part in range(4):
        for node in range(low + 1, high - 1):
            weights[part, node - low] = sweep.weights[part, node]
    return weights


@kernel
def _tape(masses: Array, steps: int) -> _Tape:
    nodes, count = masses.shape
    return _Tape(lanes.room(steps * 4 * nodes, count).reshape(steps, 4, nodes, count), np.empty((steps, 2, 4, nodes)))


@kernel
def _by_lane(multiples: Array, out: Array) -> None:
    for state in range(len(multiples) - 1):
        out[state] = multiples[state]


@kernel
def _conditional_means(masses: Array, multiples: Array, most: float, least_mass: float, sums: Array) -> None:
    """Of the variance's multiple, at each node. Where there is next to no mass it tends to the `most` there can be."""
    mass, weighted, means = sums[_MASS], sums[_WEIGHTED], sums[_MEAN]
    for node in range(len(masses)):
        plain = get(masses, node, 0)
        scaled = plain * load(multiples, 0)
        for lane in range(LANES, masses.shape[1], LANES):
            plain += get(masses, node, lane)
            scaled += get(masses, node, lane) * load(multiples, lane)
        mass[node], weighted[node] = total(plain), total(scaled)
    for node in range(len(means)):
        mean = (larger(weighted[node], 0.0) + most * least_mass) / (larger(mass[node], 0.0) + least_mass)
        means[node] = clip(mean, 1 / (_SLACK * most), _SLACK * most)


@kernel
def _forward(sweep: Sweep, span: int, masses: Array, tape: _Tape, table: Array) -> None:
    """One implicit solve over half a step predicts the mean in its middle. A `table` with no rows is not filled."""
    (low, high), weights, least_mass = _nodes(sweep, span), _weights(sweep, span), _LEAST_DENSITY * sweep.spans.spacing
    first, last, count = sweep.spans.firsts[span], sweep.spans.firsts[span + 1], masses.shape[1]
    lu, free, own = (
        twisted.factors(high - low, count),
        np.zeros((count // LANES, high - low), np.uint8),
        np.zeros(count),
    )
    modes, matrix = sweep.modes, lanes.like(sweep.modes[0, 0])
    for step in range(first, last + 1):
        at = min(step - first, len(tape.sums) - 1)
        kept, sums = tape.masses[at], tape.sums[at]
        multiples = sweep.multiples[step, START] if step < last else sweep.multiples[step - 1, END]
        _by_lane(multiples, own)
        _conditional_means(masses, own, multiples[-1], least_mass, sums[START])
        if len(table):
            row, means = table[step + span, low:high], sums[START, _MEAN]
            for node in range(len(row)):
                row[node] = log(means[node])
        else:
            lanes.copy(masses, kept[START])
        if step == last:
            break
        times, multiples, variances = sweep.times[step], sweep.multiples[step, MIDDLE], sweep.variances[step, low:high]
        _by_lane(multiples, own)
        lanes.move(modes, FORWARD, times[START] / times[MIDDLE], matrix, masses)
        for when in range(2):
            levered, means, share = sums[when, _LEVERED], sums[when, _MEAN], 0.5 / STAGE if when == START else 1.0
            for node in range(len(levered)):
                levered[node] = share * variances[node] / means[node]
            twisted.factorise(weights, levered, own, 0.0, free, lu)
            twisted.solve_transposed(lu, masses, kept[_PREDICTED if when == START else _ONCE])
            if when == START:
                _conditional_means(kept[_PREDICTED], own, multiples[-1], least_mass, sums[MIDDLE])
        twisted.solve_transposed(lu, kept[_ONCE], kept[_TWICE])
        lanes.combine(FIRST, kept[_ONCE], SECOND, kept[_TWICE], masses)
        lanes.move(modes, FORWARD, times[MIDDLE] / times[END], matrix, masses)


@kernel
def _back(
    sweep: Sweep, span: int, by_masses: Array, tape: _Tape, by_table: Array, by_variances: Array, by_multiples: Array
) -> None:
    """The adjoint of `_forward`. The last two are by the logs."""
    (low, high), weights, least_mass = _nodes(sweep, span), _weights(sweep, span), _LEAST_DENSITY * sweep.spans.spacing
    first, last, count = sweep.spans.firsts[span], sweep.spans.firsts[span + 1], by_masses.shape[1]
    lu, free, own = (
        twisted.factors(high - low, count),
        np.zeros((count // LANES, high - low), np.uint8),
        np.zeros(count),
    )
    modes, matrix = sweep.modes, lanes.like(sweep.modes[0, 0])
    by_solved, by_given = lanes.like(by_masses), lanes.like(by_masses)
    by_means, by_own = np.zeros(high - low), np.zeros(count)
    for step in range(last, first - 1, -1):
        kept, sums = tape.masses[step - first], tape.sums[step - first]
        if step < last:
            times, multiples, by_step = sweep.times[step], sweep.multiples[step, MIDDLE], by_variances[step, low:high]
            _by_lane(multiples, own)
            lanes.move(modes, BACK, times[MIDDLE] / times[END], matrix, by_masses)
            lanes.combine(SECOND, by_masses, 0.0, by_masses, by_solved)
            twisted.factorise(weights, sums[MIDDLE, _LEVERED], own, 0.0, free, lu)
            _back_through_solve(lu, kept[_TWICE], by_solved, by_given, by_means, by_own)
            lanes.combine(FIRST, by_masses, 1.0, by_given, by_solved)
            _back_through_solve(lu, kept[_ONCE], by_solved, by_masses, by_means, by_own)
            _subtract(by_means, by_step)
            by_solved.fill(0.0)
            by_multiples[step, MIDDLE, -1] += _back_through_means(
                kept[_PREDICTED], own, multiples[-1], least_mass, sums[MIDDLE], by_means, by_solved, by_own
            )
            twisted.factorise(weights, sums[START, _LEVERED], own, 0.0, free, lu)
            _back_through_solve(lu, kept[_PREDICTED], by_solved, by_given, by_means, by_own)
            _subtract(by_means, by_step)
            _hand_over(by_own, by_multiples[step, MIDDLE])
            lanes.combine(1.0, by_masses, 1.0, by_given, by_masses)
            lanes.move(modes, BACK, times[START] / times[MIDDLE], matrix, by_masses)
        row, when = (step, START) if step < last else (step - 1, END)
        multiples, by_row = sweep.multiples[row, when], by_table[step + span, low:high]
        for node in range(len(by_means)):
            by_means[node] += by_row[node]
        _by_lane(multiples, own)
        by_multiples[row, when, -1] += _back_through_means(
            kept[START], own, multiples[-1], least_mass, sums[START], by_means, by_masses, by_own
        )
        _hand_over(by_own, by_multiples[row, when])


@kernel
def _subtract(these: Array, out: Array) -> None:
    for node in range(len(out)):
        out[node] -= these[node]


@kernel
def _hand_over(by_lane: Array, by_state: Array) -> None:
    for state in range(len(by_state) - 1):
        by_state[state] += by_lane[state]
        by_lane[state] = 0.0


@kernel
def _back_through_solve(
    lu: Array, solved: Array, by_solved: Array, by_given: Array, by_log_means: Array, by_log_multiples: Array
) -> None:
    """Set `by_given`, and add to the last two. A row of the matrix is the identity's, less one in proportion to the
    multiple over the mean."""
    twisted.solve(lu, by_solved, by_given)
    for lane in range(0, solved.shape[1], LANES):
        by_lanes = load(by_log_multiples, lane)
        for node in range(len(solved)):
            by_log_row = get(solved, node, lane) * (get(by_given, node, lane) - get(by_solved, node, lane))
            by_log_means[node] -= total(by_log_row)
            by_lanes += by_log_row
        store(by_log_multiples, lane, by_lanes)


@kernel
def _back_through_means(
    masses: Array,
    multiples: Array,
    most: float,
    least_mass: float,
    sums: Array,
    by_log_means: Array,
    by_masses: Array,
    by_log_multiples: Array,
) -> float:
    """Empty `by_log_means` into the last two, and return the derivative by the log of the `most`."""
    mass, weighted, means, by_log_most = sums[_MASS], sums[_WEIGHTED], sums[_MEAN], 0.0
    for lane in range(0, masses.shape[1], LANES):
        own, by_lanes, by_log_most = load(multiples, lane), spread(0.0), 0.0
        for node in range(len(means)):
            by_log_mean = by_log_means[node]
            if not 1 / (_SLACK * most) < means[node] < _SLACK * most:
                by_log_most += by_log_mean if means[node] >= most else -by_log_mean
                continue
            by_below = by_log_mean / (larger(mass[node], 0.0) + least_mass)
            by_above = by_log_mean / (larger(weighted[node], 0.0) + most * least_mass)
            by_log_most += by_above * most * least_mass
            scaled = own * (by_above if weighted[node] > 0 else 0.0)
            put(by_masses, node, lane, get(by_masses, node, lane) + scaled - (by_below if mass[node] > 0 else 0.0))
            by_lanes += scaled * get(masses, node, lane)
        store(by_log_multiples, lane, load(by_log_multiples, lane) + by_lanes)
    by_log_means.fill(0.0)
    return by_log_most
