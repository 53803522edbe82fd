import mpmath
import numpy as np
import pytest

from broyden_cli.linalg.vectors import FEW, all_between, all_of, any_of, has_zero, max_norm, norm, size_or


def test_a_zero_takes_the_first_fallback_that_is_not_zero():
    assert size_or(np.array([-2.0, 0, 0]), np.array([5.0, 3, 0]), 1).tolist() == [2, 3, 1]


def test_a_fallback_takes_the_precision_of_the_vector():
    sizes = size_or(np.array([mpmath.mpf(0), mpmath.mpf(-2)]), 1)
    assert [(size, type(size)) for size in sizes] == [(1, mpmath.mpf), (2, mpmath.mpf)]


@pytest.mark.parametrize("length", [1, 3, FEW, FEW + 1])
@pytest.mark.parametrize("special", [0.5, -7.0, 0.0, -0.0, 1e-200, -1e200, np.inf, -np.inf, np.nan])
def test_reductions_of_short_and_long_vectors_agree_with_numpy(length, special):
    for place in {0, length // 2, length - 1}:
        vector = np.linspace(1, 2, length)
        vector[place] = special
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(norm(vector), np.hypot.reduce(abs(vector)), rtol=1e-14)
        np.testing.assert_equal(max_norm(vector), abs(vector).max())
        assert all_between(vector, 0, 3) == ((vector > 0) & (vector < 3)).all()
        assert has_zero(vector) == (special == 0)
        assert (all_of(vector < 1), any_of(vector < 1)) == ((vector < 1).all(), (vector < 1).any())
