"""The verdict where the cheap test cannot tell: multiple roots, continua, kinks, edges, and impostors."""

from __future__ import annotations

import numpy as np

from broyden_cli.linalg.matrices import SMALL, finite_part, is_finite
from broyden_cli.model.inspection import has_divisors, underflows
from broyden_cli.solver import regular
from broyden_cli.solver.character import describe_root
from broyden_cli.solver.evidence import (
    Objection,
    Rejected,
    Verdict,
    is_far_below_start,
    is_nearby,
    trusted_digits,
    typical,
)
from broyden_cli.solver.linearised import Linearised
from broyden_cli.solver.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.steps.site import Point

MOST_TERMS = 20_000
"""Past this, high precision would take many seconds."""


def examine(run: Run, point: Point, sizes: np.ndarray, peak: np.ndarray) -> Verdict:
    """Raises `Rejected` unless the point is a root. The verdict may hold a better point."""
    system = run.system
    if system.layout == "implicit":
        raise Rejected(Objection.UNCHECKED)
    jacobian = run.jacobian(point.x)
    smooth = is_finite(jacobian)
    linear = Linearised(run, finite_part(jacobian), typical(point.x, peak))
    if smooth and (verdict := linear.as_simple_root(point, sizes, peak)):
        return verdict
    best = point
    if max(system.m, system.n) <= SMALL and system.plan.terms <= MOST_TERMS:
        from broyden_cli.solver.polish import Polish

        x, error = Polish(run, point.x, peak).root()
        if np.array_equal(x, point.x) or not (best := run.evaluate(x)).defined:
            best, error = point, error + abs(x - point.x)
    else:
        error = _error_in_doubles(run, point, sizes, linear, peak)
    digits = trusted_digits(best.x, error, peak, run.eps)
    return Verdict(Status.CONVERGED, best, digits, describe_root(run, point, sizes, linear, smooth))


def _error_in_doubles(
    run: Run, point: Point, sizes: np.ndarray, linear: Linearised, peak: np.ndarray
) -> np.ndarray:
    x, system = point.x, run.system
    error = regular.uncertainty(point, sizes, linear.shortest, run.eps)
    # A direction in which F hardly changes leaves x uncertain, but the point is a root all the same.
    firm = error
    if not is_nearby(error, x, peak):
        firm = regular.uncertainty(point, sizes, linear.shortest_strong, run.eps)
    unseen = (sizes == 0).any() or linear.has_empty_line
    if not is_nearby(firm, x, peak) or (unseen and underflows(system, x)):
        raise Rejected(Objection.FLAT)
    if not is_far_below_start(run, point.f):
        raise Rejected(Objection.LEFT_OVER)
    if has_divisors(system) and not regular.keeps_clear_of_holes(run, x, x + firm * 10):
        raise Rejected(Objection.HOLE)
    return error
