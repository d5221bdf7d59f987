"""An .xlsx or .xlsm file, opened to read its workbook and to save new values into it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from udfs import serials
from udfs.files.addresses import Position, parse_area
from udfs.files.workbook import ExcelTable, Name, Sheet, Workbook
from udfs.files.xlsx import charts
from udfs.files.xlsx.cells import SheetPart, rich_text, unescaped
from udfs.files.xlsx.package import Element, Package, is_set
from xlpricer import InputError, LimitError
from xlpricer.runtime import progress

MAX_ARRAY_CELLS = 10_000_000

_DATE_FORMATS = {*range(14, 18), 22, *range(27, 37), *range(50, 59)}
_SPILL_METADATA = b"""<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<metadata xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" \
xmlns:xda="http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray"><metadataTypes count="1">\
<metadataType name="XLDAPR" minSupportedVersion="120000" copy="1" pasteAll="1" pasteValues="1" merge="1" \
splitFirst="1" rowColShift="1" clearFormats="1" clearComments="1" assign="1" coerce="1" cellMeta="1"/>\
</metadataTypes><futureMetadata name="XLDAPR" count="1"><bk><extLst><ext uri="{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}">\
<xda:dynamicArrayProperties fDynamic="1" fCollapsed="0"/></ext></extLst></bk></futureMetadata>\
<cellMetadata count="1"><bk><rc t="1" v="0"/></bk></cellMetadata></metadata>"""


class XlsxFile:
    """Change `book`, then `save`: every part that the change does not touch stays as it was."""

    def __init__(self, path: Path) -> None:
        self._package = package = Package(path)
        self._main = next(iter(package.linked("", "officeDocument")), "")
        if not self._main.endswith(".xml") or not package.xml(self._main).tag.endswith("workbook"):
            raise InputError(
                str(path), "this is not an .xlsx workbook; it may be .ods, .xlsb or a zip file. Save it as .xlsx."
            )
        self.book = Workbook(path.name)
        self._parts: dict[str, SheetPart] = {}
        try:
            self._read(package.xml(self._main))
        except InputError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise package.damaged(str(error)) from None
        formulas = (formula for sheet in self.book.sheets.values() for formula in sheet.formulas.values())
        if (cells := sum(formula.area.size for formula in formulas)) > MAX_ARRAY_CELLS:
            raise LimitError(
                str(path), f"its formulas fill {cells:,} cells, and the limit is {MAX_ARRAY_CELLS:,}. Split it."
            )

    @property
    def asks_for_calculation(self) -> bool:
        """Whether the program that wrote the file said that its stored results are not to be trusted."""
        return any(is_set(element, "fullCalcOnLoad") for element in self._package.xml(self._main).iterfind("{*}calcPr"))

    def dates(self, sheet: Sheet) -> set[Position]:
        """The cells that show a number as a date."""
        styles: set[int] = set()
        for root in map(self._package.xml, self._package.linked(self._main, "styles")):
            codes = {
                int(each.get("numFmtId")): each.get("formatCode") for each in root.iterfind("{*}numFmts/{*}numFmt")
            }
            formats = (int(style.get("numFmtId", 0)) for style in root.iterfind("{*}cellXfs/{*}xf"))
            styles = {index for index, number in enumerate(formats) if _shows_date(number, codes.get(number))}
        part = next(part for part in self._parts.values() if part.sheet is sheet)
        numbers = (position for position, value in sheet.values.items() if isinstance(value, float))
        return {position for position in numbers if part.style(position) in styles}

    def save(self, target: Path, read: charts.Reader, unknown: Mapping[str, Sequence[Position]]) -> None:
        """`read` gives charts their values. `unknown` has, by sheet, the formulas that are left for Excel to do."""
        package = self._package
        if any(part.lost_formulas() for part in self._parts.values()):
            # Excel repairs a file whose calculation order lists a cell with no formula, and rebuilds a missing order.
            for chain in package.linked(self._main, "calcChain"):
                package.remove(self._main, chain)
        mark = self._spill_mark() if any(part.gained_spills() for part in self._parts.values()) else None
        for done, (name, part) in enumerate(self._parts.items()):
            progress.report("Saving", done / len(self._parts))
            if part.update(mark, unknown.get(part.sheet.name, ())):
                package.mark_changed(name)
        charts.refresh(package, read)
        package.save(target)

    def _read(self, root: Element) -> None:
        package, book = self._package, self.book
        book.counts_from_1904 = any(is_set(element, "date1904") for element in root.iterfind("{*}workbookPr"))
        book.rounds_as_shown = any(each.get("fullPrecision") in ("0", "false") for each in root.iterfind("{*}calcPr"))
        strings = [
            rich_text(item)
            for part in package.linked(self._main, "sharedStrings")
            for item in package.xml(part).iterfind("{*}si")
        ]
        links = {link.id: link for link in package.links(self._main)}
        entries = root.findall("{*}sheets/{*}sheet")
        titles = [unescaped(entry.get("name", "")) for entry in entries]
        for done, (title, entry) in enumerate(zip(titles, entries, strict=True)):
            progress.report("Reading", done / len(entries))
            link = links.get(next((value for key, value in entry.items() if key.endswith("}id")), ""))
            if link and link.kind == "worksheet":
                sheet = book.add(Sheet(title, visible=entry.get("state", "visible") == "visible"))
                with serials.date_system(book.counts_from_1904):  # for dates that are stored as ISO text
                    self._parts[link.part] = SheetPart(package.xml(link.part), sheet, strings)
                for part in package.linked(link.part, "table"):
                    self._read_table(sheet, package.xml(part))
        if not book.sheets:
            raise ValueError("it has no worksheet")
        for entry in root.iterfind("{*}definedNames/{*}definedName"):
            scope = titles[int(entry.get("localSheetId"))] if entry.get("localSheetId") else ""
            name = entry.get("name", "")
            book.names[scope.casefold(), name.casefold()] = Name(name, entry.text or "#REF!")

    def _read_table(self, sheet: Sheet, root: Element) -> None:
        name = root.get("displayName") or root.get("name", "")
        if (area := parse_area(sheet.name, root.get("ref", ""))) is None:
            raise ValueError(f"the table {name} has no cells")
        columns = tuple(unescaped(column.get("name", "")) for column in root.iterfind("{*}tableColumns/{*}tableColumn"))
        headers, totals = int(root.get("headerRowCount", 1)), int(root.get("totalsRowCount", 0))
        self.book.tables[name.casefold()] = ExcelTable(name, area, columns, headers, totals)
        if root.find("{*}autoFilter/{*}filterColumn/*") is not None:
            sheet.filtered.append(area)

    def _spill_mark(self) -> str | None:
        """The `cm` attribute that makes an array formula dynamic. Without one it is saved as a fixed block."""
        for root in map(self._package.xml, self._package.linked(self._main, "sheetMetadata")):
            kinds = [kind.get("name") for kind in root.iterfind("{*}metadataTypes/{*}metadataType")]
            wanted = str(kinds.index("XLDAPR") + 1) if "XLDAPR" in kinds else None
            records = enumerate(root.iterfind("{*}cellMetadata/{*}bk/{*}rc"), 1)
            return next((str(number) for number, record in records if record.get("t") == wanted), None)
        self._package.add(
            self._main,
            "metadata.xml",
            _SPILL_METADATA,
            "application/vnd.openxmlformats-officedocument.spreadsheetml.sheetMetadata+xml",
            "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sheetMetadata",
        )
        return "1"


def _shows_date(number: int, code: str | None) -> bool:
    if code is None:
        return number in _DATE_FORMATS
    return bool(re.search("[dy]", re.sub(r'"[^"]*"|\[[^]]*\]|[\\_*].', "", code), re.IGNORECASE))
