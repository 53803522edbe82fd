"""Arithmetic with any number of digits: numpy arrays of mpmath numbers."""

from __future__ import annotations

import operator
from functools import cache
from typing import Any

import mpmath
import numpy as np

from broyden_cli.model.arithmetic import Arithmetic, Function

LARGEST_EXPONENT = 2**24
"""Binary exponent past which a value overflows. mpmath has no limit, and exp(exp(1e9)) would never end."""
LARGEST_ARGUMENT = 2**200
"""Past this, the functions that reduce their argument would need more digits than is reasonable."""

_REDUCING = "exp sin cos tan sinh cosh tanh erf erfc gamma digamma"
_OTHERS = "log log10 sqrt asin acos atan asinh acosh atanh sign floor"


@cache
def with_digits(digits: int) -> Arithmetic:
    """An arithmetic with its own precision, which leaves mpmath's global one alone."""
    mp = mpmath.mp.clone()
    mp.dps = digits
    scalar: dict[str, tuple[Function, int]] = {
        **{name: (_bounded(mp, getattr(mp, name)), 1) for name in _REDUCING.split()},
        **{name: (getattr(mp, name), 1) for name in _OTHERS.split()},
        **{name: (getattr(operator, name), 2) for name in ("lt", "le", "gt", "ge", "eq", "ne", "mod")},
        "log2": (lambda a: mp.log(a, 2), 1),
        "cbrt": (lambda a: mp.sign(a) * mp.cbrt(abs(a)), 1),
        "atan2": (mp.atan2, 2),
        "abs": (abs, 1),
        "min": (min, 2),
        "max": (max, 2),
        "div": (operator.truediv, 2),
        "pow": (lambda a, b: a**b if abs(b) < LARGEST_ARGUMENT else mp.nan, 2),
        "square": (lambda a: a * a, 1),
        "cube": (lambda a: a * a * a, 1),
        "negation": (lambda a: 1 - a, 1),
    }
    functions = {name: np.frompyfunc(_real(mp, f), count, 1) for name, (f, count) in scalar.items()}
    zero = mp.mpf(0)
    functions |= {
        "both": np.frompyfunc(lambda a, b: a * b if a else zero, 2, 1),
        "either": np.frompyfunc(lambda a, b: a if a else b, 2, 1),
        "where": np.frompyfunc(lambda c, a, b: c if c != c else mp.mpf(a if c else b), 3, 1),
        "chain": np.frompyfunc(lambda a, b: a * b if a and b else zero, 2, 1),
    }
    return Arithmetic(object, mp.mpf(mp.eps), mp.mpf, mp.mpf(mp.pi), functions)


def _bounded(mp: Any, function: Function) -> Function:
    return lambda a: function(a) if abs(a) < LARGEST_ARGUMENT else mp.nan


def _real(mp: Any, function: Function) -> Function:
    """NaN in place of a complex or infinite result, an exception, or a result from NaN."""

    def real_function(*arguments: Any) -> Any:
        numbers = [mp.mpf(argument) for argument in arguments]
        if not all(map(mp.isfinite, numbers)):
            return mp.nan
        try:
            result = mp.convert(function(*numbers))
        except (ArithmeticError, ValueError):
            return mp.nan
        if isinstance(result, mp.mpc) or not mp.isfinite(result):
            return mp.nan
        return result if mp.mag(result) < LARGEST_EXPONENT else mp.nan

    return real_function
