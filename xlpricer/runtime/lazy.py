"""A cached property for objects that threads share.

That of Python 3.11 has one lock for all instances. Threads would then take turns at it, and two that reach two such
properties in opposite orders would wait for each other for ever.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Two threads may both work out the value, and both then get the first."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else instance.__dict__.setdefault(self.attrname, self.func(instance))
