"""An array of intervals, with the four arithmetic operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from operator import mul, truediv
from typing import Any

import numpy as np

from broyden_cli.linalg.chunks import by_chunks
from broyden_cli.linalg.vectors import EPS, all_of, any_of
from broyden_cli.model.numbers.arithmetic import fold_runs
from broyden_cli.model.numbers.intervals import rounding
from broyden_cli.model.numbers.intervals.rounding import are_scalings, are_short, outward

POLE = np.uint8(1)
"""The box may contain a point with no value: a pole, a hole or the open end of a domain, but not overflow."""
JUMP = np.uint8(2)
"""The box may contain a jump, or a condition that could go either way."""
EDGE = np.uint8(4)
"""The box may contain points beyond the closed end of a domain."""
MIN_EXACT_DIVIDEND = 1e-290
"""Above this, the product by which a quotient is checked for exactness is clear of underflow."""


class Interval:
    """The values of an expression over a box of its unknowns, entry by entry.

    `lo` and `hi` bound every value that it takes where it is defined. They may be infinite, and are NaN
    only if it is defined nowhere. `breaks` is zero only if it is defined and continuous on the whole box,
    and otherwise has the bits `POLE`, `JUMP` or `EDGE`.
    """

    __slots__ = ("breaks", "hi", "lo")

    def __init__(self, lo: Any, hi: Any = None, breaks: Any = False) -> None:
        self.lo: Any = np.asarray(lo, float)
        self.hi: Any = self.lo.copy() if hi is None else np.asarray(hi, float)
        self.breaks: Any = breaks

    def __repr__(self) -> str:
        return f"Interval({self.lo!r}, {self.hi!r}, {self.breaks!r})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lo.shape

    @property
    def ndim(self) -> int:
        return self.lo.ndim

    @property
    def broken(self) -> Any:
        return np.not_equal(self.breaks, 0)

    @property
    def mid(self) -> Any:
        is_vector = self.lo.ndim == 1 and self.lo.shape == self.hi.shape
        return by_chunks(_midpoint, self.lo, self.hi) if is_vector else _midpoint(self.lo, self.hi)

    @property
    def rad(self) -> Any:
        """An upper bound on the distance of any value from `mid`."""
        return (self - self.mid).mag

    @property
    def mag(self) -> Any:
        return np.maximum(-self.lo, self.hi)

    def holds(self, value: Any) -> Any:
        return (self.lo <= value) & (value <= self.hi)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.mag).all())

    def strict(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends, but NaN unless the expression is defined, continuous and bounded on the whole box."""
        good = np.isfinite(self.mag) & ~self.broken
        return np.where(good, self.lo, np.nan), np.where(good, self.hi, np.nan)

    def intersect(self, other: Interval) -> Interval:
        lo, hi = np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi)
        empty = ~(lo <= hi)
        return Interval(np.where(empty, np.nan, lo), np.where(empty, np.nan, hi), self.breaks | EDGE * empty)

    def hull(self, other: Interval) -> Interval:
        return Interval(np.fmin(self.lo, other.lo), np.fmax(self.hi, other.hi), self.breaks | other.breaks)

    def rearranged(self, change: Any) -> Interval:
        """The result of applying `change`, which may only move or copy entries, to all three arrays."""
        breaks = self.breaks
        if getattr(breaks, "shape", ()) != self.lo.shape:
            breaks = np.broadcast_to(breaks, self.lo.shape)
        return Interval(change(self.lo), change(self.hi), change(np.asarray(breaks)))

    def copy(self) -> Interval:
        return self.rearranged(np.array)

    def reshape(self, *shape: Any) -> Interval:
        return self.rearranged(lambda part: part.reshape(*shape))

    def ravel(self) -> Interval:
        return self.reshape(-1)

    def __getitem__(self, key: Any) -> Interval:
        return self.rearranged(lambda part: part[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        value = stacked(value) if isinstance(value, list) else interval(value)
        own = isinstance(self.breaks, np.ndarray) and self.breaks.flags.writeable
        if not own or self.breaks.shape != self.shape or self.breaks.dtype != np.uint8:
            self.breaks = np.array(np.broadcast_to(self.breaks, self.shape), np.uint8)
        self.lo[key], self.hi[key], self.breaks[key] = value.lo, value.hi, value.breaks

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo, self.breaks)

    def __abs__(self) -> Interval:
        return Interval(np.maximum(np.maximum(self.lo, -self.hi), 0), self.mag, self.breaks)

    def __add__(self, other: Any) -> Interval:
        b = interval(other)
        return Interval(
            rounding.sum_down(self.lo, b.lo), rounding.sum_up(self.hi, b.hi), self.breaks | b.breaks
        )

    def __sub__(self, other: Any) -> Interval:
        return self + -interval(other)

    def __rsub__(self, other: Any) -> Interval:
        return -self + other

    def __mul__(self, other: Any) -> Interval:
        a, b = self, interval(other)
        if not a.ndim:
            a, b = b, a
        lo, hi = _corner_extremes(mul, a, b.lo, b.hi)
        if any_of(unknown := np.isnan(lo)):
            # Zero times the whole line.
            zero = unknown & (a.lo <= a.hi) & (b.lo <= b.hi)
            lo, hi = np.where(zero, 0.0, lo), np.where(zero, 0.0, hi)
        if not all_of(exact := are_scalings(b.lo, b.hi)):
            exact = exact | are_scalings(a.lo, a.hi)
            if any_of(short := are_short(b.lo, b.hi)):
                exact = exact | (short & are_short(a.lo, a.hi))
        return Interval(*outward(lo, hi, _slack(exact), lambda: _signs(a, b)), a.breaks | b.breaks)

    def __truediv__(self, other: Any) -> Interval:
        a, b = self, interval(other)
        # An end at zero is given the sign of the other end.
        low, high = b.lo + 0.0, -(0.0 - b.hi)
        lo, hi = _corner_extremes(truediv, a, low, high)
        exact = are_scalings(low, high)
        if not all_of(exact) and any_of(is_point := low == high):
            multiplies_back = are_short(lo, low) & (lo * low == a.lo) & (a.mag > MIN_EXACT_DIVIDEND)
            exact = exact | (is_point & (a.lo == a.hi) & multiplies_back)
        lo, hi = outward(lo, hi, _slack(exact), lambda: _signs(a, b))
        pole = b.holds(0)
        if pole.any():
            across, nothing = (low < 0) & (high > 0) & (a.mag > 0), pole & (low == high)
            lo = np.where(nothing, np.nan, np.where(across, -np.inf, lo))
            hi = np.where(nothing, np.nan, np.where(across, np.inf, hi))
        return Interval(lo, hi, a.breaks | b.breaks | POLE * pole)

    def __rtruediv__(self, other: Any) -> Interval:
        return interval(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        """Supports the numpy functions that only measure an array or move its entries."""
        first, *rest = arguments
        if function in (np.ndim, np.shape, np.size):
            return function(self.lo)
        if function in (np.broadcast_to, np.moveaxis, np.ravel, np.repeat):
            return self.rearranged(lambda part: function(part, *rest, **options))
        if function in (np.stack, np.concatenate):
            parts = zip(*((x.lo, x.hi, x.breaks) for x in (interval(v).copy() for v in first)), strict=True)
            return Interval(*(function(part, *rest, **options) for part in parts))
        return NotImplemented

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Supports `array * interval` and the like, and `at` for `add`, `subtract` and `multiply`."""
        name = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv"}.get(ufunc.__name__)
        if name and method == "__call__" and not options:
            return getattr(interval(inputs[0]), f"__{name}__")(inputs[1])
        if method != "at" or name not in ("add", "sub", "mul"):
            return NotImplemented
        slots, amounts = np.atleast_1d(inputs[1]), interval(inputs[2])
        amounts = amounts.rearranged(lambda part: np.broadcast_to(part, (len(slots), *self.shape[1:])))
        if (slots[1:] < slots[:-1]).any():
            order = np.argsort(slots, kind="stable")
            slots, amounts = slots[order], amounts[order]
        starts = np.flatnonzero(np.diff(slots, prepend=slots[:1] - 1))
        if len(starts) < len(slots):
            amounts = fold_runs(amounts, slots, mul)[0] if name == "mul" else _run_sums(amounts, starts)
            slots = slots[starts]
        self[slots] = getattr(self[slots], f"__{name}__")(amounts)
        return None


def interval(value: Any) -> Interval:
    """The value as an interval. Numbers and arrays are taken as exact."""
    return value if type(value) is Interval else Interval(value, value)


def _midpoint(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
    return np.where(lo == hi, lo, lo / 2 + hi / 2)


def stacked(values: list[Any]) -> Interval:
    """The values, broadcast together and stacked along a new first axis."""
    parts = [[getattr(value, part) for value in map(interval, values)] for part in ("lo", "hi", "breaks")]
    shape = np.broadcast_shapes(*{end.shape for end in parts[0]})
    return Interval(
        *(np.array([np.broadcast_to(e, shape) for e in part] if shape else part) for part in parts)
    )


def extremes(candidates: list[Any]) -> tuple[Any, Any]:
    """The minimum and the maximum. A NaN, from 0·∞ or ∞/∞, lies between the other corners and is ignored."""
    return reduce(np.fmin, candidates), reduce(np.fmax, candidates)


def _corner_extremes(
    operation: Callable[[Any, Any], Any], a: Interval, low: Any, high: Any
) -> tuple[Any, Any]:
    """The extremes of a product or a quotient of `a` and [low, high].

    The usual second operand is one constant that is clear of zero, which leaves only one or two corners.
    """
    if low.ndim or not (0 < low <= high < math.inf or -math.inf < low <= high < 0):
        return extremes([operation(end, other) for end in (a.lo, a.hi) for other in (low, high)])
    for_lo, for_hi = (a.lo, a.hi) if low > 0 else (a.hi, a.lo)
    if low == high:
        return operation(for_lo, low), operation(for_hi, low)
    lo = np.minimum(operation(for_lo, low), operation(for_lo, high))
    return lo, np.maximum(operation(for_hi, low), operation(for_hi, high))


def _slack(exact: Any) -> Any:
    """The relative error of each result. It is one number if that is the same for all."""
    return 0.0 if all_of(exact) else EPS * ~exact if any_of(exact) else EPS


def _signs(a: Interval, b: Interval) -> tuple[Any, Any]:
    """Where a product or quotient is surely ≥ 0, and where ≤ 0."""
    up_a, down_a, up_b, down_b = a.lo >= 0, a.hi <= 0, b.lo >= 0, b.hi <= 0
    zero = (up_a & down_a) | (up_b & down_b)
    return zero | (up_a & up_b) | (down_a & down_b), zero | (up_a & down_b) | (down_a & up_b)


def _run_sums(terms: Interval, starts: np.ndarray) -> Interval:
    """The sum, along the first axis, of the run of terms that begins at each of `starts`."""
    counts = np.diff(starts, append=terms.shape[0])
    lo = rounding.run_sums_down(terms.lo, starts, counts)
    hi = -rounding.run_sums_down(-terms.hi, starts, counts)
    return Interval(lo, hi, np.bitwise_or.reduceat(np.broadcast_to(terms.breaks, terms.shape), starts))
