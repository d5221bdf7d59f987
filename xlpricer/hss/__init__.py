"""Joint binomial distributions (Ho, Stapleton and Subrahmanyam, 1994), and hedges designed state by state on them."""

from xlpricer.hss.construction import distribution
from xlpricer.hss.joint import Distribution

__all__ = ["Distribution", "distribution"]
