"""The one iteration loop. Every method, and every stage of `auto`, is a recipe for it.

Each pass takes a fresh Jacobian if one is due, takes a step, asks the judge whether that reached a root, and
updates the approximation. If an updated approximation gives no step, a fresh Jacobian is tried. If that
gives none either, the run ends.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.matrices import Matrix, SingularMatrix
from broyden_cli.linalg.vectors import log
from broyden_cli.solver.history import History
from broyden_cli.solver.recipes.recipe import Recipe
from broyden_cli.solver.results.reasons import NO_REMARKS, Objection, Remarks
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import ScaledApproximation, Verdict
from broyden_cli.solver.verdict.judge import Judge
from broyden_cli.solver.verdict.sampled.judge import SampledJudge
from broyden_cli.steps.base import Iterate, NoStep, Point, Scales, Stale, Trial
from broyden_cli.updates.base import DirectApproximation

MIN_PROGRESS = 0.1
"""A fall in ln‖F‖ by this much, about 10%, counts as progress and renews a recipe's patience."""
STEPS_PER_DIGIT = 2
"""More steps for `--digits`: enough for a method that converges linearly with a ratio of 0.3."""


class Outcome(NamedTuple):
    status: Status
    point: Point
    history: History
    verdict: Verdict | None = None
    approximation: ScaledApproximation | None = None
    objection: Objection | None = None
    """Why a point that looked like a root was not accepted."""
    remarks: Remarks = NO_REMARKS
    """The verdict's, and those of the search that led here."""
    no_root: bool = False
    """True if it is proved that the bounds hold no root."""
    unsolved_block: tuple[np.ndarray, np.ndarray] | None = None
    """The rows and columns of the block at which the solve block by block had to stop."""

    def with_remarks(self, remarks: Remarks) -> Outcome:
        return self._replace(remarks={**remarks, **self.remarks}) if remarks else self


class Loop:
    """One recipe, followed from one start until it ends. It reports to the history, and never prints."""

    def __init__(
        self, run: Run, recipe: Recipe, history: History, approximation: ScaledApproximation | None = None
    ) -> None:
        self._run, self._recipe, self._history = run, recipe, history
        algebra = run.algebra(recipe.worst_condition)
        self._model, self._scales = approximation or (recipe.update(algebra), Scales())
        algebra.lost_rank, self._model.algebra = self._model.algebra.lost_rank, algebra
        self._approximation = approximation
        """The model with its scales, or None while it has no matrix."""
        self._source, self._step_rule = recipe.jacobian(run), recipe.step()
        self._refresh_is_due = recipe.refresh(self._model)
        self._gains: list[float] = []
        self._idle_steps, self._idle_gain = 0, 0.0

    def follow(self, start: Point, work_limit: float = np.inf) -> Outcome:
        with self._run.meter.deadline.enforced():
            return self._follow(start, work_limit)

    def _follow(self, start: Point, work_limit: float) -> Outcome:
        run, options, history = self._run, self._run.options, self._history
        history.begin(start)
        if not start.defined:
            return Outcome(Status.UNDEFINED, start, history)
        judge: Judge | SampledJudge = Judge(run, start) if run.system.terms else SampledJudge(run, start)
        iterate, needs_jacobian = Iterate(run, self._scales, start), not self._approximation
        verdict, status = judge.review(start, self._approximation), Status.MAX_ITERATIONS
        max_steps, trial = self._max_steps(), None
        while not verdict and history.steps < max_steps and run.meter.work < work_limit:
            if not iterate.point.norm:
                # The verdict has rejected this point, and no method has a direction where F is zero.
                status = Status.STALLED
                break
            fresh = needs_jacobian
            try:
                if fresh:
                    jacobian = self._fresh_jacobian(iterate.point)
                    if iterate.point is start and (verdict := judge.review_start(start, jacobian)):
                        break
                    iterate = self._reset(jacobian, iterate.point)
                    del jacobian  # A large one should not outlive its factorization.
                trial = self._step_rule.advance(iterate, self._model, fresh)
            except (NoStep, SingularMatrix) as failure:
                if fresh:
                    status = _status_after(failure)
                    break
                if not isinstance(failure, Stale):
                    verdict = judge.review(iterate.point, self._approximation, stuck=True)
                needs_jacobian = True
                continue
            if options.theory or options.matrices:
                self._keep_matrix(iterate, fresh)
            iterate = trial.end
            history.add(iterate.point, fresh, trial.shortened, self._model.step_condition)
            if verdict := judge.review(iterate.point, self._approximation):
                break
            if (has_run_away := judge.iterates.has_run_away()) or not self._is_progressing(trial):
                status = Status.DIVERGED if has_run_away else Status.STALLED
                break
            if history.steps == options.iterations:
                break  # No step would use the update, so the method is not charged for it.
            needs_jacobian, trial = self._update(trial, judge), None
        if not verdict:
            with run.meter.judging():
                verdict = judge.conclude(iterate.point, self._approximation, self._recipe.fits)
        if verdict and verdict.point is not iterate.point:
            history.add(verdict.point, extrapolated=True)
        if options.iterations is not None:
            if options.matrices and (verdict or history.steps == max_steps):
                self._show_last_matrix(iterate, trial, judge, needs_jacobian)
            if not verdict and history.steps == max_steps:
                return Outcome(Status.STOPPED, iterate.point, history)
        if verdict is None:
            return Outcome(status, history.best, history, None, self._approximation, judge.objection)
        return Outcome(
            verdict.status, verdict.point, history, verdict, self._approximation, None, verdict.remarks
        )

    def _max_steps(self) -> int:
        """Every run of the loop applies `--max-iter` here. The stages of a search share that limit."""
        if (steps := self._run.options.iterations) is not None:
            return steps
        if (left := self._run.iterations_left) is not None:
            return left
        return self._recipe.max_iter + STEPS_PER_DIGIT * (self._run.options.digits or 0)

    def _fresh_jacobian(self, point: Point) -> Matrix:
        self._approximation, self._gains = None, []
        self._model.release()
        return self._source(point)

    def _reset(self, jacobian: Matrix, point: Point) -> Iterate:
        self._scales = self._recipe.scaling(jacobian, point, self._scales)
        self._model.reset(self._scales.matrix(jacobian))
        self._approximation = ScaledApproximation(self._model, self._scales)
        return Iterate(self._run, self._scales, point)

    def _is_progressing(self, trial: Trial) -> bool:
        """Notes the step's gain, its fall in ln‖F‖. Returns False once the recipe's patience has run out.

        The gains are summed step by step, since norms from before and after a rescaling do not compare.
        """
        before, after = trial.origin.norm, trial.end.norm
        gain = log(before) - log(after) if before and after else 0.0
        self._gains.append(gain)
        self._idle_steps += 1
        self._idle_gain += gain
        if self._idle_gain > MIN_PROGRESS:
            self._idle_steps, self._idle_gain = 0, 0.0
        return self._idle_steps != self._recipe.patience

    def _update(self, trial: Trial, judge: Judge | SampledJudge) -> bool:
        """Updates the approximation. Returns True if a fresh Jacobian is due, or the update broke down."""
        if self._refresh_is_due(self._gains, judge.distance(trial.end)):
            return True
        try:
            self._model.update(trial.secant())
        except SingularMatrix:
            return True
        return False

    def _keep_matrix(self, iterate: Iterate, fresh: bool) -> None:
        """Records the matrix that gave the step, for `--theory` and `--matrices`."""
        if self._run.options.theory:
            self._history.matrices.append(self._matrix(iterate))
        if self._run.options.matrices:
            self._show_matrix(iterate, fresh)

    def _show_matrix(self, iterate: Iterate, fresh: bool) -> None:
        if isinstance(self._model, DirectApproximation):
            self._history.show_matrix(self._matrix(iterate), False, fresh)
        else:
            identity = np.eye(len(iterate.f), dtype=iterate.f.dtype) + iterate.f[0] * 0
            transposed = np.array([self._model.solve(column) for column in identity])
            self._history.show_matrix(self._scales.matrix(transposed).T, True, fresh)

    def _show_last_matrix(
        self, iterate: Iterate, unused: Trial | None, judge: Judge | SampledJudge, fresh: bool
    ) -> None:
        """Records the matrix that a further step would take. `unused` is a step that B has not yet seen."""
        with self._run.meter.judging(), suppress(SingularMatrix):
            if unused:
                self._is_progressing(unused)
                fresh = self._update(unused, judge)
            if fresh:
                iterate = self._reset(self._fresh_jacobian(iterate.point), iterate.point)
            self._show_matrix(iterate, fresh)

    def _matrix(self, iterate: Iterate) -> np.ndarray:
        """Returns B in the problem's own units."""
        try:
            return self._scales.inverse().matrix(self._model.as_matrix(iterate.f))
        except SingularMatrix:
            # A singular H is the inverse of no B.
            return np.outer(iterate.f, iterate.point.x) * np.nan


def _status_after(failure: Exception) -> Status:
    if isinstance(failure, NoStep):
        return Status.UNDEFINED if failure.undefined else Status.STALLED
    return Status.SINGULAR
