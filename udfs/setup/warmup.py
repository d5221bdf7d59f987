"""Filling the compile cache, with its progress shown."""

from rich.console import Console
from rich.progress import Progress

from xlpricer import InputError
from xlpricer.runtime import progress
from xlpricer.warmup import fill_compile_cache


def fill() -> int:
    """Compile what the cache lacks, and return how many kernels that was."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Compiling", total=1.0)
        with progress.listening(lambda _, share: bar.update(task, completed=share)):
            compiled, failures = fill_compile_cache()
    if failures:
        cure = "Set NUMBA_CACHE_DIR, for all programs, to a folder that you can write to."
        raise InputError("compile cache", f"it cannot be filled ({failures[0]}). {cure}")
    return compiled
