"""Outward rounding, without changing the processor's mode. Exact results are kept where that is cheap."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from broyden_cli.linalg.vectors import EPS, any_of

MIN_NORMAL = sys.float_info.min
HUGE = sys.float_info.max
MAX_SUMMAND = 1e290
"""As many terms of this size as fit in memory can be added without overflow."""
MIN_FOR_COMMON_SIGN = 2000
"""With fewer entries, finding that they all have one sign takes longer than the operations that it saves."""


def _bits(x: Any) -> Any:
    return np.asarray(x, float).view(np.int64)


def _lack_bits(mask: int, ends: tuple[Any, ...]) -> Any:
    bits = _bits(ends[0])
    for end in ends[1:]:
        bits = bits | _bits(end)
    return bits & mask == 0


def are_short(*ends: Any) -> Any:
    """Whether all have at most 26 significant bits, so that the product of two is exact."""
    return _lack_bits(2**27 - 1, ends)


def are_scalings(*ends: Any) -> Any:
    """Whether all are zero or powers of two, so that the product with any number is exact."""
    return _lack_bits(2**52 - 1, ends)


def sum_down(a: Any, b: Any) -> Any:
    """The largest double that is at most a + b. One of the two differences is exact (Dekker, 1971)."""
    total = a + b
    if not any_of(rounded_up := (total - a > b) | (total - b > a)):
        return total
    bits = _bits(total)
    return (bits - ((bits >> 63) | 1) * rounded_up).view(float)


def sum_up(a: Any, b: Any) -> Any:
    total = a + b
    if not any_of(rounded_down := (total - a < b) | (total - b < a)):
        return total
    bits = _bits(total)
    return (bits + ((bits >> 63) | 1) * rounded_down).view(float)


def run_sums_down(terms: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A lower bound on the sum of each run of terms, within about an ulp however long the run is.

    Each term is split at a power of two above the run's total, so that the leading parts add exactly, and
    only the tiny remainders are rounded (Rump, Ogita and Oishi, 2008).
    """
    terms = np.minimum(terms, MAX_SUMMAND)
    size = np.add.reduceat(abs(terms), starts)
    split = np.repeat(np.ldexp(2.0, np.frexp(size)[1]), counts, axis=0)
    leading = (split + terms) - split
    remainders = terms - leading
    error = (np.add.reduceat(abs(remainders), starts).T * ((counts - 1) * EPS)).T
    total = sum_down(np.add.reduceat(leading, starts), sum_down(np.add.reduceat(remainders, starts), -error))
    return np.where(size > HUGE / 8, -np.inf, total)


def _common_sign(lo: Any, hi: Any) -> int:
    """The sign of many intervals, if all share it and are clear of underflow and overflow. Otherwise 0."""
    if np.size(lo) < MIN_FOR_COMMON_SIGN:
        return 0
    lowest, highest = lo.min(), hi.max()
    if lowest > 4 * MIN_NORMAL and highest < HUGE / 2:
        return 1
    return -1 if lowest > -HUGE / 2 and highest < -4 * MIN_NORMAL else 0


def outward(
    lo: Any, hi: Any, slack: Any, signs: Callable[[], tuple[Any, Any]] | None = None
) -> tuple[Any, Any]:
    """Ends that allow for a relative error of `slack`, and for overflow and underflow.

    `signs` tells where the true values are known to be ≥ 0 and where ≤ 0. It is used only near zero.
    """
    if sign := _common_sign(lo, hi):
        return lo * (1 - slack * sign), hi * (1 + slack * sign)
    lo = np.minimum(lo, HUGE / 2) * (1 - np.copysign(slack, lo))
    hi = np.maximum(hi, -HUGE / 2) * (1 + np.copysign(slack, hi))
    low, high = abs(lo) < 2 * MIN_NORMAL, abs(hi) < 2 * MIN_NORMAL
    if any_of(low) or any_of(high):
        positive, negative = signs() if signs else (False, False)
        lo = np.where(low, np.where(positive, 0.0, -4 * MIN_NORMAL), lo)
        hi = np.where(high, np.where(negative, 0.0, 4 * MIN_NORMAL), hi)
    return lo, hi
