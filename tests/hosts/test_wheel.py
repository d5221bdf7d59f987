"""`install --to` from a built wheel, outside the checkout, in a folder that cannot be written to."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from udfs.hosts.excel import xlam
from udfs.hosts.libreoffice import oxt
from udfs.setup import libreoffice

FROM_THE_WHEEL = (
    "import sys, udfs.cli; assert udfs.cli.__file__.startswith(sys.argv.pop(1)), udfs.cli.__file__; udfs.cli.main()"
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site packages é")
    (wheel,) = WheelBuilder(str(Path(__file__).parents[2])).build(
        directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    yield folder
    for path in paths:
        path.chmod(0o755)


def install_from(site, host, folder):
    before = set(site.rglob("*"))
    command = [sys.executable, "-B", "-c", FROM_THE_WHEEL, str(site), "install", host, "--to", "."]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(site)}, check=True, timeout=200)
    assert set(site.rglob("*")) == before  # root can write there whatever the modes say


def test_the_wheel_builds_the_same_add_in_as_the_checkout(site, tmp_path):
    install_from(site, "excel", tmp_path)
    assert xlam.read_stamp(tmp_path / xlam.NAME) == xlam.current_stamp()


def test_the_wheel_builds_the_same_extension_as_the_checkout(site, tmp_path):
    install_from(site, "libreoffice", tmp_path)
    with zipfile.ZipFile(tmp_path / oxt.NAME) as theirs, zipfile.ZipFile(libreoffice.write(tmp_path / "ours")) as ours:
        assert {entry.filename: entry.CRC for entry in theirs.filelist} == {e.filename: e.CRC for e in ours.filelist}
