"""Joint distributions: their nodes, probabilities and states, and the statistics of a value over them."""

import math
from dataclasses import asdict
from itertools import combinations
from typing import Annotated, Any, NamedTuple

import numpy as np

from udfs.arguments import AssetCorr, Horizon, Vols, given_corr
from udfs.reading import payoff, read
from udfs.reading.cells import Cells, is_blank
from udfs.reading.options import NAMES, NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from xlpricer import InputError, hss, payoffs
from xlpricer.runtime import checks, limits
from xlpricer.runtime.arrays import Array
from xlpricer.states import construction

CATEGORY = "Joint distributions"
EXAMPLE_MARKET = "{1.02,2.45},{0.15,0.07},0.08,0.25"

METHOD = Option(
    "method",
    read.one_of(construction.METHODS),
    "paper (Ho-Stapleton-Subrahmanyam), matched (exact means and vols), or auto (default): paper wherever it is valid.",
    "auto",
)
PANEL = Option(
    "panel", read.vector, "One panel only: its number from 0, or the node of each variable after the second."
)
SPOTS = Option("spots", read.vector, "Today's levels, such as 1,2.46,1. A formula knows them as S1_0, S2_0, ...")
Threshold = Annotated[
    float | None,
    Argument(read.number, "A level such as -0.1. Adds the probability of ending below it, and the mean gap below it."),
]


class JointArguments(NamedTuple):
    means: Annotated[
        Array | float,
        Argument(read.per_asset, "Each variable's expected level at the horizon, in any unit, in a row or a column."),
    ]
    vols: Vols
    corr: AssetCorr
    horizon: Horizon
    steps: Annotated[
        Array | float,
        Argument(read.per_asset, "N steps give N + 1 levels: one number, or one per variable. Default 3."),
    ] = 3.0

    def counts(self) -> tuple[int, ...]:
        return construction.step_counts(self.means, self.vols, 0.0 if self.corr is None else self.corr, self.steps)

    def distribution(self, options: Options, most_states: int = construction.MAX_STATES) -> hss.Distribution:
        counts = self.counts()
        construction.check_states(counts, most_states)
        payoffs.asset_names(options["names"], len(counts))
        corr = given_corr(self.corr, len(counts))
        return hss.distribution(self.means, self.vols, corr, self.horizon, self.steps, method=options["method"])


@worksheet_function(CATEGORY, example=f"=HSS_NODES({EXAMPLE_MARKET})", options=(METHOD, NAMES))
def hss_nodes(joint: JointArguments, options: Options) -> Any:
    """The levels that each variable can reach at the horizon: a row per node, highest first, and a column each."""
    nodes = joint.distribution(options).nodes
    return [[column[row] if row < len(column) else None for column in nodes] for row in range(max(map(len, nodes)))]


@worksheet_function(CATEGORY, example=f"=HSS_PROBS({EXAMPLE_MARKET})", options=(METHOD, NAMES, PANEL))
def hss_probs(joint: JointArguments, options: Options) -> Array:
    """Joint probabilities: variable 1 across, variable 2 down, and a panel for each node of the further variables.

    The panels are stacked with no gaps, and the last variable changes slowest.
    """
    distribution = joint.distribution(options)
    return panels(distribution.probabilities, distribution, options)


@worksheet_function(
    CATEGORY,
    example=f'=HSS_STATES({EXAMPLE_MARKET},3,"output=detail")',
    options=(
        METHOD,
        NAMES,
        Option(
            "output",
            read.one_of(("states", "detail", "marginals")),
            "states (default); detail for the method, and the moments asked and achieved; marginals for the "
            "probability of each level of HSS_NODES.",
            "states",
        ),
    ),
)
def hss_states(joint: JointArguments, options: Options) -> Any:
    """A row per state: each variable's level, then the probability. In the order of HSS_PROBS, read row by row."""
    if options["output"] == "states":
        distribution = joint.distribution(options, limits.MAX_RESULT_CELLS // (len(joint.counts()) + 1))
        return np.column_stack([*distribution.levels, distribution.probabilities])
    distribution = joint.distribution(options)
    if options["output"] == "detail":
        return _moment_rows(distribution, payoffs.asset_names(options["names"], distribution.size))
    columns = [distribution.marginal(variable) for variable in range(distribution.size)]
    return [[column[row] if row < len(column) else None for column in columns] for row in range(max(map(len, columns)))]


@worksheet_function(
    CATEGORY,
    example="=HSS_STATS({-0.12,0.01,0.15},{0.25,0.5,0.25},-0.1)",
    options=(
        Option("labels", read.flag, "false leaves out the labels, to set several columns side by side.", default=True),
    ),
)
def hss_stats(
    values: Annotated[Cells, Argument(read.raw, "The value in each state, in a range of any shape.")],
    probs: Annotated[Cells, Argument(read.raw, "The probability of each state, in a range of the same shape.")],
    threshold: Threshold = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The mean, standard deviation, range and quartiles of a value over states, and its risk below a threshold.

    A quantile is the smallest value whose cumulative probability reaches the level. Cells that are blank in both ranges
    are skipped.
    """
    rows = statistic_rows(*_paired(values, probs), threshold)
    return rows if options["labels"] else [[value] for value in rows.values()]


@worksheet_function(
    CATEGORY,
    example=f'=HSS_TABLE("FTSE*EX/2.46-1",{EXAMPLE_MARKET},3,"names=FTSE,EX")',
    options=(METHOD, NAMES, PANEL, SPOTS),
)
def hss_table(
    formula: Annotated[
        str, Argument(payoff.formula, 'A formula over S1, S2, ... or names=, such as "MAX(1-S1*S2,0)".')
    ],
    joint: JointArguments,
    options: Options,
) -> Array:
    """A payoff formula's value in every state, laid out like HSS_PROBS."""
    distribution = joint.distribution(options)
    return panels(hss.evaluate(formula, distribution, options["names"], options["spots"]), distribution, options)


def statistic_rows(values: Array, probs: Array, threshold: float | None) -> dict[str, Any]:
    found = asdict(hss.statistics(values, probs, threshold))
    return {field.replace("_", " "): value for field, value in found.items() if value is not None}


def panels(values: Array, joint: hss.Distribution, options: Options) -> Array:
    """A value per state in the layout of HSS_PROBS."""
    across, down, *further = [*map(len, joint.nodes), *[1] * (joint.size == 1)]
    if options["panel"] is None:
        return values.reshape(-1, across)
    counts = further if len(options["panel"]) > 1 else [math.prod(further)]
    if len(options["panel"]) != len(counts):
        raise InputError(
            "options (panel)", "give one number, or one node for each variable after the second, such as panel=0 2."
        )
    nodes = [
        checks.whole("options (panel)", n, 0, count - 1) for n, count in zip(options["panel"], counts, strict=True)
    ]
    return values.reshape(-1, down, across)[np.ravel_multi_index(nodes, counts, order="F")]


def _moment_rows(joint: hss.Distribution, names: tuple[str, ...]) -> list[list[Any]]:
    asked, achieved = joint.asked, joint.achieved()
    return [
        ["method", joint.method],
        ["states", joint.probabilities.size],
        ["moment", "asked", "achieved"],
        *([f"mean {name}", asked.means[i], achieved.means[i]] for i, name in enumerate(names)),
        *([f"vol {name}", asked.vols[i], achieved.vols[i]] for i, name in enumerate(names)),
        *(
            [f"corr {names[i]} {names[j]}", asked.corr[i, j], achieved.corr[i, j]]
            for i, j in combinations(range(joint.size), 2)
        ),
    ]


def _paired(values: Cells, probs: Cells) -> tuple[Array, Array]:
    lines = 1 in (values.height, values.width) and 1 in (probs.height, probs.width)
    same_count = values.height * values.width == probs.height * probs.width
    if not same_count or not (lines or values.height == probs.height):
        raise InputError(
            "probs",
            f"the range is {probs.height} by {probs.width}, but values is {values.height} by {values.width}. "
            "Give one probability for each value, in the same shape.",
        )
    pairs = []
    for value, prob in zip(values.positions(), probs.positions(), strict=True):
        if not (is_blank(values.cell(*value)) and is_blank(probs.cell(*prob))):
            pairs.append((values.number(*value), probs.number(*prob)))
            if pairs[-1][1] < 0:
                raise probs.fault(*prob, f"is negative, {pairs[-1][1]:g}. Give a probability from 0 to 1.")
    outcomes, chances = np.array(pairs).T
    return outcomes, chances
