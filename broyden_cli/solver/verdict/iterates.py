"""The last few iterates: whether they are settling, and which limits they may be tending to.

These tests only propose points. Their thresholds decide when a verdict is asked for, and never what it is.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from broyden_cli.linalg.chunks import by_chunks, everywhere
from broyden_cli.linalg.vectors import any_of, max_norm, norm, ratio, size_or
from broyden_cli.solver.verdict.evidence import VANISHED
from broyden_cli.steps.base import Point

SMALL_STEP_POWER = 0.35
"""A relative step below eps to this power, 3e-6 in doubles, is small. A superlinear method is nearly done."""
TINY_STEP_POWER = 1.3
"""A step below the small one to this power, 8e-8 of the largest unknown, is tiny however it is spread. That
is a few times √eps, which is as close as rounding lets the iterates come to a double root."""
STALLED = 0.9
"""A step that leaves more than this fraction of the residual has not reduced it."""
MIN_STEP_RATIO = 0.2
"""Steps that shrink faster need no extrapolation. At a double root, Newton's have the ratio 1/2."""
MAX_STEP_RATIO = 0.99
"""With a ratio closer to 1, the sum of the remaining steps is too uncertain."""
RATIO_TOLERANCE = 0.05
"""The steps form a geometric series if their ratio r is constant to within this fraction of 1 − r."""
RUNAWAY = 1e60
"""Iterates this many times their start have diverged. Their fifth power still fits in a double."""
SHORT_DIGITS = 4
"""A limit that agrees with a decimal of this many digits is tried as that decimal."""


class Iterates:
    """Keeps the last four iterates, and `max_size`, the largest that each unknown has been."""

    def __init__(self, start: Point, eps: float, max_size: np.ndarray | None = None) -> None:
        self._latest, self._norm_before, self._recent = start, start.norm, [start.x]
        self._eps, self._small = eps, eps**SMALL_STEP_POWER
        self.max_size = abs(start.x) if max_size is None else np.maximum(abs(start.x), max_size)
        self.length = norm(start.x)
        """‖x‖ of the latest iterate."""
        self._max_length = max(self.length, 1) * RUNAWAY

    def add(self, point: Point) -> None:
        if point is not self._latest:
            self._norm_before, self._latest = self._latest.norm, point
            self._recent = [*self._recent[-3:], point.x]
            self.max_size, self.length = by_chunks(_larger_size, self.max_size, point.x), norm(point.x)

    def _step(self, back: int = 0) -> np.ndarray:
        """The last step, or the one so many before it. It is zero if there was none."""
        recent = self._recent
        return recent[-1 - back] - recent[-2 - back] if len(recent) > back + 1 else recent[-1] * 0

    @property
    def last_step(self) -> float:
        """Its length, or zero before the first."""
        return norm(self._step())

    def is_settling(self) -> bool:
        """Whether the last step cut ‖F‖ sharply, was tiny as a whole, or was small in each unknown."""
        if len(self._recent) == 1:
            return False
        if self._latest.norm < self._norm_before * self._small**2:
            return True
        (before, now), small = self._recent[-2:], self._small
        tiny, longest = max_norm(now) * small**TINY_STEP_POWER, max_norm(self.max_size) * small

        def is_small(x: np.ndarray, old: np.ndarray, max_size: np.ndarray) -> np.ndarray:
            step, size = abs(x - old), abs(x)
            return (step <= longest) & ((step <= size * small) | (size <= max_size * VANISHED))

        is_tiny = everywhere(lambda x, old: abs(x - old) <= tiny, now, before)
        return is_tiny or everywhere(is_small, now, before, self.max_size)

    def has_run_away(self) -> bool:
        return self.length > self._max_length

    def has_stopped_falling(self) -> bool:
        return len(self._recent) > 1 and self._latest.norm > self._norm_before * STALLED

    def is_creeping(self) -> bool:
        """Whether the iterates approach a limit that they will not reach soon: a multiple root, or zero.

        At a k-fold root, the residual falls like the k-th power of the steps. A slow method at a simple root
        has k = 1, and is left to finish by itself.
        """
        if len(self._recent) < 4:
            return False
        x, now, before = self._latest.x, self._latest.norm, self._norm_before
        # The power 1.5 lies between k = 1 and k = 2.
        if (step_ratio := self._step_ratio()) is not None and now < before * step_ratio**1.5:
            return True
        if not any_of(self._tiny(x)):
            return False
        moving, vanishing = ratio(self._step(back=1), abs(x)) > self._small, self._vanishing(x)
        return any_of(vanishing) and not any_of(moving & ~vanishing)

    def limits(self, stuck: bool) -> Iterator[np.ndarray]:
        """Candidates for the root: the extrapolated limit rounded to short decimals, and then as it is.

        Unknowns that are shrinking to zero are set to zero. If the run is `stuck`, so are all tiny ones.
        """
        latest = x = self._latest.x
        step = self._step()
        if (step_ratio := self._step_ratio()) is not None:
            x = x + step * (step_ratio / (1 - step_ratio))
        guesses = [np.where(self._vanishing(latest) | self._vanishing(x), x * 0, x)]
        if stuck:
            guesses.append(np.where(self._tiny(x), x * 0, x))
        # The limit may lie some tens of steps away, but rounding it must not change its leading digits.
        error = abs(step) * 30 + abs(x) * (self._small if stuck else self._eps * 100)
        rounded = short_decimals(guesses[-1], np.minimum(error, abs(x) * 10.0**-SHORT_DIGITS))
        seen = [latest]
        for guess in (rounded, *guesses):
            if not any(np.array_equal(guess, other) for other in seen):
                seen.append(guess)
                yield guess

    def _tiny(self, x: np.ndarray) -> np.ndarray:
        """Which unknowns are not zero, but far below their own largest size or lost beside the others."""
        size, lost = abs(x), max_norm(self._latest.x) * self._eps * 100
        return (size > 0) & ((size <= self.max_size * VANISHED) | (size <= lost))

    def _vanishing(self, x: np.ndarray) -> np.ndarray:
        """Which unknowns are tiny, and still changing in their first three digits."""
        tiny = self._tiny(x)
        return tiny & (abs(self._step()) > abs(x) / 1000) if len(self._recent) > 1 else tiny

    def _step_ratio(self) -> float | None:
        """The r for which each of the last two steps is r times the one before, if there is one."""
        if len(self._recent) < 4:
            return None
        units = size_or(self.max_size, 1)
        first, second, third = (self._step(back) / units for back in (2, 1, 0))
        lengths = [norm(step) for step in (first, second, third)]
        if not all(lengths):
            return None
        r = lengths[2] / lengths[1]
        tolerance = RATIO_TOLERANCE * (1 - r)
        if not MIN_STEP_RATIO < r < MAX_STEP_RATIO or abs(lengths[1] / lengths[0] - r) > tolerance:
            return None
        return r if norm(third - second * r) <= tolerance * lengths[2] else None


def _larger_size(size: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.maximum(size, abs(x))


def short_decimals(x: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """x, with each entry that lies within its tolerance of a short decimal replaced by that decimal."""
    values = x.astype(float)
    exponents = np.floor(np.log10(np.clip(abs(values), 1e-18, 1e18))) - (SHORT_DIGITS - 1)
    # Whole numbers and powers of ten up to 1e22 are exact, so the quotient is the nearest number of x's kind.
    numerators = np.rint(values / 10**exponents) * 10 ** np.maximum(exponents, 0)
    short = (x * 0 + numerators) / 10 ** np.maximum(-exponents, 0)
    return np.where(abs(short - x) <= tolerance, short, x)
