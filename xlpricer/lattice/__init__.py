"""Lattices for options on several correlated assets, with European, American or Bermudan exercise."""

from xlpricer.lattice.auto import supports
from xlpricer.lattice.engine import METHODS, price, price_grid
from xlpricer.lattice.sensitivities import greeks

__all__ = ["METHODS", "greeks", "price", "price_grid", "supports"]
