"""How fast a run converged, estimated from the tail of its errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from broyden_cli.linalg.vectors import log, norm
from broyden_cli.solver.result import Iteration, Rate, Result

ABOVE_ROUNDING = 100
"""Errors within this factor of the answer's own uncertainty are left out."""
QUADRATIC_FROM = 1.85
SUPERLINEAR_FROM = 1.04
SUBLINEAR_FROM = 0.97
"""A factor per step that has crept above this, and is still rising, is tending to 1."""


def rate_of(
    rows: Sequence[Iteration], trajectory: Sequence[np.ndarray], root: np.ndarray, floor: Any, affine: bool
) -> Rate:
    """`root` is the best knowledge of the limit, and `floor` how far off it may be."""
    rows = rows[:-1] if rows[-1].rounded else rows
    begin = max((k for k, row in enumerate(rows) if row.rounded), default=0)
    if trajectory:
        errors = [norm(x - root) for x in trajectory[begin : len(rows)]]
    else:
        # The next step stands in for the error, to which it is proportional.
        errors = [row.step_norm for row in rows[begin + 1 :]] + [floor * 0]
    usable = next((k for k, error in enumerate(errors) if not error > floor * ABOVE_ROUNDING), len(errors))
    logs = [log(error) for error in errors[:usable]]
    if 0 < usable < len(errors) and floor:
        # No order up to 3 explains a drop from an error this large to nothing.
        cliff = logs[-1] - max(logs) > (log(floor * ABOVE_ROUNDING) - max(logs)) / 4
        if affine and cliff:
            return Rate("finite")
    return _classify(logs)


def _classify(logs: list[float]) -> Rate:
    if len(logs) < 3:
        return Rate()
    # The tail is where the errors stay below a peak that they never return to.
    logs = logs[max(range(len(logs)), key=logs.__getitem__) :]
    gains = [before - after for before, after in pairwise(logs)]
    if len(gains) < 2 or logs[0] - logs[-1] < 1:
        return Rate()
    if len(gains) >= 8:
        quarter = len(gains) // 4
        early, late = _mean(gains[-2 * quarter : -quarter]), _mean(gains[-quarter:])
        if late > 0 and math.exp(-late) > SUBLINEAR_FROM and late < 0.9 * early:
            return Rate("sublinear", 1.0)
    order = _order(gains)
    if order is None:
        return Rate()
    if order >= SUPERLINEAR_FROM and (len(gains) >= 3 or order >= QUADRATIC_FROM):
        return Rate("quadratic" if order >= QUADRATIC_FROM else "superlinear", order)
    if len(gains) < 4:
        return Rate()
    return Rate("linear", 1.0, math.exp(-_mean(gains[len(gains) // 2 :])))


def _order(gains: list[float]) -> float | None:
    """With order p, the gain in ln(error) grows by the factor p at each step.

    Single steps of a quasi-Newton run jump about, so the last stretch of gains is compared with the stretch
    before it. A stretch is about a quarter of the run, and grows until both gains are positive.
    """
    for span in range(max(1, round(len(gains) / 4 - 0.3)), len(gains) // 2 + 1):
        late, early = sum(gains[-span:]), sum(gains[-2 * span : -span])
        if late > 0 and early > 0:
            return (late / early) ** (1 / span)
    return None


def _mean(values: list[float]) -> float:
    return sum(values) / len(values)


def describe(rate: Rate) -> str:
    """The rate in words."""
    if rate.kind == "linear":
        return f"linear: each step multiplies the error by about {rate.factor:.2g}"
    if rate.kind in ("superlinear", "quadratic"):
        return f"{rate.kind}, of order about {rate.order:.2f}"
    return {
        "finite": "finite: the equations are linear, and the last step landed on the root",
        "sublinear": "sublinear: each step gains less than the one before",
    }.get(rate.kind, "unknown: too few steps to tell")


def efficiency_index(result: Result) -> float | None:
    """Ostrowski's index: ln(order) over the cost of a step, in residuals, with a Jacobian counted as n."""
    order, steps = result.rate.order, result.history[1:]
    if order is None or not steps:
        return None
    # A first Jacobian is paid for once, and has no bearing on the asymptotic cost.
    refreshed = sum(row.fresh_jacobian for row in steps[1:]) / max(len(steps) - 1, 1)
    return math.log(order) / (1 + len(result.x) * refreshed + (result.method == "adjoint"))
