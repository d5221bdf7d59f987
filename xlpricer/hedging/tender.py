"""The optimal hedge of a currency amount that arrives only if a bid is won: Trovik (2001), sections 1.2 to 1.4."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from xlpricer.hedging import tender_equivalents
from xlpricer.hedging.levels import finite, prices
from xlpricer.hedging.marginal_utility import PowerBudget, indifference_value, log_saturation, log_share_kept
from xlpricer.hedging.optimal import best_wealth
from xlpricer.hedging.pricing_kernel import PricingKernel
from xlpricer.hedging.quadrature import normal_rule
from xlpricer.hedging.tender_equivalents import Equivalents, Receipt
from xlpricer.hedging.utility import EXPONENTIAL, Investor, Utility
from xlpricer.market.flat import Market
from xlpricer.runtime import checks
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property

_CAP_STDEVS = 3.0


class Tender:
    """A bid that brings `amount` of foreign currency at `horizon` with `probability`, whatever the exchange rate does.

    `spot` is domestic per foreign unit, and `drift` the believed annual growth of its expectation; left out, it carries
    no risk premium. `wealth` is domestic and today's; left out, it is the amount at the spot rate. Payoffs are
    domestic, at the horizon, and shaped like `fx_levels`.
    """

    def __init__(
        self,
        probability: float,
        spot: float,
        vol: float,
        horizon: float,
        rate_dom: float,
        rate_for: float,
        drift: float | None = None,
        utility: Utility = EXPONENTIAL,
        wealth: float | None = None,
        *,
        amount: float = 1.0,
    ) -> None:
        probability = checks.between("probability", probability, 0, 1)
        spot, self._vol = checks.positive("spot", spot), checks.volatility("vol", vol)
        self._horizon = checks.years("horizon", horizon)
        rate_dom, rate_for = checks.rate("rate_dom", rate_dom), checks.rate("rate_for", rate_for)
        checks.total_volatility("vol", self._vol, self._horizon)
        self._amount = checks.positive("amount", amount)
        market = Market(spot, self._vol, rate=rate_dom, yields=rate_for)
        self.premium = 0.0 if drift is None else checks.rate("drift", drift) - (rate_dom - rate_for)
        self._kernel = PricingKernel(market, np.array([self.premium]), self._horizon, "drift")
        self.forward_rate = float(market.forwards(self._horizon)[0])
        self.expected_rate = self.forward_rate * math.exp(self.premium * self._horizon)
        self._receipt = Receipt(
            probability,
            forward=self._amount * self.forward_rate,
            stdev=self._vol * math.sqrt(self._horizon),
            shift=math.copysign(math.sqrt(self._kernel.variance), self.premium),
        )
        wealth = self._amount * spot if wealth is None else wealth
        self._investor = Investor(utility, wealth, rate_dom, self._horizon, probability * self._receipt.forward)
        self.aversion, self.wealth = self._investor.aversion, self._investor.wealth

    def hedge(self, fx_levels: ArrayLike) -> Array:
        """h, the claim that the bid makes it best to add. It costs nothing, and is settled even if the bid is lost."""
        levels = prices("fx_levels", fx_levels)
        investor, probability, receipts = self._investor, self._receipt.probability, self._amount * levels
        if not probability:
            return np.zeros_like(levels)
        # The receipt's indifference value is sold, and the proceeds buy the investor's own fund, of forward price 1.
        log_fund = investor.slope * (self._kernel.shock(levels[..., None]) - investor.slope * self._kernel.variance / 2)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._budget:
                log_sure = math.log(investor.riskless) + self._budget.uplift + log_fund
                kept = log_share_kept(np.log(receipts) - log_sure, probability, investor.aversion)
                value = -np.exp(log_sure) * np.expm1(kept)
            elif investor.kind == "exponential":
                value = indifference_value(receipts, probability, investor.aversion)
            else:
                value = probability * receipts
            return finite("fx_levels", self._proceeds * np.exp(log_fund) - value)

    def initial(self, fx_levels: ArrayLike) -> Array:
        """g, the best use of the wealth if there were no bid. Without a risk premium it is cash."""
        return finite("fx_levels", best_wealth(self._investor, self._kernel, prices("fx_levels", fx_levels)[..., None]))

    def total(self, fx_levels: ArrayLike) -> Array:
        """y = g + h, the wealth at the horizon if the bid is lost."""
        return self.initial(fx_levels) + self.hedge(fx_levels)

    def forward_hedge(self, fx_levels: ArrayLike) -> Array:
        """The payoff of selling `forward_ratio` of the amount forward."""
        return self.forward_ratio * self._amount * (self.forward_rate - prices("fx_levels", fx_levels))

    @property
    def forward_ratio(self) -> float:
        """The mean-variance share of the amount to sell forward: p - (E[X] - F) / (absolute aversion Var[X])."""
        if not self._kernel.sharpe:
            return self._receipt.probability
        # Written with exprel, the ratio has its limit at a horizon of zero.
        time_factor = exprel(-self.premium * self._horizon) / exprel(self._receipt.stdev**2)
        tolerance = self._investor.tolerance(self._receipt.probability * self._receipt.forward)
        bet = self._kernel.exponents[0] * time_factor * tolerance / (self._amount * self.expected_rate)
        return self._receipt.probability - float(bet)

    @property
    def default_cap(self) -> float:
        """The exchange rate three standard deviations above the forward."""
        return self.forward_rate * math.exp(_CAP_STDEVS * self._receipt.stdev)

    def certainty_equivalents(self, cap: float | None = None) -> Equivalents:
        """The sure gain at the horizon, over the wealth held in cash, that is as good as the bid with each hedge.

        A forward sale that the receipt does not cover can lose without limit, which only a quadratic utility can value.
        For the others it comes with a bought call, struck at the exchange rate `cap`. A forward purchase comes with a
        put as far below the forward rate.
        """
        if cap is not None and checks.positive("cap", cap) < self.forward_rate:
            raise InputError("cap", f"{cap:g} is below the forward rate. Give at least {self.forward_rate:.6g}.")
        cap = self._amount * (self.default_cap if cap is None else cap)
        receipt, investor = self._receipt, self._investor
        return Equivalents(
            unhedged=tender_equivalents.with_forwards(receipt, investor, 0.0, cap),
            forward=tender_equivalents.with_forwards(receipt, investor, self.forward_ratio, cap),
            optimal=tender_equivalents.optimal(receipt, investor, self._proceeds, self._budget),
        )

    @cached_property
    def _budget(self) -> PowerBudget | None:
        receipt, investor = self._receipt, self._investor
        if not investor.is_power or receipt.probability in (0, 1):
            return None
        log_size = math.log(receipt.forward) - math.log(investor.riskless)
        tilt = receipt.shift * investor.slope
        return PowerBudget(receipt.probability, investor.aversion, log_size, receipt.stdev, tilt)

    @cached_property
    def _proceeds(self) -> float:
        """The forward price of the receipt's indifference value."""
        receipt, investor = self._receipt, self._investor
        if self._budget:
            return investor.riskless * math.expm1(self._budget.uplift)
        if investor.kind != "exponential" or receipt.probability in (0, 1):
            return receipt.probability * receipt.forward
        breakpoints = receipt.nodes_at(log_saturation(receipt.probability, investor.aversion))
        rule = normal_rule((0.0, receipt.stdev), breakpoints)
        return rule.mean(indifference_value(receipt.at(rule.nodes), receipt.probability, investor.aversion))
