"""Random problem files, and a judge of them that shares no code with the package.

The language is so close to Python that the same formula, with its ranges respelt, is run by Python itself
on 50-digit numbers. Derivatives come from central differences at that precision.
"""

import random
import re
from functools import cache
from typing import NamedTuple

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 50
STEP = mp.mpf(10) ** -18

SAFE_CALLS = [
    "sin({})", "cos({})", "atan({})", "tanh({})", "asinh({})", "erf({})", "erfc(sin({}))",
    "abs({} - 0.137)", "exp(sin({}))", "sinh(cos({}))", "cosh(sin({}))", "tan(cos({}))",
    "cbrt(sin({}) - 2)", "-({})", "log(2 + sin({}))", "log10(2 + cos({}))", "log2(3 - sin({}))",
    "sqrt(1 + ({})**2)", "gamma(2 + sin({}))", "asin(sin({})/2)", "acos(cos({})/2)", "atanh(sin({})/2)",
    "acosh(3 + sin({}))", "gamma(sin({})/3 - 1.5)", "sign({} - 0.137)", "floor({} + 0.137)",
    "mod({} + 0.137, 0.7)", "({})**2", "sin({})**3", "(sin({}) - 2)**-2",
]  # fmt: skip
SAFE_PAIRS = [
    "({} + {})", "({} - {})", "(-{} + {})", "{}*{}", "{}/(2 + sin({}))", "(2 + sin({}))**cos({})",
    "atan2({}, 2 + sin({}))", "min({}, {} + 0.137)", "max(0.21, {}, {} - 0.137)",
    "mod({} + 0.137, 2 + sin({}))",
]  # fmt: skip
PARTIAL_CALLS = [
    *(f"{name}({{}} + y)" for name in ("log", "log2", "sqrt", "asin", "acos", "acosh", "atanh")),
    *("({} - x/3)**0.5", "log({} + x)**0", "1/(1/floor(sin({} + y) + 1))", "gamma(floor(sin({} + x) + 1))"),
]  # fmt: skip
"""These may be undefined. Each holds an unknown, since an undefined constant is refused outright."""


class Writer:
    """Writes formulas in u[1..n], x, y and the parameters k and c[1..n].

    `reach` bounds how far an equation of a family looks from its own index; None allows any entry.
    """

    def __init__(self, seed, reach=None, partial=False, reductions=True):
        self.random = random.Random(seed)
        self.reach, self.reductions = reach, reductions
        self.calls = SAFE_CALLS + PARTIAL_CALLS * (2 * partial)
        self.defined = []

    def leaf(self, indices):
        index = self.random.choice(indices)
        shift = self.random.randint(1, self.reach or 3)
        choices = [f"u[{index}]", f"u[{index}+{shift}]", f"u[{index}-{shift}]"] * 2
        choices += ["k", "1.5", "0.25", f"c[{indices[0]}]", f"({index}/n)", f"prev(u[{index}-1])"]
        if self.reach is None:
            choices += ["x", "y", f"u[n+1-{index}]", "u[2]", "prev(x)"]
        return self.random.choice(choices + [name.format(indices[0]) for name in self.defined] * 2)

    def condition(self, depth, indices):
        comparison = self.random.choice(["<", "<=", ">", ">="])
        on_values = f"{self.formula(depth, indices)} {comparison} 0.137 + {self.leaf(indices)}"
        on_index = f"mod({indices[-1]}, 3) {self.random.choice(['==', '!='])} 1"
        forms = ["{0}", "{1}", "not {0}", "{0} and {1}", "{1} or {0}", "{1} and {0}"]
        return self.random.choice(forms).format(on_values, on_index)

    def reduction(self, depth, indices):
        outer, inner = indices[-1], "ijpqrs"[len(indices)]
        spans = [f"{outer}-1..{outer}+1", f"{outer}..{outer}-1", f"{outer}..{outer}+mod({outer},3)-1"]
        span = self.random.choice(spans + ["1..3"] * (self.reach is None))
        only = self.random.choice(["", "", f" if {inner} != {outer}"])
        kind = self.random.choice(["sum", "prod"])
        return f"{kind}({self.formula(depth, [*indices, inner])} for {inner} in {span}{only})"

    def formula(self, depth, indices):
        if not depth:
            return self.leaf(indices)
        kind, below = self.random.random(), lambda: self.formula(self.random.randrange(depth), indices)
        if kind < 0.35:
            return "(" + self.random.choice(self.calls).format(self.formula(depth - 1, indices)) + ")"
        if kind < 0.68 or not self.reductions:
            return (
                "(" + self.random.choice(SAFE_PAIRS).format(self.formula(depth - 1, indices), below()) + ")"
            )
        if kind < 0.74:
            joins = self.random.choice([[" + ", " - "], ["*"]])
            return "(" + "".join(below() + self.random.choice(joins) for _ in range(5)) + below() + ")"
        if kind < 0.88:
            return f"({below()} if {self.condition(depth - 1, indices)} else {below()})"
        return self.reduction(depth - 1, indices)


class Model(NamedTuple):
    """A family of n equations, and with `with_scalars` the unknowns x and y and an equation for each."""

    n: int
    family: str
    definitions: dict
    with_scalars: bool

    def text(self):
        lines = ["parameters:", f"  n: {self.n}", "  k: 0.75", "  c[i in 1..n]: cos(i)", "variables:"]
        lines += ["  u[i in 1..n]: {start: sin(i), outside: 0.5 + i/n}"]
        lines += ["  x: 0.3", "  y: -0.6"] * self.with_scalars
        lines += ["define:"] * bool(self.definitions)
        lines += [f"  {name}[i in 1..n]: {body}" for name, body in reversed(self.definitions.items())]
        lines += ["equations:", f"  - {self.family} = u[i] for i in 1..n"]
        return "\n".join(lines + ["  - x*y = u[1]", "  - x = sin(y)"] * self.with_scalars)

    def residual(self, point):
        """In 50 digits, with NaN for an equation that is undefined."""
        n, names = self.n, dict(_FUNCTIONS)

        def array(entry):
            return _Array(lambda i: entry(i) if 1 <= i <= n else 0.5 + mp.mpf(i) / n)

        names |= {"n": n, "k": mp.mpf(0.75), "c": _Array(mp.cos), "u": array(lambda i: point[i - 1])}
        names |= {"prev_u": array(mp.sin), "prev_x": mp.mpf("0.3")}
        if self.with_scalars:
            names |= {"x": point[n], "y": point[n + 1]}
        for name, body in self.definitions.items():
            names[name] = _Array(eval(f"lambda i: {_as_python(body)}", names))
        family = _Array(eval(f"lambda i: {_as_python(self.family)} - u[i]", names))
        rows = [_or_nan(family, i) for i in range(1, n + 1)]
        if self.with_scalars:
            rows += [point[n] * point[n + 1] - point[0], point[n] - mp.sin(point[n + 1])]
        return np.array(rows, object)

    def judged(self, point, direction):
        """The residual at a point and its derivative along a direction, rounded to doubles."""
        point, direction = (np.array([mp.mpf(v) for v in vector]) for vector in (point, direction))
        ahead, behind = self.residual(point + direction * STEP), self.residual(point - direction * STEP)
        return ((ahead + behind) / 2).astype(float), ((ahead - behind) / (2 * STEP)).astype(float)


def random_model(seed, n, depth, *, defines=False, **choices):
    writer, definitions = Writer(seed, **choices), {}
    if defines:
        definitions["a"] = writer.formula(2, ["i"])
        writer.defined.append("a[{}]")
        start, change = writer.formula(1, ["i"]), writer.formula(2, ["i"])
        definitions["b"] = f"{start} if mod(i, 4) == 1 else sin(b[i-1])*{change}"
        writer.defined.append("b[{}]")
    family = writer.formula(depth, ["i"]) + (" + b[i]" if defines else "")
    return Model(n, family, definitions, writer.reach is None)


class _Array:
    def __init__(self, entry):
        self._entry = cache(entry)

    def __getitem__(self, index):
        return self._entry(index)


def _or_nan(array, index):
    try:
        return mp.mpf(array[index])
    except (ValueError, ZeroDivisionError, TypeError):
        return mp.nan


def _as_python(formula):
    formula = re.sub(r"in ([^ .]+)\.\.((?:mod\(\w,3\)|[^ )])+)", r"in range(\1, \2 + 1)", formula)
    formula = formula.replace("prev(u", "(prev_u").replace("prev(x)", "prev_x").replace("/n)", "/real(n))")
    return re.sub(r"\d+\.\d+", r"real('\g<0>')", formula.replace("**0.5", "**Half"))


class _Half:
    def __rpow__(self, base):
        return _FUNCTIONS["sqrt"](base)


def _real(function):
    def checked(*arguments):
        result = function(*arguments)
        if isinstance(result, mp.mpc) or not mp.isfinite(result):
            raise ValueError
        return result

    return checked


_NAMES = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log log10 sqrt erf erfc gamma"
_FUNCTIONS = {name: _real(getattr(mp, name)) for name in [*_NAMES.split(), "sign", "floor"]} | {
    "log2": _real(lambda a: mp.log(a, 2)),
    "cbrt": lambda a: mp.sign(a) * mp.cbrt(abs(a)),
    "mod": lambda a, b: a % b,
    "prod": mp.fprod,
    "sum": mp.fsum,
    "real": mp.mpf,
    "Half": _Half(),
}
