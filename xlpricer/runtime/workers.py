"""Where a book's pieces run: here, on threads, in a process per core, or on a Dask cluster. All give the same bits."""

import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache, partial
from importlib import metadata
from multiprocessing.connection import wait
from typing import Any, Literal, TypeVar
from warnings import catch_warnings, filterwarnings

from xlpricer.runtime import parallel, progress, slips, warnings
from xlpricer.runtime.errors import InputError

Piece = TypeVar("Piece")
Value = TypeVar("Value")
Spread = Literal["in turn", "threads", "processes"]

SCHEDULER_VARIABLE = "XLPRICER_SCHEDULER"
_MOST_THREADS = 16  # each holds a piece's grids or paths, and more would only wait for the GIL
_IDLE_SECONDS = 300
_CONNECT_SECONDS = 10

_connection: ContextVar[Callable[[str], Any] | None] = ContextVar("connection", default=None)


def cut(items: list[Value], costs: Sequence[float], seconds: float) -> list[list[Value]]:
    """The items in order, in runs that each cost at least `seconds`, but for the last."""
    pieces, start, load = [], 0, 0.0
    for end, cost in enumerate(costs, 1):
        load += cost
        if load >= seconds or end == len(items):
            pieces.append(items[start:end])
            start, load = end, 0.0
    return pieces


def run(work: Callable[[Piece], Value], pieces: Sequence[Piece], spread: Spread) -> list[Value]:
    """`work` of each piece, in order: on the Dask cluster if there is one, and otherwise as `spread` says.

    Threads start at once, and share a market's calibrations. A process takes about a second and 250 MB.
    """
    if parallel.is_serial():
        return [work(piece) for piece in pieces]
    work_alone = partial(_alone, slips.accepted(), work)
    if scheduler := os.environ.get(SCHEDULER_VARIABLE, "").strip():
        results = _on_dask(_sent(work_alone), pieces, scheduler)
    elif spread == "processes" and min(len(pieces), parallel.thread_count()) > 1:
        results = _in_processes(_sent(work_alone), pieces)
    else:
        results = _here(work_alone, pieces, spread == "threads")
    done: list[Value] = []
    with one_connection(), closing(results):
        for result in results:
            done.append(_with_its_warnings(*result))
            progress.report("Book", len(done) / len(pieces))
    return done


def on_threads(work: Callable[[Piece], Value], pieces: Sequence[Piece]) -> list[Value]:
    """The same, for work on objects that must stay in this process."""
    return [_with_its_warnings(*result) for result in _here(partial(_alone, (), work), pieces, True)]


def is_even(costs: Sequence[float]) -> bool:
    """Whether threads can share these out. If one is most of the work, its engine makes better use of them."""
    return 2 * max(costs, default=1.0) <= sum(costs)


def _here(work: Callable[[Piece], Value], pieces: Sequence[Piece], on_threads: bool) -> Generator[Value, None, None]:
    with parallel.serial_blas():
        yield from parallel.as_ready(work, pieces, _MOST_THREADS) if on_threads else map(work, pieces)


def as_they_end(work: Callable[[Piece], Value], pieces: Sequence[Piece]) -> Iterator[Value]:
    """For work that holds the GIL and must be done on this machine. The results come in any order."""
    if parallel.thread_count() == 1:
        yield from map(work, pieces)
        return
    with _processes() as pool, catch_warnings():
        filterwarnings("ignore", "A worker was restarted")  # loky takes a compiler's memory for a leak
        yield from (each.result() for each in as_completed([pool.submit(work, piece) for piece in pieces]))


def _in_processes(work: Callable[[Piece], Value], pieces: Sequence[Piece]) -> Generator[Value, None, None]:
    with _processes() as pool:
        yield from pool.map(work, pieces)


@contextmanager
def _processes() -> Iterator[Executor]:
    from loky import get_reusable_executor

    try:
        yield get_reusable_executor(
            parallel.thread_count(), timeout=_IDLE_SECONDS, initializer=_end_with_parent, initargs=_lifeline()[:1]
        )
    except (OSError, BrokenExecutor) as error:
        raise InputError(
            "XLPRICER_THREADS",
            "a worker process was stopped, or could not start. Try again, or set this variable to 1 to use none.",
        ) from error


@cache
def _lifeline() -> tuple[Any, Any]:
    """The reading and writing ends of a pipe. Only this process has the second, so that closes however it ends."""
    return multiprocessing.Pipe(duplex=False)


def _end_with_parent(lifeline: Any) -> None:
    """A parent that is terminated or killed runs no clean-up, so each worker watches for its end."""

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _alone(accepted: Sequence[str], work: Callable[[Piece], Value], piece: Piece) -> tuple[Value, list[str]]:
    """With its warnings, which then come in the order of the pieces wherever those ran."""
    with slips.accepting(*accepted), warnings.collected() as given:
        return work(piece), given


def _with_its_warnings(result: Value, given: list[str]) -> Value:
    for text in given:
        warnings.warn(text)
    return result


def _sent(work: Callable[[Piece], Value]) -> Callable[[Piece], Value]:
    import cloudpickle

    return partial(_on_one_core, cloudpickle.dumps(work))


def _on_one_core(work: bytes, piece: object) -> Any:
    # For good: a Dask worker runs pieces side by side, and one that ended would lift the limit for the others.
    parallel.serial_blas(for_good=True)
    with parallel.serial():
        return _received(work)(piece)


@lru_cache(maxsize=2)
def _received(work: bytes) -> Any:
    """A worker's pieces of one book then share its market, and all that was calibrated to that."""
    return pickle.loads(work)


@contextmanager
def one_connection() -> Iterator[None]:
    """All the work inside the block shares one connection to the cluster, made when it is first needed."""
    if _connection.get():
        yield
        return
    with ExitStack() as stack:
        token = _connection.set(cache(lambda scheduler: _connect(scheduler, stack)))
        try:
            yield
        finally:
            _connection.reset(token)


def _on_dask(work: Callable[[Piece], Value], pieces: Sequence[Piece], scheduler: str) -> Generator[Value, None, None]:
    connect = _connection.get()
    assert connect is not None
    client, version = connect(scheduler), _version()
    # Each piece travels inside its task and is not scattered, so the scheduler can redo what a lost worker held.
    futures = [client.submit(partial(_if_version, version, work, piece), pure=False) for piece in pieces]
    for future in futures:
        yield future.result()


def _connect(scheduler: str, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            SCHEDULER_VARIABLE, 'Dask is not installed. Install xlpricer with its "dask" extra, or unset this variable.'
        ) from None
    try:
        client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            SCHEDULER_VARIABLE, f"no scheduler answers at {scheduler}. Start one there, or unset this variable."
        ) from error
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise InputError(SCHEDULER_VARIABLE, f"the cluster at {scheduler} has no worker. Start one.") from None
    # The standard library answers, since another release may lack any function of ours.
    for version in client.run(metadata.version, "xlpricer", on_error="return").values():
        if version != _version():
            raise _other_version(version if isinstance(version, str) else "none", _version())
    return client


def _if_version(version: str, work: Callable[[Piece], Value], piece: Piece) -> Value:
    """A worker may join after the connection was checked."""
    if _version() != version:
        raise _other_version(_version(), version)
    return work(piece)


@cache
def _version() -> str:
    return metadata.version("xlpricer")


def _other_version(theirs: str, ours: str) -> InputError:
    return InputError(
        SCHEDULER_VARIABLE,
        f"a worker's version of xlpricer is {theirs} and this one is {ours}, so their prices could differ. "
        f"Install {ours} on every worker, or unset this variable.",
    )
