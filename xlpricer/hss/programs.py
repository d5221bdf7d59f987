"""The linear and quadratic programs behind a hedge. Each has few unknowns, and may have a constraint per state."""

from typing import NamedTuple

import numpy as np

from xlpricer.arrays import Array
from xlpricer.errors import InputError

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
_RIDGE = 1e-6


class Region(NamedTuple):
    """The points x with `rows` @ x <= `bounds`."""

    rows: Array
    bounds: Array

    def cut(self, rows: Array, bounds: Array | float) -> "Region":
        return Region(np.vstack([self.rows, rows]), np.append(self.bounds, bounds))

    def widened(self, unknowns: int) -> "Region":
        """The same region with further, free unknowns."""
        return Region(np.pad(self.rows, ((0, 0), (0, unknowns))), self.bounds)


class Hinges(NamedTuple):
    """The penalty Σ weights * max(targets - rows @ x, 0)."""

    rows: Array
    targets: Array
    weights: Array


class Infeasible(Exception):
    """The region is empty."""


class Unbounded(Exception):
    """The objective falls without end."""


def minimise(costs: Array, region: Region, hinges: Hinges | None = None) -> Array:
    """The x in the region with the least `costs` @ x + hinges.

    HiGHS is given the dual, which has a row per unknown and not per state. Its multipliers are x.
    """
    from scipy.optimize import linprog

    size = len(costs)
    hinges = hinges or Hinges(np.empty((0, size)), np.empty(0), np.empty(0))
    # The constraint 0 <= 1 keeps the dual from having no columns.
    ceilings = np.concatenate([hinges.weights, np.full(len(region.bounds) + 1, np.inf)])
    dual = linprog(
        np.concatenate([-hinges.targets, region.bounds, [1.0]]),
        A_eq=np.vstack([hinges.rows, -region.rows, np.zeros(size)]).T,
        b_eq=costs,
        bounds=np.column_stack([np.zeros_like(ceilings), ceilings]),
        method="highs-ds",
        options=_TOLERANCES,
    )
    if dual.status == 2:
        raise Unbounded
    if dual.status == 3:
        raise Infeasible
    if dual.status:
        raise _unsolved()
    return -dual.eqlin.marginals


def smallest(region: Region) -> Array:
    """The x in the region with the least Σ |x|."""
    size = region.rows.shape[1]
    both_ways = np.vstack([np.eye(size), -np.eye(size)])
    return minimise(np.zeros(size), region, Hinges(both_ways, np.zeros(2 * size), np.ones(2 * size)))


def least_squares(matrix: Array, target: Array, region: Region) -> Array:
    """The x in the region with the least |matrix @ x - target|, and among equals the shortest.

    Lawson and Hanson's reduction: to the nearest point of a region, and from there to non-negative least squares.
    """
    from scipy.optimize import nnls

    size = matrix.shape[1]
    triangle = np.linalg.qr(np.vstack([np.column_stack([matrix, target]), _RIDGE * np.eye(size, size + 1)]), mode="r")
    inverse = np.linalg.inv(triangle[:size, :size])
    free = inverse @ triangle[:size, size]
    slack = region.bounds - region.rows @ free
    if (slack >= 0).all():
        return free
    rows = region.rows @ inverse
    lengths = np.maximum(np.linalg.norm(np.column_stack([rows, slack]), axis=1), 1e-300)
    try:
        multipliers = nnls(-np.vstack([rows.T, slack]) / lengths, np.eye(size + 1)[-1], maxiter=200 * (size + 5))[0]
    except RuntimeError:
        raise _unsolved() from None
    # The reduction tells which constraints bind. Solving on those afresh keeps the digits that it loses.
    binding = multipliers > 0
    point = np.linalg.lstsq(region.rows[binding], region.bounds[binding], rcond=1e-11)[0]
    _, strengths, axes = np.linalg.svd(region.rows[binding])
    open_axes = axes[int((strengths > 1e-11 * strengths[0]).sum()) :].T
    rest = np.linalg.lstsq(triangle[:size, :size] @ open_axes, triangle[:size] @ np.append(-point, 1.0), rcond=None)[0]
    return point + open_axes @ rest


def _unsolved() -> InputError:
    return InputError(
        "instruments", "the solver found no reliable mix. Remove instruments that nearly repeat others, or set limits."
    )
