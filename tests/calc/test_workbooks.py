"""Files as different programs save them, and what saving leaves alone."""

import errno
import os
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.calc.books import TRIANGLE, TRIANGLE_VALUE, build, edit, parts, recalculated, stored
from udfs.files import addresses, sizes
from udfs.files.xlsx.cells import escaped, unescaped
from udfs.hosts.embedded import calculate
from xlpricer import InputError, LimitError

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def source(tmp_path):
    return build(tmp_path / "in.xlsx", {"A1:A3": [[1], [2], [3]], "B1": "=A1*2", "B2": "=A2*2", "B3": "=A3*2"})


def values_of(source, **options):
    assert not calculate(source, source.with_stem("out"), **options)
    return stored(source.with_stem("out"))


@pytest.mark.parametrize(
    "prefix",
    [
        "_xll.",
        "_xludf.",
        "[1]!",
        "xlpricer.xlam!",
        r"'C:\Users\Zoë B\xlpricer.xlam'!",
        "ORG.XLPRICER.ADDIN.",
        "[1]!_xludf.",
    ],
)
def test_a_prefix_before_a_function_is_read_and_kept(tmp_path, prefix):
    values, _ = recalculated(tmp_path, {"A1": f"={prefix}{TRIANGLE.lower()}"})
    assert values["A1"] == pytest.approx(TRIANGLE_VALUE)
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["S"]["A1"].value.startswith(f"={prefix}")


def test_shared_formulas_move_and_survive_the_loss_of_their_first_cell(source):
    edit(source, r"<f>A1\*2</f>", '<f t="shared" ref="B1:B3" si="0">A1*2+$A$1</f>')
    edit(source, r"<f>A[23]\*2</f>", '<f t="shared" si="0"/>')
    assert values_of(source)["B3"] == 7
    assert values_of(source, values={"B1": "0"})["B3"] == 7
    assert openpyxl.load_workbook(source.with_stem("out"))["S"]["B3"].value == "=A3*2+$A$1"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("SUM(A1:$B$2,C$3,$D4,E:F,2:3)", "SUM(C2:$B$2,E$3,$D5,G:H,3:4)"),
        ("LOG10(A1)+1E5+\"A1\"+'Q1 A1'!A1+FX1!A1", "LOG10(C2)+1E5+\"A1\"+'Q1 A1'!C2+FX1!C2"),
        ("T1[[#This Row],[A1]]+S1_0+rate1+x.A1", "T1[[#This Row],[A1]]+S1_0+rate1+x.A1"),
    ],
)
def test_copying_moves_only_relative_references(formula, expected):
    assert addresses.moved(formula, 1, 2) == expected


@given(st.integers(1, addresses.LAST_ROW), st.integers(1, addresses.LAST_COLUMN))
def test_an_address_reads_back(row, column):
    assert addresses.parse_cell(addresses.cell_name((row, column))) == (row, column)


@given(st.lists(st.sampled_from(["_x0041_", "_", "\x01", "\r", "x", "é"])).map("".join))
def test_any_text_reads_back(text):
    assert unescaped(escaped(text)) == text


def test_cells_may_leave_out_their_addresses(source):
    edit(source, r' r="\w+"', "")
    assert values_of(source, values={"D2": "5", "A9": "6"}) == {
        "A1": 1,
        "A2": 2,
        "A3": 3,
        "B1": 2,
        "B2": 4,
        "B3": 6,
        "D2": 5,
        "A9": 6,
    }


def test_names_follow_their_scope_and_may_be_formulas(tmp_path):
    def other_sheet(book, sheet):
        other = book.add_worksheet("It's here")
        other.write_row("A1", [10, "=rate", "=S!rate"])

    names = {"rate": "='It''s here'!$A$1", "S!rate": "=S!$A$1", "twice": "=rate*2", "above": "=S!A1048576"}
    cells = {"A1": 1, "A2": "=above", "B1": "=RATE", "B2": "=twice", "B3": "=SUM('S:It''s here'!A1)", "B4": "=rat"}
    values, failed = recalculated(tmp_path, cells, names, other_sheet)
    assert [values[cell] for cell in ("A2", "B1", "B3")] == [1, 1, 11]
    assert stored(tmp_path / "out.xlsx", "It's here") == {"A1": 10, "B1": 10, "C1": 1}
    assert 'Did you mean "rate"' in failed["B4"].reason


def test_structured_references_read_a_table(tmp_path):
    columns = [
        {"header": "n #"},
        {"header": "unit price"},
        {"header": "value", "formula": "=[@[n '#]]*[@[unit price]]"},
    ]
    table = {"name": "Book", "data": [[2, 10], [3, 20]], "columns": columns, "total_row": True}
    cells = {"E1": "=SUM(Book[value])", "E2": "=ROWS(Book[#All])", "E3": "=SUM(Book[[unit price]:[value]])"}
    cells |= {"E4": "=COUNTA(Book[[#Headers],[#Data],[value]])", "E5": "=SUM(Book)", "E6": "=Book[cost]"}
    values, failed = recalculated(tmp_path, cells, extra=lambda book, sheet: sheet.add_table("A1:C4", table))
    assert [values[f"E{row}"] for row in range(1, 6)] == [80, 4, 110, 3, 115]
    assert "no column cost" in failed["E6"].reason


def test_only_values_change_and_charts_show_the_new_ones(tmp_path):
    def decorate(book, sheet):
        chart = book.add_chart({"type": "column"})
        chart.add_series({"categories": "=S!$C$1:$C$2", "values": "=S!$B$1:$B$2"})
        sheet.insert_chart("E1", chart)
        sheet.write("B1", "=A1*2", book.add_format({"bold": True}))
        sheet.write_comment("A1", "mine")
        book.add_worksheet("Notes").write("A1", "text")

    cells = {"A1": 1, "B2": "=A1*3", "C1": '="a"&A1', "C2": '="b"&A1'}
    source = build(tmp_path / "in.xlsm", cells, {"n": "=S!$A$1"}, decorate)
    with zipfile.ZipFile(source, "a") as archive:
        archive.writestr("xl/vbaProject.bin", os.urandom(500))
    original = source.read_bytes()
    calculate(source, tmp_path / "out.xlsm", values={"n": "7"})
    before, after = parts(source), parts(tmp_path / "out.xlsm")
    assert source.read_bytes() == original
    assert list(before) == list(after)
    assert {name for name in before if before[name] != after[name]} == {SHEET, "xl/charts/chart1.xml"}
    assert all(f"<c:v>{value}</c:v>".encode() in after["xl/charts/chart1.xml"] for value in (14, 21, "a7", "b7"))
    cell = openpyxl.load_workbook(tmp_path / "out.xlsm")["S"]["B1"]
    assert (cell.value, cell.font.bold) == ("=A1*2", True)


def test_a_second_calculation_gives_the_same_bytes(tmp_path):
    recalculated(tmp_path, {"A1#": "=SEQUENCE(3)", "B1": '=" a"&CHAR(1)', "B2": '=""', "B3": "=1=1", "B4": "=1/0"})
    calculate(tmp_path / "out.xlsx", tmp_path / "again.xlsx")
    assert (tmp_path / "again.xlsx").read_bytes() == (tmp_path / "out.xlsx").read_bytes()


def test_a_new_cell_takes_the_style_of_its_column(tmp_path):
    def percent(book, sheet):
        sheet.set_column("A:A", None, book.add_format({"num_format": "0%"}))

    recalculated(tmp_path, {"A1#": "=SEQUENCE(3)"}, extra=percent)
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["S"]["A3"].number_format == "0%"


def test_excels_calculation_order_goes_when_a_formula_does(source):
    link = '<Relationship Id="rId9" Type="http://example.invalid/calcChain" Target="calcChain.xml"/>'
    edit(source, "</Relationships>", link + "</Relationships>", "xl/_rels/workbook.xml.rels")
    with zipfile.ZipFile(source, "a") as archive:
        archive.writestr("xl/calcChain.xml", '<calcChain><c r="B1" i="1"/></calcChain>')
    values_of(source, values={"A1": "5"})
    assert "xl/calcChain.xml" in parts(source.with_stem("out"))
    values_of(source, values={"B1": "5"})
    assert not any(b"calcChain" in name.encode() + part for name, part in parts(source.with_stem("out")).items())


def test_the_input_is_never_the_output(source):
    with pytest.raises(InputError, match="never changed"):
        calculate(source, source.parent / "." / source.name)


@pytest.mark.parametrize("accident", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_an_accident_while_saving_leaves_the_earlier_output_whole(source, monkeypatch, accident):
    def fail(*_):
        raise accident

    target = source.with_stem("out")
    target.write_bytes(b"earlier")
    monkeypatch.setattr(zipfile.ZipFile, "writestr", fail)
    with pytest.raises(InputError if isinstance(accident, OSError) else KeyboardInterrupt):
        calculate(source, target)
    assert target.read_bytes() == b"earlier"
    assert sorted(path.name for path in source.parent.iterdir()) == ["in.xlsx", "out.xlsx"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("a,b"), "not an .xlsx"),
        (lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0 old"), "password"),
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "cut short"),
        (lambda path: edit(path, "</sheetData>", ""), "not valid XML"),
        (lambda path: edit(path, "<v>1</v>", "<v>one</v>"), "damaged"),
        (lambda path: edit(path, "<worksheet", '<!DOCTYPE w [<!ENTITY e "1">]><worksheet'), "DOCTYPE"),
        (lambda path: edit(path, "<f>A1", '<f t="array" ref="B1:XFD999999">A1'), "limit"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(source, spoil, cause):
    spoil(source)
    with pytest.raises(InputError, match=cause):
        calculate(source, source.with_stem("out"))
    assert not source.with_stem("out").exists()


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_UNPACKED_BYTES", "MAX_PARTS"])
def test_an_oversized_workbook_is_refused_before_it_is_unpacked(source, monkeypatch, limit):
    monkeypatch.setattr(sizes, limit, 3)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(LimitError):
        calculate(source, source.with_stem("out"))
