"""Baskets and spreads of any number of terms, by Choi's (2018) quadrature."""

from xlpricer.closed.choi.race import values

__all__ = ["values"]
