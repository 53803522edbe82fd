"""Prepares a large sparse matrix, and tries on it the solvers that `choice` names, in turn."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from broyden_cli.errors import refusal
from broyden_cli.linalg.choice import MAX_GMRES_STEPS, Approximate, Choice, Solver, solvers_for
from broyden_cli.linalg.krylov import Iterated, gmres
from broyden_cli.linalg.large import fill
from broyden_cli.linalg.large.blocks import Bordered, Eliminated, Transformed, row_scaled
from broyden_cli.linalg.large.matching import full_lines, row_order, sinkhorn
from broyden_cli.linalg.matrices import Factorization, LowRank, Matrix, SingularMatrix, Sparse
from broyden_cli.linalg.sparse import PIVOT_THRESHOLD, IncompleteLU, factor_sparse
from broyden_cli.linalg.vectors import norm, scatter

MIN_FIELD_SIZE = 100
"""A shorter array of unknowns is too small to coarsen by itself, and is grouped with the scalars."""
MAX_BORDER = 40
"""Full rows and columns that are eliminated as a border. Each costs one solve and one stored vector."""
MAX_CONTRACTION = 0.35
"""A cycle that leaves at most this fraction of the error is used alone. A weaker one preconditions GMRES."""
TRIAL_TOLERANCE = 1e-4
"""A preconditioner is tried on gaining four digits, for which `solvers_for` gives the steps."""
MAX_TRIAL_ERROR = 100 * TRIAL_TOLERANCE
"""It fails if the true error is this large, because GMRES then underestimates its error too much."""
ROUGH_TOLERANCE = 1e-3
"""For an approximate inverse. The updates correct what error is left."""
ACCURATE_TOLERANCE = 1e-12
"""For a solve that takes the place of LU."""
STEPS_PER_TRIAL_STEP = 6
"""An accurate solve needs three times the digits of the trial, and gets twice the steps for each."""
PATTERN_PERIOD = 10_007
"""The pseudo-random numbers of a trial repeat after this many. A prime avoids a mesh's period."""


def factor_low_rank(
    matrix: LowRank, factor: Callable[[Matrix, int], Factorization], approximate: int
) -> Factorization:
    rank = matrix.right.shape[0]
    if rank > MAX_BORDER:
        # There are too many sums for a border, so the core alone preconditions GMRES.
        tolerance = ROUGH_TOLERANCE if approximate else ACCURATE_TOLERANCE
        return Iterated(matrix, factor(matrix.core, Approximate.PRECONDITIONER), tolerance, MAX_GMRES_STEPS)
    # Each sum becomes an unknown, since the core alone may be singular, as with a flux given on every side.
    bordered = block_array([[matrix.core, matrix.left], [matrix.right, -eye_array(rank)]], format="csr")
    return Transformed(factor(bordered, approximate), lambda b: np.concatenate([b, np.zeros(rank)]))


def factor_large(given: Matrix, choice: Choice, approximate: int) -> Factorization:
    """Matches rows to columns, eliminates full rows and columns and fixed unknowns, and factors the rest."""
    matrix: Sparse = csr_array(given)
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    n = matrix.shape[0]
    in_rows, in_columns = np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=n)
    if not (in_rows.all() and in_columns.all()):
        raise SingularMatrix
    # Unknowns that are not in a long array count as one field, with any that were added at the end.
    sizes = np.array([*choice.fields, n - sum(choice.fields)] if sum(choice.fields) <= n else [n])
    long = sizes >= MIN_FIELD_SIZE
    fields = np.repeat(np.cumsum(long, dtype=np.int32) * long, sizes)

    def core(matrix: Sparse, fields: np.ndarray) -> Factorization:
        return _Candidates(matrix, fields, choice, approximate).first_that_works()

    def without_fixed(matrix: Sparse, fields: np.ndarray) -> Factorization:
        fixed = np.diff(matrix.indptr) == 1
        if fixed.any() and not fixed.all():
            return Eliminated(matrix, fixed, lambda rest: core(rest, fields[~fixed]))
        return core(matrix, fields)

    def without_border(matrix: Sparse, border: np.ndarray) -> Factorization:
        if 0 < border.sum() <= MAX_BORDER:
            # The matrix may be nonsingular even if the part within the border is singular.
            with suppress(SingularMatrix):
                return Bordered(matrix, border, lambda rest: without_fixed(rest, fields[~border]))
        return without_fixed(matrix, fields)

    if (order := row_order(matrix, choice)) is not None:
        border = full_lines(in_rows)[order] | full_lines(in_columns)
        return Transformed(without_border(matrix[order], border), lambda b: b[order])
    if not matrix.diagonal().all():
        return core(matrix, fields)
    return without_border(matrix, full_lines(in_rows) | full_lines(in_columns))


def check_least_squares_memory(matrix: Matrix, choice: Choice) -> None:
    """Raises `SingularMatrix`, and notes why, if the LU behind damped least squares would not fit."""
    m, n = matrix.shape
    augmented = block_array([[eye_array(m), matrix], [matrix.T, eye_array(n)]], format="csr")
    if not _Candidates(augmented, np.zeros(0), choice, False).lu_fits():
        raise SingularMatrix


class _Candidates:
    """The solvers that might suit one matrix. `fields` numbers the array of each unknown."""

    def __init__(self, matrix: Sparse, fields: np.ndarray, choice: Choice, approximate: int) -> None:
        self._matrix, self._fields, self._choice, self._approximate = matrix, fields, choice, approximate
        self._n, self._width = matrix.shape[0], fill.front_width(matrix)

    @cached_property
    def _fill(self) -> float:
        return fill.estimate_fill(self._matrix)

    def lu_fits(self) -> bool:
        # A row of the factors spans only a few levels of the search. That bound is cheap, so it goes first.
        if fill.fits(min(8 * self._width, self._n) * self._n) or fill.fits(self._fill):
            return True
        self._choice.memory_wanted = self._fill * fill.BYTES_PER_ENTRY
        return False

    def first_that_works(self) -> Factorization:
        choice = self._choice
        choice.widest = max(choice.widest, self._width)
        for solver, steps in solvers_for(choice, self._n, self._width, lambda: self._fill, self._approximate):
            if solver is Solver.SPARSE:
                if self.lu_fits():
                    return _balanced_lu(self._matrix)
                continue
            with suppress(SingularMatrix):
                if factors := self._iterative(solver, steps):
                    return factors
            choice.failed.add(solver)
        if choice.requested == "lu":
            cause = f"LU would need about {choice.memory_wanted / 1e9:,.0f} GB of memory"
            raise refusal(cause, fix="leave out --linear-solver, or use a coarser mesh")
        raise SingularMatrix

    def _iterative(self, solver: Solver, steps: int) -> Factorization | None:
        matrix, fields, sizes = self._matrix, self._fields, abs(self._matrix.diagonal())
        if solver is Solver.INCOMPLETE:
            return self._if_it_converges(IncompleteLU(matrix), steps)
        if not sizes.all():
            return None
        if not find_spec("pyamg"):
            self._choice.missed_multigrid = True
            return None
        from broyden_cli.linalg.large.multigrid import multigrid

        found = self._if_it_converges(multigrid(matrix, fields), steps)
        # Unequal diagonal entries suggest rows in unlike units.
        if not found and sizes.max() > 2 * sizes.min():
            return self._if_it_converges(multigrid(matrix, fields, by_diagonal=True), steps)
        return found

    def _if_it_converges(self, inner: Factorization, trial_steps: int) -> Factorization | None:
        """`inner` itself if it is accurate enough, or GMRES preconditioned by it, or None if that fails."""
        matrix, diagonal = self._matrix, self._matrix.diagonal()
        max_steps = STEPS_PER_TRIAL_STEP * trial_steps
        only_preconditions = self._approximate == Approximate.PRECONDITIONER
        # Smooth errors are the hardest to reduce, and a load of one sign has a smooth solution.
        random = np.resize(scatter(PATTERN_PERIOD, 0), self._n)
        smooth = inner.solve(np.where(diagonal != 0, diagonal, 1) * random)
        contracts = norm(smooth - inner.solve(matrix @ smooth)) < MAX_CONTRACTION * norm(smooth)
        if contracts and only_preconditions:
            return inner
        if contracts and not self._choice.cycle_misled:
            if not self._approximate:
                return Iterated(matrix, inner, ACCURATE_TOLERANCE, max_steps)
            # A run that needs a second matrix is a hard one, where a poor step costs more than a check.
            if inner.solver in self._choice.used:
                return _Checked(matrix, Iterated(matrix, inner, ROUGH_TOLERANCE, max_steps))
            return inner
        # With a poor preconditioner GMRES underestimates its error, so it is tried on a known solution.
        known = random * np.sqrt(np.bincount(self._fields, smooth**2))[self._fields]
        trial = gmres(matrix, inner.solve, matrix @ known, TRIAL_TOLERANCE, trial_steps)
        error = norm(trial.x - known) / norm(known)
        if not (trial.remaining <= TRIAL_TOLERANCE and error < MAX_TRIAL_ERROR):
            return None
        if only_preconditions:
            return inner
        rough = ROUGH_TOLERANCE * TRIAL_TOLERANCE / max(error, TRIAL_TOLERANCE)
        return Iterated(matrix, inner, rough if self._approximate else ACCURATE_TOLERANCE, max_steps)


class _Checked:
    """Solves by one cycle, or by GMRES if one cycle is too inaccurate for the first right-hand side."""

    def __init__(self, matrix: Sparse, iterated: Iterated) -> None:
        self._matrix, self._iterated = matrix, iterated
        self._chosen: Factorization | None = None
        self.solver, self.condition, self.cost = iterated.solver, iterated.condition, iterated.inner.cost

    def solve(self, b: np.ndarray) -> np.ndarray:
        if self._chosen is None:
            x = (cycle := self._iterated.inner).solve(b)
            if norm(cycle.solve(b - self._matrix @ x)) <= MAX_CONTRACTION * norm(x):
                self._chosen = cycle
                return x
            self._chosen = self._iterated
        return self._chosen.solve(b)


def _balanced_lu(matrix: Sparse) -> Factorization:
    """LU, with the rows scaled if their units make the diagonal look weak. Pivoting would add much fill."""
    sizes, diagonal = abs(matrix), abs(matrix.diagonal())
    if not diagonal.all() or (diagonal >= PIVOT_THRESHOLD * (np.ones(len(diagonal)) @ sizes)).all():
        return factor_sparse(matrix)
    rows, _ = sinkhorn(sizes, np.ones(len(diagonal)))
    return row_scaled(matrix, rows, factor_sparse)
