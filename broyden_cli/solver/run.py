"""The solver's access to a system. Every evaluation goes through a `Run`, which counts it on a `Meter`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Final, cast

import numpy as np

from broyden_cli.linalg.choice import Choice
from broyden_cli.linalg.factorize import Algebra
from broyden_cli.linalg.matrices import Matrix, entries, is_dense
from broyden_cli.linalg.vectors import all_of, norm
from broyden_cli.model.equations import Arithmetics, Equations
from broyden_cli.options import Options
from broyden_cli.solver.deadline import Deadline
from broyden_cli.solver.meter import Meter
from broyden_cli.solver.results.result import Iteration
from broyden_cli.solver.samples import Samples
from broyden_cli.steps.base import Point

if TYPE_CHECKING:
    from broyden_cli.model.numbers.intervals import Interval

Observer = Callable[[Iteration, str | None], None]
"""Called with each row of the history, and the name of the stage of `auto` that it belongs to."""

# The model of work, in microseconds. It need only be roughly right, since it decides no more than when a
# search gives up. A change to it moves that point.
MATRIX_OVERHEAD = 100
"""The interpreter's time in forming or factoring a matrix of any size."""
STEP_OVERHEAD = 150
"""The same for one step of the loop."""
JACOBIAN_PASSES = 3
"""A pass that also forms derivatives costs this many residuals."""
SIZES_PASSES = 4
"""The same for a pass that sums the magnitudes of the terms."""
INTERVAL_PASSES = 10
"""The same for a pass in interval arithmetic."""
SPARSE_ENTRY_WORK = 0.02
"""To assemble one entry of a matrix, or to operate on it once in sparse storage."""
DENSE_ENTRY_WORK = 0.002
"""To operate on it once in dense storage."""
HANDLING_WORK = 0.05
"""To scale, check and copy one entry of a vector or a matrix."""


class _Landmarks:
    """The points of note that a run and its variants have come across."""

    best: Point | None = None
    last_undefined: Point | None = None
    last_observed: Point | None = None


class Run:
    """A system and its options, both fixed. `variant` and `part` give runs on other systems.

    A study of many solves passes each of them its own `meter`, and perhaps its `choice` of linear solvers.
    """

    def __init__(
        self,
        system: Equations,
        options: Options,
        observer: Observer | None = None,
        *,
        meter: Meter | None = None,
        choice: Choice | None = None,
        max_size: np.ndarray | None = None,
        provisional: bool = False,
        continues: Run | None = None,
    ) -> None:
        self.system: Final = system
        self.options: Final = options
        self.observer: Final = observer
        self.meter: Final = meter or Meter(Deadline(options.time_limit))
        self.choice: Final = choice or Choice(options.linear_solver, [one.size for one in system.unknowns])
        self.max_size: Final = max_size
        """The largest that each unknown was before this run, which a warm start near zero does not show."""
        self.provisional: Final = provisional
        """True if the answer is only a start for another run, and so needs no verdict."""
        self.eps: Final = system.arithmetic.eps
        self.bounds: Final = (system.lower, system.upper) if system.bounded else None
        self.pass_work: Final = system.cost
        """The work of one evaluation of F."""
        self.step_work: Final = STEP_OVERHEAD + HANDLING_WORK * system.n * system.arithmetic.slowdown
        """The work of one step of the loop, besides its evaluations and factorizations."""
        self.samples: Final[Samples] = continues.samples if continues else Samples(system)
        self._landmarks: Final[_Landmarks] = continues._landmarks if continues else _Landmarks()

    def variant(
        self,
        system: Equations | None = None,
        *,
        options: Options | None = None,
        max_size: np.ndarray | None = None,
        observed: bool = True,
    ) -> Run:
        """Returns the same solve with another form of its system, or other settings.

        The two runs share their meter and their best point.
        """
        return Run(
            system or self.system,
            options or self.options,
            self.observer if observed else None,
            meter=self.meter,
            choice=self.choice,
            max_size=self.max_size if max_size is None else max_size,
            provisional=self.provisional,
            continues=self,
        )

    @contextmanager
    def part(self, system: Equations) -> Iterator[Run]:
        """Yields a provisional run on an auxiliary system, whose counts are added to this run's."""
        options = replace(self.options, tol=None, theory=False, max_iter=self.iterations_left)
        with self.meter.part() as meter:
            yield Run(system, options, meter=meter, provisional=True)

    @property
    def iterations_left(self) -> int | None:
        """What remains of `--max-iter`, or None without that option."""
        limit = self.options.max_iter
        return None if limit is None else max(limit - self.meter.iterations, 0)

    @property
    def best(self) -> Point | None:
        """The point with the smallest ‖F‖ so far."""
        return self._landmarks.best

    @property
    def last_undefined(self) -> Point | None:
        return self._landmarks.last_undefined

    @property
    def last_observed(self) -> Point | None:
        """The point of the row that the observer was last given."""
        return self._landmarks.last_observed

    def forget_best(self) -> None:
        """For a change to a form of the system whose residuals cannot be compared with the earlier ones."""
        self._landmarks.best = None

    def observe(self, point: Point, row: Iteration, stage: str | None) -> None:
        assert self.observer
        self._landmarks.last_observed = point
        self.observer(row, stage)

    def check_clock(self) -> None:
        self.meter.deadline.check()

    def algebra(self, worst_condition: float | None = None) -> Algebra:
        """Returns what factors matrices as `--linear-solver` asks, and counts the factorizations."""
        return Algebra(self.count_factorization, worst_condition, self.choice)

    def count_pass(self, weight: float = 1.0) -> None:
        """Counts a pass over the equations that forms no matrix, and costs `weight` times a residual."""
        self.meter.count_pass(weight * self.pass_work)

    def count_jacobian(self, matrix: Matrix) -> None:
        assembly = SPARSE_ENTRY_WORK * entries(matrix).size * self.system.arithmetic.slowdown
        self.meter.count(jacobians=1, work=MATRIX_OVERHEAD + JACOBIAN_PASSES * self.pass_work + assembly)

    def count_factorization(self, matrix: Matrix, cost: float) -> None:
        """`cost` is that of the factorization in units of one solve."""
        per_entry = HANDLING_WORK + cost * (DENSE_ENTRY_WORK if is_dense(matrix) else SPARSE_ENTRY_WORK)
        work = MATRIX_OVERHEAD + per_entry * entries(matrix).size * self.system.arithmetic.slowdown
        self.meter.count(factorizations=1, work=work)

    def sample(self, x: np.ndarray) -> np.ndarray:
        """Returns F at a point that is not a candidate for the root."""
        self.meter.deadline.check()
        self.meter.count_pass(self.pass_work)
        return self.system.residual(x)

    def evaluate(self, x: np.ndarray, probe: bool = False) -> Point:
        """Returns x with F(x). Where F is undefined, the norm is not finite.

        A `probe` may lie slightly beyond a bound, so it is never kept as the best point.
        """
        landmarks, best = self._landmarks, self._landmarks.best
        if best is not None:  # Even a run that is out of time has a point to report.
            self.meter.deadline.check()
        if (reach := self.samples.reach) is not None and not probe and not all_of(abs(x) <= reach):
            return Point(x, np.full(self.system.m, math.nan), math.nan)
        self.meter.count_pass(self.pass_work)
        f = self.system.residual(x)
        # Saturating functions can give a finite F at an x that overflowed.
        size = norm(f) if norm(x) < math.inf else math.nan
        point = Point(x, f, size)
        if probe:
            return point
        if not (defined := size < math.inf):
            landmarks.last_undefined = point
        if best is None or (defined and not size >= best.norm):
            landmarks.best = point
        return point

    def jacobian(self, x: np.ndarray, compact: bool = False) -> Matrix:
        self.check_clock()
        derivatives = self.system.derivatives
        assert derivatives
        # A caller that asks for the compact form only multiplies and solves, as it would with a matrix.
        matrix = cast(Matrix, derivatives.compact_jacobian(x)) if compact else derivatives.jacobian(x)
        self.count_jacobian(matrix)
        return matrix

    def transposed_product(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self.count_pass(JACOBIAN_PASSES)
        assert self.system.derivatives
        return self.system.derivatives.transposed_product(x, weights)

    def sizes(self, x: np.ndarray) -> np.ndarray:
        self.count_pass(SIZES_PASSES)
        assert self.system.terms
        return self.system.terms.sizes(x)

    @property
    def arithmetics(self) -> Arithmetics:
        assert self.system.arithmetics
        return self.system.arithmetics

    def enclose(self, x: np.ndarray, radius: Any, system: Equations | None = None) -> Interval:
        """Returns the range of F within `radius` of x and the bounds. `system` may be its precise form."""
        self.count_pass(INTERVAL_PASSES)
        arithmetics = system.arithmetics if system else self.arithmetics
        assert arithmetics
        if x.dtype != object and not np.any(radius):
            return arithmetics.enclose(x, x)
        within_bounds = (system or self.system).within_bounds
        lower, upper = within_bounds(x - radius).astype(float), within_bounds(x + radius).astype(float)
        needs_rounding = (radius != 0) | (lower != x)
        return arithmetics.enclose(
            np.where(needs_rounding, np.nextafter(lower, -np.inf), lower),
            np.where(needs_rounding, np.nextafter(upper, np.inf), upper),
        )
