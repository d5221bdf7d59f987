"""The values that a term may have, and the check of each by itself."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple

from xlpricer.dates import Tenor, Time
from xlpricer.payoffs.exercise import American, Bermudan, European
from xlpricer.runtime import checks, limits
from xlpricer.runtime.errors import InputError, LimitError

MAX_DATES = 5_000  # in one schedule: twenty years of daily fixings
MAX_ASSETS = 100
_DELTA = re.compile(r"([0-9]{1,2}(?:\.[0-9]+)?) ?(?:d|delta)? ?(c|p)(?:all|ut)?")
_SHARE = re.compile(r"([0-9.]+(?:e[-+]?[0-9]+)?) ?% ?(?:of )?(spot|initial|forward|fwd|)")
_SIDE_WORDS = r"(below|down|under|<=?|above|up|over|>=?)"
_AT_THE_MONEY = {"atm": "ATM", "dns": "ATM", "atmf": "ATMF", "forward": "ATMF", "fwd": "ATMF"}
_SIDES = {"buy": "buy", "b": "buy", "bought": "buy", "long": "buy", "sell": "sell", "s": "sell", "sold": "sell"}
_OF = {"spot": "spot", "initial": "spot", "forward": "forward", "fwd": "forward", "": ""}
_UNITS = {
    "big figures": r"big ?fig(?:ure)?s?|figures?|bf",
    "pips": r"pips?|points?|pts",
    "cents": r"cents?",
    "fixings": r"(?:(?:itm|in the money|positive|winning) )?(?:fixings?|counts?|times|events?|wins?)",
}
_SYMBOLS = {"€": "EUR", "£": "GBP", "¥": "JPY", "$": "$"}
_MULTIPLES = {"k": 1e3, "m": 1e6}
_TRUTH = {"yes": True, "true": True, "y": True, "1": True, "no": False, "false": False, "n": False, "0": False}


class Share(NamedTuple):
    """A level as a share of the `spot` or the `forward`: "95% spot" is Share(0.95, "spot"). A bare "95%" is of ""."""

    share: float
    of: str = "spot"


Level = float | str | Share  # a price, or ATM, ATMF, 25C or 10P


class Levels(NamedTuple):
    """A barrier, which is touched at or `below` one level, or at or `above` another."""

    below: Level | None = None
    above: Level | None = None


class Goal(NamedTuple):
    """A target with its unit: big figures, pips, cents, fixings, or a currency's code."""

    amount: float
    unit: str

    def __str__(self) -> str:
        return f"{self.amount:.15g} {self.unit}" if self.unit in _UNITS else f"{self.unit} {self.amount:.15g}"


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Share | Levels | Goal | Tenor)


def each_of(value: Any) -> tuple[Any, ...]:
    """The values of a term that may be blank, one, a list, or a barrier's two sides."""
    return tuple(each for each in (value if type(value) in (tuple, Levels) else (value,)) if each is not None)


def level(term: str, value: Any) -> Level:
    if isinstance(value, Share):
        return Share(
            checks.positive(term, value.share), value.of and checks.choice(term, value.of, ("spot", "forward"))
        )
    return _level_word(term, value) if isinstance(value, str) else checks.number(term, value)


@lru_cache(maxsize=256)
def _level_word(term: str, text: str) -> Level:
    word = checks.keyword(text)
    if word in ("spot", "atms"):
        return Share(1.0)
    if word in _AT_THE_MONEY:
        return _AT_THE_MONEY[word]
    if (delta := _DELTA.fullmatch(word)) and float(delta[1]):
        return f"{delta[1]}{delta[2].upper()}"
    if share := _SHARE.fullmatch(word):
        return Share(checks.positive(term, share[1]) / 100, _OF[share[2]])
    try:
        number = float(word)
    except ValueError:
        raise InputError(
            term, f'"{text[:40]}" is not known. Give a number, or ATM, ATMF, 25C, 10P or 95% spot.'
        ) from None
    return checks.number(term, number)


def barrier(term: str, value: Any) -> Levels:
    """`Levels`, or text such as "below 80, above 120"."""
    levels = value if isinstance(value, Levels) else barrier_text(term, str(value), str)
    below, above = (None if each is None else level(term, each) for each in levels)
    for each in (below, above):
        if isinstance(each, float):
            checks.positive(term, each)
    if below is None and above is None:
        raise InputError(term, 'there is no level. Write it like "below 95".')
    if isinstance(below, float) and isinstance(above, float) and below >= above:
        raise InputError(term, f"every price is below {below:g} or above {above:g}. Swap the two levels.")
    return Levels(below, above)


def barrier_text(term: str, text: str, read: Callable[[str], Any]) -> Levels:
    """`read` takes each level's own text."""
    before, *parts = re.split(_SIDE_WORDS, text.lower())
    sides = ["below" if word[0] in "bd<" or word == "under" else "above" for word in parts[::2]]
    if before.strip() or not sides or len(set(sides)) < len(sides):
        raise InputError(
            term,
            f'"{text[:40]}" does not say which way. Write it like "below 95", "above 1.2" or "below 80, above 120".',
        )
    levels = (re.sub(r"(?:[, ]|\band|\bor)*$", "", each[:60]).strip() for each in parts[1::2])
    return Levels(**{side: read(each) for side, each in zip(sides, levels, strict=True)})


def european_barrier(term: str, value: Any) -> Any:
    """A level, whose side follows from the strike's; one for each date; or a `barrier`."""
    if isinstance(value, Levels) or (isinstance(value, str) and says_side(value)):
        return barrier(term, value)
    return one_or_each(level, term, value)


def says_side(text: str) -> bool:
    return re.match(_SIDE_WORDS, text.strip().lower()) is not None


def target(term: str, value: Any) -> float | Goal:
    value = target_text(term, value, partial(_amount, term)) if isinstance(value, str) else value
    if not isinstance(value, Goal):
        return checks.positive(term, value)
    goal = Goal(checks.positive(term, value.amount), value.unit)
    if goal.unit == "fixings" and not goal.amount.is_integer():
        raise InputError(term, f"{goal} cannot be counted. Give a whole number.")
    return goal


def target_text(term: str, text: str, read: Callable[[str], Any]) -> Any:
    """From "10 big figures", "USD 100k" or a bare price. `read` takes the number's own text."""
    words = " ".join(text[:80].split())
    for unit, pattern in _UNITS.items():
        if found := re.fullmatch(rf"(.*[0-9k]) ?(?:{pattern})", words, re.IGNORECASE):
            return Goal(read(found[1]), unit)
    cash = re.fullmatch(r"(?P<code>[A-Za-z]{3}|[$€£¥]) ?(?P<amount>[0-9].*)", words)
    if cash := cash or re.fullmatch(r"(?P<amount>[0-9].*?) ?(?P<code>[A-Z]{3}|[$€£¥]|(?<= )[a-z]{3})", words):
        amount = re.sub(r"^([1-9][0-9]{0,2}),([0-9]{3})$", r"\1\2", cash["amount"])  # cash has no third decimal
        return Goal(read(amount), _SYMBOLS.get(cash["code"], cash["code"].upper()))
    if not re.fullmatch(r"[-+0-9.,' ]+(?:e[-+]?[0-9]+|[km])?", words, re.IGNORECASE):
        raise InputError(
            term, f'"{words[:40]}" is not known. Write such as 10 big figures, USD 100k, 4 fixings or 0.1.'
        )
    return read(words)


def _amount(term: str, text: str) -> float:
    multiple = _MULTIPLES.get(text[-1].lower())
    return checks.number(term, text[:-1] if multiple else text) * (multiple or 1.0)


def time(term: str, value: Any) -> Time:
    """Years, a date or a tenor."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    if isinstance(value, str):
        return _time_text(term, value)
    if isinstance(value, Tenor):
        return value
    if abs(years := checks.number(term, value)) > limits.MAX_YEARS:
        raise InputError(
            term, f'{years:g} would mean years, and the limit is {limits.MAX_YEARS:g}. For days, write "{years:g}D".'
        )
    return years


@lru_cache(maxsize=1024)
def _time_text(term: str, text: str) -> Time:
    if (tenor := Tenor.parse(text)) is not None:
        if tenor.years > limits.MAX_YEARS:
            raise InputError(term, f"{text} is too long. Give at most {limits.MAX_YEARS:g} years.")
        return tenor
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            term, f'"{text[:40]}" is not a time. Give years, a tenor such as 3M, or a date such as 2026-06-30.'
        ) from None


def frequency(term: str, value: Any) -> float | Tenor:
    step = time(term, value)
    if isinstance(step, date) or (step.years if isinstance(step, Tenor) else step) <= 0:
        raise InputError(term, f"{step} is not a frequency. Give one such as 1M, day or 0.02.")
    return step


def frequency_or_times(term: str, value: Any) -> float | Tenor | tuple[Time, ...]:
    if is_list(value) or isinstance(value, date):
        return listed(time, term, value)
    step = time(term, value)
    return (step,) if isinstance(step, date) else frequency(term, step)


def monitor(term: str, value: Any) -> str | float | Tenor | tuple[Time, ...]:
    words = {"continuous": "continuous", "american": "continuous", "dates": "dates", "fixings": "dates"}
    return (isinstance(value, str) and words.get(checks.keyword(value))) or frequency_or_times(term, value)


def exercise(term: str, value: Any) -> American | Bermudan | tuple[Time, ...] | None:
    """None stands for European, and a tuple for a Bermudan's times."""
    if isinstance(value, str) and value[:1].isalpha():
        word = checks.keyword(value)
        if counted := re.fullmatch(r"bermudan? ?([0-9]{1,12})", word):
            return Bermudan(int(counted[1]))
        value = American() if checks.choice(term, word, ("european", "american", "bermudan 9")) == "american" else None
    if value is None or isinstance(value, European):
        return None
    if isinstance(value, Bermudan):
        return value if value.count else value.listed
    return value if isinstance(value, American) else listed(time, term, value)


def listed(check: Callable[[str, Any], Any], term: str, value: Any) -> tuple[Any, ...]:
    values = tuple(value) if is_list(value) else (value,)
    if not values:
        raise InputError(term, "the list is empty. Fill it in, or leave the term out.")
    if len(values) > MAX_DATES:
        raise LimitError(term, f"{len(values):,} values are too many. List at most {MAX_DATES:,}.")
    return tuple([check(term, each) for each in values])


def one_or_each(check: Callable[[str, Any], Any], term: str, value: Any) -> Any:
    return check(term, value) if type(value) in (float, date, str) or not is_list(value) else listed(check, term, value)


def assets(term: str, value: Any) -> tuple[str, ...]:
    return _asset_names(term, value if isinstance(value, str) else tuple(value))


@lru_cache(maxsize=1024)
def _asset_names(term: str, value: str | tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(str(name).strip() for name in (value.split(",") if isinstance(value, str) else value))
    if not names or not all(names):
        raise InputError(term, "a name is blank. Name each asset as the market does, with commas between them.")
    if len(names) > MAX_ASSETS:
        raise LimitError(term, f"{len(names):,} assets are too many. Give at most {MAX_ASSETS}.")
    return names


def text(term: str, value: Any) -> str:
    return str(value).strip()


def currency(term: str, value: Any) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", code := text(term, value)):
        raise InputError(term, f'"{code[:40]}" is not a currency. Give its three letters, such as USD.')
    return code.upper()


def side(term: str, value: Any) -> str:
    word = "sell" if (word := str(value).strip().lower()) == "short" else word
    return _SIDES.get(word) or checks.choice(term, word, ("buy", "sell"))


def flag(term: str, value: Any) -> bool:
    word = f"{value:g}" if isinstance(value, float) else checks.keyword(str(value))
    return _TRUTH[word if word in _TRUTH else checks.choice(term, word, ("yes", "no"))]


def share(most: float, term: str, value: Any) -> float:
    """A ratio, which is easily typed as a per cent without its sign."""
    number = checks.between(term, value, 0.0, math.inf)
    if number > most:
        raise InputError(
            term, f"{number:g} would mean {number:.0%}. For {number:g}%, write {number / 100:g} or {number:g}%."
        )
    return number


def _means(term: str, value: Any) -> tuple[float, ...] | None:
    """An export has 0 for an average that has not begun."""
    return None if not is_list(value) and value == 0 else listed(checks.positive, term, value)


def _one_of(*known: str) -> Callable[[str, Any], str]:
    return lambda term, value: checks.choice(term, value, known)


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "id": text,
    "weights": partial(listed, checks.number),
    "initial": partial(listed, checks.positive),
    "notional": partial(one_or_each, checks.number),
    "side": side,
    **dict.fromkeys(("strike", "floor", "cap", "pivot", "upper_strike"), partial(one_or_each, level)),
    "eki": european_barrier,
    **dict.fromkeys(("expiry", "start", "trade_date", "strike_date", "barrier_from", "barrier_until"), time),
    **dict.fromkeys(("decision", "pinned_on"), time),
    "decision_premium": checks.number,
    "average_so_far": _means,
    "delivery": partial(one_or_each, time),
    "every": frequency,
    "dates": partial(listed, time),
    "average": frequency_or_times,
    **dict.fromkeys(("knock_out", "knock_in", "barrier"), barrier),
    "barrier_asset": text,
    "contract": lambda term, value: text(term, value) if isinstance(value, str) else time(term, value),
    "monitor": monitor,
    **dict.fromkeys(("touched", "memory", "kept"), flag),
    "exercise": exercise,
    **dict.fromkeys(("currency", "notional_currency", "premium_currency"), currency),
    "fx": _one_of("quanto", "composite", "converted"),
    **dict.fromkeys(("rebate", "premium"), checks.number),
    "leverage": partial(checks.between, low=0.0, high=100.0),
    "participation": partial(share, 1.0),
    "paid": _one_of("expiry", "touch"),
    "target": target,
    "last": _one_of("exact", "full", "none"),
    **dict.fromkeys(("trigger", "coupon_barrier"), partial(one_or_each, partial(share, 10.0))),
    "protection": partial(share, 10.0),
    "coupon": lambda term, value: math.copysign(share(1.0, term, abs(checks.number(term, value))), float(value)),
    **dict.fromkeys(("at_start", "each_date", "at_end", "holder_may_stop", "issuer_may_stop"), text),
}
