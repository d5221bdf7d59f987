"""The bounds on the errors that simulation leaves in a book's figures, and the warning of those that are too rough."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from xlpricer.dates.tenors import DAYS_A_YEAR
from xlpricer.market import QuotedMarket
from xlpricer.market.quotes import VOL_KINDS
from xlpricer.montecarlo import samples
from xlpricer.pricing.quoted.contracts import tolerance_of
from xlpricer.pricing.quoted.deals import name_of
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime import warnings
from xlpricer.runtime.arrays import Array

ERROR, ROUGH = "error", "rough"  # a figure's bound is under (ERROR, its key), and each deal's warning or 0 under ROUGH
_ROUGHEST = 0.1  # of the deal's largest figure of the same kind
_POINT = 0.01


def with_errors(book: PinnedBook, figures: Mapping[Hashable, Array]) -> dict[Hashable, Array]:
    """From figures that may be `samples`, as [row, deal]. A deal that is not simulated has bounds of 0."""
    sampled = {key: each for key, each in figures.items() if each.ndim == 2}
    found = dict(figures) | {key: each[0] for key, each in sampled.items()}
    simulated = {at: part for at, part in book.reprice.engine_parts.items() if sampled and part.is_simulated}
    if not simulated:
        return found
    is_simulated = np.array([at in simulated for at in range(len(book.deals))])
    errors = {key: np.where(is_simulated, samples.bound(each), 0.0) for key, each in sampled.items()}
    rough = np.zeros(len(book.deals), object)
    for at in simulated:
        rough[at] = _too_rough(book, at, {key: (found[key][at], each[at]) for key, each in errors.items()}) or 0
    return found | {(ERROR, key): each for key, each in errors.items()} | {ROUGH: rough}


def errors_of(book: PinnedBook, figures: Mapping[Any, Array]) -> dict[Hashable, Array]:
    """Under the keys of the figures themselves."""
    found = {key[1]: each for key, each in figures.items() if key[0] == ERROR}
    return defaultdict(lambda: np.zeros(len(book.deals)), found)


def warn_of_rough(book: PinnedBook, figures: Mapping[Hashable, Array]) -> None:
    for at, text in enumerate(figures.get(ROUGH, ())):
        if text:
            warnings.warn(text if len(book.deals) == 1 else f"deals: {name_of(book.deals, at)}, {text}")


def _too_rough(book: PinnedBook, at: int, figures: Mapping[Any, tuple[float, float]]) -> str | None:
    """Rough is uncertain beside the others of its kind, and by more than the tolerance over a usual move."""
    allowed = tolerance_of(book.contracts[at], book.settings).allowed(book.base[at] / book.rates[at]) * book.rates[at]
    largest, doubtful = defaultdict[str, float](float), []
    for key, (figure, error) in figures.items():
        if figure or error:
            kind, label, move = _described(book.market, key)
            largest[kind] = max(largest[kind], abs(figure) * move)
            doubtful += [(kind, label, error * move)] * bool(error * move > allowed)
    shares = {label: error / max(largest[kind], allowed) for kind, label, error in doubtful}
    rough = sorted((label for label, share in shares.items() if share > _ROUGHEST), key=lambda label: -shares[label])
    if not rough:
        return None
    others = f", and {len(rough) - 1} more of its figures by over {_ROUGHEST:.0%}" * (len(rough) > 1)
    return (
        f"paths: simulation leaves {rough[0]} uncertain by {shares[rough[0]]:.0%} of the largest of its kind{others}. "
        "Add show=error for each bound, and narrow them with a larger paths= or max_seconds=."
    )


def _described(market: QuotedMarket, key: Any) -> tuple[str, str, float]:
    """A figure's kind, its name, and what it is multiplied by for 1% on a price, a point on a rate, or a day."""
    if key == "theta":
        return key, key, 1 / DAYS_A_YEAR
    kind, of = key
    if kind == "quote":
        quote = market.quotes[of]
        label, move = " ".join(str(part) for part in (quote.asset, quote.tenor, quote.kind) if part), _POINT
        if quote.kind in ("spot", "forward", "future", "dividend", "points"):
            asset = market.asset(quote.asset)
            move *= asset.spot / (asset.pip if quote.kind == "points" else 1.0)
        return "vol" if quote.kind in (*VOL_KINDS, "mixing") else "price or rate", f"the risk to {label}", move
    names = [of] if isinstance(of, str) else list(of)
    spots = {"delta": names, "gamma": (2 * names)[:2], "vanna": names}.get(kind, [])
    order = 2 if kind in ("gamma", "vanna", "volga") else 1
    label = " ".join(["the position in" if kind == "worth" else kind, *names])
    return kind, label, _POINT**order * float(np.prod([market.asset(name).spot for name in spots]))
