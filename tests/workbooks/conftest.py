import pytest

import workbooks
from udfs.hosts.embedded import calculate, read_range


@pytest.fixture
def changed(tmp_path):
    """Recalculates a committed workbook with new inputs, and gives a reader of its ranges."""

    def recalculate(name, data=None, **values):
        target = tmp_path / f"{name}.xlsx"
        typed = {key: str(value) for key, value in values.items()}
        assert calculate(workbooks.FOLDER / target.name, target, values=typed, data=data) == []
        return lambda reference: read_range(target, reference)

    return recalculate


@pytest.fixture
def stored():
    """Gives a reader of the values in a committed workbook."""
    return lambda name: lambda reference: read_range(workbooks.FOLDER / f"{name}.xlsx", reference)
