"""Running a command so that whatever goes wrong ends in one plain message."""

import errno
import io
import os
import sys
from contextlib import suppress

from udfs.escaping import escaped

_REFUSED = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main() -> None:
    """The `xlpricer` command."""
    # pythonw, and some schedulers, start a program with no streams.
    sys.stdin, sys.stdout, sys.stderr = (
        stream or io.TextIOWrapper(io.BytesIO()) for stream in (sys.stdin, sys.stdout, sys.stderr)
    )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks most characters
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if isinstance(error, OSError) and error.filename is None:
            _abandon_output()
            # Windows reports a closed pipe as EINVAL.
            if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and sys.platform == "win32"):
                sys.exit(_PIPE_CLOSED)
        if os.environ.get("XLPRICER_TRACEBACK"):
            raise
        print(f"xlpricer: {escaped(_message(error))}", file=sys.stderr)
        sys.exit(_REFUSED)


def _run() -> None:
    from udfs.cli.app import app

    try:
        # Left to itself, Typer expands * and ~ in arguments on Windows, and so would rewrite formulas.
        app(prog_name="xlpricer", windows_expand_args=False)
    finally:
        sys.stdout.flush()


def _abandon_output() -> None:
    """Python would try to write to the same broken stream again as it exits, and complain."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _message(error: Exception) -> str:
    from xlpricer import InputError

    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
    if isinstance(error, MemoryError):
        return "the machine ran out of memory. Close other programs, or use a smaller file."
    return (
        f"internal error ({type(error).__name__}: {str(error)[:300]}). This is a fault in xlpricer; please report it, "
        "with what it prints when XLPRICER_TRACEBACK=1 is set."
    )
