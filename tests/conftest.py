import os

import pytest
import xlsxwriter
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# A deeper search on fresh examples: HYPOTHESIS_PROFILE=deep
settings.register_profile("deep", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
PROFILE = os.environ.get("HYPOTHESIS_PROFILE", "seeded")
settings.load_profile(PROFILE)
if PROFILE == "seeded":
    # Hypothesis also draws constants from the modules imported so far, which would tie each test to those before it.
    providers.is_local_module_file = lambda path: False


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    """A working folder with the files that the manual's Python takes its reader to have."""
    monkeypatch.chdir(tmp_path)
    with xlsxwriter.Workbook("report.xlsx") as book:
        book.add_worksheet("Inputs").write_column("A1", [0.03, "notional", 1])
        book.define_name("rate", "=Inputs!$A$1")
        book.define_name("trades", "=Inputs!$A$2:$A$3")
    (tmp_path / "today.csv").write_text("notional\n5\n")
