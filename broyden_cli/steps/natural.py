"""Damping by the natural monotonicity test, for systems where solving costs far less than factoring."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from broyden_cli.linalg.choice import ITERATIVE
from broyden_cli.linalg.matrices import Factorization
from broyden_cli.linalg.vectors import TINY, norm
from broyden_cli.steps.base import Iterate, NoStep, Stale, Trial, newton_direction

MAX_CUTS = 12
"""Each at least halves the step, and a wild one is cut by up to `MIN_CUT`."""
MIN_CUT = 1e-4
"""The smallest factor by which one cut shortens the step."""
ON_PATH = 0.75
"""The next correction may differ from its prediction by this fraction of the step. If it differs by more,
the step has left Newton's path, and a shorter correction is a coincidence."""
DEGENERATE_LENGTH = 0.005
"""A length this short is attributed to a matrix that is nearly singular at this point alone, as where a
diffusion coefficient vanishes. Only then is it safe to go further than the estimate allows. Otherwise that
leaves Newton's path, and may end at a singular Jacobian."""
MAX_DOUBLINGS = 8
"""Enough to take `DEGENERATE_LENGTH` back to a full step."""
STALE_CONTRACTION = 0.7
"""If a step with an updated matrix has a larger θ, a fresh Jacobian is taken."""
FAST_CONTRACTION = 0.2
"""A step with a smaller θ is not at a multiple root, where even Newton's step leaves at least a quarter."""
CYCLE_GAIN = 2.0
"""−ln θ of a step with a fresh multigrid cycle, which leaves about a tenth of the error."""
RECENT_STEPS = 3
"""The rate of convergence is averaged over this many steps, since that of an updated matrix is uneven."""
STALLING_STEPS = 6
STALLING_GAIN = 0.1
"""The search gives up when `STALLING_STEPS` damped steps in a row gain less than this, as at a fold."""
MIN_GAIN = STALLING_GAIN / 1000
"""It gives up at once on a damped step that gains less than this."""
ATTAINABLE = 1e-14
"""The relative correction at which the iteration will end: some 50 eps."""
LINEAR_RANGE = 1e-9
"""Below this relative correction F is linear to rounding, so only rounding can make a step fail."""


class _Tried(NamedTuple):
    length: float
    contraction: float
    """θ = ‖HF‖ at the end of the step over ‖HF‖ at its origin."""
    trial: Trial
    next_correction: np.ndarray
    """HF at the end of the step."""


class NaturalSearch:
    """Takes a step if the next correction, with the same H, is shorter (Deuflhard, 2004).

    On a mesh ‖F‖ is a poor guide: it weighs the roughest errors most, and rounding swamps it long before x is
    accurate. ‖HF‖ measures the error in x, and its solve is the one that the next step needs anyway.

    Only steps with a fresh Jacobian are damped. An updated matrix takes full steps, until a fresh one would
    converge more cheaply.
    """

    def __init__(self) -> None:
        self._gains: list[float] = []
        """The gain, −ln θ, of each step since the matrix was fresh."""
        self._damped_gains: list[float] = []
        self._length = 1.0

    def advance(self, iterate: Iterate, model: Any, fresh: bool) -> Trial:
        if not fresh and self._length < 1:
            raise Stale
        p = newton_direction(model.solve, iterate)
        size = norm(p)

        def attempt(length: float) -> _Tried:
            trial = iterate.reach(p, length)
            next_correction = model.solve(trial.end.f)
            contraction = float(norm(next_correction) / size)
            contraction = math.inf if math.isnan(contraction) else contraction
            return _Tried(trial.length or length, contraction, trial, next_correction)

        relative_size = size / (norm(iterate.point.x) or size or 1)
        if fresh:
            self._gains = []
        elif self._gains and relative_size >= LINEAR_RANGE:
            gain = self._gains[-1]
            if gain < -math.log(STALE_CONTRACTION) or self._fresh_is_quicker(relative_size, model.factors):
                # Slow steps may have reached a multiple root, or rounding. Fast ones have further to go.
                raise Stale if gain > -math.log(FAST_CONTRACTION) else NoStep
        if len(self._damped_gains) == STALLING_STEPS and sum(self._damped_gains) < STALLING_GAIN:
            raise NoStep
        best = attempt(1.0)
        # This near the root, a full step fails only if the linear solve was inaccurate.
        if relative_size < LINEAR_RANGE**0.5 and not best.contraction < 1:
            model.algebra.choice.cycle_misled = True
        if relative_size < LINEAR_RANGE:
            helps = best.contraction < 1 or best.trial.end.norm < iterate.norm / 2
            if not (helps or _helps_small_unknowns(iterate.point.x, p, best.next_correction, fresh)):
                raise NoStep
        elif fresh:
            best = _damped(attempt, best, p)
        elif not best.contraction < 1:
            raise NoStep
        self._length, damped = best.length, best.length < 1
        # θ is kept strictly between 0 and 1, so that the gain is positive and finite.
        self._gains.append(-math.log(min(max(best.contraction, TINY), 0.99999)))
        self._damped_gains = [*self._damped_gains, *self._gains][-STALLING_STEPS:] if damped else []
        return best.trial

    def _fresh_is_quicker(self, correction: float, factors: Factorization) -> bool:
        """Whether finishing at the recent rate would cost more steps than a fresh matrix and its steps."""
        # With a fresh LU, θ is about the relative correction. A multigrid cycle gains only a fixed amount.
        fresh_gain = max(0 if factors.solver in ITERATIVE.values() else -math.log(correction), CYCLE_GAIN)
        needed, recent = math.log(correction / ATTAINABLE), np.mean(self._gains[-RECENT_STEPS:])
        return len(self._gains) > 1 and needed / recent > factors.cost + needed / fresh_gain


def _helps_small_unknowns(x: np.ndarray, p: np.ndarray, next_correction: np.ndarray, fresh: bool) -> bool:
    """Whether the correction shrinks in the unknowns where it is well above rounding.

    A field in tiny units may be far from its root while the rounding errors of the others dominate the norm.
    """
    moving = abs(p) > abs(x) * (100 * ATTAINABLE)
    return bool(
        moving.any() and norm(next_correction[moving]) < norm(p[moving]) * (1 if fresh else STALE_CONTRACTION)
    )


def _damped(attempt: Callable[[float], _Tried], tried: _Tried, p: np.ndarray) -> _Tried:
    """The first step that passes Deuflhard's test, θ ≤ 1 − t/4, and stays on Newton's path.

    For a linear F, the correction after the step tp would be (1 − t)p. If it deviates from that by ht²‖p‖/2,
    the next length is 1/h.
    """
    for _ in range(MAX_CUTS):
        t = tried.length
        deviation = tried.contraction if t == 1 else norm(tried.next_correction + p * (1 - t)) / norm(p)
        if tried.contraction <= 1 - t / 4 and (deviation <= ON_PATH * t or t < DEGENERATE_LENGTH):
            break
        factor = t / 2 / deviation if deviation > 0 else 0
        # That assumes quadratic growth, and would cut far too much from a steeper one such as exp. So a cut
        # is at most to a tenth, or else by the cube root of θ.
        min_factor = max(max(tried.contraction, 1000) ** (-1 / 3), MIN_CUT)
        tried = attempt(t * min(max(factor, min_factor), 0.5))
    else:
        raise NoStep
    for _ in range(MAX_DOUBLINGS if tried.length < DEGENERATE_LENGTH else 0):
        if tried.length > 0.5 or not (longer := attempt(2 * tried.length)).contraction < tried.contraction:
            break
        tried = longer
    if tried.contraction > 1 - MIN_GAIN:
        raise NoStep
    return tried
