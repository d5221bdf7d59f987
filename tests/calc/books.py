"""Making small workbooks and reading them back with an independent reader."""

import re
import zipfile

import openpyxl
import xlsxwriter

from udfs.hosts.embedded import calculate

# The correlation that these three volatilities imply is (0.01 + 0.0144 - 0.0064) / (2 * 0.1 * 0.12).
TRIANGLE = "CORR_TRIANGLE(0.1,0.12,0.08)"
TRIANGLE_VALUE = 0.75


def build(path, cells, names=None, extra=None):
    """A workbook with a sheet S. A key "A1#" is a dynamic array, and "A1:B2" an array formula or a block of rows."""
    with xlsxwriter.Workbook(path, {"use_future_functions": True}) as book:
        sheet = book.add_worksheet("S")
        for place, content in cells.items():
            if place.endswith("#"):
                sheet.write_dynamic_array_formula(place[:-1], content)
            elif ":" in place and isinstance(content, str):
                sheet.write_array_formula(place, content)
            elif ":" in place:
                row, column = xlsxwriter.utility.xl_cell_to_rowcol(place.split(":")[0])
                for offset, values in enumerate(content):
                    sheet.write_row(row + offset, column, values)
            else:
                sheet.write(place, content)
        for name, text in (names or {}).items():
            book.define_name(name, text)
        if extra:
            extra(book, sheet)
    return path


def stored(path, sheet="S"):
    """The stored values, by address."""
    rows = openpyxl.load_workbook(path, data_only=True)[sheet].iter_rows()
    return {cell.coordinate: cell.value for row in rows for cell in row if cell.value is not None}


def recalculated(folder, cells, names=None, extra=None, **options):
    """The values after `calculate`, and the failures by address. The result is out.xlsx."""
    failed = calculate(build(folder / "in.xlsx", cells, names, extra), folder / "out.xlsx", **options)
    return stored(folder / "out.xlsx"), {failure.cell.removeprefix("S!"): failure for failure in failed}


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edit(path, pattern, replacement, part="xl/worksheets/sheet1.xml"):
    """Rewrite a part's text, to spell something as another program does."""
    contents = parts(path)
    text, count = re.subn(pattern, replacement, contents[part].decode())
    assert count
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (contents | {part: text.encode()}).items():
            archive.writestr(name, content)
    return path
