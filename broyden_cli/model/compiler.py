"""Compiles a checked problem to a `System`.

The system's `Arithmetics` are supplied here, because they use views and inspections of the system itself.
"""

from __future__ import annotations

import copy
import math
import sys
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from broyden_cli.errors import refusal
from broyden_cli.functions import record_of
from broyden_cli.language.problem import Problem
from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.chunks import everywhere
from broyden_cli.linalg.vectors import EPS, finite
from broyden_cli.model.equations import MAX_PRECISE_TERMS
from broyden_cli.model.evaluation.passes import Passes
from broyden_cli.model.inspection import exponents, lacking
from broyden_cli.model.kernels.shapes import CONSTANT, operations
from broyden_cli.model.numbers.arithmetic import DOUBLES, Arithmetic
from broyden_cli.model.planning.constants import RECOMPUTING_DIGITS, Constants
from broyden_cli.model.planning.planner import plan_for
from broyden_cli.model.system import System
from broyden_cli.process import MAX_KEPT_BYTES, defer_unused_parts_of_numpy, keep_all_freed_memory

if TYPE_CHECKING:
    from broyden_cli.model.numbers.intervals import Interval
    from broyden_cli.model.views.intervals import Enclosure

MAX_PLAIN_ROUNDINGS = 8
"""A constant or a function with an error of up to this many eps counts as an ordinary rounded operation."""
MAX_KEPT_SLOTS = 1_000_000
"""More intervals than this, which take 17 MB, are not kept on the chance that they are needed again."""
LOST_CONSTANT_SPREAD = 300
"""The cancellation assumed, in factors of e, for a constant that doubles cannot tell from zero. It covers
1 − cos(1e-40), which needs 185. Such a constant is recomputed with this many digits."""
NARROW_BOX = 1e-3
"""Relative to its largest unknown. A wider box is no neighbourhood of an answer, and more often holds a true
pole than an overflow, so it is not worth the time of an extended range."""


def compile_problem(problem: Problem, *, cache: bool = True) -> System:
    """Raises `InputError` for the faults that only values reveal, such as an index out of range."""
    if problem.functions:
        problem.functions.load()  # The problem may have been read by another process.
    defer_unused_parts_of_numpy()
    constants = Constants(problem, {})
    system = System(problem, plan_for(problem, constants.indexer, cache), constants, cache, _OtherArithmetics)
    if system.plan.coefficients and system.plan.terms <= MAX_PRECISE_TERMS:
        cast(_OtherArithmetics, system.arithmetics).settle_constants()
    if system.n * np.dtype(float).itemsize > MAX_KEPT_BYTES and system.compact_layout == Layout.BANDED:
        keep_all_freed_memory()
    return system


def _is_plainly_rounded(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
    """Marks the constants whose enclosures are finite, and no wider than ordinary rounding makes them.

    A NaN is marked too, since it stands in a branch that is not taken, or else F itself is undefined.
    """
    size = np.maximum(-lo, hi)
    return ~(np.isinf(size) | (hi - lo > size * (2 * MAX_PLAIN_ROUNDINGS * EPS)))


class _OtherArithmetics:
    """A system in intervals and in high precision. Each is imported only when it is first needed."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._operations = [
            (record_of(name), [kinds[k : k + 1] == CONSTANT for k in operands])
            for kinds, steps in map(operations, system.plan.shapes)
            for name, operands in steps
        ]

    @cached_property
    def _enclosure(self) -> Enclosure:
        from broyden_cli.model.views.intervals import Enclosure

        return Enclosure(self._system)

    def settle_constants(self) -> None:
        """Corrects each constant that has no accuracy in doubles, or refuses it if it has no value.

        Doubles give tan(π/2) and the inverse of a singular matrix a size that is only a rounding error.
        """
        system, enclosure = self._system, self._enclosure
        if not enclosure.is_recomputed and enclosure.values[system.plan.computed :].is_finite():
            return
        for slots, node, domain, source, guarded in system.plan.coefficients:
            bounds, values = enclosure.values[slots], system.passes.values[slots]
            if enclosure.is_recomputed:
                np.copyto(values, bounds.mid, where=np.isfinite(bounds.mag) & ~bounds.holds(values))
            if guarded or bounds.is_finite():
                continue
            is_bounded = np.isfinite(bounds.mag)
            found = system.constants.recomputed(node, domain, source, is_bounded)
            if found is not None and not (good := is_bounded | finite(found)).all():
                cause = f"this constant is undefined{domain.at(int(np.argmin(good)))}"
                reason = "only rounding errors keep it from a pole, a 0/0 or a singular matrix"
                raise refusal(f"{cause}: {reason}", source.locate(node.at))

    def in_arithmetic(self, arithmetic: Arithmetic) -> System:
        return self._system.in_arithmetic(arithmetic)

    def enclose(self, lower: np.ndarray, upper: np.ndarray) -> Interval:
        from broyden_cli.model.numbers.intervals import Interval

        box, passes = Interval(lower, upper), self._enclosure.passes
        found = self._enclosure.residual(box)
        if passes.may_leave_range and (unsure := found.broken | ~np.isfinite(found.mag)).any():
            size = box.mag.max()
            if size < math.inf and (box.hi - box.lo).max() <= size * NARROW_BOX:
                found[unsure] = passes.residual_in_extended_range(box)[unsure]
        if self._system.n > MAX_KEPT_SLOTS + passes.plan.length - passes.plan.computed:
            # With so few constants, it is quick to make again.
            del self._enclosure
        return found

    @property
    def precise_terms(self) -> float:
        # Only integrals and Python calls lack balls. In more digits they are too slow, or unavailable.
        return math.inf if lacking(self._system, "ball") else self._system.plan.terms

    @cached_property
    def is_continuous(self) -> bool:
        return all(
            (record.name == "div" and constant[1]) or record.is_continuous
            for record, constant in self._operations
        )

    @cached_property
    def rounds_plainly(self) -> bool:
        if any(record.errs_by_more_than(MAX_PLAIN_ROUNDINGS) for record, _ in self._operations):
            return False
        plan = self._system.plan
        if not plan.coefficients:
            return all(float(text) >= sys.float_info.min or not text.strip("0.") for text in plan.literals)
        constants = self._enclosure.values[plan.computed :]
        if self.has_ties or self._enclosure.is_recomputed:
            return False
        if self.is_continuous and plan.length > MAX_KEPT_SLOTS:
            del self._enclosure  # The verdict may well need no other intervals.
        return everywhere(_is_plainly_rounded, constants.lo, constants.hi)

    @property
    def has_ties(self) -> bool:
        return bool(self._system.plan.coefficients) and self._enclosure.guessed

    def spread(self, x: np.ndarray) -> float:
        sizes = abs(self._system.passes.evaluate(x)[self._system.n + self._system.m :].astype(float))
        logs = np.log(sizes[(sizes > 0) & (sizes < math.inf)])
        spread = float(logs.max(initial=0) - logs.min(initial=0))
        if not self.rounds_plainly and self._enclosure.is_recomputed:
            return max(spread, RECOMPUTING_DIGITS[0] * math.log(10))
        return max(spread, LOST_CONSTANT_SPREAD * self._has_lost_a_constant())

    def _has_lost_a_constant(self) -> bool:
        if self.rounds_plainly:
            return False
        constants = self._enclosure.values[self._system.plan.computed :]
        return self._enclosure.is_recomputed or bool((constants.holds(0) & (constants.mag > 0)).any())

    def with_lost_constants(self) -> System | None:
        system = self._system
        can_recompute = system.arithmetic is DOUBLES and self.precise_terms <= MAX_PRECISE_TERMS
        if not (can_recompute and self._has_lost_a_constant()):
            return None
        from broyden_cli.model.numbers.precise import with_digits

        other, precise = copy.copy(system), system.in_arithmetic(with_digits(LOST_CONSTANT_SPREAD))
        other.passes = Passes(system.plan, DOUBLES, precise.passes.values.astype(float))
        return other

    def exponential_span(self, x: np.ndarray) -> float:
        return float(np.nanmax(exponents(self._system, x, "span"), initial=0))

    def exponents(self, x: np.ndarray) -> np.ndarray:
        return exponents(self._system, x, "growth")
