"""The tables that DEAL_RISK and DEAL_EXPLAIN return."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from udfs.reading import text
from udfs.reading.options import Options
from udfs.reading.positions.deals.table import DealRow
from udfs.reports import scenarios
from udfs.reports.deals.book import DealBook
from udfs.reports.deals.layout import laid_out, with_book_status
from udfs.reports.rows import MISSING
from xlpricer import InputError, risk
from xlpricer.deals import Contract, Deal
from xlpricer.deals.sheet import spelt as spelt_name
from xlpricer.market import Quote
from xlpricer.market.quotes import CURVE_KINDS, VOL_KINDS, spelt
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.deals.errors import ROUGH, errors_of
from xlpricer.risk.deals.greeks import greeks_from, greeks_measure
from xlpricer.risk.deals.movement import Ends, Movement
from xlpricer.risk.deals.pieces import VALUES, Figures, judged_values, measured
from xlpricer.risk.deals.positions import WORTHS, positions_from
from xlpricer.risk.deals.quote_risk import BY_QUOTE, check_crosses, quote_risk_from
from xlpricer.risk.deals.second_order import SECOND_ORDER, second_order_from
from xlpricer.runtime.arrays import Array

OUTPUTS = ("greeks", "table", "all", "positions", "quotes", "scenarios")
# Volatility and correlation stay by default: a pegged pair has no five points to lose.
_DEFAULT_SHIFTS = scenarios.DEFAULT_SHIFTS | {"vol_shifts": (0.0,), "corr_shifts": (0.0,), "rate_shifts": (0.0,)}
_IN_PER_CENT = {*VOL_KINDS, *CURVE_KINDS, "yield", "mixing"} - {"discount"}
_EXPLAINED = ("value before", "cash paid", "time", "spot", "rates", "vol", "correlation", "value after")

Rows = list[list[Any]]


def risk_cells(book: DealBook, settings: Settings, options: Options) -> Any:
    output = options["output"]
    for key in (*_DEFAULT_SHIFTS, "shock", "assets"):
        if output != "scenarios" and options[key] is not None:
            raise InputError(f"options ({key})", "this shapes scenarios. Add output=scenarios, or leave it out.")
    if output == "scenarios" and options["by"]:
        raise InputError("options (by)", "output=scenarios has no groups. Leave out one of the two.")
    shows_errors = options["show"] == "error"
    if output == "scenarios" and shows_errors:
        raise InputError("options (show)", "output=scenarios has no errors to show. Leave out one of the two.")
    groups = book.groups(options["by"]) if options["by"] else None
    for_desk, warned = options["units"] == "desk", dict[int, str]()

    def risk_of(terms: list[Deal], found: list[Contract]) -> list[Any] | Mapping[str, Array]:
        deals = risk.PinnedBook(
            terms, book.market, book.fixings, currency=book.currency, contracts=found, **vars(settings)
        )
        made: list[Any] | Mapping[str, Array]
        if output == "scenarios":
            made, figures = _scenarios(deals, options), judged_values(deals)
        elif output == "quotes":
            check_crosses(deals)
            figures = measured(deals, VALUES, BY_QUOTE)
            made = list(quote_risk_from(deals, errors_of(deals, figures) if shows_errors else figures))
        elif output == "positions":
            figures = measured(deals, VALUES, WORTHS)
            made = positions_from(deals, figures)
            if shows_errors:
                errors = errors_of(deals, figures)
                is_simulated = np.any([each for key, each in errors.items() if key != "value"], axis=0)
                errors["base"] = errors["value"] * is_simulated
                made = _in_place_of(made, positions_from(deals, errors, are_errors=True))
        else:
            figures = measured(deals, VALUES, greeks_measure(deals), *[SECOND_ORDER] * (output == "all"))
            made = _greeks(deals, figures, output == "all", for_desk)
            if shows_errors:
                made = _in_place_of(made, _greeks(deals, errors_of(deals, figures), output == "all", for_desk))
        for key in ("warning", *[ROUGH] * (ROUGH in figures and not shows_errors)):
            texts = zip(book.contracts, figures[key], strict=True)
            warned.update({at: f"{warned.get(at, '')} {text}".strip() for at, text in texts if text})
        return made

    made = book.together(risk_of, settings)
    texts = ((at, _with_notes(warned.get(at), book.notes.get(at, ()))) for at in book.contracts)
    book.report.warn({at: text for at, text in texts if text})
    if made is None or isinstance(made, Mapping):
        cells = laid_out(book, made or {"value": np.zeros(0)}, options)
    else:
        cells = with_book_status(book, _by_quote(book, made, groups, for_desk) if output == "quotes" else made)
    return _without_zeros(cells) if shows_errors else cells


def _without_zeros(cells: Any) -> Any:
    """A figure that no simulation enters has no bound, and 0 would call a mesh exact."""
    if isinstance(cells, Mapping):
        return {label: _without_zeros(cell) for label, cell in cells.items()}
    if isinstance(cells, list):
        return [_without_zeros(cell) for cell in cells]
    return None if cells == 0 else cells


def _in_place_of(figures: Mapping[str, Array], errors: Mapping[str, Array]) -> dict[str, Array]:
    return {label: errors.get(label, 0 * each) for label, each in figures.items()}


def _with_notes(warning: str | None, notes: Sequence[str]) -> str:
    return " ".join(dict.fromkeys([*notes, warning] if warning else notes))


def _scenarios(deals: risk.PinnedBook, options: Options) -> Rows:
    shocks = options["shock"] or ()
    shifts = scenarios.shifts(options, dict.fromkeys(_DEFAULT_SHIFTS, (0.0,)) if shocks else _DEFAULT_SHIFTS)
    if options["assets"] and shocks and all(options[key] is None for key in _DEFAULT_SHIFTS):
        raise InputError("options (assets)", "this limits the shifts, and a shock names what it moves. Leave it out.")
    further = ["rate_shift"] * (options["rate_shifts"] is not None) + ["shock"] * bool(shocks)
    return scenarios.table(risk.deal_scenarios(deals, **shifts, assets=options["assets"] or (), shocks=shocks), further)


def _greeks(deals: risk.PinnedBook, figures: Figures, with_second_order: bool, for_desk: bool) -> dict[str, Array]:
    plain = greeks_from(deals, figures)
    greeks = plain.in_desk_units() if for_desk else plain
    outright = {name: each for name, each in greeks.delta.items() if deals.market.page.has(name, "forward")}
    columns = {"value": figures["value"]} | _labelled("delta", greeks.delta) | _labelled("forward delta", outright)
    for label in ("gamma", "vega", "rho", "cega"):
        columns |= _labelled(label, getattr(greeks, label))
    columns["theta"] = greeks.theta
    if with_second_order:
        more = second_order_from(plain, figures)
        more = more.in_desk_units() if for_desk else more
        columns |= _labelled("gamma", more.cross_gamma) | _labelled("vanna", more.vanna)
        columns |= _labelled("volga", more.volga)
    return columns


def _labelled(label: str, greek: Mapping[Any, Array]) -> dict[str, Array]:
    """Each is by an asset, or by two."""
    return {f"{label} {key if isinstance(key, str) else ' '.join(key)}": each for key, each in greek.items()}


def explain_cells(book: DealBook, explanation: risk.Explanation | None, has_corr_after: bool, options: Options) -> Any:
    """A deal that was traded after the first date was not in that day's value, so all its P&L is `new deals`."""
    columns = dict(zip(_EXPLAINED, explanation or np.zeros((len(_EXPLAINED), 0)), strict=True))
    is_new = np.array([_is_traded_later(book.rows[at], book.market.today) for at in book.contracts], bool)
    if explanation and is_new.any():
        for label in ("value before", "time", "spot", "rates", "vol", "correlation"):
            columns[label] = np.where(is_new, 0.0, columns[label])
        columns["new deals"] = np.where(is_new, explanation.after + explanation.cash, 0.0)
    if not has_corr_after:
        del columns["correlation"]
    return laid_out(book, columns, options)


def movement_cells(book: DealBook, ends: Ends | None, options: Options) -> Any:
    """Of intrinsic value and of time value. A deal that was traded after the first date had neither before."""
    is_new = np.array([_is_traded_later(book.rows[at], book.market.today) for at in book.contracts], bool)
    columns = ends.movement(is_new) if ends else np.zeros((len(Movement._fields), 0))
    return laid_out(book, dict(zip(map(spelt_name, Movement._fields), columns, strict=True)), options)


def _is_traded_later(row: DealRow, day: date | None) -> bool:
    if day is None or "trade date" not in row.terms:
        return False
    traded = row._replace(terms={name: cell for name, cell in row.terms.items() if name != "start"}).deal().start
    return isinstance(traded, date) and traded > day


def _by_quote(
    book: DealBook, risks: list[tuple[Quote, Array]], groups: dict[tuple[str, ...], list[int]] | None, for_desk: bool
) -> Rows:
    """A group has a column after the total."""
    table: Rows = [["asset", "tenor", "quote", "risk", *(" / ".join(key) for key in groups or ())]]
    for quote, each in risks:
        each = each / 100 if for_desk and quote.kind in _IN_PER_CENT else each
        by_row = book.spread(each) if groups else each
        parts = (
            math.fsum(by_row[rows]) if book.report.failed.keys().isdisjoint(rows) else MISSING
            for rows in (groups or {}).values()
        )
        name = quote.kind if quote.strike is None else f"{quote.kind} {spelt(quote.strike)}"
        table.append([quote.asset, _tenor(quote), name, float(each.sum()), *parts])
    return table


def _tenor(quote: Quote) -> float | str | None:
    tenor = quote.tenor
    if isinstance(tenor, date):
        return text.serial(tenor)
    return tenor if tenor is None or isinstance(tenor, float) else str(tenor)
