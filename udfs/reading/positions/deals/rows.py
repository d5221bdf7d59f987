"""The rows of a table of deals, each read in the light of the others: a blank among filled cells is a gap."""

import re
from collections import defaultdict
from collections.abc import Iterator
from types import NoneType
from typing import Any

from udfs.reading.positions import life, sides, types, unsigned
from udfs.reading.positions.deals import exchange, signs, ticket_columns, tickets
from udfs.reading.positions.deals.days import Terms
from udfs.reading.positions.deals.row import DealRow, note_currency, why_ended
from udfs.reading.positions.deals.terms import check_commas, readable
from udfs.reading.positions.deals.vocabulary import HOLDS, OF_PAIR, PER_DATE, noted_currency
from udfs.reading.positions.survey import How
from udfs.reading.positions.table import PositionTable
from udfs.reading.table.columns import Unreadable
from udfs.reading.table.header import heading
from xlpricer import InputError
from xlpricer.dates import currencies
from xlpricer.runtime import slips

_BARRIERS = ("knock out", "knock in", "barrier", "eki", "pivot", "upper strike", "coupon barrier")
_ZERO_IS_BLANK = frozenset(
    (*_BARRIERS, "target", "strike 1", "strike 2", "strike 3", "far rate", "far amount", "multiplier", "counter amount")
)
_NEVER_PADDED = frozenset(
    ("id", "notional", "outstanding", "drawn", "premium", "position", "touched", "kept", *life.TERMS)
)
_OF_AMOUNTS = ("dealt currency", "notional currency", "currency")
_OF_COUNTS = ("notional", "notionalamount", "monthlyvolume", "monthlyquantity")  # headers that need not mean money


def table_faults(table: PositionTable) -> list[InputError]:
    """What keeps every row from being read."""
    faults = table.faults()
    if OF_PAIR.isdisjoint(table.places):
        faults.append(table.lacks("asset"))
    elif not _has_types(table) and not _is_of_forwards(table):
        faults.append(table.lacks("type"))
    for name in table.places:
        try:
            noted_currency(table.layout.columns[name], table.spelt(name))
        except InputError as error:
            faults.append(error)
    if _has_no_sides(table) and not slips.is_accepted("side") and (words := unsigned.evidence(table, unsigned.SALES)):
        problem = f"{words} suggests a sale, and with no column of sides every deal would be bought."
        faults.append(InputError(table.cells.name, f"{problem} Add one, with buy or sell. {slips.way_through('side')}"))
    return faults


def _has_no_sides(table: PositionTable) -> bool:
    if any(name in table for name in ("side", *table.vocabulary.implied["side"])):
        return False
    if any((said := types.named(text)) and said.side for text in set(table.column("type")) if type(text) is str):
        return False
    sizes = (cell for name in ticket_columns.SIZES if name in table for cell in table.column(name))
    return not any(cell < 0 if type(cell) is float else type(cell) is str and "-" in cell for cell in sizes)


def _has_types(table: PositionTable) -> bool:
    return "type" in table or "call put" in table or not ticket_columns.CALL_AND_PUT.isdisjoint(table.places)


def _is_of_forwards(table: PositionTable) -> bool:
    """A list of forwards needs no column to say so: it has rates and value dates, and nothing of an option."""
    if any(map(table.is_filled, ("expiry", "premium", "exercise"))):
        return False
    has_rates = "strike" in table and not any(word in table.spelt("strike").lower() for word in ("strike", "exercise"))
    return (has_rates and "delivery" in table) or not ticket_columns.BOUGHT_AND_SOLD.isdisjoint(table.places)


class Rows:
    """With `may_have_gaps`, a blank side or notional is the caller's to choose."""

    def __init__(self, table: PositionTable, may_have_gaps: bool = False) -> None:
        self.table, self._extra = table, [name for name in table.places if name not in HOLDS]
        self._columns: dict[str, list[Any]] = {
            name: table.column(name) for name in table.places if name in HOLDS and table.is_filled(name)
        }
        if not _has_types(table):
            self._columns["type"] = ["forward"] * len(table)
        for name in ("side", "bank side"):
            if name in self._columns and (code := self._currency_of_side(name)):
                self._columns[name] = [f"{each} {code}" if type(each) is str else each for each in self._columns[name]]
        self._filled = filled = self._columns.keys()
        kinds = {name: set(map(type, column)) for name, column in self._columns.items()}
        self._unreadable = any(Unreadable in each for each in kinds.values())
        self._has_blanks = any(NoneType in each for each in kinds.values())
        padded = (name for name in filled if name not in _NEVER_PADDED and kinds[name] != {str})
        self._zeros = [name for name in padded if 0 in self._columns[name]]
        self._listable = [(name, table.places[name][0]) for name in PER_DATE if name in filled]
        self._notes = [(name, table.spelt(name), code) for name in filled if (code := self._code(name))]
        self._has_life = not life.TERMS.isdisjoint(filled) or "outstanding" in filled
        self._headed = exchange.Headed(
            table.headers[table.places["currency"][0]] if "currency" in filled else "",
            "notional" in filled and heading(table.spelt("notional")).key not in _OF_COUNTS,
        )
        self._is_term_sheet = tickets.is_term_sheet(self._columns)
        self._needed_currencies = [name for name in _OF_AMOUNTS if self._is_stated(name)]
        self._needs_size = not may_have_gaps and not (ticket_columns.SIZES - {"position"}).isdisjoint(filled)
        has_longs = any(sides.SIDES.get(sides.key(each)) == sides.BUY for each in self._words("position"))
        self._needs_side = not may_have_gaps and (has_longs or not {"side", "bank side"}.isdisjoint(filled))
        self._drawn_types, self._expiring_types = self._types_with("outstanding"), self._types_with("expiry")
        self._repeats_side = "position" in filled and "side" in filled and self._position_is_the_side()
        self._has_longs = has_longs

    def __iter__(self) -> Iterator[DealRow]:
        found, legs = [], defaultdict[object, list[int]](list)
        names = list(self._columns)
        each_row = zip(*self._columns.values(), strict=True) if names else [()] * len(self.table)
        for line, cells, others in zip(self.table.lines, each_row, self._others(), strict=True):
            terms = dict(zip(names, cells))  # noqa: B905 - the keyword would cost as much as the dict
            if self._has_blanks:
                terms = {name: cell for name, cell in terms.items() if cell is not None}
            place = f"row {line + 1}"
            try:
                if self._has_life and (why := self._ended(terms)):
                    found.append(DealRow(place, _without_errors(terms), others, ended=why))
                    continue
                if self._read(terms, others, line) == "swap leg" and "leg" not in terms:
                    legs[terms.get("asset")].append(len(found))
                found.append(DealRow(place, terms, others))
            except InputError as error:
                found.append(DealRow(place, _without_errors(terms), others, error))
        for places in legs.values():
            if len({_direction(found[at].terms) for at in places}) < 2:
                for at in places:
                    found[at] = found[at]._replace(fault=tickets.lone_leg())
        return iter(found)

    def _ended(self, terms: dict[str, Any]) -> str:
        for name in life.TERMS:
            readable(name, terms.get(name))
        return why_ended(terms, "status" in self._filled)

    def _read(self, terms: dict[str, Any], others: dict[str, Any], line: int) -> str:
        """Rewrite the row's terms as a term sheet's, and give the type that it had."""
        if self._unreadable or self._extra:
            for name, cell in (terms | {name: others[name] for name in self._extra}).items():
                readable(name, cell)
        if self._zeros:
            self._drop_padding(terms)
        for note in self._notes:
            if note[0] in terms:
                self._note(terms, *note)
        if "every" in terms or "dates" in terms:
            for name, place in self._listable:
                check_commas(name, self.table.cells.rows[line][place])
        if self._drawn_types and "outstanding" not in terms and terms.get("type") in self._drawn_types:
            raise _gap("outstanding", "Give what is left, which may be all of it or 0")
        if (
            "maturity" in terms
            and "expiry" not in terms
            and terms.get("type") in self._expiring_types
            and not tickets.is_directed(terms)
        ):
            raise _gap("expiry", "Fill it in, since the maturity may be the delivery")
        for name in self._needed_currencies:
            if name not in terms and _needs_currency(terms):
                raise _gap(name, "Give the currency of the amount")
        kind, has_size = "", True
        if not self._is_term_sheet:
            has_size = not ticket_columns.SIZES.isdisjoint(terms)
            kind = tickets.rewrite(terms, self._headed)
        if self._needs_size and not (has_size and "notional" in terms) and type(terms.get("position")) is not float:
            raise _gap("notional", "Fill it in, with 1 if that is meant")
        if self._needs_side and "side" not in terms and "position" not in terms:
            raise _gap("side", "Write buy or sell")
        if self._repeats_side and terms.get("position") is not None:
            self._drop_repeated_position(terms)
        return kind

    def _others(self) -> list[dict[str, Any]]:
        table, rows = self.table, self.table.cells.rows
        shown = {label.header: label.column for label in table.labels}
        shown |= {each.header: each.column for each in table.taken if each.term and table.choices.is_group(each.header)}
        others: list[dict[str, Any]] = [
            {header: rows[line][at] for header, at in shown.items()} for line in table.lines
        ]
        for name in self._extra:
            for each, cell in zip(others, table.column(name), strict=True):
                each[name] = cell
        return others

    def _code(self, name: str) -> str:
        return noted_currency(self.table.layout.columns[name], self.table.spelt(name)) if name in self.table else ""

    def _note(self, terms: Terms, name: str, spelt: str, code: str) -> None:
        taken, pair = self.table.taken[self.table.places[name][0]], exchange.pair_of(terms)
        header = taken.header
        is_open = name == "notional" and terms.keys().isdisjoint(("dealt currency", "notional currency"))
        is_in_the_name = taken.how is How.HEADER and spelt != header and "dealt" not in header.lower()
        if is_open and is_in_the_name and pair and code == pair[1] and tickets.is_directed(terms):
            raise InputError(
                "side",
                f'beside "{header}" this could be the side of {code} or of {pair[0]}. Add the option '
                f"read={header}:dealt amount for the first, or read={header}:notional for the second.",
            )
        note_currency(terms, name, spelt, code)

    def _drop_padding(self, terms: Terms) -> None:
        """A system with one table for all its products writes 0 in the columns that a deal has no use for."""
        for name in self._zeros:
            if terms.get(name) != 0:
                continue
            is_spare_size = name in ("quantity", "lots") and terms.get("notional")
            if name in _ZERO_IS_BLANK or is_spare_size or tickets.has_no_use_for(terms, name):
                del terms[name]
            elif name == "leverage":
                slips.refuse(
                    name, "0 would leave the deal no loss to bear. For a plain one write 1, or leave this blank."
                )

    def _is_stated(self, name: str) -> bool:
        """Whether every row should give this currency. A notional's may be left out, unless a row gives its default."""
        if name not in self._filled or name == "dealt currency":
            return name in self._filled
        if name == "currency" and not self._filled.isdisjoint(("fx", "dealt currency", "notional currency")):
            return False  # it is the one that is paid
        pairs = set(zip(self._columns.get("asset", ()), self._columns[name], strict=False))
        return any(type(code) is str and str(asset).upper().startswith(code.upper()) for asset, code in pairs)

    def _currency_of_side(self, name: str) -> str | None:
        """The one that a header such as "Buy/Sell USD" names."""
        taken = self.table.taken[self.table.places[name][0]]
        codes = list(filter(currencies.code, re.findall(r"\b[A-Z]{3}\b", taken.header)))
        return codes[0] if len(codes) == 1 and taken.how is not How.OPTION else None

    def _words(self, name: str) -> set[str]:
        return {cell for cell in set(self._columns.get(name, ())) if type(cell) is str}

    def _types_with(self, name: str) -> set[Any]:
        if name not in self._filled:
            return set()
        kinds = self._columns.get("type", [None] * len(self.table))
        return {kind for kind, cell in zip(kinds, self._columns[name], strict=True) if cell is not None}

    def _position_is_the_side(self) -> bool:
        """Whether every row is long if it buys and short if it sells, so that the two columns say one thing."""
        pairs = set(zip(self._columns["side"], self._columns["position"], strict=True))
        return all(_sign(side) == _sign(position) for side, position in pairs)

    def _drop_repeated_position(self, terms: Terms) -> None:
        position = terms["position"]
        if _sign(position) == sides.SELL and signs.has_two_sides(terms):
            if self._has_longs:
                raise InputError(
                    "position",
                    "short could only repeat that you sell, or mean the bank's side of this deal. For the first name "
                    "the column in labels=; for the second leave it blank in the rows that are long.",
                )
        elif type(position) is not float or abs(position) == 1:
            del terms["position"]
        elif terms.get("notional", position) in (position, -position):
            terms["notional"] = terms.pop("position")


def _sign(cell: object) -> int | None:
    if type(cell) is float:
        return sides.SELL if cell < 0 else sides.BUY
    return sides.SIDES.get(sides.key(cell)) if type(cell) is str else None


def _direction(terms: Terms) -> bool:
    """Whether a forward buys the first currency of its pair."""
    sign = _sign(terms.get("side")) or _sign(terms.get("notional"))
    is_second = terms.get("dealt currency") == (exchange.pair_of(terms) or "--")[1]
    return (sign == sides.BUY) != is_second


def _needs_currency(terms: Terms) -> bool:
    """Whether nothing tells what the amount of a deal on a pair is in."""
    is_told = "notional currency" in terms or "dealt currency" in terms or type(terms.get("notional")) is not float
    return not is_told and exchange.pair_of(terms) is not None


def _gap(name: str, cure: str) -> InputError:
    return InputError(name, f"this is blank, and other rows have one. {cure}.")


def _without_errors(terms: dict[str, Any]) -> Terms:
    return {name: cell for name, cell in terms.items() if type(cell) is not Unreadable}
