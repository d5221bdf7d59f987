"""Worksheet functions that estimate from a price history: CORR_VOL, CORR_MATRIX, CORR_TEST and CORR_LEADLAG."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from udfs.reading import history as reading
from udfs.reading import read
from udfs.reading.history import Reading
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.registry import Argument, worksheet_function
from xlpricer import InputError, history
from xlpricer.history import matrix, volatility
from xlpricer.runtime import limits

PRICES_HELP = (
    "A column of prices per asset, or a vendor's download as it comes. A header and dates are optional; without dates "
    "the oldest row is first. Blanks, N/A and #N/A are gaps."
)
Prices = Annotated[Reading, Argument(reading.price_history, PRICES_HELP)]
EXAMPLE_PRICES = "{100,50;101,50.2;99.5,49.9;102,50.8;103,50.6;101.5,50.7;104,51.5;103.2,51.1;105,51.2;104.1,51.6}"

WINDOW = Option("window", read.whole, "Use only the last so many returns. Default all, or 90 when rolling.")
DECAY = Option("lambda", read.number, "For ewma: each return's weight relative to the next. Default 0.94.")
LABELS = Option("labels", read.flag, "true adds the names, and for a rolling result the dates.", False)
_ROLLING = Option(
    "rolling", read.flag, "true gives the estimate as known on each date: a row each, oldest first.", False
)
_OUTPUT = Option(
    "output",
    read.one_of(("value", "detail")),
    "value (default), or detail for a labelled table that also says which rows were used and what was dropped.",
    "value",
)
_ESTIMATE_OPTIONS = (_OUTPUT, WINDOW, DECAY, _ROLLING, LABELS, *reading.OPTIONS)


@worksheet_function(
    "History",
    example=f'=CORR_VOL({EXAMPLE_PRICES},"ewma")',
    options=(
        Option("horizon", read.years, "For garch: the years over which to average the forecast. Default one period."),
        *_ESTIMATE_OPTIONS,
    ),
)
def corr_vol(
    prices: Prices,
    method: Annotated[str, Argument(read.keyword, "sample (default), zero-mean, ewma or garch.")] = "sample",
    options: Options = NO_OPTIONS,
) -> Any:
    """Historical volatilities, annualized, from the log returns of a price history, in a row.

    `rolling=true` gives a column per asset, and `labels=true` then adds a header row and a first column of dates or row
    numbers. `output=detail` has the labels `vol <name>` and `returns <name>`, for garch also `omega <name>`, `alpha
    <name>` and `beta <name>`, and then `method`, `series`, `rows used`, `rows dropped`, `gaps`, `columns dropped`,
    `dates`, `first date`, `last date`, `periods` and any `warning`.
    """
    past, settings = prices.history, {"window": options["window"], "decay": options["lambda"]}
    if options["rolling"]:
        _refuse_when_rolling(options, "horizon")
        return _through_time(prices, history.rolling_volatilities(past, method, **settings), past.names, options)
    vols = history.volatilities(past, method, horizon=options["horizon"], **settings)
    if options["output"] == "value":
        return [past.names, vols] if options["labels"] else vols[None]
    rows = {"vol": vols, "returns": [len(past.returns(i).last(options["window"]).ends) for i in range(past.size)]}
    if method == "garch":
        fits = [fit for _, fit in volatility.garch_fits(past, options["window"])]
        rows |= {label: [getattr(fit, label) for fit in fits] for label in ("omega", "alpha", "beta")}
    return per_asset_rows(rows, past.names) | {"method": method} | prices.facts


@worksheet_function(
    "History",
    example=f"=CORR_MATRIX({EXAMPLE_PRICES})",
    options=(
        Option("target", read.keyword, "For shrink: identity (default), or average for the mean correlation."),
        Option("shrinkage", read.number, "For shrink: the target's share, from 0 to 1. Default Ledoit and Wolf's."),
        *_ESTIMATE_OPTIONS,
    ),
)
def corr_matrix(
    prices: Prices,
    method: Annotated[str, Argument(read.keyword, "sample (default), zero-mean, ewma, garch or shrink.")] = "sample",
    options: Options = NO_OPTIONS,
) -> Any:
    """The correlation matrix of log returns from a price history. It is always valid for the pricers.

    `rolling=true` gives a column per pair, in the order 1-2, 1-3, ..., 2-3, .... `output=detail` has the labels
    `correlation <name> <name>`, `method`, `fewest returns`, `repaired` (the most that an entry moved to make the matrix
    valid), any `shrinkage`, and those of CORR_VOL from `series` on.
    """
    past, settings = prices.history, {"window": options["window"], "decay": options["lambda"]}
    if options["rolling"]:
        _refuse_when_rolling(options, "target", "shrinkage")
        estimates = history.rolling_correlations(past, method, **settings)
        return _through_time(prices, estimates, [_pair(past, *pair) for pair in matrix.asset_pairs(past)], options)
    found = history.correlations(past, method, target=options["target"], intensity=options["shrinkage"], **settings)
    if options["output"] == "value":
        return named_matrix(found.matrix, past.names) if options["labels"] else found.matrix
    pairs = matrix.asset_pairs(past) if past.size > 1 else []
    entries = {f"correlation {_pair(past, *pair)}": found.matrix[pair] for pair in pairs}
    shrinkage = {} if found.shrinkage is None else {"shrinkage": found.shrinkage}
    how = {"method": method, "fewest returns": found.fewest_returns, "repaired": found.repaired}
    return entries | how | shrinkage | prices.facts


_PAIR_HEADER = (
    *("pair", "returns", "co-movement", "lattice co-movement", "normal co-movement", "chi-square"),
    *("chi-square p-value", "correlation", "lower", "upper", "correlation p-value"),
)
_FIT_HEADER = ("asset", "returns", "skewness", "excess kurtosis", "chi-square", "degrees of freedom", "p-value")


@worksheet_function(
    "History",
    example=f"=CORR_TEST({EXAMPLE_PRICES})",
    options=(
        Option(
            "output",
            read.one_of(("pairs", "fit", "detail")),
            "pairs (default); fit tests each asset's returns for normality; detail says how the history was read.",
            "pairs",
        ),
        Option("corr", read.number, "The correlation to test against. Default 0.", 0.0),
        Option("confidence", read.number, "The level of the correlation's interval. Default 0.95.", 0.95),
        WINDOW,
        *reading.OPTIONS,
    ),
)
def corr_test(prices: Prices, options: Options = NO_OPTIONS) -> Any:
    """For each pair of assets: how often they move the same way, a chi-square test of that, and a correlation test.

    A header row, then a row per pair: `pair`, `returns`, `co-movement` (the frequency seen), `lattice co-movement`
    ((1 + correlation) / 2), `normal co-movement` (what normal returns would show), `chi-square` and
    `chi-square p-value` (are ups and downs independent?), `correlation`, its interval `lower` and `upper`, and
    `correlation p-value` (is it `corr=`?). `output=fit` has a row per asset: `asset`, `returns`, `skewness`,
    `excess kurtosis`, `chi-square`, `degrees of freedom`, `p-value`.
    """
    past, window = prices.history, options["window"]
    if options["output"] == "detail":
        return prices.facts
    if options["output"] == "fit":
        fits = history.fit_tests(past, window=window)
        return [_FIT_HEADER, *([name, *(fit or ())] for name, fit in zip(past.names, fits, strict=True))]
    tests = history.pair_tests(past, window=window, null=options["corr"], confidence=options["confidence"])
    return [_PAIR_HEADER, *([_pair(past, test.first, test.second), *test[2:]] for test in tests)]


@worksheet_function(
    "History",
    example=f"=CORR_LEADLAG({EXAMPLE_PRICES})",
    options=(
        Option(
            "output",
            read.one_of(("coefficients", "t", "order", "detail")),
            "coefficients (default); t for their t statistics; order for a row of names, the leader first; detail.",
            "coefficients",
        ),
        Option("significance", read.number, "Drop the effects between assets with a higher p-value, and fit again."),
        Option("standardize", read.flag, "true measures each return in its own standard deviations.", False),
        WINDOW,
        *reading.OPTIONS,
    ),
)
def corr_leadlag(prices: Prices, options: Options = NO_OPTIONS) -> Any:
    """Each asset's return regressed on all returns of the period before, and the order in which the assets lead.

    A header row, then a row per asset: `asset`, `rank` (1 leads), `leads` (how many others), `intercept`, and
    `lag <name>` for the effect of each asset's previous return on this one. `output=detail` has `order`, as text for
    the `order=` option of CORR_SIMULATE, then `returns`, `rounds` and how the history was read.
    """
    names = prices.history.names
    fit = history.lead_lag(prices.history, **{key: options[key] for key in ("window", "significance", "standardize")})
    order = [names[asset] for asset in fit.order]
    if options["output"] == "order":
        return [order]
    if options["output"] == "detail":
        return {"order": ", ".join(order), "returns": fit.returns, "rounds": fit.rounds} | prices.on_common_rows().facts
    terms = (
        fit.coefficients / np.where(fit.errors > 0, fit.errors, 1.0) if options["output"] == "t" else fit.coefficients
    )
    rows = ([name, fit.order.index(asset) + 1, fit.leads[asset], *terms[asset]] for asset, name in enumerate(names))
    return [["asset", "rank", "leads", "intercept", *(f"lag {name}" for name in names)], *rows]


def per_asset_rows(rows: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Labelled rows such as `vol DAX`, from a label and its value for each asset."""
    return {f"{label} {name}": value for label, row in rows.items() for name, value in zip(names, row, strict=True)}


def named_matrix(values: np.ndarray, names: Sequence[str]) -> list[list[Any]]:
    return [["", *names], *([name, *row] for name, row in zip(names, values.tolist(), strict=True))]


def _pair(past: history.History, first: int, second: int) -> str:
    return f"{past.names[first]} {past.names[second]}"


def _refuse_when_rolling(options: Options, *keys: str) -> None:
    for key in keys:
        if options[key] is not None:
            raise InputError(f"options ({key})", "this does not go with rolling=true. Leave one of them out.")


def _through_time(prices: Reading, estimates: volatility.Rolling, names: Sequence[str], options: Options) -> Any:
    if options["output"] == "detail":
        return {"estimates": len(estimates.rows)} | prices.facts
    limits.check_result_size("prices", estimates.values.size, "Give fewer rows, or pick series with columns=")
    rows = np.where(np.isnan(estimates.values), np.array(None), estimates.values).tolist()
    if not options["labels"]:
        return rows
    dated = ([when, *row] for when, row in zip(prices.when(estimates.rows).tolist(), rows, strict=True))
    return [[prices.when_label, *names], *dated]
