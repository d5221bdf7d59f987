"""The checks of `xlpricer doctor`."""

import json
import platform
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata

from udfs.setup import excel, libreoffice, warmup
from udfs.setup.shared import Finding, last_line, run_python
from xlpricer import InputError

_REINSTALL = "Install xlpricer again with pip, best in a new virtual environment, then run `xlpricer install`."
# Longstaff and Schwartz (2001), Table 1, first row, gives 4.478 for 50 exercise dates a year.
_TRIAL = {"name": "CORR_LATTICE", "arguments": ["put", 36, 0.2, None, 40, 1, 0.06, None, None, "bermudan 50"]}
_TRIAL_PRICE, _TRIAL_TOLERANCE = 4.478, 0.005


def examine() -> Iterator[Finding]:
    """Each finding as it is made. A check that breaks is a finding too, and the others go on."""
    checks: dict[str, Callable[[], Iterable[Finding]]] = {
        "Interpreter": _interpreter,
        "Compile cache": _compile_cache,
        "Trial price": _trial_price,
        "Excel": excel.examine,
        "LibreOffice": libreoffice.examine,
        "Add-in": _any_add_in,
    }
    for subject, check in checks.items():
        try:
            yield from check()
        except InputError as refusal:
            yield Finding(subject, "it could not be checked.", str(refusal))
        except Exception as error:
            yield Finding(subject, f"{type(error).__name__}: {error}", _REINSTALL)


def _interpreter() -> Iterator[Finding]:
    state = f"Python {platform.python_version()} at {sys.executable}, with xlpricer {metadata.version('xlpricer')}"
    if struct.calcsize("P") < 8:
        yield Finding("Interpreter", state, "It is 32-bit. Use a 64-bit Python, which serves 32-bit Excel too.")
    elif "windowsapps" in sys.base_prefix.lower():
        cure = "It is the Microsoft Store's, whose files other programs may not see. Use Python from python.org."
        yield Finding("Interpreter", state, cure)
    else:
        yield Finding("Interpreter", state)


def _compile_cache() -> Iterator[Finding]:
    compiled = warmup.fill()
    yield Finding("Compile cache", f"it lacked {compiled} kernels, and is now full." if compiled else "full.")


def _trial_price() -> Iterator[Finding]:
    outcome = run_python("-m", "udfs.hosts.libreoffice.worker", given=json.dumps(_TRIAL) + "\n")
    answer = {} if outcome.returncode else json.loads(last_line(outcome.stdout))
    if "value" not in answer:
        yield Finding("Trial price", answer.get("reason") or last_line(outcome.stderr), _REINSTALL)
    else:
        state = f"a Bermudan put is worth {answer['value']:.3f}, and its published value is {_TRIAL_PRICE}."
        yield Finding(
            "Trial price", state, _REINSTALL if abs(answer["value"] - _TRIAL_PRICE) > _TRIAL_TOLERANCE else ""
        )


def _any_add_in() -> Iterator[Finding]:
    if not (excel.is_installed() or libreoffice.is_installed()):
        cure = "Run `xlpricer install`. Only `xlpricer calc`, `eval` and `demo` work without it."
        yield Finding("Add-in", "neither Excel nor LibreOffice has it.", cure)
