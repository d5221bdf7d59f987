"""`python -m benchmarks.study.deals [DEALS]` prints the study's tables, and every estimate that fell short.

`several` in place of a number of deals runs those on two and three assets alone.
"""

import statistics
import sys
from collections import Counter
from collections.abc import Callable

from benchmarks import ore_peer
from benchmarks.study.deals import vanillas
from benchmarks.study.deals.compare import ORDER, SEVERAL, Verdict, verdict
from xlpricer.runtime import workers

TARGET = 0.98


def row(label: str, group: list[Verdict]) -> str:
    sharp = [each for each in group if each.sharp]
    known = [each.miss / each.allowed for each in group if each.reference.error < each.allowed / 3]
    cells = (
        label,
        len(group),
        sum(each.covered for each in group),
        len(sharp),
        sum(each.covered for each in sharp),
        sum(bool(each.result.warning) for each in group),
        f"{statistics.median(known):.2f}" if known else "-",
        f"{max(known):.2f}" if known else "-",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def table(heading: str, judged: list[Verdict], label: Callable[[Verdict], str]) -> None:
    print(f"\n| {heading} | Deals | Covered | Sharp | Covered, of the sharp | Warned | Median miss | Worst miss |")
    print("|---" * 8 + "|")
    for name in dict.fromkeys(map(label, judged)):
        print(row(name, [each for each in judged if label(each) == name]))
    print(row("All", judged))


def engine(each: Verdict) -> str:
    method = each.result.method
    names = {"refused": "Refused", "mc": "Simulation", "pde": "PDE"}
    return next((name for word, name in names.items() if word in method), "Formula or quadrature")


def main(numbers: range) -> int:
    count = len(numbers)
    judged = [each for each in workers.run(verdict, numbers, "processes") if each]
    table("Type", judged, lambda each: each.family)
    table("Engine", judged, engine)
    print("\nA miss is a share of the tolerance.")
    print("References:", dict(Counter(each.reference.method for each in judged).most_common()))
    if len(judged) < count:
        print(f"{count - len(judged)} deals were {ore_peer.ABSENT}")
    for each in judged:
        if not each.covered or each.result.warning:
            ours, theirs = each.result, each.reference
            found = f"{ours.method} gives {ours.price:.9g} ± {ours.error:.2g}"
            print(
                f"deal {each.number} ({each.family}; {each.market}) {'warned' if each.covered else 'is not covered'}: "
                f"{found}, and {theirs.method} {theirs.price:.9g} ± {theirs.error:.2g}"
            )
    print(
        "\n| EURJPY's vanillas under local volatility | Median miss | Worst miss, in volatility points |\n|---|---|---|"
    )
    worst = 0.0
    for name, price in vanillas.ENGINES.items():
        misses = list(vanillas.misses(price))
        worst = max(worst, *misses) if name in vanillas.DEFAULTS else worst
        print(f"| {name} | {statistics.median(misses):.4f} | {max(misses):.4f} |")
    return int(sum(each.covered for each in judged) < TARGET * len(judged) or worst > vanillas.ALLOWED)


if __name__ == "__main__":
    asked = sys.argv[1] if len(sys.argv) > 1 else len(ORDER)
    sys.exit(main(SEVERAL if asked == "several" else range(int(asked))))
