"""Making text safe to print."""

import re

# Control characters, line breaks, and the marks that reorder text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def escaped(text: object) -> str:
    """Text from a file could otherwise move the cursor, recolour the screen or forge a line of a log."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))
