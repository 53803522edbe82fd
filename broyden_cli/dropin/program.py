"""The caller's function, start and bounds, in the flat doubles that the solver works in."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from broyden_cli.linalg.matrices import Matrix
from broyden_cli.linalg.vectors import DOUBLE
from broyden_cli.model.black_box import REMEMBERED_NUMBERS
from broyden_cli.solver.deadline import OutOfTime

DOMAIN_ERRORS = (ArithmeticError, ValueError)
"""What Python and property libraries raise where a function is undefined, as for `math.log(-1)`."""
_TRAPS = frozenset(("raise", "call"))


class Raised(BaseException):
    """Carries an exception of the caller's own code past the solver's handlers."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class Program:
    """Converts between the solver's vectors and the caller's arrays. A complex number is two unknowns.

    `fun` gets x flat, or with `keeps_shape` in the shape of x0. Beyond x0, a domain error of `fun` or `jac`
    counts as NaN.
    """

    jacobians = 0
    shape_of_f: tuple[int, ...] = ()
    precision = 0.0
    """The spacing of the numbers that `fun` returns, if they are coarser than doubles."""
    first_error: tuple[np.ndarray, BaseException] | None = None
    """The first domain error of `fun` that was taken for NaN, after the point at which it was raised."""
    _m: int | None = None
    _flat_shape: tuple[int, ...] | None = None
    """A value of `fun` that has this shape and holds doubles needs no conversion."""
    _traps: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self, fun: Callable[..., Any], x0: Any, args: Any, jac: Any, keeps_shape: bool, transposed: bool
    ) -> None:
        self._fun, self._args = fun, args if isinstance(args, tuple) else (args,)
        self._jac = jac if callable(jac) else None
        self._returns_both = self._jac is None and bool(jac)
        self.has_jacobian, self._transposed = self._jac is not None or self._returns_both, transposed
        given = np.asarray(x0)
        self._complex = given.dtype.kind == "c"
        if self._complex:
            self.start = given.astype(complex).ravel().view(float)
        else:
            self.start = given.astype(float).ravel()
        if not given.size:
            raise ValueError("x0 is empty")
        self._shape = given.shape if keeps_shape else (given.size,)
        self._matrices: dict[bytes, Any] = {}
        # The solver silences numpy, as it tries points where F may be undefined. A caller's traps stay set.
        if not _TRAPS.isdisjoint((actions := np.geterr()).values()):
            self._traps = {kind: action for kind, action in actions.items() if action in _TRAPS}
        self._needs_wrapping = len(self._shape) != 1 or self._complex or bool(self._traps)

    @property
    def name(self) -> str:
        return getattr(self._fun, "__name__", "")

    def shaped(self, x: np.ndarray) -> np.ndarray:
        return self.flat(x).reshape(self._shape)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return values.view(complex) if self._complex else values

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with np.errstate(**self._traps):
                return function(*arguments)
        except OutOfTime:
            raise
        except BaseException as error:
            raise Raised(error) from None

    def residual(self, x: np.ndarray) -> np.ndarray:
        key = x.tobytes() if self._returns_both else b""
        try:
            returned = self._wrapped_call(x) if self._needs_wrapping else self._fun(x, *self._args)
        except OutOfTime:
            raise
        except BaseException as error:
            if self._m is None or not isinstance(error, DOMAIN_ERRORS):
                raise Raised(error) from None
            self.first_error = self.first_error or (x, error)
            return np.full(self._m * (1 + self._complex), np.nan)
        if self._returns_both:
            if not isinstance(returned, tuple | list) or len(returned) != 2:
                raise TypeError("with jac=True, fun must return the residuals and the Jacobian")
            returned, matrix = returned
            self._remember(key, matrix)
        f = np.array(returned)
        return f if f.dtype is DOUBLE and f.shape == self._flat_shape else self._converted(f)

    def _wrapped_call(self, x: np.ndarray) -> Any:
        """Calls `fun` with x in the caller's shape and kind of number, and with the caller's traps set."""
        with np.errstate(**self._traps):
            return self._fun(self.shaped(x), *self._args)

    def _converted(self, f: np.ndarray) -> np.ndarray:
        """Flat doubles. The first value of `fun` sets the size that the others must have."""
        if self._m is None:
            self.shape_of_f, self._m = f.shape, f.size
            self._flat_shape = None if self._complex else (f.size,)
            if f.itemsize < 8 and f.dtype.kind == "f":
                self.precision = float(np.finfo(f.dtype).eps)
        elif f.size != self._m:
            raise ValueError(f"fun returned {self._m} values at first, and then {f.size}")
        return (f if f.dtype is DOUBLE and not self._complex else self._as_doubles(f)).ravel()

    def _as_doubles(self, f: np.ndarray) -> np.ndarray:
        if f.dtype.kind in "SU" or (f.dtype == object and any(value is None for value in f.flat)):
            raise TypeError(f"fun must return numbers, not {f.tolist()!r}")
        if self._complex:
            return f.astype(complex).ravel().view(float)
        # A root of a negative number, say: for real unknowns that is an undefined point.
        return np.where(f.imag == 0, f.real, np.nan).astype(float) if f.dtype.kind == "c" else f.astype(float)

    def _remember(self, key: bytes, matrix: Any) -> None:
        self._matrices[key] = matrix.copy() if hasattr(matrix, "copy") else matrix
        if len(self._matrices) > max(REMEMBERED_NUMBERS // max(np.size(matrix), 100), 2):
            del self._matrices[next(iter(self._matrices))]

    def jacobian(self, x: np.ndarray) -> Matrix:
        """A matrix that came with `fun` and has left the cache is NaN, so that differences are taken."""
        key, m, n = (x + 0.0).tobytes(), self._m or 0, len(self.flat(x))
        if self._jac and key not in self._matrices:
            self.jacobians += 1
            try:
                self._remember(key, self.call(self._jac, self.shaped(x), *self._args))
            except Raised as raised:
                if self.jacobians == 1 or not isinstance(raised.error, DOMAIN_ERRORS):
                    raise
        elif self._returns_both:
            self.jacobians += 1
        matrix = self._matrices.get(key)
        if matrix is None:
            matrix = np.full((n, m) if self._transposed else (m, n), np.nan)
        if not hasattr(matrix, "toarray"):
            matrix = np.asarray(matrix)
            if matrix.size == m * n and min(m, n) == 1:
                matrix = matrix.reshape((n, m) if self._transposed else (m, n))
        matrix = matrix.T if self._transposed else matrix
        if matrix.shape != (m, n):
            raise TypeError(f"the Jacobian should have shape {(m, n)}, but has {matrix.shape}")
        if self._complex:
            dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
            return np.kron(dense.real, np.eye(2)) + np.kron(dense.imag, [[0, -1], [1, 0]])
        return matrix.astype(float)

    def bounds(self, bounds: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """From a `scipy.optimize.Bounds`, or a pair of arrays or numbers in which None means no bound."""
        if bounds is None:
            return None
        if self._complex:
            raise ValueError("complex unknowns cannot have bounds")
        pair = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else tuple(bounds)
        if len(pair) != 2:
            raise ValueError("bounds must be a scipy.optimize.Bounds, or a pair (lower, upper)")
        lower, upper = (self._bound(side, end) for side, end in zip(pair, (-np.inf, np.inf), strict=True))
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise ValueError("each lower bound must be at most its upper bound: bounds is (lower, upper)")
        if len(self.start) == 2 and _may_be_ranges(bounds):
            warnings.warn(
                f"bounds is read as (lower, upper), so x[0] lies in [{lower[0]:g}, {upper[0]:g}] and x[1] in "
                f"[{lower[1]:g}, {upper[1]:g}]. It is not one (min, max) for each unknown, as in minimize. "
                "scipy.optimize.Bounds(lower, upper) is unambiguous.",
                OptimizeWarning,
                stacklevel=5,
            )
        return lower, upper

    def _bound(self, side: Any, end: float) -> np.ndarray:
        values = np.asarray(side).reshape(-1)
        if values.dtype == object:
            values = np.array([end if value is None else value for value in values])
        if len(values) not in (1, len(self.start)):
            raise ValueError(f"bounds has {len(values)} entries for {len(self.start)} unknowns")
        return np.full(len(self.start), values, float)

    def sparsity(self, pattern: Any, band: Any) -> Matrix | None:
        """From a matrix, or from the numbers of diagonals below and above the main one.

        To MINPACK, a negative number means all the diagonals on that side.
        """
        if pattern is None and (band is None or max(band[:2]) < 0):
            return None
        import scipy.sparse

        n = len(self.flat(self.start))
        if pattern is None:
            below, above = (int(count) if 0 <= count < n else n - 1 for count in band[:2])
            offsets = range(-below, above + 1)
            pattern = scipy.sparse.diags_array([1.0] * len(offsets), offsets=list(offsets), shape=(n, n))
        pattern = scipy.sparse.csc_array(pattern) != 0
        return scipy.sparse.kron(pattern, np.ones((2, 2)), "csc") != 0 if self._complex else pattern


def _may_be_ranges(bounds: Any) -> bool:
    """True if bounds on two unknowns are written as for `minimize`, where they would mean something else."""
    if hasattr(bounds, "lb") or not all(isinstance(one, tuple | list) and len(one) == 2 for one in bounds):
        return False
    first, second = bounds
    is_list_of_tuples = isinstance(bounds, list) and isinstance(first, tuple)
    if not (is_list_of_tuples or None in (*first, *second)):
        return False
    return all(low is None or high is None or low < high for low, high in bounds)
