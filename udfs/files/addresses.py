"""Cell addresses in A1 notation."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

Position = tuple[int, int]  # row and column, from 1

_CELL = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_COLUMNS = re.compile(r"\$?([A-Za-z]{1,3}):\$?([A-Za-z]{1,3})")
_ROWS = re.compile(r"\$?([0-9]{1,7}):\$?([0-9]{1,7})")
_MOVABLE = re.compile(
    r""" "[^"]*" | '[^']*' | \[(?:'.|[^][']|\[(?:'.|[^]['])*\])*\]
    | (?<![\w.\\?$]) (?P<reference>
        \$?[A-Z]{1,3}\$?[0-9]+ | \$?[A-Z]{1,3}:\$?[A-Z]{1,3} | \$?[0-9]+:\$?[0-9]+
      ) (?![\w.\\?$(!\[])""",
    re.VERBOSE | re.IGNORECASE,
)


class Area(NamedTuple):
    """A rectangle of cells, with its last row and column."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def at(cls, sheet: str, corner: Position, height: int = 1, width: int = 1) -> "Area":
        return cls(sheet, *corner, corner[0] + height - 1, corner[1] + width - 1)

    @property
    def corner(self) -> Position:
        return self.top, self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def size(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    @property
    def on_sheet(self) -> bool:
        return 1 <= self.top <= self.bottom <= LAST_ROW and 1 <= self.left <= self.right <= LAST_COLUMN

    @property
    def a1(self) -> str:
        first = cell_name(self.corner)
        return first if self.size == 1 else f"{first}:{cell_name((self.bottom, self.right))}"

    def positions(self) -> Iterator[Position]:
        return product(range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    def holds(self, position: Position) -> bool:
        return self.top <= position[0] <= self.bottom and self.left <= position[1] <= self.right

    def overlap(self, other: "Area") -> "Area | None":
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        meets = self.sheet == other.sheet and top <= bottom and left <= right
        return Area(self.sheet, top, left, bottom, right) if meets else None

    def spanning(self, other: "Area") -> "Area":
        top, left = min(self.top, other.top), min(self.left, other.left)
        return Area(self.sheet, top, left, max(self.bottom, other.bottom), max(self.right, other.right))

    def __str__(self) -> str:
        return f"{self.sheet}!{self.a1}"


@cache
def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


@cache
def column_name(number: int) -> str:
    return column_name((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def cell_name(position: Position) -> str:
    return f"{column_name(position[1])}{position[0]}"


def parse_cell(text: str) -> Position | None:
    if not (match := _CELL.fullmatch(text)):
        return None
    row, column = int(match[2]), column_number(match[1])
    return (row, column) if 1 <= row <= LAST_ROW and column <= LAST_COLUMN else None


@lru_cache(maxsize=1024)  # a formula's references are read more than once
def parse_area(sheet: str, text: str) -> Area | None:
    """The area that "B3", "B3:C9", "B:C" or "3:9" spells, or None."""
    first, colon, last = text.partition(":")
    if start := parse_cell(first):
        if not colon:
            return Area(sheet, *start, *start)
        end = parse_cell(last)
        return Area(sheet, *start, *start).spanning(Area(sheet, *end, *end)) if end else None
    if match := _COLUMNS.fullmatch(text):
        left, right = sorted(map(column_number, match.groups()))
        return Area(sheet, 1, left, LAST_ROW, right) if right <= LAST_COLUMN else None
    if match := _ROWS.fullmatch(text):
        top, bottom = sorted(map(int, match.groups()))
        return Area(sheet, top, 1, bottom, LAST_COLUMN) if top >= 1 and bottom <= LAST_ROW else None
    return None


def split_sheet(reference: str) -> tuple[str | None, str]:
    """The sheet, unquoted, and the rest of "'Risk report'!B3"."""
    match = re.match(r"'((?:[^']|'')+)'!|((?:\[[^]]*\])?[^[!']*)!", reference) if "!" in reference else None
    if not match:
        return None, reference
    return match[1].replace("''", "'") if match[1] else match[2], reference[match.end() :]


def moved(formula: str, rows: int, columns: int) -> str:
    """The formula as it reads when copied so many rows down and columns across. References wrap round the sheet."""

    def move_part(part: re.Match[str]) -> str:
        if part[0].startswith("$"):
            return part[0]
        if part[0].isdigit():
            return str((int(part[0]) + rows - 1) % LAST_ROW + 1)
        return column_name((column_number(part[0]) + columns - 1) % LAST_COLUMN + 1)

    def move(match: re.Match[str]) -> str:
        if match["reference"] is None or parse_area("", match[0]) is None:
            return match[0]
        return re.sub(r"\$?(?:[A-Za-z]+|[0-9]+)", move_part, match[0])

    return _MOVABLE.sub(move, formula) if rows or columns else formula
