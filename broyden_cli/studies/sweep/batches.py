"""Solves many closely spaced points of a small system at once, as `tabulate` does its rows.

The points are kept up to the first that fails a check. Each must be a proved root, lie where its neighbours
predict, and have nearly their Jacobian and the same stability. So whatever happens on a branch, from a jump
to a Hopf point, is left to the ordinary steps.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import suppress
from functools import partial

import numpy as np

from broyden_cli.errors import InputError
from broyden_cli.linalg.vectors import EPS
from broyden_cli.model.system import System
from broyden_cli.model.views.stack import NotStackable, Stack
from broyden_cli.solver.results.dynamics import Stability, seeks_parameter
from broyden_cli.solver.results.result import Evaluations, Status
from broyden_cli.solver.stacked import can_stack, max_rows, newton_steps, proved_roots
from broyden_cli.studies.sweep.axis import Axis
from broyden_cli.studies.sweep.corrector import Corrector
from broyden_cli.studies.sweep.points import SweepPoint
from broyden_cli.studies.sweep.predictor import MAX_NODES, MIN_JUMP, PREDICTION_ERROR, Predictor, Sizes

MIN_BATCH = 64
"""A smaller batch does not pay, since setting one up costs about as much as several ordinary points."""
MAX_BATCH = 4096
"""A larger batch is no quicker for each point, and this bounds the memory."""
GROWTH = 4
"""A batch is this many times as long as the part of the last one that was kept."""
MAX_CHANGE = 0.25
"""The eigenvalues of J⁻¹J₊ over a step must be this close to 1, so that a singular J is 3 steps away."""
SQUARINGS = 3
"""Their distance from 1 is bounded by the norm of (I − J⁻¹J₊)⁸, which hardly depends on the units."""
OTHER_PASSES = 4
"""Besides Newton's steps, a point takes a pass at its start, two for its proof and one for these checks."""


class Batches:
    """Chooses the length of each batch, and pauses for ever longer while batches keep failing."""

    def __init__(self, system: System, axis: Axis, corrector: Corrector) -> None:
        self._system, self._axis, self._corrector, self._sizes = system, axis, corrector, Sizes(system)
        self._size, self._next_index, self._pause = MIN_BATCH, 0, 1
        self._applies = can_stack(system, corrector.options) and corrector.options.tol is None
        if totals := corrector.totals:
            self._applies = self._applies and not totals.move and not len(totals.totals.pivots)
        if totals and not seeks_parameter(system):
            # The eigenvalues of J alone tell the stability only of plain, smooth rates.
            assert system.rates is not None
            self._applies = self._applies and bool((system.rates >= 0).all()) and not system.is_piecewise

    def solve(self, index: int, path: Predictor) -> Generator[SweepPoint, None, int]:
        """Yields points from this index on, adds them to the path, and returns their number.

        The point after them has passed the same checks, but is left to the caller, to go on from.
        """
        axis = self._axis
        size = min(self._size, max_rows(self._system.plan), axis.count - index)
        if not self._applies or index < self._next_index or axis.count - index < MIN_BATCH or len(path) < 2:
            return 0
        self._corrector.check_time()
        values, points = [axis.at(path.last[0]), *axis.values(index, index + size)], []
        with suppress(NotStackable, InputError):
            points = self._points(values, path)
        for point in points[-MAX_NODES:]:
            assert point.x is not None
            path.add(axis.coordinate(point.value), point.x)
        self._size = min(max(GROWTH * len(points), MIN_BATCH), MAX_BATCH)
        # Where batches keep failing, they are tried ever more seldom.
        self._pause = 1 if len(points) >= MAX_NODES else min(2 * self._pause, MAX_BATCH)
        self._next_index = index + len(points) + self._pause
        yield from points
        return len(points)

    def _points(self, values: list[float], path: Predictor) -> list[SweepPoint]:
        """Returns the points that pass the checks, less the last of them.

        The first value is that of the path's end, and is solved again only for its Jacobian.
        """
        axis, corrector, (origin, last) = self._axis, self._corrector, path.last
        system = self._system.with_values(axis.setting(values[0]))
        stack = Stack(system, {system.problem.parameter_behind(axis.name): np.array(values)})
        t = np.log(np.abs(values)) if axis.log else np.array(values)
        second = path.predict(t[1]).x
        guess = last[:, None] + (second - last)[:, None] * ((t - origin) / (t[1] - origin))
        passes, lower, upper = stack.passes_at(np.arange(len(t))), stack.lower, stack.upper
        ends = newton_steps(passes, np.clip(guess, lower, upper), lower, upper)
        # An unknown may rest on a bound, as an extinct species does. The proof's box then reaches beyond it.
        lower, upper = np.where(ends.x == lower, -np.inf, lower), np.where(ends.x == upper, np.inf, upper)
        x, is_root, error = proved_roots(stack.enclosed, ends, lower, upper)
        f, jacobian = passes.linearise(x)
        is_sound = is_root & stack.alike & stack.sound & np.isfinite(jacobian).all(axis=(0, 1))
        is_sound[1:] &= self._continues(t, x, second) & _changes_little(ends.inverse, jacobian)
        stabilities = self._stabilities(jacobian[..., : _leading(is_sound)])
        kept = slice(1, max(len(stabilities) - 1, 1))

        # Each point that is kept is charged with its own work. The rest goes to the next ordinary point.
        steps, passes_taken = ends.steps[kept].tolist(), ends.steps + OTHER_PASSES
        works = {k: Evaluations(k + OTHER_PASSES, k + OTHER_PASSES - 1, k + 1) for k in set(steps)}
        total, rows = int(passes_taken.sum()), len(t)
        corrector.count(Evaluations(total, total - rows, int(ends.steps.sum()) + rows))
        corrector.take_batch(x[:, kept], [works[k] for k in steps])
        digits = np.floor(-np.log10(np.maximum(error[kept], EPS))).astype(int).tolist()
        states = passes.evaluate(x)[: system.plan.named, kept].T.copy()
        norms = np.hypot.reduce(abs(f[:, kept]), axis=0).tolist()
        return [
            SweepPoint(
                value,
                Status.CONVERGED,
                partial(self._system_at, value),
                state[: system.n],
                norm,
                k,
                works[k],
                trusted,
                stability=stability,
                state=state,
            )
            for value, state, norm, k, trusted, stability in zip(
                values[kept], states, norms, steps, digits, stabilities[kept], strict=True
            )
        ]

    def _system_at(self, value: float) -> System:
        return self._system.with_values(self._axis.setting(value))

    def _continues(self, t: np.ndarray, x: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For each step, whether it ends near the line through the step before it.

        The first step has none before it, and is compared with the prediction `second`.
        """
        sizes, moves, lengths = self._sizes, np.diff(x), np.diff(t)
        predicted = np.column_stack([second - x[:, 0], moves[:, :-1] * (lengths[1:] / lengths[:-1])])
        error, move = sizes(moves - predicted), sizes(moves)
        is_small = np.minimum(error, move) <= MIN_JUMP * sizes(x[:, :-1])
        return ((error <= PREDICTION_ERROR * move) | is_small).all(axis=0)

    def _stabilities(self, jacobians: np.ndarray) -> list[Stability | None]:
        """The stability of each point, for as long as the eigenvalues clearly keep their signs."""
        system, count = self._system, jacobians.shape[-1]
        if self._corrector.totals is None or seeks_parameter(system):
            return [Stability(None) if self._corrector.totals else None] * count
        from broyden_cli.solver.steady.stability import CLEAR_SIGN

        assert system.rates is not None
        matrices = np.moveaxis(jacobians[np.argsort(system.rates)], -1, 0)
        values = np.sort_complex(np.linalg.eigvals(matrices))[:, ::-1]
        is_clear = abs(values.real).min(axis=1) > CLEAR_SIGN * abs(matrices).max(axis=(1, 2))
        unstable = (values.real > 0).sum(axis=1)
        values = values[: _leading(is_clear & (unstable == unstable[:1]))]
        return [Stability(not unstable[0], tuple(own)) for own in values.tolist()]


def _changes_little(inverses: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    """For each step, whether the spectral radius of I − J⁻¹J₊ is at most `MAX_CHANGE`."""
    change = np.eye(len(inverses)) - np.moveaxis(inverses, -1, 0)[:-1] @ np.moveaxis(jacobians, -1, 0)[1:]
    for _ in range(SQUARINGS):
        change = change @ change
    return abs(change).sum(axis=2).max(axis=1) <= MAX_CHANGE ** (2**SQUARINGS)


def _leading(flags: np.ndarray) -> int:
    """How many are true before the first that is false."""
    return int(np.logical_and.accumulate(flags).sum())
