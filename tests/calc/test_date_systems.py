"""A workbook that counts its days from 1904 gives the same dates and prices as one that counts from 1900."""

from datetime import datetime

import openpyxl
import pytest
import xlsxwriter

from tests.calc.books import build, edit, stored
from udfs.hosts.embedded import calculate

DAYS_BETWEEN = 1462
MARKET = '{"asset","rate","spot","vol";"USD",0.04,"","";"EUR",0.02,"","";"EURUSD","",1.08,0.08}'
YEARS = 'CORR_VOL({"year","A";2019,100;2020,104;2021,99;2022,107},,"output=detail")'
DATES = [
    "=A1",
    "=A2",
    "=DATE(2026,3,2)",
    "=EDATE(A1,11)",
    "=EOMONTH(A1,-1)",
    "=WORKDAY(A1,7,A1+1)",
    '=DATEVALUE("2026-05-04")',
    '="2026-05-04"+1',
    "=COUPNCD(A1,A2+900,2)",
    "=TODAY()",
]
OTHERS = [
    "=YEAR(A1)&MONTH(A1)&DAY(A1)",
    "=WEEKDAY(A1)",
    "=WEEKNUM(A2)&ISOWEEKNUM(A2)",
    '=TEXT(A1,"yyyy-mm-dd")',
    "=YEARFRAC(A1,A2+700,1)",
    "=DAYS360(A1-2,A2)",
    '=DATEDIF(A1-2,A2,"m")',
    "=NETWORKDAYS(A1,A2)",
    "=PRICE(A1,A2+900,0.05,0.04,100,2)",
    f'=VLOOKUP("first date",{YEARS},2,FALSE)',
    '=COUNTIF(A1:A2,">2026-04-01")',
    f'=DEAL_PRICE("type=call; asset=EURUSD; strike=1.1; expiry="&A2,{MARKET},,,"today=2026-03-02")',
]


def in_system(path, from_1904):
    if from_1904:
        edit(path, r"<workbookPr\b", '<workbookPr date1904="1"', "xl/workbook.xml")
    return path


def calculated(folder, from_1904, cells, **options):
    source = in_system(build(folder / f"{from_1904}.xlsx", cells, {"days": "=S!$A$1:$A$3"}), from_1904)
    assert not calculate(source, folder / "out.xlsx", **options)
    return stored(folder / "out.xlsx")


def test_formulas_agree_in_both_date_systems(tmp_path):
    cells = {f"B{row}": each for row, each in enumerate(DATES, 1)}
    cells |= {f"C{row}": each for row, each in enumerate(OTHERS, 1)}
    typed = {"S!A1": "2026-03-02", "S!A2": "2026-08-31"}
    usual, later = (calculated(tmp_path, each, cells, values=typed) for each in (False, True))
    assert usual["A1"] == 46083
    assert {at: value + DAYS_BETWEEN if at[0] in "AB" else value for at, value in later.items()} == usual


@pytest.mark.parametrize("target_from_1904", [False, True])
@pytest.mark.parametrize("kind", ["csv", "1900", "1904", "1900 as text", "1904 as text"])
def test_data_takes_the_date_system_of_the_workbook(tmp_path, kind, target_from_1904):
    days, data = [datetime(2026, 3, 2), datetime(2026, 3, 3)], tmp_path / f"data.{'csv' if kind == 'csv' else 'xlsx'}"
    if kind == "csv":
        data.write_text("date\n2026-03-02\n2026-03-03\n")
    elif kind.endswith("as text"):
        book = openpyxl.Workbook(iso_dates=True)
        for cell in ("date", *days):
            book.active.append([cell])
        book.save(data)
        in_system(data, kind.startswith("1904"))
    else:
        with xlsxwriter.Workbook(data, {"date_1904": kind == "1904", "default_date_format": "yyyy-mm-dd"}) as book:
            book.add_worksheet().write_column(0, 0, ["date", *days])
    values = calculated(tmp_path, target_from_1904, {"A1": "date", "B1": "=YEAR(A2)&DAY(A3)"}, data={"days": data})
    assert values["B1"] == "20263"
