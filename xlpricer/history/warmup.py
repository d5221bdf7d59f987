"""Compiles this subject's kernel."""

import numpy as np

from xlpricer.history import History, correlations


def run() -> None:
    correlations(History([[1.0, 2.0], [1.1, np.nan], [1.3, 2.1], [1.2, 2.3], [1.4, 2.2]]))
