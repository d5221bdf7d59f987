"""Tables are read eight paths at a time, with no check of bounds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xlpricer.models.evolution import _look_up
from xlpricer.numerics.sobol import Stream, first_paths


@settings(deadline=None)
@given(st.lists(st.floats(-5, 45) | st.floats(), max_size=30))
def test_a_cubic_is_read_exactly_and_within_its_arrays_at_any_number_of_positions_however_wild(positions):
    padded, count = np.pad(np.arange(40.0) ** 3, 8, constant_values=np.nan), len(positions)
    cells, out = np.full(count + 8, -1, np.int32), np.full(count + 8, -1.0)
    _look_up(padded[8:-8], np.array(positions, float), cells[:count], out[:count])
    assert out[:count] == pytest.approx(np.nan_to_num(positions).clip(1, 38) ** 3, rel=1e-6)
    assert (out[count:] == -1).all()
    assert (cells[count:] == -1).all()


@pytest.mark.parametrize("count", [1, 7, 9, 511, 513, 1031])
@pytest.mark.parametrize("sobol", [True, False])
def test_a_paths_draws_do_not_depend_on_how_many_are_drawn_with_it(count, sobol):
    stream = Stream(1, sobol)
    assert (stream.normals(first_paths(count), 5) == stream.normals(first_paths(2048), 5)[:, :count]).all()
