"""Types docs/first-hedge-sheet.md into a workbook, as a reader would."""

import re
from pathlib import Path

import pytest
import xlsxwriter

from udfs.hosts.embedded import calculate, read_range

PAGE = (Path(__file__).parents[2] / "docs" / "first-hedge-sheet.md").read_text(encoding="utf-8")
ROWS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line.startswith("| ")]
TYPED = {
    f"{column}{row[0]}": text.strip("`")
    for row in ROWS
    if row[0].isdigit()
    for column, text in zip("ABCDE", row[1:], strict=False)
    if text
}
FORMULAS = {row[0]: row[1].strip("`") for row in ROWS if row[1].startswith("`=")}
SHOWN = {row[0]: row[1] for row in ROWS if re.fullmatch(r"-?[0-9.]+%", row[1])}


def typed_in(folder, changes=()):
    with xlsxwriter.Workbook(folder / "typed.xlsx") as book:
        sheet = book.add_worksheet()
        for address, text in TYPED.items():
            number = re.fullmatch(r"(-?[0-9.]+)(%?)", text)
            sheet.write(address, float(number[1]) / (100 if number[2] else 1) if number else text)
        for address, formula in FORMULAS.items():
            for old, new in changes:
                formula = formula.replace(old, new)
            (sheet.write_array_formula if ":" in address else sheet.write_formula)(address, formula)
    notes = []
    failed = calculate(folder / "typed.xlsx", folder / "sheet.xlsx", on_note=notes.append)
    return folder / "sheet.xlsx", failed, notes


def test_the_sheet_shows_the_figures_that_the_page_says(tmp_path):
    path, failed, notes = typed_in(tmp_path)
    assert failed == notes == []
    assert len(SHOWN) > 10
    places = {address: len(text.partition(".")[2]) - 1 for address, text in SHOWN.items()}
    assert {cell: f"{read_range(path, f'Sheet1!{cell}')[0][0]:.{n}%}" for cell, n in places.items()} == SHOWN


def test_too_high_a_floor_is_refused_with_the_highest_that_can_be_had(tmp_path):
    _, (failure,), _ = typed_in(tmp_path, [("floor=-10%", "floor=-2%")])
    assert "highest floor" in failure.reason


def test_the_shortfall_hedge_spends_its_budget(tmp_path):
    path, failed, _ = typed_in(tmp_path, [('"floor","floor=-10%', '"shortfall","budget=1%; threshold=-10%')])
    assert failed == []
    assert read_range(path, "Sheet1!B23") == [[pytest.approx(0.01)]]
