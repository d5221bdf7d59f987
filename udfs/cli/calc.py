"""xlpricer calc."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from udfs import terminal
from udfs.cli import failed as failed_cells
from udfs.files import atomic
from udfs.hosts.embedded import FailedCell, calculate
from xlpricer import InputError

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm")


def run(
    source: Path,
    target: Path,
    values: Mapping[str, str],
    data: Mapping[str, str],
    pdf: Path | None,
    strict: bool = False,
    list_all: bool = False,
) -> int:
    _check_outputs(source, target, data, pdf)
    with terminal.showing_warnings(), terminal.showing_progress(source.name):
        failed = calculate(source, target, values=values, data=data, on_note=terminal.note, strict=strict)
    report(target, failed, list_all)
    if pdf:
        from udfs.hosts.libreoffice.office import print_pdf

        with terminal.showing_progress(f"Printing {pdf.name}"):
            print_pdf(target, pdf)
        terminal.say(f"Wrote {pdf}")
    return int(bool(failed))


def report(target: Path, failed: Sequence[FailedCell], list_all: bool = False) -> None:
    for line in failed if list_all else failed_cells.lines(failed):
        terminal.say(line)
    count = f", in which {len(failed):,} {'formula' if len(failed) == 1 else 'formulas'} failed" if failed else ""
    terminal.say(f"Wrote {target}{count}")
    sys.stdout.flush()


def _check_outputs(source: Path, target: Path, data: Mapping[str, str], pdf: Path | None) -> None:
    kind = source.suffix.lower() if source.suffix.lower() in _WORKBOOK_SUFFIXES else target.suffix.lower()
    if target.suffix.lower() != kind or kind not in _WORKBOOK_SUFFIXES:
        kind = kind if kind in _WORKBOOK_SUFFIXES else ".xlsx"
        raise InputError(
            str(target), f"Excel opens a workbook only under its own kind's ending. Name it {target.stem}{kind}."
        )
    for name, path in data.items():
        if any(atomic.same_file(Path(file), target) for file in (path, path.rpartition("!")[0] or path)):
            raise InputError(str(target), f"this is the input for {name}. Give the output another name.")
    if pdf:
        atomic.check_target(pdf)
