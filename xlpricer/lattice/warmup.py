"""Compiles the lattice's kernels."""

from xlpricer import lattice, payoffs
from xlpricer.market.flat import Market
from xlpricer.payoffs.exercise import EUROPEAN, American


def run() -> None:
    market = Market(spots=[100.0, 100.0], vols=0.2, corr=0.5, rate=0.05)
    for exercise in (EUROPEAN, American()):
        lattice.price(payoffs.min_put(100.0), market, 1.0, exercise, steps=4, method="beg")
    three = Market(spots=[100.0] * 3, vols=0.2, corr=0.5, rate=0.05)
    lattice.price(payoffs.max_put(100.0), three, 1.0, American(), tolerance=0.1)
