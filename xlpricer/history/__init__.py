"""From price history to volatilities, correlations, simulation and value at risk."""
