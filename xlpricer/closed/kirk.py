"""Kirk's (1995) approximation of a spread: the short side and the strike together are taken as lognormal."""

from xlpricer.closed import portfolios
from xlpricer.closed.margrabe import exchange
from xlpricer.closed.terms import Terms


def call(assets: Terms, strike: float) -> float:
    """With several assets on a side, this is also what Trovik (2001, section 4.3) calls the standard approximation."""
    sides = portfolios.split(assets, strike)
    if sides is None:
        return portfolios.certain(assets, strike)
    return exchange(sides.long, -sides.short, sides.deviation, "kirk").price
