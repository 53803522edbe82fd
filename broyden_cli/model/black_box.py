"""Equations given as a Python function, which can only be called. Calls are taken to be expensive."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import ddot

from broyden_cli.blocks import Block
from broyden_cli.linalg.choice import Layout, layout_for
from broyden_cli.linalg.matrices import Matrix, Sparse, to_dense
from broyden_cli.model.equations import Derivatives, Equations

REMEMBERED_NUMBERS = 20_000_000
"""Past points and their residuals are kept up to this many numbers, or 160 MB. The oldest go first."""
MAX_DIFFERENCED = 2000
"""With more unknowns and no pattern, a Jacobian by differences takes too many calls and too much memory."""
CALL_COST = 60e6
"""The microseconds assumed for a call. It is a minute, so that the solver's own work never counts."""


class OutOfCalls(Exception):
    """The function has been called as often as it may be."""


@lru_cache(maxsize=16)
def _unbounded(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Infinite bounds, which take no memory and cannot be written to."""
    return np.broadcast_to(-np.inf, n), np.broadcast_to(np.inf, n)


class BlackBox(Equations, Derivatives):
    """`function` maps a flat array of doubles to a new one, and is called at `start` on construction.

    It is never called outside the bounds: there F has its value at the nearest point within them. `jacobian`
    is trusted for choosing steps, but never by the verdict. `sparsity` is true wherever an equation may
    depend on an unknown. The last of the `max_calls` is kept for `end_at`.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray] | None = None,
        jacobian: Callable[[np.ndarray], Matrix] | None = None,
        sparsity: Matrix | None = None,
        name: str = "",
        max_calls: int | None = None,
    ) -> None:
        self._function, self._jacobian, self._sparsity, self._name = function, jacobian, sparsity, name
        self._known: dict[bytes, np.ndarray] = {}
        self.n, self.max_calls, self._zeros = len(start), max_calls, np.zeros(len(start))
        self.lower, self.upper = bounds or _unbounded(self.n)
        self.bounded = bool(bounds and np.isfinite(bounds).any())
        self.start = self.within_bounds(start)
        self.unknowns = (Block("x", 0, (self.n,), (0,)),)
        x = self.start + self._zeros
        self.calls, self._last_called = 1, x.tobytes()
        self._known[self._last_called] = f = function(x)
        self.m = len(f)
        self._max_known = REMEMBERED_NUMBERS // (self.n + self.m)

    @property
    def is_out_of_calls(self) -> bool:
        """Whether the only call left is the one that is kept for `end_at`."""
        return self.calls + 1 >= (self.max_calls or math.inf)

    def residual(self, x: np.ndarray) -> np.ndarray:
        # A copy that the function may write to, in which −0 is 0.
        x = (self.within_bounds(x) if self.bounded else x) + self._zeros
        if (key := x.tobytes()) in self._known:
            return self._known[key]
        if ddot(x, self._zeros):  # It is zero unless some entry is infinite or NaN.
            return np.full(self.m, np.nan)
        if self.is_out_of_calls:
            raise OutOfCalls
        self.calls += 1
        self._last_called = key
        f = self._known[key] = self._function(x)
        if self.calls > self._max_known:
            del self._known[next(iter(self._known))]
        return f

    def end_at(self, x: np.ndarray) -> None:
        """Makes x the point of the last call, for a function that keeps state, and frees the past points."""
        x = x + self._zeros
        if x.tobytes() != self._last_called:
            self.calls += 1
            self._function(x)
        self._known.clear()

    def jacobian(self, x: np.ndarray) -> Matrix:
        assert self._jacobian
        return self._stored(self._jacobian(x.copy()))

    def distrust_jacobian(self) -> None:
        self._jacobian = None

    def assume_pattern_of(self, jacobian: Sparse) -> None:
        """Take the entries that a sparse Jacobian stores, zeros included, as the sparsity pattern."""
        pattern = jacobian.tocsc().astype(bool)
        pattern.data[:] = True
        self._sparsity = pattern

    @property
    def is_sparse(self) -> bool:
        return self._sparsity is not None

    @property
    def derivatives(self) -> Derivatives | None:
        return self if self._jacobian else None

    @property
    def name(self) -> str:
        return self._name

    @property
    def layout(self) -> Layout:
        if self._sparsity is not None:
            return layout_for(self.m, self.n, self._sparsity.sum())
        return Layout.DENSE if self.n <= MAX_DIFFERENCED or self._jacobian else Layout.IMPLICIT

    @property
    def cost(self) -> float:
        return CALL_COST

    def pattern(self) -> Matrix:
        return super().pattern() if self._sparsity is None else self._stored(self._sparsity)

    def _stored(self, matrix: Matrix) -> Matrix:
        if self.layout == Layout.DENSE:
            return to_dense(matrix)
        import scipy.sparse

        return scipy.sparse.csc_array(matrix)
