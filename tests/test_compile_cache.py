"""An upgrade over a warm compile cache must not run the old code, and no answer depends on having a cache."""

import ast
import os
import pkgutil
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

import xlpricer
from xlpricer import warmup

PACKAGE = Path(xlpricer.__file__).parent
SOURCES = {
    "codes.py": "FACTOR = 2.0\n",
    "inner.py": "from xlpricer.codes import FACTOR\nfrom xlpricer.runtime.kernels import kernel\n\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x\n",
    "outer.py": "from xlpricer import inner\nfrom xlpricer.runtime.kernels import kernel\n\n"
    "@kernel\ndef run(x):\n    return inner.scaled(x) + 1\n",
    "unrelated.py": "",
    "__init__.py": "",
    "runtime/__init__.py": "",
}


# Root writes whatever a folder's mode says. numba tries a folder by making a temporary file in it.
READ_ONLY = """
import tempfile
def refuse(**where):
    raise OSError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "xlpricer"
    (package / "runtime").mkdir(parents=True)
    shutil.copy(PACKAGE / "runtime" / "kernels.py", package / "runtime")
    for name, text in SOURCES.items():
        (package / name).write_text(text)
    return package


def outcome(package, prelude=""):
    """The value, the hits in the cache, and whether all that was compiled was kept."""
    program = (
        f"{prelude}\nfrom xlpricer.outer import run; from xlpricer.runtime.kernels import save_failures\n"
        "print(run(10.0), len(run.stats.cache_hits), 'lost' if save_failures else 'kept')"
    )
    home = str(package.with_name("home"))
    variables = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=variables, text=True).split()


def test_a_kernel_is_compiled_again_when_and_only_when_a_source_that_it_reaches_changes(package):
    assert outcome(package) == ["21.0", "0", "kept"]
    (package / "unrelated.py").write_text("CHANGED = True\n")
    assert outcome(package) == ["21.0", "1", "kept"]
    (package / "codes.py").write_text("FACTOR = 3.0\n")
    assert outcome(package) == ["31.0", "0", "kept"]


def test_a_kernel_runs_where_neither_the_installation_nor_the_home_can_hold_a_cache(package):
    for taken_by_a_file in (package / "__pycache__", package.with_name("home")):
        taken_by_a_file.touch()
    assert outcome(package) == ["21.0", "0", "lost"]


def test_a_read_only_installation_uses_what_was_compiled_into_it_unless_that_is_stale(package):
    outcome(package)
    assert outcome(package, READ_ONLY) == ["21.0", "1", "kept"]
    (package / "codes.py").write_text("FACTOR = 3.0\n")
    assert outcome(package, READ_ONLY) == ["31.0", "0", "lost"]


def test_each_signature_keeps_its_own_code_whatever_another_process_saves(package):
    """Here the second process has read the index before the first has saved to it."""
    outcome(package)
    blind = "from numba.core.caching import IndexDataCacheFile; IndexDataCacheFile._load_index = lambda _: {}\n"
    outcome(package, blind + "from xlpricer.outer import run; run(1j); raise SystemExit")
    assert outcome(package) == ["21.0", "1", "kept"]


SUBJECT = """
import os, time
from xlpricer.runtime.kernels import inlined, kernel

@inlined
def part():
    return 1

@kernel
def one():
    return part()

def run():
    one()
    open(f"{os.getpid()}.pid", "w").close()
    for _ in range(600 if one.stats.cache_misses else 0):  # the subject is not done until its kernel has been reported
        if os.path.exists("moved"):
            return
        time.sleep(0.05)
    assert not one.stats.cache_misses
"""
FILLING = """
import os
from xlpricer import warmup
from xlpricer.runtime import progress

def listen(_, share):
    shares.append(share)
    if share:
        open("moved", "w").close()

warmup.subjects, warmup.declared_kernels, shares = lambda: ["a", "b"], lambda: 2, []
with progress.listening(listen):
    compiled, failures = warmup.fill_compile_cache()
print(compiled, failures, os.path.exists(f"{os.getpid()}.pid"), *shares)
"""


@pytest.mark.parametrize("threads", ["1", "2"])
def test_filling_the_cache_counts_what_it_compiled_and_reports_each_kernel(tmp_path, threads):
    for name in "ab":
        (tmp_path / f"{name}.py").write_text(SUBJECT)
    variables = os.environ | {"XLPRICER_THREADS": threads, "NUMBA_CACHE_DIR": ""}
    first, second = (
        subprocess.check_output([sys.executable, "-c", FILLING], cwd=tmp_path, env=variables, text=True).split()
        for _ in range(2)
    )
    assert first[:3] == ["4", "[]", str(threads == "1")] and second[0] == "0"
    shares = list(map(float, first[3:]))
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and min(filter(None, shares)) <= 0.5


def test_the_progress_of_compiling_counts_on_every_kernel():
    modules = (import_module(each.name) for each in pkgutil.walk_packages([str(PACKAGE)], "xlpricer."))
    named = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    assert warmup.declared_kernels() == sum(isinstance(each._cache, FunctionCache) for each in named)


def test_every_kernel_goes_through_that_cache_and_imports_where_it_looks():
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if path.name != "kernels.py":
            assert "cache=True" not in text, path
        if "@kernel" in text or "@inlined" in text:
            body = ast.parse(text).body
            first = min(node.lineno for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef))
            imports = [node for node in body if isinstance(node, ast.Import | ast.ImportFrom)]
            assert all(node.lineno < first and not getattr(node, "level", 0) for node in imports), path


def test_the_library_names_no_worksheet_function():
    from udfs.functions import all_functions

    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert not [name for name in all_functions() if name in text.replace(f"_{name}", "")], path
