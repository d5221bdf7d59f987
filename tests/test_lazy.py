import re
from pathlib import Path

SOURCE = "\n".join(path.read_text("utf-8") for path in (Path(__file__).parents[1] / "xlpricer").rglob("*.py"))


def test_no_cached_property_is_read_through_super():
    """The parent's value would be kept under the name, in place of the child's."""
    cached = set(re.findall(r"@cached_property\s+def (\w+)", SOURCE))
    assert len(cached) > 20 and cached.isdisjoint(re.findall(r"super\(\)\.(\w+)\b(?!\()", SOURCE))
