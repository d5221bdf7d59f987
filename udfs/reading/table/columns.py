"""The columns that a kind of table may have, and how the cells of one become values."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from enum import Enum, auto
from functools import lru_cache
from numbers import Real
from types import NoneType
from typing import NamedTuple

from udfs.reading import spelling, text
from udfs.reading.cells import FIRST_DATE
from udfs.reading.table.header import heading
from udfs.values import Cell, CellError
from xlpricer.dates import Tenor
from xlpricer.runtime import checks
from xlpricer.runtime.limits import MAX_AMOUNT

Value = float | str | date | bool | None


class Holds(Enum):
    """What a column's text is turned into. Text that is none of these stays text, such as ATM, 3M or ?."""

    TEXT = auto()  # nothing: a name, a list or a formula
    NUMBER = auto()  # 1,250.5, 7.1% and 25bp become numbers
    QUOTE = auto()  # as NUMBER, and a bid and an ask column give their middle
    LEVEL = auto()  # as NUMBER, but 95% stays text, since it does not say of what
    AMOUNT = auto()  # as NUMBER, and so do 5m and 250k
    TIME = auto()  # numbers and dates. A date's serial stays a number


class Column(NamedTuple):
    """`synonyms` has commas between other headers for it. Case, spacing, punctuation and units need no synonym.

    `fallbacks` are headers, the likeliest first, that count only where no better one is there; else they are labels.
    """

    name: str
    holds: Holds = Holds.TEXT
    synonyms: str = ""
    required: bool = False
    fallbacks: str = ""


class Unreadable(NamedTuple):
    """Stands for a cell until it is asked for, so that a bad cell fails only its own row."""

    problem: str


class Layout:
    """A kind of table. Make it once, at import. `terms` are further words that mark a column as more than a label."""

    def __init__(self, *columns: Column, terms: str = "") -> None:
        self.columns = {column.name: column for column in columns}
        self.required = [column.name for column in columns if column.required]
        self.by_key = {key: column for column in columns for key in _keys(column.fallbacks.split(","))}
        self._ranks = {key: rank for rank, key in enumerate(self.by_key, 1)}
        self.by_key |= {key: column for column in columns for key in _keys(column.synonyms.split(","))}
        self.by_key |= {heading(column.name).key: column for column in columns}
        self._terms = {key: column.name for key, column in self.by_key.items()}
        self._terms |= {heading(term).key: term.strip() for term in terms.split(",") if term.strip()}
        self.resembles = lru_cache(maxsize=256)(self._resembles)

    def column(self, cell: Cell) -> Column | None:
        """The column that a header's cell names."""
        if not isinstance(cell, str):
            return None
        said = heading(cell)
        column = self.by_key.get(said.key + heading(said.note).key) or self.by_key.get(said.key)
        return column if column and (not said.side or column.holds is Holds.QUOTE) else None

    def rank(self, header: str) -> int:
        """0 for a column's name or synonym, and more for each of its fallbacks."""
        return self._ranks.get(heading(header).key, 0)

    def _resembles(self, header: str) -> str | None:
        """The column or term that an unknown header holds as a word, or nearly spells."""
        said = heading(header)
        pairs = map("".join, zip(said.words, said.words[1:], strict=False))
        key = next((key for key in (said.key, *pairs, *said.words) if key in self._terms), None)
        key = key or checks.nearest(said.key, self._terms, likeness=0.8)
        return self._terms[key] if key else said.side or None


def _keys(headers: Iterable[str]) -> list[str]:
    return [key for header in headers if (key := heading(header).key)]


def values(cells: Sequence[Cell], holds: Holds, power: int = 0) -> list[Value | Unreadable]:
    """A column's cells as values. `power` is that of its header's unit, which a cell's own unit overrides."""
    kinds = set(map(type, cells))
    if kinds == {float} and not power and sum(map(abs, cells)) <= MAX_AMOUNT:  # type: ignore[arg-type]
        return list(cells)  # type: ignore[arg-type]
    spellings = {cell: text.clean(cell) for cell in set(cells) if isinstance(cell, str)}
    if holds is Holds.TEXT or not spellings:
        known: dict[str, Value | Unreadable] = {cell: clean or None for cell, clean in spellings.items()}
    else:
        read = _text_reader(set(spellings.values()), holds, power)
        known = {cell: read(clean) if clean else None for cell, clean in spellings.items()}
    if kinds <= {str, NoneType}:
        return list(map(known.get, cells))  # type: ignore[arg-type]
    power = 0 if holds in (Holds.TEXT, Holds.TIME) else power
    return [
        cell
        if cell is None or (type(cell) is float and not power and abs(cell) <= MAX_AMOUNT)
        else known[cell]
        if isinstance(cell, str)
        else _other(cell, power)
        for cell in cells
    ]


def as_tenors(times: list[Value | Unreadable], unit: str) -> list[Value | Unreadable]:
    """Under a header such as "Expiry (months)", 6 is the tenor 6M."""
    if Tenor.parse(f"1 {unit}") in (None, Tenor(12, "M")):
        return times
    return [f"{time:.15g} {unit}" if type(time) is float and time < FIRST_DATE else time for time in times]


def _text_reader(spellings: set[str], holds: Holds, power: int) -> Callable[[str], Value | Unreadable]:
    powers = (
        {} if holds is Holds.TIME else spelling.BASIS_POINTS | (spelling.MULTIPLES if holds is Holds.AMOUNT else {})
    )
    dates = {cell: days for cell in spellings if holds is Holds.TIME and any(days := spelling.date_readings(cell))}
    orders = spelling.day_orders(dates)
    split = {cell: spelling.without_suffix(cell, powers) for cell in spellings - dates.keys()}
    marks = spelling.decimal_marks(digits for digits, _ in split.values())

    def read(cell: str) -> Value | Unreadable:
        if days := dates.get(cell):
            if len(orders) == 1 or days[0] == days[1]:
                return days[orders[0] if orders else 0]
            if all(days):
                return Unreadable(f'is "{cell}", which could be {days[0]} or {days[1]}. Write it as one of these.')
            return Unreadable(f'is "{cell}", and other dates have day and month the other way round. Write them alike.')
        digits, own = split[cell]
        try:
            number = spelling.number(digits, marks)
        except text.AmbiguousNumber as doubt:
            return Unreadable(f"is unclear: {doubt}. Write it as one of these.")
        if holds is Holds.LEVEL and number is not None and "%" in cell:
            return f"{100 * number:.15g}%"
        return cell if number is None else _other(number, 0 if "%" in cell or holds is Holds.TIME else own or power)

    return read


def _other(cell: Cell, power: int) -> Value | Unreadable:
    if type(cell) is not float:
        if isinstance(cell, CellError):
            return Unreadable(f"is {cell}. Mend the cell or formula that gives this error.")
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            return cell.date() if isinstance(cell, datetime) else cell
    number = spelling.shifted(float(cell), power)
    return number if abs(number) <= MAX_AMOUNT else Unreadable(f"is {number:g}. Give a number within ±{MAX_AMOUNT:g}.")
