"""What the parts of the verdict share."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from broyden_cli.linalg.vectors import log, ratio, scatter
from broyden_cli.solver.result import Status
from broyden_cli.steps.site import Frame, Point
from broyden_cli.updates.base import Approximation

AT_ROUNDING = 16
"""A residual within this many eps of the size of its terms is as small as it can be made."""
NEAR_ROUNDING = 2000
"""The allowance once no step helps any more: a sum of thousands of terms gathers that much."""


class Verdict(NamedTuple):
    """An accepted point, and how many digits of it can be trusted."""

    status: Status
    point: Point
    digits: int | None = None
    notes: tuple[str, ...] = ()


class Rejected(Exception):
    """The residual is at rounding level, but the point is no root. The argument says why."""


class Carried(NamedTuple):
    """An approximation in its frame, which a later run on a nearby system can start from."""

    model: Approximation
    frame: Frame

    def correction(self, f: np.ndarray) -> np.ndarray:
        """H f, in the system's own units."""
        return self.frame.to_step(self.model.solve(self.frame.residual(f)))


def within_rounding(point: Point, sizes: np.ndarray, allowance: Any) -> bool:
    return bool((abs(point.f) <= sizes * allowance).all())


def signs(count: int, seed: int) -> np.ndarray:
    """Repeatable numbers of either sign, between a half and one in size."""
    spread = scatter(count, seed) - 0.5
    return spread + np.copysign(0.5, spread)


def typical(x: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """The size of each unknown. One that is zero takes the largest that it has been, or else 1."""
    return abs(x) if x.all() else np.where(x != 0, abs(x), np.where(peak > 0, peak, x + 1))


def trusted_digits(x: np.ndarray, error: np.ndarray, peak: np.ndarray, eps: Any) -> int:
    """The significant digits that the least accurate unknown has.

    An unknown that is zero to within its error has none; it is measured by the size that it once had, or by
    the largest unknown.
    """
    size = abs(x)
    zero = size <= error * 10
    if zero.any():
        size = np.where(zero, np.where(peak > error * 1000, peak, max(size.max(), peak.max()) or 1), size)
    worst = max(ratio(error, size).max(), eps)
    return max(0, math.floor(-log(worst) / math.log(10))) if worst < 1 else 0
