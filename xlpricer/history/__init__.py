"""From price history to volatilities, correlations, simulation and value at risk.

>>> past = History([[100, 50], [101, 51], [99, 50.5], [102, 52]], names=["A", "B"])
>>> volatilities(past).round(2).tolist(), round(float(correlations(past).matrix[0, 1]), 2)
([0.4, 0.32], 0.98)
"""

from xlpricer.history.backtesting import backtest, case_study
from xlpricer.history.leadlag import lead_lag
from xlpricer.history.matrix import correlations, rolling_correlations
from xlpricer.history.prices import History
from xlpricer.history.repair import nearest_correlation
from xlpricer.history.significance import fit_tests, pair_tests
from xlpricer.history.simulation import Simulation
from xlpricer.history.var import Hedge, value_at_risk
from xlpricer.history.volatility import rolling_volatilities, volatilities

__all__ = [
    "Hedge",
    "History",
    "Simulation",
    "backtest",
    "case_study",
    "correlations",
    "fit_tests",
    "lead_lag",
    "nearest_correlation",
    "pair_tests",
    "rolling_correlations",
    "rolling_volatilities",
    "value_at_risk",
    "volatilities",
]
