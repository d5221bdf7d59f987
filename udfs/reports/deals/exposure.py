"""Credit exposure by counterparty: a line for each, or its profile."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from udfs.messages import for_sheet
from udfs.reading.cells import spelt_out
from udfs.reading.credit import CreditTable, Party, key
from udfs.reading.positions import amounts
from udfs.reading.times import serial_or_years
from udfs.reports.deals.book import DealBook
from udfs.reports.rows import MISSING
from xlpricer import InputError
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.risk.credit import Credit, NettingSet, Profile
from xlpricer.risk.credit.terms import UNSECURED, Collateral
from xlpricer.runtime import limits, progress
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.warnings import warn

Made = TypeVar("Made")

_NOTICEABLE_SECONDS = 1.0

OUTPUTS = ("summary", "profile")
SUMMARY = ("counterparty", "value", "peak pfe", "peak date", "cva", "dva", "adjusted value", "limit", "limit used")
PROFILE = ("counterparty", "date", "expected exposure", "pfe", "expected negative exposure")
MAX_COUNTERPARTIES = 2_000
_UNNAMED = "all"


class Request(NamedTuple):
    """`settings` are those of the paths."""

    output: str
    settings: Settings
    confidence: float
    dates: Array | None


class _Terms(NamedTuple):
    """A counterparty's, in the reporting currency. `credit` is None where no spread was asked for."""

    credit: Credit | None = None
    limit: float = math.inf
    collateral: Collateral = UNSECURED


class ExposureReport:
    """Each counterparty ends with its figures, or with the reason in `_failed`. One bad deal spoils its whole set."""

    def __init__(self, book: DealBook, credit: CreditTable | None, request: Request) -> None:
        self._book, self._table, self._request = book, credit, request
        self._failed: dict[str, InputError] = {}
        self._groups = self._counterparties()
        self._own = credit.own() if credit else None

    def cells(self) -> list[list[Any]]:
        book, request = self._book, self._request
        terms = self._each(self._terms_of, spoils=False)
        if book.seconds(pricing := replace(request.settings, paths=None)) > _NOTICEABLE_SECONDS:
            self._netting_sets(dict.fromkeys(book.contracts, 0.0))  # for a refusal, before the wait for the prices
        results = book.value(pricing)
        book.report.warn({at: each.warning for at, each in results.items() if each.warning})
        sets = self._netting_sets({at: each.price for at, each in results.items()})
        limits.check_result_size("dates", len(PROFILE) * sum(len(each.times) for each in sets.values()), "Use fewer")
        profiles = self._each(lambda name: sets[name].profile(request.confidence, terms[name].collateral))
        header = SUMMARY if request.output == "summary" else PROFILE
        table: list[list[Any]] = [[*header, *["status"] * book.report.keep]]
        for name, rows in self._groups.items():
            if name not in profiles:
                lines: list[list[Any]] = [[MISSING] * (len(header) - 1)]
                if header == SUMMARY and all(at in results for at in rows):
                    lines[0][0] = math.fsum(results[at].price for at in rows)
            elif header == SUMMARY:
                lines = [self._summary(sets[name].value, profiles[name], terms[name])]
            else:
                lines = self._profile(profiles[name])
            status = for_sheet(str(self._failed[name])) if name in self._failed else "ok"
            table += [[name, *line, *[status] * book.report.keep] for line in lines]
        if self._failed:
            warn(f"deals: {len(self._failed)} of {len(self._groups)} counterparties have no figures. See the status.")
        return table

    def _counterparties(self) -> dict[str, list[int]]:
        book, groups, spellings = self._book, {}, {}  # type: ignore[var-annotated]
        names = [spelt_out(row.terms.get("counterparty")) for row in book.rows]
        if names and not any(names):
            names = [self._sole_counterparty()] * len(names)
        for at, name in enumerate(names):
            if not name and at not in book.report.failed:
                book.report.fail(at, InputError("counterparty", "this is blank. Name the party that the deal is with."))
            groups.setdefault(spellings.setdefault(key(name), name), []).append(at)
        if len(groups) > MAX_COUNTERPARTIES:
            raise InputError(
                "deals", f"{len(groups):,} counterparties are too many. Give at most {MAX_COUNTERPARTIES:,}."
            )
        return groups

    def _sole_counterparty(self) -> str:
        """Of deals that name none."""
        known = self._table.counterparties if self._table else []
        if len(known) > 1:
            raise InputError("deals", 'they name no counterparty, and credit has several. Add a column "counterparty".')
        if len(self._book.rows) > 1 and not known:
            warn('deals: they name no counterparty, so all are netted as if with one. Add a column "counterparty".')
        return known[0] if known else _UNNAMED

    def _netting_sets(self, prices: Mapping[int, float]) -> dict[str, NettingSet]:
        book, request = self._book, self._request
        for name, rows in self._groups.items():
            if failed := [at for at in rows if at in book.report.failed]:
                self._failed[name] = book.rows[failed[0]].refusal(book.report.failed[failed[0]], "deals", "")

        def netted(name: str) -> NettingSet:
            rows, is_summary = self._groups[name], request.output == "summary"
            contracts, own = [book.contracts[at] for at in rows], [prices[at] for at in rows]
            return NettingSet(contracts, own, book.market, book.currency, request.settings, request.dates, is_summary)

        sets = self._each(netted)
        limits.check_time("deals", sum(each.seconds for each in sets.values()), "Use fewer deals, dates or paths")
        return sets

    def _each(self, make: Callable[[str], Made], spoils: bool = True) -> dict[str, Made]:
        """Something for each sound counterparty. If it `spoils`, a refusal is told whose it is."""
        made = {}
        for done, name in enumerate(self._groups):
            progress.report("Counterparties", done / len(self._groups))
            try:
                if name not in self._failed:
                    made[name] = make(name)
            except InputError as error:
                if error.argument in ("confidence", "dates", "paths"):
                    raise type(error)(f"options ({error.argument})", error.problem) from None
                if self._book.report.keep:
                    self._failed[name] = error
                elif spoils and len(self._groups) > 1:
                    raise type(error)(error.argument, f"for the deals with {name}, {error.problem}") from None
                else:
                    raise
        return made

    def _terms_of(self, name: str) -> _Terms:
        if self._table is None:
            return _Terms()
        party, own = self._table.party(name), self._own
        if party.credit is None and self._request.output == "summary":
            raise InputError("credit", f"{name} has no spread. Give its own, or that of a party of like standing.")
        ours = None if own is None or own.threshold is None else own.threshold * self._rate(own)
        rate = self._rate(party)
        return _Terms(
            party.credit, math.inf if party.limit is None else party.limit * rate, party.collateral(rate, ours)
        )

    def _rate(self, party: Party) -> float:
        has_amounts = any(each and each < math.inf for each in (party.limit, party.threshold, party.own_threshold))
        if not (party.currency and has_amounts):
            return 1.0
        currency = self._book.currency
        return self._book.market.fx_today(amounts.code_of("credit", party.currency, [currency]), currency)

    def _summary(self, value: float, profile: Profile, terms: _Terms) -> list[Any]:
        peak = float(profile.pfe[profile.peak])
        line: list[Any] = [value, peak, self._date(profile.times[profile.peak])]
        if terms.credit is None:
            line += [MISSING] * 3
        else:
            cva, dva = profile.cva(terms.credit), self._dva(profile)
            line += [cva, dva, value - cva + dva]
        if terms.limit == math.inf:
            return [*line, None, None]
        return [*line, terms.limit, peak / terms.limit if terms.limit else MISSING if peak else 0.0]

    def _dva(self, profile: Profile) -> float:
        if self._own and self._own.credit:
            return profile.dva(self._own.credit)
        if profile.expected_negative.any():
            warn('credit: no row "own" gives your spread, so the DVA is taken as 0.')
        return 0.0

    def _profile(self, profile: Profile) -> list[list[Any]]:
        columns = np.array([profile.times, profile.expected, profile.pfe, profile.expected_negative])
        return [[self._date(time), *figures] for time, *figures in columns.T.tolist()]

    def _date(self, time: float) -> float:
        return serial_or_years(time, self._book.market.today)
