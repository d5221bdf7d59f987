"""A term sheet, with no market in it."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from xlpricer import payoffs
from xlpricer.dates import Tenor, Time
from xlpricer.deals import terms as checked
from xlpricer.deals.terms import Goal, Level, Levels
from xlpricer.payoffs.exercise import American, Bermudan
from xlpricer.runtime import checks
from xlpricer.runtime.errors import InputError


class Deal(NamedTuple):
    """Build one with `deal`, or with a type's own constructor such as `tarf`. docs/deals.md defines the terms."""

    type: str
    assets: tuple[str, ...]
    id: str = ""
    weights: tuple[float, ...] | None = None
    notional: float | tuple[float, ...] = 1.0
    notional_currency: str | None = None
    side: str = "buy"
    strike: Level | tuple[Level, ...] | None = None
    start: Time | None = None
    expiry: Time | None = None
    every: float | Tenor | None = None
    dates: tuple[Time, ...] | None = None
    delivery: Time | tuple[Time, ...] | None = None
    average: float | Tenor | tuple[Time, ...] | None = None
    knock_out: Levels | None = None
    knock_in: Levels | None = None
    barrier: Levels | None = None
    barrier_asset: str | None = None
    monitor: str | float | Tenor | tuple[Time, ...] = "continuous"
    rebate: float = 0.0
    touched: bool | None = None
    exercise: American | Bermudan | tuple[Time, ...] | None = None
    currency: str | None = None
    fx: str | None = None
    premium: float = 0.0
    premium_currency: str | None = None
    initial: tuple[float, ...] | None = None
    leverage: float = 1.0
    participation: float | None = None
    floor: Level | tuple[Level, ...] | None = None
    cap: Level | tuple[Level, ...] | None = None
    paid: str = "expiry"
    target: float | Goal | None = None
    last: str = "exact"
    trigger: float | tuple[float, ...] = 1.0
    coupon: float | None = None
    protection: float | None = None
    at_start: str = ""
    each_date: str = ""
    at_end: str = ""
    contract: Time | str | None = None
    trade_date: Time | None = None
    strike_date: Time | None = None
    barrier_from: Time | None = None
    barrier_until: Time | None = None
    average_so_far: tuple[float, ...] | None = None
    eki: Level | tuple[Level, ...] | Levels | None = None
    pivot: Level | tuple[Level, ...] | None = None
    upper_strike: Level | tuple[Level, ...] | None = None
    coupon_barrier: float | tuple[float, ...] | None = None
    memory: bool = False
    decision: Time | None = None
    decision_premium: float | None = None
    kept: bool | None = None
    holder_may_stop: str = ""
    issuer_may_stop: str = ""
    pinned_on: Time | None = None  # set by `pinned`: the day on which the terms were checked, and of which they speak

    @property
    def terms(self) -> dict[str, Any]:
        """The terms that differ from their defaults."""
        defaults = self._field_defaults
        return {name: value for name, value in self._asdict().items() if value != defaults.get(name, ...)}

    @property
    def has_choice(self) -> bool:
        """Whether a party may end it before its last date."""
        return bool(self.exercise or self.holder_may_stop or self.issuer_may_stop) or self.decision is not None

    def with_terms(self, **changes: Any) -> "Deal":
        """The deal with some terms changed, and checked anew. None takes a term away."""
        return deal(**(self.terms | changes))

    def __repr__(self) -> str:
        return f"deal({', '.join(f'{name}={value!r}' for name, value in self.terms.items())})"


class Kind(NamedTuple):
    """What a type of deal takes beside the common terms."""

    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    one_asset: bool = True
    directed: bool = False  # `side` says which way the asset is dealt, not whether the deal is long or short
    cash: bool = False  # the notional is cash
    one_date: bool = True  # with a schedule it is a strip


BARRIERS = ("knock_out", "knock_in", "barrier")
RIGHTS = ("holder_may_stop", "issuer_may_stop")
PRICE_LEVELS = ("strike", "floor", "cap", "eki", "pivot", "upper_strike")
_RANGES = ("eki", "pivot", "upper_strike")
_KNOCKS = ("knock_out", "knock_in", "rebate", "average")
_PAYOFF = Kind((), ("strike", "weights", "initial", "exercise", *_KNOCKS), one_asset=False)
KINDS = {
    "forward": Kind(("strike",), ("leverage", "exercise", *_RANGES, *_KNOCKS), directed=True),
    "participating forward": Kind(("strike", "participation"), ("eki", *_KNOCKS), directed=True),
    "collar": Kind(("floor", "cap"), ("eki", *_KNOCKS), directed=True),
    "seagull": Kind(("floor", "cap", "strike"), ("average",), directed=True),
    "forward extra": Kind(("strike",), ("barrier", "eki", "average"), directed=True),
    "digital call": Kind(("strike",), ("exercise", *_KNOCKS), cash=True),
    "digital put": Kind(("strike",), ("exercise", *_KNOCKS), cash=True),
    "one touch": Kind(("barrier",), ("paid", "knock_out"), cash=True),
    "no touch": Kind(("barrier",), ("knock_out",), cash=True),
    "tarf": Kind(("strike", "target"), ("leverage", "last", *_RANGES, *_KNOCKS), directed=True, one_date=False),
    "autocall": Kind(
        ("coupon",),
        ("protection", "trigger", "coupon_barrier", "memory", "initial", *_KNOCKS),
        one_asset=False,
        cash=True,
        one_date=False,
    ),
    "script": Kind(
        (),
        ("strike", "initial", "at_start", "each_date", "at_end", "exercise", *RIGHTS, *_KNOCKS),
        one_asset=False,
        one_date=False,
    ),
}
_SPECIAL = frozenset(term for kind in (*KINDS.values(), _PAYOFF) for term in (*kind.needs, *kind.takes))
_SYNONYMS = {
    **dict.fromkeys(("fx forward", "outright", "fwd", "outright forward"), "forward"),
    **dict.fromkeys(("participator", "participating"), "participating forward"),
    **dict.fromkeys(("range forward", "cylinder"), "collar"),
    **dict.fromkeys(("target redemption forward", "tarn"), "tarf"),
    **dict.fromkeys(("double no touch", "dnt", "notouch"), "no touch"),
    **dict.fromkeys(("double one touch", "onetouch"), "one touch"),
    **dict.fromkeys(("three way", "three way collar"), "seagull"),
    "forward plus": "forward extra",
    "binary call": "digital call",
    "binary put": "digital put",
    **dict.fromkeys(("autocallable", "autocall note", "autocallable note"), "autocall"),
}
_RECIPES = {
    "compound": 'a "call" or "put" with decision and decision premium',
    "callable note": 'a "script" with issuer may stop',
    "phoenix": 'an "autocall" with coupon barrier',
    "pivot tarf": 'a "tarf" with pivot and upper strike',
    "forward start": 'a "call" or "put" with strike date',
    "accumulator": 'a "forward" with every, leverage and knock out',
    "ndf": 'a "forward" with currency=USD and fx=converted',
    "fx swap": 'two rows of "forward", each with its delivery',
    "window forward": 'a "forward" with start and exercise=american',
    "asian": 'a "call" or "put" with average',
    "barrier": 'a "call" or "put" with knock out or knock in',
    "straddle": 'two rows, a "call" and a "put"',
    "strangle": 'two rows, a "call" and a "put"',
}


def kind_of(type: str) -> Kind:
    return KINDS.get(type, _PAYOFF)


def terms_of(type: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The terms that only some types have and this one takes, and those that all take."""
    kind = kind_of(type)
    own = (*kind.needs, *kind.takes, *("eki",) * (type in ("call", "put")))
    return own, tuple(term for term in Deal._field_defaults if term not in _SPECIAL and term != "pinned_on")


def type_named(words: str) -> str | None:
    """The type or named payoff that has this name, which is in lower case with single spaces."""
    word = _SYNONYMS.get(words, words)
    return word if word in KINDS or word in payoffs.NAMES else None


def kind_for(made: Deal) -> Kind:
    """A named payoff with `initial` is on performances, so its notional is cash."""
    return _PAYOFF._replace(cash=True) if made.initial and made.type in payoffs.NAMES else kind_of(made.type)


def reads_initial(made: Deal) -> bool:
    text = made.type + made.at_start + made.each_date + made.at_end + made.holder_may_stop + made.issuer_may_stop
    return made.type == "autocall" or "_0" in text


def deal(type: str, assets: str | Iterable[str], **terms: Any) -> Deal:
    """A checked term sheet. `type` is a type of deal, a payoff's name or a payoff formula.

    >>> deal("put", "EURUSD", strike="25P", expiry=0.5, notional=5e6)
    deal(type='put', assets=('EURUSD',), notional=5000000.0, strike='25P', expiry=0.5)
    """
    names, defaults, given = checked.assets("asset", assets), Deal._field_defaults, {}
    for name, value in terms.items():
        if name not in defaults:
            raise InputError(name, f"this is not a term. {checks.suggestion(name, defaults)}")
        if value is not None and (value := checked.CHECKS[name](spelt(name), value)) != defaults[name]:
            given[name] = value
    if "trade_date" in given:
        given.setdefault("start", given["trade_date"])
    made = Deal(_type(type, names), names, **given)
    _check_terms(made.type, len(names), tuple(given))
    _check_values(made, given)
    return made


@lru_cache(maxsize=128)
def spelt(name: str) -> str:
    """A term as a term sheet has it."""
    return name.replace("_", " ")


@lru_cache(maxsize=1024)
def _type(text: str, assets: tuple[str, ...]) -> str:
    word = checks.keyword(str(text).replace("-", " ").replace("_", " "))
    word = _SYNONYMS.get(word, word)
    if word in KINDS or word in payoffs.NAMES:
        return word
    if word in _RECIPES:
        raise InputError("type", f'"{word}" is not a type of its own. Write it as {_RECIPES[word]}.')
    if re.fullmatch(r"[a-z ]*", word) and not {"k", *map(checks.keyword, assets)} & set(word.split()):
        checks.choice("type", text, (*KINDS, *payoffs.NAMES))
    return str(text).strip().removeprefix("=")


@lru_cache(maxsize=1024)
def _check_terms(type: str, size: int, given: tuple[str, ...]) -> None:
    """What follows from which terms are given, whatever their values."""
    kind = kind_of(type)
    name = type if type in KINDS or type in payoffs.NAMES else "payoff formula"
    for term in given:
        if term in _SPECIAL and term not in terms_of(type)[0]:
            cure = _CURES.get((term, type)) or _CURES.get((term, "")) or "Leave it out, or change the type"
            raise InputError(spelt(term), f'"{name}" has no such term. {cure}.')
    for term in kind.needs:
        if term not in given:
            raise InputError(term, f'this is blank, and "{name}" needs it. Fill it in.')
    if size > 1 and (kind.one_asset or type in ("call", "put")):
        cure = f'Name one, or use "basket {type}"' if type in ("call", "put") else "Name one, or write a formula"
        raise InputError("asset", f'"{name}" is on one asset, and {size} are named. {cure}.')
    if not {"expiry", "dates", "delivery"} & set(given):
        raise InputError("expiry", "this is blank. Give the expiry, the delivery, or a list of dates.")
    if type == "script" and not {"each_date", "at_end", *RIGHTS} & set(given):
        raise InputError("each date", 'the script has no statement that can pay. Give "each date" or "at end".')
    if type == "script" and "exercise" in given and not set(RIGHTS) & set(given):
        raise InputError(
            "exercise", 'a script must say what stopping pays. Add "holder may stop" or "issuer may stop".'
        )
    for own, others in _ONE_OF.items():
        if (count := len(set(others) & set(given))) != 1 and own == type:
            problem = "it is given with" if count else f'this is blank, and "{type}" needs it or'
            raise InputError(spelt(others[0]), f'{problem} "{spelt(others[1])}". Give one of the two: {_WHICH[own]}.')
    for term, other in _NEEDS:
        if term in given and other not in given:
            raise InputError(spelt(other), f'this is blank, and "{spelt(term)}" needs it. Fill it in.')
    watched = set(BARRIERS) & set(given)
    for term in (
        "barrier_asset",
        "rebate",
        "barrier_from",
        "barrier_until",
        *(("monitor",) if type != "script" else ()),
    ):
        if term in given and not watched:
            raise InputError(spelt(term), "the deal has no barrier. Add knock out or knock in, or leave this out.")
    on_one = watched - {"knock_in"} if type == "autocall" else watched
    if on_one and size > 1 and "barrier_asset" not in given:
        raise InputError("barrier asset", "the deal has several assets. Name the one that the barrier watches.")
    for terms, problem in _CONFLICTS:
        if set(terms) <= set(given) and not (type == "script" and terms[0] == "exercise"):
            raise InputError(spelt(terms[0]), problem)


_CURES = {
    ("barrier", ""): "Write knock out or knock in",
    ("barrier", "autocall"): 'Write "knock in" if it is watched throughout, or "protection" if at expiry alone',
    ("barrier", "tarf"): 'Write "eki" if it knocks in a date\'s loss, or "knock out"',
    **{
        (right, ""): "Write the deal as a script, which pricing.price_deal() shows with output=script"
        for right in RIGHTS
    },
    ("eki", "autocall"): 'A barrier at expiry alone is its "protection"',
    ("knock_in", "forward extra"): 'Write "barrier" if it is watched throughout, or "eki" if at each fixing alone',
    ("strike", "autocall"): 'Give "initial" for the first prices, or "trigger" for the level that calls it',
}
_ONE_OF = {"autocall": ("protection", "knock_in"), "forward extra": ("barrier", "eki")}
_WHICH = {
    "autocall": '"knock in" for a barrier that is watched throughout, or "protection" for one at expiry alone',
    "forward extra": '"barrier" if it is watched throughout, or "eki" if at each fixing alone',
}
_NEEDS = (
    ("pivot", "upper_strike"),
    ("upper_strike", "pivot"),
    ("memory", "coupon_barrier"),
    ("average_so_far", "average"),
    ("decision", "decision_premium"),
    ("decision_premium", "decision"),
)
_CONFLICTS = (
    (("exercise", "eki"), "a European knock-in cannot be exercised early. Leave out one of the two."),
    (("exercise", "pivot"), "a pivot cannot be exercised early. Leave out one of the two."),
    (("eki", "weights"), "it is on the price itself. Leave out the weights."),
    (("eki", "initial"), "it is on the price itself. Leave out initial."),
    (("every", "dates"), "the dates are listed too. Give one or the other."),
    (("exercise", "average"), "an average cannot be exercised early. Leave out one of the two."),
    (("exercise", "leverage"), "a window forward has no leverage. Leave out one of the two."),
    (("exercise", "knock_in", "knock_out"), "this cannot go with both a knock-in and a knock-out. Keep one barrier."),
    (
        ("rebate", "knock_in", "knock_out"),
        "it is unclear which barrier pays this. Give it a row of its own as a touch.",
    ),
)


def _check_values(made: Deal, given: Mapping[str, Any]) -> None:
    for term in ("weights", "initial"):
        if term in given and len(given[term]) not in (1, len(made.assets)):
            raise InputError(term, f"{len(given[term])} are given for {len(made.assets)} assets. Give one for each.")
    if made.average_so_far and len(made.average_so_far) != len(made.assets):
        raise InputError("average so far", f"the deal has {len(made.assets)} assets. Give each one's own average.")
    if made.pivot is not None and made.side == "sell":
        raise InputError(
            "side", "a pivot both buys and sells. Leave this out, with position=short for the bank's side."
        )
    if made.decision_premium and made.decision_premium < 0:
        raise InputError("decision premium", "it is what the holder pays, on either side of the deal. Drop the minus.")
    if made.kept and made.decision is None:
        raise InputError("kept", "the deal has no decision. Add decision and decision premium, or leave this out.")
    if made.type == "autocall" and made.knock_in:
        _check_note(made)
    if made.touched and not (made.knock_out or made.knock_in or made.barrier):
        raise InputError("touched", "the deal has no barrier. Add knock out or knock in, or leave this out.")
    if made.touched and made.knock_out and made.type == "one touch" and made.paid == "expiry":
        raise InputError("touched", "it is unclear which barrier this means. Give the fixings in its place.")
    if made.touched and made.knock_out and made.knock_in:
        raise InputError("touched", "it is unclear which barrier this means. If it has knocked in, leave that one out.")


def _check_note(note: Deal) -> None:
    """Of an autocall with a knock-in."""
    if note.knock_in and note.knock_in.above is not None:
        raise InputError("knock in", 'a note is knocked in by a fall. Write it like "below 60%".')
    for term in ("knock_out", "rebate", *["barrier_asset"] * (len(note.assets) > 1)):
        if getattr(note, term):
            raise InputError(
                spelt(term), "a note's knock-in watches its worst asset, and stands alone. Leave this out."
            )
    if note.monitor == "continuous" and (note.barrier_from is not None or note.barrier_until is not None):
        raise InputError("monitor", "a note's barrier has a window only if it is looked at on dates. Add monitor=day.")
