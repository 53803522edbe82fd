"""No row may hold two columns of one colour, and colours should be few."""

import numpy as np
import pytest
from systems import PLATE, TRIDIAGONAL, system

from broyden_cli.linalg.colouring import colour_columns


def count_of_colours(pattern):
    rows, columns = pattern.nonzero()
    colours = colour_columns(rows, columns, *pattern.shape)
    assert len(colours) == pattern.shape[1]
    assert len(set(zip(rows, colours[columns], strict=True))) == len(rows)
    return len(set(colours))


@pytest.mark.parametrize("seed", range(30))
def test_random_patterns_need_no_more_than_the_greedy_bound(seed):
    random = np.random.default_rng(seed)
    pattern = random.random(random.integers(1, 120, 2)) < random.choice([0.01, 0.05, 0.3])
    if seed % 2:
        pattern = np.triu(np.tril(pattern | (random.random(pattern.shape) < 0.7), 2), -1)
    neighbours = (pattern.T @ pattern).sum(axis=0)
    assert count_of_colours(pattern) <= max(neighbours.max(), 1)


def test_familiar_patterns():
    arrow = np.eye(50, dtype=bool)
    arrow[:, 0] = True
    assert count_of_colours(system(TRIDIAGONAL).pattern()) == 3
    assert count_of_colours(system(PLATE).pattern()) <= 7
    assert count_of_colours(arrow) == 2
    assert count_of_colours(arrow.T) == 50
    assert count_of_colours(np.zeros((4, 3), bool)) == 1
