"""Filling the compile cache, so that a user's first formula does not wait for the compiler."""

import importlib
import importlib.util
import pkgutil
from typing import NamedTuple

import xlpricer
from xlpricer.runtime import progress, workers


def subjects() -> list[str]:
    """The `warmup` module of every subject that has kernels. Its `run()` reaches them all."""
    names = [f"xlpricer.{module.name}.warmup" for module in pkgutil.iter_modules(xlpricer.__path__) if module.ispkg]
    return [name for name in names if importlib.util.find_spec(name)]


class Filled(NamedTuple):
    """How many kernels the cache lacked, and why any of them could not be kept."""

    compiled: int
    failures: list[str]


def fill_compile_cache() -> Filled:
    """The compiler holds the GIL, so each core takes a subject in a process of its own."""
    names, compiled, failures = subjects(), 0, list[str]()
    progress.report("Compiling", 0.0)
    for done, filled in enumerate(workers.as_they_end(_fill, names), 1):
        compiled, failures = compiled + filled.compiled, failures + filled.failures
        progress.report("Compiling", done / len(names))
    return Filled(compiled, failures)


def _fill(subject: str) -> Filled:
    from numba.core import event

    from xlpricer.runtime.kernels import save_failures

    with event.install_recorder("numba:compile") as recorder:
        importlib.import_module(subject).run()
    return Filled(sum(record.is_start for _, record in recorder.buffer), list(save_failures))
