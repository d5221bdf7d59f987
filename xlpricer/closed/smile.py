"""Payoffs of one asset on one date, straight from that date's smile.

D. Breeden and R. Litzenberger, "Prices of state-contingent claims implicit in option prices", Journal of Business 51
(1978): a digital is the slope of the calls by strike, so beside N(d2) it has a term for the skew.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from xlpricer.closed import normal, smile_integral
from xlpricer.closed.repricer import FormulaRepricer
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.market.surface import Surface
from xlpricer.models.local_volatility import LocalVolatility
from xlpricer.models.lognormal import Lognormal
from xlpricer.models.model import Model, Served
from xlpricer.models.stochastic_local.model import StochasticLocal
from xlpricer.models.tangents import Tangents
from xlpricer.numerics import black
from xlpricer.payoffs import FormulaPayoff
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance

METHOD = "smile formula"
MODELS = Served(Lognormal, LocalVolatility, StochasticLocal)
_ERROR_FLOOR = 1e-13  # of the sum of the legs' sizes
_SPREAD = 2e-4  # standard deviations: half the width of the spread that stands for a digital
_IN_PRICE = (LegKind.CALL, LegKind.PUT, LegKind.FORWARD)
_SIDES = np.array([1.0, -1.0, 1.0, -1.0, 0.0, 0.0])  # by LegKind


def has_formula(claim: Claim) -> bool:
    return claim.legs is not None and claim.fx is None and claim.is_plain


def supports(claim: Claim, model: Model) -> bool:
    if model not in MODELS or len(claim.assets) > 1 or not claim.is_plain:
        return False
    return claim.fx is None or (claim.fx == "quanto" and claim.currency == model.market.asset(claim.assets[0]).base)


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    MODELS.require(model)
    if len(claim.times) == 1 and has_formula(claim):
        return _one_date(claim, model)
    payments, errors = _expected_payments(claim, model)
    discounts = model.market.discount(claim.currency, claim.payments)
    method = METHOD if has_formula(claim) else "smile integral"
    return Result(float(payments @ discounts), float(errors @ discounts), method)


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> FormulaRepricer:
    return FormulaRepricer.of(price, tolerance)


def flows(claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array]:
    MODELS.require(model)
    return np.ones(len(claim.times)), _expected_payments(claim, model)[0]


def cost(claim: Claim, model: Model) -> float:
    return 0.0 if claim.legs else len(claim.times) * costs.CLAIM_SMILE_INTEGRAL


flows_cost = cost


def _expected_payments(claim: Claim, model: Model) -> tuple[Array, Array]:
    """Each date's, with a bound on its error."""
    if has_formula(claim):
        legs = Legs([claim])
        values, sizes = (each.reshape(-1, len(claim.times)).sum(axis=0) for each in legs.expected(model))
        return values, _ERROR_FLOOR * sizes
    name = claim.assets[0]
    surface, forwards = model.surface(name), model.market.asset(name).forward(claim.deliveries)
    # A formula's own numbers may be the ends of a range of prices that is too narrow to be found by looking.
    levels = claim.payoff.compiled.constants if isinstance(claim.payoff, FormulaPayoff) else np.empty(0)
    found = []
    for date, (time, forward) in enumerate(zip(claim.times.tolist(), forwards.tolist(), strict=True)):

        def pays(ratios: Array, date: int = date, forward: float = forward) -> Array:
            prices = forward * ratios
            if claim.legs:
                paid = np.sum([leg.pays(prices, date) for leg in claim.legs], axis=0)
            else:
                assert claim.payoff is not None
                paid = claim.payoff.with_strike(claim.strikes[date])(prices[None])
            # Paid in the pair's first currency, each unit is worth the price itself in the second.
            return np.asarray(paid * ratios if claim.fx else paid)

        found.append(smile_integral.expectation(pays, surface, time, np.append(levels, claim.strikes[date]) / forward))
    means, errors = np.array(found).T
    return means * claim.notionals, errors * np.abs(claim.notionals)


def _one_date(claim: Claim, model: Model) -> Result:
    """As `Legs`, in plain floats: on a single option, arrays would cost five times as much."""
    asset, time = model.market.asset(claim.assets[0]), claim.times.item()
    forward, value, size = asset.forward(claim.deliveries.item()), 0.0, 0.0
    for kind, strikes, amounts in claim.legs or ():
        strike, amount = strikes.item(), amounts.item()
        if kind >= LegKind.FORWARD:
            paid = forward - strike if kind == LegKind.FORWARD else 1.0
        else:
            surface, k = model.surface(asset.name), math.log(strike / forward) if strike > 0 else 0.0
            std = math.sqrt(surface.total_variance(k, time))
            paid = lognormal_leg(kind, forward, strike, std, surface.slope(k, time) if kind > LegKind.PUT else 0.0)
        value += amount * paid
        size += abs(amount) * (forward + abs(strike) if kind in _IN_PRICE else 1.0)
    notional = claim.notionals.item() * model.market.discount(claim.currency, claim.payments.item())
    return Result(notional * value, _ERROR_FLOOR * abs(notional) * size, METHOD)


def lognormal_leg(kind: LegKind, forward: float, strike: float, std: float, slope: float = 0.0) -> float:
    """The expected payment of a call, a put or a digital. `slope` is that of the total variance by log strike."""
    side = 1 if kind in (LegKind.CALL, LegKind.DIGITAL_CALL) else -1
    gain = max(side * (forward - strike), 0.0)
    if strike <= 0 or std <= 0:
        return gain if kind <= LegKind.PUT else float(gain > 0)
    z_score = math.log(forward / strike) / std
    asset, cash = black.exercise_probabilities(z_score, std, side, normal.cdf)
    if kind <= LegKind.PUT:
        return float(max(side * (forward * asset - strike * cash), gain))
    return float(cash - side * normal.pdf(z_score - std / 2) * slope / (2 * std))


class Legs:
    """Every leg and date of claims on one asset, in flat arrays, so that a whole book takes one pass."""

    def __init__(self, claims: Sequence[Claim], elapsed: float = 0.0) -> None:
        """They are seen from a day that is `elapsed` years later, and before all their dates."""
        self.asset, self.count, self._claims = claims[0].assets[0], len(claims), claims
        pairs = [(place, claim, leg) for place, claim in enumerate(claims) for leg in claim.legs or ()]
        lengths = [len(claim.times) for _, claim, _ in pairs]
        self.owners = np.repeat([place for place, _, _ in pairs], lengths)
        kinds = np.repeat([int(leg.kind) for _, _, leg in pairs], lengths)
        columns = [(c.times, c.deliveries, c.payments, c.notionals, leg.strikes, leg.amounts) for _, c, leg in pairs]
        *dates, notionals, self.strikes, amounts = map(np.concatenate, zip(*columns, strict=True))
        self.times, self.deliveries, self.payments = (each - elapsed for each in dates)
        self.amounts, self.sides = notionals * amounts, _SIDES[kinds]
        self.options = np.flatnonzero(kinds <= LegKind.PUT)
        self.digitals = np.flatnonzero((kinds == LegKind.DIGITAL_CALL) | (kinds == LegKind.DIGITAL_PUT))
        self.cash = kinds == LegKind.CASH

    def expected(self, model: Model) -> tuple[Array, Array]:
        """Each leg's expected payment, and the size of the terms that make it up."""
        MODELS.require(model)
        forwards = model.market.asset(self.asset).forward(self.deliveries)
        values, sizes = forwards - self.strikes, forwards + np.abs(self.strikes)
        values[self.cash] = sizes[self.cash] = sizes[self.digitals] = 1.0
        for at, formula in ((self.options, _options), (self.digitals, _digitals)):
            if len(at):  # forwards alone need no volatility
                surface = model.surface(self.asset)
                values[at] = formula(surface, forwards[at], self.strikes[at], self.times[at], self.sides[at])
        return self.amounts * values, np.abs(self.amounts) * sizes

    def values(self, model: Model) -> tuple[Array, Array]:
        """Each claim's value in the asset's own currency, and a bound on its error."""
        return self._summed(model, self.owners, self.count)

    def by_date(self, model: Model) -> tuple[Array, Array]:
        """The same for each date of each claim in turn."""
        dates = np.array([len(claim.times) for claim in self._claims])
        firsts, own = np.cumsum(dates) - dates, np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        return self._summed(model, firsts[self.owners] + own % dates[self.owners], int(dates.sum()))

    def _summed(self, model: Model, places: NDArray[np.intp], count: int) -> tuple[Array, Array]:
        payments, sizes = self.expected(model)
        discounts = model.market.discount(model.market.asset(self.asset).currency, self.payments)
        values, sizes = np.array([np.bincount(places, each * discounts, count) for each in (payments, sizes)])
        return values, _ERROR_FLOOR * sizes

    def changes(self, tangents: Tangents) -> Array:
        """The first-order changes in `values`, with a row for each move and a column for each claim."""
        model, name = tangents.model, self.asset
        asset = model.market.asset(name)
        forwards, drifts = asset.forward(self.deliveries), tangents.log_forward(name, self.deliveries)

        def of_options(at: NDArray[np.intp], strikes: Array) -> Array:
            times, k = self.times[at], _log_moneyness(forwards[at], strikes)
            by_forward, by_variance = _derivatives(model.surface(name), forwards[at], strikes, times, self.sides[at])
            return by_forward * drifts[:, at] + by_variance * tangents.total_variance(name, k, times)

        found = np.where(self.cash, 0.0, forwards) * drifts
        if len(at := self.options):
            found[:, at] = of_options(at, self.strikes[at])
        if len(at := self.digitals):
            strikes = self.strikes[at]
            widths = _SPREAD * np.maximum(strikes, 0.0) * np.sqrt(model.surface(name).atm_variance(self.times[at]))
            spreads = of_options(at, strikes - widths) - of_options(at, strikes + widths)
            found[:, at] = spreads * self.sides[at] / np.where(widths > 0, 2 * widths, np.inf)
        discounts = model.market.discount(asset.currency, self.payments)
        found *= self.amounts * discounts
        found += self.expected(model)[0] * discounts * tangents.log_discount(asset.currency, self.payments)
        return summed_by(self.owners, found)[1]


def summed_by(owners: ArrayLike, columns: Array) -> tuple[NDArray[np.intp], Array]:
    """The distinct `owners`, which come in order, and the sum of each one's columns."""
    distinct, firsts = np.unique(owners, return_index=True)
    return distinct, columns if len(firsts) == columns.shape[1] else np.add.reduceat(columns, firsts, axis=1)


def _log_moneyness(forwards: Array, strikes: Array) -> Array:
    """A strike of 0 or less is always passed, whatever volatility it is given."""
    return np.asarray(np.log(np.where(strikes > 0, strikes / forwards, 1.0)))


def _options(surface: Surface, forwards: Array, strikes: Array, times: Array, sides: Array) -> Array:
    stds = np.sqrt(surface.total_variance(_log_moneyness(forwards, strikes), times))
    return black.forward_price(forwards, strikes, stds, sides)


def _derivatives(surface: Surface, forwards: Array, strikes: Array, times: Array, sides: Array) -> tuple[Array, Array]:
    """Of `_options`, by the log of the forward, which slides the strike along the smile, and by the total variance."""
    k = _log_moneyness(forwards, strikes)
    stds = np.sqrt(surface.total_variance(k, times))
    is_random = (strikes > 0) & (stds > 0)
    with np.errstate(all="ignore"):
        d1 = stds / 2 - k / stds
        by_variance = np.where(is_random, forwards * np.exp(-d1 * d1 / 2) / (2 * math.sqrt(2 * math.pi) * stds), 0.0)
        chances = np.where(is_random, ndtr(sides * d1), np.heaviside(sides * (forwards - strikes), 0.5))
    return sides * forwards * chances - by_variance * surface.slope(k, times), by_variance


def _digitals(surface: Surface, forwards: Array, strikes: Array, times: Array, sides: Array) -> Array:
    k = _log_moneyness(forwards, strikes)
    stds = np.sqrt(surface.total_variance(k, times))
    with np.errstate(all="ignore"):
        d2 = -k / stds - stds / 2
        skew = np.exp(-d2 * d2 / 2) / math.sqrt(2 * math.pi) * surface.slope(k, times) / (2 * stds)
    return np.where((strikes > 0) & (stds > 0), ndtr(sides * d2) - sides * skew, sides * (forwards - strikes) > 0)
