"""The option to exchange one term for another (Margrabe 1978). With cash as one of them it is Black and Scholes's."""

import math

import numpy as np

from xlpricer.closed.normal import cdf, pdf, score
from xlpricer.closed.terms import ROUNDING, Risk, Value


def exchange(first: float, second: float, deviation: float, method: str, with_risk: bool = False) -> Value:
    """The value of max(first + second, 0), where the log of their ratio has this `deviation`."""
    bend = 0.0
    if min(first, second) >= 0 or max(first, second) <= 0:
        exposure = [max(first, 0.0), max(second, 0.0)]
    else:
        side = math.copysign(1.0, first)
        middle = side * score(math.log(abs(first)) - math.log(abs(second)), deviation)
        exposure = [first * cdf(middle + side * deviation / 2), second * cdf(middle - side * deviation / 2)]
        if with_risk and deviation:
            bend = abs(first) * pdf(middle + side * deviation / 2) / deviation
    risk = Risk(np.array(exposure), np.array([[bend, -bend], [-bend, bend]])) if with_risk else None
    return Value(max(exposure[0] + exposure[1], 0.0), ROUNDING * max(map(abs, exposure)), method, risk)
