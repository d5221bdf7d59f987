"""The tables that DEAL_VAR returns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from udfs.reading import history as histories
from udfs.reading import text
from udfs.reading.cells import Cells
from udfs.reading.market.series import is_unmatched_vol, price_series, vol_series
from udfs.reading.options import Options
from udfs.reports.deals.book import DealBook
from udfs.reports.deals.layout import with_book_status
from udfs.reports.rows import MISSING
from xlpricer import InputError, risk
from xlpricer.deals import Contract, Deal
from xlpricer.history import moves as historical
from xlpricer.history.moves import Moves, powers_of
from xlpricer.history.prices import Rows as Places
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.deals.factors import factors_of
from xlpricer.risk.deals.revaluation import Ratios, Revaluation
from xlpricer.risk.deals.value_at_risk import allowed_error, settle_all, tail_of, tail_size
from xlpricer.runtime.warnings import warn

OUTPUTS = ("risk", "days", "worst", "replay")
_WORST = 10
_MOST_NAMED = 12

Rows = list[list[Any]]


class _Series:
    """The columns of a history that a book needs. A deal whose price is not among them fails."""

    def __init__(self, book: DealBook, base: str | None) -> None:
        self._book, self._base = book, base
        self.prices: dict[str, dict[str, int]] = {}
        self.vols: list[str] = []

    def chosen(self, headers: Sequence[str]) -> dict[int, str]:
        book, market = self._book, self._book.market
        vols = {at: found for at, header in enumerate(headers) if (found := vol_series(header, market))}
        names = [
            f"?{at}" if at in vols else price_series("history", header, market, self._base)
            for at, header in enumerate(headers)
        ]
        needs = book.each(lambda contract: self._needs(contract, names, headers))
        book.drop_failed()
        book.require_some()
        self.prices = {name: powers for own, _ in needs.values() for name, powers in own.items()}
        if not self.prices:
            raise InputError("deals", "every deal has ended, so none is at risk. Check their dates, and today=.")
        chosen = {names.index(series): series for powers in self.prices.values() for series in powers}
        for asset in sorted({name for _, own in needs.values() for name in own}):
            if own := {at: found.years or 0.0 for at, found in vols.items() if found.asset == asset}:
                expiries = [book.contracts[at].claims[-1].times[-1] for at in needs if asset in needs[at][1]]
                chosen[_nearest(own, float(np.mean(expiries)), headers)] = f"{asset} vol"
                self.vols.append(asset)
        for header in headers:
            if any(own for _, own in needs.values()) and is_unmatched_vol(header, market):
                warn(f'history: "{header[:40]}" names no asset of the market, and is not used. Write "EURUSD vol".')
        return chosen

    def ratios(self, moves: Moves) -> Ratios:
        prices = {name: moves.ratios(powers) for name, powers in self.prices.items()}
        return Ratios(prices, {name: moves.ratios({f"{name} vol": 1}) for name in self.vols}, len(moves.logs))

    def _needs(
        self, contract: Contract, names: list[str], headers: Sequence[str]
    ) -> tuple[dict[str, dict[str, int]], tuple[str, ...]]:
        """Each of its prices as a product of series, and the assets whose volatilities matter."""
        prices, vols = factors_of(contract, self._book.market)
        if prices and contract.currency != self._book.currency:
            prices += (contract.currency + self._book.currency,)
        found = {}
        for name in prices:
            if (powers := self.prices.get(name) or powers_of(name, names)) is None:
                has = ", ".join(header[:20] for header in headers[:_MOST_NAMED])
                raise InputError("history", f"it has no prices for {name}, only {has}. Add a column headed {name}.")
            found[name] = self.prices[name] = powers
        return found, vols


def _nearest(tenors: dict[int, float], expiry: float, headers: Sequence[str]) -> int:
    at = min(tenors, key=lambda at: abs(tenors[at] - expiry))
    if len(tenors) > 1:
        warn(f'history: "{headers[at]}" is nearest to the deals\' expiries, so every tenor moves as it did.')
    return at


class VarReport:
    def __init__(self, book: DealBook, history: Cells, settings: Settings, options: Options) -> None:
        self.book, self.options, self.by = book, options, options["by"]
        self.groups = book.groups(self.by) if self.by else {}
        series = _Series(book, options["base"])
        try:
            self.moves = self._moves(histories.some_series(history, series.chosen))
        except InputError as error:
            argument = {"prices": "history"} | {key: f"options ({key})" for key in ("from", "to", "window")}
            raise type(error)(argument.get(error.argument, error.argument), error.problem) from None
        self.ratios, count = series.ratios(self.moves), len(self.moves.logs)
        if options["output"] == "risk":
            self.size = tail_size(count, options["confidence"])
        elif not count:
            raise InputError("history", "no two rows have every price. Give a longer history, or a shorter horizon=.")
        else:
            self.size = max(count * (1 - options["confidence"]), 1.0)
        labels = {at: key for key, rows in self.groups.items() for at in rows}
        wanted = {"risk": math.ceil(self.size), "worst": self._count}.get(options["output"], count)

        def revalued(terms: list[Deal], contracts: list[Contract]) -> Revaluation:
            pinned = risk.PinnedBook(
                terms, book.market, book.fixings, currency=book.currency, contracts=contracts, **vars(settings)
            )
            return Revaluation(pinned, self.ratios, wanted, [labels.get(at) for at in book.contracts])

        found = book.together(revalued, settings)
        book.require_some()
        book.warn_of_terms()
        assert found
        self.found, self.all = found, np.arange(len(found.profits))

    def cells(self) -> Any:
        output = self.options["output"]
        if output == "replay":
            return self._replay()
        self.found.refine(allowed_error(self.found, self.all, self.size))
        table = self._risk() if output == "risk" else self._days() if output == "days" else self._worst()
        return with_book_status(self.book, table)

    def _moves(self, history: historical.History) -> Moves:
        options = self.options
        first, last = (options[key] and np.datetime64(text.from_serial(options[key])) for key in ("from", "to"))
        if options["output"] == "replay":
            return historical.between(history, first, last)
        return historical.over_horizon(history, options["horizon"] or 1, first, last, options["window"])

    @property
    def _count(self) -> int:
        return int(min(self.options["count"] or _WORST, self.ratios.moves))

    def _positions(self, key: tuple[str, ...]) -> Places | None:
        """None for a group of which a deal has failed."""
        is_whole = self.book.report.failed.keys().isdisjoint(self.groups[key])
        return np.array(self.found.labels[key]) if is_whole else None

    def _when(self, rows: Places) -> list[float]:
        """Dates, or with none the rows' numbers."""
        dates = self.moves.history.dates
        return (rows + 1.0).tolist() if dates is None else list(map(text.serial, dates[rows].astype("M8[D]").tolist()))

    def _risk(self) -> Rows | dict[str, Any]:
        found, whole = self.found, tail_of(self.found, self.all, self.size)
        if not self.by:
            return {
                "value at risk": whole.value_at_risk,
                "expected shortfall": whole.expected_shortfall,
                "error": whole.error,
                "moves": self.ratios.moves,
                "from": self._when(self.moves.starts[:1])[0],
                "to": self._when(self.moves.ends[-1:])[0],
                "series": ", ".join(self.moves.history.names),
                "currency": self.book.currency,
            }
        shares = -found.profits @ whole.weights
        table: Rows = [[*self.by, "value at risk", "expected shortfall", "contribution"]]
        for key in self.groups:
            own = self._positions(key)
            figures = [MISSING] * 3 if own is None else [*tail_of(found, own, self.size)[:2], shares[own].sum()]
            table.append([*key, *figures])
        return table

    def _profits(self, moves: Places) -> Rows:
        """The total, and a column for each group."""
        found, columns = self.found, []
        for own in map(self._positions, self.groups):
            if own is not None:
                settle_all(found, own, allowed_error(found, own, self.size), moves)
        for own in (self.all, *map(self._positions, self.groups)):
            columns.append([MISSING] * len(moves) if own is None else found.profits[own].sum(axis=0)[moves].tolist())
        header = ["row" if self.moves.history.dates is None else "date", "profit", *map(" / ".join, self.groups)]
        return [header, *map(list, zip(self._when(self.moves.ends[moves]), *columns, strict=True))]

    def _days(self) -> Rows:
        settle_all(self.found, self.all, allowed_error(self.found, self.all, self.size))
        return self._profits(np.arange(self.ratios.moves))

    def _worst(self) -> Rows:
        """With the move of each series."""
        tail_of(self.found, self.all, self._count)
        worst = np.argsort(self.found.profits.sum(axis=0), kind="stable")[: self._count]
        moved = [list(self.moves.history.names), *np.expm1(self.moves.logs[worst]).tolist()]
        return [[*left, *right] for left, right in zip(self._profits(worst), moved, strict=True)]

    def _replay(self) -> Any:
        profits = self.found.profits[:, 0]
        if self.by:
            rows = [
                [*key, MISSING if (own := self._positions(key)) is None else profits[own].sum()] for key in self.groups
            ]
            return with_book_status(self.book, [[*self.by, "profit"], *rows])
        return with_book_status(self.book, {"profit": profits.sum()}) if self.book.report.keep else profits.sum()
