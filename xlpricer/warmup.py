"""Filling the compile cache, so that a user's first formula does not wait for the compiler."""

import contextvars
import importlib
import importlib.util
import pkgutil
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xlpricer
from xlpricer.runtime import progress, workers

_REPORT_SECONDS = 0.2


def subjects() -> list[str]:
    """The `warmup` module of every subject that has kernels. Its `run()` reaches them all."""
    names = [f"xlpricer.{module.name}.warmup" for module in pkgutil.iter_modules(xlpricer.__path__) if module.ispkg]
    return [name for name in names if importlib.util.find_spec(name)]


def declared_kernels() -> int:
    sources = (path.read_bytes() for path in Path(xlpricer.__file__).parent.rglob("*.py"))
    return sum(len(re.findall(rb"^@(?:kernel|in_place)", source, re.MULTILINE)) for source in sources)


class Filled(NamedTuple):
    """How many kernels the cache lacked, and why any of them could not be kept."""

    compiled: int
    failures: list[str]


def fill_compile_cache() -> Filled:
    """The compiler holds the GIL, so each core takes a subject in a process of its own."""
    names = subjects()
    with _reporting(declared_kernels() + len(names)) as marks:
        found = list(workers.as_they_end(partial(_fill, marks), names))
    return Filled(sum(each.compiled for each in found), [text for each in found for text in each.failures])


@contextmanager
def _reporting(steps: int) -> Iterator[Path]:
    """A folder in which any process marks a step as done, by a file of that name. Their share is reported."""
    is_over = threading.Event()

    def watch(marks: Path) -> None:
        while not is_over.wait(_REPORT_SECONDS):
            progress.report("Compiling", min(len(list(marks.iterdir())) / steps, 1.0))

    progress.report("Compiling", 0.0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        watcher = threading.Thread(target=contextvars.copy_context().run, args=(watch, Path(folder)))
        watcher.start()
        try:
            yield Path(folder)
        finally:
            is_over.set()
            watcher.join()
    progress.report("Compiling", 1.0)


def _fill(marks: Path, subject: str) -> Filled:
    from numba.core import caching, event

    from xlpricer.runtime.kernels import save_failures

    class Marking(event.RecordingListener):
        def on_end(self, event: Any) -> None:
            compiled = event.data["dispatcher"]
            if isinstance(compiled._cache, caching.FunctionCache):  # not a part of numba, nor of another kernel
                (marks / f"{compiled.__module__}.{compiled.__name__}").touch()

    with event.install_listener("numba:compile", Marking()) as starts:
        importlib.import_module(subject).run()
    (marks / subject).touch()
    return Filled(len(starts.buffer), list(save_failures))
