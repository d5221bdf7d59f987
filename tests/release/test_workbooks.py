"""Each release's sample workbooks, as it shipped them, still open and give the values that they hold."""

from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.cell_range import MultiCellRange

from tests.release import changes
from tests.release.changes import FREE
from udfs.hosts.embedded import calculate

BOOKS = sorted(Path(__file__).parent.glob("*/*.xlsx"))

# A better engine may move a figure within what is promised for it, so two versions can differ by twice that.
EXACT, EUROPEAN, EARLY, GREEK = 1e-5, 2e-4, 1e-3, 2e-2
# Value at risk is simulated, and other points give another sample. This is a share of the total, for its parts too.
SAMPLED = 5e-3
# An engine's account of itself is FREE: its error, method, steps and paths.
# By sheet: the cells, the share by which they may move, and the cells whose largest value it is a share of, if not
# their own. The errors of a net figure do not cancel as its terms do. The first match counts, and all else is EXACT.
ALIKE = {
    ("pricing_sheet", "Trade"): [
        ("C22 C24", EUROPEAN, ""),
        ("E21:E24", EUROPEAN, "C21:C21"),
        ("D21:D24 F21:F24", FREE, ""),
    ],
    ("pricing_sheet", "Workings"): [("F20 F50", EUROPEAN, ""), ("F6:F16 F21:F31 F36:F46 F51:F61", FREE, "")],
    ("dax_ftse_benchmark", "Prices"): [("D13:D15 D19:D21", FREE, ""), ("C13:G15 C19:G21", EUROPEAN, "C19:C21")],
    ("currency_basket", "Risk"): [
        ("C7:C8 C11:C19", SAMPLED, "C7:C8"),
        ("D7:D8 D11:D19", SAMPLED, "D7:D8"),
        ("E7:E8", SAMPLED, ""),
    ],
    ("currency_basket", "Workings"): [("F5:F24", SAMPLED, "F5:F6"), ("F42:F59", SAMPLED, "F42:F43")],
    ("risk_report", "Workings"): [("C5:E504", EARLY, ""), ("H5:M504", GREEK, "")],
}


def risk_report(scenarios, trades, first_asset, last_asset):
    greeks = [f"{column}{first_asset}:{column}{last_asset}" for column in "DEFGH"]
    rules = [(f"D6 H6 {scenarios}", EARLY, scenarios), (trades, EARLY, ""), ("E6:G6", GREEK, "")]
    return {("risk_report", "Report"): rules + [(column, GREEK, column) for column in greeks]}


ALLOWED = {
    "0.1.0": ALIKE | risk_report("C36:C42", "F23:H32", 10, 19),
    "0.2.0": ALIKE
    | risk_report("C10:C16", "F27:H36", 40, 49)
    | {
        ("dax_ftse_benchmark", "Calls"): [("C112 C115 C118 C121 C124 C127", FREE, ""), ("B112:B127", EUROPEAN, "")],
        ("hedge_programme", "Risk"): [("F5", FREE, "")],
        ("hedge_programme", "Workings"): [("C356:D356", FREE, "")],
        ("deal_sheet", "Deal"): [("E32:E34", FREE, "")],
        ("deal_sheet", "Calls"): [("D6:E8 C12:C13", FREE, "")],
        ("deal_sheet", "Workings"): [("G23:H25 F29:F30", FREE, "")],
    },
}


def cells(path):
    book = openpyxl.load_workbook(path, data_only=True)
    every = (cell for sheet in book for row in sheet.iter_rows() for cell in row)
    return {(cell.parent.title, cell.coordinate): cell for cell in every if cell.value not in (None, "")}


def agrees(old, new, rules, right=None):
    share, scale = next((rule[1:] for rule in rules if old.coordinate in MultiCellRange(rule[0])), (EXACT, ""))
    if share is FREE:
        return new.data_type != "e"
    if not isinstance(old.value, int | float):
        return new.value == old.value
    size = max(abs(cell.value or 0) for row in old.parent[scale] for cell in row) if scale else abs(old.value)
    return new.value == pytest.approx(right or old.value, rel=0, abs=max(share * size, 1e-6))  # a 0 may be rounding


def excused(change, stored, fresh, moved):
    """Those of the moved cells that stay within what this change allows."""
    rules = [(block, change.share, block if ":" in block else "") for block in change.cells.split()]
    return {at for at in moved if at[0] == change.sheet and agrees(stored[at], fresh[at], rules, change.right)}


@pytest.mark.parametrize("path", BOOKS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_workbook_recalculates_to_its_stored_values(path, tmp_path):
    release, book = path.parent.name, path.stem
    assert calculate(path, tmp_path / path.name) == []
    stored, fresh = cells(path), cells(tmp_path / path.name)
    assert stored.keys() - fresh.keys() == set()
    differing = [at for at in stored if stored[at].value != fresh[at].value]
    moved = {at for at in differing if not agrees(stored[at], fresh[at], ALLOWED[release].get((book, at[0]), ()))}
    stated = [change for change in changes.made_to(release, changes.Moved) if change.book == book]
    excuses = {change: excused(change, stored, fresh, moved) for change in stated}
    assert {at: (stored[at].value, fresh[at].value) for at in moved.difference(*excuses.values())} == {}
    assert [change for change, places in excuses.items() if not places] == []
