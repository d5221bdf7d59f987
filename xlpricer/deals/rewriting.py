"""A named type as the deal of type `script` that pays the same, for a user to start from."""

from typing import Any

from xlpricer.deals.fixings import Fixings
from xlpricer.deals.pinning import one_if_equal
from xlpricer.deals.products import Part, parts_of
from xlpricer.deals.resolving import Resolution
from xlpricer.deals.schedule import Schedule, watched_for
from xlpricer.deals.sheet import Deal, deal
from xlpricer.deals.terms import Levels, Share
from xlpricer.market import QuotedMarket
from xlpricer.runtime.errors import InputError

_DATES = ("start", "trade_date", "strike_date", "expiry", "every", "dates", "delivery", "average")
_DECISION = ("decision", "decision_premium", "kept")
_KEPT = ("id", *_DATES, "average_so_far", "contract", "currency", "fx", "initial", "rebate", *_DECISION)
_WATCHING = ("barrier_asset", "monitor", "touched", "barrier_from", "barrier_until")


def as_scripts(original: Deal, market: QuotedMarket, fixings: Fixings | None = None) -> list[Deal]:
    """One script, or two where a part of the deal has a barrier or strikes of its own."""
    if original.type == "script":
        return [original]
    resolution = Resolution(original, market, fixings)
    if original.exercise:
        raise InputError("exercise", 'a script has "holder may stop" in its place. Leave this out to see the rest.')
    if original.decision_premium and resolution.kind.one_date and len(resolution.schedule.times) > 1:
        raise InputError(
            "decision", "a strip pays it for each date, and a script once. Leave this out to see the rest."
        )
    if (
        (original.rebate or original.paid == "touch")
        and resolution.kind.one_date
        and len(resolution.schedule.times) > 1
    ):
        raise InputError("rebate", "each date of a strip has its own, and a script has one. Show a single date.")
    if original.barrier and original.knock_out and (original.type == "no touch" or original.paid == "touch"):
        raise InputError("knock out", "a script has one barrier of this kind. Leave this out to see the rest as one.")
    initial, written = resolution.initial(), original
    if original.type == "autocall" and original.knock_in and resolution.touch_of_note(initial).time <= 0:
        written = original._replace(knock_in=None, protection=1.0)
    parts = parts_of(written, resolution.underlying, initial)
    if original.decision is not None and len(parts) > 1:
        raise InputError("decision", "it covers several scripts at once. Leave this out to see them.")
    return [_script(written, resolution, part) for part in parts]


def _script(original: Deal, resolution: Resolution, part: Part) -> Deal:
    given, script = original.terms, part.statements.script(original.assets)
    terms = {name: given[name] for name in _KEPT if name in given}
    terms |= {name: getattr(part.statements, name) for name in ("at_start", "each_date", "at_end")}
    knocks = {"knock_in" if part.gate == "in" else "knock_out": original.barrier} if part.gate else {}
    knocks |= {name: given[name] for name in ("knock_out", "knock_in") if name in given}
    if original.type == "autocall":
        terms |= _of_note(original, resolution.schedule)
        knocks.pop("knock_in", None)
    if knocks and (original.initial or original.type == "autocall"):  # where a per cent has a meaning of its own
        knocks = {name: _for_any_type(name, levels, resolution) for name, levels in knocks.items()}
    terms |= knocks | {name: given[name] for name in _WATCHING if knocks and name in given}
    if not script.uses_initial:
        terms.pop("initial", None)
    if part.gate == "pays":
        terms["rebate"] = 1.0
    notionals, underlying = resolution.notionals(part), resolution.underlying
    if script.uses_strike and underlying.floats:
        if len(original.assets) > 1 or original.weights:
            raise InputError("strike date", "a script's strike can be a share of one price only. Leave this out.")
        shares = (part.strikes / underlying.spots[0]).round(15).tolist()
        terms["strike"] = one_if_equal([Share(each) for each in shares])
        notionals = notionals * (part.strikes if resolution.divides() else 1.0)
        terms["notional_currency"] = original.notional_currency if resolution.divides() else None
    elif script.uses_strike:
        terms["strike"] = one_if_equal(part.strikes.tolist())
    return deal("script", original.assets, notional=one_if_equal(notionals.tolist()), **terms)


def _of_note(note: Deal, schedule: Schedule) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    if note.strike_date is None and schedule.start.time > 0 and not note.initial:
        terms["strike_date"] = note.start
    if note.knock_in and (looks := watched_for(note, schedule).looks):
        is_whole = note.barrier_from is None and note.barrier_until is None
        terms["monitor"] = note.monitor if is_whole else tuple(each.day or each.time for each in looks)
    return terms


def _for_any_type(term: str, levels: Any, resolution: Resolution) -> Levels:
    barriers = resolution.barriers()
    if barriers.watched.floats:
        return Levels(*(level and Share(level.share) for level in levels))
    _, lower, upper = barriers.corridor(term, levels)
    return Levels(levels.below and lower, levels.above and upper)
