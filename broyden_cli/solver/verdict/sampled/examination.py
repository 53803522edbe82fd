"""Examines a point that two probes could not confirm, which may be a noisy, a multiple or a false root.

The *resolution* of a residual is the smallest change in it that means anything: the sum of its present value,
its noise and its rounding error. A residual has *risen* when it has changed by several times that. At a root:

1. Each residual is no larger than its noise and the effect of the last digits of x.
2. Each equation with no visible slope rises on both sides of the point. An asymptote rises on one only.
3. F rises on both sides along the weakest singular vectors of the Jacobian. The distance at which it does
   bounds the error in x, and shows whether the root is simple, multiple or not isolated.

All distances are relative to the sizes of the unknowns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.matrices import SingularMatrix, equilibrate, is_dense, scaled
from broyden_cli.linalg.vectors import TINY, max_norm
from broyden_cli.solver.recipes.sampled import Differences, products
from broyden_cli.solver.results.reasons import Objection, Remark
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.samples import Noise
from broyden_cli.solver.verdict.evidence import NEARBY, Rejected, Verdict, trusted_digits
from broyden_cli.solver.verdict.sampled.noise import DEVIATIONS
from broyden_cli.solver.verdict.sampled.probes import inwards, mixed_signs
from broyden_cli.steps.base import Point
from broyden_cli.updates.newton import Frozen
from broyden_cli.updates.newton_krylov import Krylov

LAST_DIGITS = 1e-13
"""A residual is small enough if a relative change of this size in x outweighs it. That is 450 eps, which
leaves room for the rounding errors of a long program."""
ROUNDING_MARGIN = 10
"""An estimate of an error holds only to this factor, so no answer is credited with better than 10 eps."""
MIN_RISE = 5
"""The multiple of its resolution by which a residual must change. A residual that only returns to zero, or
that noise moves, changes by one or two."""
OVERSHOOT = 3
"""A rise is first looked for at this multiple of the distance at which the slope predicts it."""
NEAR_DISTANCES = (1e-6, 1e-4, NEARBY)
FAR_DISTANCES = (0.1, 0.5, 1.0)
"""Where F does not rise nearby, it is followed this far to tell an asymptote from a set of roots."""
TOWARDS_ORIGIN = (1e-2, 1e-6)
"""An equation that is zero at all those distances is also tried at the start, and at these multiples of x."""
DOUBLE_ROOT = 1e-8
"""About √eps. Rounding hides a double root over this distance, so the search for a rise begins no further."""
STAIR_DISTANCE = 1e-6
"""A rise that begins beyond this may be one step of a staircase, too rare for the noise table to have met."""
MAX_SLOPE_ERROR = 30
"""If F rises this many times later or sooner than its slope predicts, the Jacobian is singular. Distances
are tried in factors of 10, so a smaller factor could be chance."""
MAX_WEAK_DIRECTIONS = 3
"""At most this many singular vectors are followed, the weakest first. Each costs several calls."""
MAX_CLIPPED = 5
"""At most this many equations are tested for being clipped to zero. Each costs about 24 calls."""
EDGE_TOLERANCE = 1e-6
"""The edge of a plateau is located to this fraction of the step that left the plateau."""
MIN_EXPONENT = 0.3
"""Beyond the edge, a clipped residual must grow at least like a cube root."""
EXPONENT_AGREEMENT = 0.7
"""It grows like a power if the lowest of three estimates of the exponent is this fraction of the highest."""
MAX_EXTRAPOLATION = 100
"""A singular vector is not known well enough to be followed further than this."""
FAR_OUT = 100
"""At this many times its typical size, x may satisfy the equations only because their terms are huge."""
MAX_FAR_RESIDUAL = 1e-10
"""There, each residual and its rounding error must be below this fraction of the residual at the start."""
REPORTED_NOISE = 1e-12
"""Noise is reported if it is above this fraction of the terms, and above `MIN_REPORTED_NOISE` eps. Less is
ordinary rounding."""
MIN_REPORTED_NOISE = 100


class _Rise(NamedTuple):
    """The distance along a line at which F rose, or met the edge of its domain. It is infinite if neither."""

    distance: float
    at_edge: bool = False


class Examination:
    def __init__(self, run: Run, point: Point, noise: Noise, max_size: np.ndarray) -> None:
        """Takes a fresh difference Jacobian. `max_size` is the largest that each unknown has been."""
        self._run, self._point, self._noise, self._max_size = run, point, noise, max_size
        implicit, samples = run.system.layout == Layout.IMPLICIT, run.samples
        self._jacobian = (products(run) if implicit else Differences(run, max_step=NEARBY))(point)
        assert samples.slopes is not None
        self._slopes = samples.slopes
        self._past_size = np.maximum(max_size, samples.typical)
        # An unknown that had to move by more than its own size to change F is as good as zero.
        self._size = np.maximum(abs(point.x), np.minimum(samples.scale, self._past_size))
        rounding = self._slopes @ self._size * max(run.eps * 2, samples.precision)
        self._resolution = abs(point.f) + noise.roughness * DEVIATIONS + rounding + TINY
        self._strong_range: np.ndarray | None = None
        """An orthonormal basis for the changes in F that the well-determined directions cause."""
        self._remarks: dict[Remark, float | None] = {}

    def verdict(self, tolerance: float) -> Verdict | None:
        """Returns None if a residual is above its noise plus this fraction of its terms.

        Raises `Rejected` if the residuals are small enough, but the point is not a root.
        """
        run, point, noise, remarks = self._run, self._point, self._noise, self._remarks
        terms, above_noise = self._slopes @ abs(point.x), abs(point.f) - noise.deviation * DEVIATIONS
        if (above_noise > terms * tolerance).any() or not self._last_digits_outweigh(above_noise, tolerance):
            return None
        too_shallow = self._slopes @ self._size * NEARBY < self._resolution * MIN_RISE
        if self._has_clipped_equation(noise.flat | (terms == 0) | too_shallow):
            return Verdict(Status.CONVERGED, point, None, {Remark.NOT_ISOLATED: None})
        error = self._error()
        if remarks and is_lost_in_huge_terms(run, point.x, above_noise, terms):
            raise Rejected(Objection.LEFT_OVER)
        self._check_for_hole(error)
        noticeable = (noise.deviation > self._slopes @ self._past_size * REPORTED_NOISE).any()
        if noticeable and noise.deviation.max() > MIN_REPORTED_NOISE * run.eps:
            remarks[Remark.NOISY] = float(noise.deviation.max())
        if Remark.NOT_ISOLATED in remarks or self._hides_weakest():
            return Verdict(Status.CONVERGED, point, None, remarks)
        digits = trusted_digits(point.x, error, self._max_size, run.eps * ROUNDING_MARGIN)
        return Verdict(Status.CONVERGED, point, digits, remarks, error)

    def _last_digits_outweigh(self, residuals: np.ndarray, tolerance: float) -> bool:
        """True if moving x by `tolerance`, in one of four directions, changes each residual by its size.

        The slopes cannot settle this, since a difference quotient overstates the slope at a minimum.
        """
        run, (x, f, _) = self._run, self._point
        pending = residuals > 0
        for seed in range(4):
            if pending.any():
                step = inwards(run, x, x * mixed_signs(len(x), seed) * tolerance * 2)
                pending &= ~(abs(run.sample(x + step) - f) >= residuals)
        return not pending.any()

    def _change(self, direction: np.ndarray, distance: float) -> np.ndarray | None:
        """The change in F in units of its resolution, or None beyond a bound or the edge of the domain."""
        run, (x, f, _) = self._run, self._point
        moved = run.system.within_bounds(x + direction * self._size * distance)
        if (abs(moved - x) / self._size).max() < abs(distance) / 100:  # The bounds left almost no step.
            return None
        change = run.sample(moved) - f
        return np.clip(change / self._resolution, -1e100, 1e100) if np.isfinite(change).all() else None

    def _has_clipped_equation(self, without_slope: np.ndarray) -> bool:
        """Checks the equations that show no slope, and returns True if one is clipped, as by max(0, ·).

        Each must rise nearby on both sides, or be identically zero, or be clipped. Otherwise it has only
        underflowed or been absorbed by rounding, and `Rejected` is raised.
        """
        distances, blocked = self._distances_of_rise(without_slope)
        rises_nearby, zero = distances <= NEARBY, self._point.f == 0
        always_zero = self._stays_zero_elsewhere(without_slope & zero & np.isinf(distances).all(axis=0))
        if always_zero.all():
            raise Rejected(Objection.FLAT)
        flat = self._noise.flat | ~rises_nearby.any(axis=0)
        one_sided = ~(rises_nearby | blocked).all(axis=0)
        suspects = np.flatnonzero(without_slope & ~always_zero & (flat | one_sided)).tolist()
        for row in suspects:
            side, distance = int(distances[:, row].argmin()), distances[:, row].min()
            step = self._random_direction(distance) * self._size * distance * (1, -1)[side]
            testable = zero[row] and np.isfinite(distance) and len(suspects) <= MAX_CLIPPED
            if not (testable and self._is_clipped(row, step)):
                raise Rejected(Objection.FLAT if flat[row] else Objection.RECEDING)
        return bool(suspects)

    def _random_direction(self, distance: float) -> np.ndarray:
        """At a distance of 1 its entries are ±1, so that each unknown is zero on one of the two sides."""
        direction = mixed_signs(len(self._size), 5) * 2
        return direction if distance < 1 else np.sign(direction)

    def _distances_of_rise(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each side of the point: where each of these rows rises, and whether the domain ends nearby."""
        distances, blocked = np.full((2, len(rows)), np.inf), np.zeros((2, 1), bool)
        for side, sign in enumerate((1, -1)):
            for distance in (*NEAR_DISTANCES, *FAR_DISTANCES):
                if np.isfinite(distances[side, rows]).all():
                    break
                change = self._change(self._random_direction(distance), sign * distance)
                if change is None:
                    blocked[side] |= distance <= NEARBY
                else:
                    distances[side, np.isinf(distances[side]) & (abs(change) > MIN_RISE)] = distance
        return distances, blocked

    def _stays_zero_elsewhere(self, rows: np.ndarray) -> np.ndarray:
        """Those of the rows that are also zero at the start and much nearer to the origin."""
        for x in (self._run.system.start, *(self._point.x * fraction for fraction in TOWARDS_ORIGIN)):
            if rows.any():
                rows = rows & ~(abs(self._run.sample(x)) > self._resolution * MIN_RISE)
        return rows

    def _is_clipped(self, row: int, step: np.ndarray) -> bool:
        """True if the residual grows like a power of the distance from where it stops being zero.

        One that was only lost in rounding reappears as a constant instead. Bisection finds the edge.
        """

        def residual(fraction: float) -> float:
            return self._run.sample(self._point.x + step * fraction)[row]

        inside, outside = 0.0, 1.0
        while outside - inside > EDGE_TOLERANCE:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if residual(middle) == 0 else (inside, middle)
        beyond_edge = [residual(outside + EDGE_TOLERANCE * 4**k) for k in range(1, 5)]
        exponents = np.diff(np.log(np.abs(beyond_edge))) / np.log(4)
        return bool(exponents.min() > max(exponents.max() * EXPONENT_AGREEMENT, MIN_EXPONENT))

    def _error(self) -> np.ndarray:
        """How far each unknown may be from the root. Remarks on the kind of root are recorded on the way."""
        error, weak_steps = self._weakest_steps()
        for step in weak_steps:
            length = abs(step).max()
            direction, predicted = step / length, max(length * MIN_RISE * OVERSHOOT, LAST_DIGITS)
            sides = [self._find_rise(direction * sign, min(predicted, DOUBLE_ROOT)) for sign in (1, -1)]
            distance = max(side.distance for side in sides)
            if np.isinf(distance):
                # A set of roots is level on both sides, unless the domain ends. An asymptote is not.
                one_sided = any(np.isfinite(side.distance) and not side.at_edge for side in sides)
                if one_sided or self._rises_towards_start(direction):
                    raise Rejected(Objection.RECEDING)
            as_predicted = predicted / MAX_SLOPE_ERROR < distance < predicted * MAX_SLOPE_ERROR
            if distance > NEARBY:
                self._remarks[Remark.NOT_ISOLATED], length = None, min(distance, 1)
            elif not as_predicted or self._is_curved(direction):
                self._remarks[Remark.MULTIPLE], length = None, distance
            elif any(side.at_edge for side in sides) and not self._run.bounds:
                self._remarks[Remark.ON_EDGE] = None
            error = np.maximum(error, abs(direction) * max(length, distance / MIN_RISE / OVERSHOOT))
        return error * self._size

    def _weakest_steps(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The error due to the well-determined directions, and a step along each of the weakest ones.

        By the Jacobian, each step changes F by its resolution.
        """
        jacobian, m, n = self._jacobian, len(self._resolution), len(self._size)
        if not is_dense(jacobian):
            # As in inverse iteration, the weakest directions dominate the solution of a linear system.
            model: Krylov | Frozen
            if callable(jacobian):
                model = Krylov(self._run.algebra())
                model.reset(jacobian)
            else:
                model = Frozen(self._run.algebra())
                model.reset(jacobian)
            try:
                steps = [model.solve(self._resolution * w) / self._size for w in (1, mixed_signs(m, 1))]
            except SingularMatrix:
                raise Rejected(Objection.UNCHECKED) from None
            return np.zeros(n), steps
        matrix = scaled(jacobian, 1 / self._resolution, self._size)
        left, values, right = np.linalg.svd(np.vstack([matrix, np.zeros((max(n - m, 0), n))]), False)
        # The floor keeps a null vector's step finite, though still far beyond the distances that are sampled.
        lengths = abs(left).sum(axis=0) / np.maximum(values, values[0] * 1e-17 + 1e-3)
        all_steps = right * lengths[:, None]
        below_accuracy = values < values[0] * self._run.samples.relative_step * ROUNDING_MARGIN
        uncertain = max(int(below_accuracy.sum()), 1)
        self._strong_range = left[:m, : n - uncertain]
        first_weak = n - min(uncertain, MAX_WEAK_DIRECTIONS)
        return np.sqrt((all_steps[:first_weak] ** 2).sum(axis=0)), list(all_steps[first_weak:])

    def _weak_part(self, change: np.ndarray) -> np.ndarray:
        """The part of a change in F that no well-determined direction could undo.

        A computed weak direction contains a little of the strong ones, whose effect must not pass for a rise.
        """
        basis = self._strong_range
        return change if basis is None else change - basis @ (change @ basis)

    def _find_rise(self, direction: np.ndarray, first_distance: float) -> _Rise:
        def height(distance: float) -> float | None:
            change = self._change(direction, distance)
            return None if change is None else abs(self._weak_part(change)).max()

        decades = first_distance * 10.0 ** np.arange(14)
        for distance in (*decades[decades < NEARBY], NEARBY, *FAR_DISTANCES):
            if (here := height(distance)) is None:
                return _Rise(distance, at_edge=True)
            if here > MIN_RISE:
                # A true rise has at least doubled a decade further on, unlike one step of a staircase.
                is_stair = (
                    STAIR_DISTANCE < distance <= NEARBY and (height(distance * 10) or np.inf) < here * 2
                )
                if not is_stair:
                    return _Rise(distance)
        return _Rise(np.inf)

    def _is_curved(self, direction: np.ndarray) -> bool:
        """True if F is far from linear within a few difference steps, as it is at a multiple root."""
        step = self._run.samples.relative_step
        ahead, behind = self._change(direction, step * 10), self._change(direction, step * -30)
        if ahead is None or behind is None:
            return False
        ahead, behind = self._weak_part(ahead), self._weak_part(behind)
        nonlinear_part = abs(ahead * 3 + behind).max()  # A linear change cancels in this sum.
        return bool(nonlinear_part > abs(behind).max() / 2 + MIN_RISE * 3)

    def _rises_towards_start(self, direction: np.ndarray) -> bool:
        """True if F rises when a level direction is followed until its main unknown has its starting value.

        A line of roots stays level, whereas a term that had decayed below rounding comes back.
        """
        run, (x, f, _), main = self._run, self._point, abs(direction).argmax()
        distance = (run.system.start - x)[main] / (direction * self._size)[main]
        back = x + direction * self._size * distance
        back[main] = run.system.start[main]
        if abs(distance) > MAX_EXTRAPOLATION or not np.array_equal(back, run.system.within_bounds(back)):
            return False
        change = self._weak_part((run.sample(back) - f) / self._resolution)
        return bool(abs(change).max() > MIN_RISE * max(distance**2, 1))

    def _check_for_hole(self, error: np.ndarray) -> None:
        """A root that cannot be told from zero needs F to be defined at zero, unlike that of sin(x)/x = 1."""
        run, x = self._run, self._point.x
        near_zero = (abs(x) <= error * MIN_RISE * OVERSHOOT) & (x != 0) & (error <= self._size * NEARBY)
        if near_zero.any() and not run.evaluate(run.system.within_bounds(x * ~near_zero), probe=True).defined:
            raise Rejected(Objection.HOLE)

    def _hides_weakest(self) -> bool:
        """True if the error of the differences hides the smallest singular value, so no error can be given.

        An error e in the Jacobian turns the last singular vectors by e/σ, where σ is the next value up. F
        then changes along them by e²/σ, which passes for a rise if the smallest value is less than that.
        """
        jacobian = self._jacobian
        if not is_dense(jacobian) or min(jacobian.shape) < 3 or not self._point.norm:
            return False
        values = np.linalg.svd(scaled(jacobian, *equilibrate(jacobian, self._size)), compute_uv=False)
        step = self._run.samples.relative_step
        smallest = max(values[-1], values[0] * self._run.eps / step)  # Rounding blurs anything less.
        return bool(smallest * values[-2] < (values[0] * step) ** 2)


def is_lost_in_huge_terms(run: Run, x: np.ndarray, residuals: np.ndarray, terms: np.ndarray) -> bool:
    """True if x is so far out that the rounding of the terms could hide an inconsistency of the equations."""
    if max_norm(x / run.samples.typical) <= FAR_OUT:
        return False
    at_start = abs(run.evaluate(run.system.start, probe=True).f)
    too_large = np.maximum(terms * run.eps, residuals) > at_start * MAX_FAR_RESIDUAL
    return bool((too_large & (at_start > 0)).any())
