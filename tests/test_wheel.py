"""The product from a built wheel, outside the checkout, in a folder that cannot be written to."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import workbooks
from udfs.functions import all_functions
from udfs.hosts.excel import xlam
from udfs.hosts.libreoffice import oxt
from udfs.setup import libreoffice

FROM_THE_WHEEL = """
import sys, udfs.cli
from numba.core import event
assert udfs.cli.__file__.startswith(sys.argv.pop(1)), udfs.cli.__file__
with event.install_recorder("numba:compile") as recorder:
    try:
        udfs.cli.main()
    finally:
        print("compiled:", *{record.data["dispatcher"].__name__ for _, record in recorder.buffer}, file=sys.stderr)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site packages é")
    (wheel,) = WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    # Root can write whatever the modes say, but not into a cache folder whose name a file has taken.
    for package in list(folder.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    yield folder
    for path in paths:
        path.chmod(0o755)


@pytest.fixture(scope="module")
def xlpricer(site, tmp_path_factory):
    return runner(site, tmp_path_factory.mktemp("cache"))


def runner(site, cache):
    """Runs the command in a folder, and gives what it printed and the kernels that it had to compile."""
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)

    def run(folder, *arguments):
        before = set(site.rglob("*"))
        command = [sys.executable, "-c", FROM_THE_WHEEL, str(site), *arguments]
        outcome = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=600)
        printed, complaints = (stream.decode(errors="replace") for stream in (outcome.stdout, outcome.stderr))
        assert outcome.returncode == 0, complaints
        assert set(site.rglob("*")) == before
        return printed, complaints.rpartition("compiled:")[2].split()

    return run


@pytest.fixture(scope="module")
def demo(xlpricer, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    return folder, *xlpricer(folder, "demo")


def test_the_demo_writes_every_sample_and_prints_the_worst_states(demo):
    folder, printed, _ = demo
    assert sorted(path.stem for path in folder.glob("xlpricer-demo/*.xlsx")) == sorted(workbooks.NAMES)
    assert "Worst state -11.94% -10.16% -8.64%" in " ".join(printed.split())
    assert "its floor at 1.0696" in printed
    assert "Cash flow at risk" in printed


def test_a_formula_compiles_what_the_cache_lacks(site, tmp_path):
    """Else the next test could not fail."""
    assert runner(site, tmp_path)(tmp_path, "eval", 'CORR_PRICE("basket call",{100,95,90},0.2,0.3,100,1,0.05)')[1]


def test_after_the_demo_no_formula_waits_for_the_compiler(demo, xlpricer, tmp_path):
    markets = ["100,0.2,", "{100,95},0.2,1", "{100,95,90},0.2,0.3", "{100,95,90,99,98,97,96,94},0.2,0.3"]
    trades = [
        f'"{payoff}",{market},100,1,0.05,0.02,,"{exercise}"'
        for payoff in ("basket put", "max put", "MAX(K-S1,0)")
        for market in markets
        for exercise in ("european", "bermudan 3", "american")[: 1 if market == markets[-1] else 3]
    ]
    calls = [function.example for function in all_functions().values()]
    calls += [f'CORR_GREEKS({trade},,"max_seconds=1")' for trade in trades]
    calls += [f'CORR_MC({trade},1024,,"max_seconds=1; steps=4")' for trade in trades]
    assert xlpricer(tmp_path, "eval", *calls)[1] == []


def test_the_wheel_builds_the_same_add_in_as_the_checkout(xlpricer, tmp_path):
    xlpricer(tmp_path, "install", "excel", "--to", ".")
    assert xlam.read_stamp(tmp_path / xlam.NAME) == xlam.current_stamp()


def test_the_wheel_builds_the_same_extension_as_the_checkout(xlpricer, tmp_path):
    xlpricer(tmp_path, "install", "libreoffice", "--to", ".")
    with zipfile.ZipFile(tmp_path / oxt.NAME) as theirs, zipfile.ZipFile(libreoffice.write(tmp_path / "ours")) as ours:
        assert {entry.filename: entry.CRC for entry in theirs.filelist} == {e.filename: e.CRC for e in ours.filelist}
