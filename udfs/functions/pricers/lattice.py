"""The lattice pricer."""

from functools import partial
from typing import Annotated, Any

from udfs.reading import read
from udfs.reading.options import NO_OPTIONS, Options
from udfs.registry import Argument, worksheet_function
from udfs.trades import PRICER_OPTIONS, TOLERANCE, TradeArguments
from xlpricer import lattice
from xlpricer.runtime.arrays import Array

Steps = Annotated[
    Array | None,
    Argument(
        read.vector,
        "Leave out to meet the tolerance. One number gives that lattice's plain value; several, such as "
        "{20,40,60,80}, give the Richardson extrapolation through them.",
    ),
]
Method = Annotated[
    str,
    Argument(
        read.one_of(lattice.METHODS),
        '"auto" (default; decorrelated, probabilities always positive), "beg" (Boyle-Evnine-Gibbs), "hss" '
        '(Ho-Stapleton-Subrahmanyam, European) or "pyramid" (Rubinstein, two assets).',
    ),
]


@worksheet_function(
    "Pricing",
    example='=CORR_LATTICE("min put",{100,100,100},0.2,0.5,100,1,0.1,,,"american")',
    options=(*PRICER_OPTIONS, TOLERANCE),
)
def corr_lattice(
    trade: TradeArguments, steps: Steps = None, method: Method = "auto", options: Options = NO_OPTIONS
) -> Any:
    """The price of a European, American or Bermudan option on correlated assets, on a lattice.

    [Lattices](methods/lattice.md) has the methods and their limits.
    """
    return trade.priced(
        partial(lattice.price_grid, steps=steps, method=method, tolerance=options["tolerance"]), options
    )
