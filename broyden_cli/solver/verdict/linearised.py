"""The exact Jacobian at a point, equilibrated so that its numerical rank does not depend on units.

With A = diag(rows)·J·diag(columns), a solution of J s = f is s = columns·A⁺(rows·f). The null spaces are
sampled rather than computed: for a random v, v − A⁺A v is its part in the null space of A.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from broyden_cli.linalg.factorize import MinimumNorm
from broyden_cli.linalg.matrices import (
    Factorization,
    Matrix,
    SingularMatrix,
    equilibrate,
    from_entries,
    is_dense,
    magnitudes,
    reciprocal,
    scaled,
)
from broyden_cli.linalg.vectors import norm, ratio
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import signs
from broyden_cli.solver.verdict.regular import Inverse

SINGULAR = 1e-13
"""Singular values below this are zero. It is a little above eps, as the entries of J are rounded too."""
NEARLY_SINGULAR = 1e-6
"""Singular values below this are nearly zero. At a double root found to 8 digits, one is about 1e-8."""
IN_NULL_SPACE = 1e-3
"""A random vector with entries near 1 has a part longer than this in any null space, and otherwise only
noise. The length is Euclidean, since the entries of a null vector that is spread over a mesh are all tiny."""
NEGLIGIBLE_ENTRY = 1e-9
"""Smaller entries of that part are noise. Set to zero, they keep a move from dragging other unknowns."""


class Linearised:
    """`scale` is the size of each unknown. `balanced` is A, which fits in doubles even if J does not."""

    def __init__(self, run: Run, jacobian: Matrix, scale: np.ndarray) -> None:
        self._run, self.jacobian, self.scale = run, jacobian, scale
        self.rows, self.columns, self.balanced = _equilibrated(jacobian, scale)

    @cached_property
    def inverse(self) -> Inverse | None:
        """J⁻¹ with nothing truncated, however ill-conditioned. None if J is singular or not square."""
        if self.balanced.shape[0] != self.balanced.shape[1]:
            return None
        try:
            return partial(self._solve, self._run.algebra().factor(self.balanced))
        except SingularMatrix:
            return None

    def minimum_norm(self, f: np.ndarray) -> np.ndarray:
        """The shortest least-squares solution of J s = f."""
        return self._solve(self._pseudoinverse, f)

    def truncated(self, f: np.ndarray) -> np.ndarray:
        """The same, but with no part in the directions in which J is nearly singular."""
        return self._solve(self._truncated_pseudoinverse, f)

    def null_direction(self) -> np.ndarray | None:
        """A direction in which F hardly changes, if there is one, with no entry larger than its unknown."""
        part = self._in_null_space(self._truncated_pseudoinverse)
        if norm(part) < IN_NULL_SPACE:
            return None
        direction = self.columns * np.where(abs(part) > NEGLIGIBLE_ENTRY, part, 0)
        return direction / ratio(direction, self.scale).max()

    def dependence(self) -> np.ndarray | None:
        """If some combination of the equations hardly changes with x, the magnitudes of its weights."""
        part = abs(self._in_left_null_space(self._truncated_pseudoinverse))
        return np.where(part > NEARLY_SINGULAR, part, 0) * self.rows if norm(part) > IN_NULL_SPACE else None

    @property
    def is_rank_deficient(self) -> bool:
        """Whether the rank of J, to within rounding, is below both m and n."""
        parts = self._in_null_space(self._pseudoinverse), self._in_left_null_space(self._pseudoinverse)
        return all(norm(part) > 10 * IN_NULL_SPACE for part in parts)

    @property
    def has_zero_row_or_column(self) -> bool:
        sizes, (m, n) = magnitudes(self.balanced), self.balanced.shape
        return not ((sizes @ np.ones(n)).all() and (sizes.T @ np.ones(m)).all())

    def _in_null_space(self, factors: MinimumNorm) -> np.ndarray:
        v = signs(self.balanced.shape[1], seed=3)
        return v - factors.solve(self.balanced @ v)

    def _in_left_null_space(self, factors: MinimumNorm) -> np.ndarray:
        v = signs(self.balanced.shape[0], seed=5)
        return v - self.balanced @ factors.solve(v)

    def _solve(self, factors: Factorization, f: np.ndarray) -> np.ndarray:
        weighted = f * self.rows
        size = abs(weighted).max() or 1  # A residual in high precision could underflow in doubles.
        return self.columns * factors.solve((weighted / size).astype(float)) * size

    @cached_property
    def _pseudoinverse(self) -> MinimumNorm:
        return counted_pseudoinverse(self._run, self.balanced, SINGULAR)

    @cached_property
    def _truncated_pseudoinverse(self) -> MinimumNorm:
        return counted_pseudoinverse(self._run, self.balanced, NEARLY_SINGULAR)


def _equilibrated(jacobian: Matrix, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray, Matrix]:
    """The row and column factors, and A. In high precision, the zeros of J are too expensive to visit."""
    if not is_dense(jacobian) or jacobian.dtype != object:
        rows, columns = equilibrate(jacobian, scale)
        return rows, columns, scaled(jacobian, rows, columns).astype(float)
    (m, n), (i, j) = jacobian.shape, jacobian.nonzero()
    values, sums, maxima = jacobian[i, j], np.zeros(m, object), np.zeros(n, object)
    np.add.at(sums, i, abs(values) * scale[j])
    rows = reciprocal(sums)
    values = values * rows[i]
    np.maximum.at(maxima, j, abs(values))
    columns = reciprocal(maxima)
    return rows, columns, from_entries((values * columns[j]).astype(float), i, j, (m, n), dense=True)


def counted_pseudoinverse(run: Run, matrix: Matrix, cutoff: float) -> MinimumNorm:
    factors = MinimumNorm(matrix, cutoff)
    run.count_factorization(matrix, factors.cost)
    return factors
