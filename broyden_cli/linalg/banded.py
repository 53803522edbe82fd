"""Factorizations of banded matrices, by LAPACK."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from broyden_cli.linalg.choice import Solver
from broyden_cli.linalg.matrices import Factorization, SingularMatrix, Sparse, bands, gathered


def factor_band(matrix: Sparse, spans: list[slice]) -> Factorization:
    """Factors a DIA matrix whose rows are those of each of `spans` in turn, as in `Reordered`."""
    n = matrix.shape[0]
    if matrix.data.shape[1] < n:
        raise SingularMatrix  # Its last columns are empty.
    if n < 4 or np.abs(matrix.offsets).max(initial=0) > 1:
        return BandLU(matrix, spans)
    with suppress(NotDefinite):
        return DefiniteTridiagonal(matrix, spans)
    return Tridiagonal(matrix, spans)


class _Banded:
    """LAPACK solves in place, so the right-hand side is copied, and put in the band's order on the way."""

    condition, solver, cost = math.nan, Solver.BANDED, 2.0

    def __init__(self, spans: list[slice]) -> None:
        self._spans = spans

    def _copy(self, b: np.ndarray) -> np.ndarray:
        return gathered(self._spans, b).astype(float, copy=False)


class NotDefinite(Exception):
    """The matrix does not suit `DefiniteTridiagonal`."""


class DefiniteTridiagonal(_Banded):
    """LDLᵀ, for a tridiagonal matrix that is symmetric and definite apart from its first and last rows.

    Those are usually boundary conditions, and are eliminated first. The factors take half the memory of an
    LU, and a solve takes half the time, since none of its divisions has to wait for the one before.
    """

    def __init__(self, matrix: Sparse, spans: list[slice]) -> None:
        super().__init__(spans)
        below, diagonal, above = (matrix.diagonal(k) for k in (-1, 0, 1))
        self._ends, outward = diagonal[[0, -1]], np.array([above[0], below[-1]])
        # An end row is a stable pivot only if its diagonal entry dominates it.
        is_dominant = self._ends.all() and (abs(outward) <= abs(self._ends)).all()
        if not (is_dominant and np.array_equal(below[1:-1], above[1:-1])):
            raise NotDefinite
        self._from_inside, self._to_inside = outward / self._ends, np.array([below[0], above[-1]])
        sign = math.copysign(1, diagonal[len(diagonal) // 2])
        inner = diagonal[1:-1] * sign
        inner[[0, -1]] -= self._to_inside * self._from_inside * sign
        self._pivots, self._multipliers, info = lapack.dpttrf(inner, above[1:-1] * sign, True, True)
        if info:
            raise NotDefinite
        self._pivots *= sign  # A negative definite matrix has the same L.

    def solve(self, b: np.ndarray) -> np.ndarray:
        x = self._copy(b)
        ends = x[[0, -1]].T / self._ends
        x[[1, -2]] -= (ends * self._to_inside).T
        x[1:-1] = lapack.dpttrs(self._pivots, self._multipliers, x[1:-1], overwrite_b=True)[0]
        x[[0, -1]] = (ends - x[[1, -2]].T * self._from_inside).T
        return x


class _Pivoted(_Banded):
    """Scales up each row that has only a diagonal entry, so that it is chosen as its column's pivot.

    Such a row is a boundary condition. Unscaled, it would lose to rows of size 1/h², and its unknown would
    pick up their rounding errors. The weight is a power of two, at least 16 times what is needed to win.
    """

    def _weighted_diagonal(self, matrix: Sparse) -> np.ndarray:
        coupled, diagonal = np.zeros(matrix.shape[0], bool), matrix.diagonal().copy()
        for k, rows, columns in bands(matrix):
            if matrix.offsets[k]:
                coupled[rows] |= matrix.data[k, columns] != 0
        self._fixed = fixed = np.flatnonzero(~coupled & (diagonal != 0))
        largest = abs(matrix.data[:, fixed]).max(axis=0, initial=0)
        self._weights = np.ldexp(16.0, np.frexp(largest / diagonal[fixed])[1])
        diagonal[fixed] *= self._weights
        return diagonal

    def _weighted(self, b: np.ndarray) -> np.ndarray:
        b = self._copy(b)
        b[self._fixed] = (b[self._fixed].T * self._weights).T
        return b


class Tridiagonal(_Pivoted):
    def __init__(self, matrix: Sparse, spans: list[slice]) -> None:
        super().__init__(spans)
        diagonals = matrix.diagonal(-1), self._weighted_diagonal(matrix), matrix.diagonal(1)
        *self._factors, info = lapack.dgttrf(*diagonals, overwrite_d=True)
        if info:
            raise SingularMatrix

    def solve(self, b: np.ndarray) -> np.ndarray:
        return lapack.dgttrs(*self._factors, self._weighted(b), overwrite_b=True)[0]


class BandLU(_Pivoted):
    def __init__(self, matrix: Sparse, spans: list[slice]) -> None:
        super().__init__(spans)
        self._widths = below, above = max(0, -matrix.offsets.min()), max(0, matrix.offsets.max())
        # LAPACK wants `below` spare rows on top, for the fill that pivoting makes.
        band = np.zeros((2 * below + above + 1, matrix.shape[0]), order="F")
        band[below + above - matrix.offsets] = matrix.data
        band[below + above] = self._weighted_diagonal(matrix)
        self._factors, self._pivots, info = lapack.dgbtrf(band, below, above, overwrite_ab=True)
        if info:
            raise SingularMatrix
        self.cost = 2.0 + below / 4

    def solve(self, b: np.ndarray) -> np.ndarray:
        b = self._weighted(b)
        return lapack.dgbtrs(self._factors, *self._widths, b, self._pivots, overwrite_b=True)[0]
