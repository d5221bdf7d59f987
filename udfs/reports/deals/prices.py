"""The tables that DEAL_PRICE returns."""

import math
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any

import numpy as np

from udfs.messages import for_sheet
from udfs.reading.options import Options
from udfs.reading.positions.deals.terms import SCRIPT
from udfs.reading.times import serial_or_years
from udfs.reports.deals import accounts
from udfs.reports.deals.book import DealBook
from udfs.reports.rows import MISSING
from udfs.trades import detail
from xlpricer import InputError, Result, deals
from xlpricer.closed import smile
from xlpricer.deals import Contract, Deal, Levels, Share
from xlpricer.deals.claim import Claim, LegKind
from xlpricer.deals.levels import per_date
from xlpricer.deals.sheet import kind_for, spelt
from xlpricer.payoffs import Aggregate, NamedPayoff
from xlpricer.payoffs.statements import lines
from xlpricer.pricing.quoted import contracts
from xlpricer.pricing.quoted.flows import book_flows
from xlpricer.pricing.quoted.settings import MODELS, Settings

OUTPUTS = ("value", "price", "error", "detail", "table", "flows", "parts", "ladder", "models", "script")
OF_VALUES_ALONE = ("value", "price", "error", "table")

Rows = list[list[Any]]


class DealReport:
    def __init__(self, book: DealBook, settings: Settings, options: Options) -> None:
        self.book, self.settings, self.output, self.by = book, settings, options["output"], options["by"]
        self.options = options

    def cells(self) -> Any:
        book = self.book
        if self.by and self.output in ("detail", "flows", "models", "script"):
            raise InputError("options (by)", f"output={self.output} has no groups. Leave out one of the two.")
        if self.output in ("flows", "script"):
            book.warn_of_terms()
            return self._flows() if self.output == "flows" else self._scripts()
        if self.output == "parts":
            return accounts.parts_cells(book, self.settings, self.options)
        if self.output == "ladder":
            return accounts.ladder_cells(book, self.options)
        if self.output == "models":
            return self._models()
        groups = book.groups(self.by) if self.by else {}
        lots, results = list(book.lot_values()), book.value(self.settings)
        book.drop_failed()
        reasons = {at: str(error) for at, error in book.report.failed.items()}
        warned = book.report.warn(reasons | {at: each.warning for at, each in results.items() if each.warning})
        if self.by or self.output == "table":
            for lot in lots:
                results |= {at: Result(price, error, smile.METHOD) for at, price, error in zip(*lot, strict=True)}
        if self.by:
            return [[*self.by, "value", "error"], *([*key, *_sums(rows, results)] for key, rows in groups.items())]
        if self.output == "table":
            return self._table(results)
        if self.output == "detail":
            total = contracts.total(list(results.values()))
            return self._detail(replace(total, warning=for_sheet(" ".join(warned)) or None))
        price = math.fsum(chain((each.price for each in results.values()), *(prices for _, prices, _ in lots)))
        error = math.fsum(chain((each.error for each in results.values()), *(errors for _, _, errors in lots)))
        return [[price, error]] if self.output == "error" else price

    def _table(self, results: dict[int, Result]) -> Rows:
        book, table = self.book, list[list[Any]]()
        for at in range(len(book.rows)):
            if each := results.get(at):
                table.append(
                    [book.label(at), each.price, each.error, each.method, each.warning and for_sheet(each.warning)]
                )
            else:
                table.append([book.label(at), MISSING, MISSING, "failed", book.report.reason(at)])
        return [
            ["id", "value", "error", "method", "warning"],
            *book.with_ended(table, lambda why: [0.0, 0.0, why, None]),
        ]

    def _detail(self, total: Result) -> dict[str, Any]:
        rows = detail(replace(total, warning=None)) | {"currency": self.book.currency, "model": self.settings.model}
        book = list(self.book.contracts.values())
        if len(book) == 1 and book[0].claims:
            rows |= self._quoted(book[0], total.price)
        elif len(book) > 1:
            rows["deals"] = len(book)
        market, paid = self.book.market, [each for each in book if each.premium]
        if paid:
            rows["premium paid"] = math.fsum(
                each.deal.premium * market.fx_today(each.deal.premium_currency or each.currency, self.book.currency)
                for each in paid
            )
        return rows | ({"warning": total.warning} if total.warning else {})

    def _quoted(self, contract: Contract, value: float) -> dict[str, Any]:
        """The value as a dealer would quote it, and what the deal's words came to."""
        market, claim, kind = self.book.market, contract.claims[0], kind_for(contract.deal)
        asset = market.asset(claim.assets[0])
        own = value / market.fx_today(asset.currency if claim.fx == "converted" else claim.currency, self.book.currency)
        each_date = [np.abs(each.notionals) for each in contract.claims]
        apart = len(contract.claims) > 1 and claim.times[-1] < contract.claims[-1].times[-1]
        units = float(
            np.sum(each_date if apart else each_date[0][-1:] if contract.deal.type == "autocall" else each_date[0])
        )
        if kind.cash and contract.deal.initial and contract.deal.type.startswith("geometric"):
            units = float(np.abs(per_date("notional", contract.deal.notional, len(claim.times))).sum())
        rows: dict[str, Any] = {}
        if units and kind.cash:
            rows["per cent"] = 100 * own / units
        elif units and (worth := self._unit_worth(claim)):
            rows["per cent"] = 100 * own / (units * worth)
            if len(claim.assets) == 1 and claim.fx != "composite" and asset.base and asset.pip:
                rows["pips"] = own / (units * asset.pip)
        last = contract.claims[-1]
        strikes = np.concatenate([each.strikes for each in contract.claims])
        if contract.deal.strike is not None and not np.ptp(strikes) and not (claim.reset and claim.reset.reference):
            rows["strike"] = claim.strikes[0]
        rows |= {"expiry": self._when(last.times[-1]), "delivery": self._when(last.payments[-1])}
        one_price = len(contract.claims) == len(claim.times) == len(claim.assets) == 1 and not claim.averaging
        if one_price and claim.fx in (None, "converted"):
            rows["forward"] = asset.forward(float(claim.deliveries[0]))
            if (
                claim.legs
                and len(claim.legs) == 1
                and claim.legs[0].kind < LegKind.FORWARD
                and claim.legs[0].strikes[0] > 0
            ):
                time, surface = float(claim.times[0]), self.settings.law(market).surface(asset.name)
                rows["vol"] = surface.vol(math.log(claim.legs[0].strikes[0] / rows["forward"]), time)
        return rows

    def _unit_worth(self, claim: Claim) -> float | None:
        """Today's price of what a unit of notional is on: of a spread, the side that is bought.

        A formula or a script on several assets has none.
        """
        market, payoff = self.book.market, claim.reset.payoff if claim.reset else claim.payoff
        assets = [market.asset(name) for name in claim.assets]
        spots = np.array([each.spot for each in assets])
        if claim.fx == "composite":
            spots *= [
                1.0 if own.currency == claim.currency else market.pair(own.currency, claim.currency).spot
                for own in assets
            ]
        if not isinstance(payoff, NamedPayoff):
            return float(spots[0]) if len(spots) == 1 else None
        if payoff.aggregate == Aggregate.SUM:
            return float(np.maximum(payoff.weights, 0.0) @ spots)
        return abs(float(payoff.underlying(spots)))

    def _when(self, time: float) -> float:
        return serial_or_years(time, self.book.market.today)

    def _flows(self) -> Rows:
        book, market = self.book, self.book.market
        table: Rows = [["date", "probability", "expected payment", "present value", "id", "currency"]]
        outcomes = book_flows(list(book.contracts.values()), market, self.settings)
        for at, found in book.report.sound(zip(book.contracts, outcomes, strict=True)).items():
            paid = book.contracts[at].currency
            for time, _, chance, payment in found:
                worth = payment * market.discount(paid, time) * market.fx_today(paid, book.currency)
                table.append([self._when(time), chance, payment, worth, book.label(at), paid])
        return table

    def _models(self) -> Rows:
        table: Rows = [["model", "value", "error", "method", "note"]]
        refusals, own = [], self.settings
        choices = {
            model: replace(own, model=model, mixing=own.mixing if model == "smile" else None) for model in MODELS
        }
        choices |= {f"mixing {end}": replace(own, model="smile", mixing=end) for end in (0, 1)}
        for model, settings in choices.items():
            try:
                results = self.book.value(settings)
            except InputError as error:
                refusals.append(error)
                table.append([model, None, None, None, for_sheet(str(error))])
                continue
            total = contracts.total(list(results.values()))
            warned = self.book.report.warn({at: each.warning for at, each in results.items() if each.warning})
            table.append([model, total.price, total.error, total.method, for_sheet(" ".join(warned))])
        if len(refusals) == len(choices):
            raise refusals[0]
        return table

    def _scripts(self) -> Rows:
        """A column for each deal, which can be given back as the `deals` argument."""
        found = self.book.each(lambda contract: deals.as_scripts(contract.deal, self.book.market, self.book.fixings))
        sheets = [_term_sheet(deal) for scripts in found.values() for deal in scripts]
        order = [spelt(name) for name in Deal._fields]
        keys = sorted({key for sheet in sheets for key in sheet}, key=lambda key: (order.index(key[0]), key[1]))
        return [[key[0], *(sheet.get(key) for sheet in sheets)] for key in keys]


def _sums(rows: list[int], results: dict[int, Result]) -> list[Any]:
    if not all(at in results for at in rows):
        return [MISSING, MISSING]
    return [math.fsum([results[at].price for at in rows]), math.fsum([results[at].error for at in rows])]


def _term_sheet(deal: Deal) -> dict[tuple[str, int], Any]:
    """Each statement has a row of its own, since Excel cuts long text in an array."""
    sheet: dict[tuple[str, int], Any] = {}
    for name, value in deal.terms.items():
        cells = lines(value) if spelt(name) in SCRIPT else [_cell(value)]
        sheet |= {(spelt(name), line): cell for line, cell in enumerate(cells)}
    return sheet


def _cell(value: Any) -> Any:
    if isinstance(value, Levels):
        return ", ".join(f"{side} {_cell(level)}" for side, level in value._asdict().items() if level is not None)
    if isinstance(value, Share):
        return f"{value.share * 100:.15g}% {value.of}".strip()
    if isinstance(value, tuple):
        return ", ".join(str(_cell(each)) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, float) else value.isoformat() if isinstance(value, date) else str(value)
