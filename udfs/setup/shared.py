"""What the installers and their checks have in common."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from xlpricer import InputError

_SECONDS = 300


class Finding(NamedTuple):
    """The outcome of one check. It has failed if it has a cure."""

    subject: str
    state: str
    cure: str = ""


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(str(folder), f"this folder cannot be made: {error.strerror}. Give another.") from None
    return folder


def run_python(*arguments: str, given: str = "") -> subprocess.CompletedProcess[str]:
    """Run this interpreter as an add-in does: isolated from the working folder and from PYTHONPATH."""
    command = [sys.executable, "-P", "-E", *arguments]
    try:
        return subprocess.run(
            command, input=given, capture_output=True, text=True, errors="replace", timeout=_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"It did not finish in {_SECONDS} s.")


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2] or "It gave no message."
