"""Operations that work alike on doubles and on arrays of high-precision numbers.

A small solve spends most of its time entering numpy, whose reductions such as `all` and `max` take a
microsecond however short the vector is. The reductions here take a fraction of that.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

EPS = 2.0**-52
"""The spacing of doubles near 1."""
MAX_SQUARABLE = 1e150
"""The square of a number up to this size is safely below overflow."""
TINY = 1e-300
"""A floor for a divisor. It is near the smallest normal double, and its reciprocal is still finite."""
FEW = 16
"""Up to this many entries, Python's own functions on a list are quicker than numpy's on an array."""
DOUBLE = np.dtype(float)


def finite(values: Any) -> Any:
    """Elementwise, like `numpy.isfinite`."""
    if isinstance(values, float):
        return math.isfinite(values)
    values = np.asarray(values)
    if values.dtype != object:
        return np.isfinite(values)
    return np.array([_is_finite(value) for value in values.flat], bool).reshape(values.shape)


def _is_finite(value: Any) -> bool:
    return value.is_finite() if hasattr(value, "is_finite") else -math.inf < value < math.inf


def norm(vector: np.ndarray) -> Any:
    """The Euclidean norm, safe from overflow and underflow of the squares."""
    if len(vector) <= FEW and vector.dtype is DOUBLE:
        return math.hypot(*vector.tolist())
    square = vector.dot(vector)
    if vector.dtype.hasobject:
        return square**0.5
    # Well inside the range of doubles, any square that underflowed is far below the rounding of the sum.
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    largest = float(np.abs(vector).max(initial=0))
    if not 0 < largest < math.inf:
        return largest
    unit = vector / largest
    return largest * math.sqrt(unit @ unit)


def max_norm(vector: np.ndarray) -> Any:
    """The largest magnitude of an entry. In doubles, it is NaN if any entry is."""
    if len(vector) <= FEW and vector.dtype is DOUBLE:
        largest = 0.0
        for value in vector.tolist():
            if not -largest <= value <= largest:
                if math.isnan(value):
                    return value
                largest = abs(value)
        return largest
    return max(vector.max(), -vector.min())


def all_between(values: np.ndarray, low: float, high: float = math.inf) -> bool:
    """Whether every entry is strictly between the limits. An infinite entry or a NaN never is."""
    if values.size > FEW:
        return bool(low < values.min() and values.max() < high)
    for value in values.ravel().tolist():  # noqa: SIM110
        if not low < value < high:
            return False
    return True


def all_of(conditions: np.ndarray) -> bool:
    """`conditions.all()`, for an array of booleans."""
    return 0 not in conditions.tobytes()


def any_of(conditions: np.ndarray) -> bool:
    """`conditions.any()`, for an array of booleans."""
    return 1 in conditions.tobytes()


def has_zero(values: np.ndarray) -> bool:
    return 0 in values.tolist() if values.ndim == 1 and len(values) <= FEW else any_of(values == 0)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """|numerator| / denominator, elementwise, with 0/0 taken as 0 and anything else over 0 as infinite."""
    if all_between(denominator, 0):
        return abs(numerator) / denominator
    positive = denominator > 0
    return np.where(
        positive, abs(numerator) / np.where(positive, denominator, 1), np.where(numerator == 0, 0, math.inf)
    )


def size_or(x: np.ndarray, *fallbacks: np.ndarray | float) -> np.ndarray:
    """|x|, with each zero replaced by the first of the `fallbacks` that is not zero for that entry.

    This gives a scale to an unknown that may be zero. `size_or(x, abs(start), 1)` is the size of x, or else
    of its start, or else 1. The result holds the same kind of number as x.
    """
    size = abs(x)
    for fallback in fallbacks:
        if not has_zero(size):
            break
        size = np.where(size != 0, size, size + fallback)
    return size


def divided_difference_weights(nodes: np.ndarray) -> np.ndarray:
    """The weights that turn a function's values at the nodes into its divided difference over them all."""
    return 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)


def log(value: Any) -> float:
    """The natural logarithm of a positive number that may lie beyond the range of doubles."""
    if isinstance(value, float) or not hasattr(value, "context"):
        return math.log(value)
    return float(value.context.ln(value, prec=53))


def eps_of(values: np.ndarray) -> Any:
    """The machine epsilon of the kind of number in the array."""
    if values.dtype != object:
        return EPS
    return +next(value.context.eps for value in values.flat if hasattr(value, "context"))


def divided_differences(value: np.ndarray, older: list[np.ndarray], spans: list[float]) -> list[np.ndarray]:
    """The coefficients of Newton's interpolating polynomial, after a node with this value is put first.

    `older` are the coefficients before that, and `spans` the new node minus each old node that is kept.
    """
    differences = [value]
    for span, old in zip(spans, older, strict=False):
        differences.append((differences[-1] - old) / span)
    return differences


def scatter(count: int, seed: int) -> np.ndarray:
    """Repeatable numbers spread evenly over [0, 1), from a hash of their positions (SplitMix64).

    Importing `numpy.random` for this would add a tenth to the time of a small solve.
    """
    positions = np.arange(1, count + 1, dtype=np.uint64) + np.uint64((seed << 32) % 2**64)
    state = positions * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    return (state >> np.uint64(11)).astype(np.int64) * 2.0**-53
