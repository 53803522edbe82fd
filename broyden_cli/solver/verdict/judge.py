"""Follows a run, and sends a point to the `Audit` once each residual is at the rounding level of its terms.

Measuring the terms and auditing both cost evaluations. So the judge waits until the steps settle, keeps the
sizes of the terms while x hardly moves, and does not audit again until the residual has fallen much further.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.matrices import Matrix, entries
from broyden_cli.linalg.vectors import log, max_norm, norm, ratio
from broyden_cli.solver.results.reasons import Objection, Remark
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.audit import Audit
from broyden_cli.solver.verdict.evidence import (
    AT_ROUNDING,
    MAX_DENSE_ORDER,
    NEAR_ROUNDING,
    Rejected,
    ScaledApproximation,
    Verdict,
    within_rounding,
)
from broyden_cli.solver.verdict.iterates import Iterates
from broyden_cli.steps.base import Iterate, Point

RETRY_AFTER = 100
"""An audit or an extrapolation that failed is repeated only when the residual has fallen by this factor."""
SAME_SIZES = 1e-3
"""The sizes of the terms are measured again when an unknown has moved by this fraction of itself."""
SETTLING_STEPS = 10
"""Or when x has moved this many times the step before, so that it was not settling after all. Steps away from
a pole are tiny at first, and the sizes there would excuse any residual."""


class _Measured(NamedTuple):
    x: np.ndarray
    sizes: np.ndarray
    reach: float
    """How far x may move before the sizes are stale."""


class Judge:
    """Follows one run of the loop. `review` is cheap until the steps settle; `conclude` tries everything."""

    def __init__(self, run: Run, start: Point) -> None:
        self._run, self._start = run, start
        self.iterates = Iterates(start, run.eps, run.max_size)
        self._measured: _Measured | None = None
        self._norm_when_extrapolated = math.inf
        self._rejected: Point | None = None
        self.objection: Objection | None = None

    def review(
        self, point: Point, approximation: ScaledApproximation | None, stuck: bool = False
    ) -> Verdict | None:
        """Call with every iterate in turn, and again with `stuck` if no step leads away from it."""
        iterates, tol = self.iterates, self._run.options.tol
        iterates.add(point)
        if tol is not None:
            with self._run.meter.judging():
                return self._by_tolerance(point, approximation, tol) if point.norm <= tol else None
        if point.norm and not stuck and not iterates.is_settling():
            return None
        with self._run.meter.judging():
            allowance = NEAR_ROUNDING if stuck or iterates.has_stopped_falling() else AT_ROUNDING
            if verdict := self._examine(point, approximation, allowance):
                return verdict
            if point.norm * RETRY_AFTER < self._norm_when_extrapolated and iterates.is_creeping():
                self._norm_when_extrapolated = point.norm
                return self._try_limits(point, approximation, stuck=False)
        return None

    def review_start(self, start: Point, jacobian: Matrix) -> Verdict | None:
        """Accept a start that is a root already. If J is singular there, a step could go anywhere."""
        run, slopes = self._run, entries(jacobian)
        steepest = max(slopes.max(initial=0), -slopes.min(initial=0))
        # This rough bound saves measuring the terms at a start that is plainly no root.
        effect_of_rounding_x = steepest * max_norm(start.x) * run.eps
        if run.options.tol is not None or not 0 < start.norm <= effect_of_rounding_x:
            return None
        with run.meter.judging():
            return self._examine(start, None, AT_ROUNDING) or self._try_limits(start, None, stuck=True)

    def conclude(self, point: Point, approximation: ScaledApproximation | None, fits: bool) -> Verdict | None:
        """Judge the point where a run ended. `fits` says that the method minimises the sum of squares."""
        run, verdict = self._run, None
        self.iterates.add(point)
        if run.options.tol is None:
            verdict = self._examine(point, approximation, NEAR_ROUNDING)
            verdict = verdict or self._try_limits(point, approximation, stuck=True)
        if verdict is None and fits and run.system.m > run.system.n and not run.provisional:
            from broyden_cli.solver.verdict.minimum import check_minimum

            return check_minimum(run, point, self._sizes_at(point), self.iterates.max_size)
        return verdict

    def distance(self, iterate: Iterate) -> float:
        """Roughly how far ln‖F‖ is above rounding level, if each equation is scaled by its terms."""
        return log(iterate.norm / self._run.eps / len(iterate.f) ** 0.5) if iterate.norm else 0.0

    def _examine(
        self, point: Point, approximation: ScaledApproximation | None, allowance: float
    ) -> Verdict | None:
        """Audit the point if each residual is within `allowance` times eps of the size of its terms."""
        tolerance = allowance * self._run.eps
        # Unless x has grown, the earlier sizes are usually the larger, so failing against them is final.
        old = self._measured
        if (
            old
            and not within_rounding(point, old.sizes, tolerance)
            and (abs(point.x) <= abs(old.x) * 2).all()
        ):
            return None
        sizes = self._sizes_at(point)
        if not within_rounding(point, sizes, tolerance) or self._is_too_soon_after_rejection(point):
            return None
        if self._run.provisional:
            return Verdict(Status.CONVERGED, point)
        audit = Audit(self._run, point, sizes, self.iterates.max_size)
        return self._unless_rejected(
            point, lambda: audit.with_approximation(approximation, self._start) or audit.in_full()
        )

    def _try_limits(
        self, point: Point, approximation: ScaledApproximation | None, stuck: bool
    ) -> Verdict | None:
        """Examine the extrapolated limits. A multiple root, or one at zero, is approached but not reached."""
        run = self._run
        if run.options.iterations is not None:
            return None  # The user has asked for the method's own iterates.
        if run.system.n <= MAX_DENSE_ORDER:
            # Such a root may well be singular, which an inverse from some way off would not show.
            approximation = None
        for x in self.iterates.limits(stuck):
            limit = run.evaluate(run.system.within_bounds(x))
            if limit.defined and limit.norm <= point.norm * RETRY_AFTER:
                # An unknown that was set to zero changes the sizes, so the limit shares none with an iterate.
                self._measured = None
                if verdict := self._examine(limit, approximation, NEAR_ROUNDING if stuck else AT_ROUNDING):
                    return verdict
                self._measured = None
        return None

    def _by_tolerance(
        self, point: Point, approximation: ScaledApproximation | None, tol: float
    ) -> Verdict | None:
        """Judges a point whose computed ‖F‖ meets `--tol`.

        It is accepted with its digits if it is a confirmed root. Otherwise it is accepted as `UNCONFIRMED`,
        but only if the true ‖F‖ meets the tolerance too.
        """
        run = self._run
        if run.provisional or not run.system.arithmetics:
            return Verdict(Status.CONVERGED, point)
        audit = Audit(run, point, self._sizes_at(point), self.iterates.max_size, fixed=True)
        if verdict := self._unless_rejected(point, lambda: audit.with_approximation(approximation)):
            return verdict
        residual = audit.residual()
        # The comparisons are negated so that a NaN counts as failing the tolerance.
        may_be_rounding_alone = not norm(abs(residual.value) + residual.noise) <= tol or not point.norm
        if may_be_rounding_alone:
            verdict = self._unless_rejected(point, audit.in_full)
            if verdict or not norm(audit.residual(by_intervals=True).value) + norm(residual.noise) <= tol:
                return verdict
        else:
            # After many updates, the method's inverse may be too stale to confirm even a simple root.
            may_be_stale = not approximation or approximation.model.learns
            retry = may_be_stale and run.system.n <= MAX_DENSE_ORDER
            if retry and (verdict := self._unless_rejected(point, audit.with_fresh_inverse)):
                return verdict
        return Verdict(Status.CONVERGED, point, remarks={Remark.UNCONFIRMED: None})

    def _sizes_at(self, point: Point) -> np.ndarray:
        x, old = point.x, self._measured
        if old and x is old.x:
            return old.sizes
        if old and ratio(move := x - old.x, abs(x)).max() < SAME_SIZES and norm(move) < old.reach:
            return old.sizes
        arithmetics = self._run.system.arithmetics
        may_have_pole = arithmetics is not None and not arithmetics.is_continuous
        reach = self.iterates.last_step * SETTLING_STEPS if may_have_pole else math.inf
        self._measured = _Measured(x, self._run.sizes(x), reach)
        return self._measured.sizes

    def _unless_rejected(self, point: Point, audit: Callable[[], Verdict | None]) -> Verdict | None:
        """The verdict of `audit`. A rejection gives None, and is remembered with its reason."""
        try:
            return audit()
        except Rejected as rejected:
            self._rejected, self.objection = point, rejected.objection
            return None

    def _is_too_soon_after_rejection(self, point: Point) -> bool:
        old = self._rejected
        return old is not None and (old is point or point.norm * RETRY_AFTER > old.norm > 0)
