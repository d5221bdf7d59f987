"""--set and --data."""

import openpyxl
import pytest

from tests.calc.books import recalculated
from xlpricer import InputError

NAMES = {"one": "=S!$A$1", "pair": "=S!$A$2:$A$3", "block": "=S!$A$5:$C$8", "fixed": "=0.05"}
TEMPLATE = {"A5:C8": [["id", "strike", "note"], ["old1", 1, "x"], ["old2", 2, "y"], ["old3", 3, "z"]]}


@pytest.fixture
def csv(tmp_path):
    def write(text):
        (tmp_path / "today.csv").write_text(text, encoding="utf-8")
        return tmp_path / "today.csv"

    return write


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("-0.25", -0.25),
        ("7%", 0.07),
        ("1,250.5", 1250.5),
        ("2026-06-30", 46203),
        ("30 Jun 2026", 46203),
        ("true", True),
        ("max call", "max call"),
        ('"007"', "007"),
        ("output=detail; seed=7", "output=detail; seed=7"),
        ("", None),
    ],
)
def test_a_value_is_read_as_if_typed(tmp_path, typed, expected):
    assert recalculated(tmp_path, {"A1": "old"}, NAMES, values={"ONE": typed})[0].get("A1") == expected


def test_an_array_fills_a_range_either_way_round(tmp_path):
    values, _ = recalculated(tmp_path, {"B1": "=SUM(pair)"}, NAMES, values={"pair": "{20%,-1}", "S!D1:E1": '{"a";2}'})
    assert values == {"A2": 0.2, "A3": -1, "B1": -0.8, "D1": "a", "E1": 2}


@pytest.mark.parametrize(
    ("target", "typed", "cause"),
    [
        ("onee", "1", 'Did you mean "one"'),
        ("Nowhere!A1", "1", "no sheet Nowhere"),
        ("fixed", "1", "not for one range"),
        ("pair", "1", "one value is given"),
        ("pair", "{1,2,3}", "Nothing is cut"),
        ("pair", "{1,", "cannot be read"),
        ("one", "1,250", "could be"),
        ("one", "01/02/2027", "could be"),
        ("F2", "1", "part of the array formula"),
    ],
)
def test_a_doubtful_setting_is_refused(tmp_path, target, typed, cause):
    with pytest.raises(InputError, match=cause):
        recalculated(tmp_path, {"F1:F2": "={1;2}"}, NAMES, values={target: typed})


def test_text_that_starts_with_an_equals_sign_stays_text(tmp_path, csv):
    recalculated(tmp_path, TEMPLATE, NAMES, values={"one": "=1+1"}, data={"block": csv("id,strike\n=2+2,1\n")})
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["S"]
    assert [(sheet[cell].value, sheet[cell].data_type) for cell in ("A1", "A6")] == [("=1+1", "s"), ("=2+2", "s")]


def test_data_goes_under_its_headers_and_old_rows_are_cleared(tmp_path, csv):
    values, _ = recalculated(tmp_path, TEMPLATE, NAMES, data={"block": csv("Strike;ID\n99,5;new\n")})
    assert values == {"A5": "id", "B5": "strike", "C5": "note", "A6": "new", "B6": 99.5}


def test_a_range_below_its_headers_gets_only_the_rows(tmp_path, csv):
    values, _ = recalculated(tmp_path, TEMPLATE, {"body": "=S!$A$6:$B$7"}, data={"body": csv("id,strike\na,1\nb,2\n")})
    assert [values[cell] for cell in ("A5", "A6", "A7", "A8")] == ["id", "a", "b", "old3"]


def test_a_header_never_lands_among_the_rows_under_the_workbooks_own(tmp_path, csv):
    with pytest.raises(InputError, match='"cost" that the table lacks'):
        recalculated(tmp_path, TEMPLATE, {"body": "=S!$A$6:$B$8"}, data={"body": csv("id,cost\na,1\n")})


def test_a_column_that_the_file_lacks_gets_a_note(tmp_path, csv):
    notes = []
    recalculated(tmp_path, TEMPLATE, NAMES, data={"block": csv("id,note\na,b\n")}, on_note=notes.append)
    assert notes == ['block: the file has no column "strike", so it is left empty.']


def test_a_file_with_other_headers_replaces_the_whole_range(tmp_path, csv):
    assert recalculated(tmp_path, TEMPLATE, NAMES, data={"block": csv("DAX\n1\n")})[0] == {"A5": "DAX", "A6": 1}


@pytest.mark.parametrize("text", ["id,strike\n" + "a,1\n" * 4, "a,b,c,d\n1,2,3,4\n"])
def test_data_is_never_cut(tmp_path, csv, text):
    with pytest.raises(InputError, match="Nothing is cut"):
        recalculated(tmp_path, TEMPLATE, NAMES, data={"block": csv(text)})


def test_a_table_keeps_its_calculated_column(tmp_path, csv):
    def table(book, sheet):
        columns = [{"header": "n"}, {"header": "twice", "formula": "=[@n]*2"}]
        sheet.add_table("A1:B4", {"name": "Trades", "data": [[1], [2], [3]], "columns": columns})

    values, _ = recalculated(tmp_path, {"D1": "=SUM(Trades[twice])"}, extra=table, data={"trades": csv("n\n10\n20\n")})
    assert (values["D1"], values.get("A4")) == (60, None)
    with pytest.raises(InputError, match='"m" that the table lacks'):
        recalculated(tmp_path, {}, extra=table, data={"trades": csv("n,m\n1,2\n")})
