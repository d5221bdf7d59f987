"""The lattice with no axis: prices follow their forwards, and the holder picks the best time."""

import numpy as np

from xlpricer.lattice.model import Model

_TIMES = 1025
_ZOOMS = 4


def best_exercise(model: Model, strike: float) -> tuple[float, float]:
    """The value, and the time at which it is taken."""
    times = np.linspace(0.0, 1.0, _TIMES) if model.dates is None else model.dates
    best = (-np.inf, 0.0)
    for _ in range(_ZOOMS if model.dates is None else 1):
        prices = model.levels[:, None] * np.exp(model.carry[:, None] * times)
        values = model.defined(model.program.values(prices, strike), strike) * np.exp(-model.rate * times)
        at = int(values.argmax())
        best = max(best, (float(values[at]), float(times[at])), key=lambda found: found[0])
        times = np.linspace(times[max(at - 1, 0)], times[min(at + 1, len(times) - 1)], _TIMES)
    return best


def seconds(model: Model) -> float:
    """What `best_exercise` takes."""
    points = _ZOOMS * _TIMES if model.dates is None else len(model.dates)
    return 4e-5 + 1e-9 * (points + 256) * (10 * len(model.levels) + 10 + model.program.cost)
