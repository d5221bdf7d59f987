"""The values that pass between a host and the worksheet functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class CellError:
    """A spreadsheet error value, such as #N/A."""

    code: str

    def __str__(self) -> str:
        return self.code


# In: None is a blank cell or a skipped argument, and a range is a sequence of rows.
Cell = float | int | str | bool | date | CellError | None
Input = Cell | Sequence[Sequence[Cell]]

# Out: one value, or a rectangle of them in which "" stands for an empty cell. Only a cell of an array may be an error.
Scalar = float | str | bool | CellError
Output = Scalar | tuple[tuple[Scalar, ...], ...]


class CallError(Exception):
    """A failed call. The host shows `code` in the cell; `reason` names the argument and the cure."""

    def __init__(self, reason: str, code: str = "#VALUE!") -> None:
        super().__init__(reason)
        self.reason = reason
        self.code = code
