"""Greeks with early exercise. The fitted policy is held fixed: at the best policy, changing it gains nothing.

Until the first date on which exercise is likely, the option is a European claim on its own value then. Deltas and
gammas are the scores of that claim. The other Greeks are differences between markets, on common random numbers.
"""

from dataclasses import replace

import numpy as np

from xlpricer import limits
from xlpricer.arrays import Array
from xlpricer.greeks import Greeks, holding_theta
from xlpricer.montecarlo import results
from xlpricer.montecarlo.draws import Ids, Stream, first_paths, path_ids
from xlpricer.montecarlo.early.policy import Policy
from xlpricer.montecarlo.early.pricing import Fit, evaluate
from xlpricer.montecarlo.early.walk import Walk
from xlpricer.montecarlo.european.pointwise import assets_used
from xlpricer.montecarlo.sampling import REPLICATES, Tally, batch_size, more_paths, power_of_two
from xlpricer.montecarlo.sensitivities import bumps
from xlpricer.montecarlo.sensitivities.certain import known_greeks
from xlpricer.montecarlo.sensitivities.scores import Scores, Shifted
from xlpricer.montecarlo.sensitivities.spot import SpotGreeks, stacked
from xlpricer.montecarlo.settings import Settings
from xlpricer.trade import Trade

_UNLIKELY = 0.005  # the share of paths whose exercise may be put off to the first date
_SPOT_SHARE = 0.45  # of the price's time
_FEWEST_PATHS = 1024


def greeks(trade: Trade, settings: Settings, spot_only: bool) -> Greeks:
    def check_time(walk: Walk, path_seconds: float) -> None:
        seconds = 4 * _FEWEST_PATHS * path_seconds * _evaluations(trade, walk)
        limits.check_time("spots", seconds, "Use fewer assets, or a matrix further from singular")
        if not spot_only:
            bumps.check_time(trade, path_seconds)

    fit = Fit.of(trade, settings, check_time)
    result, factor, stops_today = evaluate(trade, fit, settings, False)
    if stops_today:
        return replace(known_greeks(result, trade, 0.0), theta=0.0)
    levels = list(zip(fit.policies, (1 + factor, -factor), strict=False))
    spot, is_smooth = _spot_greeks(trade, levels, fit.step_seconds, settings)
    result = spot.noted(result, is_smooth)
    theta = holding_theta(result.price, spot.delta, spot.gamma, trade.market)
    if spot_only:
        column, square = np.full_like(spot.delta, np.nan), np.full_like(spot.gamma, np.nan)
        return Greeks(result, spot.delta, spot.gamma, column, square, theta, np.nan, column)
    others, warning = bumps.market_greeks(trade, levels, fit.step_seconds, settings)
    result = results.warned(result, warning) if warning else result
    return Greeks(result, spot.delta, spot.gamma, others.vega, others.cega, theta, others.rho, others.psi)


class _FirstLeg:
    """One policy's value on its first likely date, less the portfolio of cash and assets that tracks it best."""

    def __init__(self, trade: Trade, policy: Policy, stream: Stream) -> None:
        market, walk = trade.market, policy.walk
        self._policy, self._date = policy, _first_likely_date(policy, market.spots, stream.branch("dates"))
        time = walk.times.item(self._date)
        self._loadings, self._forwards = walk.root * np.sqrt(time), market.forwards(time)
        self.scores = Scores(self._loadings, assets_used(trade.payoff, market), _deviation(trade, time))
        self._holdings, self._cash = np.zeros(market.size), 0.0
        ids = path_ids(range(REPLICATES), range(64))
        factors, shifted = self._drawn(stream.branch("pilot"), ids)
        design = np.vstack([self._growth(factors) - 1, np.ones(ids.size)])
        fit = np.linalg.lstsq(design.T, shifted(np.zeros(market.size)).ravel(), rcond=1e-6)[0]
        self._holdings, self._cash = fit[:-1], fit[-1]
        self.scores.tune(shifted, trade.payoff.scale(market, trade.expiry))

    def sums(self, stream: Stream, ids: Ids) -> Array:
        factors, shifted = self._drawn(stream, ids)
        _, delta, gamma = self.scores.sums(shifted, factors)
        return stacked(delta + self._holdings * ids.shape[1], gamma)

    def _growth(self, factors: Array) -> Array:
        return np.exp(self._loadings @ factors - (self._loadings**2).sum(axis=1)[:, None] / 2)

    def _drawn(self, stream: Stream, ids: Ids) -> tuple[Array, Shifted]:
        policy, walk = self._policy, self._policy.walk
        factors = stream.normals(ids, self._loadings.shape[1], first=walk.is_tilted)  # the first step's, unused below
        growth = self._growth(factors)

        def shifted(shift: Array) -> Array:
            moved = growth * np.exp(shift)[:, None]
            values = policy.follow(walk, stream, ids.ravel(), self._forwards[:, None] * moved, self._date, self._date)
            return (values - self._holdings @ (moved - 1) - self._cash).reshape(ids.shape)

        return factors, shifted


def _deviation(trade: Trade, time: float) -> float:
    """The scale on which the value bends: nearer that of the whole life than that of a short first leg."""
    return float(trade.market.vols.max() * (time * trade.expiry) ** 0.25)


def _evaluations(trade: Trade, walk: Walk) -> int:
    return Scores(walk.root, assets_used(trade.payoff, trade.market)).evaluations


def _spot_greeks(
    trade: Trade, levels: list[tuple[Policy, float]], step_seconds: float, settings: Settings
) -> tuple[SpotGreeks, bool]:
    stream, size = settings.stream("spot greeks"), trade.market.size
    evaluations = _evaluations(trade, levels[0][0].walk)
    seconds = step_seconds * evaluations * sum(policy.walk.last for policy, _ in levels)
    legs = [(_FirstLeg(trade, policy, stream), weight) for policy, weight in levels]
    affordable = 1.4 * _SPOT_SHARE * settings.seconds / seconds
    most = max(power_of_two(affordable if settings.paths is None else settings.paths / evaluations), _FEWEST_PATHS)
    paths, tally = min(16_384, most), Tally(size + size**2, batch_size(size, 4096))
    while True:
        tally.extend(lambda ids: np.sum([weight * leg.sums(stream, ids) for leg, weight in legs], axis=0), paths)
        spot = SpotGreeks.of(tally.means, trade)
        if spot.shortfall <= 1 or paths >= most:
            return spot, legs[0][0].scores.is_smooth
        paths = more_paths(paths, spot.shortfall, most)


def _first_likely_date(policy: Policy, spots: Array, stream: Stream) -> int:
    """The later it is, the less noisy the scores. It stays in the first half of the option's dates."""
    walk, ids = policy.walk.untilted(), first_paths(2048)
    prices, stopped = spots[:, None], np.zeros(len(ids), dtype=bool)
    for date in range(1, walk.last // 2):
        prices = prices * walk.step(stream, ids, date - 1)[0] * walk.carry(date - 1)
        stopped |= policy.exercises(*policy.look(prices, date), date)
        if stopped.mean() > _UNLIKELY:
            return date
    return max(walk.last // 2, 1)
