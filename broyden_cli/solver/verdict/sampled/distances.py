"""How far a point is from a root, by the latest difference Jacobian and the method's approximation of it.

Without formulas the sizes of the terms are unknown, so |J| |x| stands in for them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from broyden_cli.linalg.matrices import column_maxima
from broyden_cli.linalg.vectors import TINY, all_between, any_of, has_zero, max_norm, size_or
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import ScaledApproximation
from broyden_cli.solver.verdict.iterates import Iterates
from broyden_cli.steps.base import Point

VANISHED = 1e-9
"""An unknown that has shrunk to this fraction of its largest size may be exactly zero at the root."""


@dataclass(slots=True)
class Estimate:
    """The root that the method's approximation predicts from a point."""

    point: Point
    correction: np.ndarray
    root: np.ndarray
    """x less the correction."""
    size: np.ndarray
    """The size of each unknown at that root."""
    vanished: np.ndarray | None
    """True for each unknown that has vanished there. It is None if none has."""
    distance: float
    """The largest ratio of the correction to the size."""


class Distances:
    """Measures residuals and corrections against the sizes that the unknowns have had in one run."""

    def __init__(self, run: Run, iterates: Iterates) -> None:
        self._samples, self._iterates = run.samples, iterates
        self._began_at_zero = has_zero(iterates.max_size)

    def past_sizes(self) -> np.ndarray:
        """The largest that each unknown has been, or its typical size if it has always been zero.

        One that began at zero may never have been more than rounding error. So it counts with at least the
        size at which it would equal the other terms of some equation, if that is below its typical size.
        """
        max_size = self._iterates.max_size
        if not self._began_at_zero:
            return max_size
        typical, slopes = self._samples.typical, self._samples.slopes
        max_size = size_or(max_size, typical)
        if slopes is None:
            return max_size
        effect = column_maxima(slopes, np.reciprocal(slopes.dot(max_size) + TINY))
        return np.maximum(max_size, np.minimum(typical, np.reciprocal(effect)))

    def sizes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """|x|, and which unknowns have vanished. Those keep the size at which they last affected F."""
        size, max_size = abs(x), self._iterates.max_size
        upper_bound = np.maximum(max_size, self._samples.typical) if self._began_at_zero else max_size
        if all_between(size / upper_bound, VANISHED):
            return size, None
        past = self.past_sizes()
        if not any_of(vanished := size <= past * VANISHED):
            return size, None
        return np.maximum(size, np.minimum(self._samples.scale, past) * vanished), vanished

    def residual(self, f: np.ndarray, size: np.ndarray) -> float:
        """The largest ratio of |F| to |J| size, or zero if there has been no Jacobian."""
        slopes = self._samples.slopes
        return 0.0 if slopes is None else max_norm(f / (slopes.dot(size) + TINY))

    def estimate(self, point: Point, approximation: ScaledApproximation) -> Estimate:
        correction = approximation.correction(point.f)
        root = point.x - correction
        size, vanished = self.sizes(root)
        return Estimate(point, correction, root, size, vanished, max_norm(correction / size))
