"""Strategies compared state by state, and the best hedge from a list of instruments."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from udfs.functions.hss.distribution import (
    CATEGORY,
    EXAMPLE_MARKET,
    METHOD,
    PANEL,
    SPOTS,
    JointArguments,
    Threshold,
    panels,
    statistic_rows,
)
from udfs.reading import payoff, read
from udfs.reading.cells import Cells, is_blank
from udfs.reading.options import NAMES, NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from xlpricer import InputError, LimitError, hss, payoffs
from xlpricer.hedging import amounts, design
from xlpricer.hedging.breach import lognormal_breach
from xlpricer.runtime import checks, slips
from xlpricer.runtime.warnings import warn
from xlpricer.states import formulas, outcomes

MAX_STRATEGIES = 200
MAX_STRATEGY_VALUES = 20_000_000  # states times strategies
_RARE_BREACH = 0.001
_TINY_HEDGE = 0.001  # of the exposure's range

_FORMULA_HEADINGS = ("formula", "payoff", "pays")
_INSTRUMENT_HEADINGS = {
    **dict.fromkeys(("cost", "price", "premium", "unit cost"), "cost"),
    **dict.fromkeys(("lowest", "min", "minimum", "lower", "low"), "lowest"),
    **dict.fromkeys(("highest", "max", "maximum", "upper", "high"), "highest"),
}


def _named_rows(cells: Cells, most: int) -> Iterator[tuple[int, str, str]]:
    """The row, name and formula of each entry. A lone column holds formulas, which name themselves."""
    column = min(cells.width - 1, 1)
    seen: set[str] = set()
    for row in range(_has_header(cells), cells.height):
        if all(map(is_blank, cells.rows[row])):
            continue
        name, formula = cells.text(row, 0), cells.text(row, column)
        if not formula:
            raise cells.fault(row, column, "is blank. Give the formula, or clear the row.")
        name = name or formula
        if checks.keyword(name) in seen:
            raise cells.fault(row, 0, f'repeats "{name}". Give each row its own name.')
        seen.add(checks.keyword(name))
        if len(seen) > most:
            raise LimitError(cells.name, f"there are too many rows. Give at most {most}.")
        if problem := payoff.lone_average(formula):
            slips.refuse(cells.name, f"row {row + 1}, {problem}", "average", cells.name)
        yield row, name, formula
    if not seen:
        raise InputError(cells.name, "there is only a header. Add rows of a name and a formula.")


def _has_header(cells: Cells) -> bool:
    return checks.keyword(cells.text(0, min(cells.width - 1, 1))) in _FORMULA_HEADINGS


def _strategies(cells: Cells) -> dict[str, str]:
    if cells.width > 2:
        raise InputError(cells.name, f"the range has {cells.width} columns. Give two: the names and the formulas.")
    return {name: formula for _, name, formula in _named_rows(cells, MAX_STRATEGIES)}


def _instruments(cells: Cells) -> list[design.Instrument]:
    if cells.width > 5:
        raise InputError(
            cells.name, f"the range has {cells.width} columns. Give at most five: name, formula, cost, lowest, highest."
        )
    fields = ["cost", "lowest", "highest"][: max(cells.width - 2, 0)]
    if _has_header(cells):
        headings = [re.sub(r" (amount|limit)$", "", checks.keyword(cells.text(0, c))) for c in range(2, cells.width)]
        fields = [_INSTRUMENT_HEADINGS[checks.choice(cells.name, word, _INSTRUMENT_HEADINGS)] for word in headings]
        if len(set(fields)) < len(fields):
            raise InputError(cells.name, "two columns have one meaning. Head them cost, lowest and highest.")
    instruments = []
    for row, name, formula in _named_rows(cells, design.MAX_INSTRUMENTS):
        given = {f: cells.number(row, c) for c, f in enumerate(fields, 2) if not is_blank(cells.cell(row, c))}
        lowest, highest = given.get("lowest", -math.inf), given.get("highest", math.inf)
        instruments.append(design.Instrument(name, formula, given.get("cost"), lowest, highest))
    return instruments


@worksheet_function(
    CATEGORY,
    example='=HSS_BENCHMARK({"unhedged","S1*S2/2.46-1";"with put","MAX(S1*S2/2.46,1)-1.03"},'
    f"{EXAMPLE_MARKET},3,-0.05)",
    options=(METHOD, NAMES, SPOTS),
)
def hss_benchmark(
    strategies: Annotated[
        dict[str, str], Argument(_strategies, "Rows of a name and a formula. The first is the benchmark.")
    ],
    joint: JointArguments,
    threshold: Threshold = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """A column of statistics for each strategy, and how each does against the first, state by state.

    After the rows of HSS_STATS come mean excess, probability of beating, probability of trailing, tracking error, worst
    shortfall and worst shortfall state. The tracking error is the standard deviation of the excess over the horizon.
    The worst shortfall is the largest underperformance against the first strategy.
    """
    distribution = joint.distribution(options, MAX_STRATEGY_VALUES // len(strategies))
    probs, benchmark, columns = distribution.probabilities, None, []
    for name, formula in strategies.items():
        values = formulas.evaluate_named(name, formula, distribution, options["names"], options["spots"], "strategies")
        benchmark = values if benchmark is None else benchmark
        against = hss.compare(values, benchmark, probs)
        columns.append(
            {
                "strategy": name,
                **statistic_rows(values, probs, threshold),
                "mean excess": against.mean_excess,
                "probability of beating": against.probability_of_beating,
                "probability of trailing": against.probability_of_trailing,
                "tracking error": against.tracking_error,
                "worst shortfall": against.worst_shortfall,
                "worst shortfall state": _state_text(against.worst_state, distribution, options),
            }
        )
    return [[label, *(column[label] for column in columns)] for label in columns[0]]


@worksheet_function(
    CATEGORY,
    example='=HSS_HEDGE("S1*S2/2.46-1",{"index put","MAX(1-S1,0)",0.02,0,2;"forward","2.45-S2",0,0,1},'
    f'{EXAMPLE_MARKET},10,"floor","floor=-5%")',
    options=(
        Option("floor", read.number, "The least that the hedged position may be worth, in every state."),
        Option("budget", read.number, "The most that the instruments may cost today, net of any sold."),
        Option("threshold", read.number, "The level below which the shortfall is counted."),
        Option("confidence", read.number, "Default 95%, at which the tail mean is that of the worst 5%.", 0.95),
        Option("rate", read.rate, "The interest rate. It carries costs to the horizon, and prices those left blank."),
        SPOTS,
        Option("yields", read.rate_vector, "With spots=, the yields that give the forwards for pricing. Default 0."),
        Option(
            "output",
            read.one_of(("table", "amounts", "states", "breach")),
            "table (default); amounts for a bare column; states for the hedged value, laid out like HSS_PROBS; "
            "breach for the true chance of ending below the floor.",
            "table",
        ),
        PANEL,
        METHOD,
        NAMES,
    ),
)
def hss_hedge(
    exposure: Annotated[str, Argument(payoff.formula, "A formula for the position's value or return at the horizon.")],
    instruments: Annotated[
        list[design.Instrument],
        Argument(
            _instruments,
            "Rows of name, formula, cost, lowest amount and highest amount. A blank cost is priced from rate=. A blank "
            "limit is no limit, so give a lowest amount of 0 to forbid selling.",
        ),
    ],
    joint: JointArguments,
    objective: Annotated[
        str | None,
        Argument(
            read.one_of(amounts.OBJECTIVES),
            '"floor": the cheapest hedge for floor=, or else the highest floor. "variance" or "shortfall": the least. '
            'Default "floor" if floor= is given, else "variance".',
        ),
    ] = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The amounts of given instruments that make the best hedge, and the statistics with and without them.

    The table has a row per instrument (amount, unit cost, cost), then a row per statistic (hedged, unhedged). floor=
    and budget= bind under every objective. If lognormal prices would breach the floor with a chance above 0.1%, a
    warning gives that chance. `output=breach` has the labels `floor`, `probability below` and `mean shortfall` (of a
    breach), for lognormal prices.
    """
    distribution = joint.distribution(options, design.most_states(len(instruments)))
    terms = {key: options[key] for key in ("floor", "budget", "threshold", "confidence", "rate", "spots", "names")}
    yields = options["yields"] if options["yields"] is None or options["yields"].size > 1 else options["yields"].item()
    found = design.hedge(exposure, instruments, distribution, objective, yields=yields, **terms)
    _check_size(instruments, found)
    floor = found.hedged.min() if options["floor"] is None and objective == "floor" else options["floor"]
    if floor is not None:
        market = {key: options[key] for key in ("rate", "spots", "names")}
        chance, depth = lognormal_breach(exposure, instruments, found, distribution, floor, **market)
        if options["output"] == "breach":
            return {"floor": floor, "probability below": chance, "mean shortfall": depth}
        if chance > _RARE_BREACH:
            warn(
                f"steps: the floor of {floor:.4g} holds in these {found.hedged.size:,} states only. The true chance of "
                f"ending below it is {chance:.1%}, by {depth:.2g} on average. Use more steps."
            )
    elif options["output"] == "breach":
        raise InputError("options (output)", 'breach needs a floor. Add floor=, or use the objective "floor".')
    if options["output"] == "amounts":
        return found.amounts
    if options["output"] == "states":
        return panels(found.hedged, distribution, options)
    threshold = options["floor"] if options["threshold"] is None else options["threshold"]
    after, before = (
        {
            "cost": cost,
            **statistic_rows(values, distribution.probabilities, threshold),
            "tail mean": outcomes.tail_mean(values, distribution.probabilities, 1 - options["confidence"]),
            "worst state": _state_text(
                outcomes.lowest_state(values, distribution.probabilities), distribution, options
            ),
        }
        for cost, values in ((found.cost, found.hedged), (0.0, found.unhedged))
    )
    for instrument in instruments:
        if checks.keyword(instrument.name) in ("instrument", "statistic", *after):
            raise InputError("instruments", f'"{instrument.name}" is a label of the result. Choose another name.')
    return [
        ["instrument", "amount", "unit cost", "cost"],
        *([i.name, n, cost, n * cost] for i, n, cost in zip(instruments, found.amounts, found.unit_costs, strict=True)),
        ["statistic", "hedged", "unhedged"],
        *([label, after[label], before[label]] for label in after),
    ]


def _check_size(instruments: list[design.Instrument], found: design.Hedge) -> None:
    """Limits of one unit on a position of millions leave a hedge that does nothing."""
    capped = [i for i, n in zip(instruments, found.amounts, strict=True) if n and n in (i.lowest, i.highest)]
    if capped and np.ptp(found.hedged - found.unhedged) < _TINY_HEDGE * np.ptp(found.unhedged):
        slips.refuse(
            "instruments",
            f'"{capped[0].name}" is at its limit, and hedges under {_TINY_HEDGE:.1%} of the exposure. '
            "Give the limits as a quantity in the exposure's units.",
        )


def _state_text(state: int | None, joint: hss.Distribution, options: Options) -> str:
    if state is None:
        return "none"
    names = payoffs.asset_names(options["names"], joint.size)
    return ", ".join(f"{name}={level:.5g}" for name, level in zip(names, joint.levels[:, state], strict=True))
