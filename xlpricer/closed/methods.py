"""The methods that have a name: which payoffs each prices, and the approximations' common frame."""

import math
from collections.abc import Callable

from xlpricer.closed import bjerksund, edgeworth, ju, kirk, levy, trovik
from xlpricer.closed.terms import ROUNDING, Terms, Value, held
from xlpricer.errors import InputError
from xlpricer.market import Market
from xlpricer.payoffs import Aggregate, Form, NamedPayoff

Scope = tuple[Callable[[NamedPayoff], bool], str]


def _is_sum(payoff: NamedPayoff) -> bool:
    return payoff.aggregate == Aggregate.SUM


def _is_extreme(payoff: NamedPayoff) -> bool:
    return payoff.aggregate in (Aggregate.MAX, Aggregate.MIN)


def _is_pair(payoff: NamedPayoff) -> bool:
    return len(payoff.weights) <= 2


_SUMS: Scope = _is_sum, "baskets, spreads and exchanges"
_BASKETS: Scope = (
    lambda payoff: _is_sum(payoff) and not payoff.weights.min() < 0 < payoff.weights.max(),
    "baskets whose weights have one sign",
)
_SCOPES: dict[str, Scope] = {
    "margrabe": (
        lambda payoff: (_is_sum(payoff) or _is_extreme(payoff)) and _is_pair(payoff) and payoff.strike == 0,
        "an exchange, or the best or worst, of two assets with no strike",
    ),
    "stulz": (lambda payoff: _is_extreme(payoff) and _is_pair(payoff), "the maximum or minimum of two assets"),
    "johnson": (_is_extreme, "the maximum or minimum of the assets"),
    "kirk": _SUMS,
    "bjerksund": _SUMS,
    "ravindran": (lambda payoff: _is_sum(payoff) and _is_pair(payoff), "spreads and baskets of two assets"),
    "levy": _BASKETS,
    "edgeworth": _BASKETS,
    "ju": _BASKETS,
    "choi": _SUMS,
    "trovik-standard": _SUMS,
    "trovik-lognormal": _SUMS,
    "trovik-normal": _SUMS,
}
_CALLS: dict[str, Callable[[Terms, float], float]] = {
    "kirk": kirk.call,
    "bjerksund": bjerksund.call,
    "levy": levy.call,
    "edgeworth": edgeworth.call,
    "ju": ju.call,
    "trovik-standard": trovik.standard_call,
    "trovik-lognormal": trovik.lognormal_call,
}
METHODS = ("auto", *_SCOPES)
APPROXIMATIONS = (*_CALLS, "trovik-normal")


def check_scope(method: str, payoff: NamedPayoff) -> None:
    if method != "auto":
        applies, scope = _SCOPES[method]
        if not applies(payoff):
            raise InputError("method", f'"{method}" prices only {scope}. Leave method blank, or use "auto".')


def approximate(method: str, payoff: NamedPayoff, market: Market, expiry: float) -> Value:
    """The approximation, with the error that the bounds of no arbitrage alone can vouch for."""
    assets, strike = held(market, payoff.weights, expiry), payoff.strike * market.discount(expiry)
    is_call = payoff.form == Form.CALL
    if max(assets.amounts) <= 0:
        assets, strike, is_call = assets._replace(amounts=[-amount for amount in assets.amounts]), -strike, not is_call
    forward = sum(assets.amounts) - strike
    if not any(assets.amounts) or not any(assets.deviations):
        call = max(forward, 0.0)
    elif method == "trovik-normal":
        call = trovik.normal_call(assets, strike, market.rate * expiry)
    else:
        call = _CALLS[method](assets, strike)
    if not math.isfinite(call):
        raise InputError("method", f'"{method}" breaks down on these inputs. Leave method blank, or use "auto".')
    received = sum(amount for amount in (*assets.amounts, -strike) if amount > 0)
    parity = 0.0 if is_call else forward
    price = max(call - parity, 0.0)
    error = max(abs(bound - parity - price) for bound in (max(forward, 0.0), received))
    return Value(price, error + ROUNDING * received, method)
