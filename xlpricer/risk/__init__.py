"""Risk across trades, and correlation read from prices."""

from xlpricer.risk.book import Book, NetRisk, Position, Valuation
from xlpricer.risk.implied import ImpliedCorrelation, implied_correlation, triangle_correlation
from xlpricer.risk.scenarios import Scenario, scenarios

__all__ = [
    "Book",
    "ImpliedCorrelation",
    "NetRisk",
    "Position",
    "Scenario",
    "Valuation",
    "implied_correlation",
    "scenarios",
    "triangle_correlation",
]
