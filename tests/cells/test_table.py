"""The reader of tables with named columns."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from udfs.reading import spelling
from udfs.reading.cells import Cells
from udfs.reading.table.reader import Column, Holds, Layout, read_table
from udfs.values import CellError
from xlpricer import InputError, LimitError

LAYOUT = Layout(
    Column("asset", synonyms="ccy pair", required=True),
    Column("tenor", Holds.TIME),
    Column("vol", Holds.QUOTE, "atm"),
    Column("notional", Holds.AMOUNT),
    terms="barrier",
)


def cells(*rows):
    width = max(map(len, rows))
    return Cells("market", [[*row, *[None] * (width - len(row))] for row in rows])


def column(header, *values):
    table = read_table(cells(["asset", header], *(["A", value] for value in values)), LAYOUT)
    return [row.value(LAYOUT.column(header).name) for row in table]


def test_titles_blank_rows_repeated_headers_and_remarks_are_passed_over():
    header = ["CCY_Pair", " A.T.M. ", "Desk"]
    rows = [["Vol", "page"], [], header, ["A", 0.1, "x"], [" "], header, ["B", 0.2], ["Source: a bank"]]
    table = read_table(cells(*rows), LAYOUT)
    assert [(row.line, row.filled()) for row in table] == [
        (4, {"asset": "A", "vol": 0.1}),
        (7, {"asset": "B", "vol": 0.2}),
    ]
    assert [row.label(table.labels[0]) for row in table] == ["x", ""]


@pytest.mark.parametrize(
    ("header", "given", "expected"),
    [
        ("Vol (%)", [7.1, "7.1", "7.1%", "25bp"], [0.071, 0.071, 0.071, 0.0025]),
        ("vol in bp", [25.0], [0.0025]),
        ("vol", ["1,250", "0,5", "5-", "?", "5m"], [1.25, 0.5, -5.0, "?", "5m"]),
        ("notional", ["5m", "250K", "(1.5 mio)", "1,250"], [5e6, 25e4, -1.5e6, 1250.0]),
        ("Notional (EUR m)", [5.0, "250k"], [5e6, 25e4]),
        ("tenor", ["3M", "03/04/2026", "13/04/2026", "0.5"], ["3M", date(2026, 4, 3), date(2026, 4, 13), 0.5]),
        ("Tenor (months)", [6.0, "1Y"], ["6 months", "1Y"]),
        ("Tenor (years)", [0.3], [0.3]),
        ("tenor", ["03.04.2026"], [date(2026, 4, 3)]),
    ],
)
def test_a_column_is_read_by_its_header_and_all_its_cells(header, given, expected):
    assert column(header, *given) == expected


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [("vol", "1,250", "1250 or 1.25"), ("tenor", "03/04/2026", "2026-03-04"), ("vol", CellError("#N/A"), "#N/A")],
)
def test_a_doubtful_cell_is_refused_by_its_place(header, cell, words):
    with pytest.raises(InputError, match=rf"market: row 2, column 2 \({header}\) .*{words}"):
        column(header, cell)


@pytest.mark.parametrize(
    "headers", [[["asset", "ATM Bid %", "ATM (ask, %)"]], [["asset", "ATM %"], [None, "Bid", "Offer"]]]
)
def test_a_bid_and_an_ask_give_their_middle(headers):
    first, second = read_table(cells(*headers, ["A", 7.0, 8.0], ["B", 7.0]), LAYOUT)
    assert first.number("vol") == pytest.approx(0.075)
    with pytest.raises(InputError, match="only one of its bid and ask"):
        second.number("vol")


@pytest.mark.parametrize("header", ["Notionl", "Barrier level", "Bid", "Vol 2"])
def test_a_column_that_looks_like_a_term_is_never_skipped_silently(header):
    table, warnings = read_table(cells(["asset", header, "Trader"], ["A", 1.0, "x"]), LAYOUT), []
    table.check_labels(warnings.append)
    assert len(warnings) == 1
    with pytest.raises(InputError, match=header):
        table.check_labels()


def test_too_many_rows_are_refused():
    with pytest.raises(LimitError, match="3 rows"):
        read_table(cells(["asset"], ["A"], ["B"], ["C"]), LAYOUT, max_rows=2)


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5), st.booleans())
def test_grouped_numbers_read_back_with_either_decimal_mark(cents, german):
    spelt = [f"{each / 100:,.2f}".translate(str.maketrans(",.", ".,") if german else {}) for each in cents]
    assert column("notional", *spelt) == [each / 100 for each in cents]


@given(st.text(max_size=12))
def test_any_text_is_a_value_or_a_refusal(cell):
    for header in ("vol", "notional", "tenor"):
        try:
            assert len(column(header, cell)) == 1
        except InputError as error:
            assert error.argument == "market"


def test_a_lone_amount_takes_its_suffix():
    assert [spelling.amount(cell) for cell in ("2.5bn", "-250k", "1,000,000", "ATM")] == [2.5e9, -25e4, 1e6, None]


@given(st.from_regex(r"-?[0-9]{1,17}([.,][0-9]{0,5}){0,2}", fullmatch=True), st.sampled_from(".,"))
def test_a_plain_number_reads_as_it_does_by_the_general_rule(cell, mark):
    for spelt, value in spelling.plain_numbers([cell, f"1{mark}250"], mark).items():
        assert value == spelling.number(spelt, {mark})
        assert not any(spelling.date_readings(spelt))
    assert spelling.plain_numbers([f"1{mark}250", "007"], mark) == {f"1{mark}250": 1.25}
