"""The derivative of deals' values by each number on the quote page, with the others held.

An engine's adjoint gives a value's response to all that it read of the model (Giles and Glasserman, "Smoking adjoints:
fast Monte Carlo Greeks", Risk 2006, for the idea), and the model's `Tangents` give that of those readings to the
quotes. A quote then costs no price. Where an engine has no adjoint, the deal is priced for each quote that moves it.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from xlpricer.market import Quote, QuotedMarket
from xlpricer.market.quotes import FAMILIES, VOL_KINDS, WING_KINDS
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.book import check_wait
from xlpricer.pricing.quoted.repricing import EnginePart
from xlpricer.risk.deals.differences import (
    ADJOINT_PRICES,
    OF_RULE_BUMP,
    TANGENT_BUMP,
    denoised,
    engine_bump,
    extrapolated,
    rule_bump,
)
from xlpricer.risk.deals.factors import is_linear
from xlpricer.risk.deals.pieces import Figures, Measure, warned
from xlpricer.risk.deals.pinned_book import PinnedBook
from xlpricer.runtime import progress
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import InputError, LimitError

_BASIS_POINT = 1000  # of a volatility's steps
_OF_WIDE_STEP = 0.25  # for a quote that is no volatility


def quote_risk(book: PinnedBook) -> Iterator[tuple[Quote, Array]]:
    """Each quote in the order of the page, with each deal's derivative by it, in the reporting currency."""
    check_crosses(book)
    return quote_risk_from(book, warned(book, BY_QUOTE))


def check_crosses(book: PinnedBook) -> None:
    """Refuse now if moving the smiles of crosses with no quotes would take too long. All deals wait for each one."""
    market, model, horizons = book.market, book.settings.law(book.market), defaultdict[str, float](float)
    for claim in (claim for contract in book.contracts for claim in contract.claims):
        if len(claim.assets) == 1 and not market.page.has(name := claim.assets[0], "vol") and not is_linear(claim):
            horizons[name] = max(horizons[name], float(claim.times[-1]))
    seconds = 0.0
    for name, horizon in horizons.items():
        with suppress(InputError):  # its deals' prices will say why
            if not model.is_lognormal([name]):
                from xlpricer.market.tangents.crosses import seconds_by_quote  # loads numba

                seconds += seconds_by_quote(market, name, horizon)
    check_wait("market", seconds, "Quote the crosses' own vols")


def quote_risk_from(book: PinnedBook, figures: Figures) -> Iterator[tuple[Quote, Array]]:
    return ((quote, figures["quote", place]) for place, quote in enumerate(book.market.quotes))


def _figures(book: PinnedBook, _: Figures) -> Figures:
    tangents = Tangents.by_quote(book.settings.law(book.market))
    found, steps = book.changes(tangents), tangents.steps[:, None, None]
    rooted = [place for place, quote in enumerate(book.market.quotes) if _starts_a_dispersion(book.market, quote)]
    for at, part in book.reprice.engine_parts.items():
        found[rooted, :, at] = np.nan
        for name in part.assets:
            found[tangents.reshaping(name), :, at] = np.nan
    for place in np.flatnonzero(np.isnan(found[:, 0]).any(axis=1)).tolist():
        if not book.is_piece:
            progress.report("Risk by quote", place / tangents.count)
        deals = np.flatnonzero(np.isnan(found[place, 0])).tolist()
        try:
            found[place][:, deals] = _repriced(book, deals, tangents, place, 1)
        except LimitError:
            raise
        except InputError:  # that side allows an arbitrage
            found[place][:, deals] = _repriced(book, deals, tangents, place, -1)
    return {("quote", place): row for place, row in enumerate(denoised(book, found * steps) / steps)}


def _prices(part: EnginePart) -> float:
    if part.has_adjoint:
        return ADJOINT_PRICES
    named = {*part.assets, *(code for name in part.assets for code in (name[:3], name[3:])), part.contract.currency}
    return sum(quote.asset in named for quote in part.market.quotes)


BY_QUOTE = Measure(_figures, _prices, takes_adjoints=True)


def _repriced(book: PinnedBook, deals: list[int], tangents: Tangents, place: int, side: int) -> Array:
    """The derivatives of these deals by one quote."""
    market, reprice, own, (model, step) = book.market, book.reprice, book.base / book.rates, tangents.moved(place, side)
    quote, moved = market.quotes[place], model.market
    changes = np.tile(reprice.formulas(moved) - reprice.formulas(market), (reprice.rows, 1))
    refixed = book.refixed(moved)
    for at in deals:
        if at in refixed or (part := reprice.engine_parts.get(at)) is None or not part.is_moved(moved):
            continue
        value = partial(part.value, sampled=True)
        if _starts_a_dispersion(market, quote):
            changes[:, at] += (value(tangents.moved(place, _BASIS_POINT * side)[0].market) - part.base) / _BASIS_POINT
        elif _may_change_the_model(quote):
            changes[:, at] += value(tangents.moved(place, 2 * side)[0].market) - value(moved)
        elif quote.kind == "spot" and part.is_simulated:
            changes[:, at] += _simulated_delta(part, place) * step
        elif (steps := _steps_over_jumps(part, quote)) > 1:
            changes[:, at] += _wide_change(part, tangents, place, side * steps) / steps
        else:
            changes[:, at] += value(moved) - part.base
    if refixed:
        changes[:, list(refixed)] = book.changed_values(moved, refixed, sampled=True) - own[list(refixed)]
    rates = book.rates_on(moved)
    return np.asarray(changes * rates + own * (rates - book.rates))[:, deals] / step


def _starts_a_dispersion(market: QuotedMarket, quote: Quote) -> bool:
    """A wing of a smile's flat tenor. Values move with its root, and have a slope only over a step that users take."""
    if quote.value or quote.kind not in WING_KINDS:
        return False
    live = {each.tenor for each in market.page.of(quote.asset, *WING_KINDS) if each.value}
    return bool(live) and quote.tenor not in live


def _may_change_the_model(quote: Quote) -> bool:
    """From 0, a quote may give a flat surface a smile, or a smile a stochastic volatility, and so other steps."""
    return not quote.value and quote.kind != "vol" and quote.kind in FAMILIES["vol"]


def _steps_over_jumps(part: EnginePart, quote: Quote) -> int:
    """Regression smooths no barrier or trigger, and none of its paths would cross one in a single step."""
    if not any(claim.barrier or claim.script.compiled().program.has_conditions for claim in part.claims):
        return 1
    return int(OF_RULE_BUMP * rule_bump(part) / TANGENT_BUMP * (1.0 if quote.kind in VOL_KINDS else _OF_WIDE_STEP))


def _wide_change(part: EnginePart, tangents: Tangents, place: int, steps: int) -> Array:
    """Central, unless the other side allows an arbitrage."""
    up = part.value(tangents.moved(place, steps)[0].market, sampled=True)
    try:
        return np.asarray(up - part.value(tangents.moved(place, -steps)[0].market, sampled=True)) / 2
    except LimitError:
        raise
    except InputError:
        return np.asarray(up - part.base)


def _simulated_delta(part: EnginePart, place: int) -> Array:
    """Over delta's own wide bump, which has less noise."""
    spot = part.market.quotes[place].value

    def difference(bump: float) -> Array:
        up, down = (part.value(part.market.with_quotes({place: spot * (1 + h)}), sampled=True) for h in (bump, -bump))
        return np.reshape(up - down, (-1, 1)) / (2 * bump * spot)

    return extrapolated(difference, [engine_bump(part)], is_wide=True)[:, 0]
