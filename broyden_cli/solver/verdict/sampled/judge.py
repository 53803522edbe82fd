"""Decides from samples alone whether an iterate is a root, with as few calls as possible.

A residual is small enough if it is below the change that the last digits of x cause, or below its noise.
`probes` confirms a simple root with two calls, and `examination` takes every other case. This module decides
when to spend those calls. The last call must be at the answer, so the probes come before the last step.
"""

from __future__ import annotations

import math

import numpy as np

from broyden_cli.linalg.matrices import Matrix, SingularMatrix
from broyden_cli.linalg.vectors import any_of, max_norm, norm, ratio
from broyden_cli.solver.results.reasons import Objection, Remark
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import (
    NEARBY,
    Rejected,
    ScaledApproximation,
    Verdict,
    digits_of,
    trusted_digits,
)
from broyden_cli.solver.verdict.iterates import Iterates
from broyden_cli.solver.verdict.sampled.distances import Distances, Estimate
from broyden_cli.solver.verdict.sampled.examination import (
    LAST_DIGITS,
    OVERSHOOT,
    ROUNDING_MARGIN,
    Examination,
    is_lost_in_huge_terms,
)
from broyden_cli.solver.verdict.sampled.noise import (
    DEVIATIONS,
    MAX_UNDERESTIMATE,
    is_far_above_noise,
    measure_noise,
)
from broyden_cli.solver.verdict.sampled.probes import PROBE_STEP, REUSE_WITHIN, SAFETY, Probes
from broyden_cli.steps.base import Iterate, Point

STALLED_TOLERANCE = 1e-12
"""Replaces `LAST_DIGITS` once steps no longer help, as happens sooner on an ill-conditioned system."""
PROBE_MARGIN = 4
"""While steps still help, probes wait until the next step should end this far within the tolerance."""
SETTLED = PROBE_STEP / 2 * REUSE_WITHIN
"""Probes wait until the relative Newton correction is below this, so that they stay valid after that step."""
NEGLIGIBLE_STEP = 4
"""A correction within this many eps of x is mostly rounding, and the answer is not moved by it."""
MAX_LAST_STEPS = 2
"""The steps after the probes: one to come within the tolerance, and one more for the digits beyond it."""
NEAR = 1e-5
"""A stalled run whose relative correction is below this may have reached the noise, and is examined."""
STILL_SHRINKING = 1e-3
"""A vanished unknown is tried at zero if its correction is still this fraction of it. Near a tiny root that
is not zero, the correction would be a far smaller fraction."""
SLOW = 0.5
"""A step is slow if it leaves more than this fraction of ‖F‖."""
FAST = 0.05
"""A step that leaves less is not at a multiple root, where even Newton's method leaves at least a quarter."""
STEADY = 0.25
"""Convergence is linear if successive ratios of ‖F‖ agree to this fraction."""
RETRY_GAIN = 100
"""A failed examination or extrapolation is repeated only when the residual has fallen by this factor."""
MAX_RETRIES = 3
"""Noise keeps the residual from falling, so near the noise this many more examinations are allowed."""


class SampledJudge:
    """Follows one run of the loop, as `Judge` does for formulas."""

    def __init__(self, run: Run, start: Point) -> None:
        self._run, self.iterates = run, Iterates(start, run.eps, run.max_size)
        self._distances = Distances(run, self.iterates)
        self._previous = self._current = start
        self._rate = math.inf
        """The fraction of ‖F‖ that the last step left."""
        self._slow_steps = self._linear_steps = 0
        self._examined: Point | None = None
        self._examined_residual = self._extrapolated_norm = math.inf
        self._retries_left = MAX_RETRIES
        self._probes: Probes | None = None
        self._tried_zeros: set[bytes] = set()
        self._xtol = min(run.options.xtol or 0.0, NEARBY)
        self._needs_only_tol = run.provisional and run.options.tol is not None
        """A provisional point is not worth an examination, which takes an evaluation for each unknown."""
        self.objection: Objection | None = None

    def review(
        self, point: Point, approximation: ScaledApproximation | None, stuck: bool = False
    ) -> Verdict | None:
        """Call with every iterate in turn, and again with `stuck` if no step leads away from it."""
        if point is not self._current:
            self._record(point)
        run = self._run
        if run.options.tol is not None and point.norm <= run.options.tol:
            return Verdict(Status.CONVERGED, point)
        is_near = approximation is not None and (stuck or self._slow_steps > 1 or self._is_near(point))
        may_be_root = is_near or self._linear_steps > 1 or run.samples.noise or point.norm == 0
        if self._needs_only_tol or not may_be_root:
            return None
        with run.meter.judging():
            try:
                verdict = approximation and self._assess(point, approximation, is_near, stuck)
            except SingularMatrix:
                verdict = None
            if verdict is None and point.norm == 0:
                verdict = self._examine(point)
        return verdict and self._marked(verdict)

    def review_start(self, start: Point, jacobian: Matrix) -> None:
        """Samples tell nothing before the first step."""

    def conclude(self, point: Point, approximation: ScaledApproximation | None, fits: bool) -> Verdict | None:
        """The verdict on the point where a run ended, which may also be a least-squares minimum."""
        run, verdict = self._run, self.review(point, approximation, stuck=True)
        if self._needs_only_tol:
            return verdict
        if verdict is None and self._distances.residual(point.f, self._distances.past_sizes()) <= NEAR:
            verdict = self._try_extrapolation(point, stuck=True) or self._examine(point)
        if verdict is None and fits and run.system.m > run.system.n and not run.provisional:
            from broyden_cli.solver.verdict.sampled.minimum import check_minimum

            verdict = check_minimum(run, point, self._distances.sizes(point.x)[0])
        return verdict and self._marked(verdict)

    def distance(self, iterate: Iterate) -> float:
        """Roughly how far ln‖F‖ has still to fall, if the equations are scaled by their terms."""
        return math.log(iterate.norm / LAST_DIGITS) if iterate.norm else 0.0

    def _record(self, point: Point) -> None:
        """Counts the consecutive steps that were slow, and those that converged linearly."""
        rate = point.norm / (self._current.norm or 1.0)
        linear = rate > FAST and abs(rate - self._rate) < rate * STEADY
        self._slow_steps = self._slow_steps + 1 if rate > SLOW else 0
        self._linear_steps = self._linear_steps + 1 if linear else 0
        self._previous, self._current, self._rate = self._current, point, rate
        self.iterates.add(point)

    def _is_near(self, point: Point) -> bool:
        """False if norms alone show that neither the next step nor `xtol` can end the run."""
        terms = self._run.samples.norm_of_terms(self.iterates.length)
        return point.norm * min(self._rate, 1.0) <= terms * LAST_DIGITS or point.norm <= terms * self._xtol

    def _assess(
        self, point: Point, approximation: ScaledApproximation, is_near: bool, stuck: bool
    ) -> Verdict | None:
        """Applies the cheapest test that the state of the iteration calls for, if any."""
        if is_near:
            estimate = self._distances.estimate(point, approximation)
            distance, lost_rank = estimate.distance, approximation.model.algebra.lost_rank
            if lost_rank:  # A least-squares correction is small at a minimum of ‖F‖ too.
                distance = max(distance, self._distances.residual(point.f, estimate.size))
            if distance <= SETTLED and (verdict := self._confirm(estimate, approximation, stuck)):
                return verdict
            if self._xtol and not lost_rank and (verdict := self._within_xtol(estimate, approximation)):
                return verdict
            if (stuck or self._slow_steps > 1) and distance <= NEAR:
                return self._examine(point, distance)
        noise = self._run.samples.noise
        if noise and noise.deviation.any() and self._is_at_noise(point):
            return self._examine(point)
        has_progressed = point.norm * RETRY_GAIN < self._extrapolated_norm
        if self._linear_steps > 1 and has_progressed and self.iterates.is_creeping():
            self._extrapolated_norm = point.norm
            return self._try_extrapolation(point, stuck=False)
        return None

    def _confirm(self, estimate: Estimate, approximation: ScaledApproximation, stuck: bool) -> Verdict | None:
        """Probes a point that is about to converge, takes the last steps, and judges where they end."""
        run, point, distance, size = self._run, estimate.point, estimate.distance, estimate.size
        stalled = stuck or self._slow_steps > 0
        if estimate.vanished is not None:
            if verdict := self._try_zeros(estimate, estimate.vanished, approximation):
                return verdict
            if not stalled:  # While steps still help, even a tiny unknown is found to its own last digits.
                size = abs(point.x)
                distance = max_norm(ratio(estimate.correction, size))
        tolerance = STALLED_TOLERANCE if stalled else LAST_DIGITS
        threshold = tolerance if stalled else tolerance / PROBE_MARGIN
        will_arrive = distance * (1.0 if stalled or run.provisional else self._rate) <= threshold
        if not (will_arrive or self._distances.residual(point.f, size) <= threshold):
            return None
        probes = self._probes_around(estimate)
        last = self._after_last_steps(estimate, approximation)
        # `_decide` checks the residual if the probes are straight, but it measures a vanished unknown by the
        # size that it once had. Here such an unknown may be measured by its present size.
        needs_check = distance > threshold and (estimate.vanished is not None or not probes.straight)
        if needs_check and self._distances.residual(last.f, size) > tolerance:
            return None  # The last steps fell short of what their rate promised.
        return self._decide(last, probes, approximation, tolerance)

    def _try_zeros(
        self, estimate: Estimate, zeros: np.ndarray, approximation: ScaledApproximation
    ) -> Verdict | None:
        """Sets the vanishing unknowns to zero, since their relative error never falls as they approach it."""
        run, point, correction = self._run, estimate.point, estimate.correction
        if point.norm:
            zeros = zeros & (abs(correction) >= abs(point.x) * STILL_SHRINKING)
        if zeros.tobytes() in self._tried_zeros or not any_of(np.logical_and(zeros, point.x)):
            return None
        guess = np.where(zeros, 0.0, estimate.root)
        if norm(guess) and self._is_moving(np.where(zeros, 0.0, correction), guess):
            return None
        self._tried_zeros.add(zeros.tobytes())
        probes = self._probes_around(estimate)
        last = run.evaluate(run.system.within_bounds(guess))
        if last.norm and not self._distances.residual(last.f, abs(last.x)) <= LAST_DIGITS:
            return None
        return self._decide(last, probes, approximation, LAST_DIGITS)

    def _is_moving(self, correction: np.ndarray, x: np.ndarray) -> bool:
        """Whether some unknown will still be outside the tolerance after this correction."""
        distance = max_norm(ratio(correction, abs(x)))
        return distance > STALLED_TOLERANCE and distance * self._rate > LAST_DIGITS / PROBE_MARGIN

    def _probes_around(self, estimate: Estimate) -> Probes:
        if self._probes is None or not self._probes.apply_to(estimate.point.x):
            self._probes = Probes.around(self._run, estimate.point, estimate.size)
        return self._probes

    def _after_last_steps(self, estimate: Estimate, approximation: ScaledApproximation) -> Point:
        """Follows the corrections while they help and are above rounding. Exact zeros are left alone."""
        run, point, correction = self._run, estimate.point, estimate.correction
        for step in range(0 if run.provisional else MAX_LAST_STEPS):
            if step:
                correction = approximation.correction(point.f)
            if estimate.vanished is not None:
                correction = np.where(point.x, correction, 0.0)
            if max_norm(ratio(correction, abs(point.x))) <= run.eps * NEGLIGIBLE_STEP:
                break
            further = run.evaluate(run.system.within_bounds(point.x - correction))
            if not further.norm <= point.norm:
                break
            if not (point := further).norm:
                break
        return point

    def _decide(
        self, point: Point, probes: Probes, approximation: ScaledApproximation, tolerance: float
    ) -> Verdict | None:
        """Accepts the point on the evidence of the probes, or has it examined if they cannot decide."""
        run = self._run
        # A method that never took a true Jacobian knows too little about it to estimate the error.
        if probes.straight and run.samples.slopes is not None:
            if not max_norm(point.f / probes.terms) <= tolerance:
                return None
            error = probes.error(run, point.f, approximation) if run.samples.trusts_probes else None
            if error is not None and not is_lost_in_huge_terms(run, point.x, abs(point.f), probes.terms):
                return self._accepted(point, error)
        return self._examine(point)

    def _accepted(self, point: Point, error: np.ndarray) -> Verdict:
        digits = trusted_digits(point.x, error, self.iterates.max_size, self._run.eps * ROUNDING_MARGIN)
        return Verdict(Status.CONVERGED, point, digits, errors=error)

    def _within_xtol(self, estimate: Estimate, approximation: ScaledApproximation) -> Verdict | None:
        """Accepts the end of a step that was within `xtol`, if F is linear across the predicted root."""
        run, xtol, (x, f, _) = self._run, self._xtol, estimate.point
        correction, size, distance = estimate.correction, estimate.size, estimate.distance
        if not (run.samples.trusts_probes and LAST_DIGITS < distance < xtol / OVERSHOOT):
            return None
        if not max_norm((x - self._previous.x) / size) <= xtol or self._distances.residual(f, size) > xtol:
            return None
        # A change of sign beyond the root could also be a jump, so the other side is sampled too.
        for multiple in (-OVERSHOOT, OVERSHOOT):
            observed = approximation.correction(run.sample(x + correction * multiple))
            if not max_norm((observed - correction * (1 + multiple)) / size) <= distance:
                return None
        further = run.evaluate(run.system.within_bounds(np.where(x, estimate.root, 0.0)))
        last = further if further.norm <= estimate.point.norm else estimate.point
        return self._accepted(last, size * (distance * SAFETY))

    def _tolerance(self, point: Point) -> float:
        """The tolerance is relaxed for a stalled run only if probes have ruled out a kink or a minimum."""
        straight = self._probes and self._probes.straight and self._probes.apply_to(point.x)
        return STALLED_TOLERANCE if straight and self._slow_steps > 1 else LAST_DIGITS

    def _excess(self, point: Point) -> np.ndarray:
        """The part of each residual that the last digits of x do not account for."""
        slopes = self._run.samples.slopes
        return abs(point.f) - (0 if slopes is None else slopes @ abs(point.x) * self._tolerance(point))

    def _is_at_noise(self, point: Point, deviations: float = DEVIATIONS) -> bool:
        noise = self._run.samples.noise
        return bool(noise and (self._excess(point) <= noise.deviation * deviations).all())

    def _examine(self, point: Point, distance: float = 0.0) -> Verdict | None:
        """Measures the noise and examines the point, unless that has just failed at a similar one.

        `distance` is the estimated relative distance to the root. The noise is sampled beyond it.
        """
        if point is self._examined:
            return None
        run, size, spacing = self._run, self._distances.sizes(point.x)[0], distance * OVERSHOOT
        residual = self._distances.residual(point.f, size)
        if residual * RETRY_GAIN >= self._examined_residual:
            if not self._retries_left or self.objection or not self._is_at_noise(point, MAX_UNDERESTIMATE):
                return None
            self._retries_left -= 1
        self._examined, self._examined_residual = point, residual
        if residual > STALLED_TOLERANCE and is_far_above_noise(run, point, size, spacing):
            return None
        noise = measure_noise(run, point, size, self._excess(point), spacing)
        if run.samples.slopes is not None and not self._is_at_noise(point):
            return None
        try:
            return Examination(run, point, noise, self.iterates.max_size).verdict(self._tolerance(point))
        except Rejected as rejected:
            self.objection = rejected.objection
            run.samples.trust_probes(False)
            return None

    def _try_extrapolation(self, point: Point, stuck: bool) -> Verdict | None:
        """Examines the likely limits of the iterates, which approach a multiple root too slowly to arrive."""
        run = self._run
        for x in self.iterates.limits(stuck):
            guess = run.evaluate(run.system.within_bounds(x))
            if guess.norm <= point.norm and self._distances.residual(guess.f, abs(guess.x)) <= LAST_DIGITS:
                # A guess is always examined, and its failure does not delay the next iterate's examination.
                earlier, self._examined_residual = self._examined_residual, math.inf
                if verdict := self._examine(guess):
                    return verdict
                self._examined_residual = earlier
            elif not stuck and guess.norm * RETRY_GAIN > point.norm:
                break
        return None

    def _marked(self, verdict: Verdict) -> Verdict:
        """Says that the verdict is from samples, and keeps its digits within the declared precision of F."""
        status, point, digits, remarks, *rest = verdict
        if digits and (precision := self._run.samples.declared_precision):
            digits = min(digits, digits_of(precision, self._run.eps))
        return Verdict(status, point, digits, {**remarks, Remark.SAMPLED: None}, *rest)
