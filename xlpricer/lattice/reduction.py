"""A trade reduced to what the lattice must follow: the fewest lognormal levels that settle its payoff."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlpricer.deterministic import best_exercise, never_early
from xlpricer.lattice.term_structure import TermStructure, interpolated
from xlpricer.payoffs import Aggregate, Form, FormulaPayoff, NamedPayoff
from xlpricer.payoffs.custom import formula_program
from xlpricer.payoffs.exercise import American, Bermudan
from xlpricer.payoffs.factors import reductions
from xlpricer.payoffs.program import Program
from xlpricer.payoffs.standard import named_program
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.trade import Trade

_LEAST_RATIO_VARIANCE = 1e-10
_LEAST_VARIANCE = 1e-26  # below it, a level does not move in the digits that a price is good to


@dataclass(frozen=True, eq=False)
class ReducedTrade:
    """Time runs from 0 to 1, so `covariance`, `carry` (the growth of the forwards) and `rate` are per lifetime.

    The `levels` carry their weights and may be negative. `dates` are the exercise times, or None for any time. The
    trade's price is S^`numeraire` times this one's, whose log levels move by `powers` times the log spots.
    With `terms`, the flat numbers hold only over the whole life, and time is on their clock.
    """

    trade: Trade
    program: Program
    levels: Array
    covariance: Array
    carry: Array
    rate: float
    dates: Array | None
    powers: Array
    numeraire: Array
    terms: TermStructure | None = None

    @property
    def is_european(self) -> bool:
        return self.dates is not None and len(self.dates) == 1 and self.terms is None

    @property
    def may_exercise_today(self) -> bool:
        return self.dates is None or self.dates[0] == 0

    @property
    def log_drifts(self) -> Array:
        return self.carry - self.covariance.diagonal() / 2

    def drifts_to(self, times: Array) -> Array:
        """The mean move of the log levels, a row for each time."""
        if self.terms:
            return interpolated(times, self.terms.times, self.terms.drifts)
        return times[:, None] * self.log_drifts

    @property
    def knots(self) -> Array:
        """The times between which drifts and covariances grow evenly."""
        return self.terms.times if self.terms else np.array([0.0, 1.0])

    def covariances_to(self, times: Array) -> Array:
        if self.terms:
            return interpolated(times, self.terms.times, self.terms.covariances)
        return times[:, None, None] * self.covariance

    def discounts_to(self, times: Array) -> Array:
        return np.exp(
            np.interp(times, self.terms.times, self.terms.log_discounts) if self.terms else -self.rate * times
        )

    def under(self, terms: TermStructure) -> "ReducedTrade":
        """With this term structure of the trade's assets, in years, which agrees with its market at expiry."""
        own = terms.of_levels(self.powers, self.numeraire).on_clock(self.covariance.diagonal() > 0)
        exercise, expiry = self.trade.exercise, self.trade.expiry
        years = exercise.times(expiry) if isinstance(exercise, Bermudan) else np.array([expiry])
        dates = None if isinstance(exercise, American) else np.interp(years, terms.times, own.times)
        return replace(self, dates=dates, terms=own)

    def paid_today(self, strike: float) -> float:
        return self.defined(self.program.values(self.levels[:, None], strike), strike).item()

    def deterministic_value(self, strike: float) -> float:
        """The price, if no level moves at random."""
        trade = self.trade
        with np.errstate(all="ignore"):
            value = best_exercise(Trade(trade.payoff.with_strike(strike), trade.market, trade.expiry, trade.exercise))[
                1
            ]
        return self.defined(np.array(value), strike).item()

    def defined(self, values: Array, strike: float) -> Array:
        """`values`, unless the payoff had none at some node."""
        if np.isfinite(values).all():
            return values
        payoff, market = self.trade.payoff.with_strike(strike), self.trade.market
        if isinstance(payoff, FormulaPayoff):
            # Look for prices to name in the refusal, the likeliest first.
            moves = np.random.default_rng(0).standard_normal((market.size, 4096)) * np.linspace(0, 4, 4096)
            payoff(market.spots[:, None] * np.exp(moves * market.vols[:, None] * self.trade.expiry**0.5))
        raise InputError(
            "payoff",
            "it has no finite value at some prices that the lattice reaches. Guard a formula with IF or MAX, "
            "and check the size of the weights.",
        )


def whole_trade(trade: Trade) -> ReducedTrade:
    """For the published lattices, which move the assets themselves and reach the levels through `powers`."""
    size, payoff, levels = trade.market.size, trade.payoff, trade.market.spots
    if isinstance(payoff, FormulaPayoff):
        return _on_levels(trade, formula_program(payoff, range(size)), levels, np.eye(size))
    assert isinstance(payoff, NamedPayoff)
    if payoff.aggregate == Aggregate.PRODUCT:
        program = named_program(Aggregate.SUM, payoff.form, 1)
        return _on_levels(trade, program, np.array([payoff.underlying(levels)]), payoff.weights[None])
    return _on_levels(trade, named_program(payoff.aggregate, payoff.form, size), payoff.weights * levels, np.eye(size))


def reduced_trade(trade: Trade, strikes: Sequence[float]) -> ReducedTrade:
    """Without unused assets, with a geometric mean as one level, and with no strike in units of the first asset."""
    payoff, spots, identity = trade.payoff, trade.market.spots, np.eye(trade.market.size)
    if isinstance(payoff, FormulaPayoff):
        return _reduced_formula(trade, payoff, any(strikes))
    if not isinstance(payoff, NamedPayoff):
        raise InputError("payoff", "the lattice needs a named payoff or a formula. Build it with xlpricer.payoffs.")
    amounts, used = payoff.weights * spots, np.flatnonzero(payoff.weights)
    zeros = (0.0,) if len(used) < len(spots) else ()
    if payoff.aggregate == Aggregate.PRODUCT:
        program = named_program(Aggregate.SUM, payoff.form, 1)
        reduced = _on_levels(trade, program, np.array([payoff.underlying(spots)]), payoff.weights[None])
    elif len(used) > 1 and (payoff.form == Form.PLAIN or not any(strikes)):
        unit, used = used[0], used[1:]
        program = named_program(payoff.aggregate, payoff.form, len(used), (float(amounts[unit]), *zeros))
        reduced = _on_levels(trade, program, amounts[used], identity[used] - identity[unit], identity[unit])
    else:
        used = used if len(used) else np.zeros(1, int)
        reduced = _on_levels(
            trade, named_program(payoff.aggregate, payoff.form, len(used), zeros), amounts[used], identity[used]
        )
    if not reduced.is_european and all(never_early(trade, strike) for strike in strikes):
        return replace(reduced, dates=np.ones(1))
    return reduced


def _reduced_formula(trade: Trade, payoff: FormulaPayoff, has_strike: bool) -> ReducedTrade:
    """On the assets that the formula reads, or on fewer lognormal factors if it has them."""
    read = list(payoff.formula.assets_used) or [0]
    program, spots, assets = formula_program(payoff, read), trade.market.spots[read], np.eye(trade.market.size)[read]
    best, least = _on_levels(trade, program, spots, assets), (len(read), 0)
    if len(read) == 1:
        return best
    for factors in reductions(program, spots, has_strike):
        size = int(np.linalg.matrix_rank(factors.powers, tol=1e-12)), len(factors.levels)
        if size < least:
            reduced = _on_levels(
                trade, factors.program, factors.levels, factors.powers @ assets, factors.numeraire @ assets
            )
            # The deterministic value of a formula knows of no numeraire.
            if not reduced.numeraire.any() or reduced.covariance.max() > _LEAST_RATIO_VARIANCE:
                best, least = reduced, size
    return best


def _on_levels(
    trade: Trade, program: Program, levels: Array, powers: Array, numeraire: Array | None = None
) -> ReducedTrade:
    market, expiry = trade.market, trade.expiry
    numeraire = np.zeros(market.size) if numeraire is None else numeraire
    spot_covariance = market.covariance
    covariance = powers @ spot_covariance @ powers.T
    # Written so that an asset taken as the numeraire gives exactly its own yield as the rate.
    convexities = (covariance.diagonal() - powers @ spot_covariance.diagonal()) / 2
    carry = powers @ (market.rate - market.yields) + convexities + powers @ spot_covariance @ numeraire
    convexity = (numeraire @ spot_covariance @ numeraire - numeraire @ spot_covariance.diagonal()) / 2
    rate = float(market.rate * (1 - numeraire.sum()) + numeraire @ market.yields - convexity)
    # Where the risks of the assets cancel, what is left is rounding.
    riskless = covariance.diagonal() <= 1e-14 * (powers**2 @ spot_covariance.diagonal())
    riskless |= covariance.diagonal() * expiry < _LEAST_VARIANCE
    covariance[riskless] = covariance[:, riskless] = 0.0
    dates: Array | None = np.ones(1)
    if isinstance(trade.exercise, Bermudan):
        dates = trade.exercise.times(expiry) / expiry
    elif isinstance(trade.exercise, American):
        dates = None
    return ReducedTrade(
        trade, program, np.array(levels), covariance * expiry, carry * expiry, rate * expiry, dates, powers, numeraire
    )
