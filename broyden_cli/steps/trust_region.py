"""Steps within a ball in which the linear model F + Bp is trusted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from broyden_cli.linalg.matrices import SingularMatrix, scaled
from broyden_cli.linalg.vectors import eps_of, norm
from broyden_cli.steps.base import Iterate, NoStep, Trial, newton_direction
from broyden_cli.updates.base import DirectApproximation
from broyden_cli.updates.newton import Frozen

# The gain ratio is the actual decrease of ‖F‖² over the predicted one. The three thresholds, and the number
# of poor steps, are those of MINPACK's `hybrd`.
ACCEPTABLE_RATIO = 1e-4
"""Above this, the step is taken."""
POOR_RATIO = 0.1
"""Below this, the radius shrinks."""
GOOD_RATIO = 0.5
"""Above this, the radius grows: to twice the step, or ten times if the ratio is within `POOR_RATIO` of 1."""
POOR_STEPS_BEFORE_REFRESH = 2
MAX_TRIALS = 60
"""The radius at least halves at each, so by then it has shrunk past rounding."""
MAX_RISE = 10
"""A rise of ‖F‖ by more than this factor counts as this factor, so that its square cannot overflow."""
RADIUS_TOLERANCE = 1.2
"""A Levenberg–Marquardt step may exceed the radius by this factor. Each closer fit costs a further solve."""
MAX_DAMPING_ITERATIONS = 30
"""The iteration for λ usually ends after a few. This only guards against one that rounding has stalled."""

# When `SparingDogleg` gives up.
PROGRESS = 0.9
"""A step makes progress if it brings ‖F‖ below this fraction of its value at the last progress."""
MAX_STEPS_WITHOUT_PROGRESS = 30
"""One more is allowed for each equation, since an update may need that many to learn the Jacobian."""
UNCHANGED = 1e-4
"""Repeated poor steps that change ‖F‖² by less than this fraction have met a minimum of it, or noise."""

Path = Callable[[float], tuple[np.ndarray, float, bool]]
"""From a radius to the best step within it, its length, and whether it is the unconstrained step."""


class _TrustRegion(ABC):
    """Tries steps along a `Path` and adjusts the radius. `first_radius` is a multiple of ‖x‖.

    With `climbs`, a full step is also taken when it raises ‖F‖ but shortens the next correction, which is
    the better sign of progress when the equations are badly weighted.
    """

    def __init__(self, first_radius: float = 100.0, climbs: bool = False) -> None:
        self._first_radius, self._climbs = first_radius, climbs
        self._radius: Any = None
        self._poor_steps = 0
        self._undefined = False
        """Whether F was undefined at the last point tried."""

    @abstractmethod
    def _path(self, iterate: Iterate, model: Any) -> Path: ...

    def advance(self, iterate: Iterate, model: DirectApproximation, fresh: bool) -> Trial:
        if self._radius is None:
            self._radius = self._first_radius * (norm(iterate.scales.from_step(iterate.point.x)) or np.inf)
        elif fresh and model.learns:
            # The radius shrank because of the errors of the updated B, so its last two halvings are undone.
            self._radius *= 4
        if fresh:
            self._poor_steps = 0
        path = self._path(iterate, model)
        for _ in range(MAX_TRIALS):
            if not fresh and self._poor_steps >= POOR_STEPS_BEFORE_REFRESH:
                raise NoStep
            if not self._radius > 0:
                # It has underflowed, as when x closes in on a zero where F is undefined.
                break
            p, size, interior = path(self._radius)
            if not size < math.inf:
                raise SingularMatrix
            try:
                trial = iterate.attempt(p, 1 if interior else None)
            except NoStep:
                raise NoStep(self._undefined) from None
            self._undefined = trial is None
            if trial is None:
                self._radius = min(size / 4, norm(iterate.scales.from_step(iterate.point.x)) or size)
                continue
            remaining = 0.0
            if trial.length != 1 or not model.solves_exactly:
                remaining = min(norm(iterate.f + model.apply(trial.s)) / iterate.norm, MAX_RISE)
            predicted, actual = 1 - remaining**2, 1 - min(trial.end.norm / iterate.norm, MAX_RISE) ** 2
            gain_ratio = actual / predicted if predicted > 0 else -1
            if (
                gain_ratio < POOR_RATIO
                and self._climbs
                and interior
                and norm(model.solve(trial.end.f)) < size
            ):
                self._poor_steps = 0
                return trial
            self._resize(gain_ratio, actual, size, interior, fresh)
            if gain_ratio > ACCEPTABLE_RATIO:
                return trial
            # A predicted decrease at the level of rounding means a minimum of ‖F‖.
            if abs(predicted) < 4 * eps_of(iterate.f):
                raise NoStep
            if not fresh and model.learns:
                # The step was rejected, so the update must not assume that the next one starts at its end.
                trial.length = None
                model.update(trial.secant())
                path = self._path(iterate, model)
        raise NoStep(self._undefined)

    def _resize(self, gain_ratio: float, actual: float, size: float, interior: bool, fresh: bool) -> None:
        self._poor_steps = self._poor_steps + 1 if gain_ratio < POOR_RATIO else 0
        if gain_ratio > GOOD_RATIO:
            grown = size * (10 if abs(gain_ratio - 1) < POOR_RATIO else 2)
            self._radius = grown if interior else max(self._radius, grown)
        # One poor step of an updated B is blamed on B, which has just learnt from it, and not on the radius.
        elif self._poor_steps > (0 if fresh else 1):
            self._radius = size / (2 if actual > 1 - MAX_RISE**2 else 5)


class Dogleg(_TrustRegion):
    """Down the gradient to the model's minimum along it, then straight towards −HF (Powell, 1970)."""

    def _path(self, iterate: Iterate, model: DirectApproximation) -> Path:
        try:
            newton = newton_direction(model.solve, iterate)
        except SingularMatrix:
            newton = None

        def step(radius: float) -> tuple[np.ndarray, float, bool]:
            if newton is not None and (length := norm(newton)) <= radius:
                return newton, length, True
            p = _dogleg(iterate, model, newton, radius)
            return p, norm(p), False

        return step


def _dogleg(
    iterate: Iterate, model: DirectApproximation, newton: np.ndarray | None, radius: float
) -> np.ndarray:
    """Where the path to a Newton step leaves the ball. Without that step, it ends at the Cauchy point."""
    gradient = model.apply_transposed(iterate.f / iterate.norm)
    if (blocked := iterate.blocked(gradient)) is not None:
        gradient = np.where(blocked, gradient * 0, gradient)
    slope = norm(gradient)
    downhill = gradient / -(slope or 1)
    curvature = norm(model.apply(downhill))
    if not curvature:
        raise SingularMatrix
    distance = iterate.norm / curvature * (slope / curvature)
    if newton is None or distance >= radius:
        return downhill * min(distance, radius)
    cauchy_point = downhill * distance
    onward = newton - cauchy_point
    onward = onward / norm(onward)
    along = cauchy_point.dot(onward) / radius
    to_boundary = (along**2 + 1 - (distance / radius) ** 2) ** 0.5 - along
    return cauchy_point + onward * (radius * to_boundary)


class LevenbergMarquardt(_TrustRegion):
    """The model's true minimum in the ball: (BᵀB + λI)p = −BᵀF, with λ such that ‖p‖ fits (Moré, 1978)."""

    def _path(self, iterate: Iterate, model: Frozen) -> Path:
        matrix = model.matrix
        blocked = iterate.blocked(model.apply_transposed(iterate.f)) if iterate.objective.bounds else None
        if blocked is not None:
            matrix = scaled(matrix, np.ones(len(iterate.f)), 1.0 - blocked)
        problem, target = model.algebra.damped(matrix), -iterate.f / iterate.norm
        damping = 0.0

        def step(radius: float) -> tuple[np.ndarray, float, bool]:
            nonlocal damping
            # Newton's method on 1/‖p(λ)‖, which is nearly linear, approaches the right λ from below.
            for _ in range(MAX_DAMPING_ITERATIONS):
                p, curvature = problem.solve(target, damping)
                size = norm(p)
                if size * iterate.norm <= RADIUS_TOLERANCE * radius or not curvature > 0:
                    break
                damping += (size * iterate.norm / radius - 1) * size / curvature * size
            if not size:
                raise SingularMatrix
            p = p * min(iterate.norm, RADIUS_TOLERANCE * radius / size)
            return p, norm(p), not damping

        return step


class SparingDogleg(Dogleg):
    """For an expensive F. It gives up when the steps stop making progress."""

    _lowest, _steps_without_progress = np.inf, 0

    def advance(self, iterate: Iterate, model: DirectApproximation, fresh: bool) -> Trial:
        self._steps_without_progress += 1
        if iterate.point.norm < self._lowest * PROGRESS:
            self._lowest, self._steps_without_progress = iterate.point.norm, 0
        if self._steps_without_progress > MAX_STEPS_WITHOUT_PROGRESS + len(iterate.f):
            raise NoStep
        return super().advance(iterate, model, fresh)

    def _resize(self, gain_ratio: float, actual: float, size: float, interior: bool, fresh: bool) -> None:
        super()._resize(gain_ratio, actual, size, interior, fresh)
        if self._poor_steps > POOR_STEPS_BEFORE_REFRESH and -UNCHANGED < actual <= 0:
            raise NoStep
