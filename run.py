"""One command on a machine with only Python: it keeps a private environment in .venv, and works in that.

python run.py demo       any xlpricer command, such as demo, install or eval
python run.py test       the tests; further arguments go to pytest
python run.py lint       ruff, mypy and import-linter
python run.py bench      the benchmarks; further arguments pick subjects
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / ("python.exe" if os.name == "nt" else "python"))
DEVELOPER_TASKS = {
    "test": [[PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]],
    "bench": [[PYTHON, "-m", "benchmarks"]],
    "lint": [
        [PYTHON, "-m", "ruff", "check", "."],
        [PYTHON, "-m", "ruff", "format", "--check", "."],
        [PYTHON, "-m", "mypy"],
        [str(PROGRAMS / "lint-imports")],
    ],
}


def prepare(for_developer: bool) -> None:
    """Install the project, unless this very pyproject.toml is installed already."""
    version = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()[:16]
    full, lean = (ENVIRONMENT / f"installed-{kind}-{version}" for kind in ("dev", "user"))
    if full.exists() or (lean.exists() and not for_developer):
        return
    print(f"Installing xlpricer and its libraries into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable"]
    if subprocess.call([*install, ".[dev]" if for_developer else "."], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip gives the reason above.")
    (full if for_developer else lean).touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before anything checks the version
        sys.exit("xlpricer needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    task = DEVELOPER_TASKS.get(arguments[0])
    prepare(for_developer=task is not None)
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if task is None:
        return subprocess.call([str(PROGRAMS / "xlpricer"), *arguments])
    for command in task:
        if status := subprocess.call([*command, *arguments[1:]], cwd=ROOT):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
