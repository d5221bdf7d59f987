"""install, uninstall and doctor. Windows is stood in for by its folders; LibreOffice is real."""

import os
import subprocess
import sys
import zipfile
from importlib import metadata
from types import SimpleNamespace
from unittest import mock

import pytest
from typer.testing import CliRunner

from tests.hosts import libreoffice
from udfs.cli.app import app
from udfs.hosts.excel import xlam
from udfs.hosts.libreoffice import oxt
from udfs.setup import defender, diagnosis, excel, warmup
from xlpricer.warmup import Filled


def xlpricer(*arguments, status=0):
    outcome = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


def faults(findings):
    return [f"{finding.state} {finding.cure}" for finding in findings if finding.cure]


@pytest.fixture(autouse=True)
def fills(monkeypatch):
    """Each filling of the compile cache, which is not done."""
    done = []
    monkeypatch.setattr(warmup, "fill_compile_cache", lambda: done.append(True) or Filled(0, []))
    return done


@pytest.fixture
def no_libreoffice(monkeypatch, tmp_path):
    monkeypatch.setenv("XLPRICER_SOFFICE", str(tmp_path / "nowhere" / "soffice"))


@pytest.fixture
def windows(monkeypatch, tmp_path, no_libreoffice):
    """A user's folders, with desktop Excel and a virtual environment as pip leaves it."""
    home = tmp_path / "Zoë Müller"
    python, dll = home / "env/Scripts/python.exe", home / f"env/xlwings64-{metadata.version('xlwings')}.dll"
    python.parent.mkdir(parents=True)
    python.touch()
    dll.touch()
    monkeypatch.setenv("APPDATA", str(home / "Roaming"))
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(excel, "is_supported", lambda: True)
    monkeypatch.setattr(excel, "registered_excel", lambda: r"C:\Program Files\Microsoft Office\root\Office16\EXCEL.EXE")
    server = mock.MagicMock()
    server.__enter__().call.return_value = 4.478
    monkeypatch.setattr(excel.client, "Server", lambda: server)
    add_in = home / "Roaming/Microsoft/Excel/XLSTART/xlpricer.xlam"
    return SimpleNamespace(python=python, dll=dll, add_in=add_in, server=server)


@pytest.mark.parametrize(("host", "name"), [([], xlam.NAME), (["Excel"], xlam.NAME), (["libreoffice"], oxt.NAME)])
def test_install_to_a_folder_only_writes_the_file(tmp_path, no_libreoffice, fills, host, name):
    folder = tmp_path / "new" / "földer"
    assert str(folder / name) in xlpricer("install", *host, "--to", folder)
    assert [path.name for path in folder.iterdir()] == [name]
    with zipfile.ZipFile(folder / name) as archive:
        assert archive.testzip() is None
    assert not fills


def test_install_to_a_path_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    assert "this folder cannot be made" in xlpricer("install", "--to", tmp_path / "taken", status=1)


def test_install_in_excel_upgrades_and_uninstall_leaves_only_what_is_not_ours(windows, fills):
    windows.add_in.parent.mkdir(parents=True)
    windows.add_in.write_text("an older add-in")
    windows.add_in.with_name("PERSONAL.XLSB").touch()
    assert "compile cache" in xlpricer("install")
    assert fills
    assert xlam.read_stamp(windows.add_in) == xlam.current_stamp()
    assert faults(excel.examine()) == []
    assert "Removed" in xlpricer("uninstall")
    assert [path.name for path in windows.add_in.parent.iterdir()] == ["PERSONAL.XLSB"]
    assert "Excel has no xlpricer add-in" in xlpricer("uninstall")


def test_install_while_excel_holds_the_add_in_says_to_close_it(windows, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", locked)
    assert "Close it if it is open in Excel" in xlpricer("install", status=1)
    assert list(windows.add_in.parent.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="the real xlwings there has its DLL")
def test_a_missing_dll_stops_install_and_is_found_by_doctor(windows):
    windows.dll.unlink()
    assert "--force-reinstall" in xlpricer("install", status=1)
    (fault,) = faults(excel.examine())
    assert windows.dll.name in fault


@pytest.mark.parametrize(
    ("built_for", "words"),
    [
        ({"xlwings": "0.36.1"}, "built for xlwings 0.36.1"),
        ({"interpreter": "/old/python.exe"}, "it runs /old/python.exe"),
        ({"code": "0"}, "another version of xlpricer"),
    ],
)
def test_doctor_finds_an_add_in_that_was_built_for_something_else(windows, monkeypatch, built_for, words):
    stale = xlam.current_stamp()._replace(**built_for)
    with monkeypatch.context() as patch:
        patch.setattr(xlam, "current_stamp", lambda: stale)
        xlpricer("install")
    (fault,) = faults(excel.examine())
    assert words in fault
    assert "xlpricer install" in fault


def test_doctor_finds_a_damaged_add_in_the_stores_excel_and_a_broken_pywin32(windows, monkeypatch):
    windows.add_in.parent.mkdir(parents=True)
    windows.add_in.write_text("cut short")
    monkeypatch.setattr(excel, "registered_excel", lambda: r"C:\Program Files\WindowsApps\Microsoft.Office\EXCEL.exe")
    monkeypatch.setattr(excel, "run_python", lambda *_: subprocess.CompletedProcess([], 1, "", "Traceback\nNo DLL"))
    windows.server.__enter__.side_effect = OSError("Python process exited")
    store, damaged, server = faults(excel.examine())
    assert "Microsoft Store" in store
    assert "is damaged" in damaged
    assert server.startswith("No DLL")


def test_doctor_fails_where_python_loads_but_the_dll_cannot_start_it(windows, monkeypatch):
    monkeypatch.setattr(excel, "run_python", lambda *_: subprocess.CompletedProcess([], 0))
    windows.server.__enter__.side_effect = OSError("Could not create Python process.")
    (fault,) = faults(excel.examine())
    assert fault.startswith("Could not create Python process.")


def test_doctor_names_each_of_defenders_rules_by_the_policy_that_prevails(monkeypatch):
    children, calls = defender.RULES
    registry = {
        defender.LOCAL_KEY: {children: "0", calls: "1"},
        defender.INTUNE_KEY: {"asrrules": f"{children.upper()}=1|3b576869-a4ec-4529-8536-b80a7769e899=1"},
        defender.GROUP_POLICY_KEY: {calls: "2"},
    }
    monkeypatch.setattr(defender, "_values", registry.get)
    blocked, audited = defender.examine()
    assert (blocked.verdict, audited.verdict) == ("WARN", "ok")
    assert "child processes" in blocked.state
    assert "Win32 API calls" in audited.state


@pytest.mark.skipif(sys.platform == "win32", reason="there it would install")
def test_install_refuses_a_host_that_is_not_there_with_the_cure(no_libreoffice):
    assert "xlpricer install libreoffice" in xlpricer("install", "excel", status=1)
    assert "Install LibreOffice Calc" in xlpricer("install", status=1)


def test_doctor_reports_a_wrong_trial_price_and_goes_on_after_a_check_that_breaks(no_libreoffice, monkeypatch):
    monkeypatch.setattr(warmup, "fill_compile_cache", lambda: Filled(1, ["[Errno 30] Read-only file system"]))
    monkeypatch.setattr(diagnosis, "run_python", lambda *_, given: subprocess.CompletedProcess([], 0, '{"value": 4.5}'))
    monkeypatch.setattr(excel, "examine", lambda: 1 / 0)
    report = xlpricer("doctor", status=1)
    for words in ("NUMBA_CACHE_DIR", "FAIL  Trial price", "FAIL  Excel: ZeroDivisionError", "ok    LibreOffice"):
        assert words in report


def test_install_doctor_and_uninstall_with_a_real_libreoffice(tmp_path, monkeypatch, fills):
    libreoffice.require()
    monkeypatch.setattr(excel, "is_supported", lambda: False)
    for name, value in libreoffice.profile(tmp_path).items():
        monkeypatch.setenv(name, value)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(tmp_path / "another" / "python"))
        assert "compile cache" in xlpricer("install", "libreoffice")
    assert fills
    assert "built for another interpreter" in xlpricer("doctor", status=1)
    xlpricer("install", "libreoffice")
    assert "a Bermudan put is worth 4.4" in xlpricer("doctor")
    assert "Removed" in xlpricer("uninstall")
    assert "neither Excel nor LibreOffice has it" in xlpricer("doctor", status=1)
    assert not [path for path in tmp_path.rglob("*") if "xlpricer_calc" in path.parts]
