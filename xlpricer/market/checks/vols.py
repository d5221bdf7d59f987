"""Volatilities, risk reversals and butterflies."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from scipy.special import ndtri

from xlpricer.market.checks import plausible, term_structure
from xlpricer.market.checks.plausible import SHORT
from xlpricer.market.checks.rates import PER_CENT
from xlpricer.market.checks.term_structure import Node
from xlpricer.market.faults import Fault
from xlpricer.market.page import Page
from xlpricer.market.quotes import WING_KINDS, Quote, spelt

_AT_THE_MONEY = (None, "ATM")
_WING_RATIO = 2.0  # of the highest volatility at a strike to the highest at the money
# At 25 delta, as multiples of the at-the-money volatility. A risk reversal grows with its distance, and a butterfly
# with the square. The yen's skew of late 2008 was less than half the way to the widest.
_WIDEST, _SPIKES = {"rr": 1.5, "bf": 0.75}, {"rr": 0.05, "bf": 0.025}
_GROWTH = {kind: float(ndtri(int(kind[2:]) / 100) / ndtri(0.25)) ** (1 + (kind[0] == "b")) for kind in WING_KINDS}
_VOL_SPIKE = 0.18  # over or under both neighbours, as a share
_AFTER_AN_EVENT = 0.8  # the least forward volatility after one, over the volatility before it


def levels(page: Page, name: str) -> Iterator[Fault]:
    vols = [quote for quote in page.of(name, "vol") if not math.isnan(quote.value)]
    if not vols:
        return
    is_pegged = page.conventions(name).pegged == "yes"
    lowest, surely_fine = plausible.lowest_vol(name, is_pegged), plausible.highest_vol(name, math.inf)
    for quote in vols:
        vol = quote.value
        if not vol:
            yield Fault.slip(quote, "is 0, as a failed feed leaves it. Refresh it, or clear the cell.")
        elif vol < lowest:
            text = (
                f"is {vol * 100:.4g}% a year. If {vol * 1e4:.4g}% is meant, it has been divided by 100 twice: check "
                'for "%" in both the header and the format.'
            )
            yield Fault.slip(quote, text + ("" if is_pegged else ' For a peg, add "pegged=yes" to its conventions.'))
        elif vol > surely_fine:
            highest = plausible.highest_vol(name, page.time(quote))
            if vol > highest * (1 if quote.strike in _AT_THE_MONEY else _WING_RATIO):
                yield Fault.slip(quote, f"is {vol * 100:.4g}% a year, which is absurd for {name}. Check its units.")
    if spots := page.of(name, "spot"):
        struck = {abs(math.log(q.strike / spots[0].value)): q for q in vols if isinstance(q.strike, float)}
        if struck and min(struck) > math.log(5):
            text = f"has the nearest strike to the spot, {spots[0].value:g}. Give strikes as prices, not as its shares."
            yield Fault.problem(struck[min(struck)], text, vols)


def wings(page: Page, name: str) -> Iterator[Fault]:
    quotes = page.of(name, *WING_KINDS)
    if not quotes:
        _note_flat_among_strikes(page, name)
        return
    money = {quote.tenor: quote.value for quote in page.of(name, "vol") if quote.strike is None}
    highest, room = max(money.values(), default=math.inf), 3 if page.conventions(name).pegged == "yes" else 1
    present = {(quote.kind, quote.tenor) for quote in quotes}
    for quote in quotes:
        kind, tenor, vol = quote.kind, quote.tenor, money.get(quote.tenor, highest)
        other = {"rr": "bf", "bf": "rr"}[kind[:2]]
        if abs(quote.value) > _WIDEST[kind[:2]] * _GROWTH[kind] * room * vol:
            text = f"is {quote.value * 100:.4g}%, against a volatility of {vol * 100:.4g}%"
            cure = PER_CENT.format(quote.value, quote.value / 100)
            yield Fault.problem(quote, f"{text}, which would allow an arbitrage. {cure}")
        elif (other + kind[2:], tenor) not in present and (other + kind[2:], None) not in present:
            is_missed = any(each[:2] == other for each, _ in present) and tenor is not None
            if is_missed and not page.faults_of(name, other + kind[2:]):
                yield Fault.slip(quote, f"has no {other}{kind[2:]} beside it, where other quotes have. Give both.")


def _note_flat_among_strikes(page: Page, name: str) -> None:
    """A tenor with only the money can borrow a smile that is by delta, but not one by price."""
    vols = page.of(name, "vol")
    if any(isinstance(quote.strike, float) for quote in vols):
        smiling = {page.time(quote) for quote in vols if quote.strike not in _AT_THE_MONEY}
        for quote in vols:
            if quote.tenor is not None and smiling.isdisjoint((math.inf, page.time(quote))):
                page.note(quote, f"is all that is quoted at {spelt(quote.tenor)}, so the smile there is nearly flat.")


def neighbours(page: Page, name: str) -> Iterator[Fault]:
    is_seasonal, is_pegged = page.has(name, "future"), page.conventions(name).pegged == "yes"
    ratio = 6.0 if is_pegged else 3.0 if plausible.is_major(name) else 4.0
    for nodes in _series(page, name, "vol").values():
        found = list(term_structure.beyond_jumps(nodes, partial(_vol_jumps, ratio), ""))
        found = found or ([] if is_seasonal or is_pegged else list(_vol_spikes(nodes)))
        yield from (_with_arbitrage(fault, nodes) for fault in found)


def wing_neighbours(page: Page, name: str) -> Iterator[Fault]:
    kinds = [kind for kind in page.kinds(name) if kind in WING_KINDS]
    if not kinds or page.has(name, "future"):
        return
    money = {quote.tenor: quote.value for quote in page.of(name, "vol") if quote.strike is None and quote.value > 0}
    highest, room = max(money.values(), default=math.inf), 3 if page.conventions(name).pegged == "yes" else 1
    for kind in kinds:
        if len(nodes := _series(page, name, kind).get(None, [])) > 1:
            share = _SPIKES[kind[:2]] * _GROWTH[kind] * room
            yield from _wing_spikes(nodes, [share * money.get(node.quote.tenor, highest) for node in nodes])


def _series(page: Page, name: str, kind: str) -> dict[str | None, list[Node]]:
    """For each delta, in order of time."""
    series: dict[str | None, list[Node]] = defaultdict(list)
    for time, quote in page.dated(name, kind):
        if not isinstance(quote.strike, float) and not math.isnan(quote.value):
            series[quote.strike].append(Node(time, quote.value, quote))
    return series


def _vol_jumps(ratio: float, first: Node, second: Node) -> bool:
    """The shortest may be far over the next for an event, or far under it for a holiday."""
    if not first.value or not second.value:
        return False
    return abs(math.log(second.value / first.value)) > math.log(ratio * (2 if first.time < SHORT else 1))


def _vol_spikes(nodes: list[Node]) -> Iterator[Fault]:
    """An election lifts the first tenor after it, but leaves the forward volatility beyond as it was, and passes."""
    sizes = [0.0] * len(nodes)
    for at in range(1, len(nodes) - 1):
        before, node, after = nodes[at - 1 : at + 2]
        low, high = sorted((before.value, after.value))
        if low <= node.value <= high or before.time < SHORT > node.time or not low:
            continue
        forward = (after.value**2 * after.time - node.value**2 * node.time) / (after.time - node.time)
        if node.value > high and forward < (_AFTER_AN_EVENT * before.value) ** 2:
            sizes[at] = node.value / high - 1
        elif node.value < low and before.time > SHORT:
            sizes[at] = 1 - node.value / low
        elif node.value < low:  # the tenor before may hold an event, and so tells less
            sizes[at] = (1 - node.value / low) * (node.value**2 * node.time < before.value**2 * before.time)
    for at, size in enumerate(sizes):
        if size > _VOL_SPIKE and size >= max(sizes[at - 1 : at + 2]):
            yield term_structure.out_of_line(nodes, at, "")


def _with_arbitrage(fault: Fault, nodes: list[Node]) -> Fault:
    variances = [node.value**2 * node.time for node in nodes]
    falls = variances != sorted(variances)
    return fault._replace(text=fault.text.replace(". Check", ", which allows an arbitrage. Check")) if falls else fault


def _wing_spikes(nodes: list[Node], allowed: list[float]) -> Iterator[Fault]:
    """A 0 among quotes of one sign, one that is far from both its neighbours, and an end that is far from the next."""
    sizes = [0.0] * len(nodes)
    for at, node in enumerate(nodes):
        if 0 < at < len(nodes) - 1 and node.value and _is_between(*nodes[at - 1 : at + 2]):
            continue
        # A feed may fail at several tenors in a row, so a 0 is judged by the nearest quotes that are live.
        before, after = (
            [each.value for each in side if each.value or node.value] for side in (nodes[:at], nodes[at + 1 :])
        )
        if not (beside := before[-1:] + after[:1]):
            continue
        low, high = min(beside), max(beside)
        if low <= node.value <= high:
            continue
        if not node.value:
            is_dead = min(abs(low), abs(high)) > allowed[at] * (0.4 if len(beside) > 1 or not _is_rr(node.quote) else 1)
            sizes[at] = math.inf if is_dead and (node.time > SHORT or len(beside) > 1) else 0.0
        elif low * high:
            largest, gap = max(-low, high), max(node.value - high, low - node.value)
            is_steady = len(beside) > 1 and node.time > SHORT
            room = max(allowed[at], 0.6 * largest) if is_steady else max(2 * allowed[at], 3 * largest)
            sizes[at] = gap / room if room else 0.0
    for at, size in enumerate(sizes):
        if size > 1 and size >= max(sizes[max(at - 1, 0) : at + 2]):
            yield term_structure.out_of_line(nodes, at, "")


def _is_between(before: Node, node: Node, after: Node) -> bool:
    return (before.value - node.value) * (node.value - after.value) >= 0


def _is_rr(quote: Quote) -> bool:
    return quote.kind.startswith("rr")
