"""The hedge programme at the limits that its manual states, in another currency, and with faults in its inputs."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.workbooks.test_hedge_programme import TEMPLATE, check_plan, files, night, reader, table
from udfs.hosts.embedded import calculate
from workbooks.builders.hedge_programme.shared import (
    MOST_ASSETS,
    MOST_BANKS,
    MOST_DEALS,
    MOST_EXPOSURES,
    MOST_FIXINGS,
    MOST_FLOWS,
    MOST_MONTHS,
    MOST_QUOTES,
)

PER_DOLLAR = {"JPY": 150.0, "CAD": 1.36, "CHF": 0.88, "SEK": 10.4, "NOK": 10.7, "SGD": 1.34}
SPOTS = {"EURUSD": 1.085, "GBPUSD": 1.28, "AUDUSD": 0.66} | {f"USD{code}": spot for code, spot in PER_DOLLAR.items()}
PAIRS = {pair.replace("USD", ""): pair for pair in SPOTS}
PAGE = table(
    [{"asset": code, "rate": 0.03} for code in ("USD", *PAIRS)]
    + [{"asset": pair, "spot": spot, "vol": 0.08} for pair, spot in SPOTS.items()]
)
NO_FIXINGS = [("date", "EURUSD")]


def payday(month):
    """The Wednesday from the 15th of a month, counting from March 2026."""
    day = date(2026 + (month + 2) // 12, (month + 2) % 12 + 1, 15)
    return day + timedelta((2 - day.weekday()) % 7)


def forward(number, pair, side, amount, currency, month, strike):
    terms = {"id": f"F{number}", "counterparty": f"Bank {number % MOST_BANKS}", "type": "forward", "asset": pair}
    terms |= {"side": side, "notional": amount, "notional currency": currency}
    return terms | {"strike": strike, "delivery": payday(month)}


def constant(rows):
    cells = (",".join(f'"{cell}"' if isinstance(cell, str) else str(cell) for cell in row) for row in rows)
    return "{" + ";".join(cells) + "}"


def correlations(pairs):
    return [["", *pairs], *([one, *(1 if one == other else 0.1 for other in pairs)] for one in pairs)]


def full_page():
    tenors = ["1W", "2W", *(f"{months}M" for months in (1, 2, 3, 4, 5, 6, 9, 12, 15, 18, 24, 30, 37))]
    rows = [{"asset": code, "rate": 0.03} for code in PAIRS]
    rows += [
        {"asset": pair, "tenor": tenor, "spot": spot, "vol": 0.08 + at / 1e4}
        for pair, spot in SPOTS.items()
        for at, tenor in enumerate(tenors)
    ]
    return table(rows + [{"asset": "USD", "tenor": tenor, "rate": 0.03} for tenor in tenors[len(rows) - MOST_QUOTES :]])


def full_room():
    """Each net flow is two rows. Among the deals are a window forward, and an average that has begun."""
    codes = [code for code in PAIRS if code != "EUR"]
    months = [*range(18), MOST_MONTHS - 1]
    flows = [(code, month) for month in months for code in codes][-MOST_FLOWS:]
    sides = {code: "sell" if PAIRS[code].startswith(code) else "buy" for code in codes}
    deals = [
        forward(number, PAIRS[code], sides[code], 2e5, code, month, SPOTS[PAIRS[code]])
        for number, (code, month) in enumerate(flows)
    ]
    deals += [
        forward(number, "EURUSD", "buy", 1e4, "USD", number % MOST_MONTHS, 1.085)
        for number in range(len(deals), MOST_DEALS)
    ]
    deals[40] |= {"type": "window forward", "start": payday(3)}
    deals[-1] |= {"average": "1M", "start": date(2025, 3, 2)}
    days = np.busday_offset("2026-03-02", range(-MOST_FIXINGS, 0)).tolist()
    amounts = [(payday(month), code, amount) for code, month in flows for amount in (1.5e6, -5e5)]
    tables = {
        "market": full_page(),
        "previous_market": full_page(),
        "corr": correlations(list(SPOTS)),
        "exposures": [("date", "currency", "amount"), *amounts],
        "deals": table(deals),
        "fixings": [
            ("date", *SPOTS),
            *((day, *(spot * (1 + day.day / 1e4) for spot in SPOTS.values())) for day in days),
        ],
    }
    return codes, tables


def test_a_programme_at_all_its_limits_at_once_passes_a_strict_night_and_shows_every_row(tmp_path):
    codes, tables = full_room()
    sizes = [len(tables[name]) - 1 for name in ("market", "exposures", "deals", "fixings")]
    assert sizes == [MOST_QUOTES, MOST_EXPOSURES, MOST_DEALS, MOST_FIXINGS]
    dealing = constant([code, PAIRS[code], 0.0004] for code in codes)
    path = night(tmp_path, tables, dealing=dealing, premium_budget=1e6)
    found = reader(path, "verdicts", "cover", "marks", "banks", "by_asset", "plan_cost", "value_after")
    assert [each for each in found["verdicts"][0] if each] == ["Quotes passed", "Deals passed", "Results passed"]
    assert len(codes) == MOST_ASSETS
    assert {row[0] for row in found["by_asset"]} > set(codes)
    assert sum(row[2] != 0 for row in found["cover"]) == MOST_FLOWS
    assert (len(found["marks"]), len(found["banks"])) == (MOST_DEALS, MOST_BANKS)
    assert sum(row[7] for row in found["marks"]) == pytest.approx(found["value_after"], abs=0.01)
    check_plan(found["cover"], found["plan_cost"], 1e6)


def swiss():
    """A Swiss company receives dollars, of which half are sold at 0.90, and pays yen."""
    return {
        "market": PAGE,
        "previous_market": PAGE,
        "corr": correlations(["USDCHF", "USDJPY"]),
        "exposures": [("date", "USD", "JPY"), (payday(3), 2e6, -1.5e8)],
        "deals": table([forward(1, "USDCHF", "sell", 1e6, "USD", 3, 0.9)]),
        "fixings": NO_FIXINGS,
    }


SWISS = {
    "reporting_currency": "CHF",
    "dealing": constant([["USD", "USDCHF", 0.0004], ["JPY", "CHFJPY", 0.0004]]),
    "budget_rates": constant([["USDCHF", 0.87], ["CHFJPY", 175]]),
}


def test_a_swiss_company_reads_its_programme_in_francs_against_its_own_budget(tmp_path):
    path = night(tmp_path, swiss(), **SWISS)
    found = reader(path, "against_budget", "findings", "budget_finding", "cover", "plan_by_asset", "value_after")
    dollars, yen = (row[1:] for row in found["against_budget"][:2])
    assert dollars == ["USDCHF", 2e6, pytest.approx(0.88, abs=2e-4), pytest.approx(0.89, abs=2e-4), 0.87, 40_000]
    assert yen[:4] == ["CHFJPY", -1.5e8, *[pytest.approx(150 / 0.88, abs=0.05)] * 2]
    assert yen[5] == round(1.5e8 / 175 - 1.5e8 * 0.88 / 150, -3)
    assert found["budget_finding"].endswith("CHF 17,000 more than the budget.")
    assert found["value_after"] == pytest.approx(20_000, rel=0.01)
    assert "€" not in str(found["findings"])
    assert [row[7] for row in found["cover"]] == ["Sell", "Buy"]
    (_, dollars_bought, dollars_sold, *_), (_, yen_bought, yen_sold, *_) = found["plan_by_asset"][:2]
    assert (dollars_bought, yen_sold) == (0, 0)
    assert [dollars_sold, yen_bought] == [row[8] for row in found["cover"]]


def test_the_first_page_says_which_checks_failed_and_the_checks_say_why(tmp_path):
    tables = swiss()
    tables["previous_market"] = [*PAGE, ["USDMXN", None, -17, 0.1]]  # no deal needs it
    data = files(tmp_path, tables)
    assert calculate(TEMPLATE, tmp_path / "out.xlsx", values=SWISS | {"premium_budget": "1"}, data=data) != []
    found = reader(tmp_path / "out.xlsx", "verdicts", "checks", "faults", "Risk!B2")
    assert [each for each in found["verdicts"][0] if each] == ["Quotes FAILED", "Deals passed", "Results FAILED"]
    failed = {label: finding for label, verdict, finding in found["checks"] if verdict == "failed"}
    assert list(failed) == ["Previous quotes", "The plan"]
    assert "premium_budget" in failed["The plan"]
    assert found["faults"][0][0] == "Previous quotes"
    assert found["Risk!B2"].startswith("A CHECK HAS FAILED")
