"""Factorizations written out in array operations, for the numbers that LAPACK does not know."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from broyden_cli.linalg.matrices import SingularMatrix
from broyden_cli.linalg.vectors import eps_of


def back_substitute(upper: np.ndarray, b: np.ndarray) -> np.ndarray:
    x = b.copy()
    for k in reversed(range(len(x))):
        x[k] = (x[k] - upper[k, k + 1 :] @ x[k + 1 :]) / upper[k, k]
    return x


class GenericLU:
    """Gaussian elimination with partial pivoting."""

    condition = math.nan

    def __init__(self, matrix: np.ndarray) -> None:
        self._factors = lu = matrix.copy()
        self._order = np.arange(len(lu))
        self.cost = len(lu) / 3
        for k in range(len(lu)):
            pivot = k + int(np.argmax(abs(lu[k:, k])))
            if not lu[pivot, k]:
                raise SingularMatrix
            lu[[k, pivot]], self._order[[k, pivot]] = lu[[pivot, k]], self._order[[pivot, k]]
            rows = k + 1 + np.flatnonzero(lu[k + 1 :, k])
            lu[rows, k] /= lu[k, k]
            lu[rows, k + 1 :] -= np.outer(lu[rows, k], lu[k, k + 1 :])

    def solve(self, b: np.ndarray) -> np.ndarray:
        y = b[self._order].astype(object)
        for k in range(1, len(y)):
            y[k] = y[k] - self._factors[k, :k] @ y[:k]
        return back_substitute(self._factors, y)


class NormalEquations:
    """Damped least squares from AᵀA + λI. With many digits, squaring the condition number does no harm."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._normal = matrix, matrix.T @ matrix
        self._least = (self._normal.diagonal().max() or 1) * eps_of(matrix) ** (2 / 3)
        self._damping: Any = None
        self._factors: GenericLU

    def solve(self, b: np.ndarray, damping: Any) -> tuple[np.ndarray, Any]:
        damping = max(damping, self._least)
        if damping != self._damping:
            shifted = self._normal + np.eye(len(self._normal), dtype=object) * damping
            self._factors, self._damping = GenericLU(shifted), damping
        x = self._factors.solve(b @ self._matrix)
        return x, x @ self._factors.solve(x)
