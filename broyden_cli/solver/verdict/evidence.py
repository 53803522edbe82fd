"""The results, thresholds and measures of distance that the parts of the verdict share."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.chunks import by_chunks, everywhere, max_norm_of
from broyden_cli.linalg.vectors import any_of, log, max_norm, ratio, scatter, size_or
from broyden_cli.solver.results.reasons import NO_REMARKS, Objection, Remarks
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.steps.base import Point, Scales
from broyden_cli.updates.base import Approximation

AT_ROUNDING = 16
"""A residual within this many eps of the size of its terms is as small as it can be made."""
NEAR_ROUNDING = 2000
"""The allowance once no step helps any more. A sum of thousands of terms gathers that much error."""
MAX_DENSE_ORDER = 300
"""Up to this many unknowns, the verdict can afford dense algebra and high precision."""
NEARBY = 1e-2
"""The root must be within this fraction of x. Rounding hides a sixfold root over eps^(1/6) = 2.5e-3."""
VANISHED = 1e-7
"""An unknown that has shrunk to this fraction of its largest size may be zero. It is a little above √eps."""
ABOVE_NOISE = 100
"""A quantity is told from rounding noise when it is this many times the estimate of the noise."""
NO_DIGIT = 10
"""An unknown within this many times its error of zero has no correct digit."""
MAYBE_ZERO = 1000
"""An unknown within this many times its error of zero may be zero: it has three digits at most."""
SIGNS_PERIOD = 10_007
"""A prime, so that the repeats of a long pattern of signs do not fall in step with a mesh."""


class Verdict(NamedTuple):
    """An accepted point, and how many digits of it can be trusted."""

    status: Status
    point: Point
    digits: int | None = None
    remarks: Remarks = NO_REMARKS
    errors: np.ndarray | None = None
    """How far each unknown may be from the root."""
    covariance: np.ndarray | None = None
    """(JᵀJ)⁻¹, for a fit that is too ill-conditioned for doubles to find it."""


class Rejected(Exception):
    """The point has a residual at rounding level, but is no root."""

    def __init__(self, objection: Objection) -> None:
        self.objection = objection


class ScaledApproximation(NamedTuple):
    """An approximation with its scales, which a later run on a nearby system can start from."""

    model: Approximation
    scales: Scales

    def correction(self, f: np.ndarray) -> np.ndarray:
        """H f, in the system's own units."""
        model, scales = self
        return scales.to_step(model.solve(scales.residual(f)))


def within_rounding(point: Point, sizes: np.ndarray, tolerance: float) -> bool:
    return everywhere(lambda f, sizes: abs(f) <= sizes * tolerance, point.f, sizes)


def is_nearby(distance: np.ndarray, x: np.ndarray, max_size: np.ndarray) -> bool:
    """Whether each distance is small against its unknown or, near zero, tiny against its largest size."""
    reference = size_or(max_size, max_size.max(), 1)
    return bool((abs(distance) <= np.maximum(abs(x) * NEARBY, reference * NEARBY**2)).all())


def sizes_above_noise(max_size: np.ndarray, error: np.ndarray, eps: float) -> np.ndarray:
    """`max_size`, in which an unknown that has never been more than rounding error gets the largest size.

    The current through a balanced bridge is such an unknown. Its error must be tiny against that size.
    """
    ceiling = max(max_size.max(), 1)

    def raised(max_size: np.ndarray, error: np.ndarray) -> np.ndarray:
        if not any_of(only_noise := max_size <= error * ABOVE_NOISE):
            return max_size
        return np.where(only_noise & (error <= ceiling * eps**0.75), ceiling, max_size)

    return by_chunks(raised, max_size, error)


def is_small_against_start(run: Run, f: np.ndarray) -> bool:
    """Whether f is below √eps of the terms at the start. Far out, huge terms would excuse any residual."""
    sizes = run.sizes(run.system.start)
    return bool(((abs(f) <= sizes * run.eps**0.5) | ~(sizes > 0)).all())


def signs(count: int, seed: int) -> np.ndarray:
    """Repeatable pseudo-random numbers of either sign, between a half and one in size."""
    spread = scatter(min(count, SIGNS_PERIOD), seed) - 0.5
    return np.resize(spread + np.copysign(0.5, spread), count)


def trusted_digits(x: np.ndarray, error: np.ndarray, max_size: np.ndarray, eps: float) -> int:
    """The significant digits of the least accurate unknown.

    An unknown that is zero has no significant digits. Its error is measured against its own largest size
    if that had six digits, and otherwise against the largest unknown.
    """
    largest_unknown = max(max_norm(x), max_norm(max_size)) or 1.0

    def relative_error(x: np.ndarray, error: np.ndarray, max_size: np.ndarray) -> np.ndarray:
        size = abs(x)
        if any_of(maybe_zero := size <= error * MAYBE_ZERO):
            reference = np.where(max_size > error * 1e6, max_size, largest_unknown)
            has_no_digit, negligible = size <= error * NO_DIGIT, size <= reference * eps**0.5
            size = np.where(maybe_zero & (has_no_digit | negligible), reference, size)
        return ratio(error, size)

    return digits_of(max_norm_of(relative_error, x, error, max_size), eps)


def digits_of(relative_error: float, eps: float) -> int:
    worst = max(relative_error, eps)
    return math.floor(-log(worst) / math.log(10)) if worst < 1 else 0
