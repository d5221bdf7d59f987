"""A history gives the same figures however it is laid out, or is refused by name."""

from datetime import datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.history.samples import beside, days, log_returns, serials, walk
from tests.sheet import cells, refusal, table
from udfs.values import CallError, CellError

PRICES = walk(60, 2).round(2)
DAYS, SERIALS = days(60), serials(60)
ROWS = PRICES.tolist()
DATED = beside(SERIALS, PRICES)
HEADER = ["Date", "DAX", "SMI"]
NOT_AVAILABLE = CellError("#N/A")


def ewma(prices, periods=252):
    """Unlike the sample volatility, this tells a history from its reverse."""
    return np.sqrt((log_returns(prices) ** 2).ewm(alpha=0.06).mean().iloc[-1].to_numpy() * periods)


def read(rows, options=None):
    return np.ravel(cells("CORR_VOL", rows, "ewma", options))


def spelt(pattern, dates=DAYS):
    return beside([day.strftime(pattern) for day in dates], PRICES[: len(dates)])


def changed(rows, row, column, cell):
    copy = [list(line) for line in rows]
    copy[row][column] = cell
    return copy


LAYOUTS = {
    "bare": ROWS,
    "header": [HEADER[1:], *ROWS],
    "serials with no header": DATED,
    "serials newest first": DATED[::-1],
    "serials shuffled": [DATED[row] for row in np.random.default_rng(1).permutation(60)],
    "serials at the close": beside([day + 0.6875 for day in SERIALS], PRICES)[::-1],
    "serials as text": beside([f"{day:.0f}" for day in SERIALS], PRICES)[::-1],
    "serials under a foreign header": [["日付", "DAX", "SMI"], *DATED[::-1]],
    "dates last": [[*row[1:], row[0]] for row in DATED[::-1]],
    "dates": [HEADER, *beside(DAYS, PRICES)[::-1]],
    "date-times": beside([datetime(day.year, day.month, day.day, 17, day.day) for day in DAYS], PRICES)[::-1],
    "dates as numbers like 20210104": beside([float(f"{day:%Y%m%d}") for day in DAYS], PRICES)[::-1],
    "unix times": [["timestamp", "DAX", "SMI"], *beside([(day - 25569) * 86400 for day in SERIALS], PRICES)[::-1]],
    "iso": spelt("%Y-%m-%d")[::-1],
    "day first": spelt("%d/%m/%Y")[::-1],
    "month first": spelt("%m/%d/%y")[::-1],
    "month by name": spelt("%d-%b-%y")[::-1],
    "long dates": spelt("%A, %B %d, %Y")[::-1],
    "one date as text": changed(DATED, 7, 0, f"{DAYS[7]}")[::-1],
    "title": [["Closing prices", None, None], [None] * 3, HEADER, *DATED],
    "title and no header": [["Closing prices", None, None], *DATED],
    "title with a date": [["As of", 45000.0, None], [45000.0, None, None], HEADER, *DATED],
    "units row": [HEADER, [None, "EUR", "EUR"], *DATED],
    "blank corner": [[None, "DAX", "SMI"], *DATED],
    "numeric tickers": [["Date", 7203.0, 6758.0], *DATED],
    "footnote": [HEADER, *DATED, [None] * 3, ["Source: the exchange", None, None]],
    "blank rows": [[None] * 3, HEADER, *DATED[:9], ["", " ", None], *DATED[9:]],
    "whole columns": [[*HEADER, None], *([*row, None] for row in DATED), *[[None] * 4] * 50_000],
    "lookups filled down": [HEADER, *DATED, *[[NOT_AVAILABLE] * 3] * 200],
    "future dates": [HEADER, *DATED, *([day, None, "N/A"] for day in serials(200, start="2022-01-03"))],
    "empty columns": [[None, "Date", "CYP", "DAX", "SMI"], *([None, row[0], "N/A", *row[1:]] for row in DATED)],
    "weekday column": [
        ["Date", "Weekday", "DAX", "SMI"],
        *([d, f"{d:%a}", *r] for d, r in zip(DAYS, ROWS, strict=True)),
    ],
    "row numbers": beside(range(1, 61), PRICES),
    "pandas index": [[None, "DAX", "SMI"], *beside(range(60), PRICES)],
    "r row names": [["rownames", "DAX", "SMI"], *beside(range(1, 61), PRICES)],
    "day numbers": [["Day", "DAX", "SMI"], *beside(range(101, 161), PRICES)],
    "row numbers and dates": beside(range(1, 61), DATED[::-1]),
    "numbers as text": [[f"\u00a0{price * 100:,.1f}" for price in row] for row in ROWS],
    "decimal commas": [[f"{price:.2f}".replace(".", ",") for price in row] for row in ROWS],
    "decimals": [[Decimal(str(price)) for price in row] for row in ROWS],
    "time across": list(zip(HEADER, *DATED[::-1], strict=True)),
    "time across with no names": list(zip(*DATED[::-1], strict=True)),
    "time across with no dates": list(zip(HEADER[1:], *ROWS, strict=True)),
    "a date column for each series": [[a[0], a[1], None, b[0], b[2]] for a, b in zip(DATED, DATED[::-1], strict=True)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_clean_result(layout):
    assert read(LAYOUTS[layout]) == pytest.approx(ewma(PRICES), rel=1e-11)


@pytest.mark.parametrize(
    "layout", ["title", "units row", "blank corner", "empty columns", "pandas index", "time across"]
)
def test_names_come_from_the_header(layout):
    assert cells("CORR_VOL", LAYOUTS[layout], None, "labels=true")[0] == ("DAX", "SMI")


@pytest.mark.parametrize("gap", [None, "", " ", "N/A", "n/a", "#N/A", "#N/A N/A", "null", ".", "-", NOT_AVAILABLE])
@pytest.mark.parametrize("row", [0, 30, 59])
def test_a_gap_is_skipped_in_its_own_series_only(gap, row):
    expected = [ewma(np.delete(PRICES, row, axis=0))[0], ewma(PRICES)[1]]
    assert read([HEADER, *changed(DATED, row, 1, gap)]) == pytest.approx(expected)
    assert read(changed(ROWS, row, 0, gap)) == pytest.approx(expected)


def test_one_row_or_one_column_is_one_series():
    assert read([PRICES[:, 0].tolist()]) == read(PRICES[:, :1].tolist()) == pytest.approx(ewma(PRICES)[0])


@pytest.mark.parametrize(
    ("frequency", "periods"),
    [("B", 252), ("D", 365), ("W-FRI", 52), ("2W", 26), ("BME", 12), ("MS", 12), ("QE", 4), ("YE", 1)],
)
@pytest.mark.parametrize("count", [9, 60])
def test_periods_follow_from_serials_with_no_header(frequency, periods, count):
    rows = beside(serials(count, frequency, "1990-01-04"), PRICES[:count])
    assert read(rows) == pytest.approx(ewma(PRICES[:count], periods))


def test_holidays_and_a_hole_leave_daily_data_at_252():
    kept = [day for index, day in enumerate(serials(900)) if index % 25 and not 300 < index < 500]
    assert table("CORR_VOL", beside(kept, walk(len(kept))), None, "output=detail")["periods"] == 252


def test_months_may_be_written_without_a_day():
    assert read(spelt("%Y-%m", days(60, "MS"))) == pytest.approx(ewma(PRICES, 12))
    assert read(spelt("%b %Y", days(60, "MS"))[::-1]) == pytest.approx(ewma(PRICES, 12))


def test_periods_overrides_the_dates_and_allows_times_within_a_day():
    hourly = [HEADER, *beside(44000 + np.arange(60) / 24, PRICES)]
    assert read(hourly, "periods=8760") == pytest.approx(ewma(PRICES, 8760))
    assert "duplicate" in refusal("CORR_VOL", hourly)


@given(st.integers(0, 10_000), st.integers(12, 400), st.sampled_from([0.0005, 0.002, 0.02, 0.3]))
def test_whole_number_prices_in_the_range_of_dates_are_not_taken_for_dates(seed, rows, vol):
    prices = (walk(rows, 2, seed, vol=vol) * 400).round()
    try:
        assert read(prices.tolist()) == pytest.approx(ewma(prices))
    except CallError as failure:
        assert "dates=none" in failure.reason
    assert read(prices.tolist(), "dates=none") == pytest.approx(ewma(prices))


def test_a_column_that_could_be_dates_or_prices_is_refused_until_the_user_says():
    rows = [[38000.0, 10.0], [38100.0, 11.0], [38250.0, 10.5], [38290.0, 12.0]]
    assert "column 1 could be prices or dates" in refusal("CORR_VOL", rows)
    assert (len(read(rows, "dates=none")), len(read(rows, "dates=1")), len(read([["Nikkei", "B"], *rows]))) == (2, 1, 2)


def test_row_numbers_are_dropped_though_the_user_names_the_dates():
    assert read(LAYOUTS["row numbers and dates"], "dates=2") == pytest.approx(ewma(PRICES))


def test_a_column_that_could_count_rows_is_refused_until_the_user_says():
    rows = [["A", "B", "C"], *beside(range(101, 161), PRICES)]
    assert "A could be prices or a count of the rows" in refusal("CORR_VOL", rows)
    assert read(rows, "columns=B,C") == pytest.approx(ewma(PRICES))
    assert len(read(rows, "dates=none")) == 3


def test_dates_that_read_both_ways_are_refused_until_the_user_says():
    rows = spelt("%d/%m/%Y", days(12, "MS", "2021-01-01"))
    assert all(word in refusal("CORR_VOL", rows) for word in ('"01/02/2021"', "day", "month", "date_order=dmy"))
    assert read(rows, "date_order=dmy") == pytest.approx(ewma(PRICES[:12], 12))
    assert read(rows, "date_order=mdy") == pytest.approx(ewma(PRICES[:12], 365))


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    column = [f"{day:%d/%m/%Y}" if day.day > 12 else day.replace(month=day.day, day=day.month) for day in DAYS]
    assert "swapped days and months" in refusal("CORR_VOL", beside(column, PRICES))


@pytest.mark.parametrize(
    ("row", "column", "cell", "words"),
    [
        (5, 0, SERIALS[2], f"row 7, column 1 (Date) is a duplicate date: {DAYS[2]} is in row 4"),
        (5, 0, None, "row 7, column 1 (Date) has no date"),
        (5, 0, "soon", 'row 7, column 1 (Date) is "soon", which is not a date'),
        (5, 0, 3.0, "row 7, column 1 (Date) is 3, which is not a date"),
        (5, 1, 0.0, "row 7, column 2 (DAX) is 0, which is not a positive price"),
        (5, 2, -4.0, "row 7, column 3 (SMI) is -4"),
        (5, 2, 1e300, "row 7, column 3 (SMI) is 1e+300"),
        (5, 1, "abc", 'row 7, column 2 (DAX) is the text "abc"'),
        (0, 1, "abc", 'row 2, column 2 (DAX) is the text "abc"'),
        (59, 1, "abc", 'row 61, column 2 (DAX) is the text "abc"'),
        (5, 1, True, "row 7, column 2 (DAX) is TRUE"),
        (5, 1, "1,250", "could be 1250 or 1.25"),
        (5, 1, CellError("#DIV/0!"), "row 7, column 2 is #DIV/0!"),
    ],
)
def test_a_bad_cell_is_refused_by_its_place(row, column, cell, words):
    reason = refusal("CORR_VOL", [HEADER, *changed(DATED, row, column, cell)])
    assert reason.startswith("prices: ")
    assert words in reason


@pytest.mark.parametrize("rows", [DATED, DATED[:5]])
def test_a_duplicate_serial_is_refused_though_no_header_marks_the_dates(rows):
    assert "duplicate" in refusal("CORR_VOL", changed(rows, 3, 0, SERIALS[2]))


def test_a_stray_word_in_the_first_row_is_not_taken_for_a_header():
    assert 'the text "abc"' in refusal("CORR_VOL", changed(ROWS, 0, 1, "abc"))
    assert 'the text "abc"' in refusal("CORR_VOL", [HEADER[1:], *changed(ROWS, 0, 0, "abc")])


def test_a_word_of_time_in_a_name_does_not_make_its_prices_dates():
    assert read([["3 Month Copper", "Time Warner"], *(PRICES * 400).tolist()]) == pytest.approx(ewma(PRICES))


def test_dates_that_cannot_be_read_are_refused_and_not_dropped():
    assert "which is not a date" in refusal("CORR_VOL", spelt("%d. Tag im %m. Monat"))
    assert "row 4, column 1 is 0, which is not a date" in refusal("CORR_VOL", changed(DATED, 3, 0, 0.0))


def test_columns_picks_series_in_its_own_order_and_ignores_the_rest():
    rows = [[*HEADER, "Volume"], *([*row, 0.0] for row in DATED)]
    assert read(rows, "columns=smi, 2") == pytest.approx(ewma(PRICES)[::-1])
    assert 'Did you mean "SMI"' in refusal("CORR_VOL", rows, None, "columns=SMJ")
    assert "picked twice" in refusal("CORR_VOL", rows, None, "columns=SMI,3")
    assert "CYP is empty" in refusal("CORR_VOL", LAYOUTS["empty columns"], None, "columns=CYP")


@pytest.mark.parametrize("title", [[], [["Tokyo closes", None]]])
def test_header_says_that_numbers_are_names(title):
    assert cells("CORR_VOL", [*title, [7203.0, 6758.0], *ROWS], "ewma", "header=true; labels=true") == (
        ("7203", "6758"),
        pytest.approx(ewma(PRICES)),
    )


def test_detail_says_what_was_used_and_dropped():
    rows = changed(LAYOUTS["empty columns"], 4, 3, "N/A")
    rows[9][3:] = [None, None]
    facts = table("CORR_VOL", rows, None, "output=detail")
    assert (facts["rows used"], facts["rows dropped"], facts["gaps"]) == (59, 1, 1)
    assert (facts["returns DAX"], facts["returns SMI"]) == (57, 58)
    assert (facts["columns dropped"], facts["first date"], facts["dates"]) == ("CYP (empty)", "2021-01-04", "Date")
    assert table("CORR_MATRIX", rows, None, "output=detail; gaps=drop")["rows dropped"] == 2


def test_a_series_that_stops_early_is_named_in_a_warning():
    rows = [HEADER, *DATED[:30], *([*row[:2], "N/A"] for row in DATED[30:])]
    assert "SMI stop early" in table("CORR_VOL", rows, None, "output=detail")["warning"]


@pytest.mark.parametrize(
    "rows", [5.0, "text", [HEADER], [HEADER, *DATED[:2]], [[day] for day in SERIALS], [["N/A"]] * 9]
)
def test_too_little_history_is_refused(rows):
    assert refusal("CORR_VOL", rows).startswith("prices: ")


def test_too_many_series_are_refused():
    assert "at most 500" in refusal("CORR_VOL", walk(4, 501).tolist())


CELLS = st.sampled_from(
    [None, "", "N/A", "Date", "x", "1,250", "01/02/2021", "2021-03-01", True, NOT_AVAILABLE, DAYS[0], 0.0, 1.0, 2.0, 3]
) | st.sampled_from([*SERIALS[:6], 20210104.0, 99.5, 101.25, 1e30, 1e-30, 1999.0, 1.7e9])


@given(
    st.integers(1, 4).flatmap(lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=6)),
    st.sampled_from([None, "dates=1", "dates=none", "header=true", "columns=2", "output=detail", "periods=12"]),
    st.booleans(),
)
def test_any_cells_give_a_result_or_a_reason(odd_rows, options, among_good_rows):
    good = [row[: len(odd_rows[0])] + [1.5] * (len(odd_rows[0]) - 3) for row in DATED[6:12]] if odd_rows else []
    try:
        assert cells("CORR_MATRIX", [*odd_rows, *good * among_good_rows] or None, None, options)
    except CallError as failure:
        assert failure.reason.startswith(("prices", "options"))
