"""Every column that a table of deals may have, and what a header says in its brackets."""

import re
from functools import lru_cache

from udfs.reading.positions import columns as shared
from udfs.reading.positions import sides, types
from udfs.reading.positions.deals import terms, ticket_columns
from udfs.reading.positions.survey import Vocabulary
from udfs.reading.table import columns
from udfs.reading.table.columns import Column, Holds, Layout
from udfs.reading.table.header import heading
from xlpricer import InputError
from xlpricer.dates import currencies

COLUMNS = (*terms.COLUMNS, *ticket_columns.COLUMNS)
HOLDS = {column.name: column.holds for column in COLUMNS}
PER_DATE = ("strike", "notional", "floor", "cap", "eki", "pivot", "upper strike")
OF_PAIR = (
    frozenset(("asset", "counter currency", "base currency"))
    | ticket_columns.BOUGHT_AND_SOLD
    | ticket_columns.CALL_AND_PUT
)

# A header may list the words of these.
_CHOICES = ("side", "position", "call put", "touched", "kept", "type", "exercise", "status")
_PLAIN_NOTES = re.compile(r"|years?|y|yrs|date|units|optional|rate|ccy|all in|(?:(?:d+|m+|y+) ?){3}")
_UNIT = r"(?:bbls?|barrels?|mt|t|tonnes?|tons?|oz|lbs?|mmbtu|mwh|therms?|gal|gallons?|bu|bushels?|shares?|kg)"
_PRICES = ("strike", "floor", "cap", "far rate", "strike 1", "strike 2", "strike 3")


@lru_cache(maxsize=8)
def vocabulary(extra: tuple[Column, ...] = ()) -> Vocabulary:
    """With a caller's own `extra` columns."""
    return Vocabulary(
        Layout(*(column._replace(required=False) for column in COLUMNS), *extra, terms=terms.LOOKALIKES),
        worded={
            "side": sides.SIDE_WORDS,
            "status": sides.STATUS_WORDS,
            "call put": sides.RIGHT_WORDS,
            "exercise": sides.STYLE_WORDS,
            "type": types.TYPE_WORDS,
            "asset": types.PAIR_WORDS,
        },
        labels=terms.LABELS,
        sizes=ticket_columns.SIZES,
        money=ticket_columns.MONEY,
        implied={
            "side": ("position", "bank side", "near side", "far side", *ticket_columns.BOUGHT_AND_SOLD),
            "asset": OF_PAIR,
            "call put": ("type",),
        },
        yielding=("tenor", "forwardrate", "fwdrate", "price", "size", "hedgeamount", "hedgerate", "originalamount"),
        spare={"tenor": ("maturity", "delivery", "dates", "far date")},
    )


@lru_cache(maxsize=1024)
def noted_currency(column: Column, header: str) -> str:
    """The currency that an amount's header has in brackets, or a target's unit, or "". Any other is refused."""
    said = heading(header)
    if column.name in ticket_columns.MONEY and (code := currencies.code(said.note)):
        return code
    if column.name == "target" and (unit := terms.target_unit(said.note)):
        return unit
    is_scaled = said.power and column.holds in (Holds.TEXT, Holds.TIME)
    if column.name not in terms.LABELS and (is_scaled or not _is_understood(column, said.key, said.note)):
        raise InputError(
            "deals", f'the unit of "{header[:40]}" is not read. Head it "{column.name}", with plain values.'
        )
    return ""


def _is_understood(column: Column, key: str, note: str) -> bool:
    if _PLAIN_NOTES.fullmatch(note) or column.name in _CHOICES:
        return True
    if column.holds is Holds.TIME and columns.as_tenors([1.0], note) != [1.0]:
        return True
    if column.name in _PRICES and re.fullmatch(rf"[a-z]{{3}} (?:per )?{_UNIT}|{_UNIT}", note):
        return True
    if column.name in ticket_columns.SIZES and re.fullmatch(_UNIT, note):
        return True
    # The brackets hold a part of the name, as in "Buy (Sell)".
    return key not in (heading(each).key for each in shared.headers(column).split(","))
