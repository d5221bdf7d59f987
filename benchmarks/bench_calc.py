"""`xlpricer calc` on a sheet of 5,000 different two-asset formulas, from starting Python to the saved file."""

import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xlsxwriter

from benchmarks.harness import Row, duration, timed
from udfs.hosts.embedded import read_range

FORMULAS = 5_000
TARGET_SECONDS = 5.0
PAYOFFS = ("max call", "min put", "exchange", "spread call", "basket call", "best of", "geometric put", "basket put")


def write_sheet(path: Path) -> None:
    draw = random.Random(1).uniform
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Trades")
        for row in range(1, FORMULAS + 1):
            payoff = PAYOFFS[row % len(PAYOFFS)]
            market = [draw(80, 120), draw(80, 120), draw(0.1, 0.5), draw(0.1, 0.5), draw(-0.8, 0.9)]
            strike = draw(0, 15) if payoff == "spread call" else draw(80, 120)
            formula = f"=CORR_PRICE(A{row},B{row}:C{row},D{row}:E{row},F{row},G{row},H{row},0.05)"
            sheet.write_row(row - 1, 0, [payoff, *market, strike, draw(0.25, 3), formula])


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.xlsx"), Path(folder, "out.xlsx")
        write_sheet(source)
        command = [sys.executable, "-m", "udfs", "calc", str(source), "-o", str(target)]
        _, seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True), repeats=2)
        prices = {price for (price,) in read_range(target, f"I1:I{FORMULAS}") if isinstance(price, float)}
    yield Row(
        f"`xlpricer calc`, {FORMULAS:,} European two-asset `CORR_PRICE` formulas of {len(PAYOFFS)} payoffs",
        f"under {TARGET_SECONDS:g} s",
        f"{duration(seconds)} with start-up, for {len(prices):,} different prices",
        seconds < TARGET_SECONDS and len(prices) > 0.99 * FORMULAS,
    )
