"""Joint binomial distributions (Ho, Stapleton and Subrahmanyam, 1994), and hedges designed state by state on them."""

from xlpricer.hss.construction import distribution
from xlpricer.hss.hedging import Hedge, Instrument, evaluate, hedge
from xlpricer.hss.joint import Distribution
from xlpricer.hss.outcomes import Comparison, Statistics, compare, statistics

__all__ = [
    "Comparison",
    "Distribution",
    "Hedge",
    "Instrument",
    "Statistics",
    "compare",
    "distribution",
    "evaluate",
    "hedge",
    "statistics",
]
