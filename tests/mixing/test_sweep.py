"""The leverage's forward sweep, and its adjoint against differences."""

import numpy as np
import pytest

from tests.mixing.pages import PAIR, market
from xlpricer.models.leverage.calibration import Leverage
from xlpricer.models.leverage.factor import Mixing

SURFACE, MIXING = market().asset(PAIR).surface, Mixing((0.8,))
TIMES = np.linspace(0.002, 0.7, 23)
K = np.linspace(-0.3, 0.3, 31) * np.sqrt(TIMES[:, None])


class Tilted:
    """A surface whose local variance alone is moved."""

    def __init__(self, size):
        self.size = size

    def __getattr__(self, name):
        return getattr(SURFACE, name)

    def local_variance(self, k, t):
        return SURFACE.local_variance(k, t) * np.exp(self.size * tilt(k, t))


def tilt(k, t):
    return np.sin(1 + 20 * k + 5 * t[:, None])


@pytest.mark.parametrize(("states", "level"), [(2, 0), (4, 1), (6, 2), (12, 0)])
def test_the_sweeps_adjoint_gives_the_change_in_the_leverage(states, level):
    weights, leverage = np.random.default_rng(1).uniform(size=K.shape), Leverage(SURFACE, MIXING)
    leverage.shares(K[:1], np.array([3.0]), states, level)  # further than is needed
    found, bump = leverage.reverse(K, TIMES, states, level, weights), 1e-6

    def change(moved):
        up, down = (np.log(moved(side * bump).shares(K, TIMES, states, level)) for side in (1, -1))
        return np.vdot(weights, up - down) / (2 * bump)

    by_tilt = np.vdot(found.by_log_variance, tilt(found.nodes, found.times))
    assert by_tilt == pytest.approx(change(lambda size: Leverage(Tilted(size), MIXING)), rel=1e-5)
    by_mixing = found.by_dispersion @ leverage.factor.dispersion(found.times) / 0.8
    assert by_mixing == pytest.approx(change(lambda size: Leverage(SURFACE, Mixing((0.8 + size,)))), rel=1e-5)


def test_a_sweep_in_stages_finds_the_same_numbers_as_one_at_a_stretch():
    staged = Leverage(SURFACE, MIXING)
    for end in (1, 3, 12):
        staged.shares(K[:end], TIMES[:end], 6, 1)
    staged.shares(K[:1], np.array([9.0]), 6, 1)
    assert (staged.shares(K, TIMES, 6, 1) == Leverage(SURFACE, MIXING).shares(K, TIMES, 6, 1)).all()


def test_a_little_mixing_changes_the_leverage_by_nothing_to_first_order():
    found = Leverage(SURFACE, Mixing((0.0,))).reverse(K, TIMES, 6, 1, np.ones(K.shape))
    assert found.by_dispersion == pytest.approx(0, abs=1e-3)
