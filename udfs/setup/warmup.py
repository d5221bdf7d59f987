"""Filling the compile cache, with its progress shown."""

from rich.console import Console
from rich.progress import Progress

from xlpricer import progress
from xlpricer.warmup import fill_compile_cache


def fill() -> int:
    """Compile what the cache lacks, and return how many kernels that was."""
    from numba.core import event

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Compiling", total=1.0)
        with (
            progress.listening(lambda _, share: bar.update(task, completed=share)),
            event.install_recorder("numba:compile") as recorder,
        ):
            fill_compile_cache()
    return sum(record.is_start for _, record in recorder.buffer)
