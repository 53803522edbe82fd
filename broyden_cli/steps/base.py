"""What every step rule works with: the current point, its scales, and trial steps within the bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from broyden_cli.linalg.matrices import AnyMatrix, SingularMatrix, scaled
from broyden_cli.linalg.vectors import any_of, finite, norm
from broyden_cli.updates.base import Secant

BACKTRACKING = (0.5,) * 4 + (0.25,) * 4 + (0.1,) * 10 + (1e-4,) * 8 + (1e-30,) * 9
"""Successive factors for a step that ends where F is undefined. They are mild at first, to stay near the edge
of the domain, and together they span the range of doubles."""
TOWARDS_BOUND = 0.99
"""The fraction of the way to go to a bound where F is undefined, such as 0 for a logarithm. Interior-point
methods use about the same."""


class Point(NamedTuple):
    x: np.ndarray
    f: np.ndarray
    norm: Any

    @property
    def defined(self) -> bool:
        return bool(self.norm < math.inf)


class Scales(NamedTuple):
    """Units to work in: residuals are multiplied by `rows`, and steps are in multiples of `columns`."""

    rows: np.ndarray | None = None
    columns: np.ndarray | None = None

    def residual(self, f: np.ndarray) -> np.ndarray:
        return f if self.rows is None else f * self.rows

    def to_step(self, p: np.ndarray) -> np.ndarray:
        return p if self.columns is None else p * self.columns

    def from_step(self, step: np.ndarray) -> np.ndarray:
        return step if self.columns is None else step / self.columns

    def inverse(self) -> Scales:
        """The scales that turn a scaled matrix back into the system's own units."""
        rows, columns = self
        return Scales(None if rows is None else 1 / rows, None if columns is None else 1 / columns)

    def matrix(self, jacobian: AnyMatrix) -> AnyMatrix:
        if self.rows is None and self.columns is None:
            return jacobian
        m, n = jacobian.shape
        rows = np.ones(m) if self.rows is None else self.rows
        return scaled(jacobian, rows, np.ones(n) if self.columns is None else self.columns)


class Objective(Protocol):
    """F with its bounds."""

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray] | None: ...

    def evaluate(self, x: np.ndarray) -> Point: ...

    def transposed_product(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray: ...


class NoStep(Exception):
    """The rule found no step to take. `undefined` says that F was undefined at the points it tried."""

    def __init__(self, undefined: bool = False) -> None:
        self.undefined = undefined


class Stale(NoStep):
    """The rule asks for a fresh Jacobian while it is still making progress, so the point is not reviewed."""


class Iterate:
    """A point with its scales. `f`, `norm` and every step given or returned are in scaled units."""

    __slots__ = ("f", "norm", "objective", "point", "scales")

    def __init__(self, objective: Objective, scales: Scales, point: Point) -> None:
        self.objective, self.scales, self.point = objective, scales, point
        if scales.rows is None:
            self.f, self.norm = point.f, point.norm
        else:
            self.f = point.f * scales.rows
            self.norm = norm(self.f)

    def attempt(self, p: np.ndarray, length: float | None = None) -> Trial | None:
        """Evaluate at the step p, projected onto the bounds. None if F is undefined there.

        Raises `NoStep` if the step does not change x. `length` says that p is this multiple of −HF.
        """
        here, objective, scales = self.point.x, self.objective, self.scales
        x, clipped = here + scales.to_step(p), None
        if (bounds := objective.bounds) and any_of(beyond := (x < bounds[0]) | (x > bounds[1])):
            x, clipped, length = np.minimum(np.maximum(x, bounds[0]), bounds[1]), beyond, None
        step = x - here
        if not norm(step):
            raise NoStep
        point = objective.evaluate(x)
        if clipped is not None and not point.defined:
            point = objective.evaluate(np.where(clipped, here + step * TOWARDS_BOUND, x))
            if not norm(step := point.x - here):
                return None
        end = Iterate(objective, scales, point)
        return Trial(self, end, scales.from_step(step), length, length != 1) if end.norm < math.inf else None

    def reach(self, p: np.ndarray, length: float = 1) -> Trial:
        """The step `length * p`, shortened until F is defined at its end."""
        for tries, factor in enumerate(BACKTRACKING):
            try:
                trial = self.attempt(p if length == 1 else p * length, length)
            except NoStep:
                raise NoStep(undefined=tries > 0) from None
            if trial:
                return trial
            length *= factor
        raise NoStep(undefined=True)

    def blocked(self, gradient: np.ndarray) -> np.ndarray | None:
        """The unknowns on a bound that steepest descent would push beyond it; None if there are none."""
        if not self.objective.bounds:
            return None
        (lower, upper), x = self.objective.bounds, self.point.x
        stuck = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
        return stuck if any_of(stuck) else None

    def transposed_product(self, weights: np.ndarray) -> np.ndarray:
        """Jᵀ·weights at this point. Raises `SingularMatrix` if that is not finite."""
        product = self.objective.transposed_product(self.point.x, self.scales.residual(weights))
        if not finite(product).all():
            raise SingularMatrix
        return self.scales.to_step(product)


@dataclass(slots=True)
class Trial:
    """The step s from `origin` to `end`."""

    origin: Iterate
    end: Iterate
    s: np.ndarray
    length: float | None
    """As in `Secant`."""
    shortened: bool

    def secant(self) -> Secant:
        return Secant(self.s, self.origin.f, self.end.f, self.length, self.end.transposed_product)


def newton_direction(solve: Callable[[np.ndarray], np.ndarray], iterate: Iterate) -> np.ndarray:
    """−HF. A direction that overflows means that B is numerically singular."""
    p = -solve(iterate.f)
    if not norm(p) < math.inf:
        raise SingularMatrix
    return p


class StepRule(Protocol):
    def advance(self, iterate: Iterate, model: Any, fresh: bool) -> Trial:
        """Take one step, or raise `NoStep` or `SingularMatrix`.

        `fresh` says that the model was computed at this point. If it was not and the rule gives up, the loop
        computes a new Jacobian and calls again.
        """
