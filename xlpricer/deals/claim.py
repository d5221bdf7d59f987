"""What the engines see of a deal: its future alone, all in numbers. Times are years from today."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from xlpricer.payoffs import Aggregate, Form, NamedPayoff, Payoff, Script
from xlpricer.runtime.arrays import Array

NONE: Array = np.empty(0)


class LegKind(IntEnum):
    CALL = 0  # max(S - K, 0)
    PUT = 1  # max(K - S, 0)
    DIGITAL_CALL = 2  # 1 if S > K
    DIGITAL_PUT = 3  # 1 if S < K
    FORWARD = 4  # S - K
    CASH = 5  # 1


class Leg(NamedTuple):
    """A simple payoff on each date. `amounts` are signed, and per unit of notional."""

    kind: LegKind
    strikes: Array
    amounts: Array

    def pays(self, prices: Array, date: int | slice = slice(None)) -> Array:
        """The payment at these prices, on one date or with the dates on the last axis."""
        gain = prices - self.strikes[date]
        match self.kind:
            case LegKind.CALL:
                gain = np.maximum(gain, 0.0)
            case LegKind.PUT:
                gain = np.maximum(-gain, 0.0)
            case LegKind.DIGITAL_CALL:
                gain = np.heaviside(gain, 0.0)
            case LegKind.DIGITAL_PUT:
                gain = np.heaviside(-gain, 0.0)
            case LegKind.CASH:
                gain = np.ones_like(gain)
        return self.amounts[date] * gain

    def on_dates(self, dates: slice) -> "Leg":
        return Leg(self.kind, self.strikes[dates], self.amounts[dates])


def paid_by(legs: Sequence[Leg], prices: Array, date: int | slice = slice(None)) -> Array:
    return np.asarray(np.sum([leg.pays(prices, date) for leg in legs], axis=0))


@dataclass(frozen=True, eq=False)
class Barrier:
    """Touched when the asset, in its own currency, is at or past a level. It has not been touched yet.

    It is watched at `times`, or else continuously from `start` to `end`, which is infinite for the last date. After a
    knock-out nothing more is paid but the `rebate`, at the touch. With a knock-in a date pays only once it has been
    touched, and the `rebate` is paid with the last date if it never is. The rebate is the signed total in cash. With a
    `rebate_side`, only the lower level (-1) or the upper (1) pays it.

    Levels that are `set_at` a later time are multiplied by the price then, over `set_from`.
    """

    asset: str
    lower: float = 0.0
    upper: float = math.inf
    knocks_in: bool = False
    times: Array | None = None
    start: float = 0.0
    rebate: float = 0.0
    end: float = math.inf
    rebate_side: int = 0
    set_at: float = 0.0
    set_from: float = 1.0

    @property
    def rebates(self) -> tuple[float, float]:
        """At the lower level, and at the upper."""
        return self.rebate * (self.rebate_side <= 0), self.rebate * (self.rebate_side >= 0)


@dataclass(frozen=True, eq=False)
class Averaging:
    """Each date's price is the mean of the fixings at its own `times`, which follow the date before.

    The past fixings belong to the first date, whose `times` may then be empty. `past_sum` has an entry per asset,
    already converted if the claim is composite.
    """

    times: tuple[Array, ...]
    past_sum: Array
    past_count: int = 0


class Counted(IntEnum):
    """What a date that gains takes from a target."""

    GAIN = 0
    GAIN_IN_BASE = 1  # the gain over the fixing
    FIXINGS = 2  # 1


class Pivot(NamedTuple):
    """At or above each date's level, the gain is its upper strike less the price."""

    levels: Array
    upper_strikes: Array

    def gains(self, strikes: Array) -> tuple[Leg, ...]:
        """A butterfly, and a step on the pivot itself."""
        (levels, uppers), ones = self, np.ones(len(strikes))
        peak = [Leg(LegKind.CALL, at, size * ones) for at, size in ((strikes, 1), (levels, -2), (uppers, 1))]
        return *peak, Leg(LegKind.DIGITAL_CALL, np.nextafter(levels, 0.0), uppers + strikes - 2 * levels)


@dataclass(frozen=True, eq=False)
class Target:
    """A TARF: `remaining` is what is left of its target, and `side` is 1 for one that buys.

    `losses` are the legs that it pays for each unit of leverage, if those are not just the option at the strike.
    What is `counted` is multiplied by each date's weight, if it has `weights`.
    """

    remaining: float
    side: int
    leverage: float
    last: str  # exact, full or none
    counted: Counted = Counted.GAIN
    weights: Array | None = None
    pivot: Pivot | None = None
    losses: tuple[Leg, ...] | None = None

    def paying(self, strikes: Array) -> tuple[Leg, ...]:
        """The losses as they are paid, whatever is left of the target."""
        losses = self.losses or (Leg(LegKind.PUT if self.side > 0 else LegKind.CALL, strikes, np.ones(len(strikes))),)
        return tuple(leg._replace(amounts=-self.leverage * leg.amounts) for leg in losses)

    def gaining(self, strikes: Array) -> tuple[Leg, ...]:
        """The gains, were there no target."""
        if self.pivot is None:
            return (Leg(LegKind.CALL if self.side > 0 else LegKind.PUT, strikes, np.ones(len(strikes))),)
        return self.pivot.gains(strikes)

    def on_dates(self, dates: slice) -> "Target":
        return replace(
            self,
            weights=None if self.weights is None else self.weights[dates],
            pivot=self.pivot and Pivot(*(each[dates] for each in self.pivot)),
            losses=self.losses and tuple(leg.on_dates(dates) for leg in self.losses),
        )


@dataclass(frozen=True, eq=False)
class Reset:
    """A strike date that is still to come. It sets the initial prices, and may set the strikes.

    With a `reference`, each strike is multiplied by the underlying then, over that. The underlying is the aggregate of
    the `payoff`, or the one price. `divides` says that the notionals were divided by those strikes. `legs` are the
    claim's, as if the strike date were today.
    """

    time: float
    reference: float | None = None
    payoff: NamedPayoff | None = None
    divides: bool = False
    legs: tuple[Leg, ...] | None = None

    def strikes(self, today: Array, initial: Array) -> Array:
        """By date and path, from those as of `today` and the `initial` prices by asset and path."""
        if self.reference is None:
            return np.outer(today, np.ones(initial.shape[1]))
        return np.outer(today / self.reference, self.payoff.underlying(initial) if self.payoff else initial[0])


@dataclass(frozen=True, eq=False)
class EarlyExercise:
    """The holder may take the one date's payoff early: at `times`, which end at expiry, or else from `start` on."""

    start: float = 0.0
    times: Array | None = None


class Decision(NamedTuple):
    """At this `time` the holder lets the rest of the claim go, or keeps it for a `premium` in cash, `paid` later.

    Letting go pays the holder `if_let_go`, and the issuer may end the claim for `if_called`. So a script's rights to
    stop today are a decision too. A right that is not there is infinite.
    """

    time: float
    paid: float
    premium: float
    if_let_go: float = 0.0
    if_called: float = math.inf

    def chosen(self, kept: Any, discount: float = 1.0) -> Any:
        """The holder's value, from that of the rest of the claim. The holder has the last word."""
        called = np.minimum(kept - self.premium * discount, self.if_called * discount)
        return np.maximum(called, self.if_let_go * discount)


class Statements(NamedTuple):
    """A script's text."""

    each_date: str
    at_start: str = ""
    at_end: str = ""
    typed: bool = False  # by the user, who may call the assets by their names. Ours could clash with those
    names: tuple[str, ...] = ()  # those names, where the claim's assets are contracts of the strips that they name
    rights: tuple[str, str] = ("", "")  # what the holder gets if the holder, or the issuer, stops it after a date

    def script(self, assets: Sequence[str]) -> Script:
        names = (self.names or assets) if self.typed else ()
        return Script(self.at_start, self.each_date, self.at_end, len(assets), names, self.rights)


@dataclass(frozen=True, eq=False)
class Claim:
    """Payments of `notionals` times what a script pays, in `currency`.

    A date is fixed at its entry of `times`, on the forward for `deliveries`, and paid at `payments`. Times are above 0,
    except that of an outright forward about to be delivered. A short position has negative notionals.

    `legs`, `target` and `payoff` each say the same as the script, in a form that a faster method knows. `payoff` is
    bound, and takes each date's strike by `with_strike`. A claim with a `reset` has none of the three.
    """

    assets: tuple[str, ...]
    currency: str
    fx: str | None  # quanto, composite or converted
    times: Array
    deliveries: Array
    payments: Array
    notionals: Array
    strikes: Array
    initial: Array
    statements: Statements
    legs: tuple[Leg, ...] | None = None
    payoff: Payoff | None = None
    target: Target | None = None
    barrier: Barrier | None = None
    averaging: Averaging | None = None
    exercise: EarlyExercise | None = None
    is_script: bool = False  # typed by the user, so the tolerance's floor comes from its payment's standard deviation
    past_state: Array | None = None  # the script's variables after the dates that have passed
    first: int = 1  # N on the first of these dates
    # For LOW and HIGH: they are watched at `monitor`, or else continuously, from `start`. The past extremes, per asset
    # and since the date before, are empty if there are none.
    start: float = 0.0
    monitor: Array | None = None
    past_lows: Array = field(default_factory=lambda: NONE)
    past_highs: Array = field(default_factory=lambda: NONE)
    reset: Reset | None = None
    decision: Decision | None = None
    stops: Array | None = None  # those of the `times` after which the script's rights may be used
    rights_today: Decision | None = None  # those rights, after a date that was fixed today
    until_touched: tuple[Leg, ...] | None = None  # what a knock-in's dates pay before that. It then has a decision

    @property
    def decisions(self) -> list[Decision]:
        """In the order in which they are made."""
        return [each for each in (self.rights_today, self.decision) if each]

    @property
    def has_decisions(self) -> bool:
        """Whether a party may end it, other than by early exercise."""
        return self.decision is not None or self.rights_today is not None or self.stops is not None

    @property
    def has_choice(self) -> bool:
        return self.exercise is not None or self.has_decisions

    @property
    def may_have_ridges(self) -> bool:
        """Whether an American holder may wait for a line of prices, where the payoff has a concave kink or a jump."""
        if self.exercise is None or self.exercise.times is not None:
            return False
        if isinstance(payoff := self.payoff, NamedPayoff):
            concave = Aggregate.MAX if payoff.form == Form.PUT else Aggregate.MIN
            return payoff.form == Form.CAPPED or (payoff.aggregate == concave and len(self.assets) > 1)
        return not self.legs or any(leg.kind in (LegKind.DIGITAL_CALL, LegKind.DIGITAL_PUT) for leg in self.legs)

    @property
    def holding(self) -> float:
        """1 for the holder's position, and -1 for the other side."""
        return -1.0 if self.notionals.sum() < 0 else 1.0

    @property
    def script(self) -> Script:
        """Compiled on first use, which a vanilla never comes to."""
        return self.statements.script(self.assets)

    @property
    def state(self) -> Array:
        """The script's variables as the first of these dates finds them."""
        if self.past_state is not None:
            return self.past_state
        return self.script.replay(NONE, None, None, self.strikes, self.initial, ends=False).state

    @property
    def is_plain(self) -> bool:
        """Whether each date pays by that date's prices alone."""
        return (
            (self.legs is not None or self.payoff is not None)
            and self.barrier is None
            and self.averaging is None
            and not self.has_choice
        )
