"""Prices and Greeks by simulation, for any payoff on many assets."""

from xlpricer.montecarlo.engine import greeks, price, price_grid, supports
from xlpricer.montecarlo.results import error_bound
from xlpricer.montecarlo.settings import DEFAULT_SEED, METHODS

__all__ = ["DEFAULT_SEED", "METHODS", "error_bound", "greeks", "price", "price_grid", "supports"]
