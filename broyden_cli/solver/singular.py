"""The verdict where the cheap test cannot tell: multiple roots, continua, kinks, edges, and impostors.

A small system is polished in high precision, where a true root shows itself by residuals and steps that
shrink together. Along an asymptote the steps keep their length, near a pole they grow, and towards a 0/0 a
divisor collapses.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from broyden_cli.linalg.matrices import SMALL, finite_part, is_finite, reciprocal
from broyden_cli.linalg.vectors import finite, log, norm, ratio
from broyden_cli.model.inspection import divisors, has_divisors, underflows
from broyden_cli.model.system import System
from broyden_cli.solver import regular
from broyden_cli.solver.character import describe_root
from broyden_cli.solver.evidence import Rejected, Verdict, trusted_digits, typical
from broyden_cli.solver.linearised import Linearised
from broyden_cli.solver.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.steps.site import Point

MOST_TERMS = 20_000
"""Past this, high precision would take many seconds."""
NEARBY = 1e-2
"""The root must be within this share of x. Rounding hides a sixfold root to about that distance."""
RESIDUAL_FALL, STEP_FALL = 1e-3, 0.3
MOST_STEPS = 8
LENGTHS = (1, 2, 3, 4, 6)
"""Newton's step towards a k-fold root is k times too short."""

FLAT = "the equations are so flat here that rounding alone makes the residual vanish"
RECEDING = "the residual only fades as the unknowns move on, without reaching zero"
HOLE = "the iterates approach a point where a divisor vanishes, so the equations are undefined there"
LEFT_OVER = "the residual is lost in the rounding of much larger terms, but is not zero"


def examine(run: Run, point: Point, peak: np.ndarray) -> Verdict:
    """Raises `Rejected` unless the point is a root."""
    system, x = run.system, point.x
    sizes, scale = run.sizes(x), typical(x, peak)
    if system.layout == "implicit":
        raise Rejected("the Jacobian is too large to store, and the root could not be confirmed without it")
    jacobian = run.jacobian(x)
    smooth = is_finite(jacobian)
    linear = Linearised(run, finite_part(jacobian), scale)
    if smooth and (verdict := linear.as_simple_root(point, sizes, peak)):
        return verdict
    if max(system.m, system.n) <= SMALL and system.plan.terms <= MOST_TERMS:
        error = _Polish(run, x, peak).error()
    else:
        error = _error_in_doubles(run, point, sizes, linear, peak)
    digits = trusted_digits(x, error, peak, run.eps)
    return Verdict(Status.CONVERGED, point, digits, describe_root(run, point, sizes, linear, smooth))


def _is_far_below_start(run: Run, f: np.ndarray) -> bool:
    """Far enough out, any residual is at the rounding level of its terms. The start sets a ceiling."""
    sizes = run.sizes(run.system.start)
    return bool(((abs(f) <= sizes * run.eps**0.5) | ~(sizes > 0)).all())


def _error_in_doubles(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, peak: np.ndarray
) -> np.ndarray:
    x, system = point.x, run.system
    error = regular.uncertainty(point, sizes, linear.shortest, run.eps)
    unseen = (sizes == 0).any() or linear.has_empty_line
    if not _is_nearby(error, x, peak) or (unseen and underflows(system, x)):
        raise Rejected(FLAT)
    if not _is_far_below_start(run, point.f):
        raise Rejected(LEFT_OVER)
    if has_divisors(system) and not regular.keeps_clear_of_holes(run, x, x + error * 10):
        raise Rejected(HOLE)
    return error


def _is_nearby(distance: np.ndarray, x: np.ndarray, peak: np.ndarray) -> bool:
    """Near zero no distance is small against x. There it must be tiny against what x once was."""
    once = np.where(peak > 0, peak, peak.max() or 1)
    return bool((abs(distance) <= np.maximum(abs(x) * NEARBY, once * NEARBY**2)).all())


class _Polish:
    """Newton's method in high precision, with the linear algebra in doubles after scaling."""

    def __init__(self, run: Run, x: np.ndarray, peak: np.ndarray) -> None:
        from broyden_cli.model.precise import with_digits

        self._run, self._x, self._peak = run, x, peak
        # Cancellation among terms as large as x⁴ must leave digits to spare.
        magnitude = max((abs(log(abs(value))) for value in x if value), default=0.0) / math.log(10)
        working = -log(run.eps) / math.log(10)
        self._digits = 40 * math.ceil((5 * working + 4 * min(magnitude, 308) - 10) / 40)
        self._system: System = run.system.in_arithmetic(with_digits(self._digits))
        self._first = self._system.arithmetic.array(x)
        self._scale = self._system.arithmetic.array(typical(x, peak))

    def _count(self, passes: float) -> None:
        self._run.check_clock()
        self._run.count_pass(passes * (10 + self._system.plan.terms * 15 / self._run.pass_work))

    def _residual(self, x: np.ndarray) -> np.ndarray:
        self._count(1)
        return self._system.residual(x)

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        self._count(4)
        return self._system.sizes(x)

    def _inverse(self, x: np.ndarray) -> regular.Inverse:
        jacobian = finite_part(self._system.jacobian(x))
        self._run.count_jacobian(jacobian)
        self._run.work += self._system.plan.terms * 60 + jacobian.size * 10
        return Linearised(self._run, jacobian, self._scale).shortest

    def error(self) -> np.ndarray:
        """How far each unknown is from the root."""
        x, arithmetic = self._first, self._system.arithmetic
        f, sizes = self._residual(x), self._sizes(x)
        if not finite(f).all():
            return self._on_edge()
        rows = reciprocal(sizes)
        inverse, floor = self._inverse(x), arithmetic.eps**0.5
        if (abs(inverse(sizes * arithmetic.eps)) > self._scale * floor * 1e5).any():
            raise Rejected(FLAT)
        first_merit = merit = norm(f * rows)
        if merit <= arithmetic.eps * 1e3:
            return self._x * 0
        first_step = step = inverse(f)
        if not _is_nearby(step, x, self._peak):
            raise Rejected(FLAT)
        allowed = np.maximum(
            abs(first_step) * STEP_FALL, self._scale * (ratio(first_step, self._scale).max() / 1e6)
        )
        for _ in range(MOST_STEPS):
            before = x
            x, f, fall = self._advance(x, f, step, rows)
            merit = norm(f * rows)
            if fall > 0.7:
                return self._inconsistent(x, f, first_step)
            step = self._inverse(x)(f) if merit > floor else step * 0
            if merit <= first_merit * RESIDUAL_FALL and (abs(step) <= allowed).all():
                self._refuse_hole(before, x, step)
                if not _is_nearby(x - self._first, self._first, self._peak):
                    break
                return self._as_working(abs(x - self._first) + abs(step) * 6)
        raise Rejected(RECEDING)

    def _advance(
        self, x: np.ndarray, f: np.ndarray, step: np.ndarray, rows: np.ndarray
    ) -> tuple[Any, Any, Any]:
        """The best of a few step lengths, and the factor by which it lowers the residual."""
        merit = norm(f * rows)
        best = (x, f, merit)
        for lengths in (LENGTHS, (0.5, 0.4999, 1 / 3, 0.25)):
            for length in lengths:
                moved = self._system.within_bounds(x - step * length)
                value = self._residual(moved)
                if norm(value * rows) < best[2]:
                    best = (moved, value, norm(value * rows))
                elif best[0] is not x:
                    break
            if best[0] is not x:
                break
        return best[0], best[1], best[2] / merit

    def _refuse_hole(self, before: np.ndarray, x: np.ndarray, step: np.ndarray) -> None:
        """Towards a 0/0, some divisor shrinks along with the distance that is left."""
        if has_divisors(self._system):
            self._count(6)
            here = divisors(self._system, x)
            ahead = self._system.within_bounds(x - step * 2 + (x - before) * self._run.eps)
            change = ratio(divisors(self._system, ahead) - here, abs(here))
            if not (change < 0.1).all():
                raise Rejected(HOLE)

    def _inconsistent(self, x: np.ndarray, f: np.ndarray, first_step: np.ndarray) -> np.ndarray:
        """No exact root, but perhaps one of a system whose constants differ in their last digit."""
        run = self._run
        leftover = ratio(f, self._sizes(x)).max()
        if leftover > run.eps * 2:
            raise Rejected(LEFT_OVER)
        if not _is_far_below_start(run, self._as_working(f)):
            raise Rejected(LEFT_OVER)
        self._refuse_hole(self._first, x, first_step)
        return self._as_working(abs(x - self._first) + abs(first_step) * 2)

    def _on_edge(self) -> np.ndarray:
        """x is defined only by grace of rounding. Judge a neighbour on the inside instead."""
        for nudge in (-4, 4):
            moved = self._first * (1 + self._system.arithmetic.number(self._run.eps * nudge))
            if finite(self._residual(moved)).all():
                self._first = moved
                return self.error()
        raise Rejected("the equations are defined here only because of rounding")

    def _as_working(self, values: np.ndarray) -> np.ndarray:
        return self._run.system.arithmetic.array(values)
