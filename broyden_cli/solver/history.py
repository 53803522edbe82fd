"""The rows of one run of the loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from broyden_cli.linalg.vectors import log, norm
from broyden_cli.solver.results.result import LISTED_UNKNOWNS, Iteration
from broyden_cli.solver.run import Run
from broyden_cli.steps.base import Point

MIN_GAIN = 0.05
"""Below this fall in ln‖F‖, the quotient that estimates the order is mostly noise."""
MAX_TRAJECTORY = 1_000_000
"""The entries of the iterates that are kept to measure the rate, 8 MB. Past it, step lengths are used."""


@dataclass(slots=True)
class _Step:
    """The arguments of `History.add`, kept until a row is made from them."""

    point: Point
    fresh: bool = False
    shortened: bool = False
    step_condition: float | None = None
    extrapolated: bool = False


class History:
    """Rows are made when they are first read: most runs of a search, or of a sweep, are never looked at."""

    def __init__(self, run: Run, stage: str | None = None) -> None:
        self._run, self.stage, self.steps = run, stage, 0
        self._rows: list[Iteration] = []
        self._trajectory: list[np.ndarray] = []
        self._pending: list[_Step] = []
        self.matrices: list[np.ndarray] = []
        self._costs: list[int] = []
        self.best: Point
        self._last_x: np.ndarray

    @property
    def rows(self) -> list[Iteration]:
        self._catch_up()
        return self._rows

    @property
    def trajectory(self) -> list[np.ndarray]:
        self._catch_up()
        return self._trajectory

    @property
    def step_cost(self) -> float | None:
        """The method's mean cost for a step after the first."""
        costs = self._costs
        return (costs[-1] - costs[0]) / (len(costs) - 1) if len(costs) > 1 else None

    def begin(self, start: Point) -> None:
        """Records the start, unless the history already has one."""
        if not self._rows and not self._pending:
            self.best = start
            self._note(_Step(start))

    def cut_short(self, best: Point) -> None:
        """Gives an interrupted run a row if it has none, without calling the observer again."""
        self._run = self._run.variant(observed=False)
        self.begin(best)

    def add(
        self,
        point: Point,
        fresh: bool = False,
        shortened: bool = False,
        step_condition: float | None = None,
        extrapolated: bool = False,
    ) -> None:
        run = self._run
        self.steps += 1
        run.meter.count_step(run.step_work)
        if point.norm < self.best.norm:
            self.best = point
        if not extrapolated:
            self._costs.append(run.meter.method_cost(len(point.x)))
        elif self.matrices:
            self.matrices.append(self.matrices[-1])
        self._note(_Step(point, fresh, shortened, step_condition, extrapolated))

    def show_matrix(self, matrix: np.ndarray, inverse: bool, fresh: bool) -> None:
        self.rows[-1] = replace(self.rows[-1], matrix=matrix, inverse=inverse, fresh_matrix=fresh)

    def _note(self, step: _Step) -> None:
        self._pending.append(step)
        if self._run.observer:
            self._run.observe(step.point, self.rows[-1], self.stage)
        elif len(step.point.x) > LISTED_UNKNOWNS:
            self._catch_up()  # Pending steps would keep their large vectors alive.

    def _catch_up(self) -> None:
        while self._pending:
            self._record(self._pending.pop(0))

    def _record(self, step: _Step) -> None:
        run, rows, point, x = self._run, self._rows, step.point, step.point.x
        norms = [row.residual_norm for row in rows[-2:]] + [point.norm]
        with np.errstate(all="ignore"):
            row = Iteration(
                len(rows),
                x if len(x) <= LISTED_UNKNOWNS else None,
                point.norm,
                step_norm=norm(x - self._last_x) if rows else None,
                error=None if run.system.solution is None else norm(x - run.system.solution),
                ratio=norms[-1] / norms[-2] if rows and norms[-2] else None,
                order=None if step.extrapolated else _order(norms),
                fresh_jacobian=step.fresh,
                shortened=step.shortened,
                rounded=step.extrapolated,
                step_condition=step.step_condition,
            )
        rows.append(row)
        self._last_x = x
        if run.options.theory or len(rows) * len(x) <= MAX_TRAJECTORY:
            self._trajectory.append(x)
        else:
            self._trajectory.clear()


def _order(norms: list[Any]) -> float | None:
    """Returns the order of convergence that the last three residual norms suggest."""
    if len(norms) < 3 or not all(0 < value < math.inf for value in norms):
        return None
    before, now = log(norms[0]) - log(norms[1]), log(norms[1]) - log(norms[2])
    return now / before if before > MIN_GAIN and now > 0 else None
