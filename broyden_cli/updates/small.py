"""Broyden's good update for a matrix so small that factoring it again is quicker than updating factors."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.blas import ddot, dgemv, dger
from scipy.linalg.lapack import dgetrf, dgetrs

from broyden_cli.linalg.matrices import Matrix, to_dense
from broyden_cli.updates.base import Secant
from broyden_cli.updates.newton import Frozen

MAX_SMALL_ORDER = 60
"""The order up to which LAPACK factors a matrix in the time that Python takes to update its factors."""
MIN_PIVOT_RATIO = 1e-10
"""If the smallest pivot over the largest is below this, B may be singular, and `Algebra` factors it."""


class GoodSmall(Frozen):
    """B₊ = B + r sᵀ/(sᵀs), on a square array of doubles whose rows and columns have been scaled."""

    learns = True

    def reset(self, matrix: Matrix) -> None:
        self.algebra.count(matrix, matrix.shape[0] / 3)
        self.matrix, self._factors = matrix, None
        self._lu, self._pivots, _ = dgetrf(matrix)
        sizes = sorted(map(abs, self._lu.diagonal().tolist()))
        self.solves_exactly = sizes[0] > sizes[-1] * MIN_PIVOT_RATIO
        self.algebra.lost_rank = False

    def solve(self, f: np.ndarray) -> np.ndarray:
        return dgetrs(self._lu, self._pivots, f)[0] if self.solves_exactly else super().solve(f)

    def apply(self, v: np.ndarray) -> np.ndarray:
        return self.matrix.dot(v)

    def apply_transposed(self, w: np.ndarray) -> np.ndarray:
        return self.matrix.T.dot(w)

    def update(self, secant: Secant) -> None:
        s = secant.s
        r = dgemv(-1.0, self.matrix, s, 1.0, secant.after - secant.before)
        self.matrix = dger(1 / (ddot(s, s) or math.nan), r, s, a=self.matrix)
        self._lu, self._pivots, singular = dgetrf(self.matrix)
        self.solves_exactly, self._factors = self.solves_exactly and not singular, None

    def as_matrix(self, like: np.ndarray) -> np.ndarray:
        return to_dense(self.matrix)
