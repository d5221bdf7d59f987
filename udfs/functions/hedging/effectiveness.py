"""The effectiveness of a hedge, for hedge accounting."""

from typing import Annotated, Any

import numpy as np

from udfs.reading import read
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from udfs.values import CellError
from xlpricer import InputError
from xlpricer.hedging import programme
from xlpricer.runtime import slips
from xlpricer.runtime.arrays import Array

_MOST_PERIODS = 5_000  # in a table by period


@worksheet_function(
    "Hedging",
    example="=HEDGE_EFFECTIVENESS({105,-42,77,-130,61,25},{-100,45,-70,126,-55,-20})",
    options=(
        Option(
            "output",
            read.one_of(("summary", "periods")),
            "summary (default), or periods for the cumulative test and what is booked at each period end.",
            "summary",
        ),
        Option(
            "given",
            read.one_of(("changes", "values")),
            "changes (default), or values: those at designation and at each period end.",
            "changes",
        ),
        Option(
            "item",
            read.one_of(("exposure", "hypothetical")),
            "exposure (default), which moves against the hedge, or a hypothetical derivative, which moves with it.",
            "exposure",
        ),
    ),
)
def hedge_effectiveness(
    hedge_changes: Annotated[Array, Argument(read.vector, "Each period's change in the value of the hedge.")],
    item_changes: Annotated[Array, Argument(read.vector, "Each period's change in the value of the hedged item.")],
    options: Options = NO_OPTIONS,
) -> Any:
    """How well a hedge has offset its item: the dollar offset, a regression, and IFRS 9's lower-of test.

    [A hedge programme](programme.md#hedge-effectiveness) defines the labels.
    """
    hedge, item = hedge_changes, item_changes if options["item"] == "exposure" else -item_changes
    if options["given"] == "values" and len(hedge) == len(item):
        if len(hedge) < 2:
            raise InputError("hedge_changes", "one value has no change. Give that at designation, and the later ones.")
        hedge, item = np.diff(hedge), np.diff(item)
    found = programme.hedge_effectiveness(hedge, item)
    if (found.slope or 0) > 0 and (found.r_squared or 0) > 0.8 and (found.dollar_offset or 0) < 0:
        cure = "If they are a hypothetical derivative's, add" if options["item"] == "exposure" else "Check"
        slips.refuse("item_changes", f"these add to the hedge's and do not offset them. {cure} item=hypothetical.")
    if options["output"] == "periods":
        return _periods(hedge, item)
    return {name.replace("_", " "): _or_missing(value) for name, value in found._asdict().items()}


def _periods(hedge: Array, item: Array) -> list[list[Any]]:
    if len(hedge) > _MOST_PERIODS:
        raise InputError("hedge_changes", f"{len(hedge):,} are too many to list. Give at most {_MOST_PERIODS:,}.")
    header = ["period", "hedge", "item", "dollar offset", "effective portion", "ineffective portion"]
    rows: list[list[Any]] = [[*header, "to reserve", "to profit or loss"]]
    before = np.zeros(2)
    for end in range(1, len(hedge) + 1):
        so_far = programme.hedge_effectiveness(hedge[:end].sum(), item[:end].sum())
        portions = np.array([so_far.effective_portion, so_far.ineffective_portion])
        totals = hedge[:end].sum(), item[:end].sum()
        rows.append([end, *totals, _or_missing(so_far.dollar_offset), *portions, *(portions - before)])
        before = portions
    return rows


def _or_missing(value: float | None) -> float | CellError:
    return CellError("#N/A") if value is None else value
