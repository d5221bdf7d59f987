"""Expectations and utilities, written apart from the product's own."""

import numpy as np

AVERSIONS = {"exponential": 1.5, "quadratic": 0.1, "log": None, "power": 3.0}


def normal_grid(dimensions=1, points=161, reach=8.0):
    """Standard normal points, a row each, with their probabilities by the trapezoid rule."""
    axis = np.linspace(-reach, reach, points)
    nodes = np.stack(np.meshgrid(*[axis] * dimensions, indexing="ij"), axis=-1).reshape(-1, dimensions)
    weights = np.exp(-(nodes**2).sum(axis=1) / 2)
    return nodes, weights / weights.sum()


def lognormal_states(spots, vols, corr, neutral_drifts, drifts, horizon, points=81):
    """Prices at the horizon, with their risk-neutral and believed probabilities."""
    spots, vols = np.atleast_1d(spots), np.atleast_1d(vols)
    nodes, neutral = normal_grid(len(spots), points, 9.0)
    factor = np.linalg.cholesky(np.where(np.eye(len(spots)), 1.0, corr)) * vols[:, None] * np.sqrt(horizon)
    levels = spots * np.exp((np.asarray(neutral_drifts) - vols**2 / 2) * horizon + nodes @ factor.T)
    shift = np.linalg.solve(factor, np.atleast_1d(np.subtract(drifts, neutral_drifts)) * horizon)
    believed = np.exp(-((nodes - shift) ** 2).sum(axis=1) / 2)
    return levels, neutral, believed / believed.sum()


def utility(kind, a, wealth):
    if kind == "exponential":
        return -np.exp(-a * wealth)
    if kind == "quadratic":
        return wealth - a * wealth**2
    return np.log(wealth) if kind == "log" else wealth ** (1 - a) / (1 - a)


def marginal(kind, a, wealth):
    if kind == "exponential":
        return np.exp(-a * wealth)
    return 1 - 2 * a * wealth if kind == "quadratic" else wealth ** -(a or 1)


def free_change(payoff, levels, neutral, seed):
    """A small, smooth change that costs nothing and is a share of `payoff`, so that wealth stays positive."""
    random = np.random.default_rng(seed)
    wave = np.sin(np.log(levels) @ random.uniform(2, 8, levels.shape[1]) + random.uniform(0, 6))
    size = np.abs(payoff)
    return 1e-3 * size * (wave - neutral @ (size * wave) / (neutral @ size))
