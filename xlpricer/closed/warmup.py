"""Compiles the closed forms' kernels."""

from xlpricer import Market, closed, payoffs


def run() -> None:
    market = Market([100.0, 100.0, 100.0], 0.2, 0.5)
    for payoff in (payoffs.basket_call(100.0), payoffs.max_call(100.0)):
        closed.greeks(payoff, market, 1.0)
