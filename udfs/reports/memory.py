"""The last few pieces of long work, so that several outputs of the same inputs cost one simulation or valuation."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from udfs import cache
from udfs.reading.cells import Cells
from udfs.reading.options import Options
from xlpricer.runtime import warnings

Made = TypeVar("Made")

_ONLY_SHOWN = ("output", "by", "period", "quantiles", "bins", "budget", "shape", "strict")


def remembered(
    name: str, arguments: Sequence[Any], options: Options, make: Callable[[], Made], unread: Sequence[str] = ()
) -> Made:
    """What `make` gives for these arguments, and the options but those `unread`. Its warnings are given each time."""
    settings = {option: value for option, value in options.items() if option not in (*_ONLY_SHOWN, *unread)}
    contents: list[Any] = [each.rows if isinstance(each, Cells) else each for each in (*arguments, settings)]
    key = cache.key(name, contents)
    if (found := cache.work.get(key)) is None:
        with warnings.collected() as given:
            found = make(), given
        cache.work.put(key, found)
    for text in found[1]:
        warnings.warn(text)
    made: Made = found[0]
    return made
