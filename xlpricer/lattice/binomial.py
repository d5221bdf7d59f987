"""The classic tree on independent axes, with a given number of steps."""

import math

import numpy as np
from numpy.typing import NDArray

from xlpricer.arrays import Array
from xlpricer.lattice import induction, layers
from xlpricer.lattice.cost import Cost
from xlpricer.lattice.frame import Frame
from xlpricer.lattice.model import Model
from xlpricer.lattice.summation import LastLayer


def exercise_steps(model: Model, steps: int) -> NDArray[np.bool_]:
    """Which of the equal steps, from today on, allow exercise. A Bermudan date moves to the nearest after today."""
    allowed = np.full(steps + 1, model.dates is None)
    if model.dates is not None:
        allowed[np.where(model.dates > 0, np.maximum(np.rint(model.dates * steps), 1), 0).astype(int)] = True
    return allowed


def cost(model: Model, frame: Frame, steps: int, strikes: int) -> Cost:
    if model.is_european:
        return LastLayer(model, frame).cost(2 / math.sqrt(steps), strikes)
    one = induction.cost(model, layers.binomial_layers(frame, steps, exercise_steps(model, steps)))
    return Cost(strikes * one.seconds, one.size_bytes)


def held(model: Model, frame: Frame, steps: int, strikes: Array, drifts: Array) -> Array:
    """The value of holding on, for each strike, when the log levels drift by `drifts` over the option's life."""
    if model.is_european:
        shifts, centres = np.full(frame.axes, steps % 2 / 2), model.levels * np.exp(drifts)
        return LastLayer(model, frame).sums(strikes, 2 / math.sqrt(steps), shifts, centres=centres, steps=steps)[
            :, 0, 0
        ]
    tree = layers.binomial_layers(frame, steps, exercise_steps(model, steps))
    moves = tree.times[:, None] * drifts
    cubes = (induction.held_values(model, frame.loadings, tree, strike, moves) for strike in strikes.tolist())
    return np.array([induction.middle(cube) for cube in cubes])


def forward_exact_drifts(model: Model, frame: Frame, steps: int) -> Array:
    """The drifts under which the tree's own mean of every level is its forward."""
    return model.carry - steps * np.log(np.cosh(frame.loadings / math.sqrt(steps))).sum(axis=1)
