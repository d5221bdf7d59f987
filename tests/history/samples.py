"""Seeded histories, and Otamendi and Hon's four stocks."""

import numpy as np
import pandas as pd

from udfs.reading.text import serial

# Otamendi and Hon, "Simulating multi-dimensional lattices with correlation", the case study: MSFT, IBM, BA, HPQ.
SPOTS = np.array([25.62, 76.79, 32.18, 17.08])
VOLS = np.array([0.3931, 0.4853, 0.4377, 0.6115])
CORR = np.array([[1, 0.91, -0.36, 0.88], [0.91, 1, -0.1, 0.88], [-0.36, -0.1, 1, -0.1], [0.88, 0.88, -0.1, 1]])


def walk(rows=300, assets=3, seed=0, rho=0.5, vol=0.2):
    """Lognormal prices, oldest first."""
    rng = np.random.default_rng(seed)
    shocks = rho**0.5 * rng.standard_normal((rows, 1)) + (1 - rho) ** 0.5 * rng.standard_normal((rows, assets))
    return 100 * np.exp(np.cumsum(shocks * vol / 252**0.5, axis=0))


def log_returns(prices):
    return pd.DataFrame(np.log(prices)).diff().iloc[1:]


def days(count, frequency="B", start="2021-01-04"):
    return [moment.date() for moment in pd.date_range(start, periods=count, freq=frequency)]


def serials(count, frequency="B", start="2021-01-04"):
    return [serial(day) for day in days(count, frequency, start)]


def beside(first, prices):
    """Rows of cells: a first column, then the prices."""
    return [[cell, *row] for cell, row in zip(first, np.asarray(prices).tolist(), strict=True)]


def with_gaps(prices):
    """Rows of cells with a blank for each NaN."""
    return [[None if np.isnan(price) else price for price in row] for row in prices.tolist()]


def random_correlation(size, rank, seed):
    factors = np.random.default_rng(seed).standard_normal((size, rank))
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    return np.clip(factors @ factors.T, -1, 1)
