"""The tables of cash flow at risk and of a hedge plan."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any

from udfs.reading.exposures.policy import CANDIDATE_COLUMNS
from udfs.reading.options import Options
from udfs.reading.positions.deals import signs
from udfs.reading.positions.deals.table import DealRow
from udfs.reading.positions.deals.terms import HOLDS
from udfs.reading.times import serial_or_years
from xlpricer.deals import Deal
from xlpricer.hedging.programme import Candidate, CashFlowRisk, FrontierPoint, Plan, Statistics
from xlpricer.hedging.programme.breakdown import AssetRisk

Rows = list[list[Any]]

CASH_FLOW_OUTPUTS = ("statistics", "detail", "dates", "cumulative", "assets", "fan", "histogram", "ratios")
PLAN_OUTPUTS = ("plan", "deals", "frontier", "policy")
_LABELS = [name.replace("_", " ") for name in Statistics._fields]
PLAN_LABELS = ("id", "statistic", "cost", *_LABELS)
_SIDES = ("hedged", "unhedged")
_BOTH = [f"{side} {label}" for label in _LABELS for side in _SIDES]


def cash_flow_table(risk: CashFlowRisk, today: date | None, options: Options) -> Rows:
    when = partial(serial_or_years, today=today)
    period = options["period"]
    match options["output"]:
        case "dates" | "cumulative":
            dates = risk.by_date(period, options["output"] == "cumulative")
            dated = ([when(each.time), *_paired(each.hedged, each.unhedged), each.error] for each in dates)
            return _fitted([["date", *_BOTH, "error"], *dated], options)
        case "assets":
            header = ["asset", "amount", "hedged share", "unhedged share", *_BOTH, "error"]
            return _fitted([header, *map(_asset_row, risk.by_asset())], options)
        case "fan":
            return _fitted(_fan(risk, options, when), options)
        case "histogram":
            return [["cash flow", *_SIDES], *map(list, zip(*risk.histogram(options["bins"]), strict=True))]
        case "ratios":
            header = ["asset", "date", "exposure", "covered", "hedge ratio", "forward", "hedged rate", "worst rate"]
            rows = ([each.asset, when(each.time), *each[2:]] for each in risk.hedge_ratios(period))
            return _fitted([[*header, "unhedged worst rate", "most delivered"], *rows], options)
    table = [["statistic", *_SIDES], *_statistics(risk, options)]
    if options["output"] == "detail":
        table += [["error", risk.error, risk.error], ["paths", risk.paths, risk.paths]]
    return table


def plan_table(plan: Plan, ids: Sequence[Any], options: Options) -> Rows:
    """Only the first deals have `ids`. The rest were given apart, as already done."""
    return [
        ["id", "notional", "cost"],
        *([name, _notional(deal), cost] for name, deal, cost in zip(ids, plan.deals, plan.costs, strict=False)),
        ["statistic", *_SIDES],
        *_statistics(plan.risk, options),
        ["cost", plan.cost, 0.0],
    ]


def policy_table(plan: Plan) -> Rows:
    return [["rule", "min", "max", "plan", "binds"], *map(list, plan.rules)]


def frontier_table(points: Sequence[FrontierPoint], ids: Sequence[Any]) -> Rows:
    return [
        ["cost", *_LABELS, *ids],
        *([each.cost, *each.statistics, *map(_notional, each.deals[: len(ids)])] for each in points),
    ]


def deals_table(plan: Plan, rows: Sequence[DealRow], candidates: Sequence[Candidate]) -> Rows:
    """The candidates as they were typed, with the notionals and premiums of the plan and without its limits."""
    limits = {column.name for column in CANDIDATE_COLUMNS}
    sheets = [
        {**row.others, **(row.terms if each.done else _as_planned(row, deal))}
        for row, each, deal in zip(rows, candidates, plan.deals, strict=True)
    ]
    used = dict.fromkeys(name for sheet in sheets for name in sheet if name not in limits)
    header = [name for name in HOLDS if name in used] + [name for name in used if name not in HOLDS]
    cells = ([sheet.get(name) for name in header] for sheet in sheets)
    return [header, *([cell.isoformat() if isinstance(cell, date) else cell for cell in row] for row in cells)]


def _as_planned(row: DealRow, deal: Deal) -> dict[str, Any]:
    typed = {name: cell for name, cell in row.terms.items() if name not in ("position", "premium currency")}
    if typed.pop("dealt currency", None):
        typed |= {"side": deal.side, "notional currency": deal.notional_currency}
    return typed | signs.as_terms(deal, "side" in typed) | {"premium": deal.premium}


def _fitted(table: Rows, options: Options) -> Rows:
    """Without its last column, if the shape has no room for that."""
    is_narrow = options["shape"] is not None and options["shape"][1] < len(table[0])
    return [row[:-1] for row in table] if is_narrow else table


def _statistics(risk: CashFlowRisk, options: Options) -> Rows:
    rows: Rows = list(map(list, zip(_LABELS, risk.hedged, risk.unhedged, strict=True)))
    if options["budget"] is not None:
        rows.append(["probability below budget", *risk.probability_below(options["budget"])])
    return rows


def _fan(risk: CashFlowRisk, options: Options, when: Callable[[float], float]) -> Rows:
    levels = list(options["quantiles"])
    return [
        ["date", *(f"{side} {100 * level:.6g}%" for side in _SIDES for level in levels), "error"],
        *(
            [when(time), *hedged, *bare, error]
            for time, hedged, bare, error in zip(*risk.fan(levels, options["period"]), strict=True)
        ),
    ]


def _asset_row(risk: AssetRisk) -> list[Any]:
    shares = risk.hedged_share, risk.unhedged_share
    return [risk.asset, risk.amount, *shares, *_paired(risk.hedged, risk.unhedged), risk.error]


def _paired(hedged: Statistics, unhedged: Statistics) -> list[float]:
    return [value for pair in zip(hedged, unhedged, strict=True) for value in pair]


def _notional(deal: Deal) -> float | str:
    return ", ".join(f"{each:.15g}" for each in deal.notional) if isinstance(deal.notional, tuple) else deal.notional
