"""Factors a matrix by the method that suits its storage, and counts the work for a run."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from broyden_cli.linalg.choice import ITERATIVE, LARGE_ORDER, MESH_ORDER, Choice, Solver, stored_dense
from broyden_cli.linalg.dense import Balanced, DenseLU, Inverse, SingularValues
from broyden_cli.linalg.generic import GenericLU, NormalEquations
from broyden_cli.linalg.matrices import (
    Compact,
    Factorization,
    LowRank,
    Matrix,
    Operator,
    Reordered,
    SingularMatrix,
    entries,
    gathered,
    is_dense,
)

RANK_CUTOFF = 1e-14
"""Singular values below this fraction of the largest, about 50 eps, are taken for rounding errors."""
SPARSE_RANK_CUTOFF = 1e-10
"""The same for sparse matrices. It is larger because they are regularised by a shift instead of being
truncated, and the shift amplifies rounding errors."""
SPARSE_LEAST_SQUARES_COST = 50.0
"""A nominal `Factorization.cost`, used to count work."""


class Damped(Protocol):
    """A least-squares problem that can be solved for any damping λ."""

    def solve(self, b: np.ndarray, damping: float) -> tuple[np.ndarray, float]:
        """The x that minimises ‖Ax − b‖² + λ‖x‖², and xᵀ(AᵀA + λI)⁻¹x, which is −‖x‖ times d‖x‖/dλ."""


def damped(matrix: Matrix, cutoff: float = RANK_CUTOFF, choice: Choice | None = None) -> Damped:
    if not is_dense(matrix):
        from broyden_cli.linalg.sparse import Augmented

        if min(matrix.shape) >= 2 * LARGE_ORDER:
            from broyden_cli.linalg.large.solvers import check_least_squares_memory

            check_least_squares_memory(matrix, choice or Choice())
        return Augmented(matrix, max(cutoff, SPARSE_RANK_CUTOFF))
    return NormalEquations(matrix) if matrix.dtype == object else SingularValues(matrix, cutoff)


def _least_squares_cost(matrix: Matrix) -> float:
    return min(matrix.shape) if is_dense(matrix) else SPARSE_LEAST_SQUARES_COST


class MinimumNorm:
    """The least-squares solution of minimum norm, for a matrix of any shape and rank."""

    condition, solver = math.inf, Solver.LEAST_SQUARES

    def __init__(self, matrix: Matrix, cutoff: float = RANK_CUTOFF) -> None:
        self._damped = damped(matrix, cutoff)
        self.cost = _least_squares_cost(matrix)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._damped.solve(b, 0.0)[0]


class Division:
    """A matrix with one entry in each row and column, such as a diagonal one, needs no factoring."""

    condition, solver = 1.0, Solver.DIAGONAL
    cost = 0.0

    def __init__(self, matrix: Matrix) -> None:
        n = matrix.shape[0]
        rows, columns = matrix.nonzero()
        if not (np.bincount(rows, minlength=n).all() and np.bincount(columns, minlength=n).all()):
            raise SingularMatrix
        self._rows = slice(None) if (rows == columns).all() else rows[np.argsort(columns)]
        self._entries = (matrix @ np.ones(n, int))[self._rows]

    def solve(self, b: np.ndarray) -> np.ndarray:
        return (b[self._rows].T / self._entries).T


class _ByColumns:
    """Solves for several right-hand sides with a solver that takes only one at a time."""

    def __init__(self, inner: Factorization) -> None:
        self._inner, self.solver, self.condition, self.cost = inner, inner.solver, inner.condition, inner.cost

    def solve(self, b: np.ndarray) -> np.ndarray:
        b = np.asarray(b, float)
        return self._inner.solve(b) if b.ndim == 1 else np.column_stack(list(map(self._inner.solve, b.T)))


def factor(matrix: Operator, choice: Choice | None = None, approximate: int = False) -> Factorization:
    """The factorization of a square matrix, or `MinimumNorm` for any other shape.

    `approximate` is a value of `Approximate`. Raises `SingularMatrix` if a square matrix is singular.
    """
    (m, n), choice = matrix.shape, choice or Choice()
    if isinstance(matrix, Reordered):
        if choice.requested not in ITERATIVE:
            from broyden_cli.linalg.banded import factor_band

            return factor_band(*matrix)
        from broyden_cli.linalg.large.blocks import Transformed

        return Transformed(factor(matrix.core, choice, approximate), partial(gathered, matrix.spans))
    if isinstance(matrix, LowRank):
        from broyden_cli.linalg.large.solvers import factor_low_rank

        return factor_low_rank(matrix, lambda part, rough: factor(part, choice, rough), approximate)
    if m != n:
        return MinimumNorm(matrix)
    stored = entries(matrix)
    if n > 1 and (is_dense(matrix) or stored.size == n) and np.count_nonzero(stored) == n:
        return Division(matrix)
    if is_dense(matrix) and matrix.dtype == object:
        return GenericLU(matrix)
    general_sparse = not is_dense(matrix) and matrix.format != "dia"
    large = general_sparse and n >= (MESH_ORDER if approximate else LARGE_ORDER)
    if (large or choice.requested in ITERATIVE) and matrix.dtype == float:
        from broyden_cli.linalg.large.solvers import factor_large

        return _ByColumns(factor_large(matrix, choice, approximate))
    if is_dense(matrix):
        return Balanced(matrix, Inverse if stored_dense(n, n) else DenseLU)
    from broyden_cli.linalg.sparse import factor_sparse

    return factor_sparse(matrix)


class Algebra:
    """Factors the matrices of one run, and reports each with its cost to `count`.

    A square matrix whose condition number is above `worst_condition` gets minimum-norm solves. If that is
    None, only an exactly singular matrix is noticed, and it raises `SingularMatrix`.
    """

    def __init__(
        self,
        count: Callable[[Matrix, float], None],
        worst_condition: float | None = None,
        choice: Choice | None = None,
    ) -> None:
        self.count, self._worst, self.choice = count, worst_condition, choice or Choice()
        self.lost_rank = False
        """Whether the last matrix factored got minimum-norm solves, which ignore its null space."""

    def factor(self, matrix: Matrix, approximate: int = False) -> Factorization:
        factors = self._factor(matrix, approximate)
        self.choice.used[factors.solver] = None
        self.lost_rank = isinstance(factors, MinimumNorm)
        return factors

    def _factor(self, matrix: Matrix, approximate: int) -> Factorization:
        try:
            factors = factor(matrix, self.choice, approximate)
        except SingularMatrix:
            self.count(matrix, 1.0)
            if self._worst is None or isinstance(matrix, Compact):
                raise
        else:
            if factors.cost:
                self.count(matrix, factors.cost)
            if self._worst is None or isinstance(factors, MinimumNorm) or not factors.condition > self._worst:
                return factors
        factors = MinimumNorm(matrix)
        self.count(matrix, factors.cost)
        return factors

    def damped(self, matrix: Matrix) -> Damped:
        self.choice.used[Solver.LEAST_SQUARES] = None
        return _Counted(self, matrix)


class _Counted:
    """Counts the factorizations of a `Damped`: one SVD for all dampings, or else one for each damping."""

    def __init__(self, algebra: Algebra, matrix: Matrix) -> None:
        self._algebra, self._matrix, self._inner = algebra, matrix, damped(matrix, choice=algebra.choice)
        self._damping: float | None = None

    def solve(self, b: np.ndarray, damping: float) -> tuple[np.ndarray, float]:
        reusable = isinstance(self._inner, SingularValues)
        if self._damping is None or (damping != self._damping and not reusable):
            self._algebra.count(self._matrix, _least_squares_cost(self._matrix))
        self._damping = damping
        return self._inner.solve(b, damping)
