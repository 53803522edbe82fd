"""Factorizations of sparse matrices by SuperLU, unless they prove to be banded."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse import block_array, eye_array

from broyden_cli.linalg.banded import factor_band
from broyden_cli.linalg.choice import Solver, is_narrow
from broyden_cli.linalg.matrices import Factorization, SingularMatrix, Sparse, column_maxima, magnitudes
from broyden_cli.linalg.superlu import superlu

PIVOT_THRESHOLD = 0.01
"""A diagonal entry is the pivot if it is at least this fraction of the largest in its column. A smaller
threshold lets rounding errors grow, and a larger one disturbs the ordering that keeps the factors sparse."""
PANEL_SIZE = 4
"""Columns eliminated together. SuperLU's default is a sixth slower on a mesh, and needs more memory."""
ILU_DROP_TOLERANCE = 0.03
"""Relative to the column. Dropping more weakens the preconditioner, and dropping less nears a full LU."""
ILU_FILL_FACTOR = 6
"""Incomplete factors hold at most this many times the entries of the matrix, which bounds their memory."""

# Damped least squares. The shift α is the square root of the damping, relative to the largest entry of A.
NO_PIVOTING_SHIFT = 1e-5
"""The augmented matrix is quasi-definite, so above this α any order of elimination is stable."""
SAFE_SHIFT = 1e-6
"""The part of b outside the range of A puts errors of about eps/α² into x, which needs an α this large."""
INCONSISTENT = 1e-3
"""A solution that leaves a relative residual above this shows that b has such a part."""


def factor_sparse(matrix: Sparse) -> Factorization:
    n = matrix.shape[0]
    if matrix.format != "dia":
        matrix = matrix if matrix.format == "csr" else matrix.tocsc()
        offsets = matrix.indices - np.repeat(np.arange(n), np.diff(matrix.indptr))
        if not is_narrow(int(offsets.max(initial=0) - offsets.min(initial=0)) + 1, matrix.nnz, n):
            return SparseLU(matrix)
        matrix = matrix.todia()
    return factor_band(matrix, [slice(None)])


def _has_strong_diagonal(matrix: Sparse, threshold: float) -> bool:
    """Whether each diagonal entry of a CSC matrix can be its column's pivot.

    Raises `SingularMatrix` for an empty row or column, before SuperLU meets it.
    """
    n = matrix.shape[0]
    largest = column_maxima(magnitudes(matrix), np.ones(n))
    if not largest.all() or not np.bincount(matrix.indices, minlength=n).all():
        raise SingularMatrix
    return bool((abs(matrix.diagonal()) >= threshold * largest).all())


def _diagonal_pivoting(threshold: float) -> dict[str, Any]:
    """SuperLU's options for a strong diagonal, where minimum degree on Aᵀ + A halves the usual fill."""
    return {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": threshold, "options": {"SymmetricMode": True}}


class SparseLU:
    condition, solver = math.nan, Solver.SPARSE

    def __init__(self, matrix: Sparse, pivot_threshold: float = PIVOT_THRESHOLD) -> None:
        n = matrix.shape[0]
        # A CSR matrix is factored as its transpose, since SuperLU's transposed solves are a quarter quicker.
        self._transposed = matrix.format == "csr" and _has_strong_diagonal(matrix.T, pivot_threshold)
        matrix = matrix.T if self._transposed else matrix.tocsc()
        strong = self._transposed or _has_strong_diagonal(matrix, pivot_threshold)
        options = _diagonal_pivoting(pivot_threshold) if strong else {}
        self._factors = superlu(matrix, panel_size=PANEL_SIZE, relax=PANEL_SIZE, **options)
        self.entries = self._factors.nnz
        self.cost = 5 + self.entries / n / 3

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._factors.solve(b, "T" if self._transposed else "N")


class IncompleteLU:
    """A preconditioner for a matrix that is too large for LU and does not suit multigrid."""

    condition, solver = math.nan, Solver.INCOMPLETE
    cost = 50.0

    def __init__(self, matrix: Sparse) -> None:
        options = _diagonal_pivoting(0.0) if matrix.diagonal().all() else {}
        self._factors = superlu(
            matrix.tocsc(),
            incomplete=True,
            drop_tol=ILU_DROP_TOLERANCE,
            fill_factor=ILU_FILL_FACTOR,
            panel_size=1,
            relax=1,
            **options,
        )

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._factors.solve(b)


class Augmented:
    """Damped least squares from the sparse system [[αI, A], [Aᵀ, −αI]], where α² is the damping.

    Unlike AᵀA + α²I, it stays sparse when A has a full row, and does not square the condition number.
    """

    def __init__(self, matrix: Sparse, cutoff: float) -> None:
        self._matrix = matrix.tocsc()
        self._size = float(abs(self._matrix.data).max(initial=0)) or 1.0
        self._min_shift = max(cutoff, SAFE_SHIFT * (matrix.shape[0] > matrix.shape[1])) * self._size
        self._shift = math.nan
        self._factors: SparseLU

    def solve(self, b: np.ndarray, damping: float) -> tuple[np.ndarray, float]:
        m, safe = len(b), SAFE_SHIFT * self._size
        self._factor(max(math.sqrt(damping), self._min_shift))
        x = self._damped(b)
        if math.sqrt(damping) < self._min_shift:
            residual = b - self._matrix @ x
            if self._min_shift < safe and np.linalg.norm(residual) > INCONSISTENT * np.linalg.norm(b):
                self._min_shift = safe
                return self.solve(b, damping)
            # The shift was only a safeguard, and a second pass takes out most of its bias.
            x = x + self._damped(residual)
        # With the right-hand side (0, x), the lower half of the solution is −α(AᵀA + α²I)⁻¹x.
        lower_half = self._factors.solve(np.concatenate([np.zeros(m), x]))[m:]
        return x, float(x @ lower_half) / -self._shift

    def _damped(self, b: np.ndarray) -> np.ndarray:
        return self._factors.solve(np.concatenate([b, np.zeros(self._matrix.shape[1])]))[len(b) :]

    def _factor(self, shift: float) -> None:
        if shift != self._shift:
            m, n = self._matrix.shape
            blocks = [[shift * eye_array(m), self._matrix], [self._matrix.T, -shift * eye_array(n)]]
            threshold = 0.0 if shift > NO_PIVOTING_SHIFT * self._size else 1.0
            self._factors, self._shift = SparseLU(block_array(blocks, format="csc"), threshold), shift
