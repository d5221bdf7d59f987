"""Prices by simulation."""

from functools import partial
from typing import Annotated, Any

from udfs.reading import read
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from udfs.trades import PRICER_OPTIONS, TOLERANCE, TradeArguments
from xlpricer import montecarlo

SEED = Option("seed", read.whole, "Another whole number gives other random paths. Default 1.", montecarlo.DEFAULT_SEED)
STEPS = Option(
    "steps",
    read.whole,
    "The lattice methods' steps to expiry (default 252). With the other methods, the dates that stand in for American "
    "exercise (default 64).",
)


@worksheet_function(
    "Pricing",
    example='=CORR_MC("max call",{100,100,100},0.2,0.5,100,1,0.1)',
    options=(*PRICER_OPTIONS, TOLERANCE, SEED, STEPS),
)
def corr_mc(
    trade: TradeArguments,
    paths: Annotated[
        int | None,
        Argument(read.whole, "The number of paths; a power of 2 is best. Left out, enough to meet the tolerance."),
    ] = None,
    method: Annotated[
        str,
        Argument(
            read.keyword,
            "sobol (default; scrambled, with control variates), pseudo (antithetic), or Otamendi and Hon's lattice "
            "(corrected) or lattice-published (biased).",
        ),
    ] = "sobol",
    options: Options = NO_OPTIONS,
) -> Any:
    """The price of an option on one or many correlated assets, by Monte Carlo simulation.

    Its [error](methods/montecarlo.md#paths-and-error) is one standard error, plus any allowance for bias.
    """
    pricer = partial(
        montecarlo.price_grid,
        method=method,
        paths=paths,
        tolerance=options["tolerance"],
        steps=options["steps"],
        seed=options["seed"],
        bounds=options["output"] == "detail",
    )
    return trade.priced(pricer, options)
