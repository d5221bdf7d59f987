"""HEDGE_CASHFLOW, HEDGE_PLAN and HEDGE_EFFECTIVENESS, from cells."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.programme.company import FORWARD, PAGE
from tests.sheet import cells, refusal, table, warnings_of
from udfs.reading.cells import Cells
from udfs.reading.exposures.flows import read_exposures
from udfs.reading.exposures.policy import bands
from udfs.values import CellError
from xlpricer import InputError
from xlpricer.dates import Tenor
from xlpricer.hedging import Band
from xlpricer.hedging.programme import optimiser

HEAD = ["date", "asset", "amount"]
RECEIPT = [HEAD, [1.0, "USD", 1e6]]
QUICK = "currency=EUR; paths=4096; "
DATED = QUICK + "today=2026-03-02; "
MENU = [
    ["id", "desk", "type", "asset", "strike", "expiry", "notional", "max", "spread"],
    ["old", "A", "forward", "EURUSD", 1.2, 1.0, "200k", None, None],
    ["fwd", "A", "forward", "EURUSD", "ATMF", 1.0, None, "300k", "2bp"],
    ["call", "B", "call", "EURUSD", "ATMF", "1Y", None, None, 0.001],
]
JUNE, JULY = date(2026, 6, 30), date(2026, 7, 31)


def read(rows):
    return [(each.date, each.asset, each.amount) for each in read_exposures(Cells("exposures", rows)).flows]


@pytest.mark.parametrize(
    "rows",
    [
        [HEAD, [JUNE, "USD", 2e6], ["2026-06-30", "Oil", -5e3], [46234.0, "USD", "3m"]],
        [
            ["Forecast", None, None, None],
            ["Due Date", "Ccy", "Amount ('000)", "Type"],
            ["30/06/2026", "USD", 2e3, "Receivable"],
            ["30/06/2026", "Oil", 5.0, "Payable"],
            ["31/07/2026", "USD", "3,000.00", "Receivable"],
        ],
        [
            [None, "USD (m)", "Oil", "Total"],
            ["Jun 2026", 2.0, -5e3, 9.0],
            ["Jul-26", 3.0, None, 9.0],
            ["Total", 5.0, -5e3, 9.0],
        ],
        [["Month", "USD", "Oil"], ["2026-06", "2m", "(5k)"], [20260731.0, 3e6, 0.0]],
        [["Currency", JUNE, "Jul 2026"], ["USD", 2e6, 3e6], ["Oil", -5e3, "-"]],
        [
            ["As of", JUNE, None, None, None],
            ["USD", "Month", "Oil", "Net", "Notes"],
            [2e6, JUNE, -5e3, 9.0, "firm"],
            [3e6, JULY, None, 9.0, None],
        ],
    ],
    ids=["list", "ledger", "grid", "months", "across", "titled"],
)
def test_exposures_are_read_as_treasuries_lay_them_out(rows):
    assert read(rows) == [(JUNE, "USD", 2e6), (JUNE, "Oil", -5e3), (JULY, "USD", 3e6)]


def test_a_grids_uncertainty_is_that_of_its_month():
    found = read_exposures(
        Cells("exposures", [["month", "USD", "GBP", "uncertainty (%)"], ["3M", 1.0, 2.0, 15.0]])
    ).flows
    assert [(each.date, each.uncertainty) for each in found] == [(Tenor(3, "M"), 0.15)] * 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([HEAD, [1.0, "EURUSD", 1.0]], "row 2, asset: EURUSD is a pair"),
        ([HEAD, [1.0, "Gas", 1.0]], 'row 2, asset: "Gas" is not an asset'),
        ([HEAD, ["soon", "USD", 1.0]], 'row 2, column 1 (date) is "soon"'),
        ([HEAD, [1.0, "USD", 1.0], [2.0, "USD", None]], "row 3, column 3 (amount) is blank"),
        ([HEAD, [JUNE, "USD", 1.0]], "needs a valuation date"),
        ([HEAD], "no cash flow"),
        ([["month", "notes"], ["3M", "firm"]], "no asset is named"),
        ("USD", 'no column is headed "date"'),
        ([[*HEAD, "probability"], [1.0, "USD", 1.0, 40.0]], "For 40%, write 0.4"),
        ([[*HEAD, "uncertanty"], [1.0, "USD", 1.0, 0.1]], "read=uncertanty:uncertainty"),
        (
            [[*HEAD, "probability", "tender"], [1.0, "USD", 1.0, 0.4, "a"], [2.0, "USD", 1.0, 0.5, "A"]],
            "Make them equal",
        ),
        ([["date", "asset", "amount (EUR)"], [1.0, "USD", 1.0]], "the asset's own units"),
        ([[*HEAD, "side"], [1.0, "USD", 1.0, "buy"]], "Write receive or pay"),
        ([["month", "USD"], [3.0, 1.0]], "months or years"),
        ([["month", "USD", None], ["3M", 1.0, 2.0]], "column 3 has no heading"),
        ([["", "3M", "6M"], ["USD", 1.0, "lots"]], 'row 2, column 3 (6M) is the text "lots"'),
    ],
)
def test_a_bad_exposure_is_refused_by_its_place(rows, words):
    reason = refusal("HEDGE_CASHFLOW", rows, None, PAGE, 0.3, None, QUICK)
    assert reason.startswith("exposures")
    assert words in reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "currency=EUR"),
        (QUICK + "confidence=95", "options (confidence)"),
        (QUICK + "model=vanna-volga", "options (model)"),
        (QUICK + "drift=gas 2%", 'options (drift): "gas" is not an asset'),
        (QUICK + "bands=80%", "is not a band"),
        (QUICK + "bands=1Y 80-40%", "lower ratio first"),
        (QUICK + "bands=1Y 90-100%; premium_budget=1k", "options (premium_budget): 1,000 is too little"),
    ],
)
def test_a_bad_option_is_refused_by_its_name(options, words):
    assert words in refusal("HEDGE_PLAN", RECEIPT, MENU, PAGE, None, None, options)


def test_bands_are_read_with_or_without_an_asset_and_a_tenor():
    found = bands(Cells("bands", "3M 80-100%, Brent oil 1Y: 40% to 70%, JPY 0-0.5, 2026-12-31 10–20%, 25-75%"))
    assert found == (
        Band(0.8, 1.0, "3M"),
        Band(0.4, 0.7, "1Y", "Brent oil"),
        Band(0.0, 0.5, None, "JPY"),
        Band(0.1, 0.2, "2026-12-31"),
        Band(0.25, 0.75),
    )


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(
            st.sampled_from([*HEAD, "USD", "3M", "Total", "(m)", "side", 1.0, JUNE, True, None]), min_size=3, max_size=3
        ),
        min_size=1,
        max_size=4,
    )
)
def test_any_table_is_read_or_refused(rows):
    try:
        found = read_exposures(Cells("exposures", [*rows, ["6M", 1.0, 2.0]])).flows
    except InputError as error:
        assert error.argument == "exposures"
    else:
        assert all(each.asset and each.amount for each in found)


def test_the_hedged_column_comes_first_and_a_budget_adds_its_probability():
    forward = f"type=forward; asset=EURUSD; strike=ATMF; expiry=1; notional={1e6 / FORWARD}"
    rows = cells("HEDGE_CASHFLOW", RECEIPT, forward, PAGE, None, None, QUICK + "budget=850k")
    labels = "statistic, mean, sd, worst case, cash flow at risk, tail mean, probability below budget"
    assert (", ".join(row[0] for row in rows), rows[0][1:]) == (labels, ("hedged", "unhedged"))
    assert rows[-1][1:] == pytest.approx((0, stats.norm.cdf(np.log(0.85 * FORWARD) / 0.1 + 0.05)), abs=2e-3)


@pytest.mark.parametrize(
    ("output", "shape", "second"),
    [
        ("dates", (3, 12), "hedged mean"),
        ("cumulative; period=year", (2, 12), "hedged mean"),
        ("assets", (3, 15), "amount"),
        ("fan; quantiles=1%, 50%", (3, 6), "hedged 1%"),
        ("histogram; bins=7", (8, 3), "hedged"),
        ("ratios", (3, 10), "date"),
    ],
)
def test_each_output_has_a_header_and_a_row_for_each_part(output, shape, second):
    exposures = [HEAD, [JUNE, "USD", 1e6], [JULY, "oil", -1e3]]
    rows = cells("HEDGE_CASHFLOW", exposures, None, PAGE, 0.3, None, f"{DATED}output={output}")
    assert ((len(rows), len(rows[0])), rows[0][1]) == (shape, second)
    assert rows[0][0] != "date" or rows[-1][0] == 46234


def test_past_exposures_are_left_out_with_a_warning_unless_they_are_known_to_be_paid():
    exposures = [HEAD, ["2026-02-27", "EUR", 1.0], ["2026-03-02", "EUR", 10.0], [JUNE, "EUR", 100.0]]
    for output in ("statistics", "dates"):  # the second is served from the first's simulation
        (warning,) = warnings_of("HEDGE_CASHFLOW", exposures, None, PAGE, None, None, f"{DATED}output={output}")
        assert "row 2 is before today" in warning
    assert table("HEDGE_CASHFLOW", exposures, None, PAGE, None, None, DATED)["mean"] == 110
    assert table("HEDGE_CASHFLOW", exposures, None, PAGE, None, None, DATED + "past=paid; strict=true")["mean"] == 100


def test_an_exposure_whose_rate_is_fixed_leaves_the_hedge_ratio_with_its_hedge():
    exposures = [HEAD, ["2026-03-03", "USD", 1e6], ["2026-03-31", "USD", 1e6]]
    deal = "type=forward; asset=EURUSD; strike=1.25; notional=400k; delivery="
    hedges = [[deal + "2026-03-03"], [deal + "2026-03-31"]]
    _, row = cells("HEDGE_CASHFLOW", exposures, hedges, PAGE, None, None, DATED + "output=ratios")
    assert row[2:5] == (1e6, 5e5, 0.5)


def test_a_plans_deals_give_its_statistics_and_are_worth_their_premiums_less_the_spreads():
    options = QUICK + "premium_budget=5k; strict=true; "
    plan, deals = (
        cells("HEDGE_PLAN", RECEIPT, MENU, PAGE, None, None, options + more) for more in ("", "output=deals")
    )
    assert [row[:2] for row in plan[:3]] == [("id", "notional"), ("old", 2e5), ("fwd", 3e5)]
    assert plan[-1] == ("cost", pytest.approx(5e3), 0)
    assert deals[0] == ("id", "type", "asset", "notional", "strike", "expiry", "premium", "desk")
    assert plan[4:-1] == cells("HEDGE_CASHFLOW", RECEIPT, deals, PAGE, None, None, QUICK)
    spreads = 2e-4 * 3e5 + 1e-3 * plan[3][1]
    assert cells("DEAL_PRICE", [deals[0], *deals[2:]], PAGE, None, None, "currency=EUR") == pytest.approx(5e3 - spreads)


def test_deals_already_done_may_have_their_own_table_and_fixings():
    done = "type=forward; asset=EURUSD; strike=1.25; notional=400k; average=2026-02-02, 2026-06-26; expiry=2026-06-26"
    fixings = [["date", "EURUSD"], [date(2026, 2, 2), 1.1]]
    menu = "id=fwd; type=forward; asset=EURUSD; strike=ATMF; delivery=2026-06-30"
    arguments = [HEAD, [JUNE, "USD", 1e6]], menu, PAGE, None, "sd", DATED
    alone, beside = table("HEDGE_PLAN", *arguments), table("HEDGE_PLAN", *arguments, fixings, done)
    assert list(alone) == list(beside)
    # Half of the average is still to be fixed. In euros the deal pays 400k x (1/2 - (1.25 - 1.1/2) / S).
    assert beside["fwd"] == pytest.approx(alone["fwd"] * (1 - 0.4 * 0.7), rel=1e-4)
    assert "2026-02-02" in refusal("HEDGE_PLAN", *arguments, None, done)


def test_a_side_stops_a_forward_from_being_dealt_the_other_way():
    menu = "id=fwd; type=forward; asset=EURUSD; strike=ATMF; expiry=1"
    payment = [HEAD, [1.0, "USD", -1e6]]
    found = [table("HEDGE_PLAN", payment, menu + side, PAGE, None, None, QUICK)["fwd"] for side in ("", ";side=buy")]
    assert found == pytest.approx([-1e6 / FORWARD, 0])


def test_the_frontier_and_the_policy_are_tables():
    frontier = cells("HEDGE_PLAN", RECEIPT, MENU, PAGE, None, None, QUICK + "output=frontier; points=3")
    assert (frontier[0][0], frontier[0][-3:], len(frontier)) == ("cost", ("old", "fwd", "call"), 4)
    policy = cells("HEDGE_PLAN", RECEIPT, MENU, PAGE, None, None, QUICK + "output=policy; bands=1Y 10-70%")
    assert policy[1:] == (("USD to 1Y", 0.1, 0.7, pytest.approx(0.7), True), ("max of fwd", "", 3e5, 3e5, True))


def test_a_budget_that_was_meant_for_premiums_is_refused():
    assert "premium_budget=" in refusal("HEDGE_PLAN", RECEIPT, MENU, PAGE, None, None, QUICK + "budget=5k")


HEDGE, ITEM = [105.0, -42.0, 77.0, -130.0, 61.0], [-100.0, 45.0, -70.0, 126.0, -55.0]


def test_effectiveness_regresses_the_hedge_on_the_item():
    found, fit = table("HEDGE_EFFECTIVENESS", HEDGE, ITEM), stats.linregress(ITEM, HEDGE)
    assert list(found.values()) == pytest.approx([71 / 54, fit.slope, fit.rvalue**2, fit.slope / fit.stderr, 54, 17])
    values = [[7.0, *(7 + np.cumsum(changes)).tolist()] for changes in (HEDGE, np.negative(ITEM))]
    assert table("HEDGE_EFFECTIVENESS", *values, "given=values; item=hypothetical") == found
    assert "item=hypothetical" in refusal("HEDGE_EFFECTIVENESS", *values, "given=values")


@pytest.mark.parametrize(("hedge", "item", "effective"), [(80, -100, 80), (-120, 100, -100), (50, 20, 0), (50, 0, 0)])
def test_the_effective_portion_is_the_lower_of_the_two_totals(hedge, item, effective):
    found = table("HEDGE_EFFECTIVENESS", float(hedge), float(item))
    assert (found["effective portion"], found["ineffective portion"]) == (effective, hedge - effective)
    assert found["slope"] == CellError("#N/A")


def test_what_is_booked_each_period_adds_up_to_the_hedges_change():
    _, *rows = cells("HEDGE_EFFECTIVENESS", HEDGE, ITEM, "output=periods")
    assert [row[-2:] for row in rows[:2]] == [(100, 5), (-45, 3)]
    assert [sum(row[-2:]) for row in rows] == HEDGE


def test_changes_of_unequal_length_are_refused():
    assert refusal("HEDGE_EFFECTIVENESS", HEDGE, ITEM[1:]).startswith("item_changes: there are 4, and 5")


def test_a_plan_its_frontier_and_another_budget_share_one_simulation(monkeypatch):
    simulated, original = [], optimiser.plain
    monkeypatch.setattr(optimiser, "plain", lambda *given: simulated.append(1) or original(*given))
    costs = [
        cells("HEDGE_PLAN", RECEIPT, MENU, PAGE, 0.3, "tail mean", f"{QUICK}seed=31; {options}")[-1][1]
        for options in ("premium_budget=500", "premium_budget=1000", "output=frontier")
    ]
    assert (len(simulated), costs[:2]) == (1, pytest.approx([500, 1000], rel=1e-3))
