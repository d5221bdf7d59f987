"""Finding a file's table, as a user would select it in a sheet: without the titles, totals and footnotes around it.

Where a header lies, and what belongs to it, is asked of the readers of cells, so that nothing they would read is cut.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from udfs.files.plain_cells import Line, Notes
from udfs.reading.cells import FIRST_DATE, spelt_out
from udfs.reading.file.quote_page import quote_headers
from udfs.reading.history.extent import is_metadata
from udfs.reading.history.fields import is_price
from udfs.reading.history.figures import says_date
from udfs.reading.layouts import heads_positions, layout_of
from udfs.reading.spelling import date_readings, is_word
from udfs.reading.table.header import (
    REACH,
    as_unit,
    continues_header,
    header_row,
    heading,
    is_remark,
    is_units,
    stated_scale,
)
from xlpricer import InputError

_UNIT = re.compile(r"units?|[(\[].*[)\]]|[-%$€£¥]|[a-z]{3}|years?|days?|points?", re.IGNORECASE)


class Block(NamedTuple):
    """One of a file's tables. The first `depth` lines are its header, if it has one."""

    lines: list[Line]
    depth: int


def tables_in(name: str, lines: Sequence[Line], on_note: Notes) -> list[Block]:
    """The file's table, or those of a page of quotes. All their lines are of one length."""
    used = [line for line in lines if line.cells.count(None) < len(line.cells)]
    if not used:
        raise InputError(name, "the file holds no values. Give one that holds the table.")
    counts = Counter(len(line.cells) - line.cells.count(None) for line in used)
    usual = max(counts, key=lambda count: (counts[count] * count, count))
    heads = quote_headers(name, used) or [_header(used, usual)]
    tops = [head.start for head in heads]
    end = len(used)
    while end > tops[-1] + 1 and _is_footer(used[end - 1], used[end - 2], usual):
        end -= 1
    units: list[Line] = []
    ends = zip(heads, [*tops[1:], end], strict=True)
    blocks = [_block(name, used[head.start : bottom], len(head) - 1, usual, units) for head, bottom in ends]
    above = used[: tops[0]]
    if (title := _title_with_scale(above, blocks[0])) is not None:
        above.remove(title)
        blocks[0] = Block([title, *blocks[0].lines], blocks[0].depth + 1)
    for place, skipped in (("above the table", above), ("of units", units), ("below the table", used[end:])):
        if skipped:
            others = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
            on_note(f'{name}: left out line {skipped[0].number} ("{str(skipped[0].opening)[:40]}"){others}, {place}.')
    body = [line for block in blocks for line in block.lines]
    left, right = _sides(body)
    if right - left == 1:  # in a single column, a blank line is a missing value
        blocks = [Block([line for line in lines if body[0].number <= line.number <= body[-1].number], 1)]
    return [Block(_cut(block.lines, left, right), block.depth) for block in blocks]


def _title_with_scale(above: Sequence[Line], block: Block) -> Line | None:
    """The reader of a table of positions must see a title such as "Amounts in thousands" too."""
    stating = (line for line in above if any(type(cell) is str and stated_scale(cell) for cell in line.cells))
    title = next(stating, None)
    return title if title is not None and heads_positions(block.lines[0].cells) else None


def _header(lines: Sequence[Line], usual: int) -> range:
    """Where a lone table begins, with any further lines of a history's header."""
    for index in range(1, min(len(lines), REACH)):
        if _is_double_header(lines[index - 1], lines[index]):
            return range(index - 1, index)
    start, extra = _history_start(lines, _start(lines, usual), usual)
    return range(start, start + extra + 1)


def _is_double_header(upper: Line, lower: Line) -> bool:
    filled = [cell for cell in lower.cells if cell is not None]
    if continues_header(filled) and layout_of(upper.cells) is not None:
        return True
    if not is_units(filled):
        return False
    if layout_of(upper.cells) is None and not any(heading(as_unit(str(cell))).power > 0 for cell in filled):
        return False  # a history's units change nothing
    return heads_positions(upper.cells)


def _block(name: str, lines: list[Line], extra: int, usual: int, units: list[Line]) -> Block:
    """`extra` lines after the first belong to the header. An unread line of units goes to `units`."""
    if not _is_words(lines[0]) or usual == 1:
        return Block(lines, 1)
    depth = 2 if len(lines) > 1 and _is_double_header(lines[0], lines[1]) else 1
    head = lines[: max(depth, extra + 1)]
    _check_lengths(name, max(head, key=lambda line: len(line.cells)), lines[len(head) :])
    if len(head) == 1 and len(lines) > 2 and _is_units(lines[1], lines[2]):
        units.append(lines.pop(1))
    repeats = [line.cells for line in lines[:depth]]  # a header may head every page
    return Block([*lines[:depth], *(line for line in lines[depth:] if line.cells not in repeats)], depth)


def _sides(lines: Sequence[Line]) -> tuple[int, int]:
    left = 0 if any(line.cells[0] is not None for line in lines) else min(line.filled[0] for line in lines)
    right = max(len(line.cells) for line in lines)
    while all(len(line.cells) < right or line.cells[right - 1] is None for line in lines):
        right -= 1
    return left, right


def _cut(lines: Sequence[Line], left: int, right: int) -> list[Line]:
    return [
        line if not left and len(line.cells) == right else Line(line.number, [*line.cells, *[None] * right][left:right])
        for line in lines
    ]


def _is_words(line: Line) -> bool:
    return all(is_word(cell) for cell in line.cells if cell is not None)


def _start(lines: Sequence[Line], usual: int) -> int:
    """Titles are short lines that begin with words and stand above a header, or single texts above anything."""
    first = 0
    while first < len(lines) - 1 and _is_lone_text(lines[first], lines[-1], usual):
        first += 1
    last = first
    while last < min(len(lines) - 1, REACH) and _may_be_title(lines[last], lines[last + 1], usual):
        last += 1
    found = header_row(lines[first : last + 1], lambda line: len(line.filled) * _is_words(line), lowest=True)
    return first + found if found and len(lines[first + found].filled) >= usual - 1 else first


def _history_start(lines: Sequence[Line], start: int, usual: int) -> tuple[int, int]:
    """The start of a table whose lines open with dates, and how many lines after the first belong to its header.

    A central bank puts other sections above the header. A vendor puts tickers above a header that repeats its fields.
    """
    first = next((index for index, line in enumerate(lines[:REACH]) if not is_word(line.opening)), 0)
    if not (first and _is_dated(lines[first]) and _is_dated(lines[(first + len(lines)) // 2])):
        return start, 0
    if (top := _above_metadata(lines, first)) is not None:
        return top, first - 1 - top
    top = first - 1
    while top and lines[top].number == lines[top - 1].number + 1 and len(lines[top - 1].filled) > 1:
        top -= 1
    if top > start and _is_words(lines[top]) and len(lines[top].filled) >= usual - 1 > 0:
        start = top
    if any(len({line.cells[at] for at in line.filled}) < len(line.filled) for line in lines[start:first]):
        start = next((index for index, line in enumerate(lines[:start]) if len(line.filled) > 1), start)
        return start, first - 1 - start
    if start == first - 1 and any(is_price(str(cell)) for cell in lines[start].cells):
        while start and lines[start - 1].filled[0] > lines[first].filled[0]:  # a ticker over its prices
            start -= 1
        return start, first - 1 - start
    return start, 0


def _above_metadata(lines: Sequence[Line], first: int) -> int | None:
    """Where the header begins, if rows such as the time of update stand between its names and the `first` prices."""
    top = first
    while top and lines[top].number == lines[top - 1].number + 1 and lines[top - 1].filled[-1] > 0:
        top -= 1
    spelt = [[spelt_out(cell) for cell in line.cells] for line in lines[top:first]]
    return top if spelt and not says_date(spelt[-1][0]) and any(map(is_metadata, spelt[1:])) else None


def _is_dated(line: Line) -> bool:
    opening = line.opening
    return (
        any(date_readings(opening)) if isinstance(opening, str) else isinstance(opening, float) and opening > FIRST_DATE
    )


def _is_lone_text(line: Line, last: Line, usual: int) -> bool:
    alone = len(line.filled) == 1 and usual > 1 and line.filled[0] <= last.filled[0]
    return is_word(line.opening) and (alone or str(line.opening).startswith("# "))


def _may_be_title(line: Line, below: Line, usual: int) -> bool:
    set_apart = below.number > line.number + 1
    return is_word(line.opening) and len(line.filled) < max(usual - (not set_apart), min(usual, 2))


def _is_footer(line: Line, above: Line, usual: int) -> bool:
    return usual > 1 and is_remark([cell for cell in line.cells if cell is not None], line.number > above.number + 1)


def _is_units(line: Line, below: Line) -> bool:
    """A line of units has none in the first column, where a row of gaps would have its date or its name."""
    cells = [str(cell) for cell in line.cells if cell is not None]
    opens_right = line.filled[0] > below.filled[0] or cells[0].lower().startswith("unit")
    return opens_right and _is_words(line) and all(map(_UNIT.fullmatch, cells)) and not _is_words(below)


def _check_lengths(name: str, header: Line, lines: Sequence[Line]) -> None:
    """A line longer than its header has a separator outside quotes, which shifts its values."""
    width = len(header.cells)
    for line in lines:
        if any(cell is not None for cell in line.cells[width:]):
            raise InputError(
                name,
                f"line {line.number} has {len(line.cells)} fields and the header has {width}. "
                "Put quotes round any value that holds the separator, and give every column a header.",
            )
