"""Decides whether a point whose residual is at rounding level is a root, and finds its error.

The computed F cannot settle this, since it is mostly rounding error. So the true F, with its constants read
again from their decimal text, is bounded by the cheapest means that decides: the running error bound, then
intervals, then high precision. The trusted digits of x are those that a Newton correction leaves unchanged.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from broyden_cli.linalg.choice import LARGE_ORDER, Layout
from broyden_cli.linalg.chunks import by_chunks
from broyden_cli.linalg.matrices import Matrix, SingularMatrix, finite_part, is_finite
from broyden_cli.linalg.vectors import max_norm, norm, ratio, size_or
from broyden_cli.model.equations import MAX_PRECISE_TERMS
from broyden_cli.solver.results.reasons import NO_REMARKS, Objection, Remark, Remarks
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import (
    ABOVE_NOISE,
    MAX_DENSE_ORDER,
    MAYBE_ZERO,
    NEAR_ROUNDING,
    NEARBY,
    Rejected,
    ScaledApproximation,
    Verdict,
    digits_of,
    sizes_above_noise,
    trusted_digits,
    within_rounding,
)
from broyden_cli.solver.verdict.iterates import short_decimals
from broyden_cli.solver.verdict.linearised import Linearised
from broyden_cli.solver.verdict.regular import Inverse, Residual, as_simple, rounding_effect, uncertainty
from broyden_cli.steps.base import Point

if TYPE_CHECKING:
    from broyden_cli.solver.verdict.precise.polish import Polish, Polished

ENOUGH_DIGITS = 10
"""A root with fewer digits is worth the time of a sharper bound, and of further corrections."""
HUGE_ORDER = 100_000
"""From this many unknowns intervals take seconds, so one digit fewer is enough."""
MANY_TERMS = 300
"""With more, a stale inverse is replaced before high precision, where a Jacobian would cost far more."""
LONG_CORRECTION = 1e-5
"""A correction above this fraction of x shows that the iteration on a mesh has not finished."""
MAX_CORRECTIONS = 6
"""A limit on cost. Refinement also ends as soon as a correction fails to halve the one before."""
FAR_OUT = 1e4
"""At this many times its start, x may have a residual at rounding level only because its terms are huge."""
SAME_ANSWER = 1000
"""An iterate within this many eps of the polished root stays the answer, so that the history ends on it."""
BRACKET_RADII = (5e-16, 1e-13, 1e-10)
"""Half-widths of the bracket, relative to x: about 2 eps, and then more in case rounding hides the sign."""


class Audit:
    """The audit of one point. A `fixed` point, such as one that meets `--tol`, is judged but never moved.

    `with_approximation` and `with_fresh_inverse` are quick, and can confirm only a simple root. `in_full`
    decides every case. Each may move the point by refining it.
    """

    def __init__(
        self, run: Run, point: Point, sizes: np.ndarray, max_size: np.ndarray, fixed: bool = False
    ) -> None:
        self._run, self._point, self._sizes, self._max_size, self._fixed = run, point, sizes, max_size, fixed
        self._in_doubles = run.system.arithmetic.dtype is float
        small = max(run.system.m, run.system.n) <= MAX_DENSE_ORDER
        self._can_polish = small and run.arithmetics.precise_terms <= MAX_PRECISE_TERMS
        self._enclosed: Residual | None = None
        self._needs_more_steps = False
        """True once a long correction has shown that the iteration on a mesh has not finished."""
        self._wanted_digits = ENOUGH_DIGITS if run.system.n < HUGE_ORDER else ENOUGH_DIGITS - 1

    def residual(self, by_intervals: bool = False) -> Residual:
        """F at the point, by the running error bound where that is valid, and otherwise by intervals."""
        run, point = self._run, self._point
        if not self._in_doubles or (not by_intervals and run.arithmetics.rounds_plainly):
            return Residual(point.f, self._sizes * (run.eps / 2))
        if self._enclosed is None:
            bounds = run.enclose(point.x, 0)
            middle = bounds.mid
            noise = by_chunks(
                lambda lo, mid, hi: np.maximum(hi - mid, mid - lo), bounds.lo, middle, bounds.hi
            )
            self._enclosed = Residual(middle, noise)
        return self._enclosed

    def with_approximation(
        self, approximation: ScaledApproximation | None, start: Point | None = None
    ) -> Verdict | None:
        """Confirm a simple root with the method's own inverse, unless that is rank deficient.

        The `start` of the run, if it is given, may show that the audit should go straight to intervals.
        """
        if approximation is None or approximation.model.algebra.lost_rank:
            return None
        verdict = self._as_simple_root(approximation.correction, bool(start and self._needs_intervals(start)))
        # Some updates factor their matrix, and so learn its rank, only when they first solve with it.
        return None if approximation.model.algebra.lost_rank else verdict

    def with_fresh_inverse(self) -> Verdict | None:
        """Confirm a simple root with the inverse of the exact Jacobian."""
        inverse = self._linearised(self._run.jacobian(self._point.x)).inverse
        return self._as_simple_root(inverse) if inverse else None

    def in_full(self) -> Verdict | None:
        """Accept a root of any kind, or raise `Rejected`. None means that the iteration should go on."""
        verdict = None if self._needs_more_steps else self._with_compact_jacobian()
        if verdict or self._needs_more_steps:
            return verdict
        if self._run.system.layout == Layout.IMPLICIT:
            raise Rejected(Objection.UNCHECKED)
        jacobian = self._run.jacobian(self._point.x)
        smooth, linear = is_finite(jacobian), self._linearised(jacobian)
        if smooth and linear.inverse and (verdict := self._as_simple_root(linear.inverse, by_intervals=True)):
            return verdict
        return self._as_singular_root(linear, smooth)

    def _needs_intervals(self, start: Point) -> bool:
        """Whether the running error bound is so plainly too wide for a huge system that it need not be tried.

        The move from the start, over the residual there, tells how far an error in F can move x.
        """
        x = self._point.x
        if len(x) < HUGE_ORDER:
            return False
        expected_error = norm(self._sizes) * self._run.eps * norm(x - start.x)
        return bool(expected_error > start.norm * norm(x) * 10.0**-self._wanted_digits)

    def _linearised(self, jacobian: Matrix) -> Linearised:
        return Linearised(self._run, finite_part(jacobian), size_or(self._point.x, self._max_size, 1))

    def _with_compact_jacobian(self) -> Verdict | None:
        """Try a large Jacobian as it is, since equilibrating its columns would spoil multigrid."""
        run, system = self._run, self._run.system
        if not system.m == system.n >= LARGE_ORDER or system.compact_layout == Layout.IMPLICIT:
            return None
        if not is_finite(jacobian := run.jacobian(self._point.x, compact=True)):
            return None
        try:
            factors = run.algebra().factor(jacobian, approximate=True)
        except SingularMatrix:
            return None
        return self._as_simple_root(factors.solve, by_intervals=True)

    def _as_simple_root(self, inverse: Inverse, by_intervals: bool = False) -> Verdict | None:
        """None if the inverse cannot show that the root is simple. Raises `Rejected` if there is no root."""
        try:
            if by_intervals and not self._fixed and not self._can_polish:
                self._refine(inverse)
                self._needs_more_steps = self._has_long_correction(inverse)
                if self._needs_more_steps:
                    return None
            if root := as_simple(
                self._run, self._point, self.residual(by_intervals), inverse, self._max_size
            ):
                return self._with_enough_digits(root.error, root.amplification, inverse, by_intervals)
        except SingularMatrix:
            return None
        # On a fine mesh the running error bound is too wide to decide, and a Jacobian would not help.
        if not by_intervals and not self._can_polish and self._enclosed is None:
            return self._as_simple_root(inverse, by_intervals=True)
        return None

    def _with_enough_digits(
        self, error: np.ndarray, amplification: float, inverse: Inverse, by_intervals: bool
    ) -> Verdict:
        """The verdict on a simple root, which is first made more accurate if it has too few digits."""
        run, x = self._run, self._point.x
        max_size = sizes_above_noise(self._max_size, error, run.eps)
        # No bound on F covers the rounding of x itself.
        error = by_chunks(lambda error, x: error + abs(x) * (run.eps / 4), error, x)
        digits = trusted_digits(x, error, max_size, run.eps)
        too_few = digits < self._wanted_digits and not self._fixed
        if self._can_polish and (too_few or self._needs_high_precision(error)):
            if amplification > 1 and run.arithmetics.precise_terms > MANY_TERMS:
                inverse = self._linearised(run.jacobian(x)).inverse or inverse
            return self._verdict_on(self._polish(max_size, inverse).root(), max_size)
        if too_few and not by_intervals:
            # The corrections are far shorter than the probes were, so the root is still known to be simple.
            self._refine(inverse)
            x, residual = self._point.x, self.residual(by_intervals=True)
            error = abs(inverse(residual.value)) + rounding_effect(residual.noise, inverse)
            error = error * amplification + abs(x) * (run.eps / 4)
            digits = trusted_digits(x, error, max_size, run.eps)
        return Verdict(Status.CONVERGED, self._point, digits, errors=error)

    def _refine(self, inverse: Inverse) -> None:
        """Iterative refinement. On a fine mesh, x improves long after ‖F‖ has stopped falling."""
        run, previous_length, first = self._run, np.inf, self._point.x
        negligible = 10.0**-self._wanted_digits / 10

        def relative(correction: np.ndarray) -> np.ndarray:
            return by_chunks(
                lambda step, x, past: step / size_or(x, past, 1), correction, first, self._max_size
            )

        moves = relative(correction := inverse(self._point.f))
        for _ in range(MAX_CORRECTIONS):
            if not negligible < (length := max_norm(moves)) < previous_length / 2:
                return
            previous_length, size = length, norm(moves)
            trial = run.evaluate(run.system.within_bounds(self._point.x - correction))
            if not (trial.defined and norm(moves := relative(correction := inverse(trial.f))) < size):
                return
            self._point, self._enclosed = trial, None

    def _has_long_correction(self, inverse: Inverse) -> bool:
        """On a fine mesh any smooth x has a residual at rounding level. Its correction shows its error."""
        if len(self._point.x) < LARGE_ORDER:
            return False
        residual = self.residual(by_intervals=True)
        length = max_norm(inverse(residual.value))
        if not length > LONG_CORRECTION * max_norm(self._point.x):
            return False
        return bool(length > ABOVE_NOISE * rounding_effect(residual.noise, inverse).max())

    def _needs_high_precision(self, error: np.ndarray) -> bool:
        """Whether doubles leave open that an unknown is tiny but not zero, or lies just beyond a bound.

        It is always true with `--digits`, and if some constant lies too near a jump for doubles to place it.
        """
        run, system, x = self._run, self._run.system, self._point.x
        if not self._in_doubles or run.arithmetics.has_ties:
            return True
        at_zero = (abs(x) <= error * MAYBE_ZERO) & (error > 0)
        if at_zero.any() and self._is_exact_root(np.where(at_zero, 0, short_decimals(x, error * 4))):
            return False
        at_bound = system.bounded and ((x - error < system.lower) | (x + error > system.upper))
        # A point that `--tol` stopped well short of the root is not polished for either reason.
        stopped_early = self._fixed and self._point.norm > error.max()
        return bool((at_zero | at_bound).any()) and not stopped_early

    def _is_exact_root(self, x: np.ndarray) -> bool:
        """True if intervals show that F is exactly zero at x, and is continuous there."""
        bounds = self._run.enclose(x, 0)
        return not (bounds.broken | (bounds.mag != 0)).any()

    def _as_singular_root(self, linear: Linearised, smooth: bool) -> Verdict:
        """The verdict on a point that is no simple root. `smooth` says that its Jacobian is finite."""
        from broyden_cli.solver.verdict.multiplicity import describe_root

        run, point, sizes = self._run, self._point, self._sizes
        error = uncertainty(point, sizes, linear.minimum_norm, run.eps)
        # An unknown that has stayed next to zero has no size of its own, so it takes that of its column of J.
        largest = self._max_size.max()
        from_columns = np.minimum(linear.columns, largest) * (self._max_size < largest * run.eps**0.5)
        max_size = np.maximum(sizes_above_noise(self._max_size, error, run.eps), from_columns)
        self._reject_large_residual(linear)
        if self._can_polish:
            self._reject_pole(linear)
            polish = self._polish(max_size)
            root = polish.root()
            # Far from a root of high multiplicity, only the steps in high precision show what it is.
            by_steps: Remarks = {Remark.MULTIPLE: None} if polish.is_highly_multiple else {}
            remarks = describe_root(run, point, sizes, linear, max_size, smooth, polish.has_root_at)
            return self._verdict_on(root, max_size, remarks or by_steps)

        from broyden_cli.solver.verdict.large import error_of_multiple_root, error_of_singular_root

        error = error_of_singular_root(run, point, sizes, linear, max_size, error)
        remarks = describe_root(run, point, sizes, linear, max_size, smooth)
        if Remark.MULTIPLE in remarks and not self._is_exact_root(point.x):
            error = error_of_multiple_root(run, point, sizes, linear, error)
        elif Remark.NOT_ISOLATED in remarks and (zero := self._multiple_root_at_zero()):
            if not self._fixed:
                return zero
            remarks, error = zero.remarks, abs(point.x - zero.point.x) + zero.errors
        digits = trusted_digits(point.x, error, max_size, run.eps)
        return Verdict(Status.CONVERGED, point, digits, remarks, error)

    def _multiple_root_at_zero(self) -> Verdict | None:
        """The verdict with the unknowns that have shrunk set to zero, if that is a multiple root.

        On a fine mesh, a small u³ is lost in the rounding of the differences, so every small constant u looks
        like one of a continuum. From zero, the search for other roots reaches far enough to tell.
        """
        run, x = self._run, self._point.x
        zeroed = run.system.within_bounds(np.where(abs(x) <= self._max_size * NEARBY, 0, x))
        if np.array_equal(zeroed, x):
            return None
        point, sizes = run.evaluate(zeroed), run.sizes(zeroed)
        if not within_rounding(point, sizes, NEAR_ROUNDING * run.eps):
            return None
        audit, jacobian = Audit(run, point, sizes, self._max_size), run.jacobian(zeroed)
        try:
            verdict = audit._as_singular_root(audit._linearised(jacobian), is_finite(jacobian))
        except Rejected:
            return None
        return verdict if Remark.MULTIPLE in verdict.remarks else None

    def _reject_large_residual(self, linear: Linearised) -> None:
        """Refuse a point, even a true root, that is so far out that rounding leaves a large residual.

        A root beside a pole also leaves one. It is kept, since it is neither far out nor singular.
        """
        run, start = self._run, self._run.system.start
        if self._point.norm > run.eps**0.5 * norm(finite_part(run.sizes(start))) > 0:
            far_out = (abs(self._point.x) > size_or(start, max(abs(start).max(), 1)) * FAR_OUT).any()
            if far_out or linear.null_direction() is not None:
                raise Rejected(Objection.LEFT_OVER)

    def _reject_pole(self, linear: Linearised) -> None:
        """Refuse a point whose last digits, and whose Newton step, hold a pole that no condition guards.

        High precision would do the same, but only after several expensive passes.
        """
        run, (x, f, _) = self._run, self._point
        if self._in_doubles and f.any() and not run.arithmetics.is_continuous:
            from broyden_cli.model.numbers.intervals import JUMP, POLE

            radius = np.minimum(abs(linear.minimum_norm(f)) * 2, abs(x) * (run.eps * SAME_ANSWER))
            if ((run.enclose(x, radius).breaks & (POLE | JUMP) == POLE) & (f != 0)).any():
                raise Rejected(Objection.HOLE)

    def _polish(self, max_size: np.ndarray, inverse: Inverse | None = None) -> Polish:
        from broyden_cli.solver.verdict.precise.polish import Polish

        return Polish(self._run, self._point.x, self._sizes, max_size, inverse)

    def _verdict_on(self, root: Polished, max_size: np.ndarray, remarks: Remarks = NO_REMARKS) -> Verdict:
        """The verdict on the polished root, or on the iterate if that is fixed or just as good."""
        run, point, x = self._run, self._point, root.point.x
        size = size_or(x, max_size, max_size.max(), 1)
        differs = (abs(point.x - x) > size * (run.eps * SAME_ANSWER)).any()
        if not self._fixed and (remarks or differs) and not np.array_equal(x, point.x):
            point = root.point
        error = root.error + abs(point.x - x)
        digits = digits_of(ratio(error, size).max(), run.eps)
        return Verdict(Status.CONVERGED, point, digits, {**remarks, **root.remarks}, error)


def by_change_of_sign(run: Run, point: Point) -> Verdict | None:
    """With one unknown, a continuous F that changes sign within the last digits of x has a root (Bolzano)."""
    system, x = run.system, point.x
    if not system.m == system.n == 1 or not system.arithmetics or x.dtype != float:
        return None
    for relative in BRACKET_RADII:
        radius = abs(x) * relative
        if run.enclose(x, radius).broken.any():
            return None
        left, right = (run.enclose(system.within_bounds(x + move), 0) for move in (-radius, radius))
        if ((left.hi < 0) & (right.lo > 0) | (left.lo > 0) & (right.hi < 0)).all():
            return Verdict(
                Status.CONVERGED, point, digits_of(relative, run.eps), {Remark.STEEP: None}, radius
            )
    return None
