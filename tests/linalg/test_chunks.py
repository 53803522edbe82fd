"""By chunks, a formula has the value that it has on whole vectors."""

import numpy as np
import pytest

from broyden_cli.linalg.chunks import CHUNK, by_chunks, everywhere, max_norm_of


@pytest.mark.parametrize("length", [1, CHUNK, CHUNK + 1, 3 * CHUNK - 5])
def test_the_values_are_those_of_the_whole(length):
    a, b = np.random.default_rng(0).normal(size=(2, length))
    assert np.array_equal(by_chunks(lambda a, b: a * b + a, a, b), a * b + a)
    assert by_chunks(np.less, a, b).dtype == bool
    assert max_norm_of(np.subtract, a, b) == abs(a - b).max()


@pytest.mark.parametrize("place", [0, CHUNK, -1])
def test_one_entry_in_any_chunk_decides(place):
    values = np.ones(2 * CHUNK + 7)
    assert everywhere(np.isfinite, values)
    values[place] = np.nan
    assert not everywhere(np.isfinite, values) and np.isnan(max_norm_of(np.negative, values))
