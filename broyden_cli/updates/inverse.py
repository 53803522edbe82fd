"""Rank-one updates of a dense inverse H."""

from __future__ import annotations

import numpy as np

from broyden_cli.linalg.matrices import Matrix, to_dense
from broyden_cli.updates.base import Approximation, Secant, guarded_product


class _DenseInverse(Approximation):
    def reset(self, matrix: Matrix) -> None:
        dense = to_dense(matrix)
        self._inverse = self.algebra.factor(dense).solve(np.eye(len(dense), dtype=dense.dtype))

    def solve(self, f: np.ndarray) -> np.ndarray:
        return self._inverse @ f


class GoodInverse(_DenseInverse):
    """H₊ = H + (s − Hy) sᵀH/(sᵀHy): the good update, inverted by the Sherman–Morrison formula."""

    def update(self, secant: Secant) -> None:
        s, hy = secant.s, self._inverse @ secant.y
        self._inverse += np.outer((s - hy) / guarded_product(s, hy), s @ self._inverse)


class Bad(_DenseInverse):
    """H₊ = H + (s − Hy) yᵀ/(yᵀy): the least change to H that satisfies H₊y = s (Broyden, 1965)."""

    def update(self, secant: Secant) -> None:
        s, y = secant.s, secant.y
        self._inverse += np.outer((s - self._inverse @ y) / guarded_product(y, y), y)
