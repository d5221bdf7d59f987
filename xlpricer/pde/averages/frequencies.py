"""From a characteristic function at a few frequencies to the values of options.

For a variable Y with a mean of 0, E|Y - k| is the integral over u > 0 of (2 / pi) (1 - Re E exp(iu (Y - k))) / u².
Y is scaled to a variance near 1, and a standard normal's part is taken from Bachelier's formula. What is left is
smooth, so it is solved for at a few frequencies, which crowd towards 0, where fat tails show. Whittaker's cardinal
series carries it from those to a finer grid, which follows the waves of a far strike.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from xlpricer.pde.averages.stepping import BLOCK
from xlpricer.runtime.arrays import Array

Complexes = NDArray[np.complex128]

# For each rank: the frequency up to which its own are about evenly spaced, its highest, and its reach.
_RULES = ((1.2, 14.0, 10.0), (0.15, 26.0, 14.0), (0.025, 50.0, 20.0), (0.004, 100.0, 24.0), (0.001, 200.0, 24.0))
RANKS = len(_RULES)


class Rule:
    """It takes strikes within `reach` standard deviations.

    It reads an "excess", as [part, frequency]: what a characteristic function has over the normal's, with its real part
    divided by u² and its imaginary part by u. Both are then even in u.
    """

    def __init__(self, count: int, core: float, highest: float, reach: float) -> None:
        self.reach, self._core, self._spacing = reach, core, math.asinh(highest / core) / count
        u = self.frequencies = core * np.sinh(self._spacing * (np.arange(count) + 0.5))
        self.blocks = u.reshape(-1, BLOCK)
        self.divisors, self._normal = np.array([u * u, u]), np.array([np.exp(-u * u / 2), 0 * u])
        parts = math.ceil(self._spacing * highest * reach / (2 * math.pi)) + 1
        places = self._spacing / parts * (np.arange(count * parts) + 0.5)
        self._finer, widths = core * np.sinh(places), core * np.cosh(places) * self._spacing / parts
        self._integral = -widths[:, None] / math.pi * self.series(self._finer)

    def excess(self, characteristic: Array) -> Array:
        return (characteristic - self._normal) / self.divisors

    def series(self, at: Array) -> Array:
        """The matrix that takes an even function from the rule's frequencies to these."""
        places, own = np.arcsinh(at / self._core)[:, None] / self._spacing, np.arange(len(self.frequencies)) + 0.5
        return np.asarray(np.sinc(places - own) + np.sinc(places + own))

    def time_value(self, k: float, is_digital: bool) -> tuple[float, Complexes]:
        """That of a call or a put, or of a digital call: the normal's, and the weights of the excess that add the rest.

        A time value is the expected payment, less the payment at the mean. It takes the weights' real part. Their
        imaginary part is the same wave in k, a quarter of a turn on.
        """
        u, beyond = self._finer, math.erfc(abs(k) / math.sqrt(2)) / 2
        waves = np.exp(-1j * k * u) * (1j * u if is_digital else 1.0)
        parts = np.array([waves.real, -waves.imag / u, waves.imag, waves.real / u])
        weights = np.einsum("pf,fn->pn", parts, self._integral)  # BLAS would wake its threads
        if is_digital:
            normal = beyond if k >= 0 else -beyond
        else:
            normal = math.exp(-k * k / 2) / math.sqrt(2 * math.pi) - abs(k) * beyond
        return normal, weights[:2] + 1j * weights[2:]


@cache
def rule(rank: int) -> Rule:
    return Rule(BLOCK << rank, *_RULES[rank])


@cache
def to_next_rank(rank: int) -> Array:
    """An excess times this is the same at the next rank's frequencies."""
    return rule(rank).series(rule(rank + 1).frequencies).T
