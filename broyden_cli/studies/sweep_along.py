"""Solves at given values of a parameter, keeping to one branch for as long as it lasts.

A step is taken as continuous only if the root lies close to its prediction, measured against how far it
moved. On a smooth branch smaller steps always bring that about. At a fold or a discontinuity none does,
and whatever `auto` then finds is marked as a jump.
"""

from __future__ import annotations

import math

import numpy as np

from broyden_cli.errors import InputError
from broyden_cli.model.system import System
from broyden_cli.solver.auto import MOST_RESTARTS
from broyden_cli.solver.loop import Outcome
from broyden_cli.studies.sweep_axis import Axis
from broyden_cli.studies.sweep_corrector import Corrector
from broyden_cli.studies.sweep_points import End, Ending, Event, Points, SweepPoint
from broyden_cli.studies.sweep_predictor import Prediction, Predictor, Sizes

MISS = 0.15
"""The distance from the prediction that is allowed, as a share of the move. A jump shows about 1."""
UNSEEN = 1e-3
"""A miss below this share of an unknown's size is no jump. It lets a sweep pass kinks and turning points."""
SMALLEST_STEP = 2.0**-32
"""As a share of the interval. Even a cube root changes by less than `UNSEEN` over it."""
MOST_STEPS = 2000
"""Within one interval. Only a solution that oscillates far faster than the points are spaced needs more."""
CUT, GROWTH = 4, 2


class Along:
    """Iterate over `points()` once."""

    def __init__(self, system: System, axis: Axis, corrector: Corrector) -> None:
        self._system, self._axis, self._corrector = system, axis, corrector
        self._sizes = Sizes(system)
        self._path = Predictor(self._sizes)
        self._step = math.inf
        self._lost = False
        """Whether the last point was not solved. Smaller steps have then been tried already."""

    def points(self) -> Points:
        for value in self._axis:
            try:
                system = self._system.with_values({self._axis.name: value})
            except InputError as error:
                yield self._corrector.undefined(value, str(error))
                continue
            point = self._next(value, system) if self._path else self._first(value, system)
            self._lost = not point.status.solved
            yield point
        return Ending(End.FINISHED)

    def _first(self, value: float, system: System) -> SweepPoint:
        corrector = self._corrector
        outcome = corrector.search(system, system.start) if self._lost else corrector.begin(system)
        if outcome.verdict:
            self._path.add(self._axis.coordinate(value), outcome.point.x)
        return corrector.point(value, system, outcome, outcome.notes, searched=self._lost)

    def _next(self, value: float, system: System) -> SweepPoint:
        target = self._axis.coordinate(value)
        _, origin = self._path.last
        if outcome := self._walk(target, system):
            return self._corrector.point(value, system, outcome)

        end, x = self._path.last
        outcome, event = self._search(system, origin, x), None
        if outcome.verdict:
            found = outcome.point.x
            if (self._sizes(found - x) > UNSEEN * self._sizes.unit(origin, x, found)).any():
                event = Event.JUMP
            self._path.clear()
            self._path.add(target, found)
            self._step = math.inf
        notes: tuple[str, ...] = ()
        if not self._lost and (event or not outcome.verdict):
            notes = (f"The branch before it could not be followed beyond {self._axis.at(end):.7g}.",)
        return self._corrector.point(value, system, outcome, notes, searched=True, event=event)

    def _search(self, system: System, origin: np.ndarray, x: np.ndarray) -> Outcome:
        """From the end of the branch, and then from the file's start."""
        corrector = self._corrector
        outcome = corrector.search(system, x, None if self._lost else MOST_RESTARTS // 10)
        if outcome.verdict:
            return outcome
        other = corrector.search(system, system.start)
        return other if other.verdict or not outcome.point.defined else outcome

    def _walk(self, target: float, goal: System) -> Outcome | None:
        """Reach the target in as many steps as continuity needs. None if the branch ends on the way."""
        t, origin = self._path.last
        smallest = max(abs(target - t) * SMALLEST_STEP, 4 * math.ulp(max(abs(t), abs(target))))
        unit, grow = self._sizes.unit(origin), True
        beyond: tuple[float, np.ndarray] | None = None
        for _ in range(MOST_STEPS):
            t, x = self._path.last
            whole = self._lost or abs(target - t) <= self._step * 1.5
            to = target if whole else t + math.copysign(self._step, target - t)
            prediction = self._path.predict(to)
            if len(self._path) == 1 and beyond:
                # One point predicts nothing, but the root of a longer step gives a chord to test.
                prediction = Prediction(x + (beyond[1] - x) * ((to - t) / (beyond[0] - t)))
            if outcome := self._solve(to, goal if whole else None, prediction.x):
                found = outcome.point.x
                unit, beyond = np.maximum(unit, self._sizes.unit(found)), (to, found)
                if self._continues(x, prediction, found, unit) or self._corrector.was_nearly_solved(outcome):
                    self._path.add(to, found)
                    self._step, grow = self._step * (GROWTH if grow else 1), True
                    if whole:
                        return outcome
                    continue
            self._step, grow = abs(to - t) / CUT, False
            if self._lost or self._step < smallest:
                break
        return None

    def _solve(self, t: float, system: System | None, guess: np.ndarray) -> Outcome | None:
        try:
            system = system or self._system.with_values({self._axis.name: self._axis.at(t)})
        except InputError:
            return None
        outcome = self._corrector.correct(system, guess)
        return outcome if outcome.verdict else None

    def _continues(self, x: np.ndarray, prediction: Prediction, found: np.ndarray, unit: np.ndarray) -> bool:
        """A doubtful prediction may land near another branch by chance, so its doubt counts as a miss."""
        sizes = self._sizes
        miss = sizes(found - prediction.x)
        if prediction.doubt is not None:
            miss = np.maximum(miss, sizes(prediction.doubt))
        return bool((miss <= np.maximum(MISS * sizes(found - x), UNSEEN * unit)).all())
