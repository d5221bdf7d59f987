"""Prices and Greeks by simulation, for any payoff on many assets."""

from xlpricer.montecarlo.engine import price, price_grid, supports
from xlpricer.montecarlo.results import error_bound
from xlpricer.montecarlo.settings import DEFAULT_SEED, METHODS

__all__ = ["DEFAULT_SEED", "METHODS", "error_bound", "price", "price_grid", "supports"]
