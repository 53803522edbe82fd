"""The audit of a singular root in a system that is too large for high precision.

Doubles cannot show that such a root exists. So the point is accepted unless it shows one of the known ways in
which rounding makes a false root: a swamped constant, a flat or saturated F, an underflow, a jump or a pole.
"""

from __future__ import annotations

import numpy as np

from broyden_cli.linalg.matrices import finite_part, magnitudes
from broyden_cli.linalg.vectors import log
from broyden_cli.solver.results.reasons import Objection
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import (
    NEAR_ROUNDING,
    NEARBY,
    NO_DIGIT,
    Rejected,
    is_nearby,
    within_rounding,
)
from broyden_cli.solver.verdict.linearised import Linearised
from broyden_cli.solver.verdict.regular import uncertainty
from broyden_cli.steps.base import Point

BOX_RADIUS = 256
"""In eps of x. The enclosure of F over this box must hold zero, so it has to cover the error of a good x."""
MAX_HIDDEN = 1e-6
"""The rounding error of dependent equations must be below this fraction of their terms at the start and 0."""
SATURATING = 0.6
"""An exponential that spans this fraction of the working digits may be about to vanish in a sum."""
UNDERFLOWING = 1e-290
"""Terms below this are within a factor of about 1/eps of underflow."""
MAX_MULTIPLICITY = 6
"""Rounding hides a root of higher multiplicity over more than `NEARBY`."""
DISTANCES = 10.0 ** np.arange(-8, -1)
"""Relative to x. They run from √eps, over which rounding hides a double root, to `NEARBY`."""


def may_saturate(run: Run, x: np.ndarray) -> bool:
    """Whether some exponential is so steep at x that F may be constant in doubles, as tanh(40) is."""
    run.count_pass(3)
    return run.arithmetics.exponential_span(x) > -log(run.eps) * SATURATING


def error_of_singular_root(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, max_size: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """The error of x, given that of the minimum-norm correction. Raises `Rejected` for a false root.

    Unknowns that have no digit are judged as zeros, if F is at rounding level there too. The flow in a dead
    end is one: its equation q = 0 has no other term, so any rounding error in q would be a true residual.
    """
    x = run.system.within_bounds(np.where(abs(point.x) <= error * NO_DIGIT, 0, point.x))
    if (moves := abs(x - point.x)).any():
        zeroed, sizes_there = run.evaluate(x), run.sizes(x)
        if within_rounding(zeroed, sizes_there, NEAR_ROUNDING * run.eps):
            linear = Linearised(run, finite_part(run.jacobian(x)), linear.scale)
            error_there = uncertainty(zeroed, sizes_there, linear.minimum_norm, run.eps)
            error_there = _error_at(run, zeroed, sizes_there, linear, max_size, error_there)
            return np.maximum(error_there, error * (moves > 0)) + moves
    return _error_at(run, point, sizes, linear, max_size, error)


def _error_at(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, max_size: np.ndarray, error: np.ndarray
) -> np.ndarray:
    x = point.x
    if not run.arithmetics.rounds_plainly:
        if not (bounds := run.enclose(x, 0)).is_finite():
            raise Rejected(Objection.HOLE)
        sizes = np.maximum(sizes, bounds.rad * (2 / run.eps))
        error = uncertainty(point, sizes, linear.minimum_norm, run.eps)
    # `distance` is that to the nearest root. It is less than the error if F is flat in some direction.
    by_inverse = uncertainty(point, sizes, linear.inverse, run.eps) if linear.inverse else None
    if by_inverse is not None and is_nearby(by_inverse, x, max_size):
        error = distance = by_inverse
    else:
        _reject_swamped_constants(run, point, sizes, linear)
        distance = error
        if not is_nearby(error, x, max_size):
            distance = uncertainty(point, sizes, linear.truncated, run.eps)
    if not is_nearby(distance, x, max_size):
        raise Rejected(Objection.FLAT)
    lost_half_the_digits = not is_nearby(error * (NEARBY / run.eps**0.5), x, max_size)
    if (linear.has_zero_row_or_column or lost_half_the_digits) and may_saturate(run, x):
        raise Rejected(Objection.FLAT)
    _reject_by_intervals(run, point, sizes, linear, distance)
    return error


def error_of_multiple_root(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, error: np.ndarray
) -> np.ndarray:
    """Widen the error of x. Newton's step is k times too short at a k-fold root, and has no null component.

    So the Jacobian is taken ever further along the null direction, until the error e that it gives is less
    than that distance r. If F grows like the k-th power, the root is then within (k·e·rᵏ⁻¹)^(1/k).
    """
    k = MAX_MULTIPLICITY
    if (direction := linear.null_direction()) is None:
        return error * k
    for distance in DISTANCES:
        move = direction * distance
        there = Linearised(run, finite_part(run.jacobian(point.x + move)), linear.scale)
        error_there = uncertainty(point, sizes, there.minimum_norm, run.eps)
        if not there.is_rank_deficient and (error_there <= linear.scale * distance)[move != 0].all():
            return np.maximum(error * k, (error_there * k) ** (1 / k) * abs(move) ** (1 - 1 / k))
    # J stays singular as far as it was followed, so the error along that direction may be as large as x.
    return np.maximum(error * k, abs(direction))


def _reject_swamped_constants(run: Run, point: Point, sizes: np.ndarray, linear: Linearised) -> None:
    """Far out, x² = y and x² = y + 1 agree to rounding. The 1 shows in the terms at the start or at zero."""
    if (weights := linear.dependence()) is not None:
        hidden, start = weights @ (abs(point.f) + sizes * run.eps), run.system.start
        if any(0 < weights @ finite_part(run.sizes(x)) * MAX_HIDDEN < hidden for x in (start, start * 0)):
            raise Rejected(Objection.LEFT_OVER)


def _reject_by_intervals(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, distance: np.ndarray
) -> None:
    """F must reach zero within the last digits of x, and not by an underflow, a jump or a pole."""
    from broyden_cli.model.numbers.intervals import JUMP, POLE

    # Setting an unknown to zero leaves the others a correction to make, which the box must cover too.
    x = point.x
    correction = np.minimum(abs(linear.minimum_norm(point.f)), abs(x) * (2 * NEAR_ROUNDING * run.eps))
    near = run.enclose(x, abs(x) * (BOX_RADIUS * run.eps) + correction)
    if not near.holds(0).all():
        raise Rejected(Objection.LEFT_OVER)
    has_no_slope = magnitudes(linear.jacobian) @ np.ones(len(x)) == 0
    if ((sizes < UNDERFLOWING) & (near.mag > 0) & has_no_slope).any():
        raise Rejected(Objection.FLAT)
    wider_than_if_continuous = near.rad > sizes * (4 * BOX_RADIUS * run.eps)
    if ((near.breaks & JUMP != 0) & wider_than_if_continuous).any():
        raise Rejected(Objection.JUMP)
    if not run.arithmetics.is_continuous and np.any(run.enclose(x, distance * 10).breaks & POLE):
        raise Rejected(Objection.HOLE)
