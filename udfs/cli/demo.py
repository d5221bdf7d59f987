"""xlpricer demo."""

import hashlib
import importlib.util
import json
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from udfs import terminal
from udfs.cli import calc
from udfs.files import atomic
from udfs.hosts.embedded import Evaluator, calculate, read_range
from xlpricer import InputError, warmup

_BENCHMARK = "dax_ftse_benchmark.xlsx"
_RECORD = ".xlpricer-demo.json"  # the digest of each file as it was written, to tell whether the user changed it
_QUOTES: list[list[Any]] = [
    ["asset", "tenor", "spot", "points", "rate", "vol", "rr25", "bf25"],
    ["USD", "1Y", None, None, 0.041, None, None, None],
    ["EURUSD", "3M", 1.085, 48.2, None, 0.071, -0.0035, 0.0021],
    ["EURUSD", "1Y", None, 187.5, None, 0.076, -0.005, 0.003],
]
_RECEIPTS: list[list[Any]] = [["date", "asset", "amount"], *([f"{month}M", "USD", 1e6] for month in range(1, 13))]
_COLLAR = "type=collar; asset=EURUSD; expiry=1Y; every=1M; notional=1m; notional currency=USD; cap=1.12; floor="


def run(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(str(folder), f"this folder cannot be made: {error.strerror}. Give another.") from None
    samples = _samples()
    print("Filling the compile cache. The first time, this takes a few minutes.", flush=True)
    with terminal.showing_progress("xlpricer"):
        warmup.fill_compile_cache()
    record, written, any_failed = _read_record(folder), {}, False
    for sample in samples:
        target = written[sample.name] = _free_name(folder, sample, record)
        if target.name != sample.name:
            print(f"Kept {folder / sample.name}, which you have changed")
        with terminal.showing_warnings(), terminal.showing_progress(sample.name):
            failed = calculate(sample, target)
        record[target.name] = _digest(target)
        with atomic.replacing(folder / _RECORD) as draft:
            draft.write_text(json.dumps(record, indent=1), encoding="utf-8")
        calc.report(target, failed)
        any_failed |= bool(failed)
    _print_treasury_job()
    print("\nReturns in the DAX/FTSE benchmark of Ho, Stapleton and Subrahmanyam:\n")
    rows = read_range(written[_BENCHMARK], "summary")
    texts = [[f"{cell:.2%}" if isinstance(cell, float) else str(cell or "") for cell in row] for row in rows]
    terminal.print_table(texts, [False] + [True] * (len(rows[0]) - 1))
    return int(any_failed)


def _print_treasury_job() -> None:
    """The README's example, priced now."""
    sheet = Evaluator({"market": _QUOTES, "receipts": _RECEIPTS})
    floor = sheet.evaluate(f'=DEAL_SOLVE("{_COLLAR}?", market)')
    table = sheet.evaluate(f'=HEDGE_CASHFLOW(receipts, "{_COLLAR}{floor}", market, , , "currency=EUR")')
    assert isinstance(table, list)
    print("\nA euro company expects $1m a month for a year. On example quotes, with EURUSD at 1.0850,")
    print(f"a zero-cost collar capped at 1.1200 has its floor at {floor:.4f}. The year's receipts, in euros:\n")
    rows = [
        [str(label).capitalize(), f"{unhedged:,.0f}", f"{hedged:,.0f}"] for label, hedged, unhedged in _rounded(table)
    ]
    terminal.print_table([["Statistic", "Unhedged", "With the collar"], *rows], [False, True, True])


def _rounded(table: list[list[Any]]) -> list[list[Any]]:
    """To the thousand, which is about the simulation's error."""
    wanted = ("mean", "worst case", "cash flow at risk")
    return [[row[0], round(row[1], -3), round(row[2], -3)] for row in table if row[0] in wanted]


def _samples() -> list[Path]:
    """The workbooks are found as data; their package is never imported."""
    spec = importlib.util.find_spec("workbooks")
    folders = spec.submodule_search_locations if spec else None
    samples = sorted(path for folder in folders or () for path in Path(folder).glob("[!.~]*.xlsx"))
    if _BENCHMARK not in [sample.name for sample in samples]:
        raise InputError(_BENCHMARK, "this sample is missing from the installation. Install xlpricer again.")
    return samples


def _read_record(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / _RECORD).read_text(encoding="utf-8")))
    return {}


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _free_name(folder: Path, sample: Path, record: dict[str, str]) -> Path:
    """The sample's own name, or a numbered one, that holds nothing of the user's."""
    paths = (folder / (sample.name if copy == 1 else f"{sample.stem}-{copy}.xlsx") for copy in count(1))
    return next(
        path for path in paths if not path.exists() or (path.is_file() and _digest(path) == record.get(path.name))
    )
