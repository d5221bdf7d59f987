"""Every worksheet function on a small and a large input, through each interface, beside the direct call.

    python -m benchmarks.bench_functions --seed 7                      all, and the ten slowest calls
    python -m benchmarks.bench_functions DEAL_VAR HSS --through calc   functions whose names begin so
    python -m benchmarks.bench_functions --size small --through command    first answers, in a new process each

Every timed call has inputs that are new to its process, a quote page too, but finds its kernels loaded. An interface
must give the direct call's numbers. COM needs Windows, or on Linux
`python .ci/wine.py --bench "benchmarks.bench_functions --through com" python libraries install bench`.
"""

import argparse
import math
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.functions import interfaces
from benchmarks.functions.cases import CASES, Case
from benchmarks.functions.inputs import Inputs
from benchmarks.functions.interfaces import INTERFACES, Answer, Call, Caller
from benchmarks.harness import Row, duration
from udfs.functions import all_functions

SIZES = ("small", "large")
_SLOWEST = 10
_MOST_TURNS, _ENOUGH_SECONDS = 3, 0.5  # a quick call is timed on several inputs, and the median counts
_MOST_SECONDS = 10
_AGREEMENT = 1e-6  # of the largest number in a result. A file keeps 16 digits of an input


class Timing(NamedTuple):
    call: str
    seconds: dict[str, float]  # by interface

    def beside_direct(self, interface: str) -> str:
        return f"{duration(self.seconds[interface])} (x{self.seconds[interface] / self.seconds['direct']:.2f})"


def run() -> Iterator[Row]:
    through = interfaces.usual()
    for timing in _slowest(list(timings(CASES, SIZES, through, seed=1))):
        others = ", ".join(f"{name} {timing.beside_direct(name)}" for name in through)
        measured = f"{duration(timing.seconds['direct'])}; {others}"
        yield Row(timing.call, f"under {_MOST_SECONDS} s", measured, max(timing.seconds.values()) < _MOST_SECONDS)


def timings(cases: Sequence[Case], sizes: Sequence[str], through: Sequence[str], seed: int) -> Iterator[Timing]:
    if missing := all_functions().keys() - {case.function for case in CASES}:
        raise LookupError(f"benchmarks/functions/cases.py has no case for {', '.join(sorted(missing))}.")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        callers = {name: stack.enter_context(INTERFACES[name](Path(folder))) for name in ("direct", *through)}
        for case in cases:
            _turn(case, "small", {name: each for name, each in callers.items() if name != "command"}, (seed, "warm"))
            for size, words in zip(SIZES, case.sizes.split(" | "), strict=False):
                if size in sizes:
                    name = ", ".join(filter(None, (f"`{case.function}`", case.variant, words)))
                    yield Timing(name, _medians(case, size, callers, seed))


def _medians(case: Case, size: str, callers: Mapping[str, Caller], seed: int) -> dict[str, float]:
    turns: list[dict[str, float]] = []
    while len(turns) < _MOST_TURNS and sum(max(turn.values()) for turn in turns) < _ENOUGH_SECONDS:
        turns.append(_turn(case, size, callers, (seed, len(turns))))
    return {name: median(turn[name] for turn in turns) for name in callers}


def _turn(case: Case, size: str, callers: Mapping[str, Caller], seed: object) -> dict[str, float]:
    """The same call through each interface, the direct one first."""
    own_seed = zlib.crc32(repr((seed, case.function, case.variant, size)).encode())
    call = Call(case.function, case.build(Inputs(own_seed, size == "large")))
    expected = callers["direct"](call)
    call, seconds = call._replace(shape=(len(expected.rows), len(expected.rows[0]))), {"direct": expected.seconds}
    for name in list(callers)[1:]:
        answer = callers[name](call)
        if all_functions()[case.function].pure and not agrees(answer, expected):
            raise RuntimeError(f"{case.function} through {name} gave {str(answer.rows)[:200]}, and not its result.")
        seconds[name] = answer.seconds
    return seconds


def agrees(answer: Answer, expected: Answer) -> bool:
    got, wanted = ([cell for row in each.rows for cell in row] for each in (answer, expected))
    allowed = _AGREEMENT * max((abs(cell) for cell in wanted if type(cell) is float), default=0.0)
    return len(got) == len(wanted) and all(
        isinstance(ours, int | float) and math.isclose(ours, theirs, abs_tol=allowed)
        if type(theirs) is float
        else type(theirs) is not str or isinstance(ours or "", str)
        for ours, theirs in zip(got, wanted, strict=True)
    )


def _slowest(found: Sequence[Timing]) -> list[Timing]:
    return sorted(found, key=lambda timing: -timing.seconds["direct"])[:_SLOWEST]


def _print_table(title: str, found: Iterator[Timing] | Sequence[Timing], through: Sequence[str]) -> list[Timing]:
    print(f"\n## {title}\n\n| Call | direct | {' | '.join(through)} |\n{'|---' * (2 + len(through))}|")
    printed = []
    for timing in found:
        cells = timing.call, duration(timing.seconds["direct"]), *map(timing.beside_direct, through)
        print(f"| {' | '.join(cells)} |", flush=True)
        printed.append(timing)
    return printed


def _print_overheads(found: Sequence[Timing], through: Sequence[str]) -> None:
    print(
        "\n## The interfaces\n\n| Interface | All calls, over direct | Median added | Most added |\n|---|---|---|---|"
    )
    for name in through:
        added = {timing.call: timing.seconds[name] - timing.seconds["direct"] for timing in found}
        ratio = sum(each.seconds[name] for each in found) / sum(each.seconds["direct"] for each in found)
        # On a long call, the difference is mostly the machine's own wandering.
        short = [timing.call for timing in found if timing.seconds["direct"] < _ENOUGH_SECONDS] or list(added)
        worst, typical = max(short, key=added.__getitem__), median(added[call] for call in short)
        print(f"| {name} | {ratio:.2f} | {duration(typical)} | {duration(added[worst])}: {worst} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("functions", nargs="*", metavar="FUNCTION", help="a name, or the start of several")
    parser.add_argument("--through", nargs="*", choices=list(INTERFACES)[1:], default=interfaces.usual())
    parser.add_argument("--size", choices=SIZES)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    starts = tuple(name.upper() for name in given.functions) or ""
    if not (cases := [case for case in CASES if case.function.startswith(starts)]):
        parser.error("no function has such a name")
    sizes = [given.size] if given.size else SIZES
    found = _print_table("Every call", timings(cases, sizes, given.through, given.seed), given.through)
    _print_table("The slowest", _slowest(found), given.through)
    if found and given.through:
        _print_overheads(found, given.through)


if __name__ == "__main__":
    main()
