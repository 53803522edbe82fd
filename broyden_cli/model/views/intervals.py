"""A system in interval arithmetic, with every constant computed again from its decimal text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from broyden_cli.functions import RECORDS
from broyden_cli.language import syntax
from broyden_cli.language.problem import Problem, Source
from broyden_cli.linalg.chunks import CHUNK
from broyden_cli.model.evaluation.passes import Passes
from broyden_cli.model.numbers.arithmetic import DOUBLES
from broyden_cli.model.numbers.intervals import INTERVALS, POLE, Interval
from broyden_cli.model.numbers.intervals.rules import ALLOWANCE
from broyden_cli.model.planning.constants import Constants
from broyden_cli.model.planning.domain import Domain
from broyden_cli.model.planning.indexing import Indexer
from broyden_cli.model.planning.plan import Coefficient
from broyden_cli.model.system import System

MIN_ALIKE = 8
"""Fewer constants of one form are evaluated one by one, since matching them would save little."""


class IntervalConstants(Constants):
    """Constants as intervals. Each is one number, so it counts as continuous even if rounding takes its
    interval across the edge of a domain.

    No precision can tell on which side of a jump `i*0.1 <= 0.5` lies when i = 5. Such a tie is decided as
    doubles decide it, and `guessed` is set.
    """

    def __init__(
        self, problem: Problem, overrides: dict[str, Any], indexer: Indexer, doubles: Constants | None = None
    ) -> None:
        self.guessed = self.is_recomputed = False
        if doubles:
            self._doubles = doubles
        with np.errstate(all="ignore"):
            super().__init__(problem, overrides, INTERVALS, indexer)

    @cached_property
    def _doubles(self) -> Constants:
        overrides = {name: getattr(value, "mid", value) for name, value in self.overrides.items()}
        return Constants(self.problem, overrides, DOUBLES, self.indexer)

    def checked(
        self, node: syntax.Node, domain: Domain, source: Source, what: str, guarded: bool = False
    ) -> Interval:
        """The value was already checked in doubles. An unbounded interval is replaced by the value in high
        precision, which sets `is_recomputed`. If there is none, it is only marked as a pole."""
        with np.errstate(all="ignore"):
            value = self.evaluate(node, domain, source)
            lo, hi, is_bounded = value.lo, value.hi, np.isfinite(value.mag)
            found = None if guarded or is_bounded.all() else self.recomputed(node, domain, source, is_bounded)
            if found is not None and (usable := np.isfinite(found.astype(float))).any():
                self.is_recomputed, precise = True, INTERVALS.array(found)
                lo, hi = np.where(usable, precise.lo, lo), np.where(usable, precise.hi, hi)
            return Interval(lo, hi, POLE * ~(np.isfinite(lo) & np.isfinite(hi)))

    def fill(self, values: Any, coefficients: Iterable[Coefficient]) -> None:
        coefficients = list(coefficients)
        for one in coefficients:
            if one.domain.size > CHUNK:
                super().fill(values, _in_chunks(one, values.shape[0]))
        coefficients = [one for one in coefficients if one.domain.size <= CHUNK]
        if len(coefficients) < MIN_ALIKE:
            return super().fill(values, coefficients)
        from broyden_cli.model.planning.alike import Alike

        alike = Alike(self)
        for form, group in alike.groups(coefficients).items():
            if form is not None and len(group) >= MIN_ALIKE:
                with np.errstate(all="ignore"):
                    found = alike.values([one.node for one in group], group[0].source)
                slots = np.array([one.slots.start for one in group])
                values[slots] = Interval(found.lo, found.hi)
                group = [group[k] for k in np.flatnonzero(~np.isfinite(values[slots].mag))]
            super().fill(values, group)

    def evaluate(self, node: syntax.Node, domain: Domain, source: Source) -> Any:
        value = super().evaluate(node, domain, source)
        record = RECORDS.get(node.function) if isinstance(node, syntax.Call) else None
        if record and record.breaks == "jump" and np.any(value.breaks):
            # An interval that spans several jumps comes from cancellation, not a tie, and is not narrowed.
            tied = value.broken & (value.lo < value.hi) & (record.name != "floor" or value.hi - value.lo == 1)
            if tied.any():
                self.guessed, settled = True, self._doubles.evaluate(node, domain, source)
                slack = abs(settled) * ALLOWANCE * (settled != np.floor(settled))
                lo, hi = np.where(tied, settled - slack, value.lo), np.where(tied, settled + slack, value.hi)
                return Interval(lo, hi, value.breaks * ~tied)
        return value


def _in_chunks(whole: Coefficient, length: int) -> Iterator[Coefficient]:
    """Each operation on intervals makes a dozen arrays, which for a whole table would set the peak memory."""
    for first in range(0, whole.domain.size, CHUNK):
        points = np.arange(first, min(first + CHUNK, whole.domain.size))
        start = whole.slots.indices(length)[0] + first
        yield whole._replace(slots=slice(start, start + len(points)), domain=whole.domain.select(points))


class Enclosure:
    """The range of F over a box of shape (n,), or over many, of shape (n, boxes). See `Interval`.

    If the system has more digits than doubles, its own constants are used, which suffer less cancellation.
    """

    def __init__(self, system: System) -> None:
        self._system, plan = system, system.plan
        self._constants = constants = self._read(system.constants.indexer)
        if system.arithmetic is DOUBLES:
            values, copied = constants.plan_values(plan), plan.previous or slice(0, 0)
        else:
            values, copied = INTERVALS.zeros(plan.length), slice(plan.computed, None)
        values[copied] = INTERVALS.array(system.passes.values[copied])
        self.values: Interval = values
        self.passes = Passes(plan, INTERVALS, values)
        self.guessed, self.is_recomputed = constants.guessed, constants.is_recomputed

    def _read(self, indexer: Indexer) -> IntervalConstants:
        return IntervalConstants(self._system.problem, self._system.constants.overrides, indexer)

    def __call__(self, lower: np.ndarray, upper: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on F, which are NaN unless it is defined, continuous and bounded on the whole box."""
        return self.residual(Interval(lower, upper)).strict()

    def residual(self, box: Any) -> Interval:
        plan = self.passes.plan
        values: Any = self.passes.evaluate(box)
        return values[plan.n : plan.n + plan.m].copy()

    def linearise(self, box: Any) -> Any:
        """F and its dense Jacobian, which covers both sides of a kink but is invalid where F is broken."""
        return self.passes.linearise(box)

    @cached_property
    def lower(self) -> Interval:
        return self._constants.bounds(self._system.unknowns)[0]

    @cached_property
    def upper(self) -> Interval:
        return self._constants.bounds(self._system.unknowns)[1]

    @cached_property
    def obstacle(self) -> str:
        """The reason why these enclosures cannot support a proof, or an empty string if they can."""
        from broyden_cli.model.inspection import lacking
        from broyden_cli.model.views.balls import Unsettled, confirm_structure

        def read(indexer: Indexer) -> Constants:
            self._constants = self._read(indexer)
            self._constants.bounds(self._system.unknowns)
            return self._constants

        if name := lacking(self._system, "rigorous"):
            return f"the error of {'an ' * (name == 'integral')}{name} can be estimated but not bounded"
        if self._system.plan.previous is not None or self._system.arithmetic is not DOUBLES:
            return "some constants, such as those that prev(...) reads, were rounded"
        try:
            with np.errstate(all="ignore"):
                confirm_structure(self._system, read)
        except Unsettled as unsettled:
            return str(unsettled)
        if self._constants.guessed:
            return "a constant is too near a jump to tell on which side it lies"
        if self._constants.is_recomputed:
            return "cancellation or overflow in a constant leaves its error unbounded"
        return ""
