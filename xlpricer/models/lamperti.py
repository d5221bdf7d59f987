"""A second-order step for local volatility, as tables.

Lamperti's transform y = integral of dx / vol(x) turns the noise into a constant, so it can be added exactly, for any
correlation between assets (Iacus, Simulation and Inference for Stochastic Differential Equations, 2008). The drift goes
half before the noise and half after it, as in Strang, "On the construction and comparison of difference schemes", SIAM
Journal on Numerical Analysis 5(3), 1968. It is not taken from the volatility's slope, which may be rough, but solved
for, so that each step keeps the price a martingale.

A step has its own even grid of y, in which a position is counted in cells.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from xlpricer.numerics.special import exp, larger, log
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

# The rows of a step's table: ln X at its end, the position in the next, its own std, and ln X before any drift.
LOG, NEXT, STD, UNDRIFTED = range(4)

NORMALS, WEIGHTS = hermegauss(5)  # for a step that is shorter than a cell
TAIL = 8.0  # standard deviations


@inlined
def cubic(t: float, a: float, b: float, c: float, d: float) -> float:
    """Lagrange's polynomial through these values at -1, 0, 1 and 2."""
    return b + t * (c - b + (t - 1) * ((2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)) * (1 / 6))


@kernel
def value_at(values: Array, position: float) -> float:
    """Cubic between the cells, and straight beyond them."""
    last = len(values) - 1
    if not position > 1:
        return values[1] + (position - 1) * (values[1] - values[0])
    if position >= last - 1:
        return values[last] + (position - last) * (values[last] - values[last - 1])
    i = int(position)
    return cubic(position - i, values[i - 1], values[i], values[i + 1], values[i + 2])


@kernel
def invert(values: Array, targets: Array, positions: Array) -> None:
    """Where `values` reach each of the `targets`. Both rise."""
    i = 0
    for k in range(len(targets)):
        while i < len(values) - 2 and values[i + 1] < targets[k]:
            i += 1
        run = 1 / larger(values[i + 1] - values[i], 1e-300)
        positions[k] = i + (targets[k] - values[i]) * run
        for _ in range(2):
            positions[k] += (targets[k] - value_at(values, positions[k])) * run


@kernel
def log_means(logs: Array, scale: float, out: Array) -> None:
    """ln E exp(`logs`) after a normal move of `scale` cells from each cell."""
    cells, margin = len(logs), int(TAIL * scale) + 3
    padded, total = np.empty(cells + 2 * margin), 0.0
    for i in range(len(padded)):
        padded[i] = logs[i - margin] if 0 <= i - margin < cells else value_at(logs, float(i - margin))
    for i in range(cells):
        out[i] = 0.0
    if scale >= 1:
        # The trapezoidal rule on the cells themselves, which follows every bend of a rough volatility.
        for i in range(len(padded)):
            padded[i] = exp(padded[i])
        for offset in range(-margin, margin + 1):
            near, weight = padded[margin + offset :], exp(-0.5 * (offset / scale) ** 2)
            total += weight
            for i in range(cells):
                out[i] += weight * near[i]
    else:
        for node in range(len(NORMALS)):
            whole = math.floor(NORMALS[node] * scale)
            t, near, weight = NORMALS[node] * scale - whole, padded[margin + whole - 1 :], WEIGHTS[node]
            total += weight
            for i in range(cells):
                out[i] += weight * exp(cubic(t, near[i], near[i + 1], near[i + 2], near[i + 3]))
    for i in range(cells):
        out[i] = log(out[i] / total)


@kernel
def untransform(logs: Array, ys: Array, stds: Array, low: float, spacing: float, out: Array, out_stds: Array) -> None:
    """ln X and the std on an even grid of y, by Hermite's cubic: the std is the slope of ln X."""
    j = 0
    for i in range(len(out)):
        y = low + i * spacing
        while j < len(ys) - 2 and ys[j + 1] < y:
            j += 1
        run, rise = ys[j + 1] - ys[j], logs[j + 1] - logs[j]
        t = min(max((y - ys[j]) / run, 0.0), 1.0)
        # Slopes of at most three times the chord's keep the cubic rising.
        left, right = min(stds[j] * run, 3 * rise) - rise, min(stds[j + 1] * run, 3 * rise) - rise
        out_stds[i] = stds[j] + t * (stds[j + 1] - stds[j])
        beyond = y - ys[j] - t * run
        out[i] = logs[j] + t * (rise + (1 - t) * ((1 - t) * left - t * right)) + beyond * out_stds[i]


@kernel
def transform(logs: Array, ys: Array, stds: Array, x: float) -> float:
    j = 0
    while j < len(logs) - 2 and logs[j + 1] < x:
        j += 1
    inside = min(max(x, logs[0]), logs[-1])
    return ys[j] + (inside - logs[j]) / (logs[j + 1] - logs[j]) * (ys[j + 1] - ys[j]) + (x - inside) / stds[j]


@kernel
def integrate(spacings: Array, stds: Array, ys: Array) -> None:
    """Lamperti's variable at nodes with these `spacings`, from the first of them."""
    slopes, last = spacings / stds, len(ys) - 1
    for j in range(1, last + 1):
        inner, outer = slopes[j - 1] + slopes[j], slopes[max(j - 2, 0)] + slopes[min(j + 1, last)]
        ys[j] = ys[j - 1] + larger((13 * inner - outer) / 24, inner / 4)


@kernel
def drift_after(undrifted: Array, scale: float, positions: Array, drifted: Array, means: Array) -> None:
    """Each cell's position and ln X after the drift that follows the noise, and ln E X from each cell before the noise.

    The whole drift is the move that makes the step a martingale. Half of it is put after the noise, and the part before
    the noise is then to be solved for again, from the `means`.
    """
    log_means(undrifted, scale, means)
    invert(means, undrifted, positions)
    for i in range(len(positions)):
        positions[i] = (i + positions[i]) / 2
        drifted[i] = value_at(undrifted, positions[i])
    log_means(drifted, scale, means)


@kernel
def tabulate(
    logs: Array, spacings: Array, stds: Array, reaches: Array, widest: Array, tables: Array, scales: Array
) -> float:
    """Fill a table for each step, and its `scales`, the cells to one standard deviation. Return today's position.

    `stds[step]` is the step's standard deviation at each of the `logs`. A table covers the one before, and `reaches`
    standard deviations more on each side. It goes no further than `widest` of them from the forward: where a wing's
    volatility all but vanishes, its cells would otherwise be spent there.
    """
    ys, cells = np.zeros(len(logs)), tables.shape[2]
    means, positions = np.empty(cells), np.empty(cells)
    lowest = highest = start = 0.0
    for step in range(len(tables)):
        integrate(spacings, stds[step], ys)
        middle = transform(logs, ys, stds[step], 0.0)
        low = max(transform(logs, ys, stds[step], lowest) - reaches[step], middle - widest[step])
        high = min(transform(logs, ys, stds[step], highest) + reaches[step], middle + widest[step])
        spacing = (high - low) / (cells - 1)
        scales[step], undrifted = 1 / spacing, tables[step, UNDRIFTED]
        untransform(logs, ys, stds[step], low, spacing, undrifted, tables[step, STD])
        lowest, highest = undrifted[0], undrifted[-1]
        drift_after(undrifted, scales[step], positions, tables[step, LOG], means)
        tables[step, NEXT] = 0.0
        if step:
            invert(means, tables[step - 1, LOG], tables[step - 1, NEXT])
        else:
            invert(means, np.zeros(1), positions)
            start = positions[0]
    return start
