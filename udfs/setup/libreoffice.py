"""The extension's place in LibreOffice."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from udfs.hosts.libreoffice import office, oxt
from udfs.setup.shared import Finding, make_folder
from xlpricer import InputError

_INSTALL = "Close LibreOffice and run `xlpricer install libreoffice`."


def write(folder: Path) -> Path:
    target = make_folder(folder) / oxt.NAME
    oxt.build(target)
    return target


def install() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        outcome = _unopkg("add", "--force", str(write(Path(scratch))), shared=_is_root())
    if outcome.returncode:
        raise InputError(
            "libreoffice",
            f"it refused the extension ({_complaint(outcome)}). Close LibreOffice, and check that it has Python: "
            "on Debian or Ubuntu, `apt install python3-uno`.",
        )
    return f"Installed {oxt.NAME} in LibreOffice" + (", for all users." if _is_root() else ".")


def uninstall() -> str:
    if not _listing(shared=_is_root()):
        if is_installed():
            raise InputError("libreoffice", "the extension is installed for all users. Uninstall it as root.")
        return "LibreOffice has no xlpricer extension."
    outcome = _unopkg("remove", oxt.IDENTIFIER, shared=_is_root())
    if outcome.returncode:
        raise InputError("libreoffice", f"it kept the extension ({_complaint(outcome)}). Close LibreOffice first.")
    return f"Removed {oxt.NAME} from LibreOffice."


def is_installed() -> bool:
    return bool(_in_use())


def examine() -> Iterator[Finding]:
    program = office.find()
    yield Finding("LibreOffice", str(program or "not found."))
    if program is None:
        return
    listing = _in_use()
    if not listing:
        yield Finding("LibreOffice extension", "not installed.")
    elif re.search(r"is registered: (no|unknown)", listing):
        yield Finding("LibreOffice extension", "it is disabled, or only partly installed.", _INSTALL)
    elif f"Version: {oxt.version()}" not in listing.replace("\r", "").split("\n  "):
        yield Finding("LibreOffice extension", "it was built for another interpreter or version of xlpricer.", _INSTALL)
    else:
        yield Finding("LibreOffice extension", "installed, for this interpreter.")


def _in_use() -> str:
    """The listing of the user's own extension, which LibreOffice prefers, or else of the one for all users."""
    return _listing(shared=True) if _is_root() else _listing(shared=False) or _listing(shared=True)


def _listing(shared: bool) -> str:
    """What LibreOffice says of the extension, or "" if it has none."""
    if office.find("unopkg") is None:
        return ""
    outcome = _unopkg("list", shared=shared)
    if outcome.returncode and shared == _is_root():  # a user may not be allowed to list the shared ones
        raise InputError("libreoffice", f"it would not list its extensions ({_complaint(outcome)}). Close it first.")
    entries = re.split(r"(?m)^(?=Identifier: )", outcome.stdout)
    return next((entry for entry in entries if entry.split()[1:2] == [oxt.IDENTIFIER]), "")


def _unopkg(command: str, *arguments: str, shared: bool) -> subprocess.CompletedProcess[str]:
    return office.run("unopkg", [command, *(["--shared"] if shared else []), *arguments])


def _is_root() -> bool:
    """As root, unopkg manages only the extensions that all users share."""
    return sys.platform != "win32" and os.geteuid() == 0


def _complaint(outcome: subprocess.CompletedProcess[str]) -> str:
    return " ".join(outcome.stdout.split())[:300] or f"exit code {outcome.returncode}"
