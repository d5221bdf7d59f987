"""Filling the compile cache, with its progress shown."""

from udfs import terminal
from xlpricer import InputError
from xlpricer.warmup import fill_compile_cache


def fill() -> int:
    """Compile what the cache lacks, and return how many kernels that was."""
    with terminal.showing_progress("xlpricer"):
        compiled, failures = fill_compile_cache()
    if failures:
        cure = "Set NUMBA_CACHE_DIR, for all programs, to a folder that you can write to."
        raise InputError("compile cache", f"it cannot be filled ({failures[0]}). {cure}")
    return compiled
