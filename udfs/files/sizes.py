"""How large a file may be."""

from pathlib import Path

from xlpricer import InputError, LimitError

MEGABYTE = 1024**2
MAX_CSV_BYTES = 50 * MEGABYTE
MAX_WORKBOOK_BYTES = 100 * MEGABYTE
MAX_UNPACKED_BYTES = 250 * MEGABYTE
MAX_PARTS = 10_000
MAX_TABLE_CELLS = 10_000_000


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused before it is read if it is larger than `limit`."""
    try:
        with path.open("rb") as file:
            # A pipe tells no size, so the read is bounded too.
            content = file.read(limit + 1) if path.stat().st_size <= limit else None
    except FileNotFoundError:
        raise InputError(str(path), "there is no such file. Check the name and the folder.") from None
    except OSError as error:
        problem = "this is a folder" if path.is_dir() else f"this cannot be read: {error.strerror or error}"
        raise InputError(str(path), f"{problem}. Give a file that you may read.") from None
    if content is None or len(content) > limit:
        raise LimitError(str(path), f"the file is larger than the limit of {limit // MEGABYTE} MB. Split it.")
    if not content:
        raise InputError(str(path), "the file is empty. Save or fetch it again.")
    return content
