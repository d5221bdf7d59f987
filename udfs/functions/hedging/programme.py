"""A hedge programme: what could be lost, and what to buy."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.deals.arguments import CURRENCY, DATE_ORDER, MIXING, MODEL, SEED, FixingsTable
from udfs.reading import read
from udfs.reading.cells import Cells, spelt_out
from udfs.reading.exposures import policy as policies
from udfs.reading.market.page import BASE, MARKET_OPTIONS, market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions.deals.table import DealRow, read_deals
from udfs.reading.positions.options import COLUMN_OPTIONS
from udfs.registry import Argument, worksheet_function
from udfs.reports.deals.book import DealBook
from udfs.reports.memory import remembered
from udfs.reports.programme import tables as reports
from udfs.reports.programme.inputs import Inputs
from udfs.reports.rows import ERRORS, with_status
from xlpricer import InputError
from xlpricer.hedging import programme
from xlpricer.hedging.programme import Assumptions, Candidate, Policy
from xlpricer.hedging.programme.assumptions import PAST
from xlpricer.hedging.programme.cash_flow import QUANTILES
from xlpricer.hedging.programme.periods import PERIODS
from xlpricer.hedging.programme.planning import OBJECTIVES, Choices, Planner
from xlpricer.market import QuotedMarket
from xlpricer.runtime import slips

_EXPOSURES = '{"date","asset","amount","uncertainty";"6M","USD",4000000,0.1;"1Y","USD",6000000,0.2}'
_MARKET = '{"asset","tenor","rate","spot","points","vol";"USD","1Y",0.041,"","","";"EURUSD","1Y","",1.085,187.5,0.076}'
_SETTINGS = (*Assumptions.__dataclass_fields__, *Policy.__dataclass_fields__, "quantiles", "bins", "points", "budget")
_AFTER_THE_PATHS = ("premium_budget", "worst_case", "points")

Exposures = Annotated[
    Cells,
    Argument(
        read.raw,
        "A table headed date, asset and amount (positive when received), and perhaps uncertainty and probability. "
        "Or a grid of months by currencies.",
    ),
]
_SHARED = (
    Option("currency", CURRENCY.read, "The currency to report in. It is always needed."),
    Option("confidence", read.number, "The worst case is beaten with this probability. Default 95%.", 0.95),
    Option("budget", policies.budget, "A total, 9.5m, or rates, EURUSD 1.20. Adds the probability of ending below it."),
    Option(
        "drift",
        policies.drift,
        "Where prices are expected: forward (default), spot, or a yearly growth from spot, such as USD -2%, oil 5%.",
    ),
    Option("forecast_corr", read.number, "The correlation of one asset's forecast errors. Default 0.", 0.0),
    Option(
        "past",
        read.one_of(PAST),
        "warn (default): drop exposures before today, with a warning. paid: drop those up to today, with none.",
        "warn",
    ),
    Option("model", MODEL.read, "smile (default) or flat.", MODEL.default),
    Option("mixing", read.number, MIXING.help),
    Option("paths", read.whole, "Simulate this many paths, whatever the error."),
    SEED,
    ERRORS,
    *COLUMN_OPTIONS,
    *MARKET_OPTIONS,
    BASE,
    DATE_ORDER,
)


@worksheet_function(
    "Hedging",
    example=f'=HEDGE_CASHFLOW({_EXPOSURES},"type=forward; asset=EURUSD; strike=ATMF; expiry=1Y; notional=5m",'
    f'{_MARKET},,,"currency=EUR")',
    options=(
        Option(
            "output",
            read.one_of(reports.CASH_FLOW_OUTPUTS),
            "statistics (default), detail, dates, cumulative, assets, fan, histogram or ratios.",
            "statistics",
        ),
        Option("period", read.one_of(PERIODS), "A row per day, week, month (default), quarter or year.", "month"),
        Option("quantiles", read.listed, "Those of the fan. Default 5%, 25%, 50%, 75%, 95%.", QUANTILES),
        Option("bins", read.whole, "The histogram's number of bins. Default 40.", 40),
        *_SHARED,
    ),
)
def hedge_cashflow(
    exposures: Exposures,
    deals: Annotated[
        Cells | None, Argument(read.raw, "The hedges, as for DEAL_PRICE. Leave it blank for none.", may_be_blank=True)
    ],
    market: MarketTable,
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """Cash flow at risk: the total of dated exposures in one currency, with the deals and without them.

    [A hedge programme](programme.md#cash-flow-at-risk) has each output.
    """
    quotes, assumptions = _quotes(market, corr, options), _assumptions(options)

    def simulated() -> tuple[programme.CashFlowRisk, str]:
        inputs = Inputs(quotes, fixings, assumptions, options["errors"] == "keep")
        flows, book = inputs.exposures(exposures), inputs.book(_held(deals), "deals")
        return programme.cash_flow_risk(flows, book.contracts.values(), quotes, assumptions), inputs.status()

    with _as_options():
        risk, status = remembered("cash flow", (exposures, deals, market, corr, fixings), options, simulated)
        return _with_status(reports.cash_flow_table(risk, quotes.today, options), status, options)


@worksheet_function(
    "Hedging",
    example=f'=HEDGE_PLAN({_EXPOSURES},{{"id","type","asset","strike","expiry";"fwd","forward","EURUSD","ATMF","1Y";'
    f'"call","call","EURUSD","ATMF","1Y"}},{_MARKET},,"tail mean","currency=EUR; premium_budget=50k")',
    options=(
        Option("output", read.one_of(reports.PLAN_OUTPUTS), "plan (default), deals, frontier or policy.", "plan"),
        Option("premium_budget", policies.amount, "The most that new deals may cost, net and with their spreads."),
        Option("bands", policies.bands, "Hedge ratios by tenor, such as 3M 80-100%, 1Y 40-70%, JPY 1Y 0-50%.", ()),
        Option(
            "period",
            read.one_of((*PERIODS, "band")),
            "The bands hold in each day, week, month (default), quarter or year, or for a whole band.",
            "month",
        ),
        Option("worst_case", policies.amount, "The worst case must be at least this total."),
        Option("points", read.whole, "The number of plans on the frontier. Default 6.", 6),
        *_SHARED,
    ),
)
def hedge_plan(
    exposures: Exposures,
    candidates: Annotated[
        Cells,
        Argument(
            read.raw,
            "A table of deals with id, and perhaps min, max and spread. A row with a notional and no limits is a deal "
            "already done.",
        ),
    ],
    market: MarketTable,
    corr: NamedCorr = None,
    objective: Annotated[
        str, Argument(read.one_of(OBJECTIVES), '"tail mean" (default) is made highest, or "sd" or "cost" least.')
    ] = "tail mean",
    options: Options = NO_OPTIONS,
    fixings: FixingsTable = None,
    deals: Annotated[
        Cells | None, Argument(read.raw, "Deals already done, if they are not among the candidates.")
    ] = None,
) -> Any:
    """The notional of each candidate deal that best meets the objective within the policy.

    [A hedge programme](programme.md#the-best-plan) has the candidates' columns, the policy and each output.
    """
    quotes, assumptions = _quotes(market, corr, options), _assumptions(options)
    inputs = Inputs(quotes, fixings, assumptions, options["errors"] == "keep")
    flows = inputs.exposures(exposures)
    book = inputs.book(
        [row for row in read_deals(candidates, policies.CANDIDATE_COLUMNS) if not row.ended], "candidates"
    )
    offered = book.report.each(lambda at: _candidate(book, at), ((at, at) for at in book.contracts))
    book.drop_failed()
    book.require_some()
    ids, rows = [book.label(at) for at in offered], [book.rows[at] for at in offered]
    _check_ids(ids, rows)
    held = inputs.book(_held(deals), "deals")
    choices = [*offered.values(), *(Candidate(each.deal, done=True) for each in held.contracts.values())]
    with _as_options():
        policy = Policy(options["premium_budget"], options["bands"], options["worst_case"], options["period"])
        # A plan and its frontier, or plans with other budgets, are all chosen on the same paths.
        arguments = exposures, candidates, market, corr, fixings, deals, policy.period
        simulate = partial(Choices, flows, choices, quotes, assumptions, policy, fixings)
        planner = Planner(remembered("choices", arguments, options, simulate, _AFTER_THE_PATHS), policy)
        if options["output"] == "frontier":
            table = reports.frontier_table(planner.frontier(objective, options["points"]), ids)
            return _with_status(table, inputs.status(), options)
        plan = remembered("plan", (*arguments, objective), options, partial(planner.plan, objective))
        if options["output"] == "plan":
            return _with_status(reports.plan_table(plan, ids, options), inputs.status(), options)
        if options["budget"] is not None:  # it is not shown, but may have been meant for the premiums
            plan.risk.probability_below(options["budget"])
        if options["output"] == "policy":
            return _with_status(reports.policy_table(plan), inputs.status(), options)
        rows += [held.rows[at] for at in held.contracts]
        return _with_status(reports.deals_table(plan, rows, choices), inputs.status(), options)


def _candidate(book: DealBook, at: int) -> Candidate:
    found = policies.candidate(book.rows[at])
    if not (found.done or book.contracts[at].claims):
        raise InputError("expiry", "this deal has no future left. Give a later date, or remove it.")
    return found


def _quotes(market: Cells, corr: Cells | None, options: Options) -> QuotedMarket:
    quotes = market_of(market, corr, options)
    if quotes.unknowns:
        raise InputError("market", 'a volatility is "?". Give the number, or find it with DEAL_SOLVE.')
    return quotes


def _assumptions(options: Options) -> Assumptions:
    if options["currency"] is None:
        raise InputError("options", "the currency to report in is not given. Add it, as currency=EUR.")
    with _as_options():
        return Assumptions(**{key: options[key] for key in Assumptions.__dataclass_fields__})


def _held(deals: Cells | None) -> list[DealRow]:
    """A company may have no hedges yet."""
    return [row for row in read_deals(deals, may_be_empty=True) if not row.ended] if deals else []


def _with_status(table: list[list[Any]], status: str, options: Options) -> Any:
    """A whole plan's deals go to other functions as they are, where `status` would be a term."""
    is_wanted = options["errors"] == "keep" and (options["output"] != "deals" or status != "ok")
    return with_status(table, status) if is_wanted else table


def _check_ids(ids: list[Any], rows: list[DealRow]) -> None:
    """A lookup in the result would find only the first of two rows with one label."""
    seen = set(reports.PLAN_LABELS)
    for name, row in zip(ids, rows, strict=True):
        if (key := spelt_out(name).casefold()) in seen:
            problem = f"{row.where() or name} has an id that another row of the result has too. Rename it."
            slips.refuse("candidates", problem, "id")
        seen.add(key)


@contextmanager
def _as_options() -> Iterator[None]:
    """The library names a setting, which a sheet has in its options."""
    try:
        yield
    except InputError as error:
        if error.argument in _SETTINGS:
            raise type(error)(f"options ({error.argument})", error.problem) from None
        raise
