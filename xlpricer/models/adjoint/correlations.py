"""The adjoint of `local_correlation.evolve`. Each step's correlations are worked out again from its logs."""

import numpy as np
from numba import uint64

from xlpricer.market.joint.kernels import Tables, correlate, factorise, look_up, position
from xlpricer.models.adjoint.paths import Spreads, finish_back, noise_back, quantos_back
from xlpricer.models.evolution import Lamperti
from xlpricer.models.local_correlation import ahead_of
from xlpricer.numerics.special import clip
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import kernel

_CUT_BACK = 1 - 1e-8  # the square of a partial correlation that was cut back


@kernel
def _factorise_back(roots: Array, by_roots: Array, by: Array) -> None:
    """`by` has the derivatives by the correlations as they were cut back, and takes those by the ones asked for."""
    paths = roots.shape[2]
    room, by_room, by_explained = np.empty(paths), np.empty(paths), np.empty(paths)
    for f in range(len(roots) - 1, 0, -1):
        for path in range(paths):
            room[path], by_room[path] = roots[f, f, path] ** 2, by_roots[f, f, path] / (2 * roots[f, f, path])
        for g in range(f - 1, -1, -1):
            root, pivot, by_root, by_pivot, by_entry = (
                roots[f, g],
                roots[g, g],
                by_roots[f, g],
                by_roots[g, g],
                by[f, g],
            )
            for path in range(paths):
                own = root[path]
                room[path] += own * own
                by_own = by_root[path] - 2 * own * by_room[path] + by_entry[path] * pivot[path]
                is_cut = own * own > _CUT_BACK * room[path]
                by_room[path] += by_own * own / (2 * room[path]) if is_cut else 0.0
                by_asked = 0.0 if is_cut else by_own / pivot[path]
                by_explained[path], by_entry[path] = by_entry[path] - by_asked, by_asked
                by_pivot[path] += by_explained[path] * own
            for k in range(g):
                for path in range(paths):
                    by_roots[f, k, path] += by_explained[path] * roots[g, k, path]
                    by_roots[g, k, path] += by_explained[path] * roots[f, k, path]


@kernel
def _correlate_back(local: Tables, step: int, stds: Array, share: float, by: Array, by_weights: Array) -> Array:
    """From a `share` of the derivatives `by` the correlations, those by the logs of the `stds`."""
    by_logs, parts = np.zeros(stds.shape), np.empty(stds.shape[1])
    for term in range(len(local.terms)):
        f, g, p, q = local.terms[term, 0], local.terms[term, 1], local.terms[term, 2], local.terms[term, 3]
        for path in range(len(parts)):
            parts[path] = share * by[f, g, path] * stds[p, path] * stds[q, path] / (stds[f, path] * stds[g, path])
        by_weights[step, term] += parts.sum()
        for asset, sign in ((p, 1.0), (q, 1.0), (f, -1.0), (g, -1.0)):
            total, weight = by_logs[asset], sign * local.weights[step, term]
            for path in range(len(parts)):
                total[path] += weight * parts[path]
    return by_logs


@kernel
def _look_up_back(local: Tables, step: int, logs: Array, stds: Array, by: Array, by_stds: Array, out: Array) -> None:
    """From the derivatives `by` the logs of the `stds`. `out` gains those by the drivers' `logs`."""
    last, paths = local.stds.shape[2] - 1, logs.shape[1]
    levels = np.empty(paths)
    for asset in range(len(stds)):
        table, by_table, width = local.stds[step, asset], by_stds[step, asset], local.widths[step, asset]
        levels[:] = 0.0
        for driver in range(len(logs)):
            for path in range(paths):
                levels[path] += local.powers[asset, driver] * logs[driver, path]
        for path in range(paths):
            place = clip(last * position(levels[path], width), 0.0, last - 1e-9)
            cell, by_std = np.int32(place), by[asset, path] / stds[asset, path]
            low, high = uint64(cell), uint64(cell + 1)
            by_table[low] += by_std * (cell + 1 - place)
            by_table[high] += by_std * (place - cell)
            levels[path] = by_std * (table[high] - table[low]) * last * width / (2 * (abs(levels[path]) + width) ** 2)
        for driver in range(len(logs)):
            for path in range(paths):
                out[driver, path] += local.powers[asset, driver] * levels[path]


@kernel
def evolve_back(
    motions: Array,
    steps: Lamperti,
    local: Tables,
    quanto: Array,
    tape: Array,
    logs: Array,
    by_logs: Array,
    spreads: Spreads,
    by_tables: Array,
    by_stds: Array,
    by_weights: Array,
) -> Array:
    """`by_logs` is used up. Return the derivatives by the first positions."""
    count, _, size, paths = tape.shape
    by, by_shocks, by_places = np.zeros((2, size, paths)), np.empty((size, paths)), np.empty((size, paths))
    places, own = np.empty((2, size, paths)), np.empty((2, len(local.powers), paths))
    square = np.zeros((6, size, size, paths))
    now, then, roots, by_now, by_roots, by_quantos = square[0], square[1], square[2], square[3], square[4], square[5]
    for step in range(count - 1, -1, -1):
        ahead = ahead_of(steps, step)
        for back in range(2):
            for f in range(size):
                for path in range(paths):
                    places[back, f, path] = logs[f, max(step - back, 0), path]
            look_up(local, step, places[back], own[back])
            correlate(local, step, own[back], square[back])
        for f in range(size):
            for g in range(f):
                for path in range(paths):
                    now[f, g, path] += ahead * (now[f, g, path] - then[f, g, path])
        factorise(now, roots)
        finish_back(steps, step, tape, by_logs, spreads, by_tables, by)
        quantos_back(steps, step, tape, quanto, now, by_tables, by, by_quantos)
        noise_back(steps, step, by, by_shocks)
        for f in range(size):
            for g in range(f + 1):
                was, reached, scale = motions[g, step], motions[g, step + 1], 1 / steps.roots[step]
                for path in range(paths):
                    by_roots[f, g, path] = by_shocks[f, path] * scale * (reached[path] - was[path])
                    by_log = by_quantos[f, g, path] + by_quantos[g, f, path]
                    by_now[f, g, path] = by_log / now[f, g, path] if g < f and by_log else 0.0
        _factorise_back(roots, by_roots, by_now)
        for back in range(2 if step else 1):
            by_own = _correlate_back(local, step, own[back], -ahead if back else 1 + ahead, by_now, by_weights)
            by_places[:] = 0.0
            _look_up_back(local, step, places[back], own[back], by_own, by_stds, by_places)
            for f in range(size):
                for path in range(paths):
                    by_logs[f, step - back, path] += by_places[f, path]
    return by[0]
