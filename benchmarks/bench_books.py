"""Whole books from cells to cells, beside release 0.2.0. Each timed call has a book and a page that are new to it.
The release has priced a book before, so its worker processes have started.

`python -m benchmarks.bench_books barriers quote` runs only the rows whose case has all those words.
XLPRICER_RELEASE names a checkout of the release. Without it, git makes one, which then has to compile.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from benchmarks import mixed_book
from benchmarks.harness import Row, duration
from xlpricer.hedging.programme.effort import TOLERANCE

_RELEASE = "9cf18a9"
_HERE = Path(__file__).parent
_CALLS = {
    "price": ("DEAL_PRICE", ""),
    "Greeks": ("DEAL_RISK", ""),
    "risk by quote": ("DEAL_RISK", "output=quotes"),
    "cash flow at risk": ("HEDGE_CASHFLOW", ""),
}
_BOOKS = {
    "300 mixed": mixed_book.MIXED,
    "300 barriers": {"barrier": 300},
    "50 TARFs": {"tarf": 50},
    "100 Americans": {"american": 100},
    "100 monthly averages": {"average": 100},
    "20 daily averages": {"daily average": 20},
    "3,000 vanillas": {"vanilla": 3_000},
}
_TIMES_FASTER = {
    "300 mixed": {"risk by quote": 10, "cash flow at risk": 2},
    "300 barriers": {"price": 1, "Greeks": 3, "risk by quote": 8},
    "50 TARFs": {"risk by quote": 8},
    "100 Americans": {"risk by quote": 10},
    "100 monthly averages": {"price": 5, "Greeks": 15},
    "20 daily averages": {"price": 5},
    "3,000 vanillas": {"price": 3, "risk by quote": 2},
}
_IN_FOUR_PRICES = ("100 monthly averages", "20 daily averages")  # the release refuses their risk by quote
_TENFOLD = (("300 mixed", "risk by quote"), ("300 barriers", "Greeks"), ("3,000 vanillas", "price"))
_ROW_SECONDS, _MOST_TURNS = 15.0, 15
_FEWEST_TURNS = {"cash flow at risk": 7}  # its time varies threefold with the TARFs that a book happens to have
_MANY_PATHS = 2**17
_nudges = count(0.0, 1e-9)  # so that no call finds a page that an earlier one has built


class _Timed(NamedTuple):
    seconds: float
    value: Any
    refusal: str
    peak_bytes: int


_Timer = Callable[..., _Timed]  # of a call, the counts of a book's deals, a seed and any further options


def run(words: Sequence[str] = ()) -> Iterator[Row]:
    def is_wanted(case: str) -> bool:
        return all(word.lower() in case.lower() for word in words)

    with _release() as folder, _timer(folder) as release, _timer(_HERE.parent) as ours:
        release("price", {"average": 100}, 0)
        for book, targets in _TIMES_FASTER.items():
            for call, times in targets.items():
                if is_wanted(case := f"{book}: {call}"):
                    turns = _turns(*(partial(timer, call, _BOOKS[book]) for timer in (ours, release)))
                    (new, old), ratios = _middle(turns), [old.seconds / new.seconds for new, old in turns]
                    measured = f"{_against(new, old)}: {old.seconds / new.seconds:.1f} times"
                    measured += f" ({min(ratios):.1f} to {max(ratios):.1f} on {len(turns)} books)" * (len(turns) > 1)
                    met = not (new.refusal or old.refusal) and times * new.seconds <= old.seconds
                    yield Row(case, f"{times} times as fast as 0.2.0", measured, met)
        for book in _IN_FOUR_PRICES:
            if is_wanted(case := f"{book}: risk by quote"):
                risk, price = _in_turns(*(partial(ours, call, _BOOKS[book]) for call in ("risk by quote", "price")))
                measured = f"{_against(risk, price)}: {risk.seconds / price.seconds:.1f} prices"
                yield Row(case, "at most 4 prices", measured, not risk.refusal and risk.seconds <= 4 * price.seconds)
        if is_wanted(case := "300 mixed: the error of cash flow at risk"):
            yield _cash_flow_error(case, ours)
    for book, call in _TENFOLD:
        if is_wanted(case := f"Ten times {book}: {call}"):
            yield _tenfold(case, call, _BOOKS[book])


def _cash_flow_error(case: str, timer: _Timer) -> Row:
    def at_risk(options: str) -> float:
        rows = timer("cash flow at risk", mixed_book.MIXED, 1, options).value
        return float(next(row[1] for row in rows if row[0] == "cash flow at risk"))

    error = abs(at_risk("") / at_risk(f"paths={_MANY_PATHS}; seed=7; max_seconds=600") - 1)
    return Row(case, f"within {TOLERANCE:.1%}", f"{error:.2%} from that on {_MANY_PATHS:,} paths", error <= TOLERANCE)


def _tenfold(case: str, call: str, counts: Mapping[str, int]) -> Row:
    with _timer(_HERE.parent) as timer:  # its own, since a process's peak of memory never falls
        more = {kind: 10 * size for kind, size in counts.items()}
        large, small = _in_turns(partial(timer, call, more), partial(timer, call, counts))
    times, gigabytes = large.seconds / small.seconds, large.peak_bytes / 1e9
    measured = f"{_against(large, small)}: {times:.1f} times, in {gigabytes:.2f} GB"
    met = not large.refusal and times <= 12 and gigabytes < 1
    return Row(case, "at most 12 times as long, in under 1 GB", measured, met)


def _in_turns(first: "partial[_Timed]", second: "partial[_Timed]") -> tuple[_Timed, _Timed]:
    return _middle(_turns(first, second))


def _turns(first: "partial[_Timed]", second: "partial[_Timed]") -> list[tuple[_Timed, _Timed]]:
    """Each has its own seed, and a few deals first load the code."""
    for each in (first, second):
        each.func(each.args[0], dict.fromkeys(each.args[1], 2), 0)
    turns, fewest = list[tuple[_Timed, _Timed]](), _FEWEST_TURNS.get(first.args[0], 1)
    for seed in range(1, _MOST_TURNS + 1):
        if seed > fewest and sum(each.seconds for turn in turns for each in turn) >= _ROW_SECONDS:
            break
        turns.append((first(seed), second(seed)))
    return turns


def _middle(turns: Sequence[tuple[_Timed, _Timed]]) -> tuple[_Timed, _Timed]:
    ratios = [one.seconds / other.seconds for one, other in turns]
    return turns[ratios.index(median_low(ratios))]


def _against(*sides: _Timed) -> str:
    return " against ".join(f"a refusal ({each.refusal})" if each.refusal else duration(each.seconds) for each in sides)


@contextmanager
def _timer(checkout: Path) -> Iterator[_Timer]:
    command = [sys.executable, "-P", str(_HERE / "timed_calls.py")]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as child:

        def timed(call: str, counts: Mapping[str, int], seed: int, further: str = "") -> _Timed:
            assert child.stdin and child.stdout
            name, options = _CALLS[call]
            tables = [mixed_book.exposures()] if name == "HEDGE_CASHFLOW" else []
            tables += [mixed_book.book(counts, seed), mixed_book.dealers_page(seed, next(_nudges))]
            arguments = [*tables, mixed_book.CORR, None, f"{mixed_book.OPTIONS}; {options or further}"]
            print(json.dumps([name, arguments]), file=child.stdin, flush=True)
            return _Timed(*json.loads(child.stdout.readline()))

        yield timed


@contextmanager
def _release() -> Iterator[Path]:
    if folder := os.environ.get("XLPRICER_RELEASE"):
        yield Path(folder)
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "-q", "--no-checkout", str(_HERE.parent), folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", "--detach", _RELEASE], check=True)
        yield Path(folder)


if __name__ == "__main__":
    for row in run(sys.argv[1:]):
        print(*row, sep=" | ", flush=True)
