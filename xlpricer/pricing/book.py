"""The one runner of a book, of flat trades or of deals: its time limit, and its rows on all cores or on Dask."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from xlpricer.runtime import limits, workers
from xlpricer.runtime.errors import InputError, LimitError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_CORES_ASSUMED = 4  # fixed, so that a book is refused alike on every machine
_WORTH_PROCESSES_SECONDS = 3.0  # starting them costs about a second
_PIECES = 16  # enough for the cores to end together
_SHORTEST_PIECE, _LONGEST_PIECE = 0.02, 0.25  # seconds: to pay for handing one over, and to bound what it holds


class BookLimitError(LimitError):
    """A book is too long as a whole, so no row is at fault."""


def on_a_desktop(seconds: float, longest: float = 0.0) -> float:
    """The wait for work of so many `seconds` on one core, whose `longest` item no other core can share."""
    return max(seconds / _CORES_ASSUMED, longest)


def check_book_time(argument: str, seconds: float, cure: str) -> None:
    """Refuse a book whose `seconds` on one core would pass the limit on a desktop machine."""
    check_wait(argument, on_a_desktop(seconds), cure)


def check_wait(argument: str, seconds: float, cure: str) -> None:
    """Refuse a book that takes so many `seconds`, whatever cores it uses."""
    try:
        limits.check_time(argument, seconds, cure)
    except LimitError as error:
        raise BookLimitError(error.argument, error.problem) from None


def run_book(
    value: Callable[[Item], Answer],
    items: list[Item],
    seconds: Sequence[float],
    *,
    allowed_each: float,
    in_kernels: bool = False,
) -> list[Answer | InputError]:
    """Each item's value or its refusal, in order, so that one bad row loses no other."""
    done = run_pieces(partial(run_piece, value), items, seconds, allowed_each=allowed_each, in_kernels=in_kernels)
    return [answer for piece in done for answer in piece]


def run_pieces(
    work: Callable[[list[Item]], Answer],
    items: list[Item],
    seconds: Sequence[float],
    *,
    allowed_each: float,
    in_kernels: bool = False,
) -> list[Answer]:
    """`work` of each run of items, in order. `seconds` has each one's rough cost, which may be mostly `in_kernels`.

    Every item has the time limit `allowed_each`, so its effort is the same however long the book and wherever it runs.
    """
    pieces = workers.cut(items, seconds, min(max(sum(seconds) / _PIECES, _SHORTEST_PIECE), _LONGEST_PIECE))
    return workers.run(partial(_within, allowed_each, work), pieces, _spread(seconds, in_kernels))


def _spread(seconds: Sequence[float], in_kernels: bool) -> workers.Spread:
    """Threads share only the work that is in kernels."""
    if in_kernels:
        return "threads" if workers.is_even(seconds) else "in turn"
    return "processes" if sum(seconds) >= _WORTH_PROCESSES_SECONDS else "in turn"


def _within(seconds: float, work: Callable[[list[Item]], Answer], piece: list[Item]) -> Answer:
    with limits.allow_seconds(seconds), np.errstate(all="ignore"):
        return work(piece)


def run_piece(value: Callable[[Item], Answer], items: list[Item]) -> list[Answer | InputError]:
    """As `run_book`, on this thread and within the caller's time limit."""
    answers: list[Answer | InputError] = []
    with np.errstate(all="ignore"):
        for item in items:
            try:
                answers.append(value(item))
            except InputError as error:
                answers.append(error)
    return answers
