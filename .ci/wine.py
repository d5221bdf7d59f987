"""Runs xlpricer's Windows side under Wine: a Windows Python, xlwings' DLL and real COM, but not Excel.

    python .ci/wine.py                          every step but the benchmark, in a temporary folder
    python .ci/wine.py --folder DIR STEP...     some steps, in a folder that keeps the work of earlier ones

It needs micromamba, and Debian's wine, wine64 and binutils-mingw-w64-x86-64.
"""

import argparse
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = ("micromamba", "wine", "wineserver", "x86_64-w64-mingw32-as", "x86_64-w64-mingw32-ld")
PYTHON_VERSION = "3.11"
ENVIRONMENT = "Zoë's tools/xlpricer env"  # on drive C, with what trips a command line
# pip reads a dependency's markers as Linux's even with --platform, so those for Windows alone are named here.
WINDOWS_ONLY = ("pywin32", "colorama", "tzdata")
TEST_LIBRARIES = ("pytest", "hypothesis", "oletools", "openpyxl", "psutil", "pyvbaanalysis")
TESTS = (
    "tests/windows",
    "tests/calc/test_cli.py",
    "tests/hosts/test_setup.py",
    "tests/hosts/test_xlam.py",
    "tests/hosts/test_xlwings_calls.py",
)
COMMAND_SECONDS = 1200  # only so that a hang ends: two busy cores need a third of it


class Windows:
    """A Wine prefix in `folder`. Its first methods are the steps."""

    def __init__(self, folder, pytest_arguments, benchmark):
        self.folder, self.pytest_arguments, self.benchmark = folder, pytest_arguments, benchmark
        self.drive = folder / "prefix" / "drive_c"
        self.scripts = self.drive / ENVIRONMENT / "Scripts"
        self.wheels = folder / "wheels"
        self.variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PIP_"))}
        self.variables |= {
            "WINEPREFIX": str(folder / "prefix"),
            "WINEARCH": "win64",
            "WINEDEBUG": "-all",
            # No offer to fetch Mono or Gecko, and no debugger. numpy needs functions that Wine's own ucrtbase lacks.
            "WINEDLLOVERRIDES": "mscoree=;mshtml=;winedbg.exe=;winemenubuilder.exe=;ucrtbase=n,b",
            "LC_ALL": "C.UTF-8",
            "DISPLAY": "",
            "PIP_CONFIG_FILE": "nul",
        }

    def python(self):
        """Install a Windows CPython, and make a virtual environment."""
        home = self.drive / "Python"
        channel = ("--platform", "win-64", "--override-channels", "-c", "conda-forge")
        self._linux("micromamba", "create", "-qy", "-r", "mamba", "-p", home, *channel, f"python={PYTHON_VERSION}")
        for leftover in ("lib", "bin"):  # laid out for Linux, and lib would hide Lib
            shutil.rmtree(home / leftover, ignore_errors=True)
        # Wheels made with Rust import this DLL, which Wine 8 lacks. Its one function is an older one's alias.
        exports = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
        (self.folder / "alias.def").write_text(exports)
        dll = self.drive / "windows" / "system32" / "bcryptprimitives.dll"
        if not dll.exists():
            self._linux("x86_64-w64-mingw32-as", os.devnull, "-o", "empty.o")
            self._linux("x86_64-w64-mingw32-ld", "--shared", "-e", "0", "-o", dll, "empty.o", "alias.def")
        self._wine(home / "python.exe", "-m", "venv", f"C:/{ENVIRONMENT}")

    def libraries(self):
        """Fetch Windows' wheels of all that xlpricer and its tests need, and install them with it."""
        wanted = (self._built_wheel(), *WINDOWS_ONLY, *TEST_LIBRARIES)
        platform = ("--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary=:all:")
        self._linux(sys.executable, "-m", "pip", "download", "-q", "-d", self.wheels, *platform, *wanted)
        # oletools wants this on Windows, and it is published as source alone.
        self._linux(sys.executable, "-m", "pip", "wheel", "-q", "-w", self.wheels, "win-unicode-console")
        self._pip("xlpricer", *TEST_LIBRARIES)

    def update(self):
        """Put this tree's wheel in place of the one installed. Kernels whose sources are unchanged stay compiled."""
        self._built_wheel()
        self._pip("--force-reinstall", "--no-deps", "xlpricer")

    def install(self):
        """Run `xlpricer install`, which compiles every kernel."""
        self._wine(self.scripts / "xlpricer.exe", "install", show=True)

    def answers(self):
        """Calculate on Linux what the tests compare with. This needs the environment that run.py makes."""
        self._linux(ROOT / ".venv/bin/python", "-m", "tests.windows.answers", self.drive / "answers.pickle", cwd=ROOT)

    def test(self):
        """Run the tests that depend on the platform."""
        variables = {"XLPRICER_LINUX_ANSWERS": "C:/answers.pickle"}
        # faulthandler would print a traceback for the exception by which COM learns that a server has been killed.
        arguments = ("-m", "pytest", "-q", "--tb=short", "-p", "no:faulthandler", *(self.pytest_arguments or TESTS))
        self._wine(self.scripts / "python.exe", *arguments, cwd=self._checks(), variables=variables, show=True)

    def bench(self):
        """Time a call's round trip and the first answers, or run the benchmark that --bench names."""
        self._wine(self.scripts / "python.exe", "-m", *self.benchmark, cwd=self._checks(), show=True)

    def uninstall(self):
        """Run `xlpricer uninstall`, and see that the add-in has gone."""
        add_ins = list(self.drive.glob("users/*/AppData/Roaming/Microsoft/Excel/XLSTART/xlpricer.xlam"))
        self._wine(self.scripts / "xlpricer.exe", "uninstall", show=True)
        if len(add_ins) != 1 or add_ins[0].exists():
            sys.exit(f"There should have been one add-in, and now none. There were: {add_ins}")

    @contextmanager
    def running(self):
        try:
            if not (self.folder / "booted").exists():
                self._wine("wineboot", "--init")
                self._wine("winecfg", "-v", "win10")
                self._stop()  # COM hangs in a new prefix until Wine has been restarted
                (self.folder / "booted").touch()
            # Started now, its services outlive each command, and do not inherit a later command's pipe.
            self._run(["wineserver", "--persistent"], self.variables)
            self._wine("wineboot")
            yield
        finally:
            self._stop()

    def _stop(self):
        """End the processes of this prefix, and no others."""
        for flag in ("--kill", "--wait"):
            subprocess.run(["wineserver", flag], env=self.variables, capture_output=True, timeout=120, check=False)

    def _built_wheel(self):
        for old in self.wheels.glob("xlpricer-*.whl"):
            old.unlink()
        self._linux(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", self.wheels, ROOT)
        return next(self.wheels.glob("xlpricer-*.whl"))

    def _checks(self):
        """A copy of the tests and benchmarks without the source beside them, so that they use what is installed."""
        folder = self.drive / "checks"
        shutil.rmtree(folder, ignore_errors=True)
        for name in ("tests", "benchmarks"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        return folder

    def _pip(self, *arguments):
        offline = ("--no-compile", "--no-index", "--find-links", self.wheels.name)
        self._wine(self.scripts / "python.exe", "-m", "pip", "install", "-q", *offline, *arguments)

    def _linux(self, *command, cwd=None):
        self._run(command, os.environ, cwd)

    def _wine(self, *command, cwd=None, variables=None, show=False):
        self._run(["wine", *command], self.variables | (variables or {}), cwd, show)

    def _run(self, command, variables, cwd=None, show=False):
        """Output goes through `cat` to a file: Windows' Python wants pipes, and Wine's services never close them."""
        words = shlex.join(map(str, command))
        with tempfile.TemporaryFile() as log:
            copier = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log)
            try:
                streams = {"input": b"", "stdout": copier.stdin, "stderr": copier.stdin}
                status = subprocess.run(
                    command, env=variables, cwd=cwd or self.folder, timeout=COMMAND_SECONDS, check=False, **streams
                ).returncode
                failure = f"ended with status {status}" if status else ""
            except subprocess.TimeoutExpired:
                failure = f"did not end in {COMMAND_SECONDS} s"
            finally:
                copier.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    copier.wait(1)
            if show or failure:
                log.seek(0)
                print(without_advice(log.read().decode("cp1252", "replace")), flush=True)
        if failure:
            sys.exit(f"{words} {failure}.")


def without_advice(output):
    """Debian's wine asks for its 32-bit half at every start."""
    return re.sub(r"(?s)it looks like wine32 is missing.*?wine32(:i386)?\"\n", "", output).rstrip()


def main():
    usual = ["python", "libraries", "install", "answers", "test", "uninstall"]
    steps = "\n".join(f"  {step:10} {getattr(Windows, step).__doc__}" for step in (*usual, "update", "bench"))
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"steps:\n{steps}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("steps", nargs="*", metavar="STEP", default=usual)
    parser.add_argument("--folder", type=Path, help="keep the Wine prefix here")
    parser.add_argument("--pytest", default="", metavar="ARGUMENTS", help="run these tests in place of the usual ones")
    parser.add_argument("--bench", default="benchmarks excel", metavar="ARGUMENTS", help="what follows python -m")
    arguments = parser.parse_args()
    if unknown := set(arguments.steps) - {*usual, "update", "bench"}:
        parser.error(f"there is no step {', '.join(sorted(unknown))}")
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        print(f"SKIPPED: the Windows side was not run, because this machine lacks {', '.join(missing)}.")
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))  # so that Wine is stopped too
    with ExitStack() as stack:
        folder = (arguments.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))).resolve()
        (folder / "prefix").mkdir(parents=True, exist_ok=True)
        windows = Windows(folder, shlex.split(arguments.pytest), shlex.split(arguments.bench))
        start = time.monotonic()
        stack.enter_context(windows.running())
        for step in arguments.steps:
            print(f"== Wine, at {time.monotonic() - start:.0f} s: {step}", flush=True)
            getattr(windows, step)()
        print(f"== Wine, at {time.monotonic() - start:.0f} s: done")


if __name__ == "__main__":
    main()
