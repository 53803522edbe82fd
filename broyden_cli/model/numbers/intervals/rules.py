"""The range of each elementary function over intervals.

A function is evaluated in doubles at the ends, and the results are moved outward by its record's `allowance`.
The error of SciPy's functions grows with their condition number, so their arguments are first moved outward.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from broyden_cli.functions import RECORDS, Function
from broyden_cli.linalg.vectors import EPS, any_of
from broyden_cli.model.numbers.arithmetic import in_doubles
from broyden_cli.model.numbers.intervals.interval import EDGE, JUMP, POLE, Interval, extremes, interval
from broyden_cli.model.numbers.intervals.rounding import MIN_NORMAL, are_scalings, are_short, outward

ALLOWANCE = 4 * EPS
"""The usual relative error. It is at least the 4 ulps that numpy's least accurate builds promise."""
SCIPY_UNDERFLOW = 1e-280
"""SciPy's functions may underflow below this, and overflow above its reciprocal."""
PI = Interval(np.pi, np.nextafter(np.pi, 4))


def within_domain(record: Function, arguments: list[Interval]) -> list[Interval]:
    """The arguments clipped to the closure of the domain, and marked as broken where that removed a part."""
    if not record.domain:
        return arguments
    parts = []
    for x, (low, high, has_low, has_high) in zip(arguments, record.spans, strict=True):
        below = x.lo < low if has_low or low == -np.inf else x.lo <= low
        above = x.hi > high if has_high or high == np.inf else x.hi >= high
        if (crosses := (EDGE if has_low else POLE) * below | (EDGE if has_high else POLE) * above).any():
            empty = (x.hi < low if has_low else x.hi <= low) | (x.lo > high if has_high else x.lo >= high)
            lo, hi = (np.where(empty, np.nan, np.clip(end, low, high)) for end in (x.lo, x.hi))
            x = Interval(lo, hi, x.breaks | crosses)
        parts.append(x)
    return parts


def monotone(record: Function, *arguments: Interval) -> Interval:
    """The range of a function that is monotone in every argument, whose extremes lie at two corners."""
    at_min, at_max = [], []
    for x, trend, span in zip(arguments, record.trend, record.spans, strict=True):
        x = abs(x) if trend == "|" else x
        lo, hi = x.lo, x.hi
        if record.scipy:
            lo, hi = (np.clip(end, span.low, span.high) for end in _widened(x))
        at_min.append(hi if trend == "-" else lo)
        at_max.append(lo if trend == "-" else hi)
    function = in_doubles(record)
    lo, hi = function(*at_min), function(*at_max)
    breaks = reduce(np.bitwise_or, [x.breaks for x in arguments])
    if not record.allowance:
        return Interval(lo, hi, breaks | JUMP * (record.breaks == "jump" and lo != hi))
    lo, hi = outward(
        lo, hi, np.minimum(np.maximum(record.error(np, *at_min), record.error(np, *at_max)), 0.5)
    )
    if record.scipy:
        lo, hi = np.minimum(lo, 1 / SCIPY_UNDERFLOW), np.maximum(hi, -1 / SCIPY_UNDERFLOW)
        lo = np.where(abs(lo) < SCIPY_UNDERFLOW, -SCIPY_UNDERFLOW, lo)
        hi = np.where(abs(hi) < SCIPY_UNDERFLOW, SCIPY_UNDERFLOW, hi)
    # Where the library fails, as it may at an infinite end, only the function's whole range is known.
    empty = reduce(np.logical_or, [np.isnan(x.lo) for x in arguments])
    lo, hi = np.fmax(lo, record.image[0]), np.fmin(hi, record.image[1])
    if record.exact:
        (x,), (at, value) = arguments, record.exact
        x = abs(x) if record.trend == "|" else x
        beyond, before = (x.hi <= at, x.lo >= at) if record.trend == "-" else (x.lo >= at, x.hi <= at)
        if any_of(too_low := beyond & (lo < value)):
            lo = np.where(too_low, value, lo)
        if any_of(too_high := before & (hi > value)):
            hi = np.where(too_high, value, hi)
    if any_of(empty):
        lo, hi = np.where(empty, np.nan, lo), np.where(empty, np.nan, hi)
    return Interval(lo, hi, breaks)


def call(name: str, *arguments: Any) -> Interval:
    """The range of the monotone function with this name."""
    return monotone(RECORDS[name], *within_domain(RECORDS[name], list(map(interval, arguments))))


def _widened(x: Interval) -> tuple[Any, Any]:
    lo, hi = x.lo * (1 - np.copysign(ALLOWANCE, x.lo)), x.hi * (1 + np.copysign(ALLOWANCE, x.hi))
    return np.where(abs(lo) < SCIPY_UNDERFLOW, -SCIPY_UNDERFLOW * (lo < 0), lo), np.where(
        abs(hi) < SCIPY_UNDERFLOW, SCIPY_UNDERFLOW * (hi > 0), hi
    )


def div(a: Interval, b: Interval) -> Interval:
    return a / b


def square(x: Interval) -> Interval:
    x = abs(x)
    slack = EPS * ~are_short(x.lo, x.hi)
    return Interval(*outward(x.lo * x.lo, x.hi * x.hi, slack, lambda: (True, x.hi == 0)), x.breaks)


def cube(x: Interval) -> Interval:
    low, high = (square(end) * end for end in (interval(x.lo), interval(x.hi)))
    return Interval(low.lo, high.hi, x.breaks)


def sqrt(x: Interval) -> Interval:
    lo, hi = np.sqrt(x.lo), np.sqrt(x.hi)
    no_underflow = ((x.lo > MIN_NORMAL) | (x.lo == 0)) & ((x.hi > MIN_NORMAL) | (x.hi == 0))
    exact = are_short(lo, hi) & (lo * lo == x.lo) & (hi * hi == x.hi) & no_underflow
    return Interval(*outward(lo, hi, EPS * ~exact, lambda: (True, x.hi == 0)), x.breaks)


def power(x: Interval, y: Interval) -> Interval:
    whole = (y.lo == y.hi) & (y.lo == np.floor(y.lo))
    if whole.all():
        return _whole_power(x, y)
    general = _real_power(x, y)
    return where(interval(whole), _whole_power(x, y), general) if whole.any() else general


def _point_power(x: Any, y: Any) -> Interval:
    value = np.float_power(x, y)
    # Below 2⁴⁸, an error within the allowance is less than 1, so it cannot give another whole number.
    whole = (x == np.floor(x)) & (value == np.floor(value)) & (abs(value) < 2.0**48) & (y >= 0)
    exact = ((whole | are_scalings(x, value)) & (y == np.floor(y))) | (y == 0) | (y == 1) | (x == 1)
    lo, hi = outward(value, value, ALLOWANCE * ~exact, lambda: (x >= 0, x == 0))
    empty = np.isnan(x) | np.isnan(y)
    return Interval(np.where(empty, np.nan, lo), np.where(empty, np.nan, hi))


def _whole_power(x: Interval, y: Interval) -> Interval:
    count = abs(y.lo)
    even, size = count % 2 == 0, abs(x)
    lo = _point_power(np.where(even, size.lo, x.lo), count).lo
    hi = _point_power(np.where(even, size.hi, x.hi), count).hi
    result = Interval(lo, hi, x.breaks | y.breaks)
    if (y.lo >= 0).all():
        return result
    # A power that underflows is no pole.
    inverse = 1 / result
    inverse.breaks = result.breaks | POLE * x.holds(0)
    return where(interval(y.lo < 0), inverse, result)


def _real_power(x: Interval, y: Interval) -> Interval:
    def over(base: Interval) -> Interval:
        corners = [_point_power(a, b) for a in (base.lo + 0.0, base.hi + 0.0) for b in (y.lo, y.hi)]
        return reduce(Interval.hull, corners)

    result = over(x.intersect(Interval(0, np.inf)))
    # A negative base has values only at whole exponents, and those of either sign.
    if (has_whole_exponent := (x.lo < 0) & (np.ceil(y.lo) <= y.hi)).any():
        size = np.where(has_whole_exponent, over(abs(x)).hi, np.nan)
        result = result.hull(Interval(-size, size))
    breaks = EDGE * (x.lo < 0) | POLE * (x.holds(0) & (y.lo <= 0))
    return Interval(result.lo, result.hi, x.breaks | y.breaks | breaks)


def _half_turns(x: Interval, shift: float) -> tuple[Any, Any]:
    """The first and last whole k for which (k + shift)·π may lie inside x."""
    lo, hi = x.lo / np.pi, x.hi / np.pi
    first, last = np.ceil(lo - shift - abs(lo) * ALLOWANCE), np.floor(hi - shift + abs(hi) * ALLOWANCE)
    return first, np.where(x.lo == x.hi, -np.inf, last)


def _sinusoid(x: Interval, function: Any, shift: float) -> Interval:
    """The range of sin or cos, which has maxima at (k + shift)·π for even k, and minima for odd k."""
    slack = ALLOWANCE * (x.mag != 0)
    ends = extremes([function(x.lo), function(x.hi)])
    lo, hi = outward(*ends, slack, lambda: (x.lo >= 0, x.hi <= 0))
    first, last = _half_turns(x, shift)
    both, one, even = last > first, last == first, first % 2 == 0
    lo, hi = np.where(both | (one & ~even), -1, lo), np.where(both | (one & even), 1, hi)
    return Interval(np.maximum(lo, -1), np.minimum(hi, 1), x.breaks)


def sin(x: Interval) -> Interval:
    return _sinusoid(x, np.sin, 0.5)


def cos(x: Interval) -> Interval:
    return _sinusoid(x, np.cos, 0)


def tan(x: Interval) -> Interval:
    first, last = _half_turns(x, 0.5)
    pole = last >= first
    lo, hi = outward(np.tan(x.lo), np.tan(x.hi), ALLOWANCE, lambda: (x.lo >= 0, x.hi <= 0))
    return Interval(np.where(pole, -np.inf, lo), np.where(pole, np.inf, hi), x.breaks | POLE * pole)


def atan2(y: Interval, x: Interval) -> Interval:
    """The angle jumps by 2π across the negative x axis, though not along it."""
    corners = [np.arctan2(b + 0.0, a + 0.0) for a in (x.lo, x.hi) for b in (y.lo, y.hi)]
    lo, hi = outward(*extremes(corners), ALLOWANCE, lambda: (y.lo >= 0, y.hi <= 0))
    cut = (x.lo < 0) & (y.lo < 0) & (y.hi >= 0)
    origin = x.holds(0) & y.holds(0) & (x.mag + y.mag > 0)
    return Interval(
        np.where(cut, -PI.hi, lo), np.where(cut, PI.hi, hi), x.breaks | y.breaks | JUMP * (cut | origin)
    )


def log_mean(a: Interval, b: Interval) -> Interval:
    """It is odd, and increases with both arguments where they are positive."""
    record = RECORDS["logmean"]._replace(trend="++", domain="[0,inf) [0,inf)", image=(0, np.inf))
    above, below = (monotone(record, *within_domain(record, pair)) for pair in ([a, b], [-a, -b]))
    found, one_sign = above.hull(-below), ((a.lo > 0) & (b.lo > 0)) | ((a.hi < 0) & (b.hi < 0))
    return Interval(found.lo, found.hi, a.breaks | b.breaks | POLE * ~one_sign)


def mod(a: Interval, b: Interval) -> Interval:
    rest = a - b * call("floor", a / b)
    return rest.intersect(Interval(np.minimum(b.lo, 0), np.maximum(b.hi, 0)))


def compare(name: str, a: Interval, b: Interval) -> Interval:
    if name in ("gt", "ge"):
        a, b = b, a
    if name in ("eq", "ne"):
        surely, perhaps = (a.lo == b.hi) & (a.hi == b.lo), (a.lo <= b.hi) & (b.lo <= a.hi)
        surely, perhaps = (~perhaps, ~surely) if name == "ne" else (surely, perhaps)
    else:
        test = np.less if name in ("lt", "gt") else np.less_equal
        surely, perhaps = test(a.hi, b.lo), test(a.lo, b.hi)
    empty = np.isnan(a.lo) | np.isnan(b.lo)
    lo, hi = np.where(empty, np.nan, surely), np.where(empty, np.nan, perhaps)
    return Interval(lo, hi, a.breaks | b.breaks | JUMP * (surely != perhaps))


def where(condition: Interval, then: Any, otherwise: Any) -> Interval:
    a, b = interval(then), interval(otherwise)
    first, second = condition.mag > 0, condition.holds(0)
    lo = np.fmin(np.where(first, a.lo, np.nan), np.where(second, b.lo, np.nan))
    hi = np.fmax(np.where(first, a.hi, np.nan), np.where(second, b.hi, np.nan))
    return Interval(lo, hi, condition.breaks | JUMP * (first & second) | first * a.breaks | second * b.breaks)


def chain(a: Interval, b: Interval) -> Interval:
    """A product in the chain rule. It is zero if either factor is exactly zero, even if the other is NaN."""
    product, zero = a * b, (a.mag == 0) | (b.mag == 0)
    if not zero.any():
        return product
    return Interval(np.where(zero, 0, product.lo), np.where(zero, 0, product.hi), product.breaks * ~zero)
