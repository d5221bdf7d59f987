"""The compiled steps and dates against dense linear algebra, and their adjoints against differences."""

import math

import numpy as np
import pytest

from xlpricer.models.leverage import factor, moves
from xlpricer.numerics import lanes
from xlpricer.numerics.implicit_steps import FIRST, SECOND, STAGE, stencils
from xlpricer.pde.kernels import projection as p
from xlpricer.pde.kernels import stepping

STEPS = 4
SHAPES = [(1, 1, 40), (1, 11, 41), (2, 3, 40), (4, 1, 41), (4, 5, 71), (6, 1, 40), (8, 2, 41), (12, 1, 41), (16, 2, 40)]
SHAPES += [(4, 11, 40), (12, 5, 41)]  # states, layers and nodes


def laid_out(values):
    """From [node, layer, state]."""
    nodes, layers, states = values.shape
    out = lanes.zeros(nodes, states, layers)
    out[:, places(states, layers)] = values
    return out


def places(states, layers):
    return np.arange(layers)[:, None] * lanes.width(states) + np.arange(states)


def axis(count):
    return 0.1 * np.sinh(np.linspace(-2, 2.1, count))


def run_of(states, count, rng, barriers=True, paid=None):
    nodes, dead = axis(count), np.zeros(count)
    dead[:3] = dead[-2:] = barriers
    exercise = np.empty((0, 2, count)) if paid is None else paid * rng.uniform(0.98, 1, (STEPS, 2, 1))
    return stepping.Run(
        stencils(nodes),
        rng.uniform(1e-3, 3e-3, (STEPS, count)),
        rng.uniform(0.5, 2, (STEPS, states)),
        np.arange(STEPS),
        np.linspace(0.2, 0.6, STEPS + 1),
        moves.modes(states),
        rng.normal(0, 0.005, STEPS),
        dead,
        rng.uniform(0, 0.05, (STEPS + 1, 2)),
        exercise,
    )


def rolled(values, run):
    out = laid_out(values)
    stepping.roll_back(out, run)
    return out[:, places(values.shape[2], values.shape[1])]


@pytest.mark.parametrize(("states", "layers", "count"), SHAPES)
def test_steps_that_share_a_matrix_give_what_they_would_with_one_each(states, layers, count):
    rng, shared = np.random.default_rng(4), (np.arange(STEPS) + 1) // 2
    run, given = run_of(states, count, rng), rng.uniform(0, 0.1, (count, layers, states))
    run = run._replace(**{name: getattr(run, name)[shared] for name in ("variances", "multiples", "drifts")})

    def both_ways(run):
        by = stepping.Gradient(*(np.zeros_like(getattr(run, name)) for name in stepping.Gradient._fields))
        stepping.adjoint(laid_out(given[::-1]), laid_out(given), run, by)
        return np.concatenate([each.ravel() for each in (rolled(given, run), *by)])

    assert both_ways(run._replace(readings=shared)) == pytest.approx(both_ways(run), rel=1e-10, abs=1e-15)


def matrix(run, step, state):
    variances, drift = run.variances[step] * run.multiples[step, state], run.drifts[step]
    below, above = STAGE * (1 - run.dead) * (variances * run.weights[:2] + drift * run.weights[2:])
    return np.diag(1 + below + above) - np.diag(below[1:], -1) - np.diag(above[:-1], 1)


def moved(values, start, end):
    states = factor.states(values.shape[-1])
    return values @ np.tensordot((start / end) ** np.arange(len(states.values)), states.modes, 1).T


def rebates(run, step, share):
    sides = (np.arange(len(run.dead)) > len(run.dead) / 2).astype(int)
    return ((1 - share) * run.rebates[step + 1] + share * run.rebates[step])[sides]


@pytest.mark.parametrize(("states", "layers", "count"), [*SHAPES, (24, 1, 40)])
def test_steps_are_those_of_dense_solves(states, layers, count):
    rng = np.random.default_rng(1)
    run, given = run_of(states, count, rng), rng.uniform(size=(count, layers, states))
    stops = [run.times[0], *(run.times[1:] + run.times[:-1]) / 2, run.times[-1]]
    values, dead = moved(given, *stops[-2:]), run.dead[:, None] > 0
    for step in reversed(range(STEPS)):
        for state in range(states):
            solves = [values[:, :, state]]
            for share in (STAGE, 2 * STAGE):
                later = np.where(dead, rebates(run, step, share)[:, None], solves[-1])
                solves.append(np.linalg.solve(matrix(run, step, state), later))
            values[:, :, state] = FIRST * solves[1] + SECOND * solves[2]
        values = moved(values, *stops[step : step + 2])
    assert rolled(given, run) == pytest.approx(values, abs=1e-10)


def test_exercise_on_both_sides_is_that_of_projected_relaxation():
    rng, count = np.random.default_rng(2), 41
    paid = np.minimum(np.abs(axis(count)), 0.15)
    run, values = run_of(1, count, rng, barriers=False, paid=paid), paid
    for step in reversed(range(STEPS)):
        solves, system = [np.maximum(values, run.exercise[step, 1])], matrix(run, step, 0)
        for share in (STAGE, 2 * STAGE):
            x, floor = solves[-1], (1 - share) * run.exercise[step, 1] + share * run.exercise[step, 0]
            for _ in range(600):
                x = np.maximum(x + (solves[-1] - system @ x) / system.diagonal(), floor)
            solves.append(x)
        values = np.maximum(FIRST * solves[1] + SECOND * solves[2], run.exercise[step, 0])
    assert rolled(paid[:, None, None], run).ravel() == pytest.approx(values, abs=1e-12)


@pytest.mark.parametrize(("states", "layers", "count"), SHAPES)
@pytest.mark.parametrize("barriers", [False, True])
def test_the_steps_adjoint_gives_the_change_along_any_move(states, layers, count, barriers):
    rng = np.random.default_rng(3)
    paid = np.maximum(0.02 - axis(count), 0.0) + 0.01 if layers == 1 and (barriers or states != 4) else None
    run, given = run_of(states, count, rng, barriers, paid), rng.uniform(0, 0.1, (count, layers, states))
    weights = rng.uniform(size=given.shape)
    by = stepping.Gradient(*(np.zeros_like(getattr(run, name)) for name in stepping.Gradient._fields))
    density = laid_out(weights)
    stepping.adjoint(density, laid_out(given), run, by)
    for name, gradient in by._asdict().items():
        move = getattr(run, name) * rng.normal(0, 1e-7, gradient.shape)
        up, down = (rolled(given, run._replace(**{name: getattr(run, name) + side * move})) for side in (1, -1))
        assert np.vdot(gradient, move) == pytest.approx(np.vdot(weights, up - down) / 2, rel=1e-5, abs=1e-13), name
    move = rng.normal(0, 1e-8, given.shape)
    change = np.vdot(weights, rolled(given + move, run) - rolled(given - move, run)) / 2
    assert np.vdot(density, laid_out(move)) == pytest.approx(change, rel=1e-5)


PLAIN = {p.FORWARD: 1.0, p.LOWER: -math.inf, p.UPPER: math.inf, p.PIVOT: math.inf, p.WEIGHT: 1.0}
TARGET = {p.TARGET: 0.2, p.STRIKE: 0.97, p.SIDE: 1.0, p.AMOUNT: 2.0}
DATES = {
    "payment": ({}, 1),
    "barriers": ({p.LOWER: -0.11, p.UPPER: 0.13, p.LOWER_REBATE: 0.3, p.UPPER_REBATE: 0.1}, 1),
    "exercise": ({p.EXERCISABLE: 1.0}, 1),
    "target": (TARGET | {p.SHARE_OF_REST: 1.0}, 7),
    "pivot": (TARGET | {p.PIVOT: 1.04, p.UPPER_STRIKE: 1.12, p.IN_BASE: 1.0, p.UPPER: 0.2}, 6),
    "count": (TARGET | {p.TARGET: 4.0, p.COUNTS: 1.0, p.SHARE_OF_GAIN: 1.0}, 5),
}


@pytest.mark.parametrize("kind", DATES)
@pytest.mark.parametrize("states", [1, 4, 6, 12])
def test_a_dates_adjoint_gives_the_change_along_any_move(kind, states):
    (entries, layers), rng, nodes = DATES[kind], np.random.default_rng(4), axis(81)
    terms, legs = np.zeros(p.TERMS), np.array([[1.01, -1.0, 1.01, -1.0], [0.93, 1.0, 0.01, 0.0]])
    terms[list(PLAIN | entries)] = list((PLAIN | entries).values())
    values = laid_out(0.08 + 0.1 * np.sin(nodes[:, None, None] * rng.normal(size=(layers, states))))
    density = laid_out(np.exp(-50 * nodes[:, None, None] ** 2) * rng.uniform(size=(layers, states)))
    dead, by, bump = np.zeros(len(nodes)), np.zeros(4), 1e-6
    after = p.settle_adjoint(density, values, nodes, dead, terms, legs, states, layers, by)

    def worth(moves, values=values):
        own, paid = terms.copy(), legs.copy()
        own[p.AMOUNT] *= 1 + moves[p.BY_AMOUNTS]
        paid[:, p.CASH :] *= 1 + moves[p.BY_AMOUNTS]
        own[p.REBATES] *= 1 + moves[p.BY_REBATES]
        own[p.FORWARD] *= 1 + moves[p.BY_FORWARD]
        own[[p.LOWER, p.UPPER]] += moves[p.BY_LEVELS]
        return np.vdot(density, p.settle(values, nodes, dead, own, paid, states, layers))

    assert by == pytest.approx(
        [(worth(move) - worth(-move)) / (2 * bump) for move in bump * np.eye(4)], rel=2e-3, abs=1e-5
    )
    move = bump * values
    change = (worth(np.zeros(4), values + move) - worth(np.zeros(4), values - move)) / 2
    assert np.vdot(after, move) == pytest.approx(change, rel=2e-3 if kind == "exercise" else 1e-7)
