"""Which tridiagonal matrices get LDLᵀ, and that every banded solver takes its rows in any order."""

import numpy as np
import pytest
from scipy.sparse import diags_array

from broyden_cli.linalg.banded import BandLU, DefiniteTridiagonal, Tridiagonal, factor_band

N = 9
SPANS = [slice(8, 9), slice(0, 8)]


def line(first=(1, 0), last=(0, 1), stencil=(100, -201, 100)):
    """Second differences between two boundary rows."""
    matrix = diags_array(stencil, offsets=[-1, 0, 1], shape=(N, N), dtype=float).toarray()
    matrix[0, :2], matrix[-1, -2:] = first, last
    return matrix


CASES = {
    "fixed ends": (line(), DefiniteTridiagonal),
    "positive": (line(stencil=(-1, 2, -1)), DefiniteTridiagonal),
    "a flux and a mixed condition": (line((1, -1), (-2, 3)), DefiniteTridiagonal),
    "an end row that is a poor pivot": (line((1e-14, 1), stencil=(1, 3, -1)), Tridiagonal),
    "a poor pivot that would keep it definite": (line((-1e-14, 1), stencil=(1, 3, 1)), Tridiagonal),
    "an end row without its own unknown": (line(last=(1, 0)), Tridiagonal),
    "convection": (line(stencil=(90, -201, 110)), Tridiagonal),
    "indefinite": (line(stencil=(100, -120, 100)), Tridiagonal),
    "wider": (line() + np.eye(N, k=2), BandLU),
}


@pytest.mark.parametrize(("matrix", "kind"), CASES.values(), ids=CASES)
def test_it_solves_with_the_solver_that_suits(matrix, kind):
    offsets = [k for k in range(-2, 3) if matrix.diagonal(k).any()]
    band = diags_array([matrix.diagonal(k) for k in offsets], offsets=offsets)
    x = np.random.default_rng(0).normal(size=(N, 2))
    b = np.roll(matrix @ x, -1, axis=0)
    factors = factor_band(band, SPANS)
    assert type(factors) is kind
    np.testing.assert_allclose(factors.solve(b), x, atol=1e-12)
    np.testing.assert_allclose(factors.solve(b[:, 1]), x[:, 1], atol=1e-12)
    assert np.array_equal(band.toarray(), matrix) and np.array_equal(b, np.roll(matrix @ x, -1, axis=0))
