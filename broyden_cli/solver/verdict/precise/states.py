"""A run's system in several times its working digits, and the tests of a point that need those digits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.generic import GenericLU
from broyden_cli.linalg.matrices import Product, finite_part, reciprocal, to_dense
from broyden_cli.linalg.vectors import finite, log, norm, size_or
from broyden_cli.model.numbers.intervals import EDGE, JUMP, POLE
from broyden_cli.model.numbers.perturbed import perturbed
from broyden_cli.model.numbers.precise import with_digits
from broyden_cli.solver.results.reasons import Objection
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import Rejected, is_small_against_start, signs

GUARD_DIGITS = 64
"""Added to the working digits. A triple root loses two thirds of the total, and must still have its own."""
MAX_SPAN = 750
"""Magnitudes are followed over this many factors of e, a little more than doubles can hold."""
EXACT_POWER = 0.75
"""A residual below the precise eps to this power is zero. The other digits may be lost to cancellation."""
FAST = 1e-3
"""A step that leaves less than this fraction of the residual is past linear convergence."""
SHIFT_POWER = 0.45
"""The δ of a damped solve is the precise eps to this power. Its rounding errors grow like eps/δ²."""
PERTURBATION_MARGIN = 4
"""Random changes of the constants have half their full size on average, and their effects partly cancel. So
the rounding of the constants may move F this many times as much."""
JUMP_TEST_RATIO = 1e12
"""Over this factor in distance, even an F that grows like the twentieth root of it changes fourfold."""


class State(NamedTuple):
    """A point and its residuals in high precision."""

    x: np.ndarray
    f: np.ndarray
    merit: float
    """The norm of the residuals, each divided by the size of its terms."""


class Precise:
    """The system in enough digits to judge x, or in `factor` times as many. `first` is the state at x.

    At a root known to be `simple`, the sizes of the terms only weigh the residuals, so the given ones serve.
    """

    def __init__(
        self,
        run: Run,
        x: np.ndarray,
        sizes: np.ndarray,
        max_size: np.ndarray,
        factor: int = 1,
        simple: bool = False,
    ) -> None:
        self._run, arithmetics = run, run.arithmetics
        # Digits are added for what cancellation may lose, measured in factors of e. It may come from powers
        # of x up to about x⁴, from exponentials, or from constants of very different sizes.
        self.span = arithmetics.exponential_span(x)
        magnitude = max((abs(log(abs(value))) for value in x if value), default=0.0)
        cancelled = min(1.5 * max(3 * magnitude, self.span, arithmetics.spread(x)), 3 * MAX_SPAN)
        working = -log(run.eps) / math.log(10)
        digits = (working + max(GUARD_DIGITS, working / 2)) * factor + cancelled / math.log(10)
        self._slowdown = max(digits / 100, 1) ** 1.5
        # Rounded to a multiple of 40, so that nearby points share one precision.
        self.system = arithmetics.in_arithmetic(with_digits(40 * math.ceil(digits / 40 - 0.3)))
        self.array, self.eps = self.system.arithmetic.array, self.system.arithmetic.eps
        self.scale = self.array(size_or(x, max_size, 1))
        self._weights = self.array(np.ones(run.system.m))
        state = self._defined_near(self.array(x))
        self.sizes = self.array(finite_part(sizes))
        if not (simple and sizes.all()):
            # A term that rounding alone keeps from zero, such as sin(π), has a size only in working digits.
            self.sizes = np.maximum(self._sizes_at(state.x), self.sizes)
        self._weights = reciprocal(self.sizes)
        self.first = State(state.x, state.f, norm(state.f * self._weights))

    def state(self, x: np.ndarray) -> State:
        """The state at x, or at the nearest point within the bounds."""
        self._count(1)
        x = self.system.within_bounds(x)
        f = self.system.residual(x)
        return State(x, f, norm(f * self._weights))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        assert self.system.derivatives
        jacobian = to_dense(self.system.derivatives.jacobian(x))
        used = jacobian.nonzero()
        # Adding a precise zero converts the plain zeros that replace infinite slopes.
        jacobian[used] = finite_part(jacobian[used]) + x[0] * 0
        self._run.count_jacobian(jacobian)
        self._run.meter.count(
            work=self._run.arithmetics.precise_terms * 60 + len(used[0]) * 40 + jacobian.size
        )
        return jacobian

    def sparse_least_squares(self, matrix: np.ndarray) -> Product:
        """Solves for the shortest least-squares solution of A s = f, where A is equilibrated and mostly zero.

        Orthogonal factors would be dense. The system [δI A; Aᵀ −δI] stays sparse, and damps s by only δ².
        """
        (m, n), zeros = matrix.shape, self.system.arithmetic.zeros
        augmented, shift = zeros((m + n, m + n)), self.eps**SHIFT_POWER
        augmented[:m, m:], augmented[m:, :m] = matrix, matrix.T
        np.fill_diagonal(augmented, [shift] * m + [-shift] * n)
        factors = GenericLU(augmented)
        self._run.meter.count(factorizations=1, work=factors.operations * 3)  # About 3 µs each.
        return lambda f: factors.solve(np.concatenate([f, zeros(n)]))[m:]

    def is_exact(self, state: State) -> bool:
        return bool(state.merit <= self.eps**EXACT_POWER)

    def is_at_rounding_level(self, state: State) -> bool:
        """Whether F is within its own rounding error, which is far from zero where the slope is infinite."""
        return bool((abs(state.f) <= self._sizes_at(state.x) * (self.eps * 1e3)).all())

    def is_explained_by_rounded_constants(self, state: State) -> bool:
        """Whether changing the last digits of the file's long numbers moves F by as much as its residual."""
        run, arithmetic = self._run, self.system.arithmetic
        self._count(3)
        variants = (run.arithmetics.in_arithmetic(perturbed(arithmetic, seed)) for seed in range(3))
        # Only unsatisfied equations count. In the others, a change of x would make up for the constants.
        weights = np.where(abs(state.f) * self._weights >= state.merit / 1000, self._weights, 0)
        # At the edge of a domain the residual has a floor because x can go no further.
        if not run.arithmetics.is_continuous:
            breaks = run.enclose(state.x, abs(state.x) * run.eps, self.system).breaks
            weights = np.where(breaks & EDGE, 0, weights)
        change = max(norm((variant.residual(state.x) - state.f) * weights) for variant in variants)
        is_explained = state.merit <= change * PERTURBATION_MARGIN
        return is_explained and is_small_against_start(run, run.system.arithmetic.array(state.f))

    def breaks_near(self, x: np.ndarray, error: np.ndarray) -> int:
        """The flags of POLE, JUMP and EDGE for what intervals find within twice the error of x."""
        if self._run.arithmetics.is_continuous:
            return 0
        return int(np.bitwise_or.reduce(np.ravel(self._run.enclose(x, error * 2, self.system).breaks)))

    def attained(self, x: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Returns the root at a limit x of Newton's method, if F really takes the value zero there.

        Raises `Rejected` for a 0/0 or the open end of a jump.
        """
        breaks = self.breaks_near(x, error)
        if not breaks & POLE and not (breaks & JUMP and self._has_jump(x, error)):
            return x
        # The closed end of a jump, or a 0/0 that a condition guards, is a root if it is exactly a double.
        doubles = self.array(np.where(abs(x) <= error * 2, 0, x).astype(float))
        on_double = abs(x - doubles) <= error * 2
        state = self.state(np.where(on_double, doubles, x))
        if self.is_exact(state) and not self.breaks_near(state.x, error * ~on_double) & (POLE | JUMP):
            return state.x
        raise Rejected(Objection.HOLE if breaks & POLE else Objection.JUMP)

    def _has_jump(self, x: np.ndarray, error: np.ndarray) -> bool:
        """Whether F fails to tend to zero from one side of x: it is no smaller close by than further off."""
        near = np.maximum(error * 100, self.scale * self.eps ** (0.9 * EXACT_POWER))
        far = np.minimum(near * JUMP_TEST_RATIO, (near * self.scale) ** 0.5)
        direction = signs(len(x), seed=6)
        for side in (direction, -direction):
            close, distant = self.state(x + near * side), self.state(x + far * side)
            if finite(close.merit) and not self.is_exact(close) and not close.merit < distant.merit / 2:
                return True
        return False

    def _defined_near(self, x: np.ndarray) -> State:
        """The state at x or a neighbour. At the edge of a domain, F may be defined at x only by rounding."""
        for roundings in (0, -4, 4):
            if finite((state := self.state(x + x * (self._run.eps * roundings))).merit):
                return state
        raise Rejected(Objection.HOLE)

    def _sizes_at(self, x: np.ndarray) -> np.ndarray:
        self._count(4)
        assert self.system.terms
        return self.system.terms.sizes(x)

    def _count(self, passes: float) -> None:
        """Count the work of so many passes in high precision, at about 15 µs a term."""
        run = self._run
        run.check_clock()
        run.count_pass(passes * self._slowdown * (10 + run.arithmetics.precise_terms * 15 / run.pass_work))
