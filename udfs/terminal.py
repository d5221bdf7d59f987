"""What the commands show: tables and messages, and progress where somebody is watching."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from udfs.escaping import escaped
from xlpricer.runtime import progress, warnings

_QUIET_SECONDS = 0.5


def say(message: object) -> None:
    print(escaped(message))


def complain(message: object) -> None:
    print(escaped(message), file=sys.stderr)


def note(message: str) -> None:
    complain(f"note: {message}")


@contextmanager
def showing_warnings() -> Iterator[list[str]]:
    """Print the block's warnings on standard error when it ends."""
    with warnings.collected() as found:
        try:
            yield found
        finally:
            for text in found:
                complain(f"warning: {text}")


def print_table(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> None:
    """Print columns two spaces apart, flush right where `right` says so."""
    rows = [[escaped(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, right, strict=True)
        print("  ".join(cell.rjust(width) if flush else cell.ljust(width) for cell, width, flush in cells).rstrip())


@contextmanager
def showing_progress(title: str) -> Iterator[None]:
    """Draw the library's progress on standard error, if that is a terminal and the work is not over at once."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    title = escaped(title)
    overall = bars.add_task(title, total=None)
    detail: TaskID = bars.add_task("", total=1.0, visible=False)

    def listen(task: str, share_done: float) -> None:
        if task in ("Reading", "Calculating", "Saving", "Compiling"):
            bars.update(overall, description=f"{title}: {task.lower()}", total=1.0, completed=share_done)
            bars.update(detail, visible=False)
        else:
            bars.update(detail, description=task, completed=share_done, visible=share_done < 1)

    delay = threading.Timer(_QUIET_SECONDS, bars.start)
    delay.start()
    try:
        with progress.listening(listen):
            yield
    finally:
        delay.cancel()
        delay.join()
        if bars.live.is_started:
            bars.stop()
