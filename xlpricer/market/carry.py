"""Every spot, forward and discount curve that a page gives or implies. Each is built when it is first needed."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce
from operator import mul

from xlpricer.dates import currencies
from xlpricer.market.bootstrap import discount_curve
from xlpricer.market.curves import Curve
from xlpricer.market.faults import require_some
from xlpricer.market.page import Page
from xlpricer.market.quotes import CURVE_KINDS
from xlpricer.runtime.errors import InputError
from xlpricer.runtime.lazy import cached_property

Factors = tuple[tuple[str, int], ...]  # quoted assets, each with the power 1 or -1


def route(page: Page, among: Collection[str], source: str, target: str) -> Factors | None:
    """The fewest of these quoted pairs whose product is the price of `source` in `target`, by the dollar if it can."""
    steps = [((name, sign), page.pairs[name][::sign]) for name in among for sign in (1, -1)]
    steps.sort(key=lambda step: "USD" not in step[1])
    reached: dict[str, Factors] = {source: ()}
    for currency in (queue := [source]):
        for factor, (start, end) in steps:
            if start == currency and end not in reached:
                reached[end] = (*reached[start], factor)
                queue.append(end)
    return reached.get(target)


class Carry:
    """`shifts` are added to currencies' zero rates. `sources` are the assets and curves whose quotes it has read."""

    def __init__(self, page: Page, shifts: Mapping[str, float]) -> None:
        self.page, self.shifts = page, shifts
        self.sources: set[str] = set()
        self._discounts: dict[str, Curve] = {}
        self._forwards: dict[str, Curve] = {}

    @cached_property
    def implied_by(self) -> dict[str, str]:
        """For each currency whose curve is implied, the pair that implies it."""
        page, found = self.page, {}
        pairs = sorted((name for name in page.pairs if page.has(name, "spot")), key=lambda name: "USD" not in name)
        forwards = [name for name in pairs if page.has(name, "points", "forward")]
        for name in reversed(pairs):
            if name not in forwards and page.has(name, "yield") and name[:3] not in page.curves:
                found[name[:3]] = name
        for known in (queue := [*sorted(page.curves, key=lambda code: code != "USD"), *found]):
            for name in forwards:
                if known in page.pairs[name] and (other := name[3:] if name[:3] == known else name[:3]) not in queue:
                    found[other] = name
                    queue.append(other)
        return found

    def has_curve(self, currency: str) -> bool:
        return currency in self.page.curves or currency in self.implied_by

    def discount(self, currency: str) -> Curve:
        if (curve := self._discounts.get(currency)) is None:
            curve = self._discount(currency)
            if shift := self.shifts.get(currency):
                curve *= Curve.at_rate(shift)
            self._discounts[currency] = curve
        return curve

    def currency(self, name: str) -> str:
        """In which an asset is priced. It is "" where the page does not tell."""
        if pair := currencies.pair(name):
            return pair[1]
        return self.page.settings[name].currency or (self.page.curves[0] if len(self.page.curves) == 1 else "")

    def legs(self, name: str) -> Factors:
        """The pairs with a spot from which another follows."""
        page, source, target = self.page, name[:3], name[3:]
        if found := route(page, [pair for pair in page.pairs if page.has(pair, "spot")], source, target):
            return found
        quoted = {code for pair, codes in page.pairs.items() if page.has(pair, "spot") for code in codes}
        lacking = " and ".join(code for code in (source, target) if code not in quoted)
        reason = f"no pair with {lacking} has one" if lacking else f"no chain of pairs leads from {source} to {target}"
        raise InputError("market", f"{name} has no spot, and {reason}. Add a row with the spot of {name}.")

    def spot(self, name: str) -> float:
        self.page.require(name)
        self.sources.add(name)
        if quotes := self.page.of(name, "spot"):
            return quotes[0].value
        time = self.page.clock(name).spot_time
        return math.prod(
            (self.spot(leg) if self.page.clock(leg).spot_time == time else self.forward(leg)(time)) ** power
            for leg, power in self.legs(name)
        )

    def forward(self, name: str) -> Curve:
        """By the time of delivery."""
        if (curve := self._forwards.get(name)) is None:
            curve = self._forwards[name] = self._forward(name)
        return curve

    def _discount(self, currency: str) -> Curve:
        page = self.page
        if currency in page.curves:
            return self._of_rates(currency, *CURVE_KINDS)
        if (name := self.implied_by.get(currency)) is None:
            raise InputError(
                "market",
                f"there is no curve for {currency}. Add a row with the asset {currency} and its rate, "
                "or forward points against a currency that has a curve.",
            )
        if not page.has(name, "points", "forward"):
            return self._of_rates(name, "yield")
        growth = self.forward(name).rebased(0.0, 1.0)
        return self.discount(name[3:]) * growth if currency == name[:3] else self.discount(name[:3]) * growth.inverse()

    def _of_rates(self, name: str, *kinds: str) -> Curve:
        page = self.page
        page.require(name)
        self.sources.add(name)
        require_some(quotes := page.of(name, *kinds), spoilt := page.spoilt(name, *kinds))
        if spoilt and quotes[0].tenor is None:
            page.require(name, *kinds)
        curve = discount_curve(page, quotes)
        return curve.without(spoilt, carries_on=page.has(name, "swap", "deposit")) if spoilt else curve

    def _forward(self, name: str) -> Curve:
        page, spot, start = self.page, self.spot(name), self.page.clock(name).spot_time
        if page.has(name, "points", "forward"):
            require_some(page.of(name, "points", "forward"), spoilt := page.spoilt(name, "points", "forward"))
            curve = self._with_dividends(name, self._quoted_forward(name, spot, start), is_net=True)
            return curve.without(spoilt) if spoilt else curve
        pair, yields = currencies.pair(name), page.has(name, "yield")
        if not (currency := self.currency(name)):
            several = f"there are curves for {', '.join(page.curves)}. Give its code in a currency column"
            problem = several if page.curves else "there is no curve. Add a row with its currency's code and rate"
            raise InputError("market", f"row {page.settings[name].row}, {name} has no currency, and {problem}.")
        if pair and not yields and (legs := self.carrying_legs(name, pair)):
            growth = reduce(
                mul, (self.forward(leg) if power > 0 else self.forward(leg).inverse() for leg, power in legs)
            )
        else:
            growth = self.discount(currency).inverse()
            if yields and not (pair and self.implied_by.get(pair[0]) == name):
                growth *= self._of_rates(name, "yield")
            elif pair:
                growth *= self.discount(pair[0])
        return self._with_dividends(name, growth.rebased(start, spot), is_net=False)

    def carrying_legs(self, name: str, pair: tuple[str, str]) -> Factors | None:
        """The pairs that carry one with no forwards of its own, and so give it their basis. None where curves do."""
        page = self.page
        if not page.has(name, "spot"):
            return self.legs(name)
        priced = [leg for leg in page.pairs if page.has(leg, "spot")]
        quoted = [leg for leg in priced if page.has(leg, "points", "forward")]
        if (legs := route(page, quoted, *pair)) or "USD" in pair or not all(map(self.has_curve, pair)):
            return legs
        legs = route(page, [leg for leg in priced if "USD" in page.pairs[leg]], *pair)
        return legs if legs and any(leg in quoted for leg, _ in legs) else None

    def _quoted_forward(self, name: str, spot: float, start: float) -> Curve:
        page = self.page
        nodes = {round(start, 12): (start, spot)}
        for quote in page.of(name, "points", "forward"):
            if (forward := page.outright(quote, spot)) <= 0:
                raise quote.fault(f"gives a forward of {forward:g}. Check the size of a point.")
            time = page.time(quote)
            nodes.setdefault(round(time, 12), (time, forward))
        times, forwards = zip(*(nodes[time] for time in sorted(nodes)), strict=True)
        return Curve.through(times, [math.log(forward / spot) for forward in forwards], spot)

    def _with_dividends(self, name: str, curve: Curve, is_net: bool) -> Curve:
        """Each dividend takes its share of the forward. A curve that `is_net` of them keeps the values at its nodes."""
        self.page.require(name, "dividend")
        if not (quotes := sorted(self.page.of(name, "dividend"), key=self.page.time)):
            return curve
        clock = self.page.clock(name)
        times = tuple(clock.expiry(quote.tenor or 0.0).delivery for quote in quotes)
        gross, net = curve, curve
        for _ in range(200 if is_net else 1):
            drops = [0.0]
            for time, quote in zip(times, quotes, strict=True):
                if (share := quote.value / (gross(time) * math.exp(drops[-1]))) >= 1:
                    raise quote.fault(f"is {quote.value:g}, more than is left of the price. Check its units.")
                drops.append(drops[-1] + math.log1p(-share))
            before, net = net, replace(gross, drop_times=times, drops=tuple(drops[1:]))
            if before.drops and abs(before.drops[-1] - drops[-1]) < 1e-15:
                break
            nodes = curve.kinks
            if is_net:
                logs = [curve.log(time) - net.log(time) + gross.log(time) for time in nodes]
                gross = Curve.through(nodes, logs, curve.level)
        return net
