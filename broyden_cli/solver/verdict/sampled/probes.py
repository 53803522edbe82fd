"""Confirms a simple root with two more calls, one on each side of it.

If the three values of every residual lie on a straight line, F is smooth there. If the method's approximation
B of the Jacobian also predicts the slope of that line, B⁻¹ can be trusted to turn residuals into errors in x.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.matrices import column_maxima
from broyden_cli.linalg.vectors import TINY, all_between, all_of, any_of, max_norm
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import ScaledApproximation, signs
from broyden_cli.steps.base import Point

PROBE_STEP = 1e-7
"""The relative step of the first probe: far above rounding, and so short that curvature adds only 1e-14."""
SECOND_PROBE = -0.618
"""The second step as a multiple of the first. Equal steps would hide a staircase or an odd ripple."""
MAX_BEND = 1e-11
"""The departure from a straight line, relative to the terms, that means noise or a discontinuity. It lies
between what curvature adds and the change over a probe."""
REUSE_WITHIN = 0.1
"""Probes still serve for a point that has moved by less than this fraction of their step."""
MAX_CANCELLATION = 10
"""By chance, a residual may change this many times less than the sum of its slopes suggests."""
MAX_MISMATCH = 0.5
"""B predicts the probes if it recovers each unknown's step from them to this relative error."""
MAX_OVERESTIMATE = 30
"""An unknown with this many times less effect than B predicts may have run onto a plateau."""
WEAK = 1e-4
"""So may one whose effect in the last fresh Jacobian was below this fraction of every equation's terms."""
GROWN = 1.5
"""So may one that has grown by this factor since that Jacobian."""
MAX_SUSPECTS = 2
"""At most this many such unknowns are tested separately, so that the probes' cost at most doubles."""
SAFETY = 5
"""The factor on the estimated error, since B is only an approximation."""

mixed_signs = lru_cache(maxsize=16)(signs)


@lru_cache(maxsize=16)
def _relative_steps(count: int) -> np.ndarray:
    return signs(count, 1) * PROBE_STEP


@lru_cache(maxsize=16)
def _both_signs(count: int) -> np.ndarray:
    """Mixed signs that begin with 1 and −1, which ensures both signs in even a tiny system."""
    return np.concatenate([[1, -1], signs(count, 2)[2:]])


def inwards(run: Run, x: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The step, with each entry that would cross a bound reversed, or else shortened."""
    if not run.bounds:
        return step
    ahead, behind = run.system.within_bounds(x + step) - x, run.system.within_bounds(x - step) - x
    # The factor keeps rounding from reversing a step that has room on both sides.
    return np.where(abs(ahead) >= abs(behind) * 0.999, ahead, behind)


class Probes(NamedTuple):
    """F changes by `change` over `step` from `x`. At the second probe it is off that line by `bend`."""

    x: np.ndarray
    step: np.ndarray
    change: np.ndarray
    bend: np.ndarray
    terms: np.ndarray
    """The estimated size of each equation's terms: its change, extrapolated to a step as long as x."""
    straight: bool

    @classmethod
    def around(cls, run: Run, point: Point, size: np.ndarray) -> Probes:
        """Next to a bound, both probes lie on the inner side."""
        x, f, _ = point
        step, second = size * _relative_steps(len(x)), SECOND_PROBE
        if run.bounds and any_of((x - abs(step) < run.bounds[0]) | (x + abs(step) > run.bounds[1])):
            step, second = inwards(run, x, step), -SECOND_PROBE
        change = run.sample(x + step) - f
        bend = abs(run.sample(x + step * second) - f - change * second)
        terms = abs(change) / PROBE_STEP
        if run.samples.slopes is not None:
            terms = np.maximum(terms, np.minimum(run.samples.slopes.dot(size), terms * MAX_CANCELLATION))
        return cls(x, step, change, bend, terms, max_norm(bend / terms) < MAX_BEND)

    def apply_to(self, x: np.ndarray) -> bool:
        """True if these probes are still valid at x."""
        return all_of(abs(x - self.x) <= abs(self.step) * REUSE_WITHIN)

    def error(self, run: Run, f: np.ndarray, approximation: ScaledApproximation) -> np.ndarray | None:
        """How far each unknown may be from the root, or None if the probes cannot tell."""
        # B⁻¹ ΔF / Δx is 1 where B is right, and near 0 for an unknown with less effect than B predicts.
        effect = approximation.correction(self.change) / (self.step + TINY)
        if approximation.model.algebra.lost_rank:
            return None
        is_predicted = all_between(effect, 1 - MAX_MISMATCH, 1 + MAX_MISMATCH)
        if not is_predicted and self._finds_plateau(run, effect, approximation):
            return None
        uncertainty = abs(f) + self.bend + self.terms * max(run.eps, run.samples.precision)
        error = abs(approximation.correction(uncertainty))
        if len(f) > 1:
            # Errors of one sign may cancel in B⁻¹, so errors of mixed signs are propagated too.
            error += abs(approximation.correction(uncertainty * _both_signs(len(f))))
        error *= SAFETY * min(max(max_norm(np.reciprocal(effect)), 1.0), MAX_OVERESTIMATE)
        return error if all_of(error <= abs(self.step)) else None

    def _finds_plateau(self, run: Run, effect: np.ndarray, approximation: ScaledApproximation) -> bool:
        """True if an unknown has lost the effect that B credits it with, as on the plateau of a tanh.

        Of the unknowns that B mispredicts, the most suspect are moved one at a time, at a call each.
        """
        if run.system.layout == Layout.IMPLICIT:
            return False
        assert run.samples.slopes is not None
        size = abs(self.step) / PROBE_STEP
        overestimated = abs(effect) * MAX_OVERESTIMATE < 1
        weak = column_maxima(run.samples.slopes, 1 / self.terms) * size < WEAK
        grown = abs(self.x) > run.samples.scale * GROWN
        symptoms = 4.0 * overestimated + 2.0 * weak + grown  # Each outweighs all those after it.
        suspicion = (abs(effect - 1) >= MAX_MISMATCH) * symptoms / (abs(effect) + 1)
        f = run.sample(self.x)
        for column in np.argsort(-suspicion)[: min(np.count_nonzero(suspicion), MAX_SUSPECTS)]:
            step = self.step * (np.arange(len(effect)) == column)
            recovered = approximation.correction(run.sample(self.x + step) - f)
            if not abs(recovered[column]) * MAX_OVERESTIMATE >= abs(step[column]):
                return True
        return False
