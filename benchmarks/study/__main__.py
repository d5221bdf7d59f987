"""`python -m benchmarks.study [TRADES]` prints the study's table, then every estimate that fell short."""

import statistics
import sys
from collections import Counter

from benchmarks.study.compare import ENGINES, Verdict, verdicts
from xlpricer.runtime import workers

TRADES = 600
TARGET = 0.95


def row(label: str, group: list[Verdict]) -> str:
    sharp = [verdict for verdict in group if verdict.sharp]
    quiet = [verdict for verdict in group if not verdict.result.warning]
    misses = [verdict.miss / verdict.allowed for verdict in group if verdict.reference.error < verdict.allowed / 3]
    cells = (
        label,
        len(group),
        share([verdict.covered for verdict in group]),
        f"{share([verdict.covered for verdict in sharp])} of {len(sharp)}",
        len(group) - len(quiet),
        share([verdict.within_tolerance for verdict in quiet]),
        f"{statistics.median(misses):.2f}" if misses else "-",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def share(flags: list[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%}" if flags else "-"


def main(count: int) -> int:
    judged = [verdict for each in workers.run(verdicts, range(count), "processes") for verdict in each]
    print(
        "| Engine | Prices | Covered | Covered, sharp reference | Warned | "
        "In tolerance, if not warned | Median error / tolerance |"
    )
    print("|---" * 7 + "|")
    for early, style in ((False, "European"), (True, "early exercise")):
        for engine in ENGINES:
            if group := [verdict for verdict in judged if (verdict.engine, verdict.early) == (engine, early)]:
                print(row(f"`{engine}`, {style}", group))
    print(row("All", judged))
    print(
        "\nReferences:",
        dict(Counter(" ".join(verdict.reference.method.split()[:3]) for verdict in judged).most_common()),
    )
    for verdict in judged:
        if not verdict.covered:
            ours, theirs = verdict.result, verdict.reference
            print(
                f"trade {verdict.number}, {verdict.engine} ({ours.method}): {ours.price:.9g} ± {ours.error:.2g}, "
                f"but {theirs.method} gives {theirs.price:.9g} ± {theirs.error:.2g}"
            )
    return int(sum(verdict.covered for verdict in judged) < TARGET * len(judged))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else TRADES))
