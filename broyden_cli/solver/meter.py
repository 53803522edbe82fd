"""Counts the evaluations, iterations and work of a solve or a study, and holds its deadline."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from broyden_cli.solver.deadline import Deadline
from broyden_cli.solver.results.result import Evaluations


class _Nesting:
    """Counts the `with` blocks that are open. A solve opens many, so this avoids a slower generator."""

    depth = 0

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1


class Meter:
    """The counts change only through `count`, and its quicker forms `count_pass` and `count_step`.

    `work` estimates the time spent, in microseconds of a typical machine, from the counts alone. Searches are
    budgeted in work rather than by the clock, so that the same file always gives the same result.
    """

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.residuals = self.jacobians = self.factorizations = self.iterations = 0
        self.work = self._factoring_work = 0.0
        self._method_residuals = self._method_jacobians = self._method_factorizations = 0
        self._judging = _Nesting()

    def count(
        self,
        *,
        residuals: int = 0,
        jacobians: int = 0,
        factorizations: int = 0,
        iterations: int = 0,
        work: float = 0.0,
    ) -> None:
        self.residuals += residuals
        self.jacobians += jacobians
        self.factorizations += factorizations
        self.iterations += iterations
        self.work += work
        if factorizations:
            self._factoring_work += work
        if not self._judging.depth:
            self._method_residuals += residuals
            self._method_jacobians += jacobians
            self._method_factorizations += factorizations

    def count_pass(self, work: float) -> None:
        self.residuals += 1
        self.work += work
        if not self._judging.depth:
            self._method_residuals += 1

    def count_step(self, work: float) -> None:
        self.iterations += 1
        self.work += work

    @property
    def evaluations(self) -> Evaluations:
        """All the evaluations, including those of the verdict."""
        return Evaluations(self.residuals, self.jacobians, self.factorizations)

    @property
    def method_evaluations(self) -> Evaluations:
        """The evaluations that were made to find the answer, without those that were made to check it."""
        return Evaluations(self._method_residuals, self._method_jacobians, self._method_factorizations)

    def method_cost(self, unknowns: int) -> int:
        """The method's evaluations of F, with a Jacobian counted as one for each unknown."""
        return self._method_residuals + unknowns * self._method_jacobians

    @property
    def work_per_factorization(self) -> float:
        """The mean work of a factorization. Those of a `part`, whose matrices are smaller, count as free."""
        return self._factoring_work / max(self.factorizations, 1)

    def judging(self) -> AbstractContextManager[None]:
        """What is counted in this block checks or explains an answer, and is not the method's work."""
        return self._judging

    @contextmanager
    def part(self) -> Iterator[Meter]:
        """Yields a meter that starts from zero and has the same deadline. Its counts are added to these."""
        part = Meter(self.deadline)
        part._judging.depth = self._judging.depth
        try:
            yield part
        finally:
            self.residuals += part.residuals
            self.jacobians += part.jacobians
            self.factorizations += part.factorizations
            self.iterations += part.iterations
            self.work += part.work
            self._method_residuals += part._method_residuals
            self._method_jacobians += part._method_jacobians
            self._method_factorizations += part._method_factorizations
