"""The value of deals, and the term that gives them a value."""

from collections.abc import Sequence
from typing import Any

from udfs.arguments import MarketTable, NamedCorr
from udfs.functions.deals.arguments import BY, PRICING_OPTIONS, DealTable, FixingsTable, settings_of
from udfs.reading import read, spelling
from udfs.reading.cells import Cells
from udfs.reading.market.correlations import has_unknown, read_correlations, with_unknown
from udfs.reading.market.page import market_of
from udfs.reading.options import NO_OPTIONS, Option, Options
from udfs.reading.positions.deals.table import read_deals
from udfs.reading.positions.deals.terms import UNKNOWN
from udfs.reading.positions.deals.unknown import Start, start_of, with_number
from udfs.registry import worksheet_function
from udfs.reports.deals import accounts
from udfs.reports.deals.book import EACH_ITS_OWN, DealBook
from udfs.reports.deals.prices import OF_VALUES_ALONE, OUTPUTS, DealReport
from udfs.reports.rows import ERRORS, status_of, with_status
from xlpricer import InputError
from xlpricer.deals import Deal
from xlpricer.market import QuotedMarket
from xlpricer.market.joint import trees
from xlpricer.pricing.quoted import solving
from xlpricer.runtime import warnings

_MARKET = (
    '{"asset","tenor","rate","spot","points","vol","rr25","bf25";"USD","1Y",0.041,"","","","","";'
    '"EURUSD","","",1.085,"","","","";"EURUSD","1Y","","",187.5,0.076,-0.005,0.003}'
)


@worksheet_function(
    "Deals",
    example=f'=DEAL_PRICE("type=put; asset=EURUSD; strike=25P; expiry=6M; notional=5m",{_MARKET})',
    options=(
        Option(
            "output",
            read.one_of(OUTPUTS),
            "value (default), error, detail, table, flows, parts, ladder, models or script.",
            "value",
        ),
        BY,
        ERRORS,
        accounts.INTRINSIC,
        accounts.PERIODS,
        *PRICING_OPTIONS,
    ),
)
def deal_price(
    deals: DealTable,
    market: MarketTable,
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The mark-to-market of a deal, a structure or a whole book, on a page of quotes.

    | `output=` | Gives |
    |---|---|
    | `value` | the total. With `by=`, a row per group: its labels, `value` and `error` |
    | `error` | the total, and a bound on its error |
    | `detail` | `price`, `error`, `method`, `currency`, the value in `per cent` and `pips`, and any `warning` |
    | `table` | a row per deal: `id`, `value`, `error`, `method`, `warning` |
    | `flows` | a row per payment: `date`, `probability`, `expected payment`, `present value`, `id`, `currency` |
    | `parts` | `value`, `intrinsic value`, `time value`; with a `trade spot`, `spot element` and `forward element` |
    | `ladder` | the gross amounts by `currency` and `period`: `pay`, `receive`, `net` |
    | `models` | a row per model, then `mixing 0` and `mixing 1`: `model`, `value`, `error`, `method`, `note` |
    | `script` | the deal as a term sheet of type `script` |
    """
    quotes = market_of(market, corr, options)
    if quotes.unknowns:
        raise InputError("market", 'a volatility is "?". Give the number, or find it with DEAL_SOLVE.')
    keep = options["errors"] == "keep"
    accounts.check_options(options)
    has_lines = options["output"] in ("table", "parts", "ladder") or options["by"]
    if keep and not has_lines and options["output"] not in ("detail", "flows"):
        raise InputError("options (errors)", "one total would hide the deals that fail. Add output=table or detail.")
    currency = EACH_ITS_OWN if options["output"] == "ladder" else options["currency"]
    settings = settings_of(options)
    in_lots = settings if options["output"] in OF_VALUES_ALONE else None
    book = DealBook(read_deals(deals), quotes, fixings, currency, keep, in_lots=in_lots)
    report = DealReport(book, settings, options)
    if not keep or has_lines:
        return report.cells()
    cells = report.cells()
    book.drop_failed()
    book.require_some()
    return with_status(cells, status_of([book.report]))


def _amount(cells: Cells) -> float:
    cell = cells.cell(0, 0)
    amount = spelling.amount(cell) if isinstance(cell, str) and cell.strip()[-1:].isalpha() else None
    return read.number(cells) if amount is None else amount


@worksheet_function(
    "Deals",
    example=f'=DEAL_SOLVE("type=collar; asset=EURUSD; side=buy; cap=1.12; floor=?; expiry=1Y; every=1M",{_MARKET})',
    options=(
        Option("value", _amount, "The total value to reach. Default 0, which is zero cost.", 0.0),
        Option("between", read.listed, "The lowest and the highest number to try, such as 1.05, 1.15."),
        Option(
            "output",
            read.one_of(("number", "error", "detail")),
            "number (default); error for the row {number, error bound}; detail for a labelled table.",
            "number",
        ),
        ERRORS,
        *PRICING_OPTIONS,
    ),
)
def deal_solve(
    deals: DealTable,
    market: MarketTable,
    corr: NamedCorr = None,
    fixings: FixingsTable = None,
    options: Options = NO_OPTIONS,
) -> Any:
    """The term, marked "?", that makes deals zero-cost or worth value=: a par strike, a collar's floor, a coupon.

    [Many terms and quotes](deals.md#solving) take a `?`. Where several numbers would do, it takes one near the
    spot. Where none does, it gives the range of values that can be reached.
    """
    unknown_corr = corr if corr is not None and has_unknown(corr) else None
    quotes = market_of(market, with_unknown(unknown_corr, 0.0) if unknown_corr else corr, options)
    rows = read_deals(deals)
    start = start_of(rows, quotes)
    is_mixing = options["mixing"] == UNKNOWN
    unknowns = {"deals": start, "market": quotes.unknowns, "corr": unknown_corr, "mixing": is_mixing}
    marked = [name for name, has in unknowns.items() if has]
    if len(marked) > 1:
        raise InputError(marked[0], f'both {"these" if start else "this"} and the {marked[1]} have a "?". Keep one.')
    if not marked:
        raise InputError("deals", 'no term is "?". Put it in place of the number to find, as in strike=?.')
    of_market = Start(*(solving.MIXING if is_mixing else solving.CORRELATION if unknown_corr else solving.VOLATILITY))
    guess, step, between = _narrowed(start or of_market, options["between"])

    def market_at(number: float) -> QuotedMarket:
        if unknown_corr:
            return quotes.with_corr(read_correlations(with_unknown(unknown_corr, number), quotes, None, None))
        return quotes.with_quotes(dict.fromkeys(quotes.unknowns, number)) if quotes.unknowns else quotes

    def trial(number: float) -> tuple[Sequence[Deal], QuotedMarket]:
        return DealBook.read([with_number(row, number) for row in rows]), market_at(number)

    settings, currency = settings_of({**options, "mixing": guess} if is_mixing else options), options["currency"]
    status = {}
    if options["errors"] == "keep":
        if options["output"] != "detail":
            raise InputError("options (errors)", "one number would hide the deals that fail. Add output=detail.")
        live = [row for row in rows if not row.ended]
        book = DealBook([with_number(row, guess) for row in live], market_at(guess), fixings, currency, keep=True)
        rows, status = [live[at] for at in book.value(settings)], {"status": status_of([book.report])}
        book.drop_failed()
        book.require_some()
    try:
        number, error, result = solving.solve_trial(
            trial, fixings, settings, currency, options["value"], guess, step, between, is_mixing
        )
    except InputError as refusal:
        if refusal.argument != "value":  # a deal's own fault, which the book gives with its row
            DealBook([with_number(row, guess) for row in rows], market_at(guess), fixings, currency).value(settings)
        elif is_mixing and "whatever" in refusal.problem:
            cure = "Vanillas keep their prices at every mixing: fit it to a barrier or a touch, on a smile."
            raise InputError("value", f"{refusal.problem.partition('. Solve')[0]}. {cure}") from None
        elif unknown_corr and len(quotes.sources.pairs) > len(trees.spanning(quotes.sources.pairs)):
            cure = "A cross's quoted vol fixes its legs' correlation, so leave that vol out to solve for it."
            raise InputError("value", f"{refusal.problem} {cure}") from None
        raise
    if result.warning:
        warnings.warn(result.warning)
    if options["output"] == "detail":
        table = {"solution": number, "error": error, "value": result.price, "value error": result.error}
        warning = {"warning": result.warning} if result.warning else {}
        return table | {"method": result.method} | warning | status
    return [[number, error]] if options["output"] == "error" else number


def _narrowed(start: Start, between: Any) -> Start:
    if between is None:
        return start
    if len(between) != 2 or between[0] >= between[1]:
        raise InputError(
            "options (between)", "give the lowest number to try and then the highest, as between=1.05, 1.15."
        )
    low, high = between.tolist()
    return Start(
        start.guess if low < start.guess < high else (low + high) / 2, min(start.step, (high - low) / 8), (low, high)
    )
