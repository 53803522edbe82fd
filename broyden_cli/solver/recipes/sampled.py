"""Jacobians of a function without formulas, from differences whose steps suit its scale and its noise.

Each source also records |J| in `run.samples`, by which the verdict measures the residuals.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from broyden_cli.linalg.matrices import (
    Matrix,
    Product,
    SingularMatrix,
    column_maxima,
    diagonal_matrix,
    is_dense,
    is_finite,
    magnitudes,
)
from broyden_cli.linalg.vectors import TINY, all_between, all_of, any_of, has_zero, scatter, size_or
from broyden_cli.solver.recipes.differences import ABOVE_ROUNDING, ColumnGroups
from broyden_cli.solver.recipes.scaling import term_sizes
from broyden_cli.solver.run import Run
from broyden_cli.steps.base import Point

ABOVE_NOISE = 100
"""A change in a residual counts if it is this many times its noise, which leaves two digits."""
MAX_RESCALINGS = 3
"""How often a step may be lengthened or shortened. Each time costs a call for every colour concerned."""
LENGTHEN = 1e3
"""The factor for a step that changed nothing. Three of them take the default step beyond x itself."""
SHORTEN = 1e-5
"""The factor for a step that was too long. Three of them span about the precision of doubles."""
MAX_CHANGE = 0.1
"""A step that changes a residual by this fraction of its terms, or a quotient that changes by this fraction
when its step is shortened, has at best one correct digit."""
RETRY_FACTORS = (-1, -1e-4, -1, -1e-6)
"""Successive factors for a step to where F is undefined: the other side, then both sides closer in."""
SHRUNK = 1e-4
"""An unknown below this fraction of its typical size has a step near the rounding of the other terms."""
MIN_TO_COLOUR = 6
"""With fewer unknowns, colouring and its extra call for the check would hardly ever halve the calls."""
PATTERN_TOLERANCE = 1e-3
"""The relative error allowed when a Jacobian on a guessed pattern predicts a change in F. It lies between
the error of the differences and the effect of a missing entry that matters."""


def supplied(run: Run) -> Callable[[Point], Matrix]:
    """The caller's own Jacobian, or differences where there is none or it is not finite."""
    differences = _differences_on_observed_pattern(run)

    def source(point: Point) -> Matrix:
        if not run.system.derivatives or not is_finite(matrix := run.jacobian(point.x)):
            return differences(point)
        run.samples.record_jacobian(magnitudes(matrix), size_or(point.x, run.samples.typical))
        return matrix

    return source


def _differences_on_observed_pattern(run: Run) -> Callable[[Point], Matrix]:
    """Assumes that entries which have always been zero stay so, if that halves the calls.

    One more call, in a random direction, checks the result. If it fails, every column is differenced.
    """
    complete, samples, n = Differences(run), run.samples, run.system.n

    def source(point: Point) -> Matrix:
        if samples.pattern is not None and (coloured := Differences(run, samples.pattern)).calls + 1 < n / 2:
            matrix = coloured(point)
            steps = samples.scale * samples.relative_step
            moved = run.system.within_bounds(point.x + steps * (scatter(n, 3) + 0.5))
            error = abs(run.sample(moved) - point.f - matrix @ (moved - point.x))
            slopes = magnitudes(matrix)
            if (error <= slopes @ steps * PATTERN_TOLERANCE + _min_change(run, point, slopes)).all():
                return matrix
        matrix = complete(point)
        if complete.calls == n >= MIN_TO_COLOUR and is_dense(matrix):
            samples.record_cost(n, matrix != 0)
        else:
            samples.record_cost(complete.calls)
        return matrix

    return source


def _min_change(run: Run, point: Point, slopes: Matrix) -> np.ndarray:
    """The smallest change in each residual that stands out from its rounding error and its noise."""
    rounding = term_sizes(point, slopes) * (run.eps * ABOVE_ROUNDING) + TINY
    return rounding + run.samples.noise.deviation * ABOVE_NOISE if run.samples.noise else rounding


def products(run: Run) -> Callable[[Point], Product]:
    """The Jacobian as v ↦ Jv, at one call for each product, for a system too large for a matrix."""

    def source(point: Point) -> Product:
        x, step = point.x, run.samples.relative_step
        size = np.maximum(abs(x), abs(x).mean() or 1)

        def product(v: np.ndarray) -> np.ndarray:
            for signed_step in (step, -step):
                length = signed_step / (abs(v / size).max() or 1)
                change = run.sample(x + v * length) - point.f
                if np.isfinite(change).all():
                    return change / length
            raise SingularMatrix

        # Two random products, whose entries average a quarter of `size`, estimate the row sums of |J|.
        response = sum(abs(product(size * (scatter(len(x), seed) - 0.5))) for seed in (1, 2))
        run.samples.record_jacobian(diagonal_matrix(response * 2 / size, dense=False), size)
        return product

    return source


class Differences:
    """Forward differences within the bounds, with a step for each unknown that adapts to what F shows.

    No step is lengthened beyond `max_step` times the size of its unknown, or times 1 if that is larger.
    """

    def __init__(self, run: Run, pattern: Matrix | None = None, max_step: float = 1.0) -> None:
        self._run, self._max_step = run, max_step
        self._groups = ColumnGroups(run.system, run.system.pattern() if pattern is None else pattern)
        self.calls = self._groups.count

    def __call__(self, point: Point) -> Matrix:
        run, samples, groups = self._run, self._run.samples, self._groups
        relative_step = samples.relative_step
        usual_steps = size_or(point.x, samples.typical) * relative_step
        values, steps = self._defined_quotients(point, usual_steps)
        if samples.slopes is None and has_zero(point.x):
            values, steps = self._with_shorter_steps(point, values, steps)
            if steps is not usual_steps:
                samples.limit_typical(np.where(point.x == 0, steps / relative_step, np.inf))
        matrix = groups.matrix(values)
        slopes = magnitudes(matrix)
        min_change = _min_change(run, point, slopes)
        # Where the changes in a column average more than `min_change`, at least one of them is visible.
        visible = all_between(slopes.T.dot(np.reciprocal(min_change)) * steps, len(min_change))
        if not (visible and all_between(steps / samples.typical, relative_step * SHRUNK)):
            typical_steps = samples.typical * relative_step
            values, steps = self._with_longer_steps(point, values, steps, min_change, typical_steps)
            matrix = groups.matrix(values)
            slopes = magnitudes(matrix)
        samples.record_jacobian(slopes, steps / relative_step)
        return matrix

    def _with_shorter_steps(
        self, point: Point, values: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A start of zero says nothing about an unknown's scale, so its step may have been far too long."""
        groups, at_zero = self._groups, point.x == 0
        for _ in range(MAX_RESCALINGS):
            slopes = magnitudes(groups.matrix(values))
            weights = (point.f != 0) / (term_sizes(point, slopes) + TINY)
            too_long = (column_maxima(slopes, weights) * steps > MAX_CHANGE) & at_zero
            if not any_of(too_long):
                break
            shorter, taken = self._defined_quotients(point, steps * too_long * SHORTEN)
            # A quotient that stays as it was is right, and one that vanishes has been lost in rounding.
            too_long &= groups.columns_with(
                (abs(shorter - values) > abs(values) * MAX_CHANGE) & (shorter != 0)
            )
            if not any_of(too_long):
                break
            values = np.where(too_long[groups.columns], shorter, values)
            steps = np.where(too_long, taken, steps)
        return values, steps

    def _with_longer_steps(
        self,
        point: Point,
        values: np.ndarray,
        steps: np.ndarray,
        min_change: np.ndarray,
        typical_steps: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Repeats the entries that were lost in rounding or noise, in columns whose step may be too short."""
        groups, tried = self._groups, steps
        max_steps = np.maximum(np.maximum(abs(point.x), self._run.samples.typical), 1) * self._max_step
        for _ in range(MAX_RESCALINGS):
            visible = abs(values) * tried[groups.columns] > min_change[groups.rows]
            without_effect, shrunk = ~groups.columns_with(visible), tried <= typical_steps * SHRUNK
            too_short = (shrunk | without_effect) & (tried < max_steps)
            if not any_of(too_short):
                break
            wanted = np.where(shrunk, typical_steps, np.minimum(tried * LENGTHEN, max_steps))
            longer, taken = self._defined_quotients(point, wanted * too_short)
            values = np.where(too_short[groups.columns] & ~visible, longer, values)
            tried = np.where(too_short, wanted, tried)
            steps = np.where(too_short & without_effect, taken, steps)
        return values, steps

    def _defined_quotients(self, point: Point, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quotients and the lengths of their steps. An entry that is undefined on both sides is zero."""
        values = self._quotients(point, steps)
        if all_of(np.isfinite(values)):
            return values, steps
        for factor in RETRY_FACTORS:
            if not any_of(undefined := ~np.isfinite(values)):
                break
            retried = self._groups.columns_with(undefined)
            steps = np.where(retried, steps * factor, steps)
            values = np.where(undefined, self._quotients(point, steps * retried), values)
        return np.where(np.isfinite(values), values, 0), abs(steps)

    def _quotients(self, point: Point, steps: np.ndarray) -> np.ndarray:
        """The values of the entries. They are zero for an unknown whose step is zero."""
        run, x = self._run, point.x
        moved = x + steps
        if run.bounds:
            ahead, behind = run.system.within_bounds(moved), run.system.within_bounds(x - steps)
            moved = np.where(abs(ahead - x) >= abs(behind - x) / 2, ahead, behind)
        taken = moved - x
        changes = self._groups.changes(run.sample, point, moved, taken)
        divisors = np.where(taken == 0, np.inf, taken) if has_zero(taken) else taken
        return changes / divisors[self._groups.columns]
