"""A table of deals on its way to values, with every refusal and warning tied to its row."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from udfs.reading.cells import spelt_out
from udfs.reading.positions.deals.table import DealRow, term_named
from udfs.reading.table.columns import Value
from udfs.reading.table.header import heading
from udfs.reports.deals.lots import valued_lots
from udfs.reports.rows import RowReport
from xlpricer import InputError, Result
from xlpricer.deals import Contract, Deal, Fixings, resolve
from xlpricer.market import QuotedMarket
from xlpricer.pricing.book import BookLimitError
from xlpricer.pricing.quoted import deals as quoted
from xlpricer.pricing.quoted.book import typical_seconds, value_contracts
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.runtime import checks, warnings
from xlpricer.runtime.arrays import Array

Made = TypeVar("Made")

EACH_ITS_OWN = "-"  # as the currency of a book whose amounts are never converted


class DealBook:
    """`rows` are the live deals. Each, by its index, ends in `contracts` or in `report.failed`.

    A caller that needs only values gives its settings as `in_lots`. Many rows then end in `lots`, with no contract.
    """

    def __init__(
        self,
        rows: list[DealRow],
        market: QuotedMarket,
        fixings: Fixings | None,
        currency: str | None,
        keep: bool = False,
        argument: str = "deals",
        in_lots: Settings | None = None,
    ) -> None:
        self._given = rows
        self._numbers = [number for number, row in enumerate(rows) if not row.ended]
        rows = [rows[number] for number in self._numbers]
        self.rows, self.market, self.fixings = rows, market, fixings
        self.report = RowReport(argument, rows, keep)
        self.contracts: dict[int, Contract] = {}
        self.notes: dict[int, list[str]] = {}
        self.lots = valued_lots(rows, market, fixings, in_lots) if in_lots else []
        with warnings.collected() as given:
            for at in sorted(set(range(len(rows))).difference(*(lot.places for lot in self.lots))):
                try:
                    self.contracts[at] = resolve(rows[at].deal(), market, fixings)
                except InputError as error:
                    self.report.fail(at, error)
                if given:
                    self.notes[at] = given.copy()
                    given.clear()
        paying = [*self.contracts.values(), *(lot.contract for lot in self.lots)]
        self.currency = quoted.reporting_currency(paying, currency)

    @staticmethod
    def read(rows: Sequence[DealRow], argument: str = "deals") -> list[Deal]:
        """The live deals alone, for a caller with no market yet."""
        rows = [row for row in rows if not row.ended]
        return list(RowReport(argument, rows).each(DealRow.deal, enumerate(rows)).values())

    def each(self, make: Callable[[Contract], Made]) -> dict[int, Made]:
        """Something made from each contract, with the row in any refusal."""
        return self.report.each(make, self.contracts.items())

    def value(self, settings: Settings) -> dict[int, Result]:
        """In the reporting currency."""
        places, book = list(self.contracts), list(self.contracts.values())
        outcomes = value_contracts(book, self.market, settings, fail=lambda at, why: self.report.fail(places[at], why))
        results = self.report.sound(zip(self.contracts, outcomes, strict=True))

        def reported(at: int) -> Result:
            return quoted.reported(results[at], self.contracts[at], self.notes.get(at, []), self.market, self.currency)

        return self.report.each(reported, ((at, at) for at in results))

    def join_lots(self) -> None:
        """Put each lot among the `contracts`, under its first row, for a total in which at most a day passes."""
        self.contracts = dict(sorted((self.contracts | {lot.places[0]: lot.contract for lot in self.lots}).items()))

    def lot_values(self) -> Iterator[tuple[list[int], list[float], list[float]]]:
        """Each lot's rows, and their values and errors in the reporting currency."""
        for contract, places, prices, errors in self.lots:
            try:
                rate = self.market.fx_today(contract.currency, self.currency)
            except InputError as error:
                for at in places:
                    self.report.fail(at, error)
            else:
                yield places, (prices * rate).tolist(), (errors * rate).tolist()

    def seconds(self, settings: Settings) -> float:
        """Roughly what `value` takes on one core."""
        model = settings.law(self.market)
        return sum(typical_seconds(contract, model, settings) for contract in self.contracts.values())

    def drop_failed(self) -> bool:
        """Take the deals that have failed out of `contracts`, and tell whether there were any."""
        failed = self.contracts.keys() & self.report.failed.keys()
        for at in failed:
            del self.contracts[at]
        return bool(failed)

    def require_some(self) -> None:
        """For a total, which would be of nothing."""
        if self.report.failed and not self.contracts:
            first = min(self.report.failed)
            raise self.rows[first].refusal(self.report.failed[first], self.report.argument)

    def together(self, make: Callable[[list[Deal], list[Contract]], Made], settings: Settings) -> Made | None:
        """Something made from all the sound deals at once, if there is any. A refusal is traced to its rows."""
        while self.contracts:
            try:
                with warnings.collected() as given:
                    made = self._made(make, list(self.contracts))
            except InputError as error:
                if isinstance(error, BookLimitError) and len(self.contracts) > 1:
                    raise
                with warnings.collected():
                    if not isinstance(error, BookLimitError):  # which must come at once
                        self.value(settings)
                    if not self.drop_failed():
                        self._find_faults(make, list(self.contracts), error)
                        if not self.drop_failed():
                            raise
                continue
            for text in given:
                warnings.warn(text)
            return made
        return None

    def _made(self, make: Callable[[list[Deal], list[Contract]], Made], places: list[int]) -> Made:
        contracts = [self.contracts[at] for at in places]
        return make(
            [each.deal._replace(id=self.name(at)) for at, each in zip(places, contracts, strict=True)], contracts
        )

    def name(self, at: int) -> str:
        """The id that a deal has in `together`, so that the library's refusals name its row."""
        return (where := self.rows[at].where()) and f"in {where}"

    def _find_faults(
        self, make: Callable[[list[Deal], list[Contract]], Any], places: list[int], error: InputError
    ) -> None:
        """By halves, since the library stops at the first deal that it refuses."""
        if (
            len(places) == 1
            and (self.report.keep or len(self.rows) > 1)
            and not error.argument.startswith(("options", "shifts"))
        ):
            self.report.fail(places[0], error)
        elif error.argument == "deals" and error.problem.startswith("deal "):
            for half in (places[: len(places) // 2], places[len(places) // 2 :]):
                try:
                    self._made(make, half)
                except InputError as own:
                    self._find_faults(make, half, own)

    def spread(self, values: Array) -> Array:
        """From a number for each of the `contracts`, one for each row, with 0 where it failed."""
        found = np.zeros(len(self.rows))
        found[list(self.contracts)] = values
        return found

    def warn_of_terms(self) -> None:
        """For an output with no values, whose warnings would carry these."""
        self.report.warn({at: " ".join(texts) for at, texts in self.notes.items()})

    def label(self, at: int) -> Value:
        """A deal's id, or else its number."""
        return _label(self.rows[at], self._numbers[at])

    def with_ended(self, lines: Sequence[list[Any]], nothing: Callable[[str], list[Any]]) -> list[list[Any]]:
        """The lines of the live deals, and between them one for each that has ended: its label, and `nothing(why)`."""
        live = iter(lines)
        return [
            [_label(row, number), *nothing(row.ended)] if row.ended else next(live)
            for number, row in enumerate(self._given)
        ]

    def groups(self, by: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
        """The rows that have the same entries in those columns, in the order of their first."""
        columns = [self._column(name) for name in by if self.rows]
        found: dict[tuple[str, ...], list[int]] = {}
        spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
        for at, entries in enumerate(zip(*columns, strict=True)):
            found.setdefault(spellings.setdefault(tuple(map(str.casefold, entries)), entries), []).append(at)
        return found

    def _column(self, name: str) -> list[str]:
        term = term_named(name)
        if term in ("currency", "asset"):  # as they were understood, however they were spelt or left to their default
            contracts = self.contracts | {at: lot.contract for lot in self.lots for at in lot.places}

            def understood(contract: Contract) -> str:
                names = (self.market.asset(each).name for each in contract.deal.assets)
                return contract.currency if term == "currency" else ", ".join(names)

            return [
                understood(contracts[at]) if at in contracts else spelt_out(row.terms.get(term))
                for at, row in enumerate(self.rows)
            ]
        labels = {heading(label).key: label for row in self.rows[:1] for label in row.others}
        label = labels.get(heading(name).key)
        if term == "side" or (term and label is None and any(term in row.terms for row in self.rows)):
            return [spelt_out(row.terms.get(term, "buy" if term == "side" else None)) for row in self.rows]
        if label is None:
            known = [*dict.fromkeys(term for row in self.rows for term in row.terms), *labels.values()]
            raise InputError(
                "options (by)", f'the deals have no column "{name[:40]}". {checks.suggestion(name, known)}'
            )
        return [spelt_out(row.others.get(label)) for row in self.rows]


def _label(row: DealRow, number: int) -> Value:
    return number + 1.0 if (given := row.id) is None else given if type(given) is float else spelt_out(given)
