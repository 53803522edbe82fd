"""The Dulmage–Mendelsohn parts and the solve order, against their definitions."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse import csgraph

from broyden_cli.linalg.structure import decompose


def rank(pattern):
    """The structural rank is the rank that random values give."""
    return np.linalg.matrix_rank(pattern * np.random.default_rng(0).normal(size=pattern.shape))


def spare_rows(pattern):
    return [
        row
        for row in range(len(pattern))
        if rank(pattern * (np.arange(len(pattern)) != row)[:, None]) == rank(pattern)
    ]


def assert_decomposed(pattern):
    over, blocks, under = decompose(pattern)
    assert over.rows.tolist() == spare_rows(pattern)
    assert under.columns.tolist() == spare_rows(pattern.T)
    known, solved = [], []
    for rows, columns in (over, *blocks, under):
        known, solved = known + columns.tolist(), solved + rows.tolist()
        assert set(pattern[rows].nonzero()[1]) <= set(known)
    assert (sorted(solved), sorted(known)) == tuple(list(range(size)) for size in pattern.shape)
    for rows, columns in blocks:
        block = pattern[np.ix_(rows, columns)] * np.random.default_rng(1).normal(size=(len(rows),) * 2)
        assert abs(np.linalg.inv(block)).min() > 1e-12, "a block that can be divided has zeros in its inverse"


def random_pattern(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 11, 2)
    if seed % 2:
        return random.random(shape) < 0.25
    return random.permutation(np.eye(shape[0], dtype=bool)) | (random.random((shape[0],) * 2) < 0.15)


@pytest.mark.parametrize("seed", range(60))
def test_random_patterns(seed):
    assert_decomposed(random_pattern(seed))


def test_the_order_does_not_rely_on_how_scipy_numbers_components(monkeypatch):
    components = csgraph.connected_components

    def renumbered(*arguments, **keywords):
        count, labels = components(*arguments, **keywords)
        return count, np.random.default_rng(0).permutation(count)[labels]

    monkeypatch.setattr(csgraph, "connected_components", renumbered)
    for seed in range(0, 20, 2):
        assert_decomposed(random_pattern(seed))


def test_a_stored_zero_is_no_entry():
    pattern = scipy.sparse.csc_array(([1.0, 0.0], ([0, 1], [0, 1])))
    assert decompose(pattern).over.rows.tolist() == [1]


def test_a_long_chain_of_blocks():
    n = 200_000
    blocks = decompose(scipy.sparse.eye_array(n) + scipy.sparse.eye_array(n, k=1)).blocks
    assert len(blocks) == n
    assert [part.columns.tolist() for part in (*blocks[:2], blocks[-1])] == [[n - 1], [n - 2], [0]]
