"""A table of deals, trades or exposures, as a treasury system exports it.

table = read_positions(cells, VOCABULARY)
table.refuse_unknown()
for row in table: ...
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from functools import lru_cache, reduce
from itertools import accumulate

from udfs.reading.cells import FIRST_DATE, Cells, is_blank, spelt_out
from udfs.reading.positions import harmless, sides
from udfs.reading.positions.survey import Choices, Found, How, Taken, Vocabulary, is_unused, survey, term_read
from udfs.reading.table import header
from udfs.reading.table.columns import Holds, Unreadable, Value
from udfs.reading.table.header import heading
from udfs.reading.table.reader import Label, Table
from udfs.values import Cell
from xlpricer import InputError, LimitError
from xlpricer.runtime import checks

_TOTAL = re.compile(r"^\W*(?:grand |sub ?-?)?totals?\b|\b(?:sub)?totals?\W*$|^(?:zwischen)?summe|^gesamt|^sous-total")
_GROUP = re.compile(r"(?:counterparty|bank|entity|company|book|portfolio|(?:currency |ccy )?pair) ?: .*", re.IGNORECASE)
_SURELY_THE_HEADER = 4  # terms named
_SHORT = 5  # letters
_MOST_NAMED = 8  # in one refusal

Merge = Callable[[Value, Value], Value | Unreadable]


class PositionTable(Table):
    """`taken` says how each column was taken. Any that is unknown is among the `labels` until it is refused.

    Where several columns give one term, a row's cells are merged: they must agree, unless `merges` has a way.
    """

    def __init__(self, cells: Cells, vocabulary: Vocabulary, top: int, merges: dict[str, Merge] | None = None) -> None:
        self.cells, self.vocabulary, self.layout, self.top = cells, vocabulary, vocabulary.layout, top
        self._merges, self._values = merges or {}, {}
        headers, first = headers_at(cells, top)
        self.choices = Choices(cells.options, headers)
        self.choices.check_spelling([*headers, *(f"column {place + 1}" for place in range(cells.width))])
        self.lines = self._positions(headers, first)
        down = list(zip(*map(cells.rows.__getitem__, self.lines), strict=True)) or [()] * cells.width
        self._found = [Found(place, spelt, down[place]) for place, spelt in enumerate(headers)]
        survey(cells.name, self._found, vocabulary, self.choices)
        self.taken = [Taken(each.column, each.header, each.term, each.how) for each in self._found]
        self.headers = headers
        self.places = {}
        for each in self.taken:
            if each.term:
                self.places.setdefault(each.term, []).append(each.column)
        self.labels = [Label(each.header, each.column) for each in self.taken if each.header and not each.term]

    def column(self, name: str) -> list[Value | Unreadable]:
        if (found := self._values.get(name)) is None:
            parts = [self._values_of(self._found[place], name) for place in self.places.get(name, ())]
            found = reduce(lambda one, other: self._merged(name, one, other), parts) if parts else [None] * len(self)
            self._values[name] = found
        return found

    def _values_of(self, found: Found, name: str) -> list[Value | Unreadable]:
        """With None for what an export writes in place of a blank."""
        values = found.values(self.vocabulary, name)
        kinds, is_time = set(map(type, values)), self.layout.columns[name].holds is Holds.TIME
        if is_time and Unreadable in kinds:  # another column of dates may settle whether the day comes first
            dated = (each for each in self._found if each.term and self.layout.columns[each.term].holds is Holds.TIME)
            all_dates = [*found.cells, *(cell for each in dated for cell in each.cells)]
            values = Found(found.column, found.spelt, all_dates).values(self.vocabulary, name)[: len(values)]
        blanks: dict[object, Value] = {}
        if str in kinds:
            texts = {cell for cell in set(values) if type(cell) is str}
            if not harmless.NOTHING.isdisjoint(map(str.lower, texts)):
                blanks = {cell: None for cell in texts if cell.lower() in harmless.NOTHING}
            if name == "last" or (name in ("side", "position", "direction") and texts <= {"+", "-"}):
                return values  # where "none" or "-" means something
            if name == "outstanding" and "-" in blanks:
                blanks["-"] = 0.0  # as an accounting format shows it
        if is_time and 0 in values and ("date" in found.header.lower() or any(map(_is_date, values))):
            blanks[0] = None  # as a formula copies a blank date
        return [blanks.get(cell, cell) for cell in values] if blanks else values

    def spelt(self, name: str) -> str:
        """The header that a term's cells are read under: its own, or what `read=` made of it."""
        found = self._found[self.places[name][0]]
        return name if found.how is How.CELLS else found.spelt

    def note(self, name: str) -> str:
        return heading(self.spelt(name)).note if name in self.places else ""

    def power(self, name: str) -> int:
        return heading(self.spelt(name)).power if name in self.places else 0

    def is_filled(self, name: str) -> bool:
        """Whether any row has the term."""
        return name in self.places and any(cell is not None for cell in self.column(name))

    def is_empty(self, column: int) -> bool:
        return self._found[column].is_empty

    def faults(self, handled: Collection[int] = ()) -> list[InputError]:
        """What is wrong with the table as a whole. The caller sees to the `handled` columns itself."""
        unknown = [each for each in self.taken if each.how is How.UNKNOWN and each.column not in handled]
        missing = [name for name in self.layout.required if name not in self]
        found = [self._unknown(unknown)] if unknown else []
        return found + [self.lacks(name) for name in missing[:1]] + self._scale_in_title()

    def refuse_unknown(self, handled: Collection[int] = ()) -> None:
        """Raise the first of the `faults`."""
        if faults := self.faults(handled):
            raise faults[0]

    def lacks(self, name: str) -> InputError:
        return InputError(
            self.cells.name,
            f'no column is headed "{name}". Include a header row, or add an option like read=Header:{name}.',
        )

    def _unknown(self, unknown: Sequence[Taken]) -> InputError:
        shown, first = unknown[:_MOST_NAMED], unknown[0]
        listed = ", ".join(f'"{each.header[:40]}"' if each.header else f"{each.name} (no header)" for each in shown)
        listed += f" and {len(unknown) - len(shown)} more" * (len(unknown) > len(shown))
        free = [name for name in self.layout.columns if name not in self]
        is_long = len(first.header) > _SHORT  # "Date" is no misspelling of "dates"
        term = (is_long and checks.nearest(first.header, free, likeness=0.85)) or "TERM"
        subject = (
            f"the columns {listed} are" if len(unknown) > 1 else f"{'the column ' * bool(first.header)}{listed} is"
        )
        return InputError(
            self.cells.name,
            f"{subject} not known, and could change the result. In options, name any that is a term as "
            f"read={first.name[:40]}:{term}, and any that is not as labels={', '.join(e.name[:40] for e in shown)}.",
        )

    def _scale_in_title(self) -> list[InputError]:
        """A title's "in thousands" may be about the amounts, or only about the values beside them."""
        titles = (cell for row in self.cells.rows[: self.top] for cell in row if isinstance(cell, str))
        said = next(filter(None, map(header.stated_scale, titles)), None)
        sizes = [each for each in self._found if each.term in self.vocabulary.sizes and each.how is How.HEADER]
        if not said or not (bare := [each for each in sizes if not heading(each.header).power]):
            return []
        unit = {3: "k", 6: "m"}[said.power]
        scaled, plain = (", ".join(f"{each.header}:{each.term}{end}" for each in bare) for end in (f" ({unit})", ""))
        problem = f'the title says "{said.words}". If that goes for "{bare[0].header}", add the option read={scaled}'
        return [InputError(self.cells.name, f"{problem}, and otherwise read={plain}.")]

    def _merged(
        self, name: str, one: list[Value | Unreadable], other: list[Value | Unreadable]
    ) -> list[Value | Unreadable]:
        words, merge = self.vocabulary.worded.get(name), self._merges.get(name)

        def merged(first: Value | Unreadable, second: Value | Unreadable) -> Value | Unreadable:
            if first == second or is_unused(second) or isinstance(first, Unreadable):
                return None if is_unused(first) else first
            if is_unused(first) or isinstance(second, Unreadable):
                return second
            if merge:
                return merge(first, second)
            meanings = {words.meaning(spelt_out(each)) for each in (first, second)} if words else {None}
            if len(meanings) == 1 and None not in meanings:
                return first
            return disagreement(first, second)

        return list(map(merged, one, other))

    def _positions(self, headers: Sequence[str], first: int) -> list[int]:
        """The rows under the header, less totals, headings of groups, repeats of the header, and remarks at the end."""
        rows, top = self.cells.rows, self.cells.rows[self.top]
        terms = {
            place: term for place, spelt in enumerate(headers) if (term := _term(spelt, self.vocabulary, self.choices))
        }
        times = [place for place, term in terms.items() if self.layout.columns[term].holds is Holds.TIME]
        never_in_totals = [place for place, term in terms.items() if term in ("type", "payoff", "side")] + times
        lines = []
        for line in range(first, len(rows)):
            row = rows[line]
            for place in never_in_totals:
                if (cell := row[place]) is not None and not (type(cell) is str and _may_be_in_total(cell)):
                    if row != top:
                        lines.append(line)
                    break
            else:
                if _is_position(row, terms, bool(times)):
                    lines.append(line)
        while len(lines) > 1 and len(terms) > 1 and _is_remark(rows[lines[-1]], min(terms)):
            lines.pop()
        return lines


def _is_date(value: object) -> bool:
    return isinstance(value, date) or (type(value) is float and value >= FIRST_DATE)


def disagreement(first: Value, second: Value) -> Unreadable:
    both = f'"{spelt_out(first)[:40]}" in one column and "{spelt_out(second)[:40]}" in another'
    return Unreadable(f"is {both}. Make them agree, or name one of the columns in labels=.")


def read_positions(
    cells: Cells, vocabulary: Vocabulary, max_rows: int | None = None, merges: dict[str, Merge] | None = None
) -> PositionTable:
    """The table under the row that names the most terms. Too many rows are refused unread."""
    choices, counts = Choices(cells.options), []
    for row in cells.rows[: header.REACH]:
        counts.append(len({_term(cell, vocabulary, choices) for cell in row if isinstance(cell, str)} - {None}))
        if counts[-1] >= _SURELY_THE_HEADER and float not in map(type, row):
            break
    if not any(counts):
        wanted = ", ".join(vocabulary.layout.required or list(vocabulary.layout.columns)[:6])
        raise InputError(
            cells.name, f'no column is headed "{wanted.split(",")[0]}". Include a header row with {wanted}.'
        )
    top = counts.index(max(counts))
    if max_rows is not None and (count := cells.height - top - 1) > max_rows:
        raise LimitError(cells.name, f"{count:,} rows are too many. Give at most {max_rows:,}.")
    return PositionTable(cells, vocabulary, top, merges)


def _term(spelt: str, vocabulary: Vocabulary, choices: Choices) -> str | None:
    if reading := choices.reading(spelt):
        return term_read(vocabulary.layout, reading)
    column = vocabulary.layout.column(spelt)
    return column.name if column and not choices.is_label(spelt) else None


def headers_at(cells: Cells, top: int) -> tuple[list[str], int]:
    """Each column's header, with any unit from the row below, and the first row of the body."""
    spelt = [spelt_out(cells.cell(top, place)) for place in range(cells.width)]
    if top:
        spelt = _under_groups([spelt_out(cell) for cell in cells.rows[top - 1]], spelt)
    below = ["" if harmless.is_nothing(cell) else cell for cell in cells.rows[min(top + 1, cells.height - 1)]]
    if top + 1 == cells.height or not header.is_units([cell for cell in below if cell != ""]):
        return spelt, top + 1
    return header.joined(spelt, [header.as_unit(spelt_out(cell)) for cell in below]), top + 2


def _under_groups(above: Sequence[str], spelt: list[str]) -> list[str]:
    """A header that stands twice, as "Amount" may under "Buy" and under "Sell", takes the name above it."""
    if sum(map(bool, above)) < 2:
        return spelt
    groups: Iterable[str] = accumulate(above, lambda left, own: own or left)
    return [
        f"{group} {each}".strip() if each and spelt.count(each) > 1 else each
        for group, each in zip(groups, spelt, strict=True)
    ]


@lru_cache(maxsize=4096)
def _may_be_in_total(cell: str) -> bool:
    return is_blank(cell) or bool(_TOTAL.search(cell[:100].strip().lower()) or _GROUP.fullmatch(cell[:100].strip()))


def _is_position(row: Sequence[Cell], terms: Collection[int], is_dated: bool) -> bool:
    """Of a row with no type, side or date."""
    filled = [cell for cell in row if not is_blank(cell)]
    if all(is_blank(row[place]) for place in terms):
        return len(filled) == 1 and _changes_rows_below(spelt_out(filled[0]))
    is_marked = any(type(cell) is str and _may_be_in_total(cell) for cell in filled)
    return not (is_dated and is_marked)


def _changes_rows_below(title: str) -> bool:
    """Such a heading, as "Cancelled deals", is kept so that it is refused."""
    first = sides.key(title.partition(" ")[0])
    return sides.IS_LIVE.get(first) is False or (sides.is_telling(first) and first.removesuffix("s") in sides.SIDES)


def _is_remark(row: Sequence[Cell], left: int) -> bool:
    """Only what begins at the table's left edge: further right, a lone sentence is a term's value."""
    filled = [cell for cell in row if not is_blank(cell)]
    return not all(map(is_blank, row[: left + 1])) and header.is_remark(filled)
